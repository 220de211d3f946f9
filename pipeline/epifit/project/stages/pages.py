"""The writing of the pages that single commands make: of an analysis, scenarios or a forecast."""

import logging
from pathlib import Path

from epifit.analysis.report import AnalysisReport
from epifit.core.files import write_bytes, write_folder, write_record, write_text
from epifit.core.formatting import rounded
from epifit.data.series import Series
from epifit.delays.estimation import Delay
from epifit.delays.fatality import Fatality
from epifit.delays.nowcast import Nowcast
from epifit.predict.decisions.decision import Decision
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.predict.scenarios.tables import scenario_tables
from epifit.project.forecasts import load_forecast
from epifit.project.layout import Layout
from epifit.report.decision import DecisionText
from epifit.report.figures.decision import decision_pdf
from epifit.report.figures.plots import as_images
from epifit.report.figures.study import draw_fan_chart
from epifit.report.pages import render
from epifit.study import Study

_log = logging.getLogger(__name__)


def save_analysis(report: AnalysisReport, folder: Path) -> None:
    """Write the page, the figures and the tables of a model's analysis to a `folder`."""
    analysis, diagram = report.analysis, report.bifurcation.diagram
    of_r = analysis.model.name
    if analysis.flows_off:
        of_r += f", {analysis.label}"
    drawn = {
        "flows": (analysis.model, analysis.model.title),
        "elasticities": (analysis.elasticities if analysis.elasticities.any() else None, of_r),
        "bifurcation": (None if diagram is None else report.bifurcation, of_r),
        "sensitivity": (report.sensitivity, analysis.model.name),
        "stability": (report.stability, of_r),
    }
    images = as_images({name: figure for name, figure in drawn.items() if figure[0] is not None})
    tables = {
        "bifurcation": diagram,
        "sensitivity": report.sensitivity and report.sensitivity.table.reset_index(),
        "stability": report.stability and report.stability.table,
    }
    write_folder(folder, {name: images.get(name) for name in drawn}, ".png")
    write_folder(folder, tables, ".csv")
    write_record(folder / "analysis.json", report.as_record())
    write_text(folder / "analysis.html", render("pages/analysis.html", images, report=report))
    _log.info("The page, with its figures, is %s", folder / "analysis.html")


def save_estimate(estimate: Nowcast | Delay | Fatality, folder: Path) -> None:
    """Write the figure, the table and the record of what a line list tells to a `folder`."""
    name, table = type(estimate).__name__.lower(), estimate.summary()
    write_folder(folder, {name: as_images({name: (estimate, estimate.title)})[name]}, ".png")
    write_folder(folder, {name: table.reset_index(drop=table.index.name is None)}, ".csv")
    write_record(folder / f"{name}.json", estimate.as_record())


def save_outcomes(outcomes: Outcomes, folder: Path) -> None:
    """Write the page, the figure and the tables of scenarios to a `folder`."""
    images = as_images({"scenarios": (outcomes, outcomes.title)})
    write_folder(folder, {"scenarios": images["scenarios"]}, ".png")
    write_folder(folder, outcomes.tables, ".csv")
    page = render(
        "pages/scenarios.html", images, outcomes=outcomes, tables=scenario_tables(outcomes)
    )
    write_text(folder / "scenarios.html", page)
    _log.info("The page, with its figure, is %s", folder / "scenarios.html")


def save_forecast_page(study: Study, layout: Layout) -> bool:
    """Write the page of a study's forecast, and return whether its leading series has a forecast.

    The page needs no fit of the whole window.
    """
    result = load_forecast(study, layout)
    if not result.made:
        return False
    credit = Series.load(layout.series).source.credit
    chart = draw_fan_chart(study, result)
    page = render("pages/forecast.html", chart, study=study, forecast_result=result, credit=credit)
    write_text(layout.forecast_page, page)
    for series, made in result.made.items():
        ends = (made.forecast.at(level) for level in (0.5, 0.025, 0.975))
        for date, *values in zip(made.forecast.dates, *ends, strict=True):
            _log.info(
                "  %s, %s to %s: %s (95%% interval %s to %s)",
                *(series, made.forecast.period, study.when(date), *map(rounded, values)),
            )
        for member, reason in made.unused.items():
            _log.info("  Without the %s member: %s", member, reason)
    _log.info("%s: its fan chart is in %s", study.name, layout.forecast_page)
    return result.forecast is not None


def save_decision(decision: Decision, text: DecisionText, folder: Path) -> None:
    """Write the page, the PDF, the table and the record of a `decision` to a `folder`."""
    images = as_images({"decision": (decision, " ")})
    write_text(
        folder / "decision.html",
        render("pages/decision.html", images, decision=decision, text=text),
    )
    write_bytes(folder / "decision.pdf", decision_pdf(decision, text))
    write_folder(folder, {"plans": decision.summary().reset_index()}, ".csv")
    write_record(folder / "decision.json", decision.as_record())
    _log.info("The page is %s, with decision.pdf beside it.", folder / "decision.html")
