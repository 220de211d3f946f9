"""The locations of a batch, each with its data or with the reason why it has none."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from epifit.errors import EpifitError
from epifit.files import code_digest, digest_of
from epifit.series import Reports
from epifit.settings import Settings
from epifit.sources import owid, places
from epifit.sources.snapshots import Snapshot
from epifit.stages import acquire
from epifit.study import Study
from epifit.study.loading import Variant

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Site:
    study: Study
    reports: Reports

    @property
    def name(self) -> str:
        return self.reports.location or self.study.data.location or self.study.name

    def fingerprint(self, settings: Settings, *choices: object) -> str:
        """A digest of all that a result here depends on, by which finished work is known again."""
        return digest_of(self._digest, settings.of_results, choices, code_digest())

    @cached_property
    def _digest(self) -> str:
        study, reports = self.study, self.reports
        breaks = {name: list(dates) for name, dates in reports.breaks.items()}
        data = reports.table.to_csv(), reports.credit, reports.notes, breaks
        return digest_of(study.name, study.selection, study.document.text, study.model.text, data)


@dataclass(frozen=True)
class Sites:
    study: Study  # as its file has it
    snapshot: Snapshot | None
    found: list[Site]
    unusable: dict[str, str]  # why, by location


def gather(study: Study, variant: Variant, locations: Sequence[str] | None) -> Sites:
    """None stands for all of OWID's countries, and an empty list for the study's own location."""
    from_a_file = study.data_file or variant.data
    if locations is None and from_a_file:
        raise EpifitError("--all-locations takes OWID's countries. For a file, repeat --location.")
    snapshot = None if from_a_file else acquire.current_snapshot(study, refresh=True)
    if locations is None:
        locations = _countries(snapshot) if snapshot else []

    moved, unusable = {}, {}
    distinct = {places.identity(location): location for location in locations}
    for location in distinct.values() or [None]:
        try:
            moved[location or study.name] = variant.of(study, location)
        except EpifitError as error:
            unusable[location or study.name] = str(error)
    if from_a_file and (needy := next(filter(acquire.needs_owid, moved.values()), None)):
        snapshot = acquire.current_snapshot(needy, refresh=True)

    excerpt, found = acquire.excerpt_for(moved.values(), snapshot), {}
    for location, each in moved.items():
        try:
            site = Site(each, acquire.require_real(each, acquire.reports_from(each, excerpt)))
            found[site.name] = site
        except EpifitError as error:
            unusable[location] = str(error)
    if not found:
        raise EpifitError(next(iter(unusable.values())))
    for location, reason in unusable.items():
        _log.warning("%s is left out: %s", location, reason)
    return Sites(study, snapshot, list(found.values()), unusable)


def _countries(snapshot: Snapshot) -> list[str]:
    if found := owid.countries(path := acquire.STORES.owid.verified_path(snapshot)):
        return found
    raise EpifitError(f"{path} has no country, by name or by code. Name each with --location.")
