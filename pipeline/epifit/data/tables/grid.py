"""A CSV, TSV or xlsx file, or a pandas table, as rows of cells that have no meaning yet.

This is the first step of every table reader. It also enforces the limits on a table's size.
"""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.core import limits
from epifit.core.errors import EpifitError, suggest
from epifit.core.files import decode, read_bytes, unpacked
from epifit.data.cells import Cell
from epifit.data.hints import Hints, setting

DELIMITERS = "\t;|,"  # on a tie the comma loses, since it may be a decimal mark
EMPTY_ROW = 8  # cells that it counts for, at least
_SWALLOWED_ROW = re.compile(r"[\r\n](?:[^\r\n]{0,60}[,;\t|])?\d[\w ./-]{5,20}[,;\t|] ?\d")


@dataclass(frozen=True, eq=False)
class Grid:
    """The cells of one table.

    Attributes:
        path: The file, for messages.
        rows: The cells of each row, by line number. Empty rows are left out.
        delimiter: The character between the cells. It is "" for a workbook.
        notes: Sentences on how the file was read.
        origins: For a table that was turned from wide to long, the line and the column in the file
            from which each new row came.
        repeats: For a long line list, the number of equal rows that each line stands for.
    """

    path: Path
    rows: dict[int, list[Cell]]
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    origins: Mapping[int, tuple[int, str]] | None = None
    repeats: Mapping[int, int] = field(default_factory=dict)

    def line(self, line: int) -> str:
        """Return the words that locate a `line` in the file, such as "line 12" or "row 12"."""
        word = "line" if self.delimiter else "row"
        if self.origins is None:
            return f"{word} {line}"
        return f"{word} {self.origins[line][0]}, column {self.origins[line][1]}"

    def error(self, line: int | None, message: str, column: str | None = None) -> EpifitError:
        """Return an error that gives the file, the `line` and the `column`, then the `message`."""
        column = None if self.origins else column
        place = [str(self.path), line and self.line(line), column and f"column {column}"]
        return EpifitError(f"{', '.join(map(str, filter(None, place)))}: {message}")


def _text_and_notes(path: Path, raw: bytes, encoding: str | None) -> tuple[str, tuple[str, ...]]:
    text, found = decode(raw, encoding)
    if found == encoding or found.startswith("utf"):
        return text, ()
    if encoding:
        raise EpifitError(f"{path} is not {encoding} text. {setting('encoding', 'NAME')}")
    # Digits and separators are the same in every code page, so a wrong one spoils names only.
    remedy = setting("encoding", "NAME", lead="If names look wrong, give")
    return text, (f"The file is not UTF-8, and was read as {found}. {remedy}",)


def text_grid(path: Path, text: str, notes: tuple[str, ...] = ()) -> Grid:
    """Return the grid of the CSV or TSV `text` that was read from `path`, with the given
    `notes`.
    """
    delimiter, rows = delimited_rows(path, text)
    return Grid(path, _filled(path, rows), delimiter, notes)


def frame_grid(frame: pd.DataFrame) -> Grid:
    """Return the cells of a pandas table. Its headings are row 0, and its first row is row 1.

    An index that has a name, or holds anything but whole numbers, counts as a column. A period
    stands for its last day.
    """
    path, index = Path("the table"), frame.index
    if frame.columns.nlevels > 1:
        raise EpifitError("the table has several rows of headings. Give each column one heading.")
    _require_few(path, frame.size)
    if any(index.names) or not pd.api.types.is_integer_dtype(index):
        is_dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        frame = frame.rename_axis("date") if is_dated and not index.name else frame
        repeated = [name for name in frame.index.names if name in frame.columns]
        frame = frame.drop(columns=repeated).reset_index()
    cells = frame.astype(object).where(frame.notna(), None).to_numpy().tolist()
    rows = [
        [cell.end_time if isinstance(cell, pd.Period) else cell for cell in row] for row in cells
    ]
    return Grid(path, _filled(path, enumerate([list(frame.columns), *rows])))


