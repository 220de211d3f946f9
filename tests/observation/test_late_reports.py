"""Delays, incomplete last days and weekdays, against events that are simulated one by one."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
import outbreaks
from epifit.observation.steps.delay import Delay, Wait
from outbreaks import KNOWN_SHARE, amounts, sir

DELAY = 'delay: "gamma(mean=9, sd=3)"'
WAITS = {
    "gamma(mean=9, sd=3)": stats.gamma(9),
    "gamma(sd=2, mean=1)": stats.gamma(0.25, scale=4),
    "exponential(mean=2.5)": stats.expon(scale=2.5),
    "log_normal(mean=5, sd=5)": stats.lognorm(np.log(2) ** 0.5, scale=5 / 2**0.5),
    "weibull(mean=4, sd=4)": stats.expon(scale=4),
    "fixed(days=2.25)": stats.uniform(2.25, 1e-9),
}


def infection_times(days, rng, before=0):
    """In days since the window's start. The outbreak began with 200 people, `before` it."""
    by_quarter = rng.poisson(amounts(sir(0.3), [1e6 - 200, 200], 4 * (days + before), days=0.25))
    quarters = np.repeat(np.arange(len(by_quarter)), by_quarter)
    return (quarters + rng.random(len(quarters))) / 4 - before


def daily(times, days):
    return np.histogram(times, np.arange(days + 1))[0]


@pytest.mark.parametrize("text", WAITS)
def test_a_wait_begins_at_any_time_of_its_day(text):
    (found,) = Wait(text, epifit.load_model("sir")).over_within({})
    days_later = np.arange(len(found))[:, None] + (np.arange(2000) + 0.5) / 2000
    assert found == pytest.approx(WAITS[text].cdf(days_later).mean(axis=1), abs=1e-3)


@pytest.mark.parametrize("rate", [0.15, 0, -0.05])
def test_reports_of_steady_growth_include_the_events_before_the_window(rate):
    flow = np.append(0, np.exp(rate * np.arange(30)))
    step = Delay("gamma(mean=9, sd=3)", epifit.load_model("sir"))
    (reports,) = step.apply(flow[None], pd.date_range("2021-01-02", periods=31), {})
    assert reports == pytest.approx(flow * (1 + rate) ** -9, rel=0.005)  # Laplace's transform


def test_a_dip_in_the_first_days_is_not_taken_for_a_decline_before_them():
    days, step = np.arange(30), Delay("fixed(days=5)", epifit.load_model("sir"))
    flow = np.append(0, np.exp(0.1 * days) + 3 * np.exp(-days))
    (reports,) = step.apply(flow[None], pd.date_range("2021-01-02", periods=31), {})
    assert reports[1:6] == pytest.approx(np.exp(0.1 * np.arange(-5, 0)), rel=0.01)


def test_a_delay_is_undone_in_a_window_that_starts_within_the_outbreak():
    rng = np.random.default_rng(0)
    infected = infection_times(30, rng, before=20)
    counts = daily(infected + rng.gamma(9, 1, len(infected)), 30)
    outbreaks.write_study(counts, KNOWN_SHARE, days=1, keys=DELAY)
    truth = {"beta": 0.3, "I0": 200 * np.exp(0.1 * 20)}
    assert outbreaks.fit().parameters == pytest.approx(truth, rel=0.05)
    assert outbreaks.fit((DELAY, "")).parameters["I0"] < truth["I0"] / 2


def test_its_mean_is_estimated_from_a_series_that_has_none():
    rng = np.random.default_rng(0)
    infected = infection_times(84, rng)
    late = daily(infected + rng.gamma(9, 1, len(infected)), 84).reshape(-1, 7).sum(axis=1)
    prompt = "  prompt: {column: prompt, reading: running_sum, flow: beta * S * I / N, error: "
    lag = "  lag: {bounds: [1, 30], prior: uniform}\nparameters: {lag: {value: 4}}"
    entries = prompt + "{family: poisson}}" + KNOWN_SHARE + lag
    outbreaks.write_study(late, entries, keys='delay: "gamma(mean=lag, sd=lag / 3)"')
    table = pd.read_csv("cases.csv").assign(prompt=np.histogram(infected, np.arange(0, 85, 7))[0])
    table.to_csv("cases.csv", index=False)
    assert outbreaks.fit().parameters["lag"] == pytest.approx(9, abs=0.25)


