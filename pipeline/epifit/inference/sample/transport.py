"""The ensemble for a study with knots, which moves in the coordinates of a transport map.

It starts from Laplace's approximation, because the prior of a random walk is far too wide to start
from.
"""

import math
from typing import ClassVar, NamedTuple

import numpy as np

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.core.progress import Tick
from epifit.core.settings import SampleSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.sample.cut import NO_CORRECTION, CutCorrection
from epifit.inference.sample.ensemble import (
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
# The map is learnt from a draw of each walker every few steps, in the latest part of the run.
SPACING, REMEMBERED, MOST_EXAMPLES = 4, 0.7, 12_000
MOST_REWEIGHTING = 1.5  # in logarithms


class Adaptation(NamedTuple):
    """What the sampler learns between two rounds: a change of coordinates (the transport map), and
    a proposal in those coordinates.
    """

    learnt: Learnt
    move: MixtureMove


class TransportEnsemble(Ensemble):
    """An ensemble that moves in the coordinates of a `TransportMap`.

    Args:
        problem: The study with its data.
        laplace: The approximation from which the walkers start.
        walkers: The number of walkers.
        seed: The ensemble's random seed.
    """

    warm_up: ClassVar[tuple[int, ...]] = (10, 15, 20)
    correction_strictness = 0.4  # its steps are slow, and the later rounds refine it anyway
    starts_narrow = True  # the first maps hold only near the mode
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
        self._learner = _Learner(problem, seed.spawn(1)[0])

    def initialise(self, tick: Tick) -> None:
        """Place the walkers by Laplace's approximation, bent to follow the shape of the
        posterior.
        """
        laplace, knots = self._laplace, self._laplace.prior.smoothed
        count = max(2 * self._walkers, DRAWS_PER_DIMENSION * len(knots))
        near = laplace.along_ridges(count, SHRINKAGE, self._rng)
        misses = self._space.learn(near)[0][:, knots]
        draws = self._space.with_scalars_mapped(laplace.along_ridges(count, 1.0, self._rng))
        normals = self._rng.standard_normal((count, knots.sum()))
        draws[:, knots] = normals * np.nanstd(misses, axis=0) / SHRINKAGE
        offered = draws[: 2 * max(self._walkers, len(knots))]
        densities = self._log_posterior(offered, 1.0)
        if np.isfinite(densities).sum() < len(knots):
            raise ValidationError(
                "the posterior is pressed against a bound, or against values for which the model "
                "cannot be solved. Widen the bounds of what varies."
            )
        # The worse half lie where the approximation is poor, and would be slow to come in.
        ranked = np.argsort(-densities, kind="stable")[: np.isfinite(densities).sum()]
        self._points, self._guesses = offered[np.resize(ranked, self._walkers)], draws

    def adaptation(
        self, earlier: Draws | None, thin: int, correction: CutCorrection
    ) -> Adaptation | None:
        """Return a new map and move from the `earlier` draws, or None before there are any."""
        return self._learner(earlier, thin, correction) if earlier else None

    def _adapted(self, adaptation: Adaptation | None) -> Moves:
        if adaptation is None:
            scalars = ~self._space.prior.smoothed
            return [(MixtureMove.learn_within(self._guesses, scalars, self._next_seed()), 1.0)]
        self._space.learnt = adaptation.learnt
        points = self._space.prior.coordinates(self._values)
        self._points = self._space.mapped(points, self._rtol)[0]
        return [(adaptation.move, 1.0)]

    def _solved(self, points: Floats, rtol: float) -> tuple[Floats, Floats, Floats]:
        values, log_priors, expected = self._space.solved(points, rtol)
        log_likelihoods = self._problem.log_likelihood(values, expected)
        return values, log_priors, np.where(np.isfinite(log_priors), log_likelihoods, -np.inf)


class _ResumedEnsemble(TransportEnsemble):
    warm_up = (15,)  # it starts nearer to the posterior


class _Learner:
    """The learner of a map and a move, once for all the ensembles."""

    def __init__(self, problem: Problem, seed: np.random.SeedSequence) -> None:
        self._map, self._rng = TransportMap(problem), np.random.default_rng(seed)
        self._last_correction, self._seen = NO_CORRECTION, 0  # draws, the forgotten ones included
        # The values, their log likelihoods, and the cut correction under which they were drawn.
        self._remembered: list[tuple[Floats, Floats, Floats]] = []

    def __call__(self, earlier: Draws, thin: int, correction: CutCorrection) -> Adaptation:
        """Return the adaptation. Mapped knots are nearly independent, so their correlations are
        ignored.
        """
        examples, prior = self._examples(earlier, thin, correction), self._map.prior
        mapped, log_priors = self._map.learn(prior.coordinates(examples.values))
        move = MixtureMove.learn_within(mapped, ~prior.smoothed, int(self._rng.integers(2**32)))
        return Adaptation(
            self._map.learnt, move.reweighted(mapped, log_priors + examples.log_likelihoods)
        )

    def _examples(self, earlier: Draws, thin: int, correction: CutCorrection) -> Draws:
        """Return draws from several rounds, resampled to the new cut correction.

        From one short round the map would learn only its own walkers, and so keep them where they
        are.
        """
        values, log_likelihoods = (part[:: math.ceil(SPACING / thin)] for part in earlier)
        drawn_under = self._last_correction(values) + np.zeros(len(values))
        self._remembered.append((values, log_likelihoods - correction(values), drawn_under))
        self._last_correction, self._seen = correction, self._seen + len(values)
        count = max(len(values), int(REMEMBERED * self._seen))
        values, log_likelihoods, drawn_under = (
            np.concatenate(part)[-count:] for part in zip(*self._remembered, strict=True)
        )
        self._remembered = [(values, log_likelihoods, drawn_under)]
        corrections = correction(values)
        changes = corrections - drawn_under
        weights = np.exp(np.clip(changes - np.median(changes), -MOST_REWEIGHTING, MOST_REWEIGHTING))
        chosen = resampled(weights, min(len(values), MOST_EXAMPLES), self._rng)
        return Draws(values[chosen], (log_likelihoods + corrections)[chosen])


def _ensembles(fit: Fit, settings: SampleSettings, seed: int) -> list[Ensemble]:
    best, *rivals = (Laplace(fit.problem, np.array(m.final)).with_ridges() for m in fit.modes)
    laplace = best.joined_by(rivals)
    return [
        TransportEnsemble(fit.problem, laplace, settings.walkers, own)
        for own in seeds_of(settings, seed)
    ]


def _resumed(fit: Fit, points: Floats, settings: SampleSettings, seed: int) -> list[Ensemble]:
    laplace = Laplace(fit.problem, fit.full_point).through(points)
    seeds = seeds_of(settings, seed)
    return [_ResumedEnsemble(fit.problem, laplace, settings.walkers, own) for own in seeds]


SAMPLER = Sampler({Feature.KNOTS}, _ensembles, _resumed)
