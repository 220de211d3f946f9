"""Cut a source's table down to the series that one study compares with its model."""

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.data.series import (
    Reports,
    Series,
    Source,
    age_series,
    below_series,
    completeness_series,
    input_series,
)
from epifit.dataset.cautions import silence
from epifit.dataset.dataset import Dataset
from epifit.dataset.inputs import read_input
from epifit.dataset.observed import Columns, read_observed
from epifit.dataset.report_dates import on_their_weeks
from epifit.dataset.surveys import survey_series
from epifit.dataset.usable_periods import require_enough, usable_periods
from epifit.dataset.vintages import estimated_completeness
from epifit.observation import Observation
from epifit.study.definition import Study
from epifit.study.variation import Steps
from epifit.study.window import Window


def select(study: Study, reports: Reports) -> Dataset:
    """What `study` takes from `reports`, up to its window's end, with notes on their faults."""
    try:
        return _select(study, reports)
    except EpifitError as error:
        if not (stopped := silence(study, reports)):
            raise
        raise EpifitError(f"{' '.join(stopped)} What is left cannot be fitted: {error}") from None


def _select(study: Study, reports: Reports) -> Dataset:
    document, table = study.document, reports.table
    optional = [each.column for each in study.from_source if each.optional]
    optional += [each.column for each in study.inputs.values() if each.optional]
    table = table.assign(**{name: np.nan for name in optional if name not in table})
    _check_columns(study, table)
    table, moves = on_their_weeks(study, table)
    fitted = [each.column for each in study.required]
    with document.at("window"):
        reported = table.reindex(columns=[*fitted, *map(below_series, fitted)])
        window = _window(study, reported, fitted, reports.padded_to)
    newest = {each.name: table[each.column].last_valid_index() for each in study.from_source}
    table = table.loc[: window.end]  # all that follows is blind to the future
    columns: dict[str, pd.Series] = {}
    notes = [*reports.notes, *moves]
    if study.span.start is not None and window.start > study.span.start:
        notes.append(f"The data begin late, so the window starts on {window.start.date()}.")
    notes += [
        f"The step of {each.name} on {day.date()} is after the data, and plays no part."
        for each in study.variations
        if isinstance(each, Steps)
        for day in each.days
        if day > window.end
    ]
    for observation in study.from_source:
        with document.at("observe", observation.name):
            observed, remarks = _observed(study, observation, reports, table, window)
            if observed and observation.provisional:
                as_of = reports.as_of or newest[observation.name]
                observed |= _completeness(observation, reports, window, as_of, remarks)
        columns |= observed
        notes += remarks
    if study.surveys:
        location = reports.location or study.data.location
        observed, remarks = survey_series(study.surveys, location, window)
        columns |= observed
        notes += remarks
    for name, entry in study.inputs.items():
        with document.at("inputs", name):
            columns[input_series(name)], remarks = read_input(entry, table[entry.column], window)
        notes += remarks if table[entry.column].notna().any() or not entry.optional else []
    for check in study.cross_checks:
        columns[check.name] = _ends(table[check.column], window)
    source = Source(
        reports.origin,
        reports.credit,
        study.selection,
        window.limits,
        tuple(notes),
        reports.location,
    )
    series = Series(pd.concat(columns, axis=1, sort=True), source)
    require_enough(study, series.table, window)
    return Dataset.of(study, series)


def _observed(
    study: Study, observation: Observation, reports: Reports, table: pd.DataFrame, window: Window
) -> tuple[Columns, list[str]]:
    """No columns for an optional series that cannot be fitted."""
    name, breaks = observation.column, reports.breaks.get(observation.column)
    if not observation.optional:
        return read_observed(study, observation, table, window, breaks)
    if table[name].loc[window.start :].notna().any():
        columns, notes = read_observed(study, observation, table, window, breaks)
        if usable_periods(observation, pd.concat(columns, axis=1, sort=True), window):
            return columns, notes
    return {}, [f"{name} has nothing to fit in the window, so the study goes without it."]


def _completeness(
    observation: Observation,
    reports: Reports,
    window: Window,
    as_of: pd.Timestamp,
    notes: list[str],
) -> Columns:
    age = pd.Series(float(max(0, (as_of - window.end).days)), window.dates[-1:])
    columns = {age_series(observation.name): age}
    if observation.snapshots is not None:
        shares, note = estimated_completeness(observation, reports, window)
        dates = pd.date_range(end=window.end, periods=len(shares), unit=window.dates.unit)
        columns[completeness_series(observation.name)] = pd.Series(shares[::-1], dates)
        notes.append(note)
    return columns


def _check_columns(study: Study, table: pd.DataFrame) -> None:
    sections = {
        "observe": {entry.name: entry.column for entry in study.from_source},
        "inputs": {name: entry.column for name, entry in study.inputs.items()},
        "cross_checks": {entry.name: entry.column for entry in study.cross_checks},
    }
    for section, columns in sections.items():
        for name, column in columns.items():
            if column not in table:
                raise study.document.error(
                    (section, name, "column"),
                    f"the data have no column '{column}'. {suggest(column, table)}",
                )
    for each in study.from_source:
        if each.trials_column and each.trials_column not in table:
            raise study.document.error(
                ("observe", each.name, "error", "trials"),
                f"the data have no column '{each.trials_column}'. "
                f"{suggest(each.trials_column, table)}",
            )


def _window(
    study: Study, observed: pd.DataFrame, names: list[str], padded_to: pd.Timestamp | None
) -> Window:
    reported = observed.dropna(how="all").index
    if reported.empty:
        raise ValidationError(
            f"the data have no value of {', '.join(names)}. Choose other columns."
        )
    first, last = reported[0], reported[-1]
    window = study.span.within(first, last, study.model.time_unit)
    covered = f"is outside the data, which run from {first.date()} to {last.date()}."
    if window.end < first or window.start > last:
        dates = f"{window.start.date()} to {window.end.date()}"
        raise ValidationError(
            f"{dates} {covered} Start and end within them.",
            "end" if window.end < first else "start",
        )
    if window.end > (padded_to or last):
        raise ValidationError(
            f"{window.end.date()} {covered} End on {last.date()} or before.", "end"
        )
    return window


def _ends(column: pd.Series, window: Window) -> pd.Series:
    """The last total reported before the window, and the last one within it."""
    reported = column.dropna()
    before, within = reported[reported.index <= window.eve], reported[reported.index > window.eve]
    return pd.concat([before.tail(1), within.tail(1)])
