"""Profile likelihoods, AIC and LOO, against closed forms and SciPy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import builders
import epifit
import waves
from builders import FEW_WALKERS, QUICK_PARAMS, epifit_command, write
from epifit import EpifitError
from epifit.diagnostics.likelihood import compare, profile
from epifit.inference.sample.sampler import sample_fit
from epifit.project.layout import Layout
from epifit.project.stages.sequence import Stage, run_stages

COUNTS = np.array([12, 7, 9, 15, 11, 8, 10, 13, 9, 6, 14, 12])
# A constant rate of arrivals, for which everything has a closed form.
ARRIVALS = """\
format: 1
model: built.yaml
data: {source: file, path: counts.csv}
window: {start: 2021-01-01, end: 2021-01-13}
observe:
  cases: {column: n, reading: running_sum, flow: rate * share, error: {family: poisson}}
estimate:
  rate: {bounds: [1, 60], prior: uniform}
"""
NORMAL = (
    ("{family: poisson}", "{family: normal, dispersion: sd}"),
    ("estimate:", "noise:\n  sd: {start: 3, bounds: [0.5, 20], prior: log_uniform}\nestimate:"),
)


def arrivals(*edits, name="arrivals"):
    write("params.yaml", QUICK_PARAMS)
    builders.model({"A": 1}, {"rate": 10, "share": 1}, [(None, "A", "rate")])
    days = pd.date_range("2021-01-02", periods=len(COUNTS), name="date")
    pd.DataFrame({"n": COUNTS}, days).to_csv("counts.csv")
    return write(f"{name}.yaml", ARRIVALS, *edits)


def posterior_of(*edits):
    return epifit.sample(epifit.fit(epifit.load_study(arrivals(*edits))))


def interval(posterior, name):
    return profile(posterior, [name]).intervals.iloc[0, 1:4].tolist()


def test_a_poisson_rate_has_its_likelihood_ratio_interval_whatever_the_prior():
    def excess(rate):
        fall = stats.poisson.logpmf(COUNTS, [[COUNTS.mean()], [rate]]).sum(axis=1) @ [1, -1]
        return 2 * fall - 3.841459

    expected = [COUNTS.mean(), *(optimize.brentq(excess, COUNTS.mean(), end) for end in (1, 60))]
    for prior in ("uniform", '"normal(mean=7, sd=1.5)"'):
        found = interval(posterior_of(("prior: uniform", f"prior: {prior}")), "rate")
        assert found == pytest.approx(expected, rel=1e-3)


def test_the_noise_is_profiled_out_too():
    half = COUNTS.std() * np.sqrt(np.expm1(3.841459 / len(COUNTS)))
    expected = COUNTS.mean() + np.array([0, -half, half])
    assert interval(posterior_of(*NORMAL), "rate") == pytest.approx(expected, rel=2e-3)


def test_a_parameter_that_another_can_stand_in_for_has_an_open_interval():
    posterior = posterior_of(
        ("estimate:", "estimate:\n  share: {bounds: [0.01, 1], prior: uniform}")
    )
    _, lower, upper = interval(posterior, "rate")
    assert lower == pytest.approx(8.77, abs=0.02) and np.isnan(upper)


def test_an_end_that_only_another_parameters_prior_sets_is_withheld():
    tight = 'share: {bounds: [0.01, 100], prior: "log_normal(median=1, sigma=0.05)"}'
    found = profile(posterior_of(("estimate:", f"estimate:\n  {tight}")), ["rate"]).intervals
    assert found[["estimate", "lower95", "upper95"]].isna().all(axis=None)
    assert "upper end set by the prior of share" in found["remark"][0]


def test_aic_does_not_reward_knots_that_follow_the_noise():
    fits = {days: waves.fit(("knots_every: 20", f"knots_every: {days}")) for days in (7, 20)}
    table = compare({str(days): sample_fit(fit, FEW_WALKERS, 1) for days, fit in fits.items()})
    assert table["aic_difference"].max() < 5


def test_aic_and_loo_match_their_closed_forms():
    table = compare({"poisson": posterior_of(), "normal": posterior_of(*NORMAL)}).set_index("study")
    poisson = stats.poisson.logpmf(COUNTS, COUNTS.mean()).sum()
    normal = stats.norm.logpdf(COUNTS, COUNTS.mean(), COUNTS.std()).sum()
    aic = {"poisson": 2 - 2 * poisson, "normal": 4 - 2 * normal}
    assert table["aic"].to_dict() == pytest.approx(aic, abs=0.01)
    # Under a flat prior, each count given the others is negative binomial.
    exact = stats.nbinom.logpmf(COUNTS, COUNTS.sum() - COUNTS + 1, 11 / 12).sum()
    assert table.loc["poisson", "elpd_loo"] == pytest.approx(exact, abs=0.15)


def test_knots_beat_a_constant_on_waves_and_count_as_fewer_parameters_than_they_are():
    constant = ("vary:", "#"), ("  beta: {knots", "#"), ("forecast:", "#")
    fits = {"constant": waves.fit(*constant), "knots": waves.fit()}
    table = compare({name: sample_fit(fit, FEW_WALKERS, 1) for name, fit in fits.items()})
    best, other = table.itertuples()
    assert (best.study, other.parameters) == ("knots", 3)
    assert 6 < best.parameters < 10
    assert other.aic_difference > 20 and other.loo_difference > 3 * other.loo_difference_se


def test_studies_of_different_data_are_not_compared():
    with pytest.raises(EpifitError, match="not fitted to the same counts"):
        compare({"all": posterior_of(), "fewer": posterior_of(("01-13", "01-12"))})


def test_the_commands_work_on_stored_fits():
    studies = str(arrivals()), str(arrivals(*NORMAL, name="normal"))
    assert "Run 'epifit run'" in epifit_command("compare", *studies).stderr
    for study in studies:
        loaded = epifit.load_study(study)
        run_stages(loaded, Layout.of(loaded.name), list(Stage)[:4], waves.QUICK)
    assert "elpd_loo" in epifit_command("compare", *studies).stdout
    assert len(pd.read_csv("fits/comparison.csv")) == 2
    assert "8.77" in epifit_command("profile", studies[0]).stdout
    assert Path("fits/arrivals/profiles.csv").exists()
