"""The rendering of self-contained HTML pages, and of text for the terminal.

The templates of pages escape every value, so users' text stays text.
"""

import base64
import re
import textwrap
from collections.abc import Mapping
from itertools import chain, repeat
from typing import Any

import jinja2

from epifit.core import __version__, formatting

CONTENTS = "<nav></nav>"  # where a template wants its list of sections


def finished(page: str) -> str:
    """Return a rendered `page` with its list of contents, and with tables that suit a phone.

    Users' text has been escaped by then, so every tag comes from a template.
    """
    page = re.sub(r"<table>.*?</table>", _labelled, str(page), flags=re.DOTALL)
    return _with_contents(page) if CONTENTS in page else page


def _labelled(table: re.Match[str]) -> str:
    """Return a table with each column's heading on its cells, for a phone, where rows become
    cards.
    """
    headings = [
        _plain(heading) for heading in re.findall(r"<th\b[^>]*>(.*?)</th>", table[0], re.DOTALL)
    ]

    def row(cells: re.Match[str]) -> str:
        labels = chain(headings, repeat(""))
        return re.sub(r"<td\b", lambda _: f'<td data-label="{next(labels)}"', cells[0])

    return re.sub(r"<tr\b.*?</tr>", row, table[0], flags=re.DOTALL)


def _with_contents(page: str) -> str:
    links = []

    def anchored(heading: re.Match[str]) -> str:
        name = "-".join(re.findall(r"\w+", heading[1].lower()))
        links.append(f'<a href="#{name}">{heading[1]}</a>')
        return f'<h2 id="{name}">{heading[1]}</h2>'

    page = re.sub(r"<h2>([^<]*)</h2>", anchored, page)
    return page.replace(CONTENTS, f'<nav aria-label="Contents">{" ".join(links)}</nav>')


def _plain(markup: str) -> str:
    return re.sub(r"<[^>]*>", "", markup).strip().replace('"', "&quot;")


def _wrapped(text: str, indent: int = 2) -> str:
    return textwrap.fill(text, 100, initial_indent=" " * indent, subsequent_indent=" " * indent)


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("epifit.report"),
    autoescape=jinja2.select_autoescape(disabled_extensions=["txt"], default=True),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(version=__version__, abs=abs)
_templates.filters.update(
    figure=formatting.figure,
    decimals=formatting.decimals,
    whole=formatting.count,
    rounded=formatting.rounded,
    percent=formatting.percent,
    share=formatting.share,
    quantile=formatting.quantile,
    interval=formatting.interval,
    chance=formatting.chance,
    exact=formatting.exact,
    eigenvalue=formatting.eigenvalue,
    wrapped=_wrapped,
    finished=finished,
)


def render(template: str, figures: Mapping[str, bytes] | None = None, **content: Any) -> str:
    """Return a filled `template`, with the PNG `figures` embedded. `content` has its variables."""
    images = {name: base64.b64encode(image).decode() for name, image in (figures or {}).items()}
    return _templates.get_template(template).render(images=images, **content)
