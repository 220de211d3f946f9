"""A triangular transport map (Parno and Marzouk 2018), for a posterior with knots.

An epidemic compounds its rates, so a small change to an early knot must be undone exactly by later
ones, and the posterior is a thin, curved sheet. So the sampler moves z, where

    log knot[k] = location[k] + scale[k] · z[k]

and both terms are regressions on the state that the epidemic has reached. A knot depends on earlier
ones only, so the Jacobian is Π scale[k]: the regressions set the speed, and not the posterior.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from epifit.core.arrays import Floats
from epifit.inference.joint_prior import JointPrior
from epifit.inference.problem import Expected, Problem
from epifit.inference.sample.knots.knot_regression import Known, Regressions, regress
from epifit.inference.sample.knots.steering import Steering

RTOL = 1e-3  # of the states that it learns from. Any gives a valid change of variables
DRAWS_PER_TERM = 30  # with fewer, moderators would do more harm than good
REACH = 5.0  # standard deviations of a score, beyond which the slopes level off


class Learnt(NamedTuple):
    middle: Floats  # of the scores that moderate
    reach: Floats
    regressions: Regressions


class TransportMap:
    """`points` are `[draw, unknown]`, in the coordinates of `JointPrior`."""

    learnt: Learnt

    def __init__(self, problem: Problem) -> None:
        self._problem, self.prior = problem, JointPrior(problem)
        study, self._steering = problem.study, Steering(problem, self.prior)
        self._knots = self._steering.columns
        self._scored = [i for i, each in enumerate(study.unknowns) if each.assumed]
        self._scored += range(len(study.estimated), len(study.unknowns))
        # Two shares that trade off lie on a straight line in their logarithms, but not in scores.
        self._flat = [at for at in self._steering.firsts if not study.unknowns[at].prior.arguments]

    def learn(self, points: Floats, moderated: bool = False) -> tuple[Floats, Floats]:
        """It returns the points as `mapped`.

        Args:
            moderated: Let the regressions' slopes depend on the noise and on what is uncertain.
        """
        states = self._steering.states(points, values := self.prior.values(points), RTOL)
        moderators, size = len(self._scored), states.shape[2]
        terms = 2 * len(self.prior.scalars) + size + (size + moderators) * moderators
        moderated &= len(points) >= DRAWS_PER_TERM * terms
        scores = points[:, self._scored if moderated else []]
        middle, reach = scores.mean(axis=0), REACH * scores.std(axis=0) + 1e-12
        known, parts = self._known(points, values, middle, reach), []
        for column, state in zip(self._knots, states, strict=True):
            solved = np.isfinite(state.sum(axis=1))
            seen = known if solved.all() else Known(*(each[solved] for each in known))
            parts.append(regress(points[solved, column], state[solved], seen))
        regressions = Regressions(*(np.stack(each, -1) for each in zip(*parts, strict=True)))
        self.learnt = Learnt(middle, reach, regressions)
        return self._mapped(points, values, states)

    def mapped(self, points: Floats, rtol: float) -> tuple[Floats, Floats]:
        """Their coordinates, and the log prior of those."""
        values = self.prior.values(points)
        return self._mapped(points, values, self._steering.states(points, values, rtol))

    def solved(self, coordinates: Floats, rtol: float) -> tuple[Floats, Floats, Expected]:
        """The values, the log prior and the expected reports, all from one solve.

        The log prior is that of the coordinates, so it includes the change of variables.
        """
        points = coordinates.copy()
        points[:, self._flat] = ndtri(np.clip(points[:, self._flat], 1e-15, 1 - 1e-15))
        levels, slopes, scales = self._given(points, values := self.prior.values(points))
        levels += scales * coordinates.T[self._knots]
        feedback = self._steering.feedback(points, values, levels, slopes)
        expected = self._problem.expected(values, rtol, feedback=feedback)
        return values, self._log_prior(points, values, scales), expected

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        return self.solved(coordinates, RTOL)[:2]

    def with_scalars_mapped(self, points: Floats) -> Floats:
        """A walk's first value, if its prior is flat, is moved as its share of that prior."""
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
