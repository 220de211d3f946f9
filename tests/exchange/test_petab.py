import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import petab
import pytest
from ruamel.yaml import YAML
from scipy import stats

import epifit
from builders import FEW_WALKERS, write
from epifit.cli.exchange import petab as command
from epifit.core.settings import Settings
from epifit.diagnostics.petab import at_nominal_values, fitted
from epifit.project.stages.exchange import export, save_results
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select
from epifit.target.petab.problem import PetabProblem
from epifit.target.problem import Problem
from sbml import write_problem, write_sbml

PARAMETERS = """\
parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate|objectivePriorType|objectivePriorParameters
k|log10|0.001|10|0.3|1
first|lin|0|20|4|1
noise|log|0.01|10|0.5|1
"""
CONDITIONS = "conditionId|A|feed\nlow|first|0\nhigh|9|0\nfed|1|0.6\nkept||0\n"
OBSERVABLES = """\
observableId|observableFormula|noiseFormula|observableTransformation|noiseDistribution
plain|A|noise
scaled|observableParameter1_scaled * A ** 2|noiseParameter1_scaled * scaled|lin|laplace
logged|A|noise|log10
"""
HEAD = (
    "observableId|simulationConditionId|time|measurement|"
    "observableParameters|noiseParameters|preequilibrationConditionId\n"
)
MEASUREMENTS = f"""{HEAD}\
plain|low|0|4.2
plain|low|1.5|2.4
plain|low|1.5|2.9
plain|low|3|2.5
scaled|high|2|11|0.5|0.1
scaled|high|1|150|first|noise
logged|kept|1|1.2|||fed
plain|fed|inf|2.2
"""
STUDY = """\
format: 1
model: sir
set: {N: 763, I0: 1}
data: {source: file, path: beds.csv}
window: {start: 2021-01-01, end: 2021-01-11}
observe:
  beds: {column: beds, reading: level, output: I, error: {family: log_normal, dispersion: s}}
estimate:
  beta: {start: 1.5, bounds: [0.1, 5], prior: "log_normal(median=1.5, sigma=0.5)"}
  gamma: {start: 0.4, bounds: [0.01, 2], prior: log_uniform}
vary: {beta: {steps: [2021-01-06]}}
noise: {s: {start: 0.3, bounds: [0.01, 2], prior: "normal(mean=0, sd=1)"}}
"""


def decay(*edits, measurements=MEASUREMENTS, events=()):
    write_sbml(
        {"A": 1}, {"k": 1, "feed": 0}, [("A", "", "k * A"), ("", "A", "feed")], events=events
    )
    path = write_problem(PARAMETERS, CONDITIONS, OBSERVABLES, measurements)
    for file, *edit in edits:
        write(file, Path(file).read_text(), [each.replace("|", "\t") for each in edit])
    return path


@pytest.fixture
def published():
    if not (folder := os.environ.get("EPIFIT_PETAB_PROBLEMS")):
        pytest.skip("EPIFIT_PETAB_PROBLEMS names no folder with PEtab's test suite and benchmarks")
    return Path(folder)


def test_the_likelihood_has_its_closed_form():
    problem = PetabProblem(decay(events=[("time >= 3 && feed < 0.1", {"A": "A + 1"})]))
    left = np.exp(-0.3 * np.array([0, 1.5, 1.5, 3, 2, 1]))
    plain, scaled = [*(4 * left[:4] + [0, 0, 0, 1]), 2], [0.5, 4] * (9 * left[4:]) ** 2
    expected = (
        stats.norm.logpdf([4.2, 2.4, 2.9, 2.5, 2.2], plain, 0.5).sum()
        + stats.laplace.logpdf([11, 150], scaled, [0.1, 0.5] * scaled).sum()
        + stats.lognorm.logpdf(1.2, 0.5 * np.log(10), scale=2 * left[5])
    )
    assert at_nominal_values(problem).log_likelihood == pytest.approx(expected, abs=1e-5)


