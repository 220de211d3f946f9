"""The search for the best of all minima, from many starts.

It goes in rounds. Each start is the best of a few Latin hypercube draws from the priors. After the
first round, half of the starts are among the best ends so far, with some values drawn afresh. The
search ends when enough independent starts agree, or when several rounds have found nothing better.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy  # which imports scipy.stats only when it is used
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Floats
from epifit.core.parallel import run_parallel
from epifit.core.progress import progress_bar
from epifit.inference.optimise.scoring import Descent
from epifit.target.compiling import compiling_ahead
from epifit.target.target import Target

QUIET_ROUNDS = 6


@dataclass(frozen=True)
class Start:
    """The first and the last parameter values of one run of the optimiser, in the model's units.

    For a posterior, the points include the noise parameters.

    Attributes:
        initial, final: The first and the last point.
        loss: The sum of squares, or −2·log posterior mass, or for a PEtab problem −log density. It
            is infinite if the model could not be solved.
        message: How the descent ended, in words.
        first_equivalent: The first point on the way whose sum of squares was as good as the best of
            all the starts, if there was one.
        independent: Whether the start was drawn afresh, and not made from an earlier descent.
        from_a_draw: Whether it began at a draw of the posterior, after sampling.
    """

    initial: tuple[float, ...]
    final: tuple[float, ...]
    loss: float
    converged: bool
    message: str
    first_equivalent: tuple[float, ...] | None = None
    independent: bool = True
    from_a_draw: bool = False


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """The result of a search: the target `problem`, and all the `starts` that were tried."""

    problem: Target
    starts: Sequence[Start]

    @cached_property
    def best(self) -> Start:
        """The start that ended with the lowest loss."""
        return min(self.starts, key=lambda start: start.loss)

    @property
    def point(self) -> Floats:
        """The best values, in the order of the target's unknowns."""
        return np.array(self.best.final)


class Objective(ABC):
    """What a search minimises. `points` are by `[point, coordinate]`, in coordinates of its own.

    Attributes:
        lower, upper: The bounds of each coordinate.
        same: Two losses that are closer than this count as one minimum.
        enough_hits: The number of independent starts that must reach the best minimum.
        starts_per_job: How many starts descend together in one process.
        keeps_declared_start: Whether the declared values are always a start, or only if they are
            better than the draws beside them.
    """

    target: Target
    lower: Floats
    upper: Floats
    same: float
    draws_per_start: int
    least_rounds = most_rounds = enough_hits = starts_per_job = 1
    keeps_declared_start = True

    @abstractmethod
    def declared(self) -> Floats:
        """Return the starting point that the study declares, in the optimiser's coordinates."""

    @abstractmethod
    def drawn(self, shares: Floats) -> Floats:
        """Return the points at the given quantiles of the priors, `shares[point, unknown]`."""

    @abstractmethod
    def at(self, points: Floats) -> Floats:
        """Return the loss at each of the points, computed quickly and with low precision."""

    @abstractmethod
    def descend(self, points: Floats) -> list[Descent]:
        """Return one run of the optimiser from each of the points."""

    @abstractmethod
    def values(self, point: Floats) -> tuple[float, ...]:
        """Return the unknowns at one point, in the model's units."""

    def best_of(self, draws: Floats) -> Floats:
        """Return where each start begins, from its `draws[start, draw, coordinate]`."""
        losses = self.at(draws.reshape(-1, draws.shape[2])).reshape(draws.shape[:2])
        return draws[np.arange(len(draws)), losses.argmin(axis=1)]

    def further_starts(self, descents: Sequence[Descent]) -> Floats:
        """Return more starting points, chosen from the optimiser's runs so far (`descents`).

        The search calls this again until it returns no points.
        """
        return np.empty((0, len(self.upper)))

    def agree(self, descent: Descent, best: Descent) -> bool:
        """Return whether a `descent` has ended in the same minimum as the `best`."""
        return descent.loss < best.loss + self.same

    def polish(self, descent: Descent) -> None:
        """Continue one run of the optimiser (`descent`) to full precision, since it may be the
        best. By default, do nothing.
        """
        return

    def as_starts(self, descents: Sequence[Descent]) -> list[Start]:
        """Return the optimiser's runs (`descents`) in the form that is stored, with values in the
        model's units.
        """
        starts = []
        for descent in descents:
            message = "converged" if descent.converged else "stopped before converging"
            if not np.isfinite(descent.loss):
                message = "cannot be solved"
            ends = self.values(descent.path[0][1]), self.values(descent.point)
            starts.append(
                Start(*ends, descent.loss, descent.converged, message, None, descent.independent)
            )
        return starts


