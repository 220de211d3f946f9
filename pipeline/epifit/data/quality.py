"""Faults of surveillance series that show in the numbers themselves.

These are weekly reports padded to look daily, falls in a running total, backlogs, and last periods
that leave the course of the series. The layer `target.dataset` decides what to do about each.
"""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd
from scipy.special import ndtri

WEEKS_OF_PROOF = 3  # in a row, each with its whole rise on the same weekday
# A backlog is over FACTOR times the largest of the REPORTS before it, with SLACK for small counts.
BACKLOG_FACTOR, BACKLOG_SLACK, BACKLOG_REPORTS = 3, 20, 14
LARGE_COUNT = 50
# After a count of this size, a zero is a missing report: where a study says that zeros can be,
# and where it does not.
SILENT_AFTER = {True: 10, False: 30}
NAMED = 3  # dates in a note
LINE_FROM, LAST_PERIODS = 4, 2
COLLAPSE = np.log(4)
UNUSUAL, LEAST_STEP = 3.5, 0.3  # in standard deviations; in the logarithm
SHORT = 0.6  # a last count below this share of its prediction may be incomplete
LONGEST_INCOMPLETE = 14  # days
STEEPEST = 0.4  # in a week: the most growth that is expected to go on

Counts = TypeVar("Counts", pd.Series, pd.DataFrame)


def padding(totals: pd.Series) -> pd.DatetimeIndex:
    """Return the days on which a weekly series, written by day, only repeats its last cumulative
    total.

    Args:
        totals: A running total, by day.
    """
    rises = totals.dropna().diff()
    moves, padded = rises.index[rises.fillna(0) != 0], pd.DatetimeIndex([])
    weekly = np.asarray((moves[1:] - moves[:-1]).days % 7 == 0)
    for run in np.split(np.arange(len(weekly)), np.flatnonzero(np.diff(weekly)) + 1):
        if len(run) >= WEEKS_OF_PROOF and weekly[run[0]]:
            first, last, margin = moves[run[0]], moves[run[-1] + 1], pd.Timedelta(days=6)
            near = rises.loc[first - margin : last + margin]
            idle = (near.fillna(0) == 0) & (near.index.day_of_week != first.day_of_week)
            padded = padded.union(near.index[idle])
    return padded


def remarks(name: str, totals: pd.Series, left_out: Collection[pd.Timestamp] = ()) -> Iterator[str]:
    """Yield notes on the decreases and the backlogs of late reports in a cumulative series.

    Args:
        name: The name of the series in the notes.
        totals: The running total, by date.
        left_out: The dates that are not fitted, and so need no note.
    """
    rises = totals.dropna().diff().dropna()
    falls = rises[rises < 0].drop(list(left_out), errors="ignore")
    if len(falls):
        yield f"{name} falls on {dated(falls)}. A fall is netted against the rest of its period."
    excess = backlogs(rises).drop(list(left_out), errors="ignore")
    if len(excess):
        yield (
            f"{name} jumps on {dated(rises[excess.index])}, over {BACKLOG_FACTOR} times any report "
            "near it. That may be a backlog. It is kept, in the period in which it was reported."
        )


def without_backlogs(counts: Counts) -> Counts:
    """Return the `counts`, with each backlog cut down to the largest of the reports before it.

    Only earlier reports are used, so a past report is judged in the same way as the newest one.
    """
    largest = counts.rolling(BACKLOG_REPORTS, min_periods=5).max().shift()
    return counts.mask((counts > BACKLOG_FACTOR * largest + BACKLOG_SLACK) & (largest > 0), largest)


def backlogs(counts: pd.Series) -> pd.Series:
    """Return, by date, the number of old cases in each report that holds a backlog.

    Such a report is far above the reports before it, and above any that have come after it. The
    reports are compared per day since the last positive one, so that a report which only makes up
    for missed days is not a backlog.
    """
    reports = counts[counts > 0]
    days = reports.index.to_series().diff().dt.days
    days = days.fillna(days.median())
    rates = reports / (days / days.median()).clip(lower=1)
    largest_later = rates[::-1].rolling(BACKLOG_REPORTS, min_periods=1).max().shift()[::-1]
    found = (without_backlogs(rates) < rates) & (rates > BACKLOG_FACTOR * largest_later.fillna(0))
    usual = rates.mask(found).rolling(15, min_periods=1, center=True).median()
    return (reports * (1 - usual / rates))[found].round()


