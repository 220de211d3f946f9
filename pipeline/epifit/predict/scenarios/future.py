"""The baseline of a posterior: its fit up to the end of the data, and from there the forecast.

Each posterior draw is paired with one draw of the forecast, and its transmission is steered until
its reports follow that draw. What a smooth course of transmission cannot follow, such as the noise
of single weeks, is a factor on the reports, which every scenario shares. So the baseline's counts
are the forecast's own. After the forecast, transmission is set each week so that

    log Rt ← k · log Rt − PULL · (the sum of log Rt over the weeks so far) + volatility · ε

with the k and the volatility of the study's forecast. The uncertainty widens, and waves turn.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epifit.analysis.effective import EffectiveNumbers
from epifit.core.arrays import Floats, Integers
from epifit.core.document import validated
from epifit.core.errors import EpifitError
from epifit.inference.sample.posterior import Posterior
from epifit.model.effort import cancels
from epifit.model.expressions import symbol
from epifit.model.populations import with_counts
from epifit.model.strata import bare
from epifit.observation.definition import Observation
from epifit.predict.forecast.forecasts import ForecastDraws
from epifit.predict.scenarios.runs import Baseline
from epifit.solver.schedule import Schedule
from epifit.solver.simulator import Simulator
from epifit.study.definition import DatedStudy
from epifit.study.schema import MAX_DAYS_AHEAD, ForecastEntry
from epifit.study.window import STEPS
from epifit.target.problem import SAMPLING

# By series, the forecast's draws: a row for each draw, and a column for each date.
PULL = 0.03
KNOTS, ROUNDS = 3, 3  # of the steering, and of its Gauss-Newton search
NOISE, STEP = 0.1, 0.3  # the usual miss in a log count, and the usual change of log transmission
HIGHEST = 3.0  # the most by which transmission may pass the highest that was fitted
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Future:
    """The baseline of a posterior, on every day from the start of its window.

    Attributes:
        study: The study.
        dates: The days.
        baseline: The draws and their course.
        held: The schedule in which all rates keep their last values, unless that is the baseline.
        factors: By series, the factor on its reports: `[draw, day]`.
        followed: The last day of the forecast that the baseline follows, if it follows one.
    """

    study: DatedStudy
    dates: pd.DatetimeIndex
    baseline: Baseline
    held: Schedule | None = None
    factors: Mapping[str, Floats] = field(default_factory=dict)
    followed: pd.Timestamp | None = None

    @property
    def notes(self) -> list[str]:
        """A sentence on what the baseline is after the data, if it goes beyond them."""
        end = self.study.window.end
        if self.dates[-1] <= end:
            return []
        if self.held is None:
            said = "all rates keep their last values. That is an assumption, not a forecast."
        elif self.followed is None:
            said = (
                "transmission changes at random in the baseline, and Rt drifts back to 1. That "
                "is an assumption, not a forecast."
            )
        else:
            said = (
                f"the baseline is the forecast, up to {self.study.when(self.followed)}. Then "
                "transmission changes at random, and Rt drifts back to 1."
            )
        return [f"After {self.study.when(end)} {said}"]

    def reported(
        self,
        series: Observation,
        curves: Floats,
        sets: Floats,
        draws: Integers | slice = slice(None),
    ) -> Floats:
        """Return the reports of a `series` by `[set, day]`, from the `curves` of its output.

        Args:
            sets: The parameters for which those were solved.
            draws: For each of them, the number of its draw.
        """
        values = series.reported(curves, self.dates, self.baseline.model, sets)
        if series.name not in self.factors:
            return values
        factors = self.factors[series.name][draws]
        return (
            (np.diff(values, prepend=0) * factors).cumsum(1)
            if series.cumulative
            else values * factors
        )


def future_of(
    posterior: Posterior, end: pd.Timestamp, forecast: Callable[[], ForecastDraws]
) -> Future:
    """Return the baseline of a `posterior` up to the day `end`.

    Args:
        forecast: A function that gives the study's forecast. It is called only if that is needed.
    """
    study, window = posterior.fit.study, posterior.fit.study.window
    if not window.start < end <= window.end + MAX_DAYS_AHEAD * DAY:
        raise EpifitError(
            f"the run would end on {end.date()}. Give a date after {window.start.date()}, and "
            f"within {MAX_DAYS_AHEAD} days of {window.end.date()}."
        )
    is_open = end > window.end and not study.model.stochastic and (study.forecast or study.knots)
    draws = forecast() if is_open and study.forecast else {}
    dates = pd.date_range(window.start, max([end, *(own.columns[-1] for own in draws.values())]))
    future = Future(study, dates, _held(posterior, window.times_of(dates)))
    rates = _transmission(study) if is_open else []
    if not (rates or draws):
        return future
    future = replace(future, baseline=future.baseline.scheduling(rates))
    future, free_from = replace(future, held=future.baseline.schedule), window.end
    if draws:
        draws = _paired(future, draws)
        future, free_from = _steered(future, rates, draws) if rates else (future, free_from)
    if rates:
        future = _wandering(future, rates, free_from, np.random.default_rng(posterior.seed))
    days = len(dates[dates <= end])
    factors = {name: own[:, :days] for name, own in _factors(future, draws).items()}
    baseline = replace(future.baseline, times=future.baseline.times[:days])
    followed = next((own.columns[-1] for own in draws.values()), None)
    return replace(
        future, dates=dates[:days], baseline=baseline, factors=factors, followed=followed
    )


def _held(posterior: Posterior, times: Floats) -> Baseline:
    """Return the baseline in which each parameter keeps its last value after the window."""
    problem, draws = posterior.fit.problem, posterior.evenly_spaced()
    schedule = problem.actual_schedule(draws).cut_at([problem.study.window.times[-1]])
    schedule.growth[:, -1] = 0
    model, sets = with_counts(problem.study.model), problem.actual_sets(draws)
    fitted = problem.chance(draws)
    chance = fitted and replace(fitted, edges=times)
    return Baseline(model, sets, problem.schedule.names, schedule, times, SAMPLING, chance)


def _transmission(study: DatedStudy) -> list[str]:
    """Return the parameter that multiplies the infections, or those of all groups. Or none."""
    model, fitted = study.model, [*study.variations, *study.declared]
    rates = [flow.rate for flow in model.flows if flow.infection]
    for name in dict.fromkeys([*(bare(own.name) for own in fitted), *map(bare, model.parameters)]):
        members = [symbol(own) for own in model.parameters if bare(own) == name]
        doubled = [rate.xreplace({own: 2 * own for own in members}) for rate in rates]
        changed = [(new, old) for new, old in zip(doubled, rates, strict=True) if new != old]
        if changed and all(cancels(new - 2 * old) for new, old in changed):
            others = (flow.rate for flow in model.flows if not flow.infection)
            if not any(rate.has(*members) for rate in others):
                return [own.name for own in members]
    return []


def _expected(future: Future, draws: ForecastDraws) -> dict[str, Floats]:
    """Return what a `future` expects each series of the forecast to be: `[draw, horizon]`."""
    base, found = future.baseline, {}
    series = [own for own in future.study.observations if own.name in draws]
    simulator = Simulator(base.model, [own.output for own in series], base.scheduled)
    curves = simulator.solve(base.sets, base.times, base.rtol, base.schedule).curves
    for own, curve in zip(series, curves, strict=True):
        values = own.reported(
            curve, future.dates, base.model, base.sets, days=_marks(future, draws)
        )
        found[own.name] = np.diff(values) if own.cumulative else values[:, 1:]
    return found


def _marks(future: Future, draws: ForecastDraws) -> Integers:
    """Return the positions among the days of the forecast's origin, and of its periods' ends."""
    ends = next(iter(draws.values())).columns
    return future.dates.get_indexer([ends[0] - STEPS[future.study.forecast_period], *ends])


def _leading(future: Future, counts: Mapping[str, Floats | pd.DataFrame]) -> Floats:
    """Return the `counts` of the leading series, with its groups added up."""
    kind = bare(
        next(iter(counts)) if future.study.forecast is None else future.study.forecast.series
    )
    names = [name for name in counts if bare(name) == kind] or list(counts)[:1]
    return np.sum([np.asarray(counts[name]) for name in names], axis=0)


def _paired(future: Future, draws: ForecastDraws) -> ForecastDraws:
    """Return the forecast's `draws` in the order of the posterior's: high goes with high."""
    ranks = _leading(future, _expected(future, draws)).sum(axis=1).argsort().argsort()
    order = _leading(future, draws).sum(axis=1).argsort()
    rows = order[((ranks + 0.5) / len(ranks) * len(order)).astype(int)]
    return {name: own.iloc[rows] for name, own in draws.items()}


def _multiplied(future: Future, rates: Sequence[str], times: Floats, logs: Floats) -> Future:
    """Return the `future` with its `rates` multiplied by exp(`logs[draw, time]`).

    The logs are straight between their `times`, which are all after the last change of the rates.
    """
    base = future.baseline
    cuts, levels, growth = base.schedule.cut_at(times.tolist())
    slopes = np.pad(np.diff(logs) / np.diff(times), [(0, 0), (0, 1)])
    later = cuts >= times[0]
    pieces = times.searchsorted(cuts[later], "right") - 1
    for column in map(base.scheduled.index, rates):
        levels[:, later, column] *= np.exp(
            logs[:, pieces] + slopes[:, pieces] * (cuts[later] - times[pieces])
        )
        growth[:, later, column] += slopes[:, pieces]
    return replace(future, baseline=replace(base, schedule=Schedule(cuts, levels, growth)))


def _steered(
    future: Future, rates: Sequence[str], draws: ForecastDraws
) -> tuple[Future, pd.Timestamp]:
    """Return the `future` with its reports near the forecast's `draws`, and the last day whose
    infections those show.
    """
    study, marks = future.study, _marks(future, draws)
    lag = sum(step.lag for step in study.forecast_observation.series_steps)
    last = max(future.dates[marks[-1]] - round(lag) * DAY, future.dates[marks[2]])
    times = np.linspace(
        study.window.times[-1], future.baseline.times[future.dates.get_loc(last)], KNOTS + 1
    )
    days = marks[-1] + 1
    short = replace(future.baseline, times=future.baseline.times[:days])
    short_future = replace(future, dates=future.dates[:days], baseline=short)
    wanted = _leading(future, draws)
    slack = 1.0 if study.forecast_observation.error.of_counts else 0.01 * wanted.mean()
    scales = np.sqrt(NOISE**2 + slack / (np.median(wanted, axis=0) + slack))

    def logs_of(changes: Floats) -> Floats:
        return np.cumulative_sum(changes, axis=1, include_initial=True)

    def misses(changes: Floats) -> Floats:
        expected = _expected(_multiplied(short_future, rates, times, logs_of(changes)), draws)
        return (
            np.nan_to_num(np.log((_leading(future, expected).clip(0) + slack) / (wanted + slack)))
            / scales
        )

    changes = np.zeros((len(wanted), KNOTS))
    for _ in range(ROUNDS):
        now = misses(changes)
        slopes = np.stack(
            [(misses(changes + step) - now) / 0.02 for step in 0.02 * np.eye(KNOTS)], -1
        )
        curvature = slopes.mT @ slopes + np.eye(KNOTS) / STEP**2
        gradient = slopes.mT @ now[..., None] + changes[..., None] / STEP**2
        changes -= np.linalg.solve(curvature, gradient)[..., 0].clip(-0.5, 0.5)
    return _multiplied(future, rates, times, logs_of(changes)), last


def _wandering(
    future: Future, rates: Sequence[str], first: pd.Timestamp, rng: np.random.Generator
) -> Future:
    """Return the `future` with the weekly course of Rt that the module describes, from `first`."""
    base, entry = future.baseline, future.study.forecast or validated(ForecastEntry, {"series": ""})
    times = base.times[future.dates.get_loc(first) : -1 : 7]
    if not len(times):
        return future
    numbers = EffectiveNumbers(base.model)
    simulator = Simulator(base.model, numbers.formulas, base.scheduled)
    advance, states = simulator.stepper(base.sets, base.rtol), simulator.start(base.sets)
    columns, kept = list(map(base.scheduled.index, rates)), 0.5 ** (7 / entry.half_life)
    schedule = base.schedule.cut_at(list(times))
    highest = HIGHEST * schedule.levels[:, schedule.cuts <= times[0]][..., columns].max(axis=1)
    climbed, now = np.zeros(len(base.sets)), 0.0
    for time in times:
        states = advance(states, schedule.since(now), time - now)
        with np.errstate(all="ignore"):
            entries = simulator.read(states, base.sets, time)
            log_rt = np.log(numbers.overall(numbers.by_group(entries), entries))
        wanted = entry.max_log_rt * np.tanh((kept * log_rt - PULL * climbed) / entry.max_log_rt)
        wanted += entry.volatility * rng.standard_normal(len(wanted))
        levels = (
            simulator.levels(states)[:, columns]
            * np.exp(np.nan_to_num(wanted - log_rt).clip(-3, 3))[:, None]
        )
        later = schedule.cuts >= time
        for column, own in zip(columns, np.fmin(levels, highest).T, strict=True):
            schedule.levels[:, later, column], schedule.growth[:, later, column] = own[:, None], 0
        climbed, now = climbed + np.nan_to_num(wanted), time
    return replace(future, baseline=replace(base, schedule=schedule))


def _factors(future: Future, draws: ForecastDraws) -> dict[str, Floats]:
    """Return `Future.factors`, with which each series is the forecast's. Their mean lasts."""
    found, days = {}, np.arange(len(future.dates))
    for name, expected in (_expected(future, draws) if draws else {}).items():
        wanted, marks = draws[name].to_numpy(), _marks(future, draws)
        expected = np.fmax(expected, 1e-9)
        lasting = (wanted.sum(axis=1) + 1) / (expected.sum(axis=1) + 1)
        ratios = np.column_stack([np.ones(len(wanted)), wanted / expected, lasting])
        found[name] = ratios[:, marks.searchsorted(days)]
    return found
