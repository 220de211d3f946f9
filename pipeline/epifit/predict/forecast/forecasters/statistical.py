"""The statistical forecasters, which learn from all the locations of a source.

Each returns the median change of log(1 + count): `[period, location, horizon]`. `quantiles_about`
then turns those medians into quantiles, by the forecaster's own past errors.
"""

import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import GammaRegressor, Ridge

from epifit.core.arrays import Flags, Floats
from epifit.core.errors import EpifitError
from epifit.predict.forecast.covariates import effect_of_covariates
from epifit.predict.forecast.examples import Examples
from epifit.predict.forecast.forecasters import Statistical
from epifit.predict.forecast.forecasts import HORIZONS, LEVELS
from epifit.predict.forecast.seasons import recurring_errors

DAMPING = 0.8  # the share of a period's growth that is left in the next
STEEP = 0.4  # in a week: the most growth that is carried on, since steep waves turn soonest


@Statistical
def damped_growth(examples: Examples) -> Floats:
    """Return the forecast change of the log count, assuming that the recent growth fades away
    (Gardner and McKenzie 1985).

        change after h periods = growth · (φ + φ² + … + φʰ),    φ = DAMPING

    It needs no training, so it also serves one short series.
    """
    most = STEEP * 52 / examples.year
    limited = np.maximum(most * np.tanh(examples.growth / most), 0)
    growth = np.minimum(examples.growth, limited)
    return growth[..., None] * np.cumsum(DAMPING ** np.array(HORIZONS))


@Statistical
def as_in_earlier_years(examples: Examples) -> Floats:
    """Return the mean changes that followed the same time of year in earlier years."""
    if not np.isfinite(examples.seasonal[-1]).any():
        raise EpifitError("it needs more than a year of counts.")
    return examples.seasonal


FEWEST_FOR_REGRESSION = 26  # examples
PENALTY, ROUNDS = 3.0, 6
SMOOTHED = 0.15  # of an example's scale: below it, an error counts by its square


class Regression(NamedTuple):
    """The result of `regression_of`.

    Attributes:
        medians: The median change: `[period, location, horizon]`.
        effects: By kind of predictor, its part in the last period's change at the last horizon:
            `[location]`.
        notes: A sentence on each covariate.
    """

    medians: Floats
    effects: dict[str, Floats]
    notes: list[str]


@lru_cache(2)  # the boosting starts from it, both at the origin and twelve periods before
def regression_of(examples: Examples) -> Regression:
    """Return a linear median regression of the `examples` for each horizon, over all locations.

    It minimises the absolute errors, by iteratively reweighted ridge regression. It has no
    intercept, because an intercept would learn the drift of the last wave and carry it into the
    next. The errors that recur each year, and those that covariates explain, are then added.
    """
    count = examples.count
    if count < FEWEST_FOR_REGRESSION:
        raise EpifitError(
            f"it needs {FEWEST_FOR_REGRESSION} past periods to learn from, and has {count}."
        )
    medians = np.empty_like(examples.changes)
    for horizon in range(medians.shape[2]):
        known, seen = examples.known[..., horizon], examples.predictors_at(np.s_[:, :, horizon])
        scales, changes = examples.scales[known, horizon], examples.changes[known, horizon]
        weights = trust = examples.weights[known] / scales
        rows = seen[known]
        for _ in range(ROUNDS):
            line = Ridge(PENALTY, fit_intercept=False).fit(rows, changes, weights / weights.mean())
            weights = trust / np.maximum(np.abs(changes - rows @ line.coef_), SMOOTHED * scales)
        # Beyond the range that it was trained on, a line explodes.
        parts = np.clip(seen, rows.min(axis=0), rows.max(axis=0)) * line.coef_
        medians[..., horizon] = parts.sum(axis=-1)
    errors = np.where(examples.known, examples.changes - medians, np.nan)
    recurring = recurring_errors(errors, examples.anchors, examples.year)
    explained, notes = effect_of_covariates(examples, errors - recurring)

    kinds = np.repeat([*examples.predictors], [v.shape[-1] for v in examples.predictors.values()])
    effects = {kind: parts[-1][:, kinds == kind].sum(axis=1) for kind in examples.predictors}
    effects["season"] += recurring[-1, :, -1]
    effects["places"] += effects.pop("common") * (medians.shape[1] > 1)
    effects["covariates"] = explained[-1, :, -1]
    return Regression(medians + recurring + explained, effects, notes)


