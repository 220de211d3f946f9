"""Standard errors of least-squares estimates, for the parameters that have one.

The usual s²(JᵀJ)⁻¹ takes errors to be independent, which those of a running total are not. Here
the covariance is the sandwich J⁺ Σ J⁺ᵀ, where for a total Σ is that of accumulating errors.
"""

import numpy as np
from scipy.linalg import toeplitz

from epifit.arrays import Floats
from epifit.inference.coordinates import Box
from epifit.inference.problem import Problem
from epifit.inference.statistics import autocorrelation

# Finite differences cannot tell a direction this weak from one that the data do not see at all.
NULL_DIRECTION = 1e-6
NULL_SHARE = 1e-3


def standard_errors(problem: Problem, point: Floats) -> Floats:
    """NaN for a parameter that others can stand in for, or whose error spans its bounds."""
    jacobian, residuals = problem.jacobian(point), problem.residuals(point[None])[0]
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths[lengths == 0] = 1.0
    left, singular, right = np.linalg.svd(jacobian / lengths, full_matrices=False)
    seen = singular > NULL_DIRECTION * singular[0]
    freedom = len(residuals) - seen.sum()
    if freedom <= 0:
        return np.full(len(point), np.nan)
    influence = (right[seen].T / singular[seen]) @ left[:, seen].T / lengths[:, None]

    variances, cuts = np.zeros(len(point)), np.cumsum(problem.reported.sum(axis=1))[:-1]
    for target, errors, weights in zip(
        problem.targets, np.split(residuals, cuts), np.hsplit(influence, cuts), strict=True
    ):
        variances += _variance(errors, weights, target.observation.cumulative)
    errors = np.sqrt(variances * len(residuals) / freedom)

    confounded = 1 - (right[seen] ** 2).sum(axis=0) > NULL_SHARE**2
    widths = Box(problem.study.estimated).slopes(point)
    return np.where(confounded | (errors >= widths), np.nan, errors)


def _variance(errors: Floats, weights: Floats, cumulative: bool) -> Floats:
    """The variance of `weights @ errors` for one series."""
    if not cumulative:
        return (weights**2).sum(axis=1) * np.mean(errors**2)
    # The error of one step stays in every later total, and the steps follow an AR(1).
    steps = np.diff(errors, prepend=0.0)
    lasting = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
    carry = max(0.0, autocorrelation(steps, 1)[0])
    covariance = np.mean(steps**2) * toeplitz(carry ** np.arange(len(steps)))
    return ((lasting @ covariance) * lasting).sum(axis=1)
