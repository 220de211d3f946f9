"""Where an epidemic stands at the forecast origin, as draws from the posterior."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats, Integers
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.problem import Predictor
from epifit.inference.sample.posterior import Posterior
from epifit.inference.statistics import resampled
from epifit.observation import Observation
from epifit.study import Study

DRAWS = 1000
RTOL = 1e-6
LINEAR = 0.01  # the share of a standard deviation from the mode at which the model is solved


@dataclass(frozen=True, eq=False)
class ForecastOrigin:
    values: Floats  # [draw, unknown]
    states: Floats  # [draw, variable] of the projecting model, at `last_seen`
    last_amounts: Floats  # [draw, observation]: what the model expected in the last period
    flows: Floats  # [draw, forecast series, day] up to then

    @classmethod
    def sampled(
        cls, posterior: Posterior, model: Predictor, rng: np.random.Generator
    ) -> "ForecastOrigin":
        values = posterior.subsample(4 * DRAWS, rng)
        return cls(values, *_ends(posterior.fit, model, values))

    @classmethod
    def approximated(cls, fit: Fit, model: Predictor, rng: np.random.Generator) -> "ForecastOrigin":
        """Laplace's method, carried on to the logarithm of the final state.

        Solving the draws themselves would not do: their small errors compound over the window.
        """
        laplace = Laplace(fit.problem, fit.full_point)
        scores = rng.standard_normal((DRAWS // 2, len(laplace.mode)))
        scores = np.vstack([scores, -scores])  # antithetic, which steadies the median
        near = laplace.prior.values(laplace.mode + LINEAR * laplace.axes)
        near = np.vstack([fit.full_point, near])
        if any(each.susceptible is not None for each in fit.study.knots):
            scores = scores[_with_enough_susceptible(fit, _extrapolated(near, scores), rng)]
        values = laplace.prior.values(laplace.mode + scores @ laplace.axes)
        return cls(values, *(_extrapolated(each, scores) for each in _ends(fit, model, near)))


def projected(study: Study) -> list[Observation]:
    """The series that the model can forecast: flows that are fitted by the forecast's period."""
    return [
        each
        for each in study.forecast_observations
        if each.is_flow and study.window.describe(each.period) == study.forecast_period
    ]


def last_seen(study: Study) -> pd.Timestamp:
    """The infections of the whole weeks after it are mostly yet to be reported."""
    lag = min(sum(step.lag for step in each.series_steps) for each in projected(study))
    weeks = min(lag, (study.window.end - study.window.start).days / 2) // 7
    return study.window.end - pd.Timedelta(weeks=weeks)


def _with_enough_susceptible(fit: Fit, values: Floats, rng: np.random.Generator) -> Integers:
    """Rows, resampled by the penalty for too few. The curvature at the mode does not show it."""
    weights = np.nan_to_num(np.exp(-(fit.problem.expected(values).shortages ** 2).sum(axis=1) / 2))
    return resampled(weights + 1e-100, len(values), rng)


def _extrapolated(near: Floats, scores: Floats) -> Floats:
    """Linearly, and for what is positive in its logarithm.

    Args:
        near: `[row, ...]`: at the mode, and then a little way along each axis.
        scores: `[draw, axis]`, in standard deviations.
    """
    positive = (near > 0).all(axis=0)
    with np.errstate(all="ignore"):
        near = np.where(positive, np.log(near), near)
        draws = near[0] + np.tensordot(scores, (near[1:] - near[0]) / LINEAR, 1)
        return np.where(positive, np.exp(draws), draws)


def _ends(fit: Fit, model: Predictor, values: Floats) -> tuple[Floats, Floats, Floats]:
    sets, days = model.parameter_sets(values), model.study.window.daily
    daily = days.times[days.dates <= last_seen(model.study)]
    start, schedule = model.simulator.start(sets), model.schedule(values)
    states = model.simulator.stepper(sets, RTOL)(start, schedule, daily[-1])
    amounts = fit.problem.expected_amounts(values, RTOL)
    totals = model.solve(values, RTOL, daily).curves[: len(projected(model.study))]
    last = np.column_stack([each[:, -1] for each in amounts])
    return states, last, np.diff(totals).swapaxes(0, 1)
