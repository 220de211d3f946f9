"""The diagnosis of a fit: everything in `summary.json` and in the tables beside it.

`diagnose` runs the other modules of this layer, and the study's scenarios and thresholds.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.parallel import run_parallel
from epifit.data.calendars import time_of
from epifit.diagnostics.identifiability import (
    contradictions,
    equivalent_fits,
    prior_conflicts,
    sensitivity,
    separate_modes,
    verdicts,
)
from epifit.diagnostics.predictive import Predictions, nowcast_table, predict
from epifit.diagnostics.record import (
    FitSummary,
    Interval,
    LastValue,
    PointQuality,
    PosteriorSummary,
    Recovery,
    Rise,
    Summary,
)
from epifit.inference.derived import attack_rate_table, last_growth, rt_tables, varying_table
from epifit.inference.optimise.fit import Fit
from epifit.inference.sample.posterior import Posterior, Samples
from epifit.inference.statistics import autocorrelation, r_squared
from epifit.model.parts import strata_apart
from epifit.model.populations import hosts
from epifit.predict.forecast.forecasts import ForecastDraws
from epifit.predict.scenarios.simulation import simulate_declared
from epifit.study import Study
from epifit.target.joint_prior import prior_draws
from epifit.target.problem import Predictor

# Columns by which a study's tables can be grouped and joined: its strata, and a numbered time.

_NAMED_BY = {
    **dict.fromkeys(["parameters", "varying", "rt-by-group"], "parameter"),
    **dict.fromkeys(["curves", "periods", "autocorrelation", "nowcast"], "series"),
}


def tidy(study: Study, name: str, table: pd.DataFrame | None) -> pd.DataFrame | None:
    """Return one of a `study`'s tables with a column for each stratum, and for numbered time.

    The column `variable` then has each name without its groups.

    Args:
        name: The name of the table, such as "curves".
    """
    if table is None or table.empty:
        return table
    if study.numbered_in and "date" in table.select_dtypes("datetime"):
        table = table.assign(time=time_of(table["date"], study.numbered_in))
    key = _NAMED_BY.get(name)
    if not key or not study.model.strata.groups:
        return table
    strata = study.series_strata if key == "series" else study.model.strata
    strata = replace(strata, dimensions={"Rt": strata_apart(study.model), **strata.dimensions})
    names = table[key].unique()
    added = pd.DataFrame(
        [
            {"variable": strata.without(name, strata.groups), **strata.cell_of(name)}
            for name in names
        ],
        names,
    )
    return table.join(added.rename(columns=lambda c: f"{c}_group" if c in table else c), on=key)


# Totals that were not fitted, against the model's own count of them.


def cross_checks(fit: Fit) -> dict[str, Rise]:
    """Return the rise of each cross-checked total over the window: reported, fitted and
    published.
    """
    study, table = fit.study, fit.problem.series.table
    if not study.cross_checks:
        return {}
    points = {"refit": fit.point}
    if fit.published_point is not None:
        points["published"] = fit.published_point
    predictor = Predictor(study, [check.output for check in study.cross_checks])
    times = np.array([0, study.window.duration])
    curves = predictor.solve(np.array(list(points.values())), times=times).curves
    results = {}
    for check, rises in zip(study.cross_checks, np.diff(curves)[:, :, 0], strict=True):
        result: Rise = {"reported": None, "refit": rises[0]}
        if "published" in points:
            result["published"] = rises[1]
        ends = table.get(check.name, pd.Series()).dropna()
        if len(ends) == 2:
            result["reported"] = ends.iloc[1] - ends.iloc[0]
            result["between"] = [f"{date:%Y-%m-%d}" for date in ends.index]
        results[check.name] = result
    return results


MAX_LAG = 20
STEADINESS_DRAWS = 500


@dataclass(frozen=True)
class Diagnosis:
    """The `summary` of a fit, and its `tables` by name. A table that does not apply is None."""

    summary: Summary
    tables: dict[str, pd.DataFrame | None]


def diagnose(
    posterior: Posterior, seed: int, forecast: Callable[[], ForecastDraws] = dict
) -> Diagnosis:
    """Return the diagnosis of a `posterior`, with the random `seed` for its simulations.

    Args:
        forecast: A function that gives the forecast, if the study's scenarios go past its data.
    """
    fit, series = posterior.fit, posterior.fit.problem.series
    spaced, prior = posterior.evenly_spaced(), prior_draws(fit.problem, seed)
    chance = fit.problem.chance
    # These come before the workers are forked, so that all have the solver loaded, and the paths.
    estimates, intervals = fit.summary(), Samples.summary(posterior)
    chance(spaced)
    jobs: list[Callable[[], Any]] = [
        partial(simulate_declared, posterior, forecast),  # the longest first
        posterior.thresholds,
        partial(predict, posterior, seed),
        partial(rt_tables, fit.study, spaced, chance),
        partial(attack_rate_table, fit.study, spaced, chance),
        partial(varying_table, fit.study, spaced, chance),
    ]
    outcomes, thresholds, predictions, (rt, by_group), attack_rate, varying = run_parallel(jobs)
    modes = separate_modes(posterior)
    identifiability = verdicts(posterior, prior, modes)
    some = posterior.subsample(STEADINESS_DRAWS, np.random.default_rng(seed))
    nowcast = nowcast_table(posterior, seed)
    correlations = _autocorrelations(predictions.periods)
    growth, growing = last_growth(fit.study, spaced, chance)
    summary: Summary = {
        "study": fit.study.name,
        "data": {
            "origin": series.source.origin,
            "sha256": series.sha256,
            "credit": series.source.credit,
            "location": series.source.location,
            "window": series.source.window,
            "notes": series.source.notes,
        },
        "fit": _fit_section(posterior, estimates, predictions),
        "posterior": _posterior_section(posterior, intervals, predictions, correlations, modes),
        "rt": _on_last_date(rt),
        "growth_rate": growth,
        "growing": growing,
        "attack_rate": _on_last_date(attack_rate),
        "infections": _infections(posterior, attack_rate),
        "nowcast": [] if nowcast is None else nowcast.astype({"date": str}).to_dict("records"),
        "identifiability": identifiability,
        "prior_conflicts": prior_conflicts(posterior, prior),
        "without_steady_state": fit.problem.unsettled_numbers(some),
        "other_readings": fit.problem.other_readings(some),
        "missed_pulse": fit.problem.misses_a_pulse(np.vstack([fit.full_point, some[:15]])),
        "cross_checks": cross_checks(fit),
        "thresholds": thresholds.to_dict("index"),
        "scenarios": outcomes and outcomes.as_record(),
    }
    if series.source.truth:
        summary["recovery"] = _recovery(series.source.truth, intervals)
    parameters = intervals.join(estimates).assign(verdict=pd.Series(identifiability))
    knots = [unknown.name for unknown in fit.study.unknowns if unknown.smoothed]
    tables = {
        "parameters": parameters.reset_index(),
        "starts": fit.starts_table(),
        "curves": predictions.curves,
        "periods": predictions.periods,
        "autocorrelation": correlations,
        "prior": pd.DataFrame(prior).drop(columns=knots),
        "rt": rt,
        "rt-by-group": by_group,
        "attack-rate": attack_rate,
        "varying": varying,
        "nowcast": nowcast,
    }
    tables |= outcomes.tables if outcomes else {}
    return Diagnosis(
        summary, {name: tidy(fit.study, name, table) for name, table in tables.items()}
    )


def metrics(summary: Summary) -> dict[str, Any]:
    """Return the few numbers of a `summary` by which DVC compares runs."""
    fit, posterior = summary["fit"], summary["posterior"]
    return {
        "origin": summary["data"]["origin"],
        "sse": fit["sse"],
        "worst_r2_per_period": np.fmin.reduce(np.array([*fit["r2_per_period"].values()], float)),
        "converged": posterior["converged"],
        "max_rhat": posterior["max_rhat"],
        "min_ess": posterior["min_ess"],
        "worst_coverage95": min(posterior["coverage95"].values()),
        **{
            f"{name}_median": posterior["parameters"][name]["median"]
            for name in fit["reproduction_numbers"]
        },
    }


def _fit_section(
    posterior: Posterior, estimates: pd.DataFrame, predictions: Predictions
) -> FitSummary:
    fit = posterior.fit
    quality = _quality(fit, fit.point, "refit", predictions)
    section: FitSummary = {
        "objective": fit.study.objective,
        "method": fit.study.method,
        "converged": fit.best.converged,
        "sse": fit.sse,
        **quality,  # type: ignore[typeddict-item]
        "standard_errors": estimates["standard_error"].to_dict(),
        "on_bound": {name: side for name, side in estimates["on_bound"].items() if side},
        "sse_by_series": _sse_by_series(predictions.curves),
        "starts": len(fit.starts),
        "contradicts": contradictions(posterior, fit.parameters | quality["reproduction_numbers"]),
    }
    if fit.study.by_least_squares:
        section["equivalent"] = equivalent_fits(fit)
    else:
        section["modes"] = len(fit.modes)
    if fit.study.objective == "likelihood":
        section["profile_intervals"] = estimates[["lower95", "upper95"]].to_dict("index")
        section["log_likelihood"] = -fit.best.loss / 2
    if fit.published_point is not None:
        section["published_sse"] = fit.problem.sum_of_squares(fit.published_point[None])[0]
        section["published"] = _quality(fit, fit.published_point, "published", predictions)
    return section


def _sse_by_series(curves: pd.DataFrame) -> dict[str, float]:
    squares = (curves["observed"] - curves["refit"]) ** 2
    return dict(squares.groupby(curves["series"], sort=False).sum())


def _quality(fit: Fit, point: Floats, kind: str, predictions: Predictions) -> PointQuality:
    def by_series(table: pd.DataFrame) -> dict[str, float | None]:
        return {
            name: r_squared(rows["observed"].to_numpy(), rows[kind].to_numpy())
            for name, rows in table.groupby("series", sort=False)
        }

    numbers = fit.problem.reproduction_numbers(point[None])
    quality: PointQuality = {
        "r2": by_series(predictions.curves),
        "r2_per_period": by_series(predictions.periods),
        "parameters": dict(zip(fit.names, point, strict=True)),
        "reproduction_numbers": {name: values[0] for name, values in numbers.items()},
    }
    if fit.study.by_least_squares:
        quality["sensitivity"] = sensitivity(fit, point)
    return quality


def _infections(posterior: Posterior, attack_rate: pd.DataFrame | None) -> float | None:
    """Return roughly how many people the model infects within the window."""
    if attack_rate is None:
        return None
    model = posterior.fit.study.model
    sets = posterior.fit.problem.actual_sets(posterior.fit.point[None])
    people = model.initial_values(sets)[0, np.isin(model.compartments, hosts(model))].sum()
    return float(people * (attack_rate["q50"].iloc[-1] - attack_rate["q50"].iloc[0]))


def _on_last_date(table: pd.DataFrame | None) -> LastValue | None:
    if table is None or table.empty:
        return None
    last = table.iloc[-1]
    numbers = last.filter(regex="^(q025|q975|above_one|mcse_)").to_dict()
    return cast(LastValue, {"date": f"{last['date']:%Y-%m-%d}", "median": last["q50"], **numbers})


def _posterior_section(
    posterior: Posterior,
    intervals: pd.DataFrame,
    predictions: Predictions,
    correlations: pd.DataFrame,
    modes: dict[str, list[Interval]],
) -> PosteriorSummary:
    periods = predictions.periods
    covered = periods["observed"].between(periods["q025"], periods["q975"])
    by_series = covered.groupby(periods["series"], sort=False)
    first_lag = correlations[correlations["lag"] == 1].set_index("series")
    ensembles, walkers, _ = next(iter(posterior.by_name.values())).shape
    section: PosteriorSummary = {
        "converged": posterior.converged,
        "shortfalls": posterior.convergence.shortfalls,
        "max_rhat": intervals["rhat"].max(),
        "min_ess": intervals["ess"].min(),
        "ensembles": ensembles,
        "walkers": walkers,
        "steps": posterior.steps,
        "periods": by_series.size().to_dict(),
        "coverage95": by_series.mean().to_dict(),
        "residual_autocorrelation": first_lag["posterior"].to_dict(),
        "parameters": intervals.to_dict("index"),
        "sha256": posterior.sha256,
        "modes": modes,
        "checks": predictions.checks,
    }
    if posterior.particles:
        section["particles"] = posterior.particles
    return section


def _autocorrelations(periods: pd.DataFrame) -> pd.DataFrame:
    tables = []
    for name, rows in periods.groupby("series", sort=False):
        lags = min(MAX_LAG, max(1, len(rows) // 3))
        columns = {
            "series": name,
            "lag": np.arange(1, lags + 1),
            "refit": autocorrelation((rows["observed"] - rows["refit"]).to_numpy(), lags),
            "posterior": autocorrelation(rows["residual"].to_numpy(), lags),
        }
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _recovery(truth: dict[str, float], intervals: pd.DataFrame) -> Recovery:
    values = pd.Series(truth, dtype=float)[intervals.index]
    covered = values.between(intervals["q025"], intervals["q975"])
    return {"truth": truth, "covered95": covered.mean(), "missed": list(covered.index[~covered])}
