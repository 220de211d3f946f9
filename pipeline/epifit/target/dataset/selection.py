"""The selection of a study's series from a source's reports.

`select` fixes the window, and drops everything after it, so no later step can see the future. It
then reads each observation, survey and input.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.data import places
from epifit.data.covid_fatality import with_covid_fatality
from epifit.data.quality import LONGEST_INCOMPLETE
from epifit.data.series import (
    Reports,
    Series,
    Source,
    age_series,
    below_series,
    input_series,
    sure_series,
    trials_series,
    triangle_of,
)
from epifit.data.surveys import read_surveys
from epifit.observation import Observation, ObservedSeries
from epifit.study.definition import SURVEYS, Steps, Study, Surveys
from epifit.study.window import Window
from epifit.target.dataset.cautions import silence
from epifit.target.dataset.dataset import Dataset, is_small, selection_of
from epifit.target.dataset.faults import with_faults_mended
from epifit.target.dataset.inputs import read_input
from epifit.target.dataset.observed import Columns, on_their_steps, read_observed
from epifit.target.dataset.vintages import (
    awaiting_reports,
    learnt_completeness,
)

MIN_PERIODS = 3  # of the longest series. Beside that, one survey is enough


def usable_periods(observation: Observation, table: pd.DataFrame, window: Window) -> int:
    """Return the number of periods of an `observation` in a `table` that can be fitted."""
    return len(ObservedSeries.of(observation, table, window.dates).amounts)


def require_enough(study: Study, table: pd.DataFrame, window: Window) -> None:
    """Raise an error if a required series of the `study` has too few periods in the `table`."""
    sizes = [usable_periods(observation, table, window) for observation in study.required]
    least = 1 if max(sizes) >= MIN_PERIODS else MIN_PERIODS
    for observation, size in zip(study.required, sizes, strict=True):
        if size >= least:
            continue
        periods = "1 usable period" if least == 1 else f"{least} usable periods"
        message = (
            f"a fit needs {periods} of '{observation.column}', and the window from "
            f"{window.start.date()} to {window.end.date()} holds {size}. Widen the window, or "
            "shorten the error's period."
        )
        if observation.zeros_are_missing:
            message += " Periods of zero count as missing here."
        if observation.reading == "running_sum":
            message += (
                " If counts cover the blanks before them, write 'reading: since_last_report'."
            )
        raise study.document.error(("observe", observation.name), message)


# From a file of serosurveys to the series that is held against the share ever infected.


def survey_series(
    surveys: Surveys, location: str | None, window: Window
) -> tuple[dict[str, pd.Series], list[str]]:
    """Return the columns that the `surveys` of a `location` and a `window` have in a `Series`,
    and notes.
    """
    name, (rows, notes) = surveys.path.name, _of_place(surveys, location)
    middles = (rows["start"] + (rows["end"] - rows["start"]) / 2).dt.normalize()
    rows = rows.assign(date=middles - pd.Timedelta(days=surveys.entry.lag))
    inside = rows["date"].between(window.start, window.end)
    if not inside.all():
        notes.append(
            f"{name}: {(~inside).sum()} of {len(rows)} surveys tell of dates outside the window, "
            f"the first {rows['date'][~inside].min().date()}, and are left out."
        )
    if not inside.any():
        return {}, notes
    rows = corrected(rows[inside])
    sizes = rows["size"].groupby(rows["date"]).sum()
    shares = (rows["share"] * rows["size"]).groupby(rows["date"]).sum() / sizes
    notes.append(
        f"{name}: {len(rows)} surveys are fitted, corrected for their tests, each as of "
        f"{surveys.entry.lag} days before its middle."
    )
    return {SURVEYS: shares, trials_series(SURVEYS): sizes}, notes


def corrected(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the surveys in `rows` with the `share` infected, and the `size` of an equivalent
    survey.

    The share is (prevalence + specificity − 1) / (sensitivity + specificity − 1), from Rogan and
    Gladen (1978). The size is the number for which a perfect test would have the same standard
    error.
    """
    tested, seen = rows["tested"], rows["prevalence"]
    false = 1 - rows["specificity"]
    gain = rows["sensitivity"] - false
    share = (seen - false) / gain
    seen = seen.clip(0.5 / tested, 1 - 0.5 / tested)
    error = np.sqrt(seen * (1 - seen) / tested) / gain
    edge = error.clip(upper=0.5)  # a share of 0 would have no variance
    inner = share.clip(edge, 1 - edge)
    size = (inner * (1 - inner) / error**2).clip(1, tested).round()
    return rows.assign(share=share.clip(0, 1), size=size)


def _of_place(surveys: Surveys, location: str | None) -> tuple[pd.DataFrame, list[str]]:
    rows, name = read_surveys(surveys.path), surveys.path.name
    named = sorted(set(rows["location"]) - {""})
    if location is None and len(set(map(places.identity, named))) > 1:
        raise EpifitError(
            f"{surveys.path} has surveys of {len(named)} places, and the study names none. Keep "
            "only the rows of one."
        )
    if location is not None and named:
        rows = rows[[places.is_same(place, location) for place in rows["location"]]]
        if rows.empty:
            return rows, [f"{name} has no survey of {location}, only of {', '.join(named)}."]
    partial = rows["scope"].str.casefold().isin(["local", "regional", "subnational"])
    if not (partial.any() and location and places.is_country(location)):
        return rows, []
    note = f"{name}: {partial.sum()} surveys are of a part of the country, and are left out."
    return rows[~partial], [f"{note} To use one, clear its scope."]


