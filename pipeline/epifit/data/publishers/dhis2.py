"""The publisher for an analytics query of a DHIS2 server, whose answer is stored as a table.

An aggregate answer leaves its zeros out, so they are put back for every period and unit that was
asked for. An answer of events has a row for each person, so only the columns that a study needs
are asked for and stored. Rows are sorted, so that an unchanged answer makes no new snapshot.
"""

import csv
import io
import json
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import cache, partial
from itertools import count, product
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from epifit.core.errors import EpifitError, ValidationError
from epifit.data.calendars import CALENDARS, GREGORIAN, Calendar, period_end
from epifit.data.cells import folded
from epifit.data.publishers.access import Unavailable
from epifit.data.publishers.publisher import DataEntry, has_shrunk, less
from epifit.data.publishers.snapshots import Fetch
from epifit.data.publishers.url import Url, UrlEntry, table_at
from epifit.data.tables.grid import Grid
from epifit.data.tables.layouts import read_grid

PAGE_SIZE, MOST_PAGES = 50_000, 10_000
LOOPBACK = ("localhost", "127.0.0.1", "::1")
DATES, UNIT, CODE = "end date (Gregorian)", "organisation unit", "code"  # headings of the table
TRACKER_DATES = ("eventdate", "enrollmentdate", "incidentdate")

Table = list[list[str]]  # the headings, then the rows
Query = list[tuple[str, str]]
Page = dict[str, Any]


class Dhis2Entry(UrlEntry):
    """The `data` block of a study of DHIS2. `token` names the variable that holds its token."""

    token: str = "DHIS2_TOKEN"


class Dhis2(Url):
    """An analytics query of a DHIS2 server."""

    entry = Dhis2Entry

    @classmethod
    def check(cls, entry: DataEntry) -> None:
        """Raise a `ValidationError` unless the `entry` is a query that keeps the token safe."""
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

    def cells(self, entry: DataEntry) -> tuple[Grid, DataEntry]:
        """Return the table in the latest download, and an `entry` that counts any events by
        date.
        """
        return super().cells(_counting_events(entry))

    def _fetch(self) -> Fetch:
        entry = self.entries[0]
        assert isinstance(entry, Dhis2Entry)
        token = os.environ.get(entry.token, "").strip()
        if not re.fullmatch(r"[!-~]+", token):
            raise Unavailable(f"set {entry.token} to a personal access token of that server")

        def fetch(url: str, path: Path, _: Mapping[str, str], limit: int) -> dict[str, str]:
            server = _Server(url, token, path, limit)
            try:
                read = _events if _of_events(entry) else _aggregates
                headings, *rows = read(server, self.entries)
            except Unavailable as reason:
                advice = f". Check {entry.token}" if re.search(r"\b40[13]\b", str(reason)) else ""
                raise Unavailable(str(reason).replace(token, "…") + advice) from None
            except (ValueError, LookupError, TypeError, AttributeError):
                raise Unavailable("its answer is not one of DHIS2's analytics") from None
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows([headings, *sorted(rows)])
            path.write_text(text.getvalue().replace(token, "…"), encoding="utf-8")
            return {}

        return fetch

    def _check(self, path: Path, last: Path | None, accept_less: bool) -> None:
        """Refuse an answer that has lost many of the cases on the dates that both answers have."""
        if not last or accept_less:
            return
        for entry in map(_counting_events, self.entries):
            try:
                old, new = (
                    read_grid(table_at(file, entry), entry, None).table for file in (last, path)
                )
            except (EpifitError, ValidationError):  # the study will meet that as it reads
                continue
            shared = old.reindex(new.index, columns=new.columns).dropna(how="all")
            for name, before in shared.sum().items():
                now = new.loc[shared.index, name].sum()
                if has_shrunk(before, now):
                    raise less(
                        f"'{name}' on the same dates has fallen from {before:,g} to {now:,g}"
                    )


class _Server:
    """The requests of one download, which together may bring at most `limit` bytes."""

    def __init__(self, url: str, token: str, scratch: Path, limit: int) -> None:
        self._address, self._token, self._scratch, self._limit = (
            urlsplit(url),
            token,
            scratch,
            limit,
        )
        self.of_enrollments = "/enrollments/" in self._address.path
        self.query = [pair for pair in parse_qsl(self._address.query) if pair[0] != "page"]

    def pages(self, query: Query) -> list[Page]:
        """Return every page of the answer to a `query`."""
        path = re.sub(
            r"(\.(json|csv|xlsx?|html(\+css)?|xml))?$", ".json", self._address.path, count=1
        )
        pages = []
        for number in count(1):
            page = self._get(path, [*query, ("page", str(number))] if number > 1 else query)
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
        return pages

    def calendar(self) -> str | None:
        """Return the name of the server's calendar, or None if the server does not say."""
        with suppress(Unavailable, ValueError, AttributeError):
            api = self._address.path.rpartition("analytics")[0]
            return self._get(f"{api}system/info", []).get("calendar")
        return None

    def _get(self, path: str, query: Query) -> Page:
        from epifit.data.publishers.transfer import transfer  # few stages need `requests`

        address = self._address._replace(path=path, query=urlencode(query, safe=":;,")).geturl()
        transfer(address, self._scratch, {}, self._limit, f"ApiToken {self._token}")
        self._limit -= self._scratch.stat().st_size
        return json.loads(self._scratch.read_bytes())


_NO_DATA = (
    "the query has no data. Check its periods and units, and that the server's analytics tables "
    "are up to date"
)


def _of_events(entry: DataEntry) -> bool:
    assert isinstance(entry, UrlEntry)
    return "/query/" in urlsplit(entry.url).path


