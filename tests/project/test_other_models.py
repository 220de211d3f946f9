"""Models of kinds that epifit does not ship, each from its files to its report.

SciPy makes each one's data, from equations that are written out again here.
"""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import builders
from builders import QUICK_PARAMS, epifit_command, write

pytestmark = pytest.mark.slow

INFECTS = True
STEPS = {"day": "D", "week": "7D", "month": "ME", "year": "YE"}
DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "year": 365.25}


@dataclass
class Disease:
    start: dict
    infected: str
    flows: list
    truth: dict  # what is estimated
    rates: object  # of the state, in the order of `start`, and then what is observed
    observed: str
    r0: float
    periods: int = 20
    every: str = "week"
    unit: str = "day"
    level: bool = False
    study: str = ""
    r0_changes: bool = False  # as the model settles, or as infection reaches everyone


def cholera(t, s, i, w):
    new = s * (0.1 * i + 0.35 * w) / 1e5
    return -new, new - 0.25 * i, 0.1 * (i - w), new


def dengue(t, s, i, y, z, m):
    new, bitten = 0.2 * z * s / 1e5, 0.2 * (m - y - z) * i / 1e5
    return -new, new - 0.2 * i, bitten - 0.2 * y, 0.1 * (y - z), 0.02 * (1e5 - m), new


def ebola(t, s, e, i, h, f):
    new = s * (0.2 * i + 0.1 * h + 0.4 * f) / 1e5
    return -new, new - 0.1 * e, 0.1 * e - 0.2 * i, 0.1 * i - 0.2 * h, 0.06 * i - 0.5 * f, 0.1 * e


def gonorrhoea(t, sw, w, sm, m):
    women, men = 0.9 * sw * m / 5e4 - 0.3 * w, 0.6 * sm * w / 5e4 - m
    return -women, women, -men, men, w / 5e4


def measles(t, s, e, i):
    new = 520 * (1 + 0.08 * np.cos(6.2832 * t)) * s * i / 5e6
    return 0.03 * (5e6 - s) - new, new - 45.03 * e, 45 * e - 73.03 * i, 45 * e


def towns(t, sa, a, sb, b):
    first, second = 0.17 * sa * a / 1e6, sb * (0.4 * b + 1e-3 * a * np.clip(t - 60, 0, 1)) / 1e5
    return -first, first - 0.2 * a, -second, second - 0.2 * b, first + second


def stages(t, s, e1, e2, i1, i2):
    new = 1.8 * 0.25 * s * (i1 + i2) / 1e5
    return -new, new - e1, e1 - e2, e2 - 0.5 * i1, 0.5 * (i1 - i2), e2


def tuberculosis(t, s, latent, i):
    new = 8 * s * i / 1e6
    onsets = 0.1 * new + 0.005 * latent
    return 0.02 * (1e6 - s) - new, 0.9 * new - 0.025 * latent, onsets - 0.82 * i, onsets


def fear(t, s, i, a):
    new = 0.45 * s * i / 1e6 / (1 + a)
    return -new, new - 0.2 * i, 1e-5 * i - 0.05 * a, new


def influenza(t, cells, i, v):
    new = 3e-7 * cells * v
    return -new, new - 1.0 * i, 0.05 * i - 3 * v, v


def control(t, s, i, b):
    new = b * s * i / 1e6
    return -new, new - 0.125 * i, 0.02 * (0.05 - b), new


def imported(t, s, i):
    new = 0.4 * s * i / 1e5 + 20 * np.exp(-(((t - 17.3) / 0.01) ** 2)) / 0.0177245 * s / 1e5
    return -new, new - 0.2 * i, new


