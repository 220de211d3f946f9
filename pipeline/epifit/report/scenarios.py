"""Scenarios as a figure, and as a table in words."""

from collections import defaultdict
from itertools import cycle
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.analysis.outcomes import Outcomes
from epifit.report import numbers, style

MOST_COLUMNS = 3
_HEADINGS = {
    "peak": "Peak",
    "peak_time": "Peak on",
    "final": "At the end",
    "total": "Total",
    "averted": "Averted",
    "averted_share": "Share averted",
}


def scenario_figure(outcomes: Outcomes) -> Figure:
    outputs = list(outcomes.curves.groupby("output", sort=False))
    count = len(outputs) + (not outcomes.plane.empty)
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
    for axes in panels[count:]:
        axes.remove()
    return figure


def scenario_tables(outcomes: Outcomes) -> dict[str, pd.DataFrame]:
    """By output, a row per scenario. A cell is a value, then its interval if it has one."""
    rows = defaultdict(list)
    for (label, output), part in outcomes.summary.groupby(["scenario", "output"], sort=False):
        found = part.set_index("measure").to_dict("index")
        cells = {key: _cell(outcomes, key, each, "total" in found) for key, each in found.items()}
        if found["still_rising"]["value"] > 0.025:
            cells["peak_time"] += ", or after the run"
        named = {heading: cells[key] for key, heading in _HEADINGS.items() if key in cells}
        rows[output].append({"Scenario": label} | named)
    return {output: pd.DataFrame(each).fillna("") for output, each in rows.items()}


def _cell(outcomes: Outcomes, measure: str, estimate: dict[str, Any], is_rate: bool) -> str:
    def worded(value: float) -> str:
        if measure == "averted_share":
            return f"{value:.1%}"
        if measure != "peak_time":
            # Less than this is within the solver's tolerance.
            return numbers.amount(value * (abs(value) > 1e-9), 3 if outcomes.uncertain else 5)
        if outcomes.origin:
            return f"{outcomes.origin + pd.Timedelta(days=round(value)):%Y-%m-%d}"
        return f"{outcomes.time_unit} {value:.5g}"

    text = worded(estimate["value"]) + f" per {outcomes.time_unit}" * (
        is_rate and measure == "peak"
    )
    if not outcomes.uncertain:
        return text
    return f"{text} ({worded(estimate['q025'])} to {worded(estimate['q975'])})"


def _colours(outcomes: Outcomes) -> dict[Any, Any]:
    baseline, *others = outcomes.curves["scenario"].unique()
    palette: Any = style.ENSEMBLES
    if len(others) > len(palette):
        palette = matplotlib.colormaps["viridis"].resampled(len(others))(range(len(others)))
    return {baseline: style.OBSERVED, **dict(zip(others, cycle(palette)))}


def _entry(label: object) -> str:
    return style.literal(str(label)).lstrip("_")  # matplotlib would leave it out of the legend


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
