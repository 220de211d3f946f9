"""The data beside the fitted curves and the posterior's predictions, date by date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from epifit.arrays import Floats
from epifit.inference.posterior import Posterior
from epifit.inference.problem import Target

DRAWS = 4000
QUANTILES = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
MAX_SCORE = 8.0


@dataclass(frozen=True)
class Predictions:
    curves: pd.DataFrame  # the series as they were fitted: a row per series and date
    periods: pd.DataFrame  # as the error model sees them: a row per series and period


def predict(posterior: Posterior, seed: int) -> Predictions:
    """Bands are for whole new series: unlike the likelihood, they do not see the last period."""
    fit, rng = posterior.fit, np.random.default_rng(seed)
    problem, dates = fit.problem, fit.study.window.dates
    draws = posterior.subsample(DRAWS, rng)
    fitted = {"refit": problem.solve(fit.point[None]).curves[:, 0]}
    if fit.published_point is not None:
        fitted["published"] = problem.solve(fit.published_point[None]).curves[:, 0]

    curves, periods = [], []
    expected_amounts = problem.expected_amounts(draws)
    for index, (target, expected) in enumerate(zip(problem.targets, expected_amounts, strict=True)):
        name, spans = target.observation.name, target.periods
        terms = problem.noise_terms(target.observation, draws)
        simulated = target.noise.simulate(expected, *terms, rng)
        lines = {"observed": target.values} | {kind: curve[index] for kind, curve in fitted.items()}
        readings = spans.readings(simulated, baseline=target.values[spans.marks[0]])
        curves.append(
            pd.DataFrame({"series": name, "date": dates, **lines}).join(
                pd.DataFrame(_bands(readings), index=spans.marks)
            )
        )
        periods.append(
            pd.DataFrame(
                {"series": name, "date": dates[spans.ends]}
                | {kind: spans.amounts(line) for kind, line in lines.items()}
                | _bands(simulated)
                | {"residual": _quantile_residuals(target, expected, *terms)}
            )
        )
    return Predictions(pd.concat(curves, ignore_index=True), pd.concat(periods, ignore_index=True))


def _bands(simulated: Floats) -> dict[str, Floats]:
    return dict(
        zip(QUANTILES, np.quantile(simulated, list(QUANTILES.values()), axis=0), strict=True)
    )


def _quantile_residuals(
    target: Target, expected: Floats, dispersion: Floats, carry: Floats
) -> Floats:
    """Independent and standard normal, if both the model and its error model are right."""
    shares = target.noise.quantile_of(target.amounts, expected, dispersion, carry).mean(axis=0)
    return np.clip(ndtri(np.clip(shares, 0, 1)), -MAX_SCORE, MAX_SCORE)
