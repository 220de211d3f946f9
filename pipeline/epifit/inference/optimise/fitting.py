"""The entry point of the optimisers: the best fit of a target, by the objective that suits it."""

import numpy as np

from epifit.core.settings import FitSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.joint_likelihood import JointLikelihood
from epifit.inference.optimise.least_squares import SumOfSquares
from epifit.inference.optimise.mode import ModeSearch
from epifit.inference.optimise.scoring import Descent
from epifit.inference.optimise.search import Estimate, search
from epifit.solver.explicit import Status
from epifit.target.dataset import Dataset
from epifit.target.petab.problem import PetabProblem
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


def fit_petab(problem: PetabProblem, seed: int) -> Estimate:
    """Return the maximum of a PEtab `problem`'s likelihood times its priors, with the random
    `seed`.
    """
    objective = JointLikelihood(problem)
    if not len(objective.upper):  # all that is estimated has a closed form
        loss = float(objective.at(np.empty((1, 0)))[0])
        only = Descent([(loss, np.empty(0))], converged=True, independent=False)
        return Estimate(problem, objective.as_starts([only]))
    found = Estimate(problem, search(objective, objective.starts_per_round, seed))
    if not np.isfinite(found.best.loss):
        raise problem.error(
            "the model cannot be solved from any start. Narrow the bounds to values that make "
            "sense together."
        )
    return found
