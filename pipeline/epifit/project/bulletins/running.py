"""The running of a study of many places: its bulletin, its files, and a place's own report."""

import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.core.display import Displayed
from epifit.core.errors import EpifitError, ValidationError
from epifit.core.files import (
    digest_of,
    read_record,
    without_guards,
    write_bytes,
    write_folder,
    write_record,
    write_table,
    write_text,
    write_workbook,
)
from epifit.core.parallel import run_parallel
from epifit.core.settings import Settings
from epifit.data import places
from epifit.data.hints import Hints
from epifit.data.maps import read_outlines
from epifit.data.populations import matched
from epifit.data.reading import DataTable
from epifit.data.series import Doubt
from epifit.data.tables.grid import frame_grid
from epifit.predict.forecast.forecasts import model_output, period_ends
from epifit.predict.places.bulletin import TOTAL, Bulletin, Places, bulletin_of
from epifit.predict.places.trends import Trends
from epifit.project.batch.executor import Executor
from epifit.project.batch.jobs import Crash
from epifit.project.bulletins.changes import RECORD, changes_since, record_of
from epifit.project.bulletins.study import PlacesStudy
from epifit.project.drafts import new_study
from epifit.project.forecasts import read_forecast_draws, write_forecast_draws
from epifit.project.layout import Layout
from epifit.project.publishing import finish_replacing, replacing_results
from epifit.project.stages import index
from epifit.project.stages.sequence import run_study
from epifit.report import bulletin as wording
from epifit.report.figures.bulletin import bulletin_page, bulletin_pdf
from epifit.study.variants import slug_of

if TYPE_CHECKING:
    import xarray as xr

PAGE, EARLIER, OWN_REPORTS = "bulletin.html", "earlier", "places"
FILES = [PAGE, "bulletin.pdf", RECORD, "changes.txt", "forecasts.csv", "draws.nc"]
TABLES = ["tables/places.csv", "tables/places.xlsx", "tables/regions.csv"]
COMPLETE = np.log(0.95)  # of a period's reports must be in, for a place's own fit
_REMEDY = "Run the study again."

_log = logging.getLogger(__name__)


def current_places(study: PlacesStudy, seed: int) -> Places:
    """Return the data of a `study`'s bulletin, after a new download if it has an address."""
    if not study.data_file:
        publisher = study.publisher()
        publisher.refresh()
        last = publisher.store.latest()
        if last and publisher.store.failure.exists():
            raise EpifitError(
                f"{study.name} has no new bulletin, because its download failed. Run it again "
                "later."
            )
    return study.places(study.reports(), seed)


def make_bulletin(study: PlacesStudy, data: Places, seed: int, executor: Executor) -> Bulletin:
    """Return the bulletin of a `study`'s `data`. The places are shared out by the `executor`."""

    def run(jobs: Sequence[Callable[[], Trends]]) -> Iterator[Trends]:
        if not (executor.workers or executor.scheduler):
            yield from run_parallel(jobs)
            return
        for _, result in sorted(executor.run("Forecasting", jobs), key=lambda pair: pair[0]):
            if isinstance(result, Crash):
                raise EpifitError(f"{study.name} has no bulletin: {result.reason}")
            yield result

    try:
        return bulletin_of(data, study.rt_of(data.counts.index[-1], seed), seed, run)
    except ValidationError as invalid:
        raise EpifitError(f"{study.credit}: {invalid}") from None


