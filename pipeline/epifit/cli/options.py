"""The arguments and options that several commands share, and the parsing of their text."""

import inspect
import re
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifit.core.errors import EpifitError

if TYPE_CHECKING:
    import pandas as pd

    from epifit.data.hints import Hints
    from epifit.project.studies import Variant

Study = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study's name, or the path of its file.")
]
Model = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model's name, or the path of its file.")
]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Another value for a parameter. Repeatable."),
]
Json = Annotated[
    bool, typer.Option("--json", help="Print JSON, and write files only if --out is given.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The study's folder. [default: fits/STUDY]")
]
Location = Annotated[
    str | None, typer.Option(metavar="NAME", help="Another country, with its own population.")
]
Locations = Annotated[
    list[str] | None,
    typer.Option(
        "--location", metavar="NAME", help="Another country, with its own population. Repeatable."
    ),
]
Everywhere = Annotated[
    bool, typer.Option("--all-locations", help="Every country that the study's publisher has.")
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="COUNT", min=1, help="Processes that share a batch. [default: the cores]"),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the batch on this Dask scheduler.")
]
Data = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Fit this file in place of the study's data.")
]
Surveys = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Fit the serosurveys in this file as well.")
]
AcceptLess = Annotated[
    bool, typer.Option("--accept-less", help="Take a download although a series in it has shrunk.")
]
Latest = Annotated[
    bool, typer.Option("--latest", help="Move the window up to the newest data, at its length.")
]


def variant_of(
    latest: bool, data: Path | None, hints: "Hints | None", surveys: Path | None
) -> "Variant":
    """Return the changes to a study that the options `--latest`, `--data` and `--surveys` ask for.

    `hints` are the options that say how to read the data file.
    """
    from epifit.data.hints import Hints
    from epifit.data.reading import open_data
    from epifit.project.studies import Variant

    if hints and data is None:
        raise EpifitError("these options describe a file. Name one with --data FILE.")
    return Variant(latest, open_data(data) if data else None, hints or Hints(), surveys)


def chosen_locations(named: list[str] | None, everywhere: bool) -> list[str] | None:
    """Return the locations that the options name, or None for all locations."""
    if named and everywhere:
        raise typer.BadParameter("give --location or --all-locations, not both.")
    return None if everywhere else named or []


def folder_option(default: str) -> Any:
    """Return the option `--out`, whose help names the `default` folder."""
    return typer.Option(
        "--out", metavar="DIR", help=f"For the page and its files. [default: {default}]"
    )


def date_option(flag: str, meaning: str) -> Any:
    """Return an option that takes a date, with the help text `meaning`."""
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="DATE", help=meaning)


def print_record(record: dict[str, Any]) -> None:
    """Print a `record` as JSON, with its format's version."""
    from epifit.core.files import as_json, versioned

    typer.echo(as_json(versioned(record)), nl=False)


def show(table: "pd.DataFrame") -> None:
    """Print a `table` for a reader at the terminal."""
    typer.echo(table.to_string(index=False, na_rep="none", float_format="{:.4g}".format))


# The options that say how to read a file: each one's type, placeholder and help.

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "where": (list[str], "HEADING=VALUE", "Keep only the rows with that value. Repeatable."),
    "count_rows": (bool, "", "The file has a row for each case."),
    "weeks": (str, "iso|mmwr", "Whether numbered weeks end on Sunday or on Saturday."),
    "calendar": (str, "gregorian|ethiopian", "The calendar of the file's dates."),
    "every": (str, "week|month", "The period, if a label such as 2023-04 could be either."),
    "dated_by": (str, "first|last", "Which day of its week or month a row is dated by."),
    "time": (
        str,
        "day|week|fortnight|month|year",
        "What a column of time counts, if it has numbers.",
    ),
    "origin": (str, "DATE", "The date on which that number is 0."),
    "date_order": (str, "dmy|mdy|ymd", "The order of day and month in a date such as 01/02/2021."),
    "year": (int, "YEAR", "The year of the earliest date, if the dates have no year."),
    "decimal": (str, "point|comma", "The decimal mark in a number such as 1.234."),
    "duplicates": (str, "first|last|sum", "What to take where a date has two rows."),
    "column": (list[str], "SERIES=HEADING", "Which column holds a series. Repeatable."),
    "date_column": (str, "HEADING", "The column of dates to use, if there are several."),
    "report_column": (str, "HEADING", "The column with the date on which each case was reported."),
    "as_of": (str, "DATE", "Use only what was known on this day."),
    "series": (str, "NAME", "The series in a file whose columns are places or dates."),
    "sheet": (str, "NAME", "The sheet to read, in a workbook with several tables."),
    "encoding": (str, "NAME", "The encoding of a file that is not UTF-8, such as cp1251."),
    "chart": (list[str], "SERIES=ID:NAME", "Which chart of a saved page holds a series."),
}


