"""The entries of a model or a study that declare groups, and give a value to each group.

The values may stand in the YAML itself, or in a CSV or xlsx file beside it. `expansion` uses them
to write the model out.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise, product
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from epifit.core.document import Section
from epifit.core.errors import EpifitError, ValidationError, require_known, suggest
from epifit.data.cells import Cell, folded, marks_shown, readings, shown, words_of
from epifit.data.hints import Hints
from epifit.data.tables.grid import Grid, grid_or_page
from epifit.data.tables.headings import names_total
from epifit.model.expressions import LABEL
from epifit.model.schema import Formula, Name, as_list
from epifit.model.strata import Matrix, Strata

Groups = Mapping[str, Sequence[str]]  # by stratum


def _without_title_and_total(rows: list[tuple[int, list[Cell]]]) -> list[tuple[int, list[Cell]]]:
    """Return the rows without a title, and without a last row of totals that looks like a group."""
    wide = [at for at, (_, row) in enumerate(rows) if any(cell != "" for cell in row[1:])]
    rows = rows[wide[0] :] if len(wide) > 1 else rows
    label = words_of(shown(rows[-1][1][0])) - {"grand"}
    # Every word must mean "total", because a district of Mongolia is called a "sum".
    return rows[:-1] if len(rows) > 2 and label and all(map(names_total, label)) else rows


class GroupTable:
    """A file with a header and a row for each group. It gives labels, values or a matrix.

    Args:
        path: The CSV or xlsx file.
    """

    def __init__(self, path: Path) -> None:
        if not path.is_file():
            raise ValidationError(
                f"there is no file {path}. Give its path from this file's folder.", "file"
            )
        grid = grid_or_page(path, Hints())
        if not isinstance(grid, Grid) or len(grid.rows) < 2:
            raise EpifitError(f"{path} has no table. Give it a header, and a row for each group.")
        (self._top, header), *rows = _without_title_and_total(list(grid.rows.items()))
        self._grid, self._rows = grid, dict(rows)
        self._headings = [shown(cell) for cell in header]
        while not self._headings[-1]:
            self._headings.pop()
        marks = marks_shown(cell for row in self._rows.values() for cell in row[1:])
        self._marks = marks or ({"point", "comma"} if grid.delimiter == ";" else {"point"})

    def has(self, heading: str) -> bool:
        """Return whether the table has a column with this `heading`."""
        return folded(heading) in map(folded, self._headings)

    def labels(self, heading: str) -> list[str]:
        """Return the distinct labels under a `heading`, in the order of the rows."""
        column = self._column(heading)
        labels = (shown(self._cell(line, column)) for line in self._rows)
        return list(dict.fromkeys(filter(None, labels)))

    def values(self, groups: Groups, heading: str) -> dict[tuple[str, ...], float]:
        """Return the numbers under a `heading`, by the labels of each row.

        Args:
            groups: The labels of each stratum. The table needs a column for each stratum.
        """
        column = self._column(heading)
        lines = self._lines(groups, [self._column(stratum) for stratum in groups])
        return {labels: self._number(line, column) for labels, line in lines.items()}

    def matrix(self, groups: Groups, rows: str, columns: str) -> dict[tuple[str, str], float]:
        """Return the entries of a matrix, by (row label, column label). The labels may be in any
        order.

        Args:
            groups: The labels of each stratum.
            rows: The stratum of the labels in the first column.
            columns: The stratum of the labels in the header.
        """
        width = max(map(len, self._rows.values()))
        # R's write.table leaves out the cell in the corner.
        has_corner = len(self._headings) != len(groups[columns]) or width == len(self._headings)
        heads = self._headings[1:] if has_corner else self._headings
        places: dict[str, int] = {}
        for place, text in enumerate(heads, start=1):
            label = self._label(self._top, text, columns, groups)
            if places.setdefault(label, place) != place:
                raise self._grid.error(self._top, f"two columns are '{label}'. Remove one.")
        if lacking := [label for label in groups[columns] if label not in places]:
            raise self._grid.error(
                self._top,
                f"the table has no column for the {columns} '{lacking[0]}'. A matrix has its "
                "labels in the first row and in the first column, and an empty cell in the "
                "corner.",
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
                problem = f"the row has {len(row)} cells, but the header has {len(self._headings)}."
                raise self._grid.error(
                    line, f"{problem} Put quotation marks around a number with a comma."
                )
            cells = zip((self._cell(line, column) for column in columns), groups, strict=True)
            labels = tuple(
                self._label(line, shown(cell), stratum, groups) for cell, stratum in cells
            )
            if lines.setdefault(labels, line) != line:
                first = self._grid.line(lines[labels])
                raise self._grid.error(
                    line, f"'{', '.join(labels)}' is also on {first}. Remove one."
                )
        if lacking := [cell for cell in product(*groups.values()) if cell not in lines]:
            raise self._grid.error(
                None, f"the table has no row for '{', '.join(lacking[0])}'. Add one."
            )
        return lines

    def _has_corner(self) -> bool:
        return any(len(row) <= len(self._headings) for row in self._rows.values())

    def _label(self, line: int, text: str, stratum: str, groups: Groups) -> str:
        if text in groups[stratum]:
            return text
        if alike := [label for label in groups[stratum] if folded(label) == folded(text)]:
            return alike[0]
        remedy = suggest(text, groups[stratum])
        raise self._grid.error(line, f"'{text[:60]}' is not a group of {stratum}. {remedy}")

    def _column(self, heading: str) -> int:
        found = [at for at, name in enumerate(self._headings) if folded(name) == folded(heading)]
        if len(found) != 1:
            remedy = "Rename one." if found else suggest(heading, filter(None, self._headings))
            problem = "two columns are" if found else "the table has no column"
            raise self._grid.error(self._top, f"{problem} '{heading}'. {remedy}")
        return found[0]

    def _cell(self, line: int, column: int) -> Cell:
        return self._rows[line][column] if column < len(self._rows[line]) else ""

    def _number(self, line: int, column: int) -> float:
        cell = self._cell(line, column)
        found = readings(cell)
        values = {value for mark, value in found.items() if mark in self._marks}
        if len(values) != 1 or math.isnan(*values):
            problem = f"'{shown(cell)[:60]}' is not plainly a number."
            remedy = "Write digits, with a point for any decimals, and commas between the columns."
            raise self._grid.error(line, f"{problem} {remedy}", str(column + 1))
        return values.pop()


Open = Callable[[str], GroupTable]
Values = dict[tuple[str, ...], Any]  # by the labels of each cell
Names = Annotated[list[str], BeforeValidator(as_list)]


def _as_label(value: Any) -> Any:
    return str(value) if type(value) in (int, float) else value


def _checked(labels: list[str]) -> list[str]:
    for position, label in enumerate(labels):
        if not LABEL.fullmatch(label) or label != " ".join(label.split()):
            raise ValidationError(
                f"'{label[:60]}' cannot name a group. Write it without [ ] , $ \\ or \", and with "
                "single spaces."
            )
        if label in labels[:position]:
            raise ValidationError(f"'{label}' is given twice. Remove one.")
    return labels


class StratumEntry(Section):
    """One stratum under `strata`: a list of groups, or the file that lists them."""

    groups: Annotated[
        list[Annotated[str, BeforeValidator(_as_label)]], AfterValidator(_checked)
    ] = Field(default_factory=list)
    file: str | None = None
    column: str | None = None

    def labels(self, name: str, table_at: Open) -> tuple[str, ...]:
        """Return the labels of the stratum `name`. The function `table_at` opens a file."""
        labels = (
            _checked(table_at(self.file).labels(self.column or name)) if self.file else self.groups
        )
        if not labels or (self.file and self.groups):
            raise ValidationError(
                "a stratum needs its groups. List them, as in [young, old], or give their 'file'."
            )
        return tuple(labels)


class ByGroup(Section):
    """The keys with which an entry gives a value for each group."""

    by: Names | None = None
    value: Any = None
    file: str | None = None
    column: str | None = None

    def strata(self, strata: Strata, table_at: Open) -> list[str]:
        """Return the strata over which the entry varies: those under `by`, or those in its file, or
        else the model's only stratum.
        """
        if self.by is not None:
            for name in self.by:
                if name not in strata.groups or self.by.count(name) > 1:
                    remedy = (
                        "Give it once." if name in strata.groups else suggest(name, strata.groups)
                    )
                    raise ValidationError(f"'{name}' cannot stand under 'by'. {remedy}", "by")
            return self.by
        if self.file and (found := list(filter(table_at(self.file).has, strata.groups))):
            return found
        if len(strata.groups) != 1:
            remedy = "Say which with 'by'." if strata.groups else "Declare them under 'strata'."
            raise ValidationError(f"these are values for the groups of a stratum. {remedy}")
        return list(strata.groups)

    def values(self, name: str, strata: Strata, table_at: Open) -> Values | None:
        """Return the value of the quantity `name` for each group, by the group's labels. None if
        one value serves all groups.
        """
        groups = {stratum: strata.groups[stratum] for stratum in self.strata(strata, table_at)}
        if self.file:
            if self.value is not None:
                raise ValidationError("give a 'value' or a 'file', and not both.")
            return table_at(self.file).values(groups, self.column or name)
        if self.column:
            raise ValidationError("a 'column' needs a 'file'. Give that too.", "column")
        return (
            _nested(self.value, [*groups.items()]) if isinstance(self.value, list | dict) else None
        )


class MatrixEntry(ByGroup):
    """One matrix under `matrices`, such as the contacts between age groups."""

    transpose: bool = False
    reciprocal: bool = True

    def matrix(self, strata: Strata, table_at: Open) -> Matrix:
        """Return the matrix, from the entry's `value` or its file. The function `table_at` opens
        one.
        """
        rows, *others = self.strata(strata, table_at) or [""]
        if len(others) > 1 or not rows or (self.file is None) == (self.value is None):
            raise ValidationError(
                "a matrix is 'by' one stratum or two, with a 'file' or a 'value'."
            )
        columns = (*others, rows)[0]
        if self.file:
            return Matrix(rows, columns, table_at(self.file).matrix(strata.groups, rows, columns))
        entries = _nested(
            self.value, [(stratum, strata.groups[stratum]) for stratum in (rows, columns)]
        )
        for labels, entry in entries.items():
            if type(entry) not in (int, float) or not abs(entry) < float("inf"):
                raise ValidationError(
                    f"the value for {' and '.join(labels)} is {entry!r}. Give a number."
                )
        return Matrix(rows, columns, {(a, b): float(entry) for (a, b), entry in entries.items()})


class Transfer(Section):
    """An entry under `transfers`: people change their group, at a `rate` per person."""

    next: str | None = None
    matrix: str | None = None
    rate: Formula = "1"
    compartments: Names | None = None

    def routes(self, strata: Strata) -> tuple[str, Mapping[tuple[str, str], float]]:
        """Return the stratum, and the factor on the rate for each pair of groups (from, to)."""
        if (self.next is None) == (self.matrix is None):
            raise ValidationError(
                "people go to the 'next' group, or by a 'matrix'. Give one of them."
            )
        if self.next:
            require_known([self.next], strata.groups, "stratum")
            groups = strata.groups[self.next]
            return self.next, dict.fromkeys(pairwise(groups), 1.0)
        require_known([str(self.matrix)], strata.matrices, "matrix")
        rows, columns, entries = strata.matrices[str(self.matrix)]
        moves = {pair: rate for pair, rate in entries.items() if rate and pair[0] != pair[1]}
        if rows != columns or min(moves.values(), default=0) < 0:
            raise ValidationError(
                "a transfer needs a matrix by one stratum, with no negative rate. Correct the "
                "matrix."
            )
        return rows, moves


def _listed(value: Any) -> Any:
    return {"groups": value} if isinstance(value, list) else value


def _filed(value: Any) -> Any:
    if isinstance(value, str):
        return {"file": value}
    return {"value": value} if isinstance(value, list) else value


class Declarations(Section):
    """The sections of a file that declare groups."""

    strata: dict[Name, Annotated[StratumEntry, BeforeValidator(_listed)]] = Field(
        default_factory=dict
    )
    matrices: dict[Name, Annotated[MatrixEntry, BeforeValidator(_filed)]] = Field(
        default_factory=dict
    )
    transfers: list[Transfer] = Field(default_factory=list)


def _nested(given: Any, levels: Sequence[tuple[str, Sequence[str]]]) -> Values:
    """Return values by their labels, from nested lists or blocks with one level for each
    stratum.
    """
    if not levels:
        return {(): given}
    (stratum, labels), *deeper = levels
    if isinstance(given, dict):
        given = {str(label): value for label, value in given.items()}
        require_known(given, labels, f"group of {stratum},")
        if lacking := [label for label in labels if label not in given]:
            raise ValidationError(f"there is no value for the {stratum} '{lacking[0]}'. Add one.")
        given = [given[label] for label in labels]
    if not isinstance(given, list) or len(given) != len(labels):
        found = f"{len(given)} values" if isinstance(given, list) else repr(given)
        raise ValidationError(
            f"the entry has {found}, and {stratum} has {len(labels)} groups. Give one for each."
        )
    return {
        (label, *rest): value
        for label, part in zip(labels, given, strict=True)
        for rest, value in _nested(part, deeper).items()
    }
