"""The members' quantiles, averaged on the log scale, with weights and spread from past errors.

    weight ∝ exp(−SHARPNESS · log relative WIS)

A member's relative WIS is that over all locations, moved towards that on the series itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.predict.forecast.forecasts import LEVELS
from epifit.predict.forecast.pooled import Pooled
from epifit.predict.forecast.scores import weighted_interval_score

SHARPNESS = 10.0
NEGLIGIBLE = 0.1  # of the largest weight
# With data enough for the second, the first adds nothing. Past errors hide that, as they are of
# members that were trained on fewer and older periods.
SUPERSEDED = {"trend": "boosting"}
# The numbers of past errors at which they are half believed: of all locations, and of one.
PRIOR_POOL, PRIOR_OWN = 100, 60
INNER, OUTER = 0.8, 0.95  # intervals: the first is left as it is, and the second is set
STRETCH = 1.3, 2.0  # the least and the most: calm weeks are no guide to the tails
MOST_ADDED = np.log(2)  # to a quantile. Errors of a wild wave would else give absurd tails
NARROWEST = 0.02  # a half-width, or a score, on the log scale
# How far a forecaster may stand from the statistical members. It is slow to see a wave turn.
BELOW, ABOVE = np.log(2), np.log(1.4)
FORECASTER_HANDICAP = 0.07  # in log relative WIS, until its own errors say otherwise
MEDIAN = len(LEVELS) // 2


@dataclass(frozen=True, eq=False)
class Candidates:
    """The members' forecasts of one series in one place, as quantiles of log(1 + count)."""

    now: Mapping[str, Floats]  # [horizon, level]
    past: Mapping[str, Floats]  # [earlier origin, horizon, level]; NaN where there is none
    outcomes: Floats  # [earlier origin, horizon]
    reported: pd.Series  # the counts, by the end of each period
    unused: Mapping[str, str]  # the reason, by member
    withheld: str | None = None
    forecaster: str | None = None  # the member that was fitted to this place alone
    # What the errors in all locations say: each member's log relative WIS, and how far to widen.
    handicaps: Mapping[str, float] = field(default_factory=dict)
    stretch: Floats = field(default_factory=lambda: np.ones(len(LEVELS)))

    @classmethod
    def of(cls, pooled: Pooled, locations: list[str]) -> dict[str, "Candidates"]:
        tried = _log_relative_wis(pooled.past, pooled.outcomes)
        handicaps = {name: log * n / (n + PRIOR_POOL) for name, (log, n) in tried.items()}
        # Beside members that have been tried, an untried one would only be a guess.
        untried = [name for name in pooled.now if handicaps and name not in handicaps]
        unused = pooled.unused | dict.fromkeys(untried, "it has no past errors to be judged by.")
        stretch = np.ones(len(LEVELS))
        if handicaps:
            stretch = _stretch(average(pooled.past, _weights(handicaps)), pooled.outcomes)
        found = {}
        for location in set(locations).intersection(pooled.locations):
            at = pooled.locations.index(location)
            able = [
                n for n, q in pooled.now.items() if n not in unused and np.isfinite(q[at]).all()
            ]
            lacking = dict.fromkeys(pooled.now.keys() - able, "this series is too short for it.")
            found[location] = cls(
                {name: pooled.now[name][at] for name in able},
                {name: pooled.past[name][:, at] for name in able},
                pooled.outcomes[:, at],
                pooled.reported[location],
                dict(sorted((lacking | unused).items())),
                pooled.withheld.get(location),
                handicaps=handicaps,
                stretch=stretch,
            )
        return found

    @property
    def weights(self) -> dict[str, float]:
        own = _log_relative_wis(self.past, self.outcomes)
        tried = [self.handicaps[name] for name in self.now if name in self.handicaps]
        untried = float(np.median(tried)) + FORECASTER_HANDICAP if tried else 0.0
        handicaps = {}
        for name in self.now:
            elsewhere, (here, count) = self.handicaps.get(name, untried), own.get(name, (0, 0))
            handicaps[name] = elsewhere + (here - elsewhere) * count / (count + PRIOR_OWN)
        return _weights(handicaps)

    def combined(self, quantiles: Mapping[str, Floats]) -> Floats:
        """The ensemble of `now` or of `past`."""
        weights = self.weights
        others = {name: weight for name, weight in weights.items() if name != self.forecaster}
        if self.forecaster and others:  # a fit that has gone wrong can give anything
            own, rest = quantiles[self.forecaster], average(quantiles, others)
            near = np.where(np.isnan(rest), own, np.clip(own, rest - BELOW, rest + ABOVE))
            quantiles = {**quantiles, self.forecaster: near}
        mean = average(quantiles, weights)
        median = mean[..., MEDIAN, None]
        added = np.clip((self.stretch - 1) * (mean - median), -MOST_ADDED, MOST_ADDED)
        return np.sort(mean + added, axis=-1)


def average(quantiles: Mapping[str, Floats], weights: Mapping[str, float]) -> Floats:
    """Of those members that have a forecast. NaN where none has."""
    values = np.array([quantiles[name] for name in weights])
    shares = (np.isfinite(values).T * list(weights.values())).T
    total = shares.sum(axis=0)
    return (np.nan_to_num(values) * shares).sum(axis=0) / np.where(total > 0, total, np.nan)


def _weights(handicaps: Mapping[str, float]) -> dict[str, float]:
    weights = np.exp(-SHARPNESS * np.array(list(handicaps.values())))
    weights *= [SUPERSEDED.get(name) not in handicaps for name in handicaps]
    weights *= weights > NEGLIGIBLE * weights.max()
    return dict(zip(handicaps, (weights / weights.sum()).tolist(), strict=True))


def _log_relative_wis(past: Mapping[str, Floats], outcomes: Floats) -> dict[str, tuple[float, int]]:
    """Against the members' median, on the log scale. And from how many errors."""
    if not past:
        return {}
    scores = pd.DataFrame(
        {n: weighted_interval_score(q, outcomes).ravel() for n, q in past.items()}
    )
    scores = scores.dropna(how="all").dropna(axis=1, how="all") + NARROWEST
    usual = scores.median(axis=1)
    return {
        str(name): (float(np.log(own.sum() / usual[own.notna()].sum())), int(own.count()))
        for name, own in scores.items()
    }


def _stretch(quantiles: Floats, outcomes: Floats) -> Floats:
    """By level: a factor on its distance from the median, as in split conformal prediction.

    The past periods are much alike, so their errors are taken at half their word.
    """
    known = np.isfinite(outcomes) & np.isfinite(quantiles).all(axis=-1)
    distances = quantiles[known] - quantiles[known][:, MEDIAN, None]
    errors = outcomes[known] - quantiles[known][:, MEDIAN]
    high = int(np.abs(LEVELS - (1 + OUTER) / 2).argmin())
    reach = np.where(errors > 0, distances[:, high], -distances[:, -1 - high])
    factor = np.quantile(np.abs(errors) / np.maximum(reach, NARROWEST), OUTER) if len(errors) else 1
    believed = np.clip(factor, *STRETCH) ** (0.5 * len(errors) / (len(errors) + PRIOR_OWN))
    return np.interp(np.abs(2 * LEVELS - 1), [INNER, OUTER], [1, believed])
