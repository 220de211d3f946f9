"""The figure of scenarios beside their baseline."""

from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.predict.scenarios.outcomes import Outcomes
from epifit.report.figures import style

MOST_COLUMNS = 3


def scenario_figure(outcomes: Outcomes) -> Figure:
    """Draw each output of each scenario, and any phase plane and final sizes."""
    outputs = list(outcomes.curves.groupby("output", sort=False))[: style.MOST_PANELS]
    count = len(outputs) + (not outcomes.plane.empty) + (not outcomes.final_sizes.empty)
    columns = 2 if count == 4 else min(count, MOST_COLUMNS)
    figure, grid = style.panels(-(-count // columns), columns, 2.7)
    panels, colours = [axes for row in grid for axes in row], _colours(outcomes)
    for axes, (output, rows) in zip(panels, outputs, strict=False):
        for label, curve in rows.groupby("scenario", sort=False):
            colour = colours[label]
            axes.plot(
                curve["time"],
                curve["value"],
                color=colour,
                zorder=2 + (colour is style.OBSERVED),
                lw=1.4,
                label=_entry(label) if len(colours) > 1 else None,
            )
            if outcomes.uncertain:
                band = curve["time"], curve["q025"], curve["q975"]
                axes.fill_between(*band, color=colour, alpha=0.13, lw=0)
        axes.set(title=style.literal(str(output)))
        if outcomes.uncertain and rows["q975"].max() > (top := 4 * rows["value"].max()) > 0:
            title = f"{axes.get_title('left')} (the bands go higher)"
            axes.set(ylim=(min(0, rows["q025"].min()), top), title=title)
        if outcomes.origin:
            style.date_axis(axes)
        else:
            axes.set(xlabel=f"{outcomes.time_unit.title()}s")
        style.count_axis(axes, both=not outcomes.origin)
    if not outcomes.plane.empty:
        _draw_plane(panels[len(outputs)], outcomes.plane, colours)
    if not outcomes.final_sizes.empty:
        _draw_sizes(panels[count - 1], outcomes.final_sizes, colours)
    for axes in panels[count:]:
        axes.remove()
    if outcomes.numbered_in:
        style.numbered_axes(figure, outcomes.numbered_in)
    return figure


def _colours(outcomes: Outcomes) -> dict[Any, Any]:
    baseline, *others = outcomes.curves["scenario"].unique()
    palette: Any = style.ENSEMBLES
    if len(others) > len(palette):
        palette = matplotlib.colormaps["viridis"].resampled(len(others))(range(len(others)))
    return {baseline: style.OBSERVED, **dict(zip(others, cycle(palette)))}


def _entry(label: object) -> str:
    return style.literal(str(label)).lstrip("_")  # matplotlib would leave it out of the legend


def _draw_sizes(axes: Axes, sizes: pd.DataFrame, colours: dict[Any, Any]) -> None:
    edges = np.linspace(0, max(sizes["final_size"].max(), 1), 41)
    for label, own in sizes.groupby("scenario", sort=False)["final_size"]:
        axes.stairs(np.histogram(own, edges)[0] / len(own), edges, color=colours[label], lw=1.4)
    axes.set(title="Share of the runs, by final size", xlabel="New infections")
    style.count_axis(axes, both=True)


def _draw_plane(axes: Axes, plane: pd.DataFrame, colours: dict[Any, Any]) -> None:
    x, y = plane.columns[-2:]
    alpha = 1 if plane["draw"].nunique() == 1 else 0.35
    for (label, _), path in plane.groupby(["scenario", "draw"], sort=False):
        axes.plot(path[x], path[y], color=colours[label], lw=1.1, alpha=alpha)
        axes.plot(path[x].iloc[0], path[y].iloc[0], "o", color=colours[label], mfc="white", ms=4)
        axes.plot(path[x].iloc[-1], path[y].iloc[-1], "o", color=colours[label], ms=4, alpha=alpha)
    across, up = (style.literal(name.partition(": ")[2]) for name in (x, y))
    axes.set(title="Phase plane, from ○ to ●", xlabel=across, ylabel=up)
    style.count_axis(axes, both=True)
