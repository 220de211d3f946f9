"""The stage `report`: it draws the figures, and writes the report and the brief."""

import logging
from dataclasses import replace

import pandas as pd

from epifit.core.files import read_record, write_bytes, write_folder, write_record, write_text
from epifit.core.settings import Settings
from epifit.data.series import Caution, Snapshot
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.project.forecasts import load_forecast
from epifit.project.layout import Layout
from epifit.project.migrations import was_checked_weakly
from epifit.project.records import (
    load_fitted,
    read_draws,
    read_summary,
    read_table,
)
from epifit.report.figures.brief import brief
from epifit.report.figures.study import FIGURES, draw_figures
from epifit.report.findings import assess
from epifit.report.results import Results
from epifit.report.situation import situation_of
from epifit.report.study import index_card, report_page
from epifit.study import Study
from epifit.target.dataset.dataset import warn_simulated

_TABLES = ("curves", "periods", "autocorrelation", "starts", "prior", "rt", "varying")
_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, _settings: Settings) -> None:
    """Write the report of a `study` from its stored summary, tables and forecast."""
    results = _load_results(study, layout)
    figures, findings = draw_figures(results), assess(results)
    situation = situation_of(results, findings)
    write_folder(layout.figures, {name: figures.get(name) for name in FIGURES}, ".png")
    write_text(layout.report, report_page(results, findings, situation, figures))
    write_bytes(layout.brief, brief(results, findings, situation))
    write_record(layout.card, index_card(results, findings))
    if results.simulated:
        warn_simulated(study)
    pages = layout.final.report, layout.brief.name
    _log.info("%s: %s See %s, and %s beside it.", study.name, findings.headline, *pages)


def _load_results(study: Study, layout: Layout) -> Results:
    dataset, _ = load_fitted(study, layout)
    draws, attributes = read_draws(layout)
    summary = read_summary(layout, draws)
    download = read_record(layout.snapshot, "Run 'epifit ingest' for this study.")

    def table(name: str) -> pd.DataFrame:
        return read_table(layout.tables / f"{name}.csv")

    scenarios = None
    if record := summary["scenarios"]:
        scenarios = Outcomes(
            study.title, study.model.time_unit, pd.DataFrame(record["summary"]),
            table("scenario-curves"), table("phase-plane"),
            pd.Timestamp(record["origin"]), record["notes"], numbered_in=study.numbered_in,
        )  # fmt: skip
        if "extinction" in record:
            scenarios = replace(scenarios, final_sizes=table("final-sizes"))
    return Results(
        study=dataset.study,
        summary=summary,
        snapshot=download["snapshot"] and Snapshot(**download["snapshot"]),
        source_cautions=[Caution(*caution) for caution in download.get("cautions", ())],
        source=dataset.series.source,
        by_series={series.observation.name: series for series in dataset.observed},
        draws=draws,
        thin=int(attributes["thin"]),
        outdated=was_checked_weakly(attributes),
        **{name: table(name) for name in _TABLES},
        rt_by_group=table("rt-by-group") if (layout.tables / "rt-by-group.csv").exists() else None,
        attack_rate=table("attack-rate") if summary["attack_rate"] else None,
        forecast_result=load_forecast(study, layout),
        scenarios=scenarios,
    )
