"""The coordinates in which parameters are searched and sampled.

Optimisers work in a `Box`, where each parameter runs from 0 to 1. Samplers work in `Unbounded`
coordinates, where no bound can be met. Both take values by `[row, unknown]`, in the model's units.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from epifit.core.arrays import Floats
from epifit.model.expressions import symbol
from epifit.model.next_generation import next_generation_matrices, transmitting, uninfected_start
from epifit.model.numeric import Formulas
from epifit.study import Unknown
from epifit.study.definition import DatedStudy

NEAR_BOUND = 1e-3  # of the distance between the bounds
LINEAR_SPAN = 5.0
_EDGE = 1e-12


class Box:
    """The map between parameters and their positions from 0 to 1 between their bounds.

    A parameter whose bounds span several powers of ten is placed on a log scale.

    Args:
        unknowns: The parameters.
    """

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.unknowns = tuple(unknowns)
        self._logarithmic = np.array([unknown.logarithmic for unknown in unknowns], dtype=bool)
        self.lower = np.array([unknown.lower for unknown in unknowns])
        self.upper = np.array([unknown.upper for unknown in unknowns])
        self._origin = self._scaled(self.lower)
        self._width = self._scaled(self.upper) - self._origin

    @property
    def spans(self) -> Floats:
        """The width of each parameter's range, on the scale that the optimiser uses.

        That scale is logarithmic for wide ranges, and is chosen so that a step of 1 changes the
        parameter a lot.
        """
        return np.where(self._logarithmic, self._width, LINEAR_SPAN)

    def sizes(self, values: Floats) -> Floats:
        """Return the absolute size of each of the `values`, which sets the step of a finite
        difference. Near 0, a small positive size is used.
        """
        return np.maximum(np.abs(values), [unknown.resolution for unknown in self.unknowns])

    def positions(self, values: Floats) -> Floats:
        """Return the position of each of the parameter `values` between its bounds, from 0 to 1."""
        return (self._scaled(values) - self._origin) / self._width

    def values(self, positions: Floats) -> Floats:
        """Return the parameter values at the given `positions` between their bounds, from 0
        to 1.
        """
        values = self._origin + positions * self._width
        values[..., self._logarithmic] = np.exp(values[..., self._logarithmic])
        return np.clip(values, self.lower, self.upper)

    def slopes(self, values: Floats) -> Floats:
        """Return the change in each of the `values` per unit of position."""
        return self._width * np.where(self._logarithmic, values, 1.0)

    def prior_quantiles(self, shares: Floats) -> Floats:
        """Return the values at the given quantiles of their priors. Uniform `shares` give prior
        draws.
        """
        columns = zip(self.unknowns, shares.T, strict=True)
        return np.column_stack([unknown.prior.quantile(share) for unknown, share in columns])

    def _scaled(self, values: Floats) -> Floats:
        scaled = np.array(values, dtype=float)
        scaled[..., self._logarithmic] = np.log(scaled[..., self._logarithmic])
        return scaled


class Unbounded:
    """A transformation of bounded parameters (`unknowns`) to coordinates that can take any real
    value.

    A coordinate is the normal score of a position, z = Φ⁻¹(position). A flat prior thus becomes a
    standard normal.
    """

    def __init__(self, unknowns: Sequence[Unknown]) -> None:
        self.box = Box(unknowns)

    def coordinates(self, values: Floats) -> Floats:
        """Return the coordinates of the `values`."""
        return ndtri(np.clip(self.box.positions(values), _EDGE, 1 - _EDGE))

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the parameter values at the `coordinates`, and the log prior of each parameter
        set, with the Jacobian term.
        """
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


PROBES = 2000


