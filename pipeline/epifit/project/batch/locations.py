"""The locations of a batch or a backtest, each with its data or the reason why it has none."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.files import digest_of
from epifit.core.settings import Settings
from epifit.data import places
from epifit.data.series import Reports
from epifit.predict.forecast.forecasters import check_method
from epifit.project.layout import RAW
from epifit.project.studies import Variant
from epifit.study import Study
from epifit.target.dataset.dataset import selection_of
from epifit.target.dataset.sources import Sources

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Location:
    """A study that has been moved to one place, and the reports of that place."""

    study: Study
    reports: Reports

    @property
    def name(self) -> str:
        """The name of the place."""
        return self.reports.location or self.study.data.location or self.study.name

    @cached_property
    def reported(self) -> pd.DatetimeIndex:
        """The dates on which the study's forecast series has a value."""
        name = self.study.forecast_observation.column
        return self.reports.table.reindex(columns=[name]).dropna().index

    def fingerprint(self, settings: Settings, code: str, *choices: object) -> str:
        """Return a hash of everything that a result depends on. An unchanged hash shows that the
        work is already done.

        Args:
            code: The digest of the code.
            choices: Anything else that affects the result, such as a forecast's date.
        """
        return digest_of(self._digest, settings.of_results, choices, code)

    @cached_property
    def _digest(self) -> str:
        study, reports = self.study, self.reports
        breaks = {name: list(dates) for name, dates in reports.breaks.items()}
        data: tuple[object, ...] = reports.table.to_csv(), reports.credit, reports.notes, breaks
        data += tuple(version.table.to_csv() for version in reports.earlier)
        if reports.others is not None:
            data += (sha256(reports.others[: study.span.end].to_numpy().tobytes()).hexdigest(),)
        return digest_of(study.name, selection_of(study), study.text, study.model.text, data)


@dataclass(frozen=True)
class Locations:
    """The locations of a batch.

    Attributes:
        study: The study as its file has it.
        found: The locations that have data.
        unusable: By location, the reason why it has none.
        sources: The publishers from which the data came.
    """

    study: Study
    found: list[Location]
    unusable: dict[str, str]
    sources: Sources


def gather(study: Study, variant: Variant, names: Sequence[str] | None) -> Locations:
    """Return the locations at which to run a `variant` of a `study`.

    Args:
        names: The names of the places. None stands for every country, and an empty list for the
            study's own location.
    """
    check_method(study)
    moved, unusable, found = {}, {}, {}
    distinct = {places.identity(n): n for n in (_all(study, variant) if names is None else names)}
    for name in distinct.values() or [None]:
        try:
            moved[name or study.name] = variant.of(study, name)
        except EpifitError as error:
            unusable[name or study.name] = str(error)
    sources = Sources(moved.values(), RAW.joinpath).refreshed(always=names is not None)
    for name, local in moved.items():
        try:
            location = Location(local, sources.real_reports(local))
            found[location.name] = location
        except EpifitError as error:
            unusable[name] = str(error)
    if not found:
        raise EpifitError(next(iter(unusable.values())))
    for name, reason in unusable.items():
        _log.warning("%s is left out: %s", name, reason)
    return Locations(study, list(found.values()), unusable, sources)


def _all(study: Study, variant: Variant) -> list[str]:
    if study.data_file or variant.data:
        raise EpifitError(
            "--all-locations takes a publisher's countries. For a file, repeat --location."
        )
    *_, publisher = Sources([study], RAW.joinpath).refreshed().publishers.values()
    names = publisher.locations()
    if not names and (snapshot := publisher.store.latest()):
        raise EpifitError(
            f"{snapshot.address} has no country, by name or by code. Name each with --location."
        )
    return names
