"""The course in time of a study's parameters, in the form that the solver follows.

Knots, steps and inputs become one `Schedule`. Knots of an effective rate also need the model to be
rewritten.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import sympy
from numba import njit

from epifit.core.arrays import Floats, Integers
from epifit.model.expressions import symbol
from epifit.model.numeric import Formulas
from epifit.model.schema import DAYS_IN
from epifit.solver import Schedule
from epifit.study import DatedStudy
from epifit.study.definition import Knots, Variation, dated


class ParameterSchedule:
    """The parameters of a `study` that change in time: knots, steps, and inputs that follow the
    data.
    """

    def __init__(self, study: DatedStudy) -> None:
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
        """Return the model's time for each value of a time-varying parameter (`variation`).

        A step applies from the start of its day, and a knot at the end of its day.
        """
        window = self._study.window
        early = pd.Timedelta(days=0 if isinstance(variation, Knots) else 1)
        return np.append(0.0, window.times_of(variation.dates(window) - early))

    def columns(self, variation: Variation) -> Integers:
        """Return the indices of a `variation`'s values among the study's unknowns."""
        later = [dated(variation.name, date) for date in variation.dates(self._study.window)]
        return np.array([self._columns[name] for name in (variation.name, *later)])

    def __call__(self, values: Floats, pieces: slice = slice(None)) -> Schedule:
        """Return the schedule for `values[row, unknown]`, with time counted from the first of
        the `pieces`.
        """
        cuts, first = self.cuts[pieces], pieces.start or 0
        levels, growth = np.zeros((2, len(values), len(cuts), len(self.names)))
        values = np.ascontiguousarray(values, float)
        _fill(values, *self._sides, *self._spans, self._driven, first, levels, growth)
        return Schedule(cuts - cuts[0], levels, growth)

    def _interpolation(self, variation: Variation) -> tuple[Integers, Integers, Floats, Floats]:
        """Return for each piece the columns on either side, the time between them, and the time
        gone by.
        """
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
    """Fill `levels` and `growth` from the piece `first` on. The inputs are by `[parameter,
    piece]`.
    """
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


TOLERATED = 0.25
LOWEST = 0.25  # of the least share. Below it β rises no further, so that nobody is infected twice
# Added to the integrand and taken off again: the solver needs tiny steps to leave an exact 0.
OFFSET = 0.01


class EffectiveRates:
    """The time-varying parameters of a `study` that stand for an effective rate: the rate β times
    the susceptible share s.

    A random walk in β is smoothest if each wave ends for lack of people to infect, so the smoothing
    alone would set the level of immunity. A walk in β·s is equally smooth at any level. The model
    is solved with β = (β·s) / s, and the only limit on the level is a penalty on s below its least
    value:

        −½ ∫ max(least / s − 1, 0)² dt / (TOLERATED² · 1 week)

    The attribute `model` is the study's model, rewritten in the effective rates. `shares` has the
    formula of s for each rate, and `integrals` the symbols of the penalty's integrals.
    """

    def __init__(self, study: DatedStudy) -> None:
        model, weeks = study.model, DAYS_IN[study.model.time_unit] / 7
        self.shares: dict[str, sympy.Expr] = {}
        self._offset, integrals = weeks * OFFSET, {}
        for knots in (knot for knot in study.knots if knot.susceptible is not None):
            least, name = knots.least_susceptible, f"{knots.name} shortage"
            share = self.shares[knots.name] = _larger(knots.susceptible, LOWEST * least)
            integrals[name] = weeks * ((_larger(least / share - 1, 0) / TOLERATED) ** 2 + OFFSET)
        self.integrals = [symbol(name) for name in integrals]
        self._actual = {symbol(name): symbol(name) / share for name, share in self.shares.items()}
        rewritten = model.rewritten(self._actual)
        self.model = replace(rewritten, integrals={**rewritten.integrals, **integrals})
        if self.shares:
            self._shares = Formulas(self.shares.values(), [*model.compartments, *model.parameters])

    def susceptible_penalty(self, integrals: Floats, time: float) -> Floats:
        """Return residuals r that penalise having too few susceptible people, from the
        `integrals[parameter set, integral]` at a `time`. The penalty is Σ r²/2.
        """
        return np.sqrt(np.maximum(integrals - self._offset * time - 1e-9, 0))

    def rewritten(self, formula: sympy.Expr) -> sympy.Expr:
        """Return a `formula` of the study's model, with each rate β replaced by its effective rate
        divided by the susceptible share.
        """
        return formula.xreplace(self._actual)

    def actual_sets(self, sets: Floats) -> Floats:
        """Return parameter `sets` with each effective rate turned back into the model's own rate β,
        at the start.
        """
        if self.shares:
            states, sets = self.model.initial_values(sets), sets.copy()
            columns = [self.model.column(name) for name in self.shares]
            sets[:, columns] /= self._shares((len(sets),), *states.T, *sets.T).T
        return sets


def _larger(formula: sympy.Expr, number: float) -> sympy.Expr:
    return sympy.Max(formula, number, evaluate=False)  # SymPy would try for long to decide it
