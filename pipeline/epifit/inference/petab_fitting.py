"""The maximum of a problem's likelihood times its priors, from many starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import qmc

from epifit.core.arrays import Flags, Floats
from epifit.core.errors import EpifitError
from epifit.core.parallel import run_parallel
from epifit.core.progress import progress_bar
from epifit.inference.optimise.scoring import Care, Descents, Linearised, descend
from epifit.inference.petab_objective import Objective
from epifit.target.petab.problem import PetabProblem

SAME = 0.1  # two log likelihoods
JOBS, STARTS_A_JOB, DRAWS_A_START = 2, 16, 8  # in each round
ENOUGH_HITS, QUIET_ROUNDS, MOST_ROUNDS = 4, 6, 32
SEARCHING = Care(rtol=1e-4, central=False, steps=150, gain=0.03)
POLISHING = Care(rtol=1e-8, central=True, steps=300, gain=1e-4)


@dataclass(frozen=True, eq=False)
class Search:
    values: Floats  # [1, unknown]: the best
    converged: bool
    losses: Floats  # where each start ended
    independent: Flags  # by start: it owes nothing to an earlier one

    @property
    def hits(self) -> int:
        """The independent starts that have reached the best."""
        return int((self.losses[self.independent] < self.losses.min() + SAME).sum())


def fit_problem(problem: PetabProblem, seed: int) -> Search:
    """Search until several starts agree, or until some rounds have found nothing better."""
    objective, bests = Objective(problem), []
    if not objective.free:
        values = objective.values(nowhere := np.empty((1, 0)), POLISHING.rtol)
        return Search(values, True, objective.at(nowhere, POLISHING.rtol), np.zeros(1, bool))
    with progress_bar(f"Fitting {problem.name}", None) as tick:
        for search in searches(problem, seed):
            tick(1)
            bests.append(search.losses.min())
            quiet = len(bests) > QUIET_ROUNDS and bests[-1 - QUIET_ROUNDS] < bests[-1] + SAME
            if quiet or (search.hits >= ENOUGH_HITS and len(bests) > 1):
                break
    return search


def searches(problem: PetabProblem, seed: int, nominal: bool = True) -> Iterator[Search]:
    """The search so far, after each round.

    The first starts are draws as the problem says, and one is at its `nominal` values. Later, half
    are among the best so far, with some of their values drawn afresh.
    """
    objective, rng = Objective(problem), np.random.default_rng(seed)
    cube, count = qmc.LatinHypercube(len(problem.unknowns), rng=rng), JOBS * STARTS_A_JOB
    ends, independent, best, judged = list[Descents](), list[bool](), 0, 0
    for _ in range(MOST_ROUNDS):
        shares = cube.random(count * DRAWS_A_START).T
        draws = [e.first_guess.quantile(s) for e, s in zip(problem.estimated, shares, strict=True)]
        points = objective.points(np.column_stack(draws)).reshape(count, DRAWS_A_START, -1)
        fresh = np.arange(count) % 2 == 0 if ends else np.ones(count, dtype=bool)
        if ends:
            points[~fresh] = _near_the_best(ends[0], points[~fresh], rng).clip(0, objective.upper)
        elif nominal:
            points[0] = objective.points(np.array([[each.start for each in problem.unknowns]]))
        objective.at(points[0, :1], SEARCHING.rtol)  # compiled before the workers are forked
        ends += run_parallel([partial(_job, objective, own) for own in np.split(points, JOBS)])
        independent += fresh.tolist()
        if not np.isfinite((found := _joined(ends)).losses).any():
            raise EpifitError(
                f"{problem.path}: the model cannot be solved from any start. Narrow the bounds to "
                "values that make sense together."
            )
        if (combined := _best_of_each_block(objective, found)) is not None:
            found = _joined([found, descend(objective, combined[None], SEARCHING)])
            independent.append(False)
        # A rough solve may flatter a start, so only a polished one can be the best.
        rival = judged + int(found.losses[judged:].argmin())
        if found.losses[rival] < found.losses[best] + SAME or not judged:
            polished = descend(objective, found.points[[rival]], POLISHING)
            for whole, end in zip(found, polished, strict=True):
                whole[rival] = end[0]
            best = rival if not judged or found.losses[rival] < found.losses[best] else best
        ends, judged = [found], len(found.losses)
        values = objective.values(found.points[[best]], POLISHING.rtol)
        losses = np.maximum(found.losses, found.losses[best])
        yield Search(values, bool(found.converged[best]), losses, np.array(independent))


def _joined(ends: list[Descents]) -> Descents:
    return Descents(*map(np.concatenate, zip(*ends, strict=True)))


def _near_the_best(found: Descents, draws: Floats, rng: np.random.Generator) -> Floats:
    """Each of `draws[start, draw, coordinate]`, with most values from near a good end."""
    kept = rng.random(draws.shape) > rng.uniform(0.05, 0.4, (len(draws), 1, 1))
    best = found.points[np.argsort(found.losses)[rng.integers(4, size=len(draws))]]
    return np.where(kept, best[:, None] + rng.normal(0, 0.3, draws.shape), draws)


def _best_of_each_block(objective: Objective, found: Descents) -> Floats | None:
    """Where conditions share no unknown, no one start need be right for them all."""
    points = found.points[np.argsort(found.losses)[: min(64, np.isfinite(found.losses).sum())]]
    information = Linearised(objective, points[:4], SEARCHING).information
    count, blocks = connected_components(information.any(axis=0))
    if count < 2:
        return None
    best = points[0]
    for block in range(count):
        crossed = np.where(blocks == block, points, best)
        best = crossed[objective.at(crossed, SEARCHING.rtol).argmin()]
    return best


def _job(objective: Objective, draws: Floats) -> Descents:
    """From the best of each start's `draws[start, draw, coordinate]`."""
    starts, each, size = draws.shape
    losses = objective.at(draws.reshape(starts * each, size), SEARCHING.rtol)
    chosen = losses.reshape(starts, each).argmin(axis=1)
    return descend(objective, draws[np.arange(starts), chosen], SEARCHING)
