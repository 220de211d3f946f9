"""The verbs of the library. Like the commands, they take their settings from `params.yaml`."""

from epifit.inference.fit import Fit
from epifit.inference.least_squares import fit_series
from epifit.inference.posterior import Posterior
from epifit.inference.sampler import sample_fit
from epifit.settings import load_settings
from epifit.stages.acquire import acquire, current_snapshot
from epifit.study import Study


def fit(study: Study, *, seed: int | None = None) -> Fit:
    """Fetch the study's data, and fit it by bounded least squares from many starts."""
    settings = load_settings()
    series = acquire(study, current_snapshot(study, refresh=True), settings)
    return fit_series(study, series, settings.fit, settings.seed if seed is None else seed)


def sample(fit: Fit, *, seed: int | None = None) -> Posterior:
    """Sample the posterior until it converges or reaches the cap. Check `converged` before use."""
    settings = load_settings()
    return sample_fit(fit, settings.sample, settings.seed if seed is None else seed)
