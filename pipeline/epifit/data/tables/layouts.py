"""The reading of a whole table, whichever way it is laid out.

A table may have series, places or dates across the top, or be a line list. This module recognises
the layout, and calls the other table readers in turn.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.data import places
from epifit.data.cells import Cell, is_missing, shown, upper_limit
from epifit.data.hints import Ambiguous, Hints, setting
from epifit.data.quality import absent_zeros
from epifit.data.series import Reports, below_series, with_derived
from epifit.data.tables import headings
from epifit.data.tables.across import is_jhu, jhu_sheet, melted
from epifit.data.tables.columns import (
    check_counts,
    check_total,
    column_meanings,
    counts_or_totals,
    is_numeric,
    may_be_either,
    numbers_by_date,
)
from epifit.data.tables.dating import with_dates
from epifit.data.tables.events import deaths_by_date, triangles_in
from epifit.data.tables.grid import Grid
from epifit.data.tables.headings import names_identifiers, names_remarks
from epifit.data.tables.line_lists import cases_in, counted
from epifit.data.tables.locating import at_place, by_group, by_place, matching, only_place
from epifit.data.tables.periods import with_numbered_time
from epifit.data.tables.repeats import (
    labels_and_values,
    refuse_line_list,
    without_double_counts,
)
from epifit.data.tables.sheet import Sheet, find_sheet

ABSENT_ZEROS = "are taken to have had no cases"
MOST_PLACES = 100  # of a file, that are read for a forecast to learn from


def read_grid(grid: Grid, hints: Hints, wanted: Collection[str] | None) -> Reports:
    """Return the reports of `hints.location` in a `grid`.

    A `ValidationError` is raised if the location is not found.

    Args:
        wanted: The series to read. Other columns are left blank, whatever they hold. None reads
            all.
    """
    if is_jhu(grid):
        sheet, name = jhu_sheet(grid, hints)
        columns = list(range(1, len(sheet.names)))
        return _up_to(_one_series(sheet, columns, hints, name, always_total=True), hints)
    whole = dated_sheet(grid, hints)
    refuse_line_list(whole, hints)
    return _up_to(_of_one_place(whole, matching(whole, hints), hints, wanted), hints)


def _up_to(reports: Reports, hints: Hints) -> Reports:
    """Return the `reports` without the dates after `hints.as_of`."""
    if not hints.as_of or reports.triangles:
        return reports
    table = reports.table.loc[: pd.Timestamp(hints.as_of)]
    if table.empty:
        raise ValidationError(f"there are no data up to {hints.as_of}. Give a later --as-of.")
    return replace(reports, table=table)


def of_all_places(grid: Grid, hints: Hints, wanted: Collection[str]) -> pd.DataFrame | None:
    """Return the `wanted` series of every place in a table (`grid`), by date and by (place,
    series).

    Places that cannot be read are left out. The result is None if only `hints.location` remains.
    """
    if not hints.location or hints.count_rows or hints.report_column:
        return None
    sheets: dict[str, Sheet | None]
    if is_jhu(grid):
        sheets = dict.fromkeys(shown(row[1]) for row in list(grid.rows.values())[1:])
    elif _heading_of_place(sheet := matching(dated_sheet(grid, hints), hints), hints):
        sheets = {name: sheet for at, name in enumerate(sheet.names) if name and at != sheet.dates}
    else:
        sheets = dict(by_place(sheet, hints.location))
    tables = {}
    for name, own in islice(sheets.items(), MOST_PLACES):
        there = hints.model_copy(update={"location": name})
        with suppress(EpifitError, ValidationError):
            found = (
                _of_one_place(own, own, there, wanted) if own else read_grid(grid, there, wanted)
            )
            table = with_derived(found, wanted).table.reindex(columns=sorted(wanted))
            tables[found.location or name] = table
    until = hints.as_of and pd.Timestamp(hints.as_of)
    return pd.concat(tables, axis=1, sort=True).loc[:until] if len(tables) > 1 else None


def read_groups(
    grid: Grid, hints: Hints, groups: Mapping[str, Collection[str]], wanted: Collection[str]
) -> dict[tuple[str, ...], Reports]:
    """Return the reports of each group in a long table, by the group's labels.

    Args:
        groups: The labels of each stratum, such as `{"age": ["child", "adult"]}`.
        wanted: The series to read.
    """
    whole = dated_sheet(grid, hints)
    refuse_line_list(whole, hints)
    headings = {hints.groups.get(stratum, stratum): labels for stratum, labels in groups.items()}
    sheets = by_group(matching(whole, hints), headings)
    picked = hints.model_copy(update={"where": hints.where | {name: [] for name in headings}})
    return {
        labels: _up_to(_of_one_place(whole, own, picked, wanted), hints)
        for labels, own in sheets.items()
    }


def dated_sheet(grid: Grid, hints: Hints) -> Sheet:
    """Return the table in a `grid`, with a row for each period and its column of dates chosen."""
    return with_dates(
        melted(grid, hints) or find_sheet(with_numbered_time(grid, hints), hints), hints
    )


def _of_one_place(
    whole: Sheet, sheet: Sheet, hints: Hints, wanted: Collection[str] | None
) -> Reports:
    """Return one place's reports. `sheet` has the rows of the `whole` table that `where` keeps."""
    if not hints.count_rows and (heading := _heading_of_place(sheet, hints)):
        sheet = without_double_counts(sheet, hints)
        return _one_series(sheet, [sheet.column(heading)], hints, heading)
    sheet, place = at_place(sheet, hints)
    if hints.location and not place:
        _require_one_place(sheet, hints, wanted)
        sheet = sheet.noted(f"The file does not name {hints.location}, and is taken to be of it.")
    if hints.count_rows or hints.report_column:
        return _of_events(whole, sheet, hints, wanted, place)
    return series_across(without_double_counts(sheet, hints), hints, wanted, place)


