"""The files of a problem. Every cell knows its line."""

import csv
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from epifit.core import limits
from epifit.core.document import Document, Section
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.core.files import read_text
from epifit.model.schema import as_list

Files = Annotated[list[str], BeforeValidator(as_list), Field(min_length=1)]
_COLUMNS = {
    "parameter": ["parameterId", "parameterScale", "lowerBound", "upperBound", "estimate"],
    "condition": ["conditionId"],
    "observable": ["observableId", "observableFormula", "noiseFormula"],
    "measurement": ["observableId", "simulationConditionId", "time", "measurement"],
}


class _Entry(Section):
    sbml_files: Annotated[Files, Field(max_length=1)]
    condition_files: Files
    observable_files: Files
    measurement_files: Files
    visualization_files: Any = None  # they change no number


class _Index(Section):
    format_version: Any
    parameter_file: Files
    problems: list[_Entry] = Field(min_length=1, max_length=1)


@dataclass(frozen=True, eq=False)
class Row:
    path: Path
    line: int
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        """Empty if there is no such column, or if the cell says NaN."""
        cell = self.cells.get(column, "")
        return "" if cell.lower() in ("nan", "na") else cell

    def number(self, column: str, infinite: bool = False) -> float:
        with self.at(column):
            value = as_number(self[column])
            if value is None or not (infinite or math.isfinite(value)):
                raise ValidationError(f"found '{self[column]}'. Give a finite number, such as 0.5.")
        return value

    def choice(self, column: str, choices: Sequence[str]) -> str:
        """The first of them, if the cell is empty."""
        if (cell := self[column] or choices[0]) not in choices:
            raise self.error(column, f"found '{cell}'. {suggest(cell, choices)}")
        return cell

    def error(self, column: str, message: str) -> EpifitError:
        return EpifitError(f"{self.path}, line {self.line} ({column}): {message}")

    @contextmanager
    def at(self, column: str) -> Iterator[None]:
        try:
            yield
        except ValidationError as invalid:
            raise self.error(column, str(invalid)) from None


@dataclass(frozen=True, eq=False)
class Tables:
    """The first three are by their identifiers."""

    parameters: dict[str, Row]
    conditions: dict[str, Row]
    observables: dict[str, Row]
    measurements: list[Row]
    model: Path

    @classmethod
    def read(cls, path: Path) -> "Tables":
        document = Document.read(path)
        version = document.content.get("format_version")
        if str(version).partition(".")[0] != "1":
            raise document.error(
                ("format_version",),
                f"epifit reads PEtab problems of version 1, and found {version or 'none'}. Give "
                "the problem's own YAML file, in version 1.",
            )
        entry = (index := document.parse(_Index)).problems[0]

        def rows(kind: str, files: list[str]) -> list[Row]:
            return [row for file in files for row in _rows(path.parent / file, _COLUMNS[kind])]

        if not (measurements := rows("measurement", entry.measurement_files)):
            raise document.error(("problems", 0, "measurement_files"), "no rows. Add the data.")
        return cls(
            _by_id(rows("parameter", index.parameter_file), "parameterId"),
            _by_id(rows("condition", entry.condition_files), "conditionId"),
            _by_id(rows("observable", entry.observable_files), "observableId"),
            measurements,
            path.parent / entry.sbml_files[0],
        )


def as_number(cell: str) -> float | None:
    try:
        return None if "_" in cell or math.isnan(value := float(cell)) else value
    except ValueError:
        return None


def as_frame(rows: Sequence[Row]) -> pd.DataFrame:
    return pd.DataFrame([row.cells for row in rows])


def _rows(path: Path, required: list[str]) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(read_text(path), newline=""), delimiter="\t", strict=True)
    try:
        lines = [(reader.line_num, row) for row in reader if any(map(str.strip, row))]
    except csv.Error as error:
        raise EpifitError(f"{path}, line {reader.line_num}: {error}. Check its quotes.") from None
    first, headings = lines[0] if lines else (1, [])
    headings = [each.strip() for each in headings]
    if len(lines) * len(headings) > limits.TABLE_CELLS:
        raise EpifitError(f"{path} has over {limits.TABLE_CELLS:,} cells. Keep what is needed.")
    for name in (*required, *filter(None, headings)):
        if (count := headings.count(name)) != 1:
            raise EpifitError(
                f"{path}, line {first}: {count or 'no'} columns are headed '{name}'. Give it one, "
                "and separate the columns by tabs."
            )
    for line, row in lines[1:]:
        if any(map(str.strip, row[len(headings) :])):
            raise EpifitError(f"{path}, line {line}: more cells than headings. Remove a tab.")
        cells = zip(headings, map(str.strip, row + [""] * len(headings)), strict=False)
        yield Row(path, line, {heading: cell for heading, cell in cells if heading})


def _by_id(rows: list[Row], column: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        if not (name := row.cells[column]):
            raise row.error(column, "it is empty. Give it a name.")
        if (first := found.setdefault(name, row)) is not row and first.cells != row.cells:
            raise row.error(column, f"'{name}' was given on line {first.line}. Remove one of them.")
    return found
