"""Serosurveys from a user's own file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
import outbreaks
from builders import epifit_command, write
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import corrected, select
from outbreaks import UNKNOWN_SHARE, amounts, noisy, sir

ERROR = "{family: negative_binomial, dispersion: 0.02}"
INFECTIONS = amounts(sir(lambda day: 0.22 + 0.12 * np.cos(np.pi * day / 90)), [999e3, 1e3], 14)


@pytest.fixture(autouse=True)
def own_study(isolated):
    counts = noisy(0.05 * INFECTIONS, k=0.02)
    outbreaks.write_study(counts, UNKNOWN_SHARE, error=ERROR, keys="reporting: share")


def selected(text, *edits):
    write("sero.csv", text)
    study = write("own.yaml", Path("own.yaml").read_text(), *edits)
    study = epifit.load_study(study, surveys="sero.csv")
    return select(study, own_reports(study))


def test_a_survey_narrows_the_share_ever_infected_to_the_truth():
    truth = (1e3 + INFECTIONS.cumsum()) / 1e6
    alone, _ = outbreaks.run()
    seen = 0.7 * truth[9] + 0.02 * (1 - truth[9])  # on 13 March, and so in blood by the 27th
    write(
        "sero.csv", f"date,tested,prevalence,sensitivity,specificity\n2021-03-27,4000,{seen},.7,.98"
    )
    write("own.yaml", Path("own.yaml").read_text() + "surveys: sero.csv\n")
    surveyed, summary = outbreaks.run()
    wide, narrow = (each.tables["attack-rate"].iloc[-1] for each in (alone, surveyed))
    assert list(alone.tables["attack-rate"]) == list(alone.tables["rt"].drop(columns="above_one"))
    assert wide["q025"] < narrow["q025"] < truth[-1] < narrow["q975"] < wide["q975"]
    assert narrow["q50"] == pytest.approx(truth[-1], rel=0.1)
    assert narrow["q975"] - narrow["q025"] < (wide["q975"] - wide["q025"]) / 3
    assert summary["attack_rate"]["median"] == pytest.approx(narrow["q50"])
    assert ">Share ever infected</h2>" in (surveyed.folder / "report.html").read_text("utf-8")


def test_the_correction_for_a_test_has_the_mean_and_the_variance_of_simulated_surveys():
    rng = np.random.default_rng(0)
    infected = rng.binomial(2000, 0.3, 20_000)
    positive = rng.binomial(infected, 0.6) + rng.binomial(2000 - infected, 0.05)
    test = {"tested": 2000, "sensitivity": 0.6, "specificity": 0.95}
    found = corrected(pd.DataFrame({"prevalence": positive / 2000, **test}))
    assert found["share"].mean() == pytest.approx(0.3, abs=0.001)
    assert 0.3 * 0.7 / found["size"].mean() == pytest.approx(found["share"].var(), rel=0.05)


@pytest.mark.parametrize(
    "text",
    [
        "date,tested,positive\n2021-03-15,1000,250",
        "Start date;End date;Tested;Prevalence\n10.03.2021;20.03.2021;1.000;0,25",
        'date,tested,prevalence,note\n15 March 2021,"1,000",25%,urban\n2020-01-01,5,0,early',
        "date,tested,positive\n2021-03-15,400,50\n2021-03-15,600,200",
        "Surveys of 2021\n\ndate,tested,positive\n2021-03-15,1000,250",
    ],
)
def test_files_that_say_the_same_give_the_same_series(text):
    surveys = selected(text)["surveys"]
    assert surveys.by_date.to_dict() == {pd.Timestamp("2021-03-01"): 0.25}
    assert selected(text).series.table["trials:surveys"].max() == 1000


def test_only_those_of_the_whole_country_are_fitted():
    rows = "Kenya,National,100,10", "KEN,Local,100,90", "Chad,National,100,50"
    text = "country,scope,tested,positive,date\n" + "".join(f"{r},2021-03-15\n" for r in rows)
    dataset = selected(text, ("path: cases.csv", "path: cases.csv, location: Kenya"))
    assert list(dataset["surveys"].amounts) == [0.1]
    assert "1 surveys are of a part of the country" in " ".join(dataset.series.source.notes)


def test_with_none_in_the_window_the_study_goes_on_and_says_so():
    dataset = selected("date,tested,positive\n2020-03-15,1000,250")
    assert [each.name for each in dataset.study.observations] == ["cases"]
    assert "dates outside the window" in " ".join(dataset.series.source.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,tested,positive\n2021-03-15,10,25", "line 2, column positive.*Only 10 were tested"),
        ("date,tested,prevalence\n2021-03-15,10,25", "line 2, column prevalence.*its % sign"),
        ("date,tested,positive\n2021-03-15,10,0.2", "column positive.*whole number"),
        ("date,tested,positive\n2021-03-15,,2", "column tested"),
        ("date,tested,positive\n2021-03-15,10,", "Give the survey's result"),
        ("date,tested,positive\n2021-03-15,1,000,20", "line 2: 4 cells stand under 3"),
        ("date,tested,positive\n2021-03-15,9,2\n03/02/2021,9,2", "line 3.*2021-05-31"),
        ("start,end,tested,positive\n2021-03-15,2021-03-01,9,2", "before the start"),
        ("date,tested,positive,sensitivity,specificity\n2021-03-15,9,2,.4,.5", "than chance"),
        ("when,n\n2021-03-15,9", "must name the columns"),
        ("country,date,tested,positive\nKenya,2021-03-15,9,2\nChad,2021-03-15,9,2", "2 places"),
    ],
)
def test_a_faulty_file_is_refused_with_its_place(text, message):
    with pytest.raises(epifit.EpifitError, match=f"sero.csv.*{message}"):
        selected(text)


def test_the_command_keeps_its_results_apart():
    write("sero.csv", "date,tested,positive\n2021-03-15,1000,250")
    epifit_command("run", "own.yaml", "--surveys", "sero.csv", "--until", "ingest")
    assert "surveys,0.25" in Path("data/series/own-sero/series.csv").read_text()
