"""Laplace's approximation to a posterior, extended along the ridges where it fails.

Samplers start from it, and quick forecasts draw from it. A ridge is the line of the best points as
one parameter moves away from the mode.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial

import numpy as np

from epifit.core.arrays import Floats, Integers
from epifit.core.parallel import run_parallel
from epifit.inference.optimise.mode_optimiser import ROUGH, RTOL, ModeOptimiser
from epifit.target.problem import Problem

# Along a ridge: the first stride in standard deviations, and the most that are taken.
STRIDE, STRIDES = 0.8, 20
# Where a stride changes the log density by little, the next is longer: a narrow peak may stand on
# a wide plain that holds as much of the posterior.
LEVEL, LENGTHENING, LONGEST = 1.0, 1.5, 0.8
DEEPEST = 8.0  # in log density below the mode
NOISE_WIDENING = 2.0  # walkers come in from a wide start far sooner than they leave a narrow one


class Laplace:
    """The normal distribution Normal(mode, (JᵀJ)⁻¹), in the coordinates of `JointPrior`.

    J is the Jacobian of the `ModeOptimiser`'s residuals (Tierney and Kadane 1986).

    Args:
        problem: The study with its data.
        mode: The mode by `[unknown]`, in the model's units.
    """

    def __init__(self, problem: Problem, mode: Floats) -> None:
        self._optimiser = optimiser = ModeOptimiser(problem)
        self.prior = optimiser.prior
        self._assumed = [unknown.assumed for unknown in problem.study.unknowns]
        self.mode = optimiser.prior.coordinates(mode[None])[0]
        self.axes = self._root(self.mode)  # [axis, unknown], each a standard deviation long
        self._anchors = [(self.mode, self.axes)]

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Return `count` draws by `[draw, unknown]`."""
        return self.mode + rng.standard_normal((count, len(self.mode))) @ self.axes

    def cut(self, scores: Floats, rng: np.random.Generator) -> Floats:
        """Return standard normal draws (`scores[draw, axis]`), changed so that each `uncertain`
        parameter keeps its prior distribution.

        In its coordinates, the prior of such a value is standard normal. The other unknowns move
        with it, by their distribution given that value, as in the cut posterior.
        """
        axes = self.axes[:, self._assumed]
        wanted = rng.standard_normal((len(scores), axes.shape[1]))
        return scores + (wanted - scores @ axes) @ np.linalg.pinv(axes)

    def along_ridges(self, count: int, shrinkage: float, rng: np.random.Generator) -> Floats:
        """Return `count` draws around the mode and along the ridges of the posterior, with the
        shape `[draw, unknown]`.

        Args:
            shrinkage: A factor on the spread of the model's parameters about each point.
        """
        scales = np.full(len(self.mode), shrinkage)
        scales[self._optimiser.noise] = NOISE_WIDENING
        size = (-(-count // len(self._anchors)), len(self.mode))
        points = [at + rng.standard_normal(size) @ root * scales for at, root in self._anchors]
        mixed = rng.permutation(np.vstack(points))[:count]
        return np.clip(mixed, self.prior.lower, self.prior.upper)

    def joined_by(self, others: Iterable["Laplace"]) -> "Laplace":
        """Return this approximation, extended by the `others`, which are approximations around
        other modes.
        """
        self._anchors += [anchor for other in others for anchor in other._anchors]
        return self

    def with_ridges(self) -> "Laplace":
        """Return this approximation, extended along the ridge of the posterior for each constant
        parameter.

        A ridge is a line of values that fit almost equally well.
        """
        scalars = np.intersect1d(self._optimiser.model, self.prior.scalars)
        ridges = [partial(self._anchors_along, index, way) for index in scalars for way in (-1, 1)]
        self._anchors[1:] = [anchor for ridge in run_parallel(ridges) for anchor in ridge]
        return self

    def through(self, draws: Floats) -> "Laplace":
        """Return this approximation, extended along the ridges that some rough `draws` show.

        The ends of each ridge are read from the draws, which is far quicker than to follow it.
        """
        scalars = np.intersect1d(self._optimiser.model, self.prior.scalars)
        free, order = (
            np.setdiff1d(self._optimiser.model, scalars),
            draws[:, scalars].argsort(axis=0),
        )

        def anchor(rows: Integers) -> tuple[Floats, Floats]:
            guess = draws[rows].mean(axis=0)
            guess[self._optimiser.noise] = self.mode[self._optimiser.noise]
            point = self._optimiser.maximise_over(guess, free, ROUGH)[0]
            return point, self._root(point, ROUGH)

        tail = max(len(draws) // 20, 1)
        ends = *order[:tail].T, *order[-tail:].T
        self._anchors[1:] = run_parallel([partial(anchor, rows) for rows in ends])
        return self

    def _anchors_along(self, index: int, way: int) -> list[tuple[Floats, Floats]]:
        return [(point, self._root(point, ROUGH)) for point in self._ridge(index, way)]

    def _root(self, point: Floats, rtol: float = RTOL) -> Floats:
        """Return the matrix that turns rows of standard normal numbers into moves from `point`."""
        optimiser = self._optimiser
        root, size = np.zeros((len(point), len(point))), len(optimiser.model)
        root[:size, :size] = optimiser.gaussian(point, rtol).axes(longest=10)
        root[optimiser.noise, optimiser.noise] = self._noise_sds
        return root

    @cached_property
    def _noise_sds(self) -> Floats:
        return self._optimiser.noise_sds(self.mode)

    def _ridge(self, index: int, way: int) -> Iterator[Floats]:
        """Yield the best points with one unknown held further and further from the mode.

        The other `uncertain` values stay at their medians, since the data must not move them.
        """
        optimiser, held = self._optimiser, np.union1d(np.flatnonzero(self._assumed), index)
        covariance, free = self.axes.T @ self.axes[:, held], np.setdiff1d(optimiser.model, held)
        # The covariance of each unknown with this one, given the others that are held.
        precision, own = np.linalg.pinv(covariance[held]), held == index
        slopes = covariance @ precision @ own * (1 / precision[own, own])
        point, move = self.mode, way * STRIDE * slopes / np.sqrt(slopes[index])
        density = peak = optimiser.log_density(self.mode[None])[0]
        for _ in range(STRIDES):
            guess = np.clip(point + move, self.prior.lower, self.prior.upper)
            found = optimiser.maximise_over(guess, free, ROUGH)[0]
            before, density = density, optimiser.log_density(found[None])[0]
            if not density > peak - DEEPEST or found[index] == point[index]:
                return
            point, move = found, found - point
            if abs(before - density) < LEVEL and abs(move[index]) < LONGEST / LENGTHENING:
                move *= LENGTHENING
            yield point
