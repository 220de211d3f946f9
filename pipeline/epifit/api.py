"""The verbs of the library. Like the commands, they take their settings from `params.yaml`."""

import logging
from collections.abc import Mapping, Sequence
from datetime import date
from numbers import Integral
from pathlib import Path

import pandas as pd

from epifit.analysis.analysis import Analysis, with_overrides
from epifit.audit.review import findings_table
from epifit.core.errors import EpifitError
from epifit.core.settings import Settings, load_settings
from epifit.data.plain_table import PlainTable
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.sample.posterior import Posterior
from epifit.inference.sample.sampler import sample_fit
from epifit.model import Model, load_model
from epifit.predict.forecast import scores
from epifit.predict.forecast.forecasters import require_forecast
from epifit.predict.forecast.forecasts import Forecast, model_output
from epifit.predict.forecast.making import make_forecast
from epifit.predict.forecast.recent import Recent
from epifit.predict.hubs.model_output import forecasts_in, on_common_levels, truth_in
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.predict.scenarios.scenario import Moment, Scenario
from epifit.predict.scenarios.simulation import simulate_model, simulate_posterior
from epifit.project.batch.backtest import BacktestResults, run_backtest
from epifit.project.batch.executor import Executor
from epifit.project.layout import RAW
from epifit.project.results import StoredResults
from epifit.project.stages.ingest import acquire, current_reports, recent_of
from epifit.project.stages.reproduce import review_papers
from epifit.project.stages.sequence import run_study
from epifit.study import Study, load_study
from epifit.study.validation import as_day
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import Sources

_log = logging.getLogger(__name__)


def run(study: Study | str | Path, *, out: str | Path | None = None) -> StoredResults:
    """Run all the stages of a study, as `epifit run` does, and open what they stored.

    Args:
        study: A study, its name, or the path of its file.
        out: The run's own folder, which then holds its series too. By default, `fits/STUDY`.
    """
    loaded = _study(study)
    return StoredResults(run_study(loaded, None if out is None else Path(out)), loaded)


def fit(study: Study, *, seed: int | None = None) -> Fit:
    """Fetch a study's data, and find its least-squares fit or its posterior's mode.

    Args:
        study: What `load_study` gave.
        seed: A whole number, 0 or more. By default, that of `params.yaml`.
    """
    if not isinstance(study, Study):
        raise EpifitError(f"fit() was given {study!r}. Pass it the result of load_study().")
    settings = _settings(seed)
    dataset = acquire(study, current_reports(study, refresh=True), settings)
    return fit_dataset(dataset, settings.fit, settings.seed)


def sample(fit: Fit, *, seed: int | None = None) -> Posterior:
    """Sample the posterior until it converges or reaches the cap. Check `converged` before use.

    Args:
        fit: What `fit` gave.
        seed: A whole number, 0 or more. By default, that of `params.yaml`.
    """
    if not isinstance(fit, Fit):
        raise EpifitError(f"sample() was given {fit!r}. Pass it the result of fit().")
    settings = _settings(seed)
    return sample_fit(fit, settings.sample, settings.seed)


def analyse(model: Model | str | Path, values: Mapping[str, float] | None = None) -> Analysis:
    """R, equilibria, thresholds and sensitivity, from a model's equations alone.

    Args:
        model: A model, its name, or the path of its file.
        values: Other values for its parameters, by name, in the model's own units.
    """
    return Analysis(with_overrides(_model("analyse", model), values or {}))


