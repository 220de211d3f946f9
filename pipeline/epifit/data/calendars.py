"""Calendars, numbered weeks and numbered time, each converted to Gregorian dates.

The table readers use these to date the rows of a file.
"""

import re
from calendar import monthrange
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import epiweeks
import pandas as pd

from epifit.core.errors import ValidationError
from epifit.data.cells import LONGEST, Cell, folded, shown

# The calendars: the names and lengths of their months, and their days as Gregorian dates.

ETHIOPIAN_LAG = range(7, 9)  # years behind the Gregorian calendar
COPTIC_ERA = 276  # years. The Ethiopian calendar is the Coptic one, counted from an earlier year


@dataclass(frozen=True, eq=False)
class Calendar:
    """The months of a calendar, and the way from its days to Gregorian dates.

    Attributes:
        month_names: For each month, its spellings with spaces between them.
        days_in: A function that returns the number of days in a given year and month.
        to_date: A function that returns the Gregorian date of a given year, month and day.
        leap_year: Any leap year. It is used to check a date that has no year.
    """

    month_names: tuple[str, ...]
    days_in: Callable[[int, int], int]
    to_date: Callable[[int, int, int], date]
    leap_year: int

    def month_called(self, word: str) -> int | None:
        """Return the number of the month that `word` names or abbreviates, or None.

        An abbreviation needs at least three letters, and must fit only one month.
        """
        months = {
            month
            for name, month in self._months.items()
            if name == word or (len(word) > 2 and name.startswith(word))
        }
        return months.pop() if len(months) == 1 else None

    def has(self, year: int | None, month: int, day: int | None) -> bool:
        """Return whether the calendar has this date. The `year` or the `day` may be unknown."""
        year = self.leap_year if year is None else year
        if not (1700 <= year <= 2200 and 1 <= month <= len(self.month_names)):
            return False
        return day is None or 1 <= day <= self.days_in(year, month)

    @cached_property
    def _months(self) -> dict[str, int]:
        numbered = enumerate(self.month_names, 1)
        return {folded(name): month for month, names in numbered for name in names.split()}


def _ethiopian_days_in(year: int, month: int) -> int:
    from convertdate import coptic  # slow to import

    return coptic.month_length(year - COPTIC_ERA, month)


def _from_ethiopian(year: int, month: int, day: int) -> date:
    from convertdate import coptic

    return date(*coptic.to_gregorian(year - COPTIC_ERA, month, day))


# English, French, Spanish, Portuguese, German and Bengali.
GREGORIAN = Calendar(
    (
        "january janvier enero janeiro januar জানুয়ারি জানুয়ারী",
        "february fevrier febrero fevereiro februar ফেব্রুয়ারি ফেব্রুয়ারী",
        "march mars marzo marco marz mrz মার্চ",
        "april avril abril এপ্রিল",
        "may mai mayo maio মে",
        "june juin junio junho juni জুন",
        "july juillet julio julho juli জুলাই",
        "august aout agosto আগস্ট আগষ্ট",
        "september septembre septiembre setembro সেপ্টেম্বর",
        "october octobre octubre outubro oktober অক্টোবর",
        "november novembre noviembre novembro নভেম্বর",
        "december decembre diciembre dezembro dezember ডিসেম্বর",
    ),
    lambda year, month: monthrange(year, month)[1],
    date,
    leap_year=2000,
)
ETHIOPIAN = Calendar(
    (
        "meskerem maskaram መስከረም",
        "tikimt tikimit tekemt tikemet tiqimt ጥቅምት",
        "hidar hedar ኅዳር ህዳር ሕዳር",
        "tahsas tahesas tahisas ታኅሣሥ ታህሳስ ታሕሳስ ታኅሳስ",
        "tir ter tirr ጥር",
        "yekatit yakatit የካቲት",
        "megabit magabit መጋቢት",
        "miazia miyazya miyazia miaziah ሚያዝያ ሚያዚያ",
        "ginbot genbot ግንቦት",
        "sene senie ሰኔ",
        "hamle hamlie ሐምሌ ሀምሌ",
        "nehase nehasse nehassie ነሐሴ ነሀሴ",
        "pagume pagumen pagumie puagme ጳጉሜ ጳጉሜን ጷጉሜ",
    ),
    _ethiopian_days_in,
    _from_ethiopian,
    leap_year=2003,
)
CALENDARS = {"gregorian": GREGORIAN, "ethiopian": ETHIOPIAN}


# Numbered weeks: ISO's, which end on Sunday, and the MMWR's, which end on Saturday.

System = Literal["iso", "mmwr"]

_MARK = r"(?:(?:epi ?)?w(?:ee)?k?|ew|kw|se?|sem(?:aine|ana)?)\.? ?"
_YEAR, _NUMBER = r"(?P<year>(?:19|20)\d\d)", r"(?P<number>\d\d?)"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}[-/ _]?(?P<mark>(?:sun)?{_MARK}){_NUMBER}",
        rf"(?P<mark>{_MARK})?{_NUMBER}(?:[-/ _]|, | of | de ){_YEAR}",
        rf"{_YEAR}[-/ _]{_NUMBER}",
        rf"{_YEAR}(?P<number>\d\d)",
        rf"(?P<mark>{_MARK})?{_NUMBER}",
    )
]


