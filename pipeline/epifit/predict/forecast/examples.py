"""The training examples of the statistical forecasters.

An example is one location at the end of one past period. It has features, which were all known at
that time, and the changes of the count that followed. Every feature is clipped, so that one wild
report cannot steer a regression.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from epifit.core.arrays import Flags, Floats
from epifit.predict.forecast.forecasts import HORIZONS
from epifit.predict.forecast.history import History

# By name, a feature's values: `[period, location]`.

Features = dict[str, Floats]
ROUGH, ROUGH_DAYS = 0.3, 0.1  # the roughness at which a growth gets half its weight
UNKNOWN_ROUGHNESS = 0.4
MEMORY = 0.97  # the share of two locations' similarity that is kept from period to period
HIGH, FEWEST_POPULATIONS = 0.85, 5  # a quantile of all incidences; the locations that it takes
LAGS = {1: 0.25, 2: 0.4, 3: 0.35}  # periods from the leading series to one that follows it


def lagged(values: Floats, periods: int) -> Floats:
    """Return the `values` of so many `periods` earlier, along the first axis.

    A negative number of periods gives later values. Values beyond the ends are NaN.
    """
    moved = np.full(values.shape, np.nan)
    if periods >= 0:
        moved[periods:] = values[: max(len(values) - periods, 0)]
    else:
        moved[:periods] = values[-periods:]
    return moved


def _within(values: Floats, limit: float = 1.0) -> Floats:
    return np.clip(np.nan_to_num(values), -limit, limit)


def _smoothed(values: Floats, half_life: float) -> Floats:
    return pd.DataFrame(values).ewm(halflife=half_life).mean().to_numpy()


class Course:
    """The course of one series in all locations, as log(1 + count). Arrays are `[period,
    location]`.

    Args:
        history: The series' counts.
        year: The number of periods in a year.
    """

    def __init__(self, history: History, year: int) -> None:
        self._history = history
        self.level = np.log1p(pd.DataFrame(history.levels).ffill(limit=1).to_numpy())
        self.settled = np.log1p(history.settled)
        levels = [self.level, *(lagged(self.settled, back) for back in range(1, 7))]
        self.growths = np.nan_to_num(-np.diff(levels, axis=0))
        self.smallness = np.exp(-self.level / 2)

        bends = lagged(np.abs(np.diff(self.settled, 2, axis=0, prepend=np.nan, append=np.nan)), 2)
        earlier = np.nan_to_num(_smoothed(bends.clip(0, 2), 4), nan=UNKNOWN_ROUGHNESS)
        self._bend = np.abs(_within(self.growths[0] - self.growths[1], 2))
        self.roughness = 0.85 * earlier + 0.15 * self._bend
        self.trust = 1 / (1 + (self.roughness / ROUGH) ** 2)
        self.turn = self._turn(4)
        self._rough_days = _smoothed(np.abs(self.turn), 4)
        self.trust_in_days = 1 / (1 + (self._rough_days / ROUGH_DAYS) ** 2)

        past = pd.DataFrame(lagged(self.settled, 1))
        self._height = _within(self.level - past.rolling(year // 2, 1).mean().to_numpy(), 3)
        self._record = _within(self.level - past.rolling(year, 1).max().to_numpy(), 4).clip(max=1)
        self._pace = _within(self.growths[0] + self.growths[1], 2.5) / 2
        self.rise = self._pace.clip(0, 0.75)

    def _turn(self, days: int) -> Floats:
        counts, owed = np.nan_to_num(self._history.days), self._history.owed
        last, week = counts[:, -days:].sum(axis=1), counts.sum(axis=1)
        slack = 2 + 0.02 * (week + lagged(week, 1))
        whole = (week + slack * 7 / days) / (lagged(week, 1) + slack * 7 / days)
        turn = np.log((last + slack) / (lagged(last, 1) + slack) / whole)
        return _within(turn, 0.5) * (owed == 0) * (lagged(owed, 1) == 0)

    @property
    def steadied_growth(self) -> Floats:
        """The recent growth per period. The rougher the series, the more it is averaged and
        shrunk.
        """
        newest, three = _within(self.growths[0]), _within(self.growths[:3].mean(axis=0))
        return self.trust * (0.6 * newest + 0.4 * three) + 0.4 * (1 - self.trust) * three

    @property
    def predictors(self) -> Features:
        """The features from which the coming change is predicted."""
        found, turns = self.trusted_growths("growth"), {4: self.turn, 2: self._turn(2)}
        for days, turn in turns.items():
            found |= {f"turn {days}": turn, f"trusted turn {days}": turn * self.trust_in_days}
        return found | self._faults | {
            "earlier growth": _within(self.growths[4] + self.growths[5], 1.5),
            # Steep waves turn soonest, and the more so the higher they stand.
            "steepness": np.maximum(self._pace - 0.3, 0),
            "high growth": self._height.clip(0, 2) * self.rise,
            "smallness": self.smallness,
        }  # fmt: skip

    def trusted_growths(self, name: str) -> Features:
        """Return the last four growth rates as features for a regression, under `name`: unchanged,
        and shrunk towards 0 for a noisy series.
        """
        found = {}
        for back, growth in enumerate(self.growths[:4]):
            found[f"{name} {back}"] = _within(growth, 1.5)
            found[f"trusted {name} {back}"] = _within(growth) * self.trust
        return found

    @property
    def circumstances(self) -> Features:
        """The features whose effect on the coming change is not linear, such as the level of the
        counts.
        """
        return {"height": self._height, "roughness": self.roughness}

    @property
    def signs_of_noise(self) -> Features:
        """The features from which the size of a forecast's error is predicted."""
        return self._faults | {
            "roughness": np.log(self.roughness + 0.05),
            "rough days": np.log(self._rough_days + 0.02),
            "smallness": self.smallness,
            "zero": 1.0 * (self.level == 0),
            "pace": self._pace,
            "speed": np.abs(self._pace),
            "bend": self._bend.clip(max=1),
            "height": self._height,
            "record": self._record,
        }

    @property
    def _faults(self) -> Features:
        history = self._history
        missing = 1.0 * np.isnan(history.levels)
        return {"owed": history.owed, "backlog": _within(history.trimmed), "missing": missing}


