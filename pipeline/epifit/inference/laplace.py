"""Laplace's approximation to a posterior with knots, and the ridges along which it fails."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from epifit.arrays import Floats
from epifit.crew import side_by_side
from epifit.inference.climber import Climber
from epifit.inference.problem import Problem

# Along a ridge: the first stride in standard deviations, and the most that are taken.
STRIDE, STRIDES = 0.8, 20
# Where a stride changes the log density by little, the next is longer: a narrow peak may stand on
# a wide plain that holds as much of the posterior.
LEVEL, LENGTHENING, LONGEST = 1.0, 1.5, 0.8
ROUGH = 1e-3  # the tolerance of a point on a ridge
DEEPEST = 8.0  # in log density below the mode


class Laplace:
    """In the coordinates of `JointPrior`."""

    def __init__(self, problem: Problem, mode: Floats) -> None:
        self._climber = climber = Climber(problem)
        self.prior = climber.prior
        self.top = climber.prior.coordinates(mode[None])[0]
        self._at_top = self._root(self.top)
        self._anchors = [(self.top, self._at_top)]

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self.top + rng.standard_normal((count, len(self.top))) @ self._at_top

    def along_ridges(self, count: int, shrinkage: float, rng: np.random.Generator) -> Floats:
        """Draws about the mode and about points on its ridges, with the model's moves shrunk."""
        scales = np.where(np.isin(np.arange(len(self.top)), self._climber.model), shrinkage, 1)
        size = (-(-count // len(self._anchors)), len(self.top))
        points = [at + rng.standard_normal(size) @ root * scales for at, root in self._anchors]
        mixed = rng.permutation(np.vstack(points))[:count]
        return np.clip(mixed, self.prior.lower, self.prior.upper)

    def with_ridges(self) -> "Laplace":
        """Itself, once it has followed the ridge of each unknown that is not a knot."""
        scalars = np.intersect1d(self._climber.model, self.prior.scalars)
        ridges = [partial(self._anchors_along, index, way) for index in scalars for way in (-1, 1)]
        self._anchors[1:] = [anchor for ridge in side_by_side(ridges) for anchor in ridge]
        return self

    def _anchors_along(self, index: int, way: int) -> list[tuple[Floats, Floats]]:
        return [(point, self._root(point)) for point in self._ridge(index, way)]

    def _root(self, point: Floats) -> Floats:
        """Turns rows of standard normals into moves from `point`."""
        climber = self._climber
        _, sizes, directions = np.linalg.svd(climber.jacobian(point), full_matrices=False)
        root = np.zeros((len(point), len(point)))
        root[: len(sizes), : len(sizes)] = directions / np.maximum(sizes, 0.1)[:, None]
        root[climber.noise, climber.noise] = self._noise_sds
        return root

    @cached_property
    def _noise_sds(self) -> Floats:
        return self._climber.noise_sds(self.top)

    def _ridge(self, index: int, way: int) -> Iterator[Floats]:
        """The best points with one unknown held ever further from the mode."""
        climber, slopes = self._climber, self._at_top.T @ self._at_top[:, index]
        point, move = self.top, way * STRIDE * slopes / np.sqrt(slopes[index])
        height = peak = climber.height(self.top[None])[0]
        for _ in range(STRIDES):
            guess = np.clip(point + move, self.prior.lower, self.prior.upper)
            found = climber.descend(guess, climber.model[climber.model != index], ROUGH)[0]
            before, height = height, climber.height(found[None])[0]
            if not height > peak - DEEPEST or found[index] == point[index]:
                return
            point, move = found, found - point
            if abs(before - height) < LEVEL and abs(move[index]) < LONGEST / LENGTHENING:
                move *= LENGTHENING
            yield point
