"""A4 pages of text and charts, drawn as figures so that a PDF needs no browser."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from epifit.report.figures import style
from epifit.report.figures.style import families_for

WIDTH, HEIGHT, MARGIN = 595, 842, 48  # points, of A4
INDENT = 0.24  # of the width, beside a paragraph's heading
QUIET = "#58626d"


@contextmanager
def for_pdf() -> Iterator[None]:
    """Within this block, figures are drawn in epifit's style, with text that a PDF reader finds."""
    with matplotlib.rc_context(style.SETTINGS | {"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", style.MISSING_GLYPH)
        yield


@lru_cache(1 << 12)
def _width(word: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(word, font, False)[0]


class Page:
    """An A4 page that is written from the top down. Lengths are in points."""

    def __init__(self, size: float) -> None:
        self.figure, self.size = Figure((WIDTH / 72, HEIGHT / 72), dpi=72), size
        self.y = float(HEIGHT - MARGIN)

    def write(
        self,
        text: str,
        scale: float = 1,
        left: float = 0,
        bold: bool = False,
        colour: str = style.OBSERVED,
        right: float = 0,
    ) -> None:
        """Write a paragraph, indented by the shares `left` and `right` of the width."""
        font = FontProperties(
            family=families_for([text]), size=self.size * scale, weight="bold" if bold else "normal"
        )
        x, lines = MARGIN + left * (WIDTH - 2 * MARGIN), [""]
        edge = WIDTH - MARGIN - right * (WIDTH - 2 * MARGIN) - (self.size / 2 if right else 0)
        space, reached = _width("x x", font) - _width("xx", font), x
        for word in text.split():
            if lines[-1] and reached + _width(word, font) > edge:
                lines, reached = [*lines, ""], x
            lines[-1] = f"{lines[-1]} {word}".strip()
            reached += _width(word, font) + space
        for line in lines:
            self.y -= 1.35 * self.size * scale
            self.figure.text(
                x / WIDTH,
                self.y / HEIGHT,
                line,
                fontproperties=font,
                color=colour,
                parse_math=False,
            )

    def skip(self, lines: float) -> None:
        """Move down by so many `lines`."""
        self.y -= lines * self.size

    def paragraph(self, heading: str, text: str, colour: str = style.OBSERVED) -> None:
        """Write a paragraph of `text` beside its `heading`, which has that `colour`."""
        self.skip(0.5)
        top = self.y
        self.write(heading, bold=True, colour=colour, right=1 - INDENT)
        self.y, below = top, self.y
        self.write(text, left=INDENT)
        self.y = min(self.y, below)

    def chart(self, lines: float) -> Axes:
        """Return new axes as wide as the page, which with their labels are so many `lines` high."""
        self.skip(lines + 1.5)
        left, bottom = MARGIN + 3.5 * self.size, self.y + 2.5 * self.size
        width, height = WIDTH - MARGIN - left, (lines - 4) * self.size
        return self.figure.add_axes((left / WIDTH, bottom / HEIGHT, width / WIDTH, height / HEIGHT))
