"""Where each file lives, relative to the project's folder."""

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
    """The files of one study."""

    folder: Path
    series: Path
    card: Path  # its entry in an index of fits
    draft_of: "Layout | None" = None

    snapshot = _in("series", "snapshot.json")
    recent = _in("series", "recent")
    fit = _in("folder", "fit.json")
    posterior = _in("folder", "posterior.nc")
    summary = _in("folder", "summary.json")
    metrics = _in("folder", "metrics.json")
    forecast = _in("folder", "forecast.json")
    forecasts = _in("folder", "forecasts.csv")
    forecast_page = _in("folder", "forecast.html")
    tables = _in("folder", "tables")
    figures = _in("folder", "figures")
    report = _in("folder", "report.html")
    brief = _in("folder", "brief.pdf")

    @property
    def final(self) -> "Layout":
        """Where its files will be, once they are no draft."""
        return self.draft_of or self

    @classmethod
    def of(cls, study: str, out: Path | None = None) -> "Layout":
        if out is not None:
            return cls(out, out / "data", out / "card.json")
        return cls(FITS / study, SERIES / study, CARDS / f"{study}.json")

    @classmethod
    def found_in(cls, folder: Path) -> "Layout":
        """Of a folder that holds everything, or else of one in some project's `fits`."""
        whole, project = cls.of("", folder), folder.resolve().parent.parent
        if whole.card.exists() or folder.resolve().parent.name != FITS.name:
            return whole
        usual = cls.of(folder.resolve().name)
        return cls(folder, project / usual.series, project / usual.card)


def index_cards() -> list[dict[str, Any]]:
    return [
        read_record(path, "Run 'epifit report' for this study.")
        for path in sorted(CARDS.glob("*.json"))
        if Layout.of(path.stem).report.is_file()
    ]
