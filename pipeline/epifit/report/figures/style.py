"""What all figures share: fonts, colours, axes, and the warnings that are stamped on them."""

import io
import logging
import textwrap
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from functools import cache, partial
from typing import Any

import matplotlib.dates
import pandas as pd
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter, MaxNLocator

from epifit.core.parallel import run_parallel
from epifit.data.calendars import NOMINAL_ORIGIN
from epifit.model.schema import DAYS_IN

DEFAULT = "DejaVu Sans"

_log = logging.getLogger(__name__)
_families: dict[str, str | None] = {}  # by script. A process that is forked does not warn again


def use_fonts(figure: Figure) -> None:
    """Give each text in a `figure` the installed fonts that its script needs."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_fontfamily(families_for([text.get_text()]))


def families_for(texts: Iterable[str]) -> list[str]:
    """Return font families that together have all the letters in the `texts`.

    matplotlib's own font lacks scripts such as Bengali and Ethiopic. Each script that no installed
    font has gets one warning.
    """
    letters = sorted({letter for text in texts for letter in text if not letter.isascii()})
    lacking = [
        e for e in letters if e.isprintable() and not _has(font_manager.findfont(DEFAULT), e)
    ]
    by_script = {
        unicodedata.name(letter, "unknown").split()[0].title(): letter for letter in lacking
    }
    for script in sorted(by_script.keys() - _families.keys()):
        _families[script] = _family_with(by_script[script], script)
        if _families[script] is None:
            _log.warning(
                "no installed font has the %s letter %s, so figures show boxes for that script. "
                "Install Noto Sans %s (on Debian and Ubuntu: apt install %s), and run this again.",
                script, by_script[script], "CJK" if script == "Cjk" else script,
                "fonts-noto-cjk" if script == "Cjk" else "fonts-noto-core",
            )  # fmt: skip
    return [DEFAULT, *dict.fromkeys(filter(None, map(_families.get, by_script)))]


def _family_with(letter: str, script: str) -> str | None:
    """Register an installed font that has the `letter`, and return its family.

    matplotlib does not renew its list of fonts when one is installed, so that list is not used.
    """
    found = {path: family for path in _installed() if (family := _has(path, letter))}
    if not found:
        return None
    # One that is made for the script has its rules of shaping too.
    best = min(found.values(), key=lambda name: (script not in name, "Sans" not in name, name))
    for path in (path for path, family in found.items() if family == best):
        font_manager.fontManager.addfont(path)
    return best


@cache
def _installed() -> list[str]:
    return sorted(font_manager.findSystemFonts())


def _has(path: str, letter: str) -> str | None:
    """The font's family, if it has the letter."""
    try:
        font = font_manager.get_font(path)
    except (OSError, RuntimeError):  # FreeType cannot open every kind
        return None
    drawn = font.scalable and font.get_char_index(ord(letter)) and "Last" not in font.family_name
    return font.family_name if drawn else None


# Okabe and Ito's palette, which readers with colour blindness can tell apart.
POSTERIOR, REFIT, PUBLISHED, TRUTH = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
OBSERVED, PRIOR, WARNING = "#222222", "#999999", "#b00020"
ENSEMBLES = (POSTERIOR, "#e69f00", PUBLISHED, TRUTH, "#56b4e9", REFIT)

WIDTH = 10.0  # inches
NARROW_WIDTH = 4.2  # on a phone, where 9 points then come to 11 pixels
LETTERS_PER_INCH = 17
MOST_ROWS, MOST_PANELS = 4, 24  # as wide as the page, and small
MISSING_GLYPH = "Glyph .* missing from|Matplotlib currently does not support"  # `fonts` warns of it
SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "savefig.dpi": 120,
}


_narrow = ContextVar("narrow", default=False)


@contextmanager
def narrowed() -> Iterator[None]:
    """Within this block, figures are drawn for a phone, with their panels one below another."""
    token = _narrow.set(True)
    try:
        yield
    finally:
        _narrow.reset(token)


def is_narrow() -> bool:
    """Return whether figures are now drawn for a phone."""
    return _narrow.get()


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook even if pyplot has not been used."""

    def _repr_png_(self) -> bytes:
        with matplotlib.rc_context(SETTINGS):
            return as_png(self)


def panels(rows: int, columns: int, row_height: float) -> tuple[Figure, list[list[Axes]]]:
    """Return a new figure, and its axes by row and column. `row_height` is in inches."""
    size, shape = (WIDTH, rows * row_height + 0.7), (rows, columns)
    if is_narrow():
        size, shape = (NARROW_WIDTH, 0.8 * rows * columns * row_height + 1), (rows * columns, 1)
    figure = NotebookFigure(size, layout="constrained")
    return figure, figure.subplots(*shape, squeeze=False).reshape(rows, columns).tolist()


def small_multiples(count: int) -> tuple[Figure, list[Axes]]:
    """Return a new figure with `count` small panels, and their axes."""
    columns = 2 if is_narrow() else 3 if count < 10 else 4
    figure, grid = fixed_grid(-(-count // columns), columns, 1.7, gaps=(0.65, 0.3))
    return figure, [figure.add_subplot(grid[place]) for place in range(count)]


def fixed_grid(
    rows: int, columns: int, row_height: float, gaps: tuple[float, float]
) -> tuple[Figure, GridSpec]:
    """Return a new figure, and a grid for many small panels.

    An automatic layout of so many panels would take seconds.

    Args:
        row_height: In inches.
        gaps: The space between rows and between columns, as shares of a panel.
    """
    height = rows * row_height + 1.0
    width = NARROW_WIDTH if is_narrow() else WIDTH
    figure = NotebookFigure((width, height))
    margins = {"left": 0.8 / width, "right": 0.98, "bottom": 0.7 / height, "top": 1 - 0.8 / height}
    return figure, GridSpec(rows, columns, figure, hspace=gaps[0], wspace=gaps[1], **margins)


def literal(text: str) -> str:
    """Return a user's `text`, escaped so that matplotlib does not read a formula in it."""
    return text.replace("$", r"\$")


