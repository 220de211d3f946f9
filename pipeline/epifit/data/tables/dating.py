"""The dates of a sheet's rows: which column holds them, and in which calendar.

Every row is dated by the last day of the period that it covers.
"""

import re
from calendar import monthrange
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from itertools import islice, pairwise
from statistics import median

import pandas as pd

from epifit.core.errors import ValidationError
from epifit.data.calendars import CALENDARS, ETHIOPIAN, ETHIOPIAN_LAG, GREGORIAN, Calendar, numbered
from epifit.data.cells import Cell, is_missing, shown
from epifit.data.dates import is_date, read_dates
from epifit.data.hints import Ambiguous, Hints, setting
from epifit.data.tables import headings
from epifit.data.tables.headings import (
    is_of_ethiopia,
    names_dates,
    names_ends,
    names_ethiopian_dates,
    names_gregorian_dates,
    names_period,
    names_starts,
)
from epifit.data.tables.periods import are_first_days, composed, parts_of, with_periods_spelt
from epifit.data.tables.sheet import SEARCHED_ROWS, Sheet

MONDAY, SUNDAY = 0, 6


def with_columns_of_time(sheet: Sheet) -> Sheet:
    """Return the `sheet` with all its columns of dates, years, months and weeks marked."""
    return replace(sheet, of_time=frozenset([*_holding_dates(sheet), *parts_of(sheet).values()]))


def with_dates(sheet: Sheet, hints: Hints) -> Sheet:
    """Return the `sheet` with its column of dates chosen.

    Numbered weeks, and dates that are split over several columns, are rewritten as whole dates.
    """
    whole, parts = _holding_dates(sheet), parts_of(sheet)
    sheet = with_columns_of_time(sheet)
    if hints.report_column:
        sheet = replace(sheet, reports=sheet.column(hints.report_column))
        whole = [column for column in whole if column != sheet.reports]
    if hints.date_column:
        sheet = replace(sheet, dates=sheet.column(hints.date_column))
    elif whole and not ("week" in parts and not any(_by_day(sheet, c) for c in whole)):
        sheet = _choose(sheet, whole, hints)
    else:
        sheet = replace(sheet, dates=_without_whole_dates(sheet, parts))
    if sheet.dates in parts.values():
        return composed(sheet, parts, hints)
    if are_first_days(sheet, parts):
        sheet = replace(sheet, tags={**sheet.tags, sheet.dates: "start"})
    return with_periods_spelt(sheet, hints)


def dates_of(sheet: Sheet, hints: Hints, notes: list[str]) -> list[date]:
    """Return the last day that each row of the `sheet` covers. Doubts are added to `notes`."""
    cells, calendar = sheet.cells(sheet.dates), _calendar(sheet, hints, notes)
    try:
        dates = read_dates(cells, hints.date_order, hints.year, calendar=calendar)
    except ValidationError as invalid:
        place, message = int(invalid.place[0]), str(invalid)
        if calendar is GREGORIAN and _as_ethiopian(sheet, hints):
            lead = "If the dates are Ethiopian, give"
            message += f" {setting('calendar', 'ethiopian', lead=lead)}"
        raise sheet.grid.error(list(sheet.rows)[place], message, sheet.names[sheet.dates]) from None
    if sheet.by_last_days:
        return dates
    if not sheet.of_people and sheet.reports is None:
        _refuse_overlaps(sheet, dates, hints, calendar, notes)
    return _period_ends(sheet, dates, hints, notes)


def dates_in(sheet: Sheet, column: int, hints: Hints, notes: list[str]) -> pd.Series:
    """Return the date in one `column` of each row of a `sheet`, by line. NaT where there is none.

    The sheet's own column of dates helps to settle the order of day and month.
    """

    def first_lines(of: int) -> dict[Cell, int]:
        lines = {row[of]: line for line, row in reversed(sheet.rows.items())}
        return {cell: lines[cell] for cell in sorted(lines, key=lines.get) if not is_undated(cell)}  # type: ignore[arg-type]

    own, dates = first_lines(column), list[date]()
    if own and column == sheet.dates:
        dates = dates_of(
            replace(sheet, rows={n: sheet.rows[n] for n in own.values()}), hints, notes
        )
    elif own:
        cells = [*own, *(() if sheet.by_last_days else first_lines(sheet.dates))]
        calendar = _calendar(replace(sheet, dates=column, by_last_days=False), hints, notes)
        try:
            dates = read_dates(cells, hints.date_order, hints.year, calendar=calendar)[: len(own)]
        except ValidationError as invalid:
            line = own.get(cells[int(invalid.place[0])])
            raise sheet.grid.error(line, str(invalid), sheet.names[column]) from None
        if names_starts(sheet.names[column]) and names_period(sheet.names[column], "week"):
            dates = [day + timedelta(6) for day in dates]
    by_cell = pd.Series(pd.DatetimeIndex(dates).as_unit("us"), pd.Index(list(own), dtype=object))
    return by_cell.reindex(sheet.cells(column)).set_axis(list(sheet.rows))


