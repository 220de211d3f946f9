"""The local maximum of a posterior or of a likelihood, found as the minimum of a sum of squares.

    −2·log posterior = Σ deviance residual² + Σ random-walk step² + Σ prior's normal score² + g

The term g depends only on the noise parameters. Those are therefore optimised in turns with the
other unknowns (block coordinate descent).
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from epifit.core.arrays import Floats, Integers
from epifit.inference.optimise.scoring import Loss, Tolerances, descend
from epifit.target.differences import DIFFERENCE, Differences
from epifit.target.grouping import SHARED, Grouping
from epifit.target.joint_prior import JointPrior
from epifit.target.problem import Expected, Problem

RTOL, ROUGH = 1e-7, 1e-5  # the solver's tolerance at a mode, and on the way to it
MAX_ROUNDS = 30
CONVERGED = 0.03  # the move of a noise parameter in one turn, in standard deviations of its prior
# Stands in for the priors where they are off, so that what the data do not see stays in place.
WEAK_PRIOR = 1e-3
MOST_STEPS, GAIN = 150, 2e-3  # the gain is in log density, with the solver at RTOL
VALLEY = 1.0  # the least fall in log density between two modes


class Gaussian:
    """The normal distribution with the precision JᵀJ, for the Jacobian J of a sum of squares.

    About a mode, that is Laplace's approximation with Gauss and Newton's curvature.

    Args:
        jacobian: `[residual, coordinate]`.
    """

    def __init__(self, jacobian: Floats) -> None:
        self.jacobian = jacobian

    @property
    def log_determinant(self) -> float:
        """The log determinant of the precision."""
        return float(np.linalg.slogdet(self.jacobian.T @ self.jacobian)[1])

    @property
    def sds(self) -> Floats:
        """The standard deviation of each coordinate."""
        return np.linalg.norm(self.axes(), axis=0)

    def axes(self, longest: float = 1 / WEAK_PRIOR) -> Floats:
        """Return the principal axes by `[axis, coordinate]`, each one SD long but at most
        `longest`.
        """
        _, sizes, directions = np.linalg.svd(self.jacobian, full_matrices=False)
        return directions / np.maximum(sizes, 1 / longest)[:, None]


class ModeOptimiser:
    """The local optimiser of a study's posterior or likelihood.

    A `point` is by `[unknown]`, and `points` are by `[parameter set, unknown]`, in the coordinates
    of `JointPrior`. An `expected` argument is the solve of those points, if it is at hand. An
    `rtol` is the solver's relative tolerance.

    Args:
        problem: The study with its data.
        priors: Whether to include the priors. Without them it maximises the likelihood. Knots keep
            their random walk even then, and their noise stays fixed, because free knots would
            follow every report.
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
        """Return the log posterior of each parameter set up to a constant, or for a maximum
        likelihood its penalised log likelihood.
        """
        values = self.prior.values(points)
        likelihood = self.problem.log_likelihood(
            values, expected or self.problem.expected(values, RTOL)
        )
        if self._priors:
            return likelihood + self.prior.log_density(points, values)
        return likelihood - 0.5 * (self.prior.linked_residuals(values) ** 2).sum(axis=1)

    def maximise(self, point: Floats, held: int | None = None) -> tuple[Floats, bool]:
        """Return the maximum near a `point`, and whether the optimiser converged.

        Values that the study calls uncertain are fixed at their medians.

        Args:
            held: The index of an unknown that must not move, if any.
        """
        model, noise = self.model[self.model != held], self.noise[self.noise != held]
        model, point = model[~self._assumed[model]], np.where(self._assumed, 0.0, point)
        rtol = ROUGH
        for _ in range(MAX_ROUNDS):
            found, converged = self.maximise_over(point, model, rtol)
            point = self._tune_noise(found, noise)
            if np.abs(point - found).max() < CONVERGED:
                if rtol == RTOL:
                    return point, converged
                rtol = RTOL
        return point, False

    def mass_about(self, point: Floats) -> float:
        """Return −2·log of the posterior mass around a `point`, by Laplace's method.

        Without the priors, this is −2·log likelihood.
        """
        volume = self.gaussian(point).log_determinant if self._priors else 0.0
        return float(volume - 2 * self.log_density(point[None])[0])

    def gaussian(self, point: Floats, rtol: float = RTOL) -> Gaussian:
        """Return the normal approximation about `point`, over the model's unknowns.

        The data's residuals come first in its Jacobian.
        """
        return self._gaussian_by_noise(point, rtol)(point)

    def has_valley(self, one: Floats, other: Floats) -> bool:
        """Return whether the density dips on the straight line between the points `one` and
        `other`.
        """
        densities = self.log_density(np.linspace(one, other, 16))
        return bool(densities.min() < densities[[0, -1]].min() - VALLEY)

    def noise_sds(self, point: Floats) -> Floats:
        """Return the posterior standard deviation of each noise parameter, from the curvature at
        the mode. It is at most the prior's.
        """
        score, step = self._noise_score(point, self.noise), 0.05
        here = point[self.noise]
        bends = [
            (score(here + move) - 2 * score(here) + score(here - move)) / step**2
            for move in step * np.eye(len(here))
        ]
        return 1 / np.sqrt(np.fmax(bends, 1.0))

    def residuals(
        self, points: Floats, expected: Expected | None = None, rtol: float = RTOL
    ) -> Floats:
        """Return residuals whose sum of squares is −2·log posterior plus a constant, with the shape
        `[parameter set, residual]`.
        """
        values = self.prior.values(points)
        amounts, susceptible_penalty = expected or self.problem.expected(values, rtol)
        scores = points[:, self.model][:, ~self.prior.smoothed[self.model]]
        return np.hstack(
            [
                self.problem.deviance_residuals(values, amounts),
                susceptible_penalty,
                self.prior.linked_residuals(values),
                scores if self._priors else WEAK_PRIOR * scores,
            ]
        )

    def _gaussian_by_noise(self, point: Floats, rtol: float = RTOL) -> Callable[[Floats], Gaussian]:
        """Return `gaussian` as a function of the noise parameters, with no further solve."""
        loss = _Conditional(self, point, self.model)
        near = Differences(
            point[None, self.model], _difference(rtol), loss.lower, loss.upper, colours=loss.colours
        )
        points = loss.placed(near.points)
        expected = self.problem.expected(self.prior.values(points), rtol)

        def gaussian(at: Floats) -> Gaussian:
            slopes = near.linearised(self.residuals(points + (at - point), expected))[1][0]
            return Gaussian((slopes if loss.affects is None else slopes * loss.affects).T)

        return gaussian

    @cached_property
    def of_residuals(self) -> Integers:
        """The group of each residual, for a study with several groups."""
        grouping, sizes = self.grouping, [len(series.amounts) for series in self.problem.observed]
        unknowns = [*self.prior.linked, *self.model[~self.prior.smoothed[self.model]]]
        return np.append(grouping.of_series.repeat(sizes), grouping.of_unknowns[unknowns])

    def best_by_group(self, point: Floats, others: Floats) -> Floats:
        """Return a `point`, with the values of the `others` in each group that they fit better."""
        own = self.grouping.own
        if len(own) == 1:
            return point
        trials = np.tile(point, (len(others) + 1, 1))
        trials[1:, own] = others[:, own]
        squares = np.nan_to_num(self.residuals(trials, rtol=ROUGH) ** 2, nan=1e100, posinf=1e100)
        chosen = (squares @ (self.of_residuals[:, None] == np.arange(len(own)))).argmin(axis=0)
        best = point.copy()
        best[own] = trials[chosen[:, None], own]
        return best

    def maximise_over(
        self, point: Floats, free: Integers, rtol: float = RTOL
    ) -> tuple[Floats, bool]:
        """Return the maximum over the unknowns with the indices `free`, and whether it was
        reached.
        """
        if not len(free):
            return point, True
        loss = _Conditional(self, point, free)
        tolerances = Tolerances(
            rtol, rtol < ROUGH, MOST_STEPS, GAIN * rtol / RTOL, _difference(rtol)
        )
        (descent,) = descend(loss, point[None, free], tolerances)
        return loss.placed(descent.point[None])[0], descent.converged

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
        """Return the function that the noise parameters minimise: −log posterior + ½·log det(JᵀJ).

        This integrates the model's unknowns out, by Laplace's method (Tierney and Kadane 1986). A
        joint maximum would have no volatility, or no error at all.
        """
        expected = self.problem.expected(self.prior.values(point[None]), RTOL)
        gaussian = self._gaussian_by_noise(point) if self._priors else None

        def score(noise: Floats) -> float:
            at = point.copy()
            at[free] = noise
            loss = -self.log_density(at[None], expected)[0]
            if gaussian:
                loss += 0.5 * gaussian(at).log_determinant
            return float(loss) if np.isfinite(loss) else 1e100

        return score


class _Conditional(Loss):
    """−log density as a function of the `free` unknowns, with the others as they are at `point`."""

    def __init__(self, optimiser: ModeOptimiser, point: Floats, free: Integers) -> None:
        self._optimiser, self._point, self._free = optimiser, point, free
        self.lower, self.upper = optimiser.prior.lower[free], optimiser.prior.upper[free]
        grouping = optimiser.grouping
        if len(grouping.own) > 1:
            groups = grouping.of_unknowns[free, None]
            self.colours = grouping.colours(free)
            self.affects = (groups == SHARED) | (groups == optimiser.of_residuals)

    def placed(self, points: Floats) -> Floats:
        """Return whole points, from the values of the free unknowns."""
        whole = np.tile(self._point, (len(points), 1))
        whole[:, self._free] = points
        return whole

    def predictors(self, points: Floats, rtol: float) -> Floats:
        return self._optimiser.residuals(self.placed(points), rtol=rtol)


def _difference(rtol: float) -> float:
    """Return a step that is long enough for the solver's error to matter little."""
    return float(DIFFERENCE * (rtol / RTOL) ** 0.5)
