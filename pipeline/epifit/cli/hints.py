"""The options that say how to read a file, which several commands share."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifit.core.errors import EpifitError

if TYPE_CHECKING:
    from epifit.data.hints import Hints

_OPTIONS: dict[str, tuple[Any, str, str]] = {
    "where": (list[str], "HEADING=VALUE", "Keep only the rows with that value. Repeatable."),
    "count_rows": (bool, "", "The file has a row for each case."),
    "weeks": (str, "iso|mmwr", "Whether numbered weeks end on Sunday or on Saturday."),
    "calendar": (str, "gregorian|ethiopian", "That of the file's dates."),
    "every": (str, "week|month", "Where a period such as 2023-04 could be either."),
    "dated_by": (str, "first|last", "Which day of its week or month a row is dated by."),
    "time": (
        str,
        "day|week|fortnight|month|year",
        "What a column of time counts, if it has numbers.",
    ),
    "origin": (str, "DATE", "The date on which that number is 0."),
    "date_order": (str, "dmy|mdy|ymd", "Where a date such as 01/02/2021 could be either."),
    "year": (int, "YEAR", "That of the earliest date, where dates have none."),
    "decimal": (str, "point|comma", "Where a number such as 1.234 could be either."),
    "duplicates": (str, "first|last|sum", "What to take where a date has two rows."),
    "column": (list[str], "SERIES=HEADING", "Which column holds a series. Repeatable."),
    "date_column": (str, "HEADING", "Where several columns hold dates."),
    "series": (str, "NAME", "What a file holds whose columns are places or dates."),
    "sheet": (str, "NAME", "Of a workbook with several tables."),
    "encoding": (str, "NAME", "Of a file in an old code page, such as cp1251."),
    "chart": (list[str], "SERIES=ID:NAME", "Which chart of a saved page holds a series."),
}


def with_hints(command: Callable[..., None]) -> Callable[..., None]:
    """Offers the options in place of the parameter `hints`, which is None if none is given."""

    @wraps(command)
    def gathering(**arguments: Any) -> None:
        given = {name: value for name in _OPTIONS if (value := arguments.pop(name)) is not None}
        command(**arguments, hints=_parsed(given) if given else None)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "hints"]
    added = [_parameter(name, *option) for name, option in _OPTIONS.items()]
    gathering.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    gathering.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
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