@Statistical
def median_regression(examples: Examples) -> Floats:
    """Return the forecast change of the log count, by `regression_of`."""
    return regression_of(examples).medians


# The shape of the errors where there are few to learn from.

STUDENT = stdtrit(4, LEVELS)  # its mean absolute value is 1
# The weight of the defaults, as a number of errors: for the scale, its slopes and the shape.
PRIOR_SCALE, PRIOR_SLOPES, PRIOR_SHAPE = 3, 8, 50
OUTLIER = 4.0  # in scales
FEWEST_ERRORS = 20  # errors, for a regression


def error_scales(examples: Examples, errors: Floats, used: Flags) -> Floats:
    """Return the expected absolute error of each forecast: `[period, location, horizon]`.

    It is a gamma regression of past errors on `examples.roughness`.

    Args:
        errors: The past errors, in the same shape.
        used: Which of those errors to learn from.
    """
    scales, seen = examples.scales.copy(), examples.roughness
    for horizon in range(len(HORIZONS)):
        own = used[..., horizon]
        ratios = np.clip(np.abs(errors[own, horizon]) / scales[own, horizon], 0.02, OUTLIER)
        count = len(ratios)
        factors = np.full(own.shape, ratios.mean() if count else 1.0)
        if count >= FEWEST_ERRORS:
            fitted = GammaRegressor(alpha=PRIOR_SLOPES / count, solver="newton-cholesky", tol=1e-3)
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                rows = seen[own]
                fitted.fit(rows, ratios, examples.weights[own])  # they may be alike
            within = np.clip(seen, rows.min(axis=0), rows.max(axis=0))
            factors = np.exp(within @ fitted.coef_ + fitted.intercept_)
        scales[..., horizon] *= (count * factors + PRIOR_SCALE) / (count + PRIOR_SCALE)
    return scales


def quantiles_about(examples: Examples, medians: Floats, periods: list[int]) -> Floats:
    """Return quantiles of log(1 + count) around the `medians`: `[period, location, horizon,
    level]`.

        quantile = median ± scale · (that quantile of the scaled past errors on its side)

    Each side has its own scale: at the top of a wave, a fall surprises by more than a rise. With
    few past errors, the result stays near a Student-t distribution on `examples.scales`.

    Args:
        periods: The positions of the periods from which to forecast.
    """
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


FEWEST_FOR_BOOSTING = 500  # examples
BINS = 32
LARGEST_ERROR = 1.5  # in scales. Cut there, the mean of the errors is near their median


@Statistical
def boosted_regression(examples: Examples) -> Floats:
    """Return the forecast change of the log count by `median_regression`, corrected by gradient
    boosting of its errors.

    One model serves all horizons. It also sees the level of the counts. It does not see the
    predictors that all locations or a whole season share, because they would identify the date. For
    the periods that it was trained on, it returns the regression's medians: its own errors there
    would be too small.
    """
    count = examples.count
    if count < FEWEST_FOR_BOOSTING:
        raise EpifitError(
            f"it needs {FEWEST_FOR_BOOSTING} past periods over all locations, and has {count}."
        )
    medians, known = regression_of(examples).medians.copy(), examples.known
    errors = examples.changes - medians
    scales = error_scales(examples, errors, known)

    def rows(chosen: Flags) -> Floats:
        period, location, horizon = chosen.nonzero()
        seen = examples.predictors_at((chosen,), without=["common", "size"])
        circumstances = examples.circumstances[period, location]
        return np.column_stack([seen, circumstances, medians[chosen], horizon])

    # scikit-learn's own binning of weighted rows takes longer than the boosting.
    training = rows(known)
    edges = np.quantile(training, np.arange(1, BINS) / BINS, axis=0).T

    def binned(values: Floats) -> Floats:
        return np.column_stack(list(map(np.searchsorted, edges, values.T))).astype(float)

    trees = HistGradientBoostingRegressor(
        max_iter=30, learning_rate=0.06, max_leaf_nodes=8, min_samples_leaf=100,
        max_features=0.3, max_bins=BINS, early_stopping=False, random_state=0,
    )  # fmt: skip
    left = np.clip(errors[known] / scales[known], -LARGEST_ERROR, LARGEST_ERROR)
    weights = examples.weights[known.nonzero()[:2]]
    # Without their mean, for the reason that the regression has no intercept.
    trees.fit(binned(training), left - np.average(left, weights=weights), weights / weights.mean())
    later = np.zeros_like(known)
    later[examples.trained_to :] = True
    medians[later] += scales[later] * trees.predict(binned(rows(later)))
    return medians
