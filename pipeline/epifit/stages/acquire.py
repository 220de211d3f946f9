"""A study's series: real where there are any, simulated otherwise, and never silently."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from epifit.document import Mistake
from epifit.errors import EpifitError
from epifit.series import Reports, Series
from epifit.settings import Settings
from epifit.sources import owid
from epifit.sources.derived import with_derived
from epifit.sources.long_table import Excerpt
from epifit.sources.snapshots import Snapshot, SnapshotStore
from epifit.stages.layout import RAW
from epifit.study import Study
from epifit.study.own_data import read_own_file
from epifit.study.selection import select_series
from epifit.study.sourcing import lacking, preferring, supplemented


@dataclass(frozen=True)
class Stores:
    owid: SnapshotStore
    dghs: Path


STORES = Stores(SnapshotStore(RAW / "owid"), RAW / "dghs")

_CONNECT = f"Connect to the internet, or set EPIFIT_MIRROR to a folder with OWID's {owid.FILE}."
_log = logging.getLogger(__name__)


def needs_owid(study: Study) -> bool:
    if study.data.source != "file":
        return True
    return bool(study.data.location and study.side_columns and lacking(study, read_own_file(study)))


def refresh_dghs(studies: Iterable[Study], stores: Stores, accept_less: bool) -> None:
    if study := next((each for each in studies if each.data.source == "dghs"), None):
        from epifit.sources.dghs import collection

        collection.refresh(stores.dghs, study.data.charts, accept_less)


def current_snapshot(study: Study, refresh: bool) -> Snapshot | None:
    """OWID's, if `study` needs it. Without `refresh`, the source is tried only if there is none."""
    if refresh:
        refresh_dghs([study], STORES, accept_less=False)
    if not needs_owid(study):
        return None
    return (None if refresh else STORES.owid.latest()) or owid.refresh(STORES.owid)


def acquire(study: Study, reports: Reports | None, settings: Settings) -> Series:
    if reports:
        return select_series(study, reports)
    from epifit.inference.synthetic import simulate_series  # loads the solver, which is slow

    allow_simulation(study, settings)
    return simulate_series(study, settings.seed)


def excerpt_for(
    studies: Iterable[Study], snapshot: Snapshot | None, stores: Stores = STORES
) -> Excerpt | None:
    """What they need of OWID's table, which is large enough to be worth reading only once."""
    locations = [study.data.location for study in studies if study.data.location]
    return owid.excerpt(stores.owid.verified_path(snapshot), locations) if snapshot else None


def read_reports(
    study: Study, snapshot: Snapshot | None, stores: Stores = STORES
) -> Reports | None:
    """None if the study has no real data."""
    return reports_from(study, excerpt_for([study], snapshot, stores), stores)


def reports_from(study: Study, excerpt: Excerpt | None, stores: Stores = STORES) -> Reports | None:
    if study.data_file:
        own = read_own_file(study)
        if not (study.data.location and lacking(study, own)):
            return own
        return supplemented(study, own, _from_owid(study, excerpt))
    reports = _from_owid(study, excerpt)
    if study.data.source == "dghs" and stores.dghs.exists():
        from epifit.sources.dghs.collection import collected_reports

        try:
            dghs = collected_reports(stores.dghs, study.data.charts)
        except Mistake as mistake:
            _log.warning("%s cannot use DGHS's dashboard: %s", study.name, mistake)
            return reports
        return preferring(study, dghs and with_derived(dghs, study.columns), reports)
    return reports


def require_real(study: Study, reports: Reports | None) -> Reports:
    if reports:
        return reports
    raise EpifitError(f"{study.name} has no real data, and simulated ones will not do. {_CONNECT}")


def _from_owid(study: Study, excerpt: Excerpt | None) -> Reports | None:
    if excerpt is None:
        return None
    location = str(study.data.location)
    try:
        return owid.read_location(excerpt, location, study.columns)
    except Mistake as mistake:
        problem = str(mistake)
    if study.data_file:  # which may well be of a district
        return None
    if location != study.document.content["data"]["location"]:
        raise EpifitError(f"--location: {problem}")
    raise study.document.error(("data", "location"), problem)


def allow_simulation(study: Study, settings: Settings) -> None:
    if settings.require_real_data:
        raise EpifitError(
            f"{study.name} has no real data, and params.yaml sets require_real_data. {_CONNECT}"
        )
    warn_simulated(study)


def warn_simulated(study: Study) -> None:
    _log.warning(
        "%s uses SIMULATED data, so its results say nothing about %s. "
        "The next run that reaches real data replaces them.",
        *(study.name, study.data.location),
    )
