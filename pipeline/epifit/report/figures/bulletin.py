"""A bulletin as one web page and as a PDF: its endemic channel, its map and its small charts."""

import io
import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.transforms import IdentityTransform

from epifit.core import __version__
from epifit.core.arrays import Floats, Integers
from epifit.data.maps import Outlines
from epifit.predict.forecast.forecasts import MEDIAN
from epifit.predict.places.bulletin import TOTAL, Bulletin
from epifit.report.bulletin import COLOURS, STATES, Text, column_headings
from epifit.report.figures import style
from epifit.report.figures.page import HEIGHT, MARGIN, QUIET, WIDTH, Page, for_pdf
from epifit.report.pages import render

SPARK = 120, 30  # the width and the height of a small chart
ROW = 19  # points
# In the PDF's table, the right edge of each column, in points. A column of words has its left edge.
EDGES = {
    "count": 172,
    "incidence": 208,
    "trend": 216,
    "threshold": 318,
    "alert": 360,
    "forecast": 462,
}
SPARK_AT = 470
USUAL = "#9fd0b9"


def draw_channel(axes: Axes, rows: pd.DataFrame) -> None:
    """Draw an endemic channel from `rows` by date, which have `low`, `high` and `threshold`."""
    axes.fill_between(rows.index, rows["low"], rows["high"], color=USUAL, lw=0, label="Usual range")
    axes.plot(
        rows.index, rows["threshold"], "--", color=style.WARNING, lw=1, label="Alert threshold"
    )


def _draw_total(axes: Axes, bulletin: Bulletin) -> None:
    counts, forecast = bulletin.counts[TOTAL], bulletin.forecasts[0]
    channel = {name: getattr(bulletin.channel, name)[:, 0] for name in ("low", "high", "threshold")}
    draw_channel(axes, pd.DataFrame(channel, counts.index.append(forecast.dates)))
    axes.plot(counts.index, counts, "o-", color=style.OBSERVED, ms=3, lw=0.8, label="Reported")
    axes.plot(forecast.dates, forecast.at(0.5), "o-", color=style.POSTERIOR, ms=3, label="Forecast")
    levels = {"q025": 0.025, "q25": 0.25, "q75": 0.75, "q975": 0.975}
    bands = pd.DataFrame({name: forecast.at(level) for name, level in levels.items()})
    style.draw_bands(axes, bands.assign(date=forecast.dates), "interval")
    # The far end of a wide interval would flatten the counts.
    axes.set_ylim(
        0,
        min(
            axes.get_ylim()[1],
            1.6 * np.nanmax([*counts, *forecast.at(0.75), *channel["threshold"]]),
        ),
    )
    axes.set_title(f"Cases per {bulletin.places.period} in all places")
    style.date_axis(axes)
    style.count_axis(axes)


class Spark(NamedTuple):
    """The lines of one small chart, each as `[point, (x, y)]` within `SPARK`, with y downwards."""

    counts: Floats
    threshold: Floats
    forecast: Floats
    band: Floats

    @classmethod
    def of(cls, bulletin: Bulletin, name: str) -> "Spark":
        """Return the small chart of the place or region with that `name`."""
        at = bulletin.table.index.get_loc(name)
        counts, threshold = bulletin.counts[name].to_numpy(), bulletin.channel.threshold[:, at]
        low, median, high = bulletin.quantiles[at][:, [1, MEDIAN, -2]].T
        times = np.linspace(0, SPARK[0], len(threshold))
        top = 1.1 * np.nanmax([*counts, *median, *threshold[len(counts) - 1 :], 2])

        def line(x: Floats, y: Floats) -> Floats:
            return np.column_stack([x, (SPARK[1] - 1) * (1 - (y / top).clip(max=1))])[
                np.isfinite(y)
            ]

        past, ahead = np.split(times, [len(counts)])
        band = line(np.append(ahead, ahead[::-1]), np.append(low, high[::-1]))
        return cls(line(past, counts), line(times, threshold), line(ahead, median), band)


def bulletin_page(bulletin: Bulletin, text: Text, outlines: Outlines | None) -> bytes:
    """Return the content of `bulletin.html`, with a map if there are `outlines`."""

    def chart() -> Figure:
        figure, ((axes,),) = style.panels(1, 1, 2.8)
        _draw_total(axes, bulletin)
        return style.finish(figure, "")

    def points(line: Floats | Integers) -> str:
        return " ".join(f"{x:.0f},{y:.0f}" for x, y in line)

    shapes = {n: "".join(f"M{points(r)}Z" for r in own) for n, own in (outlines or {}).items()}
    corner = (
        np.vstack([r for own in outlines.values() for r in own]).max(axis=0) if outlines else ()
    )
    # An alert sorts above any chance of one.
    keys = bulletin.table.assign(alert=lambda t: t["chance_passing"].mask(t["alert"], 2))
    page = render(
        "pages/bulletin.html",
        style.images_of({"total": chart}),
        text=text,
        cells=text.cells.to_dict("index"),
        keys=keys.assign(trend=keys["chance_rising"]).fillna(-1).to_dict("index"),
        regions=bulletin.places.regions.to_dict("index"),
        headings=column_headings(bulletin.places.period),
        sparks={name: list(map(points, Spark.of(bulletin, name))) for name in text.order},
        shapes=shapes,
        corner=corner,
        states=STATES,
        colours=COLOURS,
    )
    return page.encode()


def bulletin_pdf(bulletin: Bulletin, text: Text, outlines: Outlines | None) -> bytes:
    """Return the content of `bulletin.pdf`, with a map if there are `outlines`."""
    content, details = io.BytesIO(), {"Title": text.title, "CreationDate": None}
    with for_pdf(), PdfPages(content, metadata=details) as pdf:
        for page in _pages(bulletin, text, outlines):
            pdf.savefig(page.figure)
    return content.getvalue()


