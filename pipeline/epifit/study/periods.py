"""The amounts that an error model sees.

Each value of a running total repeats all the errors before it, so totals are turned back into
the amounts added in each period. A level, such as beds occupied, is used as it is.
"""

from dataclasses import dataclass

import numpy as np

from epifit.arrays import Floats, Integers
from epifit.study.definition import Observation


@dataclass(frozen=True, eq=False)
class Periods:
    marks: Integers  # positions in the window's dates at which the series is read
    cumulative: bool

    @classmethod
    def of(cls, observation: Observation, values: Floats) -> "Periods":
        """A period whose end was not reported is joined to the next."""
        reported = np.flatnonzero(np.isfinite(values))
        on_schedule = (reported - reported[0]) % observation.period == 0
        return cls(reported[on_schedule], observation.cumulative)

    @property
    def ends(self) -> Integers:
        return self.marks[1:] if self.cumulative else self.marks

    def amounts(self, curves: Floats) -> Floats:
        """From values on the window's dates, along the last axis, to one value per period."""
        read = curves[..., self.marks]
        return np.diff(read) if self.cumulative else read

    def readings(self, amounts: Floats, baseline: float) -> Floats:
        """From one value per period to the series at its marks. A total starts at `baseline`."""
        if not self.cumulative:
            return amounts
        return baseline + np.cumulative_sum(amounts, axis=-1, include_initial=True)
