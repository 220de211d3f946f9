"""A triangular transport map (Parno and Marzouk 2018), which makes a posterior with knots easy to
sample.

An epidemic compounds its rates, so later knots must undo a small change in an early knot exactly.
The posterior is therefore a thin, curved sheet. The sampler moves z instead, where

    log knot[k] = location[k] + scale[k] · z[k]

The location and the scale are regressions on all that is known before the knot, including the state
that the epidemic has reached:

    location = (1, scalars, state)·a + (state, u)·B·u        log scale = scores·c

A knot depends only on earlier ones, so the Jacobian is Π scale[k]. The regressions thus affect the
speed, and not the posterior. The moderators u let a walk with a low volatility keep closer to its
last knot, which opens the funnel of Neal (2003).
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.special import ndtr, ndtri

from epifit.core.arrays import Floats, Integers
from epifit.solver import Feedback, Schedule
from epifit.target.joint_prior import JointPrior
from epifit.target.problem import Expected, Predictor, Problem

RIDGE = 1.0  # the compartments of one epidemic move almost as one


class Known(NamedTuple):
    """The quantities that do not depend on any knot, from which the knots are predicted. Each array
    is by `[draw, term]`.

    Attributes:
        scalars: The unknowns that are not knots.
        scores: A column of ones, and then the normal scores of the noise and of the uncertain
            values.
        moderators: Bounded functions of those scores, or no columns.
    """

    scalars: Floats
    scores: Floats
    moderators: Floats


class Regressions(NamedTuple):
    """The coefficients of every knot's regressions. The last axis of each array is that of the
    knots.

    Attributes:
        of_known: On the scalars, and on the products of 1 and the moderators.
        of_state: On the state, by `[1 and moderator, state]`. The state is the latest knots and the
            compartments.
        of_scale: Of the log scale, on the scores.
    """

    of_known: Floats
    of_state: Floats
    of_scale: Floats

    def given(self, known: Known) -> tuple[Floats, Floats, Floats]:
        """Return the intercepts, the slopes on the model's state, and the residual scales of the
        knots, as `[knot, draw, ...]`.

        `known` has the quantities that do not depend on any knot.
        """
        u = np.hstack([known.scores[:, :1], known.moderators])
        terms = np.hstack([known.scalars, _products(u, u)])
        slopes = u @ np.moveaxis(self.of_state, -1, 0)
        return (terms @ self.of_known).T, slopes, np.exp(known.scores @ self.of_scale).T


def regress(knots: Floats, state: Floats, known: Known) -> tuple[Floats, Floats, Floats]:
    """Return the coefficients that predict one knot, fitted by iteratively reweighted ridge
    regression.

    Args:
        knots: The logarithm of that knot in each draw.
        state: The state before it, by `[draw, term]`.
        known: What is known before any knot.
    """
    scalars, scores, u = known
    count = u.shape[1]
    centre, middle = scalars.mean(axis=0), state.mean(axis=0)
    state = state - middle
    terms = np.hstack([scores[:, :1], scalars - centre, state])
    scales = np.full(len(knots), knots.std() + 1e-12)
    for last in (False, False, True):  # each draw counts by its scale from the pass before
        if last and u.size:  # they are most of the terms, and hardly change the scales
            terms = np.hstack([terms, _products(np.hstack([state, u]), u)])
        weighted, ridge = terms / scales[:, None], RIDGE * (np.arange(terms.shape[1]) > 0)
        slopes = _solved(weighted.T @ weighted + np.diag(ridge), weighted.T @ (knots / scales))
        misses = np.abs(knots - terms @ slopes)
        floor = 0.3 * scales * (misses / scales).std() + 1e-12
        of_scale = _solved(scores.T @ scores, scores.T @ np.log(misses + floor))
        scales = np.exp(scores @ of_scale)
    level, of_scalars, plain, moderated = np.split(slopes, np.cumsum([1, len(centre), len(middle)]))
    with_state, with_u = np.split(moderated.reshape(len(middle) + count, count), [len(middle)])
    of_state, of_u = np.vstack([plain, with_state.T]), np.pad(with_u, (1, 0))
    of_u[0] = -of_state @ middle
    of_u[0, 0] += level[0] - centre @ of_scalars
    return np.append(of_scalars, of_u), of_state, of_scale


def _products(one: Floats, other: Floats) -> Floats:
    return (one[:, :, None] * other[:, None]).reshape(len(one), -1)


def _solved(products: Floats, right: Floats) -> Floats:
    """Return the solution of normal equations that may be almost singular."""
    return np.asarray(np.linalg.solve(products + 1e-10 * np.diag(np.diag(products) + 1), right))


FEW_PEOPLE = 1e-3


class KnotFeedback:
    """The rule that sets each knot during the solve, from the state that has been reached.

    That state is the logarithms of each walk's latest two knots, and of the compartments. The
    methods take `points` and `values` by `[draw, unknown]`, as in `JointPrior`. The attribute
    `firsts` has the column of each walk's first value, and `columns` those of the later knots, in
    the order in which they are set.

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
DRAWS_PER_TERM = 30  # with fewer, moderators would do more harm than good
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
        self._flat = [at for at in self._feedback.firsts if not study.unknowns[at].prior.arguments]

    def learn(self, points: Floats, moderated: bool = False) -> tuple[Floats, Floats]:
        """Fit the regressions to the `points`, and return those points as `mapped` does.

        Args:
            moderated: Whether the slopes may depend on the noise and on the uncertain values.
        """
        values = self.prior.values(points)
        states = self._feedback.states(points, values, RTOL)
        moderators, size = len(self._scored), states.shape[2]
        terms = 2 * len(self.prior.scalars) + size + (size + moderators) * moderators
        moderated &= len(points) >= DRAWS_PER_TERM * terms
        scores = points[:, self._scored if moderated else []]
        middle, reach = scores.mean(axis=0), REACH * scores.std(axis=0) + 1e-12
        known, parts = self._known(points, values, middle, reach), []
        for column, state in zip(self._knots, states, strict=True):
            solved = np.isfinite(state.sum(axis=1))
            seen = known if solved.all() else Known(*(part[solved] for part in known))
            parts.append(regress(points[solved, column], state[solved], seen))
        regressions = Regressions(*(np.stack(part, -1) for part in zip(*parts, strict=True)))
        self.learnt = Learnt(middle, reach, regressions)
        return self._mapped(points, values, states)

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
        points[:, self._flat] = ndtri(np.clip(points[:, self._flat], 1e-15, 1 - 1e-15))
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
        """Return the `points` with the first value of each random walk replaced by its quantile in
        its prior, if that prior is flat.
        """
        mapped = points.copy()
        mapped[:, self._flat] = ndtr(points[:, self._flat])
        return mapped

    def _log_prior(self, points: Floats, values: Floats, scales: Floats) -> Floats:
        log_jacobian = 0.5 * (points[:, self._flat] ** 2).sum(axis=1) + np.log(scales).sum(axis=0)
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
            np.tanh((scores[:, : len(middle)] - middle) / reach),
        )
