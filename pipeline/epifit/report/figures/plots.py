"""The function `plot`, which chooses the figure for any one result."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from epifit.analysis.analysis import Threshold
from epifit.analysis.bifurcation import Bifurcation
from epifit.analysis.sensitivity import Sensitivity, StabilityDraws
from epifit.core.errors import EpifitError
from epifit.delays.estimation import Delay
from epifit.delays.fatality import Fatality
from epifit.delays.nowcast import Nowcast
from epifit.diagnostics.predictive import Predictions, fitted_curves, predict
from epifit.inference.optimise.fit import Fit
from epifit.inference.sample.posterior import Posterior
from epifit.model import Model
from epifit.predict.decisions.decision import Decision
from epifit.predict.forecast.forecasts import ForecastTable
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.report.figures import analysis, delays
from epifit.report.figures.decision import decision_figure
from epifit.report.figures.fit import curves
from epifit.report.figures.flows import flow_diagram
from epifit.report.figures.forecasts import fan_chart
from epifit.report.figures.scenarios import scenario_figure
from epifit.report.figures.style import SETTINGS, families_for, finish, images_of, numbered_axes


def _fit(fit: Fit, predictions: Predictions | None = None) -> Figure:
    predictions = predictions or fitted_curves(fit)
    figure = curves(fit.study, predictions.curves, predictions.periods)
    if fit.study.numbered_in:
        numbered_axes(figure, fit.study.numbered_in)
    return figure


def _posterior(posterior: Posterior) -> Figure:
    return _fit(posterior.fit, predict(posterior, posterior.seed))


def _forecast(table: ForecastTable) -> Figure:
    if not table.by_series:
        raise EpifitError(f"{table.title} has no forecast to draw. Its report says why.")
    return fan_chart(table.by_series, {}, None)


_DRAWINGS: dict[type, Callable[[Any], Figure]] = {
    Model: flow_diagram,
    Fit: _fit,
    Posterior: _posterior,
    ForecastTable: _forecast,
    Threshold: analysis.threshold_curve,
    Bifurcation: analysis.bifurcation_diagram,
    pd.Series: analysis.elasticity_tornado,
    Sensitivity: analysis.sensitivity_tornado,
    StabilityDraws: analysis.stability_scatter,
    Outcomes: scenario_figure,
    Decision: decision_figure,
    Nowcast: delays.nowcast_figure,
    Delay: delays.delay_figure,
    Fatality: delays.fatality_figure,
}


def plot(result: object, title: str | None = None) -> Figure:
    """Draw a result as a matplotlib figure.

    Args:
        result: A model, a fit, a posterior, a forecast, a nowcast, a delay, a fatality, the
            outcomes of `simulate`, or an analysis's `elasticities`, `threshold()`, `bifurcation()`,
            `sensitivity()` or `stability()`. A posterior is drawn as its predictive bands over the
            data.
        title: By default, the result's own, if it has one.
    """
    if type(result) not in _DRAWINGS:
        raise EpifitError(
            f"plot() cannot draw a {type(result).__name__}. Pass it a model, the result of "
            "nowcast(), delay(), fatality(), fit(), sample(), forecast(), simulate() or "
            "optimise(), or an analysis's elasticities, threshold(), bifurcation(), "
            "sensitivity() or stability()."
        )
    warnings = getattr(result, "simulated", False), getattr(result, "converged", True)
    with matplotlib.rc_context(SETTINGS):
        figure = _DRAWINGS[type(result)](result)
        return finish(figure, title or str(getattr(result, "title", "")), *warnings)


def as_images(results: Mapping[str, tuple[object, str]]) -> dict[str, bytes]:
    """Return PNG images of some `results`, each given with its title, as `images_of` does."""
    families_for(title for _, title in results.values())
    return images_of({name: partial(plot, *result) for name, result in results.items()})
