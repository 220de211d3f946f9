"""The ensemble: a weighted mean of its members' quantiles, on the log scale.

Each member is weighted by its weighted interval score (WIS) in past forecasts:

    weight ∝ exp(−SHARPNESS · log relative WIS)

A member's relative WIS starts as that over all locations. It moves towards the WIS on the series
itself as that series' errors add up. The ensemble's past errors then widen its outer intervals.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epifit.core.arrays import Floats
from epifit.predict.forecast.forecasts import LEVELS, MEDIAN
from epifit.predict.forecast.pooled import Pooled
from epifit.predict.forecast.scores import weighted_interval_score

SHARPNESS = 10.0
# A weight below this share of the largest weight is set to 0.
NEGLIGIBLE = 0.1
# Where the second member can be trained, the first adds nothing. Past errors do not show that,
# because they come from members that were trained on fewer and older periods.
SUPERSEDED = {"trend": "boosting", "seasonal": "boosting"}
# The number of past errors that gets half of the weight: of all locations, and of one location.
PRIOR_POOL, PRIOR_OWN = 100, 60
INNER, OUTER = 0.8, 0.95  # the 80% interval is left as it is; the 95% interval is calibrated
STRETCH = 1.3, 2.0  # limits of the widening, since calm weeks say little about the tails
MOST_ADDED = np.log(2)  # the most that widening adds to a quantile, on the log scale
NARROWEST = 0.02  # a half-width, or a score, on the log scale
# The model's quantiles are first clipped to between 0.5 and 1.4 times the statistical members'
# mean, because the model is slow to see that a wave has turned.
BELOW, ABOVE = np.log(2), np.log(1.4)
FORECASTER_HANDICAP = 0.07  # in log relative WIS, until its own errors say otherwise
# An error in the last count moves the level and the growth. By horizon, the factor on it.
CARRIED = 1.3, 1.5, 1.7, 1.8


@dataclass(frozen=True, eq=False)
class Candidates:
    """The members' forecasts of one series in one place, as quantiles of log(1 + count).

    Attributes:
        now: By member, the present forecast: `[horizon, level]`.
        past: By member, the forecasts from earlier origins: `[origin, horizon, level]`. NaN where
            there is none.
        outcomes: What was reported after those origins: `[origin, horizon]`.
        reported: The counts, by the last day of each period.
        unused: By member, the reason why it has no forecast.
        withheld: The reason why this series cannot be forecast, if there is one.
        forecaster: The name of the member that was fitted to this place alone, if there is one.
        handicaps: By member, its log relative WIS over all locations.
        stretch: By level, the factor by which the quantile's distance from the median is widened.
        errors: The past errors, each over its expected size: `[origin, horizon]`.
        effects: By kind of predictor, its part in the regression's change at the last horizon.
        notes: A sentence on each covariate.
    """

    now: Mapping[str, Floats]
    past: Mapping[str, Floats]
    outcomes: Floats
    reported: pd.Series
    unused: Mapping[str, str]
    withheld: str | None = None
    forecaster: str | None = None
    handicaps: Mapping[str, float] = field(default_factory=dict)
    stretch: Floats = field(default_factory=lambda: np.ones(len(LEVELS)))
    errors: Floats | None = None
    effects: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @classmethod
    def of(cls, pooled: Pooled, locations: list[str]) -> dict[str, "Candidates"]:
        """Return the forecasts of the ensemble's members for each of the `locations`, taken from
        `pooled`, which has all locations.
        """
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
                errors=pooled.errors[:, at],
                effects={kind: float(own[at]) for kind, own in pooled.effects.items()},
                notes=pooled.notes,
            )
        return found

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each member. The weights add up to 1."""
        own = _log_relative_wis(self.past, self.outcomes)
        tried = [self.handicaps[name] for name in self.now if name in self.handicaps]
        untried = float(np.median(tried)) + FORECASTER_HANDICAP if tried else 0.0
        handicaps = {}
        for name in self.now:
            elsewhere, (here, count) = self.handicaps.get(name, untried), own.get(name, (0, 0))
            handicaps[name] = elsewhere + (here - elsewhere) * count / (count + PRIOR_OWN)
        return _weights(handicaps)

    def from_uncertain_count(self, variance: float) -> "Candidates":
        """Return the candidates widened, because the last count is a nowcast.

        Args:
            variance: The variance of that count's logarithm.
        """
        added = variance * (np.array(CARRIED)[:, None] * ndtri(LEVELS)) ** 2

        def widened(quantiles: Floats) -> Floats:
            median = quantiles[:, MEDIAN, None]
            return median + np.sign(LEVELS - 0.5) * np.sqrt((quantiles - median) ** 2 + added)

        return replace(self, now={name: widened(own) for name, own in self.now.items()})

    def combined(self, quantiles: Mapping[str, Floats]) -> Floats:
        """Return the ensemble's quantiles, from the members' `quantiles`: `now` or `past`."""
        weights = self.weights
        others = {name: weight for name, weight in weights.items() if name != self.forecaster}
        if self.forecaster and others:  # a fit that has gone wrong can give anything
            others = others if any(others.values()) else dict.fromkeys(others, 1.0)
            own, rest = quantiles[self.forecaster], average(quantiles, others)
            near = np.where(np.isnan(rest), own, np.clip(own, rest - BELOW, rest + ABOVE))
            quantiles = {**quantiles, self.forecaster: near}
        mean = average(quantiles, weights)
        median = mean[..., MEDIAN, None]
        added = np.clip((self.stretch - 1) * (mean - median), -MOST_ADDED, MOST_ADDED)
        return np.sort(mean + added, axis=-1)


def never_narrowing(quantiles: Floats) -> Floats:
    """Return `quantiles[horizon, level]` of counts, with each at least as far from its median as at
    the horizon before, unless that median falls.
    """
    medians = quantiles[:, MEDIAN]
    distances = np.abs(quantiles - medians[:, None])
    for horizon in np.flatnonzero(np.diff(medians) >= 0) + 1:
        distances[horizon] = distances[horizon - 1 : horizon + 1].max(axis=0)
    return medians[:, None] + np.sign(np.arange(len(LEVELS)) - MEDIAN) * distances


def average(quantiles: Mapping[str, Floats], weights: Mapping[str, float]) -> Floats:
    """Return the weighted mean of the members' `quantiles`.

    A member that has NaN is left out there. The mean is NaN where all members have NaN.
    """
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
    """Return each member's log of its WIS over the members' median WIS, and its number of
    errors.
    """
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
    """Return, for each level, the factor that calibrates its distance from the median.

    This is split conformal prediction (Lei et al. 2018). Past periods are much alike, so they are
    weak evidence, and only the square root of their factor is used.
    """
    known = np.isfinite(outcomes) & np.isfinite(quantiles).all(axis=-1)
    distances = quantiles[known] - quantiles[known][:, MEDIAN, None]
    errors = outcomes[known] - quantiles[known][:, MEDIAN]
    high = int(np.abs(LEVELS - (1 + OUTER) / 2).argmin())
    reach = np.where(errors > 0, distances[:, high], -distances[:, -1 - high])
    factor = np.quantile(np.abs(errors) / np.maximum(reach, NARROWEST), OUTER) if len(errors) else 1
    believed = np.clip(factor, *STRETCH) ** (0.5 * len(errors) / (len(errors) + PRIOR_OWN))
    return np.interp(np.abs(2 * LEVELS - 1), [INNER, OUTER], [1, believed])
