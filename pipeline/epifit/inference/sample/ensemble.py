"""The base class of an ensemble: a set of emcee walkers with its own random numbers.

Between rounds, an ensemble learns its proposals from the draws of all the ensembles. So a tail or a
mode that one has found is open to all. Within a round, the ensembles are independent.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, Protocol

import emcee
import numpy as np

from epifit.core.arrays import Floats
from epifit.core.progress import Tick
from epifit.core.settings import SampleSettings
from epifit.inference.sample.cut import NO_CORRECTION, CutCorrection
from epifit.target.problem import SAMPLING
from epifit.target.target import Feature

LogLikelihood = Callable[[Floats, float], Floats]  # of rows of values, solved to a tolerance
Moves = list[tuple[emcee.moves.Move, float]]  # each with its weight

TOLERANCES = (1e-3, 3e-4, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
# In any walker's log likelihood. It is far below what a few thousand draws can resolve.
HARMLESS_ERROR = 0.02
LEARNT_FROM = 40  # draws for each walker, at most


class Space(Protocol):
    """The transformed coordinates in which the sampler's walkers move."""

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the parameter values at the `coordinates`, as `[parameter set, unknown]`, and the
        log prior of each set.
        """


class Draws(NamedTuple):
    """Some draws: their `values` by `[..., unknown]`, and their `log_likelihoods`."""

    values: Floats  # [..., unknown]
    log_likelihoods: Floats

    def some(self, most: int, rng: np.random.Generator) -> "Draws":
        """Return a random subset of the draws, of size `most` or less."""
        chosen = rng.choice(len(self.values), min(len(self.values), most), replace=False)
        return Draws(*(part[chosen] for part in self))


class _BatchSampler(emcee.EnsembleSampler):
    def compute_log_prob(self, coords: Floats) -> tuple[Floats, Floats]:
        """Return the log densities and the blobs as whole arrays. emcee's own takes them apart."""
        densities, blobs = self.log_prob_fn(coords)
        return np.where(np.isnan(densities), -np.inf, densities), blobs


