"""Fetching, against a real HTTP server on loopback."""

import hashlib
import json
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

import builders
from builders import CATALOG
from epifit import EpifitError
from epifit.core.settings import Settings
from epifit.data.publishers import transfer
from epifit.data.publishers.access import Unavailable
from epifit.data.publishers.owid import Owid
from epifit.data.publishers.publisher import DataEntry
from epifit.data.publishers.snapshots import SnapshotStore
from epifit.project.layout import RAW
from epifit.project.stages.ingest import acquire, current_reports

OWID_STORE = SnapshotStore(RAW / "owid")


def refresh(accept_less=False):
    Owid(OWID_STORE.folder).refresh(accept_less)
    return OWID_STORE.latest()


def download():
    Owid(OWID_STORE.folder).download(accept_less=False)
    return OWID_STORE.latest()


def catalog(*places, days=60, columns="total_cases,total_deaths"):
    dates = pd.date_range("2021-01-01", periods=days)
    values = ",1" * len(columns.split(","))
    rows = (f"{place},{day:%Y-%m-%d}{values}\n" for place in places for day in dates)
    return f"country,date,{columns}\n{''.join(rows)}".encode()


def stored():
    kept = set(OWID_STORE.folder.iterdir()) - {OWID_STORE.failure}
    return {path.name: path.read_bytes() for path in kept}


def test_a_download_is_kept_whole_with_its_provenance(publisher):
    snapshot = refresh()
    assert OWID_STORE.verified_path(snapshot).read_bytes() == CATALOG
    assert snapshot.sha256 == hashlib.sha256(CATALOG).hexdigest()
    assert (snapshot.address, snapshot.licence) == (
        f"{publisher.url}/catalog/compact.csv",
        "CC BY 4.0",
    )


def test_an_unchanged_file_changes_nothing_and_a_new_one_keeps_the_old(publisher):
    refresh()
    pointer = OWID_STORE.folder / "latest.json"
    pointer.write_text(json.dumps(json.loads(pointer.read_text()) | {"retrieved": "2021-01-02"}))
    before = pointer.read_text()
    refresh()
    assert json.loads(pointer.read_text()) == json.loads(before) and len(stored()) == 4
    publisher.answer = (200, CATALOG + b"Northland,2021-01-02,5\n", 0)
    assert OWID_STORE.verified_path(refresh()).read_bytes() == publisher.answer[1]
    assert CATALOG in stored().values()


def test_a_mirror_stands_in_for_the_publisher_and_its_password_is_not_kept(publisher, monkeypatch):
    monkeypatch.setenv("EPIFIT_MIRROR", publisher.url.replace("//", "//me:secret@") + "/copy/")
    assert refresh().address == f"{publisher.url}/copy/compact.csv"
    assert publisher.requests == ["/copy/compact.csv"]


def test_offline_makes_no_request(publisher, monkeypatch):
    monkeypatch.setenv("EPIFIT_OFFLINE", "1")
    assert refresh() is None
    assert publisher.requests == []


@pytest.mark.parametrize(
    "answer",
    [(404, b"", 0), (503, b"", 0), (200, b"<html>Sorry</html>", 0), (200, b"", 0),
     (200, CATALOG + b"North", 100), (200, CATALOG + b"Northland,20", 0)],
    ids=["not found", "outage", "error page", "empty", "cut short", "cut before it was served"],
)  # fmt: skip
def test_a_failed_download_leaves_the_last_snapshot_and_gives_its_age(publisher, caplog, answer):
    good = refresh()
    pointer = OWID_STORE.folder / "latest.json"
    earlier = (datetime.now(UTC) - timedelta(days=12, hours=1)).isoformat()
    pointer.write_text(pointer.read_text().replace(good.retrieved, earlier))
    before, publisher.answer = stored(), answer
    assert refresh().sha256 == good.sha256
    assert stored() == before
    assert "12 days old" in caplog.text


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        (catalog("Timor", "Togo", days=30), "has shrunk from 60 values to 30"),
        (catalog("Timor"), "of TGO has shrunk from 60 values to 0"),
        (catalog("Timor", "Togo", columns="total_cases"), "lost the column total_deaths"),
    ],
    ids=["fewer days", "a country gone", "a column gone"],
)
def test_a_series_that_shrinks_is_refused_unless_that_is_accepted(publisher, caplog, body, reason):
    publisher.answer = (200, catalog("Timor", "Togo"), 0)
    good, publisher.answer = refresh(), (200, body, 0)
    assert refresh() == good and reason in caplog.text
    assert refresh(accept_less=True) != good


