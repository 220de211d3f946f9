"""An emcee move that proposes from a Student-t mixture, which is fitted to earlier draws.

Difference moves are slow along a curved or branching posterior. A mixture that has learnt its shape
can cross it in one step. A proposal is either an independent draw, or a preconditioned
Crank-Nicolson step (Cotter et al. 2013) within one component. The mixture is fixed while it is in
use, and the Hastings factor corrects for it exactly. So a poor mixture costs time, and not
accuracy.
"""

import emcee
import numpy as np
from sklearn.mixture import GaussianMixture

from epifit.core.arrays import Flags, Floats

# Student-t components: a walker out in a tail that the mixture lacked would never leave it.
DEGREES_OF_FREEDOM = 8
JUMP_SHARE, LINKED_JUMP_SHARE = 0.6, 0.5  # of the proposals. The rest are turns
SMALLEST_TURN = 0.25
MAX_COMPONENTS = 16
DRAWS_PER_DIMENSION = 40  # that each component should have to learn from
LINKED_COMPONENTS = 5
SHARED = 0.002  # every draw counts a little in every component, so that none closes in on a few
TAIL = 0.02  # of the draws
NARROWEST = 0.07  # the standard deviation of a narrow component, over that of its wide one
LEAST_WEIGHT, LARGEST_RATIO = 0.003, 100.0
WIDER = 1.05  # linked dimensions need not have normal tails


class MixtureMove(emcee.moves.MHMove):
    """A Metropolis-Hastings step whose proposals come from a mixture distribution.

    Args:
        weights: The weight of each component.
        means: By `[component, dimension]`.
        roots: The Cholesky factors of the scale matrices, by `[component, dimension, dimension]`.
        freedom: The degrees of freedom of every component.
        jump_share: The share of the proposals that are independent draws.
    """

    def __init__(
        self, weights: Floats, means: Floats, roots: Floats, freedom: float, jump_share: float
    ) -> None:

        super().__init__(self._propose)
        self._weights, self._means, self._freedom = weights, means, freedom
        self._jump_share, self._log_sizes = jump_share, np.linalg.slogdet(roots)[1]
        # Most dimensions may be independent of all others, and need no matrix.
        used = roots.any(axis=0)
        self._linked = linked = used.sum(axis=0) + used.sum(axis=1) > 2
        self._roots = roots[:, linked][:, :, linked]
        self._inverse_roots = np.linalg.inv(self._roots)
        self._sds = np.diagonal(roots, axis1=1, axis2=2)[:, ~linked]
        # The distances from all the components are two products of matrices. They are taken about
        # the first mean, or the squares would cancel.
        offsets, precisions = means - means[0], self._sds**-2
        shifts, apart = self._inverse_roots @ offsets[:, linked, None], offsets[:, ~linked]
        self._whitening = np.vstack([*np.dstack([self._inverse_roots, -shifts])])
        constants = (precisions * apart**2).sum(axis=1, keepdims=True)
        self._squares = np.hstack([precisions, -2 * precisions * apart, constants])

    @classmethod
    def learn(cls, draws: Floats, seed: int, most: int = MAX_COMPONENTS) -> "MixtureMove":
        """Return a step whose proposal is a mixture fitted to `draws[draw, dimension]`, with no
        more than `most` components.
        """
        count, dimensions = draws.shape
        centre, scale = draws.mean(axis=0), draws.std(axis=0) + np.finfo(float).eps
        components = int(np.clip(count / dimensions / DRAWS_PER_DIMENSION, 1, most))
        mixture = _fitted((draws - centre) / scale, components, seed)
        # A component that has closed in on a few draws keeps a trace of the overall spread.
        covariances = mixture.covariances_ + 1e-3 * np.cov(((draws - centre) / scale).T)
        roots = scale[:, None] * np.linalg.cholesky(covariances)
        means = centre + scale * mixture.means_
        return cls(mixture.weights_, means, roots, DEGREES_OF_FREEDOM, JUMP_SHARE)

    @classmethod
    def learn_within(cls, draws: Floats, linked: Flags, seed: int) -> "MixtureMove":
        """Return a move for `draws` of many dimensions, of which only the `linked` depend on each
        other.

        Each tail of a linked dimension has two components. One reaches a little further out. The
        other is as narrow as the outermost draws, which may be pressed against a limit of the
        model.
        """
        block = draws[:, linked]
        block = (block - block.mean(axis=0)) / (block.std(axis=0) + np.finfo(float).eps)
        low, high = np.quantile(block, [TAIL, 1 - TAIL], axis=0)
        bulk = _fitted(block, LINKED_COMPONENTS, seed).predict_proba(block)
        tails = np.hstack([block <= low, block >= high]).T
        components = [_moments(draws, shares, linked) for shares in (*bulk.T, *tails)]
        components += [
            _narrowed(*wide, column, draws[tail, column])
            for wide, tail, column in zip(
                components[LINKED_COMPONENTS:],
                tails,
                np.tile(np.flatnonzero(linked), 2),
                strict=True,
            )
        ]
        means, covariances = map(np.array, zip(*components, strict=True))
        shares = np.vstack([bulk.T, tails / 2, tails / 2])
        roots = np.linalg.cholesky(covariances) * np.where(linked, WIDER, 1.0)[:, None]
        # With fewer degrees of freedom than dimensions, most proposals would miss the typical set.
        freedom = max(DEGREES_OF_FREEDOM, draws.shape[1])
        return cls(shares.sum(axis=1) / shares.sum(), means, roots, freedom, LINKED_JUMP_SHARE)

    @classmethod
    def about(cls, draws: Floats, jump_share: float) -> "MixtureMove":
        """Return a step whose proposal has one component, for when the `draws` are too few or too
        similar to fit a mixture.
        """
        covariance = np.atleast_2d(np.cov(draws.T)) + 1e-12 * np.eye(draws.shape[1])
        root, mean = np.linalg.cholesky(covariance).astype(float), draws.mean(axis=0)
        return cls(np.ones(1), mean[None], root[None], DEGREES_OF_FREEDOM, jump_share)

    def reweighted(self, draws: Floats, log_posteriors: Floats) -> "MixtureMove":
        """Return this step, with mixture weights that bring the proposal nearer to the posterior.

        The weights minimise the mean over the `draws` of posterior density / mixture density.

        Where that ratio is high, walkers are slow both to arrive and to leave. Draws alone would
        then take many rounds to show how much mass lies there (after Douc et al. 2007).

        Args:
            log_posteriors: The log posterior of each draw, up to a constant.
        """
        by_component = self._by_component(draws) - np.log(self._weights)[:, None]
        for _ in range(5):
            terms = by_component + np.log(self._weights)[:, None]
            mixture = _log_sum(terms)
            log_ratios = log_posteriors - mixture
            ratios = np.exp(np.minimum(log_ratios - np.median(log_ratios), np.log(LARGEST_RATIO)))
            weights = np.sqrt(self._weights * (np.exp(terms - mixture) @ ratios))
            weights = np.maximum(weights / weights.sum(), LEAST_WEIGHT)
            self._weights = weights / weights.sum()
        return self

    def _propose(self, points: Floats, random: np.random.RandomState) -> tuple[Floats, Floats]:
        """Jump to a fresh draw, or turn part of the way towards one within the walker's component.

        Both leave the mixture invariant and are reversible, so they share one Hastings factor.
        """
        count, dimensions = points.shape
        log_terms = self._by_component(points)
        jumps = random.rand(count) < self._jump_share
        log_density = _log_sum(log_terms)
        chances = np.where(jumps, self._weights[:, None], np.exp(log_terms - log_density))
        component = (chances.cumsum(axis=0)[:-1] < random.rand(count)).sum(axis=0)
        moves = np.where(jumps[:, None], 0.0, points - self._means[component])
        here = self._scaled(moves, self._inverse_roots[component], 1 / self._sds[component])
        freedom = self._freedom + np.where(jumps, 0, dimensions)
        variance = (self._freedom + (here**2).sum(axis=1)) / random.chisquare(freedom)
        turn = np.where(jumps, 1.0, SMALLEST_TURN ** random.rand(count))
        there = np.sqrt(1 - turn**2)[:, None] * here
        there += (turn * np.sqrt(variance))[:, None] * random.randn(count, dimensions)
        moves = self._scaled(there, self._roots[component], self._sds[component])
        proposals = self._means[component] + moves
        return proposals, log_density - _log_sum(self._by_component(proposals))

    def _scaled(self, moves: Floats, matrices: Floats, factors: Floats) -> Floats:
        scaled, linked = np.empty_like(moves), self._linked
        scaled[:, linked] = (matrices @ moves[:, linked, None])[:, :, 0]
        scaled[:, ~linked] = factors * moves[:, ~linked]
        return scaled

    def _by_component(self, points: Floats) -> Floats:
        """Return the terms of the log density, by `[component, point]`."""
        offsets, ones = (points - self._means[0]).T, np.ones((1, len(points)))
        linked, apart = offsets[self._linked], offsets[~self._linked]
        whitened = self._whitening @ np.concatenate([linked, ones])
        whitened = whitened.reshape(len(self._means), len(linked), len(points))
        squares = self._squares @ np.concatenate([apart**2, apart, ones])
        squares += np.einsum("cdp,cdp->cp", whitened, whitened)
        heights = np.log(self._weights) - self._log_sizes
        power = (self._freedom + points.shape[1]) / 2
        return heights[:, None] - power * np.log(1 + squares / self._freedom)


