"""A panel's counts by week or month: as they were reported, and with their faults mended.

Each period is mended from what was known at its end, so that the past, on which members are
trained, looks as the present does.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats, Integers
from epifit.data.quality import BACKLOG_SLACK, SILENT_AFTER, without_backlogs
from epifit.observation.observed import Periods
from epifit.study.window import STEPS

# A period over what its course led one to expect. Daily reports show a backlog by its day.
LEAP = {"week": 3.0, "month": 10.0, "daily": 10.0}
SPIKE = 2.5  # a period over both its neighbours
SHORTEST = {"week": 7, "month": 28}  # days
MOST_OWED = 0.6  # of a week. With more of its usual reports missing, it is no guide


@dataclass(frozen=True, eq=False)
class History:
    """The arrays are `[period, location]`, and the last period ends at the forecast origin.

    Where there are days after the origin, all but `reported` are of periods that end with them.
    """

    ends: pd.DatetimeIndex
    reported: Floats  # NaN where a period is missing or negative
    levels: Floats  # mended; NaN where that is impossible
    owed: Floats  # the share of a level that the period's last days have not yet reported
    trimmed: Floats  # log of the report over the level, where a backlog is suspected
    days: Floats  # [period, day, location]: the last seven days of each, without backlogs

    @classmethod
    def of(
        cls, counts: pd.DataFrame, origin: pd.Timestamp, period: str, zeros_are_missing: bool
    ) -> "History":
        """From new `counts` by day and location."""
        step, extra = STEPS[period], counts.index[-1] - origin
        ends = pd.date_range(end=origin, periods=len(counts) // SHORTEST[period] + 2, freq=step)
        daily = counts.reindex(pd.date_range(ends[0], counts.index[-1]))
        marks, least = daily.index.get_indexer(ends), SILENT_AFTER[zeros_are_missing]
        reported = _without_silence(_sums(daily.to_numpy(), marks, 1.0), least)

        mended = without_backlogs(daily).mask(daily < 0).to_numpy()
        marks = marks + extra.days
        days = mended[np.maximum(marks[1:, None] + np.arange(-6, 1), 0)]
        sums = _without_silence(_sums(mended, marks, 0.5), least)
        owed = _owed(days) if period == "week" else np.zeros_like(sums)
        lumped = (days[:, 1:] == days[:, -1:]).all(axis=1)
        levels = _levels(sums, owed, np.where(lumped, LEAP[period], LEAP["daily"]))
        with np.errstate(invalid="ignore"):
            trimmed = np.log1p(_sums(daily.to_numpy(), marks, 0.5)) - np.log1p(levels)
        return cls(ends[1:], reported, levels, owed, np.nan_to_num(trimmed).clip(0), days)

    @property
    def settled(self) -> Floats:
        """The `levels` as they look a period later, when a spike or a gap has an end."""
        levels = pd.DataFrame(self.levels)
        before, after = levels.ffill().shift(), levels.shift(-1)
        between = np.sqrt((before + 1) * (after + 1)) - 1
        odd = levels.isna() | (levels > SPIKE * np.fmax(before, after) + BACKLOG_SLACK)
        odd |= SPIKE * levels + BACKLOG_SLACK < np.minimum(before, after)
        return levels.mask(odd, between).ffill().to_numpy()


def _sums(daily: Floats, marks: Integers, needed: float) -> Floats:
    """Return each period's count, scaled up for blank days if the share `needed` is known."""
    totals, shares = (each.T for each in Periods.between(marks).sums(daily.T))
    totals = totals.round(4)
    return np.where((shares >= needed) & (totals >= 0), totals / np.maximum(shares, needed), np.nan)


def _without_silence(counts: Floats, least: int) -> Floats:
    last = pd.DataFrame(counts).replace(0, np.nan).ffill().to_numpy()
    return np.where((counts == 0) & (last >= least), np.nan, counts)


def _owed(days: Floats) -> Floats:
    """The usual share of those last days of a week on which, unusually, nothing came."""
    days = np.nan_to_num(days)
    earlier = np.stack([np.roll(days, lag, axis=0) for lag in (1, 2, 3)])
    usual = np.median(earlier, axis=0)
    usual[:3] = 0
    silent = (days[:, ::-1].cumsum(axis=1) == 0)[:, ::-1] & (usual >= SILENT_AFTER[True])
    return (usual * silent).sum(axis=1) / np.maximum(usual.sum(axis=1), 1)


def _levels(sums: Floats, owed: Floats, leaps: Floats) -> Floats:
    """With late reports moved back to their period, and without a leap until it is repeated."""
    levels = np.full_like(sums, np.nan)
    last, before, reported = np.full((3, sums.shape[1]), np.nan)
    due, missed = np.zeros((2, sums.shape[1]))
    for at, count in enumerate(sums):
        # A report after a gap may or may not make up for it: the nearer to the last level is taken.
        readings = np.array([count, np.maximum(count - due, 0), count / (1 + missed)])
        distances = np.nan_to_num(np.abs(np.log1p(readings) - np.log1p(last)))
        count = np.take_along_axis(readings, distances.argmin(axis=0)[None], axis=0)[0]
        whole = np.where(owed[at] < MOST_OWED, count / (1 - owed[at].clip(max=MOST_OWED)), np.nan)
        expected = np.fmax(last, before) * np.nan_to_num((last + 1) / (before + 1)).clip(1, 2)
        leapt = whole > leaps[at] * np.fmax(expected, reported) + BACKLOG_SLACK
        levels[at] = level = np.where(leapt, expected, whole)
        known = np.isfinite(level)
        due, missed = np.where(known, level * owed[at], 0), np.where(known, 0, missed + 1)
        before, reported = np.where(known, last, before), np.where(known, whole, reported)
        last = np.where(known, level, last)
    return levels
