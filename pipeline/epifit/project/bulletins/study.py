"""A study of many places, and the step from its files to the counts of each week or month."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from epifit.analysis.effective import rt_at_growth
from epifit.core.arrays import Floats
from epifit.core.document import Document, Section, chosen_by
from epifit.core.errors import EpifitError, ValidationError
from epifit.core.formatting import listed, percent
from epifit.data import places
from epifit.data.cells import folded
from epifit.data.hints import Hints, setting
from epifit.data.populations import Populations, matched
from epifit.data.publishers import PUBLISHERS
from epifit.data.publishers.publisher import DataEntry
from epifit.data.publishers.url import Url
from epifit.data.quality import SILENT_AFTER, incomplete_end
from epifit.data.reading import DataFile
from epifit.data.series import Doubt, usual_gap
from epifit.data.tables.by_place import UNNAMED, PlaceReports, read_places
from epifit.data.tables.grid import Grid
from epifit.data.tables.sums import sum_of_the_others
from epifit.delays.nowcast import nowcast_of
from epifit.diseases.drafting import load_disease
from epifit.model.loading import load_model
from epifit.model.schema import Number
from epifit.predict.places.bulletin import LONGEST_SILENCE, Places
from epifit.project.layout import RAW
from epifit.project.studies import is_of_places, study_document
from epifit.study.priors import Prior
from epifit.study.schema import WEEKDAYS, Weekday, entry_of

SETS = 50  # of the disease's uncertain values, from which Rt gets its uncertainty
RATES = np.linspace(-0.5, 0.5, 201)  # of growth per day, at which Rt is worked out
LEAST_COMPLETE = 0.2  # a period with less of its reports in is left out
NAMED = 3  # places in a note


class PlacesEntry(Section):
    """The `places` block of a study of many places."""

    columns: list[str] = Field(default_factory=list)
    population: str | None = None
    population_column: str | None = None
    map: str | None = None
    week_ends: Annotated[Weekday, BeforeValidator(lambda day: str(day).lower())] = "saturday"


class PlacesFile(Section):
    """The whole file of a study of many places."""

    format: int
    title: str = ""
    disease: str
    generation_time: Number | None = None
    data: Annotated[DataEntry, chosen_by("source", ["file", "url", "dhis2"], entry_of)]
    places: PlacesEntry


@dataclass(frozen=True, eq=False)
class PlacesStudy:
    """A study of all the places in one table, whose result is a bulletin.

    Attributes:
        name: The name of its folder in `fits/`.
        document: Its file.
        entries: The content of that file.
        data_file: The table of cases, unless it is downloaded.
        population_file: The table of populations, unless they are a column of the data.
    """

    name: str
    document: Document
    entries: PlacesFile
    data_file: DataFile | None
    population_file: DataFile | None

    def __repr__(self) -> str:
        return f"<Study of many places: {self.title}>"

    @classmethod
    def of(
        cls, document: Document, data: DataFile | None = None, population: DataFile | None = None
    ) -> "PlacesStudy":
        """Return the study in a `document`. `data` and `population` replace the files it names."""
        entries = document.parse(PlacesFile)

        def named(path: str | None, *place: str) -> DataFile:
            if not path or not (document.path.parent / path).is_file():
                problem = f"there is no file '{path or ''}'. Give its path from the study's folder."
                raise document.error(place, problem)
            return DataFile(document.path.parent / path)

        try:
            load_disease(entries.disease, entries.generation_time)
        except EpifitError as error:
            raise document.error(("disease",), str(error)) from None
        if entries.data.source == "file":
            data = data or named(entries.data.path, "data", "path")
        elif not data:
            with document.at("data"):
                PUBLISHERS[entries.data.source].check(entries.data)
        if not (population or entries.places.population_column):
            population = named(entries.places.population, "places", "population")
        name = document.path.stem if document.path.is_file() else entries.disease
        return cls(name, document, entries, data, population)

    @property
    def title(self) -> str:
        """The title of the bulletin."""
        return self.entries.title or self.name

    @property
    def credit(self) -> str:
        """Who made the data, or else where they are from."""
        data = self.entries.data
        source = (
            self.data_file.path.name if self.data_file else urlsplit(vars(data)["url"]).hostname
        )
        return data.credit or str(source)

    def read_with(self, hints: Hints) -> "PlacesStudy":
        """Return the study with some `hints` in place of those of its file."""
        data = self.entries.data.model_copy(update={name: value for name, value in hints if value})
        return replace(self, entries=self.entries.model_copy(update={"data": data}))

    def publisher(self, folder_of: Callable[[str], Path] = RAW.joinpath) -> Url:
        """Return the publisher of the study's address. `folder_of` gives its folder by its name."""
        columns = {heading: heading for heading in self.entries.places.columns}
        entry = self.entries.data.model_copy(update={"groups": columns})  # so that they are kept
        kind = PUBLISHERS[entry.source]
        publisher = kind(folder_of(kind.folder_of(entry)), [entry])
        assert isinstance(publisher, Url)
        return publisher

    def cells(self, publisher: Url | None = None) -> tuple[Grid, Hints]:
        """Return the table of cases and the hints to read it with. Nothing is downloaded."""
        hints = self.entries.data
        if self.data_file:
            named = [
                *self.entries.places.columns,
                *filter(None, [self.entries.places.population_column]),
            ]
            return self.data_file.cells(hints, named), hints
        return (publisher or self.publisher()).cells(hints)

    def populations(self) -> Populations | None:
        """Return the table of populations, if they have a file of their own."""
        file = self.population_file
        return Populations.of(file.cells(Hints())) if file else None

    def reports(self, publisher: Url | None = None) -> PlaceReports:
        """Return what the table of cases says of each place."""
        (grid, hints), entry = self.cells(publisher), self.entries.places
        try:
            return read_places(grid, hints, entry.columns, entry.population_column)
        except ValidationError as invalid:
            raise EpifitError(f"{grid.path}: {invalid}") from None

    def places(self, reports: PlaceReports, seed: int, strict: bool = False) -> Places:
        """Return the data of the bulletin, from the `reports` of the study.

        Args:
            strict: Whether a name that looks misspelt is an error, and not only a caution.
        """
        notes = list(reports.notes)
        reports, people, regions = _with_populations(self, reports, notes, strict)
        counts, period = _by_period(self, reports)
        counts, shares = _complete(counts, reports, seed, notes)
        counts = counts.reindex(columns=regions.index)
        if not len(counts) or counts.sum(axis=None) == 0:
            raise EpifitError(f"{self.credit} has no whole {period} with cases. Check the file.")
        silent = counts.columns[counts.iloc[-1].isna()]
        if len(silent):
            notes.append(
                Doubt(
                    f"There is no count for this {period} from {_some(silent)}, or a sudden 0.",
                    "The total is that of the other places, so it is too low.",
                    "Add the counts, with 0 where there were no cases. After a count of "
                    f"{SILENT_AFTER[False]} or more, the first {LONGEST_SILENCE} zeros are taken "
                    "for missing reports.",
                )
            )
        return Places(counts, period, people, regions, reports.unread, shares, notes)

    def rt_of(self, end: pd.Timestamp, seed: int) -> Callable[[Floats], Floats]:
        """Return a function that turns growth rates per day, by `[draw, place]`, into Rt.

        Each draw has its own generation time, from the disease's defaults for the date `end`.
        """
        disease = load_disease(self.entries.disease, self.entries.generation_time)
        model, rng = load_model(self.entries.disease), np.random.default_rng(seed)
        sets = np.repeat(model.default_parameters(), SETS, axis=0)
        for name, entry in disease.at(end, None).uncertain.items():
            if name in model.parameters:
                values = Prior.unbounded(entry.prior).quantile((rng.permutation(SETS) + 0.5) / SETS)
                sets[:, list(model.parameters).index(name)] = values
        curves = rt_at_growth(model, sets, RATES)
        return lambda rates: np.array(
            [np.interp(own, RATES, curves[draw % SETS]) for draw, own in enumerate(rates)]
        )


