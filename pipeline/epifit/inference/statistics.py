"""Small statistics of residuals and of draws."""

from collections.abc import Mapping

import numpy as np

from epifit.core.arrays import Floats, Integers

QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
INTERVAL = {"value": 0.5, "q025": 0.025, "q975": 0.975}


def bands(draws: Floats, levels: Mapping[str, float] = QUANTILES) -> dict[str, Floats]:
    """Quantiles along the first axis, by name. NaN where there are no draws."""
    with np.errstate(invalid="ignore"):
        found = np.quantile(draws if len(draws) else [np.nan], list(levels.values()), axis=0)
    return dict(zip(levels, found, strict=True))


def resampled(weights: Floats, count: int, rng: np.random.Generator) -> Integers:
    """That many places among the `weights`, by systematic resampling (Kitagawa 1996)."""
    edges = weights.cumsum()
    return np.searchsorted(edges[:-1], (np.arange(count) + rng.random()) / count * edges[-1])


def r_squared(observed: Floats, modelled: Floats) -> float:
    """1 − Σ (observed − modelled)² / Σ (observed − mean)², where reported. NaN for flat data."""
    reported = np.isfinite(observed)
    observed, modelled = observed[reported], modelled[reported]
    variation = ((observed - observed.mean()) ** 2).sum()
    return float(1 - ((observed - modelled) ** 2).sum() / variation) if variation else np.nan


def autocorrelation(values: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`."""
    centred = values - values.mean()
    products = np.append(np.correlate(centred, centred, "full")[len(centred) - 1 :], 0.0)
    return products[1 : lags + 1] / (products[0] or 1.0)
