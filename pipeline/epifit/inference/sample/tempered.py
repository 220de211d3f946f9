"""The ensemble for any target, which starts from the prior by likelihood tempering.

The walkers follow prior × likelihood^power as the power rises from 0 to 1. At each stage they are
reweighted, resampled and moved (Del Moral et al. 2006). The moves are differential evolution (ter
Braak 2006), and later also a fitted mixture.
"""

from itertools import cycle

import emcee
import numpy as np
from scipy.optimize import brentq

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.core.progress import Tick
from epifit.core.settings import SampleSettings
from epifit.inference.optimise.search import Estimate
from epifit.inference.sample.ensemble import (
    Draws,
    Ensemble,
    LogLikelihood,
    Moves,
    Sampler,
    seeds_of,
)
from epifit.inference.sample.mixture_move import MixtureMove
from epifit.inference.statistics import resampled
from epifit.target.coordinates import Unbounded

PRIOR_DRAWS_PER_WALKER = 16
# Each stage of tempering raises the likelihood's power until this share of walkers still counts.
SURVIVING_SHARE = 0.6
STEPS_PER_STAGE = 20
MAX_STAGES = 200
BRIEF_STAGES, BRIEF_STEPS = 10, 80  # a run of so few steps cannot converge, so it starts briefly
WALKERS_PER_DIMENSION = 4


class TemperedEnsemble(Ensemble):
    """An ensemble that needs nothing but the prior and the likelihood.

    Args:
        space: The coordinates in which it moves.
        hint: Good values of the leading unknowns, in case their mode is hard to find, or None.
        log_likelihood, walkers, seed: As in `Ensemble`.
        stages: The largest number of stages of tempering.
    """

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
    """Return how far the power can rise, given each walker's log likelihood below the best."""

    def surplus(log_rise: float) -> float:
        weights = np.exp(np.exp(log_rise) * gaps)
        return float(weights.sum() ** 2 / (weights**2).sum() - SURVIVING_SHARE * len(gaps))

    if surplus(np.log(remaining)) >= 0:
        return remaining
    return float(np.exp(brentq(surplus, -np.log(-gaps.min()) - 10, np.log(remaining), xtol=1e-3)))


def _ensembles(found: Estimate, settings: SampleSettings, seed: int) -> list[Ensemble]:
    """Return the ensembles. Half start without the best fit, so R-hat shows if it is a minor
    mode.
    """
    target = found.problem
    walkers = max(settings.walkers, WALKERS_PER_DIMENSION * len(target.unknowns))
    stages = BRIEF_STAGES if settings.max_steps <= BRIEF_STEPS else MAX_STAGES
    space, hints = target.unbounded_space(), cycle([found.point, None])
    return [
        TemperedEnsemble(space, hint, target.log_likelihood_within, walkers, own, stages)
        for own, hint in zip(seeds_of(settings, seed), hints, strict=False)
    ]


SAMPLER = Sampler(set(), _ensembles)
