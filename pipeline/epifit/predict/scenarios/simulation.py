"""The work of `epifit.simulate`: scenarios on a model's declared values, or on posterior draws."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np
import pandas as pd
import sympy

from epifit.analysis.outputs import horizon, model_time, parse_outputs, steps_for
from epifit.analysis.reproduction import ReproductionNumbers, implausibility
from epifit.core.errors import EpifitError
from epifit.inference.sample.posterior import Posterior
from epifit.model import Model
from epifit.model.expansion import strata_of
from epifit.model.populations import counts, with_counts
from epifit.model.schema import DAYS_IN
from epifit.model.strata import Strata, bare
from epifit.predict.forecast.forecasts import ForecastDraws
from epifit.predict.scenarios.future import Future, future_of
from epifit.predict.scenarios.outcomes import (
    Outcomes,
    Runs,
    final_sizes,
    outbreak_formulas,
    period_notes,
    phase_plane,
    tabulate,
)
from epifit.predict.scenarios.runs import Baseline, run_plans
from epifit.predict.scenarios.scenario import (
    BASELINE,
    HELD,
    Moment,
    Plan,
    Scenario,
    plans_of,
    require_plane,
)
from epifit.solver import PathSeeds, Schedule
from epifit.study import DatedStudy
from epifit.study.validation import as_day, first_day, in_reach, last_day

STEPS = 2000  # of a curve, at least
PEAK_STEPS = 20_000
COARSE = 0.1  # days. With longer steps, the run is read again more finely around its peaks
RUNS = 4000  # of a stochastic model


def simulate_model(
    model: Model,
    scenarios: Sequence[Scenario],
    until: Moment | None = None,
    outputs: Sequence[str] = (),
    plane: Sequence[str] = (),
    seed: int = 1,
    limits: Mapping[str, float] = {},
) -> Outcomes:
    """Return the outcomes of `scenarios` on a `model` at its declared values.

    The arguments are those of `epifit.simulate`. Times are in the model's unit.
    """
    model, end = with_counts(model), horizon(model, until)
    plans = [
        plan
        for scenario in scenarios
        for plan in plans_of(
            scenario,
            model_time(model, scenario.start),
            model_time(model, scenario.end),
            model.compartments,
        )
    ]
    changes = [time for plan in plans for time in (plan.start or 0, plan.end) if 0 < time < end]
    drawn = np.union1d(np.linspace(0, end, steps_for(model, end, STEPS) + 1), changes)
    times = np.union1d(drawn, np.linspace(0, end, PEAK_STEPS + 1))
    shown = parse_outputs(model, outputs or [*chain(*counts(model))] or model.compartments, True)
    shown |= parse_outputs(model, list(limits), True)
    formulas = shown | parse_outputs(model, require_plane(plane)) | outbreak_formulas(model)
    sets, chance = model.default_parameters(), None
    if model.stochastic:
        edges = np.arange(steps_for(model, end, 1) + 2) / DAYS_IN[model.time_unit]
        drawn = times = np.union1d(edges[edges < end][:: -(-len(edges) // STEPS)], [end])
        seeds = np.random.default_rng(seed).integers(2**64, size=(RUNS, 1), dtype=np.uint64)
        sets, chance = sets.repeat(RUNS, axis=0), PathSeeds(edges, seeds)
    nothing = Schedule.steady(np.empty((len(sets), 0)))
    baseline = Baseline(model, sets, (), nothing, times, 1e-8, chance)
    results, notes = run_plans(baseline, plans, formulas)
    totals, step = _with_totals(shown, {}, limits), end / steps_for(model, end, PEAK_STEPS)
    if not model.stochastic and step * DAYS_IN[model.time_unit] > COARSE:
        tops = [
            paths.heights[parts].sum(axis=0).argmax()
            for paths, parts in product(results.values(), totals[0].values())
        ]
        around = times[tops, None] + step * np.linspace(-1, 1, 40)
        times = np.union1d(times, around.clip(0, end))
        results, notes = run_plans(replace(baseline, times=times), plans, formulas)
    if model.stochastic:
        results = {label: paths.averaged() for label, paths in results.items()}
        notes.append(
            f"The intervals hold 95% of {RUNS:,} random runs at the model's own parameter values. "
            "They do not include uncertainty about those values. Every scenario has the same "
            "random numbers."
        )
    axes = {name: list(formulas).index(name) for name in plane}
    places = times.searchsorted(drawn)
    summary, curves = tabulate(results, *totals, times, model.unit_of_time, places)
    as_drawn = {label: paths.at(places) for label, paths in results.items()}
    paths = phase_plane(as_drawn, axes, drawn)
    notes += period_notes(results, len(shown), f"to {model.unit_of_time} {end:g}")
    if model.infected:
        notes += implausibility(ReproductionNumbers(model).at_start(sets[:1])[0])
    sizes = final_sizes(results, list(formulas))
    runs = Runs(as_drawn, list(shown), _strata_of(model, outputs), pd.Index(drawn))
    return Outcomes(
        model.title, model.unit_of_time, summary, curves, paths, notes=notes, final_sizes=sizes,
        runs=runs,
    )  # fmt: skip


def _with_totals(
    shown: Mapping[str, sympy.Expr], kinds: Mapping[str, str], limits: Mapping[str, float]
) -> tuple[dict[str, list[int]], dict[str, float]]:
    """Return the arguments `outputs` and `limits` of `tabulate`, with a total before each set of
    groups. A limit on all the groups of an output is on their total.

    Args:
        shown: The formula of each output, by its label.
        kinds: For the label of an observed series in one group, its label without the group.
    """
    parts = defaultdict[str, list[int]](list)
    for at, label in enumerate(shown):
        parts[
            kinds.get(label) or re.sub(r"^\((.*)\)$", r"\1", re.sub(r"(\[[^][]*\])+$", "", label))
        ].append(at)
    labels, outputs, limited = list(shown), dict[str, list[int]](), dict(limits)
    for kind, members in parts.items():
        powers = (power for at in members for power in shown[labels[at]].atoms(sympy.Pow))
        if len(members) > 1 and not any(power.exp.is_negative for power in powers):  # no shares
            outputs[f"{kind}, all groups"] = members
            limited |= {f"{kind}, all groups": limits[kind]} if kind in limits else {}
        elif kind in limits:
            limited |= {labels[at]: limits[kind] for at in members}
        outputs |= {labels[at]: [at] for at in members}
    return outputs, limited


def _strata_of(model: Model, outputs: Sequence[str], series: Strata | None = None) -> Strata:
    """Return the model's strata, with those by which each output and observed series differs."""
    strata = model.strata
    formulas = {f"({text})": strata.ordered(strata_of(strata, text)) for text in outputs}
    return Strata(strata.groups, strata.dimensions | formulas | (series or strata).dimensions)


