"""Posterior draws as labelled arrays, and as the groups of `posterior.nc` that ArviZ expects.

Strata and the dates of knots become dimensions here.
"""

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from epifit.core.arrays import Floats
from epifit.core.parallel import run_parallel
from epifit.inference.labels import labels_of
from epifit.inference.sample.smoothing import PATHS
from epifit.model.strata import Strata, bare
from epifit.study.definition import DatedStudy
from epifit.target.joint_prior import prior_draws
from epifit.target.problem import Problem

MOST_DRAWS, MOST_VALUES = 4200, 2_000_000  # in a group that has one for each draw and period
BATCH = 1000  # draws that are solved at a time


def arviz_groups(
    problem: Problem, draws: Mapping[str, Floats], attributes: Mapping[str, Any], seed: int
) -> dict[str, xr.Dataset]:
    """Return the posterior, the prior, the data, the predictions and the log likelihood, by group
    name.

    `log_likelihood` and `posterior_predictive` have only every n-th draw.

    Args:
        problem: The study with its data.
        draws: By name, each by `[ensemble, walker, draw]`.
        attributes: The attributes of the group `posterior`.
        seed: The random seed of the predictions and the prior draws.
    """
    study = problem.study
    chains = {name: values.reshape(len(values), -1) for name, values in draws.items()}
    values = np.stack([chains[unknown.name] for unknown in study.unknowns], axis=2)
    size = values[:, :, 0].size * sum(len(series.amounts) for series in problem.observed)
    thin = -(-values[:, :, 0].size // (PATHS if study.model.stochastic else MOST_DRAWS))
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
        days = {
            name: series[f"{bare(name)}_date"].to_index().date for name, series in observed.items()
        }
        name, dates = "reports", {"period": [f"{n} {day}" for n in days for day in days[n]]}
    pointwise = by_draw(np.hstack(problem.log_likelihoods(rows, expected)), **dates)
    prior = {name: values[None] for name, values in prior_draws(problem, seed).items()}
    return {
        "posterior": by_chain(chains, study).assign_attrs(attributes),
        "posterior_predictive": by_group(predicted, study.series_strata),
        "log_likelihood": xr.Dataset({bare(name): pointwise}),
        "prior": by_chain(prior, study),
        "observed_data": by_group(observed, study.series_strata),
    }


def by_chain(draws: Mapping[str, Floats], study: DatedStudy | None = None) -> xr.Dataset:
    """Return the `draws` of a `study` by chain and draw. Each index of their first axis is a
    chain.
    """
    chains = {name: values.reshape(len(values), -1) for name, values in draws.items()}
    return labelled(chains, ("chain", "draw"), study)


def labelled(
    draws: Mapping[str, Floats], axes: Sequence[str], study: DatedStudy | None
) -> xr.Dataset:
    """Return the draws of each name, with a dimension for each stratum and for the dates of knots.

    The attribute `places` has, for each name, its variable and its place along those dimensions.

    Args:
        axes: The names of the axes that each of the `draws` has already.
    """
    strata = study.model.strata if study else Strata()
    labels = labels_of(draws, study)
    coordinates = {
        axis: np.arange(size)
        for axis, size in zip(axes, next(iter(draws.values())).shape, strict=True)
    }
    dimensions = {*axes, *strata.groups}
    members = defaultdict[str, dict[str, dict[str, Any]]](dict)  # by variable, then by name
    for name, (variable, cell, date) in labels.items():
        if date is None or name == strata.name_in(variable, cell):
            members[f"{variable}_" if variable in dimensions else variable][name] = dict(cell)
        if date is not None:
            members[f"{variable}_over_time"][name] = {**cell, f"{variable}_date": date}
    variables, places = {}, dict[str, list[Any]]()
    for variable, own in members.items():
        further = {
            axis: list(strata.groups.get(axis) or sorted({label[axis] for label in own.values()}))
            for axis in next(iter(own.values()))
        }
        values = np.full([len(axis) for axis in (coordinates | further).values()], np.nan)
        for name, label in own.items():
            place: list[Any] = [further[axis].index(label[axis]) for axis in further]
            values[(..., *place)] = draws[name]
            places[name] = [variable, *place]
        variables[variable] = xr.DataArray(values, coordinates | further)
    return xr.Dataset(
        variables, attrs={"places": json.dumps({name: places[name] for name in draws})}
    )


def by_group(arrays: Mapping[str, xr.DataArray], strata: Strata) -> xr.Dataset:
    """Return the draws of each observed series as one array, with a dimension for each of its
    strata, such as age.
    """
    members = defaultdict[str, list[str]](list)
    for name in arrays:
        members[strata.without(name, strata.groups)].append(name)
    variables = {}
    for variable, names in members.items():
        own = xr.align(*(arrays[name] for name in names), join="outer")
        cells = [strata.cell_of(name) for name in names]
        axes = {
            stratum: list(dict.fromkeys(cell[stratum] for cell in cells)) for stratum in cells[0]
        }
        values = np.full((*own[0].shape, *map(len, axes.values())), np.nan, own[0].dtype)
        for cell, array in zip(cells, own, strict=True):
            place: list[Any] = [axes[stratum].index(label) for stratum, label in cell.items()]
            values[..., *place] = array
        variables[variable] = xr.DataArray(values, {d: own[0][d] for d in own[0].dims} | axes)
    return xr.Dataset(variables)
