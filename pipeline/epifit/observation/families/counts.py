"""The error families for counts: Poisson and negative binomial.

In the equations, y is the count, m is its mean, and k is 1 / dispersion.
"""

import numpy as np
from scipy import special

from epifit.core.arrays import Floats
from epifit.observation.families.family import TINY, ErrorFamily

# Below this the negative binomial is Poisson to rounding error, and its formula loses precision.
MIN_DISPERSION = 1e-9
MAX_COUNT = 1e15


class Poisson(ErrorFamily):
    """Poisson errors. The model gives the mean, which is also the variance."""

    has_dispersion = False
    of_counts = True

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the Poisson log probability of the count y with the mean m: y·log m − m −
        log y!.
        """
        return observed * np.log(centre) - centre - special.gammaln(observed + 1)

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the Poisson deviance of the count y with the mean m: 2·(y·log(y/m) − (y − m))."""
        excess = observed - centre
        return 2 * (special.xlog1py(observed, excess / centre) - excess)

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return P(Y ≤ y) − P(Y = y)/2."""
        at_value = np.exp(self.log_density(observed, centre, spread))
        return self._cdf(observed, centre, spread) - 0.5 * at_value

    def _cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return special.gammaincc(observed + 1, centre)

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Return a random count for each mean."""
        return rng.poisson(np.minimum(centre, MAX_COUNT)).astype(float)

    def with_variances(self, variances: Floats) -> ErrorFamily:
        """Return negative binomial errors, as a Poisson count with an uncertain mean has them."""
        widened = NegativeBinomial.model_construct(**dict(self))
        widened._variances = variances
        return widened

    def widened(self, spread: Floats, centre: Floats, variances: Floats) -> Floats:
        """Return the dispersion of a count whose mean has an uncertain factor."""
        return spread + variances * (1 + spread)


class NegativeBinomial(Poisson):
    """Negative binomial errors. A mean m has the variance m + dispersion·m²."""

    has_dispersion = True

    def stationary(self, dispersion: Floats, rho: Floats) -> Floats:
        """Return dispersion / (1 − ρ²), since this dispersion scales a variance."""
        return dispersion / np.maximum(1 - rho**2, TINY)

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the log probability of the count y, with the mean m and k = 1/dispersion.

        That is log Γ(y + k) − log Γ(k) − log y! − k·log(1 + m/k) − y·log(1 + k/m).
        """
        size = _size(spread)
        return (
            special.gammaln(observed + size)
            - special.gammaln(size)
            - special.gammaln(observed + 1)
            - size * np.log1p(centre / size)
            - observed * np.log1p(size / centre)
        )

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return 2·(y·log(y/m) − (y + k)·log((y + k)/(m + k))) (McCullagh and Nelder 1989)."""
        size, excess = _size(spread), observed - centre
        gain = special.xlog1py(observed, excess / centre * (size / (observed + size)))
        return 2 * (gain - size * np.log1p(excess / (centre + size)))

    def _cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        size = _size(spread)
        return special.betainc(size, observed + 1, size / (size + centre))

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Return a random count for each mean, as a Poisson count with a gamma-distributed mean."""
        size = _size(spread)
        return super().draw(rng.gamma(size, centre / size), spread, rng)


def _size(dispersion: Floats) -> Floats:
    return 1 / np.maximum(dispersion, MIN_DISPERSION)
