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
from epifit.project.migrations import as_fitted, upgraded_series, upgraded_study, upgraded_summary
from epifit.study import Study
from epifit.study.loading import stored_text
from epifit.study.schema import STUDY_FORMAT
from epifit.target.dataset import Dataset
from epifit.target.dataset.dataset import selection_of


def load_dataset(study: Study, layout: Layout) -> Dataset:
    """Return the stored series of a `study`, ready to be fitted."""
    return dataset_in(study, Series.load(layout.series), layout.series)


def load_fitted(study: Study, layout: Layout) -> tuple[Dataset, dict[str, Any]]:
    """Return the dataset of a stored fit, and the content of its `fit.json`.

    The fit is refused if the study or its series have changed since.
    """
    series, remedy = Series.load(layout.series), "Run 'epifit fit' for this study."
    record = read_record(layout.fit, remedy)
    dataset = dataset_in(as_fitted(study, record), series, layout.series)
    if not same_inputs(record.get("inputs"), inputs_of(dataset.study, dataset.series), study):
        raise EpifitError(f"{layout.fit} is of another version of the study or its data. {remedy}")
    return dataset, record


def inputs_of(study: Study, series: Series) -> dict[str, Any]:
    """Return a record of what a result was made from.

    It holds the whole text of the study and the model, so that a fit can be read after they change.
    """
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
    """Return whether two records of a result's study, model and data agree. Spacing and comments
    are ignored.
    """
    if then is None or now is None:
        return then == now
    return {**then, "study": ""} == {**now, "study": ""} and says_the_same(then["study"], study)


def says_the_same(text: str, study: Study) -> bool:
    """Return whether the `text` of a stored study file has the same entries as `study`, with the
    parameters in the same order. `decide` is left aside, since no fit depends on it.
    """

    def meaning(text: str) -> tuple[object, ...]:
        path = Path(study.name)
        document = Document.of_text(stored_text(Document.of_text(text, path)), path)
        document.require_format("study", STUDY_FORMAT)
        content = {k: v for k, v in upgraded_study(document.content).items() if k != "decide"}
        ordered = ("observe", "estimate", "uncertain", "vary", "noise")
        return content, [list(content.get(section, ())) for section in ordered]

    return text == study.text or meaning(text) == meaning(study.text)


def dataset_in(study: Study, series: Series, folder: Path) -> Dataset:
    """Return the dataset of `series` that were stored in a `folder`, if this `study` selected
    them.
    """
    series = upgraded_series(series, study)
    if series.source.selection != selection_of(study):
        raise EpifitError(
            f"{folder} holds the series of another version of {study.document.path}. "
            "Run 'epifit ingest' for this study."
        )
    return Dataset.of(study, series)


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
    """Return the stored draws of each name as `[ensemble, walker, draw]`, and the file's
    attributes.
    """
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
    return {name: draws.reshape(len(draws), *shape) for name, draws in stored.items()}, attributes


def read_summary(layout: Layout, draws: Mapping[str, Floats]) -> Summary:
    """Return the content of `summary.json`. It is refused if it describes other `draws`."""
    summary = read_record(layout.summary, _DIAGNOSE)
    if summary["posterior"]["sha256"] != digest(draws):
        raise EpifitError(f"{layout.summary} belongs to an earlier posterior. {_DIAGNOSE}")
    return upgraded_summary(summary)


def read_table(path: Path, remedy: str = _DIAGNOSE) -> pd.DataFrame:
    """Return a stored CSV table, with its dates parsed. If it cannot be read, the error gives
    `remedy`.
    """
    texts = dict.fromkeys(_TEXTS.get(path.stem, ()), str)
    try:
        # A series or a parameter may well be called NA.
        table = without_guards(pd.read_csv(path, keep_default_na=False, na_values="", dtype=texts))
        table = table.drop(columns="simulated", errors="ignore")
        return table.assign(**{n: pd.to_datetime(table[n]) for n in _DATES.get(path.stem, ())})
    except (OSError, ValueError, KeyError):
        raise EpifitError(f"{path} is missing or damaged. {remedy}") from None
