"""A study's published fits. Each is a numbered folder that is never changed again.

A fit is published by one rename, so a folder is either whole or absent, and the highest number is
the latest. Everything else in the archive can be rebuilt from those folders.
"""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epifit.core.errors import EpifitError
from epifit.core.files import read_record, write_record, write_text
from epifit.project.layout import PUBLISHED, Layout
from epifit.project.publishing import commit, new_draft
from epifit.report.pages import render

WORK = PUBLISHED / ".work"  # on the same disk as the archive, or a rename would be a copy


@dataclass(frozen=True)
class Release:
    """The `folder` of one published fit, or of a draft of one."""

    folder: Path

    @property
    def layout(self) -> Layout:
        """The paths of the fit's files."""
        return Layout.of(self.folder.name, self.folder)

    def record(self) -> dict[str, Any]:
        """Return the content of `release.json`."""
        return self.read(self.folder / "release.json")

    def read(self, path: Path) -> dict[str, Any]:
        """Return the content of one of the fit's JSON files."""
        return read_record(path, f"Restore {self.folder} from a backup, or move it elsewhere.")

    def describe(self, record: dict[str, Any], text: str) -> None:
        """Write the `record` to `release.json`, with the size of each file, and `text` to
        `changes.txt`.
        """
        write_text(self.folder / "changes.txt", text + "\n")
        files = sorted(path for path in self.folder.rglob("*") if path.is_file())
        sizes = {path.relative_to(self.folder).as_posix(): path.stat().st_size for path in files}
        write_record(self.folder / "release.json", record | {"files": sizes})

    def is_whole(self) -> bool:
        """Return whether every file still has the size with which it was published."""
        try:
            sizes = self.record()["files"]
            return all((self.folder / name).stat().st_size == sizes[name] for name in sizes)
        except (EpifitError, OSError):
            return False


@dataclass(frozen=True)
class Archive:
    """The published fits of the `study` of that name."""

    study: str

    @property
    def folder(self) -> Path:
        """The folder that holds the fits."""
        return PUBLISHED / self.study

    def releases(self) -> list[Release]:
        """Return the fits whose files are whole, the earliest first."""
        return [release for release in map(Release, self._folders()) if release.is_whole()]

    def damaged(self) -> list[Path]:
        """Return the folders of the fits that have lost files."""
        return [folder for folder in self._folders() if not Release(folder).is_whole()]

    def latest(self) -> Release | None:
        """Return the newest whole fit, if there is one."""
        return next(reversed(self.releases()), None)

    def rejected(self) -> Release | None:
        """Return the last fit that failed the checks, if it has been kept for inspection."""
        release = Release(self._rejected)
        return release if release.is_whole() else None

    def new_draft(self) -> Release:
        """Return an empty temporary folder for a fit that is not yet published."""
        return Release(new_draft(WORK / "draft"))

    def reject(self, draft: Release) -> Release:
        """Keep a `draft` that failed the checks, in place of the one before, and return it."""
        self._forget_rejected()
        return Release(commit(draft.folder, self._rejected))

    def publish(self, draft: Release, last_date: str) -> Release:
        """Publish a `draft` under the next number and the `last_date` of its data, and return
        it.
        """
        number = max(map(_number, self._folders()), default=0) + 1
        folder = commit(draft.folder, self.folder / f"{number:04}_{last_date}")
        self._forget_rejected()
        return Release(folder)

    def write_index(self) -> None:
        """Write the archive's `index.html` and `latest.json`."""
        for leftover in self.folder.glob(".*.partial"):
            leftover.unlink()
        if releases := self.releases():
            records = {release.folder.name: release.record() for release in reversed(releases)}
            write_record(self.folder / "latest.json", {"release": releases[-1].folder.name})
            write_text(
                self.folder / "index.html",
                render("pages/archive.html", study=self.study, releases=records),
            )

    def _folders(self) -> list[Path]:
        found = [path for path in self.folder.glob("*") if re.fullmatch(r"\d+_[\d-]+", path.name)]
        return sorted(found, key=_number)

    @property
    def _rejected(self) -> Path:
        return WORK / "rejected" / self.study

    def _forget_rejected(self) -> None:
        if self._rejected.exists():  # moved first, so that a half-deleted one is never read
            self._rejected.rename(new_draft(WORK / "bin") / self.study)
            shutil.rmtree(WORK / "bin")


def _number(folder: Path) -> int:
    return int(folder.name.partition("_")[0])
