"""A model's compartments and flows, drawn."""

import re
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from epifit.model import Flow, Model
from epifit.model.notation import flow_label
from epifit.model.strata.groups import bare
from epifit.report.figures import style
from epifit.report.figures.flows.layout import BOX, place_boxes, route_arrows

LONGEST_LABEL = 20  # beyond it, a flow goes by its place in the model file
MARGIN, HEADING = 0.55, 0.3


def flow_diagram(model: Model) -> Figure:
    """Of a model with strata or stages, each box and each arrow stands for all of its kind."""
    labels, drawn = {}, set()
    for number, flow in enumerate(model.flows, start=1):
        ends = flow.source and bare(flow.source), flow.target and bare(flow.target)
        whole = ends == (flow.source, flow.target)
        if flow.rate != 0 and (whole or ends not in drawn) and ends[0] != ends[1]:
            label = re.sub(r"\[[^]]*\]", "", flow_label(model, flow))
            other = f"flow {number}" if whole else "by group"
            labels[Flow(*ends, flow.rate, flow.infection)] = (
                label if len(label) <= LONGEST_LABEL else other
            )
            drawn.add(ends)
    kinds = (tuple(dict.fromkeys(map(bare, each))) for each in (model.compartments, model.infected))
    model = replace(model, compartments=next(kinds), infected=next(kinds), flows=tuple(labels))
    boxes = place_boxes(model)
    arrows = route_arrows(boxes, labels)
    points = np.vstack([*boxes.values(), *(a.path for a in arrows), *(a.label_at for a in arrows)])
    (left, bottom), (right, top) = points.min(axis=0) - MARGIN, points.max(axis=0) + MARGIN
    padding = max(0, style.WIDTH - (right - left)) / 2
    left, right, top = left - padding, right + padding, top + HEADING
    figure = style.NotebookFigure((right - left, top - bottom))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    for name, (x, y) in boxes.items():
        colour = style.REFIT if name in model.infected else style.POSTERIOR
        axes.add_patch(
            FancyBboxPatch(
                (x - BOX[0], y - BOX[1]), 2 * BOX[0], 2 * BOX[1], "round,pad=0,rounding_size=0.06",
                facecolor=(colour, 0.15), edgecolor=colour,
            )
        )  # fmt: skip
        axes.text(x, y, name, ha="center", va="center", size=min(13, 66 / len(name)), weight="bold")
    for arrow in arrows:
        inner = arrow.flow.source and arrow.flow.target
        colour = style.REFIT if arrow.flow.infection else style.OBSERVED if inner else "#666666"
        axes.add_patch(
            FancyArrowPatch(path=Path(arrow.path[:-2]), arrowstyle="-", color=colour, lw=1.1)
        )
        axes.add_patch(
            FancyArrowPatch(
                arrow.path[-4], arrow.path[-1], arrowstyle="-|>", mutation_scale=11, color=colour,
                shrinkA=0, shrinkB=0,
            )
        )  # fmt: skip
        axes.text(
            arrow.label_at[0], arrow.label_at[1], arrow.label, ha="center", va="center",
            color=colour, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1},
        )  # fmt: skip
    return figure
