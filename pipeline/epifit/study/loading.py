"""From a study file to a `Study`, with every mistake traced to its line."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from epifit.document import Document, Mistake
from epifit.errors import EpifitError, suggest
from epifit.files import SHIPPED
from epifit.sources.hints import Hints, hints_from
from epifit.sources.places import is_same
from epifit.study.adaptation import adapted_model
from epifit.study.clock import anchored
from epifit.study.coherence import check_coherence
from epifit.study.definition import Study
from epifit.study.estimates import (
    check_parameter_names,
    load_estimated,
    load_noise,
    load_published,
    load_variation,
)
from epifit.study.observations import (
    load_cross_check,
    load_observation,
    with_observed_flows,
)
from epifit.study.own_data import on_file
from epifit.study.schema import STUDY_FORMAT, Data, Objective, StudyFile
from epifit.study.span import Span
from epifit.study.variants import at_location, slug_of, up_to_date
from epifit.study.what_if import check_what_if

_FOLDERS = (Path("studies"), SHIPPED / "studies")


def load_study(
    study: str | Path,
    *,
    location: str | None = None,
    latest: bool = False,
    data: str | Path | None = None,
    hints: Mapping[str, Any] | None = None,
) -> Study:
    """Read a study, given by its path, or by its name in `studies/` or among the shipped ones.

    `location` moves it to another country, and `latest` moves its window up to the newest data.
    `data` is a file to fit in place of the study's own source, to be read with the `hints`.
    """
    variant = Variant(latest, None if data is None else Path(data), hints_from(hints or {}))
    return variant.of(_build(Document.read(_find(str(study)))), location)


@dataclass(frozen=True)
class Variant:
    """How a study is to depart from its file."""

    latest: bool = False
    data: Path | None = None
    hints: Hints = field(default_factory=Hints)

    def of(self, study: Study, location: str | None) -> Study:
        if self.data is not None:
            study = on_file(study, self.data, self.hints, location)
        elif location is not None:
            study = at_location(study, location)
        return up_to_date(study) if self.latest else study

    def name_for(self, study: Study) -> str:
        """Of a batch, in which the location varies."""
        parts = study.name, self.data and slug_of(self.data.stem), self.latest and "latest"
        return "-".join(part for part in parts if part)


def shipped_study(name: str) -> Path:
    """Its file as epifit ships it, whatever is in the project's own `studies/`."""
    return SHIPPED / "studies" / f"{name}.yaml"


def _build(document: Document) -> Study:
    document.require_format("study", STUDY_FORMAT)
    file = document.parse(StudyFile)
    model = with_observed_flows(document, file, adapted_model(document, file))
    with document.at("data"):
        _check_source(file.data, document.path.parent)
    with document.at("window"):
        span = Span.of(file.window)
        window = span.nominal(model.time_unit)
    check_parameter_names(document, file, model)
    published = load_published(document, file, model)
    variations = tuple(load_variation(document, file, name, window) for name in file.vary)
    study = Study(
        name=document.path.stem,
        document=document,
        title=file.title or document.path.stem,
        notes=tuple(file.notes),
        model=model,
        data=file.data,
        span=span,
        window=window,
        inputs=file.inputs,
        observations=tuple(load_observation(document, file, name, model) for name in file.observe),
        cross_checks=tuple(
            load_cross_check(document, file, name, model) for name in file.cross_checks
        ),
        declared=tuple(
            load_estimated(document, file, name, model, published) for name in file.estimate
        ),
        variations=variations,
        noise=tuple(load_noise(document, file, name, model) for name in file.noise),
        published=published,
        published_source=file.published.source if file.published else "",
        objective=_objective(document, file),
        method=file.fit.method,
        growth_rate_for=file.sample.growth_rate_for,
        forecast=file.forecast,
        what_if=file.what_if,
    )
    check_coherence(study)
    check_what_if(study)
    with document.at("window"):
        return anchored(study)


def _find(reference: str) -> Path:
    if Path(reference).is_file():
        return Path(reference)
    known = {path.stem: path for folder in _FOLDERS[::-1] for path in sorted(folder.glob("*.yaml"))}
    if reference not in known:
        raise EpifitError(
            f"'{reference}' is neither a study nor a file. {suggest(reference, known)}"
        )
    return known[reference]


def _objective(document: Document, file: StudyFile) -> Objective:
    smoothed = any(entry.knots_every for entry in file.vary.values())
    flows = any(entry.flow for entry in file.observe.values())
    objective = file.fit.objective or ("posterior" if smoothed or flows else "sum_of_squares")
    with document.at("fit"):
        if smoothed and objective != "posterior":
            raise Mistake("a sum of squares ignores the knots' prior. Remove it.", "objective")
        if objective == "posterior" and file.fit.method != "trust_region":
            raise Mistake("this method is for a sum of squares only. Remove it.", "method")
    if file.published and (objective == "posterior" or file.vary):
        raise document.error(
            ("published",),
            "published values are constants, compared by their sum of squares. Remove them, or "
            "write 'fit: {objective: sum_of_squares}' and vary nothing.",
        )
    return objective


def _check_source(data: Data, folder: Path) -> None:
    needed = "path" if data.source == "file" else "location"
    if not getattr(data, needed):
        raise Mistake(f"source '{data.source}' needs a '{needed}'. Add it.", "source")
    usable = {"source", "location", "credit", *["charts"] * (data.source == "dghs")}
    if data.source != "file" and (unused := sorted(data.model_fields_set - usable)):
        raise Mistake(f"source '{data.source}' takes no '{unused[0]}'. Remove it.", unused[0])
    if data.source == "dghs" and not is_same(str(data.location), "Bangladesh"):
        raise Mistake("DGHS reports on Bangladesh alone. Write 'source: owid'.", "source")
    if data.path and not (folder / data.path).is_file():
        raise Mistake(
            f"there is no file {folder / data.path}. Give its path from the study's folder.", "path"
        )
