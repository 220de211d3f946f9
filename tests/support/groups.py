"""Epidemics in groups, and by chance, from none of epifit's code."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.special import gammaln, softmax
from scipy.stats import norm, poisson

START = pd.Timestamp("2021-01-02")
AGES = """\
format: 1
time_unit: day
strata: {age: {file: people.csv}}
matrices: {C: contacts.csv}
compartments:
  S: {initial: N - I}
  E: {infected: true}
  I: {initial: seed * N, infected: true}
  R: {}
parameters:
  q: {value: 0.04}
  sigma: {value: 0.5}
  gamma: {value: 1 / 3}
  seed: {value: 1e-5}
  N: {file: people.csv}
flows:
  - {from: S, to: E, rate: q * S * C @ (I / N), infection: true}
  - {from: E, to: I, rate: sigma * E}
  - {from: I, to: R, rate: gamma * I}
"""
BY_AGE = """\
format: 1
model: ages.yaml
parameters: {seen: {by: age, value: 0.1}}
data: {source: file, path: cases.csv}
window: {start: 2021-01-02, end: 2021-07-03, every: week}
observe:
  cases:
    column: cases
    reading: running_sum
    flow: sigma * E
    reporting: seen
    error: {family: negative_binomial, dispersion: k}
estimate:
  q: {start: 0.05, bounds: [0.01, 0.2], prior: uniform}
  seed: {bounds: [1e-7, 1e-3], prior: log_uniform}
  seen: {bounds: [0, 1], prior: uniform}
noise: {k: {start: 0.05, bounds: [0, 5], prior: exponential(rate=5)}}
"""
DISTRICTS = """\
format: 1
model: sir
strata: {district: {file: districts.csv}}
set: {N: {file: districts.csv}, gamma: 0.2}
data: {source: file, path: cases.csv}
window: {start: 2021-01-02, end: 2021-02-27, every: week}
observe:
  cases:
    column: cases
    reading: running_sum
    flow: beta * S * I / N
    reporting: 0.1
    error: {family: negative_binomial, dispersion: k}
estimate:
  beta: {by: district, bounds: [0.02, 2], prior: "log_normal(median=0.3,sigma=0.5)", pooled: spread}
  I0: {by: district, bounds: [0.01, 1e5], prior: "log_normal(median=10, sigma=1.5)"}
noise:
  k: {start: 0.05, bounds: [0, 5], prior: exponential(rate=5)}
  spread: {start: 0.2, bounds: [0, 2], prior: "normal(mean=0, sd=0.5)"}
"""
OUTBREAK = """\
format: 1
model: sir
process: stochastic
set: {N: 500, gamma: 0.2, I0: 2}
data: {source: file, path: outbreaks.csv}
window: {start: 2021-01-02, end: latest}
observe:
  cases:
    column: run0
    reading: running_sum
    flow: beta * S * I / N
    error: {family: negative_binomial, dispersion: k}
estimate:
  beta: {start: 0.4, bounds: [0.05, 2], prior: "log_normal(median=0.4, sigma=0.7)"}
noise:
  k: {start: 0.1, bounds: [0, 5], prior: exponential(rate=5)}
