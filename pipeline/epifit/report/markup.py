"""Finishing touches to a rendered page. Users' text is escaped by then, so every tag is ours."""

import re
from itertools import chain, repeat

CONTENTS = "<nav></nav>"  # where a template wants its list of sections


def finished(page: str) -> str:
    page = re.sub(r"<table>.*?</table>", _labelled, str(page), flags=re.DOTALL)
    return _with_contents(page) if CONTENTS in page else page


def _labelled(table: re.Match[str]) -> str:
    """Each cell learns its column's heading, to show on a phone, where rows become cards."""
    headings = [_plain(each) for each in re.findall(r"<th\b[^>]*>(.*?)</th>", table[0], re.DOTALL)]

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
