"""A user's own file: a header, a `date` column, and a column for each series."""

import csv
import io
from collections.abc import Collection
from pathlib import Path

import pandas as pd

from epifit.errors import EpifitError
from epifit.files import read_text
from epifit.sources.cells import table_by_date


def read_plain_csv(path: Path, wanted: Collection[str]) -> pd.DataFrame:
    """Every column of the file by date. Those not `wanted` are left blank, whatever they hold."""
    rows = _rows(path)
    if not rows:
        raise EpifitError(f"{path} is empty. Give it a header such as 'date,cases', then the rows.")
    first = min(rows)
    header = ["date" if name.casefold() == "date" else name for name in rows.pop(first)]
    if "date" not in header:
        raise EpifitError(
            f"{path}, line {first}: no column is called 'date'. Begin the file with a header such "
            "as 'date,cases', and separate the columns with commas."
        )
    used = [name for name in header if name == "date" or name in wanted]
    if repeated := [name for name in used if used.count(name) > 1]:
        raise EpifitError(f"{path}, line {first}: two columns are '{repeated[0]}'. Rename one.")
    for line, row in rows.items():
        if len(row) != len(header):
            raise EpifitError(
                f"{path}, line {line}: {len(row)} cells, but the header has {len(header)}. "
                "Give every row one cell for each column, with no commas inside numbers."
            )
    cells = pd.DataFrame(list(rows.values()), index=list(rows), columns=header, dtype=str)
    names = [name for name in dict.fromkeys(header) if name not in ("date", "")]
    return table_by_date(cells[used], path).reindex(columns=names)


def _rows(path: Path) -> dict[int, list[str]]:
    """The rows that are not empty, by line number."""
    reader = csv.reader(io.StringIO(read_text(path), newline=""), skipinitialspace=True)
    rows = {}
    try:
        for row in reader:
            rows[reader.line_num] = [cell.strip() for cell in row]
    except csv.Error as error:
        raise EpifitError(
            f"{path}, line {reader.line_num}: not CSV ({error}). Save the file as CSV."
        ) from None
    return {line: row for line, row in rows.items() if any(row)}
