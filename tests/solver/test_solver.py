import ctypes
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import builders
from epifit import load_model
from epifit.model.expressions import parse, symbol
from epifit.solver import Simulator, Status, integrator
from epifit.solver.lanes import LANES
from epifit.solver.machine_code import Kernels


def solve(model, names, times, rtol=1e-8, **varied):
    values = np.column_stack(list(varied.values())) if varied else np.empty((1, 0))
    formulas = [model.vocabulary[name] for name in names.split()]
    return Simulator(model, formulas).solve(model.parameter_sets(varied, values), times, rtol)


@pytest.fixture
def stiff_solves(monkeypatch):
    calls, original = [], integrator.solve_stiff
    monkeypatch.setattr(integrator, "solve_stiff", lambda *a: calls.append(a) or original(*a))
    return calls


@pytest.mark.parametrize("rtol", [1e-4, 1e-6, 1e-9])
def test_the_error_follows_the_tolerance_between_steps_too(rtol, stiff_solves):
    model = builders.model({"S": 999, "I": 1}, {"b": 0.7}, [("S", "I", "b * S * I / 1000")])
    times = np.linspace(0, 30, 1001)
    logistic = 1000 / (1 + 999 * np.exp(-0.7 * times))
    assert solve(model, "I", times, rtol).curves[0, 0] == pytest.approx(logistic, rel=10 * rtol)
    assert not stiff_solves


def test_a_batch_agrees_with_scipy():
    rng, times = np.random.default_rng(0), np.arange(120.0)
    beta, gamma = rng.uniform(0.1, 2, 37), rng.uniform(0.05, 1, 37)
    curves = solve(load_model("sir"), "S I infections", times, beta=beta, gamma=gamma).curves
    for index in range(37):
        susceptible, infectious = builders.sir_by_scipy(beta[index], gamma[index], times, 1e6, 1)
        expected = [susceptible, infectious, susceptible[0] - susceptible]
        np.testing.assert_allclose(curves[:, index], expected, rtol=1e-6, atol=1e-7)


def test_a_result_does_not_depend_on_the_rest_of_its_batch():
    model, times = load_model("seir"), np.arange(200.0)
    beta = np.r_[np.random.default_rng(0).uniform(0.1, 3, 40), np.nan, 1e7]
    together = solve(model, "I", times, beta=beta).curves
    backwards = solve(model, "I", times, beta=beta[::-1]).curves[:, ::-1]
    np.testing.assert_array_equal(together, backwards)
    np.testing.assert_array_equal(
        together[:, [23]], solve(model, "I", times, beta=beta[[23]]).curves
    )


def test_robertsons_stiff_problem_agrees_with_radau(stiff_solves):
    flows = [("A", "B", "k * A"), ("B", "A", "1e4 * B * C"), ("B", "C", "3e7 * B^2")]
    model = builders.model({"A": 1, "B": 0, "C": 0}, {"k": 0.04}, flows)
    times = np.r_[0, np.logspace(-3, 5, 9)]

    def rates(_, y):
        first, second, third = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [second - first, first - second - third, third]

    expected = solve_ivp(rates, (0, 1e5), [1, 0, 0], "Radau", times, rtol=1e-10, atol=1e-18).y
    np.testing.assert_allclose(solve(model, "A B C", times).curves[:, 0], expected, rtol=1e-6)
    assert len(stiff_solves) == 1


@pytest.mark.parametrize("fast", [0, 1e6], ids=["explicit", "stiff"])
def test_an_epidemic_regrows_correctly_from_a_deep_trough(fast, stiff_solves):
    flows = [("S", "I", "(t - 15) * I", True), ("X", None, "fast * X")]
    model = builders.model({"S": 9, "I": 1, "X": 1}, {"fast": fast}, flows, infected="I")
    times = np.arange(31.0)
    exact = np.exp(times * (times - 30) / 2)  # down to 1e-49, and back to 1
    np.testing.assert_allclose(solve(model, "I", times).curves[0, 0], exact, rtol=1e-4)
    assert bool(stiff_solves) == bool(fast)


