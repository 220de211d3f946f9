"""The definition of one observed series: its column in the data, and how it follows from the model.

A study has one `Observation` for each entry under `observe`. It holds no data.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import sympy

from epifit.core.arrays import Floats, Integers
from epifit.model import Model
from epifit.observation.families.family import ErrorFamily, Period
from epifit.observation.families.surveys import Binomial
from epifit.observation.steps.completeness import Completeness
from epifit.observation.steps.step import SeriesStep, Step

Reading = Literal["level", "total", "running_sum", "since_last_report"]


@dataclass(frozen=True)
class Observation:
    """One series that a study fits.

    Attributes:
        name: Its key under `observe`.
        label: Its title in figures.
        column: The column of the data that holds it.
        reading: What that column is: a level, a running total, or new counts.
        quantity: Its flow or output, as the study writes it.
        steps: The steps from the epidemic to the reports, by their keys.
        output: What the solver computes, after the formula steps. For a flow, this is its integral.
        is_flow: Whether it is compared with the data period by period, and not as it stands.
        period: The length of the periods whose counts the error family sees.
        error: The error family.
        dispersion: A number, or the name of a noise parameter.
        autocorrelation: A number, or the name of a noise parameter.
        left_out: The dates whose periods are not fitted.
        optional: Whether the study goes on without this series if the data lack it.
        independent: Whether a running total is fitted as if each value had its own error.
        week_ends: The weekday on which weeks end (0 is Monday), unless the reports decide.
        mends_faults: Whether backlogs and incomplete last counts are kept out of the fit.
    """

    name: str
    label: str
    column: str
    reading: Reading
    blanks_are_zero: bool
    zeros_are_missing: bool
    falls_are_missing: bool
    quantity: str
    steps: Mapping[str, Step]
    output: sympy.Expr
    is_flow: bool
    period: Period
    error: ErrorFamily
    dispersion: float | str
    autocorrelation: float | str
    left_out: tuple[pd.Timestamp, ...] = ()
    optional: bool = False
    independent: bool = False
    week_ends: int | None = None
    mends_faults: bool = False

    @property
    def cumulative(self) -> bool:
        """Whether the series counts events, such as cases, and is not a prevalence, such as beds
        occupied.
        """
        return self.reading != "level"

    @property
    def integrates(self) -> bool:
        """Whether `output` is a running total: that of a count, or of the admissions to a
        `stay`.
        """
        return self.cumulative or "stay" in self.steps

    @property
    def can_be_forecast(self) -> bool:
        """Whether the series is a count or a level, and neither a survey nor an `independent`
        total.
        """
        return not (self.independent or isinstance(self.error, Binomial))

    @property
    def summed(self) -> bool:
        """Whether the column holds new counts."""
        return self.reading in ("running_sum", "since_last_report")

    @property
    def catches_up(self) -> bool:
        """Whether a report includes the cases of any missed reports before it."""
        return self.reading in ("total", "since_last_report")

    @property
    def trials_column(self) -> str | None:
        """The column that has the numbers tested, if the series is a survey with such a column."""
        trials = self.error.trials if isinstance(self.error, Binomial) else None
        return trials if isinstance(trials, str) else None

    @property
    def provisional(self) -> bool:
        """Whether the newest counts are declared to be incomplete."""
        return any(step.provisional for step in self.series_steps)

    @property
    def snapshots(self) -> str | None:
        """The pattern of the earlier files that show the completeness: "" for a publisher's, or
        None.
        """
        step = self.steps.get("completeness")
        return step.snapshots if isinstance(step, Completeness) else None

    @property
    def fitted_as_total(self) -> bool:
        """Whether least squares compares the cumulative total itself, and not its increase in each
        period.
        """
        return self.cumulative and not self.is_flow

    @property
    def series_steps(self) -> list[SeriesStep]:
        """The steps of reporting, such as a delay, that are applied after the model is solved."""
        return [step for step in self.steps.values() if isinstance(step, SeriesStep)]

    def reported(
        self,
        curves: Floats,
        dates: pd.DatetimeIndex,
        model: Model,
        sets: Floats,
        final: bool = True,
        days: Integers | None = None,
    ) -> Floats:
        """Return the expected reports with the shape `[parameter set, date]`, as cumulative totals
        or as prevalences.

        Args:
            curves: The solution for `output`, by `[set, date]`.
            dates: Every day from the window's start.
            model: The model that was solved.
            sets: The parameters that it was solved for, by `[set, parameter]`.
            final: Whether to give the counts as they will be once complete, and not as they stand
                now.
            days: The indices of the dates that are wanted. By default, all.
        """
        days = np.arange(curves.shape[1]) if days is None else days
        steps = [step for step in self.series_steps if not (final and step.provisional)]
        if not steps:
            return curves[:, days]
        parameters = dict(zip(model.parameters, sets.T[:, :, None], strict=True))
        if self.cumulative and len(steps) == 1:
            return steps[0].apply_to_totals(curves, dates, parameters, days)
        amounts = np.diff(curves, prepend=0) if self.integrates else curves
        for step in steps:
            amounts = step.apply(amounts, dates, parameters)
        return (amounts.cumsum(axis=1) if self.cumulative else amounts)[:, days]
