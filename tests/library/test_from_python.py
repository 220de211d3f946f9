"""Models, studies, data and settings that are given in Python, and the labelled results."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import epifit
import waves
from builders import MODEL, sir_by_scipy, write
from epifit import EpifitError
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select

QUICK = {"ensembles": 2, "walkers": 32}
WEEKS = pd.date_range("2025-01-11", periods=12, freq="7D")
SERIES = {
    "column": "cases",
    "reading": "running_sum",
    "flow": "beta * S * I / N",
    "error": {"family": "poisson"},
}
STUDY = {
    "model": "sir",
    "set": {"N": 100_000, "gamma": 0.2, "I0": 10},
    "observe": {"cases": SERIES},
    "estimate": {"beta": {"bounds": [0.05, 2]}},
}


def weekly(beta):
    return -np.diff(sir_by_scipy(beta, 0.2, 7 * np.arange(13.0))[0])


COUNTS = np.random.default_rng(1).poisson(weekly(0.35))
TABLE = pd.DataFrame({"date": WEEKS, "cases": COUNTS})


def dataset_of(data, study=STUDY, **options):
    study = epifit.load_study(study, data=data, **options)
    return select(study, own_reports(study))


def test_a_dict_and_a_table_give_the_likelihoods_own_maximum_and_leave_no_file():
    fit = epifit.fit(epifit.load_study(STUDY, data=TABLE), seed=1, mode_starts=2)
    best = optimize.minimize_scalar(
        lambda beta: -stats.poisson.logpmf(COUNTS, weekly(beta)).sum(), bounds=(0.3, 0.4)
    )
    assert fit.parameters["beta"] == pytest.approx(best.x, abs=2e-5)

    posterior = epifit.sample(fit, seed=1, **QUICK)
    assert posterior.draws["beta"].sizes["walker"] == 32 and posterior.converged
    for result, bands in ((fit, 0), (posterior, 2)):
        (axes,) = epifit.plot(result).axes
        assert axes.lines[-1].get_ydata().tolist() == COUNTS.tolist()
        assert len(axes.collections) == bands

    calm = epifit.Scenario("Calm", change={"beta": 0.25})
    draws = epifit.simulate(posterior, calm, outputs=["I"]).draws
    assert draws["cases"].dims == ("scenario", "draw", "time")
    susceptible, infected = sir_by_scipy(0.25, 0.2, np.arange(85.0))
    assert draws["cases"].sel(scenario="Calm")[0, 1:].values == pytest.approx(
        -np.diff(susceptible), rel=1e-3
    )
    assert draws["I"].sel(scenario="Calm", time="2025-02-01").values == pytest.approx(
        infected[28], rel=1e-3
    )
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "data",
    [
        TABLE.set_index("date"),
        TABLE.set_index("date", drop=False),
        TABLE.set_index("date")["cases"],
        pd.Series(COUNTS, WEEKS),
        pd.Series(COUNTS, WEEKS.to_period("W-SAT")),
        pd.Series(COUNTS, WEEKS.date),
        pd.Series(COUNTS, WEEKS.tz_localize("Asia/Dhaka")),
        TABLE.sample(frac=1, random_state=1),
        TABLE.convert_dtypes(),
        TABLE.astype({"cases": "float32"}),
        TABLE.assign(date=WEEKS.strftime("%d %B %Y"), remark=None),
    ],
)
def test_a_table_is_read_however_it_holds_its_dates_and_numbers(data):
    counts = dataset_of(data)["cases"].by_date
    assert counts.to_dict() == dict(zip(WEEKS, COUNTS, strict=True))


@pytest.mark.parametrize(
    ("step", "every", "start"),
    [
        ("D", "day", "2024-01-31"),
        ("14D", "fortnight", "2024-01-18"),
        ("ME", "month", "2024-01-31"),
        ("MS", "month", "2024-01-31"),
    ],
)
def test_with_no_window_every_count_is_fitted_at_its_own_step(step, every, start):
    dataset = dataset_of(pd.Series(COUNTS, pd.date_range("2024-02-01", periods=12, freq=step)))
    assert (dataset.study.window.every, dataset.study.window.limits[0]) == (every, start)
    assert dataset["cases"].amounts.tolist() == COUNTS.tolist()


def test_a_study_keeps_its_own_copy_of_the_table_and_can_be_sent_to_a_worker():
    study = epifit.load_study(STUDY, data=(table := TABLE.copy()))
    table["cases"] = 0
    assert own_reports(pickle.loads(pickle.dumps(study))).table["cases"].tolist() == [*COUNTS]


def test_a_model_may_be_text_a_dict_or_loaded_and_values_may_be_numpys():
    text = MODEL.removeprefix("format: 1\n")
    content = {
        "time_unit": "day",
        "compartments": {"S": {"initial": "N - I"}, "I": {"initial": 10, "infected": True}},
        "parameters": {"beta": {"value": np.float32(0.5)}, "N": {"value": np.int64(100_000)}},
        "flows": (
            {"from": "S", "to": "I", "rate": "beta * S * I / N", "infection": True},
            {"from": "I", "rate": "0.2 * I"},
        ),
    }
    for model in (text, content, epifit.load_model(content)):
        assert epifit.analyse(model).reproduction_number == pytest.approx(2.5)
        window = {"start": WEEKS[0], "end": WEEKS.values[5], "every": "week"}
        study = STUDY | {"model": model, "set": {}, "window": window}
        assert dataset_of(TABLE, study)["cases"].amounts.tolist() == COUNTS[1:6].tolist()


@pytest.mark.parametrize(
    ("change", "data", "message"),
    [
        ({"estimate": {"bta": {"bounds": [0, 1]}}}, TABLE, r"^study \(estimate.bta\): .*'beta'"),
        ({"set": {"N": object()}}, TABLE, r"study.set.N is a object"),
        ({}, None, "'data' is missing.*data="),
        ({}, [1, 2, 3], "data is a list"),
        ({}, TABLE.rename(columns={"cases": "count"}), "no column that is plainly cases"),
        ({}, TABLE.astype(str).replace(str(COUNTS[2]), "many"), "the table, row 3, column"),
        ({}, TABLE[["cases"]], "the table.*date"),
    ],
)
def test_a_mistake_names_its_place(change, data, message):
    with pytest.raises(EpifitError, match=message):
        epifit.load_study(STUDY | change, data=data)


def test_a_mistake_in_a_text_names_its_line():
    with pytest.raises(EpifitError, match=r"^model, line 8 \(parameters.beta.value\)"):
        epifit.load_model(MODEL.replace("0.5", "half"))


def test_an_argument_wins_over_params_yaml_and_a_wrong_one_is_refused():
    write("params.yaml", "fit: {starts: 5}\n")
    study = epifit.load_study(STUDY | {"fit": {"objective": "sum_of_squares"}}, data=TABLE)
    assert len(epifit.fit(study).starts) == 5
    fit = epifit.fit(study, starts=np.int64(2))
    assert len(fit.starts) == 2
    with pytest.raises(EpifitError, match="Did you mean 'walkers'"):
        epifit.sample(fit, walker=64)
    with pytest.raises(EpifitError, match=r"the setting max_rhat: the value 1\.2"):
        epifit.sample(fit, max_rhat=1.2)


@pytest.mark.slow
def test_groups_and_knots_are_dimensions_in_memory_and_on_disk():
    rng, rates = np.random.default_rng(1), {"south": 0.4, "north": 0.3}
    table = pd.concat(
        pd.DataFrame({"date": WEEKS, "place": place, "cases": rng.poisson(weekly(beta))})
        for place, beta in rates.items()
    )
    study = STUDY | {
        "strata": {"place": list(rates)},
        "estimate": {"beta": {"by": "place", "bounds": [0.05, 2]}},
        "vary": {"beta": {"steps": ["2025-02-10"]}},
    }
    epifit.run(epifit.load_study(study, data=table), out="mine", **QUICK)
    posterior = (results := epifit.load_results("mine")).posterior
    for draws in (posterior.draws, results.to_arviz().posterior):
        course = draws["beta_over_time"]
        assert course["beta_date"].dt.strftime("%m-%d").values.tolist() == ["01-04", "02-10"]
        for place, beta in rates.items():
            assert course.sel(place=place).values == pytest.approx(beta, abs=0.01)
        assert (draws["beta"] == course.isel(beta_date=0)).all()
    row = posterior.summary().loc["beta[north][2025-02-10]"]
    assert row[["variable", "place", "date"]].tolist() == [
        "beta",
        "north",
        pd.Timestamp("2025-02-10"),
    ]
    totals = epifit.simulate(posterior).draws["cases"].sum("time").mean("draw").squeeze()
    assert totals.to_series().to_dict() == pytest.approx(
        {place: weekly(beta).sum() for place, beta in rates.items()}, rel=0.02
    )
    other = epifit.load_study(study, data=table.assign(cases=table["cases"] + 1))
    assert "The table has changed" in epifit.load_results(other, out="mine").doubts[0]


@pytest.mark.slow
def test_a_new_study_of_a_table_is_forecast_as_that_of_its_file_is():
    cases = waves.table()["new_cases"][:"2021-03-27"]
    study = epifit.new("covid", data=cases, population=waves.POPULATION)
    forecast = epifit.forecast(study)
    assert not list(Path().iterdir())
    cases.rename_axis("date").to_csv("cases.csv")
    stored = epifit.new("covid", data="cases.csv", population=waves.POPULATION, out="covid.yaml")
    assert forecast.equals(epifit.forecast(stored))

    medians = forecast.to_xarray().sel(quantile=0.5).values.ravel()
    assert medians.tolist() == forecast.summary()["median"].tolist()
    assert epifit.plot(forecast).axes[0].lines[0].get_ydata().tolist() == medians.tolist()
    assert "2021-04-24" in forecast._repr_html_()
