"""A large table with a row for each place and date, such as OWID's.

Such a file can be too large for memory, so pandas reads it in pieces, and only the rows of the
wanted places are kept.
"""

import csv
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.data import places
from epifit.data.cells import Cell
from epifit.data.tables import headings
from epifit.data.tables.grid import Grid
from epifit.data.tables.headings import place_columns

PIECE = 50_000  # rows
LONGEST_LINE = 1 << 16  # bytes
_DATES = ("date", "day")


@dataclass(frozen=True)
class LongTable:
    """A file in OWID's long layout.

    Attributes:
        path: The file.
        header: The headings of all its columns.
        places: The headings of the columns that name the place, the fullest name first.
        date: The heading of the column of dates.
    """

    path: Path
    header: list[str]
    places: list[str]
    date: str

    @classmethod
    def open(cls, path: Path) -> "LongTable | None":
        """Return the table at `path`, or None unless the file begins as OWID's long files do."""
        with path.open("rb") as file:
            header = _cells(file.readline(LONGEST_LINE))
        dated = [name for name in header if headings.simplified(name) in _DATES]
        named = [header[column] for column in place_columns(header)]
        distinct = len(set(header)) == len(header)
        return cls(path, header, named, dated[0]) if dated and named and distinct else None

    def pieces(self, series: Collection[str] | None = None) -> Iterator[pd.DataFrame]:
        """Yield its rows as text, by line number.

        Args:
            series: The columns that are wanted beside the places and the date. By default all,
                and only then is a row with too many cells noticed.
        """
        self._require_whole_last_line()
        wanted = None if series is None else {*self.places, self.date, *series}.__contains__
        try:
            with pd.read_csv(
                self.path, header=0, names=self.header, usecols=wanted, dtype=object,
                na_filter=False, skip_blank_lines=False, skipinitialspace=True, index_col=False,
                encoding_errors="replace", chunksize=PIECE,
            ) as reader:  # fmt: skip
                for piece in reader:
                    yield piece.set_axis(piece.index + 2).loc[lambda rows: rows[self.place] != ""]
        except pd.errors.ParserError as error:
            problem = str(error).strip().rpartition("error: ")[2]
            raise EpifitError(f"{self.path}: {problem}. Correct that line.") from None

    @property
    def place(self) -> str:
        """The heading of the column that has each place's full name."""
        return self.places[0]

    def excerpt(self, locations: Iterable[str], series: Collection[str] | None = None) -> "Excerpt":
        """Return the rows of all the `locations`, from one pass. `series` is as in `pieces`."""
        wanted, names, kept = set(map(places.identity, locations)), dict[str, list[str]](), []
        for piece in self.pieces(series):
            firsts = piece[self.places].drop_duplicates(self.place).to_numpy().tolist()
            names |= {spellings[0]: spellings for spellings in firsts}
            found = [
                first[0] for first in firsts if wanted.intersection(map(places.identity, first))
            ]
            kept.append(piece[piece[self.place].isin(found)])
        return Excerpt(self, pd.concat(kept), names)

    def of_places(self, names: Collection[str], series: Collection[str]) -> pd.DataFrame | None:
        """Return the `series` of the places with these `names`, by date and by (place, series).

        The result is None if any date or number is not in the plainest spelling.
        """
        present, parts = sorted(set(series).intersection(self.header)), []
        try:
            for piece in self.pieces(present) if present else ():
                rows = piece[piece[self.place].isin(names)]
                dates = pd.to_datetime(rows[self.date], format="%Y-%m-%d")
                numbers = rows[present].replace("", "nan").astype(float)
                parts.append(numbers.set_index([rows[self.place], dates]))
        except ValueError:
            return None
        if not any(map(len, parts)):
            return None
        table = pd.concat(parts)
        table = table[~table.index.duplicated()].rename_axis([None, None]).unstack(0)
        return table.swaplevel(axis=1).sort_index().sort_index(axis=1)

    def _require_whole_last_line(self) -> None:
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - LONGEST_LINE))
            cells = _cells(file.read().rstrip().rpartition(b"\n")[2])
        if any(cells) and len(cells) < len(self.header):
            raise EpifitError(
                f"{self.path}: the last line has {len(cells)} cells, but the header has "
                f"{len(self.header)}. The file may have been cut short: fetch it again."
            )


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The rows of some places of a `LongTable`.

    Attributes:
        table: The table that they are from.
        rows: The cells as text. The index is the line number.
        names: The name and the codes of every place in the whole table, by its name.
    """

    table: LongTable
    rows: pd.DataFrame
    names: dict[str, list[str]]

    def grid_of(self, location: str) -> Grid:
        """Return the rows of one `location`. An unknown location raises a `ValidationError`."""
        own = self.rows[self.rows[self.table.place].isin(self.spellings_of(location))]
        if own.empty:
            places.spellings(location, self.names)
        rows: dict[int, list[Cell]] = {1: own.columns.tolist()}
        rows.update(zip(own.index.tolist(), own.to_numpy().tolist(), strict=True))
        return Grid(self.table.path, rows, ",")

    def spellings_of(self, location: str) -> list[str]:
        """Return the table's names for a `location`."""
        wanted = places.identity(location)
        return [name for name, own in self.names.items() if wanted in map(places.identity, own)]


def _cells(line: bytes) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line.decode("utf-8-sig", "replace")]))]
    except (csv.Error, StopIteration):
        return []
