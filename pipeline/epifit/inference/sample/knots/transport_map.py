"""A triangular transport map (Parno and Marzouk 2018), for a posterior with knots.

An epidemic compounds its rates, so a small change to an early knot must be undone exactly by later
ones, and the posterior is a thin, curved sheet. So the sampler moves z, where

    log knot[k] = location[k] + scale[k] · z[k]

and both terms are regressions on the state that the epidemic has reached. A knot depends on earlier
ones only, so the Jacobian is Π scale[k]: the regressions set the speed, and not the posterior.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri

from epifit.core.arrays import Floats
from epifit.inference.joint_prior import JointPrior
from epifit.inference.problem import Problem
from epifit.inference.sample.knots.knot_regression import KnotRegression, Known

RTOL = 1e-3  # any tolerance gives a valid change of variables
FEW_PEOPLE = 1e-3
DRAWS_PER_TERM = 30  # with fewer, moderators would do more harm than good
REACH = 5.0  # standard deviations of a score, beyond which the slopes level off


class TransportMap:
    def __init__(self, problem: Problem, points: Floats, moderated: bool = False) -> None:
        """Learn from `points[draw, unknown]`, in the coordinates of `JointPrior`.

        Args:
            moderated: Let the regressions' slopes depend on the noise and on what is uncertain.
        """
        self._problem, self.prior = problem, JointPrior(problem)
        study, schedule = problem.study, problem.schedule
        self._walks = [schedule.columns(knots) for knots in study.knots]
        # A knot bears on the solution from the time of the one before it.
        self._due = sorted(
            (int(np.searchsorted(schedule.cuts, time)), int(column), walk)
            for walk, knots in enumerate(study.knots)
            for time, column in zip(schedule.times(knots), self._walks[walk][1:], strict=False)
        )
        self._scored = [i for i, each in enumerate(study.unknowns) if each.assumed]
        self._scored += range(len(study.estimated), len(study.unknowns))
        moderators, state = len(self._scored), 2 * len(self._walks) + len(study.model.compartments)
        terms = 2 * len(self.prior.scalars) + state + (state + moderators) * moderators
        moderated &= len(points) >= DRAWS_PER_TERM * terms
        scores = points[:, self._scored if moderated else []]
        self._middle, self._reach = scores.mean(axis=0), REACH * scores.std(axis=0) + 1e-12
        self._regressions: dict[int, KnotRegression] = {}
        # Two shares that trade off lie on a straight line in their logarithms, but not in scores.
        self._flat = [
            int(first) for first, *_ in self._walks if not study.unknowns[first].prior.arguments
        ]
        self.examples = self.with_scalars_mapped(points)  # in the coordinates learnt
        self.log_priors = self.prior.log_density(points, values := self.prior.values(points))
        self.log_priors += self._log_stretch(points)
        for column, known in self._visit(points, values):
            solved, knots = np.isfinite(known.state).all(axis=1), points[:, column]
            seen = known if solved.all() else Known(*(each[solved] for each in known))
            self._regressions[column] = KnotRegression(knots[solved], seen)
            location, scale = self._regressions[column](known)
            self.examples[:, column] = (knots - location) / scale
            self.log_priors += np.log(scale)

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The log prior is that of the coordinates, so it includes the change of variables."""
        points = coordinates.copy()
        points[:, self._flat] = ndtri(np.clip(points[:, self._flat], 1e-15, 1 - 1e-15))
        values, log_jacobian = self.prior.values(points), self._log_stretch(points)
        for column, known in self._visit(points, values):
            location, scale = self._regressions[column](known)
            points[:, column] = knot = location + scale * coordinates[:, column]
            log_jacobian += np.log(scale)
            # A point that is lost or out of bounds has no density. It need only stay solvable.
            lower, upper = self.prior.lower[column], self.prior.upper[column]
            values[:, column] = np.exp(np.fmin(np.fmax(knot, lower), upper))
        return values, self.prior.log_density(points, values) + log_jacobian

    def with_scalars_mapped(self, points: Floats) -> Floats:
        """A walk's first value, if its prior is flat, is moved as its share of that prior."""
        mapped = points.copy()
        mapped[:, self._flat] = ndtr(points[:, self._flat])
        return mapped

    def _log_stretch(self, points: Floats) -> Floats:
        return 0.5 * (points[:, self._flat] ** 2).sum(axis=1)

    def _visit(self, points: Floats, values: Floats) -> Iterator[tuple[int, Known]]:
        """Each knot's column with all that is known before it. The caller may then set the knot."""
        problem, size = self._problem, len(self._problem.study.model.compartments)
        sets, schedule = problem.parameter_sets(values), problem.schedule
        states, reached = problem.simulator.start(sets), 0
        advance = problem.simulator.stepper(sets, RTOL)
        known = self._at_start(points, values, states[:, :size])
        latest, before, people = np.split(known.state, np.array([1, 2]) * len(self._walks), axis=1)
        for piece, column, walk in self._due:
            if piece > reached:
                duration = schedule.cuts[piece] - schedule.cuts[reached]
                states = advance(states, schedule(values, slice(reached, piece)), duration)
                people[:], reached = _logs(states[:, :size]), piece
            yield column, known
            before[:, walk], latest[:, walk] = latest[:, walk], points[:, column]

    def _at_start(self, points: Floats, values: Floats, people: Floats) -> Known:
        scalars, scores = self.prior.scalars, np.clip(points[:, self._scored], -4, 4)
        first = np.log(values[:, [columns[0] for columns in self._walks]])
        return Known(
            np.hstack([points[:, scalars], np.log(np.abs(values[:, scalars]) + 1e-300)]),
            np.hstack([first, first, _logs(people)]),
            np.column_stack([np.ones(len(points)), scores]),
            np.tanh((scores[:, : len(self._middle)] - self._middle) / self._reach),
        )


def _logs(people: Floats) -> Floats:
    return np.log(np.abs(people) + FEW_PEOPLE)
