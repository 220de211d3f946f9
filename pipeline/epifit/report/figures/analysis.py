"""Figures of a model's analyses: thresholds, bifurcation, sensitivity and stability."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from epifit.analysis.analysis import Threshold
from epifit.analysis.bifurcation import Bifurcation
from epifit.analysis.sensitivity import Sensitivity, StabilityDraws
from epifit.core.errors import EpifitError
from epifit.core.formatting import figure as number
from epifit.report.figures import style

MOST_BARS = 30


def threshold_curve(threshold: Threshold) -> Figure:
    """Draw the reproduction number against one parameter, and mark where it is 1."""
    figure, ((axes,),) = style.panels(1, 1, 2.3)
    axes.plot(threshold.curve, color=style.POSTERIOR)
    axes.axhline(1, color=style.OBSERVED, lw=0.8, ls="--")
    _mark(axes, threshold.parameter, threshold.value, threshold.present)
    axes.set(xlabel=threshold.parameter, ylabel="R")
    return figure


def bifurcation_diagram(bifurcation: Bifurcation) -> Figure:
    """Draw the equilibria against one parameter. Unstable ones are dashed."""
    if bifurcation.diagram is None:
        raise EpifitError(f"there is no bifurcation to draw: {bifurcation.reason}.")
    figure, ((axes,),) = style.panels(1, 1, 3.0)
    for kind, rows in bifurcation.diagram.groupby("kind"):
        # A stretch is as stable as the end that is further from R = 1, where stability changes.
        stable, away = rows["stable"].to_numpy(), np.abs(rows["R"].to_numpy() - 1)
        stretches = np.where(away[1:] > away[:-1], stable[1:], stable[:-1])
        for run in np.split(np.arange(len(stretches)), np.flatnonzero(np.diff(stretches)) + 1):
            if len(run):
                part, holds = rows.iloc[run[0] : run[-1] + 2], stretches[run[0]]
                axes.plot(
                    part["value"], part["infected"], "-" if holds else "--", lw=2,
                    color=style.REFIT if kind == "endemic" else style.POSTERIOR,
                    label=f"{str(kind).capitalize()}, {'stable' if holds else 'unstable'}",
                )  # fmt: skip
    _mark(axes, bifurcation.parameter, bifurcation.critical, bifurcation.present)
    title = f"{bifurcation.direction.capitalize()} bifurcation"
    axes.set(
        title=title, xlabel=bifurcation.parameter, ylabel=f"{bifurcation.counted} at equilibrium"
    )
    style.count_axis(axes)
    return figure


def elasticity_tornado(elasticities: pd.Series) -> Figure:
    """Draw the largest `elasticities` of the reproduction number as bars."""
    shown = _largest(elasticities[elasticities.fillna(0) != 0])
    figure, ((axes,),) = style.panels(1, 1, 0.2 * len(shown) + 0.5)
    _draw_tornado(axes, shown, None)
    axes.set(xlabel="Percentage change of R, when the parameter rises by 1%")
    return figure


def sensitivity_tornado(sensitivity: Sensitivity) -> Figure:
    """Draw each parameter's partial rank correlation and Sobol indices as bars."""
    table = sensitivity.table.loc[_largest(sensitivity.table["prcc"]).index]
    figure, ((left, right),) = style.panels(1, 2, 0.24 * len(table) + 0.9)
    _draw_tornado(left, table["prcc"], table["prcc_error"])
    left.set(xlim=(-1.05, 1.05), title="Partial rank correlation")
    for shift, key, colour, label in (
        (0.2, "sobol_first", style.PUBLISHED, "Alone"),
        (-0.2, "sobol_total", style.PRIOR, "With its interactions"),
    ):
        places = np.arange(len(table)) + shift
        right.barh(places, table[key], 0.4, xerr=table[f"{key}_error"], color=colour, label=label)
    right.set(yticks=range(len(table)), yticklabels=table.index, title="Sobol index")
    right.set(
        ylim=left.get_ylim(), xlabel=style.literal(f"Share of the variance of {sensitivity.of}")
    )
    return figure


def stability_scatter(draws: StabilityDraws) -> Figure:
    """Draw each equilibrium's leading eigenvalue against R, for random parameter sets."""
    figure, (row,) = style.panels(1, 2, 2.6)
    for axes, (kind, shares) in zip(row, draws.summary().iterrows(), strict=True):
        colour = style.REFIT if kind == "endemic" else style.POSTERIOR
        axes.plot(draws.table["R"], draws.table[kind], ".", ms=2, alpha=0.4, color=colour)
        axes.axhline(0, color=style.OBSERVED, lw=0.8, ls="--")
        found = ", ".join(f"{verdict} in {share:.1%}" for verdict, share in shares.items() if share)
        axes.set(title=f"{str(kind).capitalize()}: {found}", xlabel="R")
    row[0].set(ylabel="Largest real part of the eigenvalues")
    return figure


def _mark(axes: Axes, parameter: str, critical: float, present: float) -> None:
    low, high = axes.get_xlim()
    axes.axvline(
        critical, color=style.OBSERVED, lw=0.8, ls=":", label=f"R = 1 at {number(critical, 4)}"
    )
    if low < present < high:
        axes.axvline(present, color=style.PUBLISHED, lw=1, label=f"Present {parameter}")


def _largest(values: pd.Series) -> pd.Series:
    return values.sort_values(key=abs).tail(MOST_BARS)


def _draw_tornado(axes: Axes, values: pd.Series, errors: pd.Series | None) -> None:
    colours = [style.REFIT if value > 0 else style.POSTERIOR for value in values]
    axes.barh(range(len(values)), values, xerr=errors, color=colours)
    axes.set(yticks=range(len(values)), yticklabels=values.index, ylim=(-0.7, len(values) - 0.3))
    axes.axvline(0, color=style.OBSERVED, lw=0.8)
