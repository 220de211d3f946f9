"""A decision as a figure, and as one page for a decision maker."""

import io
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.core import __version__
from epifit.core.arrays import Floats
from epifit.model.strata import bare
from epifit.predict.decisions.decision import BEST, NOTHING, Decision
from epifit.report.decision import DecisionText
from epifit.report.figures import style
from epifit.report.figures.page import MARGIN, QUIET, Page, for_pdf

MOST_PANELS = 3


def decision_figure(decision: Decision) -> Figure:
    """Draw the plan, and what the aim and the limits measure with it and without it."""
    figure, (panels,) = style.panels(1, MOST_PANELS, 2.7)
    _draw(decision, figure, panels)
    return figure


def _draw(decision: Decision, figure: Figure, panels: Sequence[Axes]) -> None:
    question, future, free = decision.question, decision.future, list(panels)

    def clock(times: Floats) -> Any:
        if not future:
            return times
        return future.dates[np.abs(future.baseline.times[:, None] - times).argmin(axis=0)]

    def labelled(axes: Axes, title: str) -> None:
        axes.set_title(
            style.literal(textwrap.fill(title, 30, max_lines=2, placeholder="…")), fontsize=8
        )
        style.count_axis(axes)
        if future:
            style.date_axis(axes)
        else:
            axes.set_xlabel(f"{question.model.unit_of_time.title()}s")

    courses = [own for own in question.variables if own.entry.every][: len(style.ENSEMBLES)]
    groups = [own for own in question.variables if own.entry.by]
    if courses:
        axes = free.pop(0)
        for own, colour in zip(courses, style.ENSEMBLES, strict=False):
            values, times = decision.plan[own.columns], clock(np.append(own.starts, question.end))
            label = style.literal(own.name) if len(courses) > 1 else None
            axes.step(times, [*values, values[-1]], where="post", color=colour, label=label)
        labelled(axes, f"The plan: {', '.join(dict.fromkeys(bare(own.name) for own in courses))}")
    elif groups:
        axes, groups = (
            free.pop(0),
            [own for own in groups if bare(own.name) == bare(groups[0].name)],
        )
        names = [
            style.literal(", ".join(question.model.strata.cell_of(own.name).values()))
            for own in groups
        ]
        axes.barh(
            names, [decision.plan[own.columns.start] for own in groups], color=style.POSTERIOR
        )
        axes.set_title(style.literal(f"The plan: {bare(groups[0].name)}"), fontsize=8)
        axes.tick_params(labelsize=6)
    times = clock(decision.search.planner.times)
    for (title, (curves, limit)), axes in zip(decision.curves().items(), list(free), strict=False):
        for label, colour, own in zip(
            (BEST, NOTHING), (style.POSTERIOR, style.OBSERVED), curves, strict=True
        ):
            low, median, high = np.nanquantile(own, [0.025, 0.5, 0.975], axis=0)
            axes.plot(times, median, color=colour, label=label)
            axes.fill_between(times, low, high, color=colour, alpha=0.13, lw=0)
        if limit is not None:
            axes.axhline(limit, color=style.WARNING, ls="--", lw=1, label="Limit")
        # The far end of a wide interval would flatten the medians.
        top = 4 * np.nanmax([np.nanmedian(curves, axis=1).max(), limit or 0])
        if 0 < top < axes.get_ylim()[1]:
            axes.set_ylim(min(0, np.nanmin(curves)), top)
        labelled(axes, title)
        free.remove(axes)
    for axes in free:
        axes.remove()
    if future and future.study.numbered_in:
        style.numbered_axes(figure, future.study.numbered_in)


def decision_pdf(decision: Decision, text: DecisionText) -> bytes:
    """Return the content of `decision.pdf`, in the largest type at which it fits on one page."""
    with for_pdf():
        for size in (10, 9, 8, 7, 5.5):
            page = Page(size)
            _lay_out(page, decision, text)
            if page.y >= MARGIN / 2:
                break
        content = io.BytesIO()
        style.use_fonts(page.figure)
        page.figure.savefig(
            content, format="pdf", metadata={"Title": decision.title, "CreationDate": None}
        )
    return content.getvalue()


def _lay_out(page: Page, decision: Decision, text: DecisionText) -> None:
    page.write(f"A plan: {decision.title}", 1.6, bold=True)
    page.skip(0.6)
    if decision.simulated:
        page.write("SIMULATED DATA", 1.2, bold=True, colour=style.WARNING)
    page.write(text.headline, 1.2, bold=True)
    for heading, line in text.lines.items():
        page.paragraph(heading, line)
    page.skip(1)
    whole = page.chart(17)
    left, bottom, width, height = whole.get_position().bounds
    whole.remove()
    panels = [
        page.figure.add_axes(
            (left + at * 0.36 * width, bottom + 0.15 * height, 0.28 * width, 0.85 * height)
        )
        for at in range(MOST_PANELS)
    ]
    _draw(decision, page.figure, panels)
    entries = {
        name: line
        for axes in panels
        for line, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    page.figure.legend(
        entries.values(),
        entries,
        loc="upper center",
        bbox_to_anchor=(0.5, bottom - 0.01),
        ncols=5,
        fontsize=8,
    )
    lefts = [0, 0.3, 0.42, 0.74, 0.9]
    for row, cells in enumerate([text.table.columns, *text.table.to_numpy()]):
        page.skip(0.2)
        top, lowest = page.y, page.y
        for cell, start, end in zip(cells, lefts, [*lefts[1:], 1], strict=False):
            page.y = top
            page.write(cell, 0.85, start, bold=row < 2, right=1 - end)
            lowest = min(lowest, page.y)
        page.y = lowest
    page.skip(1)
    page.write(" ".join([*text.notes, f"Made by epifit {__version__}."]), 0.8, colour=QUIET)
