"""The data beside the fitted curves and the posterior's predictions, date by date."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epifit.core.arrays import Floats
from epifit.diagnostics.predictive_checks import check_series
from epifit.inference.sample.posterior import Posterior
from epifit.inference.statistics import bands
from epifit.observation import ObservedSeries

DRAWS = 4000
MAX_SCORE = 8.0


@dataclass(frozen=True)
class Predictions:
    curves: pd.DataFrame  # the series as they were fitted: a row per series and date
    periods: pd.DataFrame  # as the error model sees them: a row per series and period
    checks: dict[str, dict[str, Any]]  # by series


def predict(posterior: Posterior, seed: int) -> Predictions:
    """Posterior predictive quantiles, and quantile residuals (after Dunn and Smyth 1996).

    Bands are for whole new series: unlike the likelihood, they do not see the last period.
    """
    fit, rng = posterior.fit, np.random.default_rng(seed)
    problem, dates = fit.problem, fit.problem.dates
    draws = posterior.subsample(DRAWS, rng)
    fitted = {"refit": problem.expected_reports(fit.point[None])[:, 0]}
    if fit.published_point is not None:
        fitted["published"] = problem.expected_reports(fit.published_point[None])[:, 0]

    curves, periods, checks = [], [], {}
    expected_amounts = problem.expected_amounts(draws)
    for index, (target, expected) in enumerate(
        zip(problem.observed, expected_amounts, strict=True)
    ):
        name, spans = target.observation.name, target.periods
        terms = problem.noise_terms(target.observation, draws)
        simulated = target.error.simulate(expected, *terms, rng)
        target = target.nearest_to(np.quantile(simulated, 0.5, axis=0, method="lower"))
        checks[name] = check_series(
            target, expected, simulated, *terms, problem.study.groups_of(name)
        )
        lines = {"observed": target.values} | {kind: curve[index] for kind, curve in fitted.items()}
        by_period = pd.DataFrame(
            {"series": name, "date": dates[spans.ends]}
            | {kind: spans.amounts(line) for kind, line in lines.items()}
            | {"observed": target.amounts}
            | bands(simulated)
        )
        periods.append(by_period.assign(residual=_quantile_residuals(target, expected, *terms)))
        if target.observation.is_flow:
            curves.append(by_period)
        else:
            readings = spans.readings(simulated, baseline=target.values[spans.marks[0]])
            whole = pd.DataFrame({"series": name, "date": dates, **lines})
            curves.append(whole.join(pd.DataFrame(bands(readings), index=spans.marks)))
    return Predictions(
        pd.concat(curves, ignore_index=True), pd.concat(periods, ignore_index=True), checks
    )


def _quantile_residuals(
    target: ObservedSeries, expected: Floats, dispersion: Floats, rho: Floats
) -> Floats:
    """Independent and standard normal, if both the model and its error model are right."""
    shares = target.error.quantile_of(target.amounts, expected, dispersion, rho).mean(axis=0)
    return np.clip(ndtri(np.clip(shares, 0, 1)), -MAX_SCORE, MAX_SCORE)
