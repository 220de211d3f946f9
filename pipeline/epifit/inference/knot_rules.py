"""Regressions that say where a knot is expected, and how far it strays from there.

`features` are what is known before the knot. `noise` is a constant, then the noise parameters.
"""

from dataclasses import dataclass

import numpy as np

from epifit.arrays import Floats

RIDGE = 1.0  # the compartments of one epidemic move almost as one
REACH = 5.0  # standard deviations of the volatility, beyond which a rule's slopes level off


@dataclass(frozen=True)
class FixedRule:
    weights: Floats
    offset: float
    log_spread: Floats

    @classmethod
    def learn(cls, knots: Floats, features: Floats, noise: Floats) -> "FixedRule":
        mean = features.mean(axis=0)
        centred = features - mean
        products, misses = centred.T @ centred, knots - knots.mean()
        for _ in range(2):  # the ridge goes by the misses, which the first pass finds
            ridge = RIDGE * np.mean(misses**2) * np.eye(len(mean))
            weights = np.linalg.lstsq(products + ridge, centred.T @ knots)[0]
            misses = np.abs(knots - knots.mean() - centred @ weights)
        log_spread = np.linalg.lstsq(noise, np.log(misses + 0.3 * misses.std() + 1e-12))[0]
        return cls(weights, knots.mean() - mean @ weights, log_spread)

    def __call__(self, features: Floats, noise: Floats) -> tuple[Floats, Floats]:
        return features @ self.weights + self.offset, np.exp(noise @ self.log_spread)


@dataclass(frozen=True)
class SuppleRule:
    """Its slopes change with the volatility: a calm walk keeps closer to its last knot.

    That opens the funnel of a loosely known volatility, but takes twice as much learning.
    """

    terms: "_Terms"
    weights: Floats
    log_spread: Floats

    @classmethod
    def learn(cls, knots: Floats, features: Floats, noise: Floats, volatility: int) -> "SuppleRule":
        """`volatility` is a column of `noise`."""
        own = noise[:, volatility]
        terms = _Terms(features.mean(axis=0), volatility, own.mean(), REACH * own.std() + 1e-12)
        (of_centre, of_spread), spreads = (
            terms(features, noise),
            np.full(len(knots), knots.std() + 1e-12),
        )
        ridge = RIDGE * np.diag(np.arange(of_centre.shape[1]) > 0)
        for _ in range(3):  # each draw counts by its spread, which the pass before finds
            scaled = of_centre / spreads[:, None]
            weights = np.linalg.lstsq(scaled.T @ scaled + ridge, scaled.T @ (knots / spreads))[0]
            misses = np.abs(knots - of_centre @ weights)
            floor = 0.3 * spreads * (misses / spreads).std() + 1e-12
            log_spread = np.linalg.lstsq(of_spread, np.log(misses + floor))[0]
            spreads = np.exp(of_spread @ log_spread)
        return cls(terms, weights, log_spread)

    def __call__(self, features: Floats, noise: Floats) -> tuple[Floats, Floats]:
        of_centre, of_spread = self.terms(features, noise)
        return of_centre @ self.weights, np.exp(of_spread @ self.log_spread)


@dataclass(frozen=True)
class _Terms:
    mean_features: Floats
    volatility: int
    mean_volatility: float
    reach: float

    def __call__(self, features: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Those of the centre, and those of the log spread."""
        wildness = np.tanh((noise[:, [self.volatility]] - self.mean_volatility) / self.reach)
        plain = np.hstack([noise[:, :1], features - self.mean_features])
        return np.hstack([plain, plain * wildness]), np.hstack([noise, wildness])
