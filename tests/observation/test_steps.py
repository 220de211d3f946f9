"""A step that acts on the solution must reach every number that is made from it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import waves
from builders import FEW_STARTS, sir_by_scipy
from epifit import Scenario, simulate
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.sample.convergence import Convergence
from epifit.inference.sample.posterior import Posterior
from epifit.model.loading import load_model
from epifit.observation.steps.delay import Wait
from epifit.observation.steps.step import SeriesStep
from epifit.predict.forecast.making import BacktestOrigin
from epifit.target.dataset.selection import select
from epifit.target.problem import Problem


class Scaled(SeriesStep):
    def __init__(self, given, model):
        super().__init__(given, model)
        self.parameters = [given]

    def apply(self, amounts, dates, parameters):
        return amounts * parameters[self.given]


class Lagged(SeriesStep):
    def apply(self, amounts, dates, parameters):
        return pd.DataFrame(amounts.T, dates).shift(self.given, fill_value=0).to_numpy().T


def with_step(kind, given, *edits):
    study = waves.study(*edits)
    (cases,) = study.observations
    steps = {**cases.steps, "added": kind(given, study.model)}
    return replace(study, observations=(replace(cases, steps=steps),))


@pytest.fixture
def twins():
    """The same reported share: inside the solver, and as a step after it."""
    return waves.study(), with_step(Scaled, "confirmed", ("    reporting: confirmed\n", ""))


def test_a_lag_moves_counts_between_periods():
    problem = Problem(select(with_step(Lagged, 3), waves.reports()))
    susceptible = sir_by_scipy(0.3, 0.2, np.arange(141.0), 5e6, 1000)[0]
    expected = -0.25 * np.diff(susceptible[np.maximum(np.arange(0, 141, 7) - 3, 0)])
    (amounts,) = problem.expected_amounts(np.array([[0.3, 1000, *[0.3] * 7]]), 1e-9)
    assert amounts[0] == pytest.approx(expected, rel=1e-6)


def test_a_forecast_is_the_same_wherever_the_share_is_applied(twins):
    saturday = pd.Timestamp("2021-05-22")
    inside, after = (
        BacktestOrigin(study, waves.reports(), saturday, waves.QUICK, sampled=False).run()["cases"]
        for study in twins
    )
    quartiles = [6, 11, 16]
    assert after[:, quartiles] == pytest.approx(inside[:, quartiles], rel=0.04)


def test_so_is_a_scenario_even_of_that_share(twins):
    fits = [fit_dataset(select(study, waves.reports()), FEW_STARTS, 1) for study in twins]
    assert fits[1].point == pytest.approx(fits[0].point, rel=1e-3)
    draws = {
        u.name: np.full((1, 1, 2), x)
        for u, x in zip(fits[0].study.unknowns, fits[0].full_point, strict=True)
    }
    scenario = Scenario(multiply={"beta": 0.95, "confirmed": 0.5})
    inside, after = (
        simulate(Posterior(draws, Convergence({}, {}, []), 0, 1, fit=fit), scenario) for fit in fits
    )
    assert after.summary["value"].to_numpy() == pytest.approx(inside.summary["value"], rel=1e-3)
    assert after.notes == inside.notes and "changes the reporting" in " ".join(after.notes)


@pytest.mark.parametrize("mean", ["beta", "beta + gamma"])
def test_a_wait_whose_scale_alone_varies_has_scipys_shares(mean):
    values = {"beta": np.array([[0.3], [4.0], [21.0]]), "gamma": np.full((3, 1), 0.5)}
    found = Wait(f"gamma(mean={mean}, sd=0.45 * ({mean}))", load_model("sir")).over_within(values)
    days = np.arange(30)[:, None] + (np.arange(500) + 0.5) / 500
    for row, own in zip(found, values["beta"][:, 0] + 0.5 * ("gamma" in mean), strict=True):
        expected = stats.gamma.cdf(days, 0.45**-2, scale=own * 0.45**2).mean(axis=1)
        assert row[:30] == pytest.approx(expected, abs=1e-5)
