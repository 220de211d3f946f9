"""A posterior as the groups of ArviZ's `InferenceData`."""

import json
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from epifit.core.arrays import Floats
from epifit.core.parallel import run_parallel
from epifit.inference.sample.smoothing import PATHS
from epifit.model.strata import Strata, bare
from epifit.target.joint_prior import prior_draws
from epifit.target.problem import Problem

MOST_VALUES = 2_000_000  # in a group that has one for each draw and period
BATCH = 2000  # draws that are solved at a time


def arviz_groups(
    problem: Problem, draws: Mapping[str, Floats], attributes: Mapping[str, Any], seed: int
) -> dict[str, xr.Dataset]:
    """For long series, `log_likelihood` and `posterior_predictive` have every n-th draw only.

    Args:
        draws: `[ensemble, walker, draw]`, by name.
    """
    study = problem.study
    chains = {name: values.reshape(len(values), -1).copy() for name, values in draws.items()}
    values = np.stack([chains[unknown.name] for unknown in study.unknowns], axis=2)
    size = values[:, :, 0].size * sum(len(each.amounts) for each in problem.observed)
    thin = -(-values[:, :, 0].size // PATHS) if study.model.stochastic else 1
    kept = np.arange(0, values.shape[1], max(thin, -(-size // MOST_VALUES)))
    rows, rng = np.vstack(list(values[:, kept])), np.random.default_rng(seed)
    batches = np.array_split(
        rows, -(-len(rows) // (PATHS // 4 if study.model.stochastic else BATCH))
    )
    solved = run_parallel([partial(problem.expected_amounts, batch) for batch in batches])
    expected = list(map(np.vstack, zip(*solved, strict=True)))
    axes = {"chain": np.arange(len(values)), "draw": kept}

    def by_draw(terms: Floats, **last: Any) -> xr.DataArray:
        return xr.DataArray(terms.reshape(len(values), len(kept), -1).astype("f4"), axes | last)

    observed, predicted = {}, {}
    for each, amounts in zip(problem.observed, expected, strict=True):
        name, error = each.observation.name, each.error
        dates = {f"{bare(name)}_date": each.by_date.index}
        observed[name] = xr.DataArray(each.amounts, dates)
        reports = error.simulate(amounts, *problem.noise_terms(each.observation, rows), rng)
        predicted[name] = by_draw(reports, **dates)
    # One variable for all the series, since `az.loo` takes no more.
    if len(observed) > 1:
        days = {name: each[f"{bare(name)}_date"].to_index().date for name, each in observed.items()}
        name, dates = "reports", {"period": [f"{n} {day}" for n in days for day in days[n]]}
    pointwise = by_draw(np.hstack(problem.log_likelihoods(rows, expected)), **dates)
    prior = {name: each[None] for name, each in prior_draws(problem, seed).items()}
    return {
        "posterior": by_chain(chains, study.model.strata).assign_attrs(attributes),
        "posterior_predictive": _by_group(predicted, study.series_strata),
        "log_likelihood": xr.Dataset({bare(name): pointwise}),
        "prior": by_chain(prior, study.model.strata),
        "observed_data": _by_group(observed, study.series_strata),
    }


def by_chain(draws: Mapping[str, Floats], strata: Strata) -> xr.Dataset:
    chains, length = next(iter(draws.values())).shape
    axes = {"chain": range(chains), "draw": range(length)}
    return _by_group({name: xr.DataArray(values, axes) for name, values in draws.items()}, strata)


def _by_group(arrays: Mapping[str, xr.DataArray], strata: Strata) -> xr.Dataset:
    """With a dimension for each stratum. The attribute `places` says where each name has gone."""
    members, places = defaultdict[str, list[str]](list), dict[str, list[Any]]()
    for name in arrays:
        members[variable := strata.without(name, strata.groups)].append(name)
        cell = strata.cell_of(name)
        places[name] = [variable, *(strata.groups[s].index(label) for s, label in cell.items())]
    variables = {}
    for variable, names in members.items():
        own = xr.align(*(arrays[name] for name in names), join="outer")
        axes = {stratum: list(strata.groups[stratum]) for stratum in strata.cell_of(names[0])}
        values = np.full((*own[0].shape, *map(len, axes.values())), np.nan, own[0].dtype)
        for name, each in zip(names, own, strict=True):
            values[..., *places[name][1:]] = each
        variables[variable] = xr.DataArray(values, {d: own[0][d] for d in own[0].dims} | axes)
    return xr.Dataset(variables, attrs={"places": json.dumps(places)} if strata.groups else {})
