"""The step from the columns of a sheet to named series of numbers by date.

The first half decides which series each column holds, from its heading and its values. The second
half reads the numbers. Whatever is left out is recorded in a note.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.data.cells import (
    Cell,
    Decimal,
    is_ambiguous,
    is_number,
    mark_among_counts,
    mark_by_custom,
    marks_shown,
    readings,
)
from epifit.data.dates import is_date
from epifit.data.hints import Ambiguous, Hints, setting
from epifit.data.series import Doubt
from epifit.data.tables import headings
from epifit.data.tables.dating import dates_of
from epifit.data.tables.headings import names_dates, names_total
from epifit.data.tables.sheet import Sheet
from epifit.data.tables.sums import added_up

MANY_FALLS = 4
STRAY_DAYS = 21
FEW_RISES = 7  # with no fall. Counts seldom rise so steadily by chance
_IF_WRONG = "If that reading is wrong, so is every number here."
SMALL_STEP, SMALL_STEPS = 0.03, 12


def column_meanings(sheet: Sheet, hints: Hints) -> dict[int, str]:
    """Return the name of the series in each column of the `sheet` that has a known meaning."""
    chosen = {sheet.column(heading): name for name, heading in hints.columns.items()}
    rivals = defaultdict(list)
    for column, ways in enumerate(sheet.headings):
        name = headings.meaning_of_rows(ways) or _tagged(sheet, column)
        if name == "population" and not any(map(is_number, sheet.cells(column))):
            continue  # it names a group of people, and does not count them
        if name and name not in hints.columns and column not in (*chosen, sheet.dates):
            rivals[name].append(column)
    for name, columns in rivals.items():
        exact = [c for c in columns if sheet.names[c] == name and not headings.is_bare(name)]
        columns = exact or columns
        if len(columns) > 1:
            both = " and ".join(f"'{sheet.names[column]}'" for column in columns)
            full = f"new_{name}" if headings.is_bare(name) else name
            remedy = setting("columns", f"{full}=HEADING", lead="Rename one, or give")
            if not hints.columns:
                raise sheet.grid.error(None, f"{both} could each be the {name}. {remedy}")
        else:
            chosen[columns[0]] = name
    return dict(sorted(chosen.items()))


def _tagged(sheet: Sheet, column: int) -> str | None:
    """Return the series that a column's tag names, unless some heading names the same series."""
    name = headings.meaning(sheet.tags.get(column, ""))
    return None if name in map(headings.meaning_of_rows, sheet.headings) else name


def counts_or_totals(
    sheet: Sheet, column: int, table: pd.DataFrame, meanings: dict[int, str], notes: list[str]
) -> str:
    """Return "new_cases" or "total_cases" for a column whose heading says only "cases".

    The values decide, with the help of the other columns. If they cannot, `Ambiguous` is raised.

    Args:
        column: The index of the column in the `sheet`.
        table: The numbers by date, under each column's index.
        meanings: The name of the series in each column.
        notes: The list to which a note is added if the choice is in doubt.
    """
    heading, values, taken = sheet.names[column], table[column], meanings.values()
    total, new = f"total_{meanings[column]}", f"new_{meanings[column]}"
    cumulative = headings.looks_cumulative(values)
    rises, falls = headings.rises_and_falls(values)
    if total in taken or new in taken:
        could_be = {total: cumulative or not falls, new: not cumulative}
        return next((name for name in could_be if could_be[name] and name not in taken), heading)
    alike = [table[c] for c, name in meanings.items() if headings.is_bare(name) and c in table]
    undecided = all(may_be_either(e) or not headings.looks_cumulative(e) for e in alike)
    if (cumulative and undecided) or (not cumulative and not falls and rises >= FEW_RISES):
        problem = (
            f"'{heading}' rises {rises} times and falls {falls}, as growing counts or a total do."
        )
        remedy = setting("columns", f"'{new}={heading}' for counts,", f"'{total}={heading}'")
        readings = {name: {"columns": {name: heading}} for name in (new, total)}
        raise Ambiguous(sheet.grid.error(None, f"{problem} {remedy}"), **readings)
    name, other = (total, new) if cumulative else (new, total)
    if rises > 2 * falls:
        remedy = setting("columns", f"'{other}={heading}'", lead="If that is wrong, give")
        claim = f"'{heading}' rises {rises} times and falls {falls}, and is read as {name}."
        notes.append(Doubt(claim, _IF_WRONG, remedy) if rises > 4 * falls else f"{claim} {remedy}")
    return name


