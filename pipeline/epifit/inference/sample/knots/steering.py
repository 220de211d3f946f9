"""Knots that are set while the model is solved, each from the state that has been reached.

That state is the logarithms of each walk's latest knot, of the one before, and of the compartments.
"""

import math

import numpy as np
from numba import njit

from epifit.core.arrays import Floats, Integers
from epifit.inference.joint_prior import JointPrior
from epifit.inference.problem import Predictor
from epifit.solver import Feedback, Schedule

FEW_PEOPLE = 1e-3


class Steering:
    """`points` and `values` are `[draw, unknown]`, as in `JointPrior`.

    Attributes:
        firsts: The column of each walk's first value.
        columns: Those of the later knots, in the order in which they are set.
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
        """It writes log knot = level + slopes · state into the `points`, and their `values`.

        Args:
            levels, slopes: By `[knot, draw]`, and by `[knot, draw, term]`.
        """
        state, levels = self._first_state(values), np.ascontiguousarray(levels)
        given = levels, slopes, self.columns, self._walks, *self._bounds, points, values

        def schedule(stage: int, variables: Floats) -> Schedule:
            self._see(variables, state)
            _set_knots(*self._knots[stage : stage + 2], state, len(self.firsts), *given)
            return self._schedule(stage, values)

        return Feedback(self._cuts, schedule)

    def states(self, points: Floats, values: Floats, rtol: float) -> Floats:
        """The state before each knot, by `[knot, draw, term]`, where the knots are given."""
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