def _pages(bulletin: Bulletin, text: Text, outlines: Outlines | None) -> Iterator[Page]:
    for size in (9.5, 8.5, 7.5, 6.5):  # the largest type in which it fits
        page = _opening(bulletin, text, size)
        if page.y > MARGIN:
            break
    yield page
    page = Page(9)
    if outlines:
        _draw_map(page, text, outlines)
    for heading, lines in {
        "Since the last bulletin": text.changes,
        "How to read this": [text.method],
        "Notes on the data": text.notes[:8],
    }.items():
        if lines:
            page.skip(1)
            page.write(heading, 1.15, bold=True)
            page.write(" ".join(lines), 0.92)
    cells = text.cells
    levels = [*dict.fromkeys(bulletin.table["level"][1:])]
    for level in sorted(levels, key=bool):
        names = [*([] if level else [TOTAL]), *cells.index[cells["level"] == level]]
        while names:
            if page.y < MARGIN + 8 * ROW:
                yield page
                page = Page(9)
            page.skip(1)
            page.write(f"By {level}" if level else "All places", 1.15, bold=True)
            room = int((page.y - MARGIN - 2 * ROW) // ROW)
            _write_rows(page, bulletin, cells.loc[names[:room]])
            names = names[room:]
    yield page


def _opening(bulletin: Bulletin, text: Text, size: float) -> Page:
    page = Page(size)
    page.write(text.title, 1.8, bold=True)
    page.write(f"{text.subtitle}. Made by epifit {__version__}.", colour=QUIET)
    page.skip(0.6)
    page.write(text.headline, 1.2, bold=True)
    for heading, line in text.lines.items():
        page.paragraph(heading, line)
    for caution in text.cautions:
        page.paragraph("Caution", caution, style.WARNING)
    axes = page.chart(17)
    _draw_total(axes, bulletin)
    axes.legend(ncols=2, fontsize=0.8 * size)
    page.skip(0.5)
    page.write(
        "Places that need attention" if text.attention else "No place needs attention",
        1.2,
        bold=True,
    )
    for rank, (name, reason) in enumerate(text.attention.items(), start=1):
        is_alert = text.cells.at[name, "state"] == "alert"
        page.paragraph(
            f"{rank}. {name[:60]}", reason, style.WARNING if is_alert else style.OBSERVED
        )
    if text.more:
        page.paragraph("", f"{text.more:,} more places follow these at the top of the table.")
    return page


def _draw_map(page: Page, text: Text, outlines: Outlines) -> None:
    axes = page.chart(42)
    for name, rings in outlines.items():
        outline = Path.make_compound_path(*(Path(ring) for ring in rings))
        colour = COLOURS[text.cells["state"].get(name, "unknown")]
        axes.add_artist(PathPatch(outline, facecolor=colour, edgecolor=QUIET, lw=0.2))
    width, height = np.vstack([ring for own in outlines.values() for ring in own]).max(axis=0)
    axes.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
    axes.set_axis_off()
    keys = [
        Patch(facecolor=COLOURS[state], edgecolor=QUIET, label=STATES[state]) for state in STATES
    ]
    axes.legend(handles=keys, ncols=2, loc="upper center", bbox_to_anchor=(0.5, 0), fontsize=8)


def _write_rows(page: Page, bulletin: Bulletin, cells: pd.DataFrame) -> None:
    """Write a table of some `cells` on a `page`, with a small chart in each row."""
    figure, period = page.figure, bulletin.places.period

    def put(x: float, words: str, column: str = "", **font: Any) -> None:
        side = "right" if column in EDGES and column != "trend" else "left"
        family = style.families_for([words])
        figure.text(
            x / WIDTH,
            page.y / HEIGHT,
            words,
            size=7,
            ha=side,
            family=family,
            parse_math=False,
            **font,
        )

    page.y -= 1.6 * ROW
    for column, x in EDGES.items():
        heading = textwrap.fill(column_headings(period)[column], 16 if column == "forecast" else 11)
        put(x, heading.replace("Per ", "Per\n"), column, color=QUIET)
    put(SPARK_AT, "Cases, threshold\nand forecast", color=QUIET)
    lines, rules = [], []
    for name, row in cells.iterrows():
        rules.append([(MARGIN, page.y - 6), (WIDTH - MARGIN, page.y - 6)])
        page.y -= ROW
        colour = style.WARNING if row["state"] == "alert" else style.OBSERVED
        put(
            MARGIN,
            textwrap.fill(str(name), 24, max_lines=2, placeholder="…"),
            color=colour,
            va="center_baseline" if len(str(name)) > 24 else "baseline",
        )
        for column, x in EDGES.items():
            put(x, row[column], column, color=colour)
        scale = (WIDTH - MARGIN - SPARK_AT) / SPARK[0], (3 - ROW) / SPARK[1]
        lines.append(
            [
                line * scale + (SPARK_AT, page.y + ROW - 7.5)
                for line in Spark.of(bulletin, str(name))
            ]
        )
    counts, thresholds, forecasts, bands = zip(*lines, strict=True)
    # A PDF has 72 dots to the inch, so its dots are points.
    for collection in (
        LineCollection(rules, colors="#d9dee3", linewidths=0.4),
        PolyCollection(
            [band for band in bands if len(band)], facecolors=style.POSTERIOR, alpha=0.2
        ),
        LineCollection(thresholds, colors=style.WARNING, linewidths=0.4),
        LineCollection(counts, colors=style.OBSERVED, linewidths=0.7),
        LineCollection(forecasts, colors=style.POSTERIOR, linewidths=0.9),
    ):
        collection.set_transform(IdentityTransform())
        figure.add_artist(collection)
