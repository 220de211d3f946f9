"""The particle filter and its sampler, against the master equation of a small outbreak."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import epifit
import groups
from builders import epifit_command, write
from epifit.inference.particle_filter import ParticleFilter
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select
from epifit.target.problem import Problem

ILL = [4, 7, 12, 14, 11, 9, 4, 3]
WARD = """\
format: 1
model: sir
process: stochastic
set: {N: 30, gamma: 0.3, I0: 2}
data: {source: file, path: ward.csv}
window: {start: 0, end: 8}
observe:
  ill: {column: ill, reading: level, output: I, error: {family: poisson}}
estimate:
  beta: {start: 1, bounds: [0.1, 4], prior: "log_normal(median=1, sigma=0.7)"}
what_if: {scenarios: [{from: 4, multiply: {beta: 0}}], days_ahead: 40}
"""
ARRIVALS = """\
format: 1
time_unit: day
compartments: {A: {}}
parameters: {rate: {value: 3}}
flows: [{to: A, rate: rate}]
"""


def exact(beta):
    def log_density(day, infected):
        return stats.poisson.logpmf(ILL[day], np.maximum(infected, 1e-10))

    return groups.exact_log_likelihood(30, beta, 0.3, 2, log_density, len(ILL))


def ward(*edits, ill=ILL):
    pd.DataFrame({"day": np.arange(len(ill)) + 1, "ill": ill}).to_csv("ward.csv", index=False)
    return epifit.load_study(write("ward.yaml", WARD, *edits))


def estimates(study, value, particles, repeats):
    run = ParticleFilter(Problem(select(study, own_reports(study))), particles)
    return run(np.full((repeats, 1), value), np.arange(repeats, dtype=np.uint64)).log_likelihoods


@pytest.mark.parametrize("beta", [0.6, 1.2])
def test_the_estimate_is_unbiased_even_with_few_particles(beta):
    logs = estimates(ward(), beta, 20, 4000)
    assert logsumexp(logs) - np.log(len(logs)) == pytest.approx(exact(beta), abs=0.06)
    assert (estimates(ward(), beta, 20, 3) == logs[:3]).all()


@pytest.mark.parametrize(("delay", "noise"), [(0, 0), (2, 0), (0, 0.8)])
def test_counts_of_a_flow_with_a_delay_or_with_noise_in_its_rate(delay, noise):
    write("arrivals.yaml", ARRIVALS)
    counts, flow = [0] * delay + ILL[: 8 - delay], "reading: running_sum, flow: rate"
    study = ward(
        ("sir", "arrivals.yaml"),
        ("set: {N: 30, gamma: 0.3, I0: 2}", f"rate_noise: {{rate: {noise}}}"),
        ("reading: level, output: I", flow + f", delay: fixed(days={delay})" * bool(delay)),
        ("beta: {start", "rate: {start"),
        ("[0.1, 4]", "[0.1, 9]"),
        ("{beta: 0}", "{rate: 0}"),
        ill=counts,
    )
    factors = stats.lognorm.ppf((np.arange(2000) + 0.5) / 2000, noise + 1e-9) / np.exp(noise**2 / 2)
    made = np.arange(1, 200)[:, None]
    chances = stats.poisson.pmf(made, 7 * factors).mean(axis=1)
    expected = np.log(chances @ stats.poisson.pmf(counts[delay:], made)).sum()
    assert estimates(study, 7.0, 20_000, 1)[0] == pytest.approx(expected, abs=0.1)


@pytest.mark.slow
def test_a_whole_run_has_the_exact_posterior_and_paths_that_fit():
    write("params.yaml", "sample: {ensembles: 2}\nfit: {mode_starts: 1}")
    results, grid = epifit.run(ward()), np.geomspace(0.3, 3.5, 60)
    weights = np.exp([exact(beta) for beta in grid]) * stats.norm.pdf(np.log(grid), 0, 0.7)
    quantiles = np.interp(
        [0.025, 0.5, 0.975], (weights.cumsum() - weights / 2) / weights.sum(), grid
    )
    assert results.converged
    assert results.summary().loc["beta", ["q025", "median", "q975"]].tolist() == pytest.approx(
        quantiles, rel=0.06
    )
    periods = results.tables["periods"]
    assert periods["time"].tolist() == [*range(1, 9)]
    assert periods["observed"].between(periods["q25"] - 1, periods["q75"] + 1).all()
    sizes = results.tables["final-sizes"].pivot(
        index="run", columns="scenario", values="final_size"
    )
    assert (sizes.iloc[:, 1] <= sizes["Baseline"]).all() and sizes["Baseline"].quantile(
        0.01
    ) >= max(ILL)
    assert "allow for chance" in (results.folder / "report.html").read_text(encoding="utf-8")

    plain = epifit.run(ward(("process: stochastic", "process: deterministic")))
    assert any("Write 'process: stochastic'" in doubt for doubt in plain.doubts)


def test_a_filter_that_collapses_names_the_date_and_a_remedy(monkeypatch):
    monkeypatch.setattr("epifit.inference.sample.pseudo_marginal.MOST", 100)
    strict = ("family: poisson", "family: normal, dispersion: 0.05")
    with pytest.raises(epifit.EpifitError, match=r"collapses.*worst on 2000-01-0.*more room"):
        epifit.sample(epifit.fit(ward(strict, ill=[4, 7, 12, 2, 25, 9, 4, 3])))


def test_a_time_that_is_no_number_is_named():
    ward(), write("ward.csv", "day,ill\n1,4\nabout 2,7\n3,12\n")
    with pytest.raises(epifit.EpifitError, match="line 3, column day: 'about 2' is not a number"):
        own_reports(epifit.load_study("ward.yaml"))


ONSETS = """\
format: 1
model: exposed.yaml
process: stochastic
data: {source: file, path: onsets.csv}
window: {start: 2021-01-02, end: latest, every: week}
observe:
  cases: {column: cases, reading: running_sum, flow: rate * A, error: {family: poisson}}
