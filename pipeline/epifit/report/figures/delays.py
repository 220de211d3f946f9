"""Figures of what a line list tells: its nowcast, a delay, and the case fatality ratio."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from epifit.delays.estimation import Delay
from epifit.delays.families import over_by
from epifit.delays.fatality import Fatality
from epifit.delays.nowcast import Nowcast
from epifit.report.figures import style

PERIODS = 42  # shown of a nowcast


def nowcast_figure(nowcast: Nowcast) -> Figure:
    """Draw the counts so far as bars, with the counts that they are expected to reach."""
    figure, ((axes,),) = style.panels(1, 1, 3.6)
    rows = nowcast.summary().tail(PERIODS)
    width = 0.8 * rows["date"].diff().median()
    axes.bar(rows["date"], rows["reported"], width, color=style.PRIOR, label="Reported so far")
    style.draw_bands(axes, rows, "interval")
    axes.plot(rows["date"], rows["median"], color=style.POSTERIOR, label="Expected in the end")
    axes.set(title=f"Cases by the date of the event, as of {nowcast.as_of.date()}", ylim=(0, None))
    style.date_axis(axes)
    style.count_axis(axes)
    return figure


def draw_expected(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw the final count of each incomplete period in `rows`, with its 95% interval."""
    errors = [rows["median"] - rows["q025"], rows["q975"] - rows["median"]]
    axes.errorbar(
        rows["date"],
        rows["median"],
        errors,
        fmt="s",
        ms=3.5,
        lw=1,
        color=style.REFIT,
        label="Expected once all is reported",
    )


def delay_figure(delay: Delay) -> Figure:
    """Draw the delays that were seen with each family's fit to them, and the true distribution.

    The left panel has the fits as they would be seen: truncated as the data are.
    """
    figure, ((seen, true),) = style.panels(1, 2, 3.4)
    windows = delay.windows
    days = np.arange(
        np.ceil(min(windows.middles.max(), 1.5 * np.quantile(windows.middles, 0.99))) + 2
    )
    weights = windows.counts / windows.counts.sum()
    seen.hist(
        windows.middles,
        (days - 0.5).tolist(),
        weights=weights,
        color=style.PRIOR,
        alpha=0.6,
        label="Seen, from middle to middle",
    )
    limits = pd.Series(weights).groupby(np.ceil(windows.limit)).sum()
    for (family, row), colour in zip(delay.families.iterrows(), style.ENSEMBLES, strict=False):
        arguments = np.array([[row["mean"]]]), np.array([[row["sd"]]])
        by_day = np.diff(over_by(family, days, days + 1, *arguments)[0], prepend=0)
        over = over_by(family, limits.index.to_numpy() - 1, limits.index.to_numpy(), *arguments)[0]
        visible = (days[:, None] < limits.index.to_numpy()) @ (limits / np.maximum(over, 1e-12))
        label = f"{family.replace('_', '-').capitalize()} (probability {row['probability']:.0%})"
        seen.plot(days, by_day * visible, color=colour, label=label)
    seen.set(title="The delays that were seen", xlabel="Days", ylabel="Share of cases")
    times = np.linspace(0, days[-1], 100)
    curves = np.vstack(
        [
            over_by(
                family, times - 1e-3, times + 1e-3, own[["mean"]].to_numpy(), own[["sd"]].to_numpy()
            )
            for family, own in delay.draws.groupby("family")
        ]
    )
    low, median, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
    true.fill_between(
        times,
        low * delay.determined,
        high,
        color=style.POSTERIOR,
        alpha=0.2,
        lw=0,
        label="95% interval",
    )
    if delay.determined:
        true.plot(times, median, color=style.POSTERIOR)
    title = (
        "All delays, allowing for those not yet seen"
        if delay.determined
        else "The data cannot tell"
    )
    true.set(title=title, xlabel="Days", ylabel="Share that is over", ylim=(0, 1))
    for axes in (seen, true):
        axes.yaxis.set_major_formatter(
            PercentFormatter(1, decimals=None if axes.get_ylim()[1] < 0.1 else 0)
        )
    return figure


def fatality_figure(fatality: Fatality) -> Figure:
    """Draw the case fatality ratio over time, and for all cases and each group."""
    figure, ((over_time, by_group),) = style.panels(1, 2, max(3.4, 0.2 * len(fatality.by_group)))
    periods, groups = fatality.over_time, fatality.summary()[::-1]
    names = list(map(style.literal, map(str, groups["group"])))
    over_time.vlines(
        periods["date"], periods["q025"], periods["q975"], style.POSTERIOR, label="95% interval"
    )
    over_time.plot(periods["date"], periods["median"], "o", color=style.POSTERIOR, label="Estimate")
    by_group.hlines(names, groups["q025"], groups["q975"], style.POSTERIOR)
    by_group.plot(groups["median"], names, "o", color=style.POSTERIOR)
    by_group.plot(groups["naive"], names, "x", color=style.REFIT, label="Deaths ÷ cases so far")
    over_time.set(title="Case fatality ratio, by the end of each period", ylim=(0, None))
    by_group.set(title="Over the whole time", xlim=(0, None))
    over_time.yaxis.set_major_formatter(PercentFormatter(1))
    by_group.xaxis.set_major_formatter(PercentFormatter(1))
    style.date_axis(over_time)
    return figure
