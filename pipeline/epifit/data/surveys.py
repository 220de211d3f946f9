"""The reader of a file of serosurveys, which has one row for each survey.

A study names such a file under `surveys`, so that the share ever infected is fitted too.
"""

import math
import re
from dataclasses import dataclass
from datetime import date
from itertools import dropwhile
from pathlib import Path

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError
from epifit.data.cells import Cell, folded, mark_by_custom, readings
from epifit.data.dates import read_dates
from epifit.data.hints import Hints
from epifit.data.tables.grid import Grid, grid_or_page

_NAMES = {
    "location": ("location", "country"),
    "scope": ("scope",),
    "start": ("start", "date"),
    "end": ("end",),
    "tested": ("tested",),
    "positive": ("positive",),
    "prevalence": ("prevalence", "seroprevalence"),
    "sensitivity": ("sensitivity",),
    "specificity": ("specificity",),
}
_LAYOUT = (
    "The first row must name the columns 'date' (or 'start' and 'end'), 'tested', and 'positive' "
    "or 'prevalence'."
)


def read_surveys(path: Path) -> pd.DataFrame:
    """Return the surveys in the file at `path`, one in each row.

    The columns are location, scope, start, end, tested, prevalence, sensitivity and specificity.
    The prevalence is the share who tested positive, from 0 to 1.
    """
    if not path.is_file():
        raise EpifitError(f"there is no file {path}. Check the path.")
    grid = grid_or_page(path, Hints())
    if not isinstance(grid, Grid) or len(grid.rows) < 2:
        raise EpifitError(f"{path} has no table of surveys. {_LAYOUT}")
    titled = list(dropwhile(lambda row: "tested" not in _words(row[1]), grid.rows.items()))
    (top, headings), *body = titled if len(titled) > 1 else grid.rows.items()
    columns = _columns(grid, top, headings)
    rows = []
    for line, cells in body:
        if any(cells[len(headings) :]) or (grid.delimiter and len(cells) < len(headings)):
            raise grid.error(
                line,
                f"{len(cells)} cells stand under {len(headings)} headings. Write numbers without "
                "commas, and leave a cell blank where there is no value.",
            )
        padded = [*cells, *[""] * len(headings)]
        rows.append(_Row(grid, line, {name: padded[index] for name, index in columns.items()}))
    unplaced = [row for row in rows if not row.cells.get("location")]
    if 0 < len(unplaced) < len(rows):
        raise unplaced[0].error("location", "Name the place in every row.")
    starts, ends = _dates(rows)
    return pd.DataFrame(map(_survey, rows, starts, ends))


@dataclass(frozen=True)
class _Row:
    grid: Grid
    line: int
    cells: dict[str, Cell]

    def error(self, name: str, remedy: str) -> EpifitError:
        return self.grid.error(
            self.line, f"the cell has '{self.cells.get(name, '')}'. {remedy}", name
        )

    def count(self, name: str) -> float:
        cell = self.cells.get(name, "")
        found = readings(cell)
        if len(set(found.values())) > 1:
            mark = mark_by_custom(str(cell), self.grid.delimiter, counts=True)
            found = {mark or "point": found[mark or "point"]}
        value = next(iter(found.values()), -1.0)
        if value < 0 or value % 1 > 0:
            raise self.error(name, "Give a whole number of people.")
        return value

    def share(self, name: str) -> float:
        cell = self.cells.get(name, "")
        percent = isinstance(cell, str) and cell.endswith("%")
        found = readings(str(cell)[:-1].strip() if percent else cell)
        value = min(found.values(), default=-1.0) / (100 if percent else 1)
        if value < 0 or value > 1:
            raise self.error(name, "Give a share from 0 to 1, or a percentage with its % sign.")
        return value


def _words(headings: list[Cell]) -> list[str]:
    return [re.sub(r"[ _]date$", "", folded(str(heading))) for heading in headings]


def _columns(grid: Grid, top: int, headings: list[Cell]) -> dict[str, int]:
    words = _words(headings)
    columns: dict[str, int] = {}
    for name, spellings in _NAMES.items():
        found = [index for index, word in enumerate(words) if word in spellings]
        if len(found) > 1:
            raise grid.error(top, f"{len(found)} columns could be '{name}'. Rename all but one.")
        if found:
            columns[name] = found[0]
    if not ({"start", "tested"} <= columns.keys() and {"positive", "prevalence"} & columns.keys()):
        raise grid.error(top, _LAYOUT)
    return columns


def _dates(rows: list[_Row]) -> tuple[list[date], list[date]]:
    cells = [row.cells["start"] for row in rows]
    cells += [row.cells.get("end") or row.cells["start"] for row in rows]
    try:
        dates = read_dates(cells, None, None)
    except ValidationError as invalid:
        column, row = divmod(int(invalid.place[0]), len(rows))
        raise rows[row].error(("start", "end")[column], "Write it as 2021-05-31.") from None
    return dates[: len(rows)], dates[len(rows) :]


def _survey(row: _Row, start: date, end: date) -> dict[str, object]:
    if end < start:
        raise row.error("end", f"That is before the start, {start}. Correct one of the two.")
    tested = row.count("tested")
    if not tested >= 1:
        raise row.error("tested", "Give the number of people who were tested.")
    positive = row.count("positive")
    if positive > tested:
        raise row.error("positive", f"Only {tested:g} were tested. Correct one of the two.")
    share = row.share("prevalence") if math.isnan(positive) else positive / tested
    if math.isnan(share):
        name = "positive" if "positive" in row.cells else "prevalence"
        raise row.error(name, "Give the survey's result, or remove its row.")
    test = {name: row.share(name) for name in ("sensitivity", "specificity")}
    test = {name: 1.0 if math.isnan(value) else value for name, value in test.items()}
    if sum(test.values()) <= 1:
        raise row.error("sensitivity", "Such a test is no better than chance. Check both shares.")
    return {
        **{name: str(row.cells.get(name, "")) for name in ("location", "scope")},
        **{"start": pd.Timestamp(start), "end": pd.Timestamp(end)},
        **{"tested": tested, "prevalence": share, **test},
    }
