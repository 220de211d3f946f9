"""The commands that start from a user's file: to see how it is read, and to write its study."""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from epifit.cli.options import with_hints
from epifit.core.files import for_shell

commands = typer.Typer()

Location = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="The place to read from a file of several places: its name or its ISO code.",
    ),
]

_log = logging.getLogger(__name__)


@commands.command(epilog="Example: epifit read cases.xlsx --date-order dmy")
@with_hints
def read(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx, or a saved DGHS page.")
    ],
    location: Location = None,
    hints: Any = None,
) -> None:
    """Show how a data file is understood.

    It is printed as CSV, with date, series and value.
    """
    from epifit.core.files import as_csv
    from epifit.data.hints import Hints
    from epifit.data.reading import open_data

    reports = open_data(file).read((hints or Hints()).model_copy(update={"location": location}))
    for note in reports.notes:
        _log.warning("%s: %s", file, note)
    tidy = reports.table.set_axis(reports.table.index.strftime("%Y-%m-%d"))
    rows = tidy.stack().dropna().rename_axis(["date", "series"]).reset_index(name="value")
    typer.echo(as_csv(rows.sort_values(["date", "series"]), digits=15), nl=False)


@commands.command(epilog="Example: epifit new dengue --data cases.csv --population 171000000")
@with_hints
def new(
    disease: Annotated[
        str,
        typer.Argument(
            metavar="DISEASE",
            help="covid, influenza, dengue, cholera, measles, ebola or mpox. For any other, "
            "outbreak.",
        ),
    ],
    data: Annotated[
        str,
        typer.Option(
            metavar="FILE",
            help="The file of cases by date. For a bulletin, it may be a web address.",
        ),
    ],
    population: Annotated[
        str,
        typer.Option(
            metavar="N",
            help="The number of people that the file covers. For a bulletin of all its places, a "
            "file of their populations, or the heading of that column in the data.",
        ),
    ],
    generation_time: Annotated[
        float | None,
        typer.Option(
            "--generation-time",
            "--generation",
            metavar="DAYS",
            help="The mean time from one infection to the next. An outbreak needs it.",
        ),
    ] = None,
    capacity: Annotated[
        int | None,
        typer.Option(metavar="BEDS", help="The brief gives the chance of needing more beds."),
    ] = None,
    place_column: Annotated[
        str | None, typer.Option(metavar="HEADING", help="The column of a bulletin's places.")
    ] = None,
    outlines: Annotated[
        Path | None, typer.Option("--map", metavar="FILE", help="GeoJSON for a bulletin's map.")
    ] = None,
    location: Location = None,
    out: Annotated[
        Path | None, typer.Option(metavar="STUDY.yaml", help="[default: DISEASE.yaml]")
    ] = None,
    hints: Any = None,
) -> None:
    """Write a study of a disease for your file, ready to run."""
    from epifit.data.cells import readings
    from epifit.data.hints import Hints
    from epifit.project.bulletins.drafts import any_new_study

    people = readings(population.replace("_", "")).get("point")
    if people is not None and not (100 <= people <= 1e11 and people % 1 == 0):
        raise typer.BadParameter(
            "write a whole number from 100, as in 171000000.", None, None, "--population"
        )
    out = out or Path(f"{disease.casefold()}.yaml")
    given = (hints or Hints()).model_copy(update={"location": location})
    any_new_study(
        disease, data, people or population, given, out, generation_time, capacity, place_column,
        outlines,
    )  # fmt: skip
    _log.info("Read it, and then: epifit run %s", for_shell(out))
