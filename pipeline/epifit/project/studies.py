"""The loading of a study from a file, a dict or text, with its model, its base and its data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.core.document import Document, is_yaml
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.core.files import SHIPPED, digest_of
from epifit.data.hints import Ambiguous, Hints, hints_from
from epifit.data.reading import Data, DataFile, DataTable, open_data
from epifit.data.series import usual_gap, with_derived
from epifit.data.surveys import read_surveys
from epifit.model import Model
from epifit.model.loading import find_model_document
from epifit.model.schema import MODEL_FORMAT
from epifit.project.layout import Layout
from epifit.project.migrations import upgraded_study
from epifit.study import Study
from epifit.study.groups import written_out
from epifit.study.inheritance import extending
from epifit.study.loading import build_study
from epifit.study.schema import STUDY_FORMAT, StudyFile
from epifit.study.variants import at_location, slug_of, surveyed, up_to_date
from epifit.study.window import Span, window_for
from epifit.target.dataset.own_file import own_reports, read_columns, reported_dates

SHORTEST_OVERLAP = pd.Timedelta(days=42)  # of a study's window and another file
_FOLDERS = (Path("studies"), SHIPPED / "studies")

GivenStudy = str | Path | Mapping[str, Any]


def load_study(
    study: GivenStudy,
    *,
    location: str | None = None,
    latest: bool = False,
    data: Data | None = None,
    hints: Mapping[str, Any] | None = None,
    surveys: str | Path | None = None,
    name: str | None = None,
) -> Study:
    """Return a study, checked and ready to fit.

    Args:
        study: The path of a study file, a name in `studies/` or among the shipped studies, or the
            content of a study file as a dict or as text.
        location: Another country, or a place in `data`.
        latest: Move the window up to the newest data, at its length.
        data: A DataFrame, a Series or the path of a file. It takes the place of the study's own
            source, if that has one. A study with no `window` then covers all of the data.
        hints: How to read `data`, by the keys of a study's `data` block: `{"year": 2020}`.
        surveys: A file of serosurveys, to fit as well.
        name: The name of its folder in `fits/`. By default, that of its file, or its title.
    """
    document = study_document(study)
    variant = Variant(
        latest,
        None if data is None else open_data(data, _first_column(document)),
        hints_from(hints or {}),
        None if surveys is None else Path(surveys),
    )
    if name is None:
        return variant.load(document, location)
    if name != slug_of(name):
        raise EpifitError(
            f"'{name}' cannot name a study's folder. Write '{slug_of(name) or 'study'}'."
        )
    return replace(variant.load(document, location), name=name)


def study_document(study: GivenStudy) -> Document:
    """Return the document of what `load_study` takes, with all that it inherits."""
    if isinstance(study, Mapping) and isinstance(model := study.get("model"), Model):
        study = {**study, "model": model.path if model.path.suffix else model.text}
    if isinstance(study, str | Mapping) and is_yaml(study):
        return _with_base(Document.in_memory(study, "study", STUDY_FORMAT), [])
    if not isinstance(study, str | Path):
        raise EpifitError(
            f"the study is a {type(study).__name__}. Pass a name, a path, a dict or YAML text."
        )
    try:
        return _with_base(Document.read(_find(str(study), Path())), [])
    except ValidationError as invalid:
        raise EpifitError(str(invalid)) from None


def is_of_places(document: Document) -> bool:
    """Return whether a study's `document` is that of a study of many places."""
    return "places" in document.content and "model" not in document.content


def shipped_study(name: str) -> Path:
    """Return a study's file as epifit ships it, whatever is in the project's own `studies/`."""
    return SHIPPED / "studies" / f"{name}.yaml"


def stored_study(inputs: Mapping[str, Any], name: str) -> Study:
    """Return the study whose file is stored within a fit. Its only data are the series of
    that fit.
    """
    document = Document.of_text(inputs["study"], Path(name))
    model = Document.of_text(inputs["model"], Path("model"))
    return build_study(_upgraded(document), model, name)


