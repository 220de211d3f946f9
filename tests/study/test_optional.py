"""Series and inputs that a study can do without."""

import pickle

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import publishers_of
from epifit.target.synthetic import with_nominal_dates

DATES = pd.date_range("2021-05-01", "2022-01-31")
OF_DEATHS = {"recorded", "fatality", "death_dispersion"}


def on_file(**columns):
    own = {"total_cases": 100 * np.arange(len(DATES)), "population": 1e7, "total_vaccinations": 0}
    pd.DataFrame({"date": DATES, **own, **columns}).to_csv("own.csv", index=False)
    study = epifit.load_study("ethiopia", data="own.csv")
    return study, select(study, own_reports(study))


@pytest.mark.parametrize("columns", [{}, {"total_deaths": np.nan}, {"total_deaths": 7}])
def test_without_deaths_nothing_that_only_they_need_is_estimated(columns):
    study, dataset = on_file(**columns)
    dated = with_nominal_dates(study)
    before, after = ({u.name.partition("[")[0] for u in s.unknowns} for s in (dated, dataset.study))
    assert before - after == OF_DEATHS
    assert [each.name for each in dataset.study.observations] == ["cases"]
    assert "total_deaths has nothing to fit" in " ".join(dataset.series.source.notes)


def test_with_deaths_both_are_fitted_and_boosters_alone_cause_no_download():
    study, dataset = on_file(total_deaths=np.arange(len(DATES)))
    assert [each.name for each in dataset.study.observations] == ["cases", "deaths"]
    assert publishers_of(study) == []
    assert not dataset.study.driven["boosters"].any()


def test_a_study_with_delays_can_be_sent_to_a_worker():
    study = with_nominal_dates(epifit.load_study("ethiopia"))
    assert pickle.loads(pickle.dumps(study)).unknowns == study.unknowns


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"forecast": {"series": "deaths"}}, "the forecast needs this series"),
        ({"inputs": {"boosters": {"blanks": None}}}, "zero"),
    ],
)
def test_what_is_needed_cannot_be_optional(entries, message):
    with pytest.raises(epifit.EpifitError, match=rf"covid.yaml, line \d+ .*optional\).*{message}"):
        epifit.load_study({"extends": "ethiopia", **entries})
