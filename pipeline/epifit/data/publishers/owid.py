"""The publishers for Our World in Data's tables of COVID-19 and of mpox.

Each table has all countries in one large file. It is fetched whole, checked against the last
download, and read one location at a time.
"""

import logging
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError
from epifit.data import places
from epifit.data.hints import Hints
from epifit.data.publishers.access import Unavailable, is_offline, mirror
from epifit.data.publishers.publisher import DataEntry, Publisher, has_shrunk, less
from epifit.data.publishers.snapshots import without_credentials
from epifit.data.series import Caution, Reports, with_population, with_rates
from epifit.data.tables import headings
from epifit.data.tables.layouts import read_grid
from epifit.data.tables.long_table import Excerpt, LongTable

FILE, FROZEN_FILE, MPOX_FILE = "compact.csv", "owid-covid-data.csv", "monkeypox.csv"
PUBLISHER = "https://catalog.ourworldindata.org/garden/covid/latest/compact"
FROZEN_PUBLISHER = "https://raw.githubusercontent.com/owid/covid-19-data/master/public/data"
MPOX_PUBLISHER = "https://catalog.ourworldindata.org/garden/who/latest/monkeypox"
LICENCE = "CC BY 4.0"
_WHO = "the World Health Organization (WHO)"
CASES, SINGLE_DOSES = "total_cases", "total_single_doses"
_DOSES = ["people_vaccinated", "people_fully_vaccinated", "total_boosters", "total_vaccinations"]
CHANGE_OF_SOURCE = pd.Timestamp("2023-03-08")  # from JHU's counts to WHO's, past and all
MOST_COUNTRIES = 300  # that a forecast learns from, which is more than there are
LONGEST_SILENCE = pd.Timedelta(days=14)
FROZEN = Caution(
    "The data are from OWID's frozen file, because its current file could not be downloaded.",
    "That file ends in August 2024, and has one report a week. Fetch again when OWID answers.",
)

_log = logging.getLogger(__name__)


class Owid(Publisher):
    """Our World in Data's table of COVID-19."""

    def download(self, accept_less: bool) -> None:
        """Fetch the current table, or the table that was frozen in 2024 if that fails."""
        failures = list[str]()
        for address in self._addresses():
            try:
                self.store.add(address, LICENCE, partial(_check, accept_less=accept_less))
            except Unavailable as reason:
                failures.append(f"Could not get {without_credentials(address)}: {reason}.")
                continue
            if failures:
                _log.warning("%s Using OWID's frozen file, which ends in August 2024.", failures[0])
            return
        raise Unavailable(" ".join(failures))

    def read(self, entry: DataEntry, columns: Collection[str]) -> Reports | None:
        """Return the reports of `entry.location`, or None if nothing has been downloaded."""
        snapshot = self.store.latest()
        if not snapshot:
            return None
        wanted = _with_sources(columns)
        grid = self._excerpt(wanted).grid_of(str(entry.location))
        reports = read_grid(grid, Hints(location=entry.location, decimal="point"), wanted)
        table = with_population(reports.table)
        if SINGLE_DOSES in columns:
            table = table.assign(**{SINGLE_DOSES: _single_doses(table)})
        frozen = snapshot.address.endswith(FROZEN_FILE)
        reports = replace(
            reports, table=table, snapshot=snapshot, cautions=[FROZEN] if frozen else []
        )
        return self._credited(reports)

    def everywhere(self, entry: DataEntry, columns: Collection[str]) -> pd.DataFrame | None:
        """Return the `columns` of every country, by date and by (country, column)."""
        if not self.store.latest():
            return None
        return self._table.of_places(self.locations()[:MOST_COUNTRIES], columns)

    def _addresses(self) -> list[str]:
        last, addresses = self.store.latest(), [f"{mirror() or PUBLISHER}/{FILE}"]
        # The frozen file ends in August 2024, so it never takes the place of the catalog's.
        if (not last or last.address.endswith(FROZEN_FILE)) and (mirror() or not is_offline()):
            addresses.append(f"{mirror() or FROZEN_PUBLISHER}/{FROZEN_FILE}")
        return addresses

    def _credited(self, reports: Reports) -> Reports:
        early = reports.table.index[-1] < CHANGE_OF_SOURCE and not reports.cautions
        maker = "Johns Hopkins University (JHU CSSE)" if early else _WHO
        credit = f"Our World in Data, COVID-19 dataset ({LICENCE}), with counts by {maker}"
        return _without_padding(replace(reports, origin="owid", credit=credit))

    def locations(self) -> list[str]:
        """Return the names of the countries in the table, without continents and other groups."""
        if not self.store.latest():
            return []
        excerpt = next(iter(self._excerpts.values()), None) or self._excerpt(())
        return sorted(
            name
            for name, *codes in excerpt.names.values()
            if places.is_country(name) or any(code and "_" not in code for code in codes)
        )

    @cached_property
    def _table(self) -> LongTable:
        snapshot = self.store.latest()
        assert snapshot is not None
        path = self.store.verified_path(snapshot)
        table = LongTable.open(path)
        if table is None:
            raise EpifitError(f"{path} is not OWID's table. Fetch it again.")
        return table

    @cached_property
    def _excerpts(self) -> dict[frozenset[str], Excerpt]:
        return {}

    def _excerpt(self, wanted: Collection[str]) -> Excerpt:
        """Return the rows of the locations of all the entries, since the table is slow to read
        again.

        Most of the 61 columns are left out, because recognising them would take most of the time.
        """
        series = frozenset(n for n in self._table.header if n in wanted or headings.meaning(n))
        if series not in self._excerpts:
            locations = (str(entry.location) for entry in self.entries)
            self._excerpts[series] = self._table.excerpt(locations, series)
        return self._excerpts[series]


