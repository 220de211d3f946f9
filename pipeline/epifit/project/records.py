"""A study's stored series, draws, summary and tables, read without loading the solver.

Each result names what it was made from, so that a stale one is refused.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5netcdf
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.document import Document
from epifit.core.errors import EpifitError
from epifit.core.files import read_record, require_record_format, sha256_of, without_guards
from epifit.data.series import Series
from epifit.diagnostics.record import Summary
from epifit.inference.sample.export import digest
from epifit.project.layout import Layout
from epifit.project.migrations import upgraded_series, upgraded_study, upgraded_summary
from epifit.study import Study
from epifit.study.schema import STUDY_FORMAT
from epifit.target.dataset import Dataset
from epifit.target.dataset.dataset import selection_of

# What a result was made from. Each result names that, so that a stale one is refused.


def load_dataset(study: Study, layout: Layout) -> Dataset:
    return dataset_in(study, Series.load(layout.series), layout.series)


def read_fit_record(dataset: Dataset, layout: Layout) -> dict[str, Any]:
    remedy = "Run 'epifit fit' for this study."
    record = read_record(layout.fit, remedy)
    if not same_inputs(
        record.get("inputs"), inputs_of(dataset.study, dataset.series), dataset.study
    ):
        raise EpifitError(f"{layout.fit} is of another version of the study or its data. {remedy}")
    return record


def inputs_of(study: Study, series: Series) -> dict[str, Any]:
    """The files are kept whole: a fit must be readable after they have moved on."""
    return {
        "study": study.text,
        "model": study.model.text,
        "series_sha256": series.sha256,
        "location": series.source.location,
        "window": list(series.source.window),
    }


def same_inputs(
    then: Mapping[str, Any] | None, now: Mapping[str, Any] | None, study: Study
) -> bool:
    """Return whether two results of `inputs_of` agree, layout and comments aside."""
    if then is None or now is None:
        return then == now
    return {**then, "study": ""} == {**now, "study": ""} and says_the_same(then["study"], study)


def says_the_same(text: str, study: Study) -> bool:
    """Return whether a stored study file has the entries of `study`, and its order of unknowns."""

    def meaning(text: str) -> tuple[object, ...]:
        document = Document.of_text(text, Path(study.name))
        document.require_format("study", STUDY_FORMAT)
        content = upgraded_study(document.content, study.model.stochastic)
        ordered = ("observe", "estimate", "uncertain", "vary", "noise")
        return content, [list(content.get(section, ())) for section in ordered]

    return text == study.text or meaning(text) == meaning(study.text)


def dataset_in(study: Study, series: Series, folder: Path) -> Dataset:
    series = upgraded_series(series, study)
    if series.source.selection != selection_of(study):
        raise EpifitError(
            f"{folder} was cut for another version of {study.document.path}. "
            "Run 'epifit ingest' for this study."
        )
    return Dataset.of(study, series)


# `posterior.nc`, the summary and the tables, read without loading the solver.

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
            stored = {
                name: variable[...]
                for name, variable in group.variables.items()
                if variable.ndim >= 2
            }
    except (OSError, ValueError, KeyError):
        raise EpifitError(f"{path} is missing or damaged. {remedy}") from None
    require_record_format(path, attributes.get("format"))
    if attributes["fit_sha256"] != sha256_of(layout.fit):
        raise EpifitError(f"{path} belongs to an earlier fit. {remedy}")
    if places := json.loads(attributes.get("places", "{}")):  # of each name, in the arrays by group
        stored = {name: stored[array][:, :, *index] for name, (array, *index) in places.items()}
    shape = attributes["walkers"], -1
    return {name: each.reshape(len(each), *shape) for name, each in stored.items()}, attributes


def read_summary(layout: Layout, draws: Mapping[str, Floats]) -> Summary:
    summary = read_record(layout.summary, _DIAGNOSE)
    if summary["posterior"]["sha256"] != digest(draws):
        raise EpifitError(f"{layout.summary} belongs to an earlier posterior. {_DIAGNOSE}")
    return upgraded_summary(summary)


def read_table(path: Path, remedy: str = _DIAGNOSE) -> pd.DataFrame:
    texts = dict.fromkeys(_TEXTS.get(path.stem, ()), str)
    try:
        # A series or a parameter may well be called NA.
        table = without_guards(pd.read_csv(path, keep_default_na=False, na_values="", dtype=texts))
        return table.assign(**{n: pd.to_datetime(table[n]) for n in _DATES.get(path.stem, ())})
    except (OSError, ValueError, KeyError):
        raise EpifitError(f"{path} is missing or damaged. {remedy}") from None