# fmt: off
DISEASES = {
    "cholera, through water": Disease(
        {"S": 99_990, "I": 10, "W": 0}, "I W",
        [("S", "I", "S * (0.1 * I + water * W) / 1e5", INFECTS), ("I", None, "0.25 * I"),
         (None, "W", "decay * I"), ("W", None, "decay * W")],
        {"water": 0.35, "decay": 0.1}, cholera, "S * (0.1 * I + water * W) / 1e5",
        r0=(0.1 + 0.35) / 0.25, periods=36,
    ),
    "dengue, as the mosquitoes dwindle": Disease(
        {"S": 99_950, "I": 50, "Y": 0, "Z": 0, "M": 6e5}, "I Y Z",
        [("S", "I", "bite * Z * S / 1e5", INFECTS), ("I", None, "0.2 * I"),
         (None, "Y", "bite * (M - Y - Z) * I / 1e5", INFECTS), ("Y", "Z", "0.1 * Y"),
         ("Y", None, "0.1 * Y"), ("Z", None, "0.1 * Z"),
         (None, "M", "drying * 1e5"), ("M", None, "drying * M")],
        {"bite": 0.2, "drying": 0.02}, dengue, "bite * Z * S / 1e5",
        r0=(0.2 * 6 / 0.2 * 0.5 * 0.2 / 0.1) ** 0.5, periods=30,
        r0_changes=True,
    ),
    "ebola, in wards and at funerals": Disease(
        {"S": 99_990, "E": 0, "I": 10, "H": 0, "F": 0}, "E I H F",
        [("S", "E", "S * (beta * I + 0.1 * H + 0.4 * F) / 1e5", INFECTS), ("E", "I", "0.1 * E"),
         ("I", "H", "0.1 * I"), ("I", "F", "0.06 * I"), ("I", None, "0.04 * I"),
         ("H", None, "0.2 * H"), ("F", None, "0.5 * F")],
        {"beta": 0.2}, ebola, "0.1 * E", r0=0.2 / 0.2 + 0.5 * 0.1 / 0.2 + 0.3 * 0.4 / 0.5,
    ),
    "gonorrhoea, by prevalence in women": Disease(
        {"SW": 49_900, "W": 100, "SM": 5e4, "M": 0}, "W M",
        [("SW", "W", "beta * SW * M / 5e4", INFECTS), ("W", "SW", "cure * W"),
         ("SM", "M", "0.6 * SM * W / 5e4", INFECTS), ("M", "SM", "M")],
        {"beta": 0.9, "cure": 0.3}, gonorrhoea, "W / 5e4", r0=(0.9 * 0.6 / 0.3) ** 0.5,
        periods=48, every="month", unit="month", level=True,
    ),
    "measles, with seasons and births": Disease(
        {"S": 7.2e5, "E": 1500, "I": 900}, "E I",
        [("S", "E", "beta * (1 + season * cos(6.2832 * t)) * S * I / 5e6", INFECTS),
         ("E", "I", "45 * E"), ("I", None, "73.03 * I"), ("E", None, "0.03 * E"),
         (None, "S", "0.03 * 5e6"), ("S", None, "0.03 * S")],
        {"beta": 520, "season": 0.08}, measles, "45 * E", r0=520 * 1.08 * 45 / 45.03 / 73.03,
        periods=48, every="month", unit="year", r0_changes=True,
    ),
    "two towns, until the road opens": Disease(
        {"SA": 997_000, "A": 3000, "SB": 1e5, "B": 0}, "A B",
        [("SA", "A", "near * SA * A / 1e6", INFECTS), ("A", None, "0.2 * A"),
         ("B", None, "0.2 * B"),
         ("SB", "B", "SB * (far * B + 1e-3 * A * min(1, max(0, t - 60))) / 1e5", INFECTS)],
        {"near": 0.17, "far": 0.4}, towns,
        "near * SA * A / 1e6 + SB * (far * B + 1e-3 * A * min(1, max(0, t - 60))) / 1e5",
        r0=0.85, r0_changes=True,
    ),
    "Erlang stages, with R0 as the parameter": Disease(
        {"S": 99_980, "E1": 20, "E2": 0, "I1": 0, "I2": 0}, "E1 E2 I1 I2",
        [("S", "E1", "beta * S * (I1 + I2) / 1e5", INFECTS), ("E1", "E2", "E1"), ("E2", "I1", "E2"),
         ("I1", "I2", "0.5 * I1"), ("I2", None, "0.5 * I2")],
        {"R0": 1.8}, stages, "E2", r0=1.8, periods=16,
        study="parameters: {R0: {value: 2}}\nset: {beta: R0 / 4}\n",
    ),
    "tuberculosis, over decades": Disease(
        {"S": 999_000, "L": 0, "I": 1000}, "L I",
        [("S", "I", "0.1 * beta * S * I / 1e6", INFECTS),
         ("S", "L", "0.9 * beta * S * I / 1e6", INFECTS),
         ("L", "I", "0.005 * L"), ("L", None, "0.02 * L"), ("I", None, "0.82 * I"),
         (None, "S", "0.02 * 1e6"), ("S", None, "0.02 * S")],
        {"beta": 8}, tuberculosis, "0.1 * beta * S * I / 1e6 + 0.005 * L",
        r0=8 * (0.1 + 0.9 * 0.005 / 0.025) / 0.82, periods=30, every="year", unit="year",
    ),
    "fear, which follows prevalence": Disease(
        {"S": 999_900, "I": 100, "A": 0.25}, "I",
        [("S", "I", "beta * S * I / 1e6 / (1 + A)", INFECTS), ("I", None, "0.2 * I"),
         (None, "A", "alarm * I"), ("A", None, "0.05 * A")],
        {"beta": 0.45, "alarm": 1e-5}, fear, "beta * S * I / 1e6 / (1 + A)", r0=0.45 / 1.25 / 0.2,
        r0_changes=True,
    ),
    "influenza, within one host": Disease(
        {"T": 7e8, "I": 0, "V": 10}, "I V",
        [("T", "I", "beta * T * V", INFECTS), ("I", None, "death * I"),
         (None, "V", "0.05 * I"), ("V", None, "3 * V")],
        {"beta": 3e-7, "death": 1.0}, influenza, "V", r0=3e-7 * 7e8 * 0.05 / 3,
        periods=18, every="day", level=True,
    ),
    "a transmission rate that is a state": Disease(
        {"S": 999_980, "I": 20, "B": 0.3}, "I",
        [("S", "I", "B * S * I / 1e6", INFECTS), ("I", None, "gamma * I"),
         (None, "B", "effort * 0.05"), ("B", None, "effort * B")],
        {"effort": 0.02, "gamma": 0.125}, control, "B * S * I / 1e6", r0=0.3 / 0.125,
        r0_changes=True,
    ),
    "one flight, on a day to be estimated": Disease(
        {"S": 1e5, "I": 0}, "I",
        [("S", "I", "beta * S * I / 1e5", INFECTS), ("I", None, "0.2 * I"),
         ("S", "I", "20 * exp(-((t - day) / 0.01)^2) / 0.0177245 * S / 1e5", INFECTS)],
        {"beta": 0.4, "day": 17.3}, imported,
        "(beta * I + 20 * exp(-((t - day) / 0.01)^2) / 0.0177245) * S / 1e5", r0=2, periods=16,
    ),
}
# fmt: on


