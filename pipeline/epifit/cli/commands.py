"""The commands. Each imports what it needs when it runs, so that `--help` stays quick."""

from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from epifit import __version__
from epifit.stages.layout import Layout

app = typer.Typer(
    help="Calibrate compartmental epidemic models to surveillance data.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


class Stage(StrEnum):
    fetch = "fetch"
    ingest = "ingest"
    fit = "fit"
    sample = "sample"
    diagnose = "diagnose"
    report = "report"


StudyArgument = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study's name, or the path of its file.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The study's folder. [default: fits/STUDY]")
]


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


@app.command(epilog="Example: epifit run boarding-school --out results")
def run(
    study: StudyArgument,
    out: OutOption = None,
    until: Annotated[Stage, typer.Option(help="The last stage to run.")] = Stage.report,
) -> None:
    """Run all the stages of one study, without DVC."""
    stages = list(Stage)
    _run_stages(study, out, stages[: stages.index(until) + 1])
    if until == Stage.report and out is None:
        index()


@app.command(epilog="Example: epifit fetch")
def fetch(
    studies: Annotated[
        list[str] | None,
        typer.Argument(metavar="[STUDY]...", help="By default, those listed in params.yaml."),
    ] = None,
) -> None:
    """Check the studies, and bring their raw data up to date."""
    from epifit.errors import EpifitError
    from epifit.settings import load_settings
    from epifit.stages import fetch
    from epifit.study import load_study

    settings = load_settings()
    if not (names := studies or settings.studies):
        raise EpifitError("no study to fetch for. Name one, or list 'studies' in params.yaml.")
    fetch.run([load_study(name) for name in names], settings)


@app.command(epilog="Example: epifit ingest ethiopia-paper")
def ingest(study: StudyArgument, out: OutOption = None) -> None:
    """Cut the raw data down to the study's series."""
    _run_stages(study, out, [Stage.ingest])


@app.command(epilog="Example: epifit fit ethiopia-paper")
def fit(study: StudyArgument, out: OutOption = None) -> None:
    """Fit by bounded least squares, from many starts."""
    _run_stages(study, out, [Stage.fit])


@app.command(epilog="Example: epifit sample ethiopia-paper")
def sample(study: StudyArgument, out: OutOption = None) -> None:
    """Sample the posterior until it converges, or up to the cap."""
    _run_stages(study, out, [Stage.sample])


@app.command(epilog="Example: epifit diagnose ethiopia-paper")
def diagnose(study: StudyArgument, out: OutOption = None) -> None:
    """Check the fit and the posterior; write summary.json and tables."""
    _run_stages(study, out, [Stage.diagnose])


@app.command(epilog="Example: epifit report ethiopia-paper")
def report(study: StudyArgument, out: OutOption = None) -> None:
    """Draw the figures and write report.html."""
    _run_stages(study, out, [Stage.report])


@app.command(epilog="Example: epifit index")
def index() -> None:
    """Write fits/index.html, which lists the reports."""
    from epifit.stages import index

    index.run()


def _run_stages(reference: str, out: Path | None, stages: list[Stage]) -> None:
    from epifit.settings import load_settings
    from epifit.study import load_study

    settings, study = load_settings(), load_study(reference)
    layout = Layout.of(study.name, out)
    if {Stage.fetch, Stage.ingest} & set(stages):
        from epifit.stages import acquire, ingest

        snapshot = acquire.current_snapshot(study, refresh=Stage.fetch in stages)
        if Stage.ingest in stages:
            ingest.run(study, layout, settings, snapshot)
    for stage in stages:
        if stage not in (Stage.fetch, Stage.ingest):
            import_module(f"epifit.stages.{stage}").run(study, layout, settings)
