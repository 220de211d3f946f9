"""The mechanistic forecaster: the study's own model, fitted to the latest periods and projected.

A random walk of transmission lets a few draws explode, and real waves turn sooner than any fixed
rate makes them. So log Rt reverts to 0. Each week, transmission is set so that

    log Rt ← m · tanh(k · log Rt / m) + volatility · ε,    k = 2^(−7 / half_life),  m = max_log_rt

where ε has a Student-t distribution. Every other parameter that varies keeps its last value. If
reports are delayed, the projection starts from the last infections that the reports show.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epifit.analysis.effective import rt_formulas, rt_from
from epifit.core.arrays import Floats, Integers
from epifit.core.errors import EpifitError
from epifit.core.settings import Settings
from epifit.data.series import usual_gap
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.sample.posterior import Posterior
from epifit.inference.sample.sampler import sample_fit
from epifit.inference.statistics import resampled
from epifit.observation import Observation
from epifit.predict.forecast.forecasts import period_ends
from epifit.solver import Schedule
from epifit.study import DatedStudy
from epifit.target.dataset import Dataset
from epifit.target.problem import SAMPLING, Predictor, Problem

DRAWS = 1000
RTOL = 1e-6
LINEAR = 0.01  # the share of a standard deviation from the mode at which the model is solved


@dataclass(frozen=True, eq=False)
class ForecastOrigin:
    """The state of the epidemic when a projection starts, as draws from the posterior.

    Attributes:
        values: The unknowns: `[draw, unknown]`.
        states: The model's state on the day `last_seen`: `[draw, variable]`.
        last_amounts: The count that the model expects in the last period: `[draw, series]`.
        flows: The daily flows up to `last_seen`, or for an output its daily values: `[draw,
            forecast series, day]`.
    """

    values: Floats
    states: Floats
    last_amounts: Floats
    flows: Floats

    @classmethod
    def sampled(
        cls, posterior: Posterior, model: Predictor, rng: np.random.Generator
    ) -> "ForecastOrigin":
        """Return the epidemic's state at the start of a forecast, for draws from a `posterior`,
        each solved with the `model`.
        """
        values = posterior.subsample(4 * DRAWS, rng)
        return cls(values, *_ends(posterior.fit, model, values))

    @classmethod
    def approximated(cls, fit: Fit, model: Predictor, rng: np.random.Generator) -> "ForecastOrigin":
        """Return the epidemic's state at the start of a forecast, for draws from the Laplace
        approximation at a `fit`.

        The logarithm of the final state is linearised too. Solving the approximate draws themselves
        would fail, because their small errors in growth compound over the window.
        """
        laplace = Laplace(fit.problem, fit.full_point)
        scores = rng.standard_normal((DRAWS // 2, len(laplace.mode)))
        scores = laplace.cut(scores, rng)
        scores = np.vstack([scores, -scores])  # antithetic, which steadies the median
        near = laplace.prior.values(laplace.mode + LINEAR * laplace.axes)
        near = np.vstack([fit.full_point, near])
        if any(knot.susceptible is not None for knot in fit.study.knots):
            scores = scores[_with_enough_susceptible(fit, _extrapolated(near, scores), rng)]
        values = laplace.prior.values(laplace.mode + scores @ laplace.axes)
        return cls(values, *(_extrapolated(end, scores) for end in _ends(fit, model, near)))


def projected(study: DatedStudy) -> list[Observation]:
    """Return the series that the model can forecast: levels, and flows that are fitted by the
    forecast's period.
    """
    return [
        series
        for series in study.forecast_observations
        if not series.cumulative
        or (series.is_flow and study.span.describe(series.period) == study.forecast_period)
    ]


def _by_day(study: DatedStudy, curves: Floats) -> Floats:
    """Return the daily flows, or the levels, from the solved `curves[draw, projected series, day]`.

    The first day is left out.
    """
    added_up = np.array([[series.integrates] for series in projected(study)])
    return np.where(added_up, np.diff(curves), curves[..., 1:])


def last_seen(study: DatedStudy) -> pd.Timestamp:
    """Return the last day whose infections have mostly been reported by the end of the window.

    It lies a whole number of weeks before that end.
    """
    lag = min(sum(step.lag for step in series.series_steps) for series in projected(study))
    weeks = min(lag, (study.window.end - study.window.start).days / 2) // 7
    return study.window.end - pd.Timedelta(weeks=weeks)


def _with_enough_susceptible(fit: Fit, values: Floats, rng: np.random.Generator) -> Integers:
    """Return row numbers of `values`, resampled with the penalty for too few susceptible people.

    The curvature at the mode does not show that penalty.
    """
    weights = np.nan_to_num(
        np.exp(-(fit.problem.expected(values).susceptible_penalty ** 2).sum(axis=1) / 2)
    )
    return resampled(weights + 1e-100, len(values), rng)


def _extrapolated(near: Floats, scores: Floats) -> Floats:
    """Return a quantity for each draw, by linear extrapolation. Positive ones use the log scale.

    Args:
        near: The quantity at the mode, and then a small step along each axis: `[row, ...]`.
        scores: The draws, in standard deviations: `[draw, axis]`.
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
    last = np.column_stack([amount[:, -1] for amount in amounts])
    return states, last, _by_day(model.study, totals.swapaxes(0, 1))