def _some(names: Collection[str]) -> str:
    more = [f"{len(names) - NAMED} more places"] if len(names) > NAMED + 1 else []
    return listed([*list(names)[: NAMED + (not more)], *more])


def _with_populations(
    study: PlacesStudy, reports: PlaceReports, notes: list[str], strict: bool
) -> tuple[PlaceReports, pd.Series, pd.DataFrame]:
    """Return the `reports` without totals among their places, and each place's people and
    regions.
    """
    values, regions, table = reports.values, reports.regions, study.populations()
    if not reports.cumulative:
        stacked = values.stack().reset_index()
        if total := sum_of_the_others(*(own for _, own in stacked.items())):
            values, regions = values.drop(columns=total), regions.drop(total)
            notes.append(f"'{total}' is left out, because it is the sum of the other places.")
    if table is None:
        assert reports.populations is not None
        return replace(reports, values=values), reports.populations.reindex(regions.index), regions
    known = table.by_place(regions.index)
    found, nearest = matched(regions.index, known.index)
    larger = {places.identity(name) for name in known.drop(columns="population").to_numpy().flat}
    if totals := [name for name in nearest if places.identity(name) in larger]:
        values, regions = values.drop(columns=totals, errors="ignore"), regions.drop(totals)
        notes.append(
            f"The rows of {_some(totals)} are left out, because they are of whole regions."
        )
    nearest = {name: near for name, near in nearest.items() if name not in (*totals, UNNAMED)}
    _note_strangers(table, nearest, known.index.difference(list(found.values())), notes, strict)
    unused = known.index.difference([*found.values(), *nearest.values()])
    if reports.of_people and 0 < len(unused) < len(found):  # a list has no row without a case
        values = values.join(pd.DataFrame(0.0, values.index, unused))
        regions, found = (
            regions.reindex([*regions.index, *unused], fill_value=""),
            found | dict(zip(unused, unused, strict=True)),
        )
    elif len(unused):
        notes.append(
            f"The data have nothing of {_some(unused)}, which {table.grid.path.name} lists."
        )
    known = known.reindex(regions.index.map(found)).set_axis(regions.index)
    for heading in known.columns.drop("population"):
        same = next((own for own in regions if folded(own) == folded(heading)), None)
        own = regions[same].replace("", None).fillna(known[heading]) if same else known[heading]
        regions = regions.assign(**{same or heading: own.fillna("")})
    regions = regions[regions.nunique().sort_values(ascending=False).index]
    return replace(reports, values=values), known["population"].where(lambda n: n > 0), regions


