"""The stage `ingest`: it selects a study's series from the reports of its source, and stores
them.
"""

import logging
import os
from dataclasses import asdict

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.files import write_record
from epifit.core.settings import Settings
from epifit.data.publishers.access import mirror
from epifit.data.quality import false_zeros
from epifit.data.reading import DataTable
from epifit.data.series import Doubt, Reports
from epifit.predict.forecast.recent import Recent
from epifit.predict.forecast.targets import latest_origin, reported_counts
from epifit.project.forecasts import save_recent
from epifit.project.layout import RAW, Layout
from epifit.study import Study
from epifit.target.dataset import Dataset
from epifit.target.dataset.cautions import silence
from epifit.target.dataset.dataset import warn_simulated
from epifit.target.dataset.faults import with_faults_mended
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import CONNECT, Sources
from epifit.target.dataset.vintages import awaiting_reports

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings, reports: Reports | None) -> None:
    """Store the series of a `study`, the data for its forecast, and a record of their source."""
    dataset = acquire(study, reports, settings)
    dataset.series.save(layout.series)
    save_recent(recent_of(study, reports, dataset), _past(reports, dataset), layout)
    # Apart from the series, so that a new snapshot with the same numbers causes no refit.
    snapshot = reports.snapshot if reports else None
    record: dict[str, object] = {"snapshot": snapshot and asdict(snapshot)}
    record["origin"] = dataset.series.source.origin
    if study.document.path.is_file():
        record["study_file"] = layout.final.path_to(study.document.path)
    if reports and (
        earlier := [version.snapshot.sha256 for version in reports.earlier if version.snapshot]
    ):
        record["earlier"] = earlier
    if reports and reports.cautions:
        record["cautions"] = reports.cautions
    if file := study.data_file:
        path = None if isinstance(file, DataTable) else layout.final.path_to(file.path)
        record["data_file"] = {"path": path, "sha256": file.sha256}
    write_record(layout.snapshot, record)
    for caution in reports.cautions if reports else ():
        _log.warning("%s: %s %s", study.name, *caution)
    for note in dict.fromkeys([*(reports.notes if reports else ()), *dataset.series.source.doubts]):
        _log.log(
            logging.WARNING if isinstance(note, Doubt) else logging.INFO, "%s: %s", study.name, note
        )
    _log.info(
        "%s: data from %s to %s, origin %s, in %s",
        *(
            study.name,
            *dataset.study.window.limits,
            dataset.series.source.origin,
            layout.final.series,
        ),
    )


def run_for_forecast(study: Study, layout: Layout, settings: Settings, reports: Reports) -> Dataset:
    """Store the data for a study's forecast, and return its dataset.

    The series of a finished run are kept, because its fit and its report need them.
    """
    dataset = select(study, reports)
    if layout.report.exists() and layout.snapshot.exists():
        save_recent(recent_of(study, reports, dataset), _past(reports, dataset), layout)
    else:
        run(study, layout, settings, reports)
    return dataset


def current_reports(study: Study, refresh: bool) -> Reports | None:
    """Return the reports of a study's source, or None if they cannot be had.

    Without `refresh`, they are downloaded only if there is no snapshot.
    """
    sources = Sources([study], RAW.joinpath).refreshed(always=refresh)
    reports = sources.reports(study)
    return reports and sources.with_others(study, reports)


def acquire(study: Study, reports: Reports | None, settings: Settings) -> Dataset:
    """Return the `study` with its data, taken from `reports`. Without reports, a demonstration run
    simulates the data.
    """
    if reports:
        return select(study, reports)
    from epifit.target.synthetic import simulate_dataset  # loads the solver, which is slow

    allow_simulation(study, settings)
    return simulate_dataset(study, settings.seed)


def allow_simulation(study: Study, settings: Settings) -> None:
    """Raise an error for a `study` that has no data, unless this run is a demonstration.

    The repository's `make` asks for a demonstration, so that it works without a network.
    """
    if os.environ.get("EPIFIT_DEMONSTRATION") != "1" or mirror() or settings.require_real_data:
        raise EpifitError(f"{study.name} has no real data. {CONNECT}")
    warn_simulated(study)


def recent_of(study: Study, reports: Reports | None, dataset: Dataset) -> Recent | str | None:
    """Return the data for a forecast from the end of a `dataset`, or the reason why there can be no
    forecast.

    The result is None if the study makes no forecast.
    """
    if study.forecast is None:
        return None
    if reports is None:
        return "the data are simulated. Connect to the internet, or set EPIFIT_MIRROR."
    if stopped := silence(study, reports):
        return stopped.claim
    end, leading = dataset.study.window.end, dataset[study.forecast.series]
    counts = leading.per_usual_period
    # The forecasters know a missed report, and the one that makes up for it.
    missed = false_zeros(counts)
    counts = counts[~missed & ~missed.shift(fill_value=False)]
    if odd := leading.suspect_end(counts, dataset.series.source.final):
        return (
            f"the count of {study.when(odd.date)} is far from the course of those before it. Check "
            "it, and if it is real, give the series 'faults: kept'."
        )
    try:
        study, reports = awaiting_reports(study, reports)
        reports = with_faults_mended(study, reports)
        return Recent.of(study, reports, latest_origin(study, reports.table, end), end)
    except EpifitError as error:  # the calibration can go on without
        return str(error).partition("): ")[2] or str(error)


def _past(reports: Reports | None, dataset: Dataset) -> pd.Series | None:
    """Return the last six years of the counts that a study forecasts, if they are of everyone."""
    study = dataset.study
    if not (reports and study.forecast) or study.numbered_in:
        return None
    series, table = study.forecast_observation, reports.table[: study.window.end]
    if not (series.cumulative and series.error.of_counts) or study.groups_of(series.name) > 1:
        return None
    origin = latest_origin(study, table, study.window.end)
    counts = reported_counts(series, table, study.forecast_period, origin)
    return counts.loc[origin - pd.DateOffset(years=6) : origin]
