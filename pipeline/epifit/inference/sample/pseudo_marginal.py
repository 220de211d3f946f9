"""The ensemble for a stochastic model: particle marginal Metropolis-Hastings (Andrieu et al. 2010).

The particle filter's estimate stands in for the likelihood. That estimate is unbiased, and a walker
keeps its estimate until it moves. So the draws are from the exact posterior, for any number of
particles.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import ndtri, softmax

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.core.parallel import run_parallel
from epifit.core.progress import Tick
from epifit.core.settings import SampleSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.particle_filter import Filtered, ParticleFilter
from epifit.inference.sample.ensemble import Draws, Ensemble, Moves, Sampler, seeds_of
from epifit.inference.sample.mixture_move import MixtureMove
from epifit.target.joint_prior import JointPrior
from epifit.target.problem import Problem
from epifit.target.target import Feature

FEWEST, MOST = 50, 5000  # particles
AIM, HOPELESS = 0.8, 4.0  # variances of the log likelihood. The first is after Pitt et al. (2012)
WIDER, ROUNDS, REPEATS = 5.0, 15, 64
DRAWS, DRAWS_PER_UNKNOWN, ENOUGH = 200, 50, 0.15  # and the share of them that must count


class Pilot(NamedTuple):
    """The result of a pilot run.

    Attributes:
        points: Rough draws by `[draw, unknown]`, in the coordinates of `JointPrior`.
        particles: The number of particles that the filter needs there.
    """

    points: Floats
    particles: int


def pilot_run(problem: Problem, mode: Floats, rng: np.random.Generator) -> Pilot:
    """Return where a stochastic `problem`'s posterior lies, and how many particles it needs there.

    The run starts at the deterministic `mode[unknown]`, which is near the posterior but far too
    narrow. It moves by importance sampling with tempered weights (Koblents and Míguez 2015).
    """
    laplace, size = Laplace(problem, mode), len(mode)
    prior, mean, particles = laplace.prior, laplace.mode, 2 * FEWEST
    spread = np.linalg.inv(np.linalg.pinv(WIDER**2 * laplace.axes.T @ laplace.axes) + np.eye(size))
    for _ in range(ROUNDS):
        proposal = stats.multivariate_t(mean, spread, df=5, allow_singular=True)
        points = proposal.rvs(DRAWS + DRAWS_PER_UNKNOWN * size, rng).reshape(-1, size)
        values, logs = prior.values_and_log_prior(points)
        logs += _filtered(problem, particles, values, rng).log_likelihoods - proposal.logpdf(points)
        if not np.isfinite(logs).any():
            raise ValidationError("no path can be simulated. Check the model's rates and starts.")
        weights, tempered = _tempered(logs)
        mean, before = weights @ points, spread
        spread = np.atleast_2d(np.cov(points.T, aweights=weights, bias=True)) + 0.02 * before
        if not tempered:
            break
        noise = _variance(
            _filtered(problem, particles, prior.values(mean[None]).repeat(REPEATS, 0), rng)
        )
        particles = min(2 * particles, MOST) if noise > 2 * AIM else particles
    drawn = rng.choice(points, 10 * len(points), p=weights)
    jitter = rng.multivariate_normal(np.zeros(size), 0.05 * spread, len(drawn))
    points = np.clip(drawn + jitter, prior.lower, prior.upper)
    return Pilot(points, _particles_for(problem, prior.values(mean[None]), particles, rng))


def _filtered(
    problem: Problem, particles: int, values: Floats, rng: np.random.Generator
) -> Filtered:
    keys = rng.integers(2**64, size=len(values), dtype=np.uint64)
    run = ParticleFilter(problem, particles)
    run(values[:1], keys[:1])  # compiled once, before the workers are forked
    jobs = [
        partial(run, values[rows], keys[rows]) for rows in np.array_split(np.arange(len(keys)), 8)
    ]
    return Filtered(*map(np.concatenate, zip(*run_parallel(jobs), strict=True)))


def _tempered(logs: Floats) -> tuple[Floats, bool]:
    """Return weights that are flattened until enough of them count, and whether that was needed."""
    for power in 0.7 ** np.arange(60):
        weights = softmax(power * logs)
        if 1 / (weights**2).sum() >= ENOUGH * np.isfinite(logs).sum():
            break
    return weights, power < 1


def _variance(filtered: Filtered) -> float:
    """Return the variance of a normal log likelihood with which a sampler would accept as often.

    The plain variance would be dominated by a few very low estimates, which do no harm.
    """
    if not np.isfinite(filtered.log_likelihoods).any():
        return np.inf
    weights = softmax(filtered.log_likelihoods)
    accepted = (np.minimum.outer(weights, weights).sum() - 1) / (len(weights) - 1)
    return float(2 * ndtri(max(accepted, 1e-12) / 2) ** 2)


def _particles_for(
    problem: Problem, values: Floats, particles: int, rng: np.random.Generator
) -> int:
    for attempt in range(8):
        filtered = _filtered(problem, particles, values.repeat(2 * REPEATS, axis=0), rng)
        variance = _variance(filtered)
        ratio = variance / AIM
        wanted = int(np.clip(particles * np.clip(ratio, 1 / 3, 4), FEWEST, MOST))
        if wanted == particles or 0.7 < ratio < 1.4 or (attempt > 3 and ratio < 1):
            break
        particles = wanted
    if variance > HOPELESS:
        worst = ParticleFilter(problem, particles).stops[filtered.effective_shares.mean(0).argmin()]
        day = problem.study.window.daily.dates[worst].date()
        raise ValidationError(
            f"the particle filter collapses: of {particles:,} paths, almost none fits the data, "
            f"worst on {day}. Check the report of that date. Then give the errors more room (a "
            "negative_binomial family, a larger dispersion or a longer period), add 'rate_noise', "
            "or fit fewer series. For a large epidemic, write 'process: deterministic'."
        )
    return wanted


WALKERS = 32  # few, because every step of every walker runs a particle filter
JUMP_SHARE = 0.85


class PseudoMarginalEnsemble(Ensemble):
    """An ensemble whose likelihood is estimated by a particle filter.

    Args:
        problem: The study with its data.
        pilot: Where the walkers start, and how many particles to use.
        walkers: The largest number of walkers.
        seed: The ensemble's random seed.
    """

    first_thin = 1
    _space: JointPrior

    def __init__(
        self, problem: Problem, pilot: Pilot, walkers: int, seed: np.random.SeedSequence
    ) -> None:
        super().__init__(self._estimated, min(walkers, WALKERS), seed)
        self._space, self._guesses = JointPrior(problem), pilot.points
        self.particles = pilot.particles
        self._filter, self._kept = ParticleFilter(problem, pilot.particles), np.empty(0)

    def initialise(self, tick: Tick) -> None:
        """Place the walkers at draws of the pilot run."""
        self._points = self._rng.choice(self._guesses, self._walkers, replace=False)

    def _adapted(self, earlier: Draws | None) -> Moves:
        points = (
            self._space.coordinates(self._examples(earlier).values) if earlier else self._guesses
        )
        return [(MixtureMove.about(points, JUMP_SHARE), 1.0)]

    def _adequate_tolerance(self) -> float:
        return self._rtol  # no equation is solved

    def _run(self, moves: Moves, power: float, draws: int, thin: int, tick: Tick) -> Draws:
        found = super()._run(moves, power, draws, thin, tick)
        self._kept = found.log_likelihoods[:, -1] - self._correction(self._values)
        return found

    def _estimated(self, values: Floats, rtol: float) -> Floats:
        if np.array_equal(values, self._values):  # where the last round left the walkers
            return self._kept
        keys = self._rng.integers(2**64, size=len(values), dtype=np.uint64)
        return self._filter(values, keys).log_likelihoods


def _ensembles(fit: Fit, settings: SampleSettings, seed: int) -> list[Ensemble]:
    pilot = pilot_run(fit.problem, fit.full_point, np.random.default_rng(seed))
    return [
        PseudoMarginalEnsemble(fit.problem, pilot, settings.walkers, own)
        for own in seeds_of(settings, seed)
    ]


SAMPLER = Sampler({Feature.RANDOM_PATHS}, _ensembles)