def is_undated(cell: Cell) -> bool:
    """Return whether a `cell` has no date. A cell with digits counts as a date that is mistyped."""
    return is_missing(cell) or not any(letter.isdigit() for letter in shown(cell))


def _mostly(sheet: Sheet, column: int, test: Callable[[Cell], object]) -> bool:
    cells = (row[column] for row in sheet.rows.values())
    sample = list(islice((cell for cell in cells if not is_missing(cell)), SEARCHED_ROWS))
    return sum(bool(test(cell)) for cell in sample) > len(sample) / 2


def _is_announced(sheet: Sheet, column: int) -> bool:
    return any(map(names_dates, sheet.said_of(column)))


def _holding_dates(sheet: Sheet) -> list[int]:
    """Return the columns of dates. A bare number such as 202316 needs a heading of dates."""

    def holds(column: int, bare: bool) -> bool:
        def dated(cell: Cell) -> bool:
            period = numbered(cell) if bare or not shown(cell).isdigit() else None
            return is_date(cell, bare) or bool(period and period.year)

        return _mostly(sheet, column, dated)

    columns = range(len(sheet.names))
    return [column for column in columns if holds(column, _is_announced(sheet, column))]


def _by_day(sheet: Sheet, column: int) -> bool:
    return not _mostly(
        sheet, column, lambda c: numbered(c) or not re.search(r"\d\D+\d|\d{5}", shown(c))
    )


def _without_whole_dates(sheet: Sheet, parts: dict[str, int]) -> int:
    finest = ["day"] * ({"day", "month"} <= parts.keys()) + ["week", "month"]
    found = [parts[part] for part in finest if part in parts]
    found += [column for column in range(len(sheet.names)) if _is_announced(sheet, column)]
    if not found:
        raise sheet.grid.error(None, f"no column holds dates. {setting('date_column', 'HEADING')}")
    return found[0]


def _choose(sheet: Sheet, whole: list[int], hints: Hints) -> Sheet:
    names, found = sheet.names, whole
    events = {column: (headings.event_of(names[column]) or [None])[0] for column in whole}
    preferences: list[Callable[[int], bool]] = [
        lambda c: _is_ethiopian(sheet, c) == (hints.calendar == "ethiopian"),
        lambda c: hints.count_rows and events[c] == "onset",
        lambda c: sheet.reports is not None and events[c] in ("onset", "care"),
        lambda c: _is_announced(sheet, c),
        lambda c: "date" in map(headings.simplified, sheet.said_of(c)),
        lambda c: _by_day(sheet, c),
        lambda c: names_ends(names[c]),
    ]
    for prefers in preferences:
        found = [column for column in found if prefers(column)] or found
    remedy = setting("date_column", "HEADING")
    if len(found) > 1:
        both = " and ".join(f"'{names[column]}'" for column in found)
        raise sheet.grid.error(None, f"{both} all hold dates. {remedy}")
    sheet = replace(sheet, dates=found[0])
    rivals = (c for c in whole if c != found[0] and not names_starts(names[c]))
    if others := [f"'{names[column]}'" for column in rivals if _by_day(sheet, column)]:
        remedy = setting("date_column", "HEADING", lead="For another, give")
        return sheet.noted(
            f"The rows are dated by '{names[found[0]]}', not by {' or '.join(others)}. {remedy}"
        )
    return sheet


def _usual_year(sheet: Sheet, column: int) -> int | None:
    cells = islice(sheet.cells(column), SEARCHED_ROWS)
    years = [int(year) for cell in cells for year in re.findall(r"(?:19|20)\d\d", shown(cell))[:1]]
    return round(median(years)) if years else None


def _lags(sheet: Sheet, column: int) -> list[int]:
    """Return the years by which a column is behind each other column of dates."""
    own = _usual_year(sheet, column)
    others = (_usual_year(sheet, other) for other in sheet.of_time - {column})
    return [year - own for year in others if year and own]


def _is_ethiopian(sheet: Sheet, column: int) -> bool:
    """Return whether a column has Ethiopian dates.

    The evidence is its heading, the names of its months, or another column seven years ahead of it.
    """
    return (
        any(map(names_ethiopian_dates, sheet.said_of(column)))
        or _mostly(sheet, column, _names_ethiopian_month)
        or (
            any(lag in ETHIOPIAN_LAG for lag in _lags(sheet, column))
            and any(map(is_of_ethiopia, sheet.names))
        )
    )


