"""The stage `diagnose`: it checks a posterior, and writes the summary, the metrics and the
tables.
"""

import logging

from epifit.core.files import write_folder, write_json, write_record
from epifit.core.settings import Settings
from epifit.diagnostics.summary import diagnose, metrics
from epifit.predict.forecast.forecasts import ForecastDraws
from epifit.predict.scenarios import outcomes
from epifit.project.fits import load_posterior
from epifit.project.forecasts import load_recent
from epifit.project.layout import Layout
from epifit.project.stages.posteriors import fresh_draws
from epifit.study import Study

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings) -> None:
    """Diagnose the stored posterior of a `study`, and write the results to `layout`."""

    def forecast() -> ForecastDraws:
        return fresh_draws(study, load_recent(study, layout), settings)

    diagnosis = diagnose(load_posterior(study, layout), settings.seed, forecast)
    tables, figures = diagnosis.tables, metrics(diagnosis.summary)
    if diagnosis.summary["data"]["origin"] == "simulated":
        tables = {n: t if t is None else t.assign(simulated=True) for n, t in tables.items()}
        figures["simulated"] = True
    write_folder(layout.tables, dict.fromkeys(outcomes.TABLES) | tables, ".csv")
    write_json(layout.metrics, figures)
    write_record(layout.summary, diagnosis.summary)
    _log.info("%s: summary in %s", study.name, layout.final.summary)
