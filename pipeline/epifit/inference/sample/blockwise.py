"""The ensemble for unknowns that differ by group, and may be pooled: Metropolis within Gibbs.

Given the shared unknowns θ, each group's own unknowns φ are close to normal. Their prior times a
Gauss-Newton approximation of their likelihood has the mean m(θ) and the precision L(θ)·L(θ)ᵀ. The
sampler moves

    z = L(θ)ᵀ · (φ − m(θ))

which is centred where the data are strong, and non-centred where they are weak (Papaspiliopoulos et
al. 2007). Each group accepts its own move, so one solve serves all the groups. Then θ moves with
every z held. All moves are corrected exactly, so the approximation affects only the speed.
"""

from dataclasses import dataclass, fields

import numpy as np

from epifit.core.arrays import Flags, Floats
from epifit.core.errors import ValidationError
from epifit.core.progress import Tick
from epifit.core.settings import SampleSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.inference.sample.ensemble import Draws, Ensemble, Moves, Sampler, seeds_of
from epifit.inference.sample.mixture_move import MixtureMove
from epifit.target.differences import Differences, finite_or_zero
from epifit.target.problem import Problem
from epifit.target.target import Feature

GUESSES = 2000
MOST_WALKERS = 48  # since each has many groups to solve


@dataclass
class _Walkers:
    """The state of all the walkers. Each array is by walker, and then by unknown or by group."""

    points: Floats
    values: Floats
    likelihoods: Floats  # in logarithms, by group
    priors: Floats  # likewise, by unknown
    rest: Floats  # of the log likelihood
    means: Floats
    roots: Floats

    @property
    def log_posteriors(self) -> Floats:
        return self.likelihoods.sum(axis=1) + self.priors.sum(axis=1) + self.rest

    def take(self, other: "_Walkers", accepted: Flags) -> None:
        for field in fields(self):
            getattr(self, field.name)[accepted] = getattr(other, field.name)[accepted]


