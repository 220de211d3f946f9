"""Where each file lives, relative to the project's folder."""

from dataclasses import dataclass
from pathlib import Path

RAW = Path("data/raw")
FINGERPRINTS = Path("data/fingerprints")
SERIES = Path("data/series")
CARDS = Path("data/cards")
FITS = Path("fits")


@dataclass(frozen=True)
class Layout:
    """The files of one study."""

    folder: Path
    series: Path
    card: Path | None  # its entry in the index of fits

    @classmethod
    def of(cls, study: str, out: Path | None = None) -> "Layout":
        if out is not None:
            return cls(out, out / "data", None)
        return cls(FITS / study, SERIES / study, CARDS / f"{study}.json")

    @property
    def snapshot(self) -> Path:
        return self.series / "snapshot.json"

    @property
    def fit(self) -> Path:
        return self.folder / "fit.json"

    @property
    def posterior(self) -> Path:
        return self.folder / "posterior.nc"

    @property
    def summary(self) -> Path:
        return self.folder / "summary.json"

    @property
    def metrics(self) -> Path:
        return self.folder / "metrics.json"

    @property
    def tables(self) -> Path:
        return self.folder / "tables"

    @property
    def figures(self) -> Path:
        return self.folder / "figures"

    @property
    def report(self) -> Path:
        return self.folder / "report.html"
