"""Files of groups: their labels, a value for each, or a matrix. CSV or xlsx, with a header."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.data.hints import Hints
from epifit.data.spelling import Cell, folded, shown, words_of
from epifit.data.tables.grid import Grid, grid_or_page
from epifit.data.tables.labels import names_total
from epifit.data.tables.numbers import marks_shown, readings

Groups = Mapping[str, Sequence[str]]  # by stratum


def _without_title_and_total(rows: list[tuple[int, list[Cell]]]) -> list[tuple[int, list[Cell]]]:
    """A last row of totals would pass for a group, and double the population."""
    wide = [at for at, (_, row) in enumerate(rows) if any(cell != "" for cell in row[1:])]
    rows = rows[wide[0] :] if len(wide) > 1 else rows
    label = words_of(shown(rows[-1][1][0])) - {"grand"}  # all of it: a Mongolian district is a sum
    return rows[:-1] if len(rows) > 2 and label and all(map(names_total, label)) else rows


class GroupTable:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise ValidationError(
                f"there is no file {path}. Give its path from this file's folder.", "file"
            )
        if not isinstance(grid := grid_or_page(path, Hints()), Grid) or len(grid.rows) < 2:
            raise EpifitError(f"{path} has no table. Give it a header, and a row for each group.")
        (self._top, header), *rows = _without_title_and_total(list(grid.rows.items()))
        self._grid, self._rows = grid, dict(rows)
        self._headings = [shown(cell) for cell in header]
        while not self._headings[-1]:
            self._headings.pop()
        marks = marks_shown(cell for row in self._rows.values() for cell in row[1:])
        self._marks = marks or ({"point", "comma"} if grid.delimiter == ";" else {"point"})

    def has(self, heading: str) -> bool:
        return folded(heading) in map(folded, self._headings)

    def labels(self, heading: str) -> list[str]:
        """Each once, in the order of the rows."""
        column = self._column(heading)
        labels = (shown(self._cell(line, column)) for line in self._rows)
        return list(dict.fromkeys(filter(None, labels)))

    def values(self, groups: Groups, heading: str) -> dict[tuple[str, ...], float]:
        """By the labels of `groups`, whose strata each have a column."""
        column = self._column(heading)
        lines = self._lines(groups, [self._column(stratum) for stratum in groups])
        return {labels: self._number(line, column) for labels, line in lines.items()}

    def matrix(self, groups: Groups, rows: str, columns: str) -> dict[tuple[str, str], float]:
        """Its first column and its header have the labels, in any order."""
        width = max(map(len, self._rows.values()))
        # R's write.table leaves out the cell in the corner.
        heads = self._headings[
            len(self._headings) != len(groups[columns]) or width == len(self._headings) :
        ]
        places: dict[str, int] = {}
        for place, text in enumerate(heads, start=1):
            if (
                places.setdefault(label := self._label(self._top, text, columns, groups), place)
                != place
            ):
                raise self._grid.error(self._top, f"two columns are '{label}'. Remove one.")
        if lacking := [label for label in groups[columns] if label not in places]:
            raise self._grid.error(
                self._top,
                f"it has no column for the {columns} '{lacking[0]}'. A matrix has its labels in "
                "the first row and in the first column, and an empty cell in the corner.",
            )
        return {
            (row, label): self._number(line, place)
            for (row,), line in self._lines({rows: groups[rows]}, [0]).items()
            for label, place in places.items()
        }

    def _lines(self, groups: Groups, columns: list[int]) -> dict[tuple[str, ...], int]:
        lines: dict[tuple[str, ...], int] = {}
        for line, row in self._rows.items():
            if any(cell != "" for cell in row[len(self._headings) + 1 :]) or (
                len(row) > len(self._headings) and row[-1] != "" and self._has_corner()
            ):
                problem = f"{len(row)} cells, but the header has {len(self._headings)}."
                raise self._grid.error(
                    line, f"{problem} Put quotation marks around a number with a comma."
                )
            cells = zip((self._cell(line, column) for column in columns), groups, strict=True)
            labels = tuple(self._label(line, shown(cell), each, groups) for cell, each in cells)
            if lines.setdefault(labels, line) != line:
                first = self._grid.line(lines[labels])
                raise self._grid.error(
                    line, f"'{', '.join(labels)}' is also on {first}. Remove one."
                )
        if lacking := [each for each in product(*groups.values()) if each not in lines]:
            raise self._grid.error(None, f"it has no row for '{', '.join(lacking[0])}'. Add one.")
        return lines

    def _has_corner(self) -> bool:
        return any(len(row) <= len(self._headings) for row in self._rows.values())

    def _label(self, line: int, text: str, stratum: str, groups: Groups) -> str:
        if text in groups[stratum]:
            return text
        if alike := [label for label in groups[stratum] if folded(label) == folded(text)]:
            return alike[0]
        remedy = suggest(text, groups[stratum])
        raise self._grid.error(line, f"'{text[:60]}' is no group of {stratum}. {remedy}")

    def _column(self, heading: str) -> int:
        found = [at for at, each in enumerate(self._headings) if folded(each) == folded(heading)]
        if len(found) != 1:
            remedy = "Rename one." if found else suggest(heading, filter(None, self._headings))
            problem = "two columns are" if found else "it has no column"
            raise self._grid.error(self._top, f"{problem} '{heading}'. {remedy}")
        return found[0]

    def _cell(self, line: int, column: int) -> Cell:
        return self._rows[line][column] if column < len(self._rows[line]) else ""

    def _number(self, line: int, column: int) -> float:
        found = readings(cell := self._cell(line, column))
        values = {value for mark, value in found.items() if mark in self._marks}
        if len(values) != 1 or math.isnan(*values):
            problem = f"'{shown(cell)[:60]}' is not plainly a number."
            remedy = "Write digits, with a point for any decimals, and commas between the columns."
            raise self._grid.error(line, f"{problem} {remedy}", str(column + 1))
        return values.pop()
