"""Dengue's page, mpox's table, any URL and DHIS2, against a server on loopback."""

import json
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

import builders
import replay
import waves
from builders import epifit_command, write
from epifit import EpifitError, load_study
from epifit.core.settings import Settings
from epifit.data.publishers import owid
from epifit.project.stages.ingest import acquire, current_reports
from epifit.target.dataset.selection import select

TOKEN = "d2pat_0123456789secret"


def fetched(study):
    return current_reports(study, refresh=True)


def test_dengue_keeps_last_year_and_refuses_a_page_with_less(publisher, caplog):
    counts, study = replay.admissions(), load_study("bangladesh-dengue")
    for day in ("2025-12-31", "2026-01-10"):
        publisher.answer = (200, replay.page(counts[:day]), 0)
        reports = fetched(study)
    assert reports.table["new_cases"].tolist() == counts[:"2026-01-10"].tolist()
    for page in (replay.page(counts[:"2025-12-31"]), replay.page(counts[:"2026-01-11"] // 2)):
        publisher.answer = (200, page, 0)
        assert fetched(study).table.equals(reports.table)
    assert caplog.text.count("--accept-less") == 2


@pytest.mark.parametrize("name", ["bangladesh-dengue", "mpox"])
def test_offline_a_live_study_is_simulated_only_as_a_demonstration(name, caplog, monkeypatch):
    study = load_study(name)
    with pytest.raises(EpifitError, match="has no real data"):
        acquire(study, fetched(study), Settings())
    monkeypatch.setenv("EPIFIT_DEMONSTRATION", "1")
    assert acquire(study, fetched(study), Settings()).series.simulated
    assert "SIMULATED" in caplog.text


def test_mpox_has_its_own_file_in_a_mirror_and_its_population_from_its_rates(mirror):
    totals = np.arange(1, 200) * 3
    table = {"location": "Uganda", "date": pd.date_range("2025-01-01", periods=199)}
    table |= {"total_cases": totals, "total_cases_per_million": (totals / 47.25).round(3)}
    pd.DataFrame(table).to_csv(mirror / "monkeypox.csv", index=False)
    for options in ({}, {"data": mirror / "monkeypox.csv"}):
        study = load_study("mpox", location="UGA", **options)
        dataset = select(study, fetched(study))
        assert dataset.study.model.parameters["N"].value == 47_250_000
        assert set(dataset["cases"].amounts) == {21}


def test_a_place_that_has_stopped_is_named_with_its_last_case_and_gets_no_forecast(mirror):
    table = waves.table()
    table.loc["2021-05-12":, "total_cases"] = table.loc["2021-05-12", "total_cases"]
    (mirror / "compact.csv").write_bytes(waves.catalog(Northland=table))
    write("waves.yaml", waves.STUDY)
    for command, code in (("forecast", 1), ("recalibrate", 4)):
        result = epifit_command(command, "waves.yaml", "--latest")
        said = result.stdout + result.stderr
        assert (
            result.returncode == code
            and "its last case was reported on 2021-05-12" in said
            and "--data" in said
        )
    study = load_study("waves.yaml")  # its window runs ten days into the zeros
    assert select(study, fetched(study))["cases"].by_date.index[-1] == pd.Timestamp("2021-05-08")
    assert not fetched(waves.study(("2021-05-22", "2021-05-08"))).cautions


def test_a_large_revision_is_named_in_every_run_until_the_next_download(publisher):
    table, study = waves.table(), waves.study()
    for factor, named in ((1, False), (1.02, False), (1.02 * 1.4, True), (1.02 * 1.4, True)):
        publisher.answer = (200, waves.catalog(Northland=(table * factor).round()), 0)
        assert [each.claim for each in fetched(study).cautions] == [
            "The source has revised its past total_cases by 40%."
        ] * named


@pytest.mark.parametrize("period", ["every: month", "period: month"])
def test_the_frozen_file_is_named_and_its_weekly_totals_keep_their_dates(mirror, period):
    daily = waves.table()["total_cases"]
    weekly = daily.where(daily.index.day_of_week == 6).ffill().to_frame()
    (mirror / "compact.csv").unlink()
    (mirror / owid.FROZEN_FILE).write_bytes(waves.catalog(Northland=weekly))
    window = f"2021-01-31, end: 2021-06-30, {period * period.startswith('every')}"
    error = "period: month" if period.startswith("period") else "period: 1"
    study = builders.study(("2021-01-01, end: 2021-03-12", window), ("period: 2", error))
    reports = fetched(study)
    assert "frozen" in reports.cautions[0].claim and "WHO" in reports.credit
    cases = select(study, reports)["cases"]
    marks = cases.dates[cases.periods.marks]
    assert len(marks) >= 5 and cases.values[cases.periods.marks].tolist() == daily[marks].tolist()


def table_of(days, zone="A"):
    rows = (
        f"{day:%d/%m/%Y};{zone};{n}\n"
        for n, day in enumerate(pd.date_range("2021-01-01", periods=days))
    )
    return f"Fecha;Zona;Casos nuevos\n{''.join(rows)}".encode()


def at(source, url, keys=""):
    return builders.study(
        ("source: owid, location: Northland", f"source: {source}, url: '{url}', {keys}")
    )


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ((503, b"", 0), "answered 503"),
        ((200, table_of(90), 50), "download failed"),
        ((200, table_of(90)[:-9], 0), "middle of a row"),
        ((200, b"<html>Please log in</html>", 0), "not a table"),
        ((200, table_of(40), 0), "shrunk from 80 values to 40"),
        ((200, table_of(90, zone="B"), 0), "no longer find its rows"),
        ((200, table_of(90).replace(b"Casos nuevos", b"Otro"), 0), "80 values to 0"),
    ],
)
def test_a_url_keeps_its_last_snapshot_when_a_download_is_worse(publisher, caplog, answer, reason):
    study = at("url", f"{publisher.url}/cases?format=csv", "location: a")
    publisher.answer = (200, table_of(80), 0)
    assert fetched(study).table["total_cases"].iloc[-1] == sum(range(80))
    publisher.answer = answer
    assert fetched(study).table["total_cases"].iloc[-1] == sum(range(80))
    assert reason in caplog.text and "The last snapshot is of" in caplog.text
    with pytest.raises(EpifitError, match="no download of"):
        publisher.answer = (404, b"", 0)
        fetched(at("url", f"{publisher.url}/other.csv"))


