"""A study's data: one value per date and series, and where they came from."""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.files import read_record, sha256_of, write_record, write_text

Origin = str  # a publisher's name, "file" or "simulated"


def input_series(parameter: str) -> str:
    return f"input:{parameter}"


def blanks_series(observation: str) -> str:
    """It marks the dates whose periods are left out."""
    return f"blanks:{observation}"


def below_series(name: str) -> str:
    """It has 5 where the column, or the observation, has '<5'."""
    return f"below:{name}"


def trials_series(observation: str) -> str:
    return f"trials:{observation}"


def age_series(observation: str) -> str:
    """On the window's last date, it has the days from there to the newest report."""
    return f"age:{observation}"


def completeness_series(observation: str) -> str:
    """Back from the window's last date, day by day, it has the share that is in at each step."""
    return f"completeness:{observation}"


@dataclass(frozen=True)
class Snapshot:
    """The provenance of one download."""

    file: str
    address: str
    sha256: str
    size: int
    licence: str
    retrieved: str

    @property
    def age_in_days(self) -> int:
        return (datetime.now(UTC) - datetime.fromisoformat(self.retrieved)).days


class Caution(NamedTuple):
    """On a source, for the top of a report."""

    claim: str
    evidence: str


@dataclass(frozen=True, eq=False)
class Reports:
    """All that a source has on one place: a table by date, with the source's own columns."""

    table: pd.DataFrame
    origin: Origin
    credit: str
    location: str | None = None  # as the source spells it
    notes: Sequence[str] = ()  # on how it was read
    # Of a total that was added up from counts: the dates whose count is missing.
    breaks: Mapping[str, pd.DatetimeIndex] = field(default_factory=dict)
    snapshot: Snapshot | None = None  # the download that they were read from, or completed from
    as_of: pd.Timestamp | None = None  # of a table that was cut short: its source's last date
    earlier: Sequence["Reports"] = ()  # as they stood before, the oldest first, if a study asks
    padded_to: pd.Timestamp | None = None  # where zeros ended that were taken for no data
    cautions: Sequence[Caution] = ()
    # All the source's locations, if a forecast learns from them. Columns are (location, name).
    others: pd.DataFrame | None = None

    def only(self, column: str, name: str) -> "Reports":
        """With one series, under a new name."""
        names = {column: name, below_series(column): below_series(name)}
        breaks = {name: self.breaks[column]} if column in self.breaks else {}
        return replace(self, table=self.table.filter(names).rename(columns=names), breaks=breaks)


def joined(parts: Sequence[Reports]) -> Reports:
    """Other series of the same file, side by side."""
    return replace(
        parts[0],
        table=pd.concat([each.table for each in parts], axis=1, sort=True).copy(),
        notes=tuple(dict.fromkeys(note for each in parts for note in each.notes)),
        breaks={name: dates for each in parts for name, dates in each.breaks.items()},
    )


@dataclass(frozen=True)
class Source:
    """The provenance of a series."""

    origin: Origin
    credit: str
    selection: str  # the digest of the study's choices that shaped the series
    window: Sequence[str]  # its first and last date
    notes: Sequence[str] = ()
    location: str | None = None
    # The parameters that simulated data were made from.
    truth: dict[str, float] | None = None


@dataclass(frozen=True, eq=False)
class Series:
    """What one study takes from its reports, as `series.csv` and `source.json` store it."""

    table: pd.DataFrame  # by date, with a column per series; NaN where nothing was reported
    source: Source

    @property
    def simulated(self) -> bool:
        return self.source.origin == "simulated"

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self._as_csv().encode()).hexdigest()

    def save(self, folder: Path) -> None:
        write_text(folder / "series.csv", self._as_csv())
        write_record(folder / "source.json", {**asdict(self.source), "sha256": self.sha256})

    @classmethod
    def load(cls, folder: Path) -> "Series":
        remedy = "Run 'epifit ingest' for this study."
        source, path = read_record(folder / "source.json", remedy), folder / "series.csv"
        if not path.is_file() or sha256_of(path) != source.pop("sha256"):
            raise EpifitError(f"{path} is missing, or was changed after it was written. {remedy}")
        tidy = pd.read_csv(path, dtype=str, na_filter=False)  # as text, so that no digit is lost
        tidy["date"] = pd.to_datetime(tidy["date"])
        table = tidy.pivot(index="date", columns="series", values="value").astype(float)
        return cls(table, Source(**source))

    def _as_csv(self) -> str:
        rows = (
            f"{date:%Y-%m-%d},{name},{repr(value).removesuffix('.0')}\n"
            for name in sorted(self.table)
            for date, value in self.table[name].dropna().items()
        )
        return "date,series,value\n" + "".join(rows)


# Running totals from counts, and counts from totals, where a source has only the other.

_GIVE_POPULATION = ["total_cases", "total_cases_per_million"]


def counterpart(name: str) -> str | None:
    kind, _, subject = name.partition("_")
    return {"total": f"new_{subject}", "new": f"total_{subject}"}.get(kind) if subject else None


def has_values(reports: Reports, name: str | None) -> bool:
    return name in reports.table and bool(reports.table[name].notna().any())


def with_derived(reports: Reports, wanted: Iterable[str]) -> Reports:
    for name in sorted(wanted):
        if not has_values(reports, name) and has_values(reports, other := counterpart(name)):
            given = reports.table[other].dropna()
            if name.startswith("total_") and len(given) > 2 and given.index.is_month_start.all():
                given.index += pd.offsets.MonthEnd()  # a month's count is complete at its end
            dates, breaks = expected_dates(given.index), dict(reports.breaks)
            if name.startswith("total_"):
                column = given.reindex(dates).fillna(0).cumsum()
                breaks[name] = dates[1:].difference(given.index)
                note = f"{name} is the running sum of {other}, from 0 on {dates[0].date()}."
                note += " Whatever came before, and any immunity that it gave, is left out."
            else:
                column = given.reindex(dates).diff()
                note = f"{name} is the rise of {other} from one report to the next."
            table = pd.concat(
                [reports.table.drop(columns=name, errors="ignore"), column.rename(name)],
                axis=1,
                sort=True,
            )
            reports = replace(reports, table=table, notes=(*reports.notes, note), breaks=breaks)
    return reports


def with_rates(wanted: Collection[str]) -> set[str]:
    """And the columns from which `with_population` works."""
    return {*wanted, *(_GIVE_POPULATION if "population" in wanted else ())}


def with_population(table: pd.DataFrame) -> pd.DataFrame:
    """If it has none, that which its cases per million imply."""
    totals, rates = (each for _, each in table.reindex(columns=_GIVE_POPULATION).items())
    if table.get("population", totals[:0]).count() or not rates.max() > 0:
        return table
    return table.assign(population=float(f"{1e6 * totals[rates.idxmax()] / rates.max():.4g}"))


def usual_gap(dates: pd.DatetimeIndex) -> int:
    """In days."""
    return int(dates.to_series().diff().dt.days.mode().min()) if len(dates) > 1 else 1


def expected_dates(reported: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """From one step before the first, with those that are missing from a regular series."""
    step = pd.offsets.Day(gap := usual_gap(reported))
    if 28 <= gap <= 31 and (reported.is_month_end.all() or reported.day.nunique() == 1):
        step = pd.offsets.MonthEnd() if reported.is_month_end.all() else pd.DateOffset(months=1)
    regular = pd.date_range(reported[0] - step, reported[-1], freq=step, unit="us")
    # Reports that come a day early or late are not missing.
    return regular if reported.isin(regular).all() else regular[:1].union(reported)
