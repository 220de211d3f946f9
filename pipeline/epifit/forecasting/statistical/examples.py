"""What was known at the end of each past period, and the change that followed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epifit.core.arrays import Flags, Floats
from epifit.forecasting.history import History
from epifit.forecasting.hubverse import HORIZONS
from epifit.forecasting.statistical.features import (
    Course,
    incidence,
    lagged,
    of_all,
    of_the_alike,
    of_the_leading_series,
)

# An example's weight halves in this many periods, or once there are that many newer ones.
HALF_LIFE, PLENTY = 52, 1500
HIGHEST = 10.0  # of a period over the mean, for its weight
MOST = 12_000  # examples: the newest
STEEPEST = np.log(3)  # in a period, from the highest level of the last half year


@dataclass(frozen=True, eq=False)
class Examples:
    """Arrays by `[period, location]`, and then by horizon or feature. Counts are log(1 + count)."""

    anchors: Floats  # the period's own level; NaN where no forecast can start from it
    changes: Floats  # [..., horizon]: from the anchor to what was reported. NaN if not known
    weights: Floats
    growth: Floats  # in a period, as far as the noise lets it show
    seasonal: Floats  # [..., horizon]: the change at that time of earlier years, or NaN
    years: Floats  # [..., horizon]: how many of those there are
    predictors: Floats  # of the change, each 0 where it has nothing to say
    common: Floats  # the same, of all the locations together
    circumstances: Floats  # that bear on the change, but not in a straight line
    roughness: Floats  # predictors of the size of an error
    scales: Floats  # [..., horizon]: that size, at a first guess
    ceilings: Floats  # [..., horizon]: the most that is credible
    trained_to: int  # the last period whose report may be learnt from
    weeks: float  # in a period

    @classmethod
    def of(
        cls, history: History, leading: History | None, populations: Floats, year: int
    ) -> "Examples":
        """`leading` is a series that this one may follow, and `year` is in periods."""
        own, ahead = Course(history, year), np.array(HORIZONS)
        predictors, roughness = own.predictors | of_the_alike(own), own.signs_of_noise
        rate = incidence(own, populations)
        predictors |= {"dense": (rate - 1).clip(0), "dense growth": rate.clip(0) * own.rise}
        roughness |= {"incidence": rate.clip(-1)}
        if leading:
            course = Course(leading, year)
            predictors |= of_the_leading_series(own, course)
            roughness |= {"leading": np.log(course.roughness + 0.05)}
        later = np.stack([lagged(np.log1p(history.reported), -h) for h in HORIZONS], axis=-1)
        highest = pd.DataFrame(own.level).rolling(year // 2, min_periods=1).max().to_numpy()
        seasonal, years = _seasonal(own.settled, year)
        noise = 0.6 * own.roughness + 0.05 + 0.3 * own.smallness
        return cls(
            anchors=own.level,
            changes=later - own.level[..., None],
            weights=_weights(history),
            growth=own.steadied_growth,
            seasonal=seasonal,
            years=years,
            predictors=_stacked(predictors),
            common=_stacked(of_all(own)),
            circumstances=_stacked(own.circumstances | {"incidence": rate}),
            roughness=_stacked(roughness),
            # What was taken for a backlog may be a real surge.
            scales=noise[..., None] * ahead**0.7 + 0.25 * history.trimmed[..., None],
            ceilings=np.log(np.exp(highest) + 10)[..., None] + STEEPEST * ahead,
            trained_to=len(later) - 1,
            weeks=52 / year,
        )

    def as_of(self, period: int) -> "Examples":
        """With only the changes that were known at the end of that period."""
        reached = np.arange(len(self.changes))[:, None, None] + np.array(HORIZONS)
        changes = np.where(reached <= period, self.changes, np.nan)
        return replace(self, changes=changes, trained_to=period)

    @cached_property
    def known(self) -> Flags:
        """`[period, location, horizon]`: those to learn from."""
        known = np.isfinite(self.changes) & (self.weights > 0)[..., None]
        newer = known[::-1, :, 0].sum(axis=1).cumsum()[::-1]
        return known & (newer <= MOST)[:, None, None]

    @property
    def count(self) -> int:
        return int(self.known.sum(axis=(0, 1)).min())

    def predictors_at(self, horizon: int) -> Floats:
        common = self.common.repeat(self.anchors.shape[1], axis=1)
        return np.concatenate([self.predictors, common, self.recurring[..., horizon, None]], axis=2)

    @cached_property
    def recurring(self) -> Floats:
        """The `seasonal` change, or 0. One earlier year cannot tell a season from a wave."""
        return np.where(self.years > 1, self.seasonal, 0).clip(-1.5, 1.5)


def _stacked(features: dict[str, Floats]) -> Floats:
    return np.nan_to_num(np.stack(np.broadcast_arrays(*features.values()), axis=-1))


def _weights(history: History) -> Floats:
    """None for a series that has just begun, or that is at rest.

    An error in a high wave is one of many cases, so a period counts by the root of its height over
    the mean of those so far.
    """
    counted, levels = pd.DataFrame(history.levels > 0), pd.DataFrame(history.levels).fillna(0) + 1
    active = counted.rolling(4, min_periods=1).max().astype(bool) & (counted.cumsum() > 3)
    heights = (levels / levels.where(counted.cumsum() > 0).expanding().mean()).fillna(1)
    ages = np.arange(len(counted))[::-1, None]
    fading = 0.5 ** (ages / max(HALF_LIFE, PLENTY / counted.shape[1]))
    return np.sqrt(heights.clip(1 / HIGHEST, HIGHEST).to_numpy()) * active.to_numpy() * fading


def _seasonal(levels: Floats, year: int) -> tuple[Floats, Floats]:
    """Weeks are smoothed over five. Those are long past, so that is no look ahead."""
    smooth = pd.DataFrame(levels).rolling(5 if year > 12 else 1, center=True).mean().to_numpy()
    changes = np.stack([lagged(smooth, -h) - smooth for h in HORIZONS], axis=-1)
    totals, years = np.zeros((2, *changes.shape))
    for back in range(1, len(levels) // year + 1):
        earlier = lagged(changes, round(back * (365.25 / 7 if year > 12 else year)))
        totals, years = totals + np.nan_to_num(earlier), years + np.isfinite(earlier)
    return np.where(years > 0, totals / np.maximum(years, 1), np.nan), years
