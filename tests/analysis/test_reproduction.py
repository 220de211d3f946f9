"""Reproduction numbers from model files alone, against closed forms."""

import numpy as np
import pytest

import builders
from epifit import load_model
from epifit.analysis.reproduction import ReproductionNumbers
from epifit.model.next_generation import spontaneous_flows

NEW = True


def numbers(model, **values):
    sets = model.parameter_sets(values, np.array([list(values.values())], dtype=float))
    return {name: float(value[0]) for name, value in ReproductionNumbers(model)(sets).items()}


@pytest.mark.parametrize("name", ["sir", "seir"])
def test_closed_models_count_everyone_as_susceptible(name):
    assert numbers(load_model(name), I0=300_000) == {"R0": pytest.approx(2.5)}


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, 1.149887),
        ({"p1": 3.16e-6}, 1.091171),
        ({"p1": 5e-5}, 0.556231),
        ({"tau": 0.6}, 2.988157),
    ],
)
def test_ethiopia_with_vaccination(changes, expected):
    assert numbers(load_model("ethiopia"), **changes)["Rv"] == pytest.approx(expected, abs=1e-6)


def test_ethiopia_without_vaccination():
    assert numbers(load_model("ethiopia"))["R0"] == pytest.approx(1.171915, abs=1e-6)


def test_bangladesh_is_taken_with_its_spontaneous_infections_off():
    model = load_model("bangladesh")
    assert list(map(str, spontaneous_flows(model))) == ["V1 → L", "V2 → L"]
    mu = 1 / 70
    latent, mild, critical = 0.013 + 0.00731 + mu, 0.3 + 0.02 + mu, 0.01 + 0.125 + mu
    per_susceptible = (
        2.34e-6 * (0.013 * (0.3 + critical) + 0.00731 * mild) / latent / mild / critical
    )
    susceptible = mu * 164_689_383 / (0.77 + mu - 0.77 * 0.2 / (0.2 + 0.49 + mu))
    expected = {"R0": per_susceptible * 164_689_383, "Rv": per_susceptible * susceptible}
    assert numbers(model) == pytest.approx(expected)


def test_a_vector_borne_model_with_logistic_vectors():
    model = builders.model(
        {"Sh": 990, "Ih": 10, "Sv": 100, "Iv": 0},
        {"a": 0.3, "r": 0.1, "m": 0.2},
        [
            ("Sh", "Ih", "a * Sh * Iv / (Sh + Ih)", NEW),
            ("Sv", "Iv", "a * Sv * Ih / (Sh + Ih)", NEW),
            ("Ih", "Sh", "r * Ih"),
            (None, "Sv", "(Sv + Iv) * (1 - (Sv + Iv) / 5000)"),
            ("Sv", None, "m * Sv"),
            ("Iv", None, "m * Iv"),
        ],
        infected="Ih Iv",
    )
    vectors_per_host = 5000 * (1 - 0.2) / 1000
    assert numbers(model)["R0"] == pytest.approx(np.sqrt(0.3**2 * vectors_per_host / 0.1 / 0.2))


def test_each_age_group_keeps_its_own_size():
    model = builders.model(
        {"S1": 200, "I1": 50, "R1": 50, "S2": 700, "I2": 0, "R2": 0},
        {"g": 0.25},
        [
            ("S1", "I1", "S1 * (0.002 * I1 + 0.0005 * I2)", NEW),
            ("S2", "I2", "S2 * (0.0005 * I1 + 0.0003 * I2)", NEW),
            ("I1", "R1", "g * I1"),
            ("I2", "R2", "g * I2"),
        ],
        infected="I1 I2",
    )
    generation = np.array([[300 * 0.002, 300 * 0.0005], [700 * 0.0005, 700 * 0.0003]]) / 0.25
    assert numbers(model)["R0"] == pytest.approx(max(np.linalg.eigvals(generation)))


@pytest.mark.parametrize("births", [0.001, 0.01, 0.03])
def test_a_population_that_grows_or_shrinks(births):
    model = builders.model(
        {"S": 999, "I": 1},
        {"b": births},
        [(None, "S", "b * (S + I)"), ("S", None, "0.01 * S"), ("I", None, "0.21 * I"),
         ("S", "I", "0.6 * S * I / (S + I)", NEW)],
        infected="I",
    )  # fmt: skip
    assert numbers(model)["R0"] == pytest.approx(0.6 / 0.21)


def test_an_infection_that_never_ends_has_an_infinite_number():
    assert numbers(load_model("sir"), gamma=0)["R0"] == np.inf


def sir_with(*flows, infection="0.5 * S * I / 1000", recovery="0.2 * I", **others):
    flows = [("S", "I", infection, NEW), ("I", "R", recovery), *flows]
    return builders.model({"S": 999, "I": 1, "R": 0, **others}, {"p": 1, "cap": 0}, flows, "I")


@pytest.mark.parametrize(
    "rates",
    [{"infection": "0.5 * S * max(I, 0) / 1000"}, {"infection": "0.5 * S * abs(I) / 1000"},
     {"infection": "0.5 * S * I^p / 1000"}, {"infection": "0.5 * S * (I / 1000)^p"},
     {"recovery": "0.2 * I + min(0.1 * I, cap)"}, {"recovery": "min(0.2 * I, I)"}],
)  # fmt: skip
def test_rates_that_bend_at_zero_are_taken_from_above(rates):
    assert numbers(sir_with(**rates))["R0"] == pytest.approx(2.5)


def test_a_rate_that_is_infinitely_steep_at_zero_has_no_number():
    assert np.isnan(numbers(sir_with(infection="0.5 * S * I^0.9 / 1000"))["R0"])


def test_a_closed_population_ends_up_wholly_vaccinated():
    model = sir_with(("S", "V", "0.01 * S"), ("V", "I", "0.1 * V * I / 1000", NEW), V=0)
    assert numbers(model)["R0"] == pytest.approx(0.5)


def test_a_number_that_has_no_steady_state_to_refer_to_is_marked():
    model = sir_with((None, "S", "0.01 * S"))
    assert numbers(model)["R0"] == pytest.approx(2.5)
    assert ReproductionNumbers(model).unsettled(model.default_parameters()) == ["R0"]


def test_a_tally_that_never_settles_does_not_matter():
    flows = ("S", "V", "0.02 * S"), ("V", "S", "0.01 * V"), (None, "doses", "0.02 * S")
    model = sir_with(*flows, V=0, doses=0)
    assert numbers(model)["R0"] == pytest.approx(2.5 / 3)
    assert ReproductionNumbers(model).unsettled(model.default_parameters()) == []
