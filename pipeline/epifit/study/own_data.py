"""A study on a user's own file."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from epifit.errors import EpifitError, suggest
from epifit.series import Reports
from epifit.sources.derived import has_values, usual_gap, with_derived
from epifit.sources.hints import Hints, setting
from epifit.sources.reading import read_file
from epifit.study.definition import Study
from epifit.study.span import Span
from epifit.study.variants import at_location, slug_of

SHORTEST_OVERLAP = pd.Timedelta(days=42)


def read_own_file(study: Study) -> Reports:
    assert study.data_file is not None
    reports = read_file(study.data_file, study.data, study.columns)
    return with_derived(replace(reports, credit=study.data.credit or reports.credit), study.columns)


def on_file(study: Study, path: Path, hints: Hints, location: str | None) -> Study:
    """What the study says of its own file holds for this one too, unless the `hints` differ."""
    if location is not None and study.data.location is not None:
        study = at_location(study, location)
    given = {name: value for name, value in hints if value} | {"path": str(path.absolute())}
    source = {"source": "file", "credit": "", "location": location or study.data.location}
    study = replace(
        study,
        name=f"{study.name}-{slug_of(path.stem) or 'data'}",
        title=f"{study.title}, on {path.name}",
        data=study.data.model_copy(update=given | source),
    )
    reports, fitted = read_own_file(study), [each.column for each in study.observations]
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
