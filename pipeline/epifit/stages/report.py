"""From the summary and the tables to the figures and the report."""

import logging

import pandas as pd

from epifit.analysis.outcomes import Outcomes
from epifit.files import read_record, remove_stale, write_images, write_record, write_text
from epifit.report.assessment import assess
from epifit.report.figures import FIGURES, draw_fan_chart, draw_figures
from epifit.report.numbers import rounded
from epifit.report.pages import forecast_page, index_card, report_page
from epifit.report.results import Results
from epifit.settings import Settings
from epifit.stages.acquire import warn_simulated
from epifit.stages.forecast import load_outlook
from epifit.stages.layout import Layout
from epifit.stages.records import load_series, read_draws, read_fit_record, read_summary, read_table
from epifit.study import Study
from epifit.study.binding import bind

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, _settings: Settings) -> None:
    results = _load_results(study, layout)
    figures, findings = draw_figures(results), assess(results)
    remove_stale(layout.figures, FIGURES.keys() - figures, ".png")
    write_images(layout.figures, figures)
    write_text(layout.report, report_page(results, findings, figures))
    write_record(layout.card, index_card(results, findings))
    if results.simulated:
        warn_simulated(study)
    _log.info("%s: %s See %s", study.name, findings.headline, layout.report)


def forecast_only(study: Study, layout: Layout) -> bool:
    """Write the forecast's own page, which needs no fit of the whole window, if there is one."""
    outlook = load_outlook(study, layout)
    if outlook.forecast:
        credit = load_series(study, layout).source.credit
        page = forecast_page(study, outlook, draw_fan_chart(study, outlook), credit)
        write_text(layout.forecast_page, page)
        ends = (outlook.forecast.at(level) for level in (0.5, 0.025, 0.975))
        for date, *values in zip(outlook.forecast.dates, *ends, strict=True):
            _log.info(
                "  week to %s: %s (95%% interval %s to %s)", date.date(), *map(rounded, values)
            )
        _log.info("%s: its fan chart is in %s", study.name, layout.forecast_page)
    return outlook.forecast is not None


def _load_results(study: Study, layout: Layout) -> Results:
    series = load_series(study, layout)
    read_fit_record(study, series, layout)
    draws, attributes = read_draws(layout)
    summary = read_summary(layout, draws)

    def table(name: str, *dates: str) -> pd.DataFrame:
        return read_table(layout.tables / f"{name}.csv", dates)

    scenarios = None
    if record := summary["scenarios"]:
        scenarios = Outcomes(
            study.title, study.model.time_unit, pd.DataFrame(record["summary"]),
            table("scenario-curves", "time"), table("phase-plane", "time"),
            pd.Timestamp(record["origin"]), record["notes"],
        )  # fmt: skip
    return Results(
        study=bind(study, series),
        summary=summary,
        snapshot=read_record(layout.snapshot, "Run 'epifit ingest' for this study.")["snapshot"],
        draws=draws,
        thin=int(attributes["thin"]),
        curves=table("curves", "date"),
        periods=table("periods", "date"),
        autocorrelation=table("autocorrelation"),
        starts=table("starts"),
        prior=table("prior"),
        rt=table("rt", "date"),
        varying=table("varying", "date"),
        outlook=load_outlook(study, layout),
        scenarios=scenarios,
    )