def _of_events(
    whole: Sheet, sheet: Sheet, hints: Hints, wanted: Collection[str] | None, place: str | None
) -> Reports:
    """Return the reports of a line list, or of a table of counts by two dates."""
    notes, name = list[str](), hints.series or "new_cases"
    sheet = (
        cases_in(sheet, hints, notes) if hints.count_rows else without_double_counts(sheet, hints)
    )
    triangles = triangles_in(whole, sheet, hints, notes) if hints.report_column else {}
    table = pd.DataFrame({key: triangle.reported for key, triangle in triangles.items()})
    if not triangles:
        table = counted(whole, sheet, hints, notes).to_frame(name)
    of_deaths = wanted is None or any(key.endswith("_deaths") for key in wanted)
    if hints.count_rows and of_deaths and name == "new_cases":
        deaths = deaths_by_date(sheet, table.index, hints, notes)
        table = table if deaths is None else table.assign(new_deaths=deaths)
    as_of = next((triangle.as_of for triangle in triangles.values()), None)
    return replace(_reports(sheet.grid, table, place, notes), triangles=triangles, as_of=as_of)


def rows_of_cases(grid: Grid, hints: Hints, notes: list[str]) -> Sheet:
    """Return the rows of a line list (`grid`) that are cases, and that the `hints` choose."""
    whole = with_dates(find_sheet(grid, hints), hints)
    sheet, place = at_place(matching(whole, hints), hints)
    if hints.location and not place:
        _require_one_place(sheet, hints, None)
    return cases_in(sheet, hints, notes)


def count_values(grid: Grid, hints: Hints) -> Counter[str]:
    """Return the number of filled cells in each column of a table, by heading.

    Only the rows that the user's reading instructions (`hints`) select are counted.
    """
    sheet = at_place(matching(dated_sheet(grid, hints), hints), hints)[0]
    cells = (zip(sheet.names, row, strict=True) for row in sheet.dated_rows.values())
    return Counter(name for row in cells for name, cell in row if name and not is_missing(cell))


