"""The running of one study's stages in their order, as `epifit run` does without DVC."""

import logging
from collections.abc import Sequence
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from epifit.core.errors import EpifitError
from epifit.core.files import require_closed
from epifit.core.progress import working_on
from epifit.project.layout import Layout

if TYPE_CHECKING:  # the command line reads `Stage` before it knows what to load
    from epifit.core.settings import Settings
    from epifit.study import Study


class Stage(StrEnum):
    """The stages of a study, in their order."""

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
    """Run all the stages up to `until`, and return the paths of the results.

    The results go to the folder `out`, or else to `fits/`, where they are added to the index.
    """
    from epifit.project.publishing import replacing_results

    layout, stages = Layout.of(study.name, out), list(Stage)
    if until not in (Stage.fetch, Stage.report) and layout.report.exists():
        raise EpifitError(
            f"{layout.folder} holds a finished run, and --until would replace only part of it. "
            "Give this run its own folder with --out, or leave --until out."
        )
    if layout.bulletin.exists():
        raise EpifitError(f"{layout.folder} holds a bulletin. Give this study its own --out.")
    earlier, own = layout.files_used().get("study"), study.document.path
    if (
        out is None
        and earlier
        and earlier.is_file()
        and own.is_file()
        and not earlier.samefile(own)
    ):
        raise EpifitError(
            f"{layout.folder} holds the results of another study of the same name, {earlier}. "
            "Rename one of the two files, or give this run its own folder with --out."
        )
    with replacing_results(layout) as draft:
        run_stages(study, draft, stages[: stages.index(until) + 1], settings)
    if until == Stage.report and out is None:
        import_module("epifit.project.stages.index").run()
    return layout


def run_stages(
    study: "Study", layout: Layout, stages: Sequence[Stage], settings: "Settings | None" = None
) -> None:
    """Run some `stages` of a study in `layout`. The default `settings` are those of
    `params.yaml`.
    """
    from epifit.core.settings import load_settings
    from epifit.predict.forecast.forecasters import check_method
    from epifit.project.publishing import finish_replacing

    settings = settings or load_settings()
    check_method(study)
    finish_replacing(layout)
    require_closed(layout.shown)
    if {Stage.fetch, Stage.ingest} & set(stages):
        from epifit.project.stages import ingest

        reports = ingest.current_reports(study, refresh=Stage.fetch in stages)
        if Stage.ingest in stages:
            ingest.run(study, layout, settings, reports)
    for stage in AFTER_INGEST:
        if stage in stages:
            with working_on(f"{study.name}: running the stage {stage}"):
                import_module(f"epifit.project.stages.{stage}").run(study, layout, settings)
