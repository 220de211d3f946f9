"""Cut a source's table down to the series that one study compares with its model."""

import numpy as np
import pandas as pd

from epifit.document import Mistake
from epifit.errors import suggest
from epifit.series import Origin, Series, Source
from epifit.study.definition import Observation, Study
from epifit.study.periods import Periods
from epifit.study.window import Window

MIN_PERIODS = 3

_SET_EVERY = "For weekly or monthly data, set the window's 'every'."


def select_series(study: Study, table: pd.DataFrame, origin: Origin, credit: str) -> Series:
    """`table` is indexed by date and has the source's own columns."""
    document, window = study.document, study.window
    columns, notes = {}, []
    for section, entries in (("observe", study.observations), ("cross_checks", study.cross_checks)):
        for entry in entries:
            if entry.column not in table:
                raise document.error(
                    (section, entry.name, "column"),
                    f"the data have no column '{entry.column}'. {suggest(entry.column, table)}",
                )
    with document.at("window"):
        _check_window(window, table[[entry.column for entry in study.observations]])
    for observation in study.observations:
        with document.at("observe", observation.name):
            values, remarks = _observed(observation, table[observation.column], window)
            _check_periods(observation, values, window)
        columns[observation.name] = values
        notes += remarks
    for check in study.cross_checks:
        columns[check.name] = _ends(table[check.column], window)
    selected = pd.concat(columns, axis=1, sort=True)
    return Series(selected, Source(origin, credit, study.selection, tuple(notes)))


def _check_window(window: Window, observed: pd.DataFrame) -> None:
    reported = observed.dropna(how="all").index
    if reported.empty:
        raise Mistake(f"the data have no value of {', '.join(observed)}. Choose other columns.")
    first, last = reported[0].date(), reported[-1].date()
    covered = f"is outside the data, which run from {first} to {last}."
    # The model may start one step before the first report.
    earliest = window.dates[1].date()
    if earliest < first or window.dates[0].date() > last:
        raise Mistake(
            f"{window.dates[0].date()} {covered} Start within them, or one {window.every} before. "
            f"{_SET_EVERY}",
            "start",
        )
    if window.dates[-1].date() > last:
        raise Mistake(f"{window.dates[-1].date()} {covered} End on {last} or before.", "end")


def _observed(
    observation: Observation, column: pd.Series, window: Window
) -> tuple[pd.Series, list[str]]:
    """The series on the window's dates, and what a reader should know about how it was made."""
    name, expected = observation.column, window.dates
    if observation.reading == "running_sum":
        expected = _reporting_dates(column, window)
    values = column.reindex(expected)
    reported = column.loc[window.dates[0] : window.dates[-1]].dropna().index
    if reported.empty:
        raise Mistake(f"'{name}' is blank throughout the window. Change one of the two.", "column")
    if values.isna().all():
        raise Mistake(
            f"the dates of '{name}', such as {reported[0].date()}, fall between the window's "
            f"steps. Start the window on one of them, or one {window.every} before the first.",
            "column",
        )
    gaps_are_zero = observation.reading == "running_sum" or observation.blanks_are_zero
    if gaps_are_zero and len(reported) > 1 and (np.diff(expected.get_indexer(reported)) > 1).all():
        raise Mistake(
            f"'{name}' is never reported twice running, so its blanks are not zeros. {_SET_EVERY}",
            "column",
        )
    blanks, notes = values.index[values.isna()], []
    # The model may start before the data do, so only later blanks are gaps.
    gaps = blanks[blanks > window.dates[0]]
    if observation.reading == "running_sum" and not observation.blanks_are_zero and len(gaps):
        raise Mistake(
            f"'{name}' has blanks ({len(gaps)}, the first on {gaps[0].date()}), so it has no "
            "running sum. Add 'blanks: zero', or read a column of totals.",
            "reading",
        )
    if len(gaps):
        rule = "counted as zero" if observation.blanks_are_zero else "left out"
        notes.append(f"{name} has no value on {len(blanks)} of {len(values)} dates: {rule}.")
    if observation.reading == "running_sum":
        values = values.fillna(0).cumsum()
    elif observation.blanks_are_zero:
        values = values.fillna(0)
    return values.reindex(window.dates), notes


def _reporting_dates(column: pd.Series, window: Window) -> pd.DatetimeIndex:
    """The dates that a sum over the window needs: its own, or every day if the data are finer."""
    days = pd.date_range(window.eve, window.dates[-1], inclusive="right")
    finer = not column.dropna().index.intersection(days).isin(window.dates).all()
    return days if finer else window.dates


def _check_periods(observation: Observation, values: pd.Series, window: Window) -> None:
    periods = Periods.of(observation, values.to_numpy())
    counts = periods.amounts(values.to_numpy())
    if len(counts) < MIN_PERIODS:
        raise Mistake(
            f"a fit needs {MIN_PERIODS} usable periods of '{observation.column}', and the window "
            f"holds {len(counts)}. Widen the window, or shorten the error's period."
        )
    family = observation.family
    impossible = counts <= 0 if family == "log_normal" else (counts < 0) & (family != "normal")
    if impossible.any():
        first = int(np.argmax(impossible))
        remedy = {
            "level": "Correct the data,",
            "total": "If the column holds new counts, write 'reading: running_sum'. If not, "
            "lengthen the period,",
            "running_sum": "Lengthen the period,",
        }[observation.reading]
        raise Mistake(
            f"'{observation.column}' comes to {counts[first]:g} for the period that ends on "
            f"{window.dates[periods.ends[first]].date()}, which a {family} error cannot give. "
            f"{remedy} move the window, or use the normal family.",
            *("error", "family"),
        )


def _ends(column: pd.Series, window: Window) -> pd.Series:
    """The last total reported before the window, and the last one within it."""
    reported = column.dropna()
    before = reported[reported.index <= window.eve]
    within = reported[(reported.index > window.eve) & (reported.index <= window.dates[-1])]
    return pd.concat([before.tail(1), within.tail(1)])
