"""Scenarios on a model at its declared values, and its outputs as measures of a parameter set."""

import math
from collections.abc import Sequence
from itertools import chain
from numbers import Real

import numpy as np

from epifit.analysis.experiment import Baseline, run_plans
from epifit.analysis.outcomes import Outcomes, period_notes, phase_plane, tabulate
from epifit.analysis.outputs import Outputs, parse_outputs, require_measure
from epifit.analysis.probes import A_YEAR
from epifit.analysis.reproduction import ReproductionNumbers, implausibility
from epifit.analysis.scenario import Moment, Scenario, plans_of
from epifit.analysis.thresholds import Measure
from epifit.arrays import Floats
from epifit.errors import EpifitError
from epifit.model import Model
from epifit.model.populations import counts, with_counts
from epifit.solver import Schedule

STEPS, MOST_STEPS = 2000, 200_000  # of a curve, which has at least one a day
PEAK_STEPS = 20_000
MAX_VALUES = 2_000_000  # of one output, held at a time


def simulate_model(
    model: Model,
    scenarios: Sequence[Scenario],
    until: Moment | None = None,
    outputs: Sequence[str] = (),
    plane: Sequence[str] = (),
) -> Outcomes:
    model, end = with_counts(model), horizon(model, until)
    plans = [
        plan
        for each in scenarios
        for plan in plans_of(
            each, _time(model, each.start), _time(model, each.end), model.compartments
        )
    ]
    changes = [time for plan in plans for time in (plan.start or 0, plan.end) if 0 < time < end]
    drawn = np.union1d(np.linspace(0, end, steps_for(model, end, STEPS) + 1), changes)
    times = np.union1d(drawn, np.linspace(0, end, PEAK_STEPS + 1))
    shown = list(dict.fromkeys(outputs or chain(*counts(model)))) or list(model.compartments)
    formulas = parse_outputs(model, [*shown, *require_plane(plane)])
    nothing = Schedule.steady(np.empty((1, 0)))
    baseline = Baseline(model, model.default_parameters(), (), nothing, times, rtol=1e-8)
    results = run_plans(baseline, plans, formulas)
    axes = {name: list(formulas).index(name) for name in plane}
    summary, curves = tabulate(results, shown, times, model.time_unit)
    curves, paths = (
        table[table["time"].isin(drawn)].reset_index(drop=True)
        for table in (curves, phase_plane(results, axes, times))
    )
    notes = period_notes(results, len(shown), f"to {model.time_unit} {end:g}")
    if model.infected:
        notes += implausibility(ReproductionNumbers(model).at_start(baseline.sets)[0])
    return Outcomes(model.title, model.time_unit, summary, curves, paths, notes=notes)


def output_measure(
    model: Model, output: str, measure: str, until: float, steps: int, rtol: float
) -> Measure:
    require_measure(measure)
    model, times = with_counts(model), np.linspace(0, until, steps + 1)
    outputs = Outputs(model, parse_outputs(model, [output]))

    def measured(sets: Floats) -> Floats:
        batches = np.array_split(sets, -(-len(sets) * steps // MAX_VALUES))
        return np.concatenate([outputs.solve(b, times, rtol).measure(measure)[0] for b in batches])

    return measured


def horizon(model: Model, until: Moment | None) -> float:
    """By default, a year."""
    end = A_YEAR[model.time_unit] if until is None else _time(model, until)
    if not (end and 0 < end < np.inf):
        raise EpifitError(f"the run would end at {until}. Give a time above 0.")
    return end


def steps_for(model: Model, until: float, least: int) -> int:
    days = until * A_YEAR["day"] / A_YEAR[model.time_unit]
    if days > MOST_STEPS:
        raise EpifitError(f"the run would last over {MOST_STEPS:,} days. End it sooner.")
    return max(least, math.ceil(days))


def require_plane(plane: Sequence[str]) -> Sequence[str]:
    if plane and (isinstance(plane, str) or len(plane) != 2 or plane[0] == plane[1]):
        raise EpifitError(f"the phase plane is given as {plane!r}. Give two different outputs.")
    return plane


def _time(model: Model, moment: Moment | None) -> float | None:
    if moment is not None and not isinstance(moment, Real):
        raise EpifitError(
            f"a model has no calendar, so '{moment}' is no time in it. Give a number of "
            f"{model.time_unit}s. Dates are for the scenarios of a fitted study."
        )
    return None if moment is None else float(moment)
