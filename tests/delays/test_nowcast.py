"""Reporting triangles and their nowcasts, on cases whose waits are simulated one by one."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
import outbreaks
from builders import QUICK_PARAMS, epifit_command, write
from epifit.data import reading
from epifit.data.hints import hints_from
from epifit.data.reading import open_data
from epifit.report.figures import style
from epifit.report.figures.style import as_png

START, DAYS = pd.Timestamp("2023-03-05"), 56
TODAY = START + pd.Timedelta(days=DAYS - 1)


def cases(seed=0, growth=0.04, first=12, days=DAYS):
    rng = np.random.default_rng(seed)
    onsets = np.repeat(np.arange(days), rng.poisson(first * np.exp(growth * np.arange(days))))
    reports = (onsets + rng.random(len(onsets)) + rng.gamma(2, 2.5, len(onsets))).astype(int)
    dates = {"onset": onsets, "date reported": reports}
    return pd.DataFrame({name: START + pd.to_timedelta(own, "D") for name, own in dates.items()})


def as_of(table, day=TODAY):
    return table[~(table["date reported"] > day)]


def holds(made, table, days=7):
    low, high = np.quantile(made.draws[:, -days:].sum("date"), [0.025, 0.975])
    true = table["onset"].between(TODAY - pd.Timedelta(days=days - 1), TODAY).sum()
    return low <= true <= high < 2 * true


def test_the_last_week_of_a_growing_outbreak_is_completed():
    found = [holds(epifit.nowcast(as_of(cases(seed))), cases(seed)) for seed in range(4)]
    assert sum(found) >= 3


def test_a_list_its_counts_and_its_versions_give_the_same_triangle():
    table = cases()
    counts = table.value_counts().rename("count").reset_index()
    stood = (
        counts.pivot(index="onset", columns="date reported", values="count")
        .fillna(0)
        .cumsum(axis=1)
    )
    stood = stood.stack().rename("value").reset_index().query("onset <= `date reported`")
    made = [epifit.nowcast(data, as_of=TODAY) for data in (table, counts, stood, as_of(table))]
    assert all(made[0].summary().equals(other.summary()) for other in made[1:])
    assert made[0].draws.dims == ("draw", "date") and made[0].reported.sum() == len(as_of(table))
    for day in pd.date_range(end=TODAY, periods=12, freq="2D"):
        version = (
            as_of(table, day)["onset"]
            .value_counts()
            .reindex(pd.date_range(START, day), fill_value=0)
        )
        write(
            f"old/cases-{day.date()}.csv", version.rename("new_cases").rename_axis("date").to_csv()
        )
    of_versions = epifit.nowcast("old")
    assert of_versions.reported.tolist() == made[0].reported.tolist() and holds(of_versions, table)


def test_weekly_counts_are_nowcast_by_week():
    table = cases(first=5, growth=0.02, days=140)
    weeks = table.apply(lambda dates: dates + pd.offsets.Week(0, weekday=5))
    day = weeks["onset"].max()
    last = epifit.nowcast(weeks.value_counts().reset_index(), as_of=day).summary().iloc[-1]
    assert last["date"] == day and last["reported"] < last["q025"]
    assert last["q025"] <= (weeks["onset"] == day).sum() <= last["q975"] < 3 * last["q025"]


def test_missing_and_impossible_onsets_are_imputed_and_noted():
    whole = cases()
    table = as_of(whole).copy()
    table.loc[table.index[::4], "onset"] = pd.NaT
    table.loc[table.index[301], "onset"] = pd.Timestamp("2013-04-01")
    table.loc[table.index[302], "onset"] = table["date reported"].iloc[302] + pd.Timedelta(days=2)
    made = epifit.nowcast(table)
    assert (
        made.reported.sum() == len(table) and made.reported.index[0] == START and holds(made, whole)
    )
    notes = " ".join(made.notes)
    assert "imputed" in notes and "is before 'onset'" in notes and "too far" in notes


def test_counts_that_are_later_taken_back_lower_the_nowcast():
    days = pd.date_range(end=TODAY, periods=40)
    added = pd.DataFrame({"date": days, "report_date": days, "count": 200})
    removed = added.assign(report_date=days + pd.Timedelta(days=2), count=-50)
    last = epifit.nowcast(pd.concat([added, removed]), as_of=TODAY).summary().iloc[-1]
    assert last["reported"] == 200 and last["median"] == pytest.approx(150, abs=8)


def test_days_without_cases_count_up_to_the_day_of_the_extract():
    table = cases(growth=-0.15, first=60, days=30)
    last = epifit.nowcast(table, as_of=TODAY).summary().iloc[-1]
    assert last["date"] == TODAY and last["q75"] <= 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--date-column", "date reported", "--report-column", "onset"], "is before"),
        (["--as-of", "2001-01-01"], "Check --as-of"),
        (["--report-column", "arrived"], "no column 'arrived'"),
    ],
)
def test_a_mistake_gets_a_message(options, message):
    cases().to_csv("list.csv", index=False)
    result = epifit_command("nowcast", "list.csv", *options)
    assert result.returncode == 1 and message in result.stderr and "Traceback" not in result.stderr


def with_people(table):
    numbers = np.arange(len(table)).astype(str)
    status = np.where(np.arange(len(table)) % 10, "confirmed", "discarded")
    return table.assign(
        name=np.char.add("Private ", numbers), address="1 Private Way, Town", status=status
    )


def test_a_long_list_is_read_in_pieces_with_the_same_result(monkeypatch):
    path = write("list.csv", "Cases so far\n" + with_people(cases()).to_csv(index=False))
    hints = hints_from({"count_rows": True, "report_column": "date reported"})
    whole = open_data(path).read(hints)
    monkeypatch.setattr(reading, "WORTH_STREAMING", 1000)
    pieces = open_data(path).read(hints)
    assert pieces.table.equals(whole.table) and pieces.notes == whole.notes


@pytest.mark.slow
def test_one_command_takes_a_list_to_a_brief_and_stores_nothing_personal(publisher):
    table = cases()
    write("params.yaml", QUICK_PARAMS)
    with_people(as_of(table)).drop(columns="status").to_csv("list.csv", index=False)
    made = epifit_command(
        "new",
        "outbreak",
        "--data",
        "list.csv",
        "--population",
        "9000000",
        "--generation-time",
        "10",
    )
    assert "were reported on 'date reported'" in made.stderr
    publisher.answer = (200, Path("list.csv").read_bytes(), 0)
    edits = ("source: file", "source: url"), ('path: "list.csv"', f"url: {publisher.url}/list.csv")
    results, summary = outbreaks.run(
        write("outbreak.yaml", Path("outbreak.yaml").read_text(), *edits)
    )
    last, true = summary["nowcast"][-1], (table["onset"] > TODAY - pd.Timedelta(days=7)).sum()
    assert last["observed"] < 0.6 * true and last["q025"] <= true <= last["q975"]
    assert summary["rt"]["q025"] < (1 + 0.04 * 10 / 3) ** 3 < summary["rt"]["q975"]
    ahead = (
        pd.read_csv(results.folder / "forecasts.csv")
        .query("horizon == 1")
        .set_index("output_type_id")
    )
    assert ahead.at[0.05, "value"] < true * np.exp(0.28) < ahead.at[0.95, "value"]
    assert "Once all reports are in" in (results.folder / "report.html").read_text("utf-8")
    stored = [path for top in ("fits", "data") for path in Path(top).rglob("*") if path.is_file()]
    assert not any(b"Private" in path.read_bytes() for path in stored)


def test_the_command_prints_json_and_writes_only_when_asked(monkeypatch):
    monkeypatch.setattr(style, "as_png", as_png)  # the real one
    as_of(cases()).to_csv("list.csv", index=False)
    record = json.loads(epifit_command("nowcast", "list.csv", "--json").stdout)
    assert {"date", "reported", "median", "q025", "q975"} <= record["periods"][-1].keys()
    assert record["periods"][-1]["date"] == str(TODAY.date()) and not Path("estimates").exists()
    assert epifit_command("nowcast", "list.csv").returncode == 0
    assert Path("estimates/list/nowcast.png").stat().st_size > 10_000


def test_reporting_that_stalls_is_not_taken_for_the_end_of_the_cases():
    rng, days = np.random.default_rng(1), pd.date_range("2024-01-01", periods=60)
    onsets = days.repeat(rng.poisson(40, len(days)))
    reports = onsets + pd.to_timedelta(rng.poisson(3, len(onsets)), "D")
    table = pd.DataFrame({"onset": onsets, "report_date": reports})[reports <= days[-8]]
    made = epifit.nowcast(table, as_of=days[-1])
    low, high = made.draws[:, -7:].sum("date").quantile([0.025, 0.975])
    assert 100 < low < (onsets > days[-8]).sum() < high < 700
    assert "No report has come since 2024-02-22" in " ".join(made.notes)