def test_incomplete_days_are_nowcast_and_leave_the_estimates_right():
    rng = np.random.default_rng(0)
    infected = infection_times(42, rng)
    known = infected[infected + rng.exponential(2.5, len(infected)) < 42]
    keys = 'completeness: "exponential(mean=2.5)"'
    outbreaks.write_study(daily(known, 42), KNOWN_SHARE, days=1, keys=keys)
    results, summary = outbreaks.run()
    assert summary["fit"]["parameters"]["beta"] == pytest.approx(0.3, abs=0.003)
    nowcast = pd.read_csv(results.folder / "tables/nowcast.csv")
    final = daily(infected, 42)[-len(nowcast) :]
    assert nowcast["complete"].iloc[-1] == pytest.approx(1 - 2.5 * (1 - np.exp(-0.4)))
    assert nowcast["q50"].to_numpy() == pytest.approx(final, rel=0.07)
    assert ((nowcast["q025"] <= final) & (final <= nowcast["q975"])).mean() > 0.8
    assert ">Nowcast</h2>" in Path(results.folder, "report.html").read_text("utf-8")


def test_shares_belong_to_the_newest_rows_of_the_file_wherever_the_window_ends():
    counts = amounts(sir(0.3), [1e6 - 200, 200], 8) * [1, 1, 1, 1, 1, 0.9, 0.6, 0.2]
    outbreaks.write_study(counts.round(), KNOWN_SHARE, keys="completeness: [0.2, 0.6, 0.9]")
    for edits in ((), [("end: 2021-02-27", "end: 2021-02-20")]):
        assert outbreaks.fit(*edits).parameters == pytest.approx({"beta": 0.3, "I0": 200}, 0.005)


def test_a_weekday_pattern_is_read_from_the_counts():
    factors = np.array([0.4, 1.5, 1.2, 1.1, 1.1, 1.0, 0.7])  # from Sunday
    counts = amounts(sir(0.3), [1e6 - 200, 200], 56, days=1) * np.tile(factors, 8)
    outbreaks.write_study(counts.round(), KNOWN_SHARE, days=1, keys="weekday: true")
    fit = outbreaks.fit()
    assert fit.parameters == pytest.approx({"beta": 0.3, "I0": 200}, rel=0.02)
    assert fit.problem.expected_amounts(fit.full_point[None])[0][0] == pytest.approx(counts, 0.03)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('delay: "gamma(mean=-2, sd=1)"', "mean is -2.*Give days, above 0"),
        ('delay: "gama(mean=2, sd=1)"', "Did you mean 'gamma'"),
        ('delay: "gamma(shape=2, rate=1)"', r"Write .gamma\(mean=..., sd=...\)"),
        ('delay: "exponential(mean=lag)"', "lag"),
        ("delay: 9", "Write it in days"),
        ("completeness: [0.5, 1.2]", "shares above 0 and up to 1"),
        ("completeness: [0.9, 0.2]", "the newest step's first"),
        ("weekday: true", "needs three weeks of daily counts"),
    ],
)
def test_a_mistake_names_its_line(keys, message):
    outbreaks.write_study([5, 9, 20, 41], KNOWN_SHARE, keys=keys)
    with pytest.raises(epifit.EpifitError, match=f"own.yaml, line 5.*{message}"):
        outbreaks.fit()


def test_a_stated_completeness_and_the_weekdays_are_not_taken_as_exact():
    counts = outbreaks.noisy(amounts(sir(0.3), [1e6 - 200, 200], 28, days=1))
    for keys, uncertain in (("completeness: [0.5]", 1), ("weekday: true", 28)):
        outbreaks.write_study(counts, KNOWN_SHARE, days=1, keys=keys)
        (series,) = outbreaks.fit().problem.observed
        variances = series.error.variances
        assert np.count_nonzero(variances) == uncertain
        found = series.log_likelihoods(counts[None] * 1.1, np.zeros((1, 1)), np.zeros((1, 1)))
        expected = stats.nbinom.logpmf(
            counts[-1], 1 / variances[-1], 1 / (1 + variances[-1] * 1.1 * counts[-1])
        )
        assert found[0, -1] == pytest.approx(expected)