def _counting_events(entry: DataEntry) -> DataEntry:
    counts_rows = entry.count_rows or (_of_events(entry) and not entry.columns)
    return entry.model_copy(update={"count_rows": counts_rows})


def _rows(pages: list[Page]) -> list[dict[str, str]]:
    keys = [header["name"] for header in pages[0]["headers"]]
    return [
        dict(zip(keys, ("" if cell is None else str(cell) for cell in row), strict=True))
        for page in pages
        for row in page["rows"]
    ]


def _events(server: _Server, entries: Sequence[DataEntry]) -> Table:
    """Return a table of events with their date, their unit, and the columns that a study names."""
    named = {folded(heading) for entry in entries for heading in entry.headings}
    dimensions = [value.partition(":")[0] for key, value in server.query if key == "dimension"]
    items = [name for name in dimensions if name not in ("pe", "ou")]
    own_date = "enrollmentdate" if server.of_enrollments else "eventdate"
    query = [pair for pair in server.query if pair[0] not in ("headers", "asc", "desc")]
    if "pageSize" not in dict(query):
        query.append(("pageSize", str(PAGE_SIZE)))

    def pages_with(dates: Sequence[str]) -> list[Page]:
        # Pages are sorted by all their columns, so rows that could swap places are alike.
        order = ",".join([*dates, "ouname", *items])
        return server.pages([*query, ("headers", f"{order},ou"), ("asc", order)])

    pages = None
    if any(entry.date_column or entry.report_column for entry in entries):
        with suppress(Unavailable):  # only a tracker program has the further dates
            pages = pages_with(TRACKER_DATES[TRACKER_DATES.index(own_date) :])
    pages = pages or pages_with([own_date])
    headings = {own_date: "date", "ouname": UNIT, "ou": CODE}
    for header in pages[0]["headers"]:
        for name in (header["name"], header.get("column", "")):
            if folded(name) in named:
                headings[header["name"]] = name
    rows = _rows(pages)
    if not rows:
        raise Unavailable(_NO_DATA)
    keys = [key for key in headings if key in rows[0]]
    if {"ou", "ouname"} <= rows[0].keys():
        units = _distinct({row["ou"]: row["ouname"] for row in rows})
        rows = [row | {"ouname": units[row["ou"]]} for row in rows]
    return [[headings[key] for key in keys], *([row[key] for key in keys] for row in rows)]


def _aggregates(server: _Server, entries: Sequence[DataEntry]) -> Table:
    """Return a table with a row for each period and unit, and a column for each data item."""
    query = [pair for pair in server.query if pair[0] not in ("skipMeta", "includeMetadataDetails")]
    pages = server.pages([*query, ("includeMetadataDetails", "true")])
    described, rows = pages[0].get("metaData", {}), _rows(pages)
    details = {key: {"name": name} for key, name in described.get("names", {}).items()}
    details |= described.get("items", {})
    keys = [header["name"] for header in pages[0]["headers"]]
    if not (rows or described.get("dimensions", {}).get("pe")) or not keys:
        raise Unavailable(_NO_DATA)
    if "pe" not in keys:
        raise Unavailable(
            "its rows have no periods. Give them as dimension=pe:..., not as a filter"
        )

    def members(key: str) -> list[str]:
        asked = described.get("dimensions", {}).get(key, []) if key in keys else []
        return sorted({*asked, *(row.get(key, "value") for row in rows)})

    def names(key: str) -> dict[str, str]:
        return _distinct({uid: details.get(uid, {}).get("name", uid) for uid in members(key)})

    calendar = cache(partial(_calendar, server, entries[0]))
    ends = {period: _end(period, details.get(period, {}), calendar) for period in members("pe")}
    finished = [period for period, end in ends.items() if end <= date.today()]
    labels = {key: names(key) for key in keys[: keys.index("value")] if key not in ("dx", "pe")}
    items = names("dx")
    values = {
        (row["pe"], *(row[key] for key in labels), row.get("dx", "value")): row["value"]
        for row in rows
    }
    # A rate that is left out is not known, and a count that is left out is zero.
    rates = {key[-1] for key, value in values.items() if value and float(value) % 1}
    table = [
        [DATES, *(UNIT if key == "ou" else details.get(key, {}).get("name", key) for key in labels)]
    ]
    table[0] += [*([CODE] if "ou" in labels else []), *items.values()]
    for period, *cell in product(finished, *labels.values()):
        own = dict(zip(labels, cell, strict=True))
        row = [str(ends[period]), *(labels[key][uid] for key, uid in own.items())]
        row += [own["ou"]] if "ou" in own else []
        row += [values.get((period, *cell, item), "" if item in rates else "0") for item in items]
        table.append(row)
    return table


def _distinct(names: Mapping[str, str]) -> dict[str, str]:
    """Return the `names` by identifier, with the identifier added to each name that is shared."""
    uses = Counter(map(folded, names.values()))
    return {uid: f"{name} {uid}" if uses[folded(name)] > 1 else name for uid, name in names.items()}


def _calendar(server: _Server, entry: DataEntry) -> Calendar:
    name = entry.calendar or server.calendar() or "gregorian"
    if name not in (*CALENDARS, "iso8601"):
        raise Unavailable(f"the server keeps the {name[:20]} calendar, which epifit cannot read")
    return CALENDARS.get(name, GREGORIAN)


def _end(period: str, details: Mapping[str, Any], calendar: Callable[[], Calendar]) -> date:
    """Return the last day of a `period`: as the server gives it, or else from its identifier."""
    if "endDate" in details:
        return date.fromisoformat(details["endDate"][:10])
    end = period_end(period, calendar())
    if end is None:
        raise Unavailable(
            f"the period {period[:20]} is of a kind that is not read. Ask for days, weeks or months"
        )
    return end
