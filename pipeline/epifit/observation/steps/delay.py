"""The steps that make a flow wait: a delay to the report, or a stay in a hospital.

The delay has a distribution, written in days as `gamma(mean=9, sd=3.9)`. The reports are the
convolution of the flow with that distribution. Both are taken by day, allowing for the unknown time
within the day (Park et al. 2024).
"""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import Any

import numba
import numpy as np
import pandas as pd
import sympy

from epifit.core.arrays import Floats, Integers
from epifit.core.errors import ValidationError
from epifit.delays.families import FAMILIES, MAX_MEAN, parts_of
from epifit.model import Model
from epifit.model.expressions import parse, symbol
from epifit.model.numeric import Formulas
from epifit.observation.steps.step import SeriesStep

REACH = 12  # standard deviations beyond the mean, past which a wait is taken to be over


Integral = Callable[..., Floats]  # of days, and of the arguments of a distribution


class Wait:
    """The distribution of a waiting time, in days.

    Args:
        text: The distribution, such as "gamma(mean=9, sd=4)". Its arguments may be formulas.
        model: The model whose parameters those formulas may use.
    """

    def __init__(self, text: str, model: Model) -> None:
        family, texts = parts_of(text)
        names, self._integral = FAMILIES[family]
        known = {name: symbol(name) for name in model.parameters}
        formulas = [parse(texts[name], known) for name in names]
        self.parameters = sorted({symbol.name for f in formulas for symbol in f.free_symbols})
        self._arguments = Formulas(formulas, self.parameters)
        declared = {
            name: np.array([[parameter.value]]) for name, parameter in model.parameters.items()
        }
        arguments = self._evaluated(declared).ravel()
        self.mean = float(arguments[0])  # at the declared values
        for name, value in zip(names, arguments, strict=True):
            if not 0 < value <= MAX_MEAN:
                raise ValidationError(
                    f"{name} is {value:g} in '{text}'. Give days, above 0 and up to {MAX_MEAN}."
                )
        # If only the scale varies, one curve serves all draws, and is far quicker to read.
        ratio = sympy.factor_terms(formulas[-1]) / sympy.factor_terms(formulas[0])
        if self.parameters and family == "gamma" and ratio.is_number:
            self._integral = partial(_rescaled, self._integral, float(ratio))

    def over_within(self, parameters: Mapping[str, Floats]) -> Floats:
        """Return the chance that a wait which begins on day 0 is over by the end of day k, by
        `[draw, k]`.

        The wait begins at any time of day 0 alike, so this is the integral of its CDF from k to k +
        1. A wait with no parameters gives one row. A draw with impossible arguments has NaN.

        Args:
            parameters: The values of the model's parameters, each by `[draw, 1]`.
        """
        arguments = self._evaluated(parameters)
        arguments[(arguments <= 0) | (arguments > MAX_MEAN)] = np.nan
        reach = np.ceil(np.minimum(arguments[0] + REACH * arguments[-1], 2 * MAX_MEAN))
        days = np.minimum(np.arange(np.nanmax(reach, initial=0) + 2), reach)
        with np.errstate(all="ignore"):
            shares = np.diff(self._integral(days, *arguments))
        return np.where(np.diff(days) == 0, 1.0, shares)

    def _evaluated(self, parameters: Mapping[str, Floats]) -> Floats:
        columns = [parameters[name] for name in self.parameters]
        return self._arguments(columns[0].shape if columns else (1, 1), *columns)


def _rescaled(integral: Integral, spread: float, days: Floats, mean: Floats, _sd: Floats) -> Floats:
    """Return the `integral` of a wait's CDF, from that of the same wait with a mean of 1.

    Its standard deviation is then the `spread`.
    """
    curve = _with_unit_mean(integral, spread)
    inside = np.minimum(days / mean, curve.x[-1])
    return mean * (curve(inside) - inside) + days


@lru_cache
def _with_unit_mean(integral: Integral, spread: float) -> Any:
    from scipy.interpolate import CubicSpline  # slow to import

    grid = np.linspace(0, np.sqrt(1 + (REACH + 1) * spread), 400) ** 2
    return CubicSpline(grid, integral(grid, 1.0, spread))


MOST_EARLIER = 10.0  # the flow before the window, over that of its first day
DISAGREEMENT = 0.03  # between two rates of growth, per day
TINY = 1e-100
NEGLIGIBLE = 1e-5  # the share of the events that may be left waiting


class Delay(SeriesStep):
    """A step that moves each day's count to later days, by the distribution of a wait.

    Args:
        given: The distribution, as `Wait` takes it.
        model: The study's model.
    """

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
        """Return the `amounts` of each day after the delay."""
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
        """Return the running `totals` after the delay, computed only for the given `days`."""
        over = self._wait.over_within(parameters) if self._constant is None else self._constant
        return _convolved(np.ascontiguousarray(totals), over, days, self._most_earlier)


class Stay(Delay):
    """A step that turns daily admissions into the number who are present at the end of each day.

        present(d) = Σₖ admitted(d − k) · P(the stay is not over by the end of its day k)

    Args:
        given: The distribution of the length of a stay, as `Wait` takes it.
        model: The study's model.
    """

    def __init__(self, given: str, model: Model) -> None:
        super().__init__(given, model)
        self.lag = 0.0  # a bed is taken at once

    def apply(
        self, amounts: Floats, dates: pd.DatetimeIndex, parameters: Mapping[str, Floats]
    ) -> Floats:
        """Return the number present on each day, for the `amounts` that are admitted."""
        over = self._wait.over_within(parameters) if self._constant is None else self._constant
        return _present(np.ascontiguousarray(amounts), over, self._most_earlier)


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _present(admitted: Floats, over: Floats, most_earlier: float) -> Floats:
    """Return the number present by `[draw, day]`. `over` is as in `_convolved`."""
    reach, days = over.shape[1], admitted.shape[1]
    present, flows = np.empty_like(admitted), np.empty(reach + days - 1)
    for row in range(len(admitted)):
        staying = 1 - over[min(row, len(over) - 1), ::-1]
        flows[reach:] = admitted[row, 1:]
        _extend_back(flows, reach, most_earlier)
        for day in range(days):
            present[row, day] = _dot(staying, flows, 0, day)
    return present


@numba.njit(cache=True, nogil=True, fastmath={"contract", "reassoc"})
def _convolved(totals: Floats, over: Floats, days: Integers, most_earlier: float) -> Floats:
    """Return the delayed totals since the window's start, by `[draw, one of the days]`.

    A convolution of totals is the total of the convolution, so only the `days` need to be computed.
    Both `totals` and `over` are by `[draw, day]`, and `over` may have one row for all draws.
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
    """Fill `weights` from the end with the chance of each lag, and return how many are left
    unused.
    """
    before = 0.0
    for lag, share in enumerate(over):
        weights[-1 - lag], before = share - before, share
        if share > 1 - NEGLIGIBLE:
            return len(over) - 1 - lag
    return 0


@numba.njit(cache=True, nogil=True)
def _extend_back(flows: Floats, first: int, most_earlier: float) -> None:
    """Fill the days before `first` by continuing backwards the growth of the two weeks after it.

    If the two weeks disagree, the one that grows faster is followed. The other may show an initial
    state out of balance, or a peak. The choice changes smoothly, because the sampler needs that.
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
    """Return the value on day 0 and the slope of the line through the logs of `day` and a week
    later.
    """
    last = min(day + 7, len(flows) - 1)
    start, end = np.log(max(flows[day], TINY)), np.log(max(flows[last], TINY))
    growth = (end - start) / max(last - day, 1)
    return start - day * growth, growth
