"""Draws in the forms that pandas and ArviZ take."""

import hashlib
import warnings
from collections.abc import Mapping
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr


def as_table(draws: Mapping[str, Floats]) -> pd.DataFrame:
    shape = next(iter(draws.values())).shape
    index = pd.MultiIndex.from_product(
        [range(size) for size in shape], names=["ensemble", "walker", "draw"]
    )
    return pd.DataFrame({name: values.ravel() for name, values in draws.items()}, index)


def inference_data(datasets: Mapping[str, "xr.Dataset"]) -> Any:
    """Return groups in the container that the installed ArviZ works on."""
    import xarray as xr

    arviz = quiet_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(dict(datasets))


def quiet_arviz() -> ModuleType:
    with warnings.catch_warnings(action="ignore"):  # it announces its next major version
        import arviz
    return arviz


def digest(draws: Mapping[str, Floats]) -> str:
    return hashlib.sha256(np.array(list(draws.values())).tobytes()).hexdigest()