estimate:
  rate: {start: 0.03, bounds: [0.01, 0.06], prior: uniform}
forecast: {series: cases}
"""


def test_a_forecast_carries_the_fitted_paths_on_by_chance():
    """Each of 150 falls ill in some week, so the weeks are multinomial, and can be weighted."""
    write("exposed.yaml", ARRIVALS, ("{A: {}}", "{A: {initial: 150}}"),
          ("to: A, rate: rate", "from: A, rate: rate * A"))  # fmt: skip
    write("params.yaml", "sample: {ensembles: 2}\nfit: {mode_starts: 1}")
    seen, rng = [24, 31, 15, 19, 9], np.random.default_rng(1)
    dates = pd.date_range("2021-01-09", periods=5, freq="7D", name="date")
    pd.Series(seen, dates, name="cases").to_csv("onsets.csv")
    left = np.exp(-7 * np.outer(rng.uniform(0.01, 0.06, 200_000), np.arange(10)))
    weeks = rng.multinomial(150, -np.diff(left, append=0))
    weights = stats.poisson.pmf(seen, weeks[:, :5]).prod(axis=1)
    levels = [0.025, 0.5, 0.975]
    expected = np.quantile(
        rng.poisson(weeks[:, 5:9]), levels, axis=0, weights=weights, method="inverted_cdf"
    )
    found = epifit.forecast(epifit.load_study(write("onsets.yaml", ONSETS)))
    found = found.pivot(index="output_type_id", columns="horizon", values="value").loc[levels]
    assert found.to_numpy() == pytest.approx(expected, abs=2)


def test_the_command_gives_the_chance_that_an_outbreak_dies_out():
    arguments = "simulate sir --stochastic --until 60 --set N=2000 --set I0=1 --set beta=1"
    result = epifit_command(*arguments.split(), "--set", "gamma=0.4")
    assert int(re.search(r"Dies out early (\d+)%", result.stdout)[1]) == pytest.approx(40, abs=2)
