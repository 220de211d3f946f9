"""Priors and coordinates, against SciPy."""

import numpy as np
import pytest
from scipy import stats

import builders
from epifit import load_study
from epifit.study import Unknown
from epifit.study.priors import Prior
from epifit.target.coordinates import GrowthRateCoordinates, Unbounded
from epifit.target.synthetic import with_nominal_dates

PRIORS = {
    "uniform": stats.uniform(),
    "log_uniform": stats.loguniform(1e-4, 1),
    "normal(mean=0.2, sd=0.3)": stats.norm(0.2, 0.3),
    "log_normal(sigma=0.8, median=1/4)": stats.lognorm(0.8, scale=0.25),
    "cauchy(location=-0.1, scale=0.2)": stats.cauchy(-0.1, 0.2),
    "student_t(df=3, location=0.4, scale=0.1)": stats.t(3, 0.4, 0.1),
    "laplace(location=0.3, scale=0.2)": stats.laplace(0.3, 0.2),
    "log_laplace(median=0.2, scale=0.5)": stats.loglaplace(2, scale=0.2),
    "exponential(rate=5)": stats.expon(scale=0.2),
    "gamma(shape=3, rate=8)": stats.gamma(3, scale=1 / 8),
    "beta(a=2, b=5)": stats.beta(2, 5),
}
SHARES = np.linspace(0.01, 0.99, 9)


@pytest.mark.parametrize("lower", [0.001, 0.1])  # searched on a log scale, and on a linear one
@pytest.mark.parametrize("text", PRIORS)
def test_a_prior_keeps_its_shape_in_the_samplers_coordinates(text, lower):
    prior, reference = Prior.parse(text, lower, 0.9), PRIORS[text]
    low, high = reference.cdf([lower, 0.9])
    expected = reference.ppf(low + SHARES * (high - low))
    assert prior.quantile(SHARES) == pytest.approx(expected)

    grid = np.linspace(-7, 7, 100_001)[:, None]
    values, log_prior = Unbounded([Unknown("x", "", "", 0.5, prior)]).values_and_log_prior(grid)
    mass = np.exp(log_prior).cumsum()
    assert np.interp(expected, values[:, 0], mass / mass[-1]) == pytest.approx(SHARES, abs=1e-3)


def two_group_study():
    builders.model(
        {"S": 900, "T": 300, "I": 1, "J": 0},
        {"beta": 0.5, "gamma": 0.25},
        [("S", "I", "beta * S * (I + J / 3) / 900", True), ("I", None, "gamma * I"),
         ("T", "J", "beta * T * (I / 2 + J) / 300", True), ("J", None, "0.4 * J")],
        infected="I J",
    )  # fmt: skip
    return study_of_the_built_model()


def study_of_the_built_model():
    edits = ("model: sir", "model: built.yaml"), ("set: {N: 100000, I0: 10}", "")
    return builders.dated_study(*edits, ("output: infections", "output: 900 - S"))


@pytest.mark.parametrize("make", [lambda: load_study("ethiopia-paper"), two_group_study])
def test_sampling_the_growth_rate_changes_coordinates_and_nothing_else(make):
    study = with_nominal_dates(make())
    plain, growth = Unbounded(study.unknowns), GrowthRateCoordinates(study, "beta")
    assert growth.covers_the_prior()
    at = [unknown.name for unknown in study.unknowns].index("beta")
    shares = np.random.default_rng(0).uniform(0.02, 0.98, (200, len(study.unknowns)))
    values = plain.box.prior_quantiles(shares)
    recovered, log_prior = growth.values_and_log_prior(growth.coordinates(values))
    np.testing.assert_allclose(recovered, values, rtol=1e-6)

    def difference(space):
        nudge = 1e-5 * (np.arange(values.shape[1]) == at)
        return (space.coordinates(values + nudge) - space.coordinates(values - nudge))[:, at]

    log_jacobian = np.log(difference(plain) / difference(growth))
    expected = plain.values_and_log_prior(plain.coordinates(values))[1] + log_jacobian
    assert np.ptp(log_prior - expected) < 1e-3


def test_a_decline_faster_than_recovery_is_impossible():
    growth = GrowthRateCoordinates(builders.dated_study(), "beta")
    point = growth.coordinates(np.array([[0.5, 0.2, 0.1]]))
    assert point[0, 0] == pytest.approx(0.3)
    point[0, 0] = -0.21
    assert growth.values_and_log_prior(point)[1] == -np.inf


def test_the_growth_rate_is_not_used_where_it_would_cut_off_the_prior():
    builders.model(
        {"S": 900, "I": 1, "A": 0},
        {"beta": 0.5, "gamma": 0.25, "share": 0},
        [("S", "I", "(1 - share) * beta * S * (I + A) / 900", True), ("I", None, "gamma * I"),
         ("S", "A", "share * beta * S * (I + A) / 900", True), ("A", None, "0.05 * A")],
        infected="I A",
    )  # fmt: skip
    assert not GrowthRateCoordinates(study_of_the_built_model(), "beta").covers_the_prior()
