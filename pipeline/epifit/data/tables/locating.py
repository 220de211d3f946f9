"""The part of a sheet that belongs to one location or one group.

A location may be a value in a column, or a word in the headings. The hint `where` chooses rows by
any other column.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import combinations, product

from epifit.core.errors import ValidationError, suggest
from epifit.data import places
from epifit.data.cells import Cell, folded, is_missing, is_number, shown
from epifit.data.hints import Hints, setting
from epifit.data.tables import headings
from epifit.data.tables.headings import names_total, place_columns
from epifit.data.tables.sheet import Sheet, carried_down


def matching(sheet: Sheet, hints: Hints) -> Sheet:
    """Return the table (`sheet`) with only the rows that the option `--where` selects."""
    for heading, values in hints.where.items() if sheet.dated_rows else ():
        column = sheet.column(heading)
        sheet = unmerged(sheet, column)
        present = list(dict.fromkeys(shown(row[column]) for row in sheet.dated_rows.values()))
        for value in values:
            if folded(value) not in map(folded, present):
                remedy = suggest(value, filter(None, present))
                raise sheet.grid.error(None, f"no row has '{value}'. {remedy}", heading)
        sheet = sheet.only(
            column, {label for label in present if folded(label) in map(folded, values)}
        )
    return sheet


def at_place(sheet: Sheet, hints: Hints) -> tuple[Sheet, str | None]:
    """Return the part of the `sheet` that is about `hints.location`, and the file's name for it.

    The name is None if the file names no place, or if all its places are added up.
    """
    if hints.location and (found := _column_with(sheet, hints.location)):
        column, names = found
        return unmerged(sheet, column).only(column, names), min(names)
    if hints.location and not hints.count_rows and (own := _columns_of(sheet, hints.location)):
        return _with_only(sheet, own), hints.location
    usual = place_columns(sheet.names)[:1]
    columns = [c for c in range(len(sheet.names)) if sheet.holds_places(c)]
    present = {column: _names_in(sheet, column) for column in dict.fromkeys([*usual, *columns])}
    present = {column: names for column, names in present.items() if names}
    several = [names for names in present.values() if len(set(map(places.identity, names))) > 1]
    added = hints.duplicates == "sum" or hints.count_rows
    if hints.location and present:
        # A study's country is no reason to refuse a file of its districts, unless it names another.
        of_countries = any(places.is_country(name) for names in present.values() for name in names)
        if of_countries or not places.is_country(hints.location) or (several and not added):
            only_place(hints, [name for names in present.values() for name in names])
    elif several and not added and not _picked(sheet, hints, present):
        listed = max(several, key=len)
        parts = not any(map(places.is_country, listed))
        advice = (
            setting("duplicates", "sum", lead="For all of them together, give") if parts else ""
        )
        advice += " For a bulletin of each, give 'epifit new' a file as its --population."
        only_place(hints, listed, advice)
    alone = not hints.location and not several and present
    return sheet, next(iter(present.values()))[0] if alone else None


def by_place(sheet: Sheet, location: str) -> Iterator[tuple[str, Sheet]]:
    """Yield each place's name and rows, from the column of the `sheet` that has the `location`."""
    if found := _column_with(sheet, location):
        sheet, rows = unmerged(sheet, found[0]), defaultdict[str, dict[int, list[Cell]]](dict)
        for line, row in sheet.dated_rows.items():
            rows[shown(row[found[0]])][line] = row
        yield from ((name, replace(sheet, rows=own)) for name, own in rows.items() if name)


def by_group(sheet: Sheet, groups: Mapping[str, Collection[str]]) -> dict[tuple[str, ...], Sheet]:
    """Return a sheet for each combination of labels.

    Args:
        groups: The labels to look for under each heading.
    """
    columns = [sheet.column(heading) for heading in groups]
    for column in columns:
        sheet = unmerged(sheet, column)
    rows = defaultdict[tuple[str, ...], dict[int, list[Cell]]](dict)
    for line, row in sheet.rows.items():
        rows[tuple(folded(shown(row[column])) for column in columns)][line] = row
    found = {
        labels: rows.pop(tuple(map(folded, labels)), {}) for labels in product(*groups.values())
    }
    others = [
        ", ".join(shown(row[column]) for column in columns)
        for own in rows.values()
        for row in [row for line, row in own.items() if line in sheet.dated_rows][:1]
    ]
    lacking = [", ".join(labels) for labels, own in found.items() if not own]
    if lacking and not (sheet.of_people and len(lacking) < len(found)):
        remedy = suggest(lacking[0], others) if others else "Add its rows, or remove the group."
        raise sheet.grid.error(None, f"no row has '{lacking[0]}'. {remedy}", " and ".join(groups))
    if unused := [f"'{other}'" for other in others if not names_total(other)]:
        more = f" and {len(unused) - 5} more" if len(unused) > 5 else ""
        sheet = sheet.noted(
            f"Rows of no declared group are left out: {', '.join(unused[:5])}{more}."
        )
    return {labels: replace(sheet, rows=own) for labels, own in found.items()}


