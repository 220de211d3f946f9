"""The checks of whether many short chains have reached the posterior, its tails included.

Each quantity is judged by four functions of its ranks (after Vehtari et al. 2021): their normal
scores, the size of those scores, and whether a draw lies beyond each end of the 95% interval. Draws
are by `[ensemble, walker, draw]`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, fdtrc, ndtri

from epifit.core.arrays import Floats
from epifit.core.settings import SampleSettings
from epifit.inference.statistics import (
    PRINTED,
    effective_size,
    variance_by_ensembles,
    variance_by_walkers,
)

# Many walkers reach any ESS without moving at all, so each must also have crossed the posterior.
MIN_ESS_PER_WALKER = 5
FROZEN, MOST_FROZEN = 0.1, 0.01  # a walker's variance over that of all; the share of such walkers
FALSE_ALARMS = 0.01  # the chance that one kind of test fails good draws, over all the quantities
STRETCHES = 8  # of time, whose means must agree


@dataclass(frozen=True)
class Convergence:
    """The result of the checks on whether the sampler has converged.

    Attributes:
        rhat: The nested R-hat of each quantity.
        ess: The effective sample size of each quantity, over all the ensembles.
        shortfalls: Each check that failed, in words.
    """

    rhat: dict[str, float]
    ess: dict[str, float]
    shortfalls: list[str]

    @property
    def converged(self) -> bool:
        """Whether every check passed."""
        return not self.shortfalls


def assess(
    draws: Mapping[str, Floats],
    settings: SampleSettings,
    before: Mapping[str, Floats] | None = None,
    weights: Floats | float = 1.0,
) -> Convergence:
    """Return the result of all the checks on the `draws` of each name, against the `settings`.

    Args:
        before: The draws of the previous round, which these must agree with.
        weights: If the previous round had another target, the ratio of the densities for each draw.
    """
    ranked = {name: _of_ranks(values) for name, values in draws.items() if _varies(values)}
    if not ranked:
        return Convergence({}, {}, ["no walker moved"])
    rhat = {name: max(map(nested_rhat, candidate[:2])) for name, candidate in ranked.items()}
    ess = {name: min(map(effective_size, candidate)) for name, candidate in ranked.items()}
    shortfalls = [*_of_ensembles(ranked, rhat, ess, settings), *_of_walkers(ranked)]
    same = {
        name: _sameness(draws[name], then, weights)
        for name, then in (before or {}).items()
        if name in ranked
    }
    if same and same[worst := min(same, key=same.__getitem__)] < FALSE_ALARMS / len(same):
        shortfalls.append(f"the quantiles of {worst} have moved since the round before")
    return Convergence(rhat, ess, shortfalls)


class Mixing(NamedTuple):
    """The autocorrelation times of the slowest unknown: how many draws of a walker are worth one
    independent draw.

    Attributes:
        bulk: For the normal scores of the ranks.
        slowest: For any of the four functions, the tails included.
    """

    bulk: float
    slowest: float

    @classmethod
    def of(cls, values: Floats) -> "Mixing":
        """Return the times that `values[ensemble, walker, draw, unknown]` show."""
        times = [np.zeros(4)]
        for column in filter(_varies, np.moveaxis(values, -1, 0).copy()):
            times.append(column.size / np.array([*map(effective_size, _of_ranks(column))]))
        longest = np.max(times, axis=0)
        return cls(longest[0], longest.max())

    def draws_needed(self, ess: float) -> float:
        """Return how many draws a walker needs to give this `ess`, and to cross the posterior."""
        return max(ess * self.slowest, MIN_ESS_PER_WALKER * self.bulk)


def nested_rhat(draws: Floats) -> float:
    """Return R-hat = √(1 + B/W), with each ensemble as a superchain (Margossian et al. 2024).

    B is the variance between the means of the ensembles, and W the variance of the `draws` within
    one.
    """
    within = draws.mean(axis=2).var(axis=1, ddof=1).mean() + draws.var(axis=2, ddof=1).mean()
    between = draws.mean(axis=(1, 2)).var(ddof=1)
    return float(np.sqrt(1 + between / within)) if within else np.inf


def _of_ensembles(
    ranked: Mapping[str, Floats],
    rhat: Mapping[str, float],
    ess: Mapping[str, float],
    settings: SampleSettings,
) -> Iterator[str]:
    functions, ensembles, _, _ = next(iter(ranked.values())).shape
    unlikely = FALSE_ALARMS / (len(ranked) * functions)
    agreement = {name: min(map(_agreement, candidate)) for name, candidate in ranked.items()}
    steadiness = {name: min(map(_steadiness, candidate)) for name, candidate in ranked.items()}
    worst = max(rhat, key=rhat.__getitem__)
    if rhat[worst] > settings.max_rhat:
        yield f"R-hat of {worst} is {rhat[worst]:.3f}, above {settings.max_rhat}"
    elif agreement[worst := min(agreement, key=agreement.__getitem__)] < unlikely:
        yield f"the ensembles differ on {worst} by more than their Monte Carlo error"
    worst = min(steadiness, key=steadiness.__getitem__)
    if steadiness[worst] < unlikely:
        yield f"the walkers drift or wander together in {worst}"
    worst = min(ess, key=ess.__getitem__)
    per_ensemble = ess[worst] / ensembles
    if per_ensemble < settings.min_ess:
        yield f"ESS of {worst} is {per_ensemble:.0f} in each ensemble, below {settings.min_ess}"


def _of_walkers(ranked: Mapping[str, Floats]) -> Iterator[str]:
    scores = {name: candidate[0] for name, candidate in ranked.items()}
    walkers = next(iter(scores.values()))[:, :, 0].size
    crossings = {name: effective_size(score) / walkers for name, score in scores.items()}
    worst = min(crossings, key=crossings.__getitem__)
    if crossings[worst] < MIN_ESS_PER_WALKER:
        yield (
            f"each walker gave {crossings[worst]:.1f} independent draws of {worst}, "
            f"fewer than {MIN_ESS_PER_WALKER}"
        )
    frozen = {name: np.sum(s.var(axis=2) < FROZEN * s.var()) for name, s in scores.items()}
    if unmoved := np.all([np.ptp(score, axis=2) == 0 for score in scores.values()], axis=0).sum():
        yield f"{unmoved} of {walkers} walkers never moved"
    elif frozen[worst := max(frozen, key=frozen.__getitem__)] > MOST_FROZEN * walkers:
        yield f"{frozen[worst]} of {walkers} walkers are nearly frozen in {worst}"


def _varies(values: Floats) -> bool:
    """Return whether there is anything to judge. A derived number may be constant or undefined."""
    finite = values[np.isfinite(values)]
    if len(finite) < values.size:
        return len(finite) > 0
    return bool(np.ptp(finite) > 1e-12 * np.abs(finite).max())


def _of_ranks(values: Floats) -> Floats:
    """Return the four functions by `[function, ensemble, walker, draw]`. NaN ranks highest."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    shares = ((counts.cumsum() - counts / 2) / values.size)[places]
    scores = ndtri(shares)
    return np.array([scores, np.abs(scores), shares < PRINTED["q025"], shares > PRINTED["q975"]])


