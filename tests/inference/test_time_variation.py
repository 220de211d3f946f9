"""Knots, steps and driven rates, and the Rt that they give, against SciPy and closed forms."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import builders
import waves
from builders import MODEL, write
from epifit import EpifitError
from epifit.analysis.effective import rt_formulas, rt_from
from epifit.inference.derived import rt_tables, varying_table
from epifit.model.expressions import symbol
from epifit.solver import Schedule, Simulator, Status, integrator
from epifit.study.variants import for_forecast
from epifit.target.dataset.selection import select
from epifit.target.problem import Problem

DAYS = np.arange(141.0)
VACCINATING = ("model: sir", "model: own.yaml"), ("  I0: {start: 1000,", "  # I0: {start: 1000,")
STEPS = (
    ("vary:", "  gamma: {bounds: [0, 1], prior: uniform}\nvary:"),
    ("noise:", "  gamma: {steps: [2021-02-01, 2021-04-01]}\nnoise:"),
)


def problem(*edits, data=None):
    study = waves.study(*edits)
    return Problem(select(study, waves.reports(data)))


def by_scipy(rates, start, cuts):
    """Restarted at every cut, and told which piece it is in."""
    path = [np.array(start, dtype=float)[:, None]]
    for begin, end in pairwise([*cuts, DAYS[-1]]):
        days = DAYS[(begin < DAYS) & (end >= DAYS)]
        solved = solve_ivp(
            rates,
            (begin, end),
            path[-1][:, -1],
            "DOP853",
            days,
            args=[begin],
            rtol=1e-11,
            atol=1e-9,
        )
        path.append(solved.y)
    return np.hstack(path)


def test_knots_steps_and_a_driven_rate_together_match_scipy():
    write(
        "own.yaml", MODEL, ("  N:", "  doses: {value: 0}\n  N:"),
        ("outputs:", "  - {from: S, to: R, rate: doses * S / (S + 1000)}\noutputs:"),
    )  # fmt: skip
    data = waves.table().assign(given=np.nan)
    data.loc[["2021-01-02", "2021-02-11", "2021-02-21", "2021-06-01"], "given"] = 5, 5, 1e6 + 5, 9e9
    driven = ("observe:", "  doses: {column: given, reading: total}\nobserve:")
    posed = problem(*VACCINATING, *STEPS, driven, data=data)
    betas, gammas = [0.4, 0.3, 0.35, 0.15, 0.2, 0.5, 0.25, 0.3], [0.2, 0.1, 0.3]

    def rates(day, y, piece):
        beta = np.exp(np.interp(day, np.arange(0, 141, 20), np.log(betas)))
        # 1 February begins 29 days after 2 January ends. The report of June is after the window.
        gamma = gammas[(piece >= 29) + (piece >= 88)]
        doses = 1e5 * (40 <= piece < 50) * y[0] / (y[0] + 1000)
        infections = beta * y[0] * y[1] / 5e6
        return [-infections - doses, infections - gamma * y[1], 0.25 * infections]

    expected = by_scipy(rates, [5e6 - 10, 10, 0], [0, 20, 29, 40, 50, 60, 80, 88, 100, 120])[2]
    values = np.array([[betas[0], gammas[0], *betas[1:], *gammas[1:]]])
    assert posed.solve(values).curves[0, 0] == pytest.approx(expected, rel=1e-6)
    gamma = (
        varying_table(posed.study, values).query("parameter == 'gamma'").set_index("date")["q50"]
    )
    assert gamma[["2021-01-31", "2021-02-01", "2021-04-01"]].tolist() == pytest.approx(gammas)


@pytest.mark.parametrize("exchange", [1.0, 1e7], ids=["explicit", "stiff"])
def test_both_integrators_stop_for_a_brief_pulse(exchange, monkeypatch):
    stiff_calls, solve_stiff = [], integrator.solve_stiff
    monkeypatch.setattr(
        integrator, "solve_stiff", lambda *a: stiff_calls.append(1) or solve_stiff(*a)
    )
    model = builders.model(
        {"A": 50, "B": 50},
        {"loss": 0, "k": exchange},
        [("A", "B", "k * A"), ("B", "A", "k * B * 2"),
         ("A", None, "loss * A"), ("B", None, "loss * B")],
    )  # fmt: skip
    levels, growth = np.array([[[0], [100], [0.01]]], float), np.array([[[0], [0], [0.02]]])
    pulse = Schedule(np.array([0, 50, 50.01]), levels, growth)
    solution = Simulator(model, [symbol("A") + symbol("B")], ["loss"]).solve(
        model.default_parameters(), np.array([49.0, 100.01]), schedule=pulse
    )
    assert solution.statuses[0] == Status.SOLVED and bool(stiff_calls) == (exchange > 1)
    assert solution.curves[0, 0] == pytest.approx([100, 100 * np.exp(-1 - 0.5 * np.expm1(1))], 1e-6)


def test_a_reporting_fraction_that_changes_applies_to_later_cases_only():
    stepped = problem(
        ("vary:", "  confirmed: {bounds: [0, 1], prior: uniform}\nvary:"),
        ("noise:", "  confirmed: {steps: [2021-03-07]}\nnoise:"),
    )
    steady, doubled = (
        stepped.expected_amounts(np.array([[0.25, 1000, 0.2, *[0.25] * 7, later]]), 1e-9)[0][0]
        for later in (0.2, 0.4)
    )
    assert doubled / steady == pytest.approx([1] * 9 + [2] * 11)


def test_rt_is_beta_times_the_susceptible_share_over_gamma():
    posed = problem()
    values = np.array([[0.4, 1000, *[0.4] * 7]])
    susceptible = builders.sir_by_scipy(0.4, 0.2, DAYS, 5e6, 1000)[0]
    rt, _ = rt_tables(posed.study, values)
    assert rt["q50"].to_numpy() == pytest.approx(2 * susceptible / 5e6, rel=1e-3)
    assert rt["above_one"].tolist() == (susceptible > 2.5e6).tolist()
    assert rt["date"].tolist() == list(pd.date_range("2021-01-02", "2021-05-22"))


def test_rt_counts_the_infected_in_the_population_and_follows_the_season():
    model = builders.model(
        {"S": 500, "I": 400, "R": 100},
        {"b": 0.6, "g": 0.2},
        [("S", "I", "b * (1 + t) * S * I / (S + I + R)", True), ("I", "R", "g * I")],
        infected="I",
    )
    curves = (
        Simulator(model, [symbol("S"), *rt_formulas(model)])
        .solve(model.default_parameters(), np.array([0.0, 2.0]))
        .curves
    )
    assert rt_from(curves[1:])[0] == pytest.approx(3 * np.array([1, 3]) * curves[0, 0] / 1000)


def test_rt_of_a_vector_borne_infection_is_the_geometric_mean_of_its_two_steps():
    model = builders.model(
        {"Sh": 80, "Ih": 20, "Sv": 300, "Iv": 100},
        {"a": 0.002, "b": 0.003, "g": 0.1, "m": 0.25},
        [("Sh", "Ih", "a * Sh * Iv", True), ("Sv", "Iv", "b * Sv * Ih", True),
         ("Ih", None, "g * Ih"), ("Iv", None, "m * Iv")],
        infected="Ih Iv",
    )  # fmt: skip
    entries = Simulator(model, rt_formulas(model)).solve(model.default_parameters(), np.zeros(1))
    assert rt_from(entries.curves).item() == pytest.approx(np.sqrt(0.16 / 0.25 * 0.9 / 0.1))


@pytest.mark.parametrize(
    "force", ["b * I / N * exp(-100 * I / N)", "b * min(I, 5) / N", "1 - exp(-b * I / N)"]
)
def test_rt_allows_for_what_prevalence_does_to_transmission(force):
    model = builders.model(
        {"S": 990, "I": 10},
        {"b": 0.4, "g": 0.2, "N": 1000},
        [("S", "I", f"({force}) * S", True), ("I", None, "g * I")],
        infected="I",
    )
    per_case = model.flows[0].rate / symbol("I") / symbol("g")
    simulator = Simulator(model, [per_case, *rt_formulas(model)])
    curves = simulator.solve(model.default_parameters(), np.arange(30.0)).curves
    assert rt_from(curves[1:]) == pytest.approx(curves[0], rel=1e-5)


def test_t_keeps_its_origin_when_the_window_moves():
    seasonal = ("model: sir", "model: sir\nset: {gamma: 0.2 + t / 1000}")
    study = for_forecast(waves.study(seasonal), pd.Timestamp("2021-05-22"))
    moved = Problem(select(study, waves.reports())).study
    rt = rt_tables(moved, np.array([[0.2, 1e-3, 0.2, 0.2, 0.2]]))[0]["q50"].to_numpy()
    assert rt == pytest.approx(0.2 / (0.2 + DAYS[-57:] / 1000), rel=1e-6)
    with pytest.raises(EpifitError, match="t counts from"):
        waves.study(seasonal, ("start: 2021-01-02", "length: 70"))
