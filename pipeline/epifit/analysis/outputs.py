"""What is read off a solution: the outputs, and the peak and the total of each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from epifit.arrays import Floats, Integers
from epifit.document import Mistake
from epifit.errors import EpifitError, suggest
from epifit.model import Model
from epifit.model.expressions import TIME, parse, symbol
from epifit.solver import Schedule, Simulator

MEASURES = ("peak", "peak_time", "final", "total")


def parse_outputs(model: Model, texts: Sequence[str]) -> dict[str, sympy.Expr]:
    try:
        return {text: model.vocabulary.get(text) or parse(text, model.vocabulary) for text in texts}
    except Mistake as mistake:
        raise EpifitError(f"in an output of {model.name}: {mistake}") from None


def require_measure(measure: str) -> None:
    if measure not in MEASURES:
        raise EpifitError(f"'{measure}' is not a measure. {suggest(measure, MEASURES)}")


@dataclass(frozen=True, eq=False)
class Paths:
    """By `[output, set, time]`. Of an output that accumulates, the `heights` are its rate."""

    times: Floats
    values: Floats
    heights: Floats
    accumulates: Sequence[bool]
    statuses: Integers

    def averaged(self) -> "Paths":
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
            sympy.Add(*(formula.diff(symbol(name)) * rate for name, rate in changes.items()))
            for formula, accumulates in zip(formulas.values(), self.accumulates, strict=True)
            if accumulates
        ]
        self._simulator = Simulator(model, [*formulas.values(), *rates], scheduled)

    def solve(
        self, sets: Floats, times: Floats, rtol: float, schedule: Schedule | None = None
    ) -> Paths:
        solution = self._simulator.solve(sets, times, rtol, schedule)
        values, rates = np.split(solution.curves, [len(self.accumulates)])
        heights = values.copy()
        heights[self.accumulates] = rates
        return Paths(times, values, heights, self.accumulates, solution.statuses)
