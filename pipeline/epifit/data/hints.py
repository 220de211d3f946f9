"""Hints: what a user can say about a data file when its layout does not explain itself.

Each hint is an option of the commands, and a key under `data` in a study. The page
docs/reference/data.md describes them.
"""

import codecs
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from epifit.core.document import Section, validated
from epifit.core.errors import EpifitError, ValidationError


def _check_encoding(name: str) -> str:
    try:
        b"a ".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise ValidationError(
            f"'{name}' is not an encoding. Give one such as cp1252 or cp1251."
        ) from None
    return codecs.lookup(name).name


def _as_texts(value: Any) -> Any:
    """Return the values as a list of texts, because YAML reads an age or a year as a number."""
    values = value if isinstance(value, list) else [value]
    return [str(value) if type(value) in (int, float) else value for value in values]


def _as_date(value: Any) -> date | None:
    try:
        day = None if value is None else date.fromisoformat(str(value))
    except ValueError:
        day = date.min
    if day and not 1700 <= day.year <= 2200:
        raise ValidationError(f"'{value}' is not a date. Write year-month-day, as in 2021-05-31.")
    return day


class Ambiguous(EpifitError):
    """An error for a data file that can be read in several ways. The study that uses the file may
    show which way is meant.

    Args:
        error: The message for a user whose study does not settle it.
        readings: The hints that give each reading. Each key is the evidence in a study that favours
            that reading: the column that it fits, the step of its window, or "gregorian" for a
            window with dates.
    """

    def __init__(self, error: EpifitError | str, **readings: dict[str, Any]) -> None:
        super().__init__(str(error))
        self.readings = readings


class ChartChoice(Section):
    """One series of one chart on a saved web page."""

    id: str
    series: str


class Hints(Section):
    """The user's instructions on how to read one data file, such as its date order. All are
    optional.
    """

    location: str | None = None
    sheet: str | None = None
    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    decimal: Literal["point", "comma"] | None = None
    date_column: str | None = None
    report_column: str | None = None
    as_of: Annotated[date | None, BeforeValidator(_as_date)] = None  # the last day that is known
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    year: int | None = Field(default=None, ge=1700, le=2200)
    duplicates: Literal["first", "last", "sum"] | None = None
    columns: dict[str, str] = Field(default_factory=dict)  # the heading of each series
    series: str | None = None  # what a file holds whose columns are places or dates
    charts: dict[str, ChartChoice] = Field(default_factory=dict)
    where: dict[str, Annotated[list[str], BeforeValidator(_as_texts)]] = Field(default_factory=dict)
    count_rows: bool = False
    weeks: Literal["iso", "mmwr"] | None = None
    calendar: Literal["gregorian", "ethiopian"] | None = None
    every: Literal["week", "month"] | None = None  # what 2023-04 is
    dated_by: Literal["first", "last"] | None = None  # which day of its week or month a date is
    time: Literal["day", "week", "fortnight", "month", "year"] | None = None  # what a number counts
    origin: Annotated[date | None, BeforeValidator(_as_date)] = None  # on which that number is 0
    groups: dict[str, str] = Field(default_factory=dict)  # the heading of each stratum

    @property
    def headings(self) -> list[str]:
        """The headings of all the columns that these instructions mention."""
        named = [self.date_column, self.report_column, *self.where]
        return [*filter(None, named), *self.columns.values(), *self.groups.values()]


def hints_from(given: Mapping[str, Any]) -> Hints:
    """Return the instructions for reading a data file (`Hints`), made from the dict `given`.

    An error names the first key or value that is wrong.
    """
    try:
        return validated(Hints, dict(given))
    except ValidationError as invalid:
        raise EpifitError(f"{invalid.place[0]}: {invalid}") from None


def setting(name: str, *choices: str, lead: str = "Give") -> str:
    """Return a sentence that tells the user which option, or which key of a study file, to set so
    that a data file can be read.

    Args:
        name: The hint's key.
        choices: The values to offer. With none, the hint is a flag.
        lead: The first words of the sentence.
    """
    flag = {"columns": "column", "charts": "chart"}.get(name, name.replace("_", "-"))
    option = f"--{flag} {' or '.join(choices)}".strip()
    key = name if choices else f"{name}: true"
    return f"{lead} {option} (in a study file, '{key}' under 'data')."
