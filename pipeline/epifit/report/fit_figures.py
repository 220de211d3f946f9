"""Figures of the curves against the data, and of the search for them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from epifit.report import style
from epifit.report.results import Results
from epifit.report.style import count_axis, date_axis, literal, panels
from epifit.study import Observation

# A band this many times higher than anything observed or fitted runs off the top of its panel.
HEADROOM = 3.0


def curves(results: Results) -> Figure:
    """Each series as a running total and per period. A level has only the one view."""
    observations = results.study.observations
    columns = 2 if any(observation.cumulative for observation in observations) else 1
    figure, rows = panels(len(observations), columns, 3.2)
    for observation, row in zip(observations, rows, strict=True):
        label, whole = literal(observation.label), _of(results.curves, observation)
        if observation.cumulative:
            _draw_series(row[0], whole, f"{label}, running total")
            title = f"{label} per {results.period_of(observation)}"
            _draw_series(row[1], _of(results.periods, observation), title)
        else:
            _draw_series(row[0], whole, label)
            for unused in row[1:]:
                unused.remove()
    return figure


def residuals(results: Results) -> Figure:
    observations = results.study.observations
    figure, rows = panels(len(observations), 3, 2.6)
    for observation, (plain, scored, correlation) in zip(observations, rows, strict=True):
        whole, periods = _of(results.curves, observation), _of(results.periods, observation)
        plain.plot(
            whole["date"],
            whole["observed"] - whole["refit"],
            "o",
            color=style.REFIT,
            ms=_marker_size(whole),
        )
        plain.set_title(f"{literal(observation.label)}: data − refit")
        count_axis(plain)
        scored.axhspan(-1.96, 1.96, color=style.PRIOR, alpha=0.15, lw=0)
        scored.plot(periods["date"], periods["residual"], "o", color=style.POSTERIOR, ms=3.5)
        scored.set_title("Posterior quantile residuals")
        for axes in (plain, scored):
            date_axis(axes)

        lags, chance = _of(results.autocorrelation, observation), 2 / np.sqrt(len(periods))
        correlation.axhspan(
            -chance, chance, color=style.PRIOR, alpha=0.15, lw=0, label="Range expected by chance"
        )
        correlation.bar(lags["lag"] - 0.18, lags["refit"], 0.36, color=style.REFIT, label="Refit")
        correlation.bar(
            lags["lag"] + 0.18, lags["posterior"], 0.36, color=style.POSTERIOR, label="Posterior"
        )
        period = results.period_of(observation)
        correlation.set(title=f"Autocorrelation per {period}", xlabel="Lag", ylim=(-1, 1))
        correlation.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for axes in (plain, scored, correlation):
            axes.axhline(0, color=style.OBSERVED, lw=0.6)
    return figure


def starts(results: Results) -> Figure:
    """How good each start's end was, and how much the ends differ."""
    fit, table = results.summary["fit"], results.starts
    table = table[np.isfinite(table["sum of squares"])]
    floor = 1e-8
    excess = np.maximum(table["sum of squares"] / (fit["sse"] or 1) - 1, floor)
    name = next(iter(fit["reproduction_numbers"] or fit["parameters"]))
    figure, ((ranked, spread),) = panels(1, 2, 3.0)
    ranked.plot(
        np.arange(1, len(table) + 1), excess, "o", color=style.REFIT, label="End of a start"
    )
    ranked.set(
        title="Sum of squares, by start",
        xlabel="Rank",
        ylabel="Excess over the best, as a share of it",
    )
    ranked.xaxis.set_major_locator(MaxNLocator(integer=True))
    spread.plot(table[name], excess, "o", color=style.REFIT)
    spread.set(title=f"Sum of squares, against {name}", xlabel=name)
    values = table[name][np.isfinite(table[name])]
    if values.min() > 0 and values.max() > 20 * values.min():
        spread.set_xscale("log")
    elif values.max() - values.min() < 0.1 * abs(values.median()):
        # Or the axis would magnify rounding errors into a disagreement.
        spread.set_xlim(*sorted(values.median() * np.array([0.9, 1.1])))
    for axes in (ranked, spread):
        tolerance = fit["equivalent"]["tolerance"]
        axes.axhspan(
            floor / 3, tolerance, color=style.PRIOR, alpha=0.15, lw=0, label="As good as the best"
        )
        if fit.get("published_sse") and fit["sse"]:
            above = max(fit["published_sse"] / fit["sse"] - 1, floor)
            axes.axhline(above, color=style.PUBLISHED, ls="--", label="Published parameters")
        axes.set_yscale("log")
        axes.set_ylim(bottom=floor / 3)
    return figure


def _of(table: pd.DataFrame, observation: Observation) -> pd.DataFrame:
    return table[table["series"] == observation.name]


def _marker_size(rows: pd.DataFrame) -> float:
    return 3.5 if rows["observed"].count() < 100 else 1.5


def _draw_series(axes: Axes, rows: pd.DataFrame, title: str) -> None:
    banded = rows.dropna(subset="q50")
    for low, high, alpha, label in (("q025", "q975", 0.15, "95%"), ("q25", "q75", 0.3, "50%")):
        axes.fill_between(
            banded["date"], banded[low], banded[high], color=style.POSTERIOR, alpha=alpha, lw=0,
            label=f"{label} predictive band",
        )  # fmt: skip
    axes.plot(rows["date"], rows["refit"], color=style.REFIT, lw=1.8, label="Least-squares refit")
    if "published" in rows:
        axes.plot(rows["date"], rows["published"], "--", color=style.PUBLISHED, label="Published")
    axes.plot(
        rows["date"],
        rows["observed"],
        "o",
        color=style.OBSERVED,
        ms=_marker_size(rows),
        label="Data",
    )
    ceiling = HEADROOM * rows[["observed", "refit"]].max(axis=None)
    if 0 < ceiling < banded["q975"].max():
        axes.set_ylim(min(0, rows[["observed", "refit", "q025"]].min(axis=None)), ceiling)
        title += " (band cut at the top)"
    axes.set_title(title)
    date_axis(axes)
    count_axis(axes)