def write_data(disease):
    dates = pd.date_range("1990-12-31", periods=disease.periods + 1, freq=STEPS[disease.every])
    times = (dates - dates[0]).days.to_numpy() / DAYS[disease.unit]
    solved = solve_ivp(
        lambda t, y: disease.rates(t, *y[:-1]), (0, times[-1]), [*disease.start.values(), 0],
        "LSODA", times, rtol=1e-9, atol=1e-9, max_step=0.004 if "day" in disease.truth else np.inf,
    ).y  # fmt: skip
    rng = np.random.default_rng(0)
    if disease.level:
        values = disease.rates(times, *solved[:-1])[-1][1:] * rng.lognormal(0, 0.1, disease.periods)
    else:
        values = rng.poisson(
            np.maximum(np.diff(solved[-1]), 0) * rng.gamma(50, 1 / 50, disease.periods)
        )
    pd.DataFrame({"date": dates[1:], "seen": values}).to_csv("data.csv", index=False)
    return dates


def write_study(disease, dates):
    guesses = {name: 1.4 * value for name, value in disease.truth.items()}
    declared = {"beta": 1} if "R0" in guesses else guesses
    builders.model(disease.start, declared, disease.flows, disease.infected, disease.unit)
    reading, key, family = (
        ("level", "output", "log_normal")
        if disease.level
        else ("running_sum", "flow", "negative_binomial")
    )
    entry = '  {}: {{bounds: [{:.3e}, {:.3e}], prior: "log_normal(median={:g}, sigma=0.5)"}}\n'
    estimates = "".join(entry.format(name, x / 100, x * 100, x) for name, x in guesses.items())
    write(
        "own.yaml",
        f"""format: 1
model: built.yaml
process: deterministic
{disease.study}data: {{source: file, path: data.csv}}
window: {{start: {dates[0].date()}, end: {dates[-1].date()}, every: {disease.every}}}
observe:
  seen:
    reading: {reading}
    {key}: "{disease.observed}"
    column: seen
    error: {{family: {family}, dispersion: k}}
estimate:
{estimates}noise:
  k: {{start: 0.05, bounds: [0, 10], prior: "log_normal(median=0.05, sigma=1.5)"}}
fit: {{objective: posterior}}
""",
    )


@pytest.mark.parametrize("name", DISEASES)
def test_the_report_has_the_known_r0_and_parameters(name):
    write("params.yaml", QUICK_PARAMS.replace("mode_starts: 1", "mode_starts: 2"))
    write_study(disease := DISEASES[name], write_data(disease))
    result = epifit_command("run", "own.yaml", "--out", "out")
    assert result.returncode == 0, result.stderr
    card, summary = (json.loads(Path(f"out/{n}.json").read_bytes()) for n in ("card", "summary"))
    assert card["weight"] in ("sound", "caution"), card["doubts"]
    for parameter, true in (disease.truth | {"R0": disease.r0}).items():
        found = summary["posterior"]["parameters"][parameter]
        assert abs(found["median"] - true) < 3.5 * found["sd"] < 0.6 * true, parameter
    doubts = " ".join(card["doubts"])
    assert ("different values at the start and in the long run" in doubts) == disease.r0_changes, (
        doubts
    )
