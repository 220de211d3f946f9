"""`fit.json` and `posterior.nc`. Each names what it was made from, so a stale one is refused."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5netcdf
import pandas as pd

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
from epifit.inference import exchange
from epifit.inference.convergence import Convergence
from epifit.inference.posterior import Posterior, digest
from epifit.series import Series
from epifit.stages.layout import Layout
from epifit.study import Study

if TYPE_CHECKING:
    from epifit.inference.fit import Fit

_DIAGNOSE = "Run 'epifit diagnose' for this study."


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
    import xarray as xr

    groups = exchange.groups(posterior)
    groups["posterior"].attrs.update(
        format=RECORD_FORMAT, seed=seed, fit_sha256=sha256_of(layout.fit)
    )
    with replacing(layout.posterior) as scratch:
        xr.DataTree.from_dict(groups).to_netcdf(scratch, engine="h5netcdf")


def read_draws(layout: Layout) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The draws by `[ensemble, walker, draw]`, and the file's attributes."""
    path, remedy = layout.posterior, "Run 'epifit sample' for this study."
    try:
        with h5netcdf.File(path, "r") as file:
            group = file["posterior"]
            attributes = dict(group.attrs)
            stored = {name: each[...] for name, each in group.variables.items() if each.ndim == 2}
    except (OSError, ValueError, KeyError):
        raise EpifitError(f"{path} is missing or damaged. {remedy}") from None
    require_record_format(path, attributes.get("format"))
    if attributes["fit_sha256"] != sha256_of(layout.fit):
        raise EpifitError(f"{path} belongs to an earlier fit. {remedy}")
    shape = attributes["walkers"], -1
    return {name: each.reshape(len(each), *shape) for name, each in stored.items()}, attributes


def read_summary(layout: Layout, draws: Mapping[str, Floats]) -> dict[str, Any]:
    summary = read_record(layout.summary, _DIAGNOSE)
    if summary["posterior"]["sha256"] != digest(draws):
        raise EpifitError(f"{layout.summary} belongs to an earlier posterior. {_DIAGNOSE}")
    return summary


def read_table(path: Path, dates: Sequence[str] = (), remedy: str = _DIAGNOSE) -> pd.DataFrame:
    """The columns named in `dates` are read as such, where the table has them."""
    try:
        # A series or a parameter may well be called NA.
        table = pd.read_csv(path, keep_default_na=False, na_values="")
        return table.assign(
            **{name: pd.to_datetime(table[name]) for name in dates if name in table}
        )
    except (OSError, ValueError):
        raise EpifitError(f"{path} is missing or damaged. {remedy}") from None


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