def only_place(hints: Hints, present: Collection[str], advice: str = "") -> list[str]:
    """Return the names in `present` that mean the location which the user asked for.

    With no location, all the names must be of one place. If not, the error ends with the `advice`.
    """
    names = sorted(set(filter(None, present)))
    if not hints.location and len(set(map(places.identity, names))) > 1:
        remedies = filter(None, [setting("location", "NAME"), suggest("", names), advice])
        raise ValidationError(f"there are {len(names)} locations. {' '.join(remedies)}")
    return places.spellings(hints.location or names[0], names)


def unmerged(sheet: Sheet, column: int) -> Sheet:
    """Return the `sheet` with the merged cells of a `column` filled in.

    Other blank cells stay blank, because a blank label may stand for the total.
    """
    dated = {} if sheet.of_people else sheet.dated_rows
    cells = [row[column] for row in dated.values()]
    written = [cell for cell in cells if cell != ""]
    if len(written) == len(cells) or len(set(written)) < len(written) > len(cells) / 2:
        return sheet
    rows = {
        line: [*row[:column], cell, *row[column + 1 :]]
        for (line, row), cell in zip(dated.items(), carried_down(cells), strict=True)
    }
    keys = [tuple(_labels(row, sheet.dates)) for row in rows.values()]
    before = {tuple(_labels(row, sheet.dates)) for row in dated.values()}
    return replace(sheet, rows=sheet.rows | rows) if len(set(keys)) >= len(before) else sheet


def _columns_of(sheet: Sheet, location: str) -> dict[int, str]:
    """Return the columns with headings such as Cases_Guinea, and each heading without the place."""
    words = {
        column: re.findall(r"[^\s_,.:;()/-]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
        for column, name in enumerate(sheet.names)
        if name and column != sheet.dates and column not in sheet.of_time
    }
    counted = [set(word) for word in words.values() if headings.known_words(word)]
    shared = set.intersection(*counted) if len(counted) > 1 else set()
    found = {}
    for column, own in words.items():
        for start, end in combinations(range(len(own) + 1), 2):
            rest = [word for word in (*own[:start], *own[end:]) if not word.isdigit()]
            known = headings.known_words(rest)
            if set(rest) <= {*known, *shared} and _is_called(" ".join(own[start:end]), location):
                found[column] = " ".join(known)
    return found


def _with_only(sheet: Sheet, own: dict[int, str]) -> Sheet:
    """Return the sheet without the counts of other places, and without their total."""
    subjects = {headings.subject(said) or "cases" for said in own.values()}
    kept = [
        ways if column in own or headings.subject("".join(ways[:1])) not in subjects else []
        for column, ways in enumerate(sheet.headings)
    ]
    tags = {column: said or "cases" for column, said in own.items()}
    return replace(sheet, headings=kept, tags={**sheet.tags, **tags})


def _labels(row: list[Cell], dates: int) -> list[Cell]:
    return [cell for at, cell in enumerate(row) if at == dates or not is_number(cell)]


def _names_in(sheet: Sheet, column: int) -> list[str]:
    """Return the places in a column. "Total" is a place only if the column has no other."""
    cells = dict.fromkeys(row[column] for row in sheet.dated_rows.values())
    names = [shown(cell) for cell in cells if not is_missing(cell)]
    return [name for name in names if not names_total(name)] or names


def _picked(sheet: Sheet, hints: Hints, columns: Collection[int]) -> bool:
    return any(sheet.column(heading) in columns for heading in hints.where)


def _is_called(name: str, location: str) -> bool:
    """Return whether `name` is the location. Two letters must match exactly: NA is seldom
    Namibia.
    """
    return folded(name) == folded(location) or (len(name) > 2 and places.is_same(name, location))


def _column_with(sheet: Sheet, location: str) -> tuple[int, set[str]] | None:
    """Return the column that has the location, and the location's spellings in it, or None."""
    rows, usual = sheet.dated_rows.values(), place_columns(sheet.names)
    if usual:
        names = {tuple(shown(row[column]) for column in usual) for row in rows}
        own = {name[0] for name in names if any(places.is_same(n, location) for n in name)}
        if own - {""}:
            return usual[0], {n for n, *_ in names if any(places.is_same(n, o) for o in own - {""})}
    found = {}
    for column in set(range(len(sheet.names))) - {sheet.dates} - sheet.of_time:
        cells = {row[column] for row in rows}
        named = (c for c in cells if sheet.holds_places(column) or not is_number(c))
        if spellings := {shown(cell) for cell in named if _is_called(shown(cell), location)}:
            found[column] = spellings
    picks = {tuple(shown(row[c]) in spelt for row in rows) for c, spelt in found.items()}
    if len(picks) > 1:
        both = " and ".join(f"'{sheet.names[column]}'" for column in sorted(found))
        remedy = setting("where", f"'HEADING={location}'", lead="In place of the location, give")
        raise ValidationError(f"'{location}' stands under {both}, on other rows. {remedy}")
    return min(found.items()) if found else None
