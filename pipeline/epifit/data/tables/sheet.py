"""The table within a grid: its headings, its column of dates, and its rows."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, zip_longest

from epifit.core.errors import suggest
from epifit.data.calendars import GREGORIAN, numbered
from epifit.data.cells import Cell, folded, is_number, plain, shown, upper_limit
from epifit.data.dates import is_date
from epifit.data.hints import Hints
from epifit.data.tables import headings
from epifit.data.tables.grid import Grid
from epifit.data.tables.headings import kind_of_label, names_dates

SEARCHED_ROWS, TAGS_WITHIN = 200, 25
_TAG = re.compile(r"#[a-z]\w*(?: ?\+ ?\w+)*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sheet:
    grid: Grid
    # For each column, the ways to read its heading: two header rows joined, then each alone.
    headings: list[list[str]]
    rows: dict[int, list[Cell]]  # each as wide as the header
    dates: int = 0
    tags: Mapping[int, str] = field(default_factory=dict)  # what else says what a column holds
    of_time: frozenset[int] = frozenset()  # the columns of dates, and of years, months and weeks
    by_last_days: bool = False  # its weeks have been rewritten as the dates on which they end
    of_people: bool = False  # it is a line list
    grouped: bool = False  # the rows of one date are of groups, to be added up

    @cached_property
    def names(self) -> list[str]:
        """What to call each column: the lowest of its header cells that no other column shares."""
        lowest = [ways[1] if len(ways) > 1 else "".join(ways) for ways in self.headings]
        pairs, uses = zip(lowest, self.headings, strict=True), Counter(lowest)
        return [ways[0] if name and uses[name] > 1 else name for name, ways in pairs]

    @cached_property
    def dated_rows(self) -> dict[int, list[Cell]]:
        return {line: row for line, row in self.rows.items() if is_date(row[self.dates], True)}

    def column(self, heading: str) -> int:
        return _find(self.grid, self.headings, heading)

    def cells(self, column: int) -> list[Cell]:
        return [row[column] for row in self.rows.values()]

    def said_of(self, column: int) -> list[str]:
        return [*self.headings[column], *filter(None, [self.tags.get(column)])]

    def kind_of_label(self, column: int) -> str | None:
        return next(filter(None, map(kind_of_label, self.said_of(column))), None)

    def holds_places(self, column: int) -> bool:
        return column != self.dates and self.kind_of_label(column) == "place"

    def only(self, column: int, values: Collection[str]) -> "Sheet":
        """The rows with those values, and the remarks between the rows."""
        others = {shown(row[column]) for row in self.dated_rows.values()} - set(values)
        rows = {n: row for n, row in self.rows.items() if shown(row[column]) not in others}
        return replace(self, rows=rows)

    def noted(self, *notes: str) -> "Sheet":
        return replace(self, grid=replace(self.grid, notes=(*self.grid.notes, *notes)))


def carried_down(cells: list[Cell]) -> list[Cell]:
    """A merged cell is saved in its first row."""
    filled = cells[:1]
    for cell in cells[1:]:
        filled.append(filled[-1] if cell == "" else cell)
    return filled


def find_sheet(grid: Grid, hints: Hints) -> Sheet:
    """Its column of dates is yet to be chosen."""
    grid, tags = _without_tags(grid)
    start = _first_data_line(grid, hints, tags)
    above = {line: row for line, row in grid.rows.items() if line < start}
    if not above:
        raise grid.error(start, "there is no header. Begin with a row such as 'date,cases'.")
    ways = _headings(above)
    rows = {
        line: row for line, row in grid.rows.items() if line >= start and row not in above.values()
    }
    width = max(column + 1 for column, each in enumerate(ways) if each or not column)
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
                f"{len(row)} cells, but the header has {width}. Give each column a heading, "
                f"and put quotation marks around a number that holds '{grid.delimiter}'.",
            )
        rows[line] = [*row, *[""] * (len(ways) - len(row))][: len(ways)]
    return Sheet(grid, ways, rows, tags=tags, of_people=hints.count_rows)


def _without_tags(grid: Grid) -> tuple[Grid, dict[int, str]]:
    """A row of HXL hashtags says what the columns hold. With no header above it, it is one."""
    for place, (line, row) in enumerate(islice(grid.rows.items(), TAGS_WITHIN)):
        if len(texts := _texts(row)) > 1 and all(_TAG.fullmatch(str(cell)) for cell in texts):
            rows = {n: each for n, each in grid.rows.items() if n != line or not place}
            tags = {c: headings.tag_in_words(str(cell)) for c, cell in enumerate(row) if cell}
            return replace(grid, rows=rows), tags
    return grid, {}


def _refuse_split_thousands(grid: Grid, rows: dict[int, list[Cell]]) -> None:
    """Where rows leave off their empty cells, a bare 1,234 passes for two numbers."""
    widths = {len(row) for row in rows.values()}
    dated = {line: row for line, row in rows.items() if len(widths) > 1 and any(map(is_date, row))}
    shortest = min(map(len, dated.values()), default=0)
    for line, row in dated.items():
        split = re.search(r",([1-9]\d{0,2},\d{3}),", f"{','.join(map(str, row))},")
        if split and len(row) > shortest:
            raise grid.error(
                line,
                f"{len(row)} cells, where others have {shortest}, so {split[1]} may be one number. "
                "Put quotation marks around it, or give every row all its cells.",
            )


def _first_data_line(grid: Grid, hints: Hints, tags: Mapping[int, str]) -> int:
    """The first with a date or a number below a heading of dates. Failing that, the first date."""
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
        periods = (each for cell in row if (each := numbered(cell)) and not is_number(cell))
        dated = any(map(is_date, row)) or any(each.year for each in periods)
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
        return [[name] if (name := named(cell)) else [] for cell in lower]
    ways, spanning = [], ""
    for top, bottom in zip_longest(map(named, upper), map(named, lower), fillvalue=""):
        spanning = top or (spanning if bottom else "")  # a merged cell is saved in its first column
        parts = list(dict.fromkeys(filter(None, [spanning, bottom])))
        ways.append([" ".join(parts), *parts[::-1]] if len(parts) > 1 else parts)
    return ways


def _find(grid: Grid, ways: list[list[str]], heading: str) -> int:
    wanted = headings.simplified(heading)
    found = [c for c, each in enumerate(ways) if wanted in map(headings.simplified, each)]
    if len(found) > 1:
        raise grid.error(None, f"two columns are '{heading}'. Rename one.")
    if not found:
        known = [each[0] for each in ways if each]
        raise grid.error(None, f"there is no column '{heading}'. {suggest(heading, known)}")
    return found[0]
