"""Tables with dates, weeks or months across the top, turned into a row for each."""

from dataclasses import replace
from itertools import pairwise

from epifit.data import places
from epifit.data.calendars import numbered
from epifit.data.cells import Cell, is_missing, is_number, plain, shown, upper_limit
from epifit.data.dates import is_date
from epifit.data.hints import Hints
from epifit.data.tables import headings
from epifit.data.tables.grid import Grid, require_cells
from epifit.data.tables.headings import names_dates, names_period
from epifit.data.tables.locating import only_place
from epifit.data.tables.periods import month_number, year_in
from epifit.data.tables.sheet import Sheet

FEWEST = 2  # periods across the top
TITLE_ROWS = 20
_JHU = ["province state", "country region"]


def melted(grid: Grid, hints: Hints) -> Sheet | None:
    """Its labels, the period and the value, for each cell. None if its dates run downwards."""
    rows = list(grid.rows.items())
    for top, (_, header) in enumerate(rows[:TITLE_ROWS]):
        unit, columns = _periods(header)
        if len(columns) >= FEWEST and (body := _below(rows[top + 1 :], columns, len(header))):
            break
        if any(is_date(cell) for cell in header) and any(map(is_number, header)):
            return None
    else:
        return None
    # Numbers after the periods are their totals.
    labels = [
        column
        for column in sorted(set(range(len(header))) - set(columns))
        if (cells := [row[column] for _, row in body if not is_missing(row[column])])
        and (column < columns[0] or not any(map(is_number, cells)))
    ]
    if any(_is_dated(header[c], [row[c] for _, row in body]) for c in labels):
        return None
    require_cells(grid.path, count := len(body) * len(columns) * (len(labels) + 2), count)
    spots = [(line, row, column) for line, row in body for column in columns]
    origins = {key: (line, shown(header[column])) for key, (line, _, column) in enumerate(spots, 1)}
    long = {
        key: [*(row[each] for each in labels), header[column], row[column]]
        for key, (_, row, column) in enumerate(spots, 1)
    }
    names = [
        *(plain(shown(header[each])) or f"column {each + 1}" for each in labels),
        unit,
        "value",
    ]
    sheet = Sheet(replace(grid, origins=origins), [[name] for name in names], long)
    series = hints.series or headings.series_in_file_name(grid.path.stem) or "cases"
    return replace(sheet, tags={len(names) - 1: series})


def _periods(header: list[Cell]) -> tuple[str, list[int]]:
    """What to call them, and their columns, if they are most of the row from the first of them."""
    weeks = [numbered(cell) for cell in header]
    bare = [each.number for each in weeks if each and not (each.mark or each.year)]
    counted = len(bare) > 13 and bare == list(range(bare[0], bare[0] + len(bare)))
    spelt = [each for each in weeks if each and each.year]
    in_order = len(spelt) > 2 and spelt == sorted(set(spelt))
    kinds = {
        "week": [bool(each and (each.mark or counted)) for each in weeks],
        "period": [
            bool(each and each.year and (in_order or not shown(cell).isdigit()))
            for cell, each in zip(header, weeks, strict=True)
        ],
        "date": [is_date(cell) for cell in header],
        "month": [not is_number(cell) and bool(month_number(cell)) for cell in header],
        "year": _years(header),
    }
    unit = max(kinds, key=lambda kind: sum(kinds[kind]))
    columns = [column for column, holds in enumerate(kinds[unit]) if holds]
    rest = header[columns[0] :] if columns else []
    others = [cell for cell in rest if cell != ""]
    of_data = any(is_number(cell) for column, cell in enumerate(header) if column not in columns)
    return unit, columns if 2 * len(columns) > len(others) and not of_data else []


def _years(header: list[Cell]) -> list[bool]:
    """Years in a row, beside a heading of months or weeks."""
    years = [year_in(cell) for cell in header]
    texts = (shown(cell) for cell in header if not numbered(cell))
    beside = any(names_period(text, unit) for text in texts for unit in ("week", "month"))
    in_a_row = all(abs(later - earlier) == 1 for earlier, later in pairwise(filter(None, years)))
    return [bool(year and beside and in_a_row) for year in years]


def _below(
    rows: list[tuple[int, list[Cell]]], columns: list[int], width: int
) -> list[tuple[int, list[Cell]]]:
    """The rows that have numbers under the periods, if most of what is there is numbers."""
    padded = [(line, [*row, *[""] * (width - len(row))]) for line, row in rows]
    filled = [row[c] for _, row in padded for c in columns if not is_missing(row[c])]
    if 2 * sum(bool(is_number(cell) or upper_limit(cell)) for cell in filled) <= len(filled):
        return []
    return [(line, row) for line, row in padded if not all(is_missing(row[c]) for c in columns)]


def _is_dated(heading: Cell, cells: list[Cell]) -> bool:
    return 2 * sum(is_date(cell, names_dates(str(heading))) for cell in cells) > len(cells)


def is_jhu(grid: Grid) -> bool:
    header = next(iter(grid.rows.values()), [])
    return [headings.simplified(str(name)) for name in header[:2]] == _JHU


def jhu_sheet(grid: Grid, hints: Hints) -> tuple[Sheet, str]:
    """A column for each part of a place. A country is its own row, or else all its provinces."""
    (_, header), *rows = grid.rows.items()
    for line, row in rows:
        if len(row) != len(header):
            raise grid.error(
                line, f"{len(row)} cells, but the header has {len(header)}. Fetch the file again."
            )
    countries = [str(row[1]) for _, row in rows]
    wanted = hints.location and places.identity(hints.location)
    parts = []
    if wanted and wanted not in map(places.identity, countries):  # a territory, or a province
        parts = [row for _, row in rows if places.identity(str(row[0])) == wanted]
    place = str(parts[0][0]) if parts else only_place(hints, countries)[0]
    parts = parts or [row for _, row in rows if row[1] == place]
    parts = [row for row in parts if not row[0]] or parts
    first = next((column for column, cell in enumerate(header) if is_date(cell)), len(header))
    turned = {c + 1: [header[c], *(row[c] for row in parts)] for c in range(first, len(header))}
    line = next(line for line, row in rows if row is parts[0])
    origins = {key: (line, shown(row[0])) for key, row in turned.items()}
    names = [["date"], *([str(row[0] or place)] for row in parts)]
    sheet = Sheet(replace(grid, origins=origins), names, turned)
    return sheet.noted(*[f"{place} is the sum of {len(parts)} rows."] * (len(parts) > 1)), place
