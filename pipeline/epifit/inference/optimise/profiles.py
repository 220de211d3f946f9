"""Profile likelihoods (Raue et al. 2009), which give intervals that do not depend on the priors.

A 95% interval holds the values of a parameter at which the log likelihood, maximised over all the
other unknowns, is within χ²₁(0.95)/2 = 1.92 of its maximum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import chdtri

from epifit.core.arrays import Floats
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.target.coordinates import NEAR_BOUND, Box
from epifit.target.joint_prior import MAX_SCORE

THRESHOLD = chdtri(1, 0.05) / 2  # the fall in log likelihood at the end of a 95% interval
SMALL_FALL = 0.3  # strides lengthen until one costs this much
HIGHER = 0.05  # a profile that rises this far above the maximum has found a better one
NOT_REACHED = "not reached"
DATA_SHARE = 0.25  # of the fall at an end, that must be the data's and not a random walk's


@dataclass(frozen=True)
class Profiles:
    """The profile likelihoods of some parameters.

    Attributes:
        intervals: A row for each parameter. An end that the data do not set is NaN.
        points: Each value that was tried, and its fall in log likelihood.
    """

    intervals: pd.DataFrame
    points: pd.DataFrame


def profiles_about(
    optimiser: ModeOptimiser, best: Floats, strides: Floats, names: Sequence[str]
) -> Profiles:
    """Return the profile likelihoods of the unknowns with these `names`.

    Args:
        optimiser: An optimiser without the priors.
        best: The maximum by `[unknown]`, in the optimiser's coordinates.
        strides: The length of the first step from there, for each unknown.
    """
    order = [unknown.name for unknown in optimiser.problem.study.unknowns]
    while True:
        profiles = {name: _Profile(optimiser, best, order.index(name)) for name in names}
        ends = {
            name: [one.end(way * strides[order.index(name)]) for way in (-1, 1)]
            for name, one in profiles.items()
        }
        fall, point = min((seen for w in profiles.values() for seen in w.seen), key=lambda s: s[0])
        if fall > -HIGHER:
            break
        best = point
    estimates = optimiser.prior.values(best[None])[0]
    intervals = []
    for name, ((lower, below), (upper, above)) in ends.items():
        remark = "; ".join(
            f"{s} end {why}" for s, why in (("lower", below), ("upper", above)) if why
        )
        # Unless the data hold it, the maximum is wherever a prior or the smoothing has put it.
        held = not (below and above) and {below, above} <= {"", NOT_REACHED}
        estimate = estimates[order.index(name)] if held else np.nan
        intervals.append((name, estimate, lower, upper, remark))
    points = [(name, *row) for name, one in profiles.items() for row in one.curve()]
    return Profiles(
        pd.DataFrame(intervals, columns=["parameter", "estimate", "lower95", "upper95", "remark"]),
        pd.DataFrame(points, columns=["parameter", "value", "fall"]),
    )


class _Profile:
    """The profile of one unknown, which moves away from the maximum while the others are
    refitted.
    """

    def __init__(self, optimiser: ModeOptimiser, best: Floats, index: int) -> None:
        self._optimiser, self._best, self._index = optimiser, best, index
        self._log_likelihood = optimiser.log_density(best[None])[0]
        self.seen = [(0.0, best)]

    def end(self, stride: float) -> tuple[float, str]:
        """Return the interval's end on the side of `stride` and "", or NaN and why there is
        none.
        """
        prior, here, fall = self._optimiser.prior, self._best[self._index], 0.0
        limits = prior.lower[self._index], prior.upper[self._index]
        while (there := float(np.clip(here + stride, *limits))) != here:
            before, fall = fall, self._fall(there)
            if fall > THRESHOLD:
                crossing = self._crossing({here: before, there: fall})
                doubt = self._doubt(
                    min(self.seen, key=lambda s: abs(s[1][self._index] - crossing))[1]
                )
                return np.nan if doubt else self._value(crossing), doubt
            here, stride = there, stride * (1.5 if fall - before < SMALL_FALL else 1)
        return np.nan, NOT_REACHED

    def curve(self) -> list[tuple[float, float]]:
        """Return each value that was tried and its fall in log likelihood, in order."""
        return sorted((self._value(point[self._index]), fall) for fall, point in self.seen)

    def _crossing(self, falls: dict[float, float]) -> float:
        """Return where the profile crosses the threshold, between two points on either side of
        it.
        """
        inside, outside = falls

        def excess(at: float) -> float:
            return (falls[at] if at in falls else self._fall(at)) - THRESHOLD

        return float(brentq(excess, inside, outside, xtol=abs(outside - inside) / 200))

    def _doubt(self, end: Floats) -> str:
        problem, prior = self._optimiser.problem, self._optimiser.prior
        values = prior.values(np.array([self._best, end]))
        if -np.diff(problem.log_likelihood(values))[0] < DATA_SHARE * THRESHOLD:
            return "set by the smoothing"
        positions = Box(problem.study.unknowns).positions(values[1])
        inside_bounds = np.minimum(positions, 1 - positions) > NEAR_BOUND
        at_edge = ~prior.smoothed & (np.abs(end) > 0.9 * MAX_SCORE) & inside_bounds
        at_edge[self._index] = False
        if at_edge.any():
            return f"set by the prior of {problem.study.unknowns[at_edge.argmax()].name}"
        return ""

    def _fall(self, at: float) -> float:
        """Return the fall in log likelihood at a value, starting from the nearest points so far."""
        index, points = self._index, [point for _, point in self.seen]
        nearest, *others = sorted(points, key=lambda point: abs(point[index] - at))
        guesses = [nearest.copy()]
        if others and (gap := others[0][index] - nearest[index]):
            guesses.append(nearest + (others[0] - nearest) * (at - nearest[index]) / gap)
        starts = np.clip(guesses, self._optimiser.prior.lower, self._optimiser.prior.upper)
        starts[:, index] = at
        point = self._optimiser.maximise(
            starts[self._optimiser.log_density(starts).argmax()], held=index
        )[0]
        fall = min(
            self._log_likelihood - self._optimiser.log_density(point[None])[0], 100 * THRESHOLD
        )
        self.seen.append((fall, point))
        return fall

    def _value(self, at: float) -> float:
        point = self._best.copy()
        point[self._index] = at
        return float(self._optimiser.prior.values(point[None])[0, self._index])
