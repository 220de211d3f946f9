"""Draws in the forms that pandas and ArviZ take."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pandas as pd

from epifit import __version__
from epifit.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

    from epifit.inference.posterior import Posterior


def as_table(draws: Mapping[str, Floats]) -> pd.DataFrame:
    shape = next(iter(draws.values())).shape
    index = pd.MultiIndex.from_product(
        [range(size) for size in shape], names=["ensemble", "walker", "draw"]
    )
    return pd.DataFrame({name: values.ravel() for name, values in draws.items()}, index)


def groups(posterior: "Posterior") -> dict[str, "xr.Dataset"]:
    """A chain is an ensemble, and its draws are its walkers' end to end."""
    import xarray as xr  # most stages only read draws, which needs less

    problem = posterior.fit.problem
    ensembles, walkers, draws = next(iter(posterior.draws.values())).shape
    attributes = {
        "inference_library": "emcee",
        "epifit": __version__,
        "data_origin": posterior.fit.origin,
        "converged": int(posterior.converged),
        "convergence": json.dumps(asdict(posterior.convergence)),
        "walkers": walkers,
        "steps": posterior.steps,
        "thin": posterior.thin,
    }
    variables = {
        name: (("chain", "draw"), values.reshape(ensembles, -1).copy())
        for name, values in posterior.draws.items()
    }
    axes = {"chain": range(ensembles), "draw": range(walkers * draws)}
    observed = {
        target.observation.name: xr.DataArray(
            target.amounts,
            {f"{target.observation.name}_date": problem.study.window.dates[target.periods.ends]},
        )
        for target in problem.targets
    }
    return {
        "posterior": xr.Dataset(variables, axes, attributes),
        "observed_data": xr.Dataset(observed),
    }


def inference_data(datasets: Mapping[str, "xr.Dataset"]) -> Any:
    return quiet_arviz().InferenceData(**datasets)


def quiet_arviz() -> ModuleType:
    with warnings.catch_warnings(action="ignore"):  # it announces its next major version
        import arviz
    return arviz
