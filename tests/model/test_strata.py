"""Models over strata, against the same equations in NumPy and SciPy."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import expm

import epifit
import groups
from builders import write
from epifit.solver import Simulator
from epifit.solver.blocks import BlockIntegrator

MOVING = """\
format: 1
time_unit: day
strata: {age: [young, "<65", 65+], town: [north, south]}
matrices: {travel: {by: town, value: [[9, 0.1], [0.3, 9]]}}
compartments:
  X: {initial: N}
  Y: {by: town}
parameters:
  N: {by: [town, age], value: {south: [4, 5, 6], north: [1, 2, 3]}}
  ageing: {by: age, value: [0.2, 0.05, 7]}
flows:
  - {from: "X[65+]", to: Y, rate: 0.5 * X}
  - {to: "X[young]", rate: "0.01 * sum(X, age)"}
transfers:
  - {next: age, rate: ageing}
  - {matrix: travel, compartments: X}
"""
STAGED = """\
format: 1
time_unit: day
compartments:
  E: {initial: 1, stages: 3}
  R: {}
  D: {}
parameters: {sigma: {value: 0.25}, fatal: {value: 0.1}}
flows:
  - {from: E, to: R, rate: (1 - fatal) * sigma * E}
  - {from: E, to: D, rate: fatal * sigma * E}
outputs:
  left: {integral: sigma * E}
  days: {integral: E}