def may_be_either(values: pd.Series) -> bool:
    """Return whether `values` that keep rising could be either new counts that grow, or a
    cumulative total.

    In counts, about half of the small steps are falls. In a running total, none are.
    """
    levels = values.dropna().to_numpy()
    steps = np.diff(levels)
    small = steps[(np.abs(steps) < SMALL_STEP * levels[:-1]) & (levels[:-1] > 1 / SMALL_STEP)]
    too_smooth = len(small) >= SMALL_STEPS and np.mean(small < 0) <= 1 / SMALL_STEPS
    return headings.looks_cumulative(values) and not too_smooth


def check_counts(name: str, heading: str, values: pd.Series, notes: list[str]) -> None:
    """Add a warning to the `notes` if a column that is read as new counts looks like a cumulative
    total.

    `heading` is the column's heading in the file, and `name` is the series that it is read as.
    """
    if headings.looks_cumulative(values) and not may_be_either(values):
        total = f"'{name.replace('new', 'total', 1)}={heading}'"
        remedy = setting("columns", total, lead="If it is one, give")
        claim = f"'{heading}' is read as {name}, but rises as a running total does."
        notes.append(Doubt(claim, _IF_WRONG, remedy))


def check_total(sheet: Sheet, name: str, column: int, values: pd.Series, notes: list[str]) -> None:
    """Add a warning to the `notes`, or raise an error, if a `column` that is read as a cumulative
    total decreases.

    A heading with "total" often means the total of men and women, or of districts, on one day.
    """
    (rises, falls), heading = headings.rises_and_falls(values), sheet.names[column]
    if falls and 2 * falls >= rises:
        both = (f"'{choice}={heading}'" for choice in (name.replace("total", "new", 1), name))
        remedy = setting("columns", *both)
        claim = f"'{heading}' falls {falls} times, so it may not be a running total."
        doubt = Doubt(claim, _IF_WRONG, remedy)
        if falls >= MANY_FALLS:
            raise sheet.grid.error(None, doubt)
        notes.append(doubt)


def numbers_by_date(
    sheet: Sheet, columns: Collection[int], counts: Collection[int], hints: Hints
) -> tuple[pd.DataFrame, list[str]]:
    """Return a table of the numbers in some `columns` by date, and notes on how they were read.

    Args:
        columns: The indices of the columns. The table's columns have the same labels.
        counts: The indices of the columns that are known to hold whole numbers.
    """
    sheet, notes = _without_asides(sheet, columns)
    dates = dates_of(sheet, hints, notes)
    ordered = dates in (sorted(dates), sorted(dates, reverse=True)) or len(set(dates)) < len(dates)
    if not ordered and not any(letter.isalpha() for letter in str(sheet.cells(sheet.dates)[0])):
        notes.append("The rows are in no order of dates. Check that no day and month are swapped.")
    table = numbers_by_line(sheet, columns, counts, hints).set_axis(
        pd.DatetimeIndex(dates).as_unit("us")
    )
    _refuse_stray_end(sheet, table.index)
    return _once_each(sheet, table, hints, notes).sort_index(), notes


def numbers_by_line(
    sheet: Sheet, columns: Collection[int], counts: Collection[int], hints: Hints
) -> pd.DataFrame:
    """Return the numbers in some `columns` by line. The arguments are as in `numbers_by_date`."""
    shown = marks_shown(cell for column in columns for cell in sheet.cells(column))
    values = {c: _numbers(sheet, c, hints.decimal, shown, c in counts) for c in columns}
    return pd.DataFrame(values, list(sheet.rows), dtype=float)


def is_numeric(cells: list[Cell]) -> bool:
    """Return whether the `cells` hold at least one number, and otherwise only missing values."""
    return all(map(readings, cells)) and any(map(is_number, cells))


def _refuse_stray_end(sheet: Sheet, dates: pd.DatetimeIndex) -> None:
    """Raise an error if one row's date lies far after all the others, and it is not at an end."""
    days, at = dates.unique().sort_values(), int(dates.argmax())
    if len(days) < 10 or (dates == days[-1]).sum() > 1 or at in (0, len(dates) - 1):
        return
    *gaps, last_gap = np.diff(days) / pd.Timedelta(days=1)
    if last_gap > max(STRAY_DAYS, 3 * max(gaps)):
        raise sheet.grid.error(
            list(sheet.rows)[at],
            f"{days[-1].date()} is {last_gap:.0f} days after every other date. Correct it, or if "
            "it is right, move its row to the end.",
            sheet.names[sheet.dates],
        )