def absent_zeros(counts: pd.Series) -> pd.DatetimeIndex:
    """Return the dates that have no row, if the `counts` show that zeros were left out.

    The evidence is that no count is 0 although some are 1, and that most gaps lie beside a small
    count. A gap between large counts is a missing report, and is not returned.
    """
    dates = counts.index
    if len(dates) < 5 or (counts <= 0).any() or not (counts == 1).any():
        return dates[:0]
    step = "ME" if dates.is_month_end.all() else f"{np.gcd.reduce((dates - dates[0]).days)}D"
    absent = pd.date_range(dates[0], dates[-1], freq=step, unit=dates.unit).difference(dates)
    before, after = (counts.dropna().reindex(absent, method=way) for way in ("ffill", "bfill"))
    small = np.fmin(before, after) < SILENT_AFTER[True]
    return absent[small] if len(absent) >= 2 and small.mean() > 0.8 else dates[:0]


def false_zeros(counts: pd.Series) -> pd.Series:
    """Return whether each of the `counts` is a zero that stands for a missing report.

    A run of zeros is false if the count before or after it is large. Among small counts, zeros
    are to be expected, and leaving them out would make the fit too high. Values that are not whole
    numbers are rates, whose size says nothing, so all their zeros are false. So are those of a
    series that has nothing else.
    """
    others = counts.where(counts != 0)
    beside = np.fmax(others.ffill(), others.bfill())
    among_small = (beside < SILENT_AFTER[True]) & (counts % 1 == 0).all()
    return (counts == 0) & ~among_small


def incomplete_end(counts: pd.Series) -> pd.DatetimeIndex:
    """Return the last dates, if their `counts` are plainly too low to be complete.

    These are zeros after a large count, or a sudden drop that the course of the series does not
    explain. A day is compared with the same day of the week before.
    """
    dates, positive = counts.index, np.flatnonzero(counts.to_numpy() > 0)
    if len(positive) < LINE_FROM:
        return dates[:0]
    daily = np.median(np.diff(dates)) == np.timedelta64(1, "D")
    last, silence = positive[-1], len(dates) - 1 - positive[-1]
    stopped = silence > (np.diff(positive)[-28:].max() - 1) * 2  # weekends have no reports either
    first = last + 1 if stopped and counts.iloc[last] >= SILENT_AFTER[False] else len(dates)
    if daily:
        return dates[min(first, dates.searchsorted(_first_short_day(counts[:first]))) :]
    drop = late_departure(counts[:first])
    if drop and drop.reported < SHORT * drop.predicted:
        return dates[dates >= drop.date]
    return dates[first:]


def _first_short_day(counts: pd.Series) -> pd.Timestamp:
    """Return the first of the last days that fall short, or else the day after the last."""
    days = counts.asfreq("D").clip(lower=0)
    weeks = days.rolling(7, min_periods=5).mean()
    decline = (weeks.shift(7) / weeks.shift(14)).clip(0.3, 1).fillna(1)
    expected = (days.shift(7) * decline).fillna(days.rolling(3).min().shift(4))
    misses = np.log((days + 0.5) / (expected + 0.5)).dropna()[-63:]
    after = days.index[-1] + pd.Timedelta(days=1)
    if misses.empty or misses.index[-1] != days.index[-1]:
        return after
    earlier = misses[:-7]
    usual = (earlier - earlier.median()).abs().median() / ndtri(0.75) if len(earlier) > 6 else 0.15
    noise = np.maximum(usual, 1.5 / np.sqrt(expected[misses.index] + 1))
    if misses.iloc[-1] > min(np.log(SHORT), -UNUSUAL * noise.iloc[-1]):
        return after
    short = int((misses < -np.maximum(noise, 0.05))[::-1].cummin().sum())
    # Where the counts fade over several days, the day before the fading also lacks a few cases.
    return misses.index[-min(short + (short > 1), LONGEST_INCOMPLETE, len(misses))]


def dated(changes: pd.Series) -> str:
    """Return the dates and sizes of the largest `changes`, for a note."""
    largest = changes.loc[changes.abs().nlargest(NAMED).index].sort_index()
    named = ", ".join(f"{day.date()} ({change:+,.0f})" for day, change in largest.items())
    return f"{named} and {len(changes) - NAMED} more dates" if len(changes) > NAMED else named


