"""From a member's medians to its quantiles, by its own past errors.

    quantile = median ± scale · (that quantile of the past errors on its side, each over its scale)

The scale of each side is regressed on the state of the series: at the top of a wave, a fall
surprises by more than a rise. With few errors, all stays near a Student-t on `Examples.scales`.
"""

import warnings

import numpy as np
from scipy.special import stdtrit
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import GammaRegressor

from epifit.core.arrays import Flags, Floats
from epifit.forecasting.hubverse import HORIZONS, LEVELS
from epifit.forecasting.statistical.examples import Examples

STUDENT = stdtrit(4, LEVELS)  # its mean absolute value is 1
# What the defaults are worth, in errors: for the scale, for its slopes, and for the shape.
PRIOR_SCALE, PRIOR_SLOPES, PRIOR_SHAPE = 3, 8, 50
OUTLIER = 4.0  # in scales
FEWEST = 20  # errors, for a regression


def error_scales(examples: Examples, errors: Floats, used: Flags) -> Floats:
    """The mean size of the `used` errors, as expected by `[period, location, horizon]`."""
    scales, seen = examples.scales.copy(), examples.roughness
    for horizon in range(len(HORIZONS)):
        own = used[..., horizon]
        ratios = np.clip(np.abs(errors[own, horizon]) / scales[own, horizon], 0.02, OUTLIER)
        factors = np.full(own.shape, ratios.mean() if (count := len(ratios)) else 1.0)
        if count >= FEWEST:
            fitted = GammaRegressor(alpha=PRIOR_SLOPES / count, solver="newton-cholesky", tol=1e-3)
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                fitted.fit(rows := seen[own], ratios, examples.weights[own])  # they may be alike
            within = np.clip(seen, rows.min(axis=0), rows.max(axis=0))
            factors = np.exp(within @ fitted.coef_ + fitted.intercept_)
        scales[..., horizon] *= (count * factors + PRIOR_SCALE) / (count + PRIOR_SCALE)
    return scales


def quantiles_about(examples: Examples, medians: Floats, periods: list[int]) -> Floats:
    """Of log(1 + count), by `[one of the periods, location, horizon, level]`."""
    errors, centres = examples.changes - medians, examples.anchors[..., None] + medians
    quantiles = centres[periods, ..., None].repeat(len(LEVELS), axis=-1)
    for sign in (-1, 1):
        side, used = sign * STUDENT > 1e-9, examples.known & (sign * errors > 0)
        scales = error_scales(examples, errors, used)
        for horizon in range(len(HORIZONS)):
            own, shape = used[..., horizon], np.abs(STUDENT[side])
            if count := own.sum():
                sizes = np.abs(errors[own, horizon]) / scales[own, horizon]
                shares, weights = np.abs(2 * LEVELS[side] - 1), examples.weights[own]
                found = np.quantile(sizes, shares, weights=weights, method="inverted_cdf")
                shape += (found - shape) * count / (count + PRIOR_SHAPE)
            quantiles[:, :, horizon, side] += sign * scales[periods, :, horizon, None] * shape
    return np.clip(quantiles, 0, examples.ceilings[periods, ..., None])
