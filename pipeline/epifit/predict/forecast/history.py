"""The counts of all locations by week or month: as reported, and with reporting faults corrected.

Each period is corrected only from what was known at its end. So the past, on which the forecasters
are trained, looks as the present does.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats, Integers
from epifit.data.quality import BACKLOG_SLACK, SILENT_AFTER, without_backlogs
from epifit.observation.observed import Periods
from epifit.study.window import STEPS

# A count that is so many times the expected one is taken for a backlog. Daily reports get a high
# limit, since their backlogs have been removed day by day.
LEAP = {"week": 3.0, "month": 10.0, "daily": 10.0}
SPIKE = 2.5  # a count that is so many times both its neighbours is an outlier
SHORTEST = {"week": 7, "month": 28}  # days
STALE = {"week": 3, "month": 15}  # the most days by which a level may precede its period's end
MOST_OWED = 0.6  # a week that lacks more than this share of its usual reports is left out


@dataclass(frozen=True, eq=False)
class History:
    """The counts of one series by period. Arrays have the shape `[period, location]`.

    The last period ends at the forecast origin. If there are days after the origin, all arrays but
    `reported` are of periods that are shifted to end on the last of those days.

    Attributes:
        ends: The last day of each period.
        reported: The counts as reported. NaN where a count is missing or negative.
        levels: The corrected counts. NaN where a count cannot be corrected.
        owed: The share of each level that the period's last days have not yet reported.
        trimmed: The log of the report over the level, where a backlog is suspected.
        days: The last seven daily counts of each period, without backlogs: `[period, day,
            location]`.
    """

    ends: pd.DatetimeIndex
    reported: Floats
    levels: Floats
    owed: Floats
    trimmed: Floats
    days: Floats

    @property
    def year(self) -> int:
        """The number of periods in a year."""
        return 52 if (self.ends[1] - self.ends[0]).days == 7 else 12

    @classmethod
    def of_levels(cls, values: pd.DataFrame, origin: pd.Timestamp, period: str) -> "History":
        """Return the history of a level, such as beds occupied, which is read as each period ends.

        The arguments are those of `of`. `values` has NaN on the days without a report.
        """
        ends, extra = _ends(values, origin, period), (values.index[-1] - origin).days
        daily = values.reindex(pd.date_range(ends[0], values.index[-1])).mask(lambda own: own < 0)
        marks = daily.index.get_indexer(ends[1:])
        reported = daily.ffill(limit=STALE[period]).to_numpy()[marks]
        latest = daily.ffill(limit=SHORTEST[period] - 1).to_numpy()
        days = latest[(marks + extra)[:, None] + np.arange(-6, 1)]
        nothing = np.zeros_like(reported)
        return cls(ends[1:], reported, days[:, -1], nothing, nothing, days)

    def scaled(self, factor: float) -> "History":
        """Return the history with all its counts multiplied by a `factor`."""
        counts = {name: getattr(self, name) * factor for name in ("reported", "levels", "days")}
        return replace(self, **counts)

    @classmethod
    def of(
        cls,
        counts: pd.DataFrame,
        origin: pd.Timestamp,
        period: str,
        zeros_are_missing: bool,
        trims: bool = True,
    ) -> "History":
        """Return the history of a series.

        Args:
            counts: The new counts, with a row for each day and a column for each location.
            origin: The last day of the last period.
            period: "week" or "month".
            zeros_are_missing: Whether the source writes 0 where it has no report.
            trims: Whether a sudden rise may be taken for a backlog.
        """
        ends, extra = _ends(counts, origin, period), counts.index[-1] - origin
        daily = counts.reindex(pd.date_range(ends[0], counts.index[-1]))
        marks, least = daily.index.get_indexer(ends), SILENT_AFTER[zeros_are_missing]
        reported = _without_silence(_sums(daily.to_numpy(), marks, 1.0), least)

        mended = (without_backlogs(daily) if trims else daily).mask(daily < 0).to_numpy()
        marks = marks + extra.days
        days = mended[np.maximum(marks[1:, None] + np.arange(-6, 1), 0)]
        sums = _without_silence(_sums(mended, marks, 0.5), least)
        owed = _owed(days) if period == "week" else np.zeros_like(sums)
        lumped = (days[:, 1:] == days[:, -1:]).all(axis=1)
        leaps = np.where(lumped, LEAP[period], LEAP["daily"])
        levels = _levels(sums, owed, leaps if trims else np.full_like(leaps, np.nan))
        with np.errstate(invalid="ignore"):
            trimmed = np.log1p(_sums(daily.to_numpy(), marks, 0.5)) - np.log1p(levels)
        return cls(ends[1:], reported, levels, owed, np.nan_to_num(trimmed).clip(0), days)

    @property
    def settled(self) -> Floats:
        """The corrected counts as they are known one period later, when an outlier or a gap can be
        interpolated.
        """
        levels = pd.DataFrame(self.levels)
        before, after = levels.ffill().shift(), levels.shift(-1)
        between = np.sqrt((before + 1) * (after + 1)) - 1
        odd = levels.isna() | (levels > SPIKE * np.fmax(before, after) + BACKLOG_SLACK)
        odd |= SPIKE * levels + BACKLOG_SLACK < np.minimum(before, after)
        return levels.mask(odd, between).ffill().to_numpy()


def _ends(daily: pd.DataFrame, origin: pd.Timestamp, period: str) -> pd.DatetimeIndex:
    periods = len(daily) // SHORTEST[period] + 3
    return pd.date_range(end=origin, periods=periods, freq=STEPS[period])


def _sums(daily: Floats, marks: Integers, needed: float) -> Floats:
    """Return each period's count, scaled up for blank days if the share `needed` is known."""
    totals, shares = (array.T for array in Periods.between(marks).sums(daily.T))
    totals = totals.round(4)
    return np.where((shares >= needed) & (totals >= 0), totals / np.maximum(shares, needed), np.nan)