def _log_sum(terms: Floats) -> Floats:
    largest = terms.max(axis=0)
    return largest + np.log(np.exp(terms - largest).sum(axis=0))


def _moments(draws: Floats, shares: Floats, linked: Flags) -> tuple[Floats, Floats]:
    mean = np.average(draws, axis=0, weights=shares + TAIL)
    covariance = np.diag(np.average((draws - mean) ** 2, axis=0, weights=shares + TAIL))
    mean[linked] = np.average(draws[:, linked], axis=0, weights=shares + SHARED)
    covariance[np.ix_(linked, linked)] = np.cov(draws[:, linked].T, aweights=shares + SHARED)
    return mean, covariance


def _narrowed(
    mean: Floats, covariance: Floats, column: int, draws: Floats
) -> tuple[Floats, Floats]:
    """Return a component with the moments of `draws` in one column. The rest, given it, are
    unchanged.
    """
    variance = covariance[column, column]
    slopes, narrow = covariance[column] / variance, draws.var() + NARROWEST**2 * variance
    moved = mean + slopes * (draws.mean() - mean[column])
    return moved, covariance + (narrow - variance) * np.outer(slopes, slopes)


def _fitted(draws: Floats, components: int, seed: int) -> GaussianMixture:
    return GaussianMixture(
        components, init_params="k-means++", tol=1e-2, max_iter=1000, random_state=seed
    ).fit(draws)
