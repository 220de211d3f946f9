"""A posterior as the groups of ArviZ's `InferenceData`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from epifit.core.arrays import Floats
from epifit.core.parallel import run_parallel
from epifit.inference.joint_prior import prior_draws
from epifit.inference.problem import Problem

MOST_VALUES = 2_000_000  # in a group that has one for each draw and period
BATCH = 2000  # draws that are solved at a time


def arviz_groups(
    problem: Problem, draws: Mapping[str, Floats], attributes: Mapping[str, Any], seed: int
) -> dict[str, xr.Dataset]:
    """For long series, `log_likelihood` and `posterior_predictive` have every n-th draw only.

    Args:
        draws: `[ensemble, walker, draw]`, by name.
    """
    chains = {name: values.reshape(len(values), -1).copy() for name, values in draws.items()}
    values = np.stack([chains[unknown.name] for unknown in problem.study.unknowns], axis=2)
    size = values[:, :, 0].size * sum(len(each.amounts) for each in problem.observed)
    kept = np.arange(0, values.shape[1], -(-size // MOST_VALUES))
    rows, rng = np.vstack(list(values[:, kept])), np.random.default_rng(seed)
    batches = np.array_split(rows, -(-len(rows) // BATCH))
    solved = run_parallel([partial(problem.expected_amounts, batch) for batch in batches])
    expected = list(map(np.vstack, zip(*solved, strict=True)))
    axes = {"chain": np.arange(len(values)), "draw": kept}

    def by_draw(terms: Floats, **last: Any) -> xr.DataArray:
        return xr.DataArray(terms.reshape(len(values), len(kept), -1).astype("f4"), axes | last)

    observed, predicted = {}, {}
    for each, amounts in zip(problem.observed, expected, strict=True):
        name, error = each.observation.name, each.error
        dates = {f"{name}_date": each.by_date.index}
        observed[name] = xr.DataArray(each.amounts, dates)
        reports = error.simulate(amounts, *problem.noise_terms(each.observation, rows), rng)
        predicted[name] = by_draw(reports, **dates)
    # One variable for all the series, since `az.loo` takes no more.
    if len(observed) > 1:
        days = {name: each[f"{name}_date"].to_index().date for name, each in observed.items()}
        name, dates = "reports", {"period": [f"{n} {day}" for n in days for day in days[n]]}
    pointwise = by_draw(np.hstack(problem.log_likelihoods(rows, expected)), **dates)
    prior = {name: each[None] for name, each in prior_draws(problem, seed).items()}
    return {
        "posterior": _by_chain(chains).assign_attrs(attributes),
        "posterior_predictive": xr.Dataset(predicted),
        "log_likelihood": xr.Dataset({name: pointwise}),
        "prior": _by_chain(prior),
        "observed_data": xr.Dataset(observed),
    }


def _by_chain(draws: Mapping[str, Floats]) -> xr.Dataset:
    chains, length = next(iter(draws.values())).shape
    variables = {name: (("chain", "draw"), values) for name, values in draws.items()}
    return xr.Dataset(variables, {"chain": range(chains), "draw": range(length)})
