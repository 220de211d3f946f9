"""The study's own model, fitted to the latest periods and projected."""

import numpy as np
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.core.settings import Settings
from epifit.dataset import Dataset
from epifit.forecasting.forecasters.origin import ForecastOrigin
from epifit.forecasting.forecasters.paths import continued
from epifit.forecasting.forecasters.projection import Projector
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.sample.posterior import Posterior
from epifit.inference.sample.sampler import sample_fit

MIN_SOLVED = 0.99  # of the draws. More failures than this could move the outermost quantile


def forecast(
    dataset: Dataset, settings: Settings, sampled: bool, rng: np.random.Generator
) -> dict[str, Floats]:
    """A `Forecaster`. Unless `sampled`, a deterministic model's posterior is Laplace's."""
    day = dataset.study.window.end.date()
    # On so few weeks the starts agree, and an approximation could use only one of them.
    starts = settings.fit if sampled else settings.fit.model_copy(update={"mode_starts": 1})
    fit = fit_dataset(dataset, starts, settings.seed)
    with threadpool_limits(1):
        if dataset.study.forecasts_by_paths:
            posterior = _converged(fit, settings)
            counts, draws = continued(posterior, rng), len(posterior.evenly_spaced())
        else:
            projector = Projector(fit.problem)
            if sampled:
                origin = ForecastOrigin.sampled(_converged(fit, settings), projector, rng)
            else:
                origin = ForecastOrigin.approximated(fit, projector, rng)
            counts, draws = projector.project(origin, rng), len(origin.values)
    if (solved := min(map(len, counts.values())) / draws) < MIN_SOLVED:
        raise EpifitError(
            f"the model cannot be solved beyond {day} for {1 - solved:.0%} of the draws. "
            "Check its rates."
        )
    return counts


def _converged(fit: Fit, settings: Settings) -> Posterior:
    posterior = sample_fit(fit, settings.sample, settings.seed)
    if not posterior.converged:
        raise EpifitError(
            f"the posterior of the data to {fit.study.window.end.date()} has not converged: "
            f"{'; '.join(posterior.convergence.shortfalls)}. Raise sample.max_steps in params.yaml."
        )
    return posterior