def run_bulletin(
    study: PlacesStudy, out: Path | None, seed: int, executor: Executor
) -> "StoredBulletin":
    """Write a `study`'s bulletin to the folder `out`, or to `fits/`, and keep the one before."""
    layout = Layout.of(study.name, out)
    finish_replacing(layout)
    if layout.report.exists():
        raise EpifitError(
            f"{layout.folder} holds the results of another study. Give this one its own --out."
        )
    data = current_places(study, seed)
    for note in data.notes:
        _log.log(
            logging.WARNING if isinstance(note, Doubt) else logging.INFO, "%s: %s", study.name, note
        )
    bulletin, folder = make_bulletin(study, data, seed, executor), layout.folder
    record = record_of(bulletin)
    own_reports = [p.relative_to(folder).as_posix() for p in (folder / OWN_REPORTS).rglob("*")]
    with replacing_results(layout, [*FILES, *TABLES, *own_reports]) as draft:
        old = read_record(folder / RECORD, _REMEDY) if (folder / RECORD).exists() else None
        if old and old["date"] != record["date"]:
            kept = draft.folder / EARLIER / str(pd.Timestamp(old["date"]).date())
            for name in [*FILES, *TABLES, *own_reports]:
                if (folder / name).is_file():
                    (kept / name).parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy2(folder / name, kept / name)
        if not old or old["data"] != digest_of_places(data):
            shutil.rmtree(draft.folder / OWN_REPORTS, ignore_errors=True)
        found = [*folder.glob(f"{EARLIER}/*/{RECORD}"), *draft.folder.glob(f"{EARLIER}/*/{RECORD}")]
        before = {p.parent.name: p.parent for p in found if p.parent.name < record["date"]}
        text = write_bulletin(study, bulletin, before[max(before)] if before else None, draft)
    for path in sorted((folder / OWN_REPORTS).rglob("*"), reverse=True):
        if path.is_dir() and not any(path.iterdir()):
            path.rmdir()
    _log.info("%s: %s\nSee %s, and bulletin.pdf beside it.", study.name, text, folder / PAGE)
    if out is None:
        index.run()
    return StoredBulletin(layout)


def digest_of_places(data: Places) -> str:
    """Return a hash of all the `data` of a bulletin."""
    return digest_of([part.to_csv() for part in (data.counts, data.populations, data.regions)])


def write_bulletin(
    study: PlacesStudy, bulletin: Bulletin, last: Path | None, layout: Layout
) -> str:
    """Write all the files of a `bulletin`, and return its headline and what has changed.

    Args:
        last: The folder of the bulletin before, if there is one.
    """
    folder, table, outlines = layout.folder, bulletin.table, None
    notes = list(bulletin.places.notes)
    if path := study.entries.places.map:
        names = table.index[table["level"] == ""]
        shapes = read_outlines(study.document.path.parent / path, names)
        found, nearest = matched(names, shapes)
        spelt = {theirs: ours for ours, theirs in found.items()}
        outlines = {spelt.get(name, name): rings for name, rings in shapes.items()}
        if nearest:
            pairs = [
                f"{name} (nearest: {near})" if near else name for name, near in nearest.items()
            ]
            notes.append(f"The map lacks {len(pairs)} of the places: {', '.join(pairs[:5])}.")
            _log.warning("%s: %s", study.name, notes[-1])
    changes = changes_since(bulletin, last) if last else []
    text = wording.Text.of(bulletin, study.title, study.credit, changes, notes)
    rows = (
        table.loc[text.order]
        .assign(date=f"{bulletin.date:%Y-%m-%d}")
        .join(
            bulletin.places.regions.rename(
                columns=lambda name: f"{name} name" if name in table else name
            )
        )
    )
    regions = rows[~rows["level"].isin(["", TOTAL])].reset_index()
    own = rows.drop(regions["place"]).drop(columns="level").reset_index()
    regions = regions[["place", *table.columns, "date"]] if len(regions) else None
    write_folder(layout.tables, {"places": own, "regions": regions}, ".csv")
    sheets = {"Places": own} | ({} if regions is None else {"Regions": regions})
    write_workbook(layout.tables / "places.xlsx", sheets)
    write_table(layout.forecasts, model_output(bulletin.forecasts))
    write_forecast_draws({"/": draws_of(bulletin)}, layout.draws)
    pages = run_parallel(
        [
            partial(bulletin_page, bulletin, text, outlines),
            partial(bulletin_pdf, bulletin, text, outlines),
        ],
        thread_safe=False,
    )
    write_bytes(folder / PAGE, pages[0])
    write_bytes(folder / "bulletin.pdf", pages[1])
    summary = "\n".join([text.headline, *changes])
    write_text(folder / "changes.txt", summary + "\n")
    write_record(folder / RECORD, record_of(bulletin) | {"data": digest_of_places(bulletin.places)})
    card: dict[str, Any] = {
        "study": study.name,
        "title": study.title,
        "origin": study.entries.data.source,
    }
    card |= {"credit": study.credit, "headline": text.headline, "doubts": text.cautions}
    write_record(layout.card, card | {"weight": text.weight, "page": PAGE, "rt": None})
    return summary


