"""Tables that have several rows for one date.

The rows of a date may be different series, different groups and their total, or the cases of a line
list. This module finds out which, so that nothing is counted twice.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError
from epifit.data.cells import Cell, is_missing, is_number, readings, shown, upper_limit
from epifit.data.hints import Hints, setting
from epifit.data.tables import headings
from epifit.data.tables.grid import require_cells
from epifit.data.tables.headings import names_identifiers
from epifit.data.tables.locating import unmerged
from epifit.data.tables.sheet import Sheet
from epifit.data.tables.sums import holds_rates, without_totals

LISTED = 12  # values in a message


def without_double_counts(sheet: Sheet, hints: Hints) -> Sheet:
    """Return the `sheet` with a column for each series, and without rows that are totals.

    Raises an error if the rows of one date are of different things, and the `hints` do not say
    which to use.
    """
    labels, values = labels_and_values(sheet)
    if not _repeated(sheet):
        return _with_subject(sheet, labels, values)
    if hints.duplicates != "sum" and (_numbers(sheet, values).fillna(1) == 1).all(axis=None):
        raise _line_list(sheet)
    for column in labels:
        sheet = unmerged(sheet, column)
    sheet = _spread(_with_subject(sheet, labels, values), labels, values)
    labels, values = labels_and_values(sheet)
    numbers = _numbers(sheet, values)
    texts = _table(sheet, labels).map(shown)
    dates = _dates(sheet)
    clashing = (numbers.groupby(dates).transform("count") > 1).any(axis=1)
    differing = [c for c in labels if (texts[c][clashing].groupby(dates).nunique() > 1).any()]
    if not differing:
        return sheet
    differing.sort(key=lambda c: (sheet.kind_of_label(c) is None, -texts[c].nunique()))
    kinds = {c: _kind(sheet, c, texts[c]) for c in differing}
    if hints.duplicates == "sum" and "measure" not in kinds.values():
        return without_totals(sheet, dates, texts[differing], numbers)
    named = [c for c in differing if kinds[c] and (texts[c][texts[c] != ""].nunique() > 1)]
    agree = (numbers.groupby(dates).nunique() <= 1).all(axis=None)
    if named or hints.duplicates == "sum" or not (agree or hints.duplicates):
        worst = next((c for c in differing if kinds[c] == "measure"), differing[0])
        raise _refusal(sheet, dates[clashing], texts[worst], kinds, numbers)
    return sheet.noted(f"Rows of the same date differ in '{sheet.names[differing[0]]}'.")


def labels_and_values(sheet: Sheet) -> tuple[list[int], list[int]]:
    """Return the indices of the `sheet`'s columns of labels, and of its columns of numbers."""
    labels, values = [], []
    for column, name in enumerate(sheet.names):
        if name and column != sheet.dates and column not in sheet.of_time:
            cells = {row[column] for row in sheet.dated_rows.values()}
            filled = [cell for cell in cells if not is_missing(cell)]
            numbers = sum(_is_numeric(cell) for cell in filled)
            if 2 * numbers < len(filled) or sheet.kind_of_label(column) in ("place", "group"):
                labels.append(column)
            elif numbers:
                values.append(column)
    return labels, values


def _is_numeric(cell: Cell) -> bool:
    return bool(is_number(cell) or upper_limit(cell) or is_number(str(cell).rstrip("% ")))


def _dates(sheet: Sheet) -> pd.Series:
    """Return the date of each row as text, followed by the date of its report if it has one."""
    dates = {line: shown(row[sheet.dates]) for line, row in sheet.dated_rows.items()}
    if sheet.reports is not None:
        dates = {
            n: f"{day}, as of {shown(sheet.rows[n][sheet.reports])}" for n, day in dates.items()
        }
    return pd.Series(dates, dtype=object)


def _repeated(sheet: Sheet) -> bool:
    return not _dates(sheet).is_unique


def _table(sheet: Sheet, columns: list[int]) -> pd.DataFrame:
    rows = sheet.dated_rows
    cells = [[row[column] for column in columns] for row in rows.values()]
    return pd.DataFrame(cells, list(rows), columns, dtype=object)


def _numbers(sheet: Sheet, columns: list[int]) -> pd.DataFrame:
    """Return rough values of the columns. The decimal mark is decided later."""

    def value(cell: Cell) -> float:
        return 0.0 if upper_limit(cell) else max(readings(cell).values(), default=np.nan)

    return _table(sheet, columns).map(value).astype(float)


def refuse_line_list(sheet: Sheet, hints: Hints) -> None:
    """Raise an error that suggests `--count-rows` if the `sheet` looks like a line list."""
    if not hints.count_rows and is_line_list(sheet):
        raise _line_list(sheet)


