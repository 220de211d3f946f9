"""The commands that run scenarios: `simulate` on a model, and `what-if` on a fitted study."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epifit.cli import options
from epifit.cli.options import with_hints
from epifit.project.layout import ANALYSES, Layout

if TYPE_CHECKING:
    from epifit.predict.scenarios.outcomes import Outcomes
    from epifit.predict.scenarios.scenario import Moment, Scenario

commands = typer.Typer()

Change = Annotated[
    list[str] | None,
    typer.Option("--change", metavar="NAME=VALUE,...", help="A new value. Several make a sweep."),
]
Multiply = Annotated[
    list[str] | None,
    typer.Option("--multiply", metavar="NAME=FACTOR,...", help="A factor. Several make a sweep."),
]
Outputs = Annotated[
    list[str] | None, typer.Option("--output", metavar="FORMULA", help="What to show. Repeatable.")
]
Limits = Annotated[
    list[str] | None,
    typer.Option(
        "--limit", metavar="OUTPUT=HEIGHT", help="Give the chance of passing it. Repeatable."
    ),
]
Plane = Annotated[
    tuple[str, str] | None, typer.Option("--phase-plane", metavar="X Y", help="Draw Y against X.")
]


@commands.command(epilog="Example: epifit simulate sir --multiply beta=0.8,0.6 --from 30 --to 90")
def simulate(
    model: options.Model,
    change: Change = None,
    multiply: Multiply = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="When the change begins.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="When it ends.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="TIME", help="The end of the run. [default: a year]")
    ] = None,
    outputs: Outputs = None,
    plane: Plane = None,
    limits: Limits = None,
    values: options.Set = None,
    stochastic: Annotated[
        bool, typer.Option("--stochastic", help="Run it by chance, whatever its file says.")
    ] = False,
    json: options.Json = False,
    out: Annotated[Path | None, options.folder_option("analyses/MODEL")] = None,
) -> None:
    """Run scenarios on a model: peaks, totals and cases averted."""
    from epifit.analysis.analysis import with_overrides
    from epifit.core.settings import load_settings
    from epifit.model import load_model
    from epifit.predict.scenarios.simulation import simulate_model

    loaded = with_overrides(load_model(model), options.numbers("--set", values))
    scenarios = _scenarios(change, multiply, _as_time(start), _as_time(end))
    loaded, seed = replace(loaded, stochastic=stochastic or loaded.stochastic), load_settings().seed
    outcomes = simulate_model(
        loaded,
        scenarios,
        _as_time(until),
        outputs or (),
        plane or (),
        seed,
        options.numbers("--limit", limits),
    )
    _present(outcomes, json, out if json else out or ANALYSES / loaded.name)


@commands.command(epilog="Example: epifit what-if ethiopia --multiply beta=0.8 --from 2021-12-15")
@with_hints
def what_if(
    study: options.Study,
    change: Change = None,
    multiply: Multiply = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="The change's first day.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Its last day.")] = None,
    until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The end of the run. [default: the window's]")
    ] = None,
    outputs: Outputs = None,
    plane: Plane = None,
    limits: Limits = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print JSON, and write files only if --into is given.")
    ] = False,
    into: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="For the page and its files. [default: what-if in the study's folder]",
        ),
    ] = None,
    out: options.Out = None,
    location: options.Location = None,
    latest: options.Latest = False,
    data: options.Data = None,
    surveys: options.Surveys = None,
    hints: Any = None,
) -> None:
    """Run scenarios on a fitted study, with posterior intervals."""
    from epifit.predict.scenarios.simulation import simulate_posterior
    from epifit.project.stages.posteriors import forecast_of, stored_posterior
    from epifit.project.studies import study_document

    loaded = options.variant_of(latest, data, hints, surveys).load(study_document(study), location)
    scenarios, layout = _scenarios(change, multiply, start, end), Layout.of(loaded.name, out)
    posterior = stored_posterior(loaded, layout)
    outcomes = simulate_posterior(
        posterior,
        forecast_of(posterior),
        scenarios,
        until,
        outputs or (),
        plane or (),
        options.numbers("--limit", limits),
    )
    _present(outcomes, json, into if json else into or layout.folder / "what-if")


@commands.command(epilog="Example: epifit optimise ethiopia")
def optimise(
    file: Annotated[
        str,
        typer.Argument(
            metavar="FILE", help="A model, or a study that has been run, with 'decide'."
        ),
    ],
    values: options.Set = None,
    json: Annotated[
        bool, typer.Option("--json", help="Print JSON, and write files only if --into is given.")
    ] = False,
    into: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="For the page. [default: analyses/MODEL, or decision in the study's folder]",
        ),
    ] = None,
    out: options.Out = None,
    location: options.Location = None,
    latest: options.Latest = False,
) -> None:
    """Find the best plan within a budget and limits."""
    from epifit.analysis.analysis import with_overrides
    from epifit.model import load_model
    from epifit.predict.decisions.deciding import decide_on_model, decide_on_posterior
    from epifit.project.stages.posteriors import forecast_of, stored_posterior
    from epifit.project.studies import is_a_study, load_study

    if is_a_study(file):
        if values:
            raise typer.BadParameter("--set is for a model. Change a study's values in its file.")
        study = load_study(file, location=location, latest=latest)
        layout = Layout.of(study.name, out)
        posterior, folder = stored_posterior(study, layout), layout.folder / "decision"
        decision = decide_on_posterior(posterior, forecast_of(posterior), study.document)
    else:
        model = with_overrides(load_model(file), options.numbers("--set", values))
        decision, folder, into = decide_on_model(model), ANALYSES / model.name, into or out
    if json:
        options.print_record(decision.as_record())
    if into or not json:
        from epifit.project.stages.pages import save_decision
        from epifit.report.decision import DecisionText

        text = DecisionText.of(decision)
        if not json:
            lines = (f"{heading}: {line}" for heading, line in text.lines.items())
            typer.echo("\n".join([text.headline, *lines, ""]))
            options.show(text.table)
        save_decision(decision, text, into or folder)


def _as_time(text: str | None) -> "Moment | None":
    """Return `text` as a number. Other text is passed on, so that the library can explain the
    error.
    """
    try:
        return None if text is None else float(text)
    except ValueError:
        return text


def _scenarios(
    change: list[str] | None,
    multiply: list[str] | None,
    start: "Moment | None",
    end: "Moment | None",
) -> list["Scenario"]:
    from epifit.predict.scenarios.scenario import Scenario

    if not (change or multiply) and start is None and end is None:
        return []
    values = options.number_lists("--change", change)
    factors = options.number_lists("--multiply", multiply)
    return [Scenario(change=values, multiply=factors, start=start, end=end)]


def _present(outcomes: "Outcomes", json: bool, folder: Path | None) -> None:
    from epifit.predict.scenarios.tables import scenario_tables
    from epifit.project.stages.pages import save_outcomes
    from epifit.report.pages import render

    if json:
        options.print_record(outcomes.as_record())
    else:
        typer.echo(
            render("text/scenarios.txt", outcomes=outcomes, tables=scenario_tables(outcomes))
        )
    if folder:
        save_outcomes(outcomes, folder)
