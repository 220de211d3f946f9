"""An observation together with its data, cut into the periods that its error family sees.

Each value of a running total repeats all the errors before it (King et al. 2015). So totals are
turned back into the amounts added in each period. A level, such as beds occupied, is used as it is.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from epifit.core.arrays import Flags, Floats, Integers
from epifit.data.quality import SILENT_AFTER, Departure, false_zeros, late_departure
from epifit.data.series import below_series, blanks_series, sure_series, trials_series
from epifit.observation.definition import Observation
from epifit.observation.families.family import ErrorFamily
from epifit.observation.families.surveys import Binomial

SATURDAY = 5  # on which the weeks of epidemiology end


@dataclass(frozen=True, eq=False)
class Periods:
    """The reporting periods of a series, such as weeks, as positions in the list of fitted dates.

    Attributes:
        starts: For each period, the last date before it. None for a prevalence, which has no
            periods.
        ends: The last date of each period.
    """

    starts: Integers | None
    ends: Integers

    @classmethod
    def of(
        cls,
        observation: Observation,
        dates: pd.DatetimeIndex,
        values: Floats,
        blanks: Flags | None = None,
        steps: pd.DatetimeIndex | None = None,
        ends_with_a_report: bool = False,
    ) -> "Periods":
        """Return the usable periods of an `observation`.

        If a total is missing at the end of a period, that period is joined to the next. A missing
        new count cannot be made up later, so its period is left out.

        Args:
            dates: The dates of the values.
            values: The running total or the level on each date, with NaN where there is no report.
            blanks: Which dates have a missing new count.
            steps: The window's own dates, if `dates` has others between them.
            ends_with_a_report: Whether the last date is known to be a report, even of no cases.
        """
        reported = np.flatnonzero(np.isfinite(values))
        if not observation.cumulative:
            return cls(None, reported)
        marks = reported[
            _ends_a_period(observation, dates[reported], dates if steps is None else steps)
        ]
        if observation.zeros_are_missing and observation.catches_up:
            marks = _marks_of_reports(marks, reported, values, ends_with_a_report)
        rises = np.diff(values[marks])
        kept = np.ones(len(rises), dtype=bool)
        if blanks is not None:
            kept &= np.diff(np.cumsum(blanks)[marks]) == 0
        if observation.zeros_are_missing and not observation.catches_up:
            kept &= ~false_zeros(pd.Series(rises)).to_numpy()
        if observation.falls_are_missing:
            kept &= rises >= 0
        return cls(marks[:-1][kept], marks[1:][kept])

    @classmethod
    def between(cls, marks: Integers) -> "Periods":
        """Return the periods from each of the date positions in `marks` to the next position."""
        return cls(marks[:-1], marks[1:])

    @property
    def marks(self) -> Integers:
        """The indices of all the dates on which the series is read."""
        return self.ends if self.starts is None else np.union1d(self.starts, self.ends)

    def among(self, marks: Integers) -> "Periods":
        """Return the same periods as positions within `marks`, a subset of the dates, for curves
        that were computed only on that subset.
        """
        starts = None if self.starts is None else np.searchsorted(marks, self.starts)
        return Periods(starts, np.searchsorted(marks, self.ends))

    def amounts(self, curves: Floats) -> Floats:
        """Return each period's value, as `[..., period]`, from `curves[..., date]`.

        That is the increase of a cumulative total, or a prevalence at the period's end.
        """
        read = curves[..., self.ends]
        return read if self.starts is None else read - curves[..., self.starts]

    def sums(self, counts: Floats) -> tuple[Floats, Floats]:
        """Return each period's sum of `counts[..., date]`, and the share of its dates with one."""
        known = self.amounts(np.isfinite(counts).cumsum(axis=-1).astype(float))
        dates = self.amounts(np.arange(float(counts.shape[-1])))
        return self.amounts(np.nancumsum(counts, axis=-1)), known / dates

    def readings(self, amounts: Floats, baseline: float) -> Floats:
        """Return the cumulative total at the end of each period, from the `amounts` in consecutive
        periods and the first total, `baseline`.
        """
        if self.starts is None:
            return amounts
        return baseline + np.cumulative_sum(amounts, axis=-1, include_initial=True)


