"""Scenarios past the data: one future with the forecast, and comparisons that are right."""

import numpy as np
import pytest

import epifit
import waves
from epifit import Scenario, simulate
from epifit.predict.scenarios.tables import scenario_tables

pytestmark = pytest.mark.slow
HELD = "Transmission stays as it is"


@pytest.fixture(scope="module")
def posterior():
    text = waves.STUDY.replace("data: {source: owid, location: Northland}\n", "")
    text = text.replace("2021-05-22", "2021-04-24").replace(", method: mechanistic", "")
    text = text.replace("    reporting:", '    delay: "gamma(mean=7, sd=3)"\n    reporting:')
    study = epifit.load_study(text, data=waves.table())
    return epifit.sample(epifit.fit(study, mode_starts=1), ensembles=2, walkers=64)


def test_the_baseline_is_the_forecast_and_then_widens(posterior):
    less = Scenario("Less", multiply={"beta": 0.8}, start="2021-05-02")
    same = Scenario("Same", multiply={"beta": 1}, start="2021-03-03")
    outcomes = simulate(
        posterior, less, same, until="2021-10-09", outputs=["infections"], limits={"I": 3e4}
    )
    forecast = epifit.forecast(posterior.fit.study).draws["cases"]
    weekly = (
        outcomes.draws.resample(time="W-SAT")
        .sum()
        .sel(time=slice("2021-05-01", None))
        .transpose(..., "time")
    )
    base, levels = weekly["cases"].sel(scenario="Baseline"), [0.025, 0.25, 0.5, 0.75, 0.975]
    expected = forecast.quantile(levels, "draw").to_numpy()
    assert base[:, :4].quantile(levels, "draw").to_numpy() == pytest.approx(expected, rel=0.02)
    widths = np.log(base.quantile(0.9, "draw") / base.quantile(0.1, "draw")).to_numpy()
    assert widths[0] < widths[3] < widths[11] and widths[-1] < 6
    # The epidemic itself follows the forecast, and not only a factor on its reports.
    infections = weekly["infections"].sel(scenario="Baseline")
    assert np.corrcoef(np.log(infections[:, 2]), np.log(base[:, 3]))[0, 1] > 0.9
    assert np.median(base[:, 3] / infections[:, 2]) == pytest.approx(0.25, rel=0.15)

    rows = outcomes.summary.set_index(["scenario", "output", "measure"]).sort_index()
    assert (rows.loc["Same", "cases", "averted"] == 0).all()
    later = outcomes.draws["cases"].sel(time=slice("2021-05-02", None)).sum("time")
    shares = 1 - later.sel(scenario="Less") / later.sel(scenario="Baseline")
    assert rows.loc["Less", "cases", "averted_share"]["value"] == pytest.approx(
        shares.median().item()
    )
    ranking = scenario_tables(outcomes)["Ranking"].set_index("Scenario")
    assert [ranking.index[0], ranking.index[-1]] == ["Less", HELD]
    peaks = outcomes.draws["I"].sel(scenario="Baseline", time=slice("2021-03-02", None)).max("time")
    assert rows.loc["Baseline", "I", "chance_passing"]["value"] == pytest.approx(
        (peaks > 3e4).mean()
    )


def test_a_plan_keeps_its_limit_on_the_forecast_with_the_stated_chance(posterior):
    choose = {"contact": {"multiply": "beta", "bounds": [0.3, 1]}}
    decide = {"days_ahead": 56, "choose": choose, "minimise": "1 - contact", "chance": 0.8}
    decision = epifit.optimise(posterior, decide | {"subject_to": "final(cases) <= 9000"})
    plan = Scenario("Plan", multiply={"beta": decision.choices["contact"]}, start="end")
    cases = simulate(posterior, plan, until="2021-06-19").draws["cases"].sel(scenario="Plan")
    held = (cases.sel(time=slice("2021-04-25", None)).sum("time") <= 9000).mean().item()
    assert 0.8 <= held <= 0.86 and decision.limits["chance"][0] == pytest.approx(held, abs=0.03)
    assert "the infections to come" in decision._repr_html_()


def test_a_plan_between_two_dates_is_the_scenario_of_those_dates(posterior):
    choose = {"contact": {"multiply": "beta", "bounds": [0.7, 1]}}
    decide = {"from": "2021-03-02", "until": "2021-04-10", "choose": choose}
    decision = epifit.optimise(posterior, decide | {"minimise": "final(cases)"})
    plan = Scenario("Plan", multiply={"beta": 0.7}, start="2021-03-02")
    cases = simulate(posterior, plan).draws["cases"].sel(time=slice("2021-03-02", "2021-04-10"))
    totals = cases.sum("time").mean("draw").sel(scenario=["Baseline", "Plan"]).values
    assert decision.baseline - decision.objective == pytest.approx(totals[0] - totals[1], rel=0.01)
