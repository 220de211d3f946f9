"""What earlier years say about the coming periods, as features for the statistical forecasters.

The calendar tells when a season usually rises. The size of recent seasons tells how far this one
has come, whether it is early or late. Arrays are `[period, location]`, and then `horizon` where a
docstring says so. Counts are on the scale log(1 + count).
"""

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.predict.forecast.features import (
    Course,
    Features,
    lagged,
    mean_of_places,
    running_mean,
    within,
)
from epifit.predict.forecast.forecasts import HORIZONS

FADING = 0.85  # the weight of a year, over that of the year after it
DOUBT = 2  # the number of earlier years at which what they show gets half of its weight
LARGEST_CHANGE = 1.5


def in_earlier_years(values: Floats, year: int) -> Floats:
    """Return the `values` at the same time of each earlier year: `[year, period, ...]`.

    The year before is first. `year` is the number of periods in a year.
    """
    length = 365.25 / 7 if year > 12 else year
    years = range(1, max(len(values) // year, 1) + 1)
    return np.array([lagged(values, round(back * length)) for back in years])


def usual(values: Floats, year: int, fading: float = 1.0) -> tuple[Floats, Floats]:
    """Return the mean of the `values` at the same time of earlier years, and the number of those
    years. The mean is NaN where there is none.

    Args:
        fading: The weight of a year, over that of the year after it.
    """
    earlier = in_earlier_years(values, year)
    known = np.isfinite(earlier)
    weights = (known.T * fading ** np.arange(len(earlier))).T
    with np.errstate(invalid="ignore"):
        return np.nansum(earlier * weights, axis=0) / weights.sum(axis=0), known.sum(axis=0)


def smoothed(values: Floats, year: int) -> Floats:
    """Return weekly `values` as means over the five weeks around each. Monthly values stay."""
    return pd.DataFrame(values).rolling(5 if year > 12 else 1, 1, center=True).mean().to_numpy()


class Seasons:
    """The earlier years of one series in all locations. One year alone gives no feature.

    Args:
        own: The course of the series.
        year: The number of periods in a year.

    Attributes:
        changes: By horizon, the mean change at this time of earlier years. NaN without any.
    """

    def __init__(self, own: Course, year: int) -> None:
        self._own, self._year = own, year
        # The weeks that are smoothed together are long past when they are used.
        self._smooth = smooth = smoothed(own.settled, year)
        changes = np.stack([lagged(smooth, -ahead) - smooth for ahead in HORIZONS], axis=-1)
        self.changes, years = usual(changes, year)
        self._repeated = years[..., -1] > 1
        # From a few weeks, a regression would learn only the accidents of those weeks.
        self._repeated &= self._repeated.any(axis=1).sum() > year // 4
        self._trust = self._repeated * years[..., -1] / (years[..., -1] + DOUBT)

    @property
    def by_calendar(self) -> Features:
        """The change that usually follows this time of year, here and in all locations, by
        horizon.
        """
        trust = self._trust * (1 - np.nan_to_num(self._own.smallness))
        return {
            "usual change": within(self.changes, LARGEST_CHANGE) * self._repeated[..., None],
            "usual change of all": mean_of_places(self.changes) * trust[..., None],
        }

    @property
    def by_size(self) -> Features:
        """The features that compare this season with recent ones: its count against the usual count
        and against their peaks, and its cases so far against their totals.
        """
        own, year = self._own, self._year
        excess = own.level - usual(self._smooth, year, FADING)[0]
        found = {
            f"excess in {span}": within(running_mean(excess, span), 5) * self._trust
            for span in (1, 3, year)
        }
        earlier = pd.DataFrame(lagged(self._smooth, year // 2))
        peak = earlier.rolling(3 * year, year // 2).max().to_numpy()
        counts = pd.DataFrame(np.expm1(np.nan_to_num(own.level)))
        totals = counts.rolling(year, year // 2).sum().shift(year // 2).expanding().mean()
        so_far = counts.ewm(halflife=year / 4).sum()
        shares = {"peak": np.exp(own.level - peak), "total": (so_far / (totals + 10)).to_numpy()}
        for name, share in shares.items():
            reached = within(share, 2) * self._repeated
            found |= {f"share of {name}": reached, f"growth at {name}": reached * own.rise}
        return found


def recurring_errors(errors: Floats, levels: Floats, year: int) -> Floats:
    """Return the part of each error that is expected from the same date of earlier years, by
    horizon.

    Holidays and school terms turn a wave on the same date in all locations. So this is the sum over
    earlier years of the locations' mean error, divided by the number of those years plus `DOUBT`.

    Args:
        errors: A forecaster's errors by horizon. NaN where one is not known.
        levels: The level of the counts. Small counts give and take little.
    """
    size = 1 - np.exp(-np.nan_to_num(levels)[..., None] / 2)
    weights = np.isfinite(errors) * size**2
    total = weights.sum(axis=1, keepdims=True)
    shared = (within(errors, LARGEST_CHANGE) * weights).sum(axis=1, keepdims=True) / (total + 0.5)
    mean, years = usual(np.where(total > 0, shared, np.nan), year)
    return size * np.nan_to_num(mean) * years / (years + DOUBT)
