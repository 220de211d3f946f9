"""The coordinates in which parameters are searched and sampled."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from epifit.core.arrays import Floats
from epifit.study import Unknown

NEAR_BOUND = 1e-3  # of the distance between the bounds
_EDGE = 1e-12


class Box:
    """Maps parameters to positions from 0 to 1 between their bounds, on their own scales."""

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = tuple(unknowns)
        self._logarithmic = np.array([unknown.logarithmic for unknown in unknowns])
        self._lower = np.array([unknown.lower for unknown in unknowns])
        self._upper = np.array([unknown.upper for unknown in unknowns])
        self._origin = self._scaled(self._lower)
        self._width = self._scaled(self._upper) - self._origin

    def positions(self, values: Floats) -> Floats:
        return (self._scaled(values) - self._origin) / self._width

    def values(self, positions: Floats) -> Floats:
        values = self._origin + positions * self._width
        values[..., self._logarithmic] = np.exp(values[..., self._logarithmic])
        return np.clip(values, self._lower, self._upper)

    def slopes(self, values: Floats) -> Floats:
        """The change in each value per unit of position."""
        return self._width * np.where(self._logarithmic, values, 1.0)

    def prior_quantiles(self, shares: Floats) -> Floats:
        """Values at the given quantiles of their priors: uniform `shares` give prior draws."""
        columns = zip(self.unknowns, shares.T, strict=True)
        return np.column_stack([unknown.prior.quantile(share) for unknown, share in columns])

    def _scaled(self, values: Floats) -> Floats:
        scaled = np.array(values, dtype=float)
        scaled[..., self._logarithmic] = np.log(scaled[..., self._logarithmic])
        return scaled


class Unbounded:
    """Stretches the box over the whole real line, so that no walker meets a bound.

    A coordinate is the normal score of a position, which makes a flat prior a standard normal.
    """

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.box = Box(unknowns)

    def coordinates(self, values: Floats) -> Floats:
        return ndtri(np.clip(self.box.positions(values), _EDGE, 1 - _EDGE))

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """The log prior is that of the coordinates, so it includes the change of variables."""
        values, log_priors = self._values_and_log_priors(coordinates)
        return values, self._total(log_priors)

    def _values_and_log_priors(self, coordinates: Floats) -> tuple[Floats, Floats]:
        values = self.box.values(ndtr(coordinates))
        log_priors = np.log(self.box.slopes(values)) - 0.5 * coordinates**2
        with np.errstate(all="ignore"):
            for column, unknown in enumerate(self.box.unknowns):
                log_priors[:, column] += unknown.prior.log_density(values[:, column])
        return values, log_priors

    @staticmethod
    def _total(log_priors: Floats) -> Floats:
        return np.where(np.isfinite(log_priors), log_priors, -np.inf).sum(axis=1)
