"""The arguments that commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

    from epifit.sources.hints import Hints
    from epifit.study import Study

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
DataOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Fit this file in place of the study's data.")
]
AcceptLessOption = Annotated[
    bool, typer.Option("--accept-less", help="Take a download although a series in it has shrunk.")
]
LatestOption = Annotated[
    bool, typer.Option("--latest", help="Move the window up to the newest data, at its length.")
]


def chosen_study(
    reference: str,
    location: str | None,
    latest: bool,
    data: Path | None = None,
    hints: "Hints | None" = None,
) -> "Study":
    from epifit.errors import EpifitError
    from epifit.study import load_study

    if hints and data is None:
        raise EpifitError("these options describe a file. Name one with --data FILE.")
    given = hints.model_dump(exclude_defaults=True) if hints else None
    return load_study(reference, location=location, latest=latest, data=data, hints=given)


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
