"""The same study in another place, at another time, or on a user's own file."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.data.hints import Hints, setting
from epifit.data.places import is_same
from epifit.data.publishers import PUBLISHERS
from epifit.data.reading import DataFile
from epifit.data.series import has_values, usual_gap
from epifit.observation.observed import SATURDAY
from epifit.study.definition import SURVEYS, Study
from epifit.study.observations import with_surveys
from epifit.study.schema import SurveysEntry
from epifit.study.window import Span

# A study without the optional observations that its data lack.


def without(study: Study, names: Collection[str]) -> Study:
    """What only those observations used is estimated no more."""
    if not names:
        return study
    kept = tuple(each for each in study.observations if each.name not in names)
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
        declared=tuple(each for each in study.declared if each.name not in idle),
        pools=tuple(each for each in study.pools if idle.isdisjoint(each.members)),
        noise=tuple(each for each in study.noise if each.name not in idle),
    )


# The same study in another place, at another time, or on a user's own file.

SHORTEST_OVERLAP = pd.Timedelta(days=42)


@dataclass(frozen=True)
class Variant:
    """How a study is to depart from its file."""

    latest: bool = False
    data: DataFile | None = None
    hints: Hints = field(default_factory=Hints)
    surveys: Path | None = None

    def of(self, study: Study, location: str | None) -> Study:
        if self.data is not None:
            study = on_file(study, self.data, self.hints, location)
        elif location is not None:
            study = at_location(study, location)
        if self.surveys is not None:
            study = _surveyed(study, self.surveys)
        return up_to_date(study) if self.latest else study

    def name_for(self, study: Study) -> str:
        """Of a batch, in which the location varies."""
        files = self.data and self.data.path, self.surveys
        parts = (
            study.name,
            *(path and slug_of(path.stem) for path in files),
            self.latest and "latest",
        )
        return "-".join(part for part in parts if part)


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
    source = study.data.source
    if source != "file" and (publisher := PUBLISHERS[source]).only_location:
        if publisher.fallback is None:
            raise EpifitError(f"{source.upper()} reports on {own} alone. Leave the location out.")
        source = publisher.fallback
    shown = location.title() if location.islower() else location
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


def _surveyed(study: Study, path: Path) -> Study:
    entry = study.surveys.entry if study.surveys else SurveysEntry(path=str(path))
    try:
        study = with_surveys(study, path, entry)
    except ValidationError as invalid:
        raise EpifitError(f"{study.document.path} cannot take {path}: {invalid}") from None
    return replace(study, name=f"{study.name}-{slug_of(path.stem) or 'surveys'}")


def up_to_date(study: Study) -> Study:
    span = study.span.latest(len(study.window.dates) - 1)
    if span == study.span:
        return study
    note = f"The window was moved up to the newest data, from {' to '.join(study.window.limits)}."
    return replace(study, name=f"{study.name}-latest", span=span, notes=(*study.notes, note))


def for_forecast(study: Study, origin: pd.Timestamp) -> Study:
    """On the weeks or months up to `origin`, as its `forecast` entry has them."""
    assert study.forecast is not None
    every, monthly = study.window.every, study.forecast_period == "month"
    steps = study.forecast.weeks * ((31 if monthly else 7) if every == "day" else 1)
    counted = [each.name for each in study.forecast_observations]
    study = without(
        study, [o.name for o in study.observations if o.optional and o.name not in counted]
    )
    if origin.day_of_week != SATURDAY:
        weekly = (replace(each, week_ends=origin.day_of_week) for each in study.observations)
        study = replace(study, observations=tuple(weekly))
    span = Span(None, origin, steps, every, yields=True)
    if study.forecasts_by_paths:  # they begin with the outbreak, whose first state is known
        span = replace(study.span, end=origin)
    window = span.nominal(study.model.time_unit)
    return replace(study, span=span, window=window, cross_checks=(), driven={}, as_reported=True)


def on_file(study: Study, file: DataFile, hints: Hints, location: str | None) -> Study:
    """What the study says of its own file holds for this one too, unless the `hints` differ."""
    path = file.path
    if location is not None and study.data.location is not None:
        study = at_location(study, location)
    given = {name: value for name, value in hints if value} | {"path": str(path.absolute())}
    source = {"source": "file", "credit": "", "location": location or study.data.location}
    study = replace(
        study,
        name=f"{study.name}-{slug_of(path.stem) or 'data'}",
        title=f"{study.title}, on {path.name}",
        data=study.data.model_copy(update=given | source),
        data_file=file,
    )
    reports, fitted = study.own_reports(), [each.column for each in study.required]
    for name in fitted:
        if not has_values(reports, name):
            raise EpifitError(
                f"{path} has no column that is plainly {name}. {suggest(name, reports.table)} "
                f"{setting('columns', f'{name}=HEADING')}"
            )
    dates = reports.table[fitted].dropna(how="all").index
    if usual_gap(dates) > 7 and study.window.every == "day":
        sparse = (replace(each, period=1) for each in study.observations)
        note = "The file has less than one report a week, so each is fitted as it comes."
        study = replace(
            study, observations=tuple(sparse), forecast=None, notes=(note, *study.notes)
        )
    return _within(study, dates[0], dates[-1])


def _within(study: Study, first: pd.Timestamp, last: pd.Timestamp) -> Study:
    """The part of its window that the file covers. With too little, the end of the file."""
    span, eve = study.span, first - pd.Timedelta(days=1)
    if (
        not (span.start and span.end and span.every == "day")
        or eve <= span.start < span.end <= last
    ):
        return study
    start, end = max(span.start, first), min(span.end, last)
    if end - start < min(SHORTEST_OVERLAP, last - first):
        start, end = max(first, last - (span.end - span.start)), last
    if start >= end:
        return study
    moved = Span(start, end, None, "day")
    note = (
        f"The file does not cover the study's window, {' to '.join(study.window.limits)}, so it is "
        f"fitted from {start.date()} to {end.date()}. Check that the study's assumptions suit that."
    )
    window = moved.nominal(study.model.time_unit)
    return replace(study, span=moved, window=window, notes=(note, *study.notes))
