"""Delays and case fatality ratios, against SciPy and against cases that are simulated one
by one.
"""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import epifit
import outbreaks
from builders import QUICK_PARAMS, epifit_command, write
from epifit.delays.estimation import Windows
from epifit.delays.families import quantile

START, TODAY = pd.Timestamp("2022-06-01"), "2022-07-10"
KNOWN = {
    "gamma": stats.gamma(4, scale=2),
    "log_normal": stats.lognorm(0.5, scale=7),
    "weibull": stats.weibull_min(2.2, scale=9),
}


def dated(times):
    return START + pd.to_timedelta(np.floor(times), "D")


def onsets(rng, count, growth=0.1):
    """Forty days of exponential growth."""
    return np.log1p(rng.random(count) * np.expm1(40 * growth)) / growth


def within(estimate, truth):
    return estimate["q025"] < truth < estimate["q975"]


@pytest.mark.parametrize("family", KNOWN)
def test_the_likelihood_is_that_of_two_windows_and_a_limit(family):
    known, windows = KNOWN[family], Windows(*np.array([[3.0], [6], [8], [11], [1]]))
    chance = integrate.quad(lambda start: known.cdf(8 - start) - known.cdf(6 - start), 0, 3)[0]
    seen = integrate.quad(lambda start: known.cdf(11 - start), 0, 3)[0]
    arguments = np.array([[known.mean()]]), np.array([[known.std()]])
    assert windows.log_likelihood(family, *arguments) == pytest.approx(
        np.log(chance / seen), abs=1e-4
    )
    assert quantile(family, 0.9, *arguments) == pytest.approx(known.ppf(0.9), rel=1e-4)


@pytest.mark.parametrize("family", KNOWN)
def test_a_delay_in_a_growing_outbreak_is_not_too_short(family):
    rng = np.random.default_rng(1)
    began = onsets(rng, 6000)
    table = pd.DataFrame({"ill": dated(began), "seen": dated(began + KNOWN[family].rvs(6000, rng))})
    made, truth = epifit.delay(table, "ill", "seen", as_of=TODAY), KNOWN[family].mean()
    assert made.family == family and within(made.summary().loc["mean"], truth)
    assert (table["seen"] - table["ill"])[table["seen"] <= TODAY].dt.days.mean() < 0.9 * truth


def test_windows_of_exposure_are_read_and_the_result_goes_into_a_study():
    rng = np.random.default_rng(0)
    opens, lengths = rng.integers(0, 200, 400), rng.integers(1, 9, 400)
    ill = opens + lengths * rng.random(400) + KNOWN["weibull"].rvs(400, rng)
    table = {"arrived": dated(opens), "left": dated(opens + lengths - 1), "onset": dated(ill)}
    pd.DataFrame(table).to_csv("list.csv", index=False)
    printed = epifit_command(
        "delay", "list.csv", "--start", "arrived,left", "--end", "onset", "--json"
    )
    record = json.loads(printed.stdout)
    assert within(record["median"], KNOWN["weibull"].median())
    assert record["sd"]["median"] == pytest.approx(KNOWN["weibull"].std(), rel=0.15)
    entries = f"{outbreaks.KNOWN_SHARE}uncertain: {json.dumps(record['study']['uncertain'])}"
    path = outbreaks.write_study(
        [5, 9, 20, 41], entries, keys=f'delay: "{record["study"]["delay"]}"'
    )
    (series,) = epifit.load_study(path).observations
    assert series.steps["delay"].lag == pytest.approx(record["mean"]["median"], rel=0.02)


def test_it_says_when_the_data_cannot_tell():
    rng = np.random.default_rng(0)
    began = 28 + 12 * rng.random(20_000)
    table = pd.DataFrame({"ill": dated(began), "died": dated(began + rng.gamma(3, 25, len(began)))})
    made = epifit.delay(table[table["died"] <= TODAY], "ill", "died")
    assert "cannot tell" in made.as_record()["notes"][0]
    with pytest.raises(epifit.EpifitError, match="--start is the earlier event"):
        epifit.delay(table, "died", "ill")


