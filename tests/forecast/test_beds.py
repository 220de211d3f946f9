"""Beds occupied: from a flow and a stay, from a file's headings, and in the brief."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pypdf import PdfReader
from scipy import stats

import epifit
from builders import QUICK_PARAMS, epifit_command, write
from epifit.diseases.hospital import kind_of
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import own_reports
from epifit.target.problem import Problem

GROWTH, DAYS = 0.02, 63


def ward(seed=1):
    """Admissions that grow by 2% a day, and stays of 8 days, patient by patient."""
    rng, days = np.random.default_rng(seed), np.arange(-80, DAYS + 28)
    came = np.repeat(days, rng.poisson(30 * np.exp(GROWTH * days)))
    came = came + rng.random(len(came))
    went = came + rng.lognormal(np.log(8) - 0.18, 0.6, len(came))
    came, went = (np.sort(times).searchsorted(np.arange(DAYS + 29)) for times in (came, went))
    columns = {"admissions": np.diff(came), "patients in hospital": (came - went)[1:]}
    return pd.DataFrame(columns, pd.date_range("2024-01-07", periods=DAYS + 28, name="date"))


def test_a_stay_gives_the_number_present_that_queueing_theory_gives():
    """For a flow F·exp(rt), that is F·exp(rt)·(1 − M(−r)) / r, with the stay's generating
    function.
    """
    beds = {"column": "patients in hospital", "reading": "level", "flow": "beta * S * I / N"}
    study = {
        "model": "sir",
        "set": {"N": 1e12, "I0": 100, "gamma": 0.2},
        "observe": {"beds": beds | {"stay": "gamma(mean=8, sd=5)", "error": {"family": "poisson"}}},
        "estimate": {"beta": {"bounds": [0.01, 5]}},
    }
    study = epifit.load_study(study, data=ward().reset_index())
    (found,) = Problem(select(study, own_reports(study))).expected_amounts(np.array([[0.25]]), 1e-9)
    r, stay = 0.05, stats.gamma(64 / 25, scale=25 / 8)
    flow = 0.25 * 100 * np.exp(r * np.arange(DAYS + 28))
    assert found[0] == pytest.approx(flow * (1 - stay.expect(lambda t: np.exp(-r * t))) / r, 0.01)


@pytest.mark.parametrize(
    ("heading", "kind"),
    [
        ("Beds occupied", "beds"), ("hosp_patients", "beds"), ("Camas ocupadas", "beds"),
        ("hospitalized", "beds"), ("new_hospitalizations", "admissions"), ("Beds available", None),
        ("deaths in hospital", None), ("cases", None),
    ],
)  # fmt: skip
def test_a_census_is_told_by_its_heading_or_by_its_smoothness(heading, kind):
    days = pd.date_range("2024-01-01", periods=200)
    admitted = pd.Series(np.random.default_rng(1).poisson(20, 200), days)
    assert kind_of(heading, admitted.rolling(8).sum()) == kind


def test_a_census_alone_is_never_added_up():
    beds = ward()["patients in hospital"][:DAYS]
    study = epifit.new("covid", data=beds.reset_index(), population=10_000_000)
    fitted = select(study, own_reports(study))["beds"].by_date
    assert len(fitted) > 8 and (fitted == beds[fitted.index]).all()


@pytest.mark.slow
def test_two_commands_give_the_chance_of_passing_a_capacity():
    table = ward()
    table[:DAYS].to_csv("ward.csv")
    write("params.yaml", QUICK_PARAMS)
    options = "--data", "ward.csv", "--population", "10000000", "--capacity", "950"
    assert epifit_command("new", "covid", *options).returncode == 0
    assert epifit_command("run", "covid.yaml").returncode == 0
    draws = xr.load_dataset("fits/covid/draws.nc")["beds"]
    truth = table["patients in hospital"][draws["date"].values].to_numpy()
    low, median, high = draws.quantile([0.025, 0.5, 0.975], "draw").to_numpy()
    assert (low < truth).all() and (truth < high).all()
    assert (np.diff(median, prepend=table.iloc[DAYS - 1, 1]) > 0).all()
    passes = float((draws > 950).any("date").mean())
    brief = " ".join(PdfReader("fits/covid/brief.pdf").pages[0].extract_text().split())
    assert f"passing 950 on one or more of the four dates is {passes:.0%}" in brief
