"""A line list cut down to the columns that are used, with its equal rows merged.

A list of a million people then fits in little memory. Their names and addresses are never kept.
"""

import csv
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd

from epifit.core import limits
from epifit.core.errors import EpifitError
from epifit.core.files import decode
from epifit.data.cells import Cell, shown
from epifit.data.hints import Hints
from epifit.data.tables.dating import with_columns_of_time
from epifit.data.tables.events import tells_outcomes
from epifit.data.tables.grid import Grid, require_cells, text_grid
from epifit.data.tables.headings import event_of, names_identifiers
from epifit.data.tables.line_lists import marks_cases
from epifit.data.tables.sheet import Sheet, find_sheet

HEAD, PIECE = 300_000, 200_000  # bytes from which the layout is found; rows that are read at a time
FEW_LABELS = 20


def used_columns(sheet: Sheet, hints: Hints, named: Collection[str] = ()) -> list[int]:
    """Return the columns of a line list that can affect its counts.

    Args:
        named: The headings of further columns that are wanted.
    """
    asked = {sheet.column(heading) for heading in (*hints.headings, *named)}

    def is_used(column: int) -> bool:
        heading, cells = sheet.names[column], set(map(shown, sheet.cells(column)))
        event = (event_of(heading) or [""])[0]
        if column in sheet.of_time:
            return event in ("death", "outcome") or (event != "other" and not hints.date_column)
        if sheet.holds_places(column):
            return len(cells) == 1 or bool(hints.location)
        if hints.location and hints.location.casefold() in map(str.casefold, cells):
            return True
        is_label = len(cells) <= FEW_LABELS and not names_identifiers(heading)
        return is_label and (
            marks_cases(heading, cells)
            or tells_outcomes(sheet, column)
            or event in ("death", "outcome")
            or "status" in heading.casefold()
            or "class" in heading.casefold()
        )

    return [column for column in range(len(sheet.names)) if column in asked or is_used(column)]


def list_sheet(grid: Grid, hints: Hints) -> Sheet:
    """Return the table in a `grid`, read as a line list, with its columns of dates marked."""
    sheet = with_columns_of_time(find_sheet(grid, hints.model_copy(update={"count_rows": True})))
    return replace(sheet, dates=min(sheet.of_time, default=0))


def head_of(path: Path, hints: Hints) -> tuple[Grid, str] | None:
    """Return the first rows of the text file at `path`, and its encoding. None for a workbook."""
    with path.open("rb") as file:
        raw = file.read(HEAD)
    if (
        raw.startswith((b"PK", b"\x1f\x8b", b"\xd0\xcf", b"\xff\xfe", b"\xfe\xff"))
        or b"\n" not in raw
    ):
        return None
    raw = raw[: raw.rindex(b"\n")]
    while raw.count(b'"') % 2 and b"\n" in raw:  # the cut fell within a cell of several lines
        raw = raw[: raw.rindex(b"\n")]
    text, encoding = decode(raw, hints.encoding)
    return text_grid(path, text), encoding


def merged(path: Path, hints: Hints, named: Collection[str]) -> Grid | None:
    """Return the line list at `path`, read in pieces. None unless it is a plain text file.

    Only the `used_columns` have cells, and each distinct row is kept once, under its first line.
    """
    found = head_of(path, hints)
    if not found:
        return None
    head, encoding = found
    sheet = list_sheet(head, hints)
    used, first, width = used_columns(sheet, hints, named), min(sheet.rows), len(sheet.names)
    lines, repeats = dict[tuple[str, ...], int](), Counter[int]()
    try:
        with pd.read_csv(
            path, sep=head.delimiter, header=None, names=range(width), usecols=used, dtype=object,
            skiprows=first - 1, na_filter=False, skip_blank_lines=False, skipinitialspace=True,
            encoding=encoding, encoding_errors="replace", index_col=False, chunksize=PIECE,
        ) as pieces:  # fmt: skip
            for piece in pieces:
                equal = piece.assign(line=piece.index + first).groupby(used, sort=False)["line"]
                for *cells, line, count in (
                    equal.agg(["first", "size"]).reset_index().itertuples(False)
                ):
                    repeats[lines.setdefault(tuple(cells), line)] += count
                require_cells(path, len(lines) * len(used), limits.TABLE_CELLS)
    except (pd.errors.ParserError, csv.Error) as error:
        problem = str(error).strip().rpartition("error: ")[2]
        raise EpifitError(f"{path}: {problem}. Correct that line.") from None
    rows = {line: row for line, row in head.rows.items() if line < first}
    for cells, line in lines.items():
        row: list[Cell] = [""] * width
        for column, cell in zip(used, cells, strict=True):
            row[column] = cell.strip()
        if any(row):
            rows[line] = row
    return replace(head, rows=rows, repeats=repeats)