"""
APART = (
    (", pooled: spread", ""),
    ('  spread: {start: 0.2, bounds: [0, 2], prior: "normal(mean=0, sd=0.5)"}\n', ""),
)


def _write_cases(stratum, labels, weekly, dispersion, rng):
    """`weekly` is `[group, week]`. The table is long, and its rows are in no order."""
    counts = rng.poisson(weekly * rng.gamma(1 / dispersion, dispersion, weekly.shape))
    dates = pd.date_range(START, periods=weekly.shape[1] + 1, freq="7D")[1:]
    index = pd.MultiIndex.from_product([labels, dates], names=[stratum, "date"])
    pd.Series(counts.ravel(), index, name="cases").sort_index(level="date").to_csv("cases.csv")


def write_ages(count, seed=1):
    """The files of `AGES` and `BY_AGE`. Gives the contacts, the people and the shares seen."""
    rng, ages = np.random.default_rng(seed), np.arange(count)
    labels = [*(f"{5 * age}-{5 * age + 4}" for age in ages[:-1]), f"{5 * ages[-1]}+"]
    people = np.round(rng.uniform(1e5, 4e5, count))
    activity = rng.uniform(0.5, 1.5, count)
    contacts = (0.2 + np.exp(-np.abs(ages - ages[:, None]))) * people * np.outer(activity, activity)
    contacts = np.round(13 * contacts / np.abs(np.linalg.eigvals(contacts)).max(), 4)
    pd.DataFrame({"age": labels, "N": people}).to_csv("people.csv", index=False)
    pd.DataFrame(contacts, labels, labels).iloc[::-1].to_csv("contacts.csv")

    def rates(_, y):
        s, e, i, _ = y.reshape(4, -1)
        new = 0.04 * s * (contacts @ (i / people))
        return np.concatenate([-new, new - e / 2, e / 2 - i / 3, e / 2])

    start = np.outer([1 - 1e-5, 0, 1e-5, 0], people).ravel()
    onsets = solve_ivp(rates, (0, 182), start, "DOP853", 7 * np.arange(27), rtol=1e-10).y[-count:]
    seen = rng.uniform(0.03, 0.3, count)
    _write_cases("age", labels, seen[:, None] * np.diff(onsets), 0.02, rng)
    return contacts, people, seen


def write_districts(count, seed=1):
    """The files of `DISTRICTS`. A district has from a few cases to thousands. Gives each beta."""
    rng, labels = np.random.default_rng(seed), [f"District {n + 1}" for n in range(count)]
    people = np.round(10 ** rng.uniform(4, 6, count))
    beta, first = rng.lognormal(np.log(0.26), 0.08, count), rng.lognormal(np.log(10), 1.5, count)
    pd.DataFrame({"district": labels, "N": people}).to_csv("districts.csv", index=False)
    _write_cases("district", labels, _weekly_reports(beta, first, people), 0.05, rng)
    return beta


def _weekly_reports(beta, first, people):
    def rates(_, y):
        s, i = y.reshape(2, -1)
        return np.concatenate([-(new := beta * s * i / people), new - 0.2 * i])

    start = np.concatenate([people - first, first])
    left = solve_ivp(rates, (0, 56), start, "DOP853", 7 * np.arange(9), rtol=1e-10).y[: len(beta)]
    return -0.1 * np.diff(left)


def log_beta_by_quadrature():
    """The posterior mean and SD in each of the districts last written, when they are `APART`."""
    beta, first = (np.geomspace(*axis) for axis in ((0.02, 2, 200), (0.01, 9000, 120)))
    beta, first = (axis.ravel() for axis in np.meshgrid(beta, first))
    prior = norm.pdf(np.log(beta / 0.3), 0, 0.5) * norm.pdf(np.log(first / 10), 0, 1.5)
    dispersions, powers = np.linspace(0.01, 0.16, 16), np.log(beta)[:, None] ** [0, 1, 2]
    cases, moments = pd.read_csv("cases.csv").set_index("district")["cases"], []
    for district, people in pd.read_csv("districts.csv").to_numpy():
        means = _weekly_reports(beta, first, people).clip(1e-9)
        counts, by_dispersion = cases[district].to_numpy(), []
        for size in 1 / dispersions:
            chances = size / (size + means)
            kernel = size * np.log(chances).sum(axis=1) + np.log1p(-chances) @ counts
            ways = (gammaln(counts + size) - gammaln(size) - gammaln(counts + 1)).sum()
            by_dispersion.append((prior * np.exp(kernel + ways)) @ powers)
        moments.append(by_dispersion)
    masses, sums, squares = np.moveaxis(moments, 2, 0)
    weights = softmax(np.log(masses).sum(axis=0) - 5 * dispersions)
    mean = sums / masses @ weights
    return mean, np.sqrt(squares / masses @ weights - mean**2)


def outbreak(rng, people, first=2, beta=0.4, gamma=0.2):
    """The times of the infections in an SIR outbreak, by Gillespie's direct method."""
    s, i, t, times = people - first, first, 0.0, []
    while i:
        infect, recover = beta * s * i / people, gamma * i
        t += rng.exponential(1 / (infect + recover))
        if rng.random() * (infect + recover) < infect:
            s, i = s - 1, i + 1
            times.append(t)
        else:
            i -= 1
    return np.array(times)


def exact_log_likelihood(people, beta, gamma, first, log_density, days):
    """By an SIR process's master equation. `log_density(day, infected)` is of a day's report."""
    s, i = np.indices((people + 1, people + 1))
    infect, recover = beta * s * i / people * (s + i <= people), gamma * i
    fastest, chances, total = (infect + recover).max(), np.zeros(s.shape), 0.0
    chances[people - first, first] = 1
    for day in range(days):
        term, chances = chances, 0 * chances
        for weight in poisson.pmf(
            np.arange(poisson.isf(1e-12, fastest) + 1), fastest
        ):  # uniformisation
            chances += weight * term
            up, down = term * infect / fastest, term * recover / fastest
            term = term - up - down
            term[:-1, 1:] += up[1:, :-1]
            term[:, :-1] += down[:, 1:]
        chances *= np.exp(log_density(day, np.arange(people + 1)))
        total += np.log(chances.sum())
        chances /= chances.sum()
    return total


def write_outbreaks(count, people, days=90, seed=1):
    """Daily infections, in the columns run0, run1 and so on, of those that do not die out early."""
    rng, runs = np.random.default_rng(seed), {}
    while len(runs) < count:
        if len(times := outbreak(rng, people)) >= people / 10:
            runs[f"run{len(runs)}"] = np.histogram(times, np.arange(days + 1))[0]
    pd.DataFrame(runs, pd.date_range(START, periods=days + 1, name="date")[1:]).to_csv(
        "outbreaks.csv"
    )
