"""DHIS2, against a local server that answers as DHIS2's own source code does."""

import json
import random
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pandas as pd
import pytest

import builders
from epifit.project.stages.ingest import current_reports

UNITS = {"uidCentralA": "Central", "uidCentralB": "Central", "uidLakeside": "Lakeside"}
EVENT = {
    "psi": "event-secret", "tei": "person-secret", "storedby": "nurse-secret",
    "geometry": "POINT(1 2) secret", "ouname": "Lakeside", "ou": "uidLakeside",
}  # fmt: skip
COLUMN = "columns: {new_cases: Cholera cases}"


class Server:
    """It leaves out zeros, shuffles rows unless asked to sort them, and pages its events."""

    def __init__(self, url):
        self.url, self.calendar, self.periods, self.values, self.events = url, "iso8601", [], {}, []

    def answer(self, request):
        address = urlsplit(request.path)
        query = parse_qs(address.query)
        if address.path.endswith("system/info"):
            reply = {"calendar": self.calendar}
        else:
            reply = self._events(query) if "/query/" in address.path else self._aggregates()
        return 200, json.dumps(reply).encode(), 0, {"Content-Type": "application/json"}

    def _aggregates(self):
        rows = [["c1", pe, ou, f"{n}.0"] for (pe, ou), n in self.values.items() if n]
        random.Random(len(rows)).shuffle(rows)
        items = {uid: {"name": name} for uid, name in (UNITS | {"c1": "Cholera cases"}).items()}
        asked = {"dx": ["c1"], "pe": self.periods, "ou": list(UNITS)}
        headers = [{"name": name} for name in ("dx", "pe", "ou", "value")]
        return {"headers": headers, "rows": rows, "metaData": {"items": items, "dimensions": asked}}

    def _events(self, query):
        names = query["headers"][0].split(",") if "headers" in query else list(self.events[0])
        events, page = list(self.events), int(query.get("page", [1])[0])
        random.Random(page).shuffle(events)
        if "asc" in query:
            events.sort(key=lambda event: [event[name] for name in query["asc"][0].split(",")])
        rows = [[event[name] for name in names] for event in events[4 * page - 4 : 4 * page]]
        pager = {"page": page, "pageCount": -(-len(events) // 4), "total": len(events)}
        return {"headers": [{"name": n} for n in names], "rows": rows, "metaData": {"pager": pager}}

    def holds(self, periods, **counts):
        self.periods = periods
        self.values = {
            (period, uid): count
            for uid, own in counts.items()
            for period, count in zip(periods, own, strict=True)
        }

    def read(self, keys, path="analytics?dimension=dx:c1&dimension=pe:LAST_12_WEEKS"):
        source = f"source: dhis2, url: '{self.url}/api/{path}', {keys}"
        study = builders.study(("source: owid, location: Northland", source))
        return current_reports(study, refresh=True)

    def cases(self, keys, *path):
        counts = self.read(keys, *path).table["new_cases"].dropna()
        return {str(day.date()): count for day, count in counts.items()}


@pytest.fixture
def server(publisher, monkeypatch):
    monkeypatch.setenv("DHIS2_TOKEN", "d2pat_made_up")
    own = Server(publisher.url)
    publisher.answer = own.answer
    return own


def weeks(first, last):
    return [f"2024W{week}" for week in range(first, last + 1)]


def test_weeks_and_units_without_cases_are_zeros_and_the_order_of_rows_brings_no_note(server):
    counts = [0, 0, 3, 9, 0, 14, 8, 5, 6, 2, 0, 0]
    server.holds(weeks(1, 12), uidCentralA=counts)
    reports = server.read(f"location: uidCentralA, {COLUMN}")
    assert reports.table["new_cases"].dropna().tolist() == counts
    assert not any("order" in note for note in reports.notes)
    assert list(server.cases(f"location: Lakeside, {COLUMN}").values()) == [0] * 12


def test_units_of_one_name_are_told_apart_by_their_codes_and_can_be_summed(server):
    server.holds(weeks(1, 3), uidCentralA=[5, 1, 4], uidCentralB=[20, 0, 10], uidLakeside=[0, 7, 2])
    assert list(server.cases(f"location: uidCentralB, {COLUMN}").values()) == [20, 0, 10]
    assert list(server.cases(f"duplicates: sum, {COLUMN}").values()) == [25, 8, 16]


def test_a_moving_window_may_lose_cases_as_an_outbreak_ends(server):
    counts, keys = [90, 60, 30, 12, 4, 0, 0, 0], f"location: Lakeside, {COLUMN}"
    for first in (1, 3):
        server.holds(weeks(first, first + 5), uidLakeside=counts[first - 1 : first + 5])
        found = server.cases(keys)
    assert list(found.values())[-6:] == counts[2:] and max(found) == "2024-02-25"


@pytest.mark.parametrize(
    ("calendar", "periods", "ends"),
    [
        ("iso8601", ["2021S1", "2021S2"], ["2021-06-30", "2021-12-31"]),
        ("iso8601", ["2021Q1", "2021Q2"], ["2021-03-31", "2021-06-30"]),
        ("iso8601", ["2024WedW1", "2024WedW2"], ["2024-01-09", "2024-01-16"]),
        ("iso8601", ["2024ThuW1", "2024ThuW2"], ["2024-01-10", "2024-01-17"]),
        ("iso8601", ["2024SatW1", "2024SatW2"], ["2024-01-05", "2024-01-12"]),
        ("iso8601", ["2024BiW1", "2024BiW2"], ["2024-01-14", "2024-01-28"]),
        # The Ethiopian year 2016 began on 12 September 2023, and its months have 30 days.
        ("ethiopian", ["201601", "201602"], ["2023-10-11", "2023-11-10"]),
        ("ethiopian", ["2016W1", "2016W2"], ["2023-09-17", "2023-09-24"]),
    ],
)
def test_each_kind_of_period_ends_on_its_own_day(server, calendar, periods, ends):
    server.calendar = calendar
    server.holds(periods, uidLakeside=[12, 7])
    assert server.cases(f"location: Lakeside, {COLUMN}") == dict(zip(ends, [12, 7], strict=True))


@pytest.mark.parametrize(("keys", "lag"), [("", 0), ("date_column: incidentdate", 3)])
def test_events_are_counted_over_all_pages_and_nothing_personal_is_stored(server, keys, lag):
    days = pd.Timestamp("2024-03-04") + pd.to_timedelta([0, 0, 1, 2, 2, 2, 3, 4, 4, 5, 5], "D")
    before = {"eventdate": 0, "enrollmentdate": 1, "incidentdate": 3}
    server.events = [
        EVENT | {name: f"{day - pd.Timedelta(days=back)}.0" for name, back in before.items()}
        for day in days
    ]
    found = server.cases(keys, "analytics/events/query/program?dimension=pe:THIS_YEAR")
    expected = (days - pd.Timedelta(days=lag)).strftime("%Y-%m-%d").value_counts()
    assert found == expected.to_dict()
    stored = [path.read_text() for path in Path("data").rglob("*") if path.is_file()]
    assert stored and not any("secret" in text for text in stored)