@pytest.fixture
def dhis2(publisher, monkeypatch):
    """It answers with `reply(query)`, if the token is right."""
    monkeypatch.setenv("DHIS2_TOKEN", TOKEN)

    def answer(request):
        status, reply = 401, {"message": f"Unknown token {request.headers['Authorization']}"}
        if request.headers["Authorization"] == f"ApiToken {TOKEN}":
            status, reply = 200, publisher.reply(parse_qs(urlsplit(request.path).query))
        return status, json.dumps(reply).encode(), 0, {"Content-Type": "application/json"}

    publisher.answer = answer
    return publisher


def analytics(rows, names=("dx", "pe", "ou", "value"), **more):
    items = {
        "c1": {"name": "Cholera cases"},
        "d1": {"name": "Cholera deaths"},
        "u1": {"name": "Bo"},
    }
    return {
        "headers": [{"name": n} for n in names],
        "rows": rows,
        "metaData": {"items": items, **more},
    }


@pytest.mark.parametrize(
    ("periods", "ends"),
    [
        (["2020W53", "2021W1"], ["2021-01-03", "2021-01-10"]),
        (["2020SunW53", "2021SunW1"], ["2021-01-02", "2021-01-09"]),
        (["202101", "202102"], ["2021-01-31", "2021-02-28"]),
        (["20210102", "20210103"], ["2021-01-02", "2021-01-03"]),
    ],
)
def test_dhis2s_rows_become_a_table_whatever_their_order(dhis2, periods, ends):
    rows = [["c1", periods[1], "u1", "7.0"], ["d1", periods[0], "u1", "1"]]
    rows += [["c1", periods[0], "u1", "12"], ["c1", periods[0], "u2", "99"]]
    keys = "location: Bo, columns: {new_cases: Cholera cases}"
    study, snapshots = at("dhis2", f"{dhis2.url}/api/analytics?dimension=dx:c1;d1", keys), set()
    for order in (1, -1):
        dhis2.reply = lambda _, order=order: analytics(rows[::order])
        snapshots.add((reports := fetched(study)).snapshot.sha256)
    cases = reports.table["new_cases"].dropna()
    assert cases.to_dict() == dict(zip(pd.to_datetime(ends), [12, 7], strict=True))
    assert len(snapshots) == 1 and dhis2.requests[0].startswith(
        "/api/analytics.json?dimension=dx:c1;d1&"
    )


