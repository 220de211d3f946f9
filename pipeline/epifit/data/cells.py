"""The content of one cell of a table: its text in a plain spelling, and its value as a number.

People write numbers in many ways. A cell such as 1.234 has two readings, and the table readers
choose between them by looking at the whole file.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal

Cell = str | float  # a float is a workbook's own number, which needs no reading

_FOOTNOTES = re.compile(
    r"(?:(?<=\d) ?\([a-z]\)|\s*(?:\[[^\[\]]{0,20}\]|[*†‡](?: ?\([^\d()]{1,40}\))|[*†‡§⁰¹²³⁴-⁹]))+$"
)
LONGEST = 200  # characters. No date, number or heading is longer.


def shown(cell: Cell) -> str:
    """Return a `cell` as text, as a message should quote it."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def plain(text: str) -> str:
    """Return `text` without footnote marks, and with ordinary spaces, dashes and digits."""
    if len(text) > LONGEST:
        return text
    text = _FOOTNOTES.sub("", text)  # first, or a raised 2 would become a digit
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text)
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
        text = re.sub("[‐‑‒–—−]", "-", text).replace("’", "'")
    return " ".join(text.split())


def without_letter(name: str) -> str:
    """Return a `name` without a last small letter in brackets, which may mark a footnote.

    `plain` keeps that letter, because it may also be all that tells two names apart.
    """
    return re.sub(r" ?\([a-z]\)$", "", name)


def folded(text: str) -> str:
    """Return `text` in a form for comparing names: lower case, with no accents on Latin letters."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", plain(text)))
    return unicodedata.normalize("NFKC", bare).casefold()


@lru_cache(1 << 12)
def words_of(text: str) -> frozenset[str]:
    """Return the folded words of a heading. "newCases" and "new_cases" have the same words."""
    return frozenset(
        re.findall(r"[^\s_,.:;()/#-]+", folded(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)))
    )


Decimal = Literal["point", "comma"]

MISSING = {
    "", "-", "--", "..", "...", ".", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "nd", "x",
    "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!",  # a spreadsheet's failed formulas
}  # fmt: skip


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    # In threes, or in South Asia's twos before the last three.
    grouped = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{grouped}|\d+)(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][+-]?\d+)?")


_CONVENTIONS: dict[Decimal, tuple[re.Pattern[str], dict[int, int | None]]] = {
    "point": (_pattern(r"\.", "[, ']"), str.maketrans("", "", ", '")),
    "comma": (_pattern(",", "[. ']"), str.maketrans(",", ".", ". '")),
}
_cached = lru_cache(1 << 16)  # a wide table has millions of cells, most of them alike


@_cached
def readings(cell: Cell) -> dict[Decimal, float]:
    """Return the value of a `cell` under each decimal mark that can read it.

    A missing value is NaN. A cell that is not a number has no readings.
    """
    if isinstance(cell, float):
        return dict.fromkeys(_CONVENTIONS, cell)
    text = plain(cell)
    if text.casefold() in MISSING:
        return dict.fromkeys(_CONVENTIONS, math.nan)
    text = re.sub(r"^'|^=\"(.*)\"$", r"\1", text)  # how spreadsheets keep a number as text
    values = {
        mark: float(text.translate(table))
        for mark, (pattern, table) in _CONVENTIONS.items()
        if len(text) <= LONGEST and pattern.fullmatch(text)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


@_cached
def upper_limit(cell: Cell) -> str:
    """Return the "5" of a small count that is hidden as "<5". Return "" for any other `cell`."""
    found = isinstance(cell, str) and re.fullmatch(r"< ?([1-9][0-9]{0,2})", plain(cell))
    return found[1] if found else ""


@_cached
def is_number(cell: Cell) -> bool:
    """Return whether a `cell` holds a number, under either decimal mark."""
    return any(not math.isnan(value) for value in readings(cell).values())


@_cached
def is_missing(cell: Cell) -> bool:
    """Return whether a `cell` is empty, or has a mark for a missing value such as NA."""
    return bool(readings(cell)) and not is_number(cell)


def is_ambiguous(cell: Cell) -> bool:
    """Return whether the value of a `cell`, such as 1.234, depends on the decimal mark."""
    return is_number(cell) and len(set(readings(cell).values())) > 1


def marks_shown(cells: Iterable[Cell]) -> set[Decimal]:
    """Return the decimal marks (point or comma) that some of the `cells` clearly use. For example,
    1,5 shows a comma.
    """
    return {mark for cell in cells if len(found := readings(cell)) == 1 for mark in found}


def mark_by_custom(cell: str, delimiter: str, counts: bool) -> Decimal | None:
    """Return the usual decimal mark for an ambiguous `cell`, or None if there is no usual one.

    Args:
        delimiter: The character between the cells of the file.
        counts: Whether the column is known to hold whole numbers.
    """
    if "," in cell:
        return "point" if counts or delimiter == "," else None
    return "comma" if counts and delimiter == ";" else None


def mark_among_counts(cells: Sequence[Cell]) -> Decimal | None:
    """Return the decimal mark under which all the `cells` of a column of counts are whole.

    The result is None unless most of them are plainly whole numbers. Among 870 and 912, the cell
    1.063 is then 1,063.
    """
    values = [readings(cell) for cell in cells if is_number(cell)]
    plainly = sum(len(set(value.values())) == 1 for value in values)
    marks = [m for m in _CONVENTIONS if all(value.get(m, 0.5).is_integer() for value in values)]
    return marks[0] if len(marks) == 1 and plainly >= max(10, len(values) / 2) else None
