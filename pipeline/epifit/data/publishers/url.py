"""The publisher for a table at any web address that a study names.

The downloaded table is read by the same rules as a user's own file.
"""

import csv
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import pandas as pd
from pydantic import AfterValidator

from epifit.core import limits
from epifit.core.errors import EpifitError, ValidationError
from epifit.core.files import digest_of
from epifit.data.cells import Cell, shown
from epifit.data.hints import Hints
from epifit.data.publishers.access import Unavailable, is_url
from epifit.data.publishers.publisher import DataEntry, Publisher, has_shrunk, less
from epifit.data.publishers.snapshots import Fetch, without_credentials
from epifit.data.series import Reports, with_derived
from epifit.data.tables.grid import Grid, grid_or_page
from epifit.data.tables.layouts import count_values, of_all_places, read_grid
from epifit.data.tables.long_list import FEW_LABELS, list_sheet, used_columns
from epifit.data.tables.sheet import Sheet


def _check_url(url: str) -> str:
    try:
        parts = urlsplit(url)
    except ValueError:
        parts = urlsplit("")
    if not (is_url(url) and parts.hostname):
        raise ValidationError("this is not a web address. Give one that begins with https://.")
    if "@" in parts.netloc:
        raise ValidationError(
            "the address holds a name and a password, and every fit keeps a copy of its study. "
            "Remove the name and password."
        )
    return url


class UrlEntry(DataEntry):
    """The `data` block of a study whose source is an address."""

    url: Annotated[str, AfterValidator(_check_url)]


class Url(Publisher):
    """A table at an address."""

    entry = UrlEntry

    @classmethod
    def folder_of(cls, entry: DataEntry) -> str:
        """Return the name of a folder that belongs to the address of this `entry` alone."""
        return f"{entry.source}/{digest_of(_url(entry))[:12]}"

    @classmethod
    def check(cls, entry: DataEntry) -> None:
        """Raise a `ValidationError` if the `entry` gives a path beside its address."""
        if entry.path is not None:
            raise ValidationError(f"source '{entry.source}' takes no 'path'. Remove it.", "path")

    def download(self, accept_less: bool) -> None:
        """Fetch the table, and refuse it if it is cut short or has lost data."""
        url, check = _url(self.entries[0]), partial(self._check, accept_less=accept_less)
        suffix = ".xlsx" if urlsplit(url).path.endswith(".xlsx") and not self._fetch() else ".csv"
        try:
            self.store.add(url, "", check, suffix, limits.TABLE_BYTES, self._fetch())
        except Unavailable as reason:
            raise Unavailable(f"Could not get {without_credentials(url)}: {reason}.") from None

    def read(self, entry: DataEntry, columns: Collection[str]) -> Reports:
        """Return the reports in the latest download."""
        reports, snapshot = read_grid(*self.cells(entry), columns), self.store.latest()
        credit = entry.credit or str(urlsplit(_url(entry)).hostname)
        found = replace(reports, origin=entry.source, credit=credit, snapshot=snapshot)
        return with_derived(found, columns)

    def cells(self, entry: DataEntry) -> tuple[Grid, DataEntry]:
        """Return the table in the latest download, and the `entry` as it is to be read with."""
        snapshot = self.store.latest()
        if not snapshot:
            raise EpifitError(
                f"there is no download of {without_credentials(_url(entry))} yet. Check the "
                "address and the connection, and that EPIFIT_OFFLINE is not set."
            )
        return table_at(self.store.verified_path(snapshot), entry), entry

    def everywhere(self, entry: DataEntry, columns: Collection[str]) -> pd.DataFrame | None:
        """Return the `columns` of all the locations in the latest download."""
        return of_all_places(*self.cells(entry), columns)

    def _fetch(self) -> Fetch | None:
        """Return a download that keeps only the columns in use, if the table is a line list."""
        if not any(entry.count_rows for entry in self.entries):
            return None

        def fetch(url: str, path: Path, _: Mapping[str, str], limit: int) -> dict[str, str]:
            from epifit.data.publishers.transfer import transfer  # few stages need `requests`

            transfer(url, path, {}, limit)
            try:
                grid = table_at(path, self.entries[0])
                sheet = list_sheet(grid, self.entries[0])
                used = {
                    c for entry in self.entries for c in used_columns(sheet, entry, _strata(sheet))
                }
            except EpifitError as error:
                raise Unavailable(
                    str(error).partition(": ")[2].rstrip(".") or "it is not a table"
                ) from None
            if _is_cut_short(path, grid):
                raise Unavailable("it stops in the middle of a row")
            rows: list[Sequence[Cell]] = [sheet.names, *sheet.rows.values()]
            with path.open("w", encoding=self.entries[0].encoding or "utf-8", newline="") as file:
                csv.writer(file).writerows([shown(row[c]) for c in sorted(used)] for row in rows)
            return {}

        return fetch

    def _check(self, path: Path, last: Path | None, accept_less: bool) -> None:
        for entry in self.entries:
            try:
                grid = table_at(path, entry)
            except EpifitError:
                raise Unavailable("it is not a table") from None
            if _is_cut_short(path, grid):
                raise Unavailable("it stops in the middle of a row")
            # What the study cannot read in a first download is the study's to mend.
            if not last or accept_less or not (before := _counted(table_at(last, entry), entry)):
                continue
            now = _counted(grid, entry)
            if not now:
                raise less("the study can no longer find its rows in it")
            for name, count in before.items():
                if has_shrunk(count, now[name]):
                    raise less(f"'{name}' has shrunk from {count:,} values to {now[name]:,}")


def _strata(sheet: Sheet) -> list[str]:
    """Return the headings of the columns by which a study may group the cases, such as ages."""
    return [
        name
        for column, name in enumerate(sheet.names)
        if sheet.kind_of_label(column) in ("place", "group")
        and len(set(sheet.cells(column))) <= FEW_LABELS
    ]


def _url(entry: DataEntry) -> str:
    assert isinstance(entry, UrlEntry)
    return entry.url


def table_at(path: Path, hints: Hints) -> Grid:
    """Return the cells of the download at `path`, or raise an error if it is not a table."""
    grid = grid_or_page(path, hints)
    if not (isinstance(grid, Grid) and len(grid.rows) > 1):
        raise EpifitError(f"{path} is not a table. Fetch it again.")
    return grid


def _counted(grid: Grid, hints: Hints) -> Counter[str]:
    try:
        return count_values(grid, hints)
    except (EpifitError, ValidationError):
        return Counter()


def _is_cut_short(path: Path, grid: Grid) -> bool:
    *_, before, last = grid.rows.values()
    ended = path.read_bytes().rstrip(b"\0").endswith((b"\n", b"\r"))
    return bool(grid.delimiter) and not ended and len(last) < len(before)
