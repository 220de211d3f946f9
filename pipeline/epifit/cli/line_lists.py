"""The commands that need no model: a nowcast, a delay and the case fatality ratio."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifit.cli import options
from epifit.cli.data import Location
from epifit.cli.options import Json, with_hints

if TYPE_CHECKING:
    from epifit.data.hints import Hints
    from epifit.delays.estimation import Delay
    from epifit.delays.fatality import Fatality
    from epifit.delays.nowcast import Nowcast

commands = typer.Typer()

File = Annotated[Path, typer.Argument(metavar="FILE", help="A line list, or a table of counts.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="For the figure and the table. [default: estimates/FILE]"),
]

_log = logging.getLogger(__name__)


@commands.command(epilog="Example: epifit nowcast cases.csv --as-of 2024-05-10")
@with_hints
def nowcast(
    file: File, location: Location = None, out: Out = None, json: Json = False, hints: Any = None
) -> None:
    """Estimate what the newest counts will be, once all reports are in.

    FILE has the dates of onset and of report, or is a folder with old versions of a file.
    """
    from epifit.core.settings import load_settings
    from epifit.data.reading import open_data
    from epifit.delays.reading import nowcast_in

    made = nowcast_in(open_data(file), _at(hints, location), load_settings().seed)
    if not json:
        options.show(made.recent().tail(28).astype(dict.fromkeys(made.summary().columns[1:], int)))
    _finish(made, file, out, json)


@commands.command(epilog="Example: epifit delay cases.csv --start onset --end date_of_death")
@with_hints
def delay(
    file: File,
    start: Annotated[
        str, typer.Option(metavar="HEADING", help="The first event, or FROM,TO for its window.")
    ],
    end: Annotated[
        str, typer.Option(metavar="HEADING", help="The second event, or FROM,TO for its window.")
    ],
    family: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="log_normal, gamma or weibull. [default: all three]"),
    ] = None,
    location: Location = None,
    out: Out = None,
    json: Json = False,
    hints: Any = None,
) -> None:
    """Estimate the delay between two events, such as an incubation period."""
    from epifit.core.document import as_yaml
    from epifit.core.settings import load_settings
    from epifit.data.reading import open_data
    from epifit.delays.reading import delay_in

    made = delay_in(open_data(file), start, end, _at(hints, location), load_settings().seed, family)
    if made.warning:
        _log.warning(made.warning)
    if made.entries and not json:
        options.show(made.summary().reset_index())
        typer.echo()
        options.show(made.families.reset_index())
        typer.echo("\nTo use it in a study, give a series this 'delay', and add to 'uncertain':")
        typer.echo(as_yaml(dict(made.entries)))
    _finish(made, file, out, json)


@commands.command(epilog='Example: epifit fatality counts.csv --delay "gamma(mean=8, sd=5)"')
@with_hints
def fatality(
    file: File,
    delay: Annotated[
        str | None,
        typer.Option(metavar="DISTRIBUTION", help="From a case to its death. [default: estimated]"),
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="HEADING", help="Also for each group in this column.")
    ] = None,
    location: Location = None,
    out: Out = None,
    json: Json = False,
    hints: Any = None,
) -> None:
    """Estimate the case fatality ratio, allowing for outcomes that are not yet known."""
    from epifit.core.settings import load_settings
    from epifit.data.reading import open_data
    from epifit.delays.reading import fatality_in

    made = fatality_in(open_data(file), delay, by, _at(hints, location), load_settings().seed)
    if not json:
        options.show(made.summary().astype({"cases": int, "deaths": int}))
    _finish(made, file, out, json)


def _at(hints: "Hints | None", location: str | None) -> "Hints":
    from epifit.data.hints import Hints

    return (hints or Hints()).model_copy(update={"location": location})


def _finish(made: "Nowcast | Delay | Fatality", file: Path, out: Path | None, json: bool) -> None:
    for note in made.notes:
        _log.warning("%s: %s", file, note)
    if json:
        options.print_record(made.as_record())
    if out or not json:
        from epifit.project.stages.pages import save_estimate

        folder = out or Path("estimates", file.resolve().name.partition(".")[0])
        save_estimate(made, folder)
        _log.info("The figure and the table are in %s", folder)
