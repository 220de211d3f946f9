"""Surveys: their errors against SciPy, and what one survey adds to a series of cases."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import outbreaks
from epifit import EpifitError
from epifit.observation.families import FAMILIES
from outbreaks import amounts, noisy, sir

POSITIVE, TESTED, SHARES = np.array([0.0, 31, 700]), np.array([20.0, 90, 1000]), [0.1, 0.3, 0.75]
REFERENCES = {
    "binomial": lambda p: stats.binom(TESTED.astype(int), p),
    "beta_binomial": lambda p: stats.betabinom(TESTED.astype(int), p / 0.02, (1 - p) / 0.02),
}
SURVEY = """\
  survey:
    column: positive
    reading: level
    output: 1 - S / N
    error: {family: binomial, trials: tested, sensitivity: 0.8, specificity: 0.95}
model: sir
parameters: {share: {value: 0.3}}
set: {N: 1e6}
estimate:
  beta: {bounds: [0.05, 2], prior: uniform}
  I0: {bounds: [1, 1e5], prior: log_uniform}
  share: {bounds: [0.001, 1], prior: log_uniform}
"""


@pytest.mark.parametrize("family", REFERENCES)
def test_the_errors_are_scipys(family):
    errors = FAMILIES[family](family=family, trials="tested").of_sizes(TESTED)
    shares, terms = np.array([SHARES, [0.2, 0.4, 0.7]]), (np.full((2, 1), 0.02), np.zeros((2, 1)))
    reference, given = REFERENCES[family](shares), (POSITIVE / TESTED, shares, *terms)
    logs = reference.logpmf(POSITIVE)
    assert errors.log_likelihood(*given) == pytest.approx(logs)
    middle = reference.cdf(POSITIVE) - np.exp(logs) / 2
    assert errors.quantile_of(*given) == pytest.approx(middle, abs=0.003)
    squares = errors.deviance_residuals(*given) ** 2
    assert np.diff(squares, axis=0) == pytest.approx(-2 * np.diff(logs, axis=0))
    many = np.tile(SHARES, (20_000, 1))
    drawn = TESTED * errors.simulate(many, terms[0][:1], terms[1][:1], np.random.default_rng(0))
    assert drawn.mean(axis=0) == pytest.approx(reference.mean()[0], rel=0.02)
    assert drawn.std(axis=0) == pytest.approx(reference.std()[0], rel=0.03)


@pytest.fixture
def surveyed():
    """Cases that are a tenth of the infections, and a survey on a Wednesday, day 53."""
    daily = amounts(sir(0.3), [1e6 - 100, 100], 63, days=1)
    counts = noisy(0.1 * daily.reshape(-1, 7).sum(axis=1), k=0.02)
    error = "{family: negative_binomial, dispersion: 0.02}"
    outbreaks.write_study(counts, SURVEY, error=error, keys="reporting: share")
    infected = (100 + daily[:53].sum()) / 1e6
    positive = round(50_000 * (0.8 * infected + 0.05 * (1 - infected)))
    survey = pd.DataFrame({"date": ["2021-02-24"], "positive": positive, "tested": 50_000})
    table = pd.concat([pd.read_csv("cases.csv"), survey]).set_index("date").sort_index()
    table.astype("Int64").to_csv("cases.csv")
    return positive


def test_one_survey_by_an_imperfect_test_gives_the_reported_share(surveyed):
    results, summary = outbreaks.run()
    low, high = results.summary().loc["share", ["q025", "q975"]]
    assert results.converged and low < 0.1 < high < 2 * low
    assert summary["posterior"]["checks"]["survey"] == {"verdict": "within"}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (("trials: tested", "trials: 100"), "are positive, and 100 were tested"),
        (("trials: tested", "trials: testd"), "no column 'testd'"),
        (("sensitivity: 0.8", "sensitivity: 80"), "a share above 0 and up to 1"),
        (("specificity: 0.95", "specificity: 0.05"), "no better than chance"),
    ],
)
def test_a_mistake_names_its_line(surveyed, edit, message):
    with pytest.raises(EpifitError, match=f"own.yaml, line 10.*{message}"):
        outbreaks.fit(edit)


def test_a_share_under_an_error_for_counts_draws_a_warning(surveyed):
    table = Path("cases.csv")
    table.write_text(table.read_text().replace(f",{surveyed},", ",0.034,"))
    fit = outbreaks.fit(
        ("binomial, trials: tested, sensitivity: 0.8, specificity: 0.95", "poisson")
    )
    assert "positive is not a count: it has 0.034" in " ".join(fit.problem.series.source.notes)
