"""The results of a PEtab problem: at its nominal values, at its best fit, or with its posterior."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.arrays import Flags, Floats
from epifit.core.errors import EpifitError
from epifit.core.settings import Settings
from epifit.inference.optimise.joint_likelihood import SAME, fit_petab
from epifit.inference.optimise.search import Estimate
from epifit.inference.sample.posterior import Samples
from epifit.inference.sample.sampler import sample_target, warn_unless_converged
from epifit.inference.statistics import PRINTED, bands
from epifit.target.coordinates import NEAR_BOUND, Box
from epifit.target.petab.problem import PetabProblem, Predicted
from epifit.target.petab.tables import as_frame

BAND_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class PetabResults:
    """The results that `epifit fit` shows for a PEtab problem.

    Attributes:
        problem: The problem.
        values: The parameters at which it is evaluated, by `[1, unknown]`.
        search: The search that found them, unless they are the nominal values.
        sampled: The posterior, if it was asked for.
    """

    problem: PetabProblem
    values: Floats
    search: Estimate | None = None
    sampled: Samples | None = None

    @cached_property
    def predicted(self) -> Predicted:
        """The mean and the spread of each measurement."""
        return self.problem.predict(self.values)

    @property
    def log_likelihood(self) -> float:
        """The log likelihood, with all its constants."""
        scores = self.problem.scores(self.predicted)
        return float(self.problem.log_likelihood_given(scores, self.predicted.spreads)[0])

    @property
    def converged(self) -> bool:
        """Whether the posterior has converged. It is true if there is no posterior."""
        return self.sampled is None or self.sampled.convergence.converged

    @property
    def losses(self) -> Floats:
        """The value of the objective at the end of each run of the optimiser. Lower is better."""
        return np.array([start.loss for start in self.search.starts] if self.search else [])

    @property
    def independent(self) -> Flags:
        """Whether each run of the optimiser began at a new random point, and not at the result of
        an earlier run.
        """
        return np.array([start.independent for start in self.search.starts] if self.search else [])

    @property
    def hits(self) -> int:
        """The number of independent starts that reached the best fit."""
        return int((self.losses[self.independent] < self.losses.min() + SAME).sum())

    @property
    def kind(self) -> str:
        """What the values are, such as "maximum likelihood"."""
        if not self.search:
            return "nominal values"
        return "posterior's mode" if self.problem.informed else "maximum likelihood"

    @cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each parameter, with its value, its prior, and its interval if there is one."""
        rows = []
        for unknown, value in zip(self.problem.unknowns, self.values[0], strict=True):
            row = {"parameter": unknown.name, "value": value, "prior": str(unknown.prior)}
            row |= {"lower": unknown.lower, "upper": unknown.upper}
            if self.sampled:
                row |= bands(self.sampled.by_name[unknown.name].ravel(), PRINTED)
                row["rhat"] = self.sampled.convergence.rhat.get(unknown.name, np.nan)
                row["ess"] = self.sampled.convergence.ess.get(unknown.name, np.nan)
            rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each measurement, with its expected value and that value's 95% interval if
        sampled.
        """
        problem, given = self.problem, as_frame(self.problem.tables.measurements)
        columns = given.reindex(columns=["preequilibrationConditionId", "simulationConditionId"])
        conditions = [" → ".join(filter(None, row)) for row in columns.fillna("").to_numpy()]
        table = pd.DataFrame({"observable": problem.observables, "condition": conditions})
        table = table.assign(time=problem.times, measured=problem.measured)
        table["expected"] = self.predicted.means[0]
        if self.sampled:
            draws = np.column_stack([values.ravel() for values in self.sampled.by_name.values()])
            means = problem.predict(draws[:: max(1, len(draws) // BAND_DRAWS)], 1e-6).means
            table["q025"], table["q975"] = np.nanquantile(means, [0.025, 0.975], axis=0)
        return table

    @property
    def cautions(self) -> list[str]:
        """The sentences that a reader must know before using the results."""
        return [*self._of_the_search(), *self._of_the_posterior()]

    def as_record(self) -> dict[str, Any]:
        """Return the results as `--json` prints them."""
        record: dict[str, Any] = {
            "problem": self.problem.name,
            "at": self.kind,
            "log_likelihood": self.log_likelihood,
            "chi2": (self.problem.scores(self.predicted) ** 2).sum(),
            "parameters": {
                unknown.name: value
                for unknown, value in zip(self.problem.unknowns, self.values[0], strict=True)
            },
            "cautions": self.cautions,
        }
        if self.search:
            record["starts"] = {"made": len(self.losses), "at_the_best": self.hits}
        if self.sampled:
            record["posterior"] = {
                "converged": self.converged,
                **asdict(self.sampled.convergence),
                "quantiles": self.estimates.set_index("parameter")[[*PRINTED]].T.to_dict(),
            }
        return record

    def _of_the_search(self) -> Iterator[str]:
        if self.search is None or not self.independent.any():
            return
        if self.hits < 2:
            yield (
                f"A better fit may exist: {self.hits} of {self.independent.sum()} independent "
                f"starts came within {SAME} of this one. Try another seed in params.yaml."
            )
        if not self.search.best.converged:
            yield "The best fit was still improving when the search ended."
        unknowns = self.problem.unknowns
        near = np.abs(Box(unknowns).positions(self.values)[0] - 0.5) > 0.5 - NEAR_BOUND
        if names := [
            unknown.name for unknown, pressed in zip(unknowns, near, strict=True) if pressed
        ]:
            yield f"The bounds, and not the data, set {', '.join(names)}."

    def _of_the_posterior(self) -> Iterator[str]:
        if self.sampled and not self.converged:
            reasons = "; ".join(self.sampled.convergence.shortfalls)
            yield f"The posterior has NOT converged: {reasons}. Do not use its intervals."
        if self.search and not self.sampled:
            yield "These estimates have no intervals, and others may fit as well. Add --sample."


def at_nominal_values(problem: PetabProblem) -> PetabResults:
    """Return the results of a `problem` at the nominal values of its parameter table."""
    return _solvable(PetabResults(problem, problem.nominal_values()))


def fitted(problem: PetabProblem, settings: Settings, sample: bool) -> PetabResults:
    """Return the results of a `problem` at its best fit, and with its posterior if `sample` is
    true.
    """
    found = fit_petab(problem, settings.seed)
    results = _solvable(PetabResults(problem, found.point[None], found))
    if not sample:
        return results
    if not problem.unknowns:
        raise EpifitError(f"{problem.path} estimates nothing. Set some 'estimate' to 1.")
    sampled = sample_target(found, settings.sample, settings.seed)
    warn_unless_converged(problem.name, sampled)
    return replace(results, sampled=sampled)


def _solvable(results: PetabResults) -> PetabResults:
    problem, predicted = results.problem, results.predicted
    scores, spreads = problem.scores(predicted)[0], predicted.spreads[0]
    for place in np.flatnonzero(~np.isfinite(scores) | ~(spreads > 0))[:1]:
        mean = predicted.means[0, place]
        found = f"it is predicted as {mean:g}, with a noise of {spreads[place]:g}"
        if np.isnan(mean):
            found = "the model cannot be solved so far, has no steady state, or gives no number"
        raise problem.tables.measurements[place].error(
            "measurement", f"at the {results.kind}, {found}. Check those values, and the formulas."
        )
    return results
