"""Coordinates in which a posterior with knots is close to normal.

An epidemic compounds its rates, so a small change to an early knot must be undone exactly by later
ones, and the posterior is a thin, curved sheet. Here the model is solved from knot to knot, and
each knot is placed by a regression on the state that the epidemic has reached. Its coordinate is
the departure from that place. A knot depends on earlier ones only, so the change of variables is
triangular and its Jacobian is known: the regression sets the speed, and not the posterior.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epifit.arrays import Floats
from epifit.inference.joint_prior import JointPrior
from epifit.inference.problem import Problem

RTOL = 1e-3  # any tolerance gives a valid change of variables
FEW_PEOPLE = 1e-3
RIDGE = 1.0  # the compartments of one epidemic move almost as one


@dataclass(frozen=True)
class _Rule:
    """Where a knot is expected, and how far it strays from there."""

    weights: Floats
    offset: float
    log_spread: Floats  # a constant, then a slope for each noise parameter

    @classmethod
    def learn(cls, knots: Floats, features: Floats, noise: Floats) -> "_Rule":
        mean = features.mean(axis=0)
        centred = features - mean
        products, misses = centred.T @ centred, knots - knots.mean()
        for _ in range(2):  # the ridge goes by the misses, which the first pass finds
            ridge = RIDGE * np.mean(misses**2) * np.eye(len(mean))
            weights = np.linalg.lstsq(products + ridge, centred.T @ knots)[0]
            misses = np.abs(knots - knots.mean() - centred @ weights)
        log_spread = np.linalg.lstsq(noise, np.log(misses + 0.3 * misses.std() + 1e-12))[0]
        return cls(weights, knots.mean() - mean @ weights, log_spread)

    def __call__(self, features: Floats, noise: Floats) -> tuple[Floats, Floats]:
        return features @ self.weights + self.offset, np.exp(noise @ self.log_spread)


class Steering:
    def __init__(self, problem: Problem, points: Floats) -> None:
        """Learns from `points`, in the coordinates of `JointPrior`."""
        self._problem, self.prior = problem, JointPrior(problem)
        study, timetable = problem.study, problem.timetable
        self._walks = [timetable.columns(knots) for knots in study.knots]
        # A knot bears on the solution from the time of the one before it.
        self._due = sorted(
            (int(np.searchsorted(timetable.cuts, time)), int(column), walk)
            for walk, knots in enumerate(study.knots)
            for time, column in zip(timetable.times(knots), self._walks[walk][1:], strict=False)
        )
        noise, self._rules = self._noise(points), {}
        self.examples = points.copy()  # in the coordinates learnt
        for column, features in self._visit(points, self.prior.values(points)):
            solved, knots = np.isfinite(features).all(axis=1), points[:, column]
            self._rules[column] = _Rule.learn(knots[solved], features[solved], noise[solved])
            centre, spread = self._rules[column](features, noise)
            self.examples[:, column] = (knots - centre) / spread

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The log prior is that of the coordinates, so it includes the change of variables."""
        points, values = coordinates.copy(), self.prior.values(coordinates)
        noise, log_jacobian = self._noise(points), np.zeros(len(points))
        for column, features in self._visit(points, values):
            centre, spread = self._rules[column](features, noise)
            points[:, column] = knot = centre + spread * coordinates[:, column]
            log_jacobian += np.log(spread)
            # A point that is lost or out of bounds has no density. It need only stay solvable.
            lower, upper = self.prior.lower[column], self.prior.upper[column]
            values[:, column] = np.exp(np.fmin(np.fmax(knot, lower), upper))
        return values, self.prior.log_density(points, values) + log_jacobian

    def _noise(self, points: Floats) -> Floats:
        noise = points[:, len(self._problem.study.estimated) :]
        return np.column_stack([np.ones(len(points)), np.clip(noise, -4, 4)])

    def _visit(self, points: Floats, values: Floats) -> Iterator[tuple[int, Floats]]:
        """Each knot's column with all that is known before it. The caller may then set the knot."""
        problem, size = self._problem, len(self._problem.study.model.compartments)
        sets, scalars = problem.parameter_sets(values), points[:, self.prior.scalars]
        scalars = np.hstack([scalars, np.log(np.abs(values[:, self.prior.scalars]) + 1e-300)])
        states, reached = problem.simulator.start(sets), 0
        advance, timetable = problem.simulator.stepper(sets, RTOL), problem.timetable
        first = np.log(values[:, [columns[0] for columns in self._walks]])
        features = np.hstack([scalars, first, states[:, :size]])
        latest, people = features[:, scalars.shape[1] : -size], features[:, -size:]
        for piece, column, walk in self._due:
            if piece > reached:
                duration = timetable.cuts[piece] - timetable.cuts[reached]
                states = advance(
                    states, timetable.schedule(values, slice(reached, piece)), duration
                )
                reached = piece
            people[:] = np.log(np.abs(states[:, :size]) + FEW_PEOPLE)
            yield column, features
            latest[:, walk] = points[:, column]