def _heading_of_place(sheet: Sheet, hints: Hints) -> str | None:
    """Return the heading of the wanted place if the columns are places, and otherwise None."""
    others = [name for column, name in enumerate(sheet.names) if name and column != sheet.dates]
    named = hints.location and places.identity(hints.location) in map(places.identity, others)
    if not any(map(headings.meaning, others)) and (named or any(map(places.is_country, others))):
        return only_place(hints, others)[0]
    return None


def _require_one_place(sheet: Sheet, hints: Hints, wanted: Collection[str] | None) -> None:
    """Raise an error if a file that does not name the location names other places."""
    labels = [
        column
        for column in labels_and_values(sheet)[0]
        if not (sheet.kind_of_label(column) or names_remarks(sheet.names[column]))
    ]
    names = dict.fromkeys(shown(row[c]) for c in labels for row in sheet.dated_rows.values())
    of_a_country = places.is_country(str(hints.location)) and not any(map(places.is_country, names))
    if labels and not of_a_country:
        remedy = suggest(str(hints.location), filter(None, names))
        problem = (
            f"no row has '{hints.location}'. {remedy} If the whole file is of that place, leave "
            "the location out."
        )
        raise sheet.grid.error(None, problem)
    cases = [name for name in sheet.names if headings.subject(name) == "cases"]
    asked = {*(wanted or ()), *hints.columns.values()} & set(sheet.names)
    if len(cases) > 2 and not (asked or any(map(headings.meaning, cases))):
        listed = ", ".join(f"'{name}'" for name in cases[:30])
        raise ValidationError(f"no row or column is of '{hints.location}'. Name one of: {listed}.")


def series_across(
    sheet: Sheet, hints: Hints, wanted: Collection[str] | None, place: str | None
) -> Reports:
    """Return the reports of one `place`, from a `sheet` whose columns are its series."""
    sheet, suppressed = _without_suppressed(sheet)
    meanings, names = column_meanings(sheet, hints), sheet.names
    unnamed = [c for c, name in enumerate(names) if name and c != sheet.dates and c not in meanings]
    if wanted is None:
        unnamed = [c for c in unnamed if not _is_a_label(sheet, c)]
        read = [*meanings, *(c for c in unnamed if is_numeric(sheet.cells(c)))]
    else:
        read = _columns_for(wanted, sheet, meanings)
    table, notes = numbers_by_date(sheet, dict.fromkeys(read), meanings, hints)
    notes += [
        f"'{ways[0]}' is read as {meanings[column]}, by one of its two headings."
        for column, ways in enumerate(sheet.headings)
        if column in read and len(ways) > 1 and column in meanings and not headings.meaning(ways[0])
    ]
    series = {names[c]: table.get(c) for c in unnamed if wanted or c in read}
    called = {c: [names[c]] for c in unnamed}
    for column, name in meanings.items():
        if _is_asked_by_heading(name, names[column], wanted):
            name = names[column]
        elif headings.is_bare(name) and column in table:
            name = counts_or_totals(sheet, column, table, meanings, notes)
        elif name.startswith("total_") and column in table and name not in hints.columns:
            check_total(sheet, name, column, table[column], notes)
        elif name.startswith("new_") and column in table:
            check_counts(name, names[column], table[column], notes)
        series[name], called[column] = table.get(column), [name, names[column]]
        if wanted and names[column] in wanted:
            series.setdefault(names[column], table[column])
    if suppressed:
        limits = numbers_by_date(suppressed, dict.fromkeys(read), read, hints)[0]
        for column, upper in limits.dropna(axis=1, how="all").items():
            series |= {below_series(name): upper for name in called[column] if name in series}
    skipped = [names[c] for c in unnamed if not wanted and c not in read and _mixed(sheet, c)]
    if skipped and not series:  # then its first cell of text is the mistake to point at
        numbers_by_date(sheet, [sheet.column(skipped[0])], (), hints)
    if skipped:
        notes.append(
            "These columns are not read, because they have text among numbers: "
            f"{', '.join(skipped)}."
        )
    if not series:
        remedy = setting("count_rows", lead="Or if each row is a case, give")
        raise sheet.grid.error(None, f"no column holds numbers. Add one, such as 'cases'. {remedy}")
    found = _with_absent_zeros(pd.DataFrame(series, table.index, dtype=float), notes)
    return _reports(sheet.grid, found, place, notes)


