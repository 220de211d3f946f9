"""Small outbreaks that SciPy makes, and the whole run of a study on them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epifit
from builders import write

START = pd.Timestamp("2021-01-02")
PARAMS = "fit: {starts: 3, mode_starts: 2}\nsample: {ensembles: 2, walkers: 64}\n"
# The entries of two studies, for `write_study`.
KNOWN_SHARE = """
model: sir
set: {N: 1e6}
estimate:
  beta: {bounds: [0.05, 2], prior: uniform}
  I0: {bounds: [1, 1e5], prior: log_uniform}
"""
UNKNOWN_SHARE = """
model: sir
parameters: {share: {value: 0.1}, first: {value: 20}}
set: {N: 1e6, I0: first / share}
estimate:
  beta: {bounds: [0.01, 20], prior: "log_normal(median=0.3, sigma=0.7)"}
  share: {bounds: [0.001, 1], prior: log_uniform}
  first: {bounds: [0.1, 900], prior: log_uniform}
vary:
  beta: {knots_every: 14, volatility: 0.15, susceptible: S / N}
"""


def amounts(rates, start, periods, days=7):
    """By period. `rates(t, *state)` gives the state's derivatives, and then the flow to count."""
    times = np.arange(periods + 1.0) * days
    solved = solve_ivp(
        lambda t, y: rates(t, *y[:-1]), (0, times[-1]), [*start, 0], "LSODA", times,
        rtol=1e-10, atol=1e-10, max_step=1,
    )  # fmt: skip
    return np.maximum(np.diff(solved.y[-1]), 0)


def sir(beta, gamma=0.2, size=1e6):
    """`beta` is a number, or a function of the day."""

    def rates(t, s, i):
        new = (beta(t) if callable(beta) else beta) * s * i / size
        return -new, new - gamma * i, new

    return rates


def noisy(means, k=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(means * rng.gamma(1 / k, k, len(means)) if k else means)


def write_study(
    counts, entries, flow="beta * S * I / N", error="{family: poisson}", days=7, keys=""
):
    dates = pd.date_range(START, periods=len(counts) + 1, freq=f"{days}D")
    pd.DataFrame({"date": dates[1:], "new_cases": counts}).to_csv("cases.csv", index=False)
    write("params.yaml", PARAMS)
    every = "week" if days == 7 else "day"
    return write(
        "own.yaml",
        f"""format: 1
data: {{source: file, path: cases.csv}}
window: {{start: {START.date()}, end: {dates[-1].date()}, every: {every}}}
observe:
  cases: {{column: new_cases, reading: running_sum, flow: "{flow}", error: {error}, {keys}}}
{entries}
""",
    )


def fit(*edits):
    return epifit.fit(epifit.load_study(write("own.yaml", Path("own.yaml").read_text(), *edits)))


def run(study="own.yaml"):
    """The results and their summary."""
    results = epifit.run(study)
    return results, json.loads(Path(results.folder, "summary.json").read_bytes())
