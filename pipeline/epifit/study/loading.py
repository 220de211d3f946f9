"""The step from the documents of a study and its model to a checked `Study`.

This module calls the other modules of the layer in turn. Every mistake is traced to its line.
"""

from dataclasses import replace

from epifit.core.document import Document, as_yaml
from epifit.core.errors import ValidationError
from epifit.data.publishers import PUBLISHERS
from epifit.data.publishers.snapshots import without_credentials
from epifit.model.loading import completed
from epifit.model.parts import with_numbers_by_group
from epifit.model.stages import staged, totals
from epifit.model.strata import bare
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
from epifit.study.schema import MECHANISTIC, ForecastEntry, Objective, StudyFile
from epifit.study.validation import check_what_if, validate
from epifit.study.window import Span


def build_study(source: Document, model_document: Document, name: str) -> Study:
    """Return the study of a document.

    Args:
        source: The study's document, in the newest format and with all that it inherits.
        model_document: The document of its model.
        name: The study's name.
    """
    whole = written_out(source, model_document)
    document = whole.document
    file = document.parse(StudyFile)
    uncertain = uncertain_priors(document, file)
    observations, model = load_observations(
        document, file, adapted_model(document, file, whole.model, uncertain)
    )
    cross_checks, model = load_cross_checks(document, file, model)
    if file.data.source != "file":
        with document.at("data"):
            PUBLISHERS[file.data.source].check(file.data)
    with document.at("window"):
        span = Span.of(file.window)
        window = span.shortest(model.time_unit)
    check_parameter_names(document, file, model)
    published = load_published(document, file, model)
    variations = tuple(load_variation(document, file, key, model, window) for key in file.vary)
    study = Study(
        name=name,
        text=stored_text(source),
        document=document,
        entries=file,
        title=file.title or name,
        notes=tuple(file.notes),
        model=model,
        data=file.data,
        span=span,
        inputs=file.inputs,
        observations=observations,
        cross_checks=cross_checks,
        declared=(
            *(
                load_estimated(document, file, key, model, published, bare(key) in whole.dated)
                for key in file.estimate
            ),
            *as_unknowns(uncertain, model),
        ),
        variations=variations,
        pools=load_pools(document, file),
        noise=tuple(load_noise(document, file, key, model) for key in file.noise),
        published=published,
        published_source=file.published.source if file.published else "",
        objective=_checked_objective(document, file, model.stochastic),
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


def stored_text(document: Document) -> str:
    """Return a study's text as results keep it: with no key in the address of its data."""
    data = document.content.get("data")
    url = data.get("url") if isinstance(data, dict) else None
    if not (isinstance(data, dict) and isinstance(url, str)) or without_credentials(url) == url:
        return document.as_text()
    return as_yaml({**document.content, "data": {**data, "url": without_credentials(url)}})


def _in_stages(study: Study) -> Study:
    """Return the study with its compartments split into stages.

    This comes last, so that all the study's formulas can name whole compartments.
    """
    whole = totals(study.model)
    return replace(
        study,
        model=with_numbers_by_group(staged(completed(study.model), study.text)),
        observations=tuple(replace(o, output=o.output.xreplace(whole)) for o in study.observations),
        cross_checks=tuple(replace(c, output=c.output.xreplace(whole)) for c in study.cross_checks),
        variations=tuple(
            replace(variation, susceptible=variation.susceptible.xreplace(whole))
            if isinstance(variation, Knots) and variation.susceptible is not None
            else variation
            for variation in study.variations
        ),
    )


def _checked_objective(document: Document, file: StudyFile, stochastic: bool) -> Objective:
    smoothed = any(entry.knots_every for entry in file.vary.values())
    pooled = any(entry.pooled for entry in file.estimate.values())
    objective = file.fit.objective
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
            raise ValidationError(
                "this method is only for a sum of squares. Remove it, or add "
                "'objective: sum_of_squares'.",
                "method",
            )
    if file.published and (objective != "sum_of_squares" or file.vary):
        raise document.error(
            ("published",),
            "published values are constants, compared by their sum of squares. Remove them, or "
            "write 'fit: {objective: sum_of_squares}' and vary nothing.",
        )
    return objective


def _forecast(file: StudyFile, stochastic: bool) -> ForecastEntry | None:
    """Return the forecast entry. A small outbreak is forecast by its model, which knows when it
    ends.
    """
    knots = any(entry.knots_every for entry in file.vary.values())
    if not file.forecast or not stochastic or knots or "method" in file.forecast.model_fields_set:
        return file.forecast
    return file.forecast.model_copy(update={"method": MECHANISTIC})
