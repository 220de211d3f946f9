"""The entry point of the optimisers: the best fit of a target, by the objective that suits it."""

import numpy as np

from epifit.core.settings import FitSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.least_squares import SumOfSquares
from epifit.inference.optimise.mode import ModeSearch
from epifit.inference.optimise.search import search
from epifit.solver.explicit import Status
from epifit.target.dataset import Dataset
from epifit.target.problem import Problem


def fit_dataset(dataset: Dataset, settings: FitSettings, seed: int) -> Fit:
    """Return the best fit to a `dataset`, from starts that are drawn with the `seed`."""
    problem, study = Problem(dataset), dataset.study
    if study.by_least_squares:
        starts = search(SumOfSquares(problem), settings.starts, seed)
    else:
        objective = ModeSearch(problem, thorough=settings.mode_starts > 1)
        starts = search(objective, settings.mode_starts, seed)
    fit = Fit(problem, starts)
    if not np.isfinite(fit.best.loss):
        status = Status(problem.solve(np.array([starts[0].initial])).statuses[0])
        cause = status.explanation if status else "the model cannot give these data"
        raise problem.error(
            f"no start gave a curve. At the first, {cause}. "
            "Check the model's rates, and the starts and bounds here.",
        )
    return fit
