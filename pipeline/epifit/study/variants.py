"""Variants of a study: the same study in another place, at another time, or with other series.

Options such as `--location` and `--latest` use these, and so do forecasts.
"""

import unicodedata
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import pandas as pd
import sympy

from epifit.core.errors import EpifitError, ValidationError
from epifit.data.places import full_name, is_same
from epifit.data.publishers import PUBLISHERS
from epifit.model.expressions import symbol
from epifit.model.populations import hosts
from epifit.observation.observed import SATURDAY
from epifit.observation.steps.completeness import SNAPSHOTS, Completeness
from epifit.study.definition import SURVEYS, Study
from epifit.study.observations import with_surveys
from epifit.study.schema import SurveysEntry
from epifit.study.window import Span


def without(study: Study, names: Collection[str]) -> Study:
    """Return the `study` without the observed series that have these `names`, and without the
    parameters that only those series used.
    """
    if not names:
        return study
    kept = tuple(item for item in study.observations if item.name not in names)
    gone = {s.name for o in study.observations if o.name in names for s in o.output.free_symbols}
    integrals = {
        name: rate
        for name, rate in study.model.integrals.items()
        if name not in gone or name in study.model.vocabulary
    }
    less = replace(study, observations=kept, model=replace(study.model, integrals=integrals))
    less = replace(less, surveys=None if SURVEYS in names else study.surveys)
    idle = study.used_names - less.used_names
    less = replace(less, variations=tuple(v for v in study.variations if v.name not in idle))
    idle = study.used_names - less.used_names
    return replace(
        less,
        declared=tuple(item for item in study.declared if item.name not in idle),
        pools=tuple(pool for pool in study.pools if idle.isdisjoint(pool.members)),
        noise=tuple(unknown for unknown in study.noise if unknown.name not in idle),
    )


def with_completeness(study: Study, names: Collection[str]) -> Study:
    """Return the `study` with a completeness that is learnt, for the series with these `names`.

    A series that states its own completeness keeps that, and one without a flow has none.
    """
    step = {"completeness": Completeness(SNAPSHOTS, study.model)}
    observations = (
        replace(own, steps={**own.steps, **step})
        if own.name in names and own.is_flow and not own.provisional
        else own
        for own in study.observations
    )
    return replace(study, observations=tuple(observations))


def slug_of(name: str) -> str:
    """Return a `name` in a form that suits a folder: lower-case words joined by hyphens."""
    # A vowel sign of Bengali or Hindi is a mark (M), and not a letter.
    kept = (c if c == "_" or unicodedata.category(c)[0] in "LMN" else " " for c in name.casefold())
    words = "".join(kept)
    return "-".join(words.split())


def at_location(study: Study, location: str) -> Study:
    """Return the `study` moved to another `location` of its data source, under a new name."""
    own, path = study.data.location, study.document.path
    if own is None:
        raise EpifitError(f"{path} reads a file, which has no locations. Leave the location out.")
    if is_same(location, own):
        return study
    slug = slug_of(location)
    if not slug:
        raise EpifitError(f"'{location}' is not a location. Give a country's name.")
    if not any(entry.column == "population" for entry in study.inputs.values()):
        raise EpifitError(
            f"{path} would keep {own}'s population in {location}. Under 'inputs', read the "
            "model's population from the data: 'N: {column: population, reading: start}'."
        )
    source = study.data.source
    if source != "file" and (publisher := PUBLISHERS[source]).only_location:
        if publisher.fallback is None:
            raise EpifitError(f"{source.upper()} reports on {own} alone. Leave the location out.")
        source = publisher.fallback
    shown = location.title() if location.islower() else full_name(location)
    note = f"This study was written for {own}. Check that its assumptions suit {shown}."
    return replace(
        study,
        name=f"{study.name}-{slug}",
        title=study.title.replace(own, shown)
        if study.title.startswith(own)
        else f"{shown}: {study.title}",
        notes=(note, *study.notes),
        data=study.data.model_copy(update={"location": location, "source": source}),
        span=replace(study.span, yields=True),
    )


def surveyed(study: Study, path: Path) -> Study:
    """Return the `study` with the serosurveys in the file at `path`, under a new name."""
    entry = study.surveys.entry if study.surveys else SurveysEntry(path=str(path))
    try:
        study = with_surveys(study, path, entry)
    except ValidationError as invalid:
        raise EpifitError(f"{study.document.path} cannot take {path}: {invalid}") from None
    return replace(study, name=f"{study.name}-{slug_of(path.stem) or 'surveys'}")


def up_to_date(study: Study) -> Study:
    """Return the `study` with its window moved so that it ends with the newest data."""
    span, end = study.span.latest(), study.span.end
    if end is None:
        return study
    before = f"{study.span.start_for(end).date()} to {end.date()}"
    note = f"The window was moved up to the newest data, from {before}."
    return replace(study, name=f"{study.name}-latest", span=span, notes=(*study.notes, note))


def for_forecast(study: Study, origin: pd.Timestamp) -> Study:
    """Return the `study` on the last weeks or months up to `origin`, as its forecast fits them."""
    assert study.forecast is not None
    every, monthly = study.span.every, study.forecast_period == "month"
    steps = study.forecast.weeks * ((31 if monthly else 7) if every == "day" else 1)
    counted = [observation.name for observation in study.forecast_observations]
    study = without(
        study, [o.name for o in study.observations if o.optional and o.name not in counted]
    )
    if origin.day_of_week != SATURDAY:
        weekly = (
            replace(observation, week_ends=origin.day_of_week) for observation in study.observations
        )
        study = replace(study, observations=tuple(weekly))
    span = Span(None, origin, steps, every, yields=True)
    if study.forecasts_by_paths:  # they begin with the outbreak, whose first state is known
        span = replace(study.span, end=origin)
    return replace(_with_effective_knots(study), span=span, cross_checks=(), as_reported=True)


def _with_effective_knots(study: Study) -> Study:
    """Return the `study` with its knots of transmission on the effective rate, where that can be.

    Knots of the plain rate explain each turn of a wave by a lack of people to infect, and then
    forecast too low.
    """
    knots, model = study.transmission, study.model
    if not knots or knots.susceptible is not None or model.stochastic or not hosts(model):
        return study
    if any(start.has(symbol(knots.name)) for start in model.initial.values()):
        return study
    infectable = {flow.source for flow in model.flows if flow.infection and flow.source}
    share = sympy.Add(*map(symbol, infectable)) / sympy.Add(*map(symbol, hosts(model)))
    effective = replace(knots, susceptible=share, least_susceptible=0.02)
    return replace(
        study, variations=tuple(effective if v is knots else v for v in study.variations)
    )
