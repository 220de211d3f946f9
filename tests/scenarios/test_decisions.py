"""The best plan on problems with known answers, vaccination by age, and contact matrices."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader
from scipy import optimize
from scipy.integrate import solve_ivp
from scipy.signal import find_peaks
from scipy.stats.mstats import hdquantiles

import epifit
from builders import epifit_command, write
from decisions import PROBLEMS
from epifit import EpifitError, Scenario
from epifit.core.document import as_yaml
from epifit.predict.decisions.plans import Planner

PEOPLE, CONTACTS = np.array([3e5, 1e5]), np.array([[9.0, 1.5], [4.5, 3.0]])
AGES = """\
format: 1
time_unit: day
strata: {age: [young, old]}
matrices: {C: [[9, 1.5], [4.5, 3]]}
compartments: {S: {initial: N - I}, I: {initial: 1e-4 * N, infected: true}, R: {}}
parameters: {q: {value: 0.03}, N: {value: [300000, 100000]}, ifr: {value: [0.0001, 0.02]}}
flows:
  - {from: S, to: I, rate: q * S * C @ (I / (S + I + R)), infection: true}
  - {from: I, to: R, rate: I / 5}
vaccination:
  {doses: 2000, supply: 100000, priority: [old], refusal: 0.2, efficacy: 0.7, protection: leaky}
decide:
  until: 300
  choose: {priority: {bounds: [0, 1], by: age}}
  minimise: final(sum(ifr * R))
