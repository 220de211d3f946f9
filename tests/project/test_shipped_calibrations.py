"""The shipped calibrations, and their forecasts, on real series."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from builders import FEW_STARTS, FEW_WALKERS, ROOT, read_owid
from epifit import load_study
from epifit.core.settings import SampleSettings, Settings
from epifit.diagnostics.likelihood import profile
from epifit.diagnostics.summary import diagnose
from epifit.inference.derived import rt_tables
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.sample.sampler import sample_fit
from epifit.predict.forecast.forecasts import Forecast, wide
from epifit.predict.forecast.making import BacktestOrigin
from epifit.predict.forecast.scores import score, skill
from epifit.predict.forecast.targets import reported_counts
from epifit.target.dataset.selection import select
from epifit.target.synthetic import simulate_dataset

pytestmark = pytest.mark.slow

CALIBRATIONS = {"ethiopia": "Ethiopia", "bangladesh": "Bangladesh", "india-two-dose": "India",
                "india-siqrv": "India", "nigeria": "Nigeria"}  # fmt: skip
CASES_ONLY = ROOT / "benchmarks/cases-only.yaml"
# India's second and third national serosurveys (Murhekar et al. 2021).
SURVEYED = {"india-siqrv": ("2020-08-21", 0.066), "india-two-dose": ("2021-01-16", 0.214)}


def load(name, location, reference_data):
    study = load_study(name, location=location)
    return study, read_owid(reference_data, location, study.columns)


def fit(name, location, reference_data):
    study, reports = load(name, location, reference_data)
    return fit_dataset(select(study, reports), FEW_STARTS, seed=1)


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_the_calibration_converges_and_follows_the_weekly_cases_and_deaths(name, reference_data):
    settings = SampleSettings(ensembles=2)  # with fewer walkers, so many unknowns take longer
    posterior = sample_fit(fit(name, CALIBRATIONS[name], reference_data), settings, seed=1)
    summary = (diagnosis := diagnose(posterior, seed=1)).summary
    assert summary["posterior"]["converged"]
    assert summary["fit"]["r2"]["cases"] >= 0.85
    assert summary["posterior"]["coverage95"]["cases"] >= 0.85
    assert summary["posterior"]["coverage95"]["deaths"] >= 0.85
    assert summary["posterior"]["checks"]["deaths"]["verdict"] == "follows"
    assert posterior.rt().notna().all(axis=None)
    number, rt = summary["thresholds"]["R"], posterior.rt()["q50"]
    infected = diagnosis.tables["attack-rate"].set_index("date")["q50"]
    assert rt[number["date"]] > 1 - infected[number["date"]]  # only immunity holds it back then
    assert number["value"] > 0.3  # no vaccine here protects everyone
    averted = [row for row in summary["scenarios"]["summary"] if row["measure"] == "averted"]
    averted = [row for row in averted if row["output"] == averted[0]["output"]]
    # In a few draws a milder wave only comes later, when more of it is reported.
    assert abs(min(averted[0]["q025"], 0)) < averted[0]["value"] / 10 < averted[1]["value"] / 10
    if name in SURVEYED:
        date, share = SURVEYED[name]
        found = diagnosis.tables["attack-rate"].set_index("date").loc[date]
        assert found["q025"] < share < found["q975"]
    if name == "ethiopia":
        assert summary["cross_checks"]["doses_given"]["refit"] == pytest.approx(9_860_526, rel=0.05)


def test_ethiopias_rt_is_much_the_same_when_the_reports_come_weekly(reference_data):
    study, daily = load("ethiopia", "Ethiopia", reference_data)
    totals = daily.table["total_cases"]
    padded = daily.table.assign(total_cases=totals.where(totals.index.day_of_week == 6).ffill())
    paths = []
    for reports in (daily, replace(daily, table=padded)):
        found = fit_dataset(select(study, reports), FEW_STARTS, seed=1)
        paths.append(np.log(rt_tables(found.study, found.full_point[None])[0]["q50"]))
    assert (paths[0] - paths[1]).abs().mean() < 0.05


def test_the_smoothing_of_the_rate_itself_sets_a_profiles_end_and_says_so(reference_data):
    """Running out of people would make beta smoother, but the cases do not ask for it."""
    found = fit(CASES_ONLY, "Ethiopia", reference_data)
    (row,) = profile(sample_fit(found, FEW_WALKERS, seed=1), ["confirmed"]).intervals.itertuples()
    assert np.isnan(row.upper95) and "upper end set by the smoothing" in row.remark


def test_sampling_starts_on_the_plain_beside_a_narrow_mode(reference_data):
    """Kenya's waves fit best by running out of people, but a third of the mass is elsewhere."""
    kenya = fit(CASES_ONLY, "Kenya", reference_data)
    assert kenya.study.model.parameters["N0"].value == 53_771_300
    laplace = Laplace(kenya.problem, kenya.full_point).with_ridges()
    starts = laplace.prior.values(laplace.along_ridges(500, 1, np.random.default_rng(0)))
    confirmed = starts[:, kenya.names.index("confirmed")]
    assert (confirmed < 0.01).mean() > 0.05 and (confirmed > 0.05).mean() > 0.05


def backtested(name, reference_data):
    """The model's own forecasts, from every fourth Saturday of a year."""
    scores = []
    for location in ("Ethiopia", "Bangladesh", "India", "Nigeria"):
        study, reports = load(name, location, reference_data)
        for saturday in pd.date_range("2021-03-06", "2022-02-26", freq="28D"):
            made = BacktestOrigin(study, reports, saturday, Settings(), sampled=False).run()
            forecast = wide([Forecast(location, "cases", saturday, made["cases"])])
            counts = reported_counts(study.forecast_observation, reports.table, "week", saturday)
            scores.append(score(forecast, {("cases", location): counts}))
    return pd.concat(scores)


def test_forecasts_beat_the_baseline(reference_data):
    overall = skill(backtested(CASES_ONLY, reference_data)).iloc[-1]
    assert overall["relative_wis"] <= 0.9 and overall["coverage95"] >= 0.85


def test_the_calibrations_forecasts_are_as_often_too_high_as_too_low(reference_data):
    scores = backtested("ethiopia", reference_data)
    assert (scores["observed"] > scores["median"]).mean() == pytest.approx(0.5, abs=0.12)
    assert scores["inside95"].mean() >= 0.85


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_without_data_the_declared_values_give_an_epidemic_to_fit(name):
    study = load_study(name)
    weekly = simulate_dataset(study, seed=1).series.table["cases"].diff().dropna()
    assert weekly.median() > 100
