"""Figures of the posterior's draws."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from epifit.core.arrays import Floats
from epifit.inference.statistics import QUANTILES
from epifit.report.figures import style
from epifit.report.results import Results

COLUMNS = 4
BINS = 36
CORNER_SIZE = 6
TRACED_WALKERS = 2
MOST_LABELS = 60


@dataclass(frozen=True)
class _Quantity:
    """One parameter's draws, as they are best drawn: on a log scale if they span decades."""

    name: str
    logarithmic: bool
    raw: Floats

    @property
    def label(self) -> str:
        return f"log₁₀ {self.name}" if self.logarithmic else self.name

    @property
    def draws(self) -> Floats:
        return self.scaled(self.raw)

    def scaled(self, values: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log10(values) if self.logarithmic else values

    def edges(self, beside: Floats | None = None) -> Floats:
        """Return bin edges for the bulk of the draws. They reach further where `beside` has
        values.
        """
        low, high = np.quantile(self.draws, [0.002, 0.99])
        if beside is not None and len(finite := beside[np.isfinite(beside)]):
            reach = (high - low) / 2
            low, high = np.clip(
                [finite.min(), finite.max()], [low - reach, high], [low, high + reach]
            )
        return np.linspace(low, high, BINS + 1)


def prior_against_posterior(results: Results) -> Figure:
    """Draw a histogram of each parameter's posterior, with the outline of its prior."""
    figure, cells = _grid(results, 1.7)
    truth, paper = results.truth, results.summary["fit"].get("published")
    published = paper["parameters"] | paper["reproduction_numbers"] if paper else {}
    marked, colour, label = (
        (truth, style.TRUTH, "True value") if truth else (published, style.PUBLISHED, "Published")
    )
    for quantity, axes in cells:
        prior = quantity.scaled(results.prior[quantity.name].to_numpy(dtype=float))
        edges = quantity.edges(beside=prior)
        _histogram(axes, quantity, edges, "Posterior")
        axes.stairs(_shares(prior, edges), edges, color=style.OBSERVED, lw=0.9, label="Prior")
        if marked.get(quantity.name) is not None:
            axes.axvline(
                float(quantity.scaled(np.array(marked[quantity.name]))),
                color=colour,
                ls="--",
                label=label,
            )
        verdict = results.summary["identifiability"][quantity.name]
        axes.set_title(f"{quantity.label}\n{verdict}", fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    return figure


def by_group(results: Results) -> Figure | None:
    """Draw a forest plot of each quantity that differs by group. None if none does."""
    strata, variables = results.study.model.strata, dict[str, dict[str, Floats]]()
    for quantity in _quantities(results, every_group=True):
        if labels := ", ".join(strata.cell_of(quantity.name).values()):
            own = variables.setdefault(strata.without(quantity.name, strata.groups), {})
            own[labels] = np.quantile(quantity.raw, list(QUANTILES.values()))
    if not variables:
        return None
    columns, longest = min(len(variables), 3), max(map(len, variables.values()))
    figure, grid = style.panels(
        -(-len(variables) // columns), columns, 0.7 + 0.16 * min(longest, MOST_LABELS)
    )
    cells = [axes for row in grid for axes in row]
    for axes, (name, own) in zip(cells, variables.items(), strict=False):
        (low, lower, median, upper, high), places = (
            np.transpose(list(own.values())),
            np.arange(len(own)),
        )
        axes.hlines(places, low, high, color=style.POSTERIOR, lw=1, label="95% interval")
        axes.hlines(places, lower, upper, color=style.POSTERIOR, lw=3, label="50% interval")
        axes.plot(median, places, "o", color=style.OBSERVED, ms=3, label="Median")
        labelled = places[:: -(-len(own) // MOST_LABELS)]
        axes.set(
            title=name,
            ylim=(len(own) - 0.5, -0.5),
            yticks=labelled,
            yticklabels=np.array(list(own))[labelled],
        )
        if low.min() > 0 and high.max() > 20 * low.min():
            axes.set_xscale("log")
    for axes in cells[len(variables) :]:
        axes.remove()
    return figure


def trace(results: Results) -> Figure:
    """Draw each parameter's draws against the sampler's steps, with a colour for each ensemble."""
    figure, cells = _grid(results, 1.4)
    for quantity, axes in cells:
        steps = results.thin * np.arange(1, quantity.raw.shape[2] + 1)
        for number, ensemble in enumerate(quantity.draws):
            colour = style.ENSEMBLES[number % len(style.ENSEMBLES)]
            axes.plot(steps, ensemble[:TRACED_WALKERS].T, color=colour, lw=0.4, alpha=0.45)
            low, median, high = np.quantile(ensemble, [0.1, 0.5, 0.9], axis=0)
            axes.plot(steps, np.transpose([low, high]), color=colour, lw=0.9)
            axes.plot(steps, median, color=colour, lw=1.5, label=f"Ensemble {number + 1}")
        axes.set_title(quantity.label, fontsize=9)
        axes.xaxis.set_major_locator(MaxNLocator(3))
        axes.yaxis.set_major_locator(MaxNLocator(3))
    return figure


def corner(results: Results) -> Figure:
    """Draw the joint posterior of each pair of parameters.

    Of a long list, the parameters that are most correlated with the others are drawn.
    """
    estimated = [unknown.name for unknown in results.study.estimated]
    quantities = _quantities(results)
    most, side = (CORNER_SIZE // 2, 3.2) if style.is_narrow() else (CORNER_SIZE, 8)
    if len(quantities) > most:
        quantities = _most_entangled(
            [quantity for quantity in quantities if quantity.name in estimated], most
        )
    size = max(1, len(quantities))
    figure, grid = style.fixed_grid(size, size, min(1.8, side / size), gaps=(0.1, 0.1))
    for row, vertical in enumerate(quantities):
        for column, horizontal in enumerate(quantities[: row + 1]):
            axes, across = figure.add_subplot(grid[row, column]), horizontal.edges()
            if row == column:
                _histogram(axes, horizontal, across)
                axes.set_xlim(*across[[0, -1]])
            else:
                pair = horizontal.draws.ravel(), vertical.draws.ravel()
                axes.hist2d(
                    *pair, bins=[across, vertical.edges()], cmap="Blues", norm=PowerNorm(0.6)
                )
                axes.yaxis.set_major_locator(MaxNLocator(3))
                axes.tick_params(labelleft=column == 0)
                axes.set_ylabel(vertical.label if column == 0 else "")
            axes.xaxis.set_major_locator(MaxNLocator(3))
            axes.tick_params(labelbottom=row == size - 1)
            axes.set_xlabel(horizontal.label if row == size - 1 else "")
    return figure


def _quantities(results: Results, every_group: bool = False) -> list[_Quantity]:
    """Return the quantities that can be drawn: those that are finite and not constant.

    Unless `every_group` is true, the first few groups stand for the rest.
    """
    strata, seen = results.study.model.strata, Counter[str]()
    searched_by_decade = {u.name: u.logarithmic for u in results.study.unknowns}
    knots = {unknown.name for unknown in results.study.unknowns if unknown.smoothed}
    quantities = []
    for name, draws in results.draws.items():
        variable = strata.without(name, strata.groups)
        seen[variable] += 1
        if (
            name in knots
            or not np.isfinite(draws).all()
            or (seen[variable] > COLUMNS and not every_group)
        ):
            continue
        low, high = np.quantile(draws, [0.002, 0.99])
        if high - low > 1e-9 * abs(high):
            wide = draws.min() > 0 and high > 10 * low
            quantities.append(_Quantity(name, wide and searched_by_decade.get(name, True), draws))
    return quantities


def _grid(results: Results, row_height: float) -> tuple[Figure, Iterator[tuple[_Quantity, Axes]]]:
    quantities = _quantities(results)
    columns = min(2 if style.is_narrow() else COLUMNS, max(1, len(quantities)))
    rows = math.ceil(len(quantities) / columns) or 1
    figure, grid = style.fixed_grid(rows, columns, row_height, gaps=(0.75, 0.35))
    return figure, (
        (quantity, figure.add_subplot(grid[at])) for at, quantity in enumerate(quantities)
    )


def _most_entangled(quantities: list[_Quantity], most: int) -> list[_Quantity]:
    if len(quantities) <= most:
        return quantities
    ranks = [quantity.raw.ravel().argsort().argsort() for quantity in quantities]
    strongest = np.argsort(-(np.corrcoef(ranks) ** 2).sum(axis=0))[:most]
    return [quantities[index] for index in sorted(strongest)]


def _histogram(axes: Axes, quantity: _Quantity, edges: Floats, label: str = "") -> None:
    shares = _shares(quantity.draws, edges)
    axes.stairs(shares, edges, fill=True, color=style.POSTERIOR, alpha=0.7, label=label)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _shares(values: Floats, edges: Floats) -> Floats:
    return np.histogram(values[np.isfinite(values)], edges)[0] / values.size
