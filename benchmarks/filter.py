"""The particle filter beside pypomp's, on the boarding-school outbreak and one core.

pypomp takes Euler-binomial steps, as its manual advises, so its likelihood depends on their length.
It is timed at each, with its own fast binomial sampler, and without compilation.
"""

import os
import time
from collections.abc import Callable
from dataclasses import replace

from epifit.target.dataset.own_file import own_reports

if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX starts its threads

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pypomp
from pypomp.random import fast_binomial
from scipy.special import logsumexp

import epifit
from epifit.inference.particle_filter import ParticleFilter
from epifit.target.dataset.selection import select
from epifit.target.problem import Problem

PARTICLES, REPEATS = 5000, 20
VALUES = {"beta": 1.8, "gamma": 0.5, "phi_inv": 0.1}
STEPS_A_DAY = (12, 48, 192, 768)


def rinit(theta_, key, covars, t0):
    return {"S": 762.0, "I": 1.0}


def rproc(X_, theta_, key, covars, t, dt):
    first, second = jax.random.split(key)
    infected = fast_binomial(first, X_["S"], -jnp.expm1(-theta_["beta"] * X_["I"] / 763 * dt))
    recovered = fast_binomial(second, X_["I"], -jnp.expm1(-theta_["gamma"] * dt))
    return {"S": X_["S"] - infected, "I": X_["I"] + infected - recovered}


def dmeas(Y_, X_, theta_, covars, t):
    size, mean = 1 / theta_["phi_inv"], jnp.maximum(X_["I"], 1e-5)
    return jax.scipy.stats.nbinom.logpmf(Y_["in_bed"], size, size / (size + mean))


def theirs(counts: np.ndarray, steps: int) -> Callable[[int], float]:
    model = pypomp.Pomp(
        ys=pd.DataFrame({"in_bed": counts}, np.arange(1.0, len(counts) + 1)),
        theta=pypomp.PompParameters(VALUES), statenames=["S", "I"], t0=0.0, rinit=rinit,
        rproc=rproc, dmeas=dmeas, nstep=steps,
    )  # fmt: skip

    def run(seed: int) -> float:
        model.pfilter(J=PARTICLES, key=jax.random.key(seed))
        return float(model.results()["logLik"].iloc[0])

    return run


def measured(run: Callable[[int], float]) -> tuple[float, float, float]:
    """The log of the mean likelihood, its standard error, and the least time of one run."""
    run(REPEATS)
    logs, seconds = [], []
    for seed in range(REPEATS):
        began = time.perf_counter()
        logs.append(run(seed))
        seconds.append(time.perf_counter() - began)
    return logsumexp(logs) - np.log(REPEATS), np.std(logs, ddof=1) / REPEATS**0.5, min(seconds)


def main() -> None:
    study = epifit.load_study("boarding-school")
    study = replace(study, model=replace(study.model, stochastic=True))
    problem = Problem(select(study, own_reports(study)))
    run, values = ParticleFilter(problem, PARTICLES), np.array([list(VALUES.values())])
    log, error, ours = measured(lambda n: run(values, np.array([n], np.uint64)).log_likelihoods[0])
    print(f"epifit: {log:.3f} ± {error:.3f} in {ours:.3f} s")
    for steps in STEPS_A_DAY:
        log, error, seconds = measured(theirs(problem.observed[0].amounts, steps))
        ratio = seconds / ours
        print(f"pypomp, {steps} steps a day: {log:.3f} ± {error:.3f}, {ratio:.1f} times as long")


if __name__ == "__main__":
    main()
