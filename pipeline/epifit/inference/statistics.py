"""Statistics of residuals and of draws, and the Monte Carlo errors of means and quantiles.

For the errors, `draws` are by `[ensemble, walker, draw]`. Walkers are close to independent, so the
spread of their own means gives the error of the overall mean, whatever the autocorrelation within
each.
"""

import math
from collections.abc import Callable, Mapping

import numpy as np

from epifit.core.arrays import Floats, Integers

QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
INTERVAL = {"value": 0.5, "q025": 0.025, "q975": 0.975}


def bands(draws: Floats, levels: Mapping[str, float] = QUANTILES) -> dict[str, Floats]:
    """Return the quantiles of `draws` along the first axis, under the names in `levels`."""
    with np.errstate(invalid="ignore"):
        found = np.quantile(draws if len(draws) else [np.nan], list(levels.values()), axis=0)
    return dict(zip(levels, found, strict=True))


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Return `count` indices into the `weights`, by systematic resampling (Kitagawa 1996)."""
    edges = weights.cumsum()
    return np.searchsorted(edges[:-1], (np.arange(count) + rng.random()) / count * edges[-1])


def r_squared(observed: Floats, modelled: Floats) -> float:
    """Return R² = 1 − Σ(observed − modelled)² / Σ(observed − mean)², or NaN for constant data."""
    reported = np.isfinite(observed)
    observed, modelled = observed[reported], modelled[reported]
    variation = ((observed - observed.mean()) ** 2).sum()
    return float(1 - ((observed - modelled) ** 2).sum() / variation) if variation else np.nan


def autocorrelation(values: Floats, lags: int) -> Floats:
    """Return the autocorrelation of the `values` at the lags from 1 to `lags`."""
    centred = values - values.mean()
    products = np.append(np.correlate(centred, centred, "full")[len(centred) - 1 :], 0.0)
    return products[1 : lags + 1] / (products[0] or 1.0)


PRINTED = {"q025": 0.025, "median": 0.5, "q975": 0.975}
BATCHES = (4, 50)  # that stand in for ensembles and walkers, in a subsample


def variance_by_walkers(draws: Floats) -> float:
    """Return the Monte Carlo variance of the mean of all `draws`, estimated from the differences
    between walkers.

    It is never less than the variance for independent draws.
    """
    means = draws.mean(axis=2)
    return float(max(means.var(axis=1, ddof=1).mean() / means.size, draws.var() / draws.size))


def variance_by_ensembles(draws: Floats) -> float:
    """Return the Monte Carlo variance of the mean of all draws, estimated from the differences
    between ensembles.

    This estimate is rough, but it includes errors that the walkers of an ensemble share.
    """
    return float(draws.mean(axis=(1, 2)).var(ddof=1) / len(draws)) if len(draws) > 1 else 0.0


def effective_size(draws: Floats) -> float:
    """Return the number of independent draws whose mean would be as precise as that of these
    `draws`.
    """
    variance = variance_by_walkers(draws)
    return float(draws.var() / variance) if variance else float(draws.size)


def quantile_errors(
    draws: Floats, exact: Callable[[Floats], Floats] | None = None
) -> dict[str, float]:
    """Return the standard error of each printed quantile, in the draws' unit, as `mcse_q025` and so
    on.

    The share of the draws below a quantile has an error, and the sorted draws turn that into an
    error of the quantile (Vehtari et al. 2021, section 4.4). Two errors are stepped each way, and
    the longer step counts, because a thin tail makes them unequal. The result is NaN if any draw is
    undefined.

    Args:
        draws: By `[ensemble, walker, draw]`, or an evenly spaced subsample by `[draw]`, which is
            cut into batches.
        exact: The true quantile function, if it is known. No error is then less than the true one.
    """
    if draws.ndim == 1:
        size = len(draws) // math.prod(BATCHES)
        draws = draws[: size * math.prod(BATCHES)].reshape(*BATCHES, size)
    if np.isnan(draws).any() or not draws.size or draws.shape[1] < 2:
        return {f"mcse_{name}": np.nan for name in PRINTED}
    ordered, errors = np.sort(draws, axis=None), {}
    for name, level in PRINTED.items():
        below = (draws <= ordered[int(level * len(ordered))]).astype(float)
        error = np.sqrt(max(variance_by_walkers(below), variance_by_ensembles(below)))
        places = (level + error * np.array([-2, 0, 2])) * len(ordered)
        with np.errstate(invalid="ignore"):
            gaps = np.diff(ordered[np.clip(places.astype(int), 0, len(ordered) - 1)])
        miss = abs(np.quantile(ordered, level) - exact(np.array(level))) if exact else 0.0
        errors[f"mcse_{name}"] = float(max(gaps.max() / 2, miss))
    return errors