def _note_strangers(
    table: Populations, nearest: Mapping[str, str], unused: pd.Index, notes: list[str], strict: bool
) -> None:
    """Tell of the places that have no population, each with the `nearest` name that has one."""
    if not nearest:
        return
    path = table.grid.path
    pairs = [
        f"'{name}' (nearest: '{near}')" if near else f"'{name}'" for name, near in nearest.items()
    ]
    remedy = "Spell each name the same way in both files, or add its row."
    if strict and len(unused) and (any(nearest.values()) or len(nearest) > NAMED):
        shown = ", ".join(pairs[:20]) + (f" and {len(pairs) - 20} more" if len(pairs) > 20 else "")
        raise EpifitError(f"{path} has no population for {shown}. {remedy}")
    claim = f"{path.name} has no population for {_some(pairs)}."
    notes.append(Doubt(claim, "The count per 100,000 people leaves those places out.", remedy))


def _by_period(study: PlacesStudy, reports: PlaceReports) -> tuple[pd.DataFrame, str]:
    """Return the count of each place in every whole week or month, and that period's name."""
    values, dates = reports.values, reports.values.dropna(how="all").index
    gap = usual_gap(dates)
    if len(dates) < 2 or not (gap <= 8 or (dates.is_month_end.all() and gap <= 31)):
        raise EpifitError(
            f"{study.credit}: a bulletin needs counts by day, week or month, on several dates. "
            f"{setting('dated_by', 'first', lead='If months are dated by their first day, give')}"
        )
    period, weekday = "month" if gap > 8 else "week", WEEKDAYS.index(study.entries.places.week_ends)
    weekday = weekday if gap < 6 else int(np.bincount(dates.day_of_week).argmax())
    step = pd.offsets.MonthEnd() if period == "month" else pd.offsets.Week(weekday=weekday)
    ends = pd.date_range(dates[0], dates[-1], freq=step, unit="us")
    days = pd.date_range(dates[0] - pd.Timedelta(days=6), dates[-1], unit="us")
    if reports.cumulative:
        totals = values.reindex(days).interpolate(limit_area="inside")
        counts = totals.reindex(ends).diff().round()[1:]
    elif gap < 6:
        # A day on which no place reports, such as a Sunday, is made up for on another day.
        daily = values.reindex(days[6:]).mask(
            values.reindex(days[6:]).isna().all(axis=1), 0, axis=0
        )
        counts = (
            daily.rolling(7, min_periods=5)
            .sum()
            .reindex(ends[ends >= days[6] + pd.Timedelta(days=6)])
        )
    else:
        counts = values.reindex(ends, method="nearest", tolerance=pd.Timedelta(days=2))
    # A negative count is a correction, and a 0 after a large count is a missing report.
    before = counts.replace(0, np.nan).ffill()
    return counts.mask(
        (counts < 0) | ((counts == 0) & (before >= SILENT_AFTER[False]) & _is_lone(counts))
    ), period


