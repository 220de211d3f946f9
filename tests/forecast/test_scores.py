"""Scores against independent ones, and the baselines."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import stats

import epifit
import waves
from epifit.predict.forecast import scores
from epifit.predict.forecast.forecasts import LEVELS, Forecast, model_output, wide
from epifit.predict.forecast.scores import PARTS, calibration, errors, score, skill
from epifit.predict.forecast.targets import reported_counts

SATURDAY = pd.Timestamp("2021-05-08")
TARGET = "wk inc case"


def made(quantiles, location="a", day=SATURDAY):
    return Forecast(location, TARGET, day, np.tile(quantiles, (4, 1)))


def test_wis_and_its_parts_are_those_of_scoringrules():
    quantiles, observed = stats.gamma(9, scale=11).ppf(LEVELS), np.array([10.0, 80, 97, 300])
    found = errors(wide([made(quantiles)]), observed)
    for column, scale in (("wis", np.positive), ("log_wis", np.log1p)):
        pinball = scoringrules.crps_quantile(
            scale(observed), scale(np.tile(quantiles, (4, 1))), LEVELS
        )
        assert found[column].to_numpy() == pytest.approx(pinball)
    alphas, low, high = 2 * LEVELS[:11], quantiles[:11], quantiles[:11:-1]
    for y, (_, row) in zip(observed, found.iterrows(), strict=True):
        intervals = [
            scoringrules.interval_score(y, *each) for each in zip(low, high, alphas, strict=True)
        ]
        whole = (alphas / 2 @ np.ravel(intervals) + abs(y - quantiles[11]) / 2) / 11.5
        spread = alphas / 2 @ (high - low) / 11.5
        misses = [whole - spread, 0][:: 1 if y < quantiles[11] else -1]
        assert row[PARTS].tolist() == pytest.approx([spread, *misses])


def test_bias_runs_from_far_too_low_to_far_too_high():
    found = errors(wide([made(100 * LEVELS)]), np.array([1000, 78, 50, 0.5]))
    assert found["bias"].tolist() == pytest.approx([-1, 1 - 2 * 0.8, 0, 1])


def test_the_baseline_of_a_random_walk_widens_as_the_root_of_the_horizon():
    changes = stats.norm(0, 100).ppf(np.random.default_rng(0).permutation(np.arange(1, 800) / 800))
    counts = pd.Series(1e4 + changes.cumsum(), pd.date_range(end=SATURDAY, periods=799, freq="7D"))
    flat = replace(made(LEVELS), quantiles=scores.flat_baseline(counts))
    assert flat.at(0.5) == pytest.approx(counts.iloc[-1])
    assert flat.at(0.9) - counts.iloc[-1] == pytest.approx(128.2 * np.sqrt([1, 2, 3, 4]), rel=0.03)
    assert scores.flat_baseline(counts - counts.iloc[-1] + 1).min() == 0


def test_the_seasonal_baseline_is_the_same_weeks_of_earlier_years():
    ends, dates = pd.date_range(end=SATURDAY, periods=156, freq="7D"), made(LEVELS).dates
    counts = pd.Series(ends.day_of_year, ends, dtype=float)
    assert scores.seasonal_baseline(counts, dates)[:, 11] == pytest.approx(dates.day_of_year, abs=4)
    assert np.isnan(scores.seasonal_baseline(counts[-30:], dates)).all()


@pytest.mark.parametrize(
    ("totals", "counts"),
    [
        ([0, 10, 10, 30, 40, 35, 45], [10, -1, -1, 10, -1, 10]),
        ([0, 2, 2, 3, 3, 3, 4], [2, 0, 1, 0, 0, 1]),
    ],
)
def test_a_sudden_zero_is_missing_but_one_among_small_counts_is_scored(totals, counts):
    table = pd.Series(totals, waves.DATES[:43:7], dtype=float).to_frame("total_cases")
    series = waves.study(("    flow:", "    zeros: missing\n    flow:")).forecast_observation
    assert reported_counts(series, table, "week", SATURDAY).fillna(-1).tolist()[1:] == counts


def test_only_reported_weeks_are_scored_and_places_are_averaged_geometrically():
    forecasts = wide([made(100 * LEVELS), made(100 * LEVELS, "b")])
    ends = pd.date_range(end=made(LEVELS).dates[2], periods=5, freq="7D")
    counts = pd.Series([5, 9, 50, np.nan, 99], ends)
    rows = score(forecasts, {(TARGET, "a"): counts, (TARGET, "b"): counts})
    assert rows[["horizon", "inside95"]].values.tolist() == [[1, True], [3, False]] * 2
    overall = skill(rows.assign(wis=[1, 3, 8, 8], baseline_wis=8)).iloc[-1]
    assert overall[["relative_wis", "coverage95"]].tolist() == pytest.approx([0.5, 0.5])


def test_the_true_distribution_is_calibrated_and_has_no_bias():
    days, truth = pd.date_range(SATURDAY, periods=400, freq="7D"), stats.nbinom(5, 0.05)
    counts = pd.Series(truth.rvs(len(days), np.random.default_rng(1)), days, dtype=float)
    forecasts = [made(truth.ppf(LEVELS), day=day) for day in days[2:]]
    table = calibration(wide(forecasts), score(wide(forecasts), {(TARGET, "a"): counts}))
    assert table["below"].to_numpy() == pytest.approx(table["level"].to_numpy(), abs=0.06)
    observed = counts.rename_axis("date").reset_index(name="observation")
    found = epifit.score(model_output(forecasts), observed.assign(target=TARGET, location="a"))
    assert found.iloc[-1][["coverage95", "bias"]].tolist() == pytest.approx([0.95, 0], abs=0.05)
    with pytest.raises(epifit.EpifitError, match="no forecast can be scored"):
        epifit.score(model_output(forecasts), observed.assign(target=TARGET, location="b"))