def _ends_a_period(
    observation: Observation, days: pd.DatetimeIndex, steps: pd.DatetimeIndex
) -> Flags:
    if isinstance(observation.period, int):
        places = steps.get_indexer(days, method="nearest")
        return (places - places[:1]) % observation.period == 0
    if observation.period == "month":
        if len(days) < 2 or np.median((days[1:] - days[:-1]).days) == 1:
            return np.asarray(days.is_month_end)
        # Weekly reports have none on most months' last days, and the nearest stands in.
        ends = pd.date_range(days[0], days[-1], freq="ME")
        nearest = days[days.get_indexer(ends, method="nearest")]
        return np.asarray(days.isin(nearest[abs(nearest - ends) <= pd.Timedelta(days=3)]))
    if observation.week_ends is not None:
        return np.asarray(days.day_of_week == observation.week_ends)
    # Weeks end on Saturday, unless the reports clearly come on another day.
    reports = np.bincount(days.day_of_week, minlength=7)
    clearly = reports.max() > 1.25 * reports[SATURDAY] + 1
    return np.asarray(days.day_of_week == (reports.argmax() if clearly else SATURDAY))


def _marks_of_reports(
    marks: Integers, reported: Integers, totals: Floats, ends_with_a_report: bool
) -> Integers:
    """Return the ends of the periods of a running total that stands still between its reports.

    A large report that stands alone ends a period on its own date, wherever the week ends. A
    period without a rise is joined to the next, unless its zero can be true.

    Args:
        marks: The ends of the regular periods.
        reported: The indices of all the dates that have a total.
    """
    rises = np.diff(totals[reported], prepend=totals[reported[:1]])
    moves = reported[rises != 0]
    step = np.median(np.diff(marks)) if len(marks) > 1 else 1
    apart = np.diff(moves, prepend=-np.inf, append=np.inf) >= step
    lumps = moves[apart[:-1] & apart[1:] & (rises[rises != 0] >= SILENT_AFTER[True])]
    marks = np.union1d(marks, lumps[lumps > marks[0]] if len(marks) else marks)
    amounts = pd.Series(np.diff(totals[marks]))
    kept = np.append(True, ~false_zeros(amounts))[: len(marks)]
    if ends_with_a_report and len(marks):
        kept[-1] = True
    return marks[kept]


