"""A table of places and their populations, and the matching of its names with those of the data."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches

import pandas as pd

from epifit.data import places
from epifit.data.cells import Cell, folded, is_number, readings, shown, words_of
from epifit.data.tables import headings
from epifit.data.tables.by_place import distinct_names, regions_among
from epifit.data.tables.grid import Grid
from epifit.data.tables.headings import names_the_whole

_PEOPLE = re.compile("pop|pobla|habitant|people|persons|einwohner|bevolk|জনসংখ্যা|ሕዝብ|ህዝብ")
_NUMBERING = {"code", "codigo", "cod", "id", "ibge", "fips", "no", "year", "ano", "annee"}


@dataclass(frozen=True, eq=False)
class Populations:
    """A table of populations.

    Attributes:
        grid: The cells that it was read from.
        labels: Its other columns as text, by line. One has the places, and others their regions.
        people: The population, by line. NaN where the cell is empty.
    """

    grid: Grid
    labels: pd.DataFrame
    people: pd.Series

    @classmethod
    def of(cls, grid: Grid) -> "Populations":
        """Return the table in a `grid`. Of several years, the last is taken."""
        lines = [n for n, row in grid.rows.items() if sum(cell != "" for cell in row) > 1]
        if len(lines) < 2:
            raise grid.error(None, "there is no table here. Give it the header 'place,population'.")
        # A title may stand above the header. Only the rows of data have numbers that are no years.
        first = next((n for n in lines if any(map(_is_count, grid.rows[n]))), lines[-1])
        above = [n for n in lines if n < first]
        names = list(map(shown, grid.rows[above[-1]])) if above else ["place", "population"]
        rows = {n: [*grid.rows[n], *[""] * len(names)][: len(names)] for n in lines if n >= first}
        for line in rows:
            if any(cell != "" for cell in grid.rows[line][len(names) :]):
                raise grid.error(
                    line, "the row has more cells than the header. Write numbers without commas."
                )
        cells = pd.DataFrame(rows.values(), list(rows), names, dtype=object)
        cells = cells.loc[:, ~cells.columns.duplicated()]
        heading = _heading_of_people(grid, cells)
        years = [name for name in cells if headings.names_period(name, "year") and name != heading]
        if years:
            cells = cells[cells[years[0]].map(shown) == cells[years[0]].map(shown).max()]
        people = pd.Series({n: _people(grid, n, heading, c) for n, c in cells[heading].items()})
        labels = cells.drop(columns=[heading, *years]).map(lambda c: " ".join(shown(c).split()))
        if labels.columns.empty:
            raise grid.error(None, "no column names the places. Add one.")
        return cls(grid, labels, people)

    @property
    def names(self) -> list[str]:
        """The labels of the column that tells most rows apart, and of any that does so as well."""
        sizes = self.labels.nunique()
        return [
            n for heading in sizes.index[sizes >= 0.8 * sizes.max()] for n in self.labels[heading]
        ]

    def by_place(self, wanted: Collection[str]) -> pd.DataFrame:
        """Return each place's `population` and its regions, by its name.

        The places are in the column that has most of the `wanted` names.
        """
        known = set(map(places.identity, wanted))
        hits = self.labels.map(lambda name: places.identity(name) in known)
        place = self.labels.where(hits).nunique().add(self.labels.nunique() / 1e6).idxmax()
        rows = self.labels[(self.labels[place] != "") & ~self.labels[place].map(names_the_whole)]
        regions = [h for h in regions_among(rows, place) if not rows[h].map(is_number).any()]
        regions = [h for h in regions if headings.kind_of_label(h) in (None, "place")]
        names = distinct_names(rows[[place, *regions]])
        table = rows[regions].assign(population=self.people)
        if names.duplicated().any() and rows.duplicated().any():
            line = rows.duplicated().idxmax()
            raise self.grid.error(line, f"'{names[line]}' is given twice. Keep one row.")
        # The rows of one place are its parts, such as its districts or its ages.
        is_part = ~rows.map(names_the_whole).any(axis=1) | ~names.duplicated(keep=False)
        how = dict.fromkeys(regions, "first") | {"population": "sum"}
        return table[is_part].groupby(names).agg(how)


def _is_count(cell: Cell) -> bool:
    return is_number(cell) and not re.fullmatch(r"(19|20)\d\d", shown(cell))


def _heading_of_people(grid: Grid, cells: pd.DataFrame) -> str:
    numeric = [name for name, own in cells.items() if own.map(is_number).mean() > 0.5]
    named = [n for n in numeric if _PEOPLE.search(folded(n)) and not re.search("dens|%", folded(n))]
    found = named or [name for name in numeric if not words_of(name) & _NUMBERING]
    found = [name for name in found if folded(name) == "population"] or found
    if len(found) > 1 and len({re.sub(r"\d{4}", "", name) for name in found}) == 1:
        return max(found)  # a column for each year
    if len(found) != 1:
        raise grid.error(None, "no column plainly holds the populations. Head it 'population'.")
    return found[0]


def _people(grid: Grid, line: int, heading: str, cell: Cell) -> float:
    """Return a population. Of the two readings of 12.345, it is the whole number."""
    values = readings(cell).values()
    if not values or min(values) < 0:
        problem = f"'{shown(cell)[:40]}' is not a number of people. Correct it, or empty the cell."
        raise grid.error(line, problem, heading)
    return max(values)


def matched(names: Iterable[str], others: Collection[str]) -> tuple[dict[str, str], dict[str, str]]:
    """Return each of the `names` with its spelling among the `others`, and then the names that are
    not among them, each with the nearest unused one, or "" if none is near.
    """
    spellings, names = {places.identity(other): other for other in others}, list(names)
    found = {n: spellings[places.identity(n)] for n in names if places.identity(n) in spellings}
    used = set(found.values())
    unused = {key: other for key, other in spellings.items() if other not in used}
    nearest = {}
    for name in (name for name in names if name not in found):
        close = get_close_matches(places.identity(name), unused, 1, 0.5)
        nearest[name] = unused[close[0]] if close else ""
    return found, nearest
