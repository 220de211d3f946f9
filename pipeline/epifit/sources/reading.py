"""Any data file, told apart by what it holds and not by its name."""

import re
from collections.abc import Collection
from pathlib import Path

from epifit import limits
from epifit.document import Mistake
from epifit.errors import EpifitError
from epifit.series import Reports
from epifit.sources.grid import decode, read_raw, text_grid, workbook_grid
from epifit.sources.hints import Hints
from epifit.sources.layouts import read_grid
from epifit.sources.long_table import LongTable

WORTH_STREAMING = 2 * limits.MEGABYTE


def read_file(path: Path, hints: Hints, wanted: Collection[str] | None = None) -> Reports:
    """Columns that are not `wanted` are left blank."""
    try:
        return _read(path, hints, wanted)
    except Mistake as mistake:  # about a location or a chart, which has no line
        raise EpifitError(f"{path}: {mistake}") from None


def _read(path: Path, hints: Hints, wanted: Collection[str] | None) -> Reports:
    if not path.is_file():
        raise EpifitError(f"there is no file {path}. Check the path.")
    large = WORTH_STREAMING < path.stat().st_size <= limits.DOWNLOAD_BYTES
    if large and not hints.encoding and (table := LongTable.open(path)):
        if hints.location:
            grid = table.excerpt([hints.location]).grid_of(hints.location)
            return read_grid(grid, hints, wanted)
        if path.stat().st_size > limits.TABLE_BYTES:
            raise EpifitError(f"{path} is too large to read whole. Give --location NAME.")
    if (raw := read_raw(path)).startswith(b"PK\x03\x04"):
        return read_grid(workbook_grid(path, raw, hints), hints, wanted)
    text, notes = decode(path, raw, hints.encoding)
    if re.match(r"\s*<[!?a-zA-Z]", text):
        from epifit.sources.dghs.series import read_saved_page

        return read_saved_page(path, text, hints)
    return read_grid(text_grid(path, text, notes), hints, wanted)
