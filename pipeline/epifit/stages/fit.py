"""From a study's series to its least-squares fit."""

import logging
import math

from epifit.inference.fit import Fit, fit_series
from epifit.inference.least_squares import Start
from epifit.inference.problem import Problem
from epifit.settings import Settings
from epifit.stages.layout import Layout
from epifit.stages.records import load_series, read_fit_record, save_fit
from epifit.study import Study

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings) -> None:
    fit = fit_series(study, load_series(study, layout), settings.fit, settings.seed)
    save_fit(fit, layout, settings.seed)
    _log.info(
        "%s: sum of squares %.5g, the best of %d starts", study.name, fit.sse, len(fit.starts)
    )


def load_fit(study: Study, layout: Layout) -> Fit:
    series = load_series(study, layout)
    starts = [
        Start(**entry | {"sse": math.inf if entry["sse"] is None else entry["sse"]})
        for entry in read_fit_record(study, series, layout)["starts"]
    ]
    return Fit(Problem(study, series), starts)