class BlockwiseEnsemble(Ensemble):
    """A set of MCMC walkers that updates the parameters of each population group separately.

    Args:
        problem: The study with its data.
        laplace: The approximation from which the walkers start.
        walkers: The number of walkers.
        seed: The ensemble's random seed.
    """

    warm_up = (10, 15, 20)

    def __init__(
        self, problem: Problem, laplace: Laplace, walkers: int, seed: np.random.SeedSequence
    ) -> None:
        super().__init__(problem.log_likelihood_within, walkers, seed)
        self._problem, self._laplace, self._optimiser = problem, laplace, ModeOptimiser(problem)
        self._space = self._prior = self._optimiser.prior
        grouping, study = self._optimiser.grouping, problem.study
        self._own, self._shared = grouping.own, grouping.shared
        self._series = grouping.of_series == np.arange(len(self._own))[:, None]
        hyper = {term for pool in study.pools for term in (pool.overall, pool.spread)}
        hyper |= {knots.volatility for knots in study.knots}
        hyper -= {term for o in study.observations for term in (o.dispersion, o.autocorrelation)}
        hyper -= {symbol.name for formula in study.formulas for symbol in formula.free_symbols}
        self._hyper = [at for at in self._shared if study.unknowns[at].name in hyper]

    def initialise(self, tick: Tick) -> None:
        """Place the walkers at the best of some draws from Laplace's approximation."""
        prior = self._prior
        guesses = np.clip(self._laplace.draws(GUESSES, self._rng), prior.lower, prior.upper)
        self._learn(guesses, self._laplace.mode)
        offered = guesses[: 2 * self._walkers]
        scores = self._rng.standard_normal((len(offered), *self._own.shape)) / 2
        offered = np.clip(self._placed(offered, scores)[0], prior.lower, prior.upper)
        densities = self._log_posterior(offered, 1.0)
        solved = np.isfinite(densities).sum()
        if not solved:
            raise ValidationError("the model cannot be solved near its mode. Narrow the bounds.")
        self._points = offered[
            np.resize(np.argsort(-densities, kind="stable")[:solved], self._walkers)
        ]

    def _adapted(self, earlier: Draws | None) -> Moves:
        if earlier is not None:
            points = self._prior.coordinates(self._examples(earlier).values)
            self._learn(points, points.mean(axis=0))
        return []

    def _learn(self, points: Floats, centre: Floats) -> None:
        optimiser, problem, own = self._optimiser, self._problem, self._own
        values = self._prior.values(centre[None])
        residuals = problem.deviance_residuals(values, problem.expected_amounts(values))[0]
        slopes = np.zeros((len(residuals), len(centre)))
        slopes[:, optimiser.model] = optimiser.gaussian(centre).jacobian[: len(residuals)]
        curvature, gradient = slopes.T @ slopes, slopes.T @ np.nan_to_num(residuals)
        # Residuals say nothing of the noise parameters, so their draws stand in.
        noise, self._sds = optimiser.noise, points.std(axis=0) + 1e-9
        curvature[noise, noise], gradient[noise] = (
            np.maximum(self._sds[noise] ** -2 - 1, 0),
            -centre[noise],
        )
        self._centre, self._gradient = centre, gradient[own]
        self._curvature = curvature[own[:, :, None], own[:, None]]
        self._coupling = curvature[own[:, :, None], self._shared]
        if len(self._shared):
            self._move = MixtureMove.learn(points[:, self._shared], self._next_seed(), most=4)
        scores = self._scores(points, *self._conditional(points)).swapaxes(0, 1)
        self._of_groups = [MixtureMove.learn(z, self._next_seed(), most=4) for z in scores]

    def _placed(self, points: Floats, scores: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the points with their groups at these z, and m and L by `[walker, group]`."""
        own, points = self._own, points.copy()
        points[:, own] = self._centre[own]
        # A group's prior depends on no other group, so all the groups can move at once.
        near = Differences(np.zeros((len(points), own.shape[1])), central=False)
        moved = points.repeat(own.shape[1] + 1, axis=0)
        moved[:, own] += near.points[:, None]
        residuals = finite_or_zero(self._prior.residuals(moved, self._prior.values(moved)))
        here, slopes = near.linearised(residuals[:, own.ravel()])
        here, slopes = here.reshape(-1, *own.shape), slopes.mT.reshape(len(points), *own.shape, -1)
        precision = self._curvature + slopes.mT @ slopes
        precision += (1e-9 + 1e-12 * np.abs(precision).max(axis=(2, 3), keepdims=True)) * np.eye(
            own.shape[1]
        )
        shifts = (points - self._centre)[:, self._shared]
        pull = self._gradient + np.einsum("gds,ws->wgd", self._coupling, shifts)
        pull += np.einsum("wgrd,wgr->wgd", slopes, here)
        means = self._centre[own] - np.linalg.solve(precision, pull[..., None])[..., 0]
        roots = np.linalg.cholesky(precision).astype(float)
        points[:, own] = means + np.linalg.solve(roots.mT, scores[..., None])[..., 0]
        return points, means, roots

    def _scores(self, points: Floats, means: Floats, roots: Floats) -> Floats:
        return np.einsum("wgrd,wgr->wgd", roots, points[:, self._own] - means)

    def _at(self, points: Floats, means: Floats, roots: Floats) -> _Walkers:
        values = self._prior.values(points)
        amounts, susceptible_penalty = self._problem.expected(values, self._rtol)
        terms = np.column_stack(
            [t.sum(axis=1) for t in self._problem.log_likelihoods(values, amounts)]
        )
        likelihoods = np.where(np.isfinite(terms), terms, -1e300) @ self._series.T
        rest = self._correction(values) - np.nan_to_num(susceptible_penalty**2).sum(axis=1) / 2
        return _Walkers(
            points, values, likelihoods, self._prior.log_terms(points, values), rest, means, roots
        )

    def _run(self, moves: Moves, power: float, draws: int, thin: int, tick: Tick) -> Draws:
        random, kept = np.random.RandomState(self._next_seed()), []
        walkers = self._at(self._points, *self._conditional(self._points))
        with np.errstate(all="ignore"):
            for _ in range(draws):
                for _ in range(thin):
                    self._move_groups(walkers, random)
                    if len(self._shared):
                        self._move_shared(walkers, random)
                    self._move_hyperparameters(walkers)
                kept.append((walkers.values.copy(), walkers.likelihoods.sum(axis=1) + walkers.rest))
                tick(thin)
        self._points, self._values = walkers.points, walkers.values
        return Draws(*(np.stack(part, axis=1) for part in zip(*kept, strict=True)))

    def _conditional(self, points: Floats) -> tuple[Floats, Floats]:
        return self._placed(points, np.zeros((len(points), *self._own.shape)))[1:]

    def _accepted(self, log_ratios: Floats) -> Flags:
        return np.log(self._rng.random(log_ratios.shape)) < log_ratios

    def _move_groups(self, walkers: _Walkers, random: np.random.RandomState) -> None:
        """Move each group's z by its own mixture."""
        own = self._own
        scores = self._scores(walkers.points, walkers.means, walkers.roots).swapaxes(0, 1)
        offers = [
            move.get_proposal(z, random) for move, z in zip(self._of_groups, scores, strict=True)
        ]
        turned, hastings = (np.stack(part, axis=1) for part in zip(*offers, strict=True))
        points = walkers.points.copy()
        points[:, own] = (
            walkers.means + np.linalg.solve(walkers.roots.mT, turned[..., None])[..., 0]
        )
        offered = self._at(points, walkers.means, walkers.roots)
        gains = (offered.priors[:, own] - walkers.priors[:, own]).sum(axis=2) + hastings
        alone = len(own) == 1  # only then does the rest depend on a group
        gains += (
            offered.likelihoods
            - walkers.likelihoods
            + alone * (offered.rest - walkers.rest)[:, None]
        )
        accepted = self._accepted(gains)
        for name in ("points", "values", "priors"):
            old, new = getattr(walkers, name), getattr(offered, name)
            old[:, own] = np.where(accepted[..., None], new[:, own], old[:, own])
        walkers.likelihoods[accepted] = offered.likelihoods[accepted]
        walkers.rest = np.where(alone & accepted[:, 0], offered.rest, walkers.rest)

    def _move_shared(self, walkers: _Walkers, random: np.random.RandomState) -> None:
        points = walkers.points.copy()
        points[:, self._shared], hastings = self._move.get_proposal(points[:, self._shared], random)
        offered = self._at(
            *self._placed(points, self._scores(walkers.points, walkers.means, walkers.roots))
        )
        volumes = np.log(
            np.einsum("wgdd->wgd", walkers.roots) / np.einsum("wgdd->wgd", offered.roots)
        )
        gains = (
            offered.log_posteriors - walkers.log_posteriors + hastings + volumes.sum(axis=(1, 2))
        )
        walkers.take(offered, self._accepted(gains))

    def _move_hyperparameters(self, walkers: _Walkers) -> None:
        """Move the pools' means and spreads with every φ held, which needs no solve."""
        for column in self._hyper:
            points = walkers.points.copy()
            points[:, column] += 2 * self._sds[column] * self._rng.standard_normal(len(points))
            values = self._prior.values(points)
            priors = self._prior.log_terms(points, values)
            accepted = self._accepted(priors.sum(axis=1) - walkers.priors.sum(axis=1))
            for old, new in (
                (walkers.points, points),
                (walkers.values, values),
                (walkers.priors, priors),
            ):
                old[accepted] = new[accepted]
        if self._hyper:
            walkers.means, walkers.roots = self._conditional(walkers.points)


def _ensembles(fit: Fit, settings: SampleSettings, seed: int) -> list[Ensemble]:
    laplace, walkers = Laplace(fit.problem, fit.full_point), min(settings.walkers, MOST_WALKERS)
    return [
        BlockwiseEnsemble(fit.problem, laplace, walkers, own) for own in seeds_of(settings, seed)
    ]


SAMPLER = Sampler({Feature.GROUPS}, _ensembles)