class Numbered(NamedTuple):
    """A numbered week or month, as in 2023W16, 2023-16, 202316, W16 or 16.

    Attributes:
        year: The year, if the cell gives one.
        number: The number of the week or the month.
        mark: The letters that mark a week, such as "w". Without them, the number may be a month.
    """

    year: int | None
    number: int
    mark: str


@lru_cache(1 << 14)
def numbered(cell: Cell) -> Numbered | None:
    """Return the week or month that a `cell` gives by its number, such as 2023W16. None if the cell
    has no such number.
    """
    text = folded(shown(cell)[:LONGEST]).removesuffix(".0")
    found = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    if not found:
        return None
    parts = found.groupdict()
    year, number = int(parts["year"]) if "year" in parts else None, int(parts["number"])
    return Numbered(year, number, (parts.get("mark") or "").strip()) if 1 <= number <= 53 else None


@lru_cache(1 << 14)
def last_day(year: int, week: int, system: System) -> date | None:
    """Return the last day of a numbered `week`, or None if the `year` has no week 53.

    Args:
        system: "iso" for weeks that end on Sunday, or "mmwr" for weeks that end on Saturday.
    """
    try:
        return epiweeks.Week(year, week, "iso" if system == "iso" else "cdc").enddate()
    except ValueError:
        return None


_FIRST_WEEKDAY = {"": 0, "wed": 2, "thu": 3, "sat": 5, "sun": 6, "bi": 0}


def period_end(name: str, calendar: Calendar = GREGORIAN) -> date | None:
    """Return the last day of a period that is written as DHIS2 writes it, or None for other text.

    The forms are 20240131, 2024W5, 2024WedW5 (a week from Wednesday), 2024BiW3 (two weeks),
    202401, 2024Q1, 2024S1 (half a year) and 2024. Week 1 is the first with four days in the year.
    """
    found = re.fullmatch(
        r"(\d{4})(?:(wed|thu|sat|sun|bi|)w(\d\d?)|([qs]?)(\d\d?)|(\d{4})|)", name.lower()
    )
    if not found or not calendar.has(int(found[1]), 1, 1):
        return None
    year, kind, week, letter, number, month_and_day = int(found[1]), *found.groups()[1:]
    if week:
        fourth = calendar.to_date(year, 1, 4)
        start = fourth - timedelta((fourth.weekday() - _FIRST_WEEKDAY[kind]) % 7)
        return start + timedelta(int(week) * (14 if kind == "bi" else 7) - 1)
    month, day = int(number or 12) * {"q": 3, "s": 6}.get(letter, 1), None
    if month_and_day:
        month, day = divmod(int(month_and_day), 100)
    if not calendar.has(year, month, day):
        return None
    return calendar.to_date(year, month, day or calendar.days_in(year, month))


# Time that is a number: so many days, weeks, fortnights, months or years, or a bare year.

# Where the data have no calendar, day 1, month 1 and year 1 all begin on 1 January 2000.
NOMINAL_ORIGIN = date(1999, 12, 31)
_DAYS, _MONTHS = {"day": 1, "week": 7, "fortnight": 14}, {"month": 1, "year": 12}
MOST_DAYS = 70_000


def is_a_year(number: float) -> bool:
    """Return whether `number` could be a calendar year."""
    return 1700 <= number <= 2200


def date_after(number: float, unit: str, origin: date | None = None) -> date:
    """Return the day at whose end `number` units of time have passed since the `origin`.

    A calendar year with no origin stands for its last day.

    Args:
        unit: "day", "week", "fortnight", "month" or "year".
        origin: The day at whose end the time is 0. By default, `NOMINAL_ORIGIN`.
    """
    if unit == "year" and origin is None and is_a_year(number) and number % 1 == 0:
        return date(int(number), 12, 31)
    days = number * (_DAYS.get(unit) or 365.25 / 12 * _MONTHS[unit])
    start = origin or NOMINAL_ORIGIN
    if not abs(days) <= MOST_DAYS:
        raise ValidationError(f"{number:g} {unit}s is too long a time. Count from a later origin.")
    if unit in _MONTHS and number % 1 == 0:
        months = int(number) * _MONTHS[unit]
        day = pd.Timestamp(start) + pd.DateOffset(months=months)
        return (day + pd.offsets.MonthEnd(0) if pd.Timestamp(start).is_month_end else day).date()
    if unit == "day" and number % 1:
        raise ValidationError(f"the day {number:g} is not a whole number. Give whole days.")
    return start + timedelta(round(days))


def time_of(dates: pd.Series, unit: str) -> pd.Series:
    """Return the time of each of the `dates` as a number of `unit`s, such as weeks, for data whose
    time is a number.
    """
    if unit in _DAYS:
        return (dates - pd.Timestamp(NOMINAL_ORIGIN)).dt.days / _DAYS[unit]
    whole = 12 * (dates.dt.year - 2000) + dates.dt.month - 1
    return (whole + dates.dt.day / dates.dt.days_in_month) / _MONTHS[unit]


def date_or_number(day: date | str, unit: str | None) -> str:
    """Return a `day` as "2021-03-05", or as "week 12" if time is numbered in that `unit`."""
    if unit is None:
        return f"{pd.Timestamp(day):%Y-%m-%d}"
    return f"{unit} {round(time_of(pd.Series([pd.Timestamp(day)]), unit).item(), 2):g}"
