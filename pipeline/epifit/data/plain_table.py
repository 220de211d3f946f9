"""Tables that a program wrote, with one row of headings, ISO dates and plain numbers.

Forecast hubs' files are of this kind. The tables that people type are read in `data.tables`.
"""

import sys
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.core import limits
from epifit.core.errors import EpifitError
from epifit.core.files import decode, read_bytes, unpacked, without_guards
from epifit.data.cells import is_ambiguous, marks_shown
from epifit.data.tables.grid import delimited_rows

MISSING = ["", "NA", "NaN", "nan"]
TOP_ROWS = 10  # of these, the headings are the first that is over half as wide as the widest


@dataclass(frozen=True, eq=False)
class PlainTable:
    """A table whose columns are checked as they are taken out.

    A method that takes several headings uses the first one that the table has.

    Attributes:
        name: The name of the table in messages.
        rows: The cells as text. The index is the line number.
    """

    name: str
    rows: pd.DataFrame

    @classmethod
    def read(cls, path: Path) -> "PlainTable":
        """Return the table in the CSV file at `path`, which may be compressed with gzip."""
        headings, rows = headed_rows(path)
        cells = pd.DataFrame(list(rows.values()), list(rows), headings, dtype=object)
        return cls.of(str(path), cells)

    @classmethod
    def of(cls, name: str, rows: pd.DataFrame) -> "PlainTable":
        """Return the table of a DataFrame `rows`. Messages will call it `name`."""
        rows = rows.rename(columns=lambda heading: str(heading).strip().casefold())
        return cls(name, rows.loc[:, ~rows.columns.duplicated()])

    def has(self, heading: str) -> bool:
        """Return whether the table has a column with this `heading`, in any letter case."""
        return heading.casefold() in self.rows

    def is_numeric(self, heading: str) -> bool:
        """Return whether most filled cells of a column look like numbers, even if badly written."""
        texts = self.texts(heading)
        return bool(texts[~texts.isin(MISSING)].str.fullmatch(r"[-+.,eE\d]*\d").mean() > 0.5)

    def only(self, kept: pd.Series) -> "PlainTable":
        """Return the table of the rows for which `kept` is true."""
        return PlainTable(self.name, self.rows[kept])

    def texts(self, *headings: str) -> pd.Series:
        """Return a column as text."""
        found = next(filter(self.has, headings), None)
        if not found:
            present = ", ".join(self.rows.columns[:12]) or "empty rows"
            raise self.error(
                None, f"the table has no column '{headings[0]}', only {present}. Add that column."
            )
        codes, values = pd.factorize(self.rows[found.casefold()], use_na_sentinel=False)
        cells = pd.DataFrame({found: [str(value).strip() for value in values]}, dtype=object)
        return pd.Series(
            without_guards(cells)[found].to_numpy()[codes], self.rows.index, name=found
        )

    def dates(self, *headings: str) -> pd.Series:
        """Return a column as dates."""
        texts = self.texts(*headings)
        dates = pd.to_datetime(texts.str[:10], format="%Y-%m-%d", errors="coerce")
        self._require(texts, dates.notna(), "a date. Write year-month-day, as in 2021-05-31")
        return dates

    def numbers(self, *headings: str, blanks: bool = True) -> pd.Series:
        """Return a column as numbers. If `blanks` is false, a missing value is an error."""
        texts = self.texts(*headings)
        numbers = pd.to_numeric(texts, errors="coerce").astype(float)
        sound = np.isfinite(numbers) | (texts.isin(MISSING) & blanks)
        self._require(texts, sound, "a number. Write digits, with a point for any decimals")
        return numbers

    def counts(self, *headings: str) -> pd.Series:
        """Return a column of counts as numbers.

        Among whole numbers, 1.003 is an error: a spreadsheet may have saved 1,003 in that way.
        """
        numbers, texts = self.numbers(*headings), self.texts(*headings)
        cells = texts[numbers.notna()].unique()
        doubtful = [*filter(is_ambiguous, cells)]
        if len(doubtful) < len(cells) and not marks_shown(cells):
            remedy = "Remove a point between thousands, or add a 0 after three decimals"
            self._require(texts, ~texts.isin(doubtful), f"a clear count. {remedy}")
        return numbers

    def error(self, line: int | None, message: str) -> EpifitError:
        """Return an error that gives the table's name, the `line` if any, and the `message`."""
        return EpifitError(f"{self.name}{'' if line is None else f', line {line}'}: {message}")

    def _require(self, texts: pd.Series, sound: pd.Series, kind: str) -> None:
        if not sound.all():
            line = sound.idxmin()
            raise self.error(line, f"'{texts[line][:40]}' under '{texts.name}' is not {kind}.")


def headed_rows(path: Path, delimiter: str | None = None) -> tuple[list[str], dict[int, list[str]]]:
    """Return a file's headings, and each later row that is not empty, by its line number.

    Every row is given one cell for each heading. A title above the headings is passed over.

    Args:
        delimiter: The character between the cells. By default it is found from the file.
    """
    raw = unpacked(path, read_bytes(path, limits.DOWNLOAD_BYTES), limits.DOWNLOAD_BYTES)
    lines = delimited_rows(path, decode(raw)[0], delimiter)[1]
    filled = ((line, row) for line, row in lines if "".join(row).strip())
    top = [*islice(filled, TOP_ROWS)] or [(1, [])]
    widths = [sum(bool(cell.strip()) for cell in row) for _, row in top]
    first = next(at for at, width in enumerate(widths) if 2 * width > max(widths) or not width)
    headings, rows = [cell.strip() for cell in top[first][1]], {}
    for line, row in chain(top[first + 1 :], filled):
        if len(row) != len(headings) and "".join(row[len(headings) :]).strip():
            raise EpifitError(
                f"{path}, line {line}: the row has more cells than headings. Remove a separator, "
                "or put quotation marks around a cell that holds one."
            )
        # A forecast hub's file repeats a few texts millions of times.
        rows[line] = [*map(sys.intern, row), *[""] * (len(headings) - len(row))][: len(headings)]
        if len(rows) * len(headings) > limits.PLAIN_CELLS:
            raise EpifitError(f"{path} has over {limits.PLAIN_CELLS:,} cells. Keep what is needed.")
    return headings, rows
