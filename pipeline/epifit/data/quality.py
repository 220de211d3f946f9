"""Faults of surveillance series that show in the numbers themselves.

These are weekly reports padded to look daily, falls in a running total, backlogs, and last periods
that leave the course of the series. The layer `target.dataset` decides what to do about each.
"""

from collections.abc import Collection, Iterator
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
STEEPEST = 0.4  # in a week: the most growth that is expected to go on

Counts = TypeVar("Counts", pd.Series, pd.DataFrame)


def padding(totals: pd.Series) -> pd.DatetimeIndex:
    """Return the days on which a weekly series only repeats its last total.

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
    """Yield notes on the falls and the backlogs in a running total.

    Args:
        name: The name of the series in the notes.
        totals: The running total, by date.
        left_out: The dates that are not fitted, and so need no note.
    """
    reported = totals.dropna()
    rises = reported.diff().dropna().drop(list(left_out), errors="ignore")
    falls = rises[rises < 0]
    if len(falls):
        yield f"{name} falls on {_listed(falls)}. A fall is netted against the rest of its period."
    dumps = _lone_backlogs(rises[rises > 0])
    if len(dumps):
        yield (
            f"{name} jumps on {_listed(dumps)}, over {BACKLOG_FACTOR} times any report near it. "
            "That may be a backlog. It is kept, in the period in which it was reported."
        )


def without_backlogs(counts: Counts) -> Counts:
    """Return the `counts`, with each backlog cut down to the largest of the reports before it.

    Only earlier reports are used, so a past report is judged in the same way as the newest one.
    """
    largest = counts.rolling(BACKLOG_REPORTS, min_periods=5).max().shift()
    return counts.mask((counts > BACKLOG_FACTOR * largest + BACKLOG_SLACK) & (largest > 0), largest)


def _lone_backlogs(rises: pd.Series) -> pd.Series:
    """Return the backlogs that the later reports, if there are any yet, do not come near either."""
    largest_later = rises[::-1].rolling(BACKLOG_REPORTS, min_periods=1).max().shift()[::-1]
    stands_alone = rises > BACKLOG_FACTOR * largest_later.fillna(0)
    return rises[(without_backlogs(rises) < rises) & stands_alone]


def _listed(changes: pd.Series) -> str:
    largest = changes.loc[changes.abs().nlargest(NAMED).index].sort_index()
    named = ", ".join(f"{day.date()} ({change:+,.0f})" for day, change in largest.items())
    return f"{named} and {len(changes) - NAMED} more dates" if len(changes) > NAMED else named


class Departure(NamedTuple):
    """A late count that is far from the course of the counts before it.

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


def late_departure(counts: pd.Series) -> Departure | None:
    """Return a jump or a lasting drop in the last two periods, or None if there is neither.

    Each log count is predicted by a straight line through the four before it. A count departs if
    its error is much larger than the usual error of that series.

    Args:
        counts: The counts, by the last day of their periods. Daily counts are first summed into
            weeks that end on the last day.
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
        step = np.sign(miss) * (logs[at] - logs[at - 1])
        lasting = miss > 0 or logs[-1] <= logs[at]
        # Where the usual miss is large, a collapse still shows by having no precedent.
        collapse = miss < -COLLAPSE and step > COLLAPSE and predicted >= LARGE_COUNT
        collapse &= (
            np.diff(logs[:at])[counts.to_numpy()[: at - 1] >= LARGE_COUNT] > -COLLAPSE
        ).all()
        if lasting and (collapse or (abs(miss) > UNUSUAL * noise and step > LEAST_STEP)):
            if miss > 0 and logs[-1] - logs[at] > max(slopes[at], 0) + LEAST_STEP:
                return None  # a backlog is not followed by a further surge
            return Departure(counts.index[at], counts.iloc[at], predicted, counts.index[at - 1])
    return None
