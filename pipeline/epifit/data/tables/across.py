"""Tables that have dates, weeks or months across the top.

Such a table is turned into a long one, with a row for each period, so that the other readers can
treat it as usual. JHU's COVID-19 files are one case of this layout.
"""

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
    """Return a wide table, whose columns are periods, turned into a long table with one row for
    each value.

    The result is None if the dates of the grid run downwards.
    """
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
    labels = []
    for column in sorted(set(range(len(header))) - set(columns)):
        cells = [row[column] for _, row in body if not is_missing(row[column])]
        if cells and (column < columns[0] or not any(map(is_number, cells))):
            labels.append(column)
    if any(_is_dated(header[c], [row[c] for _, row in body]) for c in labels):
        return None
    count = len(body) * len(columns) * (len(labels) + 2)
    require_cells(grid.path, count, count)
    spots = [(line, row, column) for line, row in body for column in columns]
    origins = {key: (line, shown(header[column])) for key, (line, _, column) in enumerate(spots, 1)}
    long = {
        key: [*(row[label] for label in labels), header[column], row[column]]
        for key, (_, row, column) in enumerate(spots, 1)
    }
    names = [
        *(plain(shown(header[label])) or f"column {label + 1}" for label in labels),
        unit,
        "value",
    ]
    sheet = Sheet(replace(grid, origins=origins), [[name] for name in names], long)
    series = hints.series or headings.series_in_file_name(grid.path.stem) or "cases"
    return replace(sheet, tags={len(names) - 1: series})


def _periods(header: list[Cell]) -> tuple[str, list[int]]:
    """Return the kind of period in a header, and its columns. Periods must fill most of the row."""
    weeks = [numbered(cell) for cell in header]
    bare = [week.number for week in weeks if week and not (week.mark or week.year)]
    counted = len(bare) > 13 and bare == list(range(bare[0], bare[0] + len(bare)))
    spelt = [week for week in weeks if week and week.year]
    in_order = len(spelt) > 2 and spelt == sorted(set(spelt))
    kinds = {
        "week": [bool(week and (week.mark or counted)) for week in weeks],
        "period": [
            bool(week and week.year and (in_order or not shown(cell).isdigit()))
            for cell, week in zip(header, weeks, strict=True)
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
    """Return which cells are years, if they are consecutive and stand beside months or weeks."""
    years = [year_in(cell) for cell in header]
    texts = (shown(cell) for cell in header if not numbered(cell))
    beside = any(names_period(text, unit) for text in texts for unit in ("week", "month"))
    in_a_row = all(abs(later - earlier) == 1 for earlier, later in pairwise(filter(None, years)))
    return [bool(year and beside and in_a_row) for year in years]


def _below(
    rows: list[tuple[int, list[Cell]]], columns: list[int], width: int
) -> list[tuple[int, list[Cell]]]:
    """Return the rows that have numbers under the periods, if most of those cells are numbers."""
    padded = [(line, [*row, *[""] * (width - len(row))]) for line, row in rows]
    filled = [row[c] for _, row in padded for c in columns if not is_missing(row[c])]
    if 2 * sum(bool(is_number(cell) or upper_limit(cell)) for cell in filled) <= len(filled):
        return []
    return [(line, row) for line, row in padded if not all(is_missing(row[c]) for c in columns)]


def _is_dated(heading: Cell, cells: list[Cell]) -> bool:
    return 2 * sum(is_date(cell, names_dates(str(heading))) for cell in cells) > len(cells)


def is_jhu(grid: Grid) -> bool:
    """Return whether the `grid` begins with the headings of JHU's COVID-19 time series."""
    header = next(iter(grid.rows.values()), [])
    return [headings.simplified(str(name)) for name in header[:2]] == _JHU


def jhu_sheet(grid: Grid, hints: Hints) -> tuple[Sheet, str]:
    """Return a sheet with a column for each part of `hints.location`, and the place's name.

    A country is its own row if it has one, and otherwise all the rows of its provinces.
    """
    (_, header), *rows = grid.rows.items()
    for line, row in rows:
        if len(row) != len(header):
            raise grid.error(
                line,
                f"the row has {len(row)} cells, but the header has {len(header)}. Fetch the file "
                "again.",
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
    if len(parts) > 1:
        sheet = sheet.noted(f"{place} is the sum of {len(parts)} rows.")
    return sheet, place
