"""From a study file to a `Study`, with every mistake traced to its line."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from epifit.core.document import Document
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.core.files import SHIPPED
from epifit.data.hints import hints_from
from epifit.data.publishers import PUBLISHERS
from epifit.data.publishers.publisher import DataEntry
from epifit.data.reading import DataFile
from epifit.model.parts import with_numbers_by_group
from epifit.model.stages import staged, totals
from epifit.model.strata import bare
from epifit.observation.families.surveys import Binomial
from epifit.study.adaptation import adapted_model, anchored
from epifit.study.definition import Knots, Study
from epifit.study.estimates import (
    as_unknowns,
    check_all_matter,
    check_parameter_names,
    load_estimated,
    load_noise,
    load_pools,
    load_published,
    load_variation,
    uncertain_priors,
)
from epifit.study.groups import written_out
from epifit.study.observations import load_cross_checks, load_observations, with_surveys
from epifit.study.schema import MECHANISTIC, STUDY_FORMAT, ForecastEntry, Objective, StudyFile
from epifit.study.validation import check_what_if, validate
from epifit.study.variants import Variant
from epifit.study.window import Span

_FOLDERS = (Path("studies"), SHIPPED / "studies")


def load_study(
    study: str | Path,
    *,
    location: str | None = None,
    latest: bool = False,
    data: str | Path | None = None,
    hints: Mapping[str, Any] | None = None,
    surveys: str | Path | None = None,
) -> Study:
    """Read a study file, or a variant of it.

    Args:
        study: The path of a file, or a name in `studies/` or among the shipped studies.
        location: Another country, or a place in `data`.
        latest: Move the window up to the newest data, at its length.
        data: A file to fit in place of the study's own source.
        hints: How to read `data`, by the keys of a study's `data` block: `{"year": 2020}`.
        surveys: A file of serosurveys, to fit as well.
    """
    variant = Variant(
        latest,
        None if data is None else DataFile(Path(data)),
        hints_from(hints or {}),
        None if surveys is None else Path(surveys),
    )
    return variant.of(_build(Document.read(_find(str(study)))), location)


def shipped_study(name: str) -> Path:
    """Its file as epifit ships it, whatever is in the project's own `studies/`."""
    return SHIPPED / "studies" / f"{name}.yaml"


def _build(document: Document) -> Study:
    document.require_format("study", STUDY_FORMAT)
    whole = written_out(document)
    file = (document := whole.document).parse(StudyFile)
    uncertain = uncertain_priors(document, file)
    observations, model = load_observations(
        document, file, adapted_model(document, file, whole.model, uncertain)
    )
    cross_checks, model = load_cross_checks(document, file, model)
    with document.at("data"):
        data_file = _data_file(file.data, document.path.parent)
    with document.at("window"):
        span = Span.of(file.window, file.published is not None)
        window = span.nominal(model.time_unit)
    check_parameter_names(document, file, model)
    published = load_published(document, file, model)
    variations = tuple(load_variation(document, file, name, model, window) for name in file.vary)
    study = Study(
        name=document.path.stem,
        document=document,
        title=file.title or document.path.stem,
        notes=tuple(file.notes),
        model=model,
        data=file.data,
        data_file=data_file,
        span=span,
        window=window,
        inputs=file.inputs,
        observations=observations,
        cross_checks=cross_checks,
        declared=(
            *(
                load_estimated(document, file, name, model, published, bare(name) in whole.dated)
                for name in file.estimate
            ),
            *as_unknowns(uncertain, model),
        ),
        variations=variations,
        pools=load_pools(document, file),
        noise=tuple(load_noise(document, file, name, model) for name in file.noise),
        published=published,
        published_source=file.published.source if file.published else "",
        objective=_objective(document, file, model.stochastic),
        method=file.fit.method,
        growth_rate_for=file.sample.growth_rate_for,
        forecast=_forecast(file, model.stochastic),
        what_if=file.what_if,
        series_strata=whole.series,
        group_columns=whole.columns,
    )
    study = _in_stages(study)
    if file.surveys:
        with document.at("surveys"):
            study = with_surveys(study, document.path.parent / file.surveys.path, file.surveys)
    validate(study)
    check_all_matter(study)
    check_what_if(study)
    with document.at("window"):
        return anchored(study)


def _in_stages(study: Study) -> Study:
    """Last, so that all the study's formulas can speak of whole compartments."""
    whole = totals(study.model)
    return replace(
        study,
        model=with_numbers_by_group(staged(study.model)),
        observations=tuple(replace(o, output=o.output.xreplace(whole)) for o in study.observations),
        cross_checks=tuple(replace(c, output=c.output.xreplace(whole)) for c in study.cross_checks),
        variations=tuple(
            replace(each, susceptible=each.susceptible.xreplace(whole))
            if isinstance(each, Knots) and each.susceptible is not None
            else each
            for each in study.variations
        ),
    )


def _find(reference: str) -> Path:
    if Path(reference).is_file():
        return Path(reference)
    known = {path.stem: path for folder in _FOLDERS[::-1] for path in sorted(folder.glob("*.yaml"))}
    if reference not in known:
        raise EpifitError(
            f"'{reference}' is neither a study nor a file. {suggest(reference, known)}"
        )
    return known[reference]


def _objective(document: Document, file: StudyFile, stochastic: bool) -> Objective:
    smoothed = any(entry.knots_every for entry in file.vary.values())
    counted = any(e.flow or isinstance(e.error, Binomial) for e in file.observe.values())
    pooled = any(entry.pooled for entry in file.estimate.values())
    bayesian = smoothed or counted or file.uncertain or pooled or stochastic
    default: Objective = "posterior" if bayesian else "sum_of_squares"
    objective = file.fit.objective or default
    with document.at("fit"):
        kind = {"sum_of_squares": "a sum of squares", "likelihood": "a likelihood"}.get(objective)
        if kind and file.uncertain:
            raise ValidationError(f"{kind} would fit what is uncertain. Remove it.", "objective")
        if kind and (pooled or stochastic):
            ignored = "the pooling" if pooled else "chance"
            raise ValidationError(f"this fit would ignore {ignored}. Remove it.", "objective")
        if kind and smoothed:
            raise ValidationError(f"{kind} ignores the knots' prior. Remove it.", "objective")
        if objective != "sum_of_squares" and file.fit.method != "trust_region":
            raise ValidationError("this method is for a sum of squares only. Remove it.", "method")
    if file.published and (objective != "sum_of_squares" or file.vary):
        raise document.error(
            ("published",),
            "published values are constants, compared by their sum of squares. Remove them, or "
            "write 'fit: {objective: sum_of_squares}' and vary nothing.",
        )
    return objective


def _data_file(data: DataEntry, folder: Path) -> DataFile | None:
    if data.source != "file":
        PUBLISHERS[data.source].check(data)
        return None
    if not data.path:
        raise ValidationError("source 'file' needs a 'path'. Add it.", "source")
    if not (folder / data.path).is_file():
        raise ValidationError(
            f"there is no file {folder / data.path}. Give its path from the study's folder.", "path"
        )
    return DataFile(folder / data.path)


def _forecast(file: StudyFile, stochastic: bool) -> ForecastEntry | None:
    """A small outbreak ends as it runs out of people, which no statistical member foresees."""
    knots = any(each.knots_every for each in file.vary.values())
    if not file.forecast or not stochastic or knots or "method" in file.forecast.model_fields_set:
        return file.forecast
    return file.forecast.model_copy(update={"method": MECHANISTIC})
