"""Faults of surveillance series that show in the numbers themselves."""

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
    """The days on which a weekly series only repeats its last total."""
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
    """On single reports within a running total."""
    reported = totals.dropna()
    rises = reported.diff().dropna().drop(list(left_out), errors="ignore")
    if len(falls := rises[rises < 0]):
        yield f"{name} falls on {_listed(falls)}. A fall is netted against the rest of its period."
    if len(dumps := _lone_backlogs(rises[rises > 0])):
        yield (
            f"{name} jumps on {_listed(dumps)}, over {BACKLOG_FACTOR} times any report near it. "
            "That may be a backlog. It is kept, in the period in which it was reported."
        )


def without_backlogs(counts: Counts) -> Counts:
    """Return the counts with each backlog cut down to the largest of the reports before it.

    Only earlier reports play a part, so the past is judged as the present must be.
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
    return named + f" and {len(changes) - NAMED} more dates" * (len(changes) > NAMED)


class Departure(NamedTuple):
    date: pd.Timestamp
    reported: float
    predicted: float
    before: pd.Timestamp  # the end of the period before


def late_departure(counts: pd.Series) -> Departure | None:
    """A jump in one of the last periods, or a drop that lasts, from the course before it.

    Each log count is predicted by a line through those before, and its miss is held against the
    series' usual miss. Daily `counts` are first summed over the weeks that end with the last.
    """
    if (gap := counts.index.to_series().diff().median()) <= pd.Timedelta(days=1):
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
