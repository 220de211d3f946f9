"""A study's fit, by the objective that it names."""

import numpy as np
from threadpoolctl import threadpool_limits

from epifit.core.settings import FitSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.least_squares import minimise_squares
from epifit.inference.optimise.mode import find_modes
from epifit.target.dataset import Dataset
from epifit.target.problem import Problem


def fit_dataset(dataset: Dataset, settings: FitSettings, seed: int) -> Fit:
    """Minimise the sum of squares, or maximise the posterior, from starts that `seed` draws."""
    problem, study = Problem(dataset), dataset.study
    if study.by_least_squares:
        fit = Fit(problem, minimise_squares(problem, settings.starts, seed))
    else:
        with threadpool_limits(1):  # the matrices are small, and threads vary the rounding
            fit = Fit(problem, find_modes(problem, settings.mode_starts, seed))
    if not np.isfinite(fit.best.loss):
        raise study.document.error(
            ("estimate",),
            f"no start gave a curve. At the first, the model {fit.starts[0].message}. "
            "Check the model's rates, and the starts and bounds here.",
        )
    return fit
