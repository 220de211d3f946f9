"""From a fit and its posterior to the summary, the metrics and the tables."""

import logging

from epifit.analysis import outcomes
from epifit.diagnostics.summary import diagnose, metrics
from epifit.files import remove_stale, write_json, write_record, write_tables
from epifit.settings import Settings
from epifit.stages.layout import Layout
from epifit.stages.records import load_fit, load_posterior
from epifit.study import Study

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings) -> None:
    diagnosis = diagnose(load_posterior(load_fit(study, layout), layout), settings.seed)
    remove_stale(layout.tables, set(outcomes.TABLES) - diagnosis.tables.keys(), ".csv")
    write_tables(layout.tables, diagnosis.tables)
    write_json(layout.metrics, metrics(diagnosis.summary))
    write_record(layout.summary, diagnosis.summary)
    _log.info("%s: summary in %s", study.name, layout.summary)
