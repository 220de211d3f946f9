"""The verbs of the library. Like the commands, they take their settings from `params.yaml`."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path

import pandas as pd

from epifit.analysis.outcomes import Outcomes
from epifit.analysis.overview import Analysis
from epifit.analysis.revaluing import revalued
from epifit.analysis.scenario import Moment, Scenario
from epifit.analysis.simulation import simulate_model
from epifit.audit.review import findings_table
from epifit.errors import EpifitError
from epifit.inference.fit import Fit
from epifit.inference.fitting import fit_series
from epifit.inference.posterior import Posterior
from epifit.inference.sampler import sample_fit
from epifit.inference.what_if import simulate_posterior
from epifit.model import Model, load_model
from epifit.settings import Settings, load_settings
from epifit.stages import index
from epifit.stages.acquire import acquire, current_snapshot, read_reports
from epifit.stages.layout import Layout
from epifit.stages.reproduce import review_papers
from epifit.stages.sequence import Stage, run_stages
from epifit.stages.stored import StoredResults, open_results
from epifit.study import Study, load_study


def run(study: Study | str | Path, *, out: str | Path | None = None) -> StoredResults:
    """All the stages of a study, as `epifit run` does them. `out` is `fits/STUDY` by default."""
    loaded = study if isinstance(study, Study) else load_study(study)
    layout = Layout.of(loaded.name, None if out is None else Path(out))
    run_stages(loaded, layout, load_settings(), list(Stage))
    if out is None:
        index.run()
    return StoredResults(layout, loaded)


def load_results(study: Study | str | Path, *, out: str | Path | None = None) -> StoredResults:
    """What an earlier run stored: of a study, of a name in `fits/`, or in a folder."""
    if not isinstance(study, Study | str | Path):
        raise EpifitError(f"load_results() was given {study!r}. Pass it a study, name or folder.")
    return open_results(study, None if out is None else Path(out))


def fit(study: Study, *, seed: int | None = None) -> Fit:
    """Fetch the study's data, and fit it with lmfit from several starts."""
    if not isinstance(study, Study):
        raise EpifitError(f"fit() was given {study!r}. Pass it the result of load_study().")
    settings = _settings(seed)
    series = acquire(study, read_reports(study, current_snapshot(study, refresh=True)), settings)
    return fit_series(study, series, settings.fit, settings.seed)


def sample(fit: Fit, *, seed: int | None = None) -> Posterior:
    """Sample the posterior until it converges or reaches the cap. Check `converged` before use."""
    if not isinstance(fit, Fit):
        raise EpifitError(f"sample() was given {fit!r}. Pass it the result of fit().")
    settings = _settings(seed)
    return sample_fit(fit, settings.sample, settings.seed)


def analyse(model: Model | str | Path, values: Mapping[str, float] | None = None) -> Analysis:
    """R, equilibria, thresholds and sensitivity, from the model alone. `values` replace its own."""
    return Analysis(revalued(_model("analyse", model), values or {}))


def simulate(
    subject: Model | str | Path | Posterior,
    *scenarios: Scenario,
    until: Moment | None = None,
    outputs: Sequence[str] = (),
    phase_plane: Sequence[str] = (),
) -> Outcomes:
    """Scenarios beside the baseline. On a posterior, times are dates and results have intervals."""
    for scenario in scenarios:
        if not isinstance(scenario, Scenario):
            raise EpifitError(f"simulate() was given {scenario!r}. Pass each Scenario by itself.")
    outputs = [outputs] if isinstance(outputs, str) else outputs
    if isinstance(subject, Posterior):
        return simulate_posterior(subject, scenarios, until, outputs, phase_plane)
    return simulate_model(_model("simulate", subject), scenarios, until, outputs, phase_plane)


def reproduce(model: str | None = None) -> pd.DataFrame:
    """Each printed result of the papers, or of one of them, beside ours and with a verdict."""
    return findings_table(
        review_papers([str(model)] if model else None, load_settings().seed, experiments=False)
    )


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