DAY = pd.Timedelta(days=1)


def simulate_declared(
    posterior: Posterior, forecast: Callable[[], ForecastDraws]
) -> Outcomes | None:
    """Return the outcomes of the scenarios in a study's file, or None if none lies in its
    window.
    """
    study = posterior.fit.study
    entry = study.what_if
    scenarios = [
        Scenario(
            scenario.label, change=scenario.change, multiply=scenario.multiply,
            start=scenario.start, end=scenario.end,
        )
        for scenario in entry.scenarios
        if in_reach(study, scenario)
    ]  # fmt: skip
    if not (scenarios or entry.outputs or entry.phase_plane):
        return None
    try:
        outcomes = simulate_posterior(
            posterior, forecast, scenarios, last_day(study), entry.outputs, entry.phase_plane
        )
    except EpifitError as error:
        raise study.document.error(("what_if",), str(error)) from None
    return replace(outcomes, runs=None)


def simulate_posterior(
    posterior: Posterior,
    forecast: Callable[[], ForecastDraws],
    scenarios: Sequence[Scenario],
    until: Moment | None = None,
    outputs: Sequence[str] = (),
    plane: Sequence[str] = (),
    limits: Mapping[str, float] = {},
) -> Outcomes:
    """Return the outcomes of `scenarios` on draws from a `posterior`, with one value for each day.

    `forecast` is as in `future_of`, and the other arguments are those of `epifit.simulate`. Every
    scenario uses the same draws.
    """
    study = posterior.fit.study
    window, model = study.window, with_counts(study.model)
    end = window.end if until is None else as_day(until)
    shown = {observation.label: observation.output for observation in study.observations}
    counted = any(observation.cumulative for observation in study.observations)
    shown |= parse_outputs(model, outputs if counted else [*counts(model)[0], *outputs], True)
    capacities = study.forecast.limits if study.forecast and end > window.end else {}
    limits = {**study.what_if.limits, **limits}
    names, kinds = {}, {}
    for own in study.observations:
        groups = ", ".join(["", *study.series_strata.cell_of(own.name).values()])
        kinds[own.label] = names[bare(own.name)] = own.label.removesuffix(groups)
        names[own.name] = own.label
        if own.name in capacities and not own.cumulative:
            limits.setdefault(own.name, capacities[own.name])
    shown |= parse_outputs(model, [text for text in limits if text not in names], True)
    limits = {names.get(text, text): limit for text, limit in limits.items()}
    formulas = shown | parse_outputs(model, require_plane(plane)) | outbreak_formulas(model)
    plans = [plan for scenario in scenarios for plan in _plans(study, scenario)]
    future = future_of(posterior, end, forecast)
    dates, (results, notes) = future.dates, run_plans(future.baseline, plans, formulas)
    if end > window.end:
        results[BASELINE] = replace(results[BASELINE], start=window.times[-1])
    if future.held:
        held = run_plans(replace(future.baseline, schedule=future.held), [], formulas)[0][BASELINE]
        results[HELD] = replace(held, start=window.times[-1])
    for (label, paths), each in product(results.items(), study.observations):
        index, own_future = list(formulas).index(each.label), future
        if label == HELD:
            own_future = replace(future, factors={})
        paths.values[index] = own_future.reported(each, paths.values[index], paths.sets)
        if not paths.accumulates[index]:
            paths.heights[index] = paths.values[index]
        elif each.series_steps:  # the solver's rate is from before them
            paths.heights[index] = np.gradient(paths.values[index], paths.times, axis=1)
    results = {label: paths.averaged() for label, paths in results.items()}
    days = np.arange(float(len(dates)))
    summary, curves = tabulate(results, *_with_totals(shown, kinds, limits), days, model.time_unit)
    paths = phase_plane(results, {name: list(formulas).index(name) for name in plane}, days)
    curves, paths = (
        table.assign(time=dates[table["time"].astype(int)]) for table in (curves, paths)
    )
    notes += _notes(posterior, plans, future)
    span = f"from {study.when(window.start)} to {study.when(end)}"
    notes += period_notes(results, len(shown), span)
    series = {observation.label: observation.name for observation in study.observations}
    runs = Runs(
        results,
        [series.get(label, label) for label in shown],
        _strata_of(model, outputs, study.series_strata),
        dates,
    )
    return Outcomes(
        study.title, model.time_unit, summary, curves, paths, window.start, notes,
        simulated=posterior.simulated, converged=posterior.converged,
        final_sizes=final_sizes(results, list(formulas)), numbered_in=study.numbered_in, runs=runs,
    )  # fmt: skip


