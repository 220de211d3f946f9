"""The solving of scenarios beside their baseline, on one parameter set or on posterior draws."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from epifit.analysis.outputs import Outputs, Trajectories
from epifit.analysis.probes import FlowRates
from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.model import Model
from epifit.model.expressions import HOW_TO_WRITE_A_PULSE
from epifit.predict.scenarios.scenario import BASELINE, Plan, distinctly_labelled
from epifit.solver import PathSeeds, Schedule, Status

MOST_UNSOLVED = 0.01  # of the draws. More would bias the intervals.
_MISSED = (
    "Do not use these results. Much shorter steps give other results, so the solver may have "
    f"missed a short pulse. {HOW_TO_WRITE_A_PULSE}"
)


@dataclass(frozen=True, eq=False)
class Baseline:
    """The run in which nothing is changed.

    Attributes:
        model: The model.
        sets: The parameter sets: `[draw, parameter]`.
        scheduled: The names of the parameters that change over time.
        schedule: The values of those parameters over time.
        times: The times at which the outputs are read, in the model's unit.
        rtol: The solver's relative tolerance.
        chance: The random seeds of a stochastic model. Every scenario uses the same seeds.
    """

    model: Model
    sets: Floats
    scheduled: Sequence[str]
    schedule: Schedule
    times: Floats
    rtol: float
    chance: PathSeeds | None = None

    def scheduling(self, names: Iterable[str]) -> "Baseline":
        """Return the baseline with the parameters `names` in its schedule, at their own values."""
        names = [name for name in dict.fromkeys(names) if name not in self.scheduled]
        cuts, levels, growth = self.schedule
        values = self.sets[:, None, [self.model.column(name) for name in names]]
        values = values.repeat(len(cuts), axis=1)
        schedule = Schedule(cuts, np.dstack([levels, values]), np.dstack([growth, 0 * values]))
        return replace(self, scheduled=[*self.scheduled, *names], schedule=schedule)


def run_plans(
    baseline: Baseline, plans: Sequence[Plan], formulas: Mapping[str, sympy.Expr]
) -> tuple[dict[str, Trajectories], list[str]]:
    """Return the trajectories of the baseline and of each plan by label, and any warnings.

    All use the same draws, so their differences are paired. `formulas` holds the outputs, by name.
    """
    members = baseline.model.strata.for_members
    plans = [replace(p, change=members(p.change), multiply=members(p.multiply)) for p in plans]
    for plan in plans:
        _check(baseline, plan, formulas)
    baseline = baseline.scheduling(name for plan in plans if plan.dated for name in plan.names)
    # All runs stop at the same times, so a plan that changes nothing gives the very same numbers.
    stops = [time for plan in plans for time in (plan.start or 0, plan.end) if time < np.inf]
    baseline = replace(baseline, schedule=baseline.schedule.cut_at(stops))
    shared, results = Outputs(baseline.model, formulas, baseline.scheduled), {}
    missed = False
    for plan in distinctly_labelled([Plan(BASELINE), *plans]):
        outputs, model = shared, baseline.model
        if starts := {n: v for n, v in plan.change.items() if n in model.compartments}:
            outputs = Outputs(model.with_starts(starts), formulas, baseline.scheduled)
        sets = baseline.sets if plan.start is not None else _changed_sets(baseline, plan)
        schedule, end = _schedule(baseline, plan), baseline.times[-1]
        paths = outputs.solve(sets, baseline.times, baseline.rtol, schedule, baseline.chance)
        first = Schedule(schedule.cuts, schedule.levels[:1], schedule.growth[:1])
        missed = missed or outputs.simulator.misses_a_pulse(sets[:1], end, first)
        unsolved = paths.statuses != Status.SOLVED
        if unsolved.mean() > MOST_UNSOLVED:
            cause = Status(paths.statuses[unsolved][0]).explanation
            raise EpifitError(
                f"'{plan.label}' cannot be solved: {cause}. Check its values and the model's rates."
            )
        results[plan.label] = replace(paths, start=plan.start or 0.0)
    return results, [_MISSED] if missed else []


def _check(baseline: Baseline, plan: Plan, formulas: Mapping[str, sympy.Expr]) -> None:
    model = baseline.model
    starts = [name for name in plan.change if name in model.compartments and not plan.dated]
    model.require_parameters(name for name in plan.names if name not in starts)
    if plan.start is not None and not 0 <= plan.start < baseline.times[-1]:
        raise EpifitError(f"'{plan.label}' starts outside the run. Move it, or run for longer.")
    later = {
        symbol.name for f in (*model.formulas, *formulas.values()) for symbol in f.free_symbols
    }
    for name in plan.names:
        if plan.dated and name not in later:
            raise EpifitError(
                f"no rate uses {name}, so a change after the start would do nothing. "
                "Change it from the start, or change another parameter."
            )
    kept = FlowRates(model).keep_direction(_changed_sets(baseline, plan))
    if not kept.all():
        where = f" in {(~kept).sum():,} of {len(kept):,} draws" if len(kept) > 1 else ""
        raise EpifitError(
            f"'{plan.label}' makes a flow negative{where}. Keep rates at 0 or more, and shares at "
            "1 or less."
        )


def _changed_sets(baseline: Baseline, plan: Plan) -> Floats:
    sets = baseline.sets.copy()
    for name in plan.names:
        if name in baseline.model.parameters:
            column = baseline.model.column(name)
            sets[:, column] = plan.change.get(name, sets[:, column] * plan.multiply.get(name, 1))
    return sets


def _schedule(baseline: Baseline, plan: Plan) -> Schedule:
    start = plan.start or 0.0
    cuts, levels, growth = baseline.schedule.cut_at([t for t in (start, plan.end) if t < np.inf])
    during = (start <= cuts) & (cuts < plan.end)
    for index, name in enumerate(baseline.scheduled):
        if name in plan.change:
            levels[:, during, index], growth[:, during, index] = plan.change[name], 0
        levels[:, during, index] *= plan.multiply.get(name, 1)
    return Schedule(cuts, levels, growth)
