"""The work of `epifit new` when the populations are a file or a column: a study of many places."""

import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.document import Document, as_yaml
from epifit.core.errors import EpifitError, ValidationError
from epifit.core.files import write_text
from epifit.data import places
from epifit.data.cells import mark_among_counts, readings, shown
from epifit.data.hints import Hints
from epifit.data.maps import read_outlines
from epifit.data.populations import Populations
from epifit.data.publishers.access import is_url
from epifit.data.reading import Data, DataFile, DataTable, open_data
from epifit.data.series import usual_gap
from epifit.data.tables import headings
from epifit.data.tables.by_place import labels_of, place_headings, regions_among
from epifit.data.tables.columns import column_meanings
from epifit.data.tables.dating import dates_in
from epifit.data.tables.headings import names_the_whole
from epifit.data.tables.layouts import dated_sheet
from epifit.data.tables.locating import matching
from epifit.data.tables.repeats import is_line_list, labels_and_values
from epifit.data.tables.sheet import Sheet
from epifit.diseases.drafting import find_cases, load_disease
from epifit.diseases.hospital import BEDS
from epifit.project.bulletins.study import PlacesStudy
from epifit.project.drafts import new_study, require_new
from epifit.study import Study
from epifit.study.schema import STUDY_FORMAT

_log = logging.getLogger(__name__)


def any_new_study(
    disease: str,
    data: Data,
    population: float | Data | Mapping[str, float],
    hints: Hints,
    out: Path | None,
    generation: float | None,
    capacity: int | None,
    place_column: str | None,
    outlines: Path | None,
) -> Study | PlacesStudy:
    """Return a study of one place if the `population` is a number or the `hints` name a location,
    and otherwise one of all the places. The arguments are those of `epifit.new`.
    """
    disease, is_address = str(disease).casefold(), isinstance(data, str) and is_url(data)
    if isinstance(population, Mapping):
        population = pd.Series(population)
    if isinstance(population, pd.Series):
        population = population.rename("population").rename_axis("place").reset_index()
    if isinstance(population, Real):
        people: float | DataFile | str = float(population)
    elif isinstance(population, str) and not (
        Path(population).suffix or Path(population).is_file()
    ):
        people = population
    elif isinstance(population, str | Path | pd.DataFrame):
        people = open_data(population)
    else:
        raise EpifitError(f"the population is {population!r}. Give a number, as in 171_000_000.")
    if isinstance(people, float) or hints.location:
        if is_address or place_column or outlines:
            raise EpifitError(
                "an address, --place-column and --map are for a bulletin of all places. Give "
                "--population a file or a heading, and leave --location out."
            )
        file = open_data(data)
        number = people if isinstance(people, float) else population_at(people, file, hints)
        return new_study(disease, file, number, hints, out, generation, capacity)
    if capacity is not None:
        raise EpifitError("a capacity is for one place. Give --location, or leave it out.")
    source = str(data) if is_address else open_data(data)
    return new_places_study(disease, source, people, hints, out, generation, place_column, outlines)


def new_places_study(
    disease: str,
    data: DataFile | str,
    population: DataFile | str,
    hints: Hints,
    out: Path | None,
    generation: float | None = None,
    place_column: str | None = None,
    outlines: Path | None = None,
) -> PlacesStudy:
    """Return a new study of all the places in some data, after checking that they can be read.

    Args:
        data: The table of cases, or its web address, which may be a DHIS2 query.
        population: The table of populations, or the heading of their column in the data.
        out: Where to write the study's file, if anywhere.
        generation: The mean generation time in days, in place of the disease's own.
        place_column: The heading of the places. By default it is found.
        outlines: A GeoJSON file of the places.
    """
    require_new(out, *(file for file in (data, population) if isinstance(file, DataFile)))
    folder = out.resolve().parent if out else Path.cwd()

    def relative(path: Path) -> str:
        return Path(os.path.relpath(path.resolve(), folder)).as_posix()

    source: dict[str, Any] = {"source": "file"}
    if isinstance(data, str):
        source = {"source": "dhis2" if "/analytics" in data else "url", "url": data}
    elif data.path.is_dir():
        raise EpifitError(f"{data.path} is a folder. For a bulletin, give its newest file.")
    elif not isinstance(data, DataTable):
        source["path"] = relative(data.path)
    entry: dict[str, Any] = {"columns": [place_column] if place_column else []}
    if isinstance(population, str):
        entry["population_column"] = population
    elif not isinstance(population, DataTable):
        entry["population"] = relative(population.path)
    entry |= {"map": relative(outlines)} if outlines else {}
    content = {"format": STUDY_FORMAT, "title": load_disease(disease, generation).title}
    content |= {"disease": disease, **({"generation_time": generation} if generation else {})}

    def study_with(found: Hints) -> PlacesStudy:
        given = found.model_dump(mode="json", exclude_defaults=True, include={*Hints.model_fields})
        text = as_yaml(content | {"data": source | given, "places": entry})
        files = (file if isinstance(file, DataFile) else None for file in (data, population))
        return PlacesStudy.of(Document.of_text(text, out or Path("study")), *files)

    study = study_with(hints)
    if isinstance(data, str):
        study.publisher().refresh()
    hints, entry["columns"] = _found_in(study, place_column)
    study = study_with(hints)
    reports = study.reports()
    if usual_gap(reports.values.index) < 6:
        entry["week_ends"] = reports.values.index[-1].day_name().lower()
    content["title"] = f"{content['title']} by {(entry['columns'] or ['place'])[0].lower()}"
    study = study_with(hints)
    found = study.places(reports, 0, strict=True)
    if outlines:
        read_outlines(outlines, found.counts.columns)
    for note in found.notes:
        _log.warning("%s: %s", study.credit, note)
    _log.info(
        "%s has %d places, by %s up to %s.",
        *(out or disease, found.counts.shape[1], found.period, found.counts.index[-1].date()),
    )
    if out:
        write_text(out, study.document.text)
        return replace(study, name=out.stem)
    return study