def _plans(study: DatedStudy, scenario: Scenario) -> list[Plan]:
    """Return the plans of a scenario, from the start of its first day to the end of its last
    day.
    """
    window, start, end = study.window, None, None
    if scenario.start is not None:
        first = first_day(study, scenario.start)
        if first < window.start:
            raise EpifitError(
                f"a scenario starts on {first.date()}, before the data. Start it on "
                f"{window.start.date()} or later."
            )
        start = max(0.0, window.times_of(pd.DatetimeIndex([first - DAY]))[0])
    if scenario.end is not None:
        end = window.times_of(pd.DatetimeIndex([as_day(scenario.end)]))[0]
    return plans_of(scenario, start, end, study.model.compartments)


def _notes(posterior: Posterior, plans: Sequence[Plan], future: Future) -> list[str]:
    study = posterior.fit.study
    notes = [
        "The intervals include the uncertainty of the fitted parameters. They assume that the "
        "model, its fixed values and the size of each change are exact."
    ]
    if study.model.stochastic:
        notes.append(
            "The intervals include chance too. The baseline follows paths that fit the data, and "
            "each scenario has the random numbers of those paths."
        )
    if study.variations:
        notes.append(
            "Apart from the change, every scenario keeps the fitted course of "
            f"{', '.join(variation.name for variation in study.variations)}. People do not react "
            "to fewer cases, and no infection arrives from abroad, so the longer a scenario "
            "runs, the less its figures deserve trust."
        )
    changed = {name for plan in plans for name in plan.names}
    notes += [
        f"A scenario changes the reporting of {observation.label.lower()}. Fewer reports "
        "are not fewer infections: add the output 'infections' to see those."
        for observation in study.observations
        if any(changed.intersection(step.parameters) for step in observation.steps.values())
    ]
    notes += future.notes
    if not posterior.converged:
        notes.insert(0, "The posterior has NOT converged. Do not use these intervals.")
    if posterior.simulated:
        notes.insert(0, "SIMULATED DATA. These results describe no real epidemic.")
    return notes
