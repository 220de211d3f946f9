"""The model's own forecasts, and their blindness to what came after them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import waves
from builders import QUICK_PARAMS, epifit_command, write
from epifit.predict.forecast.ensemble import never_narrowing
from epifit.predict.forecast.forecasts import Forecast
from epifit.predict.forecast.making import BacktestOrigin

SATURDAY = pd.Timestamp("2021-05-08")
# The population drifts, and doses arrive in lumps: both would be interpolated from later reports.
WITH_INPUTS = (
    ("  confirmed: {value: 0.25}", "  confirmed: {value: 0.25}\n  doses: {value: 0}"),
    ("model: sir", "model: sir\nset: {gamma: 0.2 + doses / N}"),
    ("observe:", "  doses: {column: given, reading: total, blanks: zero}\nobserve:"),
)


def forecast(*edits, data=None, sampled=False, saturday=SATURDAY):
    job = BacktestOrigin(waves.study(*edits), waves.reports(data), saturday, waves.QUICK, sampled)
    made = job.run()["cases"]
    return made if isinstance(made, str) else Forecast("", "", saturday, made)


def weekly_counts(data):
    return data["total_cases"][::7].diff()


@pytest.fixture
def waves_mirror(monkeypatch):
    Path("mirror").mkdir()
    catalog = waves.catalog(Northland=waves.table(), Southland=waves.table(2).loc["2021-04-10":])
    Path("mirror/compact.csv").write_bytes(catalog)
    monkeypatch.setenv("EPIFIT_MIRROR", "mirror")
    write("params.yaml", QUICK_PARAMS)
    write("waves.yaml", waves.STUDY)


def test_changing_data_after_the_reference_date_changes_no_forecast():
    data = waves.table().assign(given=pd.Series(np.arange(11) * 1e6, waves.DATES[::20]))
    later, changed = data.index > SATURDAY, data.copy()
    changed[later] = changed[later] * 50 + 7
    made = forecast(*WITH_INPUTS, data=data).quantiles
    for other in (changed, data[~later]):
        assert np.array_equal(forecast(*WITH_INPUTS, data=other).quantiles, made)
    changed.loc[SATURDAY, "total_cases"] += 100
    assert not np.array_equal(forecast(*WITH_INPUTS, data=changed).quantiles, made)


def test_the_approximation_gives_nearly_the_forecast_that_sampling_does():
    approximated, sampled = forecast(), forecast(sampled=True)
    for level in (0.1, 0.5, 0.9):
        assert approximated.at(level) == pytest.approx(sampled.at(level), rel=0.12)


def test_with_no_pull_and_no_shocks_a_forecast_is_the_models_own_course():
    """Slow growth from a constant rate, so that the truth is simply the weeks that follow."""
    infected = 2000 * np.exp(0.01 * np.arange(len(waves.DATES)))
    data = waves.table().assign(total_cases=np.round(0.25 * 21 * infected), population=1e12)
    calm = ("weeks: 8", "weeks: 8, half_life: 1e9, volatility: 1e-9")
    made = forecast(calm, ("volatility: 0.1", "volatility: 0.001"), data=data)
    truth = weekly_counts(data)[made.dates]
    assert made.at(0.5) == pytest.approx(truth.to_numpy(), rel=0.02)


def test_a_last_error_that_carries_over_moves_the_first_week():
    data = waves.table()
    days = np.clip((data.index - SATURDAY).days + 7, 0, 7)
    data["total_cases"] += days * (weekly_counts(data)[SATURDAY] // 7)
    stiff = ("volatility: 0.1", "volatility: 0.01")
    carried = forecast(stiff, ("dispersion: k", "dispersion: k, autocorrelation: 0.8"), data=data)
    assert carried.at(0.5)[0] > 1.2 * forecast(stiff, data=data).at(0.5)[0]


def test_a_backlog_in_the_last_week_is_not_taken_for_growth():
    data = waves.table()
    truth = weekly_counts(data)[forecast().dates]
    data.loc[SATURDAY:, "total_cases"] += 5 * weekly_counts(data)[SATURDAY]
    assert forecast(data=data).at(0.5)[0] == pytest.approx(truth.iloc[0], rel=0.4)


def test_deaths_go_on_rising_after_the_cases_that_they_follow_have_turned():
    days = np.arange(len(waves.DATES))
    infections = 1e4 * np.exp(np.minimum(0.04 * (days - 112), -0.04 * (days - 112)))
    waits = np.diff(stats.gamma.cdf(np.arange(90) - 0.5, 36, scale=28 / 36))
    deaths = 0.02 * np.convolve(infections, waits)[: len(days)]
    data = waves.table().assign(
        total_cases=np.round(0.25 * infections.cumsum()), new_deaths=deaths.round(), population=1e9
    )
    study = waves.study(*waves.WITH_DEATHS, ("weeks: 8", "weeks: 12"), ("every: 20", "every: 7"))
    made = BacktestOrigin(study, waves.reports(data), SATURDAY, waves.QUICK, False).run()
    weekly = data["new_deaths"].resample("W-SAT").sum()[SATURDAY:].to_numpy()
    assert made["cases"][0, 11] < weekly_counts(data)[SATURDAY]
    assert weekly[2] > 1.3 * weekly[0]
    assert made["deaths"][:, 11] == pytest.approx(weekly[1:5], rel=0.15)


def test_there_is_no_forecast_from_counts_that_stopped_weeks_ago():
    data = waves.table()
    data.loc["2021-04-25":, "total_cases"] = data.loc["2021-04-24", "total_cases"]
    made = forecast(("    flow:", "    zeros: missing\n    flow:"), data=data)
    assert "the last usable week of cases ended on 2021-04-24" in made


def test_the_forecast_command_writes_hubverse_output_and_a_fan_chart(waves_mirror):
    write("waves.yaml", waves.STUDY, ("end: 2021-05-22", "end: 2021-05-25"))
    result = epifit_command("forecast", "waves.yaml", "--out", "out")
    assert result.returncode == 0, result.stderr
    lines = Path("out/forecasts.csv").read_text().splitlines()
    assert lines[0] == (
        "reference_date,target,horizon,location,target_end_date,output_type,output_type_id,value"
    )
    assert lines[1].startswith("2021-05-22,wk inc case,1,Northland,2021-05-29,quantile,0.01,")
    assert lines[-1].startswith("2021-05-22,wk inc case,4,Northland,2021-06-19,quantile,0.99,")
    table = pd.read_csv("out/forecasts.csv", dtype={"output_type_id": str})
    assert table["output_type_id"][:6].tolist() == ["0.01", "0.025", "0.05", "0.1", "0.15", "0.2"]
    assert (np.diff(table["value"].to_numpy().reshape(4, 23)) >= 0).all()
    assert "data:image/png" in Path("out/forecast.html").read_text(encoding="utf-8")


def test_simulated_data_give_no_forecast():
    result = epifit_command("forecast", "ethiopia", "--out", "out")
    assert result.returncode == 1 and "has no real data" in result.stderr
    assert not Path("out").exists()


def test_a_backtest_runs_outside_the_window_and_lists_what_it_could_not_do(waves_mirror):
    dates, places = ["--from", "2021-04-20", "--to", "2021-05-29"], ["Northland", "southland"]
    result = epifit_command("backtest", "waves.yaml", *dates, *(f"--location={p}" for p in places))
    assert result.returncode == 0, result.stderr
    folder = Path("backtests/waves-several")
    (skipped,) = json.loads((folder / "backtest.json").read_bytes())["skipped"]
    assert (skipped["location"], skipped["reference_date"]) == ("Southland", "2021-04-24")
    assert "1 of 12 forecasts could not be made" in result.stderr
    table = pd.read_csv(folder / "forecasts.csv")
    alone = table.query("location == 'Northland' and reference_date == '2021-05-08'")["value"]
    expected = never_narrowing(forecast().quantiles.round())
    assert alone.to_numpy() == pytest.approx(expected.ravel(), abs=1.01)
    assert pd.read_csv(folder / "skill.csv").iloc[-1]["scored"] == 44


def test_an_unknown_forecaster_is_named_before_any_work():
    waves.study(("method: mechanistic", "method: mechanical"))
    result = epifit_command("run", "waves.yaml")
    assert (
        "line 23 (forecast.method): there is no method 'mechanical'. Did you mean" in result.stderr
    )
    assert [path.name for path in Path().iterdir()] == ["waves.yaml"]
