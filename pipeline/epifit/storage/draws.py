"""`posterior.nc`, the summary and the tables, read without loading the solver."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.core.files import read_record, require_record_format, sha256_of, without_guards
from epifit.inference.sample.export import digest
from epifit.storage.layout import Layout

_DIAGNOSE = "Run 'epifit diagnose' for this study."
# By table, since in others a column called date or time is a parameter.
_DATES = {
    **dict.fromkeys(
        ["curves", "periods", "rt", "rt-by-group", "attack-rate", "varying", "nowcast"], ("date",)
    ),
    **dict.fromkeys(["scenario-curves", "phase-plane"], ("time",)),
    "forecasts": ("reference_date", "target_end_date"),
}
# A scenario may be called 2024, and a location 01.
_TEXTS = {
    **dict.fromkeys(["curves", "periods", "autocorrelation", "nowcast"], ("series",)),
    **dict.fromkeys(["parameters", "varying"], ("parameter",)),
    **dict.fromkeys(
        ["scenarios", "scenario-curves", "phase-plane", "final-sizes"], ("scenario", "output")
    ),
    "forecasts": ("location", "target"),
}


def read_draws(layout: Layout) -> tuple[dict[str, Floats], dict[str, Any]]:
    """The draws by `[ensemble, walker, draw]`, and the file's attributes."""
    path, remedy = layout.posterior, "Run 'epifit sample' for this study."
    try:
        with h5netcdf.File(path, "r") as file:
            group = file["posterior"]
            attributes = dict(group.attrs)
            stored = {name: each[...] for name, each in group.variables.items() if each.ndim >= 2}
    except (OSError, ValueError, KeyError):
        raise EpifitError(f"{path} is missing or damaged. {remedy}") from None
    require_record_format(path, attributes.get("format"))
    if attributes["fit_sha256"] != sha256_of(layout.fit):
        raise EpifitError(f"{path} belongs to an earlier fit. {remedy}")
    if places := json.loads(attributes.get("places", "{}")):  # of each name, in the arrays by group
        stored = {name: stored[array][:, :, *index] for name, (array, *index) in places.items()}
    shape = attributes["walkers"], -1
    return {name: each.reshape(len(each), *shape) for name, each in stored.items()}, attributes


def read_summary(layout: Layout, draws: Mapping[str, Floats]) -> dict[str, Any]:
    summary = read_record(layout.summary, _DIAGNOSE)
    if summary["posterior"]["sha256"] != digest(draws):
        raise EpifitError(f"{layout.summary} belongs to an earlier posterior. {_DIAGNOSE}")
    return summary if "checks" in summary["posterior"] else _migrated(summary)


def _migrated(summary: dict[str, Any]) -> dict[str, Any]:
    """That of release 0.1, which judged a curve by whether its R² reached 0.7."""
    checks = {
        name: {"verdict": "flat" if r2 is None else "follows" if r2 >= 0.7 else "scatters"}
        for name, r2 in summary["fit"]["r2_per_period"].items()
    }
    return summary | {
        "fit": summary["fit"] | {"contradicts": []},
        "posterior": summary["posterior"] | {"checks": checks, "modes": {}},
        "other_readings": {},
        "missed_pulse": False,
    }


def read_table(path: Path, remedy: str = _DIAGNOSE) -> pd.DataFrame:
    texts = dict.fromkeys(_TEXTS.get(path.stem, ()), str)
    try:
        # A series or a parameter may well be called NA.
        table = without_guards(pd.read_csv(path, keep_default_na=False, na_values="", dtype=texts))
        return table.assign(**{n: pd.to_datetime(table[n]) for n in _DATES.get(path.stem, ())})
    except (OSError, ValueError, KeyError):
        raise EpifitError(f"{path} is missing or damaged. {remedy}") from None
