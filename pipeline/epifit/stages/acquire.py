"""A study's series: real where there are any, simulated otherwise, and never silently."""

import logging

from epifit.errors import EpifitError
from epifit.series import Series
from epifit.settings import Settings
from epifit.sources import owid
from epifit.sources.plain_csv import read_plain_csv
from epifit.sources.snapshots import Snapshot, SnapshotStore
from epifit.stages.layout import RAW
from epifit.study import Study
from epifit.study.selection import select_series

OWID_STORE = SnapshotStore(RAW / "owid")

_log = logging.getLogger(__name__)


def current_snapshot(study: Study, refresh: bool) -> Snapshot | None:
    """The snapshot for `study`. Without `refresh`, the source is tried only if there is none."""
    if study.data.source != "owid":
        return None
    return (None if refresh else OWID_STORE.latest()) or owid.refresh(OWID_STORE)


def acquire(study: Study, snapshot: Snapshot | None, settings: Settings) -> Series:
    if series := real_series(study, snapshot, settings):
        return series
    from epifit.inference.synthetic import simulate_series  # loads the solver, which is slow

    return simulate_series(study, settings.seed)


def real_series(study: Study, snapshot: Snapshot | None, settings: Settings) -> Series | None:
    """None, with a warning, if the study has no real data and may do without."""
    wanted = study.columns
    if path := study.data_file:
        table = read_plain_csv(path, wanted)
        return select_series(study, table, "file", study.data.credit or path.name)
    if snapshot:
        with study.document.at("data", "location"):
            path = OWID_STORE.verified_path(snapshot)
            table = owid.read_location(path, str(study.data.location), wanted)
        return select_series(study, table, "owid", owid.CREDIT)
    if settings.require_real_data:
        raise EpifitError(
            f"{study.name} has no real data, and params.yaml sets require_real_data. Connect to "
            f"the internet, or set EPIFIT_MIRROR to a folder that holds OWID's {owid.FILE}."
        )
    warn_simulated(study)
    return None


def warn_simulated(study: Study) -> None:
    _log.warning(
        "%s uses SIMULATED data, so its results say nothing about %s. "
        "The next run that reaches real data replaces them.",
        *(study.name, study.data.location),
    )
