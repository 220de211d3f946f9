"""Simulation-based calibration (Talts et al. 2018) of the whole fit, on four kinds of study.

True values are drawn from a study's priors, and data from them by SciPy, without epifit's code.
If the posterior is right, the truth's rank among its draws is uniform. Two wrong likelihoods show
that the test can fail.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

from epifit import load_study
from epifit.core.arrays import Floats
from epifit.core.settings import FitSettings, SampleSettings
from epifit.data.series import Reports
from epifit.inference.optimise.fitting import fit_dataset
from epifit.inference.sample.sampler import sample_fit
from epifit.study import Study
from epifit.target.dataset.selection import select

DATA_SETS, BINS, FALSE_ALARMS = 100, 10, 0.01
FIT, SAMPLE = FitSettings(mode_starts=2), SampleSettings(ensembles=2, walkers=64)
WEEKS = pd.date_range("2021-01-02", periods=13, freq="7D")
DAYS = np.arange(13) * 7.0

Truth = dict[str, float]
Simulation = Callable[[Truth, np.random.Generator], Floats]

STUDY = """
format: 1
data: {{source: owid, location: Nowhere}}
window: {{start: 2021-01-02, end: 2021-03-27, every: week}}
observe:
  cases: {{column: new_cases, reading: running_sum, flow: "{flow}", error: {error}}}
"""
STRAINS = """
format: 1
time_unit: day
compartments:
  S: {initial: N - A - B}
  A: {initial: 500, infected: true}
  B: {initial: B0, infected: true}
parameters: {beta_a: {value: 0.2}, beta_b: {value: 0.3}, B0: {value: 5}, N: {value: 1e6}}
flows:
  - {from: S, to: A, rate: beta_a * S * A / N, infection: true}
  - {from: S, to: B, rate: beta_b * S * B / N, infection: true}
  - {from: A, rate: 0.2 * A}
  - {from: B, rate: 0.2 * B}