def _names_ethiopian_month(cell: Cell) -> bool:
    words = re.findall(r"[^\W\d]+", shown(cell).casefold())
    return any(ETHIOPIAN.month_called(word) for word in words)


def _as_ethiopian(sheet: Sheet, hints: Hints) -> bool:
    """Return whether the dates can be read as Ethiopian dates that lie in the past."""
    for order in [hints.date_order] if hints.date_order else ["dmy", "mdy"]:
        try:
            dates = read_dates(sheet.cells(sheet.dates), order, hints.year, calendar=ETHIOPIAN)
        except ValidationError:
            continue
        return max(dates) <= date.today()
    return False


def _calendar(sheet: Sheet, hints: Hints, notes: list[str]) -> Calendar:
    heading = sheet.names[sheet.dates]
    if sheet.by_last_days or "gregorian" in heading.casefold():
        return GREGORIAN
    if hints.calendar:
        return CALENDARS[hints.calendar]
    if _is_ethiopian(sheet, sheet.dates):
        remedy = setting("calendar", "gregorian", lead="If that is wrong, give")
        notes.append(f"'{heading}' is read in the Ethiopian calendar. {remedy}")
        return ETHIOPIAN
    beside_ethiopian = any(-lag in ETHIOPIAN_LAG for lag in _lags(sheet, sheet.dates))
    if (
        any(map(is_of_ethiopia, sheet.names))
        and not (beside_ethiopian or names_gregorian_dates(heading))
        and _as_ethiopian(sheet, hints)
    ):
        remedy = setting("calendar", "ethiopian", "gregorian")
        problem = sheet.grid.error(None, f"the dates may be Ethiopian. {remedy}", heading)
        raise Ambiguous(problem, gregorian={"calendar": "gregorian"})
    return GREGORIAN


def _refuse_overlaps(
    sheet: Sheet, ends: list[date], hints: Hints, calendar: Calendar, notes: list[str]
) -> None:
    """Raise an error if periods overlap, as a year's row does with the rows of its months."""
    firsts = [c for c in sheet.of_time - {sheet.dates} if names_starts(sheet.names[c])]
    if not firsts:
        return
    try:
        starts = read_dates(sheet.cells(firsts[0]), hints.date_order, hints.year, calendar=calendar)
    except ValidationError:
        return
    periods = sorted(dict(zip(zip(starts, ends, strict=True), sheet.rows, strict=True)).items())
    if len({start for (start, _), _ in periods}) == 1:  # running totals, all from the same day
        return
    for ((_, end), line), ((start, _), other) in pairwise(periods):
        if start < end:
            remedy = setting("where", "HEADING=VALUE", lead="To keep one kind of period, give")
            place = sheet.grid.line(line)
            raise sheet.grid.error(other, f"this row's period overlaps that of {place}. {remedy}")
    lengths = [(end - start).days + 1 for (start, end), _ in periods]
    if max(lengths) > 3 * min(lengths):
        notes.append(f"The rows cover from {min(lengths)} to {max(lengths)} days each.")


def _period_ends(sheet: Sheet, dates: list[date], hints: Hints, notes: list[str]) -> list[date]:
    heading, weekdays = sheet.names[sheet.dates], {day.weekday() for day in dates}
    if hints.dated_by == "last":
        return dates
    first = hints.dated_by == "first" or any(map(names_starts, sheet.said_of(sheet.dates)))
    if {day.day for day in dates} == {1} and (len(set(dates)) > 1 or not first):
        if first or hints.every == "month" or names_period(heading, "month"):
            return [day.replace(day=monthrange(day.year, day.month)[1]) for day in dates]
    elif first and len(weekdays) == 1:
        if not hints.dated_by:
            notes.append(f"'{heading}' gives each week's first day. The week is dated by its last.")
        return [day + timedelta(6) for day in dates]
    elif hints.dated_by:
        raise sheet.grid.error(
            None,
            "these are not the first days of weeks or of months. Leave --dated-by out (in a study "
            "file, 'dated_by' under 'data').",
            heading,
        )
    of_weeks = names_period(heading, "week")
    may_be_first = weekdays == {MONDAY} or (weekdays == {SUNDAY} and of_weeks)
    if may_be_first and len(set(dates)) > 2 and not names_ends(heading):
        remedy = setting("dated_by", "first", lead="If they are first days, give")
        notes.append(f"The {dates[0]:%A}s of '{heading}' are taken as last days of weeks. {remedy}")
    return dates
