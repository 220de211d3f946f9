"""The consequences of plans: the model solved from the decision's start, for many plans and draws.

A plan is a row of numbers, with the values of each variable in turn.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import sympy
from scipy.integrate import cumulative_trapezoid

from epifit.core.arrays import Floats, Integers
from epifit.core.parallel import cores
from epifit.model import Model
from epifit.model.expressions import TIME, symbol
from epifit.model.numeric import Formulas
from epifit.model.schema import Parameter
from epifit.predict.decisions.question import Question
from epifit.predict.scenarios.future import Future
from epifit.predict.scenarios.runs import Baseline
from epifit.solver.schedule import Schedule
from epifit.solver.simulator import Simulator

# The peaks of a single run are sought at so many steps, or more. A posterior is read once a day.
STEPS, STEPS_A_DAY = 4000, 4
MOST_VALUES = 4_000_000  # of the curves and the schedules that are held at a time
SHARPNESS = 80  # the power of the norm that stands for a peak while it must be smooth


class Consequences(NamedTuple):
    """The measures of some plans.

    Attributes:
        plans: The plans: `[plan, value]`.
        draws: The numbers of the draws.
        curves: For each measure, what it measures: `[plan, draw, time]`.
    """

    plans: Floats
    draws: Integers
    curves: dict[sympy.Symbol, Floats]


class Planner:
    """The model of a `question`, ready to try plans.

    Args:
        sets: The values of the model's own parameters: `[draw, parameter]`.
        future: For a posterior, its baseline up to the question's end.
    """

    def __init__(self, question: Question, sets: Floats, future: Future | None = None) -> None:
        self.question, self._future, model = question, future, question.model
        factors = np.ones((len(sets), len(model.parameters) - sets.shape[1]))
        self.sets, self._rtol = np.hstack([sets, factors]), 1e-6 if future else 1e-9
        nothing = Schedule.steady(np.empty((len(sets), 0)))
        names, schedule = (
            (future.baseline.scheduled, future.baseline.schedule) if future else ((), nothing)
        )
        base = Baseline(model, self.sets, names, schedule, np.zeros(1), self._rtol)
        later = {name.name for formula in model.formulas for name in formula.free_symbols}
        self._timed = [own for own in question.variables if own.name in later and not own.is_time]
        base = base.scheduling(own.name for own in self._timed)
        self._scheduled = base.scheduled
        self._schedule = base.schedule.cut_at([question.start]).since(question.start)

        steps = max(STEPS, round(STEPS_A_DAY * question.peak_days)) if question.peak_days else 100
        self.times = np.linspace(question.start, question.end, steps + 1)
        used = set().union(*(formula.free_symbols for _, formula in question.measures.values()))
        observed = future.study.observations if future else ()
        self._series = [own for own in observed if symbol(f"reported {own.name}") in used]
        if future:
            self.times = future.baseline.times[future.baseline.times >= question.start]
        self._solved = {
            name: formula
            for name, (_, formula) in question.measures.items()
            if not any(own.name.startswith("reported ") for own in formula.free_symbols)
        }
        integrals = {
            n.name: f for n, f in self._solved.items() if question.measures[n][0] == "integral"
        }
        formulas = [
            name if name.name in integrals else formula for name, formula in self._solved.items()
        ]
        formulas += [own.output for own in self._series]
        model = replace(model, integrals={**model.integrals, **integrals})
        if question.start > 0:
            model, formulas = self._restarted(model, formulas, base)
        self._simulator = Simulator(model, formulas, self._scheduled)

    def _restarted(
        self, model: Model, formulas: list[sympy.Expr], base: Baseline
    ) -> tuple[Model, list[sympy.Expr]]:
        """Solve the baseline up to the decision's start, and return a model that begins there."""
        start, outputs = self.question.start, [own.output for own in self._series]
        times = np.union1d(self._future.baseline.times if self._future else [], [start])
        past = Simulator(model, [*map(symbol, model.compartments), *outputs], base.scheduled)
        curves = past.solve(
            self.sets, times[times <= start][0 if outputs else -1 :], self._rtol, base.schedule
        ).curves
        self._past = curves[len(model.compartments) :].copy()
        self.sets = np.hstack([self.sets, curves[: len(model.compartments), :, -1].T.clip(0)])
        starts, later = (
            {name: f"{name} at the start" for name in model.compartments},
            {TIME: TIME + start},
        )
        restarted = replace(
            model.rewritten(later),
            parameters={**model.parameters, **dict.fromkeys(starts.values(), Parameter(value=0))},
            initial={name: symbol(own) for name, own in starts.items()},
        )
        return restarted, [formula.xreplace(later) for formula in formulas]

    @property
    def draws(self) -> Integers:
        """The numbers of all the draws that could be solved up to the decision's start."""
        return np.flatnonzero(np.isfinite(self.sets).all(axis=1))

    def consequences(self, plans: Floats, draws: Integers, delay: float = 0.0) -> Consequences:
        """Return the consequences of some `plans[plan, value]`, each for all the `draws`.

        Args:
            delay: The time by which all that changes in time is put off. A value of NaN in a plan
                leaves its parameter as the baseline has it.
        """
        plans, size = (
            np.atleast_2d(plans),
            len(self.times) * (len(self._solved) + len(self._series)),
        )
        size += 2 * len(self._scheduled) * (len(self._schedule.cuts) + plans.shape[1])
        rows = np.stack(np.meshgrid(np.arange(len(plans)), draws, indexing="ij"), -1).reshape(-1, 2)
        batches = np.array_split(
            rows, max(-(-len(rows) * size // MOST_VALUES), 1 + (len(rows) > 500))
        )
        with ThreadPoolExecutor(cores()) as pool:  # the solver lets other threads run
            parts = list(
                pool.map(lambda own: self._curves(plans[own[:, 0]], own[:, 1], delay), batches)
            )
        shape = len(plans), len(draws), -1
        return Consequences(
            plans, draws, {n: np.vstack([p[n] for p in parts]).reshape(shape) for n in parts[0]}
        )

    def _curves(self, plans: Floats, draws: Integers, delay: float) -> dict[sympy.Symbol, Floats]:
        """Return each measure's curves by `[row, time]`, for a plan and a draw in each row."""
        question, sets = self.question, self._sets(plans, draws)
        stops = [time - question.start + delay for own in self._timed for time in own.starts]
        own_schedule = Schedule(self._schedule.cuts, *(part[draws] for part in self._schedule[1:]))
        cuts, levels, growth = own_schedule.cut_at(stops)
        for own in self._timed:
            pieces = (own.starts - question.start + delay).searchsorted(cuts, "right") - 1
            values = np.where(pieces >= 0, plans[:, own.columns][:, pieces], np.nan)
            column, is_set = self._scheduled.index(own.name), np.isfinite(values)
            levels[:, :, column] = np.where(is_set, values, levels[:, :, column])
            growth[:, :, column] *= ~is_set
        for column, name in enumerate(self._scheduled):
            sets[:, question.model.column(name)] = levels[:, 0, column]
        times, schedule = self.times - question.start, Schedule(cuts, levels, growth)
        curves = self._simulator.solve(sets, times, self._rtol, schedule).curves
        found, reported = dict(zip(self._solved, curves, strict=False)), {}
        for at, series in enumerate(self._series):
            assert self._future is not None
            whole = curves[len(self._solved) + at]
            if question.start > 0:
                past = self._past[at, draws]
                whole = np.hstack([past[:, :-1], whole + series.integrates * past[:, -1:]])
            base = self._future.baseline.sets[draws]
            values = self._future.reported(series, whole, base, draws)[:, -len(times) :]
            reported[f"reported {series.name}"] = values - series.cumulative * values[:, :1]
        for name in question.measures.keys() - found.keys():
            kind, formula = question.measures[name]
            values = Formulas([formula], reported)(curves.shape[1:], *reported.values())[0]
            found[name] = (
                cumulative_trapezoid(values, times, initial=0) if kind == "integral" else values
            )
        return found

    def _sets(self, plans: Floats, draws: Integers) -> Floats:
        sets = self.sets[draws]
        for own in self.question.variables:
            column, values = self.question.model.column(own.name), plans[:, own.columns.start]
            if own.name not in self._scheduled:
                sets[:, column] = np.where(np.isnan(values), sets[:, column], values)
        return sets

    def values(
        self,
        formula: sympy.Expr,
        found: Consequences,
        peak: Callable[[Floats], Floats] | None = None,
        whole: bool = False,
    ) -> Floats:
        """Return a `formula` of the measures, by `[plan, draw, part]`.

        Args:
            peak: A function that turns curves into their peaks, with the parts on the last axis. By
                default there is one part, which is the true peak.
            whole: Whether to give the course of each measure in time, as the parts.
        """
        question, arguments = self.question, {}
        chosen = {own.name: own.columns.start for own in question.variables}
        for name in sorted(formula.free_symbols, key=str):
            if name in question.measures and whole:
                arguments[name.name] = found.curves[name]
            elif name in question.measures and question.measures[name][0] == "peak":
                arguments[name.name] = (peak or partial(np.max, axis=-1, keepdims=True))(
                    found.curves[name]
                )
            elif name in question.measures:
                arguments[name.name] = found.curves[name][..., -1:]
            else:
                own = self.sets[None, found.draws, question.model.column(name.name), None]
                given = (
                    found.plans[:, None, chosen[name.name], None] if name.name in chosen else own
                )
                arguments[name.name] = np.where(np.isnan(given), own, given)
        shapes = (own.shape for own in arguments.values())
        shape = np.broadcast_shapes((len(found.plans), len(found.draws), 1), *shapes)
        return Formulas([formula], arguments)(shape, *arguments.values())[0]


def smooth_peak(curves: Floats) -> Floats:
    """Return a stand-in for the peaks of `curves[..., time]` that has derivatives. It is a little
    too high.
    """
    top = curves.max(axis=-1, keepdims=True)
    scale = np.abs(top) / SHARPNESS + 1e-300
    return top + scale * np.log(np.exp((curves - top) / scale).sum(axis=-1, keepdims=True))
