"""What epifit asks of a step of the observation model."""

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
    """What a step may learn from its series."""

    counts: pd.Series  # of the usable periods, by their last dates
    days_per_step: float  # of the window
    as_of: pd.Timestamp | None  # the date of the newest report, if completeness is declared
    shares: Sequence[float] = ()  # its completeness by step, if snapshots gave it


class Step:
    """It applies to the observations that have its key.

    Args:
        given: What the study file has under that key.
        model: The study's model, whose names it may use.

    Raises:
        ValidationError: `given` makes no sense. The file and the line are added to the message.
    """

    accepts: ClassVar[Any] = Formula  # the type of `given`, as pydantic checks it
    needs_a_flow: ClassVar[bool] = False

    def __init__(self, given: Any, model: Model) -> None:
        self.given = given
        self.parameters: Collection[str] = ()  # the names of the model that it uses


class FormulaStep(Step, ABC):
    """Acts inside the solver, so it may follow the state and parameters that vary in time."""

    @abstractmethod
    def apply(self, formula: sympy.Expr) -> sympy.Expr:
        """The flow or the output, after this step."""


class SeriesStep(Step, ABC):
    """Acts on the solution, so it may move counts between dates or go by the calendar."""

    # Of a fault that later reports will mend. Forecasts and scenarios leave such a step out.
    provisional: ClassVar[bool] = False
    lag: float = 0.0  # the days by which it moves counts on, on average

    def given_data(self, data: StepData) -> "SeriesStep":
        """The step to use once its series is known."""
        return self

    def apply_to_totals(
        self,
        totals: Floats,
        dates: pd.DatetimeIndex,
        parameters: Mapping[str, Floats],
        days: Integers,
    ) -> Floats:
        """The same of running totals, for those `days` alone. A step may know a quicker way."""
        return self.apply(np.diff(totals, prepend=0), dates, parameters).cumsum(axis=1)[:, days]

    @abstractmethod
    def apply(
        self, amounts: Floats, dates: pd.DatetimeIndex, parameters: Mapping[str, Floats]
    ) -> Floats:
        """The amounts after this step, in the same shape.

        Args:
            amounts: `[draw, date]`. Counts since the date before, or else levels. Counts have
                what came before the window, usually nothing, on the first date.
            dates: Every day from the window's start. A scenario or a forecast runs past its end.
            parameters: The model's, each `[draw, 1]`, as they are at the start.
        """


# Under-reporting: only a share of the events is ever reported.


class ReportedShare(FormulaStep):
    def __init__(self, given: str, model: Model) -> None:
        super().__init__(given, model)
        self._share = share = parse(given, model.vocabulary)
        self.parameters = {each.name for each in share.free_symbols}
        if model.accumulates(share) or (share.is_number and not 0 < share <= 1):
            raise ValidationError(f"found {given}. Give a share above 0 and up to 1.")

    def apply(self, formula: sympy.Expr) -> sympy.Expr:
        return self._share * formula
