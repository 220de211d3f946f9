"""From a raw snapshot or a user's file to one study's tidy series."""

import logging
from dataclasses import asdict

import pandas as pd

from epifit.errors import EpifitError
from epifit.files import write_record
from epifit.series import Reports, Series
from epifit.settings import Settings
from epifit.sources.snapshots import Snapshot
from epifit.stages.acquire import acquire, read_reports
from epifit.stages.layout import Layout
from epifit.study import Study
from epifit.study.selection import select_series
from epifit.study.variants import for_forecast
from epifit.study.window import last_saturday

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings, snapshot: Snapshot | None) -> None:
    store(study, layout, settings, snapshot, read_reports(study, snapshot))


def store(
    study: Study,
    layout: Layout,
    settings: Settings,
    snapshot: Snapshot | None,
    reports: Reports | None,
) -> None:
    series = acquire(study, reports, settings)
    series.save(layout.series)
    _store_recent(study, series, reports, layout)
    # Apart from the series, so that a new snapshot with the same numbers causes no refit.
    write_record(layout.snapshot, {"snapshot": asdict(snapshot) if snapshot else None})
    for note in reports.notes if reports else ():
        _log.info("%s: %s", study.name, note)
    _log.info(
        "%s: data from %s to %s, origin %s, in %s",
        *(study.name, *series.source.window, series.source.origin, layout.series),
    )


def _store_recent(study: Study, series: Series, reports: Reports | None, layout: Layout) -> None:
    """The weeks that a forecast is fitted to, or why there can be none."""
    obstacle = None
    if study.forecast and reports:
        saturday = last_saturday(pd.Timestamp(series.source.window[1]))
        try:
            select_series(for_forecast(study, saturday), reports).save(layout.recent)
        except EpifitError as error:  # the calibration can go on without
            obstacle = str(error)
    elif study.forecast:
        obstacle = "the data are simulated. Connect to the internet, or set EPIFIT_MIRROR."
    write_record(layout.recent / "obstacle.json", {"obstacle": obstacle})
