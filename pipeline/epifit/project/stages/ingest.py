"""From a study's reports to its series: real where there are any, and never simulated silently."""

import logging
import os
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.files import write_record
from epifit.core.settings import Settings
from epifit.data.reading import DataTable
from epifit.data.series import Reports
from epifit.predict.forecast.recent import Recent
from epifit.predict.forecast.targets import latest_origin
from epifit.project.forecasts import save_recent
from epifit.project.layout import RAW, Layout
from epifit.study import Study
from epifit.target.dataset import Dataset
from epifit.target.dataset.cautions import silence
from epifit.target.dataset.dataset import warn_simulated
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import CONNECT, Sources

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings, reports: Reports | None) -> None:
    dataset = acquire(study, reports, settings)
    dataset.series.save(layout.series)
    save_recent(recent_of(study, reports, dataset.study.window.end), layout)
    # Apart from the series, so that a new snapshot with the same numbers causes no refit.
    snapshot = reports.snapshot if reports else None
    record: dict[str, object] = {"snapshot": snapshot and asdict(snapshot)}
    if reports and (earlier := [each.snapshot.sha256 for each in reports.earlier if each.snapshot]):
        record["earlier"] = earlier
    if reports and reports.cautions:
        record["cautions"] = reports.cautions
    if file := study.data_file:
        way = Path(os.path.relpath(file.path.resolve(), layout.final.folder.resolve()))
        path = None if isinstance(file, DataTable) else way.as_posix()
        record["data_file"] = {"path": path, "sha256": file.sha256}
    write_record(layout.snapshot, record)
    for caution in reports.cautions if reports else ():
        _log.warning("%s: %s %s", study.name, *caution)
    for note in reports.notes if reports else ():
        _log.info("%s: %s", study.name, note)
    _log.info(
        "%s: data from %s to %s, origin %s, in %s",
        *(
            study.name,
            *dataset.study.window.limits,
            dataset.series.source.origin,
            layout.final.series,
        ),
    )


def current_reports(study: Study, refresh: bool) -> Reports | None:
    """Without `refresh`, its publisher is tried only if there is no snapshot."""
    sources = Sources([study], RAW.joinpath).refreshed(always=refresh)
    reports = sources.reports(study)
    return reports and sources.with_others(study, reports)


def acquire(study: Study, reports: Reports | None, settings: Settings) -> Dataset:
    if reports:
        return select(study, reports)
    from epifit.target.synthetic import simulate_dataset  # loads the solver, which is slow

    allow_simulation(study, settings)
    return simulate_dataset(study, settings.seed)


def allow_simulation(study: Study, settings: Settings) -> None:
    if settings.require_real_data:
        raise EpifitError(
            f"{study.name} has no real data, and params.yaml sets require_real_data. {CONNECT}"
        )
    warn_simulated(study)


def recent_of(study: Study, reports: Reports | None, end: pd.Timestamp) -> Recent | str | None:
    """What a forecast is made from, or why there can be none. None if the study makes none."""
    if study.forecast is None:
        return None
    if reports is None:
        return "the data are simulated. Connect to the internet, or set EPIFIT_MIRROR."
    if stopped := silence(study, reports):
        return stopped.claim
    try:
        return Recent.of(study, reports, latest_origin(study, reports.table, end), end)
    except EpifitError as error:  # the calibration can go on without
        return str(error)