def incidence(own: Course, populations: Floats) -> Floats:
    """Return the log of each count per person, relative to a high incidence in all locations so
    far.

    A wave cannot climb far above the incidence that other locations have reached. The value is 0
    where too few `populations` are known.
    """
    rates = own.level - np.log(populations)
    seen = np.isfinite(rates) & (own.level > 0)
    if seen.any(axis=0).sum() < FEWEST_POPULATIONS:
        return np.zeros_like(rates)
    return _within(rates - np.quantile(rates[seen], HIGH), 5)


def _signals(own: Course) -> tuple[Floats, list[Floats]]:
    """Return the weight of each location's recent growth for the other locations, and that
    growth.
    """
    trust = np.where(own.level > np.log(10), own.trust, 0)
    return trust, [
        _within(own.growths[0], 0.7),
        _within(own.turn, 0.3),
        _within(own.growths[1], 0.7),
    ]


def of_all(own: Course) -> Features:
    """Return the mean growth of all locations, as features of the shape `[period, 1]`."""
    trust, signals = _signals(own)
    return {
        f"common {place}": ((signal * trust).sum(axis=1) / (trust.sum(axis=1) + 2))[:, None]
        for place, signal in enumerate(signals)
    }


def of_the_alike(own: Course) -> Features:
    """Return the recent growth of the locations whose past is most like each location's own, as
    features for a regression.
    """
    trust, signals = _signals(own)
    alike, products = np.zeros((2, *trust.shape)), np.zeros((trust.shape[1],) * 2)
    for period, growths in enumerate(signals[0] * np.sqrt(trust)):
        products = MEMORY * products + np.outer(growths, growths)
        sizes = np.sqrt(products.diagonal() + 0.1)
        kinship = np.square(np.square(np.maximum(products / np.outer(sizes, sizes), 0)))
        np.fill_diagonal(kinship, 0)
        kinship *= trust[period]
        for place in (0, 1):
            alike[place, period] = kinship @ signals[place][period] / (kinship.sum(axis=1) + 0.02)
    return {"growth of the alike": alike[0], "turn of the alike": alike[1]}


def of_the_leading_series(own: Course, leading: Course) -> Features:
    """Return the features that a series such as deaths takes from the `leading` series of cases.

    They are the growth of the cases, and the gap between the deaths and what the cases imply.
    """
    found = leading.trusted_growths("leading growth")
    found["leading turn"] = leading.turn * leading.trust_in_days
    for back in range(3):
        found[f"leading growth {back}, if few"] = _within(leading.growths[back]) * own.smallness
    counts = np.expm1(leading.settled)
    exposed = np.sum([share * lagged(counts, lag) for lag, share in LAGS.items()], axis=0)
    for half_life in (1.5, 5):
        newest = 1 - 0.5 ** (1 / half_life)
        outcomes, cases = (
            newest * now + (1 - newest) * np.nan_to_num(lagged(_smoothed(past, half_life), 1))
            for now, past in ((np.expm1(own.level), np.expm1(own.settled)), (exposed, exposed))
        )
        gap = _within(np.log1p(exposed * (outcomes + 0.1) / (cases + 5)) - own.level, 1.5)
        found |= {f"gap {half_life}": gap, f"trusted gap {half_life}": gap * own.trust}
    return found