"""


def curves(model, names, times):
    simulator = Simulator(model, [model.vocabulary[name] for name in names])
    return simulator.solve(model.default_parameters(), times).curves[:, 0]


@pytest.fixture
def ages():
    found = groups.write_ages(3)
    write("ages.yaml", groups.AGES)
    return found


def test_r0_is_the_spectral_radius_and_the_rows_of_a_matrix_may_be_in_any_order(ages):
    contacts, people, _ = ages
    analysis = epifit.analyse("ages.yaml")
    radius = 0.04 * 3 * np.abs(np.linalg.eigvals(contacts)).max()
    assert analysis.reproduction_number == pytest.approx(radius)
    first = curves(analysis.model, [f"E[{age}]" for age in ("0-4", "5-9", "10+")], [1e-6])[:, 0]
    assert first == pytest.approx(1e-6 * 0.04 * people * contacts.sum(axis=1) * 1e-5, rel=1e-3)
    assert epifit.analyse("ages.yaml", {"N": 10, "q": 0.08}).reproduction_number == pytest.approx(
        2 * radius
    )
    assert [text.get_text() for text in epifit.plot(analysis.model).axes[0].texts][:4] == [*"SEIR"]


def test_ageing_travel_and_births_over_two_strata_match_the_matrix_exponential():
    model = epifit.load_model(write("moving.yaml", MOVING))
    by_age = np.array([[-0.2 + 0.01, 0.01, 0.01], [0.2, -0.05, 0], [0, 0.05, -0.5]])
    rates = np.kron(by_age, np.eye(2)) + np.kron(np.eye(3), [[-0.1, 0.3], [0.1, -0.3]])
    names = [f"X[{age}][{town}]" for age in ("young", "<65", "65+") for town in ("north", "south")]
    assert curves(model, names, [5.0])[:, 0] == pytest.approx(expm(5 * rates) @ [1, 4, 2, 5, 3, 6])
    outcomes = epifit.simulate(
        model, epifit.Scenario(multiply={"ageing": 0}), outputs=["sum(X, town)"]
    )
    assert outcomes.summary["output"].unique()[2] == "(sum(X, town))[<65]"


def test_a_label_stays_text_in_an_equation():
    marked = ("X: {initial: N}", "X: {initial: N}\n  I: {infected: true}")
    flow = ("flows:\n", "flows:\n  - {from: X, to: I, rate: X * I, infection: true}\n")
    equations = epifit.analyse(
        write("moving.yaml", MOVING, marked, flow, ('"<65"', '"<b>"'))
    ).equations
    assert "X[<b>][north]" in equations[2].text
    assert "<b>" not in equations[2].mathml


def test_a_stay_in_stages_is_erlang_and_keeps_its_mean_and_its_ways_out():
    model, times = epifit.load_model(write("staged.yaml", STAGED)), np.array([1.0, 4, 9, 200])
    staying, left, dead, days = curves(model, ["E", "left", "D", "days"], times)
    over = stats.gamma.cdf(times, 3, scale=4 / 3)
    assert [1 - staying, left, 10 * dead] == [pytest.approx(over, rel=1e-5)] * 3
    assert days[-1] == pytest.approx(4)


def test_stages_leave_r0_as_it_was(ages):
    edits = ("E: {infected", "E: {stages: 2, infected"), ("I: {initial", "I: {stages: 3, initial")
    model = epifit.load_model(write("erlang.yaml", groups.AGES, *edits))
    assert len(model.compartments) == 3 * 7
    plain = epifit.analyse("ages.yaml").reproduction_number
    assert epifit.analyse(model).reproduction_number == pytest.approx(plain)


def test_groups_that_never_meet_are_solved_as_a_batch_with_the_same_result(ages):
    apart = ("C @ (I / N)", "13 * I / N"), ("q: {value: 0.04}", "q: {value: [0.03, 0.04, 0.05]}")
    event = ("flows:", "events: [{from: S, to: R, share: 10 * q, at: 500 * q}]\nflows:")
    model = epifit.load_model(write("apart.yaml", groups.AGES, *apart, event))
    names, times = ["I[10+]", "S[0-4]", "I[5-9]"], np.array([10.0, 90])
    batch = Simulator(model, [model.vocabulary[name] for name in names])
    assert isinstance(batch._integrator, BlockIntegrator)
    joined = ("13 * I / N", "(13 * I / N + 1e-30 * sum(I))")
    whole = epifit.load_model(write("joined.yaml", groups.AGES, *apart, event, joined))
    assert curves(model, names, times) == pytest.approx(curves(whole, names, times), rel=1e-5)


def test_a_title_and_a_row_of_totals_are_no_groups(ages):
    plain = epifit.load_model("ages.yaml")
    for name, total in (("people.csv", "Total,1"), ("contacts.csv", "TOTAL,1,2,3")):
        write(name, f"Census of 2020\n{Path(name).read_text()}{total}\n")
    assert epifit.load_model("ages.yaml").equations() == plain.equations()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [("contacts.csv", "5-9,10+", "5-9,10-14", "contacts.csv, line 1: '10-14' is not a group"),
     ("contacts.csv", "\n5-9,", "\n0-4,", "contacts.csv, line 4: '0-4' is also on line 3"),
     ("people.csv", "\n5-9", "\nold,1\n5-9",
      "contacts.csv, line 1: .* no column for the age 'old'"),
     ("people.csv", "\n5-9,", "\n5-9,many", "people.csv, line 3, column 2: 'many.* not plainly"),
     ("people.csv", "\n5-9,", "\n5-9,1,", "people.csv, line 3: the row has 3 cells"),
     ("people.csv", "age,N", "age,size", "people.csv, line 1: .* no column 'N'"),
     ("ages.yaml", "C: contacts.csv", "C: [[1, 2], [3, 4]]", "line 4 .* 2 values, and age has 3"),
     ("ages.yaml", "C: contacts.csv", "C: none.csv", "line 4 .* no file"),
     ("ages.yaml", "C @ (I / N)", "C * I", "line 17 .* C is a matrix"),
     ("ages.yaml", "C @ (I / N)", "q @ I", "line 17 .* needs a matrix"),
     ("ages.yaml", "gamma * I", "gama * I", "line 19 .* Did you mean 'gamma'"),
     ("ages.yaml", "R: {}", "R: {by: sex}", "line 9 .* 'sex' cannot stand under"),
     ("ages.yaml", "R: {}", "R: {by: [], initial: N}", "line 9 .* 'N' differs by age"),
     ("ages.yaml", "{file: people.csv}}", "[a, a]}", "line 3 .* given twice")],
)  # fmt: skip
def test_a_mistake_names_its_file_and_its_label(ages, file, old, new, message):
    write(file, Path(file).read_text(), (old, new))
    with pytest.raises(epifit.EpifitError, match=message):
        epifit.load_model("ages.yaml")
