"""NumPyro's NUTS on the benchmark's studies, with one chain for each seed."""

import json
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from common import run_chains
from jax.experimental.ode import odeint
from numpyro import sample
from numpyro.infer import MCMC, NUTS, init_to_value
from numpyro.infer.util import unconstrain_fn

numpyro.enable_x64()
solve = partial(odeint, rtol=1e-6, atol=1e-5, mxstep=1000)  # as in NumPyro's example of an ODE
positive = partial(dist.TruncatedNormal, low=0.0)


def boarding_school(data: SimpleNamespace) -> None:
    def sir(y: jax.Array, t: float, beta: float, gamma: float) -> jax.Array:
        infections = beta * y[0] * y[1] / 763
        return jnp.stack([-infections, infections - gamma * y[1]])

    rates = sample("beta", positive(2, 1)), sample("gamma", positive(0.4, 0.5))
    y = solve(sir, jnp.array([762.0, 1.0]), jnp.append(0.0, data.times), *rates)
    size = 1 / sample("phi_inv", dist.Exponential(5))
    sample("in_bed", dist.NegativeBinomial2(y[1:, 1], size), obs=data.in_bed)


def lynx_hare(data: SimpleNamespace) -> None:
    def predation(y: jax.Array, t: float, *rates: float) -> jax.Array:
        alpha, beta, gamma, delta = rates
        return jnp.stack([alpha - beta * y[1], delta * y[0] - gamma]) * y

    priors = [positive(1, 0.5), positive(0.05, 0.05)] * 2
    rates = map(sample, ("alpha", "beta", "gamma", "delta"), priors)
    start = [sample(name, dist.LogNormal(np.log(10), 1)) for name in ("H0", "L0")]
    logs = jnp.log(solve(predation, jnp.stack(start), data.times, *rates))
    for name, expected in zip(("hare", "lynx"), logs.T, strict=True):
        sigma = sample(f"sigma_{name}", dist.LogNormal(-1, 1))
        sample(name, dist.LogNormal(expected, sigma), obs=getattr(data, name))


def districts(data: SimpleNamespace) -> None:
    """Runge-Kutta steps of a day, which are exact enough here and quick to differentiate."""
    priors = {"beta": dist.LogNormal(np.log(0.3), 0.5), "I0": dist.LogNormal(np.log(10), 1.5)}
    beta, first = (
        jnp.stack([sample(f"{name}[District {n + 1}]", prior) for n in range(len(data.people))])
        for name, prior in priors.items()
    )

    def rates(y: jax.Array) -> jax.Array:
        new = beta * (data.people - first - y[0]) * y[1] / data.people
        return jnp.stack([new, new - 0.2 * y[1]])

    def day(y: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        k1 = rates(y)
        k2 = rates(y + k1 / 2)
        k3 = rates(y + k2 / 2)
        change = (k1 + 2 * (k2 + k3) + rates(y + k3)) / 6
        return y + change, change[0]

    daily = jax.lax.scan(day, jnp.stack([0 * first, first]), length=7 * len(data.cases))[1]
    expected = 0.1 * daily.reshape(len(data.cases), 7, -1).sum(axis=1)
    size = 1 / sample("k", dist.Exponential(5))
    sample("cases", dist.NegativeBinomial2(expected, size), obs=data.cases)


def main(name: str, folder: Path, warm_up: int, draws: int, seeds: list[int]) -> dict:
    given = json.loads((folder / "given.json").read_text())
    data = SimpleNamespace(**{key: np.array(each) for key, each in given["data"].items()})
    names, starts = given["names"], np.array(given["starts"])
    model = partial(globals()[name.replace("-", "_")], data)
    points = [dict(zip(names, each, strict=True)) for each in starts]
    kernel = NUTS(
        model, dense_mass=[tuple(names)], init_strategy=init_to_value(values=points[0]),
        inverse_mass_matrix={tuple(names): np.array(given["covariance"])},
    )  # fmt: skip

    def chain(key: jax.Array, start: dict) -> tuple[jax.Array, jax.Array]:
        mcmc = MCMC(kernel, num_warmup=warm_up, num_samples=draws, progress_bar=False)
        mcmc.run(key, init_params=start)
        values = jnp.column_stack([mcmc.get_samples()[each] for each in names])
        return values, mcmc.get_extra_fields()["diverging"].sum()

    arguments = [(jax.random.key(s), unconstrain_fn(model, (), {}, points[s])) for s in seeds]
    began = time.process_time()
    compiled = jax.jit(chain).lower(*arguments[0]).compile()
    found = {"compiling": time.process_time() - began, "seconds": [], "divergent": 0}
    for seed, own in zip(seeds, arguments, strict=True):
        began = time.process_time()
        values, divergent = jax.block_until_ready(compiled(*own))
        found["seconds"].append(time.process_time() - began)
        found["divergent"] += int(divergent)
        np.save(folder / f"NumPyro-{seed}.npy", values)
    return found


if __name__ == "__main__":
    run_chains(main)
