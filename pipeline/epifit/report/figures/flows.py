"""The flow diagram of a model: a box for each compartment, and an arrow for each flow."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path

from epifit.core.arrays import Floats
from epifit.model import Flow, Model
from epifit.model.notation import flow_label
from epifit.model.strata import bare
from epifit.report.figures import style

# All lengths are in inches.

COLUMN, ROW = 1.85, 1.3
BOX = np.array([0.3, 0.2])  # half its width and height
LETTER = np.array([0.034, 0.08])  # likewise
STUB = 0.62  # from a box's centre to the end of a flow that leaves or enters the model
BENDS = (0.0, 0.15, -0.15, 0.3, -0.3, 0.5, -0.5)
ALONG = np.linspace(0, 1, 41)[:, None]


@dataclass(frozen=True, eq=False)
class Arrow:
    """The arrow of one flow.

    Attributes:
        flow: The flow.
        path: Its points, from the edge of one box to the edge of the other: `[point, (x, y)]`.
        label: Its text.
        label_at: The centre of that text.
    """

    flow: Flow
    path: Floats
    label: str
    label_at: Floats


def place_boxes(model: Model) -> dict[str, Floats]:
    """Return the centre of each compartment's box.

    Boxes run left to right along the flows, and infected compartments are below the others.
    """
    columns: dict[str, int] = {}
    for name in model.compartments:  # a flow to a compartment listed earlier is a return
        feeding = [f for f in model.flows if f.target == name and f.source in columns]
        infecting = [
            f for f in feeding if name in model.infected and f.source not in model.infected
        ]
        onward = [columns[str(f.source)] for f in feeding if f not in infecting]
        earliest = min((columns[str(f.source)] for f in infecting), default=-1)
        columns[name] = 1 + max([earliest, *onward])
    places, filled = {}, Counter[tuple[int, bool]]()
    for name, column in columns.items():
        infected = name in model.infected
        depth = filled[column, infected]
        filled[column, infected] += 1
        places[name] = np.array([column * COLUMN, (-1 - depth if infected else depth) * ROW])
    return places


def route_arrows(boxes: dict[str, Floats], labels: dict[Flow, str]) -> list[Arrow]:
    """Return an arrow for each flow in `labels`, between the `boxes`.

    Each arrow takes the clearest of a few routes, given the boxes and the arrows before it.
    """
    grid = np.stack(np.meshgrid(*[np.linspace(-1, 1, 5)] * 2), axis=-1).reshape(-1, 2)
    solid = {name: centre + grid * BOX for name, centre in boxes.items()}
    taken, paths = np.empty((0, 2)), {}

    def length(flow: Flow) -> float:
        inner = flow.source and flow.target
        return (
            float(np.hypot(*boxes[str(flow.source)] - boxes[str(flow.target)])) if inner else np.inf
        )

    for flow in sorted(labels, key=length):
        others = [
            points for name, points in solid.items() if name not in (flow.source, flow.target)
        ]
        routes = _routes(flow, boxes)
        costs = [
            10 * _crowding(route, np.vstack([np.empty((0, 2)), *others]), 0.15)
            + _crowding(route, taken, 0.1 if flow.source and flow.target else 0.35)
            + 0.01 * rank
            for rank, route in enumerate(routes)
        ]
        paths[flow] = routes[int(np.argmin(costs))]
        taken = np.vstack([taken, paths[flow]])
    arrows, written = [], np.vstack(list(solid.values()))
    for flow, path in paths.items():
        size = LETTER * [len(labels[flow]), 1]
        if flow.source and flow.target:
            spots = path[(np.array([0.5, 0.4, 0.6, 0.3, 0.7]) * len(path)).astype(int)]
        else:
            end, base = (path[-1], path[0]) if flow.source else (path[0], path[-1])
            spots = (end + np.sign(np.round(end - base, 6)) * (size + 0.02))[None]
        avoided = np.vstack([written, *(path for other, path in paths.items() if other != flow)])
        clashes = [(np.abs(avoided - spot) < size + 0.04).all(axis=1).sum() for spot in spots]
        arrows.append(Arrow(flow, path, labels[flow], spots[int(np.argmin(clashes))]))
        written = np.vstack([written, arrows[-1].label_at + grid * size])
    return arrows


def _routes(flow: Flow, boxes: dict[str, Floats]) -> list[Floats]:
    ends = [boxes[name] for name in (flow.source, flow.target) if name]
    if len(ends) == 2:
        start, end = ends
        across = (end - start)[::-1] * [-1, 1]
        curves = [
            start + ALONG * (end - start) + 2 * ALONG * (1 - ALONG) * bend * across
            for bend in BENDS
        ]
    else:
        angles = [180, 135, 225, 90] if flow.target else [90, 270, 45, 315, 135, 225, 0, 180]
        tips = [STUB * np.array([1.25 * np.cos(a), np.sin(a)]) for a in np.radians(angles)]
        curves = [ends[0] + (ALONG if flow.source else 1 - ALONG) * tip for tip in tips]
    return [
        c[np.all([(np.abs(c - end) > BOX + 0.04).any(axis=1) for end in ends], axis=0)]
        for c in curves
    ]


def _crowding(route: Floats, points: Floats, reach: float) -> float:
    """Return the share of a `route` that comes within `reach` of any of the `points`."""
    distances = np.linalg.norm(route[:, None] - points, axis=2).min(axis=1, initial=np.inf)
    return float(np.maximum(0, 1 - distances / reach).mean())


LONGEST_LABEL = 20  # beyond it, a flow goes by its place in the model file
MARGIN, HEADING = 0.55, 0.3


def flow_diagram(model: Model) -> Figure:
    """Draw a `model`. If it has strata or stages, one box or arrow stands for all of its kind."""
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
    kinds = (
        tuple(dict.fromkeys(map(bare, names))) for names in (model.compartments, model.infected)
    )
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