class Departure(NamedTuple):
    """One of the last counts of a series, which is far from the trend of the counts before it.

    Attributes:
        date: The end of its period.
        reported: The count.
        predicted: The count that the earlier periods predicted.
        before: The end of the period before it.
    """

    date: pd.Timestamp
    reported: float
    predicted: float
    before: pd.Timestamp


def late_departure(
    counts: pd.Series, by_day: pd.Series | None = None, final: bool = False
) -> Departure | None:
    """Return a jump or a lasting drop in the last two periods, or None if there is neither.

    Each log count is predicted by a straight line through the four before it. A count departs if
    its error is much larger than the usual error of that series.

    Args:
        counts: The counts, by the last day of their periods. Daily counts are first summed into
            weeks that end on the last day.
        by_day: The same counts by day, if they are known. They can show that a change is real.
        final: Whether the counts are too old to be incomplete.
    """
    gap = counts.index.to_series().diff().median()
    if gap <= pd.Timedelta(days=1):
        counts, gap = counts.asfreq("D").rolling(7).sum()[::-7][::-1].dropna(), 7 * gap
    if len(counts) < 2 * LINE_FROM or (counts < 0).any():
        return None
    times = ((counts.index - counts.index[0]) / gap).to_numpy()
    logs = np.log(counts.to_numpy() + 0.5)
    slopes, lines = np.transpose(
        [
            np.polyfit(times[at - LINE_FROM : at] - times[at], logs[at - LINE_FROM : at], 1)
            for at in range(LINE_FROM, len(logs))
        ]
    )
    misses = logs[LINE_FROM:] - lines
    usual = np.median(np.abs(misses)) / ndtri(0.75)
    for at in range(-LAST_PERIODS, 0):
        miss, weeks = misses[at], (counts.index[at] - counts.index[at - 1]).days / 7
        if miss < 0:  # steep waves turn soonest
            miss = np.clip(logs[at] - logs[at - 1] - STEEPEST * weeks, miss, 0)
        predicted = (counts.iloc[at] + 0.5) / np.exp(miss)
        noise = max(usual, 1.5 / np.sqrt(max(predicted, 1)))  # small counts have at least this
        # A wave that levels off leaves the line too, but not the period before.
        # To come back from a spike is no drop.
        is_back = miss < 0 and misses[at - 1] > UNUSUAL * noise
        step = np.sign(miss) * (logs[at] - logs[at - 1 - is_back])
        lasting = miss > 0 or logs[-1] <= logs[at]
        # Where the usual miss is large, a collapse still shows by having no precedent.
        collapse = miss < -COLLAPSE and step > COLLAPSE and predicted >= LARGE_COUNT
        collapse &= (
            np.diff(logs[:at])[counts.to_numpy()[: at - 1] >= LARGE_COUNT] > -COLLAPSE
        ).all()
        if lasting and (collapse or (abs(miss) > UNUSUAL * noise and step > LEAST_STEP)):
            if miss > 0 and logs[-1] - logs[at] > max(slopes[at], 0) + LEAST_STEP:
                return None  # a backlog is not followed by a further surge
            # A backlog comes on a few days. But late reports can thin out every day of a week.
            ends = counts.index[[at - 2, at - 1, at]]
            if by_day is None or not ((miss > 0 or final) and _on_most_days(by_day, ends)):
                return Departure(ends[2], counts.iloc[at], predicted, ends[1])
    return None


def _on_most_days(by_day: pd.Series, ends: pd.DatetimeIndex) -> bool:
    """Return whether the median day shows most of the change from one period to the next.

    Args:
        by_day: The counts by day, with 0 on a day that had no report.
        ends: The last dates of three periods. The later two are compared.
    """
    periods = [by_day[start:end].iloc[1:] for start, end in pairwise(ends)]
    medians = np.array([days.median() for days in periods])
    of_medians, of_means = (
        np.diff(np.log(np.maximum(sizes, 0) + 0.5))[0]
        for sizes in (medians, np.array([days.mean() for days in periods]))
    )
    unseen = (of_means - of_medians) * np.sign(of_means)
    return bool(medians[1] > 0 and unseen < min(LEAST_STEP, abs(of_means) / 3))
