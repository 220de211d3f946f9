"""The local optimiser: Fisher scoring with Levenberg and Marquardt's damping, within bounds.

Each step solves (JᵀWJ + λ·I)·step = −gradient, for the Jacobian J of the predictors, their expected
curvatures W and a damping λ. A straight step soon leaves a curved valley, so it is bent back by
chord corrections, which reuse the Jacobian. They do the work of geodesic acceleration (Transtrum
and Sethna 2012). Several starts advance together, so that each call of the solver is a full batch.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from epifit.core.arrays import Flags, Floats, Integers
from epifit.target.differences import DIFFERENCE, Differences, finite_or_zero

DAMPINGS = np.array([1 / 20, 1 / 3, 3.0])  # tried side by side, as factors on the last
CORRECTIONS = 3
STRAIGHT = 0.8  # a step that gains this share of what was promised needs no correction
LONGEST_STEP = 2.0
PATIENCE = 5  # steps, over which the gain is judged
LEAST_DAMPING, MOST_DAMPING = 1e-10, 1e14


class Loss(ABC):
    """The function that is minimised, written in terms of an array of "predictors", such as
    residuals. By default it is half their sum of squares.

    `points` are by `[point, coordinate]`, and `predictors` by `[point, predictor]`.

    Attributes:
        lower, upper: The bounds of each coordinate, in units in which a move of 1 is large.
        colours: As `Differences` takes them, if some coordinates can move together.
        affects: With `colours`, whether each coordinate affects each predictor.
    """

    lower: Floats
    upper: Floats
    colours: Integers | None = None
    affects: Flags | None = None

    @abstractmethod
    def predictors(self, points: Floats, rtol: float) -> Floats:
        """Return the predictors, with the model solved to the relative tolerance `rtol`."""

    def losses(self, predictors: Floats) -> Floats:
        """Return the loss at each point, which is infinite where it is undefined."""
        with np.errstate(over="ignore"):
            return np.nan_to_num((predictors**2).sum(axis=1) / 2, nan=np.inf, posinf=np.inf)

    def slopes(self, predictors: Floats) -> tuple[Floats, Floats]:
        """Return the slope of the loss in each predictor, and its expected curvature in each."""
        return predictors, np.ones_like(predictors)

    def step_scales(self, points: Floats) -> Floats | float:
        """Return the factors on the usual step of a finite difference."""
        return 1.0


class Tolerances(NamedTuple):
    """The precision of one run of the optimiser, and its limit on steps.

    Attributes:
        rtol: The solver's relative tolerance.
        central: Whether to use central differences, which cost twice as much as forward ones.
        steps: The largest number of steps.
        gain: A descent has converged once its last steps together have gained less than this.
        difference: The step of a finite difference.
    """

    rtol: float
    central: bool
    steps: int
    gain: float
    difference: float = DIFFERENCE


@dataclass
class Descent:
    """One run of the optimiser: the points that it passed through, from its start to a local
    minimum.

    Attributes:
        path: The loss and the point at the start, and after each step that lowered the loss.
        converged: Whether the descent reached a minimum.
        independent: Whether the start was drawn afresh, and not made from an earlier descent.
    """

    path: list[tuple[float, Floats]] = field(default_factory=list)
    converged: bool = False
    independent: bool = True

    @property
    def loss(self) -> float:
        """The loss at the end of the path."""
        return self.path[-1][0]

    @property
    def point(self) -> Floats:
        """The point at the end of the path."""
        return self.path[-1][1]


def descend(loss: Loss, starts: Floats, tolerances: Tolerances) -> list[Descent]:
    """Return one run of the optimiser from each of the `starts[start, coordinate]`, down to a local
    minimum of the `loss`.
    """
    points, losses = starts.copy(), loss.losses(loss.predictors(starts, tolerances.rtol))
    descents = [Descent([(float(first), at)]) for first, at in zip(losses, starts, strict=True)]
    going = np.flatnonzero(np.isfinite(losses))
    dampings, history = np.full(len(starts), np.nan), [losses.copy()]
    for _ in range(tolerances.steps):
        if not len(going):
            break
        near = Linearised(loss, points[going], tolerances)
        first = np.maximum(np.linalg.norm(near.gradients, axis=1), 1e-6)
        tried = np.where(np.isnan(dampings[going]), first, dampings[going])[:, None] * DAMPINGS
        trials, found = near.steps(tried)
        best = np.arange(len(going)), found.argmin(axis=1)
        better = found[best] < losses[going]
        points[going[better]], losses[going[better]] = trials[best][better], found[best][better]
        for start in going[better]:
            descents[start].path.append((float(losses[start]), points[start].copy()))
        dampings[going] = np.where(
            better, np.maximum(tried[best], LEAST_DAMPING), 60 * tried[:, -1]
        )
        history.append(losses.copy())
        done = (dampings[going] > MOST_DAMPING) | (near.gains_in_reach < tolerances.gain / 100)
        if len(history) > PATIENCE:
            done |= history[-1 - PATIENCE][going] - losses[going] < tolerances.gain
        for start in going[done]:
            descents[start].converged = True
        going = going[~done]
    return descents


class Linearised:
    """A quadratic approximation of the loss near each of the `points`, as the Gauss-Newton method
    uses it.

    Attributes:
        gradients: `[point, coordinate]`.
        information: `[point, coordinate, coordinate]`, the expected second derivatives.
        gains_in_reach: `[point]`, what a step with no damping would then gain.
    """

    def __init__(self, loss: Loss, points: Floats, tolerances: Tolerances) -> None:
        self._loss, self._points, self._rtol = loss, points[:, None], tolerances.rtol
        steps = tolerances.difference * loss.step_scales(points)
        near = Differences(points, steps, loss.lower, loss.upper, tolerances.central, loss.colours)
        self._predictors, jacobians = near.linearised(loss.predictors(near.points, self._rtol))
        if loss.affects is not None:
            jacobians = jacobians * loss.affects
        with np.errstate(all="ignore"):
            slopes, curvatures = map(finite_or_zero, loss.slopes(self._predictors))
            self._weighted = jacobians * curvatures[:, None]
            self.gradients = finite_or_zero(jacobians @ slopes[:, :, None])[:, :, 0]
            self.information = finite_or_zero(self._weighted @ jacobians.mT)
            # As Coleman and Li (1996) do, a coordinate is damped more when a bound is just ahead.
            ahead = np.where(self.gradients > 0, points - loss.lower, loss.upper - points)
            room = np.sqrt(np.clip(ahead, 0, 1))[:, None]
            curvatures, axes = np.linalg.eigh(self.information * room * room.mT)
            self._axes, self._curvatures = axes * room.mT, np.abs(curvatures)[:, None]
            pulls = self.gradients[:, None] @ self._axes
            self.gains_in_reach = (pulls**2 / (self._curvatures + LEAST_DAMPING)).sum((1, 2)) / 2

    def steps(self, dampings: Floats) -> tuple[Floats, Floats]:
        """Return the point after one Levenberg-Marquardt step for each of the `dampings`, as
        `[point, damping, coordinate]`, and its loss.
        """
        loss, axes, stiffness = self._loss, self._axes, self._curvatures + dampings[:, :, None]

        def against(slopes: Floats, longest: float) -> Floats:
            moves = finite_or_zero(-(slopes @ axes / stiffness) @ axes.mT)
            return moves / np.maximum(np.abs(moves).max(axis=2, keepdims=True) / longest, 1)

        moves = against(self.gradients[:, None], LONGEST_STEP)
        intended, trials = moves @ self.information, self._points + moves
        best, least = trials.copy(), np.full(dampings.shape, np.inf)
        promised = -((self.gradients[:, None] + intended / 2) * moves).sum(axis=2)
        straight = loss.losses(self._predictors)[:, None] - STRAIGHT * promised
        for _ in range(CORRECTIONS + 1):
            trials = np.clip(trials, loss.lower, loss.upper)
            found = loss.predictors(trials.reshape(dampings.size, -1), self._rtol)
            losses = loss.losses(found).reshape(dampings.shape)
            better = losses < least
            best[better], least[better] = trials[better], losses[better]
            if (least <= straight).all():
                break
            with np.errstate(all="ignore"):
                changes = found.reshape(*dampings.shape, -1) - self._predictors[:, None]
                trials += against(changes @ self._weighted.mT - intended, LONGEST_STEP / 2)
        return best, least
