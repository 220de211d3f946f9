"""The entry point for a user's own data: a file of any supported kind, or a pandas table.

The kind of a file is found from its content, and not from its name. The cells then go to the
readers in `data.tables`.
"""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from epifit.core import limits
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.core.files import digest_of, sha256_of
from epifit.data.hints import Hints
from epifit.data.publishers import PUBLISHERS
from epifit.data.series import Reports, joined, with_derived
from epifit.data.tables.events import with_two_dates
from epifit.data.tables.grid import Grid, frame_grid, grid_or_page
from epifit.data.tables.layouts import (
    MOST_PLACES,
    of_all_places,
    read_grid,
    read_groups,
    rows_of_cases,
)
from epifit.data.tables.long_list import head_of, list_sheet, merged
from epifit.data.tables.long_table import LongTable
from epifit.data.tables.sheet import Sheet

WORTH_STREAMING = 2 * limits.MEGABYTE


class GroupColumn(NamedTuple):
    """Where a file has the series of one group, such as children: in which column, and in which
    rows.

    Attributes:
        heading: The heading of its column.
        labels: The group's label in each stratum, such as `{"age": "child"}`.
    """

    heading: str
    labels: Mapping[str, str]


class DataFile:
    """A user's data file. It is parsed once, and again only if it changes on disk.

    Args:
        path: The file.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stamp: tuple[int, ...] = ()
        self._parsed: dict[object, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return DataFile, (self.path,)  # a batch's job carries its own reports, not the whole file

    def read(self, hints: Hints, wanted: Collection[str] | None = None) -> Reports:
        """Return the reports of `hints.location`, or of the whole file if no location is given.

        Args:
            wanted: The series to read. Other columns are left blank. By default, all are read.
        """
        return self._once([hints, wanted and sorted(wanted)], lambda: self._reports(hints, wanted))

    def read_groups(self, hints: Hints, columns: Mapping[str, GroupColumn]) -> Reports:
        """Return reports with one series for each entry of `columns`, under that entry's name."""
        return self._once([hints, columns], lambda: self._of_groups(hints, columns))

    @property
    def sha256(self) -> str:
        """The SHA-256 of the data, by which a change is noticed."""
        return sha256_of(self.path)

    def _forget_if_changed(self) -> None:
        if not self.path.is_file():
            raise EpifitError(f"there is no file {self.path}. Check the path.")
        stat = self.path.stat()
        stamp = (stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
        if stamp != self._stamp:
            self._stamp, self._parsed = stamp, {}

    def _once(self, asked: object, read: Callable[[], Reports]) -> Reports:
        self._forget_if_changed()
        key = repr(asked)
        if key not in self._parsed:
            try:
                self._parsed[key] = read()
            except ValidationError as invalid:  # about a location or a chart, which has no line
                raise EpifitError(f"{self.path}: {invalid}") from None
        return self._parsed[key]

    def _of_groups(self, hints: Hints, columns: Mapping[str, GroupColumn]) -> Reports:
        named = {
            hints.groups.get(name, name) for column in columns.values() for name in column.labels
        }
        grid, parts = self.cells(hints, sorted(named)), []
        for strata in dict.fromkeys(tuple(column.labels) for column in columns.values()):
            own = {
                name: column for name, column in columns.items() if tuple(column.labels) == strata
            }
            groups = {s: dict.fromkeys(column.labels[s] for column in own.values()) for s in strata}
            found = read_groups(grid, hints, groups, {column.heading for column in own.values()})
            for name, (heading, labels) in own.items():
                reports = with_derived(found[tuple(labels.values())], [heading])
                if heading not in reports.table:
                    raise ValidationError(
                        f"the file has no column '{heading}'. {suggest(heading, reports.table)}"
                    )
                parts.append(reports.only(heading, name))
        return joined(parts)

    def _contents(self, hints: Hints, named: Collection[str] = ()) -> Grid | str:
        """Return the file's cells. A long line list has only those that `merged` keeps."""
        self._forget_if_changed()
        is_long = (
            hints.count_rows and WORTH_STREAMING < self.path.stat().st_size <= limits.DOWNLOAD_BYTES
        )
        key = repr([hints, named]) if is_long else (hints.sheet, hints.encoding)
        if key not in self._parsed:
            grid = merged(self.path, hints, named) if is_long else None
            self._parsed[key] = grid or grid_or_page(self.path, hints)
        return self._parsed[key]

    def cells(self, hints: Hints, named: Collection[str] = ()) -> Grid:
        """Return the file's cells. Of a long line list, the columns `named` are among them."""
        grid = self._contents(hints, named)
        if not isinstance(grid, Grid):
            raise EpifitError(f"{self.path} is a web page. Save its table as CSV.")
        return grid

    def layout(self, hints: Hints) -> Sheet | None:
        """Return the file's first rows with their headings, or None if it has no plain header."""
        self._forget_if_changed()
        with suppress(EpifitError, ValidationError):  # `read` will say what is wrong
            is_long = self.path.is_file() and self.path.stat().st_size > WORTH_STREAMING
            head = head_of(self.path, hints) if is_long else None
            return list_sheet(head[0] if head else self.cells(hints), hints)
        return None

    def with_two_dates(self, hints: Hints) -> Hints:
        """Return the `hints` with the columns of the onset and the report, if the file has both."""
        sheet = self.layout(hints)
        return with_two_dates(sheet, hints) if sheet else hints

    def cases(self, hints: Hints, named: Collection[str], notes: list[str]) -> Sheet:
        """Return the rows of a line list that are cases. Doubts are added to the `notes`.

        Args:
            named: The headings of the columns that are needed, beside those in the `hints`.
        """
        hints = hints.model_copy(update={"count_rows": True})
        try:
            return rows_of_cases(self.cells(hints, named), hints, notes)
        except ValidationError as invalid:
            raise EpifitError(f"{self.path}: {invalid}") from None

    def everywhere(self, hints: Hints, wanted: Collection[str]) -> pd.DataFrame | None:
        """Return the `wanted` series of all the file's locations, by date and by (location,
        series).

        Call `read` first. The result is None if the file has only one location.
        """
        contents = self._parsed.get((hints.sheet, hints.encoding))
        if isinstance(contents, Grid):
            return of_all_places(contents, hints, wanted)
        if contents is None and not hints.count_rows and (table := LongTable.open(self.path)):
            return table.of_places(list(table.excerpt([], ()).names)[:MOST_PLACES], wanted)
        return None

    def _reports(self, hints: Hints, wanted: Collection[str] | None) -> Reports:
        size = self.path.stat().st_size
        path, large = self.path, WORTH_STREAMING < size <= limits.DOWNLOAD_BYTES
        if large and not (hints.encoding or hints.count_rows) and (table := LongTable.open(path)):
            excerpt = table.excerpt([hints.location]) if hints.location else None
            # A smaller file may have the location in another column.
            if excerpt and (len(excerpt.rows) or size > limits.TABLE_BYTES):
                return read_grid(excerpt.grid_of(str(hints.location)), hints, wanted)
            if size > limits.TABLE_BYTES:
                raise EpifitError(f"{path} is too large to read whole. Give --location NAME.")
        contents = self._contents(hints)
        if isinstance(contents, Grid):
            return read_grid(contents, hints, wanted)
        for publisher in PUBLISHERS.values():
            if reports := publisher.read_saved_page(path, contents, hints):
                return reports
        raise EpifitError(f"{path} is a web page. Save its table as CSV.")


class DataTable(DataFile):
    """A pandas table, which is read by the same rules as a file with the same cells.

    Args:
        grid: A copy of the table's cells.
    """

    def __init__(self, grid: Grid) -> None:
        super().__init__(grid.path)
        self._cells = grid

    def __reduce__(self) -> tuple[Any, ...]:
        return DataTable, (self._cells,)

    @property
    def sha256(self) -> str:
        return digest_of(self._cells.rows)

    def everywhere(self, hints: Hints, wanted: Collection[str]) -> pd.DataFrame | None:
        return of_all_places(self._cells, hints, wanted)

    def _forget_if_changed(self) -> None:
        """Do nothing: the cells are a copy, so a later change to the user's table has no effect."""

    def _contents(self, hints: Hints, named: Collection[str] = ()) -> Grid:
        return self._cells

    def _reports(self, hints: Hints, wanted: Collection[str] | None) -> Reports:
        return read_grid(self._cells, hints, wanted)


class Versions(DataFile):
    """A folder with versions of one file. The newest gives the counts, and the others their
    history.

    A version is of the date in its name, as in cases-2024-05-31.csv, or else of its last row.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return Versions, (self.path,)

    @property
    def files(self) -> list[Path]:
        """The paths of the versions."""
        found = sorted(path for path in self.path.glob("[!.~]*") if path.is_file())
        if not found:
            raise EpifitError(f"the folder {self.path} has no files. Put the versions in it.")
        return found

    @property
    def sha256(self) -> str:
        return digest_of({path.name: sha256_of(path) for path in self.files})

    def read_groups(self, hints: Hints, columns: Mapping[str, GroupColumn]) -> Reports:
        return self._newest(hints, lambda file: file.read_groups(hints, columns))

    def everywhere(self, hints: Hints, wanted: Collection[str]) -> pd.DataFrame | None:
        return None

    def _forget_if_changed(self) -> None:
        stamp = tuple(path.stat().st_ctime_ns for path in self.files)
        if stamp != self._stamp:
            self._stamp, self._parsed = stamp, {}

    def _contents(self, hints: Hints, named: Collection[str] = ()) -> Grid | str:
        return DataFile(self.files[-1])._contents(hints, named)

    def _reports(self, hints: Hints, wanted: Collection[str] | None) -> Reports:
        return self._newest(
            hints, lambda file: file.read(hints.model_copy(update={"as_of": None}), wanted)
        )

    def _newest(self, hints: Hints, read: Callable[[DataFile], Reports]) -> Reports:
        versions = {}
        for path in self.files:
            reports = read(DataFile(path))
            named = re.search(r"(\d{4})[-_]?(\d\d)[-_]?(\d\d)", path.stem)
            day = pd.to_datetime("".join(named.groups()) if named else None, errors="coerce")
            last = reports.table.dropna(how="all").index[-1]
            day = last if pd.isna(day) else max(day, last)
            if not hints.as_of or day.date() <= hints.as_of:
                versions[day] = replace(reports, as_of=day)
        if not versions:
            raise EpifitError(
                f"{self.path} has no version up to {hints.as_of}. Give a later --as-of."
            )
        *earlier, newest = (versions[day] for day in sorted(versions))
        return replace(newest, earlier=earlier, credit=self.path.name)


Data: TypeAlias = str | Path | pd.DataFrame | pd.Series


def open_data(data: Data, column: str = "cases") -> DataFile:
    """Return an object that can read the user's `data`, which are a path, a DataFrame or a Series.

    Args:
        column: The heading of a Series that has no name.
    """
    if isinstance(data, pd.Series):
        data = data.to_frame(column if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return DataTable(frame_grid(data))
    if not isinstance(data, str | Path):
        raise EpifitError(
            f"data is a {type(data).__name__}. Pass a pandas DataFrame or Series, or the path of a "
            "file."
        )
    return Versions(Path(data)) if Path(data).is_dir() else DataFile(Path(data))
