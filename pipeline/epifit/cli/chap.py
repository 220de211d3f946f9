"""The commands under `epifit chap`, by which epifit runs as a model in DHIS2's CHAP."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from epifit.core.files import for_shell

commands = typer.Typer()
chap = typer.Typer(no_args_is_help=True, epilog="Example: epifit chap init epifit-model")
commands.add_typer(chap, name="chap", help="Run epifit as a model in CHAP, the platform of DHIS2.")
_log = logging.getLogger(__name__)


@chap.command()
def init(folder: Annotated[Path, typer.Argument(help="The model's folder.")]) -> None:
    """Write the folder that CHAP takes as a model."""
    from epifit.project.chap import write_project

    write_project(folder)
    _log.info("Now give CHAP: --model-name %s", for_shell(folder))


@chap.command()
def train(
    data: Annotated[Path, typer.Argument(help="CHAP's training data.")],
    model: Annotated[Path, typer.Argument(help="The file that CHAP expects.")],
) -> None:
    """Check the training data. CHAP calls this."""
    from epifit.project import chap

    chap.train(data, model)


@chap.command()
def predict(
    historic: Annotated[Path, typer.Argument(help="The counts so far.")],
    future: Annotated[Path, typer.Argument(help="The places and periods to forecast.")],
    out: Annotated[Path, typer.Argument(help="The file for the draws.")],
) -> None:
    """Write draws of the coming periods. CHAP calls this."""
    from epifit.core.settings import load_settings
    from epifit.project import chap

    chap.predict(historic, future, out, load_settings().seed)
