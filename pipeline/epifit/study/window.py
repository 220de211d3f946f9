"""The dates of a study, and the model's time on each of them.

A date stands for the end of its day. A `Span` is the window as the study file asks for it, and a
`Window` is the dates that result once the data are known.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.data.series import usual_gap
from epifit.model.schema import DAYS_IN, TimeUnit
from epifit.observation.families.family import Period
from epifit.study.schema import WindowEntry

STEPS = {
    "day": pd.offsets.Day(),
    "week": pd.offsets.Day(7),
    "fortnight": pd.offsets.Day(14),
    "month": pd.offsets.MonthEnd(),
    "year": pd.offsets.MonthEnd(12),
}
_MONTHS_IN = {"month": 1, "year": 12}


@dataclass(frozen=True, eq=False)
class Window:
    """The dates on which the model is compared with the data. The model's time is 0 on the first.

    Attributes:
        dates: The dates.
        every: The step between two dates.
        time_unit: The model's unit of time.
        equal_months: Whether all months have the same length, as in a paper that numbers its
            months.
    """

    dates: pd.DatetimeIndex
    every: TimeUnit
    time_unit: TimeUnit
    equal_months: bool = False

    @classmethod
    def between(
        cls, start: pd.Timestamp, end: pd.Timestamp, span: "Span", time_unit: TimeUnit
    ) -> "Window":
        """Return the window from `start` to `end`, with the step of a `span` and a model's
        `time_unit`.
        """
        every = span.every
        if end <= start:
            raise ValidationError(
                f"the window ends on {end.date()}. Give a date after its start.", "end"
            )
        if every in _MONTHS_IN and not start.is_month_end:
            month_end = start + pd.offsets.MonthEnd()
            raise ValidationError(
                f"data by {every} are read at month ends. Start on {month_end.date()}.", "start"
            )
        dates = pd.date_range(start, end, freq=STEPS[every])
        if dates[-1] != end:
            raise ValidationError(
                f"{end.date()} is not a whole number of {every}s after the start. "
                f"End on {dates[-1].date()} or {(dates[-1] + STEPS[every]).date()}.",
                "end",
            )
        return cls(dates, every, time_unit, span.equal_months)

    @property
    def start(self) -> pd.Timestamp:
        """The first date."""
        return self.dates[0]

    @property
    def end(self) -> pd.Timestamp:
        """The last date."""
        return self.dates[-1]

    @property
    def limits(self) -> tuple[str, str]:
        """The first and the last date, as text."""
        return f"{self.start:%Y-%m-%d}", f"{self.end:%Y-%m-%d}"

    @property
    def eve(self) -> pd.Timestamp:
        """The date one step before the first date. The first count covers the time since then."""
        return self.dates[0] - STEPS[self.every]

    @cached_property
    def times(self) -> Floats:
        """The model's time on each date."""
        return self.times_of(self.dates)

    @cached_property
    def daily(self) -> "Window":
        """The same window, with a date for every day."""
        return replace(self, dates=pd.date_range(self.start, self.end), every="day")

    @property
    def duration(self) -> float:
        """The length of time that the data cover, in the model's unit: from one step before the
        first date to the last date.
        """
        eve, end = self.times_of(pd.DatetimeIndex([self.eve, self.dates[-1]]))
        return float(end - eve)

    def times_of(self, dates: pd.DatetimeIndex) -> Floats:
        """Return the model's time on any `dates`."""
        return self._clock(dates) - self._clock(self.dates[:1])

    def _clock(self, dates: pd.DatetimeIndex) -> Floats:
        if not (self.equal_months and self.time_unit in _MONTHS_IN):
            return np.asarray((dates - self.dates[0]).days / DAYS_IN[self.time_unit])
        months = 12 * (dates.year - self.dates[0].year) + dates.month
        return np.asarray((months + dates.day / dates.days_in_month) / _MONTHS_IN[self.time_unit])


