"""Alert thresholds, against known distributions."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bulletin import districts
from epifit.predict.alerts import against_the_usual, channel_of
from epifit.report.prospects import comparison


def test_the_channel_has_the_quantiles_that_the_counts_were_drawn_from():
    known = stats.nbinom(50, 1 / 3)  # a mean of 100, and three times that variance
    channel = channel_of(known.rvs((290, 300), random_state=1).astype(float), 52, 1, 0, None)
    found = [np.mean(part) for part in channel[:4]]
    assert found == pytest.approx(known.ppf([0.25, 0.5, 0.75, 0.99]), rel=0.03)
    assert (channel.years == 5).all()


def test_a_past_outbreak_hardly_raises_the_threshold():
    counts = np.random.default_rng(1).poisson(20, (290, 200)).astype(float)
    calm = channel_of(counts, 52, 1, 0, None).threshold.mean()
    counts[-107:-102] *= 6
    assert channel_of(counts, 52, 1, 0, None).threshold.mean() < 1.4 * calm


def test_quiet_weeks_seldom_alert_and_outbreaks_are_found_by_their_fourth_week():
    means, counts = np.concatenate([districts(seed, 30, 200) for seed in range(101, 117)], axis=2)
    assert (counts[-20:] > channel_of(counts, 52, 20, 0, None).threshold).mean() < 0.03
    doubling = 2 ** (np.arange(1, 5)[:, None] / 2)
    counts[-4:] += np.random.default_rng(1).poisson(means[-4:] * (doubling - 1))
    assert (counts[-4:] > channel_of(counts, 52, 4, 0, None).threshold).any(axis=0).mean() > 0.9


def test_without_earlier_years_the_recent_weeks_set_the_threshold():
    baseline = [80, 120, 100, 60, 140, 90, 110]
    channel = channel_of(np.c_[[*baseline, 900, 900, 900.0]], 52, 1, 0, None)
    assert channel.years == 0 and channel.threshold == pytest.approx(
        100 + 3 * np.std(baseline, ddof=1), 0.05
    )


def test_a_few_cases_after_none_are_no_alert():
    assert channel_of(np.c_[[0.0] * 300 + [4]], 52, 1, 0, None).threshold == 4


def test_one_series_that_is_ten_times_the_usual_is_said_to_be():
    counts = np.random.default_rng(1).poisson(80, 220).astype(float)
    counts[-1] = 832
    series = pd.Series(counts, pd.date_range(end="2019-07-14", periods=220, freq="7D"))
    said = comparison(against_the_usual(series, "week", None), "week")
    assert "above the alert threshold" in said and re.search("about 1[01] times", said)
    assert "for this week in 4 earlier years" in said
