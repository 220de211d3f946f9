"""The base classes of the steps in an observation model, and the simplest step.

A `FormulaStep` changes the flow inside the solver. A `SeriesStep` changes the solution, date by
date.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import sympy

from epifit.core.arrays import Floats, Integers
from epifit.core.errors import ValidationError
from epifit.model import Model
from epifit.model.expressions import parse
from epifit.model.schema import Formula


@dataclass(frozen=True)
class StepData:
    """What a step may learn from the data of its series.

    Attributes:
        counts: The counts of the usable periods, by their last dates.
        days_per_step: The length of one step of the window, in days.
        as_of: The date of the newest report, if the study declares a completeness.
        shares: The completeness of the newest steps, if the data gave it.
        variances: The uncertainty of each period's completeness, by its last date, if the data
            gave it.
    """

    counts: pd.Series
    days_per_step: float
    as_of: pd.Timestamp | None
    shares: Sequence[float] = ()
    variances: pd.Series | None = None


class Step:
    """One step from the epidemic to its reports, such as a delay. It applies to each series that
    has its key in the study file.

    A step raises a `ValidationError` for a value that it cannot use. The file and the line are
    added to the message.

    Args:
        given: The value that the study file has under the step's key.
        model: The study's model, whose names the step may use.
    """

    accepts: ClassVar[Any] = Formula  # the type of `given`, as pydantic checks it
    needs_a_flow: ClassVar[bool] = False

    def __init__(self, given: Any, model: Model) -> None:
        self.given = given
        self.parameters: Collection[str] = ()  # the names of the model that it uses


class FormulaStep(Step, ABC):
    """A step inside the solver, which may depend on the state and on parameters that vary in
    time.
    """

    @abstractmethod
    def apply(self, formula: sympy.Expr) -> sympy.Expr:
        """Return the `formula` of the flow or the output after this step."""


class SeriesStep(Step, ABC):
    """A step on the solution, which may move counts between dates or depend on the calendar.

    Attributes:
        provisional: Whether later reports will undo the step. Forecasts and scenarios leave such a
            step out.
        lag: The mean number of days by which the step delays counts.
    """

    provisional: ClassVar[bool] = False
    lag: float = 0.0

    def given_data(self, data: StepData) -> "SeriesStep":
        """Return this step, completed with what it needs from the `data` of its series."""
        return self

    def variances(self, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex, model: Model) -> Floats:
        """Return how uncertain the step's effect on each period is, as the variance of a factor.

        Args:
            starts: The day before each period.
            ends: The last day of each period.
            model: The study's model, with its declared values.
        """
        return np.zeros(len(ends))

    def apply_to_totals(
        self,
        totals: Floats,
        dates: pd.DatetimeIndex,
        parameters: Mapping[str, Floats],
        days: Integers,
    ) -> Floats:
        """Return running `totals[draw, date]` after this step, for the `days` with these indices.

        The other arguments are as in `apply`. A step may override this if it knows a faster way.
        """
        return self.apply(np.diff(totals, prepend=0), dates, parameters).cumsum(axis=1)[:, days]

    @abstractmethod
    def apply(
        self, amounts: Floats, dates: pd.DatetimeIndex, parameters: Mapping[str, Floats]
    ) -> Floats:
        """Return the amounts after this step, in the same shape.

        Args:
            amounts: The counts since the previous date, or the levels, by `[draw, date]`. For
                counts, the first date has what came before the window, which is usually nothing.
            dates: Every day from the window's start. A scenario or a forecast runs past the
                window's end.
            parameters: The model's parameters as they are at the start, each by `[draw, 1]`.
        """


class ReportedShare(FormulaStep):
    """The step for under-reporting: only a share of the events is ever reported.

    Args:
        given: The share, as a number or a formula.
        model: The study's model.
    """

    def __init__(self, given: str, model: Model) -> None:
        super().__init__(given, model)
        self._share = share = parse(given, model.vocabulary)
        self.parameters = {symbol.name for symbol in share.free_symbols}
        if model.accumulates(share) or (share.is_number and not 0 < share <= 1):
            raise ValidationError(
                f"the reported share is {given}. Give a share above 0 and up to 1."
            )

    def apply(self, formula: sympy.Expr) -> sympy.Expr:
        """Return the `formula` multiplied by the share."""
        return self._share * formula
