"""Studies by group: long tables, pooling, and results that carry the groups' names."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epifit
import groups
from builders import QUICK_PARAMS, write
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select
from epifit.target.joint_prior import JointPrior
from epifit.target.problem import Problem

# Each group's level is measured directly, so that the posterior is known in closed form.
LEVELS = """\
format: 1
model: still.yaml
strata: {town: [a, b, c, d, e]}
data: {source: file, path: levels.csv}
window: {start: 2021-01-01, end: 2021-01-04}
observe:
  level: {column: level, reading: level, output: X, error: {family: log_normal, dispersion: 0.4}}
estimate:
  x: {by: town, bounds: [1e-4, 1e4], prior: "log_normal(median=1, sigma=1)", pooled: spread}
noise: {spread: {start: 0.3, bounds: [0, 5], prior: "normal(mean=0, sd=0.5)"}}
"""
STILL = """\
format: 1
time_unit: day
compartments: {X: {initial: x}}
parameters: {x: {value: 1}}
flows: [{from: X, rate: 1e-12 * X}]
"""


def problem_of(text, *edits):
    study = epifit.load_study(write("study.yaml", text, *edits))
    return Problem(select(study, own_reports(study)))


@pytest.mark.slow
def test_a_study_by_age_runs_from_a_long_table_to_tidy_results():
    contacts, _, seen = groups.write_ages(3)
    write("ages.yaml", groups.AGES), write("params.yaml", QUICK_PARAMS)
    further = (
        "forecast: {series: cases}\nwhat_if: {scenarios: [{multiply: {seen: 2}}], outputs: [I]}\n"
    )
    results = epifit.run(write("study.yaml", groups.BY_AGE + further))
    table = results.tables["parameters"].set_index("parameter")
    assert results.converged
    assert (
        table.at["R0", "q025"]
        < 0.12 * np.abs(np.linalg.eigvals(contacts)).max()
        < table.at["R0", "q975"]
    )
    assert table.query("variable == 'seen'")["median"].to_numpy() == pytest.approx(seen, rel=0.15)
    assert list(results.tables["periods"]["age"].unique()) == ["0-4", "5-9", "10+"]
    data = results.to_arviz()
    assert data.posterior["seen"].sel(age="5-9").median() == pytest.approx(
        table.at["seen[5-9]", "median"]
    )
    assert data.observed_data["cases"].dims == ("cases_date", "age")
    assert results.posterior.by_name["seen[10+]"].mean() == pytest.approx(
        table.at["seen[10+]", "mean"]
    )
    averted = results.tables["scenarios"].query("measure == 'averted_share'")
    assert averted["value"].to_numpy() == pytest.approx([-1] * 4, rel=1e-3)  # with the total
    assert results.forecast()["target"].unique()[2] == "wk inc case, 10+"
    assert "groups" in results.figures
    page, latest = (results.folder / "report.html").read_text(), pd.read_csv("cases.csv").tail(3)
    assert f"cases, in all 3 groups: {latest['cases'].sum():,} (" in page
    assert "For one group (cases, 0-4), about" in page
    Path("contacts.csv").write_text(Path("contacts.csv").read_text() + "\n")
    assert "has changed" in epifit.load_results("study.yaml").doubts[0]


def test_groups_are_read_from_rows_or_from_columns_and_can_be_added_up():
    groups.write_ages(3), write("ages.yaml", groups.AGES)
    long = problem_of(groups.BY_AGE)
    pd.read_csv("cases.csv").pivot(index="date", columns="age", values="cases").to_csv("wide.csv")
    wide = problem_of(
        groups.BY_AGE, ("cases.csv", "wide.csv"), ("column: cases", 'column: "{age}"')
    )
    pd.read_csv("cases.csv").groupby("date")["cases"].sum().to_csv("all.csv")
    summed = ("sigma * E\n    reporting: seen", "sum(seen * sigma * E)")
    whole = problem_of(groups.BY_AGE, ("cases.csv", "all.csv"), summed)
    values = np.array([[0.04, 1e-5, 0.1, 0.2, 0.3, 0.05]])
    assert wide.log_likelihood(values) == long.log_likelihood(values)
    assert whole.expected_amounts(values)[0] == pytest.approx(
        sum(long.expected_amounts(values)), rel=1e-4
    )
    assert whole.observed[0].amounts == pytest.approx(sum(each.amounts for each in long.observed))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [("cases.csv", "District 2,", "Distrikt 2,",
      "cases.csv.* no row has 'District 2'. Did you mean 'Distrikt 2'"),
     ("study.yaml", "beta: {by: district, ", "beta: {", "line 15 .* has one value"),
     ("study.yaml", "[0.02, 2]", "[0, 2]", "line 15 .* log scale"),
     ("study.yaml", "pooled: spread", "pooled: sprad", "line 15 .* Did you mean 'spread'"),
     ("study.yaml", "N: {file: districts.csv}", "N: [1, 2]", "line 4 .* 2 values")],
)  # fmt: skip
def test_a_mistake_about_groups_names_its_place(file, old, new, message):
    groups.write_districts(3), write("study.yaml", groups.DISTRICTS)
    write(file, Path(file).read_text().replace(old, new))
    with pytest.raises(epifit.EpifitError, match=message):
        own_reports(epifit.load_study("study.yaml"))


def test_pooled_draws_match_the_normal_hierarchy_by_quadrature():
    logs = np.random.default_rng(1).normal([[0], [0.1], [0.5], [-0.3], [0.2]], 0.4, (5, 4))
    index = pd.MultiIndex.from_product(
        [[*"abcde"], pd.date_range("2021-01-01", periods=4)], names=["town", "date"]
    )
    pd.Series(np.exp(logs.ravel()), index, name="level").to_csv("levels.csv")
    write("still.yaml", STILL), write("params.yaml", QUICK_PARAMS)
    posterior = epifit.sample(epifit.fit(epifit.load_study(write("study.yaml", LEVELS))))
    assert posterior.converged

    spreads, means, first = np.linspace(0.002, 3, 750), logs.mean(axis=1), []
    weights = stats.norm.pdf(spreads, 0, 0.5)
    for at, spread in enumerate(spreads):
        prior = 1 + spread**2 * np.eye(5)
        weights[at] *= stats.multivariate_normal.pdf(means, cov=prior + 0.04 * np.eye(5))
        gain = np.linalg.solve(prior + 0.04 * np.eye(5), prior)
        first.append(((mean := (gain @ means)[2]), 0.04 * gain[2, 2] + mean**2))
    mean, square = np.average(first, axis=0, weights=weights)
    third = np.log(posterior.by_name["x[c]"])
    assert (third.mean(), third.std()) == pytest.approx(
        (mean, np.sqrt(square - mean**2)), abs=0.012
    )
    quartiles = spreads[np.searchsorted(weights.cumsum() / weights.sum(), [0.25, 0.5, 0.75])]
    assert np.quantile(posterior.by_name["spread"], [0.25, 0.5, 0.75]) == pytest.approx(
        quartiles, abs=0.02
    )


def test_many_separate_districts_each_find_their_best_mode_and_match_quadrature():
    groups.write_districts(20, seed=2)  # a fast, spent epidemic is a lesser mode of some
    write("params.yaml", "sample: {ensembles: 2}\nfit: {mode_starts: 2}\n")
    fit = epifit.fit(epifit.load_study(write("study.yaml", groups.DISTRICTS, *groups.APART)))
    means, sds = groups.log_beta_by_quadrature()
    names = [f"beta[District {n + 1}]" for n in range(20)]
    best = dict(zip([each.name for each in fit.problem.unknowns], fit.full_point, strict=True))
    assert (np.log([best[name] for name in names]) - means) / sds == pytest.approx(0, abs=1)

    posterior = epifit.sample(fit)
    draws = np.log([posterior.by_name[name].ravel() for name in names])
    assert posterior.converged
    assert (draws.mean(axis=1) - means) / sds == pytest.approx(0, abs=0.1)
    assert draws.std(axis=1) == pytest.approx(sds, rel=0.08)


def test_each_district_has_its_own_r0_and_the_jacobian_by_colours_is_the_plain_one():
    groups.write_districts(3)
    knots = ("noise:", "vary: {beta: {knots_every: 28, volatility: 0.05, pooled: 0.02}}\nnoise:")
    problem = problem_of(groups.DISTRICTS, knots)
    optimiser = ModeOptimiser(problem)
    values = JointPrior(problem).quantiles(
        np.random.default_rng(1).random((4000, len(problem.study.unknowns)))
    )
    named = problem.by_name(values)
    assert named["R0[District 2]"] == pytest.approx(named["beta[District 2]"] / 0.2)
    inside = (named["beta_overall"] < 0.5) & (named["spread"] < 0.3)
    steps = [
        np.log(named[f"{n}[2021-01-30]"] / named[n])[inside]
        for n in ("beta[District 1]", "beta_overall")
    ]
    assert (np.std(steps[0] - steps[1]), np.std(steps[1])) == pytest.approx((0.04, 0.1), rel=0.07)

    point = optimiser.prior.coordinates(np.median(values, axis=0)[None])[0]
    moves = 1e-4 * np.eye(len(point))[optimiser.model]
    plain = (optimiser.residuals(point + moves) - optimiser.residuals(point - moves)).T / 2e-4
    assert optimiser.grouping.own.shape == (3, 4)
    assert optimiser.gaussian(point).jacobian == pytest.approx(plain, abs=1e-3)
