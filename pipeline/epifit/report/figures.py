"""The figures of a report."""

import matplotlib

from epifit.report import fit_figures, posterior_figures
from epifit.report.results import Results
from epifit.report.style import SETTINGS, as_png, legend_below, stamp

FIGURES = {
    "fit": fit_figures.curves,
    "residuals": fit_figures.residuals,
    "starts": fit_figures.starts,
    "prior-posterior": posterior_figures.prior_against_posterior,
    "corner": posterior_figures.corner,
    "trace": posterior_figures.trace,
}


def draw_figures(results: Results) -> dict[str, bytes]:
    """Each figure as a PNG file's content, by name."""
    images = {}
    with matplotlib.rc_context(SETTINGS):
        for name, draw in FIGURES.items():
            figure = draw(results)
            legend_below(figure)
            stamp(figure, results)
            images[name] = as_png(figure)
    return images
