"""Atomic publishing: the results of a run appear all together, or not at all.

They are written to a draft folder, and one rename commits the draft. An archive keeps the committed
folder as it is. A study's own folder may hold the user's files too, so there the committed files
then move into place. If the run is killed meanwhile, the next reader moves the rest. None
moves while another program holds one of them open.
"""

import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import filelock

from epifit.core.errors import EpifitError
from epifit.core.files import read_record, require_closed, write_record
from epifit.project.layout import FINISHED, Layout

_DRAFT, _LOCK, _REMOVED = ".draft", ".draft.lock", "removed.json"
PATIENCE = 5  # seconds, in which the workers of a killed run notice and let go of its lock


def new_draft(folder: Path) -> Path:
    """Return the temporary `folder` for new results, emptied, since a run that was killed may have
    left files there.
    """
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder


def commit(draft: Path, folder: Path) -> Path:
    """Rename a finished temporary folder to `folder`, which must be on the same disk, and return
    that path.
    """
    folder.parent.mkdir(parents=True, exist_ok=True)
    for path in (*draft.rglob("*"), draft):
        _flush(path)  # or a power cut could leave the name without the contents
    draft.rename(folder)
    _flush(folder.parent)
    return folder


@contextmanager
def replacing_results(layout: Layout, also: Iterable[str] = ()) -> Iterator[Layout]:
    """Yield a temporary place for new results, which replace the old results if the `with` block
    succeeds.

    It starts with the files that a run may have to remove. Any other file of the user's is left be.

    Args:
        also: Further such files, by their paths within the folder.
    """
    with _locked(layout.folder):
        finish_replacing(layout)
        draft = replace(Layout.of("", new_draft(layout.folder / _DRAFT)), draft_of=layout)
        optional = [
            *layout.tables.glob("*.csv"),
            *layout.figures.glob("*.png"),
            layout.forecast_page,
        ]
        names = {path.relative_to(layout.folder).as_posix() for path in optional}.union(also)
        names = {name for name in names if (layout.folder / name).is_file()}
        require_closed([*layout.shown, *(layout.folder / name for name in names)])
        try:
            for name in names:
                (draft.folder / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(layout.folder / name, draft.folder / name)
            yield draft
            removed = [name for name in names if not (draft.folder / name).exists()]
            write_record(draft.folder / _REMOVED, {"files": removed})
            commit(draft.folder, layout.folder / FINISHED)
        finally:
            shutil.rmtree(draft.folder, ignore_errors=True)
        finish_replacing(layout)


def finish_replacing(layout: Layout) -> None:
    """Move new results from their temporary folder into place, if they are finished. It is safe to
    repeat.
    """
    done, removed = Layout.of("", layout.folder / FINISHED), []
    with suppress(EpifitError):  # it goes first, so without it they have been removed
        names = read_record(done.folder / _REMOVED, "")["files"]
        removed = [layout.folder / name for name in names]
    removed = [path for path in removed if path.resolve().is_relative_to(layout.folder.resolve())]

    def target_of(path: Path) -> Path:
        if path.is_relative_to(done.series):
            return layout.series / path.relative_to(done.series)
        return layout.card if path == done.card else layout.folder / path.relative_to(done.folder)

    new = {path for path in done.folder.rglob("*") if path.is_file()} - {done.folder / _REMOVED}
    require_closed([*removed, *map(target_of, new)])
    for path in (*removed, done.folder / _REMOVED):
        path.unlink(missing_ok=True)
    # The card goes last, since it vouches for the rest.
    for path in sorted(new, key=lambda path: (path == done.card, path)):
        _move(path, target_of(path))
    shutil.rmtree(done.folder, ignore_errors=True)


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileNotFoundError):  # a reader may be finishing the same draft
        shutil.move(path, target)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    new = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / _LOCK).acquire(PATIENCE)
    except filelock.Timeout:
        raise EpifitError(
            f"another run is writing to {folder}. Wait for it, or give this one its own --out."
        ) from None
    try:
        with lock:
            yield
    finally:
        (folder / _LOCK).unlink(missing_ok=True)
        with suppress(OSError):  # they are empty only if the run failed
            for path in new:
                path.rmdir()


def _flush(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
