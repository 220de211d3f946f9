"""From a fit and its posterior to the summary, the metrics and the tables."""

import logging

from epifit.core.files import write_folder, write_json, write_record
from epifit.core.settings import Settings
from epifit.diagnostics.summary import diagnose, metrics
from epifit.predict.scenarios import outcomes
from epifit.project.fits import load_posterior
from epifit.project.layout import Layout
from epifit.study import Study

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings) -> None:
    diagnosis = diagnose(load_posterior(study, layout), settings.seed)
    write_folder(layout.tables, dict.fromkeys(outcomes.TABLES) | diagnosis.tables, ".csv")
    write_json(layout.metrics, metrics(diagnosis.summary))
    write_record(layout.summary, diagnosis.summary)
    _log.info("%s: summary in %s", study.name, layout.final.summary)