def test_a_fit_and_a_posterior_are_those_of_the_regression_that_it_is():
    times = np.arange(12.0)
    logs = np.log10(9) - 0.2 * times / np.log(10) + np.random.default_rng(1).normal(0, 0.1, 12)
    rows = "".join(f"logged|high|{t}|{10**y}\n" for t, y in zip(times, logs, strict=True))
    edits = ("p.tsv", "20|4|1", "20|4|0"), ("p.tsv", "log10|0.001", "lin|0")
    problem = PetabProblem(decay(*edits, measurements=HEAD + rows))
    results = fitted(problem, Settings(sample=FEW_WALKERS), sample=True)
    x = -times / np.log(10)
    (slope,), (squares,), *_ = np.linalg.lstsq(x[:, None], logs - np.log10(9))
    assert results.values[0] == pytest.approx([slope, np.sqrt(squares / 12)], rel=1e-4)
    exact = stats.t(11, slope, np.sqrt(squares / 11 / (x @ x)))
    ends = results.estimates.loc[0, ["q025", "q975"]].to_numpy(float)
    assert results.converged and exact.cdf(ends) == pytest.approx([0.025, 0.975], abs=0.01)
    save_results(results, Path("out"))
    assert "95% interval" in Path("out/petab.html").read_text()
    Path("out/fitted-parameters.tsv").replace("p.tsv")
    again = at_nominal_values(PetabProblem(Path("decay.yaml")))
    assert again.log_likelihood == results.log_likelihood
    save_results(again, Path("out"))
    assert not Path("out/posterior.nc").exists()


@pytest.mark.parametrize(
    ("prior", "log_density"),
    [
        ("normal|1;0.1", lambda k: stats.norm.logpdf(k, 1, 0.1)),
        ("laplace|1;0.5", lambda k: stats.laplace.logpdf(k, 1, 0.5)),
        ("logNormal|-1;0.3", lambda k: stats.lognorm.logpdf(k, 0.3, scale=np.exp(-1))),
        ("logLaplace|0;0.4", lambda k: stats.loglaplace.logpdf(k, 1 / 0.4)),
        ("parameterScaleNormal|-1;0.2", lambda k: stats.norm.logpdf(np.log10(k), -1, 0.2)),
        ("parameterScaleUniform|0;1", lambda k: stats.uniform.logpdf(np.log10(k), 0, 1)),
    ],
)
def test_a_prior_moves_the_fit_to_the_peak_on_a_grid(prior, log_density):
    edits = [("p.tsv", "4|1", "4|0"), ("p.tsv", "0.5|1", "0.5|0")]
    path = decay(*edits, ("p.tsv", "0.3|1", f"0.3|1|{prior}"), measurements=HEAD + "plain|low|1|3")
    grid = np.geomspace(0.001, 10, 40_001)
    heights = stats.norm.logpdf(3, 4 * np.exp(-grid), 0.5) + log_density(grid)
    found = fitted(PetabProblem(path), Settings(), sample=False).values[0, 0]
    assert found == pytest.approx(grid[heights.argmax()], rel=2e-3)


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("decay.yaml", "version: 1", "version: 2.0.0", "line 1.*version 1, and found 2.0.0"),
        ("p.tsv", "|0.001", "|0", "line 2.*cannot reach 0"),
        ("p.tsv", "|20|", "|2,5|", "line 3.*upperBound.*finite number"),
        ("p.tsv", "first", "k", "line 3.*given on line 2"),
        ("p.tsv", "0.3|1", "0.3|1|normal|1", "line 2.*two numbers"),
        ("p.tsv", "|0.3|", "||", "line 2.*leave out --nominal"),
        ("p.tsv", "lowerBound", "lower", "line 1: no columns are headed 'lowerBound'"),
        ("c.tsv", "feed", "fead", "line .*Did you mean 'feed'"),
        ("c.tsv", "|first", "|frist", "line 2.*Did you mean 'first'"),
        ("o.tsv", "plain|A", "plain|exit(A)", "line 2.*no function 'exit'"),
        ("o.tsv", "plain|A", "plain|(A", "line 2.*cannot read"),
        ("o.tsv", "laplace", "poisson", "line 3.*normal, laplace"),
        ("m.tsv", "low|0", "lo|0", "line 2.*Did you mean 'low'"),
        ("m.tsv", "|0.5|0.1", "|0.5|", "line 6.*nothing fills noiseParameter1_scaled"),
        ("m.tsv", "1.2", "0", "line 8.*no logarithm"),
        ("m.tsv", "|0.5|0.1", "|0.5|-1", "line 6.*with a noise of -"),
    ],
)
def test_a_mistake_is_traced_to_its_line(file, old, new, said):
    with pytest.raises(epifit.EpifitError, match=f"{file}, {said}"):
        at_nominal_values(PetabProblem(decay((file, old, new))))


