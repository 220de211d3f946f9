"""From a study's unknowns and inputs to the schedule that the solver follows."""

import math

import numpy as np
import pandas as pd
from numba import njit

from epifit.core.arrays import Floats, Integers
from epifit.solver import Schedule
from epifit.study import Study
from epifit.study.variation import Knots, Variation, dated


class ParameterSchedule:
    """The parameters that change in time: knots, steps, and inputs that follow the data."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._columns = {unknown.name: column for column, unknown in enumerate(study.unknowns)}
        self.names = [*(variation.name for variation in study.variations), *study.driven]
        driven = [(study.window.times_of(s.index), s.to_numpy()) for s in study.driven.values()]
        changes = [ends[:-1][np.diff(rates) != 0] for ends, rates in driven]
        changes += [self.times(variation) for variation in study.variations]
        cuts = np.unique(np.concatenate([[0.0], *changes]))
        self.cuts = cuts[cuts < study.window.times[-1]]
        self._driven = np.reshape(
            [rates[ends.searchsorted(self.cuts, "right")] for ends, rates in driven],
            (len(driven), len(self.cuts)),
        )
        varied = np.array([self._interpolation(variation) for variation in study.variations])
        before, after, *self._spans = varied.reshape(-1, 4, len(self.cuts)).swapaxes(0, 1).copy()
        self._sides = before.astype(int), after.astype(int)

    def times(self, variation: Variation) -> Floats:
        """When each of its values applies. A step comes as its day begins, a knot as it ends."""
        window = self._study.window
        early = pd.Timedelta(days=0 if isinstance(variation, Knots) else 1)
        return np.append(0.0, window.times_of(variation.dates(window) - early))

    def columns(self, variation: Variation) -> Integers:
        """Where its values stand among the study's unknowns."""
        later = [dated(variation.name, date) for date in variation.dates(self._study.window)]
        return np.array([self._columns[name] for name in (variation.name, *later)])

    def __call__(self, values: Floats, pieces: slice = slice(None)) -> Schedule:
        """For `values` by `[row, unknown]`. Time counts from the first of `pieces`."""
        cuts, first = self.cuts[pieces], pieces.start or 0
        levels, growth = np.zeros((2, len(values), len(cuts), len(self.names)))
        values = np.ascontiguousarray(values, float)
        _fill(values, *self._sides, *self._spans, self._driven, first, levels, growth)
        return Schedule(cuts - cuts[0], levels, growth)

    def _interpolation(self, variation: Variation) -> tuple[Integers, Integers, Floats, Floats]:
        """For each piece: the values on either side, the time between them, and that gone by."""
        times, columns = self.times(variation), self.columns(variation)
        last = np.searchsorted(times, self.cuts, side="right") - 1
        elapsed = self.cuts - times[last]
        if isinstance(variation, Knots):
            return columns[last], columns[last + 1], np.diff(times)[last], elapsed
        return columns[last], columns[last], 0 * elapsed, elapsed


@njit(cache=True, nogil=True, error_model="numpy")
def _fill(
    values: Floats,
    before: Integers,
    after: Integers,
    gaps: Floats,
    elapsed: Floats,
    driven: Floats,
    first: int,
    levels: Floats,
    growth: Floats,
) -> None:
    """Fill the last two, from the piece `first` on. The others are by `[parameter, piece]`."""
    for row in range(len(values)):
        for place in range(levels.shape[1]):
            piece = first + place
            for index in range(len(before)):
                level = values[row, before[index, piece]]
                if gaps[index, piece]:
                    rate = math.log(values[row, after[index, piece]] / level) / gaps[index, piece]
                    growth[row, place, index] = rate
                    level *= math.exp(rate * elapsed[index, piece])
                levels[row, place, index] = level
            for index in range(len(driven)):
                levels[row, place, len(before) + index] = driven[index, piece]