def _without_silence(counts: Floats, least: int) -> Floats:
    last = pd.DataFrame(counts).replace(0, np.nan).ffill().to_numpy()
    return np.where((counts == 0) & (last >= least), np.nan, counts)


def _owed(days: Floats) -> Floats:
    """Return the share of each week that its last days usually hold, where they reported
    nothing.
    """
    days = np.nan_to_num(days)
    earlier = np.stack([np.roll(days, lag, axis=0) for lag in (1, 2, 3)])
    usual = np.median(earlier, axis=0)
    usual[:3] = 0
    silent = (days[:, ::-1].cumsum(axis=1) == 0)[:, ::-1] & (usual >= SILENT_AFTER[True])
    return (usual * silent).sum(axis=1) / np.maximum(usual.sum(axis=1), 1)


def _levels(sums: Floats, owed: Floats, leaps: Floats) -> Floats:
    """Return the `sums` with late reports moved back to their period.

    A leap is replaced by the expected count, until the next period confirms it, or leaps again.
    `leaps` has the factor that makes one, or NaN where none does.
    """
    levels = np.full_like(sums, np.nan)
    last, before, reported = np.full((3, sums.shape[1]), np.nan)
    due, missed = np.zeros((2, sums.shape[1]))
    was_steep = np.zeros(sums.shape[1], dtype=bool)
    for at, count in enumerate(sums):
        # A report after a gap may or may not make up for it: the nearer to the last level is taken.
        readings = np.array([count, np.maximum(count - due, 0), count / (1 + missed)])
        distances = np.nan_to_num(np.abs(np.log1p(readings) - np.log1p(last)))
        count = np.take_along_axis(readings, distances.argmin(axis=0)[None], axis=0)[0]
        whole = np.where(owed[at] < MOST_OWED, count / (1 - owed[at].clip(max=MOST_OWED)), np.nan)
        expected = np.fmax(last, before) * np.nan_to_num((last + 1) / (before + 1)).clip(1, 2)
        is_steep = whole > leaps[at] * np.fmax(expected, reported) + BACKLOG_SLACK
        levels[at] = level = np.where(is_steep & ~was_steep, expected, whole)
        was_steep = is_steep
        known = np.isfinite(level)
        due, missed = np.where(known, level * owed[at], 0), np.where(known, 0, missed + 1)
        before, reported = np.where(known, last, before), np.where(known, whole, reported)
        last = np.where(known, level, last)
    return levels