def simulate(
    subject: Model | str | Path | Posterior,
    *scenarios: Scenario,
    until: Moment | None = None,
    outputs: Sequence[str] = (),
    phase_plane: Sequence[str] = (),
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
    """
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise EpifitError(f"simulate() was given {scenario!r}. Pass each Scenario by itself.")
    outputs = [outputs] if isinstance(outputs, str) else outputs
    if isinstance(subject, Posterior):
        return simulate_posterior(subject, scenarios, until, outputs, phase_plane)
    return simulate_model(
        _model("simulate", subject), scenarios, until, outputs, phase_plane, load_settings().seed
    )


def forecast(study: Study | str | Path, *, seed: int | None = None) -> pd.DataFrame:
    """Forecast each of a study's series of counts, as hubverse model output. Nothing is stored.

    A further series whose forecast is withheld has no rows, and a warning gives the reason.

    Args:
        study: A study, its name, or the path of its file.
        seed: A whole number, 0 or more. By default, that of `params.yaml`.
    """
    require_forecast(loaded := _study(study))
    reports = Sources([loaded], RAW.joinpath).refreshed().real_reports(loaded)
    recent = recent_of(loaded, reports, select(loaded, reports).study.window.end)
    if not isinstance(recent, Recent):
        raise EpifitError(f"{loaded.name} has no forecast: {recent}")
    made: list[Forecast] = []
    for series, each in make_forecast(loaded, recent, _settings(seed)).items():
        if not isinstance(each, str):
            made.append(each.forecast)
        elif not made:
            raise EpifitError(f"{loaded.name} has no forecast: {each}")
        else:
            _log.warning("%s has no forecast of %s: %s", loaded.name, series, each)
    return model_output(made)


def backtest(
    study: Study | str | Path,
    first: date | str,
    last: date | str,
    *,
    locations: Sequence[str] = (),
    vintages: str | Path | None = None,
    compare: Sequence[str | Path] = (),
    out: str | Path | None = None,
    workers: int = 1,
) -> BacktestResults:
    """Forecast from the ends of past weeks or months, and score the forecasts.

    Args:
        study: A study, its name, or the path of its file.
        first: The first day, as in "2021-03-01".
        last: The last day.
        locations: By default, the study's own.
        vintages: The data as they stood: a table of revisions, a folder of earlier versions of
            the study's file, or "snapshots". By default, today's version of the past.
        compare: Other teams' hubverse files, or folders of them.
        out: The folder for the files. By default, `backtests/STUDY`.
        workers: Processes. With more than one, a script needs `if __name__ == "__main__":`.
    """
    names = [locations] if isinstance(locations, str) else list(locations)
    paths = map(Path, [compare] if isinstance(compare, str | Path) else compare)
    return run_backtest(
        _study(study), as_day(first), as_day(last), names, None if out is None else Path(out),
        Executor(workers), vintages=str(vintages) if vintages else None, compared=list(paths),
    )  # fmt: skip


def score(
    forecasts: pd.DataFrame | str | Path, observed: pd.DataFrame | str | Path
) -> pd.DataFrame:
    """The skill of any team's quantile forecasts, with the columns of a backtest's `skill.csv`.

    Args:
        forecasts: Hubverse model output of one model, or its file.
        observed: A table or a file with the columns target, location, target_end_date and value.
            It needs the periods before the forecasts too, from which the baselines are made.
    """
    table = _table("forecasts", forecasts)
    ours = on_common_levels(forecasts_in(table), table.name)
    if (rows := scores.score(ours, truth_in(_table("observed", observed)))).empty:
        raise EpifitError(
            "no forecast can be scored. Check that the observed counts have its target, location "
            "and target_end_date, and two periods in a row before it."
        )
    return scores.skill(rows)


def reproduce(model: str | None = None) -> pd.DataFrame:
    """Each printed result of the papers beside ours, with a verdict: one row for each.

    Args:
        model: The name of one paper's model. By default, all five.
    """
    return findings_table(
        review_papers([str(model)] if model else None, load_settings().seed, experiments=False)
    )


def _study(study: Study | str | Path) -> Study:
    return study if isinstance(study, Study) else load_study(study)


def _table(name: str, given: pd.DataFrame | str | Path) -> PlainTable:
    if isinstance(given, pd.DataFrame):
        return PlainTable.of(name, given.reset_index(drop=True))
    if not isinstance(given, str | Path):
        raise EpifitError(f"{name} is {given!r}. Pass a pandas table, or the path of a CSV file.")
    return PlainTable.read(Path(given))


def _model(verb: str, model: object) -> Model:
    if isinstance(model, str | Path):
        return load_model(model)
    if not isinstance(model, Model):
        raise EpifitError(f"{verb}() was given {model!r}. Pass it a model, its name or its path.")
    return model


def _settings(seed: int | None) -> Settings:
    if seed is None:
        return load_settings()
    if not isinstance(seed, Integral) or seed < 0:
        raise EpifitError(f"the seed is {seed!r}. Give a whole number, 0 or more.")
    return load_settings().model_copy(update={"seed": int(seed)})