def draws_of(bulletin: Bulletin) -> "xr.Dataset":
    """Return the places' joint draws, as `cases` with the dimensions `draw`, `date` and `place`."""
    import xarray as xr  # slow to import

    dates = period_ends(bulletin.date, bulletin.places.period).to_numpy()
    cases = ("draw", "date", "place"), np.stack(list(bulletin.draws.values()), axis=-1)
    attributes = {"reference_date": f"{bulletin.date:%Y-%m-%d}"}
    return xr.Dataset({"cases": cases}, {"date": dates, "place": list(bulletin.draws)}, attributes)


def run_place(study: PlacesStudy, name: str, out: Path | None, settings: Settings) -> None:
    """Fit one place or region of a `study` by itself, and write its own brief and report."""
    data = current_places(study, settings.seed)
    members = data.members
    counts = data.sums(members)
    try:
        name = places.spellings(name, counts.columns)[0]
    except ValidationError as invalid:
        raise EpifitError(f"--location: {invalid}") from None
    own = counts[name] if data.shares is None else counts[name][data.shares["mean"] > COMPLETE]
    people = data.populations[members.droplevel("level").loc[name]].sum()
    if not people:
        raise EpifitError(f"{name} has no population. Add it to the populations of the study.")
    table = own.dropna().rename("new_cases").rename_axis("date").reset_index()
    entries, file = study.entries, DataTable(replace(frame_grid(table), path=Path(study.credit)))
    alone = new_study(entries.disease, file, round(people), Hints(), None, entries.generation_time)
    title = f"{alone.title} in {'all places' if name == TOTAL else name}"
    folder = out or Layout.of(study.name).folder / OWN_REPORTS / (slug_of(name) or "place")
    run_study(replace(alone, title=title), folder, settings=settings)


class StoredBulletin(Displayed):
    """The bulletin that a run stored.

    Attributes:
        title: Its title.
        headline: Its first sentences.
        doubts: The cautions on its data.
        folder: Where `bulletin.html` and `bulletin.pdf` are.
        tables: `places`, and `regions` if there are any, as DataFrames.
    """

    def __init__(self, layout: Layout) -> None:
        finish_replacing(layout)
        card: dict[str, Any] = read_record(layout.card, _REMEDY)
        self.title, self.headline, self.doubts = card["title"], card["headline"], card["doubts"]
        self.folder, self._layout = layout.folder, layout
        texts = {"dtype": {"place": str}, "keep_default_na": False, "na_values": [""]}
        self.tables = {
            path.stem: without_guards(pd.read_csv(path, **texts))
            for path in layout.tables.glob("*.csv")
        }

    def __repr__(self) -> str:
        return f"<Bulletin of {self.title}: {self.headline}>"

    def summary(self) -> pd.DataFrame:
        """Return the table of the total and of all places, with the most urgent places first."""
        return self.tables["places"].set_index("place")

    @cached_property
    def draws(self) -> "xr.Dataset":
        """The forecast's joint draws: `cases`, with the dimensions `draw`, `date` and `place`."""
        return read_forecast_draws(self._layout.draws)["/"]