def _found_in(study: PlacesStudy, place_column: str | None) -> tuple[Hints, list[str]]:
    """Return the hints with which to read a draft `study`'s data, and its `place_headings`."""
    grid, hints = study.cells()
    file, table = DataTable(grid), study.populations()
    if not hints.count_rows:
        hints = file.with_two_dates(hints)
    with suppress(EpifitError):
        listing = dated_sheet(grid, hints.model_copy(update={"count_rows": True}))
        hints = hints.model_copy(update={"count_rows": hints.count_rows or is_line_list(listing)})
    if study.data_file and hints.count_rows:  # of a long list, the columns of labels are needed too
        head = study.data_file.layout(hints)
        named = (
            [name for name in labels_of(head) if not headings.names_identifiers(name)]
            if head
            else []
        )
        grid = study.data_file.cells(hints, named)
    sheet = matching(dated_sheet(grid, hints), hints)
    labels = labels_of(sheet)
    columns = place_headings(sheet, table.names if table else ())
    if place_column:
        place = sheet.names[sheet.column(place_column)]
        columns = [place, *(regions_among(labels, place) if place in labels else ())]
    if hints.count_rows and columns:
        # Other labels, such as a diagnosis, can seem to group the places that have one case each.
        return hints, [c for c in columns if c == columns[0] or sheet.holds_places(sheet.column(c))]
    if not columns:
        dates = dates_in(replace(sheet, rows=sheet.dated_rows), sheet.dates, hints, [])
        by_first = dates.nunique() > 2 and dates.dt.is_month_start.all()
        return hints.model_copy(update={"dated_by": "first"} if by_first else {}), []
    return _with_series(file, sheet, hints, columns, study.entries.disease), columns


def _with_series(
    file: DataFile, sheet: Sheet, hints: Hints, columns: list[str], disease: str
) -> Hints:
    """Return the `hints` with the column of cases, which the largest place of a `sheet` shows."""
    labels, values = labels_and_values(sheet)
    rows = pd.DataFrame(list(sheet.dated_rows.values()), dtype=object)
    keys = [sheet.column(heading) for heading in columns]
    finer = [c for c in labels if sheet.kind_of_label(c) in ("place", "group") and c not in keys]
    if not hints.duplicates and finer and rows.duplicated([*keys, sheet.dates]).any():
        is_explained = not rows.duplicated([*keys, *labels, sheet.dates]).any()
        hints = hints.model_copy(update={"duplicates": "sum" if is_explained else None})
    sizes = rows[values].map(lambda cell: max(readings(cell).values(), default=0)).sum(axis=1)
    sizes = sizes[~rows[keys[0]].map(lambda name: name == "" or names_the_whole(shown(name)))]
    sizes = np.log1p(sizes.clip(lower=0))  # or a large place with one or two reports could win
    largest = rows.loc[sizes.groupby([rows[key] for key in keys]).transform("sum").idxmax(), keys]
    where = hints.where | {h: [shown(n)] for h, n in zip(columns, largest, strict=True) if n != ""}
    counts = (
        cell
        for c in values
        if sheet.tags.get(c) or headings.subject(sheet.names[c]) == "cases"
        for cell in rows[c]
    )
    mark = hints.decimal or mark_among_counts(list(counts))
    cases = find_cases(file, hints.model_copy(update={"where": where, "decimal": mark}), disease)
    if cases.column == BEDS:
        raise EpifitError(f"{file.path} has beds occupied, but a bulletin needs counts of cases.")
    meant = [
        c for c, name in column_meanings(sheet, hints).items() if name in ("cases", cases.column)
    ]
    heading = cases.hints.get("columns", {}).get(cases.column) or (meant and sheet.names[meant[-1]])
    found = {"columns": {cases.column: heading}} if heading else {}
    return hints.model_copy(update=found | {"dated_by": cases.hints.get("dated_by")})


def population_at(population: DataFile | str, data: DataFile, hints: Hints) -> float:
    """Return the number of people in the one place that some `data` are read for.

    Args:
        population: The table of populations, or the heading of their column in the `data`.
    """
    if isinstance(population, str):
        heading = hints.model_copy(update={"columns": hints.columns | {"population": population}})
        return float(
            round(data.read(heading, ["population"]).table["population"].dropna().iloc[-1])
        )
    name = str(hints.location)
    people = Populations.of(population.cells(Hints())).by_place([name])["population"]
    try:
        return float(round(people[places.spellings(name, people.index)[0]]))
    except ValidationError as invalid:
        raise EpifitError(f"{population.path}: {invalid}") from None
