"""A delay from the flow to the date in the file."""

from collections.abc import Mapping

import numba
import numpy as np
import pandas as pd

from epifit.core.arrays import Floats, Integers
from epifit.model import Model
from epifit.observation.steps.step import SeriesStep
from epifit.observation.steps.waits import Wait

MOST_EARLIER = 10.0  # the flow before the window, over that of its first day
DISAGREEMENT = 0.03  # between two rates of growth, per day
TINY = 1e-100
NEGLIGIBLE = 1e-5  # the share of the events that may be left waiting


class Delay(SeriesStep):
    needs_a_flow = True

    def __init__(self, given: str, model: Model) -> None:
        super().__init__(given, model)
        self._wait = Wait(given, model)
        self.parameters, self.lag = self._wait.parameters, self._wait.mean
        self._most_earlier = 0.0 if model.stochastic else MOST_EARLIER  # a random path has no trend
        self._constant = None if self.parameters else self._wait.over_within({})

    def apply(
        self, amounts: Floats, dates: pd.DatetimeIndex, parameters: Mapping[str, Floats]
    ) -> Floats:
        days = np.arange(amounts.shape[1])
        return np.diff(
            self.apply_to_totals(amounts.cumsum(axis=1), dates, parameters, days), prepend=0
        )

    def apply_to_totals(
        self,
        totals: Floats,
        dates: pd.DatetimeIndex,
        parameters: Mapping[str, Floats],
        days: Integers,
    ) -> Floats:
        over = self._wait.over_within(parameters) if self._constant is None else self._constant
        return _convolved(np.ascontiguousarray(totals), over, days, self._most_earlier)


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _convolved(totals: Floats, over: Floats, days: Integers, most_earlier: float) -> Floats:
    """The total reported since the eve, by `[draw, one of the days]`.

    A convolution of totals is the total of the convolution, so only the `days` need be computed.
    `totals` and `over` are `[draw, day]`, and `over` may have one row for all.
    """
    reach, seen = over.shape[1], min(totals.shape[1] - 1, 15)
    reports, flows = np.empty((len(totals), len(days))), np.empty(reach + seen)
    extended, weights, skipped = np.empty(reach + totals.shape[1] - 1), np.empty(reach), 0
    for row in range(len(totals)):
        if row < len(over):
            skipped = _reversed_weights(over[row], weights)
        for day in range(seen):
            flows[reach + day] = totals[row, day + 1] - totals[row, day]
        _extend_back(flows[skipped:], reach - skipped, most_earlier)
        for day in range(totals.shape[1]):
            extended[reach - 1 + day] = totals[row, day]
        for day in range(reach - 1, skipped, -1):
            extended[day - 1] = extended[day] - flows[day]
        before = _dot(weights, extended, skipped, 0)
        for place, day in enumerate(days):
            reports[row, place] = _dot(weights, extended, skipped, day) - before
    return reports


@numba.njit(inline="always")
def _dot(weights: Floats, values: Floats, first: int, shift: int) -> float:
    total = 0.0
    for index in range(np.uint64(first), np.uint64(len(weights))):  # unsigned ones vectorise
        total += weights[index] * values[index + np.uint64(shift)]
    return total


@numba.njit(cache=True, nogil=True)
def _reversed_weights(over: Floats, weights: Floats) -> int:
    """Fills them from the end, with the chance of each lag. Gives how many it has left unused."""
    before = 0.0
    for lag, share in enumerate(over):
        weights[-1 - lag], before = share - before, share
        if share > 1 - NEGLIGIBLE:
            return len(over) - 1 - lag
    return 0


@numba.njit(cache=True, nogil=True)
def _extend_back(flows: Floats, first: int, most_earlier: float) -> None:
    """Fills the days before `first` with the exponential course of the two weeks from it.

    Where the weeks disagree, it follows the one that grows faster. The other may show an initial
    state out of balance, or a peak. The change between them is gradual, for the sampler's sake.
    """
    level, growth = _course(flows[first:], 0)
    if len(flows) > first + 8:
        later_level, later_growth = _course(flows[first:], 7)
        weight = 1 / (1 + np.exp(min((growth - later_growth) / DISAGREEMENT, 50.0)))
        level += weight * (later_level - level)
        growth += weight * (later_growth - growth)
    flow, ratio, most = np.exp(level), np.exp(-growth), most_earlier * max(flows[first], 0.0)
    for day in range(first - 1, -1, -1):
        flows[day] = flow = min(flow * ratio, most)


@numba.njit(cache=True, nogil=True)
def _course(flows: Floats, day: int) -> tuple[float, float]:
    """The line through the logarithms of that day and a week on: its value on day 0, its slope."""
    last = min(day + 7, len(flows) - 1)
    start, end = np.log(max(flows[day], TINY)), np.log(max(flows[last], TINY))
    growth = (end - start) / max(last - day, 1)
    return start - day * growth, growth