@dataclass(frozen=True)
class Variant:
    """The changes that one run makes to a study's file, such as other data. They are arguments of
    `load_study`.
    """

    latest: bool = False
    data: DataFile | None = None
    hints: Hints = field(default_factory=Hints)
    surveys: Path | None = None

    def load(self, document: Document, location: str | None = None) -> Study:
        """Return the study in a `document`, with these changes."""
        if is_of_places(document):
            raise EpifitError(
                f"{document.path} is a study of many places. Give it to 'epifit run' or 'epifit "
                "recalibrate', or in Python to epifit.run() or epifit.forecast()."
            )
        source = document.content.get("data", {})
        if self.data and isinstance(source, dict) and source.keys().isdisjoint(["path", "source"]):
            given = self.hints.model_copy(update={"location": location})
            source = {**source, **given.model_dump(mode="json", exclude_defaults=True)}
            own = document.with_entries({**document.content, "data": {"source": "file", **source}})
            return replace(self, data=None).of(_built(own, self.data), None)
        return self.of(_built(document, None), location)

    def of(self, study: Study, location: str | None) -> Study:
        """Return a study that has already been loaded, with these changes."""
        if self.data is not None:
            study = _on_file(study, self.data, self.hints, location)
        elif location is not None:
            study = at_location(study, location)
        if self.surveys is not None:
            study = surveyed(study, self.surveys)
            read_surveys(self.surveys)
        return up_to_date(study) if self.latest else study

    def name_for(self, study: Study) -> str:
        """Return the folder name for a batch that runs a study at several locations."""
        files = self.data and self.data.path, self.surveys
        parts = [study.name, *(slug_of(path.stem) for path in files if path)]
        return "-".join(filter(None, [*parts, "latest" if self.latest else ""]))


def _find(reference: str, folder: Path) -> Path:
    """Return the file of a study that is named by its path from `folder`, or by its bare name."""
    if (folder / reference).is_file():
        return folder / reference
    known = {path.stem: path for place in _FOLDERS[::-1] for path in sorted(place.glob("*.yaml"))}
    if reference not in known:
        raise ValidationError(
            f"'{reference}' is neither a study nor a file. {suggest(reference, known)}"
        )
    return known[reference]


def _with_base(document: Document, extended_by: list[Path]) -> Document:
    if "format" in document.content or "extends" not in document.content:
        document.require_format("study", STUDY_FORMAT)
    if "extends" not in document.content:
        return document
    reference, chain = document.content["extends"], [*extended_by, document.path.resolve()]
    with document.at("extends"):
        if not isinstance(reference, str):
            raise ValidationError(
                f"the value {reference!r} cannot be used. Name one study, as in other.yaml."
            )
        # A study's file that was copied out of a project still finds the files that epifit ships.
        beside = [f for f in (document.path.parent, *_FOLDERS) if (f / reference).is_file()]
        path = _find(reference, beside[0] if beside else document.path.parent)
        if path.resolve() in chain:
            circle = " → ".join(link.name for link in [*chain, path])
            raise ValidationError(f"these studies extend each other: {circle}. Break the circle.")
    return extending(document, _with_base(Document.read(path), chain))


def _built(document: Document, file: DataFile | None) -> Study:
    """Return the study of a document, joined to `file` or else to the file that it names."""
    model = _model_document(document)
    document = _upgraded(document)
    file = file or _named_file(document)
    if file and "window" not in document.content:
        document = _with_whole_window(document, model, file)
    title = slug_of(str(document.content.get("title", "")))[:60]
    name = document.path.stem if document.path.is_file() or not title else title
    study = replace(build_study(document, model, name), data_file=file)
    if study.surveys:
        with document.at("surveys"):
            read_surveys(study.surveys.path)
    return study


def _model_document(document: Document) -> Document:
    given = document.content.get("model")
    if isinstance(given, dict):
        model = document.part("model").with_entries({"format": MODEL_FORMAT, **given})
        model.require_format("model", MODEL_FORMAT)
        return model
    if not isinstance(given, str):
        document.parse(StudyFile)  # which lists all that is wrong
    with document.at("model"):
        return find_model_document(given, document.path.parent)


def _upgraded(document: Document) -> Document:
    content = upgraded_study(document.content)
    return replace(document, content=content)


def _named_file(document: Document) -> DataFile | None:
    """Return the file that a study's `data` block names. A publisher's data have none."""
    source = document.content.get("data")
    if source is None and "data" not in document.content:
        raise document.error(
            (), "'data' is missing. Add it, or give the data with --data FILE (in Python, data=)."
        )
    if not isinstance(source, dict) or source.get("source") != "file":
        return None
    if not source.get("path"):
        raise document.error(("data", "source"), "source 'file' needs a 'path'. Add it.")
    path = document.path.parent / str(source["path"])
    if not path.exists():
        raise document.error(
            ("data", "path"), f"there is no file {path}. Give its path from the study's folder."
        )
    return open_data(path)


