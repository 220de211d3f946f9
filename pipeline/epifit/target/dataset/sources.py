"""The source of a study's reports: its own file, its publisher, or that publisher's fallback.

Fitted counts always come from one source. Other columns, such as the population, may be filled in
from OWID.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from pathlib import Path

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError
from epifit.data import covid_fatality
from epifit.data.publishers import PUBLISHERS, WORLDWIDE, publisher_in
from epifit.data.publishers.publisher import DataEntry, Publisher
from epifit.data.reading import DataFile
from epifit.data.series import Reports, has_values, with_population
from epifit.model.schema import DAYS_IN
from epifit.study import Study
from epifit.target.dataset.cautions import revision, silence, staleness
from epifit.target.dataset.own_file import earlier_versions, own_reports
from epifit.target.dataset.panel import POPULATION
from epifit.target.dataset.selection import select

LONGEST_SILENCE = pd.Timedelta(days=14)


def lacking(study: Study, reports: Reports) -> list[str]:
    """Return the columns that a `study` needs but does not fit, and that the `reports` lack."""
    return sorted(
        name
        for name in study.side_columns - set(covid_fatality.COLUMNS)
        if not has_values(reports, name)
    )


def is_worth_a_download(study: Study, reports: Reports) -> bool:
    """Return whether the `reports` lack a column that the `study` cannot do without."""
    optional = {entry.column for entry in study.inputs.values() if entry.optional}
    return bool(set(lacking(study, reports)) - optional)


def supplemented(study: Study, reports: Reports, fallback: Reports | None) -> Reports:
    """Return the `reports` with the columns that the `study` lacks taken from the `fallback`.

    Only columns that are not fitted are ever taken, such as the population and the doses.
    """
    table, notes, names = reports.table, list(reports.notes), lacking(study, reports)
    label = (fallback.origin if fallback else WORLDWIDE).upper()
    snapshot = reports.snapshot or (fallback.snapshot if fallback else None)
    if fallback and _of_another_population(reports, fallback):
        fallback = None
        notes.append(
            "The file's population is not that of the whole country, so nothing is taken from "
            f"{label}."
        )
    if fallback and (found := [name for name in names if name in fallback.table]):
        own = table.drop(columns=found, errors="ignore")
        table = pd.concat([own, fallback.table[found]], axis=1, sort=True)
        notes.append(
            f"{' and '.join(found)}: taken from {fallback.credit}, for {fallback.location}."
        )
        names = [name for name in names if name not in found]
    if "population" in names and has_values(
        replace(reports, table=with_population(table)), "population"
    ):
        table, names = with_population(table), [name for name in names if name != "population"]
        notes.append("The population is worked out from the cases per million.")
    for parameter, entry in study.inputs.items():
        if entry.column in names and entry.blanks == "zero":
            table = table.assign(**{entry.column: float("nan")})
        elif entry.column in names and entry.reading == "start" and study.is_at_home:
            value = study.model.parameters[parameter].value
            table = table.assign(**{entry.column: value})
            notes.append(
                f"There is no {entry.column}, so {parameter} keeps its value of {value:,.10g}."
            )
        elif entry.column in names:
            raise EpifitError(
                f"{reports.credit} has no {entry.column}, and none was found for "
                f"{study.data.location} in {label}. Add a column '{entry.column}'."
            )
    return replace(reports, table=table, notes=notes, snapshot=snapshot)


def _of_another_population(reports: Reports, fallback: Reports) -> bool:
    if not (has_values(reports, "population") and has_values(fallback, "population")):
        return False
    return not 0.8 < reports.table["population"].mean() / fallback.table["population"].mean() < 1.25


def preferring(study: Study, preferred: Reports | None, fallback: Reports | None) -> Reports | None:
    """Return the `preferred` reports if they cover the `study`'s window, and else the
    `fallback`.
    """
    if preferred is None:
        return fallback
    preferred = supplemented(study, preferred, fallback)
    if _covers(study, preferred, fallback):
        chosen, notes = preferred, []
    elif fallback:
        one, other = preferred.origin.upper(), fallback.origin.upper()
        chosen = fallback
        notes = [f"{one} does not cover the window, so {other}'s series are used."]
    else:
        return None
    notes += _differences(study, preferred, fallback) if fallback else []
    return replace(chosen, notes=(*chosen.notes, *notes))


def _covers(study: Study, reports: Reports, fallback: Reports | None) -> bool:
    try:
        start, end = map(pd.Timestamp, select(study, reports).series.source.window)
    except EpifitError:
        return False
    earliest = study.span.start_for(end) if study.span.length else start
    step = pd.Timedelta(days=DAYS_IN[study.span.every])
    for observation in study.required:
        dates = (
            reports.table[observation.column].loc[start:end].dropna().index.union([earliest, end])
        )
        silent = dates.to_series().diff().max() > max(LONGEST_SILENCE, 1.5 * step)
        rival = (
            fallback
            and study.span.end is None
            and fallback.table[observation.column].last_valid_index()
        )
        if silent or (rival and rival > end + LONGEST_SILENCE):
            return False
    return True


def _differences(study: Study, preferred: Reports, fallback: Reports) -> list[str]:
    notes, both = [], f"{preferred.origin.upper()} and {fallback.origin.upper()}"
    for name in dict.fromkeys(observation.column for observation in study.from_source):
        if has_values(preferred, name) and has_values(fallback, name):
            gaps = (
                (preferred.table[name] - fallback.table[name])
                .dropna()
                .loc[study.span.start : study.span.end]
            )
            if gaps.any():
                day = gaps.abs().idxmax()
                notes.append(
                    f"{both} differ in {name} on {(gaps != 0).sum():,} of {len(gaps):,} "
                    f"shared dates, most on {day.date()}: {preferred.table.at[day, name]:,.0f} "
                    f"against {fallback.table.at[day, name]:,.0f}."
                )
            elif len(gaps):
                notes.append(f"{both} agree on {name} on all {len(gaps):,} shared dates.")
    return notes


CONNECT = "Connect to the internet, or set EPIFIT_MIRROR to a folder with the publishers' files."
_log = logging.getLogger(__name__)


def publishers_of(study: Study) -> list[str]:
    """Return the folders of the publishers that a `study` reads from, the preferred one first."""
    if study.data_file is None:
        publisher = PUBLISHERS[study.data.source]
        return list(filter(None, [publisher.folder_of(study.data), publisher.fallback]))
    with suppress(EpifitError):  # `Sources.reports` will meet this again, for this study alone
        if (
            study.data.location
            and study.side_columns
            and is_worth_a_download(study, own_reports(study))
        ):
            return [WORLDWIDE]
    return []


class Sources:
    """The publishers of some studies.

    Args:
        studies: The studies.
        folder_of: A function that returns the folder in which a named publisher keeps its
            downloads.
    """

    def __init__(self, studies: Iterable[Study], folder_of: Callable[[str], Path]) -> None:
        entries: dict[str, list[DataEntry]] = {}
        for study in studies:
            for name in publishers_of(study):
                entries.setdefault(name, []).append(study.data)
        self.publishers = {
            name: publisher_in(name)(folder_of(name), served) for name, served in entries.items()
        }
        self._folder_of = folder_of
        self._others: dict[str, pd.DataFrame | None] = {}

    def serving(self, studies: Iterable[Study]) -> "Sources":
        """Return the data sources of other `studies`, which keep their downloads in the same
        folders as these.
        """
        return Sources(studies, self._folder_of)

    def refreshed(self, always: bool = True, accept_less: bool = False) -> "Sources":
        """Download from the publishers, and return these sources.

        Args:
            always: Whether to download even where there is a snapshot or a fallback.
            accept_less: Whether to accept a file that has lost data.
        """
        for publisher in self.publishers.values():
            if always or not (publisher.fallback or publisher.store.latest()):
                publisher.refresh(accept_less)
        return self

    def reports(self, study: Study) -> Reports | None:
        """Return the real reports of a `study`, or None if there are none."""
        own, reports = own_reports(study) if study.data_file else None, None
        names = publishers_of(study)
        for name in reversed(names):
            try:
                found = self.publishers[name].read(study.data, study.columns)
                reports = found if name == names[-1] else preferring(study, found, reports)
            except ValidationError as invalid:
                if name != names[-1]:
                    _log.warning("%s cannot use %s: %s", study.name, name.upper(), invalid)
                elif not own:  # a file may well be of a district that no publisher knows
                    if not study.is_at_home:
                        raise EpifitError(f"--location: {invalid}") from None
                    raise study.document.error(("data", "location"), str(invalid)) from None
        reports = supplemented(study, own, reports) if own and names else own or reports
        if not reports:
            return None
        fitted = names[-1] if reports.origin in names[1:] else "".join(names[:1])
        publisher = None if own else self.publishers[fitted]
        if any(observation.snapshots is not None for observation in study.observations):
            reports = replace(reports, earlier=[*reports.earlier, *_earlier(study, publisher)])
        return _with_cautions(study, reports, publisher) if publisher else reports

    def with_others(self, study: Study, reports: Reports) -> Reports:
        """Return the `reports` with all the locations of their source, if the `study`'s forecast
        uses them.
        """
        if not study.needs_panel:
            return reports
        assert study.forecast is not None
        counted = (observation.column for observation in study.forecast_observations)
        columns = sorted({POPULATION, *counted, *study.forecast.covariates})
        source = study.data_file or self.publishers[publishers_of(study)[-1]]
        entry = study.data.model_copy(update={"location": None})
        key = repr([entry, columns])
        if key not in self._others:
            self._others[key] = None
            with suppress(EpifitError, ValidationError):  # it can do without
                self._others[key] = source.everywhere(study.data, columns)
        return replace(reports, others=self._others[key])

    def versions(self) -> Iterator["Sources"]:
        """Yield a copy of these sources for each stored snapshot of the preferred publisher."""
        name, *_ = self.publishers
        for publisher in self.publishers[name].versions():
            version = copy(self)
            version.publishers, version._others = self.publishers | {name: publisher}, {}
            yield version

    def real_reports(self, study: Study) -> Reports:
        """Return the reports of a `study` with all their locations, or raise an error if there
        are none.
        """
        if reports := self.reports(study):
            return self.with_others(study, reports)
        raise EpifitError(f"{study.name} has no real data. {CONNECT}")


def _earlier(study: Study, publisher: Publisher | None) -> list[Reports]:
    if publisher is None:
        return [own_reports(study, DataFile(path)) for path in earlier_versions(study)]
    return list(
        filter(None, (version.read(study.data, study.columns) for version in publisher.earlier))
    )


def _with_cautions(study: Study, reports: Reports, publisher: Publisher) -> Reports:
    found = [*reports.cautions, silence(study, reports), staleness(study, publisher.store)]
    with suppress(EpifitError, ValidationError):  # the download before may be of another layout
        if previous := publisher.previous(study.data, study.columns):
            found.append(revision(study, reports, previous))
    return replace(reports, cautions=list(filter(None, found)))
