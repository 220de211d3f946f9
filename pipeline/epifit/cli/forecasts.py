"""The commands for forecasts: `forecast`, `backtest`, `submission` and `recalibrate`."""

import logging
from datetime import date, datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from epifit.cli import options
from epifit.core.errors import EpifitError
from epifit.project.layout import RAW, Layout
from epifit.project.stages.sequence import Stage, run_stages

commands = typer.Typer()

_log = logging.getLogger(__name__)


@commands.command(epilog="Example: epifit forecast bangladesh-dengue")
def forecast(
    study: options.Study,
    out: options.Out = None,
    location: options.Location = None,
    latest: options.Latest = False,
    as_stage: Annotated[
        bool, typer.Option("--as-stage", help="Use the series already ingested, as DVC does.")
    ] = False,
) -> None:
    """Forecast each series, 1 to 4 weeks or months on from the window's end."""
    from epifit.core.settings import load_settings
    from epifit.project.studies import load_study

    settings, loaded = load_settings(), load_study(study, location=location, latest=latest)
    layout = Layout.of(loaded.name, out)
    if as_stage:
        run_stages(loaded, layout, [Stage.forecast], settings)
        return
    from epifit.predict.forecast.forecasters import require_forecast
    from epifit.project.stages import ingest, pages
    from epifit.target.dataset.sources import Sources

    require_forecast(loaded)
    reports = Sources([loaded], RAW.joinpath).refreshed().real_reports(loaded)
    dataset = ingest.run_for_forecast(loaded, layout, settings, reports)
    run_stages(loaded, layout, [Stage.forecast], settings)
    if not pages.save_forecast_page(loaded, layout):
        raise typer.Exit(1)
    end = dataset.study.window.end.date()
    if (
        loaded.span.end is None
        and (age := (date.today() - end).days) > settings.recalibrate.max_age_days
    ):
        _log.warning(
            "the newest data are %s days old, so this is no forecast of the present.", f"{age:,}"
        )


@commands.command(
    epilog="Example: epifit backtest ethiopia --from 2021-03-01 --to 2022-02-28 --location India"
)
def backtest(
    study: options.Study,
    first: Annotated[datetime, options.date_option("--from", "The first day, as in 2021-03-01.")],
    last: Annotated[datetime, options.date_option("--to", "The last day.")],
    locations: options.Locations = None,
    everywhere: options.Everywhere = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: backtests/STUDY]")
    ] = None,
    sampled: Annotated[
        bool, typer.Option("--sampled", help="Sample each posterior in full. Far slower.")
    ] = False,
    vintages: Annotated[
        str | None,
        typer.Option(
            metavar="SOURCE",
            help="The data as they stood: a table of revisions, a folder of old files, or "
            "'snapshots'.",
        ),
    ] = None,
    compare: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="Score these hubverse files too. Repeatable."),
    ] = None,
) -> None:
    """Forecast from the ends of past weeks or months, and score the forecasts.

    Each sees only the data up to its own day.
    """
    from epifit.project.batch.backtest import run_backtest
    from epifit.project.batch.executor import Executor
    from epifit.project.studies import load_study

    chosen, executor = options.chosen_locations(locations, everywhere), Executor(workers, scheduler)
    results = run_backtest(
        load_study(study), first, last, chosen, out, executor, sampled, vintages, compare or ()
    )
    for target, rows in results.skill.groupby("target", sort=False):
        typer.echo(target)
        rows = rows.dropna(axis=1, how="all")
        options.show(rows.filter(regex="^(location|horizon|scored|relative|coverage|bias)"))
    if len(results.comparison):
        options.show(results.comparison.query("horizon == 'all'").drop(columns="horizon"))
    if not results.complete:
        raise typer.Exit(1)


@commands.command(
    epilog="Example: epifit submission fits/flu/forecasts.csv --tasks hub/hub-config/tasks.json "
    "--model-id MOH-epifit"
)
def submission(
    forecasts: Annotated[
        list[Path], typer.Argument(metavar="FORECASTS...", help="Files named forecasts.csv.")
    ],
    tasks: Annotated[Path, typer.Option(metavar="FILE", help="The hub's tasks.json.")],
    model_id: Annotated[
        str, typer.Option(metavar="TEAM-MODEL", help="The name by which the hub knows your model.")
    ],
    task: Annotated[
        list[str] | None,
        typer.Option(metavar="ID=VALUE", help="The value of one of its task ids. Repeatable."),
    ] = None,
    locations: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The hub's codes, names and populations.")
    ] = None,
    first_horizon: Annotated[
        int | None, typer.Option(metavar="N", help="The hub's number for our horizon 1.")
    ] = None,
    values: Annotated[
        Literal["counts", "rates"] | None,
        typer.Option(help="What the forecasts are of, if the hub wants rates."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The hub's folder of forecasts.")] = Path(
        "model-output"
    ),
) -> None:
    """Write the newest forecasts as the file that a forecast hub accepts. Nothing is sent."""
    from epifit.core.files import write_table
    from epifit.predict.forecast.labelled import Trajectories, trajectories_in
    from epifit.predict.hubs.model_output import read_forecasts
    from epifit.predict.hubs.submission import Submission
    from epifit.project.forecasts import read_forecast_draws

    if wrong := [text for text in task or () if "=" not in text]:
        raise EpifitError(f"--task: '{wrong[0]}' has no '='. Write ID=VALUE, as in location=US.")
    choices = {name: value for name, _, value in (text.partition("=") for text in task or ())}
    quantiles, draws = read_forecasts(forecasts), dict[tuple[str, str], Trajectories]()
    newest = f"{quantiles.index.get_level_values('reference_date').max():%Y-%m-%d}"
    for file in (path.with_name("draws.nc") for path in forecasts if path.name == "forecasts.csv"):
        groups = read_forecast_draws(file)
        if groups and groups["/"].attrs["reference_date"] == newest:
            draws |= trajectories_in(groups, str(file))
    asked = Submission(tasks, model_id, choices, locations, first_horizon, values, draws)
    path, rows = asked.of(quantiles)
    write_table(out / path, rows)
    _log.info("%s has %d rows, which begin:", out / path, len(rows))
    options.show(rows.head(1))


@commands.command(
    epilog="Exit codes: 0 updated or unchanged, 3 source unreachable, 4 gate failed, 5 another "
    "run is in progress.\n\nExample: epifit recalibrate --latest"
)
def recalibrate(
    studies: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[STUDY]...", help="By default, recalibrate.studies of params.yaml."
        ),
    ] = None,
    location: options.Location = None,
    latest: options.Latest = False,
    today: Annotated[
        datetime | None,
        options.date_option("--today", "The day from which the data's age is counted."),
    ] = None,
    accept_less: options.AcceptLess = False,
) -> None:
    """Refit on new data, and publish each fit that passes its checks. It is safe to schedule."""
    import pandas as pd

    from epifit.core.settings import load_settings
    from epifit.project.bulletins.study import places_study
    from epifit.project.recalibration import job
    from epifit.project.studies import load_study

    settings = load_settings()
    names = studies or settings.recalibrate.studies
    if not names:
        raise EpifitError(
            "there is no study to recalibrate. Name one, or list 'studies' under 'recalibrate' in "
            "params.yaml, and run this in that file's folder."
        )
    loaded = [places_study(n) or load_study(n, location=location, latest=latest) for n in names]
    outcomes = job.recalibrate(loaded, settings, pd.Timestamp(today or date.today()), accept_less)
    for outcome in outcomes:
        typer.echo(outcome.message)
    raise typer.Exit(max(outcome.exit for outcome in outcomes))
