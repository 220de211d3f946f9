"""The effect of covariates, such as rainfall, on a forecast.

The errors of a forecaster are regressed on each covariate's departure from its usual value, at
several lags before the origin. So no value after the origin is ever needed. A covariate is used
only if it would have made the past forecasts clearly better, each time learnt from still earlier
periods.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

from epifit.core.arrays import Floats, Integers
from epifit.predict.forecast.examples import Examples
from epifit.predict.forecast.features import lagged, running_mean, within
from epifit.predict.forecast.forecasts import HORIZONS
from epifit.predict.forecast.seasons import smoothed, usual

# By the periods in a year: the lags at which one window of a covariate ends and the next begins.
LAGS = {52: (0, 2, 4, 6, 9, 13, 20), 12: (0, 1, 2, 3, 5)}
PENALTY = 20.0  # as a number of examples that show no effect
FOLDS, FEWEST_PERIODS = 5, 30
CLEAR = 2.0  # standard errors, by which the past forecasts must have gained
OUTLIER = 3.0  # in scales


def effect_of_covariates(examples: Examples, errors: Floats) -> tuple[Floats, list[str]]:
    """Return what the covariates add to each forecast, and a sentence on each covariate.

    Args:
        errors: The errors without them: `[period, location, horizon]`, as the first result is.
    """
    total, notes = np.zeros_like(errors), []
    unit, lags = "week" if examples.year > 12 else "month", LAGS[examples.year]
    periods = np.flatnonzero(examples.known.any(axis=(1, 2)))
    for name, values in examples.covariates.items():
        windows, left = _windows(values, examples), errors - total
        with_values = periods[np.isfinite(values[periods]).any(axis=1)]
        if len(with_values) < FEWEST_PERIODS:
            notes.append(f"'{name}' is not used: that needs {FEWEST_PERIODS} {unit}s of it.")
        elif _gain(examples, windows, left, with_values) < CLEAR:
            notes.append(f"'{name}' is not used: it would not have improved the past forecasts.")
        else:
            slopes = _slopes(examples, windows, left, len(errors))
            total += windows @ slopes.T
            most = int(np.abs(slopes[-1]).argmax())
            ages = " to ".join(map(str, dict.fromkeys([lags[most], lags[most + 1] - 1])))
            notes.append(
                f"'{name}' is used: high values {ages} {unit}s before the forecast go with "
                f"{'higher' if slopes[-1, most] > 0 else 'lower'} counts."
            )
    return total, notes


def _windows(values: Floats, examples: Examples) -> Floats:
    """Return a covariate's departure from its usual value in each window of lags, in standard
    deviations: `[period, location, window]`.
    """
    seasonal, years = usual(smoothed(values, examples.year), examples.year)
    departures = values - np.where(years > 1, seasonal, running_mean(values, len(values)))
    departures /= pd.Series(departures.ravel()).std() or 1
    means = [
        lagged(running_mean(departures, end - start), start)
        for start, end in pairwise(LAGS[examples.year])
    ]
    size = 1 - np.exp(-np.nan_to_num(examples.anchors) / 2)  # no weather moves a count of none
    return within(np.stack(means, axis=-1), 3) * size[..., None]


def _slopes(examples: Examples, windows: Floats, errors: Floats, end: int) -> Floats:
    """Return the slopes by `[horizon, window]`, from the errors that were known before the period
    `end`.
    """
    slopes = np.zeros((len(HORIZONS), windows.shape[-1]))
    for at, ahead in enumerate(HORIZONS):
        used = examples.known[..., at] & (np.arange(len(errors)) + ahead < end)[:, None]
        if used.any():
            scales = examples.scales[used, at]
            weights = examples.weights[used] / scales**2
            targets = np.clip(errors[used, at], -OUTLIER * scales, OUTLIER * scales)
            line = Ridge(PENALTY, fit_intercept=False)
            slopes[at] = line.fit(windows[used], targets, weights / weights.mean()).coef_
    return slopes


def _gain(examples: Examples, windows: Floats, errors: Floats, periods: Integers) -> float:
    """Return how much a covariate would have cut the errors of the `periods`, in standard
    errors.
    """
    gains = []
    for fold in np.array_split(periods, FOLDS)[1:]:
        effect = windows[fold] @ _slopes(examples, windows, errors, fold[0]).T
        gain = (np.abs(errors[fold]) - np.abs(errors[fold] - effect)) / examples.scales[fold]
        gains += list(np.where(examples.known[fold], gain, 0).sum(axis=(1, 2)))
    # The forecasts of neighbouring periods overlap, so their gains are not independent.
    blocks = np.add.reduceat(gains, np.arange(0, len(gains), len(HORIZONS)))
    return float(blocks.mean() / (blocks.std(ddof=1) or np.inf) * np.sqrt(len(blocks)))
