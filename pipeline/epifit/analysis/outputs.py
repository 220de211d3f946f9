"""What is read off a solution: the outputs, and the peak and the total of each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from numbers import Real

import numpy as np
import sympy

from epifit.analysis.probes import A_YEAR
from epifit.analysis.reproduction import Measure
from epifit.core.arrays import Floats, Integers
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.model import Model
from epifit.model.expansion import for_each_cell, written
from epifit.model.expressions import TIME, parse
from epifit.model.populations import with_counts
from epifit.solver import PathSeeds, Schedule, Simulator

MEASURES = ("peak", "peak_time", "final", "total")
MOST_STEPS = 200_000  # of a curve, which has at least one a day
MAX_VALUES = 2_000_000  # of one output, held at a time


def parse_outputs(
    model: Model, texts: Sequence[str], by_group: bool = False
) -> dict[str, sympy.Expr]:
    """One that differs by group is refused, unless `by_group`. Then it gives one for each."""
    formulas = {}
    try:
        for text in texts:
            if text in model.vocabulary and not model.strata.free(text):
                formulas[text] = model.vocabulary[text]
                continue
            own = (
                for_each_cell(model.strata, text)
                if by_group
                else {text: written(model.strata, text, {})}
            )
            formulas |= {label: parse(each, model.vocabulary) for label, each in own.items()}
    except ValidationError as invalid:
        raise EpifitError(f"in an output of {model.name}: {invalid}") from None
    return formulas


@dataclass(frozen=True, eq=False)
class Trajectories:
    """By `[output, set, time]`. Of an output that accumulates, the `heights` are its rate."""

    times: Floats
    values: Floats
    heights: Floats
    accumulates: Sequence[bool]
    statuses: Integers
    sets: Floats  # [set, parameter]

    def averaged(self) -> "Trajectories":
        """With each rate as its mean over the step before, so that no burst slips between two."""
        means = np.diff(self.values) / np.diff(self.times)
        rates = np.concatenate([self.heights[:, :, :1], means], axis=2)
        return replace(
            self, heights=np.where(np.c_[self.accumulates][:, None], rates, self.heights)
        )

    def measure(self, name: str) -> Floats:
        """`[output, set]`. The total of a level is its integral, such as person-days."""
        solved = np.isfinite(self.heights[:, :, 0])
        if name == "peak":
            return self.heights.max(axis=2)
        if name == "peak_time":
            return np.where(solved, self.times[self.heights.argmax(axis=2)], np.nan)
        if name == "final":
            return self.values[:, :, -1]
        rises = self.values[:, :, -1] - self.values[:, :, 0]
        return np.where(np.c_[self.accumulates], rises, np.trapezoid(self.values, self.times))


class Outputs:
    def __init__(
        self, model: Model, formulas: Mapping[str, sympy.Expr], scheduled: Sequence[str] = ()
    ) -> None:
        self.accumulates = [model.accumulates(formula) for formula in formulas.values()]
        changes = {**model.equations(), **model.integrals, TIME.name: sympy.S.One}
        rates = [
            sympy.Add(*(formula.diff(s) * changes.get(s.name, 0) for s in formula.free_symbols))
            for formula, accumulates in zip(formulas.values(), self.accumulates, strict=True)
            if accumulates
        ]
        self.simulator = Simulator(model, [*formulas.values(), *rates], scheduled)

    def solve(
        self,
        sets: Floats,
        times: Floats,
        rtol: float,
        schedule: Schedule | None = None,
        chance: PathSeeds | None = None,
    ) -> Trajectories:
        solution = self.simulator.solve(sets, times, rtol, schedule, chance=chance)
        values, rates = np.split(solution.curves, [len(self.accumulates)])
        heights = values.copy()
        heights[self.accumulates] = rates
        return Trajectories(times, values, heights, self.accumulates, solution.statuses, sets)


def output_measure(
    model: Model, output: str, measure: str, until: float, steps: int, rtol: float
) -> Measure:
    if measure not in MEASURES:
        raise EpifitError(f"'{measure}' is not a measure. {suggest(measure, MEASURES)}")
    model, times = with_counts(model), np.linspace(0, until, steps + 1)
    outputs = Outputs(model, parse_outputs(model, [output]))

    def measured(sets: Floats) -> Floats:
        batches = np.array_split(sets, -(-len(sets) * steps // MAX_VALUES))
        return np.concatenate([outputs.solve(b, times, rtol).measure(measure)[0] for b in batches])

    return measured


def horizon(model: Model, until: float | str | date | None) -> float:
    """By default, a year."""
    end = A_YEAR[model.time_unit] if until is None else model_time(model, until)
    if not (end and 0 < end < np.inf):
        raise EpifitError(f"the run would end at {until}. Give a time above 0.")
    return end


def steps_for(model: Model, until: float, least: int) -> int:
    days = until * A_YEAR["day"] / A_YEAR[model.time_unit]
    if days > MOST_STEPS:
        raise EpifitError(f"the run would last over {MOST_STEPS:,} days. End it sooner.")
    return max(least, math.ceil(days))


def model_time(model: Model, moment: float | str | date | None) -> float | None:
    if moment is not None and not isinstance(moment, Real):
        raise EpifitError(
            f"a model has no calendar, so '{moment}' is no time in it. Give a number of "
            f"{model.time_unit}s. Dates are for the scenarios of a fitted study."
        )
    return None if moment is None else float(moment)
