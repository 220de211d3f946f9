"""A large table with a row for each place and date, read line by line in constant memory."""

import csv
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError
from epifit.data import places
from epifit.data.spelling import Cell
from epifit.data.tables import headings
from epifit.data.tables.grid import Grid
from epifit.data.tables.labels import place_columns

BLOCK, LONGEST_LINE = 1 << 20, 1 << 16  # bytes
_DATES = ("date", "day")


@dataclass(frozen=True)
class LongTable:
    path: Path
    header: list[str]
    place: int
    date: int

    @classmethod
    def open(cls, path: Path) -> "LongTable | None":
        """None unless it begins as OWID's long files do."""
        with path.open("rb") as file:
            first = file.readline(LONGEST_LINE)
        if b"\0" in first or b"\r" in first.rstrip():
            return None
        header = _cells(first.decode("utf-8-sig", "replace"))
        dated = [at for at, name in enumerate(header) if headings.simplified(name) in _DATES]
        columns = place_columns(header)
        return cls(path, header, columns[0], dated[0]) if dated and columns else None

    def runs(self) -> Iterator[tuple[int, str, bytes]]:
        """Adjacent lines of one place, after their first number and that place."""
        number = 2
        with self.path.open("rb") as file:
            file.readline()
            while block := file.read(BLOCK) + file.readline(LONGEST_LINE):
                start = 0
                while start < len(block):
                    end = block.find(b"\n", start) + 1 or len(block)
                    *leading, rest = block[start:end].split(b",", self.place + 1)
                    prefix = block[start : end - len(rest)]
                    if len(leading) <= self.place or b'"' in prefix:
                        place = "".join(self.cells(number, block[start:end])[self.place :][:1])
                    else:
                        place = leading[-1].decode(errors="replace").strip()
                        if block.startswith(prefix, end):
                            last = _end_of_run(prefix).search(block, end)
                            end = last.end() if last else len(block)
                    yield number, place, block[start:end]
                    number, start = number + block.count(b"\n", start, end), end

    def cells(self, number: int, line: bytes) -> list[str]:
        cells = _cells(line.decode(errors="replace"))
        if any(cells) and len(cells) != len(self.header):
            raise EpifitError(
                f"{self.path}, line {number}: {len(cells)} cells, but the header has "
                f"{len(self.header)}. The file may have been cut short: fetch it again."
            )
        return cells

    def of_places(self, names: Collection[str], columns: Collection[str]) -> pd.DataFrame | None:
        """By date, and by (place, column). None unless it has ISO dates and plain numbers."""
        present, wanted = sorted(set(columns).intersection(self.header)), set(names)
        at, parts = [self.date, *map(self.header.index, present)], defaultdict(list)
        try:
            for first, place, run in self.runs() if present else ():
                if place in wanted:
                    days, *values = self._columns(first, run, at)
                    numbers = [[float(cell or "nan") for cell in each] for each in values]
                    parts[place].append((np.array(days).astype("datetime64[D]"), numbers))
        except (ValueError, IndexError):
            return None
        tables = {}
        for place in sorted(parts):
            dates, counts = (np.hstack(each) for each in zip(*parts.pop(place), strict=True))
            table = pd.DataFrame(counts.T, dates.astype("datetime64[us]"), present)
            tables[place] = table[~table.index.duplicated()]
        return pd.concat(tables, axis=1, sort=True) if tables else None

    def _columns(self, first: int, run: bytes, at: list[int]) -> list[list[Any]]:
        lines, last = run.splitlines(), max(at) + 1
        rows: Sequence[Sequence[Any]] = [line.split(b",", last) for line in lines]
        if b'"' in run:
            rows = [self.cells(number, line) for number, line in enumerate(lines, first)]
        return [[row[column] for row in rows] for column in at]

    def excerpt(self, locations: Iterable[str]) -> "Excerpt":
        """The lines of all `locations`, in one pass."""
        excerpt = Excerpt(self, {places.identity(each): [] for each in locations}, {})
        columns, matches = place_columns(self.header), {"": set[str]()}
        for first, place, run in self.runs():
            if place not in matches:
                cells = self.cells(first, run[: run.find(b"\n") + 1 or None])
                names = excerpt.names[place] = [cells[column] for column in columns]
                matches[place] = excerpt.runs.keys() & set(map(places.identity, names))
            for identity in matches[place]:
                excerpt.runs[identity].append((first, run))
        return excerpt


@dataclass(frozen=True)
class Excerpt:
    table: LongTable
    runs: dict[str, list[tuple[int, bytes]]]  # by identity; each after its first line's number
    names: dict[str, list[str]]  # of every place in the table

    def grid_of(self, location: str, blank: Collection[int] = ()) -> Grid:
        """With the columns at `blank` emptied. An unknown place is a `ValidationError`."""
        rows: dict[int, list[Cell]] = {1: [*self.table.header]}
        for first, run in self.runs[places.identity(location)]:
            for number, line in enumerate(run.splitlines(), first):
                cells = enumerate(self.table.cells(number, line))
                rows[number] = ["" if column in blank else cell for column, cell in cells]
        if len(rows) == 1:
            places.spellings(location, self.names)
        return Grid(self.table.path, rows, ",")


@lru_cache(1024)
def _end_of_run(prefix: bytes) -> re.Pattern[bytes]:
    return re.compile(b"\n(?!" + re.escape(prefix) + b")")


def _cells(line: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line]), [])]
    except csv.Error:
        return [line]
