"""An ensemble that starts from the prior, by likelihood tempering (Del Moral et al. 2006).

It follows prior × likelihood^power as the power rises from 0 to 1: reweight, resample, move. Its
moves are differential evolution (ter Braak 2006), and later a fitted mixture too.
"""

import emcee
import numpy as np
from scipy.optimize import brentq

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.core.parallel import Tick
from epifit.inference.sample.ensemble import Draws, Ensemble, LogLikelihood, Moves
from epifit.inference.sample.mixture_move import MixtureMove
from epifit.inference.statistics import resampled
from epifit.model.expressions import symbol
from epifit.model.next_generation import next_generation_matrices, transmitting, uninfected_start
from epifit.model.numeric import Formulas
from epifit.study import Study
from epifit.target.coordinates import Unbounded

PRIOR_DRAWS_PER_WALKER = 16
# Each stage of tempering raises the likelihood's power until this share of walkers still counts.
SURVIVING_SHARE = 0.6
STEPS_PER_STAGE = 20
MAX_STAGES = 200


class TemperedEnsemble(Ensemble):
    _space: Unbounded

    def __init__(
        self,
        space: Unbounded,
        hint: Floats | None,
        log_likelihood: LogLikelihood,
        walkers: int,
        seed: np.random.SeedSequence,
        stages: int = MAX_STAGES,
    ) -> None:
        """`hint` holds good values of the leading parameters, in case their mode is elusive."""
        super().__init__(log_likelihood, walkers, seed)
        self._space, self._hint, self._stages = space, hint, stages

    def initialise(self, tick: Tick) -> None:
        """Carry the walkers from the prior to the posterior, letting the data in by degrees."""
        dimensions = len(self._space.box.unknowns)
        shares = self._rng.random((PRIOR_DRAWS_PER_WALKER * self._walkers, dimensions))
        self._points = self._space.coordinates(self._space.box.prior_quantiles(shares))
        power = 0.0
        for stage in range(1, self._stages + 1):
            log_likelihoods = self._evaluated(self._points)[2]
            possible = np.isfinite(log_likelihoods)
            if possible.sum() < 2 * self._dimensions:
                raise ValidationError(
                    "the model cannot be solved for nearly any draw from the priors. "
                    "Narrow the bounds to values that make sense together."
                )
            gaps = log_likelihoods[possible] - log_likelihoods[possible].max()
            rise = 1 - power if stage == self._stages else _tolerable_rise(gaps, 1 - power)
            last, power = rise == 1 - power, power + rise
            chosen = resampled(np.exp(rise * gaps), self._walkers, self._rng)
            self._points = self._points[possible][chosen]
            self._run(self._difference_moves(), power, STEPS_PER_STAGE, 1, tick)
            if last:
                return
            if self._hint is not None:
                self._offer(self._hint, power)

    def _adapted(self, earlier: Draws | None) -> Moves:
        if earlier is None:
            return self._difference_moves()
        earlier = self._examples(earlier)
        points = self._space.coordinates(earlier.values)
        log_posteriors = self._space.values_and_log_prior(points)[1] + earlier.log_likelihoods
        mixture = MixtureMove.learn(points, self._next_seed()).reweighted(points, log_posteriors)
        return [*self._difference_moves(), (mixture, 4.0)]

    def _difference_moves(self) -> Moves:
        usual = 2.38 / np.sqrt(2 * self._dimensions)
        return [(emcee.moves.DEMove(0.3, usual * scale), 0.5) for scale in (0.8, 0.25)]

    def _offer(self, hint: Floats, power: float) -> None:
        """Put the worst walker on the hint, if that beats the best one."""
        current = self._log_posterior(self._points, power)
        values = self._space.values_and_log_prior(self._points[[current.argmax()]])[0]
        values[0, : len(hint)] = hint
        offered = self._space.coordinates(values)
        if self._log_posterior(offered, power)[0] > current.max():
            self._points[current.argmin()] = offered[0]


def _tolerable_rise(gaps: Floats, remaining: float) -> float:
    """How far the power can rise, given each walker's log likelihood below the best."""

    def surplus(log_rise: float) -> float:
        weights = np.exp(np.exp(log_rise) * gaps)
        return float(weights.sum() ** 2 / (weights**2).sum() - SURVIVING_SHARE * len(gaps))

    if surplus(np.log(remaining)) >= 0:
        return remaining
    return float(np.exp(brentq(surplus, -np.log(-gaps.min()) - 10, np.log(remaining), xtol=1e-3)))


# The epidemic's initial growth rate r, as a coordinate in place of its transmission rate β.
#
# Data fix r well and the rates behind it badly, so the posterior is a thin, curved sheet. With
# F = β·F₁, the two are linked one to one by β·ρ(F₁(V + rI)⁻¹) = 1, and in r the sheet is flat.
# The posterior itself is unchanged.

PROBES = 2000


class GrowthRateCoordinates(Unbounded):
    def __init__(self, study: Study, transmission_rate: str) -> None:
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
        coordinates = super().coordinates(values)
        new, transitions = self._evaluate(values)
        linearised = values[:, self._column, None, None] * new - transitions
        coordinates[:, self._column] = np.linalg.eigvals(linearised).real.max(axis=1)
        return coordinates

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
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
        """False if β has no say in r somewhere, as when an infected class can never be entered."""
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
        """β and dβ/dr. β is NaN for a decline faster than the model has with no transmission."""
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
