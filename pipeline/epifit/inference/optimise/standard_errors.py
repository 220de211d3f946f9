"""Standard errors of fitted values, for the parameters that have one.

The usual s²(JᵀJ)⁻¹ takes errors to be independent and of one size. Those of an epidemic grow with
the counts, come in runs, and in a total accumulate, which can make it several times too small.
For least squares, the covariance here is the sandwich J⁺ Σ J⁺ᵀ, with a Σ that allows for all three.
"""

import numpy as np
from scipy.linalg import toeplitz
from scipy.ndimage import uniform_filter1d

from epifit.core.arrays import Floats
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.inference.statistics import autocorrelation
from epifit.target.coordinates import Box
from epifit.target.differences import DIFFERENCE
from epifit.target.problem import Problem

# Finite differences cannot tell a direction this weak from one that the data do not see at all.
NULL_DIRECTION = 1e-6
NULL_SHARE = 1e-3
NEIGHBOURS = 7  # over which the size of an error is averaged
MAX_RHO = 0.95


def standard_errors(problem: Problem, point: Floats) -> Floats:
    """Return the sandwich standard error (White 1980) of each parameter, in its own unit.

    An error is NaN if other parameters can stand in for that one, or if it spans the bounds.

    Args:
        point: The least-squares estimates of the `problem`, by `[parameter]`.
    """
    jacobian, residuals = problem.jacobian(point), problem.residuals(point[None])[0]
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, right = np.linalg.svd(jacobian / lengths, full_matrices=False)
    seen = singular > NULL_DIRECTION * singular[0]
    freedom = len(residuals) - seen.sum()
    if freedom <= 0:
        return np.full(len(point), np.nan)
    influence = (right[seen].T / singular[seen]) @ left[:, seen].T / lengths[:, None]

    variances, cuts = np.zeros(len(point)), np.cumsum(list(map(len, problem.fitted_data)))[:-1]
    for target, errors, weights in zip(
        problem.observed, np.split(residuals, cuts), np.hsplit(influence, cuts), strict=True
    ):
        variances += _variance(errors, weights, target.observation.fitted_as_total, seen.sum())
    errors = np.sqrt(variances * len(residuals) / freedom)

    confounded = 1 - (right[seen] ** 2).sum(axis=0) > NULL_SHARE**2
    widths = Box(problem.study.estimated).slopes(point)
    return np.where(confounded | (errors >= widths), np.nan, errors)


def errors_from_curvature(problem: Problem, mode: Floats) -> Floats:
    """Return each parameter's standard error by Laplace's method, at the `mode[unknown]`."""
    optimiser = ModeOptimiser(problem, priors=problem.study.objective != "likelihood")
    point = optimiser.prior.coordinates(mode[None])[0]
    sds = optimiser.gaussian(point).sds
    above, below = optimiser.prior.values(point + np.array([[DIFFERENCE], [-DIFFERENCE]]))
    return sds * (above - below)[: len(sds)] / (2 * DIFFERENCE)


def _variance(errors: Floats, weights: Floats, cumulative: bool, fitted: int) -> Floats:
    """Return the variance of `weights @ errors` for one series, after `fitted` parameters were
    fitted.
    """
    if cumulative:  # the error of one step stays in every later total
        errors = np.diff(errors, prepend=0.0)
        weights = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    sizes = np.sqrt(np.maximum(uniform_filter1d(errors**2, NEIGHBOURS), 0))
    # Fitting absorbs slow errors first, so residuals are less correlated than the errors were.
    rho = autocorrelation(errors, 1)[0]
    rho = np.clip(rho + (1 + fitted) * (1 + 2 * abs(rho)) / len(errors), 0, MAX_RHO)
    scaled = weights * sizes
    return ((scaled @ toeplitz(rho ** np.arange(len(errors)))) * scaled).sum(axis=1)