def _with_absent_zeros(table: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Return the `table` with a row of zeros for each date that has no row for lack of cases."""
    counts = [name for name in table if not name.startswith(("total_", "below:", "population"))]
    counts = [name for name in counts if table[name].count()]
    absent = absent_zeros(table[counts].max(axis=1))
    if absent.empty or any(headings.looks_cumulative(table[name]) for name in counts):
        return table
    notes.append(
        f"{len(absent)} dates have no row, and {ABSENT_ZEROS}: the file has no zero, and the "
        "counts beside those dates are small. If one was not reported, give it a row with NA."
    )
    return pd.concat([table, pd.DataFrame(0.0, absent, counts)]).sort_index()


def _is_a_label(sheet: Sheet, column: int) -> bool:
    sorts = sheet.kind_of_label(column) in ("place", "group")
    return sorts or column in sheet.of_time or names_identifiers(sheet.names[column])


def _is_asked_by_heading(name: str, heading: str, wanted: Collection[str] | None) -> bool:
    """Return whether a study names a column by its heading, and so says itself what it holds."""
    names = {f"new_{name}", f"total_{name}"}
    return headings.is_bare(name) and heading in (wanted or ()) and names.isdisjoint(wanted or ())


def _columns_for(wanted: Collection[str], sheet: Sheet, meanings: dict[int, str]) -> list[int]:
    """Return the columns that the `wanted` series need. Counts can give a total, and the
    reverse.
    """
    subjects = {name.partition("_")[2] for name in wanted}
    meant = [
        c for c, name in meanings.items() if name in wanted or name.rpartition("_")[2] in subjects
    ]
    headed = (
        name for name in sorted(wanted) if name in sheet.names and name not in meanings.values()
    )
    return [*meant, *map(sheet.column, headed)]


def _without_suppressed(sheet: Sheet) -> tuple[Sheet, Sheet | None]:
    """Return the sheet with cells such as "<5" emptied, and a sheet of their limits, if any."""
    if not any(upper_limit(cell) for row in sheet.rows.values() for cell in row):
        return sheet, None
    known: dict[int, list[Cell]] = {}
    limits: dict[int, list[Cell]] = {}
    for line, row in sheet.rows.items():
        known[line] = ["" if upper_limit(cell) else cell for cell in row]
        limits[line] = [c if at == sheet.dates else upper_limit(c) for at, c in enumerate(row)]
    return replace(sheet, rows=known), replace(sheet, rows=limits)


def _mixed(sheet: Sheet, column: int) -> bool:
    return any(is_numeric([cell]) for cell in sheet.cells(column))


def _one_series(
    sheet: Sheet, columns: list[int], hints: Hints, place: str, always_total: bool = False
) -> Reports:
    """Return the sum of the `columns` as one series, which the name of the file has to identify."""
    name = hints.series or headings.series_in_file_name(sheet.grid.path.stem)
    table, notes = numbers_by_date(sheet, columns, columns if name else (), hints)
    values, guessed = table.sum(axis=1, min_count=len(columns)), name is None
    name = name or "cases"
    if headings.is_bare(name):
        kinds = f"new_{name}", f"total_{name}"
        if not always_total and may_be_either(values):
            problem = f"the values of {place} may be growing counts, or a running total."
            error = sheet.grid.error(None, f"{problem} {setting('series', *kinds)}")
            raise Ambiguous(error, **{kind: {"series": kind} for kind in kinds})
        name = kinds[always_total or headings.looks_cumulative(values)]
    if guessed:
        remedy = setting("series", "NAME", lead="If that is wrong, give")
        notes.append(f"The file does not say what it counts, and is read as {name}. {remedy}")
    return _reports(sheet.grid, values.to_frame(name), place, notes)


def _reports(grid: Grid, table: pd.DataFrame, place: str | None, notes: list[str]) -> Reports:
    return Reports(table, "file", grid.path.name, place, (*grid.notes, *notes))
