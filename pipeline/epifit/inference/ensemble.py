"""One emcee ensemble, which shares nothing with the others: not its start, not its proposals."""

from collections.abc import Callable
from concurrent.futures import CancelledError
from threading import Event

import emcee
import numpy as np
from scipy.optimize import brentq

from epifit.arrays import Floats
from epifit.document import Mistake
from epifit.inference.coordinates import Unbounded
from epifit.inference.mixture_move import MixtureMove

LogLikelihood = Callable[[Floats], Floats]

PRIOR_DRAWS_PER_WALKER = 16
# Each stage of tempering raises the likelihood's power until this share of walkers still counts.
SURVIVING_SHARE = 0.6
STEPS_PER_STAGE = 20
MAX_STAGES = 200


class Ensemble:
    def __init__(
        self,
        space: Unbounded,
        log_likelihood: LogLikelihood,
        walkers: int,
        seed: np.random.SeedSequence,
        stop: Event,
    ) -> None:
        self._space = space
        self._log_likelihood = log_likelihood
        self._walkers = walkers
        self._stop = stop
        self._rng = np.random.default_rng(seed)
        self._points = np.empty((0, 0))
        self._history: Floats | None = None

    def settle(self, hint: Floats | None) -> None:
        """Carry the walkers from the prior to the posterior, letting the data in by degrees.

        Starting from the whole prior is what gives R-hat its meaning. `hint` holds good values of
        the leading parameters; it is offered at every stage, in case its mode is hard to find.
        """
        shares = self._rng.random((PRIOR_DRAWS_PER_WALKER * self._walkers, self._dimensions))
        self._points = self._space.coordinates(self._space.box.prior_quantiles(shares))
        power = 0.0
        for stage in range(1, MAX_STAGES + 1):
            log_likelihoods = self._log_densities(self._points)[1]
            possible = np.isfinite(log_likelihoods)
            if possible.sum() < 2 * self._dimensions:
                raise Mistake(
                    "the model cannot be solved for nearly any draw from the priors. "
                    "Narrow the bounds to values that make sense together."
                )
            gaps = log_likelihoods[possible] - log_likelihoods[possible].max()
            rise = 1 - power if stage == MAX_STAGES else _tolerable_rise(gaps, 1 - power)
            last, power = rise == 1 - power, power + rise
            self._points = self._resampled(self._points[possible], np.exp(rise * gaps))
            self._run(self._difference_moves(), power, STEPS_PER_STAGE, 1)
            if last:
                return
            if hint is not None:
                self._offer(hint, power)

    def advance(self, draws: int, thin: int, tick: Callable[[float], None]) -> Floats:
        """Run a round, with proposals learnt from the last. Returns `[walker, draw, parameter]`."""
        moves = self._difference_moves()
        if self._history is not None:
            moves.append((MixtureMove(self._history, self._next_seed()), 4.0))
        chain = self._run(moves, 1.0, draws, thin, tick)
        self._history = chain.reshape(-1, self._dimensions)
        values = self._space.values_and_log_prior(self._history)[0]
        return values.reshape(chain.shape).swapaxes(0, 1)

    @property
    def _dimensions(self) -> int:
        return len(self._space.box.unknowns)

    def _next_seed(self) -> int:
        return int(self._rng.integers(2**32))

    def _difference_moves(self) -> list[tuple[emcee.moves.Move, float]]:
        usual = 2.38 / np.sqrt(2 * self._dimensions)
        return [(emcee.moves.DEMove(0.3, usual * scale), 0.5) for scale in (0.8, 0.25)]

    def _log_densities(self, points: Floats) -> tuple[Floats, Floats]:
        values, log_priors = self._space.values_and_log_prior(points)
        log_likelihoods = np.full(len(points), -np.inf)
        if (allowed := np.isfinite(log_priors)).any():
            log_likelihoods[allowed] = self._log_likelihood(values[allowed])
        return log_priors, log_likelihoods

    def _log_posterior(self, points: Floats, power: float) -> Floats:
        log_priors, log_likelihoods = self._log_densities(points)
        return log_priors + power * log_likelihoods

    def _resampled(self, points: Floats, weights: Floats) -> Floats:
        evenly_spaced = (self._rng.random() + np.arange(self._walkers)) / self._walkers
        edges = np.cumsum(weights)
        return points[np.searchsorted(edges, evenly_spaced * edges[-1])]

    def _offer(self, hint: Floats, power: float) -> None:
        """Put the worst walker on the hint, if that beats the best one."""
        current = self._log_posterior(self._points, power)
        values = self._space.values_and_log_prior(self._points[[current.argmax()]])[0]
        values[0, : len(hint)] = hint
        offered = self._space.coordinates(values)
        if self._log_posterior(offered, power)[0] > current.max():
            self._points[current.argmin()] = offered[0]

    def _run(
        self,
        moves: list[tuple[emcee.moves.Move, float]],
        power: float,
        draws: int,
        thin: int,
        tick: Callable[[float], None] = lambda _: None,
    ) -> Floats:
        sampler = emcee.EnsembleSampler(
            self._walkers, self._dimensions, self._log_posterior, args=[power], moves=moves,
            vectorize=True,
        )  # fmt: skip
        # Without a state of its own, emcee would copy NumPy's global one.
        random_state = np.random.RandomState(self._next_seed()).get_state()
        start = emcee.State(self._points, random_state=random_state)
        for _ in sampler.sample(
            start, iterations=draws, thin_by=thin, skip_initial_state_check=True
        ):
            if self._stop.is_set():
                raise CancelledError
            tick(thin)
        chain = sampler.get_chain()
        self._points = chain[-1].copy()
        return chain


def _tolerable_rise(gaps: Floats, remaining: float) -> float:
    """How far the power can rise, given each walker's log likelihood below the best."""

    def surplus(log_rise: float) -> float:
        weights = np.exp(np.exp(log_rise) * gaps)
        return float(weights.sum() ** 2 / (weights**2).sum() - SURVIVING_SHARE * len(gaps))

    if surplus(np.log(remaining)) >= 0:
        return remaining
    return float(np.exp(brentq(surplus, -np.log(-gaps.min()) - 10, np.log(remaining), xtol=1e-3)))