def outcomes(seed=0, count=3000):
    rng = np.random.default_rng(seed)
    began, old = onsets(rng, count), rng.random(count) < 0.5
    died = rng.random(count) < np.where(old, 0.5, 0.1)
    ended = began + np.where(died, KNOWN["gamma"].rvs(count, rng), rng.gamma(8, 2, count))
    table = {
        "onset": dated(began),
        "age": np.where(old, "old", "young"),
        "outcome date": dated(ended),
    }
    return pd.DataFrame(table).assign(outcome=np.where(died, "Died", "Recovered"))


def counts_of(table):
    deaths = table.loc[table["outcome"] == "Died", "outcome date"]
    counts = {"new_cases": table["onset"].value_counts(), "new_deaths": deaths.value_counts()}
    return pd.DataFrame(counts).reindex(pd.date_range(START, TODAY, name="date")).fillna(0)


@pytest.mark.parametrize("kind", ["outcomes", "a third unrecorded", "deaths alone"])
def test_a_list_gives_the_ratio_overall_and_by_group(kind):
    table = outcomes()
    if kind == "a third unrecorded":
        table.loc[::3, ["outcome", "outcome date"]] = None
    if kind == "deaths alone":
        deaths = table["outcome date"].where(table["outcome"] == "Died")
        table = table[["onset", "age"]].assign(date_of_death=deaths)
    made = epifit.fatality(table, by="age", as_of=TODAY)
    groups = made.by_group.set_index("group")
    assert made.naive < 0.18 and within(made.cfr, 0.3) and made.cfr["q975"] < 0.45
    assert within(groups.loc["old"], 0.5) and within(groups.loc["young"], 0.1)
    assert sum(within(row, 0.3) for _, row in made.over_time.iterrows()) >= len(made.over_time) - 1
    assert epifit.plot(made).axes and "young" in made._repr_html_()


def test_counts_give_the_ratio_with_a_delay_or_without():
    table = counts_of(outcomes())
    given, estimated = epifit.fatality(table, "gamma(mean=8, sd=4)").cfr, epifit.fatality(table).cfr
    assert within(given, 0.3) and within(estimated, 0.3)
    assert given["q975"] - given["q025"] < min(0.08, estimated["q975"] - estimated["q025"])


def test_once_all_outcomes_are_known_the_interval_is_the_binomial_one():
    table = pd.DataFrame(
        {"new_cases": [50] + [0] * 99, "new_deaths": [0] * 99 + [10]},
        pd.date_range(START, periods=100),
    )
    found = epifit.fatality(table, "gamma(mean=8, sd=4)").cfr
    assert list(found.values()) == pytest.approx(
        stats.beta(10.5, 40.5).ppf([0.5, 0.025, 0.975]), abs=0.01
    )


def test_more_deaths_than_were_due_keep_the_ratio_below_one():
    table = pd.DataFrame(
        {"new_cases": [10] * 12, "new_deaths": [0] * 4 + [9] * 8}, pd.date_range(START, periods=12)
    )
    made = epifit.fatality(table, "gamma(mean=8, sd=4)")
    assert 0.8 < made.cfr["q025"] < made.cfr["q975"] <= 1 and made.over_time["q975"].max() <= 1


@pytest.mark.slow
def test_new_fits_the_deaths_and_the_brief_gives_their_ratio():
    write("params.yaml", QUICK_PARAMS)
    study = epifit.new("ebola", data=counts_of(outcomes()), population=20_000_000)
    results, summary = outbreaks.run(study)
    assert within(summary["posterior"]["parameters"]["cfr"], 0.3)
    assert "case fatality ratio; 95% interval" in (results.folder / "report.html").read_text(
        "utf-8"
    )
