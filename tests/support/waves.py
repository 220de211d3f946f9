"""An epidemic with waves, made with none of epifit's code, and a small study that can follow it."""

from functools import cache

import numpy as np
import pandas as pd
import pycountry
from scipy.integrate import solve_ivp
from scipy.signal import lfilter

from builders import FEW_STARTS, FEW_WALKERS, write
from epifit import load_study
from epifit.core.settings import Settings
from epifit.data.series import Reports
from epifit.inference.optimise.fitting import fit_dataset
from epifit.target.dataset.selection import select

QUICK = Settings(fit=FEW_STARTS, sample=FEW_WALKERS)
DATES = pd.date_range("2021-01-02", periods=211)  # from a Saturday
POPULATION, GAMMA, CONFIRMED, FATALITY = 5_000_000, 0.2, 0.25, 0.01

STUDY = """\
format: 1
model: sir
parameters:
  confirmed: {value: 0.25}
data: {source: owid, location: Northland}
window: {start: 2021-01-02, end: 2021-05-22}
inputs:
  N: {column: population, reading: start}
observe:
  cases:
    column: total_cases
    reading: total
    flow: beta * S * I / N
    reporting: confirmed
    error: {family: negative_binomial, period: week, dispersion: k}
estimate:
  beta: {start: 0.25, bounds: [0.01, 5], prior: "log_normal(median=0.25, sigma=0.5)"}
  I0: {start: 1000, bounds: [1, 1e6], prior: "log_normal(median=1000, sigma=2)"}
vary:
  beta: {knots_every: 20, volatility: 0.1}
noise:
  k: {start: 0.01, bounds: [0, 5], prior: "log_normal(median=0.01, sigma=0.7)"}
forecast: {series: cases, weeks: 8, method: mechanistic}
"""
WITH_DEATHS = (
    ("  confirmed: {value: 0.25}", "  confirmed: {value: 0.25}\n  fatal: {value: 0.01}"),
    (
        "estimate:\n",
        """\
  deaths:
    column: new_deaths
    reading: running_sum
    flow: fatal * beta * S * I / N
    delay: "gamma(mean=28, sd=4.67)"
    error: {family: negative_binomial, period: week, dispersion: 0.005}
estimate:
  fatal: {bounds: [0.0001, 1], prior: log_uniform}
""",
    ),
)
AS_ENSEMBLE = ("method: mechanistic", "method: ensemble")
# With no knots, so that only the statistical members forecast.
NO_FIT = (
    ("vary:\n  beta: {knots_every: 20, volatility: 0.1}\n", ""),
    (", weeks: 8, method: mechanistic", ""),
)


def true_beta(day):
    return 0.215 * np.exp(0.25 * np.cos(2 * np.pi * day / 120))


@cache
def truth():
    """S and the recovered, by day."""

    def rates(day, y):
        infections = true_beta(day) * y[0] * y[1] / POPULATION
        return [-infections, infections - GAMMA * y[1], GAMMA * y[1]]

    days, start = np.arange(len(DATES), dtype=float), [POPULATION - 2000, 2000, 0]
    return solve_ivp(rates, (0, days[-1]), start, "DOP853", days, rtol=1e-10, atol=1e-8).y[[0, 2]]


def true_rt():
    return pd.Series(true_beta(np.arange(len(DATES))) * truth()[0] / POPULATION / GAMMA, DATES)


def table(seed=1):
    rng, (susceptible, recovered) = np.random.default_rng(seed), truth()
    expected = CONFIRMED * -np.diff(susceptible, prepend=susceptible[0])
    cases = rng.poisson(expected * rng.gamma(15, 1 / 15, len(DATES)))
    deaths = rng.poisson(FATALITY * np.diff(recovered, prepend=0))
    columns = {"total_cases": cases.cumsum(), "new_cases": cases, "new_deaths": deaths}
    return pd.DataFrame(columns | {"population": POPULATION}, DATES, dtype=float)


def countries(count, seed=1):
    """Each with a growth rate that persists from week to week, and deaths two weeks later."""
    rng, tables = np.random.default_rng(seed), {}
    for name in sorted(each.name for each in pycountry.countries if each.name.isalpha())[:count]:
        growth = lfilter([1], [1, -0.8], rng.normal(0, 0.1, 80))[-31:]
        weekly = np.log(2000) + growth.cumsum()
        expected = np.exp(np.interp(np.arange(len(DATES) + 14), 7 * np.arange(31) + 14, weekly))
        cases, deaths = rng.poisson(expected[14:]), rng.poisson(0.05 * expected[:-14])
        columns = {"total_cases": cases.cumsum(), "new_cases": cases, "new_deaths": deaths}
        tables[name] = pd.DataFrame(columns | {"population": 1e9}, DATES, dtype=float)
    return tables


def catalog(**tables):
    rows = pd.concat(tables, names=["country", "date"]).astype("Int64")
    return rows.to_csv().encode()


def study(*edits, **options):
    return load_study(write("waves.yaml", STUDY, *edits), **options)


def reports(data=None):
    return Reports(table() if data is None else data, "owid", "constructed", "Northland")


def fit(*edits, data=None):
    loaded = study(*edits)
    return fit_dataset(select(loaded, reports(data)), FEW_STARTS, seed=1)


def statistical_study(data, changes=(), **forecast):
    """A study of the weekly `cases` in a table, which only the statistical members forecast."""
    cases = {"column": "cases", "reading": "running_sum", "flow": "beta * S * I / N"}
    entries = {
        "model": "sir",
        "window": {"length": 12, "end": "latest", "every": "week"},
        "observe": {"cases": cases | {"error": {"family": "poisson"}}},
        "estimate": {"beta": {"bounds": [0.01, 5]}},
        "forecast": {"series": "cases", **forecast},
    }
    return load_study(entries | dict(changes), data=data)
