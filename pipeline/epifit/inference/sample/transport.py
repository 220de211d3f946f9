"""An ensemble for a study with knots, which starts from Laplace's approximation.

The prior of a random walk is far too wide to start from.
"""

from typing import NamedTuple

import numpy as np

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.core.parallel import Tick
from epifit.core.settings import SampleSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.sample.cut import CutCorrection
from epifit.inference.sample.ensemble import (
    LEARNT_FROM,
    NO_TILT,
    Draws,
    Ensemble,
    Moves,
    Sampler,
    seeds_of,
)
from epifit.inference.sample.mixture_move import MixtureMove
from epifit.inference.sample.transport_map import Learnt, TransportMap
from epifit.inference.statistics import resampled
from epifit.target.problem import Problem
from epifit.target.target import Feature

# So near the mode the model is linear, and the transport map learnt there holds much further out.
SHRINKAGE = 0.05
DRAWS_PER_DIMENSION = 40
REMEMBERED = 10_000  # draws from before the last round, if that was short
MOST_REWEIGHTING = 1.5  # in logarithms
MODERATED_FROM = 56_000  # steps of all walkers in a round. With fewer, it would learn their noise


class Adaptation(NamedTuple):
    learnt: Learnt
    move: MixtureMove


class TransportEnsemble(Ensemble):
    warm_up = (10, 15, 20)
    tilt_strictness = 0.4  # its steps are dear, and the longer rounds refine the tilt anyway
    _space: TransportMap

    def __init__(
        self,
        problem: Problem,
        laplace: Laplace,
        walkers: int,
        seed: np.random.SeedSequence,
    ) -> None:
        super().__init__(problem.log_likelihood_within, walkers, seed)
        self._problem, self._space, self._laplace = problem, TransportMap(problem), laplace
        self._learner = _Learner(problem, LEARNT_FROM * walkers, seed.spawn(1)[0])

    def initialise(self, tick: Tick) -> None:
        """Start from Laplace's approximation, bent to follow the posterior's sheet."""
        laplace, knots = self._laplace, self._laplace.prior.smoothed
        count = max(2 * self._walkers, DRAWS_PER_DIMENSION * len(knots))
        near = laplace.along_ridges(count, SHRINKAGE, self._rng)
        misses = self._space.learn(near)[0][:, knots]
        draws = self._space.with_scalars_mapped(laplace.along_ridges(count, 1.0, self._rng))
        normals = self._rng.standard_normal((count, knots.sum()))
        draws[:, knots] = normals * np.nanstd(misses, axis=0) / SHRINKAGE
        offered = draws[: 2 * self._walkers]
        densities = self._log_posterior(offered, 1.0)
        if np.isfinite(densities).sum() < len(knots):
            raise ValidationError(
                "the posterior is pressed against a bound, or against values for which the model "
                "cannot be solved. Widen the bounds of what varies."
            )
        # The worse half lie where the approximation is poor, and would be slow to come in.
        ranked = np.argsort(-densities, kind="stable")[: np.isfinite(densities).sum()]
        self._points, self._guesses = offered[np.resize(ranked, self._walkers)], draws

    def lesson(self, earlier: Draws | None, thin: int, tilt: CutCorrection) -> Adaptation | None:
        return self._learner(earlier, thin, tilt) if earlier else None

    def _adapted(self, lesson: Adaptation | None) -> Moves:
        if lesson is None:
            scalars = ~self._space.prior.smoothed
            return [(MixtureMove.learn_within(self._guesses, scalars, self._next_seed()), 1.0)]
        self._space.learnt = lesson.learnt
        points = self._space.prior.coordinates(self._values)
        self._points = self._space.mapped(points, self._rtol)[0]
        return [(lesson.move, 1.0)]

    def _solved(self, points: Floats, rtol: float) -> tuple[Floats, Floats, Floats]:
        values, log_priors, expected = self._space.solved(points, rtol)
        log_likelihoods = self._problem.log_likelihood(values, expected)
        return values, log_priors, np.where(np.isfinite(log_priors), log_likelihoods, -np.inf)


class _Learner:
    """Learns a map and a move from at most `count` draws, once for all the ensembles."""

    def __init__(self, problem: Problem, count: int, seed: np.random.SeedSequence) -> None:
        self._map, self._count = TransportMap(problem), count
        self._rng, self._last_tilt = np.random.default_rng(seed), NO_TILT
        self._remembered: list[tuple[Floats, Floats, Floats]] = []

    def __call__(self, earlier: Draws, thin: int, tilt: CutCorrection) -> Adaptation:
        """Mapped knots are nearly independent. Their measured correlations would be mere noise."""
        moderated, prior = len(earlier.values) * thin >= MODERATED_FROM, self._map.prior
        examples = earlier.some(self._count, self._rng)
        if not moderated:
            examples = self._with_remembered(examples, REMEMBERED // len(earlier.values), tilt)
        self._last_tilt = tilt
        mapped, log_priors = self._map.learn(prior.coordinates(examples.values), moderated)
        move = MixtureMove.learn_within(mapped, ~prior.smoothed, int(self._rng.integers(2**32)))
        return Adaptation(
            self._map.learnt, move.reweighted(mapped, log_priors + examples.log_likelihoods)
        )

    def _with_remembered(self, draws: Draws, rounds: int, tilt: CutCorrection) -> Draws:
        """One short round would teach the map its own walkers, and draw them in ever more.

        So it learns from several, resampled to the new tilt so that the walkers follow that soon.
        """
        drawn_under = self._last_tilt(draws.values) + np.zeros(len(draws.values))
        latest = draws.values, draws.log_likelihoods - tilt(draws.values), drawn_under
        self._remembered = [latest, *self._remembered[:rounds]]
        values, log_likelihoods, drawn_under = map(
            np.concatenate, zip(*self._remembered, strict=True)
        )
        changes = tilt(values) - drawn_under
        weights = np.exp(np.clip(changes - np.median(changes), -MOST_REWEIGHTING, MOST_REWEIGHTING))
        chosen = resampled(weights, min(len(values), self._count), self._rng)
        return Draws(values[chosen], (log_likelihoods + tilt(values))[chosen])


def _ensembles(fit: Fit, settings: SampleSettings, seed: int) -> list[Ensemble]:
    best, *rivals = (Laplace(fit.problem, np.array(m.final)).with_ridges() for m in fit.modes)
    laplace = best.joined_by(rivals)
    return [
        TransportEnsemble(fit.problem, laplace, settings.walkers, own)
        for own in seeds_of(settings, seed)
    ]


SAMPLER = Sampler({Feature.KNOTS}, _ensembles)