def delimited_rows(
    path: Path, text: str, delimiter: str | None = None
) -> tuple[str, Iterator[tuple[int, list[str]]]]:
    """Return the delimiter of a table in `text`, and its rows, each with its line number.

    Args:
        path: The file, for messages.
        delimiter: The delimiter, if it is known. By default, the one that fits the most rows.
    """
    if "\0" in text.rstrip("\0"):
        remedy = setting("encoding", "utf-16-le", "utf-16-be", lead="If it is UTF-16, give")
        raise EpifitError(
            f"{path} is not a table of text. Save it as CSV in UTF-8, or as xlsx. {remedy}"
        )
    text = text.rstrip("\0\x1a")
    declared = re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    if declared:
        delimiter = declared[1]
    delimiter = delimiter or max(DELIMITERS, key=lambda candidate: _fit(text[:200_000], candidate))
    reader = _reader(text, delimiter)

    def rows() -> Iterator[tuple[int, list[str]]]:
        try:
            yield from ((reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise EpifitError(
                f"{path}, line {reader.line_num}: this is not CSV ({error}). Close its quotation "
                "marks."
            ) from None

    return delimiter, rows()


def workbook_grid(path: Path, raw: bytes, hints: Hints) -> Grid:
    """Return the grid of the one sheet that has a table, or of `hints.sheet`.

    Args:
        path: The file, for messages.
        raw: The bytes of the xlsx workbook.
    """
    import openpyxl  # slow to import

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist())
        most = min(limits.WORKBOOK_BYTES, 2 * limits.MEGABYTE + limits.WORKBOOK_RATIO * len(raw))
        if size > most:
            raise EpifitError(
                f"{path} unpacks to over {most // limits.MEGABYTE} MB, the limit for its size. "
                "Save the sheet that is needed as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # about styles, which are of no interest
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                if sheet.title == hints.sheet or (
                    not hints.sheet and sheet.sheet_state == "visible"
                ):
                    sheet.reset_dimensions()  # some programs state them wrongly
                    sheets[sheet.title] = _filled(path, enumerate(sheet.values, start=1))
    except EpifitError:
        raise
    except Exception as error:  # openpyxl passes on whatever a damaged file makes its parsers raise
        raise EpifitError(
            f"{path} is not a readable xlsx workbook ({error}). Save it again."
        ) from None
    if hints.sheet and not sheets:
        raise EpifitError(
            f"{path} has no sheet '{hints.sheet}'. {suggest(hints.sheet, book.sheetnames)}"
        )
    tables = {n: rows for n, rows in sheets.items() if sum(map(_holds_data, rows.values())) > 1}
    if len(tables) > 1:
        raise EpifitError(
            f"{path} has tables on the sheets {', '.join(tables)}. {setting('sheet', 'NAME')}"
        )
    return Grid(path, next(iter((tables or sheets).values()), {}))


def read_raw(path: Path) -> bytes:
    """Return the bytes of the table at `path`. An old xls workbook is refused."""
    raw = unpacked(path, read_bytes(path, limits.TABLE_BYTES), limits.TABLE_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise EpifitError(f"{path} is an old or a locked workbook. Save it as xlsx or CSV.")
    return raw


def require_cells(path: Path, cells: int, filled: int) -> None:
    """Raise an error if the table at `path` has too many cells, or too many empty ones.

    Args:
        cells: The number of cells, counting every row as wide as the widest.
        filled: The number of cells that are not empty.
    """
    _require_few(path, cells)
    if cells > limits.EMPTY_CELLS + limits.EMPTY_RATIO * filled:
        raise EpifitError(
            f"{path} has over {limits.EMPTY_CELLS:,} cells, and nearly all are empty. Delete the "
            "rows and columns that are not needed."
        )


def _require_few(path: Path, cells: int) -> None:
    if cells > limits.TABLE_CELLS:
        raise EpifitError(
            f"{path} has over {limits.TABLE_CELLS:,} cells. Keep only what is needed."
        )


def _holds_data(row: list[Cell]) -> bool:
    return sum(isinstance(cell, float) or bool(re.search(r"\d", cell)) for cell in row) > 1


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _fit(sample: str, delimiter: str) -> int:
    """Return how many rows have the commonest number of cells, among rows of several cells."""
    try:
        widths = Counter(len(row) for row in _reader(sample, delimiter) if len(row) > 1)
    except csv.Error:
        return 0
    return max(widths.values(), default=0)


def _filled(path: Path, rows: Iterable[tuple[int, Sequence[object]]]) -> dict[int, list[Cell]]:
    kept: dict[int, list[Cell]] = {}
    count = filled = width = 0
    for line, row in rows:
        if len(row) > limits.TABLE_COLUMNS:
            raise EpifitError(
                f"{path}, line {line}: the row has over {limits.TABLE_COLUMNS:,} cells. Delete "
                "the columns that are not needed."
            )
        if row.count(None) == len(row):  # a workbook may be formatted far below its last value
            count = count + max(len(row), EMPTY_ROW)
            _require_few(path, count)
            continue
        cells = [_cell(value) for value in row]
        count, filled = count + len(cells) + 1, filled + len(cells) - cells.count("")
        width = max(width, len(cells))
        _require_few(path, count)
        require_cells(path, width * len(kept), filled)
        if any(isinstance(cell, str) and _SWALLOWED_ROW.search(cell) for cell in cells):
            raise EpifitError(
                f"{path}: the quotation marks before line {line} take in rows of data. Close them."
            )
        if any(cell != "" for cell in cells):
            kept[line] = cells
    return kept


def _cell(value: object) -> Cell:
    if isinstance(value, str):
        return value.strip(" \t\r\n\xa0\u200b\u200e\u200f\ufeff")
    if isinstance(value, date):
        return f"{value.year:04}-{value:%m-%d}"
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)


def grid_or_page(path: Path, hints: Hints) -> Grid | str:
    """Return the grid of the table at `path`, or the text of the file if it is a web page."""
    raw = read_raw(path)
    if raw.startswith(b"PK\x03\x04"):
        return workbook_grid(path, raw, hints)
    text, notes = _text_and_notes(path, raw, hints.encoding)
    if not re.match(r"\s*<[!?a-zA-Z]", text):
        return text_grid(path, text, notes)
    if len(text) > limits.PAGE_BYTES:
        raise EpifitError(f"{path} is over the limit for a page. Save it as HTML only.")
    return text