def _agreement(draws: Floats) -> float:
    """Return the p-value of a nested analysis of variance: do ensembles differ more than
    walkers?
    """
    (ensembles, walkers, _), expected = draws.shape, variance_by_walkers(draws)
    ratio = variance_by_ensembles(draws) / expected if expected else 0.0
    return float(fdtrc(ensembles - 1, ensembles * (walkers - 1), ratio))


def _sameness(draws: Floats, before: Floats, weights: Floats | float) -> float:
    """Return the p-value that walkers were as often below each printed quantile in the last
    round.
    """
    levels = np.quantile(draws, list(PRINTED.values()))
    now, then = (values[..., None] <= levels for values in (draws, before))
    shares, weights = now.mean(axis=(0, 1, 2)), np.expand_dims(weights / np.mean(weights), -1)
    changes = (now - shares).mean(axis=2) - (weights * (then - shares)).mean(axis=2)
    return float(chdtrc(len(levels), _hotelling(changes.reshape(-1, len(levels)))))


def _steadiness(draws: Floats) -> float:
    """Return the least p-value of three tests that the walkers' mean is the same at all times.

    The tests are for a trend, for any course that all walkers share, and for one within each
    ensemble.
    """
    parts = np.array_split(draws, min(STRETCHES, draws.shape[2]), axis=2)
    means = np.stack([part.mean(axis=2) for part in parts], axis=2)
    changes, freedom = np.diff(means), len(parts) - 1
    trend = means @ (np.arange(len(parts)) - freedom / 2)
    tests = [
        chdtrc(1, _hotelling(trend.reshape(-1, 1))),
        chdtrc(freedom, _hotelling(changes.reshape(-1, freedom))),
        chdtrc(freedom * len(draws), sum(map(_hotelling, changes))),
    ]
    return float(len(tests) * min(tests))


def _hotelling(rows: Floats) -> float:
    """Return Hotelling's T² for a mean of 0. Its moments are uncentred, so outliers raise no
    alarm.
    """
    total = rows.sum(axis=0)
    return float(total @ np.linalg.pinv(rows.T @ rows, hermitian=True) @ total)
