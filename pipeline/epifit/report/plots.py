"""The figure of any one result of an analysis."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from epifit.analysis.bifurcation import Bifurcation
from epifit.analysis.outcomes import Outcomes
from epifit.analysis.overview import Threshold
from epifit.analysis.sensitivity import Sensitivity
from epifit.analysis.stability import StabilityDraws
from epifit.crew import side_by_side
from epifit.errors import EpifitError
from epifit.model import Model
from epifit.report import analysis_figures
from epifit.report.flow_diagram import flow_diagram
from epifit.report.scenarios import scenario_figure
from epifit.report.style import SETTINGS, as_png, legend_below, stamp

_DRAWINGS: dict[type, Callable[[Any], Figure]] = {
    Model: flow_diagram,
    Threshold: analysis_figures.threshold_curve,
    Bifurcation: analysis_figures.bifurcation_diagram,
    pd.Series: analysis_figures.elasticity_tornado,
    Sensitivity: analysis_figures.sensitivity_tornado,
    StabilityDraws: analysis_figures.stability_scatter,
    Outcomes: scenario_figure,
}


def plot(result: object, title: str | None = None) -> Figure:
    """A model's flow diagram, or the figure of its elasticities or of any other analysis."""
    if type(result) not in _DRAWINGS:
        raise EpifitError(
            f"plot() cannot draw {result!r}. Pass it a model, the result of simulate(), or an "
            "analysis's elasticities, threshold(), bifurcation(), sensitivity() or stability()."
        )
    with matplotlib.rc_context(SETTINGS):
        figure = _DRAWINGS[type(result)](result)
        legend_below(figure)
        if title := title or getattr(result, "title", None):
            stamp(
                figure,
                title,
                getattr(result, "simulated", False),
                getattr(result, "converged", True),
            )
    return figure


def as_images(results: Mapping[str, tuple[object, str]]) -> dict[str, bytes]:
    """From each result with its title to a PNG file's content."""
    with matplotlib.rc_context(SETTINGS):
        images = side_by_side([partial(_image, *each) for each in results.values()])
    return dict(zip(results, images, strict=True))


def _image(result: object, title: str) -> bytes:
    return as_png(plot(result, title))
