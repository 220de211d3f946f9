"""Posterior draws in the forms that pandas and ArviZ take.

The functions take `draws` by name, each by `[ensemble, walker, draw]`.
"""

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
    """Return a table with a column for each name, and a row for each ensemble, walker and draw."""
    shape = next(iter(draws.values())).shape
    index = pd.MultiIndex.from_product(
        [range(size) for size in shape], names=["ensemble", "walker", "draw"]
    )
    return pd.DataFrame({name: values.ravel() for name, values in draws.items()}, index)


def inference_data(datasets: Mapping[str, "xr.Dataset"]) -> Any:
    """Return the `datasets` of each group in the container that the installed ArviZ works on."""
    import xarray as xr

    arviz = quiet_arviz()
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**datasets)
    return xr.DataTree.from_dict(dict(datasets))


def quiet_arviz() -> ModuleType:
    """Return the module arviz, imported without its warning about its next version."""
    with warnings.catch_warnings(action="ignore"):  # it announces its next major version
        import arviz
    return arviz


def digest(draws: Mapping[str, Floats]) -> str:
    """Return a SHA-256 of the `draws`, by which later results are matched to them."""
    return hashlib.sha256(np.array(list(draws.values())).tobytes()).hexdigest()
