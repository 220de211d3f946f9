"""The making of a forecast for one place: run each member, and combine the members' quantiles."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.core.parallel import run_parallel
from epifit.core.settings import Settings
from epifit.data.series import Reports
from epifit.model.populations import head_count
from epifit.observation import Observation
from epifit.predict.forecast.ensemble import Candidates, never_narrowing
from epifit.predict.forecast.forecasters import FORECASTERS, Statistical, members_of
from epifit.predict.forecast.forecasts import LEVELS, Forecast, SeriesForecast, as_reported, wide
from epifit.predict.forecast.joint import with_draws
from epifit.predict.forecast.pooled import Pooled
from epifit.predict.forecast.recent import Recent, origins_before, panel_of, recent_dataset
from epifit.predict.forecast.scores import score, skill
from epifit.predict.forecast.targets import targets_of
from epifit.study import Study
from epifit.study.schema import ENSEMBLE, MECHANISTIC
from epifit.study.window import STEPS
from epifit.target.dataset import Dataset
from epifit.target.dataset.panel import Panel

# By series: its quantiles as `[horizon, level]`, or why there are none.
Fitted = Mapping[str, Floats | str]
DEPLETED = 0.1  # of the population, reported as cases
_BLIND = "so many people have been ill that few may be left to infect, and it does not know that."


def make_forecast(
    study: Study, recent: Recent, settings: Settings
) -> dict[str, SeriesForecast | str]:
    """Return, by series, its forecast and track record, or the reason why it is withheld.

    In an ensemble the model's posterior is approximated, as it is when its skill is measured.

    Args:
        recent: The data up to the forecast origin.
    """
    assert study.forecast is not None
    origin, alone = recent.dataset.study.window.end, study.forecast.method != ENSEMBLE
    location = recent.dataset.series.source.location or study.name
    # Before the workers are forked, so that they find its code compiled.
    counts = draw_forecaster(recent.dataset, settings, sampled=alone)
    fitted = {origin: _quantiles_of(counts)}
    series = study.forecast_observations
    jobs: list[Callable[[], Any]] = [
        *(
            partial(pool, study, recent.panel, observation, origin, [location])
            for observation in series
        ),
        *(partial(fit_forecaster, dataset, settings, False) for dataset in recent.earlier.values()),
    ]
    done = run_parallel(jobs)
    fitted |= zip(recent.earlier, done[len(series) :], strict=True)
    candidates = {
        observation.name: found.get(location)
        for observation, found in zip(series, done, strict=False)
    }
    for observed in recent.dataset.observed:
        name, variances = observed.observation.name, observed.error.variances
        own = candidates.get(name)
        if own and variances is not None and observed.observation.provisional:
            candidates[name] = own.from_uncertain_count(np.log1p(variances[-1]))
    found = assemble(study, location, origin, candidates, fitted, judged=True)
    made = {name: own for name, own in found.items() if isinstance(own, SeriesForecast)}
    for name, own in made.items():
        if alone and isinstance(draws := counts.get(name), np.ndarray):
            made[name] = replace(own, errors=draws)  # a model alone knows its own correlations
    return found | dict(zip(made, with_draws(list(made.values()), settings.seed), strict=True))


def fit_forecaster(dataset: Dataset, settings: Settings, sampled: bool) -> Fitted:
    """Return the quantiles of the counts that `draw_forecaster` gives for the same arguments."""
    return _quantiles_of(draw_forecaster(dataset, settings, sampled))


def _quantiles_of(counts: Mapping[str, Floats | str]) -> Fitted:
    return {
        name: draws if isinstance(draws, str) else np.quantile(draws, LEVELS, axis=0).T
        for name, draws in counts.items()
    }


def draw_forecaster(
    dataset: Dataset, settings: Settings, sampled: bool
) -> Mapping[str, Floats | str]:
    """Return by series the counts of the study's `PlaceForecaster`, as `[draw, horizon]`, or the
    reason why it has none.

    The random numbers depend only on the seed and on the date of the origin.

    Args:
        dataset: The result of `recent_dataset`.
        sampled: Whether to sample the posterior, and not approximate it.
    """
    study, origin = dataset.study, dataset.study.window.end
    assert not dataset.series.simulated
    name = members_of(study)[0]
    if not name:
        return {}
    found: dict[str, Floats | str] = {}
    for series in study.forecast_observations:
        ends = dataset[series.name].by_date.index
        if len(ends) and ends[-1] < origin - STEPS[study.forecast_period]:
            found[series.name] = (
                f"the last usable {study.forecast_period} of {series.name} ended on "
                f"{ends[-1].date()}, too long before {origin.date()}. Wait for new reports, or "
                "end the window there."
            )
    names = [observation.name for observation in study.forecast_observations]
    if names[0] in found:
        return dict.fromkeys(names, found[names[0]])
    try:
        rng = np.random.default_rng([settings.seed, origin.toordinal()])
        forecaster = FORECASTERS[name]
        assert not isinstance(forecaster, Statistical)
        counts = forecaster(dataset, settings, sampled, rng)
    except EpifitError as error:
        return dict.fromkeys(names, str(error))
    return {**counts, **found}


def pool(
    study: Study, panel: Panel, series: Observation, origin: pd.Timestamp, locations: list[str]
) -> dict[str, Candidates]:
    """Return the forecasts of a `series` by each statistical forecaster, by location. `origin` is
    the last date that they use.

    The members are trained on the whole `panel`. Locations that lack the series are left out.
    """
    if panel[series.name].empty:
        return {}
    with threadpool_limits(1):  # threads would fight the other workers', and vary the rounding
        pooled = Pooled.of(study, panel, series, origin, members_of(study)[1])
    return Candidates.of(pooled, locations)


def assemble(
    study: Study,
    location: str,
    origin: pd.Timestamp,
    candidates: Mapping[str, Candidates | None],
    fitted: Mapping[pd.Timestamp, Fitted],
    judged: bool = False,
) -> dict[str, SeriesForecast | str]:
    """Return, by series, the ensemble's forecast or the reason why it is withheld.

    The hubs' format has no room for a warning, so a forecast that is in doubt is withheld.

    Args:
        candidates: The statistical members' forecasts, by series.
        fitted: The forecasts of the `PlaceForecaster`, from this origin and from earlier ones.
        judged: Whether to score the forecasts from the earlier origins.
    """
    found: dict[str, SeriesForecast | str] = {}
    people = head_count(study.model) or np.inf
    depleted = _is_depleted(study, candidates.get(study.forecast_observation.name), people)
    for observation in study.forecast_observations:
        series, target = observation.name, targets_of(study)[observation.name]
        own = candidates.get(series)
        if own is None:
            found[series] = f"the data have no counts of {series}."
            continue
        if depleted:
            unused = {**dict.fromkeys(own.now, _BLIND), **own.unused}
            own = replace(own, now={}, past={}, unused=unused)
        own = _joined(
            study, own, origin, {day: quantiles.get(series) for day, quantiles in fitted.items()}
        )
        if not own.now or (own.withheld and members_of(study)[1]):
            found[series] = own.withheld or next(iter(own.unused.values()))
            continue
        digits = _digits(observation, own.reported)
        made = Forecast(location, target, origin, own.combined(own.now), study.forecast_period)
        members = {name: as_reported(quantiles, digits) for name, quantiles in own.now.items()}
        record = _track_record(made, own, digits) if judged else {}
        most = np.floor(people) if observation.error.of_counts else np.inf
        quantiles = never_narrowing(as_reported(made.quantiles, digits)).round(digits).clip(0, most)
        found[series] = SeriesForecast(
            replace(made, quantiles=quantiles),
            members,
            own.weights,
            own.unused,
            own.reported.dropna(),
            record,
            is_level=not observation.cumulative,
            digits=digits,
            effects=own.effects,
            notes=own.notes,
            limit=study.forecast.limits.get(series) if study.forecast else None,
            errors=own.errors,
        )
    return found


def _is_depleted(study: Study, leading: Candidates | None, people: float) -> bool:
    """Return whether an outbreak has reached so many of the `people` that an ensemble must leave
    it to the model. A regression is trusted all the same, since it has learnt from earlier waves.
    """
    series = study.forecast_observation
    if not (leading and series.is_flow and series.error.of_counts and all(members_of(study))):
        return False
    return "regression" not in leading.now and leading.reported.sum() > DEPLETED * people


def _joined(
    study: Study,
    own: Candidates,
    origin: pd.Timestamp,
    fitted: Mapping[pd.Timestamp, Floats | str | None],
) -> Candidates:
    """Return the candidates with the `PlaceForecaster` added, or with the reason why it is
    unused.
    """
    name, statistical = members_of(study)
    if name is None:
        lacking = "the study has no single transmission rate with knots."
        missed = len(statistical) > 1
        return replace(own, unused={MECHANISTIC: lacking, **own.unused}) if missed else own
    now = fitted.get(origin)
    if now is None or isinstance(now, str):
        reason = now or f"the study does not fit this series by {study.forecast_period}."
        return replace(own, unused={name: reason, **own.unused})
    nothing = np.full(now.shape, np.nan)
    earlier = map(fitted.get, origins_before(origin, study.forecast_period))
    past = np.log1p([made if isinstance(made, np.ndarray) else nothing for made in earlier])
    present = {name: np.log1p(now), **own.now}
    return replace(own, now=present, past={name: past, **own.past}, forecaster=name)


def _digits(series: Observation, reported: pd.Series) -> int:
    """Return the decimals to keep in a forecast: none for counts, and some for a rate."""
    return 0 if series.error.of_counts or not (reported.dropna() % 1).any() else 4


def _track_record(made: Forecast, own: Candidates, digits: int) -> dict[str, dict[str, float]]:
    """Return the scores of the forecasts from earlier origins, for the ensemble and each member."""
    truth, record = {(made.target, made.location): own.reported}, {}
    days = origins_before(made.reference_date, made.period)
    for name, past in {ENSEMBLE: own.combined(own.past), **own.past}.items():
        forecasts = [
            replace(made, reference_date=day, quantiles=as_reported(quantiles, digits))
            for day, quantiles in zip(days, past, strict=True)
            if np.isfinite(quantiles).all()
        ]
        if forecasts and len(table := skill(score(wide(forecasts), truth))):
            record[name] = table.iloc[-1][
                ["scored", "relative_wis", "coverage95", "bias"]
            ].to_dict()
    return record


@dataclass(frozen=True, eq=False)
class BacktestOrigin:
    """A job of a backtest: the `PlaceForecaster` of one place, on the data up to one `origin`."""

    study: Study
    reports: Reports
    origin: pd.Timestamp
    settings: Settings
    sampled: bool

    def run(self) -> Fitted:
        """Return the quantiles by series, or the reason why there are none."""
        names = [observation.name for observation in self.study.forecast_observations]
        try:
            dataset = recent_dataset(self.study, self.reports, self.origin)
        except EpifitError as error:
            return dict.fromkeys(names, str(error))
        found = fit_forecaster(dataset, self.settings, self.sampled)
        return {name: found[name] for name in names if name in found}


@dataclass(frozen=True, eq=False)
class PooledOrigin:
    """A job of a backtest: the statistical members of all places, on the data up to one
    `origin`.
    """

    study: Study
    reports: Mapping[str, Reports]
    origin: pd.Timestamp

    def run(self) -> dict[str, dict[str, Candidates]] | str:
        """Return each member's forecasts by series and location, or the reason why there
        are none.
        """
        try:
            panel = panel_of(self.study, self.reports, self.origin, self.origin)
        except EpifitError as error:
            return str(error)
        return {
            observation.name: pool(self.study, panel, observation, self.origin, list(self.reports))
            for observation in self.study.forecast_observations
        }
