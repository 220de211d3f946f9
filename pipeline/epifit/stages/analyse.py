"""From a model's analyses, or from scenarios, to a folder with their page, figures and tables."""

import logging
from pathlib import Path

from epifit.analysis.outcomes import Outcomes
from epifit.analysis.survey import Survey
from epifit.files import remove_stale, write_images, write_record, write_tables, write_text
from epifit.report.pages import render
from epifit.report.plots import as_images
from epifit.report.scenarios import scenario_tables

_log = logging.getLogger(__name__)


def save_survey(survey: Survey, folder: Path) -> None:
    analysis, diagram = survey.analysis, survey.bifurcation.diagram
    of_r = analysis.model.name + f", {analysis.label}" * bool(analysis.flows_off)
    drawn = {
        "flows": (analysis.model, analysis.model.title),
        "elasticities": (analysis.elasticities if analysis.elasticities.any() else None, of_r),
        "bifurcation": (None if diagram is None else survey.bifurcation, of_r),
        "sensitivity": (survey.sensitivity, analysis.model.name),
        "stability": (survey.stability, of_r),
    }
    images = as_images({name: each for name, each in drawn.items() if each[0] is not None})
    tables = {
        "bifurcation": diagram,
        "sensitivity": survey.sensitivity and survey.sensitivity.table.reset_index(),
        "stability": survey.stability and survey.stability.table,
    }
    kept = {name: table for name, table in tables.items() if table is not None}
    remove_stale(folder, drawn.keys() - images, ".png")
    remove_stale(folder, tables.keys() - kept, ".csv")
    write_images(folder, images)
    write_tables(folder, kept)
    write_record(folder / "analysis.json", survey.as_record())
    write_text(folder / "analysis.html", render("analysis.html", images, survey=survey))
    _log.info("The page, with its figures, is %s", folder / "analysis.html")


def save_outcomes(outcomes: Outcomes, folder: Path) -> None:
    images = as_images({"scenarios": (outcomes, outcomes.title)})
    write_images(folder, images)
    write_tables(folder, outcomes.tables)
    page = render("scenarios.html", images, outcomes=outcomes, tables=scenario_tables(outcomes))
    write_text(folder / "scenarios.html", page)
    _log.info("The page, with its figure, is %s", folder / "scenarios.html")
