"""The stages of one study, in their order."""

import logging
from collections.abc import Sequence
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from epifit.project.layout import Layout

if TYPE_CHECKING:  # the command line reads `Stage` before it knows what to load
    from epifit.core.settings import Settings
    from epifit.study import Study


class Stage(StrEnum):
    fetch = "fetch"
    ingest = "ingest"
    fit = "fit"
    sample = "sample"
    diagnose = "diagnose"
    forecast = "forecast"
    report = "report"


AFTER_INGEST = [stage for stage in Stage if stage not in (Stage.fetch, Stage.ingest)]
ALL_STAGES = [Stage.ingest, *AFTER_INGEST]  # that a study's results depend on

_log = logging.getLogger(__name__)


def run_study(
    study: "Study",
    out: Path | None,
    until: Stage = Stage.report,
    settings: "Settings | None" = None,
) -> Layout:
    """All the stages up to `until`. A report that is written to `fits/` is added to the index."""
    from epifit.project.publishing import replacing_results

    layout, stages = Layout.of(study.name, out), list(Stage)
    if until != Stage.report and layout.report.exists():
        _log.warning(
            "this replaces part of the results in %s, so the rest may no longer load. To keep "
            "them, stop now and give this run its own --out.",
            layout.folder,
        )
    with replacing_results(layout) as draft:
        run_stages(study, draft, stages[: stages.index(until) + 1], settings)
    if until == Stage.report and out is None:
        import_module("epifit.project.stages.index").run()
    return layout


def run_stages(
    study: "Study", layout: Layout, stages: Sequence[Stage], settings: "Settings | None" = None
) -> None:
    """By default, with the settings of `params.yaml`."""
    from epifit.core.settings import load_settings
    from epifit.predict.forecast.forecasters import check_method
    from epifit.project.publishing import finish_replacing

    settings = settings or load_settings()
    check_method(study)
    finish_replacing(layout)
    if {Stage.fetch, Stage.ingest} & set(stages):
        from epifit.project.stages import ingest

        reports = ingest.current_reports(study, refresh=Stage.fetch in stages)
        if Stage.ingest in stages:
            ingest.run(study, layout, settings, reports)
    for stage in AFTER_INGEST:
        if stage in stages:
            import_module(f"epifit.project.stages.{stage}").run(study, layout, settings)
