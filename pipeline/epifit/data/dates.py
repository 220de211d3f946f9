"""Dates as people write them, in six languages and two calendars.

A cell such as 03/04/2021 has several readings. The whole column decides between them, and if it
cannot, the user is asked.
"""

import re
import statistics
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from epifit.core.errors import ValidationError
from epifit.data.calendars import CALENDARS, GREGORIAN, Calendar, period_end
from epifit.data.cells import LONGEST, Cell, folded, shown
from epifit.data.hints import setting

_TIME = re.compile(
    r"(?:t|,? )\d\d?:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:[+-]\d\d(?::?\d\d)?)?$"
)
_IDLE = re.compile(
    r"\b(?:(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|de|of)\b|(?<=\d)(?:st|nd|rd|th|er|ই|লা|রা|ঠা|শে)(?![a-z])|^'"
)
# The first of the days in "4-10 Jan" or "Jan 4-10".
_RANGE = re.compile(r"^\d\d? ?- ?(?=\d\d? [a-z])|(?<=[a-z] )\d\d? ?- ?(?=\d\d?\b(?!-))")
# Between the two dates of 2021-01-04/2021-01-10, or of 28 Dec to 3 Jan 2021.
_UNTIL = re.compile(r" (?:-|to|au|al?|bis|ate) |--|(?:(?<=\d{4}-\d\d-\d\d)[/_]|(?<=[/.]\d{4})-)")
_ERA = re.compile(r" ?\(?(?:(?<![a-z])e\.? ?c|ዓ[./] ?ም)\.?\)?$")
_SPREADSHEET_EPOCH = date(1899, 12, 30)
LONGEST_USUAL_GAP = 300  # days


class _Reading(NamedTuple):
    year: int | None
    month: int
    day: int | None  # None for a whole month


def is_date(cell: Cell, bare_numbers: bool = False) -> bool:
    """Return whether a `cell` can be read as a date.

    Args:
        bare_numbers: Whether to accept a spreadsheet's day numbers, and numbers such as 20210531.
    """
    return any(_readings(cell, bare_numbers, calendar) for calendar in CALENDARS.values())


def may_be(cell: Cell, day: date) -> bool:
    """Return whether a `cell` can mean the given `day`, with its day and month in either order."""
    return (day.year, day.month, day.day) in _readings(cell, True, GREGORIAN).values()


def read_dates(
    cells: Sequence[Cell],
    order: str | None,
    year: int | None,
    last: date | None = None,
    calendar: Calendar = GREGORIAN,
) -> list[date]:
    """Return the date of each cell of a column. A month or a week stands for its last day.

    A mistake is raised as a `ValidationError`, whose place is the index of the cell.

    Args:
        cells: The column.
        order: "dmy", "mdy" or "ymd". If None, the order is found from the cells.
        year: The year of the earliest date, for dates that are written without a year.
        last: The latest day that such dates can have, if `year` is not given.
        calendar: The calendar in which the cells are written.
    """
    options = [_readings(cell, True, calendar) for cell in cells]
    for place, option in enumerate(options):
        if not option:
            raise ValidationError(
                f"'{shown(cells[place])}' is not a date. Write it as 2021-05-31.", place
            )
    if all("month" in option for option in options) and _are_months(options):
        options = [{"any": option["month"]} for option in options]
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    columns = {o: [option.get(o, option.get("any")) for option in options] for o in orders}
    whole = {o: [r for r in column if r] for o, column in columns.items() if all(column)}
    if not whole:
        nearest = min(columns, key=lambda o: columns[o].count(None))
        place = columns[nearest].index(None)
        raise ValidationError(
            f"'{shown(cells[place])}' is not a date in the order {nearest}, as the others are. "
            "Write every date the same way.",
            place,
        )
    found = {o: _dated(column, cells, year, last, calendar) for o, column in whole.items()}
    found = {o: dates for o, dates in found.items() if _is_usual(dates)} or found
    if "dmy" in found and all("any" in option for option in options):
        return found["dmy"]  # 01-Jan-21 has its year first only where nothing else makes sense
    (first, dates), *others = found.items()
    for other, rival in others:
        for place, (one, two) in enumerate(zip(dates, rival, strict=True)):
            if one != two:
                remedy = setting("date_order", first, other)
                raise ValidationError(
                    f"'{shown(cells[place])}' may be {one} or {two}. {remedy}", place
                )
    return dates


@lru_cache(1 << 16)
def _readings(cell: Cell, bare_numbers: bool, calendar: Calendar) -> dict[str, _Reading]:
    """Return a cell's readings, by the order that gives each.

    The key is "any" for a reading that needs no order, and "month" for Jan-21 as a whole month.
    """
    text = shown(cell)
    if len(text) > LONGEST:
        return {}
    text = _IDLE.sub(" ", _TIME.sub("", _ERA.sub("", folded(text)))).strip(" ,.")
    if re.fullmatch(r"\d{4}(?:(?:wed|thu|sat|bi)w\d\d?|q[1-4])", text):
        return _exactly(end) if (end := period_end(text)) else {}
    text = re.sub(
        r"^(?:bi-?)?w(?:eek)? ?\d\d? (?=\d{4}-)", "", text
    )  # as in "Week 1 2024-01-01 - …"
    if within := re.fullmatch(r"[^()]{1,12}\(([^()]+)\)", text):  # as in "W1 (2 to 8 Jan 2023)"
        return _readings(within[1], False, calendar)
    first, *rest = _UNTIL.split(text, maxsplit=1)
    if rest and _readings(first, False, calendar) and _readings(rest[0], False, calendar):
        return _readings(rest[0], False, calendar)
    text = _RANGE.sub("", text, count=1)
    with suppress(ValueError, OverflowError):
        if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)", text):
            return _exactly(date.fromisocalendar(int(week[1]), int(week[2]), 7))
        if bare_numbers and re.fullmatch(r"\d{8}", text):
            return _exactly(date.fromisoformat(text))
        if bare_numbers and re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
            return _exactly(_SPREADSHEET_EPOCH + timedelta(int(text[:5])))
    parts = re.findall(r"[0-9]+|[^0-9 ,./'-]+", text)
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    if len(parts) - len(numbers) == 1:
        month = calendar.month_called(next(part for part in parts if part not in numbers))
        found = _with_named_month(month, numbers, parts[0] not in numbers) if month else {}
    else:
        found = _all_numeric(numbers, text) if parts == numbers else {}
    return {key: reading for key, reading in found.items() if calendar.has(*reading)}