def with_hints(command: Callable[..., None]) -> Callable[..., None]:
    """Return the `command` with all the options that say how to read a data file, such as
    `--date-order`.

    The command receives the options as one `Hints`, or None if none of them is given.
    """

    @wraps(command)
    def gathering(**arguments: Any) -> None:
        given = {name: value for name in _OPTIONS if (value := arguments.pop(name)) is not None}
        command(**arguments, hints=_parsed(given) if given else None)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "hints"]
    added = [_parameter(name, *option) for name, option in _OPTIONS.items()]
    gathering.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    gathering.__annotations__ = {
        parameter.name: parameter.annotation for parameter in (*own, *added)
    }
    return gathering


def _parameter(name: str, kind: Any, metavar: str, meaning: str) -> inspect.Parameter:
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar or None, help=meaning)
    annotation = Annotated[kind | None, option]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _parsed(given: dict[str, Any]) -> "Hints":
    from epifit.data.hints import hints_from

    columns, charts, pairs = (_pairs(f, given.pop(f, [])) for f in ("column", "chart", "where"))
    where = {heading: [v for h, v in pairs if h == heading] for heading, _ in pairs}
    choices = {}
    for name, text in charts:
        chart, colon, series = text.partition(":")
        if not colon:
            raise EpifitError(
                f"--chart {name}={text}: give the chart's id, a colon, and its series."
            )
        choices[name] = {"id": chart, "series": series}
    return hints_from(given | {"columns": dict(columns), "charts": choices, "where": where})


def _pairs(flag: str, texts: list[str]) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        name, equals, value = text.partition("=")
        if not (name and (value or (equals and flag == "where"))):
            raise EpifitError(f"--{flag} {text}: write it as {_OPTIONS[flag][1]}.")
        pairs.append((name, value))
    return pairs


def number_lists(
    flag: str, texts: Iterable[str] | None, separator: str = ","
) -> dict[str, list[float]]:
    """Return the lists of numbers in options of the form NAME=1,2,3, by name.

    Args:
        flag: The option's name, for errors.
        texts: The values that the option was given.
        separator: The character between two numbers.
    """
    from epifit.core.errors import ValidationError
    from epifit.model.expressions import parse

    given: dict[str, list[float]] = {}
    for text in texts or ():
        name, _, values = (part.strip() for part in text.partition("="))
        if not (name and values):
            raise EpifitError(
                f"{flag} {text}: there is no value. Write NAME=VALUE, as in beta=0.4."
            )
        if separator == "," and re.fullmatch(r"0,\d+", values):
            raise EpifitError(
                f"{flag} {text}: write . as the decimal mark. For a sweep from 0, begin with 0.0."
            )
        if name in given:
            raise EpifitError(f"{flag} {text}: {name} is given twice. Remove one of the two.")
        try:
            given[name] = [float(parse(value, {})) for value in values.split(separator)]
        except ValidationError as invalid:
            raise EpifitError(f"{flag} {text}: {invalid}") from None
    return given


def numbers(flag: str, texts: Iterable[str] | None) -> dict[str, float]:
    """Return the number in each option of the form NAME=VALUE, by name."""
    given = number_lists(flag, texts)
    for name, values in given.items():
        if len(values) > 1:
            raise EpifitError(
                f"{flag} gives {name} a list. Give one value, with . as the decimal mark."
            )
    return {name: values[0] for name, values in given.items()}


def limits(flag: str, texts: Iterable[str] | None) -> dict[str, tuple[float, float]]:
    """Return the two ends in each option of the form NAME=LOW:HIGH, by name."""
    given = number_lists(flag, texts, ":")
    for name, values in given.items():
        if len(values) != 2:
            raise EpifitError(f"{flag} needs two ends for {name}. Write {name}=LOW:HIGH.")
    return {name: (low, high) for name, (low, high) in given.items()}
