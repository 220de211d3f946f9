"""Fits and posteriors with knots, against known truths and plain numerical integration."""

import numpy as np
import pytest
from scipy import optimize, stats

import waves
from builders import FEW_WALKERS, sir_by_scipy
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.sample.earlier import carried_over
from epifit.inference.sample.sampler import sample_fit
from epifit.inference.sample.transport_map import TransportMap

DEATHS = (
    ("  confirmed: {value: 0.25}", "  confirmed: {value: 0.25}\n  fatality: {value: 0.01}"),
    (
        "estimate:",
        "  deaths:\n    column: new_deaths\n    reading: running_sum\n"
        "    flow: fatality * gamma * I\n"
        "    error: {family: poisson, period: month}\n"
        "estimate:\n  confirmed: {start: 0.6, bounds: [0.01, 1], prior: log_uniform}",
    ),
)
# Four unknowns, few enough to integrate over: two knots, the first value and the volatility.
SMALL = (
    ("end: 2021-05-22", "end: 2021-02-13"),
    ("model: sir", "model: sir\nset: {I0: 2000}"),
    ("  I0: {start", "  # I0: {start"),
    ("dispersion: k", "dispersion: 0.1"),
    ("knots_every: 20, volatility: 0.1", "knots_every: 21, volatility: k"),
    ("start: 0.01, bounds: [0, 5]", "start: 0.1, bounds: [0, 5]"),
    ("median=0.01, sigma=0.7", "median=0.1, sigma=0.5"),
)


def test_cases_and_deaths_together_recover_rt_the_reporting_fraction_and_the_start():
    posterior = sample_fit(waves.fit(*DEATHS), FEW_WALKERS, seed=1)
    assert posterior.converged
    summary, rt = posterior.summary(), posterior.rt()
    assert (
        summary.loc["confirmed", "q025"] < waves.CONFIRMED < summary.loc["confirmed", "q975"] < 0.3
    )
    assert 1000 < summary.loc["I0", "q025"] < 2000 < summary.loc["I0", "q975"] < 4000
    truth = waves.true_rt()[rt.index]
    assert truth.between(rt["q025"], rt["q975"]).mean() > 0.85
    assert (rt["q50"] / truth - 1).abs().median() < 0.03


@pytest.fixture
def small():
    """A fit, and its posterior's means and sds by importance sampling of the prior."""
    fit, rng = waves.fit(*SMALL), np.random.default_rng(0)
    volatility = rng.lognormal(np.log(0.1), 0.5, (200_000, 1))
    steps = rng.standard_normal((200_000, 2)) * volatility * np.sqrt(3)
    walks = np.log(0.25) + np.hstack([rng.normal(0, 0.5, (200_000, 1)), steps]).cumsum(axis=1)
    logs = np.hstack([walks, np.log(volatility)])
    weights = np.exp(fit.problem.log_likelihood(np.exp(logs)))
    assert weights.sum() ** 2 / (weights**2).sum() > 2000
    mean = np.average(logs, axis=0, weights=weights)
    return fit, mean, np.sqrt(np.average((logs - mean) ** 2, axis=0, weights=weights))


def agrees(fit, mean, sd, earlier=None):
    logs = np.log(sample_fit(fit, FEW_WALKERS, 1, earlier).evenly_spaced())
    return (abs(logs.mean(axis=0) - mean) < 0.12 * sd).all() and (
        abs(logs.std(axis=0) / sd - 1) < 0.08
    ).all()


def test_a_start_from_last_weeks_posterior_leaves_the_posterior_as_it_is(small, monkeypatch):
    fit, before = small[0], waves.fit(*SMALL, ("end: 2021-02-13", "end: 2021-02-06"))
    draws = sample_fit(before, FEW_WALKERS, seed=2).by_name
    mode = dict(zip(draws, before.full_point, strict=False))
    earlier = carried_over(fit, draws, mode, before.study.window.start, None)
    monkeypatch.delattr(Laplace, "with_ridges")  # which a start from nothing would need
    assert agrees(*small, earlier)
    del mode["k"]
    assert carried_over(fit, draws, mode, before.study.window.start, None) is None


def test_the_transport_map_leaves_the_posterior_as_it_is_and_would_not_without_its_jacobian(
    small, monkeypatch
):
    assert agrees(*small)
    solved = TransportMap.solved

    def without_jacobian(self, coordinates, rtol):
        values, log_prior, expected = solved(self, coordinates, rtol)
        plain = self.prior.log_density(self.prior.coordinates(values), values)
        return values, np.where(np.isfinite(log_prior), plain, -np.inf), expected

    monkeypatch.setattr(TransportMap, "solved", without_jacobian)
    assert not agrees(*small)


def test_the_mode_is_where_scipy_finds_it():
    constant = ("vary:", "#"), ("  beta: {knots", "#"), ("forecast:", "#")
    fixed_noise = ("dispersion: k", "dispersion: 0.1"), ("noise:", "#"), ("  k:", "#")
    fit = waves.fit(*constant, *fixed_noise, ("end: 2021-05-22", "end: 2021-02-13"))
    counts = fit.problem.observed[0].amounts

    def depth(logs):
        susceptible = sir_by_scipy(np.exp(logs[0]), 0.2, 7.0 * np.arange(7), 5e6, np.exp(logs[1]))[
            0
        ]
        likelihood = stats.nbinom.logpmf(counts, 10, 10 / (10 - 0.25 * np.diff(susceptible))).sum()
        return -likelihood - stats.norm.logpdf(logs, np.log([0.25, 1000]), [0.5, 2]).sum()

    found = optimize.minimize(depth, np.log([0.25, 1000]), method="Nelder-Mead").x
    assert fit.point == pytest.approx(np.exp(found), rel=5e-3)
