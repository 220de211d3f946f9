from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

import builders
import epifit
from builders import FEW_STARTS, TRUE_BETA, TRUE_GAMMA, sir_by_scipy
from epifit.data.series import Series, Source
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.optimise.standard_errors import standard_errors
from epifit.target.dataset import Dataset
from epifit.target.problem import Problem

SUSCEPTIBLE, INFECTIOUS = sir_by_scipy(TRUE_BETA, TRUE_GAMMA, np.arange(71.0))
TOTALS = 99_990 - SUSCEPTIBLE
LEVEL = [
    ("reading: total", "reading: level"),
    ("output: infections", "output: I"),
    ("period: 2, ", ""),
]


def dataset_of(study, totals):
    return Dataset.of(
        study,
        Series(
            pd.DataFrame({"cases": totals}, study.window.dates),
            Source("file", "", "", study.window.limits),
        ),
    )


def fit_totals(*edits):
    study = replace(builders.dated_study(*edits), objective="sum_of_squares")
    return fit_dataset(dataset_of(study, TOTALS), FEW_STARTS, seed=1)


@pytest.mark.parametrize("method", ["trust_region", "constrained"])
def test_both_methods_recover_known_parameters(method):
    fit = fit_totals(("noise:", f"fit: {{method: {method}}}\nnoise:"))
    assert fit.parameters == pytest.approx({"beta": TRUE_BETA, "gamma": TRUE_GAMMA}, rel=1e-4)
    assert fit.bounds_met == ["", ""]


def test_estimates_agree_with_scipy():
    fit = epifit.fit(epifit.load_study("boarding-school"))
    estimates, _ = curve_fit(
        lambda days, beta, gamma: sir_by_scipy(beta, gamma, days, 763, 1)[1],
        *(np.arange(1.0, 15), fit.problem.observed[0].amounts, [2, 0.4]),
        epsfcn=1e-12,
    )
    assert fit.point == pytest.approx(estimates, rel=1e-5)


@pytest.mark.parametrize(
    ("edits", "noisy"),
    [
        ([], lambda rng: TOTALS + rng.normal(0, 20, 71).cumsum()),
        (LEVEL, lambda rng: INFECTIOUS * rng.lognormal(0, 0.05, 71)),
    ],
    ids=["errors that accumulate", "errors that grow with the count"],
)
def test_standard_errors_match_the_scatter_of_estimates_where_the_usual_ones_do_not(edits, noisy):
    study, rng = builders.dated_study(*edits), np.random.default_rng(0)
    truth = np.array([TRUE_BETA, TRUE_GAMMA])
    estimates, errors, usual = [], [], []
    for _ in range(150):
        problem = Problem(dataset_of(study, noisy(rng)))
        jacobian = problem.jacobian(truth)
        step, (sse,), *_ = np.linalg.lstsq(jacobian, problem.residuals(truth[None])[0])
        estimates.append(truth - step)
        errors.append(standard_errors(problem, truth - step))
        usual.append(np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)) * sse / 69))
    scatter = np.std(estimates, axis=0)
    assert np.mean(errors, axis=0) == pytest.approx(scatter, rel=0.2)
    assert np.mean(usual, axis=0) != pytest.approx(scatter, rel=0.3)


def test_a_value_on_a_bound_is_flagged_and_has_no_standard_error():
    table = fit_totals(
        ("start: 0.5, bounds: [0.05, 2]", "start: 0.3, bounds: [0.05, 0.4]")
    ).summary()
    assert table["on_bound"].tolist() == ["upper", ""]
    assert table["standard_error"].isna().tolist() == [True, False]


def test_a_value_that_is_merely_near_a_distant_bound_is_not_flagged():
    fit = fit_totals(("[0.02, 1]", "[0, 1000]"))
    assert fit.parameters["gamma"] == pytest.approx(TRUE_GAMMA, rel=1e-4)
    assert fit.bounds_met == ["", ""]


def test_parameters_that_stand_in_for_each_other_have_no_standard_error():
    rate = "rate: beta * S * I / N"
    edits = (rate, "rate: c * beta * S * I / N"), ("  N:", "  c: {value: 1}\n  N:")
    builders.write("own.yaml", builders.MODEL, *edits)
    table = fit_totals(
        ("model: sir", "model: own.yaml"),
        (", I0: 10", ""),
        ("output: infections", "output: 99990 - S"),
        ("noise:", "  c: {bounds: [0.5, 2], prior: uniform}\nnoise:"),
    ).summary()
    assert table["standard_error"].isna().to_dict() == {"beta": True, "gamma": False, "c": True}


def test_a_start_that_cannot_be_solved_does_not_stop_the_others():
    fit = fit_totals(("output: infections", "output: infections + 1e-9 * sqrt(0.49 - beta)"))
    assert fit.starts[0].loss == np.inf
    assert fit.parameters["beta"] == pytest.approx(TRUE_BETA, rel=1e-4)


def test_a_study_with_no_solvable_start_says_why():
    with pytest.raises(epifit.EpifitError, match=r"line 12.*infinite or undefined"):
        fit_totals(("output: infections", "output: infections + sqrt(-beta)"))
