"""A large table with a row for each place and date, read line by line in constant memory."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from epifit.errors import EpifitError
from epifit.sources import headings, places
from epifit.sources.grid import Cell, Grid

LONGEST_LINE = 65_536  # bytes


@dataclass(frozen=True)
class LongTable:
    path: Path
    header: list[str]
    place: int

    @classmethod
    def open(cls, path: Path) -> "LongTable | None":
        """None unless it begins as OWID's long files do."""
        with path.open("rb") as file:
            first = file.readline(LONGEST_LINE)
        if b"\0" in first or b"\r" in first.rstrip():
            return None
        header = _cells(first.decode("utf-8-sig", "replace"))
        dated = {"date", "day"} & set(map(headings.simplified, header))
        columns = headings.place_columns(header)
        return cls(path, header, columns[0]) if dated and columns else None

    def lines(self) -> Iterator[tuple[int, str, bytes]]:
        """Each with its number and its place."""
        text = cache(lambda raw: raw.decode(errors="replace").strip())
        with self.path.open("rb") as file:
            file.readline()
            for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), b""), start=2):
                leading = line.split(b",", self.place + 1)
                if len(leading) <= self.place + 1 or b'"' in line[: -len(leading[-1]) or None]:
                    yield number, "".join(self.cells(number, line)[self.place :][:1]), line
                else:
                    yield number, text(leading[self.place]), line

    def cells(self, number: int, line: bytes) -> list[str]:
        cells = _cells(line.decode(errors="replace"))
        if any(cells) and len(cells) != len(self.header):
            raise EpifitError(
                f"{self.path}, line {number}: {len(cells)} cells, but the header has "
                f"{len(self.header)}. The file may have been cut short: fetch it again."
            )
        return cells

    def grid_of(self, location: str) -> Grid:
        """Raises a `Mistake` if there is no such place."""
        wanted, matches = places.identity(location), {}
        rows: dict[int, list[Cell]] = {1: [*self.header]}
        for number, place, line in self.lines():
            if place not in matches:
                cells = self.cells(number, line)
                names = [cells[c] for c in headings.place_columns(self.header)] if place else []
                matches[place] = wanted in map(places.identity, names)
            if matches[place]:
                rows[number] = [*self.cells(number, line)]
        if len(rows) == 1:
            places.spellings(location, matches)
        return Grid(self.path, rows, ",")


def _cells(line: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line]), [])]
    except csv.Error:
        return [line]
