"""The error families for measurements: normal, log-normal and Student-t.

In the equations, z is (observed − centre) / spread.
"""

import numpy as np
from pydantic import Field
from scipy import special

from epifit.core.arrays import Flags, Floats
from epifit.model.schema import Number
from epifit.observation.families.family import ErrorFamily


class Normal(ErrorFamily):
    """Normal errors. The dispersion is the standard deviation."""

    def admissible(self, expected: Floats) -> Floats:
        """Return the model's `expected` values unchanged, since a normal mean may be negative."""
        return expected

    def impossible(self, observed: Floats) -> Flags:
        """False for every value, since a normal distribution can give any number."""
        return np.zeros_like(observed, dtype=bool)

    def centre(self, expected: Floats, before: Floats, seen: Floats, rho: Floats) -> Floats:
        """Return the mean given the previous period's error: expected + ρ·(seen − before)."""
        return expected + rho * (seen - before)

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the normal log density, −z²/2 − log(spread·√(2π)), where z = (observed −
        centre)/spread.
        """
        return -0.5 * ((observed - centre) / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi))

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the deviance z², where z = (observed − centre)/spread."""
        return ((observed - centre) / spread) ** 2

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the normal distribution function Φ(z), where z = (observed − centre)/spread."""
        return special.ndtr((observed - centre) / spread)

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Return a normal value for each centre."""
        return rng.normal(centre, spread)


class LogNormal(Normal):
    """Log-normal errors. The model gives the median, and the dispersion is the SD of the
    logarithm.
    """

    admissible = ErrorFamily.admissible

    def impossible(self, observed: Floats) -> Flags:
        """Return which `observed` values are not positive."""
        return observed <= 0

    def centre(self, expected: Floats, before: Floats, seen: Floats, rho: Floats) -> Floats:
        """Return the median given the previous period's error: expected · (seen/before)^ρ."""
        return expected * (seen / before) ** rho

    def widened(self, spread: Floats, centre: Floats, variances: Floats) -> Floats:
        """Return the SD of the logarithm of a report whose median has an uncertain factor."""
        return np.sqrt(spread**2 + np.log1p(variances))

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the normal log density of the logarithms, minus log(observed)."""
        return super().log_density(np.log(observed), np.log(centre), spread) - np.log(observed)

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the normal deviance of the logarithms."""
        return super().deviance(np.log(observed), np.log(centre), spread)

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the normal CDF of the logarithms."""
        return super().mid_cdf(np.log(observed), np.log(centre), spread)

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Return a log-normal value for each median."""
        return rng.lognormal(np.log(centre), spread)


class StudentT(Normal):
    """Student-t errors, for outliers. The dispersion is the scale, and `df` the degrees of
    freedom.
    """

    df: Number = Field(4.0, gt=0)

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the log density of Student's t: −log(spread·√df·B(1/2, df/2)) − deviance/2."""
        height = -np.log(spread * np.sqrt(self.df)) - special.betaln(0.5, self.df / 2)
        return height - self.deviance(observed, centre, spread) / 2

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the deviance (df + 1)·log(1 + z²/df), where z = (observed − centre)/spread."""
        return (self.df + 1) * np.log1p(((observed - centre) / spread) ** 2 / self.df)

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        """Return the CDF of Student's t at z."""
        return special.stdtr(self.df, (observed - centre) / spread)

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        """Return a t-distributed value for each centre."""
        return centre + spread * rng.standard_t(self.df, np.shape(centre))
