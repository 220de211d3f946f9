"""One emcee ensemble, with walkers and random numbers of its own.

Between rounds it learns its proposals from the draws of all the ensembles, so that a tail or a mode
which one has found is open to all. Within a round, they are independent.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple, Protocol

import emcee
import numpy as np

from epifit.core.arrays import Floats
from epifit.core.parallel import Tick
from epifit.core.settings import SampleSettings
from epifit.inference.sample.cut import CutCorrection
from epifit.target.problem import SAMPLING
from epifit.target.target import Feature

LogLikelihood = Callable[[Floats, float], Floats]  # of rows of values, solved to a tolerance
Moves = list[tuple[emcee.moves.Move, float]]  # each with its weight

TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8)
# In any walker's log likelihood. It is far below what a few thousand draws can resolve.
HARMLESS_ERROR = 0.02
NO_TILT = CutCorrection({})
LEARNT_FROM = 40  # draws for each walker, at most


class Space(Protocol):
    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]: ...


class Draws(NamedTuple):
    values: Floats  # [..., unknown]
    log_likelihoods: Floats

    def some(self, most: int, rng: np.random.Generator) -> "Draws":
        chosen = rng.choice(len(self.values), min(len(self.values), most), replace=False)
        return Draws(*(each[chosen] for each in self))


class Ensemble(ABC):
    warm_up: ClassVar[tuple[int, ...]] = ()  # the steps of each round that it needs before the rest
    first_thin: ClassVar[int] = 2  # the steps between two draws of the first round
    tilt_strictness: ClassVar[float] = 1.5  # that the warm-up must meet
    particles = 0  # of its filter, if it has one
    _space: Space

    def __init__(
        self, log_likelihood: LogLikelihood, walkers: int, seed: np.random.SeedSequence
    ) -> None:
        self._log_likelihood = log_likelihood
        self._walkers = walkers
        self._rng = np.random.default_rng(seed)
        self._points = self._values = np.empty((0, 0))  # of the walkers
        self._rtol, self._tilt = SAMPLING, NO_TILT

    @abstractmethod
    def initialise(self, tick: Tick) -> None:
        """Bring the walkers to about where the posterior is."""

    def lesson(self, earlier: Draws | None, thin: int, tilt: CutCorrection) -> Any:
        """What all the ensembles need of the `earlier` draws for a round. Only one is asked."""
        return earlier

    def advance(
        self, lesson: Any, draws: int, thin: int, tick: Tick, tilt: CutCorrection = NO_TILT
    ) -> Draws:
        """A round's draws by `[walker, draw]`, with proposals from the `lesson`."""
        self._tilt = tilt
        self._moves = self._adapted(lesson)
        self._rtol = self._adequate_tolerance()
        return self.go_on(draws, thin, tick)

    def go_on(self, draws: int, thin: int, tick: Tick) -> Draws:
        """Further draws of the same round."""
        return self._run(self._moves, 1.0, draws, thin, tick)

    @property
    def _dimensions(self) -> int:
        return self._points.shape[1]

    def _next_seed(self) -> int:
        return int(self._rng.integers(2**32))

    def _examples(self, earlier: Draws) -> Draws:
        return earlier.some(LEARNT_FROM * self._walkers, self._rng)

    @abstractmethod
    def _adapted(self, lesson: Any) -> Moves:
        """The moves of the next round. It may change the coordinates too."""

    def _adequate_tolerance(self) -> float:
        """The loosest at which the walkers' likelihoods are those of one ten times tighter."""
        for rtol, tighter in pairwise(TOLERANCES):
            values, _, found = self._solved(self._points, rtol)
            if np.allclose(found, self._log_likelihood(values, tighter), 0, HARMLESS_ERROR):
                return rtol
        return TOLERANCES[-1]

    def _log_posterior(self, points: Floats, power: float) -> Floats:
        _, log_priors, log_likelihoods = self._evaluated(points)
        return log_priors + power * log_likelihoods

    def _evaluated(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """As `_solved`, with the tilt."""
        values, log_priors, log_likelihoods = self._solved(points, self._rtol)
        possible = np.isfinite(log_likelihoods)
        if possible.any():
            log_likelihoods[possible] += self._tilt(values[possible])
        return values, log_priors, log_likelihoods

    def _solved(self, points: Floats, rtol: float) -> tuple[Floats, Floats, Floats]:
        """The values, log priors and log likelihoods."""
        values, log_priors = self._space.values_and_log_prior(points)
        log_likelihoods = np.full(len(points), -np.inf)
        allowed = np.isfinite(log_priors)
        if allowed.any():
            log_likelihoods[allowed] = self._log_likelihood(values[allowed], rtol)
        return values, log_priors, log_likelihoods

    def _run(self, moves: Moves, power: float, draws: int, thin: int, tick: Tick) -> Draws:
        def with_values(points: Floats) -> list[tuple[float, Floats]]:
            values, log_priors, log_likelihoods = self._evaluated(points)
            blobs = np.column_stack([values, log_likelihoods])
            return list(zip((log_priors + power * log_likelihoods).tolist(), blobs, strict=True))

        sampler = emcee.EnsembleSampler(
            self._walkers, self._dimensions, with_values, moves=moves, vectorize=True,
            blobs_dtype=float,
        )  # fmt: skip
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
    """

    needs: set[Feature]
    ensembles: Callable[[Any, SampleSettings, int], list[Ensemble]]


def seeds_of(settings: SampleSettings, seed: int) -> list[np.random.SeedSequence]:
    """Return a seed for each ensemble."""
    return np.random.SeedSequence(seed).spawn(settings.ensembles)
