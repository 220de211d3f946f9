"""The step for right truncation: the newest dates lack the cases that are not yet reported."""

from collections.abc import Mapping
from copy import copy
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.model import Model
from epifit.observation.steps.delay import Wait
from epifit.observation.steps.step import SeriesStep, StepData

SNAPSHOTS = "snapshots"
STATED_SD = 0.3
Given = str | list[float] | dict[str, str]


def _as_wait_or_shares(value: Any) -> Any:
    if isinstance(value, str):
        return value
    if isinstance(value, dict):
        if list(value) != [SNAPSHOTS] or not isinstance(value[SNAPSHOTS], str):
            raise ValidationError(
                f'this block must name the earlier files, as in {{{SNAPSHOTS}: "old/*.csv"}}.'
            )
        return value
    shares = value if isinstance(value, list) else [value]
    if not (shares and all(type(share) in (int, float) and 0 < share <= 1 for share in shares)):
        raise ValidationError(
            f"{value!r} is not a list of shares. Give shares above 0 and up to 1, the newest "
            "step's first, as in [0.4, 0.9]."
        )
    if shares != sorted(shares):
        raise ValidationError("these shares fall with age. Give the newest step's first.")
    return [float(share) for share in shares]


class Completeness(SeriesStep):
    """A step that multiplies each date's count by the share that has been reported so far.

    Args:
        given: A reporting delay, a list of shares with the newest first, or the earlier files from
            which to learn the shares.
        model: The study's model.
    """

    accepts = Annotated[Given, BeforeValidator(_as_wait_or_shares)]
    needs_a_flow = provisional = True

    def __init__(self, given: Given, model: Model) -> None:
        super().__init__(given, model)
        self.snapshots = given[SNAPSHOTS] if isinstance(given, dict) else None
        if given == SNAPSHOTS:
            self.snapshots = ""
        self._wait = Wait(given, model) if isinstance(given, str) and given != SNAPSHOTS else None
        self.parameters = self._wait.parameters if self._wait else ()
        self._data: StepData | None = None

    def given_data(self, data: StepData) -> SeriesStep:
        """Return a copy of the step that knows the date of the newest report."""
        known = copy(self)
        known._data = data
        return known

    def variances(self, starts: pd.DatetimeIndex, ends: pd.DatetimeIndex, model: Model) -> Floats:
        """Return the variance of the share that is reported in each period, relative to that share.

        It is learnt with the shares. Shares that a study states are taken to be wrong together, by
        `STATED_SD` in their log odds.
        """
        if self._data and self._data.variances is not None:
            return self._data.variances.reindex(ends, fill_value=0).to_numpy()
        days = pd.date_range(starts[0], ends[-1])
        values = {
            name: np.array([[parameter.value]]) for name, parameter in model.parameters.items()
        }
        totals = pd.Series(self.apply(np.ones((1, len(days))), days, values)[0].cumsum(), days)
        shares = (totals[ends].to_numpy() - totals[starts].to_numpy()) / (
            ends - starts
        ).days.to_numpy()
        sds = STATED_SD * np.maximum(1 - shares, 0)
        return as_if_independent(np.outer(sds, sds))

    def apply(
        self, amounts: Floats, dates: pd.DatetimeIndex, parameters: Mapping[str, Floats]
    ) -> Floats:
        """Return the `amounts`, each multiplied by the share that is reported at its age."""
        if self._data is None or self._data.as_of is None:  # as simulated data are complete
            return amounts
        ages = np.arange((self._data.as_of - dates[0]).days, -1, -1)[: len(dates)]
        if self._wait:
            shares = self._wait.over_within(parameters)
        else:
            shares = np.array([[*(self._data.shares or self.given), 1.0]])
            ages = ((ages + 0.5) / self._data.days_per_step).astype(int)
        return amounts * shares[:, np.minimum(ages, shares.shape[1] - 1)]


def as_if_independent(covariance: Floats) -> Floats:
    """Return variances of independent errors that are at least as large as correlated ones.

    Each is the sum of the absolute values in its row of the `covariance`. Then no weighted sum of
    the errors, such as a trend, gets too small a variance (Gershgorin's theorem).
    """
    return np.abs(covariance).sum(axis=1)