def _without_asides(sheet: Sheet, columns: Collection[int]) -> tuple[Sheet, list[str]]:
    """Return the sheet without remarks and rows of totals, and notes that name their lines.

    Any other row that has numbers must have a date.
    """
    kept, remarks, totals = {}, [], []
    # An age called "total" on dated rows does not excuse one that has lost its date.
    dated = sheet.dated_rows.values() if len(sheet.dated_rows) < len(sheet.rows) else ()
    labels = {c for row in dated for c in row if isinstance(c, str) and not is_number(c)}
    for line, row in sheet.rows.items():
        when, texts = row[sheet.dates], [cell for cell in row if isinstance(cell, str)]
        if is_date(when, bare_numbers=True):
            kept[line] = row
        elif (
            kept
            and len(str(when)) < 20
            and names_dates(str(when))
            and any(headings.meaning(t) for t in texts)
        ):
            raise sheet.grid.error(
                line, "a second table begins. Give each table a file or a sheet."
            )
        elif not any(is_number(row[column]) for column in columns):
            remarks.append(line)
        elif any(map(names_total, set(texts) - labels)) or (
            when == "" and _adds_up(row, kept, columns)
        ):
            totals.append(line)
        else:
            kept[line] = row
    if not kept:
        raise sheet.grid.error(None, "no row has a date. Write dates as 2021-05-31.")
    notes = []
    for why, lines in (("as a total", totals), ("for having no date and no number", remarks)):
        if lines:
            origins = sheet.grid.origins
            lines = list(dict.fromkeys(origins[n][0] for n in lines)) if origins else lines
            more = f" and {len(lines) - 5} more" if len(lines) > 5 else ""
            notes.append(f"Left out {why}: line {', '.join(map(str, lines[:5]))}{more}.")
    return replace(sheet, rows=kept), notes


def _adds_up(row: list[Cell], above: dict[int, list[Cell]], columns: Collection[int]) -> bool:
    def value(cell: Cell) -> float:
        return max(readings(cell).values()) if is_number(cell) else 0.0

    return len(above) > 1 and any(
        0 < value(row[column]) == sum(value(earlier[column]) for earlier in above.values())
        for column in columns
    )


def _numbers(
    sheet: Sheet, column: int, given: Decimal | None, in_file: set[Decimal], counts: bool
) -> list[float]:
    cells, name = sheet.cells(column), sheet.names[column]
    shown = {given} if given else marks_shown(cells)
    if not shown and len(in_file) == 1:
        # Counts are whole, whatever another column does.
        (theirs,) = in_file
        whole = all(readings(cell)[theirs].is_integer() for cell in cells if is_ambiguous(cell))
        shown = in_file if whole or not counts else set()
    if not shown and counts and (among_counts := mark_among_counts(cells)):
        shown = {among_counts}
    values = []
    for line, cell in zip(sheet.rows, cells, strict=True):
        found = readings(cell)
        if is_ambiguous(cell):
            by_custom = None if shown else mark_by_custom(str(cell), sheet.grid.delimiter, counts)
            mark = next(iter(shown)) if len(shown) == 1 else by_custom
            if not mark:
                low, high = sorted(found.values(), key=abs)
                remedy = setting("decimal", "point", "comma")
                raise sheet.grid.error(line, f"'{cell}' may be {low:g} or {high:g}. {remedy}", name)
            found = {mark: found[mark]}
        elif given:
            found = {given: found[given]} if given in found else {}
        if not found:
            mark_given = f" with a decimal {given}" if given else ""
            problem = (
                f"'{str(cell)[:60]}' is not a number{mark_given}. Correct it, or empty the cell."
            )
            raise sheet.grid.error(line, problem, name)
        values.append(next(iter(found.values())))
    return values


def _once_each(sheet: Sheet, table: pd.DataFrame, hints: Hints, notes: list[str]) -> pd.DataFrame:
    repeated = table.index.duplicated()
    if not repeated.any():
        return table
    by_date, first = table.groupby(level=0), table.index[repeated][0].date()
    clashes = (by_date.nunique() > 1).any(axis=1)
    if clashes.any() and not hints.duplicates:
        day = clashes.idxmax()
        one, two, *_ = (line for line, at in zip(sheet.rows, table.index, strict=True) if at == day)
        lead = "If one corrects the other, or they are parts of one count, give"
        remedy = setting("duplicates", "first", "last", "sum", lead=lead)
        if not any(headings.names_counts(sheet.names[column]) for column in table):
            remedy = f"{setting('count_rows', lead='If each row is a case, give')} {remedy}"
        raise sheet.grid.error(
            two, f"{day.date()} is also on {sheet.grid.line(one)}, with other values. {remedy}"
        )
    rule = hints.duplicates or "first"
    if (by_date.count() <= 1).all(axis=None):  # each has other series
        return by_date.first()
    if sheet.groups is not None:
        return added_up(sheet, table, notes)
    done = f"the {rule} is taken" if hints.duplicates else "they agree, and count once"
    notes.append(f"{repeated.sum()} rows repeat a date, the first {first}: {done}.")
    return by_date.sum(min_count=1) if rule == "sum" else getattr(by_date, rule)()
