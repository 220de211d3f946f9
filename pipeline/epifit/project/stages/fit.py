"""The stage `fit`: it finds the best parameters for a study's series, and writes `fit.json`."""

import logging

from epifit.core.settings import Settings
from epifit.inference.optimise.fitting import fit_dataset
from epifit.project.fits import save_fit
from epifit.project.layout import Layout
from epifit.project.records import load_dataset
from epifit.study import Study

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings) -> None:
    """Fit a `study` to its stored series, and write the fit to `layout`."""
    fit = fit_dataset(load_dataset(study, layout), settings.fit, settings.seed)
    save_fit(fit, layout, settings.seed)
    if fit.study.by_least_squares:
        _log.info("%s: the least sum of squares is %.5g", study.name, fit.sse)
    else:
        _log.info("%s: the %s is in %s", study.name, study.point_estimate, layout.final.fit)
