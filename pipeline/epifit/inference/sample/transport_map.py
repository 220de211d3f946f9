"""A triangular transport map (Parno and Marzouk 2018), which makes a posterior with knots easy to
sample.

An epidemic compounds its rates, so later knots must undo a small change in an early knot exactly.
The posterior is therefore a thin, curved sheet. The sampler moves z instead, where

    log knot[k] = location[k] + scale[k] · z[k]

The location and the scale are `Regressions` on all that is known before the knot, including the
state that the epidemic has reached. A knot depends only on earlier ones, so the Jacobian is
Π scale[k]. The regressions thus affect the speed, and not the posterior.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.special import ndtri

from epifit.core.arrays import Floats, Integers
from epifit.core.parallel import run_in_threads
from epifit.inference.sample.regressions import Known, Regressions
from epifit.solver import Feedback, Schedule
from epifit.target.joint_prior import JointPrior
from epifit.target.problem import Expected, Predictor, Problem

FEW_PEOPLE = 1e-3


class KnotFeedback:
    """The rule that sets each knot during the solve, from the state that has been reached.

    That state is the logarithms of each walk's latest two knots, and of the compartments. The
    methods take `points` and `values` by `[draw, unknown]`, as in `JointPrior`. The attribute
    `firsts` has the column of each walk's first value, and `columns` those of the later knots, in
    the order in which they are set. `leading` has the terms of the state that tell most: the knots,
    and the first infected compartment.

    Args:
        predictor: The study's predictor.
        prior: The study's prior.
    """

    def __init__(self, predictor: Predictor, prior: JointPrior) -> None:
        study, schedule = predictor.study, predictor.schedule
        walks = [schedule.columns(knots) for knots in study.knots]
        # A knot bears on the solution from the time of the one before it.
        due = sorted(
            (int(np.searchsorted(schedule.cuts, time)), int(column), walk)
            for walk, knots in enumerate(study.knots)
            for time, column in zip(schedule.times(knots), walks[walk][1:], strict=False)
        )
        pieces, self.columns, self._walks = np.array(due).T.copy()
        self.firsts = [int(columns[0]) for columns in walks]
        self._predictor, self._bounds = predictor, (prior.lower.copy(), prior.upper.copy())
        infected = np.flatnonzero(np.isin(study.model.compartments, study.model.infected))[:1]
        self.leading = np.append(np.arange(2 * len(walks)), 2 * len(walks) + infected)
        # A stage of the solve: the piece with which it begins, and its first knot.
        pieces, knots = np.unique(pieces, return_index=True)
        self._cuts, self._size = schedule.cuts[pieces], len(study.model.compartments)
        self._pieces, self._knots = [*pieces.tolist(), None], [*knots.tolist(), len(due)]

    def feedback(self, points: Floats, values: Floats, levels: Floats, slopes: Floats) -> Feedback:
        """Return the function by which the solver sets each knot as it reaches it: log knot =
        intercept + slopes·state. The knots are written into `points`.

        Args:
            levels: By `[knot, draw]`.
            slopes: By `[knot, draw, term]`.
        """
        state, levels = self._first_state(values), np.ascontiguousarray(levels)
        given = levels, slopes, self.columns, self._walks, *self._bounds, points, values

        def schedule(stage: int, variables: Floats) -> Schedule:
            self._see(variables, state)
            _set_knots(*self._knots[stage : stage + 2], state, len(self.firsts), *given)
            return self._schedule(stage, values)

        return Feedback(self._cuts, schedule)

    def states(self, points: Floats, values: Floats, rtol: float) -> Floats:
        """Return the model's state just before each knot, as `[knot, draw, term]`, when the knots'
        values are already known.
        """
        state, found, count = self._first_state(values), [], len(self.firsts)

        def schedule(stage: int, variables: Floats) -> Schedule:
            self._see(variables, state)
            for knot in range(*self._knots[stage : stage + 2]):
                found.append(state.copy())
                walk, column = self._walks[knot], self.columns[knot]
                state[:, count + walk], state[:, walk] = state[:, walk], points[:, column]
            return self._schedule(stage, values)

        sets, feedback = self._predictor.parameter_sets(values), Feedback(self._cuts, schedule)
        self._predictor.simulator.solve(sets, self._cuts[-1:], rtol, feedback)
        return np.array(found)

    def _first_state(self, values: Floats) -> Floats:
        first = np.log(values[:, self.firsts])
        return np.ascontiguousarray(np.hstack([first, first, np.empty((len(values), self._size))]))

    def _see(self, variables: Floats, state: Floats) -> None:
        state[:, -self._size :] = np.log(np.abs(variables[:, : self._size]) + FEW_PEOPLE)

    def _schedule(self, stage: int, values: Floats) -> Schedule:
        return self._predictor.schedule(values, slice(*self._pieces[stage : stage + 2]))


@njit(cache=True, nogil=True, fastmath={"contract"})
def _set_knots(
    first: int,
    last: int,
    state: Floats,
    count: int,
    levels: Floats,
    slopes: Floats,
    columns: Integers,
    walks: Integers,
    lower: Floats,
    upper: Floats,
    points: Floats,
    values: Floats,
) -> None:
    for knot in range(first, last):
        column, walk = columns[knot], walks[knot]
        for draw in range(len(state)):
            log = levels[knot, draw]
            for term in range(state.shape[1]):
                log += slopes[knot, draw, term] * state[draw, term]
            state[draw, count + walk], state[draw, walk] = state[draw, walk], log
            points[draw, column] = log
            # A point that is lost or out of bounds has no density. It need only stay solvable.
            inside = min(log, upper[column]) if log > lower[column] else lower[column]
            values[draw, column] = math.exp(inside)


RTOL = 1e-3  # of the states that it learns from. Any gives a valid change of variables
BATCH = 1024  # draws that are mapped at a time, so that their arrays stay in the cache
MOST_MODERATORS = 20  # with more there are none, since their terms grow as the square
REACH = 5.0  # standard deviations of a score, beyond which the slopes level off


class Learnt(NamedTuple):
    """A fitted transport map: the centre (`middle`) and the range (`reach`) of its inputs, and its
    `regressions`.
    """

    middle: Floats  # of the scores that moderate
    reach: Floats
    regressions: Regressions


class TransportMap:
    """A change of coordinates that makes the posterior of a `problem` nearly normal, and so easy to
    sample.

    Its methods take `points` by `[draw, unknown]`, in the coordinates of `JointPrior`. Its own
    `coordinates` have z in place of each knot. An `rtol` is the solver's relative tolerance.
    """

    learnt: Learnt

    def __init__(self, problem: Problem) -> None:
        self._problem, self.prior = problem, JointPrior(problem)
        study, self._feedback = problem.study, KnotFeedback(problem, self.prior)
        self._knots = self._feedback.columns
        self._scored = [i for i, unknown in enumerate(study.unknowns) if unknown.assumed]
        self._scored += range(len(study.estimated), len(study.unknowns))
        # Two shares that trade off lie on a straight line in their logarithms, but not in scores.
        self._priors = {at: study.unknowns[at].prior for at in self._feedback.firsts}

    def learn(self, points: Floats) -> tuple[Floats, Floats]:
        """Fit the regressions to the `points`, and return those points as `mapped` does."""
        values = self.prior.values(points)
        scores = points[:, self._scored if len(self._scored) <= MOST_MODERATORS else []]
        batches = [slice(first, first + BATCH) for first in range(0, len(points), BATCH)]
        states = run_in_threads(
            [partial(self._feedback.states, points[own], values[own], RTOL) for own in batches]
        )
        middle, reach = scores.mean(axis=0), REACH * scores.std(axis=0) + 1e-12
        known = self._known(points, values, middle, reach)
        regressions = Regressions.fitted(
            points.T[self._knots], np.hstack(states), known, self._feedback.leading
        )
        self.learnt = Learnt(middle, reach, regressions)
        mapped = run_in_threads(
            [
                partial(self._mapped, points[own], values[own], seen)
                for own, seen in zip(batches, states, strict=True)
            ]
        )
        coordinates, log_priors = map(np.concatenate, zip(*mapped, strict=True))
        return coordinates, log_priors

    def mapped(self, points: Floats, rtol: float) -> tuple[Floats, Floats]:
        """Return the map's coordinates of the `points`, and the log prior of those coordinates."""
        values = self.prior.values(points)
        return self._mapped(points, values, self._feedback.states(points, values, rtol))

    def solved(self, coordinates: Floats, rtol: float) -> tuple[Floats, Floats, Expected]:
        """Return the values, the log prior and the expected reports at the `coordinates`, from one
        solve.

        The log prior includes the Jacobian of the map.
        """
        points = coordinates.copy()
        for at, prior in self._priors.items():
            first = np.clip(np.exp(points[:, at]), prior.lower, prior.upper)
            points[:, at] = ndtri(np.clip(prior.share_below(first), 1e-15, 1 - 1e-15))
        values = self.prior.values(points)
        levels, slopes, scales = self._given(points, values)
        levels += scales * coordinates.T[self._knots]
        feedback = self._feedback.feedback(points, values, levels, slopes)
        expected = self._problem.expected(values, rtol, feedback=feedback)
        return values, self._log_prior(points, values, scales), expected

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the values at the `coordinates`, and each row's log prior."""
        return self.solved(coordinates, RTOL)[:2]

    def with_scalars_mapped(self, points: Floats) -> Floats:
        """Return the `points` with the first value of each random walk as its logarithm."""
        mapped, firsts = points.copy(), self._feedback.firsts
        mapped[:, firsts] = np.log(self.prior.values(points)[:, firsts])
        return mapped

    def _log_prior(self, points: Floats, values: Floats, scales: Floats) -> Floats:
        log_jacobian = np.log(scales).sum(axis=0)
        for at, prior in self._priors.items():  # of the score, on the logarithm
            first = values[:, at]
            log_jacobian += points[:, at] ** 2 / 2 + prior.log_density(first) + np.log(first)
        return self.prior.log_density(points, values) + log_jacobian

    def _mapped(self, points: Floats, values: Floats, states: Floats) -> tuple[Floats, Floats]:
        coordinates = self.with_scalars_mapped(points)
        levels, slopes, scales = self._given(points, values)
        locations = levels + np.einsum("kds,kds->kd", slopes, states)
        coordinates[:, self._knots] = ((points.T[self._knots] - locations) / scales).T
        return coordinates, self._log_prior(points, values, scales)

    def _given(self, points: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
        middle, reach, regressions = self.learnt
        return regressions.given(self._known(points, values, middle, reach))

    def _known(self, points: Floats, values: Floats, middle: Floats, reach: Floats) -> Known:
        scalars, scores = self.prior.scalars, np.clip(points[:, self._scored], -4, 4)
        return Known(
            np.hstack([points[:, scalars], np.log(np.abs(values[:, scalars]) + 1e-300)]),
            np.column_stack([np.ones(len(points)), scores]),
            REACH * np.tanh((scores[:, : len(middle)] - middle) / reach),
        )