def select(study: Study, reports: Reports) -> Dataset:
    """Return the dataset that a `study` takes from `reports`, up to the end of its window."""
    study.model.require_runnable()
    try:
        return _select(study, reports)
    except EpifitError as error:
        stopped = silence(study, reports)
        if not stopped:
            raise
        raise EpifitError(f"{' '.join(stopped)} What is left cannot be fitted: {error}") from None


def _select(study: Study, reports: Reports) -> Dataset:
    fitted = [observation.column for observation in study.required]
    reach = reports.padded_to or reports.table.reindex(columns=fitted).last_valid_index()
    study, reports = awaiting_reports(study, reports)
    reports = with_faults_mended(study, reports)
    document, table = study.document, reports.table
    optional = [observation.column for observation in study.from_source if observation.optional]
    optional += [entry.column for entry in study.inputs.values() if entry.optional]
    table = table.assign(**{name: np.nan for name in optional if name not in table})
    table = with_covid_fatality(table, reports.location or study.data.location, study.columns)
    _check_columns(study, table)
    table, moves = on_their_steps(study, table)
    with document.at("window"):
        reported = table.reindex(columns=[*fitted, *map(below_series, fitted)])
        window = _window(study, reported, fitted, reach)
    newest = {
        observation.name: table[observation.column].last_valid_index()
        for observation in study.from_source
    }
    table = table.loc[: window.end]  # all that follows is blind to the future
    columns: dict[str, pd.Series] = {}
    notes = [*reports.notes, *moves]
    if study.span.start is not None and window.start > study.span.start:
        notes.append(f"The data begin late, so the window starts on {window.start.date()}.")
    notes += [
        f"The step of {variation.name} on {day.date()} is after the data, and plays no part."
        for variation in study.variations
        if isinstance(variation, Steps)
        for day in variation.days
        if day > window.end
    ]
    for observation in study.from_source:
        with document.at("observe", observation.name):
            observed, remarks = _observed(study, observation, reports, table, window)
            if observed and observation.provisional:
                as_of = reports.as_of or newest[observation.name]
                observed |= _completeness(observation, observed, reports, window, as_of, remarks)
        if observed and reports.ends_with_a_report and newest[observation.name] == window.end:
            observed[sure_series(observation.name)] = pd.Series(1.0, window.dates[-1:])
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
        selection_of(study),
        window.limits,
        tuple(notes),
        reports.location,
        final=all((day - window.end).days >= LONGEST_INCOMPLETE for day in newest.values() if day),
    )
    series = Series(pd.concat(columns, axis=1, sort=True), source)
    require_enough(study, series.table, window)
    dataset = Dataset.of(study, series)
    if not is_small(dataset):
        return dataset
    note = (
        "The outbreak is small, so it is fitted as a stochastic process, which allows for chance "
        "in who infects whom. For the equations alone, write 'process: deterministic'."
    )
    source = replace(source, notes=(*source.notes, note), by_chance=True)
    return Dataset.of(study, replace(series, source=source))


def _observed(
    study: Study, observation: Observation, reports: Reports, table: pd.DataFrame, window: Window
) -> tuple[Columns, list[str]]:
    """Return an observation's columns and notes. An optional series that cannot be fitted has
    none.
    """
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
    observed: Columns,
    reports: Reports,
    window: Window,
    as_of: pd.Timestamp,
    notes: list[str],
) -> Columns:
    """Return the columns that say how complete the `observed` columns of an `observation` are."""
    columns, age = Columns(), max(0, (as_of - window.end).days)
    if observation.snapshots is not None:
        series = ObservedSeries.of(
            observation, pd.concat(observed, axis=1, sort=True), window.dates
        )
        triangle = triangle_of(reports, observation.column, observation.summed)
        (columns, note), age = learnt_completeness(series, triangle, window), 0
        notes.append(note)
    return columns | {age_series(observation.name): pd.Series(float(age), window.dates[-1:])}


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
    for observation in study.from_source:
        if observation.trials_column and observation.trials_column not in table:
            raise study.document.error(
                ("observe", observation.name, "error", "trials"),
                f"the data have no column '{observation.trials_column}'. "
                f"{suggest(observation.trials_column, table)}",
            )


def _window(
    study: Study, observed: pd.DataFrame, names: list[str], reach: pd.Timestamp | None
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
    if window.end > max(reach or last, last):
        raise ValidationError(
            f"{window.end.date()} {covered} End on {last.date()} or before.", "end"
        )
    return window


def _ends(column: pd.Series, window: Window) -> pd.Series:
    """Return the last total reported before the window, and the last one within it."""
    reported = column.dropna()
    before, within = reported[reported.index <= window.eve], reported[reported.index > window.eve]
    return pd.concat([before.tail(1), within.tail(1)])