def test_a_country_that_is_renamed_has_not_gone(publisher):
    for name in ("Timor", "East Timor"):
        publisher.answer = (200, catalog(name), 0)
        assert OWID_STORE.verified_path(download()).read_bytes() == catalog(name)


@pytest.mark.parametrize(("given", "asked"), transfer.VALIDATORS.items())
def test_an_unchanged_file_is_not_sent_again_unless_our_copy_is_damaged(publisher, given, asked):
    sent, version = [], "Sat, 02 Jan 2021 00:00:00 GMT"

    def answer(request):
        sent.append(request.headers.get(asked) != version)
        assert request.headers["User-Agent"].startswith("epifit/")
        return (200, CATALOG, 0, {given: version}) if sent[-1] else (304, b"", 0)

    publisher.answer = answer
    first = download()
    assert download() == first
    Path(OWID_STORE.folder, first.file).write_bytes(b"")
    assert OWID_STORE.verified_path(download()).read_bytes() == CATALOG
    assert sent == [True, False, True]


def test_retries_are_bounded_and_wait_as_long_as_the_server_asks(publisher, monkeypatch):
    waits, answers = (
        [],
        iter([(429, b"", 0, {"Retry-After": "7"}), (200, CATALOG, 9), (200, CATALOG, 0)]),
    )
    monkeypatch.setattr(transfer, "FIRST_WAIT", 1)
    monkeypatch.setattr(transfer.time, "sleep", waits.append)
    publisher.answer = lambda _: next(answers)
    assert download() and waits == [7, 2]
    for answer, tries in [
        ((503, b"", 0), 3),
        ((503, b"", 0, {"Retry-After": "9999"}), 1),
        ((404, b"", 0), 1),
    ]:
        publisher.answer, publisher.requests[:] = answer, []
        with pytest.raises(Unavailable, match=str(answer[0])):
            download()
        assert len(publisher.requests) == tries


def test_a_silent_server_and_an_endless_file_are_given_up_on(publisher, monkeypatch):
    with pytest.raises(Unavailable, match="over the limit"):
        transfer.transfer(publisher.url, Path("arrived"), {}, limit=10)
    monkeypatch.setattr(transfer, "TIMEOUT", 0.05)
    publisher.answer = lambda _: time.sleep(0.5) or (200, b"", 0)
    with pytest.raises(Unavailable, match="ReadTimeout"):
        transfer.transfer(publisher.url, Path("arrived"), {}, limit=10)


def test_the_frozen_file_stands_in_only_until_the_catalog_has_been_had(publisher):
    frozen = b"iso_code,location,date,total_cases\nTGO,Togo,2021-01-01,4\n"
    outage = lambda request: (200, frozen, 0) if "frozen" in request.path else (500, b"", 0)  # noqa: E731
    publisher.answer = outage
    refresh()
    togo = DataEntry(source="owid", location="tg")
    reports = Owid(OWID_STORE.folder, [togo]).read(togo, {"total_cases"})
    assert reports.table["total_cases"].tolist() == [4]
    publisher.answer = (200, CATALOG, 0)
    current, publisher.answer = refresh(), outage
    assert refresh() == current and current.address.endswith("compact.csv")


def test_any_column_is_read_when_asked_for_and_the_others_are_only_named(publisher):
    publisher.answer = 200, catalog("Togo", columns="total_cases,icu_patients,median_age"), 0
    refresh()
    togo = DataEntry(source="owid", location="Togo")
    table = Owid(OWID_STORE.folder, [togo]).read(togo, {"icu_patients"}).table
    assert table[["total_cases", "icu_patients"]].count().tolist() == [60, 60]


def test_a_mistyped_mirror_is_an_error(monkeypatch):
    monkeypatch.setenv("EPIFIT_MIRROR", "no-such-folder")
    with pytest.raises(EpifitError, match="neither a folder nor"):
        refresh()


def test_a_snapshot_that_was_edited_is_refused(mirror):
    study = builders.study()
    snapshot = current_reports(study, refresh=True).snapshot
    Path(OWID_STORE.folder, snapshot.file).write_bytes(CATALOG)
    with pytest.raises(EpifitError, match="changed after it was fetched"):
        current_reports(study, refresh=False)


def test_a_demonstration_simulates_its_data_unless_that_is_forbidden(caplog, demonstration):
    study = builders.study()
    series = acquire(study, current_reports(study, refresh=True), Settings()).series
    assert series.source.origin == "simulated"
    assert series.source.truth == pytest.approx({"beta": 0.5, "gamma": 0.25, "k": 0.05, "R0": 2})
    assert "SIMULATED" in caplog.text
    with pytest.raises(EpifitError, match="has no real data"):
        acquire(study, None, Settings(require_real_data=True))
