"""The dates of a study, and the model's time on each. A date stands for the end of its day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.arrays import Floats
from epifit.document import Mistake
from epifit.model.schema import TimeUnit
from epifit.study.schema import WindowEntry

_STEPS = {
    "day": pd.offsets.Day(),
    "week": pd.offsets.Day(7),
    "month": pd.offsets.MonthEnd(),
    "year": pd.offsets.MonthEnd(12),
}
_DAYS_IN = {"day": 1, "week": 7}
_MONTHS_IN = {"month": 1, "year": 12}


@dataclass(frozen=True, eq=False)
class Window:
    dates: pd.DatetimeIndex
    every: TimeUnit
    time_unit: TimeUnit

    @classmethod
    def of(cls, entry: WindowEntry, time_unit: TimeUnit) -> "Window":
        start, end = pd.Timestamp(entry.start), pd.Timestamp(entry.end)
        if end <= start:
            raise Mistake(f"the window ends on {entry.end}. Give a date after its start.", "end")
        if entry.every in _MONTHS_IN and not start.is_month_end:
            month_end = start + pd.offsets.MonthEnd()
            raise Mistake(
                f"data by {entry.every} are read at month ends. Start on {month_end.date()}.",
                "start",
            )
        dates = pd.date_range(start, end, freq=_STEPS[entry.every])
        if dates[-1] != end:
            raise Mistake(
                f"{entry.end} is not a whole number of {entry.every}s after the start. "
                f"End on {dates[-1].date()} or {(dates[-1] + _STEPS[entry.every]).date()}.",
                "end",
            )
        return cls(dates, entry.every, time_unit)

    @property
    def eve(self) -> pd.Timestamp:
        """One step before the start: the counts of the first date accrue from here."""
        return self.dates[0] - _STEPS[self.every]

    @property
    def times(self) -> Floats:
        return self.times_of(self.dates)

    @property
    def duration(self) -> float:
        """The model time from the eve to the end, which is all that the data cover."""
        eve, end = self.times_of(pd.DatetimeIndex([self.eve, self.dates[-1]]))
        return float(end - eve)

    def times_of(self, dates: pd.DatetimeIndex) -> Floats:
        return self._clock(dates) - self._clock(self.dates[:1])

    def describe(self, steps: int) -> str:
        """A span of `steps` steps, worded to follow 'per'."""
        if (steps, self.every) == (7, "day"):
            return "week"
        return self.every if steps == 1 else f"{steps} {self.every}s"

    def _clock(self, dates: pd.DatetimeIndex) -> Floats:
        if self.time_unit in _DAYS_IN:
            return np.asarray((dates - self.dates[0]).days / _DAYS_IN[self.time_unit])
        months = 12 * (dates.year - self.dates[0].year) + dates.month
        return np.asarray((months + dates.day / dates.days_in_month) / _MONTHS_IN[self.time_unit])