"""


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_four_sir_problems_have_their_known_answers(name):
    model, known = PROBLEMS[name]
    assert epifit.optimise(model).objective == pytest.approx(known, rel=0.005)


def test_the_command_gives_the_plan_and_one_page_that_compares_it():
    model = PROBLEMS["lockdown"][0]
    write(
        "sir.yaml",
        as_yaml({"format": 1, **model, "decide": model["decide"] | {"cost": "50 * integral(u)"}}),
    )
    printed = json.loads(epifit_command("optimise", "sir.yaml", "--json", "--into", "page").stdout)
    assert printed["baseline"] == pytest.approx(0.7902, abs=1e-4)
    assert np.flatnonzero(np.array(printed["choices"]["u"]) > 0.25).tolist() == list(range(14, 34))
    price = printed["outcomes"]["cost for each of the infections averted"]
    assert price == pytest.approx(500 / (0.7902 - 0.5949), rel=0.005)
    (page,) = PdfReader("page/decision.pdf").pages
    said = " ".join(page.extract_text().split())
    assert "All at once" in said and "a week late" in said and "a tenth less budget" in said

    def infections(start, days):
        def rates(t, y):
            new = 0.5 * (1 - 0.5 * (start <= t < start + days)) * y[0] * y[1]
            return [-new, new - 0.25 * y[1]]

        return 0.99 - solve_ivp(rates, (0, 100), [0.99, 0.01], max_step=0.05).y[0, -1]

    rows = pd.read_csv("page/plans.csv", index_col=0)["objective"]
    assert rows["All at once, from the start"] == pytest.approx(infections(0, 20), rel=0.003)
    assert rows["The best plan, a week late"] == pytest.approx(infections(21.18, 20), rel=0.01)


def test_a_limit_that_cannot_be_kept_is_named_with_the_nearest_that_can():
    model = PROBLEMS["capacity"][0]
    decide = model["decide"] | {
        "choose": {"u": {"bounds": [0, 0.2]}},
        "subject_to": ["peak(I) <= 0.05"],
    }
    lowest = 1 - (1 + np.log(1.6 * 0.99)) / 1.6  # the peak of SIR at the greatest u
    with pytest.raises(EpifitError, match=rf"'peak\(I\) <= 0.05', the nearest .* is {lowest:.4f}"):
        epifit.optimise(model, decide)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"choose": {"v": {"bounds": [0, 1]}}}, "no parameter 'v'"),
        ({"choose": {"u": {"bounds": [1, 0]}}}, "Swap them"),
        ({"choose": {"u": {"bounds": [0, 1], "every": 0.01}}}, "400 values at most"),
        ({"minimise": "I"}, r"Write integral\(I\)"),
        ({"subject_to": ["peak(I)"]}, "is not a limit"),
        ({"until": 0}, "end before it starts"),
    ],
)
def test_a_mistake_in_the_question_is_named(change, message):
    model = PROBLEMS["capacity"][0]
    with pytest.raises(EpifitError, match=message):
        epifit.optimise(model, model["decide"] | change)


@pytest.mark.parametrize("protection", ["leaky", "all_or_nothing"])
def test_doses_by_priority_match_a_model_that_keeps_each_kind_of_person_apart(protection):
    """The old take 80,000 doses in 40 days, and the young the other 20,000 in 10."""

    def rates(t, y):
        refusing, waiting, given, infectious, _ = y.reshape(5, 2)
        force = 0.03 * CONTACTS @ (infectious / PEOPLE)
        left = 0.8 * PEOPLE - 2000 * np.array([t - 40, t])
        dosed = 2000 * np.array([40 <= t < 50, t < 40]) * waiting / np.maximum(left, 1)
        leak, failing = (0.3, 1) if protection == "leaky" else (1, 0.3)
        new = force * (refusing + waiting + leak * given)
        changes = [
            -force * refusing,
            -force * waiting - dosed,
            failing * dosed - leak * force * given,
        ]
        return np.ravel([*changes, new - infectious / 5, infectious / 5])

    start = np.outer([0.2 * 0.9999, 0.8 * 0.9999, 0, 1e-4, 0], PEOPLE).ravel()
    expected = solve_ivp(rates, (0, 300), start, max_step=0.25, rtol=1e-7).y[-2:, -1]
    outcomes = epifit.simulate(
        AGES.replace("leaky", protection), until=300, outputs=["R", "vaccinated"]
    )
    final = outcomes.summary.query("measure == 'final'").set_index("output")["value"]
    assert final[["R[young]", "R[old]"]].to_numpy() == pytest.approx(expected, rel=0.005)
    assert final[["vaccinated[old]", "vaccinated, all groups"]].tolist() == pytest.approx(
        [8e4, 1e5], 1e-4
    )


def test_a_free_allocation_does_as_well_as_any_priority():
    model = epifit.load_model(AGES)
    grid = Scenario(change={"priority[young]": [0, 0.2, 1], "priority[old]": [0, 0.5, 1]})
    rows = epifit.simulate(model, grid, until=300, outputs=["sum(ifr * R)"]).summary
    deaths = rows.query("measure == 'final'").set_index("scenario")["value"]
    decision = epifit.optimise(model)
    assert decision.objective <= 1.0001 * deaths.min() and decision.choices["priority"].keys() == {
        "young",
        "old",
    }
    even = decision.summary().at["In proportion to population", "objective"]
    assert even == pytest.approx(deaths["priority[young] = 0, priority[old] = 0"], rel=1e-4)


@pytest.mark.parametrize(
    ("matrix", "message", "remedy"),
    [
        ("[[9, 4.5], [1.5, 3]]", "looks transposed", "transpose: true"),
        ("[[9, 0.2], [4.5, 3]]", "far from reciprocal", "reciprocal: false"),
    ],
)
def test_a_contact_matrix_that_does_not_suit_the_population_is_refused(matrix, message, remedy):
    with pytest.raises(EpifitError, match=f"{message}.*'{remedy}'"):
        epifit.load_model(AGES.replace("[[9, 1.5], [4.5, 3]]", matrix))
    mended = epifit.load_model(
        AGES.replace("[[9, 1.5], [4.5, 3]]", f"{{value: {matrix}, {remedy}}}")
    )
    assert mended.strata.matrices["C"].entries["old", "young"] == 4.5


def test_an_obvious_plan_restricts_only_as_much_as_the_limit_needs():
    """A steady u holds the peak of SIR at 1 − (1 + log(0.99 R)) / R, for R = 2 (1 − u)."""
    model = PROBLEMS["capacity"][0]
    decide = {"until": 100, "choose": {"u": {"bounds": [0, 0.5], "every": 25}}}
    decide |= {"minimise": "integral(u)", "subject_to": "peak(I) <= 0.1"}
    steady = optimize.brentq(lambda r: 0.9 - (1 + np.log(0.99 * r)) / r, 1.1, 2)
    rows = epifit.optimise(model, decide).summary()["objective"]
    assert rows["Evenly over the time"] == pytest.approx(100 * (1 - steady / 2), rel=0.01)


TWO_SOURCES = """\
format: 1
time_unit: day
compartments: {X: {initial: 0}}
parameters: {a: {value: 1}, b: {value: 1}, u: {value: 0}, v: {value: 0}}
flows: [{to: X, rate: a * (1 - u) + b * (1 - v)}]
decide:
  until: 1
  choose: {u: {bounds: [0, 1]}, v: {bounds: [0, 1]}}
  minimise: u + v
  subject_to: final(X) <= 1
"""


@pytest.mark.parametrize("seed", range(4))
def test_a_limit_with_a_chance_is_met_at_the_least_cost_of_a_grid_over_all_the_draws(seed):
    sources = np.random.default_rng(seed).lognormal(0, 0.6, (1000, 2))
    one = epifit.optimise(epifit.load_model(write("two.yaml", TWO_SOURCES))).search
    planner = Planner(one.planner.question, np.hstack([sources, 0 * sources]))
    plan = replace(one, planner=planner, draws=planner.draws, chance=0.9).best()

    shares = np.linspace(0, 1, 101)  # of what is left, the part that comes from the first source
    left = 1 / hdquantiles(sources @ [shares, 1 - shares], 0.9, axis=0)[0].data
    assert 2 - plan.sum() == pytest.approx(left.max(), rel=0.005)  # a quantile has small bumps
    assert np.abs(left[find_peaks(left)[0]] / (2 - plan.sum()) - 1).min() < 5e-4