def date_axis(axes: Axes) -> None:
    """Label the horizontal axis with as many dates as fit."""
    small = axes.get_position().width * axes.figure.bbox.width < 2.2 * axes.figure.dpi
    ticks = (2, 4) if small else (3, 5 if is_narrow() else 7)
    locator = matplotlib.dates.AutoDateLocator(minticks=ticks[0], maxticks=ticks[1])
    # Without these, some ranges are too long for one unit and too short for the next.
    locator.intervald[matplotlib.dates.MONTHLY].append(12)
    locator.intervald[matplotlib.dates.DAILY].append(31)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(locator))


def numbered_axes(figure: Figure, unit: str) -> None:
    """Label each date axis in the data's own `unit`, for data whose time is a number."""
    zero, days = matplotlib.dates.date2num(NOMINAL_ORIGIN), DAYS_IN[unit]
    for axes in figure.axes:
        if isinstance(axes.xaxis.get_major_formatter(), matplotlib.dates.ConciseDateFormatter):
            low, high = ((end - zero) / days for end in axes.get_xlim())
            ticks = [
                t for t in MaxNLocator(5, integer=True).tick_values(low, high) if low <= t <= high
            ]
            axes.set_xticks([zero + days * t for t in ticks], [f"{t:g}" for t in ticks])
            axes.set_xlabel(unit.title())


def count_axis(axes: Axes, both: bool = False) -> None:
    """Write large counts as 10k or 2M on the vertical axis, or on `both` axes."""
    for axis in (axes.yaxis, axes.xaxis)[: 1 + both]:
        if max(map(abs, axis.get_view_interval())) >= 10_000:
            axis.set_major_formatter(EngFormatter(sep=""))


def draw_bands(axes: Axes, rows: pd.DataFrame, kind: str) -> None:
    """Draw the 50% and 95% bands in `rows` against their dates. `kind` names them in the legend."""
    for low, high, alpha, share in (("q025", "q975", 0.15, "95%"), ("q25", "q75", 0.3, "50%")):
        if len(rows) == 1:  # as of one survey, whose band would have no width
            axes.vlines(rows["date"], rows[low], rows[high], POSTERIOR, alpha=alpha, lw=8)
        axes.fill_between(
            rows["date"], rows[low], rows[high], color=POSTERIOR, alpha=alpha, lw=0,
            label=f"{share} {kind}",
        )  # fmt: skip


def finish(figure: Figure, title: str, simulated: bool = False, converged: bool = True) -> Figure:
    """Add the legend, the title and any warning to a `figure`, and return it.

    The warnings are part of the picture, because figures get pasted away from their report.
    """
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    letters = int(LETTERS_PER_INCH * figure.get_figwidth())
    if entries:
        columns = max(1, min(len(entries), letters // (max(map(len, entries)) + 8)))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=columns)
    applies = {"SIMULATED DATA": simulated, "NOT CONVERGED": not converged}
    alarms = [alarm for alarm in applies if applies[alarm]]
    if heading := literal(" · ".join([*alarms, title])):
        colour = WARNING if alarms else OBSERVED
        heading = textwrap.fill(heading, int(0.6 * letters))
        figure.suptitle(heading, color=colour, fontweight="bold", fontsize=11)
    if simulated:
        figure.text(
            0.5, 0.5, "SIMULATED DATA", color=WARNING, alpha=0.15, fontsize=0.32 * letters,
            fontweight="bold", ha="center", va="center", rotation=12, in_layout=False,
        )  # fmt: skip
    for axes in figure.axes if is_narrow() else ():
        title = axes.get_title("left")
        if len(title) > 0.7 * letters:
            axes.set_title(textwrap.fill(title, int(0.7 * letters)))
    use_fonts(figure)
    return figure


def as_png(figure: Figure) -> bytes:
    """Return the content of a PNG file of the `figure`."""
    image = io.BytesIO()
    figure.set_dpi(180 if is_narrow() else SETTINGS["savefig.dpi"])
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        # `savefig` would draw everything twice, and pack it slowly for a file that is no smaller.
        FigureCanvasAgg(figure).print_png(
            image, metadata={"Software": None}, pil_kwargs={"compress_level": 3}
        )
    return image.getvalue()


def images_of(drawings: Mapping[str, Callable[[], Figure | None]]) -> dict[str, bytes]:
    """Return a PNG image of each drawing under its name, and one for a phone under 'NAME
    narrow'.
    """

    def image(draw: Callable[[], Figure | None], narrow: bool) -> bytes | None:
        with narrowed() if narrow else nullcontext():
            return as_png(figure) if (figure := draw()) else None

    jobs = {
        f"{name} narrow" if narrow else name: partial(image, draw, narrow)
        for narrow in (False, True)
        for name, draw in drawings.items()
    }
    with matplotlib.rc_context(SETTINGS):
        images = zip(jobs, run_parallel([*jobs.values()], thread_safe=False), strict=True)
    return {name: content for name, content in images if content is not None}
