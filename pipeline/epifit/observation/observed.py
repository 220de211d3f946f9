"""An observation with its data."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats, Integers
from epifit.data.series import below_series, blanks_series, trials_series
from epifit.observation.definition import Observation
from epifit.observation.families.family import ErrorFamily
from epifit.observation.families.surveys import Binomial
from epifit.observation.periods import Periods


@dataclass(frozen=True, eq=False)
class ObservedSeries:
    """Its methods take `expected[draw, period]`, and `dispersion` and `rho` as `[draw, 1]`."""

    observation: Observation
    error: ErrorFamily  # the observation's, with the sizes of its surveys
    dates: pd.DatetimeIndex  # the window's, and any between them on which something was reported
    values: Floats  # [date]; NaN where nothing was reported
    periods: Periods  # those that are usable
    amounts: Floats  # [period]
    margins: Floats  # [period]: how far a suppressed count may lie either side of its amount

    @classmethod
    def of(
        cls,
        observation: Observation,
        table: pd.DataFrame,
        steps: pd.DatetimeIndex,
        dates: pd.DatetimeIndex | None = None,
    ) -> "ObservedSeries":
        """From the table of a `Series`, and the window's `steps`."""
        name, error = observation.name, observation.error
        dates = dates_read([observation], table, steps) if dates is None else dates
        names = [name, blanks_series(name), below_series(name), trials_series(name)]
        columns = table.reindex(dates, columns=names).to_numpy(float)
        values, blanks, limits, trials = np.ascontiguousarray(columns.T)
        margins = np.nan_to_num(limits - 1) / 2
        margins = margins.cumsum() if observation.cumulative else margins
        values = values + margins
        periods = Periods.of(observation, dates, values, np.isfinite(blanks), steps)
        if isinstance(error, Binomial):
            error = error.of_sizes(periods.amounts(trials))
        amounts = map(periods.amounts, (values, margins))
        return cls(observation, error, dates, values, periods, *amounts)

    def log_likelihoods(self, expected: Floats, dispersion: Floats, rho: Floats) -> Floats:
        if not self.margins.any():
            return self.error.log_likelihood(self.amounts, expected, dispersion, rho)
        ends = self.amounts - self.margins, self.amounts + self.margins
        return self.error.log_probability_between(*ends, expected, dispersion, rho)

    def log_likelihood_of(
        self, period: int, expected: Floats, before: Floats | None, dispersion: Floats, rho: Floats
    ) -> Floats:
        """Of one period, by `[draw, particle]`. `before` is what was expected in the last."""
        error, margin = self.error.of_period(period), self.margins[period]
        centres, spreads = error.admissible(expected), dispersion
        if before is None:
            spreads = error.stationary(dispersion, rho)
        elif rho.any():
            centres = error.centre(centres, error.admissible(before), self.amounts[period - 1], rho)
        counts = self.amounts[period] - margin + np.arange(2 * margin + 1)
        return reduce(np.logaddexp, (error.log_density(each, centres, spreads) for each in counts))

    def deviance_residuals(self, expected: Floats, dispersion: Floats, rho: Floats) -> Floats:
        residuals = self.error.deviance_residuals(self.amounts, expected, dispersion, rho)
        if not self.margins.any():
            return residuals
        losses = np.maximum(-2 * self.log_likelihoods(expected, dispersion, rho), 0)
        return np.where(self.margins > 0, np.sqrt(losses), residuals)

    def nearest_to(self, amounts: Floats) -> "ObservedSeries":
        """With each suppressed count as near to `amounts[period]` as its range allows."""
        ends = self.amounts - self.margins, self.amounts + self.margins
        return replace(self, amounts=np.clip(amounts, *ends))

    @property
    def by_date(self) -> pd.Series:
        """The amounts, by the dates on which their periods end."""
        return pd.Series(self.amounts, self.dates[self.periods.ends])

    @property
    def days(self) -> Integers | None:
        """The length of each period. A level has none."""
        if self.periods.starts is None:
            return None
        return (self.dates[self.periods.ends] - self.dates[self.periods.starts]).days.to_numpy()

    @property
    def per_usual_period(self) -> pd.Series:
        """As `by_date`, with a report that covers several periods shared out among them."""
        if (days := self.days) is None:
            return self.by_date
        usual = np.bincount(days).argmax()
        return self.by_date * (1 if 28 <= usual <= 31 and days.max() <= 31 else usual / days)

    def as_fitted(self, curves: Floats) -> Floats:
        """What a sum of squares compares, from `[..., date]`."""
        if self.observation.is_flow:
            return self.periods.amounts(curves)
        return curves[..., np.isfinite(self.values)]


def dates_read(
    observations: Iterable[Observation], table: pd.DataFrame, steps: pd.DatetimeIndex
) -> pd.DatetimeIndex:
    """The window's `steps`, and the dates between them that the `table` has for these series."""
    kinds = (str, blanks_series, below_series)
    names = [kind(each.name) for each in observations for kind in kinds]
    used = table.reindex(columns=names).dropna(how="all").index
    return steps.union(used[(used > steps[0]) & (used < steps[-1])])
