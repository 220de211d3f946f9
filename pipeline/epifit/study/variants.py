"""The same study in another place, or at another time."""

import re
from dataclasses import replace

import pandas as pd

from epifit.errors import EpifitError
from epifit.sources.places import is_same
from epifit.study.definition import Study
from epifit.study.span import Span


def slug_of(name: str) -> str:
    return "-".join(re.findall(r"\w+", name.casefold()))


def at_location(study: Study, location: str) -> Study:
    own, path = study.data.location, study.document.path
    if own is None:
        raise EpifitError(f"{path} reads a file, which has no locations. Leave the location out.")
    if is_same(location, own):
        return study
    if not (slug := slug_of(location)):
        raise EpifitError(f"'{location}' is not a location. Give a country's name.")
    if not any(entry.column == "population" for entry in study.inputs.values()):
        raise EpifitError(
            f"{path} would keep {own}'s population in {location}. Under 'inputs', read the "
            "model's population from the data: 'N: {column: population, reading: start}'."
        )
    shown = location.title() if location.islower() else location
    note = f"This study was written for {own}. Check that its assumptions suit {shown}."
    return replace(
        study,
        name=f"{study.name}-{slug}",
        title=study.title.replace(own, shown)
        if study.title.startswith(own)
        else f"{shown}: {study.title}",
        notes=(note, *study.notes),
        data=study.data.model_copy(
            update={"location": location, "source": study.data.source.replace("dghs", "owid")}
        ),
        span=replace(study.span, yields=True),
    )


def up_to_date(study: Study) -> Study:
    span = study.span.latest(len(study.window.dates) - 1)
    if span == study.span:
        return study
    note = f"The window was moved up to the newest data, from {' to '.join(study.window.limits)}."
    return replace(study, name=f"{study.name}-latest", span=span, notes=(*study.notes, note))


def for_forecast(study: Study, saturday: pd.Timestamp) -> Study:
    """On the weeks up to `saturday`, as its `forecast` entry has them."""
    assert study.forecast is not None
    every = study.window.every
    steps = study.forecast.weeks * (7 if every == "day" else 1)
    span = Span(None, saturday, steps, every, yields=True)
    window = span.nominal(study.model.time_unit)
    return replace(study, span=span, window=window, cross_checks=(), driven={}, as_reported=True)
