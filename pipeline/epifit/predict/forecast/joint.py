"""Joint draws of several forecasts, over their periods, series, groups and places.

The ensemble gives each count its distribution. A Gaussian copula then decides which values go
together (Möller, Lenkoski and Thorarinsdottir 2013). Its correlations are those of the past errors,
shrunk towards a default. Sums of the draws therefore allow for errors that last, and for places
that rise together.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline
from scipy.special import ndtri

from epifit.core.arrays import Floats
from epifit.predict.forecast.forecasts import HORIZONS, LEVELS, SeriesForecast, as_reported
from epifit.predict.forecast.outlook import outlook_of

DRAWS = 2001  # with this number, each of the `LEVELS` falls on one draw
# The default: errors add up as in a random walk, and two series or places share half of them.
OVER_HORIZONS = np.sqrt(np.minimum.outer(HORIZONS, HORIZONS) / np.maximum.outer(HORIZONS, HORIZONS))
SHARED = 0.5
PRIOR_PERIODS = 15  # the number of past errors that weighs as much as the default
FURTHEST = np.log(2)  # the most by which a draw lies beyond the outer quantiles, on the log scale


def with_draws(forecasts: Sequence[SeriesForecast], seed: int) -> list[SeriesForecast]:
    """Return the `forecasts`, which are all from one origin, with joint draws and with outlooks."""
    rng, found = np.random.default_rng(seed), []
    quantiles = [made.forecast.quantiles for made in forecasts]
    logs = joint_draws(quantiles, [made.errors for made in forecasts], rng)
    for made, own in zip(forecasts, logs, strict=True):
        draws = as_reported(own, made.digits)
        period, origin, outlook = made.forecast.period, made.forecast.reference_date, None
        if not made.is_level:
            outlook = outlook_of(made.history, period, origin, draws, made.digits, rng)
        passes = None if made.limit is None else float((draws > made.limit).any(axis=1).mean())
        season = outlook.summary(made.limit) if outlook else None
        found.append(
            replace(made, draws=draws, outlook=outlook, passes_limit=passes, season=season)
        )
    return found


def joint_draws(
    quantiles: Sequence[Floats], errors: Sequence[Floats | None], rng: np.random.Generator
) -> list[Floats]:
    """Return for each forecast its draws of log(1 + count): `[draw, horizon]`.

    Args:
        quantiles: Each forecast's counts: `[horizon, level]`.
        errors: Each forecast's errors by `[past period, horizon]`, or None. They all end with the
            same period.
    """
    ranks = _normal_scores(errors, rng).argsort(axis=0).argsort(axis=0)
    return [
        np.take_along_axis(_in_order(own), ranks[:, at], axis=0) for at, own in enumerate(quantiles)
    ]


def _in_order(quantiles: Floats) -> Floats:
    """Return `DRAWS` rising values of log(1 + count) for each horizon, with these `quantiles` of
    the count. The shape is `[draw, horizon]`.
    """
    shares = np.linspace(0, 1, DRAWS).clip(0.25 / DRAWS, 1 - 0.25 / DRAWS)
    logs = np.log1p(quantiles.T)
    values = make_interp_spline(ndtri(LEVELS), logs, k=1)(ndtri(shares))
    return np.clip(values, logs[0] - FURTHEST, logs[-1] + FURTHEST)


def _normal_scores(errors: Sequence[Floats | None], rng: np.random.Generator) -> Floats:
    """Return normal draws with the correlations of the `errors`: `[draw, forecast, horizon]`."""
    mean = np.zeros(len(HORIZONS))
    normals = rng.multivariate_normal(mean, OVER_HORIZONS, (DRAWS, len(errors) + 1))
    scores = np.sqrt(SHARED) * normals[:, :1] + np.sqrt(1 - SHARED) * normals[:, 1:]
    mixing = rng.standard_normal((DRAWS, max((len(e) for e in errors if e is not None), default=0)))
    for place, own in enumerate(errors):
        if own is None:
            continue
        table = pd.DataFrame(own[::-1]).dropna()
        past = ndtri((table.rank() - 0.5).to_numpy() / max(len(table), 1))
        # A random mixture of the past errors has their covariance, within and between forecasts.
        learnt = mixing[:, table.index] @ past
        scores[:, place] = learnt + np.sqrt(PRIOR_PERIODS) * scores[:, place]
    return scores
