"""Figures of forecasts: the fan chart, and how well past ones were calibrated."""

from collections.abc import Mapping

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from epifit.data.calendars import date_or_number
from epifit.predict.forecast.forecasts import LEVELS, SHOWN, SeriesForecast
from epifit.report.figures import style
from epifit.report.figures.style import families_for

MARKERS = "s^vDP"


def fan_chart(
    by_series: Mapping[str, SeriesForecast], labels: Mapping[str, str], numbered_in: str | None
) -> Figure:
    """Draw each series' forecast after its latest counts.

    Args:
        by_series: The forecasts, by the name of their series.
        labels: The label of each series. One that has none is shown by its name.
        numbered_in: The unit of the data's time, if that is a number and not a date.
    """
    shown = list(by_series.items())[: style.MOST_PANELS]
    if small := len(shown) > style.MOST_ROWS:
        figure, cells = style.small_multiples(len(shown))
    else:
        figure, rows = style.panels(len(shown), 1, 3.2)
        cells = [axes for (axes,) in rows]
    members = list(dict.fromkeys(name for made in by_series.values() for name in made.members))
    labels = {name: style.literal(labels.get(name, name)) for name in by_series}
    for (name, made), axes in zip(shown, cells, strict=True):
        _draw_fan(axes, made, members)
        period, day = (
            made.forecast.period,
            date_or_number(made.forecast.reference_date, numbered_in),
        )
        axes.set_ylim(0, None)
        if small:
            axes.set_title(labels[name], fontsize=9)
        else:
            unit = "" if made.is_level else f" per {period}"
            axes.set_title(f"{labels[name]}{unit}, forecast from {day}")
        style.date_axis(axes)
        style.count_axis(axes)
    return figure


def _draw_fan(axes: Axes, made: SeriesForecast, members: list[str]) -> None:
    forecast, history = made.forecast, made.history.tail(SHOWN)
    for level, alpha in ((0.025, 0.15), (0.1, 0.2), (0.25, 0.3)):
        axes.fill_between(
            forecast.dates, forecast.at(level), forecast.at(1 - level), color=style.POSTERIOR,
            alpha=alpha, lw=0, label=f"{1 - 2 * level:.0%} interval",
        )  # fmt: skip
    axes.plot(forecast.dates, forecast.at(0.5), "o-", color=style.POSTERIOR, ms=4, label="Median")
    axes.plot(history.index, history, "o-", color=style.OBSERVED, ms=3.5, lw=0.8, label="Data")
    axes.axvline(forecast.reference_date, color=style.PRIOR, lw=0.8, ls="--")
    axes.set_ylim(axes.get_ylim())  # a member with little weight must not set the scale
    for name, quantiles in made.members.items() if len(made.members) > 1 else ():
        place = members.index(name) % len(MARKERS)
        axes.plot(
            forecast.dates, quantiles[:, len(LEVELS) // 2], f"{MARKERS[place]}:", ms=3, lw=0.9,
            color=style.ENSEMBLES[1 + place], label=name.capitalize(),
        )  # fmt: skip


def calibration_image(table: pd.DataFrame, title: str) -> bytes | None:
    """Return a PNG of the `table` from `scores.calibration`, or None if that is empty.

    A calibrated forecast lies on the diagonal.
    """
    if table.empty:
        return None
    families_for([title, *table["target"].unique()])
    targets = list(table.groupby("target", sort=False))
    with matplotlib.rc_context(style.SETTINGS):
        figure, (row,) = style.panels(1, len(targets), 4.2)
        for (target, rows), axes in zip(targets, row, strict=True):
            axes.plot([0, 1], [0, 1], color=style.PRIOR, lw=0.8, ls="--", label="Calibrated")
            for (horizon, own), colour in zip(
                rows.groupby("horizon"), style.ENSEMBLES, strict=False
            ):
                label = f"Horizon {horizon}"
                axes.plot(own["level"], own["below"], "o-", color=colour, ms=2.5, lw=1, label=label)
            axes.set(title=style.literal(str(target)), xlim=(0, 1), ylim=(0, 1))
            axes.set(xlabel="Quantile of the forecast", ylabel="Reports below it")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(PercentFormatter(1))
        return style.as_png(style.finish(figure, title))
