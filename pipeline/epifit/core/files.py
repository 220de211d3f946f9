"""Reading and writing files: users' text, CSV tables, and JSON records with a format number.

Every write is atomic. A file is either replaced whole or left as it was.
"""

import gzip
import hashlib
import io
import json
import math
import re
import shlex
import sys
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bs4 import UnicodeDammit

from epifit.core import limits
from epifit.core.errors import EpifitError

if TYPE_CHECKING:
    import pandas as pd

RECORD_FORMAT = 1
_FORMULA = r"'*[=+\-@]"  # or what would look like one that has its apostrophe already
# A wheel carries the studies, notebooks and pipeline files; a checkout has them at its root.
PACKAGE = Path(__file__).parents[1]
SHIPPED = PACKAGE / "shipped" if (PACKAGE / "shipped").is_dir() else PACKAGE.parents[1]


def read_bytes(path: Path, limit: int) -> bytes:
    """Return the content of the file at `path`, or raise an error if it is over `limit` bytes."""
    try:
        with path.open("rb") as file:
            raw = file.read(limit + 1)
    except OSError as error:
        raise EpifitError(f"{path} cannot be read ({error.strerror}). Check the path.") from None
    if len(raw) > limit:
        raise EpifitError(
            f"{path} is over the limit of {limit // limits.MEGABYTE} MB for such a file. Check "
            "that it is the right one, and keep only what is needed."
        )
    return raw


def unpacked(path: Path, raw: bytes, limit: int) -> bytes:
    """Return the bytes `raw` of the file at `path`, unpacked up to `limit` if they are gzip."""
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise EpifitError(f"{path} cannot be unpacked ({error}). Save it again, as CSV.") from None
    if len(raw) > limit:
        raise EpifitError(f"{path} is too large once it is unpacked. Keep only what is needed.")
    return raw


def read_text(path: Path, limit: int = limits.TABLE_BYTES) -> str:
    """Return the text of a user's file, which must be UTF-8, or UTF-16 with a byte-order mark.

    Args:
        limit: The largest size that is accepted, in bytes.
    """
    text, encoding = decode(read_bytes(path, limit))
    if not encoding.startswith("utf") or "\0" in text:
        raise EpifitError(f"{path} is not UTF-8 text. Save the file as UTF-8.")
    return text


def decode(raw: bytes, encoding: str | None = None) -> tuple[str, str]:
    """Return the text of the bytes `raw`, and the name of their encoding.

    A byte-order mark decides. Otherwise the first that fits is used: the given `encoding`, then
    UTF-8, then Windows' Western code page.
    """
    tried = [*filter(None, [encoding]), "utf-8", "cp1252", "latin-1"]
    found = UnicodeDammit(raw, user_encodings=tried)
    return found.unicode_markup or "", found.original_encoding or "utf-8"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        require_closed([path])
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def require_closed(paths: Iterable[Path]) -> None:
    """Raise an error if another program keeps one of these files from being replaced.

    On Windows, a file that is open in Excel or a PDF viewer cannot be renamed, even to itself.
    """
    for path in filter(Path.is_file, paths):
        try:
            with suppress(FileNotFoundError):
                path.replace(path)
        except PermissionError:
            raise EpifitError(
                f"{path} cannot be replaced. If it is open in another program, close it and run "
                "the command again. If not, check its permissions."
            ) from None


def for_shell(path: str | Path) -> str:
    """Return a `path` as one word of a command, quoted for this system's shell."""
    if sys.platform != "win32":
        return shlex.quote(str(path))
    return str(path) if re.fullmatch(r"[\w.:/\\-]+", str(path)) else f'"{path}"'


def write_bytes(path: Path, content: bytes) -> None:
    """Write `content` to `path` atomically."""
    with replacing(path) as scratch:
        scratch.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    """Write `text` to `path` atomically, as UTF-8."""
    write_bytes(path, text.encode())


def write_table(path: Path, table: "pd.DataFrame") -> None:
    """Write `table` to `path` atomically, as CSV without its index."""
    write_text(path, as_csv(table))


