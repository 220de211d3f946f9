"""What is known of a problem: at its nominal values, at its best fit, or with its posterior."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError, ValidationError
from epifit.core.settings import Settings
from epifit.inference.petab_fitting import SAME, Search, fit_problem
from epifit.inference.sample.cut import Tilt
from epifit.inference.sample.sampler import (
    Sampled,
    run_ensembles,
    tempered_ensembles,
    warn_unless_converged,
)
from epifit.inference.statistics import PRINTED, bands
from epifit.target.coordinates import NEAR_BOUND, Box, Unbounded
from epifit.target.petab.problem import PetabProblem, Predicted
from epifit.target.petab.tables import as_frame

BAND_DRAWS = 1000


@dataclass(frozen=True, eq=False)
class PetabResults:
    problem: PetabProblem
    values: Floats  # [1, unknown]
    search: Search | None = None
    sampled: Sampled | None = None

    @cached_property
    def predicted(self) -> Predicted:
        return self.problem.predict(self.values)

    @property
    def log_likelihood(self) -> float:
        scores = self.problem.scores(self.predicted)
        return float(self.problem.log_likelihood_given(scores, self.predicted.spreads)[0])

    @property
    def converged(self) -> bool:
        return self.sampled is None or self.sampled.convergence.converged

    @property
    def kind(self) -> str:
        if not self.search:
            return "nominal values"
        return "posterior's mode" if self.problem.informed else "maximum likelihood"

    @cached_property
    def estimates(self) -> pd.DataFrame:
        rows = []
        for unknown, value in zip(self.problem.unknowns, self.values[0], strict=True):
            row = {"parameter": unknown.name, "value": value, "prior": str(unknown.prior)}
            row |= {"lower": unknown.lower, "upper": unknown.upper}
            if self.sampled:
                row |= bands(self.sampled.draws[unknown.name].ravel(), PRINTED)
                row["rhat"] = self.sampled.convergence.rhat.get(unknown.name, np.nan)
                row["ess"] = self.sampled.convergence.ess.get(unknown.name, np.nan)
            rows.append(row)
        return pd.DataFrame(rows)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each measurement. With a posterior, the 95% interval of what is expected."""
        problem, given = self.problem, as_frame(self.problem.tables.measurements)
        columns = given.reindex(columns=["preequilibrationConditionId", "simulationConditionId"])
        conditions = [" → ".join(filter(None, row)) for row in columns.fillna("").to_numpy()]
        table = pd.DataFrame({"observable": problem.observables, "condition": conditions})
        table = table.assign(time=problem.times, measured=problem.measured)
        table["expected"] = self.predicted.means[0]
        if self.sampled:
            draws = np.column_stack([each.ravel() for each in self.sampled.draws.values()])
            means = problem.predict(draws[:: max(1, len(draws) // BAND_DRAWS)], 1e-6).means
            table["q025"], table["q975"] = np.nanquantile(means, [0.025, 0.975], axis=0)
        return table

    @property
    def cautions(self) -> list[str]:
        return [*self._of_the_search(), *self._of_the_posterior()]

    def as_record(self) -> dict[str, Any]:
        record: dict[str, Any] = {
            "problem": self.problem.name,
            "at": self.kind,
            "log_likelihood": self.log_likelihood,
            "chi2": (self.problem.scores(self.predicted) ** 2).sum(),
            "parameters": {
                each.name: value
                for each, value in zip(self.problem.unknowns, self.values[0], strict=True)
            },
            "cautions": self.cautions,
        }
        if self.search:
            record["starts"] = {"made": len(self.search.losses), "at_the_best": self.search.hits}
        if self.sampled:
            record["posterior"] = {
                "converged": self.converged,
                **asdict(self.sampled.convergence),
                "quantiles": self.estimates.set_index("parameter")[[*PRINTED]].T.to_dict(),
            }
        return record

    def _of_the_search(self) -> Iterator[str]:
        if not (search := self.search) or not search.independent.any():
            return
        if search.hits < 2:
            yield (
                f"A better fit may exist: {search.hits} of {search.independent.sum()} independent "
                f"starts came within {SAME} of this one. Try another seed in params.yaml."
            )
        if not search.converged:
            yield "The best fit was still improving when the search ended."
        unknowns = self.problem.unknowns
        near = np.abs(Box(unknowns).positions(self.values)[0] - 0.5) > 0.5 - NEAR_BOUND
        if names := [each.name for each, pressed in zip(unknowns, near, strict=True) if pressed]:
            yield f"The bounds, and not the data, set {', '.join(names)}."

    def _of_the_posterior(self) -> Iterator[str]:
        if self.sampled and not self.converged:
            reasons = "; ".join(self.sampled.convergence.shortfalls)
            yield f"The posterior has NOT converged: {reasons}. Do not use its intervals."
        if self.search and not self.sampled:
            yield "These estimates have no intervals, and others may fit as well. Add --sample."


def at_nominal_values(problem: PetabProblem) -> PetabResults:
    return _solvable(PetabResults(problem, problem.nominal_values()))


def fitted(problem: PetabProblem, settings: Settings, sample: bool) -> PetabResults:
    search, names = fit_problem(problem, settings.seed), [each.name for each in problem.unknowns]
    results = _solvable(PetabResults(problem, search.values, search))
    if not sample:
        return results
    if not names:
        raise EpifitError(f"{problem.path} estimates nothing. Set some 'estimate' to 1.")
    space, likelihood = Unbounded(problem.unknowns), problem.log_likelihood
    ensembles = tempered_ensembles(
        space, search.values[0], likelihood, settings.sample, settings.seed
    )
    try:
        sampled = run_ensembles(
            problem.name, ensembles, Tilt({}),
            lambda values: dict(zip(names, values.T, strict=True)), settings.sample,
        )  # fmt: skip
    except ValidationError as invalid:
        raise EpifitError(f"{problem.path}: {invalid}") from None
    warn_unless_converged(problem.name, sampled.convergence, sampled.steps)
    return PetabResults(problem, search.values, search, sampled)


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
