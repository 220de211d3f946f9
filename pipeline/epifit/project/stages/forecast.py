"""The stage `forecast`: it forecasts a study's series from their latest periods.

A study that has no forecast gets files that say so, because DVC expects the files.
"""

import logging

from epifit.core.settings import Settings
from epifit.predict.forecast.forecasts import SeriesForecast
from epifit.predict.forecast.recent import Recent
from epifit.project.forecasts import load_recent, save_forecast
from epifit.project.layout import Layout
from epifit.project.records import load_dataset
from epifit.study import Study

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings) -> None:
    """Forecast from the stored recent data of a `study`, and write the forecast to `layout`."""
    load_dataset(study, layout)  # which refuses the series of another version of the study
    outcomes: dict[str, SeriesForecast | str] = {}
    recent = load_recent(study, layout)
    if isinstance(recent, Recent):
        from epifit.predict.forecast.making import make_forecast  # slow to import

        outcomes = make_forecast(study, recent, settings)
    elif recent:
        outcomes = {study.forecast_observation.name: recent}
    save_forecast(study, outcomes, layout)
    for place, (series, outcome) in enumerate(outcomes.items()):
        if isinstance(outcome, str):
            which = f" of {series}" if place else ""
            _log.warning("%s has no forecast%s: %s", study.name, which, outcome)
        else:
            _log.info(
                "%s: the forecast of %s from %s, by %s, is in %s",
                *(study.name, series, study.when(outcome.forecast.reference_date)),
                *(" + ".join(outcome.members), layout.final.forecasts),
            )
            for note in outcome.notes:
                _log.info("%s: for %s, the covariate %s", study.name, series, note)