def search(objective: Objective, starts: int, seed: int) -> list[Start]:
    """Return the results of all the optimiser's runs, from many starting points, towards the
    minimum of an `objective`.

    Args:
        starts: The number of starts in each round.
        seed: The random seed.
    """
    rng = np.random.default_rng(seed)
    cube = scipy.stats.qmc.LatinHypercube(len(objective.target.unknowns), rng=rng)
    descents: list[Descent] = []
    best_by_round: list[Descent] = []
    # The matrices are small, and threads would vary the rounding.
    with threadpool_limits(1), progress_bar(f"Fitting {objective.target.name}", None) as tick:
        for rounds in range(1, objective.most_rounds + 1):
            earlier = len(descents)
            descents += _round(
                objective, descents, cube.random(starts * objective.draws_per_start), rng
            )
            tick(1)
            if not any(np.isfinite(descent.loss) for descent in descents):
                return objective.as_starts(descents)
            while len(points := objective.further_starts(descents)):
                descents += descents_from(objective, points[:, None], [False] * len(points))
            best = _judged(objective, descents[earlier:], best_by_round[-1] if earlier else None)
            best_by_round.append(best)
            quiet = rounds > QUIET_ROUNDS and (
                best_by_round[-1 - QUIET_ROUNDS].loss < best.loss + objective.same
            )
            hits = sum(d.independent and objective.agree(d, best) for d in descents)
            if quiet or (hits >= objective.enough_hits and rounds >= objective.least_rounds):
                break
        for descent in descents:  # a rough solve may flatter one that was not polished
            if descent.loss < best.loss:
                descent.path[-1] = float(np.nextafter(best.loss, np.inf)), descent.point
        return objective.as_starts(descents)


def descents_from(
    objective: Objective, draws: Floats, independent: Sequence[bool]
) -> list[Descent]:
    """Return one run of the optimiser for each start. It begins at the best of that start's
    `draws[start, draw, coordinate]`.

    Args:
        independent: Whether each start was drawn afresh.
    """
    with compiling_ahead():
        objective.at(draws[0, :1])  # so that the model is compiled before the workers are forked
    jobs = np.array_split(draws, -(-len(draws) // objective.starts_per_job))
    done = run_parallel([partial(_job, objective, own) for own in jobs])
    descents = [descent for own in done for descent in own]
    for descent, flag in zip(descents, independent, strict=True):
        descent.independent = flag
    return descents


def _job(objective: Objective, draws: Floats) -> list[Descent]:
    return objective.descend(objective.best_of(draws))


def _round(
    objective: Objective, earlier: Sequence[Descent], shares: Floats, rng: np.random.Generator
) -> list[Descent]:
    draws = objective.drawn(shares).reshape(-1, objective.draws_per_start, len(objective.upper))
    fresh = np.ones(len(draws), dtype=bool)
    if earlier:
        fresh[1::2] = False
        near = _near_the_best(earlier, draws[~fresh], rng)
        draws[~fresh] = near.clip(objective.lower, objective.upper)
    else:
        draws[0, : None if objective.keeps_declared_start else 1] = objective.declared()
    return descents_from(objective, draws, fresh.tolist())


def _near_the_best(descents: Sequence[Descent], draws: Floats, rng: np.random.Generator) -> Floats:
    """Return `draws[start, draw, coordinate]` with most values taken from near a good end."""
    good = np.array(
        [descent.point for descent in sorted(descents, key=lambda descent: descent.loss)[:4]]
    )
    kept = rng.random(draws.shape) > rng.uniform(0.05, 0.4, (len(draws), 1, 1))
    centres = good[rng.integers(len(good), size=len(draws))]
    return np.where(kept, centres[:, None] + rng.normal(0, 0.3, draws.shape), draws)


def _judged(objective: Objective, new: Sequence[Descent], best: Descent | None) -> Descent:
    """Return the better of `best` and the best `new` descent, once that has been polished."""
    rival = min(new, key=lambda descent: descent.loss)
    if best is None or rival.loss < best.loss + objective.same:
        objective.polish(rival)
    return rival if best is None or rival.loss < best.loss else best