@dataclass(frozen=True)
class Span:
    """The dates that a study asks to fit. An end may be left open, to depend on the data.

    Attributes:
        start: The first date, or None if `length` is given.
        end: The last date, or None for the last date of the data.
        length: The number of steps, in place of a start.
        every: The step between two dates.
        yields: Whether a start before the data moves up to them, as it must in another place.
    """

    start: pd.Timestamp | None
    end: pd.Timestamp | None
    length: int | None
    every: TimeUnit
    yields: bool = False
    equal_months: bool = False

    @classmethod
    def of(cls, entry: WindowEntry) -> "Span":
        """Return the span of a study's `window` block."""
        if (entry.start is None) == (entry.length is None):
            raise ValidationError("a window has a 'start' or a 'length'. Give exactly one of them.")
        start, end = (pd.Timestamp(day) if day else None for day in (entry.start, entry.end))
        equal = entry.months == "equal"
        if equal and entry.every not in _MONTHS_IN:
            raise ValidationError(
                "'months: equal' needs data by month or by year. Remove it.", "months"
            )
        return cls(start, end, entry.length, entry.every, start is None, equal)

    @property
    def is_fixed(self) -> bool:
        """Whether both ends are known without the data."""
        return self.start is not None and self.end is not None

    def latest(self) -> "Span":
        """Return a span of the same length that ends with the newest data."""
        if self.end is None:
            return self
        steps = self.length or len(pd.date_range(self.start, self.end, freq=STEPS[self.every])) - 1
        return replace(self, start=None, end=None, length=steps, yields=True)

    def start_for(self, end: pd.Timestamp) -> pd.Timestamp:
        """Return the first date of the window that ends on `end`."""
        return self.start or end - STEPS[self.every] * self.length

    def describe(self, steps: Period) -> str:
        """Return the name of a period of so many `steps`, such as "week" or "3 days", to follow the
        word "per".
        """
        if isinstance(steps, str):
            return steps
        if (steps, self.every) == (7, "day"):
            return "week"
        return self.every if steps == 1 else f"{steps} {self.every}s"

    def shortest(self, time_unit: TimeUnit) -> Window | None:
        """Return the shortest window that any data could give, or None if neither end is known."""
        known = self.start or self.end
        return self.within(None, known, time_unit) if known else None

    def within(self, first: pd.Timestamp | None, last: pd.Timestamp, time_unit: TimeUnit) -> Window:
        """Return the window for data reported from `first` to `last`, and a model's `time_unit`."""
        step, end = STEPS[self.every], self.end
        if end is None and self.start is not None:
            end = pd.date_range(self.start, max(last, self.start + step), freq=step)[-1]
        elif end is None:
            end = pd.offsets.MonthEnd().rollback(last) if self.every in _MONTHS_IN else last
        window = Window.between(self.start_for(end), end, self, time_unit)
        if self.yields and first and first <= window.end:
            # The model may start one step before the first report.
            skipped = max(0, window.dates.searchsorted(first) - 1)
            return replace(window, dates=window.dates[skipped:])
        return window


def window_for(dates: pd.DatetimeIndex, of_counts: bool) -> dict[str, str]:
    """Return the `window` entry of a study that takes in all the reports on `dates`.

    Args:
        of_counts: Whether the first report is of new counts, which accrue in the step before it.
    """
    gap, every = usual_gap(dates), "day"
    on_one_weekday = dates.day_of_week.value_counts(normalize=True).max() > 0.8
    if gap in (7, 14) and on_one_weekday:
        every = "week" if gap == 7 else "fortnight"
    elif dates.is_month_end.all() and (28 <= gap <= 31 or gap in (365, 366)):
        every = "month" if gap <= 31 else "year"
    first_period = pd.offsets.Day(gap) if every == "day" else STEPS[every]
    start = dates[0] - first_period if of_counts else dates[0]
    return {"start": f"{start:%Y-%m-%d}", "end": "latest", "every": every}
