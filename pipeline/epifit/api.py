"""The functions that users call from Python.

Each function checks its arguments, and passes the work to the layers below. Settings are keyword
arguments. Their defaults come from `params.yaml`, if the working folder has one.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.analysis.analysis import Analysis, with_overrides
from epifit.audit.review import findings_table
from epifit.core.document import Document
from epifit.core.errors import EpifitError
from epifit.core.settings import Settings, load_settings
from epifit.data.hints import Hints, hints_from
from epifit.data.plain_table import PlainTable
from epifit.data.reading import Data, open_data
from epifit.delays.estimation import Delay
from epifit.delays.fatality import Fatality
from epifit.delays.nowcast import Nowcast
from epifit.delays.reading import delay_in, fatality_in, nowcast_in
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.sample.posterior import Posterior
from epifit.inference.sample.sampler import sample_fit
from epifit.model import Model, load_model
from epifit.predict.decisions.deciding import decide_on_model, decide_on_posterior
from epifit.predict.decisions.decision import Decision
from epifit.predict.forecast import scores
from epifit.predict.forecast.forecasters import require_forecast
from epifit.predict.forecast.forecasts import ForecastTable, SeriesForecast, model_output
from epifit.predict.forecast.labelled import labelled
from epifit.predict.forecast.making import make_forecast
from epifit.predict.forecast.recent import Recent
from epifit.predict.hubs.model_output import forecasts_in, on_common_levels, truth_in
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.predict.scenarios.scenario import Moment, Scenario
from epifit.predict.scenarios.simulation import simulate_model, simulate_posterior
from epifit.project.batch.backtest import BacktestResults, run_backtest
from epifit.project.batch.executor import Executor
from epifit.project.bulletins.drafts import any_new_study
from epifit.project.bulletins.running import (
    StoredBulletin,
    current_places,
    draws_of,
    make_bulletin,
    run_bulletin,
)
from epifit.project.bulletins.study import PlacesStudy, places_study
from epifit.project.layout import RAW, Layout
from epifit.project.results import StoredResults
from epifit.project.stages.ingest import acquire, current_reports, recent_of
from epifit.project.stages.posteriors import forecast_of, stored_posterior
from epifit.project.stages.reproduce import review_papers
from epifit.project.stages.sequence import run_study
from epifit.project.studies import GivenStudy, is_a_study, load_study
from epifit.study import Study
from epifit.study.validation import as_day
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import Sources

GivenModel = Model | str | Path | Mapping[str, Any]

_log = logging.getLogger(__name__)


def new(
    disease: str,
    *,
    data: Data,
    population: float | Data | Mapping[str, float],
    location: str | None = None,
    hints: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    generation_time: float | None = None,
    capacity: int | None = None,
    place_column: str | None = None,
    map: str | Path | None = None,
    **more_hints: Any,
) -> Study | PlacesStudy:
    """Return a study of a disease for your own data, as `epifit new` writes it.

    Args:
        disease: covid, influenza, dengue, cholera, measles, ebola or mpox. For any other, outbreak.
        data: The cases by date: a DataFrame, a Series or the path of a file.
        population: The number of people that the data cover. For a bulletin of all their places,
            the populations by place, as a table, a dict or a file, or their heading in the data.
        location: The place, if the data have several.
        hints: How to read `data`, by the keys of a study's `data` block: `{"year": 2020}`.
        out: A path at which to write the study's file. By default nothing is written.
        generation_time: The mean number of days from one infection to the next. An outbreak needs
            it, and for a disease it replaces the default.
        capacity: The number of beds. The brief then gives the chance of passing it.
        place_column: The heading of a bulletin's places. By default it is found.
        map: A GeoJSON file of those places.
        more_hints: Keys of `hints` may also be given one by one, as in `as_of="2024-05-10"`.
    """
    given = _hints({"location": location, **(hints or {}), **more_hints})
    path, outlines = (None if own is None else Path(own) for own in (out, map))
    return any_new_study(
        disease, data, population, given, path, generation_time, capacity, place_column, outlines
    )


def nowcast(data: Data, *, seed: int | None = None, **hints: Any) -> Nowcast:
    """Return what the newest counts will be, once all their reports are in.

    Args:
        data: A line list with the dates of onset and of report, a table of counts by both dates,
            or a folder with old versions of a file.
        seed: A whole number, 0 or more.
        hints: How to read `data`, by the keys of a study's `data` block, such as `as_of`,
            `date_column` and `report_column`.
    """
    return nowcast_in(open_data(data), _hints(hints), _settings({"seed": seed}).seed)


def delay(
    data: Data,
    start: str | Sequence[str],
    end: str | Sequence[str],
    *,
    family: str | None = None,
    seed: int | None = None,
    **hints: Any,
) -> Delay:
    """Return the distribution of the delay between two events, such as an incubation period.

    Args:
        data: A line list.
        start: The heading of the first event's date, or the two headings of its window.
        end: The same for the second event.
        family: "log_normal", "gamma" or "weibull". By default, all three are compared.
        seed: A whole number, 0 or more.
        hints: How to read `data`, as for `nowcast`.
    """
    first, second = (own if isinstance(own, str) else ",".join(own) for own in (start, end))
    seed = _settings({"seed": seed}).seed
    made = delay_in(open_data(data), first, second, _hints(hints), seed, family)
    if made.warning:
        _log.warning(made.warning)
    return made


def fatality(
    data: Data,
    delay: str | None = None,
    *,
    by: str | None = None,
    seed: int | None = None,
    **hints: Any,
) -> Fatality:
    """Return the case fatality ratio, allowing for outcomes that are not yet known.

    Args:
        data: A line list with outcomes, or counts of cases and deaths by date.
        delay: The time from a case to its death, as in "gamma(mean=8, sd=5)". By default it is
            estimated.
        by: The heading of a column of groups, each of which gets its own estimate too.
        seed: A whole number, 0 or more.
        hints: How to read `data`, as for `nowcast`.
    """
    return fatality_in(open_data(data), delay, by, _hints(hints), _settings({"seed": seed}).seed)


def run(
    study: Study | PlacesStudy | GivenStudy, *, out: str | Path | None = None, **settings: float
) -> StoredResults | StoredBulletin:
    """Run all the stages of a study, as `epifit run` does, and open what they stored.

    Args:
        study: A study, or what `load_study` takes.
        out: The run's own folder, which then holds its series too. By default, `fits/STUDY`.
        settings: `seed`, and any of those that `fit` and `sample` take.
    """
    folder = None if out is None else Path(out)
    if of_places := places_study(study):
        return run_bulletin(of_places, folder, _settings(settings).seed, Executor())
    loaded = _study(study)
    return StoredResults(run_study(loaded, folder, settings=_settings(settings)), loaded)


def fit(study: Study, *, seed: int | None = None, **settings: int) -> Fit:
    """Return the best fit of a study to its data: by default, the mode of the posterior.

    Args:
        study: What `load_study` or `new` gave.
        seed: A whole number, 0 or more.
        settings: `mode_starts`, the number of starts of the search. For a sum of squares, `starts`.
    """
    if not isinstance(study, Study):
        raise EpifitError(f"fit() was given {study!r}. Pass it the result of load_study().")
    chosen = _settings({"seed": seed, **settings}, ["fit"])
    dataset = acquire(study, current_reports(study, refresh=True), chosen)
    return fit_dataset(dataset, chosen.fit, chosen.seed)


def sample(fit: Fit, *, seed: int | None = None, **settings: float) -> Posterior:
    """Sample the posterior until it converges or reaches the cap. Check `converged` before use.

    Args:
        fit: What `fit` gave.
        seed: A whole number, 0 or more.
        settings: `ensembles`, `walkers`, `max_steps`, `max_rhat` and `min_ess`.
    """
    if not isinstance(fit, Fit):
        raise EpifitError(f"sample() was given {fit!r}. Pass it the result of fit().")
    chosen = _settings({"seed": seed, **settings}, ["sample"])
    return sample_fit(fit, chosen.sample, chosen.seed)


def analyse(model: GivenModel, values: Mapping[str, float] | None = None) -> Analysis:
    """Return a model's reproduction number, equilibria, thresholds and sensitivity.

    These follow from the equations alone, so no data are needed.

    Args:
        model: A model, or anything that `load_model` takes.
        values: Other values for its parameters, by name, in the model's own units.
    """
    return Analysis(with_overrides(_model("analyse", model), values or {}))


def simulate(
    subject: GivenModel | Posterior,
    *scenarios: Scenario,
    until: Moment | None = None,
    outputs: Sequence[str] = (),
    phase_plane: Sequence[str] = (),
    limits: Mapping[str, float] | None = None,
    seed: int | None = None,
) -> Outcomes:
    """Run scenarios beside the baseline. On a posterior, the results have intervals.

    Args:
        subject: A model (or its name or path) at its own values, or a posterior.
        scenarios: With none, only the baseline is run.
        until: The end of the run: a time in the model's unit, or for a posterior a date. By
            default a year, or the end of the study's window.
        outputs: Formulas of the model's names. By default, new infections and the number infected.
            A posterior always shows its observed series.
        phase_plane: Two such formulas, to draw the second against the first.
        limits: By output or observed series, a height whose chance of being passed is wanted.
        seed: The random seed of a stochastic model's runs. A posterior brings its own paths.
    """
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise EpifitError(f"simulate() was given {scenario!r}. Pass each Scenario by itself.")
    outputs = [outputs] if isinstance(outputs, str) else outputs
    if isinstance(subject, Posterior):
        return simulate_posterior(
            subject, forecast_of(subject), scenarios, until, outputs, phase_plane, limits or {}
        )
    model, seed = _model("simulate", subject), _settings({"seed": seed}).seed
    return simulate_model(model, scenarios, until, outputs, phase_plane, seed, limits or {})


def optimise(
    subject: GivenModel | Posterior | StoredResults, decide: Mapping[str, Any] | None = None
) -> Decision:
    """Return the best plan within a budget and limits. Nothing is stored.

    Args:
        subject: A model at its own values, a posterior, or the results of a run.
        decide: The keys of a `decide` block. By default, those of the model's or the study's file.
    """
    subject = subject.posterior if isinstance(subject, StoredResults) else subject
    given = None if decide is None else Document.in_memory({"decide": decide}, "optimise()", 1)
    if isinstance(subject, Posterior):
        return decide_on_posterior(
            subject, forecast_of(subject), given or subject.fit.study.document
        )
    if isinstance(subject, str | Path) and is_a_study(subject):
        study = load_study(subject)
        return optimise(stored_posterior(study, Layout.of(study.name)), decide)
    model = _model("optimise", subject)
    return decide_on_model(replace(model, document=given) if given else model)


def forecast(
    study: Study | GivenStudy, *, seed: int | None = None, **settings: float
) -> ForecastTable:
    """Forecast each of a study's series of counts, as hubverse model output. Nothing is stored.

    A further series whose forecast is withheld has no rows, and a warning gives the reason.

    Args:
        study: A study, or what `load_study` takes.
        seed: A whole number, 0 or more.
        settings: Any of those that `fit` and `sample` take.
    """
    chosen = _settings({"seed": seed, **settings})
    if of_places := places_study(study):
        data = current_places(of_places, chosen.seed)
        bulletin = make_bulletin(of_places, data, chosen.seed, Executor())
        rows = model_output(bulletin.forecasts)
        return ForecastTable.of(rows, of_places.title, {}, {"/": draws_of(bulletin)})
    loaded = _study(study)
    require_forecast(loaded)
    reports = Sources([loaded], RAW.joinpath).refreshed().real_reports(loaded)
    recent = recent_of(loaded, reports, select(loaded, reports))
    if not isinstance(recent, Recent):
        raise EpifitError(f"{loaded.name} has no forecast: {recent}")
    made: dict[str, SeriesForecast] = {}
    for series, outcome in make_forecast(loaded, recent, chosen).items():
        if not isinstance(outcome, str):
            made[series] = outcome
        elif not made:
            raise EpifitError(f"{loaded.name} has no forecast: {outcome}")
        else:
            _log.warning("%s has no forecast of %s: %s", loaded.name, series, outcome)
    rows = model_output(series_forecast.forecast for series_forecast in made.values())
    return ForecastTable.of(rows, loaded.title, made, labelled(made.items(), loaded.series_strata))


def backtest(
    study: Study | GivenStudy,
    first: date | str,
    last: date | str,
    *,
    locations: Sequence[str] = (),
    vintages: str | Path | None = None,
    compare: Sequence[str | Path] = (),
    out: str | Path | None = None,
    workers: int = 1,
    **settings: float,
) -> BacktestResults:
    """Forecast from the ends of past weeks or months, and score the forecasts.

    Args:
        study: A study, or what `load_study` takes.
        first: The first day, as in "2021-03-01".
        last: The last day.
        locations: By default, the study's own.
        vintages: The data as they stood: a table of revisions, a folder of earlier versions of
            the study's file, or "snapshots". By default, today's version of the past.
        compare: Other teams' hubverse files, or folders of them.
        out: The folder for the files. By default, `backtests/STUDY`.
        workers: Processes. With more than one, a script needs `if __name__ == "__main__":`.
        settings: `seed`, and any of those that `fit` and `sample` take.
    """
    names = [locations] if isinstance(locations, str) else list(locations)
    paths = map(Path, [compare] if isinstance(compare, str | Path) else compare)
    return run_backtest(
        _study(study), as_day(first), as_day(last), names, None if out is None else Path(out),
        Executor(workers), vintages=str(vintages) if vintages else None, compared=list(paths),
        settings=_settings(settings),
    )  # fmt: skip


def score(
    forecasts: pd.DataFrame | str | Path, observed: pd.DataFrame | str | Path
) -> pd.DataFrame:
    """Return the skill of any team's quantile forecasts, as in a backtest's `skill.csv`.

    Args:
        forecasts: The forecasts of one model in the hubverse's layout, as a table or a file.
        observed: A table or a file with the columns target, location, target_end_date and value. It
            needs the periods before the forecasts too, because the baselines are made from them.
    """
    table = _table("forecasts", forecasts)
    ours = on_common_levels(forecasts_in(table), table.name)
    rows = scores.score(ours, truth_in(_table("observed", observed)))
    if rows.empty:
        raise EpifitError(
            "no forecast can be scored. Check that the observed counts have its target, location "
            "and target_end_date, and two periods in a row before it."
        )
    return scores.skill(rows)


def reproduce(model: str | None = None, *, seed: int | None = None) -> pd.DataFrame:
    """Return a table that sets each result printed in the papers beside ours, with a verdict.

    Args:
        model: The name of one paper's model. By default, all five models are checked.
        seed: The random seed of the refits.
    """
    seed = _settings({"seed": seed}).seed
    return findings_table(review_papers([str(model)] if model else None, seed, experiments=False))


def _hints(given: Mapping[str, Any]) -> Hints:
    """Return the hints in keyword arguments. They may also be given together, as `hints`."""
    hints = {**given.get("hints", {}), **{key: given[key] for key in given.keys() - {"hints"}}}
    if isinstance(hints.get("as_of"), datetime):
        hints["as_of"] = hints["as_of"].date()
    return hints_from(hints)


def _study(study: Study | PlacesStudy | GivenStudy) -> Study:
    if isinstance(study, PlacesStudy):
        raise EpifitError(
            f"{study.name} is a study of many places. Give it to run() or forecast()."
        )
    return study if isinstance(study, Study) else load_study(study)


def _table(name: str, given: pd.DataFrame | str | Path) -> PlainTable:
    if isinstance(given, pd.DataFrame):
        return PlainTable.of(name, given.reset_index(drop=True))
    if not isinstance(given, str | Path):
        raise EpifitError(f"{name} is {given!r}. Pass a pandas table, or the path of a CSV file.")
    return PlainTable.read(Path(given))


def _model(verb: str, model: object) -> Model:
    if isinstance(model, str | Path | Mapping):
        return load_model(model)
    if not isinstance(model, Model):
        raise EpifitError(f"{verb}() was given {model!r}. Pass it a model, its name or its path.")
    return model


def _settings(given: Mapping[str, Any], sections: Sequence[str] = ("fit", "sample")) -> Settings:
    return load_settings().overridden(given, sections)