def _exactly(day: date) -> dict[str, _Reading]:
    return {"any": _Reading(day.year, day.month, day.day)}


def _with_named_month(month: int, numbers: list[str], leads: bool) -> dict[str, _Reading]:
    match [len(number) for number in numbers]:
        case [4]:
            return {"any": _Reading(int(numbers[0]), month, None)}
        case [1] | [2]:
            whole = {"month": _Reading(_year(numbers[0]), month, None)} if leads else {}
            return {"any": _Reading(None, month, int(numbers[0])), **whole}
        case [4, 1 | 2]:
            return {"any": _Reading(int(numbers[0]), month, int(numbers[1]))}
        case [1 | 2, 2 | 4]:
            found = {"any": _Reading(_year(numbers[1]), month, int(numbers[0]))}
            if not leads and len(numbers[0]) == len(numbers[1]):
                found["ymd"] = _Reading(_year(numbers[0]), month, int(numbers[1]))
            return found
    return {}


def _all_numeric(numbers: list[str], text: str) -> dict[str, _Reading]:
    values = [int(number) for number in numbers]
    match [len(number) for number in numbers]:
        case [4, 1 | 2, 1 | 2]:
            return {"any": _Reading(*values)}
        case [1 | 2, 1 | 2, 2 | 4 as digits]:
            (a, b, c), year = values, _year(numbers[2])
            found = {"dmy": _Reading(year, b, a), "mdy": _Reading(year, a, b)}
            return found | ({"ymd": _Reading(_year(numbers[0]), b, c)} if digits == 2 else {})
        case [4, 2] if re.search("[-/]", text):
            return {"any": _Reading(values[0], values[1], None)}
        case [1 | 2, 4] if re.search("[-/]|^0\\d\\.20", text):
            return {"any": _Reading(values[1], values[0], None)}
        case [1 | 2, 1 | 2] if "/" in text:
            return {
                "dmy": _Reading(None, *values[::-1]),
                "mdy": _Reading(None, *values),
                "month": _Reading(_year(numbers[1]), values[0], None),
            }
    return {}


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _are_months(options: list[dict[str, _Reading]]) -> bool:
    """Return whether the cells are months, as Jan-21 and Feb-21 are, and not days of January."""
    counts = [12 * (option["month"].year or 0) + option["month"].month for option in options]
    gaps = [abs(later - earlier) for earlier, later in pairwise(counts)]
    return bool(gaps) and min(gaps) == 1 and max(gaps) < 11


def _dated(
    column: list[_Reading],
    cells: Sequence[Cell],
    year: int | None,
    last: date | None,
    calendar: Calendar,
) -> list[date]:
    whole_months = [reading.day is None for reading in column]
    if any(whole_months) and not all(whole_months):
        place = whole_months.index(True)
        raise ValidationError(
            f"'{shown(cells[place])}' is a month among days. Remove it, if it is a subtotal.",
            place,
        )
    years = [reading.year for reading in column]
    if None in years:
        place = years.index(None)
        if any(years):
            raise ValidationError(
                f"'{shown(cells[place])}' has no year, and others have. Add it.", place
            )
        if not (year or last):
            remedy = setting("year", "with that of the earliest date")
            raise ValidationError(f"'{shown(cells[place])}' has no year. {remedy}", place)
        years = [*_running_years(column, year, last)]
    dates = []
    for place, (reading, own) in enumerate(zip(column, years, strict=True)):
        assert own is not None
        if not calendar.has(own, reading.month, reading.day):
            raise ValidationError(
                f"there is no '{shown(cells[place])}' in {own}. Check the year.", place
            )
        dates.append(
            calendar.to_date(
                own, reading.month, reading.day or calendar.days_in(own, reading.month)
            )
        )
    return dates


def _running_years(column: list[_Reading], year: int | None, last: date | None) -> list[int]:
    """Return each date's year. A jump of over six months between two rows crosses a New Year."""
    days = [(reading.month, reading.day or 1) for reading in column]
    passed = [0]
    for (before, _), (after, _) in pairwise(days):
        passed.append(passed[-1] + (before - after > 6) - (after - before > 6))
    if year:
        return [year + turns - min(passed) for turns in passed]
    assert last is not None
    latest, day = max(zip(passed, days, strict=True))
    return [last.year - (day > (last.month, last.day)) + turns - latest for turns in passed]


def _is_usual(dates: list[date]) -> bool:
    gaps = [(later - earlier).days for earlier, later in pairwise(sorted(set(dates)))]
    return not gaps or statistics.median(gaps) <= LONGEST_USUAL_GAP