"""


@dataclass(frozen=True)
class Family:
    """Each prior is log-normal, by its median and sigma, but for that of `rho`."""

    entries: str
    estimate: dict[str, tuple[float, float]]
    noise: dict[str, tuple[float, float]]
    error: str
    simulate: Simulation
    flow: str = "beta * S * I / N"

    def truth(self, rng: np.random.Generator) -> Truth:
        priors = self.estimate | self.noise
        drawn = {n: rng.lognormal(np.log(median), sigma) for n, (median, sigma) in priors.items()}
        return drawn | ({"rho": rng.uniform(0, 0.9)} if "rho" in priors else {})

    def text(self) -> str:
        def entry(name: str, median: float, sigma: float) -> str:
            prior = f'bounds: [1e-6, 1e6], prior: "log_normal(median={median}, sigma={sigma})"'
            prior = "bounds: [0, 0.9], prior: uniform" if name == "rho" else prior
            return f"{name}: {{start: {median}, {prior}}}"

        blocks = {"estimate": self.estimate, "noise": self.noise}
        return f"{STUDY.format(flow=self.flow, error=self.error)}{self.entries}\n" + "".join(
            f"{key}: {{{', '.join(entry(n, *p) for n, p in each.items() if self.uses(key, n))}}}\n"
            for key, each in blocks.items()
        )

    def uses(self, block: str, name: str) -> bool:
        return block == "estimate" or f": {name}" in self.error + self.entries


def infections(
    betas: Callable[[float], Floats], gamma: float, size: float, seeds: Floats
) -> Floats:
    """By week, in an SIR model with a strain for each of the `seeds`."""

    def rates(day: float, state: Floats) -> Floats:
        new = betas(day) * state[1:] * state[0] / size
        return np.append(-new.sum(), new - gamma * state[1:])

    start = np.append(size - seeds.sum(), seeds)
    solved = solve_ivp(rates, (0, DAYS[-1]), start, "LSODA", DAYS, rtol=1e-10, atol=1e-10)
    return np.maximum(-np.diff(solved.y[0]), 1e-10)


def overdispersed(means: Floats, k: float, rng: np.random.Generator) -> Floats:
    return rng.negative_binomial(1 / k, 1 / (1 + k * means))


def constant(true: Truth, rng: np.random.Generator) -> Floats:
    means = infections(lambda _: np.array([true["beta"]]), true["gamma"], 1e5, np.array([50.0]))
    rho, counts = true["rho"], np.empty(len(means))
    counts[0] = overdispersed(means[0], true["k"] / (1 - rho**2), rng)
    for week in range(1, len(means)):
        centre = means[week] * (1 - rho + rho * counts[week - 1] / means[week - 1])
        counts[week] = overdispersed(centre, true["k"], rng)
    true["R0"] = true["beta"] / true["gamma"]
    return counts


def knots(true: Truth, rng: np.random.Generator) -> Floats:
    logs = np.log(true["beta"]) + np.append(0, rng.normal(0, true["drift"] * 3**0.5, 4).cumsum())
    true |= {f"beta[{WEEKS[3 * knot].date()}]": np.exp(logs[knot]) for knot in range(1, 5)}
    path = partial(np.interp, xp=DAYS[::3], fp=logs)
    means = infections(lambda day: np.exp([path(day)]), 0.2, 1e6, np.array([500.0]))
    return overdispersed(true["share"] * means, true["k"], rng)


def strains(true: Truth, rng: np.random.Generator) -> Floats:
    betas = np.array([true["beta_a"], true["beta_b"]])
    true["R0"] = betas.max() / 0.2
    means = infections(lambda _: betas, 0.2, 1e6, np.array([500, true["B0"]]))
    return overdispersed(means, true["k"], rng)


def rare(true: Truth, rng: np.random.Generator) -> Floats:
    means = infections(lambda _: np.array([true["beta"]]), 0.2, 1e4, np.array([true["I0"]]))
    return rng.poisson(true["share"] * means)


_COUNTS = "{family: negative_binomial, dispersion: k}"
_SHARE = "model: sir\nparameters: {share: {value: 0.1}}\n"
FAMILIES = {
    "constant rates": Family(
        "model: sir\nset: {N: 1e5, I0: 50}",
        {"beta": (0.36, 0.12), "gamma": (0.2, 0.15)},
        {"k": (0.04, 0.5), "rho": (0.5, 0)},
        "{family: negative_binomial, dispersion: k, autocorrelation: rho}",
        constant,
    ),
    "knots": Family(
        _SHARE + "set: {N: 1e6, I0: 500}\nvary: {beta: {knots_every: 21, volatility: drift}}",
        {"beta": (0.25, 0.15), "share": (0.2, 0.4)},
        {"k": (0.02, 0.7), "drift": (0.08, 0.4)},
        _COUNTS,
        knots,
        "share * beta * S * I / N",
    ),
    "two strains": Family(
        "model: strains.yaml",
        {"beta_a": (0.2, 0.15), "beta_b": (0.32, 0.15), "B0": (5, 1)},
        {"k": (0.02, 0.7)},
        _COUNTS,
        strains,
        "(beta_a * A + beta_b * B) * S / N",
    ),
    "small counts": Family(
        _SHARE + "set: {N: 1e4}\nprocess: deterministic",
        {"beta": (0.3, 0.15), "I0": (20, 0.7), "share": (0.005, 0.5)},
        {},
        "{family: poisson}",
        rare,
        "share * beta * S * I / N",
    ),
}
WRONG = {
    "taken for Poisson": replace(FAMILIES["constant rates"], error="{family: poisson}"),
    "taken for independent": replace(FAMILIES["constant rates"], error=_COUNTS),
}


@cache
def study_of(name: str) -> Study:
    with TemporaryDirectory() as folder:
        Path(folder, "strains.yaml").write_text(STRAINS)
        (path := Path(folder, "study.yaml")).write_text((FAMILIES | WRONG)[name].text())
        return load_study(path)


def ranks(name: str, seed: int) -> dict[str, float]:
    """The share of the draws below each true value, and whether they converged."""
    family, rng = (FAMILIES | WRONG)[name], np.random.default_rng([seed, 2018])
    truth = family.truth(rng)
    table = pd.DataFrame({"new_cases": family.simulate(truth, rng)}, WEEKS[1:], dtype=float)
    dataset = select(study_of(name), Reports(table, "owid", "constructed", "Nowhere"))
    posterior = sample_fit(fit_dataset(dataset, FIT, seed), SAMPLE, seed)
    shared = [each for each in truth if each in posterior.by_name]
    found = {each: float(np.mean(posterior.by_name[each] < truth[each])) for each in shared}
    return found | {"converged": posterior.converged}


def p_values(table: pd.DataFrame) -> pd.Series:
    """By Kolmogorov and Smirnov, of the ranks and of their distance from the middle.

    Each is multiplied by the number of tests, so a right posterior rarely has a small one.
    """
    table = table.drop(columns="converged")
    least = table.apply(
        lambda u: min(stats.kstest(each, "uniform").pvalue for each in (u, abs(2 * u - 1)))
    )
    return (2 * len(least) * least).clip(upper=1)


def main(count: int) -> None:
    with ProcessPoolExecutor() as pool:
        for name in FAMILIES | WRONG:
            table = pd.DataFrame(pool.map(partial(ranks, name), range(count)))
            found = p_values(table)
            outcome = "passes" if found.min() > FALSE_ALARMS else "FAILS"
            print(f"\n{name}: {outcome}. {table['converged'].sum()} of {count} converged")
            for each, p_value in found.items():
                counts = " ".join(f"{n:3}" for n in np.histogram(table[each], BINS, (0, 1))[0])
                held = table[each].between(0.05, 0.95).mean()
                print(f"{each:>18} {counts}   p {p_value:.2g}   90% holds {held:.2f}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else DATA_SETS)
