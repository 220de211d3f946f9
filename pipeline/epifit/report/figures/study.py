"""The list of a report's figures, and the drawing of them all."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from epifit.predict.forecast.forecasts import ForecastResult
from epifit.report.figures import fit, forecasts, over_time, posterior
from epifit.report.figures.scenarios import scenario_figure
from epifit.report.figures.style import families_for, finish, images_of, numbered_axes
from epifit.report.results import Results
from epifit.study import Study

# Each function returns None for a study to which its figure does not apply.
FIGURES: dict[str, Callable[[Results], Figure | None]] = {
    "fit": lambda results: fit.curves(results.study, results.curves, results.periods),
    "residuals": fit.residuals,
    "starts": fit.starts,
    "rt": over_time.rt_and_varying,
    "rt-by-group": over_time.rt_by_group,
    "attack-rate": over_time.attack_rate,
    "forecast": lambda results: _fan_chart(results.study, results.forecast_result),
    "scenarios": lambda results: scenario_figure(results.scenarios) if results.scenarios else None,
    "groups": posterior.by_group,
    "prior-posterior": posterior.prior_against_posterior,
    "corner": posterior.corner,
    "trace": posterior.trace,
}


def draw_figures(results: Results) -> dict[str, bytes]:
    """Return a PNG image of each figure that applies to the `results`, by name."""
    study, scenarios = results.study, results.scenarios
    labels = [observation.label for observation in study.observations]
    labels += list(map(str, scenarios.curves["scenario"].unique())) if scenarios else []
    families_for([study.title, *labels])  # before the work is shared out, to warn only once

    def finished(draw: Callable[[Results], Figure | None]) -> Figure | None:
        return _finished(draw(results), study, results.simulated, results.converged)

    return images_of({name: partial(finished, draw) for name, draw in FIGURES.items()})


def draw_fan_chart(study: Study, forecast_result: ForecastResult) -> dict[str, bytes]:
    """Return the PNG images of a study's forecast alone, by name."""

    def draw() -> Figure | None:
        return _finished(_fan_chart(study, forecast_result), study)

    families_for([study.title, *(observation.label for observation in study.forecast_observations)])
    return images_of({"forecast": draw})


def _finished(
    figure: Figure | None, study: Study, simulated: bool = False, converged: bool = True
) -> Figure | None:
    if figure and study.numbered_in:
        numbered_axes(figure, study.numbered_in)
    return figure and finish(figure, study.title, simulated, converged)


def _fan_chart(study: Study, result: ForecastResult) -> Figure | None:
    labels = {observation.name: observation.label for observation in study.observations}
    return forecasts.fan_chart(result.made, labels, study.numbered_in) if result.made else None
