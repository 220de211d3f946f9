"""Time that is a number: so many days, weeks, fortnights, months or years, or a bare year."""

from datetime import date, timedelta

import pandas as pd

from epifit.core.errors import ValidationError

# Where the data have no calendar, day 1, month 1 and year 1 all begin on 1 January 2000.
NOMINAL_ORIGIN = date(1999, 12, 31)
_DAYS, _MONTHS = {"day": 1, "week": 7, "fortnight": 14}, {"month": 1, "year": 12}
LONGEST = 70_000  # days


def is_a_year(number: float) -> bool:
    return 1700 <= number <= 2200


def date_after(number: float, unit: str, origin: date | None = None) -> date:
    """The day at whose end that much time has passed. A bare year stands for its last day."""
    if unit == "year" and origin is None and is_a_year(number) and number % 1 == 0:
        return date(int(number), 12, 31)
    days, start = (
        number * (_DAYS.get(unit) or 365.25 / 12 * _MONTHS[unit]),
        origin or NOMINAL_ORIGIN,
    )
    if not abs(days) <= LONGEST:
        raise ValidationError(f"{number:g} {unit}s is too long a time. Count from a later origin.")
    if unit in _MONTHS and number % 1 == 0:
        months = int(number) * _MONTHS[unit]
        day = pd.Timestamp(start) + pd.DateOffset(months=months)
        return (day + pd.offsets.MonthEnd(0) if pd.Timestamp(start).is_month_end else day).date()
    if unit == "day" and number % 1:
        raise ValidationError(f"found {number:g}, and data are read once a day. Give whole days.")
    return start + timedelta(round(days))


def time_of(dates: pd.Series, unit: str) -> pd.Series:
    """The numbers that nominal dates stand for."""
    if unit in _DAYS:
        return (dates - pd.Timestamp(NOMINAL_ORIGIN)).dt.days / _DAYS[unit]
    whole = 12 * (dates.dt.year - 2000) + dates.dt.month - 1
    return (whole + dates.dt.day / dates.dt.days_in_month) / _MONTHS[unit]


def date_or_number(day: date | str, unit: str | None) -> str:
    """'2021-03-05', or 'week 12' if it only stands for a number of that `unit`."""
    if unit is None:
        return f"{pd.Timestamp(day):%Y-%m-%d}"
    return f"{unit} {round(time_of(pd.Series([pd.Timestamp(day)]), unit).item(), 2):g}"
