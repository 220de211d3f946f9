"""A table that a program wrote: one row of fixed headings, ISO dates and plain numbers."""

import gzip
import io
import sys
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.core import limits
from epifit.core.errors import EpifitError
from epifit.core.files import decode, read_bytes, without_guards
from epifit.data.tables.grid import delimited_rows

MISSING = ["", "NA", "NaN", "nan"]


@dataclass(frozen=True, eq=False)
class PlainTable:
    """Where a method takes several headings, it uses the first that is there."""

    name: str
    rows: pd.DataFrame  # as text, by line

    @classmethod
    def read(cls, path: Path) -> "PlainTable":
        """Read a CSV file, which may be compressed with gzip."""
        headings, rows = headed_rows(path)
        cells = pd.DataFrame(list(rows.values()), list(rows), headings, dtype=object)
        return cls.of(str(path), cells)

    @classmethod
    def of(cls, name: str, rows: pd.DataFrame) -> "PlainTable":
        rows = rows.rename(columns=lambda heading: str(heading).strip().casefold())
        return cls(name, rows.loc[:, ~rows.columns.duplicated()])

    def has(self, heading: str) -> bool:
        return heading.casefold() in self.rows

    def only(self, kept: pd.Series) -> "PlainTable":
        return PlainTable(self.name, self.rows[kept])

    def texts(self, *headings: str) -> pd.Series:
        if not (found := next(filter(self.has, headings), None)):
            present = ", ".join(self.rows.columns[:12])
            raise self.error(None, f"it has no column '{headings[0]}', only {present}. Add it.")
        codes, values = pd.factorize(self.rows[found.casefold()], use_na_sentinel=False)
        cells = pd.DataFrame({found: [str(each).strip() for each in values]}, dtype=object)
        return pd.Series(
            without_guards(cells)[found].to_numpy()[codes], self.rows.index, name=found
        )

    def dates(self, *headings: str) -> pd.Series:
        texts = self.texts(*headings)
        dates = pd.to_datetime(texts.str[:10], format="%Y-%m-%d", errors="coerce")
        self._require(texts, dates.notna(), "a date. Write year-month-day, as in 2021-05-31")
        return dates

    def numbers(self, *headings: str, blanks: bool = True) -> pd.Series:
        texts = self.texts(*headings)
        numbers = pd.to_numeric(texts, errors="coerce").astype(float)
        sound = np.isfinite(numbers) | (texts.isin(MISSING) & blanks)
        self._require(texts, sound, "a number. Write digits, with a point for any decimals")
        return numbers

    def error(self, line: int | None, message: str) -> EpifitError:
        return EpifitError(f"{self.name}{'' if line is None else f', line {line}'}: {message}")

    def _require(self, texts: pd.Series, sound: pd.Series, kind: str) -> None:
        if not sound.all():
            line = sound.idxmin()
            raise self.error(line, f"'{texts[line][:40]}' under '{texts.name}' is not {kind}.")


def headed_rows(path: Path, delimiter: str | None = None) -> tuple[list[str], dict[int, list[str]]]:
    """Return a file's headings, and by line number each later row that is not empty.

    Every row has one cell for each heading.
    """
    raw = read_bytes(path, limits.DOWNLOAD_BYTES)
    if raw.startswith(b"\x1f\x8b"):
        raw = _unpacked(path, raw)
    lines = delimited_rows(path, decode(raw)[0], delimiter)[1]
    filled = ((line, row) for line, row in lines if "".join(row).strip())
    headings, rows = [cell.strip() for cell in next(filled, (1, []))[1]], {}
    for line, row in filled:
        if len(row) != len(headings) and "".join(row[len(headings) :]).strip():
            raise EpifitError(
                f"{path}, line {line}: more cells than headings. Remove a separator, or put "
                "quotation marks around a cell that holds one."
            )
        # A forecast hub's file repeats a few texts millions of times.
        rows[line] = [*map(sys.intern, row), *[""] * (len(headings) - len(row))][: len(headings)]
        if len(rows) * len(headings) > limits.PLAIN_CELLS:
            raise EpifitError(f"{path} has over {limits.PLAIN_CELLS:,} cells. Keep what is needed.")
    return headings, rows


def _unpacked(path: Path, raw: bytes) -> bytes:
    try:
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.DOWNLOAD_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise EpifitError(f"{path} is not a CSV table ({error}). Save it as one.") from None
    if len(raw) > limits.DOWNLOAD_BYTES:
        raise EpifitError(f"{path} is too large once it is unpacked. Keep what is needed.")
    return raw
