"""The rows of a sheet that `--where` and `--location` ask for, or a location's columns."""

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
    """The rows that have one of the values of `where` under each of its headings."""
    for heading, values in hints.where.items() if sheet.dated_rows else ():
        sheet = unmerged(sheet, column := sheet.column(heading))
        present = list(dict.fromkeys(shown(row[column]) for row in sheet.dated_rows.values()))
        for value in values:
            if folded(value) not in map(folded, present):
                remedy = suggest(value, filter(None, present))
                raise sheet.grid.error(None, f"no row has '{value}'. {remedy}", heading)
        sheet = sheet.only(
            column, {each for each in present if folded(each) in map(folded, values)}
        )
    return sheet


def at_place(sheet: Sheet, hints: Hints) -> tuple[Sheet, str | None]:
    """And the place as the file spells it. None if the file names none, or all are added up."""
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
        of_countries = any(places.is_country(name) for each in present.values() for name in each)
        if of_countries or not places.is_country(hints.location) or (several and not added):
            only_place(hints, [name for names in present.values() for name in names])
    elif several and not added and not _picked(sheet, hints, present):
        listed = max(several, key=len)
        parts = not any(map(places.is_country, listed))
        advice = setting("duplicates", "sum", lead="For all of them together, give") * parts
        only_place(hints, listed, advice)
    alone = not hints.location and not several and present
    return sheet, next(iter(present.values()))[0] if alone else None


def by_place(sheet: Sheet, location: str) -> Iterator[tuple[str, Sheet]]:
    """The rows of each place, if a column has the `location`."""
    if found := _column_with(sheet, location):
        sheet, rows = unmerged(sheet, found[0]), defaultdict[str, dict[int, list[Cell]]](dict)
        for line, row in sheet.dated_rows.items():
            rows[shown(row[found[0]])][line] = row
        yield from ((name, replace(sheet, rows=own)) for name, own in rows.items() if name)


def by_group(sheet: Sheet, groups: Mapping[str, Collection[str]]) -> dict[tuple[str, ...], Sheet]:
    """The rows of each combination of the labels that `groups` has for some headings."""
    columns = [sheet.column(heading) for heading in groups]
    for column in columns:
        sheet = unmerged(sheet, column)
    rows = defaultdict[tuple[str, ...], dict[int, list[Cell]]](dict)
    for line, row in sheet.rows.items():
        rows[tuple(folded(shown(row[column])) for column in columns)][line] = row
    found = {each: rows.pop(tuple(map(folded, each)), {}) for each in product(*groups.values())}
    others = [
        ", ".join(shown(row[column]) for column in columns)
        for own in rows.values()
        for row in [row for line, row in own.items() if line in sheet.dated_rows][:1]
    ]
    lacking = [", ".join(labels) for labels, own in found.items() if not own]
    if lacking and not (sheet.of_people and len(lacking) < len(found)):
        remedy = suggest(lacking[0], others) if others else "Add its rows, or remove the group."
        raise sheet.grid.error(None, f"no row has '{lacking[0]}'. {remedy}", " and ".join(groups))
    if unused := [f"'{each}'" for each in others if not names_total(each)]:
        more = f" and {len(unused) - 5} more" * (len(unused) > 5)
        sheet = sheet.noted(
            f"Rows of no declared group are left out: {', '.join(unused[:5])}{more}."
        )
    return {labels: replace(sheet, rows=own) for labels, own in found.items()}


def only_place(hints: Hints, present: Collection[str], advice: str = "") -> list[str]:
    """Its spellings among those present."""
    names = sorted(set(filter(None, present)))
    if not hints.location and len(set(map(places.identity, names))) > 1:
        remedies = filter(None, [setting("location", "NAME"), suggest("", names), advice])
        raise ValidationError(f"there are {len(names)} locations. {' '.join(remedies)}")
    return places.spellings(hints.location or names[0], names)


def unmerged(sheet: Sheet, column: int) -> Sheet:
    """With its merged cells filled in. Other blanks may stand for the whole, and stay."""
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
    """Those with headings such as Cases_Guinea, and what is left of each without the place."""
    words = {
        column: re.findall(r"[^\s_,.:;()/-]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name))
        for column, name in enumerate(sheet.names)
        if name and column != sheet.dates and column not in sheet.of_time
    }
    counted = [set(each) for each in words.values() if headings.known_words(each)]
    shared = set.intersection(*counted) if len(counted) > 1 else set()
    found = {}
    for column, each in words.items():
        for start, end in combinations(range(len(each) + 1), 2):
            rest = [word for word in (*each[:start], *each[end:]) if not word.isdigit()]
            known = headings.known_words(rest)
            if set(rest) <= {*known, *shared} and _is_called(" ".join(each[start:end]), location):
                found[column] = " ".join(known)
    return found


def _with_only(sheet: Sheet, own: dict[int, str]) -> Sheet:
    """Without the counts of other places, or of all."""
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
    """The places of a column. A row of totals is none, unless it is all there is."""
    cells = dict.fromkeys(row[column] for row in sheet.dated_rows.values())
    names = [shown(cell) for cell in cells if not is_missing(cell)]
    return [name for name in names if not names_total(name)] or names


def _picked(sheet: Sheet, hints: Hints, columns: Collection[int]) -> bool:
    return any(sheet.column(heading) in columns for heading in hints.where)


def _is_called(name: str, location: str) -> bool:
    """Two letters are a country's code only in a column of codes: NA is seldom Namibia."""
    return folded(name) == folded(location) or (len(name) > 2 and places.is_same(name, location))


def _column_with(sheet: Sheet, location: str) -> tuple[int, set[str]] | None:
    """The column that has the location, and its spellings there."""
    rows, usual = sheet.dated_rows.values(), place_columns(sheet.names)
    if usual:
        names = {tuple(shown(row[column]) for column in usual) for row in rows}
        own = {each[0] for each in names if any(places.is_same(n, location) for n in each)}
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
