"""Joint draws, seasonal outlooks and covariates, on series from none of epifit's code."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import epifit
from builders import epifit_command
from epifit.predict.forecast.ensemble import never_narrowing
from epifit.predict.forecast.forecasts import LEVELS
from epifit.predict.forecast.joint import joint_draws
from epifit.report.prospects import _season, _turn
from waves import statistical_study

SATURDAY = pd.Timestamp("2024-06-29")


def weekly(counts, end=SATURDAY, **columns):
    dates = pd.date_range(end=end, periods=len(counts), freq="7D")
    return pd.DataFrame({"date": dates, "cases": counts, **columns})


def seasons(end, seed=1):
    """Seven years with a peak of about 1,000 in the middle of each September."""
    rng, dates = np.random.default_rng(seed), pd.date_range(end=end, periods=365, freq="7D")
    shape = 2 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 258) / 365.25) - 2
    drift = lfilter([1], [1, -0.9], rng.normal(0, 0.04, len(dates)))
    return weekly(rng.poisson(1000 * np.exp(shape + drift)), end)


def test_the_quantiles_are_those_of_the_draws():
    counts = np.random.default_rng(1).poisson(200 * 1.05 ** np.arange(40))
    made = epifit.forecast(statistical_study(weekly(counts)))
    assert made.draws["cases"].dims == ("draw", "date")
    quantiles = made.draws["cases"].quantile(LEVELS, "draw").T.to_numpy()
    assert quantiles.ravel() == pytest.approx(made["value"].to_numpy())


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_the_spread_of_a_total_follows_the_correlation_of_the_past_errors(shared):
    rng, places = np.random.default_rng(2), 10
    common, own = rng.normal(size=(1, 600, 1)), rng.normal(size=(places, 600, 1))
    errors = (np.sqrt(shared) * common + np.sqrt(1 - shared) * own).repeat(4, axis=2)
    quantiles = np.tile(stats.norm(1000, 50).ppf(LEVELS), (4, 1))
    draws = np.expm1(joint_draws([quantiles] * places, list(errors), rng))
    expected = 50 * np.sqrt(places + places * (places - 1) * shared)
    assert draws[..., 0].sum(axis=0).std() == pytest.approx(expected, rel=0.12)
    assert draws[0].sum(axis=1).std() == pytest.approx(4 * 50, rel=0.05)  # these errors last


def test_an_interval_narrows_only_where_the_counts_fall():
    medians, widths = np.array([[100], [110], [120], [60]]), np.array([[30], [20], [40], [10]])
    found = never_narrowing(medians + widths * stats.norm.ppf(LEVELS))
    assert (found[:, -2] - found[:, 1]) / 3.92 == pytest.approx([30, 30, 40, 10], rel=1e-3)


def test_an_outlook_finds_the_peak_months_ahead_and_agrees_with_the_forecast():
    study = statistical_study(seasons("2024-05-25"))
    made = epifit.forecast(study)
    own, season = made.by_series["cases"], made.season["cases"]
    assert (season.sel(date=made.draws["date"]) == made.draws["cases"]).all()
    assert "2024-09-01" < own.season["peak_date"]["median"] < "2024-09-30"
    assert own.season["peak"]["median"] == pytest.approx(1000, rel=0.25)
    total = 1000 * 365.25 / 7 * np.exp(-2) * np.i0(2)
    assert own.season["total"]["q025"] < total < own.season["total"]["q975"] < 1.5 * total
    assert "The peak is expected in the week to" in _season(study, own)


def test_a_forecast_that_turns_with_the_season_says_why():
    own = epifit.forecast(statistical_study(seasons("2024-09-21"))).by_series["cases"]
    assert own.forecast.at(0.5)[-1] < own.history.iloc[-1]
    assert "The forecast is lower because" in _turn(own, growth=0.02)
    assert _turn(own, growth=np.log(own.forecast.at(0.5)[-1] / own.history.iloc[-1]) / 28) == ""


def test_a_covariate_is_used_only_if_it_helped_and_only_as_it_was_known():
    rng = np.random.default_rng(3)
    rain, noise = lfilter([1], [1, -0.5], rng.normal(size=(2, 310)))
    counts = rng.poisson(300 * np.exp(0.25 * np.roll(rain, 5)))
    table = weekly(counts, rain=rain, noise=noise)
    window = {"length": 12, "end": f"{table['date'].iloc[-9]:%Y-%m-%d}", "every": "week"}

    def made(data, names):
        study = statistical_study(data, {"window": window}, covariates=names)
        return epifit.forecast(study).by_series["cases"]

    without, both = made(table, []), made(table, ["rain", "noise"])
    assert both.notes[0].startswith("'rain' is used: high values") and "higher" in both.notes[0]
    assert both.notes[1].startswith("'noise' is not used")
    widths = [np.log(own.forecast.at(0.9) / own.forecast.at(0.1))[-1] for own in (both, without)]
    assert widths[0] < 0.8 * widths[1]
    table.loc[table.index[-8:], "rain"] = 9
    assert (made(table, ["rain", "noise"]).draws == both.draws).all()


def test_chap_gets_draws_for_every_place_and_period_that_it_asks_for():
    rng, months = np.random.default_rng(4), pd.period_range("2015-01", "2022-12", freq="M")
    usual = 200 * np.exp(np.cos(2 * np.pi * (months.month.to_numpy() - 9) / 12))
    counts = {"NA": rng.poisson(usual), "=B": rng.poisson(usual / 10), "empty": np.nan}
    table = pd.DataFrame(counts, months).rename_axis(index="time_period", columns="location")
    table = table.stack().rename("disease_cases").reset_index().assign(parent="-", rainfall=1.5)
    table[:-18].to_csv("past.csv")
    table[-18:].drop(columns="disease_cases").to_csv("asked.csv")
    assert epifit_command("chap", "init", "model").returncode == 0
    assert "epifit chap predict {historic_data}" in Path("model/MLproject").read_text()
    assert epifit_command("chap", "train", "past.csv", "trained").returncode == 0
    assert epifit_command("chap", "predict", "past.csv", "asked.csv", "out.csv").returncode == 0
    rows = pd.read_csv("out.csv", keep_default_na=False, index_col=[1, 0])
    assert len(rows) == 18 and rows.columns[-1] == "sample_999" and np.isfinite(rows).all(axis=None)
    assert rows.loc["NA"].median(axis=1).to_numpy() == pytest.approx(usual[-6:], rel=0.25)
    assert rows.loc["=B"].median(axis=1).to_numpy() == pytest.approx(usual[-6:] / 10, rel=0.35)
    refused = epifit_command("chap", "predict", "past.csv", "past.csv", "out.csv")
    assert refused.returncode == 1 and "past.csv" in refused.stderr and "line 2" in refused.stderr


def chap_table(counts):
    months = pd.period_range("2019-01", periods=len(counts), freq="M")
    rows = "".join(f"{month},North,{n}\n" for month, n in zip(months, counts, strict=True))
    return f"time_period,location,disease_cases\n{rows}"


def test_chap_reads_a_title_and_another_letter_case_as_it_does_a_clean_file():
    clean = chap_table(np.random.default_rng(1).poisson(300, 36))
    Path("clean.csv").write_text(clean)
    Path("typed.csv").write_text("Dengue,,\n\n" + clean.replace("-12,North", "-12,NORTH"))
    Path("asked.csv").write_text("time_period,location\n2022-01,north\n")
    for name in ("clean", "typed"):
        assert epifit_command("chap", "predict", f"{name}.csv", "asked.csv", name).returncode == 0
    assert Path("typed").read_text() == Path("clean").read_text()
    rows = pd.read_csv("typed", index_col=[1, 0])
    assert rows.loc["north"].median(axis=None) == pytest.approx(300, rel=0.1)


@pytest.mark.parametrize(
    ("counts", "is_clear"),
    [("870 1.003 912", False), ("870 1.0030 912", True), ("8.5 1.003 9", True), ("1.003", True)],
)
def test_chap_refuses_a_count_whose_point_may_be_between_thousands(counts, is_clear):
    Path("past.csv").write_text(chap_table(counts.split()))
    done = epifit_command("chap", "train", "past.csv", "trained")
    assert done.returncode == (not is_clear)
    assert ("line 3: '1.003'" in done.stderr) == (not is_clear)


@pytest.mark.parametrize(("cell", "power"), [("n/a", ""), ('"2,5"', ""), ("n/a", "E+00")])
def test_chap_names_a_bad_cell_of_a_covariate_and_passes_over_a_column_of_text(cell, power):
    rows = "".join(f"2021-0{month},A,7,Hill,{month}.5{power}\n" for month in range(1, 6))
    Path("past.csv").write_text(f"time_period,location,disease_cases,name,rainfall\n{rows}")
    assert epifit_command("chap", "train", "past.csv", "trained").returncode == 0
    Path("past.csv").write_text(Path("past.csv").read_text().replace("2.5", cell))
    refused = epifit_command("chap", "train", "past.csv", "trained")
    assert refused.returncode == 1 and "line 3" in refused.stderr and "rainfall" in refused.stderr
