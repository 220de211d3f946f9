"""Parameters that are read from the data: a value at the start, or a rate that follows a series.

Examples are the population, and the number of vaccine doses per day.
"""

import numpy as np
import pandas as pd

from epifit.core.errors import ValidationError
from epifit.study.schema import Input
from epifit.study.window import Window

STALE = pd.Timedelta(days=14)


def read_input(entry: Input, column: pd.Series, window: Window) -> tuple[pd.Series, list[str]]:
    """Return an input's values by date, and notes on how they were read.

    The result has one value at the start, or the value during the step that ends on each later
    date.

    Args:
        entry: The study's entry under `inputs`.
        column: The data of that entry, by date.
        window: The study's dates.
    """
    reported = column.dropna()
    if reported.empty and entry.blanks != "zero":
        raise ValidationError(
            f"'{entry.column}' has no value up to {window.end.date()}. Choose another column, or "
            "add 'blanks: zero' if that means none.",
            "column",
        )
    if entry.reading == "start":
        return pd.Series(_at_start(entry, reported, window), window.dates[:1]), []
    steps = window.dates
    if entry.reading == "level":
        if not reported.loc[window.start :].index.isin(steps).all():
            window = window.daily  # so that each value counts on its own date
        amounts, notes = _levels(entry, reported, window)
    elif entry.reading == "total":
        amounts, notes = _rises(entry, reported, window)
    else:
        amounts, notes = _counts(entry, reported, window), []
    # Periods count back from the end, as knots do, so that the solver stops for both at once.
    periods = np.arange(len(amounts))[::-1]
    if entry.period > 1:
        periods = (len(steps) - 1 - steps.searchsorted(window.dates[1:])) // entry.period
    sums, lengths = (np.bincount(periods, weights) for weights in (amounts, np.diff(window.times)))
    return pd.Series((sums / lengths)[periods], window.dates[1:]), notes


def _at_start(entry: Input, reported: pd.Series, window: Window) -> float:
    if entry.blanks == "zero" and not (reported.index <= window.start).any():
        return 0.0
    return float(_interpolated(reported, window).iloc[0])


def _interpolated(reported: pd.Series, window: Window) -> pd.Series:
    """Return the values on the window's dates: linear between reports, and constant outside
    them.
    """
    times = window.times_of(reported.index)
    return pd.Series(np.interp(window.times, times, reported), window.dates)


def _levels(entry: Input, reported: pd.Series, window: Window) -> tuple[pd.Series, list[str]]:
    """Return each level multiplied by the length of its step, and notes."""
    if entry.blanks == "zero":
        levels, notes = reported.reindex(window.dates).fillna(0), []
    else:
        levels, notes = _interpolated(reported, window), _stale(entry, reported, window)
    return levels.iloc[1:] * np.diff(window.times), notes


def _rises(entry: Input, reported: pd.Series, window: Window) -> tuple[pd.Series, list[str]]:
    if reported.empty:
        note = f"{entry.column} has no value up to {window.end.date()}, so it is counted as zero."
        return pd.Series(0.0, window.dates[1:]), [note]
    notes = _stale(entry, reported, window)
    if (reported.diff().loc[window.start :] < 0).any():
        notes.append(f"{entry.column} falls: earlier totals are lowered to the corrected one.")
    reported = reported[::-1].cummin()[::-1]
    first = reported.index[0]
    if first > window.start:
        if entry.blanks != "zero" and first > window.dates[1]:
            raise ValidationError(
                f"'{entry.column}' begins on {first.date()}, after the window does. Add "
                "'blanks: zero' if there was none before, or start later.",
                "column",
            )
        if entry.blanks == "zero":
            reported = pd.concat([pd.Series([0.0], [first - pd.Timedelta(days=1)]), reported])
    return _interpolated(reported, window).diff().iloc[1:], notes


def _counts(entry: Input, reported: pd.Series, window: Window) -> pd.Series:
    gaps = reporting_dates(reported, window).difference(reported.index)
    gaps = gaps[gaps > window.start]
    if len(gaps) and entry.blanks != "zero":
        raise ValidationError(
            f"'{entry.column}' has blanks ({len(gaps)}, the first on {gaps[0].date()}), and a rate "
            "cannot be left out. Add 'blanks: zero', or read a column of totals.",
            "column",
        )
    counts = reported.cumsum().reindex(window.dates, method="ffill").fillna(0).diff().iloc[1:]
    if (counts < 0).any():
        day = (counts < 0).idxmax().date()
        raise ValidationError(f"'{entry.column}' is negative on {day}. Correct the data.", "column")
    return counts


def _stale(entry: Input, reported: pd.Series, window: Window) -> list[str]:
    last = reported.index[-1]
    if window.end - last <= STALE:
        return []
    return [f"{entry.column} was last reported on {last.date()}, and is held at that value."]


def reporting_dates(column: pd.Series, window: Window) -> pd.DatetimeIndex:
    """Return the dates that a sum of a `column` needs: the `window`'s, or every day for daily
    data.
    """
    days = pd.date_range(window.eve, window.end, inclusive="right")
    finer = not column.dropna().index.intersection(days).isin(window.dates).all()
    return days if finer else window.dates