def _first_column(document: Document) -> str:
    """Return the column of a study's first series, which a Series with no name is taken for."""
    try:
        return str(next(iter(document.content["observe"].values()))["column"])
    except (KeyError, TypeError, AttributeError, StopIteration):  # the study will be refused
        return "cases"


def _with_whole_window(document: Document, model: Document, file: DataFile) -> Document:
    """Return the document with a window that takes in all the data in `file`."""
    any_window = {"start": "2000-01-01", "end": "latest"}  # to learn which columns are read
    whole = written_out(document.with_entries({**document.content, "window": any_window}), model)
    entries = whole.document.parse(StudyFile)
    series = [entry for entry in entries.observe.values() if not entry.optional]
    columns = [entry.column for entry in series or entries.observe.values()]

    def dates_with(**hints: Any) -> pd.DatetimeIndex:
        reports = read_columns(file, entries.data.model_copy(update=hints), columns, whole.columns)
        return reported_dates(file, with_derived(reports, columns), columns)

    try:
        hints: dict[str, Any] = {}
        dates = dates_with()
    except Ambiguous as doubt:
        implied = doubt.readings.keys() & set(columns)
        if len(implied) != 1:
            raise
        hints = doubt.readings[implied.pop()]
        dates = dates_with(**hints)
    source = document.content["data"]
    of_counts = any(entry.reading in ("running_sum", "since_last_report") for entry in series)
    if of_counts and len(dates) > 2 and dates.is_month_start.all() and not entries.data.dated_by:
        source, dates = {**source, "dated_by": "first"}, dates_with(**hints, dated_by="first")
    window = window_for(dates, of_counts)
    return document.with_entries({**document.content, "data": source, "window": window})


def _on_file(study: Study, file: DataFile, hints: Hints, location: str | None) -> Study:
    """Return the study with `file` in the place of its own data.

    What the study says of its own file holds for this one too, unless the `hints` differ.
    """
    path = file.path
    if location is not None and study.data.location is not None:
        study = at_location(study, location)
    given = {name: value for name, value in hints if value}
    given["path"] = str(path if isinstance(file, DataTable) else path.absolute())
    source = {"source": "file", "credit": "", "location": location or study.data.location}
    study = replace(
        study,
        name=_name_on(study, file),
        title=f"{study.title}, on {path.name}",
        data=study.data.model_copy(update=given | source),
        data_file=file,
    )
    dates = reported_dates(
        file, own_reports(study), [observation.column for observation in study.required]
    )
    if usual_gap(dates) > 7 and study.span.every == "day":
        sparse = (replace(observation, period=1) for observation in study.observations)
        note = "The file has less than one report a week, so each is fitted as it comes."
        study = replace(
            study, observations=tuple(sparse), forecast=None, notes=(note, *study.notes)
        )
    return _within(study, dates[0], dates[-1])


def _name_on(study: Study, file: DataFile) -> str:
    """Return the name of a `study` on a `file`. Another file of the same name keeps its results."""
    name, path = f"{study.name}-{slug_of(file.path.stem) or 'data'}", file.path.resolve()
    if isinstance(file, DataTable):
        return name
    for candidate in (name, f"{name}-{slug_of(path.parent.name)}"):
        if Layout.of(candidate).files_used().get("data", path) == path:
            return candidate
    return f"{name}-{digest_of(Layout.of(name).path_to(path))[:6]}"


def _within(study: Study, first: pd.Timestamp, last: pd.Timestamp) -> Study:
    """Return the study on the part of its window that a file covers, or else on the file's end."""
    span, eve = study.span, first - pd.Timedelta(days=1)
    if span.start is None or span.end is None or span.every != "day":
        return study
    if eve <= span.start < span.end <= last:
        return study
    start, end = max(span.start, first), min(span.end, last)
    if end - start < min(SHORTEST_OVERLAP, last - first):
        start, end = max(first, last - (span.end - span.start)), last
    if start >= end:
        return study
    note = (
        f"The file does not cover the study's window, {span.start.date()} to {span.end.date()}, so "
        f"it is fitted from {start.date()} to {end.date()}. Check that the study's assumptions "
        "suit that."
    )
    return replace(study, span=Span(start, end, None, "day"), notes=(note, *study.notes))


def is_a_study(given: str | Path) -> bool:
    """Return whether a name or a path is that of a study, and not of a model. A name may be
    both.
    """
    if is_yaml(given) or Path(given).suffix in (".xml", ".sbml"):
        return False
    try:
        content = Document.read(_find(str(given), Path())).content
    except ValidationError:
        return False
    return "compartments" not in content
