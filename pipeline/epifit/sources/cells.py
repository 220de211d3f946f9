"""From cells of text to a table of numbers by date. What is not plainly right is refused."""

from pathlib import Path

import numpy as np
import pandas as pd

from epifit.errors import EpifitError

_NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_GROUPED_WITH_A_POINT = r"[1-9][0-9]{0,2}\.[0-9]{3}"


def table_by_date(cells: pd.DataFrame, path: Path) -> pd.DataFrame:
    """`cells` is indexed by line number, and has a `date` column among those of numbers."""
    dates = pd.to_datetime(cells["date"].str.strip(), format="%Y-%m-%d", errors="coerce")
    _refuse(path, cells["date"], dates.isna(), "is not a date. Write year-month-day: 2021-05-31.")
    _refuse(
        path, cells["date"], dates.duplicated(), "was given before. Keep one row for each date."
    )
    columns = {name: _numbers(cells[name].str.strip(), path) for name in cells if name != "date"}
    table = pd.DataFrame(columns, index=cells.index)
    return table.set_axis(pd.DatetimeIndex(dates).as_unit("us")).sort_index()


def _numbers(text: pd.Series, path: Path) -> pd.Series:
    given = text != ""
    remedy = "is not a number. Write it without separators, or leave the cell empty."
    _refuse(path, text, given & ~text.str.fullmatch(_NUMBER), remedy)
    numbers = text.where(given).astype(float)
    _refuse(path, text, np.isinf(numbers), remedy)
    grouped = text.str.fullmatch(_GROUPED_WITH_A_POINT)
    if (grouped | ~given | text.str.fullmatch(r"[0-9]{1,3}")).all():
        _refuse(
            path, text, grouped, "may mean thousands. Remove the point, or add a fourth decimal."
        )
    return numbers


def _refuse(path: Path, cells: pd.Series, wrong: pd.Series, complaint: str) -> None:
    if wrong.any():
        line = wrong.idxmax()
        raise EpifitError(f"{path}, line {line}, column {cells.name}: '{cells[line]}' {complaint}")