@pytest.mark.parametrize(("unit", "days"), [("day", 1), ("year", 365)])
def test_a_pulse_of_two_days_is_not_stepped_over(unit, days):
    pulse = f"{days} * max(0, 1 - abs({days} * t - at))"
    model = replace(builders.model({"X": 1}, {"at": 0}, [(None, "X", pulse)]), time_unit=unit)
    curves = solve(model, "X", np.array([0, 4000 / days]), at=np.linspace(5, 3900, 20)).curves
    assert curves[0, :, 1] == pytest.approx(2, rel=1e-4)


def test_a_stiff_model_with_a_steep_switch_is_solved(stiff_solves):
    flows = [(None, "A", "1 / (1 + exp(-5 * (t - 200)))"), ("A", "B", "k * A")]
    model = builders.model({"A": 0, "B": 1}, {"k": 1e5}, flows)
    assert solve(model, "B", np.array([0, 300.0])).curves[0, 0, 1] == pytest.approx(101, rel=1e-6)
    assert stiff_solves


@pytest.mark.parametrize(
    ("flow", "status"),
    [
        ((None, "X", "k * X^2"), Status.STALLED),
        (("X", None, "k"), Status.NEGATIVE),
        ((None, "X", "sqrt(0.5 - k) * X"), Status.UNDEFINED),
        ((None, "X", "X / (1 - k) / 100"), Status.UNDEFINED),
        ((None, "X", "(1 + cos(k * 1e7 * t)) * X / 100"), Status.STALLED),
    ],
)
def test_a_failed_solve_is_rejected_and_spares_its_neighbours(flow, status):
    model = builders.model({"X": 1}, {"k": 0}, [flow])
    solution = solve(model, "X", np.arange(6.0), k=[0, 1, 0])
    assert list(solution.statuses) == [Status.SOLVED, status, Status.SOLVED]
    assert np.isnan(solution.curves[0, 1]).all()
    assert np.isfinite(solution.curves[0, [0, 2]]).all()


def test_a_negative_start_is_rejected():
    solution = solve(load_model("sir"), "I", np.arange(3.0), I0=[2e6, 1])
    assert list(solution.statuses) == [Status.NEGATIVE, Status.SOLVED]


def test_time_zero_alone_gives_the_initial_state():
    assert solve(load_model("sir"), "S I", np.zeros(1)).curves.ravel().tolist() == [999_999, 1]


@pytest.mark.parametrize(
    ("text", "by_numpy"),
    [
        ("a**5 / b**2 - 3 / (a * b)", lambda a, b: a**5 / b**2 - 3 / (a * b)),
        ("sqrt(b) + b**-0.5 + b**a + 2**a", lambda a, b: b**0.5 + b**-0.5 + b**a + 2**a),
        ("exp(a) * log(b) + sin(a)", lambda a, b: np.exp(a) * np.log(b) + np.sin(a)),
        ("cos(a) * tanh(a * b) + abs(a)", lambda a, b: np.cos(a) * np.tanh(a * b) + abs(a)),
        ("max(a, b, 1) - min(a, b)", lambda a, b: np.fmax(np.fmax(a, b), 1) - np.fmin(a, b)),
        ("if(a > 0, log(a), b) * b", lambda a, b: np.where(a > 0, np.log(abs(a)), b) * b),
        ("floor(a) + mod(a, b)", lambda a, b: np.floor(a) + a % b),
    ],
)
def test_a_kernel_gives_numpys_values_in_every_lane_and_the_slopes_of_those(text, by_numpy):
    def run(kernel, *arrays):
        pointer, result = ctypes.POINTER(ctypes.c_double), np.empty_like(arrays[0])
        kernel(*(each.ctypes.data_as(pointer) for each in (*arrays, result)))
        return result

    kernels = Kernels([parse(text, {name: symbol(name) for name in "ab"})], "a", "b")
    a, b = np.random.default_rng(1).uniform([-2, 0.1], 2, (LANES, 2)).T.copy()
    assert run(kernels.wide, a, b) == pytest.approx(by_numpy(a, b), rel=1e-13)
    slopes = [run(kernels.jacobian, *pair).item() for pair in np.stack([a, b], 1)[:, :, None]]
    differences = (by_numpy(a + 1e-6, b) - by_numpy(a - 1e-6, b)) / 2e-6
    assert slopes == pytest.approx(differences, rel=1e-5, abs=1e-7)
