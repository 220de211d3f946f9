"""The outputs of a simulation, and measures of them such as the peak and the total.

Sensitivity analysis and scenarios both use these.
"""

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
from epifit.model.schema import DAYS_IN
from epifit.solver import PathSeeds, Schedule, Simulator

MEASURES = ("peak", "peak_time", "final", "total")
MOST_STEPS = 200_000  # of a curve, which has at least one a day
MAX_VALUES = 2_000_000  # of one output, held at a time


def parse_outputs(
    model: Model, texts: Sequence[str], by_group: bool = False
) -> dict[str, sympy.Expr]:
    """Return the formula of each output in `texts`, by its label.

    Args:
        by_group: Whether an output that differs by group gives one formula for each group. If not,
            such an output is refused.
    """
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
            formulas |= {label: parse(formula, model.vocabulary) for label, formula in own.items()}
    except ValidationError as invalid:
        raise EpifitError(f"an output of {model.name} cannot be used: {invalid}") from None
    return formulas


@dataclass(frozen=True, eq=False)
class Trajectories:
    """The values of a model's outputs over time, for many parameter sets.

    Attributes:
        times: The times, in the model's unit.
        values: The outputs, by `[output, set, time]`.
        heights: The same, except that an output which accumulates has its rate here.
        accumulates: Whether each output accumulates.
        statuses: The solver's `Status` for each set.
        sets: The parameters, by `[set, parameter]`.
        start: The time from which they can differ from the baseline's.
    """

    times: Floats
    values: Floats
    heights: Floats
    accumulates: Sequence[bool]
    statuses: Integers
    sets: Floats
    start: float = 0.0

    def averaged(self) -> "Trajectories":
        """Return a copy with each rate replaced by its mean over the step, so that no burst is
        missed.
        """
        means = np.diff(self.values) / np.diff(self.times)
        rates = np.concatenate([self.heights[:, :, :1], means], axis=2)
        return replace(
            self, heights=np.where(np.c_[self.accumulates][:, None], rates, self.heights)
        )

    def at(self, places: Integers) -> "Trajectories":
        """Return the trajectories at only some of their times, given by their `places`."""
        values, heights = self.values[:, :, places], self.heights[:, :, places]
        return replace(self, times=self.times[places], values=values, heights=heights)

    def measure(self, name: str) -> Floats:
        """Return one of the `MEASURES`, such as the peak, with the shape `[output, set]`.

        For a prevalence, the total is its integral over time.
        """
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
    """A compiled model that computes chosen outputs over time, and the rate of each cumulative
    output.

    Args:
        model: The model.
        formulas: The outputs, by label.
        scheduled: The names of the parameters that follow a schedule.
    """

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
        """Return the trajectories of the parameter `sets`. The arguments are as in
        `Simulator.solve`.
        """
        solution = self.simulator.solve(sets, times, rtol, schedule, chance=chance)
        values, rates = np.split(solution.curves, [len(self.accumulates)])
        heights = values.copy()
        heights[self.accumulates] = rates
        return Trajectories(times, values, heights, self.accumulates, solution.statuses, sets)


def output_measure(
    model: Model, output: str, measure: str, until: float, steps: int, rtol: float
) -> Measure:
    """Return a function from parameter sets to one measure of one output.

    Args:
        output: A formula of the model's names.
        measure: One of the `MEASURES`.
        until: The end of the run, in the model's unit of time.
        steps: The number of steps at which the output is read.
        rtol: The solver's relative tolerance.
    """
    if measure not in MEASURES:
        raise EpifitError(f"'{measure}' is not a measure. {suggest(measure, MEASURES)}")
    model, times = with_counts(model), np.linspace(0, until, steps + 1)
    outputs = Outputs(model, parse_outputs(model, [output]))

    def measured(sets: Floats) -> Floats:
        batches = np.array_split(sets, -(-len(sets) * steps // MAX_VALUES))
        return np.concatenate([outputs.solve(b, times, rtol).measure(measure)[0] for b in batches])

    return measured


def horizon(model: Model, until: float | str | date | None) -> float:
    """Return the end of a run in the `model`'s unit of time: `until`, or by default a year."""
    end = A_YEAR[model.time_unit] if until is None else model_time(model, until)
    if not (end and 0 < end < np.inf):
        raise EpifitError(f"the run would end at {until}. Give a time above 0.")
    return end


def steps_for(model: Model, until: float, least: int) -> int:
    """Return the number of time steps for a simulation up to the time `until`: one a day, and no
    fewer than `least`.
    """
    days = until * DAYS_IN[model.time_unit]
    if days > MOST_STEPS:
        raise EpifitError(f"the run would last over {MOST_STEPS:,} days. End it sooner.")
    return max(least, math.ceil(days))


def model_time(model: Model, moment: float | str | date | None) -> float | None:
    """Return a `moment` as a time of the `model`, or raise an error if it is a date."""
    if moment is not None and not isinstance(moment, Real):
        raise EpifitError(
            f"a model has no calendar, so '{moment}' is not a time in it. Give a number of "
            f"{model.time_unit}s. Dates are for the scenarios of a fitted study."
        )
    return None if moment is None else float(moment)
