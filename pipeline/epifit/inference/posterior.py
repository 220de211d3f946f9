"""Posterior draws, with the evidence on whether they can be used."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.arrays import Floats
from epifit.display import Displayed
from epifit.inference import exchange
from epifit.inference.convergence import Convergence

if TYPE_CHECKING:  # reading draws should not load the solver
    from epifit.inference.fit import Fit

SPACED_DRAWS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Displayed):
    fit: "Fit"
    draws: Mapping[str, Floats]  # [ensemble, walker, draw], for unknowns and reproduction numbers
    convergence: Convergence
    steps: int  # of each walker, in all rounds
    thin: int

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<Posterior of {self.fit.study.name}: {state}>"

    @property
    def converged(self) -> bool:
        return self.convergence.converged

    @property
    def sha256(self) -> str:
        return digest(self.draws)

    def summary(self) -> pd.DataFrame:
        """A row for each parameter and reproduction number."""
        rows = {}
        for name, values in self.draws.items():
            with np.errstate(invalid="ignore"):
                low, median, high = np.quantile(values, [0.025, 0.5, 0.975])
                rows[name] = {
                    "mean": values.mean(),
                    "sd": values.std(ddof=1),
                    "q025": low,
                    "median": median,
                    "q975": high,
                    "rhat": self.convergence.rhat.get(name, np.nan),
                    "ess": self.convergence.ess.get(name, np.nan),
                }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def rt(self) -> pd.DataFrame:
        """Quantiles of the effective reproduction number by date, and its chance of exceeding 1."""
        from epifit.inference.paths import rt_table

        return rt_table(self.fit.study, self.evenly_spaced()).set_index("date")

    def thresholds(self, parameters: Sequence[str] | None = None) -> pd.DataFrame:
        """R at the highest transmission, and the value of each parameter at which it is 1."""
        from epifit.inference.thresholds import thresholds

        return thresholds(self, parameters)

    def to_pandas(self) -> pd.DataFrame:
        """A column for each name, and a row for each ensemble, walker and draw."""
        return exchange.as_table(self.draws)

    def to_arviz(self) -> Any:
        """ArviZ's `InferenceData`, with the groups of `posterior.nc`."""
        return exchange.inference_data(exchange.groups(self))

    def evenly_spaced(self) -> Floats:
        """`[draw, unknown]`, from all walkers alike. Enough of them for a 95% interval."""
        rows = self.rows()
        return rows[np.linspace(0, len(rows) - 1, min(SPACED_DRAWS, len(rows))).astype(int)]

    def subsample(self, count: int, rng: np.random.Generator) -> Floats:
        """`[draw, unknown]`, for up to `count` draws picked at random."""
        rows = self.rows()
        return rng.choice(rows, min(count, len(rows)), replace=False)

    def rows(self) -> Floats:
        """`[draw, unknown]`, for all the draws."""
        return np.column_stack([self.draws[u.name].ravel() for u in self.fit.study.unknowns])


def digest(draws: Mapping[str, Floats]) -> str:
    return hashlib.sha256(np.array(list(draws.values())).tobytes()).hexdigest()
