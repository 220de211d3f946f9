"""The figures of a PEtab problem."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from epifit.diagnostics.petab import PetabResults
from epifit.inference.optimise.joint_likelihood import SAME
from epifit.report.figures import style


def petab_images(results: PetabResults) -> dict[str, bytes]:
    """Return PNG images of a PEtab problem's fit and of its search, by name."""
    return style.images_of({"fit": partial(_fit, results), "starts": partial(_starts, results)})


def _fit(results: PetabResults) -> Figure:
    panels = list(results.curves.groupby(["observable", "condition"], sort=False))
    if len(panels) < 3:
        figure, (all_axes,) = style.panels(1, len(panels), 3)
    else:
        figure, all_axes = style.small_multiples(min(len(panels), style.MOST_PANELS))
    several = results.curves["condition"].nunique() > 1
    for axes, ((observable, condition), rows) in zip(all_axes, panels, strict=False):
        last = 1.2 * rows["time"].replace(np.inf, 0).max() or 1  # stands for a steady state
        rows = rows.replace({"time": {np.inf: last}}).sort_values("time")
        if "q025" in rows:
            axes.fill_between(
                rows["time"], rows["q025"], rows["q975"], color=style.POSTERIOR, alpha=0.2, lw=0,
                label="95% of what is expected",
            )  # fmt: skip
        axes.plot(rows["time"], rows["measured"], "o", ms=3, c=style.OBSERVED, label="Measured")
        shape = "-" if rows["time"].nunique() > 1 else "x"
        axes.plot(rows["time"], rows["expected"], shape, c=style.REFIT, label="Model")
        title = f"{observable}\n{condition}" if several else observable
        axes.set_title(style.literal(title), fontsize=8)
        axes.set_xlabel("Time" if len(panels) < 3 else "")
        style.count_axis(axes)
    title = f"{results.problem.name}, at the {results.kind}"
    return style.finish(figure, title, converged=results.converged)


def _starts(results: PetabResults) -> Figure | None:
    if not results.independent.any():
        return None
    figure, ((axes,),) = style.panels(1, 1, 2.4)
    order = np.argsort(results.losses)[: np.isfinite(results.losses).sum()]
    gaps, ranks = results.losses[order] - results.losses.min(), np.arange(len(order)) + 1
    kinds = ("Independent", style.POSTERIOR, True), ("From an earlier end", style.PRIOR, False)
    for label, colour, independent in kinds:
        own = results.independent[order] == independent
        if own.any():
            axes.plot(ranks[own], gaps[own], "o", ms=3, c=colour, label=label)
    axes.set_yscale("symlog", linthresh=SAME)
    axes.set(xlabel="Starts, best first", ylabel="Short of the best", ylim=(-SAME / 5, None))
    return style.finish(figure, f"{results.problem.name}: where each start ended")