def is_line_list(sheet: Sheet) -> bool:
    """Return whether a `sheet` looks like a line list.

    Its dates then repeat, and it has no numbers, or numbered rows and no heading of counts.
    """
    if sheet.reports is not None or not _repeated(sheet):
        return False
    labels, values = labels_and_values(sheet)
    named = [c for c in (*labels, *values) if names_identifiers(sheet.names[c])]
    identifiers = [c for c, cells in _table(sheet, named).items() if cells[cells != ""].is_unique]
    counts = [column for column in values if column not in identifiers]
    counted = any(headings.names_counts(said) for c in counts for said in sheet.said_of(c))
    return not counts or bool(identifiers and not counted)


def _line_list(sheet: Sheet) -> EpifitError:
    remedy = setting("count_rows", lead="To count the rows of each date, give")
    return sheet.grid.error(
        None, f"this looks like a line list, with a row for each case. {remedy}"
    )


def _subjects(sheet: Sheet, labels: list[int]) -> Iterable[tuple[int, list[str]]]:
    """Yield each column whose cells all name series, such as "deaths", with those names."""
    for column in labels:
        names = list(dict.fromkeys(shown(row[column]) for row in sheet.dated_rows.values()))
        own = list(map(headings.simplified, sheet.names)) == ["date", "series", "value"]
        meanings = set(map(headings.meaning, names))
        if own or (None not in meanings and len(meanings) == len(names)):
            yield column, names


def _with_subject(sheet: Sheet, labels: list[int], values: list[int]) -> Sheet:
    """Return the sheet with its column of values named by a label that is the same throughout."""
    for column, names in _subjects(sheet, labels):
        if len(names) > 1 or sheet.names[column].casefold() == "series":
            return sheet if _repeated(sheet) else _spread(sheet, labels, values)
        if len(values) == 1 and sheet.kind_of_label(column) == "measure":
            return replace(sheet, tags={**sheet.tags, values[0]: names[0]})
    return sheet


def _spread(sheet: Sheet, labels: list[int], values: list[int]) -> Sheet:
    found = _subjects(sheet, labels) if len(values) == 1 else ()
    usable = ((at, own) for at, own in found if len(own) > 1 or not _repeated(sheet))
    column, names = next(usable, (0, []))
    if not names or (values[0] not in sheet.tags and headings.meaning(sheet.names[values[0]])):
        return sheet
    require_cells(sheet.grid.path, len(names) * len(sheet.rows), 3 * len(sheet.rows))
    gone = (column, values[0])
    rows = {
        line: [
            *("" if at in gone else cell for at, cell in enumerate(row)),
            *(row[values[0]] if name == shown(row[column]) else "" for name in names),
        ]
        for line, row in sheet.rows.items()
    }
    kept = [[] if at in gone else ways for at, ways in enumerate(sheet.headings)]
    return replace(sheet, headings=[*kept, *([name] for name in names)], rows=rows, tags={})


def _kind(sheet: Sheet, column: int, texts: pd.Series) -> str | None:
    subjects = {headings.subject(text) for text in texts.unique()} - {None}
    return "measure" if len(subjects) > 1 else sheet.kind_of_label(column)


def _refusal(
    sheet: Sheet,
    dates: pd.Series,
    texts: pd.Series,
    kinds: dict[int, str | None],
    numbers: pd.DataFrame,
) -> EpifitError:
    heading, rows = sheet.names[int(texts.name)], texts[dates.index]
    mixed = rows[rows.groupby(dates).transform("nunique") > 1]
    same_day = mixed[dates[mixed.index] == dates[mixed.index[0]]].drop_duplicates()
    one, two = same_day.index[:2]
    choices = sorted(texts.unique())
    listed = ", ".join(f"'{choice}'" for choice in choices[:LISTED])
    if len(choices) > LISTED:
        listed += ", ..."
    remedy = setting("where", f"'{heading}=VALUE'")
    others = [f"'{sheet.names[column]}'" for column in kinds if column != texts.name]
    message = f"{dates[one]} is also on {sheet.grid.line(one)}, with another '{heading}'"
    if others:
        message += f". Rows differ in {' and '.join(others)} too"
    message += f". {remedy} Its values are {listed}."
    counts = (numbers.fillna(0) % 1 == 0).all().any() and not holds_rates(sheet)
    if counts and set(kinds.values()) <= {"place", "group"}:
        message += f" {setting('duplicates', 'sum', lead='To add them up, give')}"
    return sheet.grid.error(two, message)
