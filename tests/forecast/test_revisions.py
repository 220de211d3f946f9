"""Backtests on the data as they stood, and beside other teams' forecasts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
import waves
from builders import epifit_command, write

ORIGINS = pd.date_range("2021-05-08", periods=3, freq="7D")
DAYS = ORIGINS[0], ORIGINS[-1]
FINAL = waves.table()


def as_it_stood(origin):
    """Its last five days are half complete."""
    counts = FINAL["new_cases"][:origin].copy()
    counts[-5:] //= 2
    return FINAL[:origin].assign(new_cases=counts, total_cases=counts.cumsum())


def publish(table):
    Path("mirror/compact.csv").write_bytes(waves.catalog(Northland=table))


@pytest.fixture
def study(monkeypatch):
    monkeypatch.setenv("EPIFIT_MIRROR", "mirror")
    Path("mirror").mkdir()
    return waves.study(*waves.NO_FIT)


@pytest.fixture
def in_real_time(study):
    """The forecasts of each origin, made while the source was as it stood then."""
    made = []
    for origin in ORIGINS:
        publish(as_it_stood(origin))
        made.append(epifit.backtest(study, origin, origin, locations=["Northland"]).forecasts)
    publish(FINAL)
    return pd.concat(made, ignore_index=True)


def revisions():
    """Only new and changed values have a row."""
    tables = {day + pd.Timedelta(days=2): as_it_stood(day) for day in ORIGINS}
    rows = pd.concat(tables, names=["as_of", "date"]).reset_index().assign(location="Northland")
    return rows.drop_duplicates(["date", "new_cases", "total_cases"])


@pytest.mark.parametrize("kind", ["snapshots", "by target", "by column"])
def test_each_forecast_is_the_one_that_was_made_at_the_time(study, in_real_time, kind):
    rows = revisions()[["as_of", "location", "date", "new_cases"]]
    if kind == "by target":
        rows = rows.rename(columns={"new_cases": "value"}).assign(target="wk inc case")
    rows.sample(frac=1, random_state=1).to_csv("revisions.csv.gz", index=False)
    given = kind if kind == "snapshots" else "revisions.csv.gz"
    results = epifit.backtest(study, "2021-05-01", DAYS[1], locations=["Northland"], vintages=given)
    pd.testing.assert_frame_equal(results.forecasts, in_real_time)
    assert results.skipped["reason"].tolist() == ["no vintage has the data as they stood then."]
    final = FINAL["total_cases"].diff(7)[results.scores["target_end_date"]]
    assert results.scores["observed"].tolist() == final.tolist()
    kind = epifit.backtest(study, *DAYS).forecasts
    assert kind["value"].median() > 1.2 * in_real_time["value"].median()


def test_a_folder_of_old_files_serves_a_study_of_a_file(in_real_time):
    Path("old").mkdir()
    for name, table in {
        "b": FINAL,
        **{f"old/{9 - n}": as_it_stood(d) for n, d in enumerate(ORIGINS)},
    }.items():
        table.rename_axis("date").to_csv(f"{name}.csv")
    own = ("source: owid, location: Northland", "source: file, path: b.csv")
    results = epifit.backtest(waves.study(*waves.NO_FIT, own), *DAYS, vintages="old")
    assert results.forecasts["value"].tolist() == in_real_time["value"].tolist()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,new_cases\n2021-05-08,5\n", "the table has no column 'as_of'"),
        ("as_of,date,new_cases\n2021-05-10,8/5/21,5\n", "line 2: '8/5/21' under 'date' is not a"),
        ("as_of,date,new_cases\n\n2021-05-10,2021-05-08,x\n", "line 3: 'x' under 'new_cases'"),
        ("as_of,date,new_deaths\n2021-05-10,2021-05-08,5\n", "Give it a column 'total_cases'"),
        ("as_of,date,new_cases\n" + "2021-05-10,2021-05-08,5\n" * 2, "line 3: this date has two"),
        ("as_of,date,location,new_cases\n2021-05-10,2021-05-08,X,5\n", "no row is of Northland"),
    ],
)
def test_a_faulty_table_of_revisions_is_named_with_its_line(study, text, message):
    publish(FINAL)
    with pytest.raises(epifit.EpifitError, match=f"revisions.csv.*{message}"):
        epifit.backtest(study, *DAYS, vintages=write("revisions.csv", text))


def test_other_teams_are_matched_however_their_hub_counts_horizons(study):
    publish(FINAL)
    ours = epifit.backtest(study, *DAYS).forecasts
    later = ours["reference_date"] + pd.Timedelta(weeks=1)
    as_cdc = ours.assign(reference_date=later, horizon=ours["horizon"] - 1)
    Path("hub/Same-cdc").mkdir(parents=True)
    for day, rows in as_cdc.groupby("reference_date"):
        rows.to_csv(f"hub/Same-cdc/{day.date()}-Same-cdc.csv", index=False)
    few = ours[ours["output_type_id"].isin([0.25, 0.5, 0.75]) & (ours["horizon"] < 3)]
    monday = few.pop("reference_date") + pd.Timedelta(days=2)
    few.assign(forecast_date=monday, value=few["value"] * 3).to_csv("tripled.csv", index=False)
    dates = "--from", "2021-05-08", "--to", "2021-05-22", "--out", "out"
    result = epifit_command(
        "backtest", "waves.yaml", *dates, "--compare=hub", "--compare=tripled.csv"
    )
    assert result.returncode == 0, result.stderr
    rows = pd.read_csv("out/comparison.csv").query("horizon == 'all'").set_index("model_id")
    assert rows.loc["Same-cdc", ["scored", "wis_over_ours"]].tolist() == pytest.approx([12, 1])
    tripled = rows.loc["tripled"]
    assert (tripled["scored"], tripled["bias"]) == (6, 1) and tripled["wis_over_ours"] > 5
    assert np.isnan(tripled["coverage95"]) and Path("out/calibration.png").is_file()
