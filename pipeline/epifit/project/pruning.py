"""The removal of downloaded snapshots that no result refers to."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from epifit.core import limits
from epifit.core.errors import EpifitError
from epifit.core.files import read_record
from epifit.data.publishers import PUBLISHERS
from epifit.data.publishers.snapshots import SnapshotStore
from epifit.project.layout import FINISHED, RAW

_log = logging.getLogger(__name__)


def prune_snapshots(folders: Sequence[Path], dry_run: bool) -> None:
    """Remove the snapshots that no result in the project, or in the further `folders`, refers to.

    With `dry_run`, only list them.
    """
    for folder in folders:
        if not folder.is_dir():
            raise EpifitError(f"{folder} is not a folder, so nothing was removed. Check the path.")
    needed = {digest for folder in (Path(), *folders) for digest in _referred_to(folder)}
    unused = [
        path
        for name, publisher in PUBLISHERS.items()
        if not publisher.accumulates  # its old pages hold what the new ones have dropped
        for pointer in sorted((RAW / name).rglob("latest.json"))
        for path in SnapshotStore(pointer.parent).unused(needed)
    ]
    size = sum(path.stat().st_size for path in unused) / limits.MEGABYTE
    for path in unused:
        _log.info("%s %s", "Would remove" if dry_run else "Removing", path)
        if not dry_run:
            path.unlink()
    _log.info("%.1f MB %s freed.", size, "would be" if dry_run else "were")


def _referred_to(folder: Path) -> Iterator[str]:
    remedy = "Nothing was removed. Run that study again, or delete its results."
    for parent, children, files in os.walk(folder):
        children[:] = [name for name in children if name == FINISHED or not name.startswith(".")]
        if "snapshot.json" in files and "source.json" in files:
            record = read_record(Path(parent, "snapshot.json"), remedy)
            if snapshot := record.get("snapshot"):
                yield snapshot["sha256"]
            yield from record.get("earlier", ())
