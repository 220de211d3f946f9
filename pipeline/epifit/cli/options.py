"""The arguments that commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study's name, or the path of its file.")
]
ModelArgument = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model's name, or the path of its file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Another value for a parameter. Repeatable."),
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print JSON, and write files only if --out is given.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The study's folder. [default: fits/STUDY]")
]
LocationOption = Annotated[
    str | None, typer.Option(metavar="NAME", help="Another country, with its own population.")
]
LatestOption = Annotated[
    bool, typer.Option("--latest", help="Move the window up to the newest data, at its length.")
]


def folder_option(default: str) -> Any:
    return typer.Option(
        "--out", metavar="DIR", help=f"For the page and its files. [default: {default}]"
    )


def date_option(flag: str, meaning: str) -> Any:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="DATE", help=meaning)


def print_record(record: dict[str, Any]) -> None:
    from epifit.files import as_json, versioned

    typer.echo(as_json(versioned(record)), nl=False)


def show(table: "pd.DataFrame") -> None:
    typer.echo(table.to_string(index=False, na_rep="none", float_format="{:.4g}".format))
