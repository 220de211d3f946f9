"""Events and switches, against closed forms and against SciPy restarted at each."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import builders
import epifit
from builders import write
from epifit.model.populations import ATTACK_RATE
from epifit.solver import Schedule, Simulator

EITHER_METHOD = pytest.mark.parametrize("stiff", [False, True])
CAMPAIGNS = """\
format: 1
time_unit: day
compartments:
  S: {initial: 10000}
  I: {infected: true}
  R: {}
  V: {}
parameters:
  t0: {value: 3.3}
  cover: {value: 0.1}
flows:
  - {from: S, to: I, rate: 0.5 * S * I / 10000, infection: true}
  - {from: I, to: R, rate: 0.2 * I}
events:
  - {from: S, to: I, number: 5, at: t0}
  - {from: S, to: V, share: cover, at: 10, every: 7, times: 3}
"""


def by_scipy(t0, cover, end):
    def rates(_, y):
        return [-0.5 * y[0] * y[1] / 1e4, 0.5 * y[0] * y[1] / 1e4 - 0.2 * y[1], 0.2 * y[1], 0]

    y, now = np.array([1e4, 0, 0, 0]), 0
    for time in sorted([t0, 10, 17, 24, end]):
        y, now = solve_ivp(rates, (now, time), y, "DOP853", rtol=1e-11, atol=1e-9).y[:, -1], time
        if time < end:
            y += [-5, 5, 0, 0] if time == t0 else cover * y[0] * np.array([-1, 0, 0, 1])
    return y


def solved(model, names, times, sets=None):
    simulator = Simulator(model, [model.vocabulary[name] for name in names])
    return simulator.solve(model.default_parameters() if sets is None else sets, times).curves


@EITHER_METHOD
def test_an_import_and_repeated_campaigns_match_scipy(stiff):
    quick = ("flows:\n", "flows:\n  - {from: V, to: R, rate: 1e5 * V}\n")
    model = epifit.load_model(write("model.yaml", CAMPAIGNS, *[quick] * stiff))
    sets = model.parameter_sets(["t0", "cover"], np.c_[np.linspace(0, 20, 20), np.full(20, 0.1)])
    found = solved(model, "SI", np.array([60.0]), sets)[:, :, 0].T
    assert found == pytest.approx(np.array([by_scipy(*each, 60)[:2] for each in sets]), rel=1e-5)


def test_a_value_at_the_instant_of_an_event_is_that_before_it_however_the_run_is_cut():
    model = epifit.load_model(write("model.yaml", CAMPAIGNS, ("3.3", "0")))
    assert solved(model, "I", np.array([0, 1e-6]))[0, 0] == pytest.approx([0, 5])
    assert solved(model, "V", np.array([10.0]))[0, 0, 0] == 0
    simulator, sets = Simulator(model, [model.vocabulary["S"]]), model.default_parameters()
    advance, states = simulator.stepper(sets, 1e-9), simulator.start(sets)
    for _ in range(60):
        states = advance(states, Schedule.steady(np.empty((1, 0))), 1.0)
    assert states[0, :4] == pytest.approx(by_scipy(0, 0.1, 60), rel=1e-6)


def test_events_take_no_more_than_there_is_and_carry_the_past_infections_along():
    edits = ("share: cover, at: 10, every: 7, times: 3", "number: 1e9, at: 30")
    waning = ("flows:\n", "flows:\n  - {from: R, to: S, rate: 0.1 * R}\n")
    model = epifit.load_model(write("model.yaml", CAMPAIGNS, edits, waning))
    simulator = Simulator(model, [model.vocabulary["S"], model.vocabulary["V"], ATTACK_RATE])
    s, v, ever = simulator.solve(model.default_parameters(), np.array([30, 30 + 1e-7])).curves[:, 0]
    assert (s[1], v[1], ever[1]) == pytest.approx((0, s[0], ever[0]), rel=1e-6, abs=1e-3)


@EITHER_METHOD
@pytest.mark.parametrize(
    ("rate", "total"),
    [("if(t0 < t < t0 + 0.001, 1000, 0)", 1), ("mod(t, 7) >= 5", 20), ("floor(t / 10)", 210),
     ("if(t > t0, sqrt(t - t0), 0)", 2 / 3 * 39.7**1.5), ("sin(t) > 0", 11 * np.pi + 70 % np.pi),
     ("if(C > 1e-3, 0, 1000)", 1e3 * (70 - 10 * np.log(1e3)))],
)  # fmt: skip
def test_a_switch_adds_its_exact_area(rate, total, stiff):
    flows = [
        (None, "A", rate),
        ("A", "B", "1e5 * A" if stiff else "0.1 * A"),
        ("C", None, "C / 10"),
    ]
    model = builders.model({"A": 0, "B": 0, "C": 1}, {"t0": 30.3}, flows)
    assert solved(model, "AB", np.array([70.0])).sum() == pytest.approx(total, rel=1e-5)


def test_r0_is_that_before_a_lockdown_and_its_formula_reads_as_it_was_written():
    rate = "if(t < day, beta, beta / 4) * S * I / 1000"
    flows = [("S", "I", rate, True), ("I", None, "0.2 * I")]
    model = builders.model({"S": 999, "I": 1}, {"beta": 0.5, "day": 20}, flows, "I")
    analysis = epifit.analyse(model)
    assert analysis.reproduction_number == pytest.approx(2.5)
    assert analysis.bifurcation().parameter == "beta"
    assert "(day > t)" in analysis.equations[0].text
    assert "<mo>&gt;</mo>" in analysis.equations[0].mathml
    assert r"\left[day > t\right]" in analysis.equations[0].latex


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("number: 5", "share: 5", "line 15 .* from 0 to 1"), ("number: 5, ", "", "15 .* Give one"),
     ("at: t0", "at: I", "line 15 .* unknown name 'I'"), ("at: t0", "at: -1", "before the start"),
     ("every: 7", "every: 0", "line 16 .* above 0"), ("every: 7, ", "", "line 16 .* 'every'"),
     ("at: 10", "at: 2021-10-11", "line 16 .* no calendar"), ("to: V, s", "to: W, s", "'W'")],
)  # fmt: skip
def test_an_event_that_makes_no_sense_names_its_line(old, new, message):
    with pytest.raises(epifit.EpifitError, match=message):
        epifit.load_model(write("model.yaml", CAMPAIGNS, (old, new)))
