"""The table within a grid: its headings, and the rows below them.

A file may have a title above the header, a header of two rows, or a row of HXL tags. This module
finds where the data begin.
"""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest

from epifit.core.errors import suggest
from epifit.data.calendars import GREGORIAN, numbered
from epifit.data.cells import Cell, folded, is_number, plain, shown, upper_limit, without_letter
from epifit.data.dates import is_date
from epifit.data.hints import Hints
from epifit.data.tables import headings
from epifit.data.tables.grid import Grid
from epifit.data.tables.headings import kind_of_label, names_dates

SEARCHED_ROWS, TAGS_WITHIN = 200, 25
_TAG = re.compile(r"#[a-z]\w*(?: ?\+ ?\w+)*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sheet:
    """A table with headings.

    Attributes:
        grid: The grid that it was found in.
        headings: For each column, the ways to read its heading: two header rows joined, then each
            row alone.
        rows: The cells of each row, by line number. Every row is as wide as the header.
        dates: The index of the column that dates the rows.
        tags: Other words that say what a column holds, such as its HXL tag, by the column's index.
        of_time: The indices of all the columns of dates, years, months and weeks.
        by_last_days: Whether numbered weeks have been rewritten as the dates on which they end.
        of_people: Whether the table is a line list.
        groups: If the rows of one date are groups that are to be added up, each line's group.
        reports: The index of the column with the date of each row's report, if there is one.
    """

    grid: Grid
    headings: list[list[str]]
    rows: dict[int, list[Cell]]
    dates: int = 0
    tags: Mapping[int, str] = field(default_factory=dict)
    of_time: frozenset[int] = frozenset()
    by_last_days: bool = False
    of_people: bool = False
    groups: Mapping[int, str] | None = None
    reports: int | None = None

    @cached_property
    def names(self) -> list[str]:
        """The name of each column: its lower heading, or both headings if the lower is not
        unique.
        """
        lowest = [ways[1] if len(ways) > 1 else "".join(ways) for ways in self.headings]
        pairs, uses = zip(lowest, self.headings, strict=True), Counter(lowest)
        return [ways[0] if name and uses[name] > 1 else name for name, ways in pairs]

    @cached_property
    def dated_rows(self) -> dict[int, list[Cell]]:
        """The rows that have a date, by line number."""
        return {line: row for line, row in self.rows.items() if is_date(row[self.dates], True)}

    def column(self, heading: str) -> int:
        """Return the index of the column with this `heading`, or raise an error."""
        return _find(self.grid, self.headings, heading)

    def cells(self, column: int) -> list[Cell]:
        """Return the cells of a `column`, from top to bottom."""
        return [row[column] for row in self.rows.values()]

    def said_of(self, column: int) -> list[str]:
        """Return the headings and the tag of a `column`."""
        return [*self.headings[column], *filter(None, [self.tags.get(column)])]

    def kind_of_label(self, column: int) -> str | None:
        """Return what a `column` sorts the rows by: "place", "group", "measure" or None."""
        return next(filter(None, map(kind_of_label, self.said_of(column))), None)

    def holds_places(self, column: int) -> bool:
        """Return whether the heading of a `column` says that it holds names of places."""
        return column != self.dates and self.kind_of_label(column) == "place"

    def only(self, column: int, values: Collection[str]) -> "Sheet":
        """Return the table with only the rows whose `column` has one of the `values`. Rows of
        comments are kept too.
        """
        others = {shown(row[column]) for row in self.dated_rows.values()} - set(values)
        rows = {n: row for n, row in self.rows.items() if shown(row[column]) not in others}
        return replace(self, rows=rows)

    def noted(self, *notes: str) -> "Sheet":
        """Return the sheet with more `notes` on how it was read."""
        return replace(self, grid=replace(self.grid, notes=(*self.grid.notes, *notes)))


def carried_down(cells: list[Cell]) -> list[Cell]:
    """Return the `cells` with each blank filled from above, as a merged cell needs."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(filled[-1] if cell == "" else cell)
    return filled


def find_sheet(grid: Grid, hints: Hints) -> Sheet:
    """Return the table in a `grid`. Its column of dates is chosen later, by `with_dates`."""
    grid, tags = _without_tags(grid)
    start = _first_data_line(grid, hints, tags)
    above = {line: row for line, row in grid.rows.items() if line < start}
    if not above:
        raise grid.error(start, "there is no header. Begin with a row such as 'date,cases'.")
    ways = _headings(above)
    rows = {
        line: row for line, row in grid.rows.items() if line >= start and row not in above.values()
    }
    width = max(column + 1 for column, way in enumerate(ways) if way or not column)
    if grid.delimiter == ",":
        _refuse_split_thousands(grid, rows)
    for line, row in rows.items():
        if (
            grid.delimiter
            and (any(row[len(ways) :]) or any(map(is_number, row[width:])))
            and any(map(is_date, row))
        ):
            raise grid.error(
                line,
                f"the row has {len(row)} cells, but the header has {width}. Give each column a "
                f"heading, and put quotation marks around a number that holds '{grid.delimiter}'.",
            )
        rows[line] = [*row, *[""] * (len(ways) - len(row))][: len(ways)]
    return Sheet(grid, ways, rows, tags=tags, of_people=hints.count_rows)


def _without_tags(grid: Grid) -> tuple[Grid, dict[int, str]]:
    """Return the grid without its row of HXL tags, and the tags in words, by column.

    If there is no header above the tags, their row stays as the header.
    """
    for place, (line, row) in enumerate(islice(grid.rows.items(), TAGS_WITHIN)):
        texts = _texts(row)
        if len(texts) > 1 and all(_TAG.fullmatch(str(cell)) for cell in texts):
            rows = {n: row for n, row in grid.rows.items() if n != line or not place}
            tags = {c: headings.tag_in_words(str(cell)) for c, cell in enumerate(row) if cell}
            return replace(grid, rows=rows), tags
    return grid, {}


def _refuse_split_thousands(grid: Grid, rows: dict[int, list[Cell]]) -> None:
    """Raise an error if an unquoted 1,234 may have been read as two numbers."""
    widths = {len(row) for row in rows.values()}
    dated = {line: row for line, row in rows.items() if len(widths) > 1 and any(map(is_date, row))}
    shortest = min(map(len, dated.values()), default=0)
    for line, row in dated.items():
        split = re.search(r",([1-9]\d{0,2},\d{3}),", f"{','.join(map(str, row))},")
        if split and len(row) > shortest:
            raise grid.error(
                line,
                f"the row has {len(row)} cells, where others have {shortest}, so {split[1]} may "
                "be one number. Put quotation marks around it, or give every row all its cells.",
            )


def _first_data_line(grid: Grid, hints: Hints, tags: Mapping[int, str]) -> int:
    """Return the first line with a date or a number below a heading of dates.

    If there is no such heading, it is the first line that has a date.
    """
    top = list(islice(grid.rows.items(), SEARCHED_ROWS))
    announced: set[int] = set()
    first = None
    for line, row in top:
        counted = any(
            is_number(cell) or upper_limit(cell)
            for column, cell in enumerate(row)
            if column not in announced
        )
        dated = any(
            is_date(cell, True) or numbered(cell) or GREGORIAN.month_called(folded(str(cell)))
            for column, cell in enumerate(row)
            if column in announced
        )
        if announced and (counted or dated):
            first = first or line
            if dated and (counted or hints.count_rows):
                return first
        elif hints.count_rows and announced:  # a case with no date
            first = first or line
        elif len(_texts(row)) > 1 and not any(is_date(cell) or is_number(cell) for cell in row):
            named = {
                column
                for column, cell in enumerate(map(str, row))
                if cell == hints.date_column
                or (names_dates(cell) and len(cell) < 40)
                or (not announced and names_dates(tags.get(column, "")))
            }
            if named:  # what came before was a title after all
                announced, first = named, None
    if first:
        return first
    for line, row in top:
        periods = filter(None, (numbered(cell) for cell in row if not is_number(cell)))
        dated = any(map(is_date, row)) or any(period.year for period in periods)
        if dated and (hints.count_rows or any(map(is_number, row))):
            return line
    raise grid.error(
        None,
        "no row has a date and a number. Give it a header such as 'date,cases', then the rows.",
    )


def _texts(row: list[Cell]) -> list[Cell]:
    return [cell for cell in row if cell != ""]


def _headings(above: dict[int, list[Cell]]) -> list[list[str]]:
    def named(cell: Cell) -> str:
        text = plain(str(cell))
        return "" if text == "-" or text.startswith("Unnamed: ") else text

    def announces(row: list[Cell]) -> bool:
        return any(names_dates(str(cell)) for cell in row)

    lower, upper = above[max(above)], above.get(max(above) - 1, [])
    if any(is_date(cell) or is_number(cell) or str(cell).endswith(":") for cell in upper):
        upper = []
    # A title stands alone in the first column. The upper of two header rows does not.
    if not (_texts(upper[1:]) and (len(upper) >= len(_texts(lower)) - 1 or not announces(lower))):
        return [[name] if name else [] for name in map(named, lower)]
    ways, spanning = [], ""
    for top, bottom in zip_longest(map(named, upper), map(named, lower), fillvalue=""):
        spanning = top or (spanning if bottom else "")  # a merged cell is saved in its first column
        parts = list(dict.fromkeys(filter(None, [spanning, bottom])))
        ways.append([" ".join(parts), *parts[::-1]] if len(parts) > 1 else parts)
    return ways


def _find(grid: Grid, ways: list[list[str]], heading: str) -> int:
    wanted = headings.simplified(heading)
    found = [c for c, way in enumerate(ways) if wanted in map(headings.simplified, way)]
    found = found or [
        column
        for column, way in enumerate(ways)
        if wanted in (headings.simplified(without_letter(name)) for name in way)
    ]
    if len(found) > 1:
        raise grid.error(None, f"two columns are headed '{heading}'. Rename one.")
    if not found:
        known = [way[0] for way in ways if way]
        raise grid.error(None, f"there is no column '{heading}'. {suggest(heading, known)}")
    return found[0]
