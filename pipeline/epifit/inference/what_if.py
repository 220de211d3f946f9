"""Scenarios and thresholds of a fitted study, for draws from its posterior."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from epifit.analysis.experiment import Baseline, run_plans
from epifit.analysis.outcomes import LEVELS, Outcomes, phase_plane, tabulate
from epifit.analysis.outputs import parse_outputs
from epifit.analysis.reproduction import ReproductionNumbers
from epifit.analysis.scenario import Moment, Plan, Scenario, plans_of
from epifit.analysis.simulation import require_plane
from epifit.analysis.thresholds import critical_values
from epifit.arrays import Floats
from epifit.errors import EpifitError
from epifit.inference.posterior import Posterior
from epifit.inference.problem import SAMPLING
from epifit.model.generations import scales_transmission, threshold_model
from epifit.model.populations import counts, with_counts
from epifit.study import Study
from epifit.study.schema import MAX_DAYS_AHEAD
from epifit.study.what_if import first_day, in_reach, last_day

DAY = pd.Timedelta(days=1)
GRID_POINTS = 16  # in the search for a threshold, which is made for every draw


def simulate_declared(posterior: Posterior) -> Outcomes | None:
    """The scenarios in the study's file. None if it has none within its window."""
    study = posterior.fit.study
    entry = study.what_if
    scenarios = [
        Scenario(
            each.label, change=each.change, multiply=each.multiply,
            start=first_day(study, each), end=each.end,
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
    study = posterior.fit.study
    window, model = study.window, with_counts(study.model)
    end = window.end if until is None else _as_day(until)
    if not window.start < end <= window.end + MAX_DAYS_AHEAD * DAY:
        raise EpifitError(
            f"the run would end on {end.date()}. Give a date after {window.start.date()}, and "
            f"within {MAX_DAYS_AHEAD} days of {window.end.date()}."
        )
    dates = pd.date_range(window.start, end)
    shown = {each.label: each.output for each in study.observations}
    counted = any(each.cumulative for each in study.observations)
    shown |= parse_outputs(model, outputs if counted else [*counts(model)[0], *outputs])
    formulas = shown | parse_outputs(model, require_plane(plane))
    plans = [plan for scenario in scenarios for plan in _plans(study, scenario)]
    results = run_plans(_baseline(posterior, window.times_of(dates)), plans, formulas)
    days = np.arange(float(len(dates)))
    summary, curves = tabulate(results, list(shown), days, model.time_unit)
    paths = phase_plane(results, {name: list(formulas).index(name) for name in plane}, days)
    curves, paths = (each.assign(time=dates[each["time"].astype(int)]) for each in (curves, paths))
    return Outcomes(
        study.title, model.time_unit, summary, curves, paths, window.start, _notes(posterior, end),
        simulated=posterior.fit.origin == "simulated", converged=posterior.converged,
    )  # fmt: skip


def thresholds(posterior: Posterior, names: Sequence[str] | None = None) -> pd.DataFrame:
    """R at the values of the first date, and where each parameter alone would bring it to 1.

    An interval is over the draws that have a threshold. The shares of those that have none, with
    R below or above 1 at any value, are `always_below` and `always_above`.
    """
    study = posterior.fit.study
    model = threshold_model(study.model)
    if not model.infected:
        return pd.DataFrame()
    names = study.what_if.thresholds if names is None else names
    if names is None:
        names = [u.name for u in study.declared if scales_transmission(model, u.name)]
        names += list(study.driven)
    model.require_parameters(names)
    measure = ReproductionNumbers(model).as_given
    as_sets = posterior.fit.problem.parameter_sets
    rows = {"R": _interval(measure(as_sets(posterior.rows())))}
    sets = as_sets(posterior.evenly_spaced()[::4])
    for name in names:
        found = critical_values(model, measure, name, sets, GRID_POINTS)
        lacking = np.isnan(found.values)
        sides = ("below" if rising else "above" for rising in set(found.rising[~lacking]))
        rows[name] = _interval(found.values[~lacking]) | {
            "present": np.median(sets[:, model.column(name)]),
            "controlled": " or ".join(sorted(sides)),
            "always_below": np.mean(lacking & ~found.starts_above),
            "always_above": np.mean(lacking & found.starts_above),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("name")


def _interval(values: Floats) -> dict[str, Any]:
    with np.errstate(invalid="ignore"):
        return {key: np.quantile(values, q) if len(values) else np.nan for key, q in LEVELS.items()}


def _baseline(posterior: Posterior, times: Floats) -> Baseline:
    """After the window, all that varies keeps its last value."""
    problem, draws = posterior.fit.problem, posterior.evenly_spaced()
    schedule = problem.timetable.schedule(draws).cut_at([problem.study.window.times[-1]])
    schedule.growth[:, -1] = 0
    model, sets = with_counts(problem.study.model), problem.parameter_sets(draws)
    return Baseline(model, sets, problem.timetable.names, schedule, times, SAMPLING)


def _plans(study: Study, scenario: Scenario) -> list[Plan]:
    """It holds from the beginning of its first day to the end of its last."""
    window, start, end = study.window, None, None
    if scenario.start is not None:
        if (first := _as_day(scenario.start)) < window.start:
            raise EpifitError(
                f"a scenario starts on {first.date()}, before the data. Start it on "
                f"{window.start.date()} or later."
            )
        start = max(0.0, window.times_of(pd.DatetimeIndex([first - DAY]))[0])
    if scenario.end is not None:
        end = window.times_of(pd.DatetimeIndex([_as_day(scenario.end)]))[0]
    return plans_of(scenario, start, end, study.model.compartments)


def _as_day(moment: Moment) -> pd.Timestamp:
    with suppress(ValueError, TypeError):
        day = moment if isinstance(moment, date) else date.fromisoformat(str(moment))
        return pd.Timestamp(day).normalize()
    raise EpifitError(f"'{moment}' is not a date. Write year-month-day, as in 2021-05-31.")


def _notes(posterior: Posterior, end: pd.Timestamp) -> list[str]:
    study = posterior.fit.study
    notes = [
        "Intervals hold the uncertainty of the fitted parameters. They take as exact the model, "
        "its fixed values and the size of each change, and leave out reporting error."
    ]
    if study.variations:
        notes.append(
            "Apart from the change, every scenario keeps the fitted course of "
            f"{', '.join(each.name for each in study.variations)}. People do not react to fewer "
            "cases, and no infection arrives from abroad, so the longer a scenario runs, the less "
            "its figures deserve trust."
        )
    if end > study.window.end:
        notes.append(
            f"After {study.window.end.date()} all rates keep their last values. That is a "
            "supposition, not a forecast."
        )
    if not posterior.converged:
        notes.insert(0, "The posterior has NOT converged. Do not use these intervals.")
    if posterior.fit.origin == "simulated":
        notes.insert(0, "SIMULATED DATA. These results describe no real epidemic.")
    return notes
