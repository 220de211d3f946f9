"""The program `epifit`, which gathers the commands of the other modules.

Each command imports what it needs when it runs, so that `--help` stays quick.
"""

from typing import Annotated

import typer

from epifit.cli import analyses, chap, data, exchange, forecasts, line_lists, scenarios, stages
from epifit.core import __version__

app = typer.Typer(
    help="Calibrate compartmental epidemic models to surveillance data.",
    epilog="Example: epifit run boarding-school",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (stages, data, line_lists, forecasts, chap, analyses, scenarios, exchange):
    app.add_typer(module.commands)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"epifit {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass
