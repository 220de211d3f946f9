"""Normal, log-normal and Student-t errors, for measurements."""

import numpy as np
from pydantic import Field
from scipy import special

from epifit.core.arrays import Flags, Floats
from epifit.model.schema import Number
from epifit.observation.families.family import ErrorFamily

# Normal and log-normal errors, for measurements.


class Normal(ErrorFamily):
    """The dispersion is the standard deviation."""

    def admissible(self, expected: Floats) -> Floats:
        return expected

    def impossible(self, observed: Floats) -> Flags:
        return np.zeros_like(observed, dtype=bool)

    def centre(self, expected: Floats, before: Floats, seen: Floats, rho: Floats) -> Floats:
        return expected + rho * (seen - before)

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return -0.5 * ((observed - centre) / spread) ** 2 - np.log(spread * np.sqrt(2 * np.pi))

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return ((observed - centre) / spread) ** 2

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return special.ndtr((observed - centre) / spread)

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        return rng.normal(centre, spread)


class LogNormal(Normal):
    """The model gives the median, and the dispersion is the standard deviation of the logarithm."""

    admissible = ErrorFamily.admissible

    def impossible(self, observed: Floats) -> Flags:
        return observed <= 0

    def centre(self, expected: Floats, before: Floats, seen: Floats, rho: Floats) -> Floats:
        return expected * (seen / before) ** rho

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return super().log_density(np.log(observed), np.log(centre), spread) - np.log(observed)

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return super().deviance(np.log(observed), np.log(centre), spread)

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return super().mid_cdf(np.log(observed), np.log(centre), spread)

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        return rng.lognormal(np.log(centre), spread)


# Student-t errors, for measurements with outliers.


class StudentT(Normal):
    """The dispersion is the scale, and `df` the degrees of freedom."""

    df: Number = Field(4.0, gt=0)

    def log_density(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        height = -np.log(spread * np.sqrt(self.df)) - special.betaln(0.5, self.df / 2)
        return height - self.deviance(observed, centre, spread) / 2

    def deviance(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return (self.df + 1) * np.log1p(((observed - centre) / spread) ** 2 / self.df)

    def mid_cdf(self, observed: Floats, centre: Floats, spread: Floats) -> Floats:
        return special.stdtr(self.df, (observed - centre) / spread)

    def draw(self, centre: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
        return centre + spread * rng.standard_t(self.df, np.shape(centre))
