"""The tables of a PEtab problem, in which every cell knows its file and its line.

The second half reads the parameter table: what is estimated, with which bounds and priors.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from epifit.core.document import Document, Section
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.data.plain_table import headed_rows
from epifit.model.schema import as_list
from epifit.study import Unknown
from epifit.study.priors import Prior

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
    """One row of a table: its file's `path`, its `line`, and its `cells` by heading."""

    path: Path
    line: int
    cells: Mapping[str, str]

    def __getitem__(self, column: str) -> str:
        """Return the cell in a `column`, or "" if there is no such column or the cell says NaN."""
        cell = self.cells.get(column, "")
        return "" if cell.lower() in ("nan", "na") else cell

    def number(self, column: str, infinite: bool = False) -> float:
        """Return the number in a `column`. It must be finite, unless `infinite` is true."""
        with self.at(column):
            value = as_number(self[column])
            if value is None or not (infinite or math.isfinite(value)):
                raise ValidationError(
                    f"the cell has '{self[column]}'. Give a finite number, such as 0.5."
                )
        return value

    def choice(self, column: str, choices: Sequence[str]) -> str:
        """Return the cell in a `column`, which must be one of the `choices`. By default, the
        first.
        """
        cell = self[column] or choices[0]
        if cell not in choices:
            raise self.error(column, f"the cell has '{cell}'. {suggest(cell, choices)}")
        return cell

    def error(self, column: str, message: str) -> EpifitError:
        """Return an error that gives the file, the line and the `column`, followed by the
        `message`.
        """
        return EpifitError(f"{self.path}, line {self.line} ({column}): {message}")

    @contextmanager
    def at(self, column: str) -> Iterator[None]:
        """Add the file, the line and the `column` to any `ValidationError` that the block
        raises.
        """
        try:
            yield
        except ValidationError as invalid:
            raise self.error(column, str(invalid)) from None


@dataclass(frozen=True, eq=False)
class Tables:
    """The tables of one problem, and the path of its model. The first three are by identifier."""

    parameters: dict[str, Row]
    conditions: dict[str, Row]
    observables: dict[str, Row]
    measurements: list[Row]
    model: Path

    @classmethod
    def read(cls, path: Path) -> "Tables":
        """Return the tables that the problem's YAML file at `path` names."""
        document = Document.read(path)
        version = document.content.get("format_version")
        if str(version).partition(".")[0] != "1":
            raise document.error(
                ("format_version",),
                f"epifit reads PEtab problems of version 1, and found {version or 'none'}. Give "
                "the problem's own YAML file, in version 1.",
            )
        index = document.parse(_Index)
        entry = index.problems[0]

        def rows(kind: str, files: list[str]) -> list[Row]:
            return [row for file in files for row in _rows(path.parent / file, _COLUMNS[kind])]

        measurements = rows("measurement", entry.measurement_files)
        if not measurements:
            raise document.error(
                ("problems", 0, "measurement_files"), "these files have no rows. Add the data."
            )
        return cls(
            _by_id(rows("parameter", index.parameter_file), "parameterId"),
            _by_id(rows("condition", entry.condition_files), "conditionId"),
            _by_id(rows("observable", entry.observable_files), "observableId"),
            measurements,
            path.parent / entry.sbml_files[0],
        )


def as_number(cell: str) -> float | None:
    """Return the number in a `cell`, or None if it holds none."""
    try:
        value = float(cell)
    except ValueError:
        return None
    return None if "_" in cell or math.isnan(value) else value


def as_frame(rows: Sequence[Row]) -> pd.DataFrame:
    """Return the `rows` as a table of text."""
    return pd.DataFrame([row.cells for row in rows])


def _rows(path: Path, required: list[str]) -> Iterator[Row]:
    headings, rows = headed_rows(path, "\t")
    for name in (*required, *filter(None, headings)):
        count = headings.count(name)
        if count != 1:
            raise EpifitError(
                f"{path}, line 1: {count or 'no'} columns are headed '{name}'. Give it one, "
                "and separate the columns by tabs."
            )
    for line, row in rows.items():
        cells = zip(headings, map(str.strip, row), strict=True)
        yield Row(path, line, {heading: cell for heading, cell in cells if heading})