@dataclass(frozen=True, eq=False)
class ObservedSeries:
    """One observation with its data.

    Its methods take `expected` by `[draw, period]`, and `dispersion` and `rho` by `[draw, 1]`.

    Attributes:
        observation: The definition of the series.
        error: The observation's error family, with the sizes of its surveys if it has any.
        dates: The window's dates, and any dates between them that have a report.
        values: The series on each of those dates, with NaN where nothing was reported.
        periods: The periods that can be used.
        amounts: The reported amount of each period.
        margins: For each period, how far a hidden count such as "<5" may lie from its amount.
    """

    observation: Observation
    error: ErrorFamily
    dates: pd.DatetimeIndex
    values: Floats
    periods: Periods
    amounts: Floats
    margins: Floats

    @classmethod
    def of(
        cls,
        observation: Observation,
        table: pd.DataFrame,
        steps: pd.DatetimeIndex,
        dates: pd.DatetimeIndex | None = None,
    ) -> "ObservedSeries":
        """Return an `observation` with its data from the `table` of a `Series`.

        Args:
            steps: The window's own dates.
            dates: The dates on which to read the table. By default, those that `dates_read` gives.
        """
        name, error = observation.name, observation.error
        dates = dates_read([observation], table, steps) if dates is None else dates
        names = [name, blanks_series(name), below_series(name), trials_series(name)]
        columns = table.reindex(dates, columns=names).to_numpy(float)
        values, blanks, limits, trials = np.ascontiguousarray(columns.T)
        margins = np.nan_to_num(limits - 1) / 2
        margins = margins.cumsum() if observation.cumulative else margins
        values = values + margins
        periods = Periods.of(
            observation, dates, values, np.isfinite(blanks), steps, sure_series(name) in table
        )
        if isinstance(error, Binomial):
            error = error.of_sizes(periods.amounts(trials))
        amounts = map(periods.amounts, (values, margins))
        return cls(observation, error, dates, values, periods, *amounts)

    def log_likelihoods(self, expected: Floats, dispersion: Floats, rho: Floats) -> Floats:
        """Return the log likelihood of each period, by `[draw, period]`."""
        if not self.margins.any():
            return self.error.log_likelihood(self.amounts, expected, dispersion, rho)
        ends = self.amounts - self.margins, self.amounts + self.margins
        return self.error.log_probability_between(*ends, expected, dispersion, rho)

    def log_likelihood_of(
        self, period: int, expected: Floats, before: Floats | None, dispersion: Floats, rho: Floats
    ) -> Floats:
        """Return the log likelihood of one period by `[draw, particle]`, for a particle filter.

        Args:
            period: The index of the period.
            expected: The expected amount of that period, by `[draw, particle]`.
            before: The expected amount of the previous period, or None for the first.
        """
        error, margin = self.error.of_period(period), self.margins[period]
        centres, spreads = error.admissible(expected), dispersion
        if before is None:
            spreads = error.stationary(dispersion, rho)
        elif rho.any():
            centres = error.centre(centres, error.admissible(before), self.amounts[period - 1], rho)
        if error.variances is not None:
            spreads = error.widened(spreads, centres, error.variances[period])
        counts = self.amounts[period] - margin + np.arange(2 * margin + 1)
        return reduce(
            np.logaddexp, (error.log_density(count, centres, spreads) for count in counts)
        )

    def deviance_residuals(self, expected: Floats, dispersion: Floats, rho: Floats) -> Floats:
        """Return the deviance residual of each period, by `[draw, period]`."""
        residuals = self.error.deviance_residuals(self.amounts, expected, dispersion, rho)
        if not self.margins.any():
            return residuals
        losses = np.maximum(-2 * self.log_likelihoods(expected, dispersion, rho), 0)
        return np.where(self.margins > 0, np.sqrt(losses), residuals)

    def nearest_to(self, amounts: Floats) -> "ObservedSeries":
        """Return the series with each hidden count, such as "<5", set to the possible value that is
        nearest to `amounts[period]`.
        """
        ends = self.amounts - self.margins, self.amounts + self.margins
        return replace(self, amounts=np.clip(amounts, *ends))

    @property
    def by_date(self) -> pd.Series:
        """The amounts, by the dates on which their periods end."""
        return pd.Series(self.amounts, self.dates[self.periods.ends])

    def suspect_end(self, counts: pd.Series, final: bool) -> Departure | None:
        """Return the jump or the drop in the last periods that may be a fault of reporting, if any.

        Args:
            counts: The periods to judge, from `per_usual_period`.
            final: Whether the counts are too old to be incomplete.
        """
        if not self.observation.mends_faults:
            return None
        by_day = pd.Series(self.values, self.dates).asfreq("D").ffill().diff().fillna(0)
        found = late_departure(counts, by_day, final)
        expected = found and self.observation.provisional and found.reported < found.predicted
        return None if expected else found

    @property
    def days(self) -> Integers | None:
        """The length of each period in days. None for a prevalence, which has no periods."""
        if self.periods.starts is None:
            return None
        return (self.dates[self.periods.ends] - self.dates[self.periods.starts]).days.to_numpy()

    @property
    def per_usual_period(self) -> pd.Series:
        """The amounts by date, each scaled to the usual length of a period."""
        days = self.days
        if days is None:
            return self.by_date
        usual = np.bincount(days).argmax()
        return self.by_date * (1 if 28 <= usual <= 31 and days.max() <= 31 else usual / days)

    def as_fitted(self, curves: Floats) -> Floats:
        """Return the values of `curves[..., date]` that a sum of squares compares with the data."""
        if self.observation.is_flow:
            return self.periods.amounts(curves)
        return curves[..., np.isfinite(self.values)]


def dates_read(
    observations: Iterable[Observation], table: pd.DataFrame, steps: pd.DatetimeIndex
) -> pd.DatetimeIndex:
    """Return the fitted dates (`steps`), and any dates between them on which the `table` has
    reports.
    """
    kinds = (str, blanks_series, below_series)
    names = [kind(observation.name) for observation in observations for kind in kinds]
    used = table.reindex(columns=names).dropna(how="all").index
    return steps.union(used[(used > steps[0]) & (used < steps[-1])])
