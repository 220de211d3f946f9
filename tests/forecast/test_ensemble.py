"""The ensemble and its statistical members, on series from none of epifit's code."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
import waves
from builders import QUICK_PARAMS, epifit_command, write
from epifit.predict.forecast.ensemble import Candidates
from epifit.predict.forecast.features import Course, incidence
from epifit.predict.forecast.forecasters import FORECASTERS
from epifit.predict.forecast.forecasters.statistical import STUDENT
from epifit.predict.forecast.forecasts import LEVELS
from epifit.predict.forecast.history import History
from epifit.predict.forecast.pooled import Pooled
from epifit.target.dataset.panel import Panel

END = pd.Timestamp("2021-05-22")  # of the study's window
ALBANIA = ("Northland", "Albania")
OWN_FILE = """\
format: 1
model: sir
data: {source: file, path: counts.csv}
window: {length: 12, end: latest, every: week}
observe:
  cases:
    column: new_cases
    reading: running_sum
    flow: beta * S * I / N
    error: {family: negative_binomial, dispersion: 0.05}
estimate:
  beta: {bounds: [0.01, 5], prior: log_uniform}
forecast: {series: cases}
"""


@pytest.fixture
def publish(monkeypatch):
    monkeypatch.setenv("EPIFIT_MIRROR", "mirror")
    write("params.yaml", QUICK_PARAMS)
    Path("mirror").mkdir()
    return lambda tables: Path("mirror/compact.csv").write_bytes(waves.catalog(**tables))


def quantiles(table, target="wk inc case"):
    return table.loc[table["target"] == target, "value"].to_numpy().reshape(-1, len(LEVELS))


def of_counts(counts, *edits, step="W-SAT"):
    dates = pd.date_range(end=END, periods=len(counts), freq=step, name="date")
    pd.Series(counts, dates, name="new_cases").round().to_csv("counts.csv")
    return epifit.forecast(write("own.yaml", OWN_FILE, *edits))


def test_no_location_s_data_after_the_origin_changes_a_forecast(publish):
    study, origin = waves.study(*waves.WITH_DEATHS, waves.AS_ENSEMBLE, ALBANIA), "2021-07-10"

    def members(tables):
        publish(tables)
        folder = epifit.backtest(study, origin, origin, locations=["Albania"]).folder
        return {
            path.stem: path.read_text()
            for path in folder.rglob("*.csv")
            if "value" in path.read_text()
        }

    tables = waves.countries(75)
    made = members(tables)
    assert made.keys() == {"forecasts", "mechanistic", "trend", "regression", "boosting"}
    later = pd.Series(origin < waves.DATES, waves.DATES)
    assert members({n: t.mask(later, 7 * t + 9, axis=0) for n, t in tables.items()}) == made
    silent = {n: t.mask(later, t.loc[origin] * [1, 0, 0, 1], axis=1) for n, t in tables.items()}
    assert members({n: t.mask(later, silent[n], axis=0) for n, t in tables.items()}) == made
    tables["Angola"].loc["2021-05-01":, "total_cases"] *= 2
    changed = members(tables)
    assert (
        changed["mechanistic"] == made["mechanistic"]
        and changed["regression"] != made["regression"]
    )


@pytest.mark.slow
def test_pooled_members_come_near_the_best_forecast_and_deaths_follow_the_cases(publish):
    publish(tables := waves.countries(40))
    study = waves.study(*waves.WITH_DEATHS, *waves.NO_FIT, ALBANIA)
    results = epifit.backtest(study, "2021-06-12", "2021-07-03", locations=list(tables))
    overall = results.skill.query("location == 'all' and horizon == 'all'").set_index("target")
    assert overall["coverage95"].between(0.9, 0.995).all() and overall["bias"].abs().max() < 0.15
    assert overall["relative_log_wis"].max() < 0.8
    # A week's shock has a standard deviation of 0.1, so a forecast that knew all else scores 0.05.
    first = results.skill.query("location == 'all' and horizon == '1'").set_index("target")
    assert first.loc["wk inc case", "log_wis"] < 0.065
    against = results.comparison.query("horizon == 'all'").set_index(["target", "model_id"])
    errors = against.loc["wk inc death", "log_wis_over_ours"]
    assert errors["regression"] < 0.7 * errors["trend"] and errors["trend"] > 1.3
    values = quantiles(results.forecasts)
    assert (values == values.round()).all() and (np.diff(values) >= 0).all()


def test_the_statistical_members_are_made_once_for_the_same_counts():
    study, days = waves.study(), pd.date_range(end=END, periods=140, name="date")
    columns = pd.MultiIndex.from_product([["cases"], ["North", "South"]])

    def pooled(south):
        table = pd.DataFrame([[10.0, south]] * len(days), days, columns)
        panel = Panel(table, pd.Series(1e6, columns.levels[1]))
        return Pooled.of(
            study, panel, study.forecast_observation, END, {"trend": FORECASTERS["trend"]}
        )

    assert pooled(20.0) is pooled(20.0)
    assert [pooled(south).reported["South"].iloc[-1] for south in (20.0, 30.0)] == [140, 210]


def test_weights_and_spread_follow_the_past_errors():
    outcomes = 5 + 0.3 * np.random.default_rng(1).standard_t(4, (6, 50, 4))
    narrow = np.broadcast_to(5 + 0.15 * STUDENT, (*outcomes.shape, len(LEVELS)))
    past, names = {"sound": narrow, "high": narrow + 0.6}, list(map(str, range(50)))
    now = {name: each[0] for name, each in past.items()}
    pooled = Pooled(
        names, pd.DataFrame(columns=names), now, past, outcomes, outcomes, {}, {}, {}, []
    )
    own = Candidates.of(pooled, ["0"])["0"]
    assert own.weights["sound"] > 0.95
    # Twice too narrow, and the errors are taken at half their word.
    assert np.ptp(own.combined(own.now)[0]) == pytest.approx(2**0.5 * np.ptp(narrow), rel=0.06)


def test_one_short_series_is_forecast_and_the_page_names_the_members_that_it_lacks():
    made = of_counts(100 * 1.2 ** np.arange(7))
    assert 300 < quantiles(made)[0, 11] < 400 < quantiles(made)[3, 11] < 100 * 1.2**10
    result = epifit_command("forecast", "own.yaml", "--out", "out")
    assert "by trend, is in" in result.stderr
    page = Path("out/forecast.html").read_text(encoding="utf-8")
    assert "Without the regression member: it needs 26 past periods" in page
    assert pd.read_csv("out/forecasts.csv")["value"].tolist() == made["value"].tolist()


@pytest.mark.parametrize(
    "last",
    [[9000, 500], [0], [0, 1000], [0, 0, 0, 2000], [np.nan] * 3 + [500], [-900]],
    ids=str,
)
def test_a_dump_or_a_gap_leaves_a_steady_series_steady(last):
    counts = [*np.random.default_rng(1).normal(500, 30, 40), *last]
    edits = ("end: latest", f"end: {END.date()}"), ("    flow:", "    falls: missing\n    flow:")
    dates = pd.date_range(end=END + pd.Timedelta(weeks=1), periods=len(counts) + 1, freq="7D")
    pd.Series([*counts, 500], dates.rename("date"), name="new_cases").round().to_csv("counts.csv")
    made = quantiles(epifit.forecast(write("own.yaml", OWN_FILE, *edits)))
    assert (made[:, 1] < 500).all() and (made[:, 21] > 500).all()
    assert made[:, 11] == pytest.approx(500, rel=0.5) and made.max() < 10 * np.nanmax(counts)


def test_a_last_count_that_may_be_a_backlog_gives_no_forecast():
    with pytest.raises(epifit.EpifitError, match="2021-05-22 is far from the course"):
        of_counts([*np.random.default_rng(1).normal(500, 30, 40), 9000])


def test_zeros_are_left_out_where_they_are_sudden_and_forecast_where_an_outbreak_has_ended():
    made = of_counts([500] * 30 + [0] * 3)
    assert set(made["reference_date"].astype(str)) == {"2021-05-01"}
    assert quantiles(made)[:, 11] == pytest.approx(500, rel=0.1)
    ended = quantiles(of_counts(np.floor(500 * 0.7 ** np.arange(25))))
    assert (ended[:, 11] == 0).all() and 0 < ended[:, 21].max() < 50


def test_a_seasonal_series_by_month_is_expected_to_turn_where_it_did_in_earlier_years():
    months = np.arange(64)
    truth = 1000 * np.exp(1.5 * np.cos(2 * np.pi * (months - 59) / 12))
    counts = truth[:60] * np.random.default_rng(1).lognormal(0, 0.1, 60)
    made = of_counts(counts, ("every: week", "every: month"), step="ME")
    assert set(made["target"]) == {"mo inc case"}
    assert made["target_end_date"].unique().tolist() == [
        *pd.date_range("2021-05", periods=4, freq="ME")
    ]
    assert quantiles(made, "mo inc case")[:, 11] == pytest.approx(truth[60:], rel=0.3)


def test_a_rate_keeps_its_decimals():
    dates = pd.date_range(end=END, periods=20, freq="7D", name="date")
    rates = np.random.default_rng(1).normal(2.4, 0.05, 20).round(2)
    pd.Series(rates, dates, name="new_cases").to_csv("counts.csv")
    made = epifit.forecast(write("own.yaml", OWN_FILE, ("negative_binomial", "log_normal")))
    assert quantiles(made)[:, 11] == pytest.approx(2.4, abs=0.2)


def test_the_model_forecasts_months_too():
    table = waves.table().resample("ME").sum()[1:-1].rename_axis("date")
    table["new_cases"].to_csv("counts.csv")
    knots = "set: {N: 1e9, I0: 20000}\nvary: {beta: {knots_every: 30, volatility: 0.1}}\nforecast:"
    edits = ("every: week", "every: month"), ("forecast:", knots), ("cases}", "cases, weeks: 6}")
    made = quantiles(epifit.forecast(write("own.yaml", OWN_FILE, *edits)), "mo inc case")
    assert made[0, 1] < table["new_cases"].iloc[-1] < made[0, 21] < made[3, 21]


@pytest.mark.parametrize("weekday", ["SUN", "WED"])
@pytest.mark.parametrize("padded", [True, False])
def test_the_newest_weekly_report_is_used_whatever_its_weekday(publish, weekday, padded):
    table = waves.table()[:"2021-05-27"]
    reports = table["total_cases"].resample(f"W-{weekday}").last().reindex(table.index)
    publish({"Northland": table.assign(total_cases=reports.ffill() if padded else reports)})
    made = epifit.forecast(waves.study(waves.AS_ENSEMBLE, ("end: 2021-05-22", "end: latest")))
    newest = reports.last_valid_index()
    assert set(made["reference_date"]) == {newest} and newest > END
    following = waves.table()["total_cases"].diff(7)[newest + pd.Timedelta(weeks=1)]
    assert quantiles(made)[0, 11] == pytest.approx(following, rel=0.3)


def test_daily_counts_after_the_last_saturday_count_and_a_study_may_choose_its_weekday(publish):
    edits, made = (*waves.NO_FIT, ("end: 2021-05-22", "end: 2021-05-27")), []
    for factor in (1, 2):
        table = waves.table()
        extra = (factor - 1) * (table["total_cases"] - table["total_cases"][END]).clip(lower=0)
        publish({"Northland": table.assign(total_cases=table["total_cases"] + extra)})
        made.append(epifit.forecast(waves.study(*edits)))
    assert set(made[1]["reference_date"]) == {END}
    assert quantiles(made[1])[0, 11] > 1.5 * quantiles(made[0])[0, 11]
    chosen = epifit.forecast(waves.study(*edits, ("cases}", "cases, week_ends: Tuesday}")))
    assert set(chosen["reference_date"]) == {pd.Timestamp("2021-05-25")}


def test_counts_that_are_declared_incomplete_are_not_taken_for_a_fall():
    counts = [*np.random.default_rng(1).normal(500, 20, 30), 400, 200]
    declared = of_counts(counts, ("    flow:", "    completeness: [0.4, 0.8]\n    flow:"))
    assert quantiles(declared)[:, 11] == pytest.approx(500, rel=0.1)


def test_a_stored_panel_keeps_the_populations_by_which_incidence_is_judged(publish):
    sizes = dict(zip(waves.countries(6), [1e6, 1e7, 1e7, 1e7, 1e7, 1e8], strict=True))
    steady = waves.table().assign(total_cases=1000 * np.arange(len(waves.DATES)))
    publish({name: steady.assign(population=size) for name, size in sizes.items()})
    waves.study(*waves.NO_FIT, ALBANIA)
    assert epifit_command("ingest", "waves.yaml").returncode == 0
    panel = Panel.load(Path("data/series/waves/recent/panel.csv"))
    assert panel.populations.to_dict() == sizes
    course = Course(History.of(panel["cases"], END, "week", False), 52)
    found = incidence(course, panel.populations.to_numpy())[-1]
    assert found == pytest.approx(np.log([1, 0.1, 0.1, 0.1, 0.1, 0.01]))


def test_the_other_districts_of_a_file_are_learnt_from():
    tables = waves.countries(30)
    rows = pd.concat(tables, names=["district", "date"])["new_cases"].unstack(0)
    rows.resample("W-SAT").sum()[1:].stack().rename("new_cases").to_csv("counts.csv")
    write("own.yaml", OWN_FILE, ("counts.csv", "counts.csv, location: Angola"))
    assert epifit_command("forecast", "own.yaml", "--out", "out").returncode == 0
    record = json.loads(Path("out/forecast.json").read_bytes())["series"]["cases"]
    assert "regression" in record["members"]
    assert len(pd.read_csv("out/data/recent/panel.csv").columns) == 31
    assert record["track_record"]["ensemble"]["scored"] == 22


def test_to_write_out_a_default_of_the_forecast_does_not_change_its_method():
    assert waves.study(("method: mechanistic", "half_life: 7")).forecast.method == "ensemble"
