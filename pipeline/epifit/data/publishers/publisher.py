"""The base class of publishers, and the `data` block of a study that names one.

A publisher downloads files and reads them. The layer `target.dataset` decides when to do each.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError
from epifit.core.files import write_record
from epifit.data.hints import Hints
from epifit.data.places import is_same
from epifit.data.publishers.access import Unavailable, is_url, mirror
from epifit.data.publishers.snapshots import SnapshotStore
from epifit.data.series import Reports, Snapshot

MOST_LOSS = 0.1  # of the values of a series, from one download to the next
RECENT = 12  # snapshots

_log = logging.getLogger(__name__)


class DataEntry(Hints):
    """The `data` block of a study file."""

    source: str
    path: str | None = None
    credit: str = ""


class Publisher(ABC):
    """A source of data that downloads into its own folder, and reads reports from there.

    Args:
        folder: Where its downloads are kept.
        entries: The `data` block of every study that it will serve. One download, and one pass over
            it, then serve all those studies.
    """

    entry: ClassVar[type[DataEntry]] = DataEntry  # a subclass gives it keys of its own
    hints: ClassVar[Collection[str]] = ()  # the keys of `Hints` that it heeds, beside `location`
    only_location: ClassVar[str | None] = None
    fallback: ClassVar[str | None] = None  # the publisher for the places and dates that it lacks
    accumulates: ClassVar[bool] = False  # whether what it once showed cannot be fetched again

    def __init__(self, folder: Path, entries: Sequence[DataEntry] = ()) -> None:
        self.store, self.entries = SnapshotStore(folder), entries

    @abstractmethod
    def download(self, accept_less: bool) -> None:
        """Add the newest file to `store`, or raise `Unavailable` and leave the store as it was.

        Args:
            accept_less: Whether to accept a file that has lost data which the last file had.
        """

    @abstractmethod
    def read(self, entry: DataEntry, columns: Collection[str]) -> Reports | None:
        """Return the reports of `entry.location`, with at least the given `columns`.

        The result is None if nothing has been downloaded. A `ValidationError` is raised if the data
        do not have what `entry` asks for.
        """

    def everywhere(self, entry: DataEntry, columns: Collection[str]) -> pd.DataFrame | None:
        """Return the `columns` of all the locations, by date and by (location, column). None if the
        source has one location.
        """
        return None

    def previous(self, entry: DataEntry, columns: Collection[str]) -> Reports | None:
        """Return the reports that `read` gave before the latest download, or None."""
        return self.earlier[-1].read(entry, columns) if self.earlier else None

    @classmethod
    def folder_of(cls, entry: DataEntry) -> str:
        """Return the name of the folder for the downloads of a study's `data` block, which is
        `entry`.
        """
        return entry.source

    @cached_property
    def earlier(self) -> list["Publisher"]:
        """Copies of this publisher, each fixed to one of the recent snapshots before the latest."""
        return list(map(self._pinned_to, self.store.earlier()[-RECENT:]))

    def versions(self) -> Iterator["Publisher"]:
        """Yield a copy of this publisher for each snapshot that is still stored, the oldest
        first.
        """
        yield from map(self._pinned_to, self.store.earlier())
        yield self

    def _pinned_to(self, snapshot: Snapshot) -> "Publisher":
        publisher = type(self)(self.store.folder, self.entries)
        publisher.store = replace(self.store, pinned=snapshot)
        return publisher

    def locations(self) -> list[str]:
        """Return the locations that `--all-locations` stands for."""
        return []

    @staticmethod
    def read_saved_page(path: Path, html: str, hints: Hints) -> Reports | None:
        """Return the reports in a saved web page, or None if the page is not this publisher's.

        Args:
            path: The file, for messages.
            html: The text of the page.
            hints: What the user has said about the page.
        """
        return None

    def refresh(self, accept_less: bool = False) -> None:
        """Download the newest file. If that fails, record the failure and warn of it."""
        try:
            self.download(accept_less)
            self.store.failure.unlink(missing_ok=True)
            return
        except Unavailable as reason:
            failure = str(reason)
        if last := self.store.latest():
            write_record(self.store.failure, {"snapshot": last.file})
            age = f"{last.age_in_days} {'day' if last.age_in_days == 1 else 'days'}"
            _log.warning(
                "%s The last snapshot is of %s, and %s old.", failure, last.retrieved[:10], age
            )
        elif mirror() and not is_url(mirror()) and not Path(mirror()).is_dir():
            raise EpifitError(
                f"EPIFIT_MIRROR is '{mirror()}', which is neither a folder nor an http(s) address. "
                "Point it at the folder that holds the publishers' files, or unset it."
            )
        else:
            _log.warning("%s There is no earlier snapshot.", failure)

    @classmethod
    def check(cls, entry: DataEntry) -> None:
        """Raise a `ValidationError` unless this publisher can serve the `entry`."""
        name = entry.source
        if not entry.location:
            raise ValidationError(f"source '{name}' needs a 'location'. Add it.", "source")
        of_files = {*Hints.model_fields, "path"} - {"location", *cls.hints}
        if unused := sorted(entry.model_fields_set & of_files):
            raise ValidationError(f"source '{name}' takes no '{unused[0]}'. Remove it.", unused[0])
        if cls.only_location and not is_same(entry.location, cls.only_location):
            remedy = f"'source: {cls.fallback}'" if cls.fallback else "another source"
            raise ValidationError(
                f"{name.upper()} reports on {cls.only_location} alone. Write {remedy}.", "source"
            )


def has_shrunk(before: int, now: int) -> bool:
    """Return whether a series has lost too many values between two downloads. It had `before`
    values, and has `now`.
    """
    return now < (1 - MOST_LOSS) * before - 1


def less(problem: str) -> Unavailable:
    """Return the error that refuses a download which has lost data, as `problem` describes."""
    return Unavailable(f"{problem}. If that is right, run again with --accept-less")
