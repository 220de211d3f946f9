"""The step for reports that rise and fall with the day of the week."""

from collections.abc import Mapping
from copy import copy

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.model import Model
from epifit.observation.steps.step import SeriesStep, StepData


class WeekdayPattern(SeriesStep):
    """A step that multiplies each day's count by a factor for its weekday.

    A weekday's factor is the ratio of its counts to the mean of the weeks around them. The seven
    factors have a mean of 1. They are estimated from the data before the fit, and their standard
    errors widen the error of each day.
    """

    accepts = bool
    needs_a_flow = True

    def __init__(self, given: bool, model: Model) -> None:
        super().__init__(given, model)
        self.factors, self._variances = np.ones(7), np.zeros(7)

    def given_data(self, data: StepData) -> SeriesStep:
        """Return a copy of the step with the factors that the `data` show."""
        if not self.given:
            return self
        counts = data.counts.asfreq("D")
        # The mean is taken twice, since in a growing series one seven-day mean keeps some of the
        # pattern.
        weekly = counts.rolling(7, center=True).mean().rolling(7, center=True).mean()
        # With weights of √level, neither the peak's weeks nor the quietest ones rule alone.
        weights = np.sqrt(weekly.where(weekly > 0))
        sums = pd.DataFrame({"ratio": counts / weights, "weight": weights}).dropna()
        days, sums = sums, sums.groupby(sums.index.day_of_week).sum()
        if len(sums) < 7:
            raise ValidationError(
                "a weekday pattern needs three weeks of daily counts, fitted day by day. Remove "
                "this line, or give the error a 'period: day'.",
                "weekday",
            )
        fitted, ratios = copy(self), (sums["ratio"] / sums["weight"]).to_numpy()
        fitted.factors = ratios / ratios.mean()
        weekdays = days.index.day_of_week
        squares = ((days["ratio"] - ratios[weekdays] * days["weight"]) ** 2).groupby(weekdays)
        errors = squares.sum() * squares.size() / np.maximum(squares.size() - 1, 1)
        fitted._variances = (errors / np.maximum(sums["ratio"], 1e-9) ** 2).to_numpy()
        return fitted

    def variances(self, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex, model: Model) -> Floats:
        """Return the squared relative standard error of the factor of each period of one day."""
        return self._variances[ends.day_of_week] * ((ends - starts).days == 1)

    def apply(
        self, amounts: Floats, dates: pd.DatetimeIndex, parameters: Mapping[str, Floats]
    ) -> Floats:
        """Return the `amounts`, each multiplied by the factor of its weekday."""
        return amounts * self.factors[dates.day_of_week]
