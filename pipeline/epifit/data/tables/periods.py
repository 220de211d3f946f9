"""Time that a table gives by number, rewritten as dates.

The first half reads numbered weeks and months, in one column or beside a year. The second half
reads elapsed time, such as day 40, and bare years.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from datetime import date, timedelta
from itertools import accumulate, islice, pairwise

import numpy as np

from epifit.core.errors import ValidationError
from epifit.data.calendars import (
    CALENDARS,
    ETHIOPIAN_LAG,
    NOMINAL_ORIGIN,
    Numbered,
    System,
    date_after,
    is_a_year,
    last_day,
    numbered,
)
from epifit.data.cells import Cell, folded, is_missing, is_number, readings, shown, words_of
from epifit.data.dates import is_date, may_be
from epifit.data.hints import Ambiguous, Hints, setting
from epifit.data.series import Doubt
from epifit.data.tables.grid import Grid
from epifit.data.tables.headings import (
    is_of_ethiopia,
    names_a_date,
    names_dates,
    names_ethiopian_dates,
    names_period,
    names_total,
    week_system,
)
from epifit.data.tables.sheet import SEARCHED_ROWS, Sheet, carried_down

_ENDS = {"iso": "ISO weeks, which end on Sunday", "mmwr": "MMWR weeks, which end on Saturday"}
_OTHER: dict[System, System] = {"iso": "mmwr", "mmwr": "iso"}


def parts_of(sheet: Sheet) -> dict[str, int]:
    """Return the columns of a table (`sheet`) that hold a part of a date, under the keys "year",
    "month", "week" and "day".

    A second column of the same kind has a key such as "week 3".
    """
    tests = {"year": year_in, "month": month_number, "week": _number, "day": _number}
    parts: dict[str, int] = {}
    for column in range(len(sheet.names)):
        said = sheet.said_of(column)
        for part in (p for p in tests if any(names_period(heading, p) for heading in said)):
            cells = (cell for cell in sheet.cells(column) if not is_missing(cell))
            sample = list(islice(cells, SEARCHED_ROWS))
            if 2 * sum(bool(tests[part](cell)) for cell in sample) > len(sample):
                parts[f"{part} {column}" if part in parts else part] = column
                break
    return parts


def composed(sheet: Sheet, parts: Mapping[str, int], hints: Hints) -> Sheet:
    """Return the `sheet` with whole dates, put together from the columns in `parts`."""
    part = next(name for name, column in parts.items() if column == sheet.dates).split()[0]
    if part == "year" or (part == "day" and "month" not in parts):
        return sheet
    own = dict(zip(sheet.rows, sheet.cells(sheet.dates), strict=True))
    if part == "week":
        numbers = {line: week for line, cell in own.items() if (week := numbered(cell))}
        years = _years(sheet, parts, hints, {n: week.number for n, week in numbers.items()})
        weeks = {line: numbers[line]._replace(year=year) for line, year in years.items()}
        return _with_weeks(sheet, weeks, hints)
    months = _carried_down(sheet, parts["month"])
    dated = {
        line: number
        for line, cell in own.items()
        if (_number if part == "day" else month_number)(cell)
        and (number := month_number(months[line]))
    }
    spelt, years = {}, _years(sheet, parts, hints, dated)
    if part == "month" and hints.calendar != "ethiopian":
        periods = {line: Numbered(year, dated[line], "") for line, year in years.items()}
        sheet, years = _with_running_years(sheet, periods, "month")
    for line, year in years.items():
        month = f"{dated[line]:02}" if _number(months[line]) else months[line]
        spelt[line] = f"{year}-{month}-{_number(own[line])}" if part == "day" else f"{year}-{month}"
    return _respelt(sheet, spelt)


def with_periods_spelt(sheet: Sheet, hints: Hints) -> Sheet:
    """Return the `sheet` with periods such as 2023W16, 2023-04 or 202304 rewritten as dates."""
    cells = zip(sheet.rows, sheet.cells(sheet.dates), strict=True)
    found = {line: numbered(cell) for line, cell in cells}
    periods = {line: period for line, period in found.items() if period and period.year}
    if 2 * len(periods) <= sum(not is_missing(cell) for cell in sheet.cells(sheet.dates)):
        return sheet
    if all(period.mark == "s" and period.number <= 2 for period in periods.values()):
        ends = {1: "06-30", 2: "12-31"}  # of half-years, as DHIS2 writes them
        return _respelt(sheet, {n: f"{p.year}-{ends[p.number]}" for n, p in periods.items()})
    if _are_weeks(sheet, periods, hints):
        return _with_weeks(sheet, periods, hints)
    return _respelt(
        sheet, {n: f"{period.year}-{period.number:02}" for n, period in periods.items()}
    )


def are_first_days(sheet: Sheet, parts: Mapping[str, int]) -> bool:
    """Return whether every date of the `sheet` is the first day of the week numbered beside it."""
    if not {"year", "week"} <= parts.keys():
        return False
    rows = list(islice(sheet.dated_rows.values(), SEARCHED_ROWS))
    weeks = [(year_in(row[parts["year"]]), _number(row[parts["week"]])) for row in rows]

    def match(system: System, before: int) -> bool:
        ends = (year and week and last_day(year, week, system) for year, week in weeks)
        days = (end - timedelta(before) if end else None for end in ends)
        return all(
            day and may_be(row[sheet.dates], day) for row, day in zip(rows, days, strict=True)
        )

    begin_weeks = any(match(system, 6) for system in _OTHER)
    return begin_weeks and not any(match(system, 0) for system in _OTHER)


def _are_weeks(sheet: Sheet, periods: Mapping[int, Numbered], hints: Hints) -> bool:
    said = sheet.said_of(sheet.dates)
    if any(period.mark for period in periods.values()):
        return True
    if hints.every or hints.weeks:
        return hints.every != "month"
    for unit in ("week", "month"):
        if any(names_period(heading, unit) for heading in said):
            return unit == "week"
    if max(period.number for period in periods.values()) > 12 + (hints.calendar == "ethiopian"):
        return True
    known = {(period.year, period.number) for period in periods.values()}
    if any(year and (year - 1, 12) in known for year, number in known if number == 1):
        return False
    line, first = next(iter(periods.items()))
    written = shown(sheet.rows[line][sheet.dates])
    if any(map(names_a_date, said)) and not written.isdigit():
        return False
    problem = f"'{written}' may be week {first.number} or month {first.number}."
    remedy = setting("every", "week", "month")
    raise Ambiguous(
        sheet.grid.error(line, f"{problem} {remedy}", sheet.names[sheet.dates]),
        **{unit: {"every": unit} for unit in ("week", "month")},
    )


def _with_weeks(sheet: Sheet, weeks: Mapping[int, Numbered], hints: Hints) -> Sheet:
    heading = sheet.names[sheet.dates]
    years = (sheet.names[column] for column in sheet.of_time | {sheet.dates})
    if hints.calendar == "ethiopian" or (
        not hints.calendar and any(map(names_ethiopian_dates, years))
    ):
        raise sheet.grid.error(
            None,
            "weeks of an Ethiopian year are numbered in more than one way. Add a column with the "
            f"date on which each ends. {setting('date_column', 'HEADING', lead='Then give')}",
            heading,
        )
    latest = max((week.year or 0 for week in weeks.values()), default=0)
    past = latest + min(ETHIOPIAN_LAG) <= date.today().year
    if past and any(map(is_of_ethiopia, sheet.names)) and not (hints.calendar or hints.weeks):
        remedy = setting("calendar", "gregorian", lead="If it is not, give")
        error = sheet.grid.error(None, f"the year {latest} may be Ethiopian. {remedy}", heading)
        raise Ambiguous(error, gregorian={"calendar": "gregorian"})
    weeks = {n: week for n, week in weeks.items() if week.number < 53 or _has_numbers(sheet, n)}
    sheet, running = _with_running_years(sheet, weeks, "week")
    weeks = {line: week._replace(year=running[line]) for line, week in weeks.items()}
    system = hints.weeks
    if not system:
        system, certain = _system(sheet, list(weeks.values()))
        if not certain:
            remedy = setting("weeks", _OTHER[system], lead=f"For {_ENDS[_OTHER[system]]}, give")
            sheet = sheet.noted(f"'{heading}' is read as {_ENDS[system]}. {remedy}")
    spelt = {}
    for line, (year, number, _) in weeks.items():
        assert year is not None
        day = last_day(year, number, system)
        if not day:
            remedy = "Correct it, or add its count to that of the week that it stands for."
            if last_day(year, number, _OTHER[system]):
                remedy = setting("weeks", _OTHER[system])
            problem = f"{year} has no {system.upper()} week {number}."
            raise sheet.grid.error(line, f"{problem} {remedy}", heading)
        spelt[line] = str(day)
    return replace(_respelt(sheet, spelt), by_last_days=True)


def _system(sheet: Sheet, weeks: list[Numbered]) -> tuple[System, bool]:
    """Return the system of the weeks, and whether the file leaves no doubt about it."""
    if any(week.mark.startswith("sun") for week in weeks):  # as DHIS2 writes them
        return "mmwr", True
    said = [*sheet.said_of(sheet.dates), *{week.mark for week in weeks}]
    if named := next(filter(None, map(week_system, said)), None):
        return named, any(named in folded(text) for text in said)
    long_years = {week.year for week in weeks if week.year and week.number == 53}
    possible = [s for s in _OTHER if all(last_day(year, 53, s) for year in long_years)]
    written = map(shown, sheet.cells(sheet.dates))
    as_iso = any(re.fullmatch(r"\d{4}-?W\d\d?", text) for text in written)
    return ("mmwr", False) if possible == ["mmwr"] else ("iso", as_iso)


def _has_numbers(sheet: Sheet, line: int) -> bool:
    cells = enumerate(sheet.rows[line])
    return any(is_number(cell) for column, cell in cells if column not in sheet.of_time)


def _years(
    sheet: Sheet, parts: Mapping[str, int], hints: Hints, numbers: Mapping[int, int]
) -> dict[int, int]:
    """Return the year of each line. With no column of years, a new run of numbers begins a year."""
    heading = sheet.names[sheet.dates]
    if "year" in parts:
        cells = _carried_down(sheet, parts["year"])
        return {line: year for line in numbers if (year := year_in(cells[line]))}
    if not numbers:
        return {}
    if not hints.year:
        line = next(iter(numbers))
        remedy = setting("year", "with that of the earliest date")
        written = shown(sheet.rows[line][sheet.dates])
        raise sheet.grid.error(line, f"'{written}' has no year. {remedy}", heading)
    half, years = max(6, max(numbers.values()) / 2), dict[int, int]()
    for lines in _runs(sheet, numbers):
        leaps = (numbers[a] - numbers[b] for a, b in pairwise(lines))
        passed = [0, *accumulate((leap > half) - (leap < -half) for leap in leaps)]
        years |= {
            n: hints.year + turns - min(passed) for n, turns in zip(lines, passed, strict=True)
        }
    return years


def _runs(sheet: Sheet, lines: Iterable[int]) -> list[list[int]]:
    """Return the `lines` of each place or other group, each of which has its own run of periods."""
    runs: dict[tuple[Cell, ...], list[int]] = {}
    columns = sorted(set(range(len(sheet.names))) - sheet.of_time - {sheet.dates})
    labelled = [bool(sheet.kind_of_label(column)) for column in columns]
    for line in lines:
        cells = zip((sheet.rows[line][column] for column in columns), labelled, strict=True)
        labels = (cell for cell, is_label in cells if is_label or not readings(cell))
        runs.setdefault(tuple(labels), []).append(line)
    return list(runs.values())


def _with_running_years(
    sheet: Sheet, periods: Mapping[int, Numbered], unit: str
) -> tuple[Sheet, dict[int, int]]:
    """Return the year of each line, such that consecutive weeks or months stay consecutive.

    The year beside a week may be that of its season, or that of its last day. The sheet is
    returned too, with a note if any year was changed.
    """
    years = {line: period.year or 0 for line, period in periods.items()}
    last, moved = {"week": 52, "month": 12}[unit], []
    for lines in _runs(sheet, periods):
        steps = np.diff([periods[line].number for line in lines])
        lines = lines[::-1] if np.sum(steps == -1) > np.sum(steps == 1) else lines
        numbers = np.array([periods[line].number for line in lines])
        turns = (numbers[:-1] >= last) & (numbers[1:] == 1)
        breaks = np.flatnonzero(~(turns | (np.diff(numbers) == 1))) + 1
        for stretch in np.split(np.arange(len(lines)), breaks):
            own = [lines[at] for at in stretch]
            written = np.array([years[line] for line in own])
            passed = np.append(0, turns[stretch[:-1]].cumsum())
            if not passed[-1] or len(set(written - passed)) == 1:
                continue
            if len(set(zip(written, numbers[stretch], strict=True))) < 0.9 * len(own):
                continue  # the same periods come again, for groups that have no label
            turn = int(np.argmax(passed > 0))
            if len(set(written)) == 1 and len(own) >= last:
                raise sheet.grid.error(
                    own[turn],
                    f"{unit} 1 of {written[0]} follows {unit} {numbers[stretch][turn - 1]} of the "
                    "same year. If it is of the next year, correct the year. If not, sort the "
                    "rows.",
                )
            offsets = written - passed
            first = np.bincount(offsets).argmax()
            if (
                written[turn - 1]
                == written[min(turn + 2, len(own) - 1)]
                == written[max(turn - 3, 0)]
            ):
                first = written[turn - 1]  # a season goes by the year in which it begins
            first -= first + passed[-1] > date.today().year
            moved += [line for line, offset in zip(own, offsets, strict=True) if offset != first]
            years |= dict(zip(own, (first + passed).tolist(), strict=True))
    if moved:
        line = min(moved)
        sheet = sheet.noted(
            Doubt(
                f"The {unit}s of the file are consecutive, so {unit} {periods[line].number} on "
                f"{sheet.grid.line(line)} is read as of {years[line]}, not {periods[line].year}.",
                "The dates shown depend on that reading.",
                f"If that is wrong, give each row the year to which its {unit} belongs.",
            )
        )
    return sheet, years


def _carried_down(sheet: Sheet, column: int) -> dict[int, Cell]:
    return dict(zip(sheet.rows, carried_down(sheet.cells(column)), strict=True))


def _respelt(sheet: Sheet, dates: Mapping[int, str]) -> Sheet:
    at = sheet.dates
    rows = {
        line: [*sheet.rows[line][:at], day, *sheet.rows[line][at + 1 :]]
        for line, day in dates.items()
    }
    return replace(sheet, rows=sheet.rows | rows)


def year_in(cell: Cell) -> int | None:
    """Return the year that a `cell` holds, or None."""
    found = re.fullmatch(r"((?:19|20)\d\d)(?:\.0)?", folded(shown(cell)))
    return int(found[1]) if found else None


def _number(cell: Cell) -> int | None:
    found = numbered(cell)
    return found.number if found and not found.year else None


def month_number(cell: Cell) -> int | None:
    """Return the number of the month that a `cell` names or numbers, in either calendar, or
    None.
    """
    if number := _number(cell):
        return number if number <= 13 else None
    word = folded(shown(cell)).rstrip(".")
    return next(
        filter(None, (calendar.month_called(word) for calendar in CALENDARS.values())), None
    )


# Tables whose time is a number, a bare year, or a year's fortnight, rewritten with dates.

HEADER_WITHIN = 25  # rows
_FORTNIGHT = words_of("fortnight fortnights biweek biweeks quinzaine")
_TIME = words_of("t time times day days week weeks month months year years") | _FORTNIGHT


def with_numbered_time(grid: Grid, hints: Hints) -> Grid:
    """Return the `grid` with dates in place of elapsed time, bare years or a year's fortnights.

    A grid whose time is of any other kind is returned as it is.
    """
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


def _time_as_number(row: list[Cell], column: int) -> float | None:
    found = readings(row[column]) if column < len(row) and is_number(row[column]) else {}
    return next(iter(found.values()), None)


def _counted(grid: Grid, top: int, column: int, hints: Hints) -> Grid:
    unit, heading = str(hints.time), shown(grid.rows[top][column])
    for line, row in grid.rows.items():
        untimed = line > top and column < len(row) and _time_as_number(row, column) is None
        excused = untimed and (is_date(row[column]) or any(names_total(shown(c)) for c in row))
        if untimed and not excused and any(map(is_number, row)):
            problem = (
                f"'{shown(row[column])[:60]}' is not a number of {unit}s. Write one, such as 7."
            )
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
    numbers = (_time_as_number(row, column) for row in rows)
    years = [year for year in numbers if year is not None]
    has_dates = any(
        is_date(cell) for row in rows[:HEADER_WITHIN] for cell in row if not is_number(cell)
    )
    if has_dates or not years or not all(map(is_a_year, years)):
        return grid

    def fortnight_end(year: float, row: list[Cell]) -> date:
        number = _time_as_number(row, fortnights[0]) or 0
        if number not in range(1, 27):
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
        elif line > top and (number := _time_as_number(row, column)) is not None:
            try:
                row[column] = str(dating(number, row))
            except ValidationError as invalid:
                raise grid.error(line, str(invalid), shown(grid.rows[top][column])) from None
    return replace(grid, rows=rows, notes=(*grid.notes, *filter(None, [note])))
