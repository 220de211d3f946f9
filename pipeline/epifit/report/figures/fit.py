"""Figures of a fit: its curves against the data, its residuals, and the starts of its search."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from epifit.observation import Observation
from epifit.report.figures import style
from epifit.report.figures.style import count_axis, date_axis, literal, panels
from epifit.report.results import Results
from epifit.study.definition import Study

# A band this many times higher than anything observed or fitted runs off the top of its panel.
HEADROOM = 3.0


_LINES = {
    "sum_of_squares": "Least-squares refit",
    "posterior": "Posterior mode",
    "likelihood": "Maximum likelihood",
}


def curves(study: Study, by_date: pd.DataFrame, periods: pd.DataFrame) -> Figure:
    """Draw each series with its fitted curve. A running total is also drawn per period.

    Args:
        by_date, periods: The tables `curves` and `periods` of the fit's predictions.
    """
    observations, line = study.observations, _LINES[study.objective]
    if study.model.stochastic:
        line = "One fitted path" if "q50" in periods else "Deterministic start"
    if len(observations) > style.MOST_ROWS:
        shown = _worst(study, periods, style.MOST_PANELS)
        figure, cells = style.small_multiples(len(shown))
        for observation, axes in zip(shown, cells, strict=True):
            _draw_series(axes, _of(periods, observation), literal(observation.label), line)
            axes.set_title(literal(observation.label), fontsize=9)
        return figure
    columns = 2 if any(observation.fitted_as_total for observation in observations) else 1
    figure, rows = panels(len(observations), columns, 3.2)
    for observation, row in zip(observations, rows, strict=True):
        label, whole = literal(observation.label), _of(by_date, observation)
        per_period = (
            _of(periods, observation),
            f"{label} per {study.span.describe(observation.period)}",
        )
        if observation.is_flow:
            views = [per_period]
        elif observation.cumulative:
            views = [(whole, f"{label}, running total"), per_period]
        else:
            views = [(whole, label)]
        for axes, view in zip(row, views, strict=False):
            _draw_series(axes, *view, line)
        for unused in row[len(views) :]:
            unused.remove()
    return figure


def residuals(results: Results) -> Figure:
    """Draw the residuals of each series over time, and their autocorrelation."""
    observations = _worst(results.study, results.periods, style.MOST_ROWS)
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
        plain.set_title(f"{literal(observation.label)}: data − {results.fit_name}")
        count_axis(plain)
        scored.axhspan(-1.96, 1.96, color=style.PRIOR, alpha=0.15, lw=0)
        scored.plot(periods["date"], periods["residual"], "o", color=style.POSTERIOR, ms=3.5)
        scored.set_title("Posterior quantile residuals")
        for axes in (plain, scored):
            if len(periods) == 1:
                axes.set_xlim(whole["date"].min(), whole["date"].max())
            date_axis(axes)

        lags, chance = _of(results.autocorrelation, observation), 2 / np.sqrt(len(periods))
        correlation.axhspan(
            -chance, chance, color=style.PRIOR, alpha=0.15, lw=0, label="Range expected by chance"
        )
        correlation.bar(
            lags["lag"] - 0.18,
            lags["refit"],
            0.36,
            color=style.REFIT,
            label=results.fit_name.title(),
        )
        correlation.bar(
            lags["lag"] + 0.18, lags["posterior"], 0.36, color=style.POSTERIOR, label="Posterior"
        )
        period = results.period_of(observation)
        correlation.set(title=f"Autocorrelation per {period}", xlabel="Lag", ylim=(-1, 1))
        correlation.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        for axes in (plain, scored, correlation):
            axes.axhline(0, color=style.OBSERVED, lw=0.6)
    return figure


def starts(results: Results) -> Figure | None:
    """Draw the sum of squares at which each start ended. None unless the fit is by least
    squares.
    """
    if not results.study.by_least_squares:
        return None
    fit, table = results.summary["fit"], results.starts
    table = table[np.isfinite(table["loss"])]
    floor = 1e-8
    excess = np.maximum(table["loss"] / (fit["sse"] or 1) - 1, floor)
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
        published = fit.get("published_sse")
        if published and fit["sse"]:
            above = max(published / fit["sse"] - 1, floor)
            axes.axhline(above, color=style.PUBLISHED, ls="--", label="Published parameters")
        axes.set_yscale("log")
        axes.set_ylim(bottom=floor / 3)
    return figure


def _worst(study: Study, periods: pd.DataFrame, count: int) -> list[Observation]:
    """Return up to `count` series in their order: those with the largest residuals, if known."""
    if len(study.observations) <= count or "residual" not in periods:
        return list(study.observations[:count])
    sizes = (periods["residual"] ** 2).groupby(periods["series"]).mean()
    return [
        observation
        for observation in study.observations
        if observation.name in sizes.nlargest(count).index
    ]


def _of(table: pd.DataFrame, observation: Observation) -> pd.DataFrame:
    return table[table["series"] == observation.name]


def _marker_size(rows: pd.DataFrame) -> float:
    return 3.5 if rows["observed"].count() < 100 else 1.5


def _draw_series(axes: Axes, rows: pd.DataFrame, title: str, line: str) -> None:
    if "q50" in rows:
        style.draw_bands(axes, rows.dropna(subset="q50"), "predictive band")
    axes.plot(rows["date"], rows["refit"], color=style.REFIT, lw=1.8, label=line)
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
    if "q975" in rows and 0 < ceiling < rows["q975"].max():
        axes.set_ylim(min(0, rows[["observed", "refit", "q025"]].min(axis=None)), ceiling)
        title += " (band cut at the top)"
    axes.set_title(title)
    date_axis(axes)
    count_axis(axes)
