"""The cases of every place in one table, for a bulletin.

The places may be the values of a column, or the headings of the columns. Further columns may name
the regions that they lie in. Each place is read by the same rules as a file of its own.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError, ValidationError
from epifit.data import places
from epifit.data.cells import Cell, mark_among_counts, shown, words_of
from epifit.data.hints import Hints, setting
from epifit.data.quality import SILENT_AFTER
from epifit.data.series import below_series, usual_gap, with_derived
from epifit.data.tables import headings
from epifit.data.tables.columns import numbers_by_date, numbers_by_line
from epifit.data.tables.dating import dates_in
from epifit.data.tables.events import triangles_in
from epifit.data.tables.grid import Grid
from epifit.data.tables.headings import names_remarks, names_the_whole
from epifit.data.tables.layouts import dated_sheet, read_grid, series_across
from epifit.data.tables.line_lists import cases_in, sizes_of
from epifit.data.tables.locating import matching, unmerged
from epifit.data.tables.repeats import labels_and_values, without_double_counts
from epifit.data.tables.sheet import Sheet
from epifit.data.triangle import Triangle

UNNAMED = "No place given"
MOSTLY = 0.8  # of the places lie in one region each, or the column does not hold their regions


@dataclass(frozen=True, eq=False)
class PlaceReports:
    """What a table says of its places.

    Attributes:
        values: The cases by date and place. NaN where there is no report.
        cumulative: Whether those are running totals.
        regions: For each place, its region under each heading.
        populations: For each place, its number of people, if a column was named for that.
        unread: By place, the reason why its rows cannot be read.
        triangle: When the cases of all places together were reported, if the table says.
        notes: Sentences on how the table was read.
        of_people: Whether the table is a line list.
    """

    values: pd.DataFrame
    cumulative: bool
    regions: pd.DataFrame
    populations: pd.Series | None = None
    unread: dict[str, str] = field(default_factory=dict)
    triangle: Triangle | None = None
    notes: Sequence[str] = ()
    of_people: bool = False


def labels_of(sheet: Sheet) -> pd.DataFrame:
    """Return the columns of a `sheet` that could name places, as text by line."""
    found = {}
    for column in labels_and_values(sheet)[0]:
        heading, kind = sheet.names[column], sheet.kind_of_label(column)
        if kind == "place" or not (kind or names_remarks(heading)):
            found[heading] = _texts(sheet, column)
    return pd.DataFrame(found, dtype=object)


def place_headings(sheet: Sheet, listed: Collection[str]) -> list[str]:
    """Return the heading of the places in a `sheet`, and then those of their regions.

    The list is empty if no column has several places.

    Args:
        listed: Names that the user has given elsewhere. The column with most of them is taken.
    """
    labels, known = labels_of(sheet), set(map(places.identity, listed))
    names = {h: set(map(places.identity, cells.unique())) - {""} for h, cells in labels.items()}

    def likelihood(heading: str) -> tuple[float, bool, int]:
        own = names[heading]
        is_plain = not words_of(heading) & {"code", "id", "iso"}
        return len(own & known) * len(own & known) / len(own), is_plain, len(own)

    candidates = [
        heading
        for heading, own in names.items()
        if len(own) > 1 and (sheet.holds_places(sheet.column(heading)) or len(own & known) > 1)
    ]
    if not candidates and not sheet.of_people:
        candidates = [heading for heading, own in names.items() if len(own) > 1]
    if not candidates:
        return []
    place = max(candidates, key=likelihood)
    return [place, *regions_among(labels, place)]


def regions_among(labels: pd.DataFrame, place: str) -> list[str]:
    """Return the headings of the `labels` that group those under `place`, the largest
    groups last.
    """
    labels, found = labels[labels[place] != ""], []
    sizes = labels.nunique()
    for heading in sizes[(sizes > 1) & (sizes < sizes[place])].sort_values(ascending=False).index:
        named = labels[labels[heading] != ""]
        alone = named.groupby(place)[heading].nunique() == 1
        if alone.sum() >= MOSTLY * sizes[place] and not headings.subject(heading):
            found.append(heading)
    return found


def distinct_names(labels: pd.DataFrame) -> pd.Series:
    """Return one name for each row of the `labels`, which are the places and then their regions.

    Spellings of one place become its first spelling. Where two regions have a place of the same
    name, it gets the region's name in brackets.
    """
    rows = labels.drop_duplicates()
    spelt = rows.apply(lambda own: own.groupby(own.map(places.identity)).transform("first"))
    names = spelt.iloc[:, 0]
    for _, regions in list(spelt.items())[1:]:
        shared = regions.replace("", None).groupby(names).transform("nunique") > 1
        names = names.mask(shared & (names != ""), names + " (" + regions + ")")
    return labels.merge(rows.assign(_=names), how="left")["_"].set_axis(labels.index)


def read_places(
    grid: Grid, hints: Hints, columns: Sequence[str], population: str | None
) -> PlaceReports:
    """Return the cases of all the places in a table (`grid`).

    Args:
        columns: The result of `place_headings`. With none, the columns are places.
        population: The heading of the places' populations, if the table has them.
    """
    whole = dated_sheet(grid, hints)
    sheet, notes = matching(whole, hints), list(whole.grid.notes)
    if not columns:
        return _across(sheet, hints, notes)
    labels = pd.DataFrame({h: _texts(sheet, sheet.column(h)) for h in columns}, dtype=object)
    names = distinct_names(labels)
    regions = labels.iloc[:, 1:].replace("", None).groupby(names.replace("", UNNAMED)).first()
    regions = regions.fillna("").apply(lambda own: distinct_names(own.to_frame()))
    if hints.count_rows:
        found = _of_line_list(whole, sheet, hints, names.reindex(sheet.rows, fill_value=""), notes)
    else:
        is_total = names.map({name: not name or names_the_whole(name) for name in names.unique()})
        found = _of_counts(whole, sheet, hints, names[~is_total], notes)
        if is_total.any():
            notes.append(f"{is_total.sum():,} rows of totals, or with no place, are left out.")
    people = _populations(sheet, hints, names, population) if population else None
    regions = regions.reindex([*found.values, *found.unread]).fillna("")
    return replace(found, regions=regions, populations=people, notes=list(dict.fromkeys(notes)))


def _texts(sheet: Sheet, column: int) -> pd.Series:
    rows = sheet.rows if sheet.of_people else unmerged(sheet, column).dated_rows
    cells = pd.Series({line: row[column] for line, row in rows.items()}, dtype=object)
    return cells.map({cell: " ".join(shown(cell).split()) for cell in cells.unique()})


def _of_counts(
    whole: Sheet, sheet: Sheet, hints: Hints, names: pd.Series, notes: list[str]
) -> PlaceReports:
    """Return the reports of a table of counts, in which each line has one of the `names`."""
    series = "total_cases" if "total_cases" in hints.columns else "new_cases"
    # A small place cannot show the order of day and month, or the decimal mark. The whole file can.
    if series in hints.columns and not hints.decimal:
        mark = mark_among_counts(sheet.cells(sheet.column(hints.columns[series])))
        hints = hints.model_copy(update={"decimal": mark})
    rows = defaultdict[str, dict[int, list[Cell]]](dict)
    dates = dates_in(replace(sheet, rows=sheet.dated_rows), sheet.dates, hints, notes)
    for line, name, day in zip(names.index, names, dates[names.index].dt.date, strict=True):
        row = rows[name][line] = [*sheet.rows[line]]
        row[sheet.dates] = row[sheet.dates] if hints.report_column else str(day)
    plain = hints.model_copy(update={"date_order": None, "year": None, "calendar": "gregorian"})
    values, unread, triangles = {}, {}, []
    for name, own in rows.items():
        part = replace(sheet, rows=own, by_last_days=sheet.by_last_days or not hints.report_column)
        try:
            part = without_double_counts(part, hints)
            if hints.report_column:
                triangles.append(triangles_in(whole, part, hints, notes)["new_cases"])
                values[name] = triangles[-1].reported
                continue
            table = with_derived(series_across(part, plain, [series], name), [series]).table
            # A count that is hidden as "<5" is taken from the middle of what it could be.
            table = table.reindex(columns=[series, below_series(series)])
            values[name] = table[series].fillna(table[below_series(series)] // 2)
        except EpifitError as error:
            unread[name] = str(error)
    if len(unread) > len(values):
        raise EpifitError(next(iter(unread.values())))
    table = pd.concat(values, axis=1, sort=True)
    if series == "new_cases" and (table != 0).all(axis=None) and (table == 1).any(axis=None):
        # The file has no zero, so it leaves zeros out. A gap between large counts is no zero.
        has_row = pd.crosstab(dates[names.index], names).reindex_like(table) > 0
        small = np.fmin(table.ffill(), table.bfill()) < SILENT_AFTER[True]
        if (absent := table.isna() & ~has_row & small).any(axis=None):
            table = table.mask(absent, 0)
            notes.append("The file has no zero, so a missing row among small counts is taken as 0.")
    triangle = None
    if triangles:
        triangle = replace(
            triangles[0], rows=pd.concat([t.rows for t in triangles], ignore_index=True)
        )
    table = table.loc[: hints.as_of and pd.Timestamp(hints.as_of)]
    return PlaceReports(table, series == "total_cases", pd.DataFrame(), None, unread, triangle)


def _of_line_list(
    whole: Sheet, sheet: Sheet, hints: Hints, names: pd.Series, notes: list[str]
) -> PlaceReports:
    """Return the reports of a line list, in which each line has one of the `names`."""
    total = read_grid(whole.grid, hints, ["new_cases"])
    notes += total.notes
    cases, triangle = cases_in(sheet, hints, []), total.triangles.get("new_cases")
    dates = dates_in(whole, whole.dates, hints, [])[list(cases.rows)]
    if triangle and whole.reports is not None:
        reports = dates_in(whole, whole.reports, hints, [])[dates.index]
        delays = (reports - dates).dropna().sample(len(dates), replace=True, random_state=0)
        dates = dates.fillna(reports - delays.to_numpy()).mask(reports > triangle.as_of)
    days, counts = total.table.index, sizes_of(cases)
    periods = dates.where(dates.between(days[0] - pd.Timedelta(days=usual_gap(days) - 1), days[-1]))
    periods = periods.dropna()
    keys = [days[days.searchsorted(periods)], names[periods.index].replace("", UNNAMED)]
    table = counts[periods.index].groupby(keys).sum().unstack(fill_value=0)
    table = table.reindex(days, fill_value=0).astype(float).rename_axis(columns=None)
    return PlaceReports(table, False, pd.DataFrame(), triangle=triangle, of_people=True)


def _across(sheet: Sheet, hints: Hints, notes: list[str]) -> PlaceReports:
    """Return the reports of a table that has a column for each place."""
    columns = labels_and_values(sheet)[1]
    of_cases = [c for c in columns if headings.subject(sheet.names[c]) == "cases"]
    columns = of_cases if len(of_cases) > 1 else [c for c in columns if not sheet.kind_of_label(c)]
    words = [sheet.names[column].replace("_", " ").split() for column in columns]
    shared = next((at for at, own in enumerate(zip(*words, strict=False)) if len(set(own)) > 1), 0)
    shared *= bool(words and headings.subject(" ".join(words[0][:shared])))  # as in "Cases Guinea"
    names = [" ".join(own[shared:] or own) for own in words]
    parts = {c: name for c, name in zip(columns, names, strict=True) if not names_the_whole(name)}
    if len(parts) < 2 or any(map(headings.subject, parts.values())):
        raise ValidationError(
            "no column plainly names several places. Give its heading with --place-column. For "
            "one place, give --population a number."
        )
    table, read = numbers_by_date(sheet, parts, parts, hints)
    table = table.rename(columns=parts).loc[: hints.as_of and pd.Timestamp(hints.as_of)]
    rises = 2 * sum(headings.looks_cumulative(own) for _, own in table.items()) > len(parts)
    cumulative = hints.series.startswith("total_") if hints.series else rises
    if cumulative:
        read.append(
            "The values are read as running totals. "
            f"{setting('series', 'new_cases', lead='If they are new counts, give')}"
        )
    return PlaceReports(table, cumulative, pd.DataFrame(index=table.columns), notes=[*notes, *read])


def _populations(sheet: Sheet, hints: Hints, names: pd.Series, heading: str) -> pd.Series:
    """Return each place's newest value under a `heading`. Its groups on one date are added up."""
    column, own = (
        sheet.column(heading),
        replace(sheet, rows={n: sheet.rows[n] for n in names.index}),
    )
    people = numbers_by_line(own, [column], [column], hints)[column].dropna()
    dates = dates_in(own, own.dates, hints, [])[people.index]
    by_date = people.groupby([names[people.index], dates])
    if hints.duplicates != "sum":
        return by_date.last().groupby(level=0).last()
    # Each group may have its own population, or each may repeat the place's.
    return by_date.sum().where(by_date.nunique() > 1, by_date.last()).groupby(level=0).last()