class OwidMpox(Owid):
    """Our World in Data's table of mpox, in which a country's rows end at its last report."""

    def _addresses(self) -> list[str]:
        return [f"{mirror() or MPOX_PUBLISHER}/{MPOX_FILE}"]

    def _credited(self, reports: Reports) -> Reports:
        credit = f"Our World in Data, mpox dataset ({LICENCE}), with counts by {_WHO}"
        return replace(reports, origin="owid-mpox", credit=credit, ends_with_a_report=True)


def _without_padding(reports: Reports) -> Reports:
    """Return the reports without the zeros that OWID writes after a country's last report."""
    table = reports.table.copy()
    last = _last_rise(table, "cases")
    if last is None or table.index[-1] - last <= LONGEST_SILENCE:
        return reports
    for subject in ("cases", "deaths"):
        columns = table.columns.intersection([f"new_{subject}", f"total_{subject}"])
        table.loc[table.index > max(last, _last_rise(table, subject) or last), columns] = np.nan
    return replace(reports, table=table, padded_to=table.index[-1])


def _last_rise(table: pd.DataFrame, subject: str) -> pd.Timestamp | None:
    totals = table.get(f"total_{subject}", pd.Series()).dropna()
    return totals[totals.diff() > 0].last_valid_index()


def _with_sources(columns: Collection[str]) -> set[str]:
    return {CASES, *with_rates(columns), *(_DOSES if SINGLE_DOSES in columns else ())}


def _single_doses(table: pd.DataFrame) -> pd.Series:
    """Return the running total of people who had a vaccine that needs only one dose.

    OWID counts each of them as vaccinated and as fully vaccinated, but counts only one dose.
    """
    first, completed, boosters, doses = (
        column for _, column in table.reindex(columns=_DOSES).items()
    )
    return (first + completed + boosters.ffill().fillna(0) - doses).clip(lower=0).cummax()


def _check(path: Path, last: Path | None, accept_less: bool) -> None:
    table = LongTable.open(path)
    if table is None or CASES not in table.header:
        raise Unavailable(f"it is not a table of locations, dates and {CASES}")
    before = LongTable.open(last) if last and not accept_less else None
    counted = [n for n in (before or table).header if headings.meaning(n) == n]
    if gone := [name for name in counted if name not in table.header]:
        raise less(f"it has lost the column {gone[0]}")
    now = _census(table, counted)
    if not now:
        raise Unavailable("it has no rows")
    for (place, name), count in (_census(before, counted) if before else {}).items():
        if has_shrunk(count, now[place, name]):
            raise less(
                f"{name} of {place} has shrunk from {count:,} values to {now[place, name]:,}"
            )


def _census(table: LongTable, names: list[str]) -> Counter[tuple[str, str]]:
    """Count the values that each location has of each series."""
    census: Counter[tuple[str, str]] = Counter()
    try:
        for piece in table.pieces():
            counts = (piece[names] != "").groupby(piece[table.place], sort=False).sum()
            for (place, name), count in counts.stack().items():
                census[places.identity(place), name] += count
    except EpifitError:
        raise Unavailable("it stops in the middle of a row") from None
    return +census
