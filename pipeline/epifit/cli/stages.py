"""The commands of the pipeline: all its stages at once, or one at a time."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifit.cli import options
from epifit.cli.options import with_hints
from epifit.core.errors import EpifitError
from epifit.project.layout import BATCHES, Layout
from epifit.project.stages.sequence import Stage, run_stages, run_study

if TYPE_CHECKING:
    from epifit.project.studies import Variant
    from epifit.study import Study

commands = typer.Typer()


@commands.command(epilog="Example: epifit init my-project")
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or an existing folder.")],
) -> None:
    """Start a project for `dvc repro`, with studies and notebooks."""
    from epifit.project.starting import start_project

    start_project(folder)


@commands.command(
    epilog="Several locations make a batch, in batches/STUDY. Run it again to go on after an "
    "interruption.\n\nExample: epifit run ethiopia --location Kenya"
)
@with_hints
def run(
    study: options.Study,
    out: options.Out = None,
    until: Annotated[Stage, typer.Option(help="The last stage to run.")] = Stage.report,
    locations: options.Locations = None,
    everywhere: options.Everywhere = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    latest: options.Latest = False,
    data: options.Data = None,
    surveys: options.Surveys = None,
    hints: Any = None,
) -> None:
    """Run a whole study without DVC, at one location or at many."""
    from epifit.project.studies import is_of_places, load_study, study_document

    if is_of_places(study_document(study)):
        if until != Stage.report or surveys:
            raise typer.BadParameter("a bulletin takes no --until and no --surveys.")
        _run_bulletin(study, data, hints, locations or [], out, workers, scheduler)
        return
    chosen, variant = (
        options.chosen_locations(locations, everywhere),
        options.variant_of(latest, data, hints, surveys),
    )
    if chosen is None or len(chosen) > 1 or workers or scheduler is not None:
        if until != Stage.report:
            raise typer.BadParameter("a batch runs every stage. Leave --until out.")
        _run_batch(load_study(study), variant, chosen, out, workers, scheduler)
        return
    run_study(variant.load(study_document(study), chosen[0] if chosen else None), out, until)


@commands.command(epilog="Example: epifit fetch")
def fetch(
    studies: Annotated[
        list[str] | None,
        typer.Argument(metavar="[STUDY]...", help="By default, those listed in params.yaml."),
    ] = None,
    accept_less: options.AcceptLess = False,
) -> None:
    """Check the studies, and bring their raw data up to date."""
    from epifit.core.settings import load_settings
    from epifit.project.stages import fetch
    from epifit.project.studies import load_study

    settings = load_settings()
    names = studies or settings.studies
    if not names:
        raise EpifitError(
            "there is no study to fetch data for. Name one, or list 'studies' in params.yaml."
        )
    fetch.run([load_study(name) for name in names], settings, accept_less)


@commands.command(epilog="Example: epifit prune --dry-run")
def prune(
    folders: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[DIR]...", help="Folders outside the project that hold results."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
) -> None:
    """Remove the old raw snapshots that no result refers to."""
    from epifit.project.pruning import prune_snapshots

    prune_snapshots(folders or [], dry_run)


def _add_stage(stage: Stage, purpose: str) -> None:
    @commands.command(stage.value, help=purpose, epilog=f"Example: epifit {stage} ethiopia-paper")
    def command(
        study: options.Study,
        out: options.Out = None,
        location: options.Location = None,
        latest: options.Latest = False,
    ) -> None:
        from epifit.project.studies import load_study

        loaded = load_study(study, location=location, latest=latest)
        run_stages(loaded, Layout.of(loaded.name, out), [stage])


_add_stage(Stage.ingest, "Select the study's series from the raw data.")
_add_stage(Stage.fit, "Find the best fit, from several starting points.")
_add_stage(Stage.sample, "Sample the posterior until it converges, or up to sample.max_steps.")
_add_stage(Stage.diagnose, "Check the fit and the posterior, and write the summary.")
_add_stage(Stage.report, "Draw the figures and write report.html.")


@commands.command(epilog="Example: epifit index")
def index() -> None:
    """Write fits/index.html, which lists the reports."""
    from epifit.project.stages import index

    index.run()


def _run_batch(
    study: "Study",
    variant: "Variant",
    locations: list[str] | None,
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    from epifit.core.settings import load_settings
    from epifit.project.batch.calibration import calibrate
    from epifit.project.batch.executor import Executor
    from epifit.project.batch.locations import gather

    settings, executor = load_settings(), Executor(workers, scheduler)
    out = out or BATCHES / variant.name_for(study)
    if not calibrate(gather(study, variant, locations), out, settings, executor):
        raise typer.Exit(1)


def _run_bulletin(
    name: str,
    data: Path | None,
    hints: Any,
    locations: list[str],
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
) -> None:
    from epifit.core.settings import load_settings
    from epifit.data.reading import open_data
    from epifit.project.batch.executor import Executor
    from epifit.project.bulletins.running import run_bulletin, run_place
    from epifit.project.bulletins.study import places_study

    study, settings = places_study(name, open_data(data) if data else None), load_settings()
    assert study is not None
    study = study.read_with(hints) if hints else study
    if out and len(locations) > 1:
        raise typer.BadParameter("--out is the folder of one report. Give one --location.")
    for location in locations:
        run_place(study, location, out, settings)
    if not locations:
        run_bulletin(study, out, settings.seed, Executor(workers, scheduler))
