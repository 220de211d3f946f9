"""The stage `sample`: it draws from the posterior around a study's fit, and writes
`posterior.nc`.
"""

import logging
from contextlib import suppress

from epifit.core.errors import EpifitError
from epifit.core.settings import Settings
from epifit.inference.sample.sampler import sample_fit
from epifit.project.fits import earlier_posterior, load_fit, save_posterior
from epifit.project.layout import Layout
from epifit.study import Study

_log = logging.getLogger(__name__)


def run(study: Study, layout: Layout, settings: Settings) -> None:
    """Sample the posterior of a `study` from its stored fit, and write it to `layout`."""
    fit, earlier = load_fit(study, layout), None
    if layout.follows:
        with suppress(EpifitError):  # it only saves time
            earlier = earlier_posterior(fit, layout.follows)
    posterior = sample_fit(fit, settings.sample, settings.seed, earlier)
    save_posterior(posterior, layout)
    if posterior.converged:
        rhat, ess = posterior.convergence.rhat.values(), posterior.convergence.ess.values()
        _log.info(
            "%s: converged after %d steps, with R-hat at most %.4f and ESS at least %.0f",
            *(study.name, posterior.steps, max(rhat), min(ess)),
        )
