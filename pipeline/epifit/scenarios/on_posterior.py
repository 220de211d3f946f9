"""Scenarios of a fitted study, for draws from its posterior."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from epifit.analysis.outputs import parse_outputs
from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.inference.problem import SAMPLING
from epifit.inference.sample.posterior import Posterior
from epifit.model.populations import counts, with_counts
from epifit.scenarios.extinction import final_sizes, outbreak_formulas
from epifit.scenarios.measures import period_notes, phase_plane, tabulate
from epifit.scenarios.outcomes import Outcomes
from epifit.scenarios.runs import Baseline, run_plans
from epifit.scenarios.scenario import Moment, Plan, Scenario, plans_of, require_plane
from epifit.study import Study
from epifit.study.schema import MAX_DAYS_AHEAD
from epifit.study.what_if import as_day, first_day, in_reach, last_day

DAY = pd.Timedelta(days=1)


def simulate_declared(posterior: Posterior) -> Outcomes | None:
    """The scenarios in the study's file. None if it has none within its window."""
    study = posterior.fit.study
    entry = study.what_if
    scenarios = [
        Scenario(
            each.label, change=each.change, multiply=each.multiply,
            start=each.start, end=each.end,
        )
        for each in entry.scenarios
        if in_reach(study, each)
    ]  # fmt: skip
    if not (scenarios or entry.outputs or entry.phase_plane):
        return None
    try:
        return simulate_posterior(
            posterior, scenarios, last_day(study), entry.outputs, entry.phase_plane
        )
    except EpifitError as error:
        raise study.document.error(("what_if",), str(error)) from None


def simulate_posterior(
    posterior: Posterior,
    scenarios: Sequence[Scenario],
    until: Moment | None = None,
    outputs: Sequence[str] = (),
    plane: Sequence[str] = (),
) -> Outcomes:
    """`epifit.simulate` on a posterior. Every scenario uses the same draws, read once a day."""
    study = posterior.fit.study
    window, model = study.window, with_counts(study.model)
    end = window.end if until is None else as_day(until)
    if not window.start < end <= window.end + MAX_DAYS_AHEAD * DAY:
        raise EpifitError(
            f"the run would end on {end.date()}. Give a date after {window.start.date()}, and "
            f"within {MAX_DAYS_AHEAD} days of {window.end.date()}."
        )
    dates = pd.date_range(window.start, end)
    shown = {each.label: each.output for each in study.observations}
    counted = any(each.cumulative for each in study.observations)
    shown |= parse_outputs(model, outputs if counted else [*counts(model)[0], *outputs], True)
    formulas = shown | parse_outputs(model, require_plane(plane)) | outbreak_formulas(model)
    plans = [plan for scenario in scenarios for plan in _plans(study, scenario)]
    results, notes = run_plans(_baseline(posterior, window.times_of(dates)), plans, formulas)
    for paths, each in product(results.values(), study.observations):
        index = list(formulas).index(each.label)
        paths.values[index] = each.reported(paths.values[index], dates, model, paths.sets)
        if not paths.accumulates[index]:
            paths.heights[index] = paths.values[index]
        elif each.series_steps:  # the solver's rate is from before them
            paths.heights[index] = np.gradient(paths.values[index], paths.times, axis=1)
    results = {label: paths.averaged() for label, paths in results.items()}
    days = np.arange(float(len(dates)))
    summary, curves = tabulate(results, list(shown), days, model.time_unit)
    paths = phase_plane(results, {name: list(formulas).index(name) for name in plane}, days)
    curves, paths = (each.assign(time=dates[each["time"].astype(int)]) for each in (curves, paths))
    notes += _notes(posterior, plans, end)
    span = f"from {study.when(window.start)} to {study.when(end)}"
    notes += period_notes(results, len(shown), span)
    return Outcomes(
        study.title, model.time_unit, summary, curves, paths, window.start, notes,
        simulated=posterior.fit.origin == "simulated", converged=posterior.converged,
        final_sizes=final_sizes(results, list(formulas)), numbered_in=study.numbered_in,
    )  # fmt: skip


def _baseline(posterior: Posterior, times: Floats) -> Baseline:
    """After the window, all that varies keeps its last value."""
    problem, draws = posterior.fit.problem, posterior.evenly_spaced()
    schedule = problem.actual_schedule(draws).cut_at([problem.study.window.times[-1]])
    schedule.growth[:, -1] = 0
    model, sets = with_counts(problem.study.model), problem.actual_sets(draws)
    chance = (fitted := problem.chance(draws)) and replace(fitted, edges=times)
    return Baseline(model, sets, problem.schedule.names, schedule, times, SAMPLING, chance)


def _plans(study: Study, scenario: Scenario) -> list[Plan]:
    """It holds from the beginning of its first day to the end of its last."""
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


def _notes(posterior: Posterior, plans: Sequence[Plan], end: pd.Timestamp) -> list[str]:
    study = posterior.fit.study
    notes = [
        "Intervals hold the uncertainty of the fitted parameters. They take as exact the model, "
        "its fixed values and the size of each change, and leave out reporting error."
    ]
    if study.model.stochastic:
        notes.append(
            "They hold chance too. The baseline follows paths that fit the data, and each scenario "
            "has the random numbers of those paths."
        )
    if study.variations:
        notes.append(
            "Apart from the change, every scenario keeps the fitted course of "
            f"{', '.join(each.name for each in study.variations)}. People do not react to fewer "
            "cases, and no infection arrives from abroad, so the longer a scenario runs, the less "
            "its figures deserve trust."
        )
    changed = {name for plan in plans for name in plan.names}
    notes += [
        f"A scenario changes the reporting of {each.label.lower()}. Fewer reports "
        "are not fewer infections: add the output 'infections' to see those."
        for each in study.observations
        if any(changed.intersection(step.parameters) for step in each.steps.values())
    ]
    if end > study.window.end:
        notes.append(
            f"After {study.when(study.window.end)} all rates keep their last values. That is a "
            "supposition, not a forecast."
        )
    if not posterior.converged:
        notes.insert(0, "The posterior has NOT converged. Do not use these intervals.")
    if posterior.fit.origin == "simulated":
        notes.insert(0, "SIMULATED DATA. These results describe no real epidemic.")
    return notes
