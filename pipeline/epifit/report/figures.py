"""The figures of a report."""

from collections.abc import Callable
from functools import partial

import matplotlib
from matplotlib.figure import Figure

from epifit.crew import side_by_side
from epifit.report import fit_figures, posterior_figures, time_figures
from epifit.report.results import Outlook, Results
from epifit.report.scenarios import scenario_figure
from epifit.report.style import SETTINGS, as_png, legend_below, stamp
from epifit.study import Study

# Each gives None for a study that it does not apply to.
FIGURES: dict[str, Callable[[Results], Figure | None]] = {
    "fit": fit_figures.curves,
    "residuals": fit_figures.residuals,
    "starts": fit_figures.starts,
    "rt": time_figures.rt_and_varying,
    "forecast": lambda results: time_figures.fan_chart(results.study, results.outlook),
    "scenarios": lambda results: scenario_figure(results.scenarios) if results.scenarios else None,
    "prior-posterior": posterior_figures.prior_against_posterior,
    "corner": posterior_figures.corner,
    "trace": posterior_figures.trace,
}


def draw_figures(results: Results) -> dict[str, bytes]:
    """Each figure as a PNG file's content, by name."""

    def image(draw: Callable[[Results], Figure | None]) -> bytes | None:
        figure = draw(results)
        return (
            _finished(figure, results.study, results.simulated, results.converged)
            if figure
            else None
        )

    with matplotlib.rc_context(SETTINGS):
        images = side_by_side([partial(image, draw) for draw in FIGURES.values()])
    return {name: each for name, each in zip(FIGURES, images, strict=True) if each is not None}


def draw_fan_chart(study: Study, outlook: Outlook) -> bytes:
    with matplotlib.rc_context(SETTINGS):
        figure = time_figures.fan_chart(study, outlook)
        assert figure is not None
        return _finished(figure, study, simulated=False, converged=True)


def _finished(figure: Figure, study: Study, simulated: bool, converged: bool) -> bytes:
    legend_below(figure)
    stamp(figure, study.title, simulated, converged)
    return as_png(figure)
