"""`fit.json` and `posterior.nc`. Each names what it was made from, so a stale one is refused."""

import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from epifit import __version__
from epifit.arrays import Floats
from epifit.errors import EpifitError
from epifit.files import (
    RECORD_FORMAT,
    read_record,
    replacing,
    require_record_format,
    sha256_of,
    write_record,
)
from epifit.inference.convergence import Convergence
from epifit.inference.posterior import Posterior
from epifit.series import Series
from epifit.stages.layout import Layout
from epifit.study import Study

if TYPE_CHECKING:
    from epifit.inference.fit import Fit


def load_series(study: Study, layout: Layout) -> Series:
    series = Series.load(layout.series)
    require_selection(study, series, layout.series)
    return series


def require_selection(study: Study, series: Series, folder: Path) -> None:
    if series.source.selection != study.selection:
        raise EpifitError(
            f"{folder} was cut for another version of {study.document.path}. "
            "Run 'epifit ingest' for this study."
        )


def save_fit(fit: "Fit", layout: Layout, seed: int) -> None:
    record = {
        "epifit": __version__,
        "seed": seed,
        "parameters": fit.names,
        "starts": [asdict(start) for start in fit.starts],
        "inputs": inputs_of(fit.study, fit.problem.series),
    }
    write_record(layout.fit, record)


def read_fit_record(study: Study, series: Series, layout: Layout) -> dict[str, Any]:
    remedy = "Run 'epifit fit' for this study."
    record = read_record(layout.fit, remedy)
    if record.get("inputs") != inputs_of(study, series):
        raise EpifitError(f"{layout.fit} is of another version of the study or its data. {remedy}")
    return record


def load_fit(study: Study, layout: Layout) -> "Fit":
    # Imported here, because the report stage reads these files and has no use for the solver.
    from epifit.inference.fit import Fit, Start
    from epifit.inference.problem import Problem

    series = load_series(study, layout)
    starts = [
        Start(**entry | {"loss": math.inf if entry["loss"] is None else entry["loss"]})
        for entry in read_fit_record(study, series, layout)["starts"]
    ]
    return Fit(Problem(study, series), starts)


def save_posterior(posterior: Posterior, layout: Layout, seed: int) -> None:
    """In ArviZ's layout. A chain is an ensemble, and its draws are its walkers' end to end."""
    problem = posterior.fit.problem
    ensembles, walkers, draws = next(iter(posterior.draws.values())).shape
    attributes = {
        "format": RECORD_FORMAT,
        "inference_library": "emcee",
        "epifit": __version__,
        "seed": seed,
        "data_origin": posterior.fit.origin,
        "fit_sha256": sha256_of(layout.fit),
        "converged": int(posterior.converged),
        "convergence": json.dumps(asdict(posterior.convergence)),
        "walkers": walkers,
        "steps": posterior.steps,
        "thin": posterior.thin,
    }
    variables = {
        name: (("chain", "draw"), values.reshape(ensembles, -1))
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
    groups = {
        "posterior": xr.Dataset(variables, axes, attributes),
        "observed_data": xr.Dataset(observed),
    }
    with replacing(layout.posterior) as scratch:
        xr.DataTree.from_dict(groups).to_netcdf(scratch, engine="h5netcdf")


def read_draws(layout: Layout) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The draws by `[ensemble, walker, draw]`, and the file's attributes."""
    path, remedy = layout.posterior, "Run 'epifit sample' for this study."
    try:
        stored = xr.load_dataset(path, group="posterior", engine="h5netcdf")
    except (OSError, ValueError, KeyError):
        raise EpifitError(f"{path} is missing or damaged. {remedy}") from None
    require_record_format(path, stored.attrs.get("format"))
    if stored.attrs["fit_sha256"] != sha256_of(layout.fit):
        raise EpifitError(f"{path} belongs to an earlier fit. {remedy}")
    shape = (stored.sizes["chain"], stored.attrs["walkers"], -1)
    return {str(name): stored[name].to_numpy().reshape(shape) for name in stored}, stored.attrs


def load_posterior(fit: "Fit", layout: Layout) -> Posterior:
    draws, attributes = read_draws(layout)
    convergence = Convergence(**json.loads(attributes["convergence"]))
    return Posterior(fit, draws, convergence, int(attributes["steps"]), int(attributes["thin"]))


def inputs_of(study: Study, series: Series) -> dict[str, Any]:
    """The files are kept whole: a fit must be readable after they have moved on."""
    return {
        "study": study.document.text,
        "model": study.model.text,
        "series_sha256": series.sha256,
        "location": series.source.location,
        "window": list(series.source.window),
    }