def _by_id(rows: list[Row], column: str) -> dict[str, Row]:
    found: dict[str, Row] = {}
    for row in rows:
        name = row.cells[column]
        if not name:
            raise row.error(column, "the cell is empty. Give the row a name.")
        first = found.setdefault(name, row)
        if first is not row and first.cells != row.cells:
            raise row.error(column, f"'{name}' was given on line {first.line}. Remove one of them.")
    return found


# The parameter table: what is estimated, within what bounds, and with which priors.

LOGARITHMS = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}  # the natural one of each base
_ON_ITS_SCALE = "parameterScale"
_PRIORS = [
    *(_ON_ITS_SCALE + family for family in ("Uniform", "Normal", "Laplace")),
    *("uniform", "normal", "laplace", "logNormal", "logLaplace"),
]


@dataclass(frozen=True)
class Estimated:
    """One estimated parameter.

    Attributes:
        unknown: Its name, bounds and prior.
        scale: "lin", "log" or "log10".
        first_guess: The distribution from which the search draws its starts.
        of_logarithm: Whether the prior is a density of the logarithm, whose peak differs from that
            of the value.
    """

    unknown: Unknown
    scale: str
    first_guess: Prior
    of_logarithm: bool

    @classmethod
    def of(cls, row: Row) -> "Estimated":
        """Return the parameter in a `row` of the parameter table."""
        scale = row.choice("parameterScale", [*LOGARITHMS])
        lower, upper = row.number("lowerBound"), row.number("upperBound")
        if not lower < upper:
            raise row.error(
                "upperBound", f"the upper bound is {upper:g}. Make it greater than the lower bound."
            )
        if LOGARITHMS[scale] and lower <= 0:
            raise row.error("lowerBound", f"a {scale} scale cannot reach 0. Raise the bound.")
        prior = _prior(row, "objective", scale, lower, upper)
        start = min(max(nominal(row) or prior.lower, prior.lower), prior.upper)
        name, kind = row.cells["parameterId"], row.choice("objectivePriorType", _PRIORS)
        return cls(
            Unknown(name, row["parameterName"], "", start, prior),
            scale,
            _prior(row, "initialization", scale, prior.lower, prior.upper),
            scale != "lin" and kind.startswith(_ON_ITS_SCALE),
        )

    @property
    def flat(self) -> bool:
        """Whether the prior is uniform on the scale on which it is defined."""
        return self.unknown.prior.family == ("log_uniform" if self.of_logarithm else "uniform")


def is_estimated(row: Row) -> bool:
    """Return whether a `row` of the parameter table is estimated."""
    cell = row["estimate"].lower()
    if cell in ("true", "false"):
        return cell == "true"
    if as_number(cell) not in (0, 1):
        raise row.error("estimate", f"the cell has '{row['estimate']}'. Write 1 or 0.")
    return as_number(cell) == 1


def nominal(row: Row) -> float | None:
    """Return the nominal value in a `row`. It is None only for an estimated parameter that has
    none.
    """
    return row.number("nominalValue") if row["nominalValue"] or not is_estimated(row) else None


def _prior(row: Row, purpose: str, scale: str, lower: float, upper: float) -> Prior:
    kind, column = row.choice(f"{purpose}PriorType", _PRIORS), f"{purpose}PriorParameters"
    family = kind.removeprefix(_ON_ITS_SCALE).removeprefix("log").lower()
    base = LOGARITHMS[scale] if kind.startswith(_ON_ITS_SCALE) else float(kind.startswith("log"))
    with row.at(column):
        if family == "uniform" and not row[column]:
            return Prior.parse("log_uniform" if base else family, lower, upper)
        given = [number for number in map(as_number, row[column].split(";")) if number is not None]
        if len(given) != 2 or not all(abs(number * base) < 700 for number in given):
            raise ValidationError(f"the cell has '{row[column]}'. Give two numbers, as in 0;1.")
        first, second = given
        if family == "uniform":
            low, high = (math.exp(base * number) if base else number for number in given)
            lower = max(lower, low)
            upper = min(upper, high)
            if lower >= upper:
                raise ValidationError("this prior lies outside the bounds. Move one of them.")
            return Prior.parse("log_uniform" if base else family, lower, upper)
        if base:
            family, first, second = f"log_{family}", math.exp(base * first), base * second
        return Prior.of(family, (first, second), lower, upper)
