"""The results of a finished run, opened from its folder: `load_results` and `list_results`."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from epifit.core.display import Displayed
from epifit.core.errors import EpifitError, suggest
from epifit.core.files import read_record, sha256_of
from epifit.inference.sample import export
from epifit.model.loading import LIBRARY
from epifit.predict.forecast.forecasts import ForecastTable, SeriesForecast
from epifit.project.bulletins.running import StoredBulletin
from epifit.project.forecasts import read_forecast_draws
from epifit.project.layout import FITS, Layout, index_cards
from epifit.project.publishing import finish_replacing
from epifit.project.records import read_draws, read_summary, read_table, says_the_same
from epifit.project.studies import load_study, stored_study
from epifit.study import Study

if TYPE_CHECKING:
    from epifit.inference.sample.posterior import Posterior

_REPORT = "Run 'epifit report' for this study."
_LISTED = ["study", "title", "origin", "converged", "headline"]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Picture:
    """A stored figure, which shows itself in a notebook. `path` is its PNG file."""

    path: Path

    def _repr_png_(self) -> bytes:
        return self.path.read_bytes()


class StoredResults(Displayed):
    """The results that a run stored. Only `posterior` needs the study's file to be as it was.

    Attributes:
        name: The name of the study.
        title: The title of the report.
        folder: Where the report is.
        origin: Where the data came from: a publisher's name, "file" or "simulated".
        converged: Whether the sampler converged.
        headline: The report's verdict.
        doubts: Each thing that cannot be trusted, in words.
        tables: The stored tables, as DataFrames by name.
        figures: The figures, by name. Each shows in a notebook, and has a `path`.
    """

    def __init__(self, layout: Layout, study: Study | None = None) -> None:
        self._layout, self._study = layout, study
        finish_replacing(layout)
        fit = read_record(layout.fit, "Run 'epifit run' for this study.")
        self._inputs = inputs = fit["inputs"]
        self._draws = read_draws(layout)[0]
        summary = read_summary(layout, self._draws)
        self._card = card = read_record(layout.card, _REPORT)
        if card.get("posterior_sha256") != summary["posterior"]["sha256"]:
            raise EpifitError(f"{layout.report} belongs to an earlier posterior. {_REPORT}")
        self.folder = layout.folder
        self.name: str = card["study"]
        self.title: str = card["title"]
        self.origin: str = card["origin"]
        self.converged: bool = card["converged"]
        self.headline: str = card["headline"]
        outdated = list(_outdated(study, inputs, layout))
        self.doubts: list[str] = [*outdated, *card["doubts"]]
        for doubt in outdated:
            _log.warning("%s", doubt)
        self.figures = {path.stem: Picture(path) for path in sorted(layout.figures.glob("*.png"))}
        self.tables: Mapping[str, pd.DataFrame] = {
            path.stem: read_table(path) for path in sorted(layout.tables.glob("*.csv"))
        }

    def __repr__(self) -> str:
        return f"<Results of {self.name}: {self.headline}>"

    def summary(self) -> pd.DataFrame:
        """Return a row for each parameter: its verdict, and the columns of `Posterior.summary`."""
        table = self.tables["parameters"].set_index("parameter")
        return table[["verdict", "median", "q025", "q975", "mean", "sd", "rhat", "ess"]].join(
            table.filter(like="mcse_")
        )

    def forecast(self) -> ForecastTable:
        """Return the forecast of each series of counts. It has no rows where there is none."""
        remedy = "Run 'epifit forecast' for this study."
        record = read_record(self._layout.forecast, remedy)
        made = {
            n: SeriesForecast.from_record(stored) for n, stored in record.get("series", {}).items()
        }
        rows = read_table(self._layout.forecasts, remedy)
        return ForecastTable.of(rows, self.title, made, read_forecast_draws(self._layout.draws))

    def to_pandas(self) -> pd.DataFrame:
        """Return the draws, with a column for each name and a row for each ensemble, walker and
        draw.
        """
        return export.as_table(self._draws)

    def to_arviz(self) -> Any:
        """Return `posterior.nc` as a `DataTree`, or for ArviZ 0 as `InferenceData`."""
        import xarray as xr

        with xr.open_datatree(self._layout.posterior, engine="h5netcdf") as file:
            return export.inference_data({name: file[name].to_dataset().load() for name in file})

    @cached_property
    def posterior(self) -> "Posterior":
        """The posterior, with its model loaded so that `simulate` can use it."""
        from epifit.project.stages.posteriors import (
            stored_posterior,
        )  # loads the solver, which is slow

        if self._study is not None:
            return stored_posterior(self._study, self._layout)
        try:
            return stored_posterior(stored_study(self._inputs, self.name), self._layout)
        except EpifitError:  # it was run at another place or time, or names other files
            raise EpifitError(
                f"this needs the study of {self.folder}. Pass load_results() what load_study() "
                "gives, with the same location, latest or data as in the run."
            ) from None


def _outdated(study: Study | None, inputs: Mapping[str, Any], layout: Layout) -> Iterator[str]:
    same_study = study and says_the_same(inputs["study"], study)
    other_model = study and study.model.text != inputs["model"]
    if study and same_study and other_model and study.model.path.is_relative_to(LIBRARY):
        yield f"epifit has corrected its model '{study.model.name}' since this run. Run it again."
    elif study and (other_model or not same_study):
        yield f"{study.document.path} or its model has changed since this run. Run it again."
    elif not study and (file := layout.files_used().get("study")) and file.is_file():
        now = _study_or_none(file)
        if now and not says_the_same(inputs["study"], now):
            yield f"{file} has changed since this run. Run it again."
    # A clone may have the fits without the series.
    then = (
        read_record(layout.snapshot, _REPORT).get("data_file") if layout.snapshot.exists() else None
    )
    if then and then["path"]:
        path = (layout.folder.resolve() / then["path"]).resolve()
        if path.is_file() and sha256_of(path) != then["sha256"]:
            yield f"{path} has changed since this run. Run it again."
    elif then and study and study.data_file and study.data_file.sha256 != then["sha256"]:
        yield "The table has changed since this run. Run it again."


def load_results(
    study: Study | str | Path, *, out: str | Path | None = None
) -> StoredResults | StoredBulletin:
    """Open what an earlier run stored.

    Args:
        study: A study, a name in `fits/`, or any run's folder. For the `posterior` of a variant,
            pass what `load_study` gives.
        out: The folder that the run was given, if any.
    """
    folder = Path(out or (FITS / study if isinstance(study, str | Path) else ""))
    for place in (folder, study):
        if isinstance(place, str | Path) and Layout.found_in(Path(place)).bulletin.is_file():
            return StoredBulletin(Layout.found_in(Path(place)))
    if not isinstance(study, Study | str | Path):
        raise EpifitError(f"load_results() was given {study!r}. Pass it a study, name or folder.")
    out = None if out is None else Path(out)
    if isinstance(study, Study):
        return StoredResults(Layout.of(study.name, out), study)
    if out is None and not (FITS / study).is_dir() and Path(study).is_dir():
        out = Path(study)
    if out is not None:
        return StoredResults(Layout.found_in(out), _study_or_none(study))
    then = Layout.of(str(study)).files_used().get("study", Path(f"{study}.yaml"))
    loaded = _study_or_none(study) or _study_or_none(then)
    loaded = loaded if loaded and (loaded.name == study or not (FITS / study).is_dir()) else None
    name = loaded.name if loaded else str(study)
    if not (FITS / name).is_dir():
        known = list(list_results().index)
        remedy = "Run it first." if loaded or not known else suggest(name, known)
        raise EpifitError(f"{FITS.resolve()} has no results of '{name}'. {remedy}")
    return StoredResults(Layout.found_in(FITS / name), loaded)


def list_results() -> pd.DataFrame:
    """Return a row for each study with a report in `fits/`: title, origin, converged and
    headline.
    """
    return pd.DataFrame(index_cards(), columns=_LISTED).set_index("study")


def _study_or_none(study: str | Path) -> Study | None:
    try:
        return load_study(study)
    except EpifitError:
        return None
