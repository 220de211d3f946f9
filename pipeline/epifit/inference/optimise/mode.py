"""The objective for the mode of a posterior, or for a maximum likelihood.

Beside random starts, it tries the "mirror images" of each mode. These are points with a sign or a
share reversed, or with two stages exchanged, where a model often fits equally well.

Among many groups that never meet, nearly every random start is poor for some. So each group takes
its own best values, first from the draws and then from the ends of the descents.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from epifit.core.arrays import Floats
from epifit.inference.optimise.fit import SAME_MASS, distinct_modes
from epifit.inference.optimise.mode_optimiser import VALLEY, ModeOptimiser
from epifit.inference.optimise.scoring import Descent
from epifit.inference.optimise.search import Objective
from epifit.study import DatedStudy
from epifit.target.problem import Problem

MOST_MIRRORED, IMAGES = 8, 3  # modes; starts from each
NEARLY_SAME_MASS = 1.5


class ModeSearch(Objective):
    """The function that the optimiser minimises to find a posterior's mode: −2·log of the
    probability around a local maximum.

    Mass is compared, and not density, because each end has its own noise parameters. The methods
    implement `Objective`, which defines their arguments.

    Args:
        problem: The study with its data.
        thorough: Whether to go on until two starts agree, and to try the mirror images of each
            mode. If not, there is one round.
    """

    target: Problem
    same, draws_per_start, enough_hits = SAME_MASS, 64, 2
    keeps_declared_start = False

    def __init__(self, problem: Problem, thorough: bool = True) -> None:
        self.target = problem
        self.optimiser = ModeOptimiser(problem, priors=problem.study.objective == "posterior")
        self._prior = prior = self.optimiser.prior
        self.lower, self.upper = prior.lower, prior.upper
        self.most_rounds, self._most_mirrored = (4, MOST_MIRRORED) if thorough else (1, 0)
        self._declared = np.array([unknown.start for unknown in problem.unknowns])
        self._mirrored: set[int] = set()
        self._combined = 0  # how many descents were combined, counting any that results

    def declared(self) -> Floats:
        return self._prior.coordinates(self._declared[None])[0]

    def drawn(self, shares: Floats) -> Floats:
        level = np.where(self._prior.smoothed, 0.5, shares)  # a random walk would run away
        values, noise = self._prior.quantiles(level), self.optimiser.noise
        values[:, noise] = self._declared[noise]
        return self._prior.coordinates(values)

    def at(self, points: Floats) -> Floats:
        return -2 * self.optimiser.log_density(points)

    def best_of(self, draws: Floats) -> Floats:
        return np.array([*map(self.optimiser.best_by_group, super().best_of(draws), draws)])

    def descend(self, points: Floats) -> list[Descent]:
        descents = []
        for start, first in zip(points, self.at(points), strict=True):
            descent = Descent([(float(first), start)])
            if np.isfinite(first):
                end, descent.converged = self.optimiser.maximise(start)
                loss = self.optimiser.mass_about(end)
                descent.path.append((loss if np.isfinite(loss) else np.inf, end))
            descents.append(descent)
        return descents

    def values(self, point: Floats) -> tuple[float, ...]:
        return tuple(self._prior.values(point[None])[0].tolist())

    def agree(self, descent: Descent, best: Descent) -> bool:
        """Return whether two ends have the same mass, or nearly that and no valley between them.

        Where a penalty sets in, the curvature jumps, and so does Laplace's estimate of the mass.
        """
        near = descent.loss < best.loss + NEARLY_SAME_MASS
        return super().agree(descent, best) or (
            near and not self.optimiser.has_valley(descent.point, best.point)
        )

    def further_starts(self, descents: Sequence[Descent]) -> Floats:
        """Return the best end of each group, or else points near other possible modes, made by
        reversing a sign or exchanging two rates of a known mode.
        """
        ends, losses = np.array([d.point for d in descents]), [d.loss for d in descents]
        if len(ends) > self._combined:
            best = ends[np.argmin(losses)]
            combined, self._combined = self.optimiser.best_by_group(best, ends), len(ends)
            if self._is_far_better(combined, best):
                self._combined += 1
                return combined[None]
        for index in distinct_modes(self.optimiser, ends, losses) if self._most_mirrored else ():
            if index not in self._mirrored and len(self._mirrored) < self._most_mirrored:
                self._mirrored.add(index)
                images = self._mirror_images(self.values(ends[index]))
                if len(images):
                    return images
        return ends[:0]

    def _is_far_better(self, point: Floats, other: Floats) -> bool:
        if np.array_equal(point, other):  # as always without groups
            return False
        before, after = self.optimiser.log_density(np.array([other, point]))
        return bool(after > before + VALLEY)

    def _mirror_images(self, mode: Sequence[float]) -> Floats:
        """Return the likeliest mirror images of a mode that a valley separates from it."""
        unknowns, rows = self.target.unknowns, [list(mode)]
        for change in _symmetries(self.target.study, mode):
            if all(unknowns[i].lower < value < unknowns[i].upper for i, value in change.items()):
                rows.append([change.get(i, value) for i, value in enumerate(mode)])
        points = self._prior.coordinates(np.array(rows))
        densities, midway = map(self.optimiser.log_density, (points, (points + points[0]) / 2))
        likeliest = np.argsort(-densities, kind="stable")
        return points[likeliest[(midway < densities - VALLEY)[likeliest]][:IMAGES]]


def _symmetries(study: DatedStudy, mode: Sequence[float]) -> Iterator[dict[int, float]]:
    """Yield new values by index: a sign or a share reversed, or two stages exchanged."""
    passed_over = {variation.name for variation in study.variations}
    passed_over |= {
        unknown.name for unknown in study.declared if study.model.strata.cell_of(unknown.name)
    }
    constants = [
        i for i, u in enumerate(study.declared) if not (u.name in passed_over or u.assumed)
    ]
    for i in constants:
        yield from ({i: -mode[i]}, {i: study.declared[i].lower + study.declared[i].upper - mode[i]})
    for i, j in combinations(constants, 2):
        yield {i: mode[j], j: mode[i]}
        if mode[i] and mode[j]:  # one may be a rate, and the other a duration
            yield {i: 1 / mode[j], j: 1 / mode[i]}
