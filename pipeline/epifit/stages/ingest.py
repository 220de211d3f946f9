"""From a raw snapshot or a user's file to one study's tidy series."""

import logging
from dataclasses import asdict

from epifit.files import write_record
from epifit.settings import Settings
from epifit.sources.snapshots import Snapshot
from epifit.stages.acquire import acquire
from epifit.stages.layout import Layout
from epifit.study import Study

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings, snapshot: Snapshot | None) -> None:
    series = acquire(study, snapshot, settings)
    series.save(layout.series)
    # Apart from the series, so that a new snapshot with the same numbers causes no refit.
    write_record(layout.snapshot, {"snapshot": asdict(snapshot) if snapshot else None})
    values = series.table.count().sum()
    _log.info(
        "%s: %d values, origin %s, in %s", study.name, values, series.source.origin, layout.series
    )