def days_to_horizon(study: DatedStudy) -> pd.DatetimeIndex:
    """Return every day from the start of the window to the end of the last period that is
    forecast.
    """
    window = study.window
    return pd.date_range(window.start, period_ends(window.end, study.forecast_period)[-1])


def random_counts(
    problem: Problem, values: Floats, totals: Floats, last_amounts: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """Return random reported counts of each projected series: `[draw, horizon]`.

    Draws that could not be solved are left out.

    Args:
        problem: The model and data that were fitted.
        values: The unknowns: `[draw, unknown]`.
        totals: The model's running totals, or its levels, on the `days_to_horizon`: `[draw, series,
            day]`.
        last_amounts: The count that the model expects in the last period: `[draw, series]`.
        rng: The source of the reporting noise.
    """
    study, solved = problem.study, np.isfinite(totals).all(axis=(1, 2))
    values, days, origin = values[solved], days_to_horizon(study), study.window.end
    marks = days.get_indexer([origin, *period_ends(origin, study.forecast_period)])
    sets, counts = problem.parameter_sets(values), {}
    for place, series in enumerate(projected(study)):
        index = study.observations.index(series)
        target, last, read = problem.observed[index], None, marks
        if not series.cumulative and usual_gap(target.by_date.index) == 1:
            read = np.arange(marks[0], marks[-1] + 1)  # its errors are correlated from day to day
        reported = series.reported(totals[solved, place], days, study.model, sets, days=read)
        if series.autocorrelation and target.periods.ends[-1] == len(target.values) - 1:
            last = last_amounts[solved, index, None], target.amounts[-1:]
        expected = np.diff(reported) if series.cumulative else reported[:, 1:]
        drawn = series.error.simulate(
            expected, *problem.noise_terms(series, values), rng, after=last
        )
        counts[series.name] = np.maximum(drawn[:, np.isin(read[1:], marks)], 0)
    return counts


DEGREES_OF_FREEDOM = 4  # of the shocks
BURNT_OUT = 0.02  # below this Rt nobody is left to infect, and no rate would bring it back


class Projector(Predictor):
    """The model of a fitted `problem`, carried on with a transmission rate that reverts to Rt =
    1.
    """

    def __init__(self, problem: Problem) -> None:
        study = problem.study
        assert study.forecast is not None and study.transmission is not None
        self._entry, self._problem, self._series = study.forecast, problem, projected(study)
        outputs = [series.output for series in self._series]
        super().__init__(study, [*outputs, *rt_formulas(study.model)])
        self._rate = self.schedule.names.index(study.transmission.name)

    def project(self, origin: ForecastOrigin, rng: np.random.Generator) -> dict[str, Floats]:
        """Return random reported counts of each series from an `origin`: `[draw, horizon]`."""
        sets, last = self.parameter_sets(origin.values), days_to_horizon(self.study)[-1]
        flows = np.concatenate([origin.flows, self._flows(origin, sets, last, rng)], axis=2)
        added_up = np.array([[series.integrates] for series in self._series])
        levels = np.concatenate([flows[..., :1], flows], axis=2)
        totals = np.where(added_up, np.cumulative_sum(flows, axis=2, include_initial=True), levels)
        return random_counts(self._problem, origin.values, totals, origin.last_amounts, rng)

    def _flows(
        self, origin: ForecastOrigin, sets: Floats, last: pd.Timestamp, rng: np.random.Generator
    ) -> Floats:
        """Return the daily flows from `last_seen` to the day `last`: `[draw, series, day]`."""
        times = self.study.window.times_of(pd.date_range(last_seen(self.study), last))
        kept, most = 0.5 ** (7 / self._entry.half_life), self._entry.max_log_rt
        # One size for all of a draw's shocks: calm and turbulence each last for weeks.
        sizes = np.sqrt(DEGREES_OF_FREEDOM / rng.chisquare(DEGREES_OF_FREEDOM, len(sets)))
        advance = self.simulator.stepper(sets, SAMPLING)
        states, count = origin.states, len(self._series)
        readings = [self.simulator.read(states, sets, times[0])]
        for day, (start, end) in enumerate(pairwise(times)):
            levels = self.simulator.levels(states)
            if day % 7 == 0:
                shocks = self._entry.volatility * sizes * rng.standard_normal(len(sets))
                with np.errstate(all="ignore"):
                    log_rt = np.log(rt_from(readings[-1][count:]))
                    drawn_back = most * np.tanh(kept * log_rt / most)
                    change = np.where(log_rt > np.log(BURNT_OUT), drawn_back + shocks - log_rt, 0)
                levels[:, self._rate] *= np.exp(change)
            states = advance(states, Schedule.steady(levels), end - start)
            readings.append(self.simulator.read(states, sets, end))
        return _by_day(self.study, np.transpose([reading[:count] for reading in readings]))


def continued(posterior: Posterior, rng: np.random.Generator) -> dict[str, Floats]:
    """Return random reported counts of each series of a stochastic model: `[draw, horizon]`.

    Each fitted path is carried on by chance, at the rates with which it ends.
    """
    problem, study, values = posterior.fit.problem, posterior.fit.study, posterior.evenly_spaced()
    times, fitted = study.window.times_of(days_to_horizon(study)), problem.chance(values)
    assert fitted is not None
    sets, schedule = problem.parameter_sets(values), problem.schedule(values)
    solution = problem.simulator.solve(
        sets, times, SAMPLING, schedule, chance=replace(fitted, edges=times)
    )
    totals = solution.curves[[study.observations.index(series) for series in projected(study)]]
    last = np.column_stack(
        [amounts[:, -1] for amounts in problem.expected_amounts(values, SAMPLING)]
    )
    return random_counts(problem, values, totals.swapaxes(0, 1), last, rng)


MIN_SOLVED = 0.99  # of the draws. More failures than this could move the outermost quantile


def forecast(
    dataset: Dataset, settings: Settings, sampled: bool, rng: np.random.Generator
) -> dict[str, Floats]:
    """Fit the study's model, and return its forecast. This is a `PlaceForecaster`.

    Unless `sampled` is true, the posterior of a deterministic model is the Laplace approximation.
    """
    day = dataset.study.window.end.date()
    # On so few weeks the starts agree, and an approximation could use only one of them.
    starts = settings.fit if sampled else settings.fit.model_copy(update={"mode_starts": 1})
    fit = fit_dataset(dataset, starts, settings.seed)
    with threadpool_limits(1):
        if dataset.study.forecasts_by_paths:
            posterior = _converged(fit, settings)
            counts, draws = continued(posterior, rng), len(posterior.evenly_spaced())
        else:
            projector = Projector(fit.problem)
            if sampled:
                origin = ForecastOrigin.sampled(_converged(fit, settings), projector, rng)
            else:
                origin = ForecastOrigin.approximated(fit, projector, rng)
            counts, draws = projector.project(origin, rng), len(origin.values)
    solved = min(map(len, counts.values())) / draws
    if solved < MIN_SOLVED:
        raise EpifitError(
            f"the model cannot be solved beyond {day} for {1 - solved:.0%} of the draws. "
            "Check its rates."
        )
    return counts


def _converged(fit: Fit, settings: Settings) -> Posterior:
    posterior = sample_fit(fit, settings.sample, settings.seed)
    if not posterior.converged:
        raise EpifitError(
            f"the posterior of the data to {fit.study.window.end.date()} has not converged: "
            f"{'; '.join(posterior.convergence.shortfalls)}. Raise sample.max_steps in params.yaml."
        )
    return posterior
