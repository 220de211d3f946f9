"""The maximum of a posterior or of a likelihood, as a sum of squares that lmfit can minimise.

    −2 log posterior = Σ deviance residual² + Σ random-walk step² + Σ prior's normal score² + g

g is a term in the noise parameters alone, so those are found in turns with the rest (block
coordinate descent).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from epifit.core.arrays import Floats, Integers
from epifit.inference.optimise.minimiser import Minimiser
from epifit.target.grouping import SHARED, Grouping
from epifit.target.joint_prior import JointPrior
from epifit.target.problem import DIFFERENCE, Expected, Problem

RTOL = 1e-7
MAX_ROUNDS = 30
CONVERGED = 0.03  # the move of a noise parameter in one turn, in standard deviations of its prior
# Stands in for the priors where they are off, so that what the data do not see stays in place.
WEAK_PRIOR = 1e-3


class ModeOptimiser:
    """A `point` is `[unknown]` and `points` are `[row, unknown]`, in `JointPrior`'s coordinates.

    Args:
        priors: Without them it maximises the likelihood. Knots keep their random walk even then,
            and the noise stays as given: left free, the knots would follow every report.
    """

    def __init__(self, problem: Problem, priors: bool = True) -> None:
        study = problem.study
        self.problem, self.prior = problem, JointPrior(problem)
        self._priors, self.grouping = priors, Grouping.of(study)
        self._assumed = np.array([unknown.assumed for unknown in study.unknowns])
        self.model = np.arange(len(study.estimated))
        tuned = study.noise if priors or not study.knots else ()
        self.noise = len(self.model) + np.arange(len(tuned))

    def log_density(self, points: Floats, expected: Expected | None = None) -> Floats:
        """The log posterior, or the log likelihood less the walks' penalty. Up to a constant."""
        values = self.prior.values(points)
        likelihood = self.problem.log_likelihood(
            values, expected or self.problem.expected(values, RTOL)
        )
        if self._priors:
            return likelihood + self.prior.log_density(points, values)
        return likelihood - 0.5 * (self.prior.linked_residuals(values) ** 2).sum(axis=1)

    def maximise(self, point: Floats, held: int | None = None) -> tuple[Floats, bool]:
        """The maximum, and whether it was reached. The unknown at the index `held` stays put.

        What the study calls uncertain is at its median.
        """
        model, noise = self.model[self.model != held], self.noise[self.noise != held]
        model, point = model[~self._assumed[model]], np.where(self._assumed, 0.0, point)
        for _ in range(MAX_ROUNDS):
            point, converged = self.maximise_over(point, model)
            tuned = self._tune_noise(point, noise)
            if np.abs(tuned - point).max() < CONVERGED:
                return tuned, converged
            point = tuned
        return point, False

    def mass_about(self, point: Floats) -> float:
        """−2 log of it, by Laplace's method. Without the priors, of the likelihood alone."""
        slopes = self.jacobian(point)
        volume = np.linalg.slogdet(slopes.T @ slopes)[1] if self._priors else 0.0
        return float(volume - 2 * self.log_density(point[None])[0])

    def jacobian(self, point: Floats, rtol: float = RTOL) -> Floats:
        """`[residual, model unknown]`. The data's residuals come first."""
        return self._linearised(point, self.model, rtol)(point)

    def noise_sds(self, point: Floats) -> Floats:
        """Of each noise parameter by itself, from the curvature. No more than its prior's."""
        score, step = self._noise_score(point, self.noise), 0.05
        here = point[self.noise]
        bends = [
            (score(here + move) - 2 * score(here) + score(here - move)) / step**2
            for move in step * np.eye(len(here))
        ]
        return 1 / np.sqrt(np.fmax(bends, 1.0))

    def _residuals(
        self, points: Floats, expected: Expected | None = None, rtol: float = RTOL
    ) -> Floats:
        values = self.prior.values(points)
        amounts, shortages = expected or self.problem.expected(values, rtol)
        scores = points[:, self.model][:, ~self.prior.smoothed[self.model]]
        return np.hstack(
            [
                self.problem.deviance_residuals(values, amounts),
                shortages,
                self.prior.linked_residuals(values),
                scores if self._priors else WEAK_PRIOR * scores,
            ]
        )

    def _linearised(
        self, point: Floats, free: Integers, rtol: float = RTOL
    ) -> Callable[[Floats], Floats]:
        """The Jacobian at `point` as a function of its noise parameters, with no further solve."""
        colours, groups = self.grouping.colours(free), self.grouping.of_unknowns[free]
        moves = np.zeros((colours.max() + 1, len(point)))
        moves[colours, free] = step = DIFFERENCE * (rtol / RTOL) ** 0.5
        moves = np.vstack([moves, -moves])
        expected = self.problem.expected(self.prior.values(point + moves), rtol)

        def jacobian(at: Floats) -> Floats:
            raised, lowered = np.split(self._residuals(at + moves, expected), 2)
            slopes = np.nan_to_num((raised - lowered).T / (2 * step), posinf=0, neginf=0)
            if len(self.grouping.own) == 1:
                return slopes
            return slopes[:, colours] * (
                (groups == SHARED) | (groups == self.of_residuals[:, None])
            )

        return jacobian

    @cached_property
    def of_residuals(self) -> Integers:
        """The group of each, where there are several."""
        grouping, sizes = self.grouping, [len(each.amounts) for each in self.problem.observed]
        unknowns = [*self.prior.linked, *self.model[~self.prior.smoothed[self.model]]]
        return np.append(grouping.of_series.repeat(sizes), grouping.of_unknowns[unknowns])

    def maximise_over(
        self, point: Floats, free: Integers, rtol: float = RTOL
    ) -> tuple[Floats, bool]:
        """The same over the `free` unknowns of the model, to 100 times the solver's `rtol`."""
        if not len(free):
            return point, True

        def placed(moves: Floats) -> Floats:
            moved = point.copy()
            moved[free] += moves
            return moved

        # As moves from the point: the first trust region is as wide as the start is far from zero.
        path, converged = Minimiser(
            lambda moves: self._residuals(placed(moves)[None], rtol=rtol)[0],
            lambda moves: self._linearised(at := placed(moves), free, rtol)(at),
            (self.prior.lower - point)[free],
            (self.prior.upper - point)[free],
        ).run(np.zeros(len(free)), "trust_region", 150, 100 * rtol, xtol=1e-8, gtol=1e-6)
        return placed(path[-1][1]) if path else point, converged

    def _tune_noise(self, point: Floats, free: Integers) -> Floats:
        tuned = point.copy()
        if len(free):
            bounds = np.column_stack([self.prior.lower, self.prior.upper])[free]
            with np.errstate(all="ignore"):
                tuned[free] = minimize(
                    self._noise_score(point, free), point[free], method="L-BFGS-B", bounds=bounds,
                    options={"eps": 1e-4, "ftol": 1e-6},
                ).x  # fmt: skip
        return tuned

    def _noise_score(self, point: Floats, free: Integers) -> Callable[[Floats], float]:
        """What the noise parameters minimise: −log posterior + ½·log det(JᵀJ), for the Jacobian J.

        That integrates the model's unknowns out, by Laplace's method (Tierney and Kadane 1986).
        Their joint maximum would have no volatility or no error at all.
        """
        expected = self.problem.expected(self.prior.values(point[None]), RTOL)
        jacobian = self._linearised(point, self.model) if self._priors else None

        def score(noise: Floats) -> float:
            at = point.copy()
            at[free] = noise
            loss = -self.log_density(at[None], expected)[0]
            if jacobian:
                slopes = jacobian(at)
                loss += 0.5 * np.linalg.slogdet(slopes.T @ slopes)[1]
            return float(loss) if np.isfinite(loss) else 1e100

        return score