def write_workbook(path: Path, sheets: Mapping[str, "pd.DataFrame"]) -> None:
    """Write some tables to an xlsx file at `path`, each as a sheet. No text becomes a formula."""
    from openpyxl import Workbook  # slow to import
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        cells = table.round(4).replace(ILLEGAL_CHARACTERS_RE, " ", regex=True).astype(object)
        for row in [list(table.columns), *cells.where(table.notna(), None).to_numpy().tolist()]:
            sheet.append(row)
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        sheet.freeze_panes, sheet.auto_filter.ref = "B2", sheet.dimensions
        for column in sheet.iter_cols(max_row=1):
            sheet.column_dimensions[column[0].column_letter].width = (
                28 if column[0].column == 1 else 17
            )
    with replacing(path) as scratch:
        book.save(scratch)


def as_csv(table: "pd.DataFrame", digits: int = 10) -> str:
    """Return `table` as CSV text, with numbers to `digits` significant digits.

    A text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    texts = table.select_dtypes(["object", "string"])
    inert = {name: texts[name].replace(f"^({_FORMULA})", r"'\1", regex=True) for name in texts}
    return table.assign(**inert).to_csv(
        index=False, float_format=f"%.{digits}g", lineterminator="\n"
    )


def without_guards(table: "pd.DataFrame") -> "pd.DataFrame":
    """Return the `table` without the apostrophes that `as_csv` adds so that a spreadsheet does not
    run a cell as a formula.
    """
    texts = table.select_dtypes(["object", "string"])
    return table.assign(
        **{n: texts[n].replace(f"^'({_FORMULA})", r"\1", regex=True) for n in texts}
    )


def as_json(content: Mapping[str, Any]) -> str:
    """Return `content` as strict JSON text, in which NaN and infinity are null."""
    return json.dumps(_plain(content), indent=2, ensure_ascii=False) + "\n"


def versioned(content: Mapping[str, Any]) -> dict[str, Any]:
    """Return `content` with the format number of this release's records."""
    return {"format": RECORD_FORMAT, **content}


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    """Write `content` to `path` atomically, as JSON."""
    write_text(path, as_json(content))


def write_record(path: Path, content: Mapping[str, Any]) -> None:
    """Write `content` to `path` atomically, as JSON with a format number."""
    write_json(path, versioned(content))


def write_folder(
    folder: Path, contents: Mapping[str, "bytes | pd.DataFrame | None"], suffix: str
) -> None:
    """Write several images or tables into `folder`.

    Args:
        contents: Each file's content, by its name. None removes the file, so that an earlier run's
            file is not taken for this run's.
        suffix: The end of every file's name, such as ".png".
    """
    for name, content in contents.items():
        path = folder / f"{name}{suffix}"
        if content is None:
            path.unlink(missing_ok=True)
        else:
            write_bytes(path, content if isinstance(content, bytes) else as_csv(content).encode())


def read_record(path: Path, remedy: str) -> dict[str, Any]:
    """Return the content of a file that `write_record` wrote.

    Args:
        remedy: A sentence that tells the user how to make the file again, if it is missing or
            damaged.
    """
    try:
        record = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise EpifitError(f"{path} is missing. {remedy}") from None
    except ValueError as error:
        raise EpifitError(f"{path} is damaged ({error}). {remedy}") from None
    if not isinstance(record, dict) or "format" not in record:
        raise EpifitError(f"{path} was not written by epifit. {remedy}")
    require_record_format(path, record.pop("format"))
    return record


def require_record_format(path: Path, version: object) -> None:
    """Raise an error unless `version`, the format of the record at `path`, can be read."""
    if version != RECORD_FORMAT:
        raise EpifitError(
            f"{path} has format {version}, but this epifit reads format {RECORD_FORMAT}. "
            "Upgrade epifit."
        )


def sha256_of(path: Path) -> str:
    """Return the SHA-256 of the file at `path`, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def digest_of(*parts: object) -> str:
    """Return one SHA-256 of all the `parts`, which are first written as JSON."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()


def _plain(value: Any) -> Any:
    """Return `value` in Python's own types, with None for NaN and for infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
