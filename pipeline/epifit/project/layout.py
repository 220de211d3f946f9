"""The paths of a project's files, relative to the project's folder."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from epifit.core.files import read_record

RAW = Path("data/raw")
FINGERPRINTS = Path("data/fingerprints")
SERIES = Path("data/series")
CARDS = Path("data/cards")
FITS = Path("fits")
BACKTESTS = Path("backtests")
BATCHES = Path("batches")
PUBLISHED = Path("published")
ANALYSES = Path("analyses")
AUDIT = Path("audit")
FINISHED = ".finished"  # in a study's folder: a whole run, whose files are yet to move into place


def _in(folder: str, name: str) -> "cached_property[Path]":
    return cached_property(lambda layout: getattr(layout, folder) / name)


@dataclass(frozen=True)
class Layout:
    """The paths of one study's files.

    Attributes:
        folder: The folder of its results.
        series: The folder of its series.
        card: The file with its entry for the index of fits.
        draft_of: If these paths are those of a draft, the layout that the draft will replace.
        follows: The results of the same study on earlier data, from which sampling starts.
    """

    folder: Path
    series: Path
    card: Path
    draft_of: "Layout | None" = None
    follows: "Layout | None" = None

    snapshot = _in("series", "snapshot.json")
    recent = _in("series", "recent")
    fit = _in("folder", "fit.json")
    posterior = _in("folder", "posterior.nc")
    summary = _in("folder", "summary.json")
    metrics = _in("folder", "metrics.json")
    forecast = _in("folder", "forecast.json")
    forecasts = _in("folder", "forecasts.csv")
    draws = _in("folder", "draws.nc")
    forecast_page = _in("folder", "forecast.html")
    tables = _in("folder", "tables")
    figures = _in("folder", "figures")
    report = _in("folder", "report.html")
    bulletin = _in("folder", "bulletin.html")
    brief = _in("folder", "brief.pdf")

    @property
    def final(self) -> "Layout":
        """The paths that the files will have when the run is finished, and they leave the temporary
        folder.
        """
        return self.draft_of or self

    @property
    def shown(self) -> list[Path]:
        """The files that people open in other programs."""
        tables = *self.tables.glob("*.csv"), *self.series.glob("*.csv")
        return [self.brief, self.report, self.forecasts, *tables, *self.figures.glob("*.png")]

    def path_to(self, file: Path) -> str:
        """Return the path of a `file` from the folder of the results, as they record it."""
        return Path(os.path.relpath(file.resolve(), self.folder.resolve())).as_posix()

    def files_used(self) -> dict[str, Path]:
        """Return the paths of the "study" and the "data" behind the stored results, where known."""
        record = (
            read_record(self.snapshot, "Run the study again.") if self.snapshot.exists() else {}
        )
        paths = {"study": record.get("study_file"), "data": record.get("data_file", {}).get("path")}
        return {
            kind: (self.folder.resolve() / path).resolve() for kind, path in paths.items() if path
        }

    @classmethod
    def of(cls, study: str, out: Path | None = None) -> "Layout":
        """Return the layout of the `study` of that name: in the project, or all in the folder
        `out`.
        """
        if out is not None:
            return cls(out, out / "data", out / "card.json")
        return cls(FITS / study, SERIES / study, CARDS / f"{study}.json")

    @classmethod
    def found_in(cls, folder: Path) -> "Layout":
        """Return the layout of the results in a `folder`, which is an `out` or lies in some
        `fits/`.
        """
        whole, project = cls.of("", folder), folder.resolve().parent.parent
        if whole.card.exists() or folder.resolve().parent.name != FITS.name:
            return whole
        usual = cls.of(folder.resolve().name)
        return cls(folder, project / usual.series, project / usual.card)


def index_cards() -> list[dict[str, Any]]:
    """Return the short description, for the index page, of each study that has a report in
    `fits/`.
    """
    return [
        read_record(path, "Run 'epifit report' for this study.")
        for path in sorted(CARDS.glob("*.json"))
        if Layout.of(path.stem).report.is_file() or Layout.of(path.stem).bulletin.is_file()
    ]