class Ensemble(ABC):
    """A set of MCMC walkers that samples one posterior. An argument `tick` is a function that
    reports progress, in steps.

    Args:
        log_likelihood: A function of values by `[parameter set, unknown]` and of the solver's
            tolerance.
        walkers: The number of walkers.
        seed: The ensemble's random seed.
    """

    warm_up: ClassVar[tuple[int, ...]] = ()  # the steps of each round that it needs before the rest
    first_thin: ClassVar[int] = 2  # the steps between two draws of the first round
    correction_strictness: ClassVar[float] = 1.5  # that the warm-up must meet
    starts_narrow: ClassVar[bool] = False  # whether its walkers must spread to fill the tails
    particles = 0  # of its filter, if it has one
    _space: Space

    def __init__(
        self, log_likelihood: LogLikelihood, walkers: int, seed: np.random.SeedSequence
    ) -> None:
        self._log_likelihood = log_likelihood
        self._walkers = walkers
        self._rng = np.random.default_rng(seed)
        self._points = self._values = np.empty((0, 0))  # of the walkers
        self._rtol, self._correction = SAMPLING, NO_CORRECTION

    @abstractmethod
    def initialise(self, tick: Tick) -> None:
        """Bring the walkers to about where the posterior is."""

    def adaptation(self, earlier: Draws | None, thin: int, correction: CutCorrection) -> Any:
        """Return the proposal distribution that is learnt from the `earlier` draws. One ensemble
        computes it, and all use it.

        Args:
            thin: The number of steps between two of the `earlier` draws.
            correction: The cut correction of the next round.
        """
        return earlier

    def advance(
        self,
        adaptation: Any,
        draws: int,
        thin: int,
        tick: Tick,
        correction: CutCorrection = NO_CORRECTION,
    ) -> Draws:
        """Run the walkers for one round with the proposals in `adaptation`, and return their draws
        as `[walker, draw]`.

        Args:
            draws: The number of draws of each walker.
            thin: The number of steps between two draws.
            correction: The cut correction.
        """
        self._correction = correction
        self._moves = self._adapted(adaptation)
        self._rtol = self._adequate_tolerance()
        return self.go_on(draws, thin, tick)

    def go_on(self, draws: int, thin: int, tick: Tick) -> Draws:
        """Return so many more `draws` with the same proposals, keeping one in every `thin`
        steps.
        """
        return self._run(self._moves, 1.0, draws, thin, tick)

    @property
    def _dimensions(self) -> int:
        return self._points.shape[1]

    def _next_seed(self) -> int:
        return int(self._rng.integers(2**32))

    def _examples(self, earlier: Draws) -> Draws:
        return earlier.some(LEARNT_FROM * self._walkers, self._rng)

    @abstractmethod
    def _adapted(self, adaptation: Any) -> Moves:
        """Return the moves of the next round. It may change the coordinates too."""

    def _adequate_tolerance(self) -> float:
        """Return the loosest tolerance at which the walkers' likelihoods agree with a tighter
        one.
        """
        for rtol in TOLERANCES[:-1]:
            values, _, found = self._solved(self._points, rtol)
            if np.allclose(found, self._log_likelihood(values, rtol / 10), 0, HARMLESS_ERROR):
                return rtol
        return TOLERANCES[-1]

    def _log_posterior(self, points: Floats, power: float) -> Floats:
        _, log_priors, log_likelihoods = self._evaluated(points)
        return log_priors + power * log_likelihoods

    def _evaluated(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Return what `_solved` does, with the cut correction added to the log likelihoods."""
        values, log_priors, log_likelihoods = self._solved(points, self._rtol)
        possible = np.isfinite(log_likelihoods)
        if possible.any():
            log_likelihoods[possible] += self._correction(values[possible])
        return values, log_priors, log_likelihoods

    def _solved(self, points: Floats, rtol: float) -> tuple[Floats, Floats, Floats]:
        """Return the values, the log priors and the log likelihoods of the points."""
        values, log_priors = self._space.values_and_log_prior(points)
        log_likelihoods = np.full(len(points), -np.inf)
        allowed = np.isfinite(log_priors)
        if allowed.any():
            log_likelihoods[allowed] = self._log_likelihood(values[allowed], rtol)
        return values, log_priors, log_likelihoods

    def _run(self, moves: Moves, power: float, draws: int, thin: int, tick: Tick) -> Draws:
        def with_values(points: Floats) -> tuple[Floats, Floats]:
            values, log_priors, log_likelihoods = self._evaluated(points)
            return log_priors + power * log_likelihoods, np.column_stack([values, log_likelihoods])

        sampler = _BatchSampler(self._walkers, self._dimensions, with_values, moves=moves)
        # Without a state of its own, emcee would copy NumPy's global one.
        random_state = np.random.RandomState(self._next_seed()).get_state()
        start = emcee.State(self._points, random_state=random_state)
        with np.errstate(invalid="ignore"):  # a walker and its proposal may both have no density
            for _ in sampler.sample(
                start, iterations=draws, thin_by=thin, skip_initial_state_check=True
            ):
                tick(thin)
        self._points, blobs = sampler.get_chain()[-1].copy(), sampler.get_blobs().swapaxes(0, 1)
        self._values = blobs[:, -1, :-1]
        return Draws(blobs[:, :, :-1], blobs[:, :, -1])


class Sampler(NamedTuple):
    """One way to sample a posterior.

    Attributes:
        needs: The features that a target must have.
        ensembles: Makes the ensembles, from the target's best fit, the settings and the seed.
        resumed: The same with rough draws after the fit, if the sampler gains by those.
    """

    needs: set[Feature]
    ensembles: Callable[[Any, SampleSettings, int], list[Ensemble]]
    resumed: Callable[[Any, Floats, SampleSettings, int], list[Ensemble]] | None = None


def seeds_of(settings: SampleSettings, seed: int) -> list[np.random.SeedSequence]:
    """Return a seed for each ensemble of the `settings`, from the run's `seed`."""
    return np.random.SeedSequence(seed).spawn(settings.ensembles)
