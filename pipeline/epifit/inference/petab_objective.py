"""What a fit of a problem minimises: −log likelihood, less the log of any prior."""

from functools import cached_property

import numpy as np

from epifit.core.arrays import Floats
from epifit.target.coordinates import Box
from epifit.target.petab.problem import PetabProblem

LINEAR_SPAN = 5.0  # of the bounds of one that is not searched on a log scale


class Objective:
    """A `Loss`. Its points leave out the `plain_spreads`, whose best values have a closed form.

    Its predictors are the means, the logs of the other spreads, the log prior and the point itself.
    """

    def __init__(self, problem: PetabProblem) -> None:
        self._problem, self._spreads, unknowns = problem, problem.plain_spreads, problem.unknowns
        self.free = [column for column in range(len(unknowns)) if column not in self._spreads]
        self._box = Box([unknowns[column] for column in self.free])
        self.upper = np.array(
            [
                np.log(u.upper / u.lower) if u.logarithmic else LINEAR_SPAN
                for u in self._box.unknowns
            ]
        )
        plain = [row for rows in self._spreads.values() for row in rows]
        self._others = np.setdiff1d(np.arange(len(problem.times)), plain)
        self._ends = np.cumsum([len(problem.times), len(self._others), 1])

    def points(self, values: Floats) -> Floats:
        return np.clip(self._box.positions(values[:, self.free]), 0, 1) * self.upper

    def values(self, points: Floats, rtol: float) -> Floats:
        values, spreads = self._values(points), self._errors(self.predictors(points, rtol))[1]
        for column, rows in self._spreads.items():
            values[:, column] = spreads[:, rows[0]]
        return values

    def at(self, points: Floats, rtol: float) -> Floats:
        return self.losses(self.predictors(points, rtol))

    def predictors(self, points: Floats, rtol: float) -> Floats:
        means, spreads = self._problem.predict(values := self._values(points), rtol)
        with np.errstate(all="ignore"):
            others = np.log(spreads[:, self._others]), self._log_prior(values), points
        return np.column_stack([self._problem.transformed(means), *others])

    def losses(self, predictors: Floats) -> Floats:
        log_prior = predictors[:, self._ends[1]]
        return -self._problem.log_likelihood_given(*self._errors(predictors)) - log_prior

    def slopes(self, predictors: Floats) -> tuple[Floats, Floats]:
        scores, spreads = self._errors(predictors)
        # A Laplace error counts as a normal one of the same slope.
        weights = np.where(self._problem.laplace, 1 / np.maximum(np.abs(scores), 1e-3), 1.0)
        squares = (weights * scores**2)[:, self._others]
        slopes, curvatures = np.zeros((2, *predictors.shape))
        slopes[:, : self._ends[1]] = np.hstack([-weights * scores / spreads, 1 - squares])
        curvatures[:, : self._ends[1]] = np.hstack([weights / spreads**2, 1 + squares])
        slopes[:, self._ends[1]], curvatures[:, self._ends[2] :] = -1, self._firmness
        return slopes, curvatures

    def _values(self, points: Floats) -> Floats:
        values = np.ones((len(points), len(self._problem.unknowns)))
        if self.free:
            values[:, self.free] = self._box.values(points / self.upper)
        return values

    def _errors(self, predictors: Floats) -> tuple[Floats, Floats]:
        """The scores and the spreads, by `[point, measurement]`."""
        problem, (means, others, *_) = self._problem, np.split(predictors, self._ends, axis=1)
        errors, spreads = problem.transformed(problem.measured) - means, np.empty_like(means)
        with np.errstate(all="ignore"):
            spreads[:, self._others] = np.exp(others)
            for column, rows in self._spreads.items():
                best = np.linalg.norm(errors[:, rows], axis=1, keepdims=True) / np.sqrt(len(rows))
                unknown = problem.unknowns[column]
                spreads[:, rows] = best.clip(unknown.lower, unknown.upper)
            return errors / spreads, spreads

    def _log_prior(self, values: Floats) -> Floats:
        total = np.zeros(len(values))
        for column, each in self._problem.informed.items():
            total += each.unknown.prior.log_density(own := values[:, column])
            total += np.log(own) if each.of_logarithm else 0
        return total

    @cached_property
    def _firmness(self) -> Floats:
        """The curvature of each prior, as if it were normal."""
        if not any(informed := [column in self._problem.informed for column in self.free]):
            return np.zeros(len(informed))
        ends = self._box.prior_quantiles(np.array([[0.16], [0.84]]).repeat(len(informed), axis=1))
        sds = np.diff(self._box.positions(ends), axis=0)[0] * self.upper / 2
        return np.where(informed, sds**-2, 0)
