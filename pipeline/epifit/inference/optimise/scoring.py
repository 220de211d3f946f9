"""Fisher scoring with Levenberg and Marquardt's damping, within bounds, from many starts at once.

The starts advance together, so that each call of the solver fills its lanes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from epifit.core.arrays import Flags, Floats

DAMPINGS = np.array([1 / 20, 1 / 3, 3.0])  # tried side by side, as factors on the last
LONGEST_STEP = 2.0
PATIENCE = 10  # steps, over which the gain is judged
MOST_DAMPING = 1e14


class Descents(NamedTuple):
    points: Floats  # [start, coordinate]
    losses: Floats
    converged: Flags


def descend(
    loss: Callable[[Floats], Floats],
    slopes: Callable[[Floats], tuple[Floats, Floats]],
    starts: Floats,
    upper: Floats,
    steps: int,
    gain: float,
) -> Descents:
    """Each coordinate lies from 0 to its `upper` bound, in units in which a move of 1 is large.

    Args:
        loss: From `[point, coordinate]` to `[point]`. Infinite where it is undefined.
        slopes: Its gradient, and the information matrix, for each point.
        gain: A start has converged once its last steps have gained less than this together.
    """
    points, losses = starts.copy(), loss(starts)
    going, converged = np.flatnonzero(np.isfinite(losses)), np.zeros(len(starts), dtype=bool)
    dampings, history = np.full(len(starts), np.nan), [losses.copy()]
    for _ in range(steps):
        if not len(going):
            break
        here = points[going]
        gradients, information = slopes(here)
        first = np.maximum(np.linalg.norm(gradients, axis=1), 1e-6)
        tried = np.where(np.isnan(dampings[going]), first, dampings[going])[:, None] * DAMPINGS
        trials = _trials(here, upper, gradients, information, tried)
        found = loss(trials.reshape(-1, len(upper))).reshape(tried.shape)
        best = np.arange(len(going)), found.argmin(axis=1)
        better = found[best] < losses[going]
        points[going[better]], losses[going[better]] = trials[best][better], found[best][better]
        dampings[going] = np.where(better, np.maximum(tried[best], 1e-10), 60 * tried[:, -1])
        history.append(losses.copy())
        done = dampings[going] > MOST_DAMPING
        if len(history) > PATIENCE:
            done |= history[-1 - PATIENCE][going] - losses[going] < gain
        converged[going[done]], going = True, going[~done]
    return Descents(points, losses, converged)


def _trials(
    points: Floats, upper: Floats, gradients: Floats, information: Floats, dampings: Floats
) -> Floats:
    """`[point, damping, coordinate]`. One that is pressed against a bound stays there."""
    free = ~(((points <= 0) & (gradients > 0)) | ((points >= upper) & (gradients < 0)))
    # As Coleman and Li (1996) do, a coordinate is damped the more, the nearer the bound ahead.
    room = np.sqrt(np.clip(np.where(gradients > 0, points, upper - points), 1e-6, 1)) * free
    curvatures, axes = np.linalg.eigh(information * room[:, :, None] * room[:, None])
    along = (gradients * room)[:, None] @ axes
    moves = -(along / (np.abs(curvatures)[:, None] + dampings[:, :, None])) @ axes.mT
    moves *= room[:, None]
    moves /= np.maximum(np.abs(moves).max(axis=2, keepdims=True) / LONGEST_STEP, 1)
    return np.clip(points[:, None] + moves, 0, upper)
