"""The features that describe the recent course of a series, for the statistical forecasters.

Each feature of a period was known at the end of that period. Every feature is clipped, so that one
wild report cannot steer a regression. `seasons` has the features that come from earlier years.
"""

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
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


def within(values: Floats, limit: float = 1.0) -> Floats:
    """Return the `values` clipped to ±`limit`, with 0 in place of NaN."""
    return np.clip(np.nan_to_num(values), -limit, limit)


def running_mean(values: Floats, periods: int) -> Floats:
    """Return the mean of the `values` over so many `periods` up to each, along the first axis."""
    return pd.DataFrame(values).rolling(periods, 1).mean().to_numpy()


def mean_of_places(values: Floats) -> Floats:
    """Return the mean of `values[period, location, ...]` over the locations that have a value."""
    known = np.isfinite(values).sum(axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.maximum(known, 1)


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
        self._bend = np.abs(within(self.growths[0] - self.growths[1], 2))
        self.roughness = 0.85 * earlier + 0.15 * self._bend
        self.trust = 1 / (1 + (self.roughness / ROUGH) ** 2)
        self.turn = self._turn(4)
        self._rough_days = _smoothed(np.abs(self.turn), 4)
        self.trust_in_days = 1 / (1 + (self._rough_days / ROUGH_DAYS) ** 2)

        past = pd.DataFrame(lagged(self.settled, 1))
        self._height = within(self.level - past.rolling(year // 2, 1).mean().to_numpy(), 3)
        self._record = within(self.level - past.rolling(year, 1).max().to_numpy(), 4).clip(max=1)
        self._pace = within(self.growths[0] + self.growths[1], 2.5) / 2
        self.rise = self._pace.clip(0, 0.75)

    def _turn(self, days: int) -> Floats:
        counts, owed = np.nan_to_num(self._history.days), self._history.owed
        last, week = counts[:, -days:].sum(axis=1), counts.sum(axis=1)
        slack = 2 + 0.02 * (week + lagged(week, 1))
        whole = (week + slack * 7 / days) / (lagged(week, 1) + slack * 7 / days)
        turn = np.log((last + slack) / (lagged(last, 1) + slack) / whole)
        return within(turn, 0.5) * (owed == 0) * (lagged(owed, 1) == 0)

    @property
    def steadied_growth(self) -> Floats:
        """The recent growth per period. The rougher the series, the more it is averaged and
        shrunk.
        """
        newest, three = within(self.growths[0]), within(self.growths[:3].mean(axis=0))
        return self.trust * (0.6 * newest + 0.4 * three) + 0.4 * (1 - self.trust) * three

    @property
    def predictors(self) -> Features:
        """The features from which the coming change is predicted."""
        found, turns = self.trusted_growths("growth"), {4: self.turn, 2: self._turn(2)}
        for days, turn in turns.items():
            found |= {f"turn {days}": turn, f"trusted turn {days}": turn * self.trust_in_days}
        return found | self._faults | {
            "earlier growth": within(self.growths[4] + self.growths[5], 1.5),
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
            found[f"{name} {back}"] = within(growth, 1.5)
            found[f"trusted {name} {back}"] = within(growth) * self.trust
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
        return {"owed": history.owed, "backlog": within(history.trimmed), "missing": missing}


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
    return within(rates - np.quantile(rates[seen], HIGH), 5)


def _signals(own: Course) -> tuple[Floats, list[Floats]]:
    """Return the weight of each location's recent growth for the other locations, and that
    growth.
    """
    trust = np.where(own.level > np.log(10), own.trust, 0)
    return trust, [
        within(own.growths[0], 0.7),
        within(own.turn, 0.3),
        within(own.growths[1], 0.7),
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


def lead_over_others(own: Course, year: int) -> Features:
    """Return how far each location has moved ahead of the others, in a year and in four periods.

    A location that lags behind tends to follow those that are further on.
    """
    lead = own.level - mean_of_places(own.level)
    return {f"lead in {span}": within(lead - running_mean(lead, span), 2) for span in (year, 4)}


def of_the_leading_series(own: Course, leading: Course) -> Features:
    """Return the features that a series such as deaths takes from the `leading` series of cases.

    They are the growth of the cases, and the gap between the deaths and what the cases imply.
    """
    found = leading.trusted_growths("leading growth")
    found["leading turn"] = leading.turn * leading.trust_in_days
    for back in range(3):
        found[f"leading growth {back}, if few"] = within(leading.growths[back]) * own.smallness
    counts = np.expm1(leading.settled)
    exposed = np.sum([share * lagged(counts, lag) for lag, share in LAGS.items()], axis=0)
    for half_life in (1.5, 5):
        newest = 1 - 0.5 ** (1 / half_life)
        outcomes, cases = (
            newest * now + (1 - newest) * np.nan_to_num(lagged(_smoothed(past, half_life), 1))
            for now, past in ((np.expm1(own.level), np.expm1(own.settled)), (exposed, exposed))
        )
        gap = within(np.log1p(exposed * (outcomes + 0.1) / (cases + 5)) - own.level, 1.5)
        found |= {f"gap {half_life}": gap, f"trusted gap {half_life}": gap * own.trust}
    return found