def _is_lone(counts: pd.DataFrame) -> pd.DataFrame:
    """Return whether each count lies within three periods after one that is not 0."""
    return (counts > 0).rolling(LONGEST_SILENCE + 1, min_periods=1).max() > 0


def _complete(
    counts: pd.DataFrame, reports: PlaceReports, seed: int, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the `counts` without last periods that lack too many reports, and `Places.shares`."""
    if reports.triangle is None or counts.empty:
        # One large place that is late must not hold back all the others.
        filled = counts.ffill(limit=LONGEST_SILENCE)
        most_are_in = counts.count(axis=1) >= filled.count(axis=1) / 2
        totals = filled.where(most_are_in, counts, axis=0).sum(axis=1, min_count=1)
        short = incomplete_end(totals[counts.notna().any(axis=1)])
        if len(short):
            notes.append(
                Doubt(
                    f"The counts after {counts.index[counts.index < short[0]][-1].date()} look "
                    "incomplete, and are left out.",
                    "If the fall is real, this bulletin is out of date.",
                    "Run it again when the reports are in.",
                )
            )
        return counts.drop(short), None
    try:
        nowcast = nowcast_of(reports.triangle, seed)
    except ValidationError as invalid:
        raise EpifitError(str(invalid)) from None
    owners = counts.index.searchsorted(nowcast.reported.index)
    owners[nowcast.reported.index < counts.index[0] - pd.Timedelta(days=6)] = -1
    adding = owners[:, None] == np.arange(len(counts))
    logs = np.log((nowcast.expected * nowcast.shares) @ adding / (nowcast.expected @ adding))
    shares = pd.DataFrame({"mean": logs.mean(axis=0), "sd": logs.std(axis=0)}, counts.index)
    shares = shares.loc[: shares.index[shares["mean"] > np.log(LEAST_COMPLETE)].max()].fillna(0)
    if (share := np.exp(shares["mean"].iloc[-1])) < 0.95:
        notes.append(
            Doubt(
                f"About {percent(share)} of the newest cases have been reported so far.",
                "The trends, thresholds and forecasts allow for that, with one delay for all "
                "places.",
                "",
            )
        )
    return counts.loc[shares.index], shares


def places_study(study: object, data: DataFile | None = None) -> PlacesStudy | None:
    """Return a study of many places, if that is what `study` is or names, and otherwise None.

    Args:
        data: A table in place of the study's own.
    """
    if isinstance(study, str | Path | Mapping) and is_of_places(document := study_document(study)):
        return PlacesStudy.of(document, data)
    return study if isinstance(study, PlacesStudy) else None
