"""The training examples of the statistical forecasters.

An example is one location at the end of one past period. It has features, which were all known at
that time, and the changes of the count that followed.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.arrays import Flags, Floats
from epifit.predict.forecast import features
from epifit.predict.forecast.features import Course, Features, lagged
from epifit.predict.forecast.forecasts import HORIZONS
from epifit.predict.forecast.history import History
from epifit.predict.forecast.seasons import Seasons

# An example's weight halves in this many periods, or once there are that many newer ones.
HALF_LIFE, PLENTY = 104, 1500
MOST = 12_000  # only so many of the newest examples are used
FOLLOWED = 2 / 3  # the weight of the leading series in the growth of one that follows it
STEEPEST = np.log(3)  # the most growth per period above the last half year's highest count


@dataclass(frozen=True, eq=False)
class Examples:
    """The past cases from which a forecaster learns: features, and the changes that followed.
    Counts are on the scale log(1 + count).

    Each array has the shape `[period, location]`, and then the axes that are named.

    Attributes:
        anchors: The period's own level. NaN where no forecast can start from it.
        changes: By horizon, the change from the anchor to what was reported. NaN if not known.
        weights: The weight of the example in training.
        growth: The recent growth per period, with noise damped.
        seasonal: By horizon, the mean change at that time of earlier years, or NaN.
        predictors: The predictors of the change by horizon and feature, under their kind: "own",
            "places", "common", "season" or "size". Each is 0 where it says nothing.
        circumstances: By feature, what affects the change, but not in a straight line.
        roughness: By feature, the predictors of the size of an error.
        covariates: The value of each covariate, such as rainfall, under its name.
        scales: By horizon, a first guess at the size of an error.
        ceilings: By horizon, the highest level that is credible.
        trained_to: The last period whose report may be used in training.
        year: The number of periods in a year.
    """

    anchors: Floats
    changes: Floats
    weights: Floats
    growth: Floats
    seasonal: Floats
    predictors: Mapping[str, Floats]
    circumstances: Floats
    roughness: Floats
    covariates: Mapping[str, Floats]
    scales: Floats
    ceilings: Floats
    trained_to: int
    year: int

    @classmethod
    def of(
        cls,
        history: History,
        leading: History | None,
        populations: Floats,
        covariates: Mapping[str, Floats],
    ) -> "Examples":
        """Return the examples of one series.

        Args:
            history: The series' counts.
            leading: The counts of a series that this one follows, as deaths follow cases.
            populations: The number of people in each location. NaN where it is not known.
            covariates: The value of each covariate: `[period, location]`.
        """
        year, ahead = history.year, np.array(HORIZONS)
        own = Course(history, year)
        seasons, rate = Seasons(own, year), features.incidence(own, populations)
        recent, roughness = own.predictors, own.signs_of_noise | {"incidence": rate.clip(-1)}
        growth = own.steadied_growth
        if leading:
            course = Course(leading, year)
            growth += FOLLOWED * np.isfinite(course.level) * (course.steadied_growth - growth)
            recent |= features.of_the_leading_series(own, course)
            roughness |= {"leading": np.log(course.roughness + 0.05)}
        dense = {"dense": (rate - 1).clip(0), "dense growth": rate.clip(0) * own.rise}
        kinds = {
            "own": recent,
            "places": features.of_the_alike(own) | features.lead_over_others(own, year),
            "common": features.of_all(own),
            "season": seasons.by_calendar,
            "size": seasons.by_size | dense,
        }
        later = np.stack([lagged(np.log1p(history.reported), -h) for h in HORIZONS], axis=-1)
        highest = pd.DataFrame(own.level).rolling(year // 2, min_periods=1).max().to_numpy()
        # What was taken for a backlog may be a real surge, so the interval must reach it.
        highest = np.fmax(highest, own.level + history.trimmed)
        noise = 0.6 * own.roughness + 0.05 + 0.3 * own.smallness
        return cls(
            anchors=own.level,
            changes=later - own.level[..., None],
            weights=_weights(history),
            growth=growth,
            seasonal=seasons.changes,
            predictors={kind: _by_horizon(some, later.shape) for kind, some in kinds.items()},
            circumstances=_stacked(own.circumstances | {"incidence": rate}),
            roughness=_stacked(roughness),
            covariates=covariates,
            scales=noise[..., None] * ahead**0.7 + 0.25 * history.trimmed[..., None],
            ceilings=np.log(np.exp(highest) + 10)[..., None] + STEEPEST * ahead,
            trained_to=len(later) - 1,
            year=year,
        )

    def as_of(self, period: int) -> "Examples":
        """Return the examples with only the changes that were known at the end of `period`."""
        reached = np.arange(len(self.changes))[:, None, None] + np.array(HORIZONS)
        changes = np.where(reached <= period, self.changes, np.nan)
        return replace(self, changes=changes, trained_to=period)

    @cached_property
    def known(self) -> Flags:
        """Whether each change is used in training: `[period, location, horizon]`."""
        known = np.isfinite(self.changes) & (self.weights > 0)[..., None]
        newer = known[::-1, :, 0].sum(axis=1).cumsum()[::-1]
        return known & (newer <= MOST)[:, None, None]

    @property
    def count(self) -> int:
        """The number of examples that are used in training, at the horizon that has the fewest."""
        return int(self.known.sum(axis=(0, 1)).min())

    def predictors_at(self, index: tuple[Any, ...], without: Collection[str] = ()) -> Floats:
        """Return the predictors at an `index` into `[period, location, horizon]`, with the features
        on a last axis. Some kinds may be left out (`without`).
        """
        kinds = (values for kind, values in self.predictors.items() if kind not in without)
        return np.concatenate([values[index] for values in kinds], axis=-1)


def _stacked(found: Features) -> Floats:
    return np.nan_to_num(np.stack(np.broadcast_arrays(*found.values()), axis=-1))


def _by_horizon(found: Features, shape: tuple[int, ...]) -> Floats:
    stacked = _stacked({name: np.atleast_3d(values) for name, values in found.items()})
    return np.broadcast_to(stacked, (*shape, len(found)))


def _weights(history: History) -> Floats:
    """Return the weight of each example. It is 0 where a series has just begun, or has no cases."""
    counted = pd.DataFrame(history.levels > 0)
    active = counted.rolling(4, min_periods=1).max().astype(bool) & (counted.cumsum() > 3)
    ages = np.arange(len(counted))[::-1, None]
    return active.to_numpy() * 0.5 ** (ages / max(HALF_LIFE, PLENTY / counted.shape[1]))