def test_a_model_that_never_settles_has_no_steady_state():
    path = decay(("p.tsv", "log10|0.001|10|0.3", "lin|0|10|0"))
    with pytest.raises(epifit.EpifitError, match=r"line 8.*no steady state"):
        at_nominal_values(PetabProblem(path))


@pytest.mark.parametrize("objective", ["posterior", "sum_of_squares"])
def test_an_exported_study_passes_the_linter_and_keeps_its_likelihood(objective):
    beds = [1, 3, 8, 26, 76, 225, 298, 258, 233, 189, 128]
    days = pd.date_range("2021-01-01", periods=11, name="date")
    pd.Series(beds, days, name="beds").to_csv("beds.csv")
    export(str(write("beds.yaml", f"{STUDY}fit: {{objective: {objective}}}\n")), Path("out"))
    with pd.option_context("future.infer_string", False):  # the linter is older than pandas 3
        assert not petab.lint_problem(petab.Problem.from_yaml("out/problem.yaml"))
    study, theirs = epifit.load_study("beds.yaml"), PetabProblem(Path("out/problem.yaml"))
    ours, values = Problem(select(study, own_reports(study))), np.array([[1.7, 0.5, 1.2, 0.4]])
    if objective == "posterior":
        assert theirs.log_likelihood_within(values, 1e-8) == pytest.approx(
            ours.log_likelihood(values), rel=1e-4
        )
        assert [*map(str, (u.prior for u in theirs.unknowns))] == [
            str(u.prior) for u in ours.unknowns
        ]
    else:
        squares = (theirs.scores(theirs.predict(values[:, :3])) ** 2).sum()
        assert squares == pytest.approx(ours.sum_of_squares(values[:, :3])[0], rel=1e-5)


def test_a_study_that_petab_cannot_express_is_told_what_stands_in_the_way():
    with pytest.raises(epifit.EpifitError, match=r"no random walk.*no 'delay'.*negative_binomial"):
        export("ethiopia", Path("out"))
    assert not Path("out").exists()


@pytest.mark.parametrize("case", [f"{number:04}" for number in range(1, 21)])
def test_the_test_suite(case, published):
    folder = published / "test-suite" / case
    solution = YAML(typ="safe").load(folder / f"_{case}_solution.yaml")
    results = at_nominal_values(PetabProblem(folder / f"_{case}.yaml"))
    record, table = results.as_record(), pd.read_csv(folder / "_simulations.tsv", sep="\t")
    assert record["log_likelihood"] == pytest.approx(solution["llh"], abs=1e-6)
    assert record["chi2"] == pytest.approx(solution["chi2"], abs=1e-6)
    assert results.predicted.means[0] == pytest.approx(table["simulation"].to_numpy(), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "nominal", "best"),
    [
        ("Bertozzi_PNAS2020", 158.8643, 158.8643),
        ("Boehm_JProteomeRes2014", 138.2220, 138.2220),
        ("Giordano_Nature2020", 287.6278, None),
        ("Okuonghae_ChaosSolitonsFractals2020", 470490.6029, None),
        ("Rahman_MBS2016", 21.1535, 21.1535),
        ("Zhao_QuantBiol2020", 777.3442, 501.2271),
    ],
)
def test_the_benchmark_problems(name, nominal, best, published, capsys):
    """The slower fits are in benchmarks/fitting.py."""
    path = published / name / ("problem.yaml" if "Bertozzi" in name else f"{name}.yaml")
    command(path, nominal=True, json=True)
    assert json.loads(capsys.readouterr().out)["log_likelihood"] == pytest.approx(-nominal, 1e-5)
    if best:
        command(path, json=True)
        assert json.loads(capsys.readouterr().out)["log_likelihood"] > -best - 0.1
