"""The maximum of a problem's likelihood times its priors, from many starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.stats import qmc

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.core.parallel import run_parallel
from epifit.core.progress import progress_bar
from epifit.inference.coordinates import Box
from epifit.inference.optimise.scoring import Descents, descend
from epifit.petab.problem import PetabProblem, Predicted

SAME = 0.1  # two log likelihoods
JOBS, STARTS_A_JOB, DRAWS_A_START = 4, 8, 8  # in each round
ENOUGH_HITS, QUIET_ROUNDS, MOST_ROUNDS = 4, 4, 16
LINEAR_SPAN = 5.0  # of the bounds of one that is not searched on a log scale


@dataclass(frozen=True)
class _Care:
    rtol: float
    difference: float
    steps: int
    gain: float


SEARCHING, POLISHING = _Care(1e-6, 1e-4, 200, 0.02), _Care(1e-9, 1e-5, 300, 1e-4)


@dataclass(frozen=True, eq=False)
class Search:
    values: Floats  # [1, unknown]: the best
    converged: bool
    # Where each start ended: −log likelihood, less the log of any prior.
    losses: Floats
    independent: np.typing.NDArray[np.bool_]  # by start: it owes nothing to an earlier one

    @property
    def hits(self) -> int:
        """The independent starts that have reached the best."""
        return int((self.losses[self.independent] < self.losses.min() + SAME).sum())


class Objective:
    """A `point` leaves out the `plain_spreads`, whose best values have a closed form."""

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

    def points(self, values: Floats) -> Floats:
        return np.clip(self._box.positions(values[:, self.free]), 0, 1) * self.upper

    def evaluated(self, points: Floats, rtol: float) -> tuple[Floats, Predicted]:
        """All the values, and what they predict."""
        problem, (values, predicted) = self._problem, self._with_unit_spreads(points, rtol)
        squares = problem.scores(predicted) ** 2
        for column, rows in self._spreads.items():
            best, unknown = np.sqrt(squares[:, rows].mean(axis=1)), problem.unknowns[column]
            values[:, column] = np.clip(best, unknown.lower, unknown.upper)
            predicted.spreads[:, rows] *= values[:, [column]]
        return values, predicted

    def loss(self, points: Floats, rtol: float) -> Floats:
        with np.errstate(all="ignore"):
            values, predicted = self.evaluated(points, rtol)
            return -self._problem.log_likelihood_of(predicted) - self._log_priors(values).sum(
                axis=1
            )

    def slopes(self, points: Floats, rtol: float, difference: float) -> tuple[Floats, Floats]:
        """By forward differences, all in one batch."""
        problem, (count, size) = self._problem, points.shape
        moves = np.where(points + difference > self.upper, -difference, difference)
        around = points[:, None] + np.eye(size + 1, size, -1) * moves[:, None]

        def changes(each: Floats) -> Floats:
            each = each.reshape(count, size + 1, -1)
            found = (each[:, 1:] - each[:, :1]) / moves[:, :, None]
            return np.nan_to_num(found, posinf=0, neginf=0)

        with np.errstate(all="ignore"):
            values, predicted = self.evaluated(around.reshape(-1, size), rtol)
            here = Predicted(*(each[:: size + 1] for each in predicted))
            scores, laplace = problem.scores(here), problem.laplace
            # A Laplace error counts as a normal one of the same slope.
            weights = np.where(laplace, 1 / np.maximum(np.abs(scores), 1e-3), 1.0)
            means = changes(problem.transformed(predicted.means)) / here.spreads[:, None]
            gradients = -(means @ (weights * scores)[:, :, None])[:, :, 0]
            information = (means * weights[:, None]) @ means.mT
            others = np.ones(len(laplace), dtype=bool)
            others[[row for rows in self._spreads.values() for row in rows]] = False
            spreads = changes(np.log(predicted.spreads[:, others]))
            squares = (weights * scores**2)[:, others]
            gradients += (spreads @ (1 - squares)[:, :, None])[:, :, 0]
            information += (spreads * (1 + squares)[:, None]) @ spreads.mT
            gradients -= changes(self._log_priors(values)).sum(axis=2)
        return np.nan_to_num(gradients), np.nan_to_num(information) + np.diag(self._firmness)

    def descend(self, points: Floats, care: _Care) -> Descents:
        loss = partial(self.loss, rtol=care.rtol)
        slopes = partial(self.slopes, rtol=care.rtol, difference=care.difference)
        return descend(loss, slopes, points, self.upper, care.steps, care.gain)

    def _with_unit_spreads(self, points: Floats, rtol: float) -> tuple[Floats, Predicted]:
        values = np.ones((len(points), len(self._problem.unknowns)))
        if self.free:
            values[:, self.free] = self._box.values(points / self.upper)
        return values, self._problem.predict(values, rtol)

    def _log_priors(self, values: Floats) -> Floats:
        terms = np.zeros_like(values)
        for column, each in enumerate(self._problem.estimated):
            if not each.flat:
                own = values[:, column]
                terms[:, column] = each.unknown.prior.log_density(own)
                terms[:, column] += np.log(own) if each.of_logarithm else 0
        return terms

    @cached_property
    def _firmness(self) -> Floats:
        """The curvature of each prior, as if it were normal."""
        if all(flat := [self._problem.estimated[column].flat for column in self.free]):
            return np.zeros(len(flat))
        ends = self._box.prior_quantiles(np.array([[0.16], [0.84]]).repeat(len(flat), axis=1))
        sds = np.diff(self._box.positions(ends), axis=0)[0] * self.upper / 2
        return np.where(flat, 0, sds**-2)


def fit_problem(problem: PetabProblem, seed: int) -> Search:
    """Search until several starts agree, or until some rounds have found nothing better."""
    objective, bests = Objective(problem), []
    if not objective.free:
        values = objective.evaluated(nowhere := np.empty((1, 0)), POLISHING.rtol)[0]
        return Search(values, True, objective.loss(nowhere, POLISHING.rtol), np.zeros(1, bool))
    with progress_bar(f"Fitting {problem.name}", None) as tick:
        for search in searches(problem, seed):
            tick(1)
            bests.append(search.losses.min())
            quiet = len(bests) > QUIET_ROUNDS and bests[-1 - QUIET_ROUNDS] < bests[-1] + SAME
            if quiet or (search.hits >= ENOUGH_HITS and len(bests) > 1):
                break
    end = objective.descend(objective.points(search.values), POLISHING)
    values = objective.evaluated(end.points, POLISHING.rtol)[0]
    return Search(values, bool(end.converged[0]), search.losses, search.independent)


def searches(problem: PetabProblem, seed: int) -> Iterator[Search]:
    """The search so far, after each round.

    The first starts are the nominal values, and draws as the problem says. Later, half are the
    best so far with some of their values drawn afresh.
    """
    objective, rng = Objective(problem), np.random.default_rng(seed)
    cube, count = qmc.LatinHypercube(len(problem.unknowns), rng=rng), JOBS * STARTS_A_JOB
    ends, independent = list[Descents](), list[bool]()
    found: Descents | None = None
    for _ in range(MOST_ROUNDS):
        shares = cube.random(count * DRAWS_A_START).T
        draws = [e.first_guess.quantile(s) for e, s in zip(problem.estimated, shares, strict=True)]
        points = objective.points(np.column_stack(draws)).reshape(count, DRAWS_A_START, -1)
        fresh = np.arange(count) % 2 == 0 if ends else np.ones(count, dtype=bool)
        if found:
            kept = rng.random(points[~fresh].shape) > rng.uniform(0.05, 0.4, (count // 2, 1, 1))
            best = found.points[np.argsort(found.losses)[rng.integers(4, size=count // 2)]]
            jitter = rng.normal(0, 0.3, kept.shape)
            near = np.clip(best[:, None] + jitter, 0, objective.upper)
            points[~fresh] = np.where(kept, near, points[~fresh])
        else:
            points[0] = objective.points(np.array([[each.start for each in problem.unknowns]]))
        objective.loss(points[0, :1], SEARCHING.rtol)  # compiled before the workers are forked
        ends += run_parallel([partial(_job, objective, own) for own in np.split(points, JOBS)])
        found = _joined(ends)
        independent += fresh.tolist()
        if not np.isfinite(found.losses).any():
            raise EpifitError(
                f"{problem.path}: the model cannot be solved from any start. Narrow the bounds to "
                "values that make sense together."
            )
        if (combined := _best_of_each_block(objective, found)) is not None:
            found = _joined(ends := [found, objective.descend(combined[None], SEARCHING)])
            independent.append(False)
        best_values = objective.evaluated(found.points[[found.losses.argmin()]], SEARCHING.rtol)[0]
        yield Search(best_values, False, found.losses, np.array(independent))


def _joined(ends: list[Descents]) -> Descents:
    return Descents(*map(np.concatenate, zip(*ends, strict=True)))


def _best_of_each_block(objective: Objective, found: Descents) -> Floats | None:
    """Where conditions share no unknown, no one start need be right for them all."""
    points = found.points[np.argsort(found.losses)[: min(64, np.isfinite(found.losses).sum())]]
    information = objective.slopes(points[:4], SEARCHING.rtol, SEARCHING.difference)[1]
    count, blocks = connected_components(information.any(axis=0))
    if count < 2:
        return None
    best = points[0]
    for block in range(count):
        crossed = np.where(blocks == block, points, best)
        best = crossed[objective.loss(crossed, SEARCHING.rtol).argmin()]
    return best


def _job(objective: Objective, draws: Floats) -> Descents:
    """From the best of each start's `draws[start, draw, coordinate]`."""
    starts, each, size = draws.shape
    losses = objective.loss(draws.reshape(starts * each, size), SEARCHING.rtol)
    chosen = losses.reshape(starts, each).argmin(axis=1)
    return objective.descend(draws[np.arange(starts), chosen], SEARCHING)
