"""Tables whose time is a number, a bare year, or a year's fortnight, rewritten with dates."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from itertools import islice

from epifit.core.errors import ValidationError
from epifit.data.calendars.dates import is_date
from epifit.data.calendars.elapsed import NOMINAL_ORIGIN, date_after, is_a_year
from epifit.data.hints import Hints, setting
from epifit.data.spelling import Cell, folded, shown, words_of
from epifit.data.tables.grid import Grid
from epifit.data.tables.labels import names_total
from epifit.data.tables.numbers import is_number, readings
from epifit.data.tables.time_headings import names_dates, names_ethiopian_dates, names_period

HEADER_WITHIN = 25  # rows
_FORTNIGHT = words_of("fortnight fortnights biweek biweeks quinzaine")
_TIME = words_of("t time times day days week weeks month months year years") | _FORTNIGHT


def with_numbered_time(grid: Grid, hints: Hints) -> Grid:
    """The same grid, unless its time is of those kinds."""
    for line, row in islice(grid.rows.items(), HEADER_WITHIN):
        names = [shown(cell) for cell in row]
        chosen = [
            at for at, n in enumerate(names) if folded(n) == folded(hints.date_column or "\0")
        ]
        years = [at for at, name in enumerate(names) if names_period(name, "year")]
        fortnights = [at for at, name in enumerate(names) if words_of(name) & _FORTNIGHT]
        timed = chosen or [at for at, n in enumerate(names) if n and words_of(n) <= _TIME]
        if hints.time and timed and len(row) > 1:
            own = [at for at in timed if hints.time in folded(names[at])] or timed
            return _counted(grid, line, own[0], hints)
        if len(years) == 1 and len(row) > 1 and chosen in ([], years):
            others = (name for at, name in enumerate(names) if at not in years + fortnights)
            if hints.calendar == "ethiopian" or names_ethiopian_dates(names[years[0]]):
                break
            if not any(names_dates(n) or names_period(n, "day") for n in others):
                return _by_year(grid, line, years[0], fortnights[:1], hints)
    if hints.time:
        raise grid.error(
            None, f"no column is plainly the time. {setting('date_column', 'HEADING')}"
        )
    return grid


def _number(row: list[Cell], column: int) -> float | None:
    found = readings(row[column]) if column < len(row) and is_number(row[column]) else {}
    return next(iter(found.values()), None)


def _counted(grid: Grid, top: int, column: int, hints: Hints) -> Grid:
    unit, heading = str(hints.time), shown(grid.rows[top][column])
    for line, row in grid.rows.items():
        untimed = line > top and column < len(row) and _number(row, column) is None
        excused = untimed and (is_date(row[column]) or any(names_total(shown(c)) for c in row))
        if untimed and not excused and any(map(is_number, row)):
            problem = f"'{shown(row[column])[:60]}' is no number of {unit}s. Write one, such as 7."
            raise grid.error(line, problem, heading)
    note = f"'{heading}' counts {unit}s from {hints.origin or NOMINAL_ORIGIN}."
    if not hints.origin:
        remedy = setting("origin", "DATE", lead="For real ones, give")
        note += f" That date is made up, and so are all that follow from it. {remedy}"
    return _dated(
        grid, top, column, hints, note, lambda time, _: date_after(time, unit, hints.origin)
    )


def _by_year(grid: Grid, top: int, column: int, fortnights: list[int], hints: Hints) -> Grid:
    rows = [row for line, row in grid.rows.items() if line > top]
    years = [year for row in rows if (year := _number(row, column)) is not None]
    has_dates = any(
        is_date(cell) for row in rows[:HEADER_WITHIN] for cell in row if not is_number(cell)
    )
    if has_dates or not years or not all(map(is_a_year, years)):
        return grid

    def fortnight_end(year: float, row: list[Cell]) -> date:
        if (number := _number(row, fortnights[0]) or 0) not in range(1, 27):
            raise ValidationError("a year has the fortnights 1 to 26. Give one of those.")
        last = date(int(year), 12, 31)
        return last if number == 26 else date(int(year) - 1, 12, 31) + timedelta(14 * number)

    def within_year(year: float, _: list[Cell]) -> date:
        return date(int(year), 1, 1) + timedelta(round(365.25 * (year % 1)) - 1)

    if fortnights:
        note = "Each year's fortnights count from 1 January, and the 26th runs to its end."
        grid, (gone,) = _dated(grid, top, column, hints, note, fortnight_end), fortnights
        return replace(grid, rows={n: row[:gone] + row[gone + 1 :] for n, row in grid.rows.items()})
    if any(year % 1 for year in years):
        return _dated(
            grid,
            top,
            column,
            hints,
            "Years with decimals are read to the nearest day.",
            within_year,
        )
    return _dated(grid, top, column, hints, "", lambda year, _: date_after(year, "year"))


def _dated(
    grid: Grid,
    top: int,
    column: int,
    hints: Hints,
    note: str,
    dating: Callable[[float, list[Cell]], date],
) -> Grid:
    rows = {}
    for line, row in grid.rows.items():
        rows[line] = row = list(row)
        if line == top:
            row[column] = hints.date_column or "date"
        elif line > top and (number := _number(row, column)) is not None:
            try:
                row[column] = str(dating(number, row))
            except ValidationError as invalid:
                raise grid.error(line, str(invalid), shown(grid.rows[top][column])) from None
    return replace(grid, rows=rows, notes=(*grid.notes, *filter(None, [note])))