@pytest.mark.parametrize("counted", [True, False])
def test_every_page_of_dhis2s_events_is_read(dhis2, counted):
    events = [[f"e{n}", f"2021-01-0{1 + n % 3} 00:00:00.0"] for n in range(7)]

    def reply(query):
        page = int(query.get("page", [1])[0])
        pager = {"pageCount": 3, "total": 7} if counted else {"isLastPage": False}
        rows = events[3 * page - 3 : 3 * page]
        return analytics(rows, ("psi", "eventdate"), pager={"page": page, **pager})

    dhis2.reply = reply
    study = at("dhis2", f"{dhis2.url}/api/analytics/events/query/p1?pageSize=3", "count_rows: true")
    assert fetched(study).table["new_cases"].dropna().tolist() == [3, 2, 2]


@pytest.mark.parametrize(
    ("reply", "token", "reason"),
    [
        (analytics([]), TOKEN, "has no data"),
        (analytics([], names=()), TOKEN, "has no data"),
        (analytics([["c1", "2021Odd", "u1", "1"]]), TOKEN, "period 2021Odd"),
        (analytics([["c1", "202101", "u1", "1"]], pager={"total": 2}), TOKEN, "1 of 2"),
        (["something", "else"], TOKEN, "not one of DHIS2's"),
        (None, "d2pat_expired_secret", "401 (Unknown token ApiToken …). Check DHIS2_TOKEN"),
        (None, "", "set DHIS2_TOKEN"),
    ],
)  # fmt: skip
def test_a_bad_answer_keeps_the_last_and_the_token_is_written_nowhere(
    dhis2, monkeypatch, caplog, reply, token, reason
):
    dhis2.reply = lambda _: analytics([["c1", "202101", "u1", "5"]])
    study = at("dhis2", f"{dhis2.url}/api/analytics", "columns: {new_cases: Cholera cases}")
    first, dhis2.reply = fetched(study).snapshot, lambda _: reply
    monkeypatch.setenv("DHIS2_TOKEN", token)
    assert fetched(study).snapshot == first and reason in caplog.text
    written = (path.read_text() for path in Path().rglob("*") if path.is_file())
    assert not any("secret" in text for text in (caplog.text, *written))


@pytest.mark.parametrize(
    ("source", "url", "keys", "complaint"),
    [
        ("url", "/etc/cases.csv", "", "not a web address"),
        ("url", "https://me:secret@example.org/a.csv", "", "Remove the name and password"),
        ("dhis2", "http://example.org/api/analytics", "", "unencrypted"),
        ("dhis2", "https://example.org/api/analytics", "token: HOME", "begins with DHIS2_"),
    ],
)
def test_a_study_that_would_give_away_a_secret_is_refused_as_it_loads(source, url, keys, complaint):
    with pytest.raises(EpifitError, match=f"line 4.*{complaint}"):
        at(source, url, keys)
