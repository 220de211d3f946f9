"""The store of a publisher's downloads, each kept byte for byte with its provenance.

A snapshot is named by its hash, and is never overwritten. The file `latest.json` is written last,
so it always describes a whole download. It changes only when the content changes.
"""

import re
import shutil
import tempfile
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from epifit.core import limits
from epifit.core.errors import EpifitError
from epifit.core.files import read_record, sha256_of, write_record
from epifit.data.series import Snapshot

Fetch = Callable[[str, Path, Mapping[str, str], int], dict[str, str] | None]  # as `transfer` is


@dataclass(frozen=True)
class SnapshotStore:
    """The snapshots in one folder.

    Attributes:
        folder: The folder.
        pinned: A snapshot to use in place of the latest, for reading the data as they once stood.
    """

    folder: Path
    pinned: Snapshot | None = None

    def latest(self) -> Snapshot | None:
        """Return the record of the newest snapshot, or None if there is none."""
        if self.pinned:
            return self.pinned
        pointer = self.folder / "latest.json"
        if not pointer.exists():
            return None
        record = read_record(pointer, "Delete it and run 'epifit fetch'.")
        return replace(Snapshot(**record), address=without_credentials(record["address"]))

    def earlier(self) -> list[Snapshot]:
        """Return the snapshots before the latest whose files are still there, the oldest first."""
        records = (path for path in self.unused() if path.suffix == ".json")
        found = (Snapshot(**read_record(path, "Delete it.")) for path in records)
        kept = (snapshot for snapshot in found if (self.folder / snapshot.file).is_file())
        return sorted(kept, key=lambda snapshot: snapshot.retrieved)

    def verified_path(self, snapshot: Snapshot) -> Path:
        """Return the path of a `snapshot`'s file, or raise an error if it is missing or changed."""
        path = self._intact(snapshot)
        if not path:
            raise EpifitError(
                f"{self.folder / snapshot.file} is missing, or was changed after it was fetched. "
                "Run 'epifit fetch' where its source can be reached."
            )
        return path

    @property
    def failure(self) -> Path:
        """The path of a file that exists while the last attempt to download has failed."""
        return self.folder / "failed.json"

    def unused(self, needed: Collection[str] = ()) -> list[Path]:
        """Return the files of all snapshots except the latest and those whose SHA-256 is
        `needed`.
        """
        latest = self.latest()
        kept = {digest[:16] for digest in (*needed, *([latest.sha256] if latest else []))}
        files = (
            path for path in self.folder.glob("*.*") if re.fullmatch("[0-9a-f]{16}", path.stem)
        )
        return sorted(path for path in files if path.stem not in kept)

    def prune(self, earlier: int) -> None:
        """Delete all but the latest snapshot and the given number of `earlier` ones.

        Files that an interrupted download has left are deleted too.
        """
        needed = [snapshot.sha256 for snapshot in self.earlier()[::-1][:earlier]]
        for path in (*self.unused(needed), *self.folder.glob(".*.partial")):
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def add(
        self,
        address: str,
        licence: str,
        check: Callable[[Path, Path | None], None],
        suffix: str = ".csv",
        limit: int = limits.DOWNLOAD_BYTES,
        fetch: Fetch | None = None,
    ) -> Snapshot:
        """Fetch `address` into the store, and return its snapshot. On any error nothing changes.

        Args:
            licence: The terms of use, for the record.
            check: A function that raises `Unavailable` for a bad file. It is given the new file,
                and the last file from the same address if there is one.
            suffix: The end of the stored file's name.
            limit: The largest size that is accepted, in bytes.
            fetch: A function that downloads in place of `transfer`, with the same arguments.
        """
        from epifit.data.publishers.transfer import transfer  # few stages need `requests`

        latest, public = self.latest(), without_credentials(address)
        last = self._intact(latest) if latest and latest.address == public else None
        self.folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".", self.folder) as scratch:
            arrived = Path(scratch) / "download"
            held = self._validators(latest) if latest and last else {}
            validators = (fetch or transfer)(address, arrived, held, limit)
            if validators is None:
                assert latest is not None
                return latest
            digest = sha256_of(arrived)
            if not (latest and last and latest.sha256 == digest):
                check(arrived, last)
            snapshot = Snapshot(
                file=f"{digest[:16]}{suffix}",
                address=public,
                sha256=digest,
                size=arrived.stat().st_size,
                licence=licence,
                retrieved=datetime.now(UTC).isoformat(timespec="seconds"),
            )
            arrived.replace(self.folder / snapshot.file)
        write_record(self.folder / "validators.json", {"sha256": digest, "headers": validators})
        if latest and (latest.sha256, latest.address) == (digest, public):
            snapshot = latest
        write_record(self.folder / f"{digest[:16]}.json", asdict(snapshot))
        write_record(self.folder / "latest.json", asdict(snapshot))
        return snapshot

    def _intact(self, snapshot: Snapshot) -> Path | None:
        path = self.folder / snapshot.file
        return path if path.is_file() and sha256_of(path) == snapshot.sha256 else None

    def _validators(self, snapshot: Snapshot) -> dict[str, str]:
        with suppress(EpifitError, KeyError):  # without them, it is only downloaded again
            record = read_record(self.folder / "validators.json", "")
            return record["headers"] if record["sha256"] == snapshot.sha256 else {}
        return {}


# The parts of a query that say what is asked for. The value of any other part may be a key.
_PUBLIC = "dimension|filter|stage|startDate|endDate|format|output|outputType|ouMode|pageSize"


def without_credentials(text: str) -> str:
    """Return a `text` without the parts of its web addresses that may be secret.

    Those are a name and password, the values of a query, and any long random part of a path.
    """

    def hidden(found: re.Match[str]) -> str:
        address = re.sub(r"(?<=://)[^/]*@", "", found[0])
        address = re.sub(rf"([?&](?!(?:{_PUBLIC})=)(?:[^=&#]*=)?)[^&#]+", r"\1…", address)
        return re.sub(
            r"(?<=[^/]/)(?=[\w-]*\d[a-zA-Z][\w-]*\d[a-zA-Z])[\w-]{20,}(?=[/?]|$)", "…", address
        )

    return re.sub(r"https?://[^\s\"']*[^\s\"',}]", hidden, text, flags=re.IGNORECASE)
