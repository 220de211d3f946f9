"""The brief: one page for a decision maker, drawn as a figure so that it needs no browser."""

import io
from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from epifit.core import __version__
from epifit.core.formatting import rounded
from epifit.observation.observed import ObservedSeries
from epifit.predict.forecast.forecasts import SeriesForecast
from epifit.report.figures import style
from epifit.report.figures.bulletin import draw_channel
from epifit.report.figures.delays import draw_expected
from epifit.report.figures.page import INDENT, MARGIN, QUIET, Page, for_pdf
from epifit.report.figures.style import families_for
from epifit.report.findings.finding import Findings, Severity
from epifit.report.prospects import ranges, spelt
from epifit.report.results import Results
from epifit.report.situation import Situation, in_all_groups

SIZES = (11.5, 10.5, 9.5, 8.5, 7.5, 6.5, 5.5)  # of the text: the first at which all fits is taken
CHART = 17  # lines of text high, with its labels
PERIODS = 26  # shown before the forecast


def brief(results: Results, findings: Findings, situation: Situation) -> bytes:
    """Return the content of `brief.pdf`, in the largest type at which it fits on one page."""
    with for_pdf():
        for size in SIZES:
            page = Page(size)
            _lay_out(page, results, findings, situation)
            if page.y >= MARGIN / 2:
                break
        content = io.BytesIO()
        details = {"Title": results.title, "CreationDate": None}
        page.figure.savefig(content, format="pdf", metadata=details)
    return content.getvalue()


def _lay_out(page: Page, results: Results, findings: Findings, situation: Situation) -> None:
    page.write(results.title, 1.7, bold=True)
    page.write(
        f"From the data up to {spelt(results.study, results.study.window.end)}", colour=QUIET
    )
    if findings.severity < Severity.CAUTION:
        page.skip(0.6)
        page.write(findings.headline, 1.1, bold=True, colour=style.WARNING)
    if situation.trend:
        page.skip(0.8)
        page.write(situation.trend, 1.3, bold=True)
    for heading, text in situation.lines.items():
        page.paragraph(heading, text)
    _draw_chart(page, results, situation)
    if situation.shows_forecast:
        _write_forecast(page, results)
    if situation.cautions:
        page.skip(1)
        page.write("Before you act on this", 1.15, bold=True)
    for caution in situation.cautions:
        page.skip(0.35)
        page.write(f"{caution.claim} {caution.meaning}", 0.92)
    page.skip(1)
    page.write(
        "The true value lies within a 50% interval half of the time, and within a 95% interval "
        f"19 times in 20. Data: {results.summary['data']['credit']}. Model: "
        f"{results.study.model.title}. Made by epifit {__version__}. The report beside this page "
        "has the evidence and every assumption.",
        0.75,
        colour=QUIET,
    )


def _draw_chart(page: Page, results: Results, situation: Situation) -> None:
    (title, series), axes = in_all_groups(results), page.chart(CHART)
    shown = series.per_usual_period.iloc[-PERIODS:]
    groups = results.leading_groups
    if len(groups) > 1:
        title = f"{title.partition(',')[0]}, by group"
    if series.observation.cumulative:
        title += f" per {results.period_of(series.observation)}"
    made = results.forecast_result.made if situation.shows_forecast else {}
    if len(groups) == 1:
        if (
            "Against the usual" in situation.lines
            and results.usual
            and results.usual["years_compared"]
        ):
            rows = pd.DataFrame(results.usual["channel"], dtype=float).T.rename(pd.Timestamp)
            draw_channel(axes, rows.loc[shown.index[0] : None if made else shown.index[-1]])
        _draw_series(axes, series, made, "Reported")
        if "Late reports" in situation.lines:
            draw_expected(axes, results.nowcast.rename(columns={"q50": "median"}))
    else:
        largest = sorted(groups, key=lambda group: -group.amounts[-PERIODS:].sum())
        for group, colour in zip(largest, style.ENSEMBLES, strict=False):
            cell = results.study.series_strata.cell_of(group.observation.name)
            _draw_series(axes, group, made, style.literal(", ".join(cell.values())), colour)
        if len(groups) > len(style.ENSEMBLES):
            title += f" (the {len(style.ENSEMBLES)} largest of {len(groups)})"
    labels = axes.get_legend_handles_labels()[1]
    if len(labels) > 1:
        font = {"family": families_for(labels), "size": 0.8 * page.size}
        axes.legend(prop=font, ncols=1 + (len(labels) > 4))
    axes.set_ylim(bottom=min(0, shown.min()))
    axes.set_title(title, fontfamily=families_for([title]), fontsize=page.size, parse_math=False)
    axes.tick_params(labelsize=0.8 * page.size)
    style.date_axis(axes)
    if unit := results.study.numbered_in:
        style.numbered_axes(page.figure, unit)
    style.count_axis(axes)


def _draw_series(
    axes: Axes,
    series: ObservedSeries,
    made: Mapping[str, SeriesForecast],
    label: str,
    colour: str | None = None,
) -> None:
    """Draw a series' last counts and its forecast. A `colour` marks it as one of several groups."""
    shown = series.per_usual_period.iloc[-PERIODS:]
    axes.plot(shown.index, shown, "o-", color=colour or style.OBSERVED, ms=3, lw=0.8, label=label)
    if series.observation.name not in made:
        return
    forecast, hidden = made[series.observation.name].forecast, "_" if colour else ""
    colour = colour or style.POSTERIOR
    axes.plot(forecast.dates, forecast.at(0.5), "o-", color=colour, ms=3, label=f"{hidden}Forecast")
    for low, high, alpha in ((0.25, 0.75, 0.35), (0.025, 0.975, 0.15)):
        axes.fill_between(
            forecast.dates, forecast.at(low), forecast.at(high), color=colour, alpha=alpha, lw=0,
            label=f"{hidden}{high - low:.0%} interval",
        )  # fmt: skip


def _write_forecast(page: Page, results: Results) -> None:
    study, forecast = results.study, results.forecast_result.forecast
    assert forecast is not None
    is_level = not results.leading.observation.cumulative
    rows = {
        "Date" if is_level else f"{forecast.period.capitalize()} to": [
            study.when(day) if study.numbered_in else f"{day.day} {day.month_name()[:3]}"
            for day in forecast.dates
        ],
        "Middle estimate": list(map(rounded, forecast.at(0.5))),
        "50% interval": ranges(forecast, 0.5),
        "95% interval": ranges(forecast, 0.95),
    }
    for row, (heading, cells) in enumerate(rows.items()):
        page.skip(0.15)
        top = page.y
        for column, cell in enumerate([heading, *cells]):
            page.y = top
            left = INDENT + (column - 1) * (1 - INDENT) / len(cells) if column else 0
            page.write(cell, 0.85, left, bold=not (column and row))
