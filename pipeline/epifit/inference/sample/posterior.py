"""The `Posterior`: draws from a study's posterior, with the evidence on whether they can be
used.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.core import __version__
from epifit.core.arrays import Floats
from epifit.core.display import Displayed
from epifit.inference.derived import rt_tables, thresholds
from epifit.inference.labels import with_labels
from epifit.inference.optimise.fit import Fit
from epifit.inference.sample import export
from epifit.inference.sample.convergence import Convergence
from epifit.inference.sample.cut import NO_CORRECTION, CutCorrection
from epifit.inference.sample.smoothing import PATHS
from epifit.inference.statistics import PRINTED, bands, quantile_errors

if TYPE_CHECKING:
    import xarray as xr

SPACED_DRAWS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """Draws from a posterior, of a study or of a PEtab problem.

    Attributes:
        by_name: An array of `[ensemble, walker, draw]` for each unknown and derived number.
        steps: The steps that each walker took, in all rounds.
        thin: The steps from one draw to the next.
        particles: Those of the filter, or 0 if the model is deterministic.
        correction: The cut correction under which they were drawn. It is not read from a file.
    """

    by_name: Mapping[str, Floats]
    convergence: Convergence
    steps: int
    thin: int
    seed: int = 0
    particles: int = 0
    correction: CutCorrection = NO_CORRECTION

    @property
    def converged(self) -> bool:
        """Whether the draws pass every check of convergence. If not, do not use their intervals."""
        return self.convergence.converged

    @property
    def sha256(self) -> str:
        """A hash of the draws."""
        return export.digest(self.by_name)

    def summary(self) -> pd.DataFrame:
        """Return a row for each parameter and reproduction number.

        The columns are mean, sd, q025, median, q975, rhat and ess. The columns mcse_q025,
        mcse_median and mcse_q975 are the Monte Carlo standard errors of the quantiles.
        """
        rows, exact = {}, self._exact_quantiles()
        for name, values in self.by_name.items():
            with np.errstate(invalid="ignore"):
                rows[name] = {
                    "mean": values.mean(),
                    "sd": values.std(ddof=1),
                    **bands(values.ravel(), PRINTED),
                    "rhat": self.convergence.rhat.get(name, np.nan),
                    "ess": self.convergence.ess.get(name, np.nan),
                    **quantile_errors(values, exact.get(name)),
                }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def _exact_quantiles(self) -> dict[str, Callable[[Floats], Floats]]:
        return {}

    def to_pandas(self) -> pd.DataFrame:
        """Return a table with a column for each name, and a row for each ensemble, walker and
        draw.
        """
        return export.as_table(self.by_name)

    def to_arviz(self) -> Any:
        """Return the groups of `posterior.nc`: a `DataTree`, or for ArviZ 0 `InferenceData`."""
        return export.inference_data(self.groups())

    def groups(self) -> dict[str, "xr.Dataset"]:
        """Return the groups of the ArviZ file `posterior.nc`. The walkers of one ensemble are
        joined into one chain.
        """
        from epifit.inference.sample.groups import by_chain  # most stages only read draws

        return {"posterior": by_chain(self.by_name).assign_attrs(self._attributes())}

    def _attributes(self) -> dict[str, Any]:
        return {
            "inference_library": "emcee",
            "epifit": __version__,
            "converged": int(self.converged),
            "convergence": json.dumps(asdict(self.convergence)),
            "walkers": next(iter(self.by_name.values())).shape[1],
            "steps": self.steps,
            "thin": self.thin,
            "seed": self.seed,
            "cut_correction": json.dumps(np.asarray(self.correction.weights).tolist()),
        } | ({"particles": self.particles} if self.particles else {})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Posterior(Samples, Displayed):
    """Draws from a study's posterior.

    Attributes:
        fit: The point estimate, with the study and its data.
        published: A function that gives the draws of the forecast that was stored with it, if any.
    """

    fit: Fit
    published: Callable[[], Mapping[str, pd.DataFrame]] | None = None

    @cached_property
    def draws(self) -> "xr.Dataset":
        """Each parameter and reproduction number, by ensemble, walker, draw and any strata.

        For a parameter that varies, `beta` is its value at the start. `beta_over_time` has the
        value at the start and at each knot or step, along the dimension `beta_date`.
        """
        from epifit.inference.sample.groups import labelled

        return labelled(self.by_name, ("ensemble", "walker", "draw"), self.fit.study).drop_attrs()

    def summary(self) -> pd.DataFrame:
        """Return a row for each parameter and reproduction number.

        The columns are mean, sd, q025, median, q975, rhat and ess. mcse_q025, mcse_median and
        mcse_q975 are the Monte Carlo standard errors of the quantiles. Where values differ by
        group or in time, `variable`, each stratum and `date` say which value a row is of.
        """
        return with_labels(super().summary(), self.fit.study)

    def _exact_quantiles(self) -> dict[str, Callable[[Floats], Floats]]:
        """An `uncertain` value keeps its prior, so its draws show the cut correction's error."""
        return {u.name: u.prior.quantile for u in self.fit.study.unknowns if u.assumed}

    def groups(self) -> dict[str, "xr.Dataset"]:
        """Return all the groups of `posterior.nc`, with the prior, the data and the predictions."""
        from epifit.inference.sample.groups import arviz_groups

        attributes = self._attributes() | {"data_origin": self.fit.origin}
        return arviz_groups(self.fit.problem, self.by_name, attributes, self.seed)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<Posterior of {self.fit.study.name}: {state}>"

    @property
    def title(self) -> str:
        """The study's title."""
        return self.fit.title

    @property
    def simulated(self) -> bool:
        """Whether the data were simulated."""
        return self.fit.simulated

    def rt(self) -> pd.DataFrame:
        """Return the quantiles of the effective reproduction number by date, and its chance of
        exceeding 1.
        """
        overall, _ = rt_tables(self.fit.study, self.evenly_spaced(), self.fit.problem.chance)
        return overall.set_index("date")

    def thresholds(self, parameters: Sequence[str] | None = None) -> pd.DataFrame:
        """Return R at the highest transmission, and the value of each parameter at which R is 1.

        Args:
            parameters: Their names. By default they are those under the study's
                `what_if.thresholds`, or else the transmission rate and the inputs that follow the
                data.
        """
        return thresholds(self.fit.problem, self.evenly_spaced(), self.rows(), parameters)

    def evenly_spaced(self) -> Floats:
        """Return enough draws for a 95% interval by `[draw, unknown]`, taken evenly from all
        walkers.
        """
        rows, most = self.rows(), PATHS if self.particles else SPACED_DRAWS
        return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).astype(int)]

    def subsample(self, count: int, rng: np.random.Generator) -> Floats:
        """Return up to `count` draws by `[draw, unknown]`, picked at random with `rng`."""
        rows = self.evenly_spaced() if self.particles else self.rows()  # those that have paths
        return rng.choice(rows, min(count, len(rows)), replace=False)

    def rows(self) -> Floats:
        """Return all the draws, by `[draw, unknown]`."""
        return np.column_stack([self.by_name[u.name].ravel() for u in self.fit.study.unknowns])