# An example's weight halves in this many periods, or once there are that many newer ones.
HALF_LIFE, PLENTY = 52, 1500
HIGHEST = 10.0  # the largest ratio of a period's count to the mean that its weight allows for
MOST = 12_000  # only so many of the newest examples are used
STEEPEST = np.log(3)  # the most growth per period above the last half year's highest count


@dataclass(frozen=True, eq=False)
class Examples:
    """The past cases from which a forecaster learns: features, and the changes that followed.
    Counts are on the scale log(1 + count).

    Each array has the shape `[period, location]`, and then a last axis where one is named.

    Attributes:
        anchors: The period's own level. NaN where no forecast can start from it.
        changes: By horizon, the change from the anchor to what was reported. NaN if not known.
        weights: The weight of the example in training.
        growth: The recent growth per period, with noise damped.
        seasonal: By horizon, the mean change at that time of earlier years, or NaN.
        years: By horizon, the number of those earlier years.
        predictors: By feature, the predictors of the change. Each is 0 where it says nothing.
        common: By feature, the predictors that all locations share.
        circumstances: By feature, what affects the change, but not in a straight line.
        roughness: By feature, the predictors of the size of an error.
        scales: By horizon, a first guess at the size of an error.
        ceilings: By horizon, the highest level that is credible.
        trained_to: The last period whose report may be used in training.
        weeks: The length of a period, in weeks.
    """

    anchors: Floats
    changes: Floats
    weights: Floats
    growth: Floats
    seasonal: Floats
    years: Floats
    predictors: Floats
    common: Floats
    circumstances: Floats
    roughness: Floats
    scales: Floats
    ceilings: Floats
    trained_to: int
    weeks: float

    @classmethod
    def of(
        cls, history: History, leading: History | None, populations: Floats, year: int
    ) -> "Examples":
        """Return the examples of one series.

        Args:
            history: The series' counts.
            leading: The counts of a series that this one follows, as deaths follow cases.
            populations: The number of people in each location. NaN where it is not known.
            year: The number of periods in a year.
        """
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

    def predictors_at(self, horizon: int) -> Floats:
        """Return all the predictors for the `horizon` at that position: `[period, location,
        feature]`.
        """
        common = self.common.repeat(self.anchors.shape[1], axis=1)
        return np.concatenate([self.predictors, common, self.recurring[..., horizon, None]], axis=2)

    @cached_property
    def recurring(self) -> Floats:
        """The change that followed this time of year in earlier years, where two or more years show
        it. Otherwise 0.
        """
        return np.where(self.years > 1, self.seasonal, 0).clip(-1.5, 1.5)


def _stacked(features: dict[str, Floats]) -> Floats:
    return np.nan_to_num(np.stack(np.broadcast_arrays(*features.values()), axis=-1))


def _weights(history: History) -> Floats:
    """Return the weight of each example. It is 0 where a series has just begun, or has no cases.

    An error in a high wave is an error of many cases. So a period's weight is the square root of
    its count over the mean count so far.
    """
    counted, levels = pd.DataFrame(history.levels > 0), pd.DataFrame(history.levels).fillna(0) + 1
    active = counted.rolling(4, min_periods=1).max().astype(bool) & (counted.cumsum() > 3)
    heights = (levels / levels.where(counted.cumsum() > 0).expanding().mean()).fillna(1)
    ages = np.arange(len(counted))[::-1, None]
    fading = 0.5 ** (ages / max(HALF_LIFE, PLENTY / counted.shape[1]))
    return np.sqrt(heights.clip(1 / HIGHEST, HIGHEST).to_numpy()) * active.to_numpy() * fading


def _seasonal(levels: Floats, year: int) -> tuple[Floats, Floats]:
    """Return the mean change at the same time of earlier years, and the number of those years.

    Weekly levels are smoothed over five weeks. Those weeks are long past, so no future is used.
    """
    smooth = pd.DataFrame(levels).rolling(5 if year > 12 else 1, center=True).mean().to_numpy()
    changes = np.stack([lagged(smooth, -h) - smooth for h in HORIZONS], axis=-1)
    totals, years = np.zeros((2, *changes.shape))
    for back in range(1, len(levels) // year + 1):
        earlier = lagged(changes, round(back * (365.25 / 7 if year > 12 else year)))
        totals, years = totals + np.nan_to_num(earlier), years + np.isfinite(earlier)
    return np.where(years > 0, totals / np.maximum(years, 1), np.nan), years
