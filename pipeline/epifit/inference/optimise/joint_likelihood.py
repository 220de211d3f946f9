"""The objective of a PEtab problem: −log likelihood − log prior.

In PEtab any parameter may set the spread of an error, so the means and the spreads are fitted
together. The methods implement `Loss` and `Objective`, which define their arguments.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from epifit.core.arrays import Floats
from epifit.inference.optimise.scoring import Descent, Linearised, Loss, Tolerances, descend
from epifit.inference.optimise.search import Estimate, Objective, search
from epifit.target.coordinates import Box
from epifit.target.petab.problem import PetabProblem

SAME = 0.1  # two log likelihoods
SEARCHING = Tolerances(rtol=1e-4, central=False, steps=150, gain=0.03)
POLISHING = Tolerances(rtol=1e-8, central=True, steps=300, gain=1e-4)


class JointLikelihood(Loss, Objective):
    """The function that the optimiser minimises for a PEtab `problem`.

    Its points leave out the problem's `plain_spreads`, whose best values have a closed form. Its
    predictors are the means, the logs of the other spreads, the log prior, and the point itself.
    """

    target: PetabProblem
    same, draws_per_start, starts_per_job, starts_per_round = SAME, 8, 16, 32
    enough_hits, least_rounds, most_rounds = 4, 2, 32

    def __init__(self, problem: PetabProblem) -> None:
        self.target, self._spreads, unknowns = problem, problem.plain_spreads, problem.unknowns
        self.free = [column for column in range(len(unknowns)) if column not in self._spreads]
        self._box = Box([unknowns[column] for column in self.free])
        self.lower, self.upper = 0 * self._box.spans, self._box.spans
        plain = [row for rows in self._spreads.values() for row in rows]
        self._others = np.setdiff1d(np.arange(len(problem.times)), plain)
        self._ends = np.cumsum([len(problem.times), len(self._others), 1])

    def points(self, values: Floats) -> Floats:
        """Return the optimiser's coordinates for the parameter `values[point, unknown]`."""
        return np.clip(self._box.positions(values[:, self.free]), 0, 1) * self.upper

    def declared(self) -> Floats:
        return self.points(np.array([[unknown.start for unknown in self.target.unknowns]]))[0]

    def drawn(self, shares: Floats) -> Floats:
        pairs = zip(self.target.estimated, shares.T, strict=True)
        return self.points(
            np.column_stack([parameter.first_guess.quantile(own) for parameter, own in pairs])
        )

    def values(self, point: Floats) -> tuple[float, ...]:
        values = self._values(point[None])[0]
        if self._spreads:
            spreads = self._errors(self.predictors(point[None], POLISHING.rtol))[1][0]
            for column, rows in self._spreads.items():
                values[column] = spreads[rows[0]]
        return tuple(values.tolist())

    def at(self, points: Floats) -> Floats:
        return self.losses(self.predictors(points, SEARCHING.rtol))

    def descend(self, points: Floats) -> list[Descent]:
        return descend(self, points, SEARCHING)

    def polish(self, descent: Descent) -> None:
        (polished,) = descend(self, descent.point[None], POLISHING)
        descent.path += polished.path
        descent.converged = polished.converged

    def further_starts(self, descents: Sequence[Descent]) -> Floats:
        """Return a new starting point that combines the best result for each independent block of
        parameters, if that fits better.

        Where conditions share no unknown, no one start need be right for all of them.
        """
        solved = sorted((d for d in descents if np.isfinite(d.loss)), key=lambda d: d.loss)
        points = np.array([descent.point for descent in solved[:64]])
        information = Linearised(self, points[:4], SEARCHING).information
        count, blocks = connected_components(information.any(axis=0))
        best = points[0]
        for block in range(count if count > 1 else 0):
            crossed = np.where(blocks == block, points, best)
            best = crossed[self.at(crossed).argmin()]
        gain = min(solved[0].loss, self.at(points[:1])[0]) - self.at(best[None])[0]
        return best[None] if gain > SEARCHING.gain else points[:0]

    def predictors(self, points: Floats, rtol: float) -> Floats:
        values = self._values(points)
        means, spreads = self.target.predict(values, rtol)
        with np.errstate(all="ignore"):
            others = np.log(spreads[:, self._others]), self._log_prior(values), points
        return np.column_stack([self.target.transformed(means), *others])

    def losses(self, predictors: Floats) -> Floats:
        log_prior = predictors[:, self._ends[1]]
        return -self.target.log_likelihood_given(*self._errors(predictors)) - log_prior

    def slopes(self, predictors: Floats) -> tuple[Floats, Floats]:
        scores, spreads = self._errors(predictors)
        # A Laplace error counts as a normal one of the same slope.
        weights = np.where(self.target.laplace, 1 / np.maximum(np.abs(scores), 1e-3), 1.0)
        squares = (weights * scores**2)[:, self._others]
        slopes, curvatures = np.zeros((2, *predictors.shape))
        slopes[:, : self._ends[1]] = np.hstack([-weights * scores / spreads, 1 - squares])
        curvatures[:, : self._ends[1]] = np.hstack([weights / spreads**2, 1 + squares])
        slopes[:, self._ends[1]], curvatures[:, self._ends[2] :] = -1, self._firmness
        return slopes, curvatures

    def _values(self, points: Floats) -> Floats:
        values = np.ones((len(points), len(self.target.unknowns)))
        if self.free:
            values[:, self.free] = self._box.values(points / self.upper)
        return values

    def _errors(self, predictors: Floats) -> tuple[Floats, Floats]:
        """Return the scores and the spreads, by `[point, measurement]`."""
        problem, (means, others, *_) = self.target, np.split(predictors, self._ends, axis=1)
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
        for column, parameter in self.target.informed.items():
            own = values[:, column]
            total += parameter.unknown.prior.log_density(own)
            total += np.log(own) if parameter.of_logarithm else 0
        return total

    @cached_property
    def _firmness(self) -> Floats:
        """The curvature of each prior, as if it were normal."""
        informed = [column in self.target.informed for column in self.free]
        if not any(informed):
            return np.zeros(len(informed))
        ends = self._box.prior_quantiles(np.array([[0.16], [0.84]]).repeat(len(informed), axis=1))
        sds = np.diff(self._box.positions(ends), axis=0)[0] * self.upper / 2
        return np.where(informed, sds**-2, 0)


def fit_petab(problem: PetabProblem, seed: int) -> Estimate:
    """Return the maximum of a PEtab `problem`'s likelihood times its priors, with the random
    `seed`.
    """
    objective = JointLikelihood(problem)
    if not len(objective.upper):  # all that is estimated has a closed form
        loss = float(objective.at(np.empty((1, 0)))[0])
        only = Descent([(loss, np.empty(0))], converged=True, independent=False)
        return Estimate(problem, objective.as_starts([only]))
    found = Estimate(problem, search(objective, objective.starts_per_round, seed))
    if not np.isfinite(found.best.loss):
        raise problem.error(
            "the model cannot be solved from any start. Narrow the bounds to values that make "
            "sense together."
        )
    return found
