"""R0 and Rt with strains or groups that nobody is in, and with states that are not people."""

import numpy as np
import pytest
from scipy.optimize import brentq

import builders
import epifit
import outbreaks
from epifit.analysis.effective import rt_formulas, rt_from
from epifit.analysis.reproduction import ReproductionNumbers
from epifit.solver import Simulator

NEW, DAYS = True, np.arange(0.0, 120)
RECOVERY = [("A", None, "0.2 * A"), ("B", None, "0.2 * B")]


def r0(model):
    return ReproductionNumbers(model)(model.default_parameters())["R0"][0]


def course(model, names):
    formulas = [*(model.vocabulary[name] for name in names.split()), *rt_formulas(model)]
    curves = Simulator(model, formulas).solve(model.default_parameters(), DAYS).curves[:, 0]
    return *curves[: len(names.split())], rt_from(curves[len(names.split()) :])


def strains(b, *further):
    flows = [("S", "A", "0.16 * S * A / N", NEW), ("S", "B", "0.36 * S * B / N", NEW)]
    start = {"S": 990_000, "A": 10_000, "B": b}
    return builders.model(start, {"N": 1e6}, [*flows, *RECOVERY, *further], "A B")


def test_a_strain_counts_only_once_it_has_arrived_and_then_by_its_share():
    model = strains(0, ("S", "B", "max(0, 1 - abs(t - 51)) * S / N", NEW))
    s, a, b, rt = course(model, "S A B")
    share = 0.36 * b / (0.36 * b + 0.16 * a)
    assert not b[:50].any() and share[-1] > 0.99
    assert rt == pytest.approx((0.8 * (1 - share) + 1.8 * share) * s / 1e6, rel=1e-4)
    assert r0(model) == pytest.approx(0.8)


def test_a_strain_that_is_seeded_sets_r0():
    assert r0(strains(1)) == pytest.approx(1.8, rel=1e-5)


@pytest.mark.parametrize(("link", "expected"), [(0, 1.25), (0.01, 3)])
def test_a_district_counts_only_if_infection_can_reach_it(link, expected):
    flows = [("X", "A", "0.25 * X * A / 1e5", NEW), ("Y", "B", "Y * (0.6 * B + m * A) / 1e5", NEW)]
    start = {"X": 99_990, "A": 10, "Y": 1e5, "B": 0}
    model = builders.model(start, {"m": link}, flows + RECOVERY, "A B")
    assert r0(model) == pytest.approx(expected)
    by_new_infections = np.average([1.25 + 5 * link, 3], weights=[0.25, link])
    assert course(model, "A")[1][0] == pytest.approx(by_new_infections, rel=1e-3)


def test_groups_that_mix_keep_their_spectral_radius():
    flows = [
        ("X", "A", "X * (0.3 * A + 0.1 * B) / 1e5", NEW),
        ("Y", "B", "Y * (0.2 * A + 0.5 * B) / 1e5", NEW),
    ]
    start = {"X": 1e5, "A": 1e-3, "Y": 1e5, "B": 0}
    model = builders.model(start, {"unused": 0}, flows + RECOVERY, "A B")
    radius = np.linalg.eigvals(np.array([[0.3, 0.1], [0.2, 0.5]]) / 0.2).max()
    assert [r0(model), course(model, "A")[1][0]] == pytest.approx([radius] * 2)


def test_a_change_gives_one_r0_and_rt_as_a_formula_or_as_a_state():
    def model(factor, start, *flows):
        flows = [("S", "I", f"0.5 * {factor} * S * I / N", NEW), ("I", None, "0.2 * I"), *flows]
        return builders.model({"S": "N - I", "I": 10} | start, {"N": 1e6}, flows, "I")

    formula = model("(0.3 + 0.7 * exp(-0.03 * t))", {})
    masks = model("(1 - M)", {"M": 0}, (None, "M", "0.03 * (0.7 - M)"))
    rate = model("X", {"X": 1}, ("X", None, "0.03 * (X - 0.3)"))
    switch = model("(U + 0.3 * W)", {"U": 1, "W": 0}, ("U", "W", "0.03 * U"))
    for each in (formula, masks, rate, switch):
        assert r0(each) == pytest.approx(2.5)
        assert course(each, "S")[1] == pytest.approx(course(formula, "S")[1], rel=1e-5)


def test_a_parameter_may_be_called_r0():
    counts = outbreaks.noisy(outbreaks.amounts(outbreaks.sir(0.36), [1e6 - 50, 50], 14))
    entries = """
model: sir
parameters: {R0: {value: 3}}
set: {N: 1e6, I0: 50, beta: R0 * gamma}
estimate: {R0: {bounds: [0.5, 10], prior: uniform}}
"""
    outbreaks.write_study(counts, entries)
    assert epifit.fit(epifit.load_study("own.yaml")).parameters["R0"] == pytest.approx(1.8, 1e-3)
    medians = outbreaks.run()[0].summary()["median"]
    assert medians.to_dict() == pytest.approx({"R0": 1.8, "R0_ngm": 1.8}, rel=1e-3)


@pytest.mark.parametrize("doses", [1e6, 1e9, 1e12, 1e15])
def test_a_campaign_that_stops_at_a_coverage_settles_however_fast_it_is(doses):
    def change(v):
        return doses * (1e8 - v) / (1e8 + doses) * max(0, 1 - (v / 6e7) ** 8) - v / 240

    campaign = "doses * S / (N + doses) * max(0, 1 - ((V1 + V2) / (0.6 * N))^8)"
    flows = [("S", "I", "0.5 * S * I / N", NEW), ("I", "S", "0.2 * I"), ("S", "V1", campaign)]
    flows += [("V1", "V2", "V1 / 84"), ("V1", "S", "V1 / 240"), ("V2", "S", "V2 / 240")]
    start = {"S": "N - 1", "I": 1, "V1": 0, "V2": 0}
    model = builders.model(start, {"N": 1e8, "doses": doses}, flows, "I")
    assert r0(model) == pytest.approx(2.5 * (1 - brentq(change, 0, 1e8) / 1e8), rel=1e-6)
