"""Small statistics of residuals."""

import numpy as np

from epifit.arrays import Floats


def r_squared(observed: Floats, modelled: Floats) -> float:
    """Over the values that were reported. NaN for data that do not vary."""
    reported = np.isfinite(observed)
    observed, modelled = observed[reported], modelled[reported]
    variation = ((observed - observed.mean()) ** 2).sum()
    return float(1 - ((observed - modelled) ** 2).sum() / variation) if variation else np.nan


def autocorrelation(values: Floats, lags: int) -> Floats:
    """At lags 1 to `lags`."""
    centred = values - values.mean()
    products = np.correlate(centred, centred, "full")[len(centred) - 1 :]
    return products[1 : lags + 1] / (products[0] or 1.0)
