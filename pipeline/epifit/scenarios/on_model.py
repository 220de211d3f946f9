"""Scenarios on a model at its declared values."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from epifit.analysis.outputs import horizon, model_time, parse_outputs, steps_for
from epifit.analysis.reproduction.numbers import ReproductionNumbers, implausibility
from epifit.model import Model
from epifit.model.populations import counts, with_counts
from epifit.model.schema import DAYS_IN
from epifit.scenarios.extinction import final_sizes, outbreak_formulas
from epifit.scenarios.measures import period_notes, phase_plane, tabulate
from epifit.scenarios.outcomes import Outcomes
from epifit.scenarios.runs import Baseline, run_plans
from epifit.scenarios.scenario import Moment, Scenario, plans_of, require_plane
from epifit.solver import Chance, Schedule

STEPS = 2000  # of a curve, at least
PEAK_STEPS = 20_000
RUNS = 4000  # of a stochastic model


def simulate_model(
    model: Model,
    scenarios: Sequence[Scenario],
    until: Moment | None = None,
    outputs: Sequence[str] = (),
    plane: Sequence[str] = (),
    seed: int = 1,
) -> Outcomes:
    """`epifit.simulate` on a model. Times are in the model's unit."""
    model, end = with_counts(model), horizon(model, until)
    plans = [
        plan
        for each in scenarios
        for plan in plans_of(
            each, model_time(model, each.start), model_time(model, each.end), model.compartments
        )
    ]
    changes = [time for plan in plans for time in (plan.start or 0, plan.end) if 0 < time < end]
    drawn = np.union1d(np.linspace(0, end, steps_for(model, end, STEPS) + 1), changes)
    times = np.union1d(drawn, np.linspace(0, end, PEAK_STEPS + 1))
    shown = parse_outputs(model, outputs or [*chain(*counts(model))] or model.compartments, True)
    formulas = shown | parse_outputs(model, require_plane(plane)) | outbreak_formulas(model)
    sets, chance = model.default_parameters(), None
    if model.stochastic:
        edges = np.arange(steps_for(model, end, 1) + 2) / DAYS_IN[model.time_unit]
        drawn = times = np.union1d(edges[edges < end][:: -(-len(edges) // STEPS)], [end])
        seeds = np.random.default_rng(seed).integers(2**64, size=(RUNS, 1), dtype=np.uint64)
        sets, chance = sets.repeat(RUNS, axis=0), Chance(edges, seeds)
    nothing = Schedule.steady(np.empty((len(sets), 0)))
    baseline = Baseline(model, sets, (), nothing, times, 1e-8, chance)
    results, notes = run_plans(baseline, plans, formulas)
    if model.stochastic:
        results = {label: paths.averaged() for label, paths in results.items()}
        notes.append(
            f"Intervals hold 95% of {RUNS:,} random runs at the model's own values, and no "
            "uncertainty about those. Every scenario has the same random numbers."
        )
    axes = {name: list(formulas).index(name) for name in plane}
    summary, curves = tabulate(results, list(shown), times, model.time_unit)
    curves, paths = (
        table[table["time"].isin(drawn)].reset_index(drop=True)
        for table in (curves, phase_plane(results, axes, times))
    )
    notes += period_notes(results, len(shown), f"to {model.time_unit} {end:g}")
    if model.infected:
        notes += implausibility(ReproductionNumbers(model).at_start(sets[:1])[0])
    sizes = final_sizes(results, list(formulas))
    return Outcomes(
        model.title, model.time_unit, summary, curves, paths, notes=notes, final_sizes=sizes
    )
