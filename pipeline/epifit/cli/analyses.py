"""The commands that analyse a model, audit the papers, or look further into finished fits."""

from pathlib import Path
from typing import Annotated

import typer

from epifit.cli import options
from epifit.core.errors import EpifitError
from epifit.project.layout import ANALYSES, AUDIT, FITS, Layout

commands = typer.Typer()


@commands.command(epilog="Example: epifit analyse ethiopia --set tau=0.6")
def analyse(
    model: options.Model,
    values: options.Set = None,
    json: options.Json = False,
    latex: Annotated[bool, typer.Option("--latex", help="Print formulas as LaTeX.")] = False,
    out: Annotated[Path | None, options.folder_option("analyses/MODEL")] = None,
    along: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The parameter of the bifurcation diagram. [default: transmission]"
        ),
    ] = None,
    output: Annotated[
        str | None,
        typer.Option(metavar="FORMULA", help="Give the sensitivity of this output, and not of R."),
    ] = None,
    measure: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="What to measure of --output: peak, peak_time, final or total."
        ),
    ] = "peak",
    until: Annotated[
        float | None, typer.Option(metavar="TIME", help="The end of --output. [default: a year]")
    ] = None,
    ranges: Annotated[
        list[str] | None,
        typer.Option(
            "--range", metavar="NAME=LOW:HIGH", help="Vary only these parameters. Repeatable."
        ),
    ] = None,
    spread: Annotated[
        float, typer.Option(metavar="SHARE", help="Without --range, vary all by this share.")
    ] = 0.2,
    draws: Annotated[
        int,
        typer.Option(
            metavar="COUNT", min=20, max=1_000_000, help="The number of parameter sets to draw."
        ),
    ] = 2000,
) -> None:
    """Derive a model's R, equilibria, thresholds and sensitivity."""
    from epifit.analysis.analysis import Analysis, with_overrides
    from epifit.analysis.report import Request, analysis_report
    from epifit.core.settings import load_settings
    from epifit.model import load_model
    from epifit.report.pages import render

    if output is None and (measure != "peak" or until is not None):
        raise EpifitError("--measure and --until describe an output. Name one with --output.")
    analysis = Analysis(with_overrides(load_model(model), options.numbers("--set", values)))
    limits, seed = options.limits("--range", ranges) or None, load_settings().seed
    found = analysis_report(
        analysis, Request(along, output, measure, until, limits, spread, draws, seed)
    )
    if json:
        options.print_record(found.as_record())
    else:
        typer.echo(render("text/analysis.txt", report=found, notation="latex" if latex else "text"))
    if out or not json:
        from epifit.project.stages.pages import save_analysis

        save_analysis(found, out or ANALYSES / analysis.model.name)


@commands.command(epilog="Example: epifit reproduce nigeria")
def reproduce(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="By default, those of all the papers.")
    ] = None,
    json: options.Json = False,
    out: Annotated[Path | None, options.folder_option("audit, or analyses/MODEL/audit")] = None,
    as_stage: Annotated[
        bool, typer.Option("--as-stage", help="Take the papers from params.yaml, as DVC does.")
    ] = False,
) -> None:
    """Recompute the papers' results, and rerun their experiments."""
    from epifit.core.settings import load_settings
    from epifit.project.stages import reproduce
    from epifit.report.pages import render

    settings = load_settings()
    models = [model] if model else settings.papers if as_stage else None
    saving = bool(out or not json)
    reviews = reproduce.review_papers(models, settings.seed, experiments=saving)
    if json:
        options.print_record(reproduce.as_record(reviews))
    elif not as_stage:
        typer.echo(render("text/audit.txt", reviews=reviews))
    if saving:
        reproduce.save(reviews, out or (ANALYSES / model / AUDIT if model else AUDIT))


@commands.command(epilog="Example: epifit profile boarding-school beta gamma")
def profile(
    study: options.Study,
    parameters: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PARAMETER]...", help="By default, all those under 'estimate'."),
    ] = None,
    out: options.Out = None,
    location: options.Location = None,
    latest: options.Latest = False,
) -> None:
    """Give 95% profile-likelihood intervals. Run the study first."""
    from epifit.project.stages import likelihood
    from epifit.project.studies import load_study

    loaded = load_study(study, location=location, latest=latest)
    options.show(likelihood.profile_study(loaded, Layout.of(loaded.name, out), parameters or []))


@commands.command(epilog="Example: epifit compare ethiopia my-ethiopia")
def compare(
    studies: Annotated[
        list[str], typer.Argument(metavar="STUDY STUDY...", help="Names, or paths of files.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for comparison.csv.")] = FITS,
    location: options.Location = None,
    latest: options.Latest = False,
) -> None:
    """Rank studies of the same data by LOO and AIC. Run them first."""
    from epifit.project.stages import likelihood
    from epifit.project.studies import load_study

    loaded = [load_study(name, location=location, latest=latest) for name in studies]
    options.show(likelihood.compare_studies(loaded, out))