class GrowthRateCoordinates(Unbounded):
    """Coordinates that have the epidemic's initial growth rate r in place of its transmission rate
    β.

    The data determine r well and the rates behind it badly, so the posterior is a thin, curved
    sheet. With F = β·F₁, the two are linked one to one by β·ρ(F₁·(V + r·I)⁻¹) = 1, and in r the
    sheet is flat. The posterior itself is unchanged.

    Args:
        study: The study.
        transmission_rate: The name of β.
    """

    def __init__(self, study: DatedStudy, transmission_rate: str) -> None:
        super().__init__(study.unknowns)
        self._model = model = study.model
        self._names = [unknown.name for unknown in study.estimated]
        self._column = self._names.index(transmission_rate)
        new, transitions = next_generation_matrices(model, transmitting(model))
        start = {symbol(name): value for name, value in uninfected_start(model).items()}
        entries = [*new.diff(symbol(transmission_rate)), *transitions]
        self._matrices = Formulas([entry.xreplace(start) for entry in entries], model.parameters)
        self._size = new.rows
        self._entered = [row for row in range(new.rows) if any(new[row, :])]

    def coordinates(self, values: Floats) -> Floats:
        """Return the coordinates of the `values`, with r in the column of β."""
        coordinates = super().coordinates(values)
        new, transitions = self._evaluate(values)
        linearised = values[:, self._column, None, None] * new - transitions
        coordinates[:, self._column] = np.linalg.eigvals(linearised).real.max(axis=1)
        return coordinates

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the parameter values at the `coordinates`, and the log prior of each parameter
        set, with the factor dβ/dr.
        """
        unknown = self.box.unknowns[self._column]
        values, log_priors = self._values_and_log_priors(coordinates)
        with np.errstate(all="ignore"):
            rates, slopes = self._transmission_rates(coordinates[:, self._column], values)
            inside = (rates > unknown.lower) & (rates < unknown.upper)
            log_prior = unknown.prior.log_density(rates) + np.log(slopes)
        values[:, self._column] = np.where(inside, rates, unknown.lower)
        log_priors[:, self._column] = np.where(inside, log_prior, -np.inf)
        return values, self._total(log_priors)

    def covers_the_prior(self) -> bool:
        """Return whether β can be recovered from r everywhere in the prior.

        It cannot where β has no effect on r, as when an infected class can never be entered.
        """
        shares = np.random.default_rng(0).random((PROBES, len(self.box.unknowns)))
        values = self.box.prior_quantiles(shares)
        recovered = self.values_and_log_prior(self.coordinates(values))[0]
        return np.allclose(recovered[:, self._column], values[:, self._column], rtol=1e-3, atol=0)

    def _evaluate(self, values: Floats) -> tuple[Floats, Floats]:
        sets = self._model.parameter_sets(self._names, values[:, : len(self._names)])
        entries = np.nan_to_num(self._matrices((len(sets),), *sets.T))
        new, transitions = entries.T.reshape(-1, 2, self._size, self._size).swapaxes(0, 1)
        return new, transitions

    def _transmission_rates(self, growth: Floats, values: Floats) -> tuple[Floats, Floats]:
        """Return β and dβ/dr. For a decline faster than the model has with no transmission, β is
        NaN.
        """
        new, transitions = self._evaluate(values)
        shifted = transitions + growth[:, None, None] * np.eye(self._size)
        # V + rI is an M-matrix, as r requires, exactly when its leading minors are all positive.
        minors = [np.linalg.det(shifted[:, :size, :size]) for size in range(1, self._size + 1)]
        possible = np.min(minors, axis=0) > 0
        shifted[~possible] = np.eye(self._size)
        sojourn = np.linalg.inv(shifted)
        offspring = new[:, self._entered] @ sojourn
        generation = offspring[:, :, self._entered]
        decline = (offspring @ sojourn)[:, :, self._entered]  # minus its derivative in r
        left, right = _perron_vector(generation.mT).mT, _perron_vector(generation)
        overlap, gain, loss = (
            product.ravel()
            for product in (left @ right, left @ generation @ right, left @ decline @ right)
        )
        return np.where(possible, overlap / gain, np.nan), loss * overlap / gain**2


def _perron_vector(matrices: Floats) -> Floats:
    if matrices.shape[1] == 1:
        return np.ones_like(matrices)
    eigenvalues, eigenvectors = np.linalg.eig(matrices)
    dominant = eigenvalues.real.argmax(axis=1)
    return np.abs(np.take_along_axis(eigenvectors, dominant[:, None, None], axis=2))
