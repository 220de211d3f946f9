"""One series of the data, and how it follows from the model."""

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
    name: str
    label: str
    column: str
    reading: Reading
    blanks_are_zero: bool
    zeros_are_missing: bool
    falls_are_missing: bool
    quantity: str  # its flow or output, as the study writes it
    steps: Mapping[str, Step]  # by their keys
    output: sympy.Expr  # what the solver gives, after the formula steps. Of a flow, its integral
    # A flow is compared period by period. An output is compared with the series as it stands.
    is_flow: bool
    period: Period
    error: ErrorFamily
    # Each is a number, or the name of a noise parameter.
    dispersion: float | str
    autocorrelation: float | str
    left_out: tuple[pd.Timestamp, ...] = ()
    optional: bool = False  # where the data have nothing of it, the study goes without
    independent: bool = False  # a running total that is fitted as if it were a level
    week_ends: int | None = None  # the weekday, where it is not left to the reports

    @property
    def cumulative(self) -> bool:
        return self.reading != "level"

    @property
    def summed(self) -> bool:
        """Whether its column holds new counts."""
        return self.reading in ("running_sum", "since_last_report")

    @property
    def catches_up(self) -> bool:
        """Whether a report makes up for those that were missed before it."""
        return self.reading in ("total", "since_last_report")

    @property
    def trials_column(self) -> str | None:
        trials = self.error.trials if isinstance(self.error, Binomial) else None
        return trials if isinstance(trials, str) else None

    @property
    def provisional(self) -> bool:
        return any(step.provisional for step in self.series_steps)

    @property
    def snapshots(self) -> str | None:
        """If they give its completeness: the pattern of their files, or "" for a publisher's."""
        step = self.steps.get("completeness")
        return step.snapshots if isinstance(step, Completeness) else None

    @property
    def fitted_as_total(self) -> bool:
        return self.cumulative and not self.is_flow

    @property
    def series_steps(self) -> list[SeriesStep]:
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
        """The expected reports by `[set, date]`, as running totals or as levels.

        Args:
            curves: `[set, date]`, the solution for `output`.
            dates: Every day from the window's start.
            sets: `[set, parameter]`, the parameters of `model` that were solved for.
            final: As they will be once all are in, and not as they stand in the file.
            days: The places among the `dates` that are wanted. By default, all.
        """
        days = np.arange(curves.shape[1]) if days is None else days
        if not (steps := [step for step in self.series_steps if not (final and step.provisional)]):
            return curves[:, days]
        parameters = dict(zip(model.parameters, sets.T[:, :, None], strict=True))
        if self.cumulative and len(steps) == 1:
            return steps[0].apply_to_totals(curves, dates, parameters, days)
        amounts = np.diff(curves, prepend=0) if self.cumulative else curves
        for step in steps:
            amounts = step.apply(amounts, dates, parameters)
        return (amounts.cumsum(axis=1) if self.cumulative else amounts)[:, days]
