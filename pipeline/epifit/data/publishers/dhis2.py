"""An analytics query of a DHIS2 server, stored as a table.

Aggregate queries come whole. Those of events come in pages, with `metaData.pager`. Rows are in no
fixed order, so they are sorted, and an unchanged answer makes no new snapshot.
"""

import csv
import io
import json
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from epifit.core.errors import ValidationError
from epifit.data.publishers.access import Unavailable
from epifit.data.publishers.publisher import DataEntry
from epifit.data.publishers.snapshots import Fetch
from epifit.data.publishers.url import Url, UrlEntry
from epifit.data.series import Reports

PAGE_SIZE, MOST_PAGES = 1000, 10_000
LOOPBACK = ("localhost", "127.0.0.1", "::1")
_PERIODS = {  # each with its heading, and its spelling for the reader of tables
    r"(\d{4})(\d\d)(\d\d)": ("date", r"\1-\2-\3"),
    r"(\d{4})(\d\d)": ("month", r"\1-\2"),
    r"\d{4}(?:Sun)?W\d\d?": ("week", r"\g<0>"),
}

Table = list[list[str]]  # the headings, then the rows


class Dhis2Entry(UrlEntry):
    token: str = "DHIS2_TOKEN"  # the variable of the environment that holds it


class Dhis2(Url):
    entry = Dhis2Entry

    @classmethod
    def check(cls, entry: DataEntry) -> None:
        assert isinstance(entry, Dhis2Entry)
        super().check(entry)
        parts = urlsplit(entry.url)
        # Or a study from someone else could send any secret of this machine to their server.
        if not re.fullmatch(r"DHIS2_[A-Z0-9_]+", entry.token):
            raise ValidationError(
                "give the name of the variable that holds the token, never the token itself. The "
                "name begins with DHIS2_.",
                "token",
            )
        if parts.scheme != "https" and parts.hostname not in LOOPBACK:
            raise ValidationError("the token would travel unencrypted. Use https://.", "url")
        if not re.search(r"/api/(\d+/)?analytics\b", parts.path):
            raise ValidationError("give the whole query: https://HOST/api/analytics?...", "url")

    def read(self, entry: DataEntry, columns: Collection[str]) -> Reports:
        reports = super().read(entry, columns)
        note = "DHIS2 leaves zeros out unless told otherwise, so a blank period may be a zero."
        gaps = reports.table.index.to_series().diff().dt.days
        return replace(
            reports, notes=(*reports.notes, *[note] * bool(gaps.max() > 1.5 * gaps.min()))
        )

    def _fetch(self) -> Fetch:
        entry = self.entries[0]
        assert isinstance(entry, Dhis2Entry)
        token = os.environ.get(entry.token, "").strip()
        if not re.fullmatch(r"[!-~]+", token):
            raise Unavailable(f"set {entry.token} to a personal access token of that server")

        def fetch(url: str, path: Path, _: Mapping[str, str], limit: int) -> dict[str, str]:
            try:
                headings, *rows = _as_table(_pages(url, path, limit, token))
            except Unavailable as reason:
                advice = f". Check {entry.token}" * bool(re.search(r"\b40[13]\b", str(reason)))
                raise Unavailable(str(reason).replace(token, "…") + advice) from None
            except (ValueError, LookupError, TypeError, AttributeError):
                raise Unavailable("its answer is not one of DHIS2's analytics") from None
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows([headings, *sorted(rows)])
            path.write_text(text.getvalue().replace(token, "…"), encoding="utf-8")
            return {}

        return fetch


def _pages(url: str, scratch: Path, limit: int, token: str) -> list[dict[str, Any]]:
    from epifit.data.publishers.transfer import transfer  # few stages need `requests`

    parts, pages = urlsplit(url), list[dict[str, Any]]()
    parts = parts._replace(
        path=re.sub(r"(\.(json|csv|xlsx?|html(\+css)?|xml))?$", ".json", parts.path, count=1)
    )
    query = [pair for pair in parse_qsl(parts.query) if pair[0] != "page"]
    if "/query/" in parts.path and "pageSize" not in dict(query):
        query.append(("pageSize", str(PAGE_SIZE)))
    for number in count(1):
        asked = urlencode(query + [("page", str(number))] * (number > 1), safe=":;")
        transfer(parts._replace(query=asked).geturl(), scratch, {}, limit, f"ApiToken {token}")
        limit -= scratch.stat().st_size
        page = json.loads(scratch.read_bytes())
        pages.append(page)
        pager = page.get("metaData", {}).get("pager") or page.get("pager")
        if pager and (pager.get("page", number) != number or number > MOST_PAGES):
            raise Unavailable("its pages do not come to an end")
        last = not pager or pager.get("isLastPage", number >= pager.get("pageCount", 0))
        if last or not page["rows"]:
            break
    received = sum(len(page["rows"]) for page in pages)
    if pager and pager.get("total", received) != received:
        raise Unavailable(f"it sent {received:,} of {pager['total']:,} rows")
    if not received:
        raise Unavailable(
            "the query has no data. Check its periods and units, and that the server's analytics "
            "tables are up to date"
        )
    return pages


def _as_table(pages: list[dict[str, Any]]) -> Table:
    """An aggregate answer gets a column for each data item, and names in place of identifiers."""
    headers, names = pages[0]["headers"], dict[str, str]()
    for described in (page.get("metaData", {}) for page in pages):
        names |= described.get("names", {})
        names |= {key: item.get("name", key) for key, item in described.get("items", {}).items()}
    keys = [header["name"] for header in headers]
    rows = [
        dict(zip(keys, ("" if c is None else str(c) for c in row), strict=True))
        for page in pages
        for row in page["rows"]
    ]
    if "value" not in keys:
        return [
            [header.get("column", header["name"]) for header in headers],
            *([*row.values()] for row in rows),
        ]
    if "pe" not in keys:
        raise Unavailable(
            "its rows have no periods. Give them as dimension=pe:..., not as a filter"
        )
    labels = [
        key for key in keys if key not in ("dx", "pe") and keys.index(key) < keys.index("value")
    ]
    cells: dict[tuple[str, ...], dict[str, str]] = {}
    for row in rows:
        heading, period = _period(row["pe"])
        item, place = row.get("dx", "value"), (period, *(row[key] for key in labels))
        cells.setdefault(place, {})[item] = row["value"]
    items = sorted({item for cell in cells.values() for item in cell})
    called = ["organisation unit" if key == "ou" else names.get(key, key) for key in labels]
    return [
        [heading, *called, *(names.get(item, item) for item in items)],
        *(
            [
                period,
                *(names.get(each, each) for each in place),
                *(values.get(i, "") for i in items),
            ]
            for (period, *place), values in cells.items()
        ),
    ]


def _period(identifier: str) -> tuple[str, str]:
    for pattern, (heading, spelling) in _PERIODS.items():
        if found := re.fullmatch(pattern, identifier):
            return heading, found.expand(spelling)
    raise Unavailable(
        f"the period {identifier[:20]} is of a kind that is not read. Ask for days, months, or "
        "weeks from Monday or from Sunday"
    )
