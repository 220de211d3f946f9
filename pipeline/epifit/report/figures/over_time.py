"""Figures of what changes with time: Rt, what varies, and the share ever infected."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from epifit.model.populations import ATTACK_RATE
from epifit.report.figures import style
from epifit.report.results import Results


def rt_and_varying(results: Results) -> Figure | None:
    """Draw Rt and each parameter that varies. None if the study has neither."""
    paths = [(str(name), rows) for name, rows in results.varying.groupby("parameter", sort=False)]
    if len(paths) > style.MOST_ROWS:  # those of the groups show in their Rt
        shared = [path for path in paths if not results.study.model.strata.cell_of(path[0])]
        paths = shared or paths[: style.MOST_ROWS * (results.rt_by_group is None)]
    if results.last_rt:
        paths.insert(0, ("Effective reproduction number, Rt", results.rt))
    if not paths:
        return None
    figure, rows = style.panels(len(paths), 1, 2.6)
    for (title, path), (axes,) in zip(paths, rows, strict=True):
        _draw_path(axes, path, title)
    if results.last_rt:
        rows[0][0].axhline(1, color=style.OBSERVED, lw=0.8, ls="--")
    return figure


def rt_by_group(results: Results) -> Figure | None:
    """Draw Rt in each group. If there are too many groups, draw those where it ends highest."""
    if results.rt_by_group is None:
        return None
    by_name = results.rt_by_group.groupby("parameter", sort=False)
    highest = by_name["q50"].last().nlargest(style.MOST_PANELS).index
    paths = [(str(name), rows) for name, rows in by_name if name in highest]
    figure, cells = style.small_multiples(len(paths))
    for (title, path), axes in zip(paths, cells, strict=True):
        _draw_path(axes, path, title)
        axes.axhline(1, color=style.OBSERVED, lw=0.8, ls="--")
    return figure


def attack_rate(results: Results) -> Figure | None:
    """Draw the share of people ever infected, with any surveys. None if the model cannot tell
    it.
    """
    if results.attack_rate is None:
        return None
    figure, ((axes,),) = style.panels(1, 1, 3.2)
    _draw_path(axes, results.attack_rate, "Share ever infected")
    names = [
        observation.name
        for observation in results.study.observations
        if observation.output == ATTACK_RATE
    ]
    surveys = results.periods[results.periods["series"].isin(names)]
    if len(surveys):
        axes.plot(surveys["date"], surveys["observed"], "o", color=style.OBSERVED, label="Surveys")
    axes.set_ylim(0, min(1, axes.get_ylim()[1]))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _draw_path(axes: Axes, path: pd.DataFrame, title: str) -> None:
    style.draw_bands(axes, path, "interval")
    axes.plot(path["date"], path["q50"], color=style.POSTERIOR, lw=1.6, label="Median")
    axes.set_title(title)
    style.date_axis(axes)
