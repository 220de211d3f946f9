"""The course of parameters that change in time, in the form that the integrators take."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epifit.core.arrays import Floats


class Schedule(NamedTuple):
    """The course of the time-varying parameters: each grows or declines exponentially between two
    given times (cuts).

    Within a piece, a parameter is level · exp(growth · time since the cut). The integrators stop at
    every cut. At a cut, a parameter still has the value of the piece that ends there. The last
    piece goes on for ever.

    Attributes:
        cuts: The time at which each piece begins. The first is 0.
        levels: The value at the beginning of each piece, by `[set, piece, parameter]`.
        growth: The growth rate per unit of time, in the same shape.
    """

    cuts: Floats
    levels: Floats
    growth: Floats

    @classmethod
    def steady(cls, levels: Floats) -> "Schedule":
        """Return the schedule in which the parameters keep the values `levels[set, parameter]` for
        ever.
        """
        return cls(np.zeros(1), levels[:, None], np.zeros_like(levels)[:, None])

    def cut_at(self, times: Sequence[float]) -> "Schedule":
        """Return a schedule that follows the same course, and also has cuts at the given
        `times`.
        """
        cuts = np.union1d(self.cuts, times)
        pieces = np.searchsorted(self.cuts, cuts, side="right") - 1
        # Unlike indexing, `take` leaves them in the order in which the integrators read them.
        levels, growth = (part.take(pieces, axis=1) for part in (self.levels, self.growth))
        if len(cuts) > len(self.cuts):
            levels *= np.exp(growth * (cuts - self.cuts[pieces])[:, None])
        return Schedule(cuts, levels, growth)

    def since(self, time: float) -> "Schedule":
        """Return the rest of the schedule from a `time` that is one of its cuts, counted
        from it.
        """
        first = self.cuts.searchsorted(time)
        rest = (np.ascontiguousarray(part[:, first:]) for part in (self.levels, self.growth))
        return Schedule(self.cuts[first:] - time, *rest)
