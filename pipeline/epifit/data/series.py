"""Surveillance data in memory, with their provenance.

`Reports` are all that a source has on one place, under the source's own column names. `Series` are
what one study takes from them, in the form that is stored under `data/series`.
"""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple, Self

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError
from epifit.core.files import read_record, sha256_of, write_record, write_text
from epifit.data.triangle import Triangle

Origin = str  # a publisher's name, "file" or "simulated"


def input_series(parameter: str) -> str:
    """Return the name of the stored series that holds the values of an input `parameter`."""
    return f"input:{parameter}"


def blanks_series(observation: str) -> str:
    """Return the name of the stored series that marks the left-out periods of an `observation`."""
    return f"blanks:{observation}"


def sure_series(observation: str) -> str:
    """Return the name of the stored column that says: the last count of this `observation` is a
    real report, even if it is 0.
    """
    return f"reported:{observation}"


def below_series(name: str) -> str:
    """Return the name of the stored column for the hidden counts of the series `name`. That column
    has 5 where the data have "<5".
    """
    return f"below:{name}"


def trials_series(observation: str) -> str:
    """Return the name of the stored series that holds the numbers tested for an `observation`."""
    return f"trials:{observation}"


def age_series(observation: str) -> str:
    """Return the name of the stored column that says how old the last count of an `observation` is.

    The age is the number of days from the window's last date to the newest report.
    """
    return f"age:{observation}"


def completeness_series(observation: str) -> str:
    """Return the name of the stored series that holds how complete an `observation`'s counts are.

    For each day back from the window's last date, the series has the share reported so far.
    """
    return f"completeness:{observation}"


def uncertainty_series(observation: str) -> str:
    """Return the name of the stored series with the uncertainty of an `observation`'s completeness.

    It has the variance of the log of the share reported, by the last day of each period.
    """
    return f"uncertainty:{observation}"


@dataclass(frozen=True)
class Snapshot:
    """The record of one download.

    Attributes:
        file: The name of the stored copy.
        address: Where it came from.
        sha256: The hash of its content.
        size: Its size in bytes.
        licence: The terms on which its publisher offers it.
        retrieved: The time of the download, in ISO format.
    """

    file: str
    address: str
    sha256: str
    size: int
    licence: str
    retrieved: str

    @property
    def age_in_days(self) -> int:
        """The number of whole days since the download."""
        return (datetime.now(UTC) - datetime.fromisoformat(self.retrieved)).days


class Caution(NamedTuple):
    """A warning about a data source, which goes at the top of a report.

    Attributes:
        claim: What is wrong, in one sentence.
        evidence: What shows it, and what to do.
    """

    claim: str
    evidence: str


class Doubt(str):
    """A note on the data that matters to a decision, and so is shown in the brief too.

    As text it is the whole note, so it travels in the same lists as the other notes.

    Args:
        claim: What was found and done, in one sentence that names the cause.
        meaning: What follows for the results.
        action: What the analyst can do.
    """

    claim: str
    meaning: str
    action: str

    def __new__(cls, claim: str, meaning: str, action: str) -> Self:
        doubt = super().__new__(cls, f"{claim} {action}")
        doubt.claim, doubt.meaning, doubt.action = claim, meaning, action
        return doubt

    def __getnewargs__(self) -> tuple[str, str, str]:  # type: ignore[override]
        return self.claim, self.meaning, self.action


@dataclass(frozen=True, eq=False)
class Reports:
    """All the data that one source has for one place, as a table by date with notes.

    Attributes:
        table: The values by date, with the source's own columns.
        origin: A publisher's name, "file" or "simulated".
        credit: Who made the data, and under what licence.
        location: The place, as the source spells it.
        notes: Sentences on how the source was read.
        breaks: For a total that was added up from counts, the dates whose count is missing.
        snapshot: The download from which the reports were read or completed.
        as_of: The source's last date, if the table was cut off before it.
        earlier: Earlier versions of the reports, the oldest first, if the study needs them.
        padded_to: The last date of a final run of zeros that was taken to mean "no data".
        cautions: Warnings about the source.
        others: The same series for all of the source's locations, if a forecast learns from them.
            Its columns are (location, series).
        ends_with_a_report: Whether the last row is known to be a report, even if it has no cases.
        triangles: By column, when each of its counts was reported, if the source says.
    """

    table: pd.DataFrame
    origin: Origin
    credit: str
    location: str | None = None
    notes: Sequence[str] = ()
    breaks: Mapping[str, pd.DatetimeIndex] = field(default_factory=dict)
    snapshot: Snapshot | None = None
    as_of: pd.Timestamp | None = None
    earlier: Sequence["Reports"] = ()
    padded_to: pd.Timestamp | None = None
    cautions: Sequence[Caution] = ()
    others: pd.DataFrame | None = None
    ends_with_a_report: bool = False
    triangles: Mapping[str, Triangle] = field(default_factory=dict)

    def only(self, column: str, name: str) -> "Reports":
        """Return the reports of one `column` alone, under the new `name`."""
        names = {column: name, below_series(column): below_series(name)}
        breaks = {name: self.breaks[column]} if column in self.breaks else {}
        triangles = {name: self.triangles[column]} if column in self.triangles else {}
        table = self.table.filter(names).rename(columns=names)
        return replace(self, table=table, breaks=breaks, triangles=triangles)


def joined(parts: Sequence[Reports]) -> Reports:
    """Return several `parts` of the same file as one set of reports, with their series side by
    side.
    """
    return replace(
        parts[0],
        location=parts[0].location if len({part.location for part in parts}) == 1 else None,
        table=pd.concat([part.table for part in parts], axis=1, sort=True).copy(),
        notes=tuple(dict.fromkeys(note for part in parts for note in part.notes)),
        breaks={name: dates for part in parts for name, dates in part.breaks.items()},
        triangles={name: own for part in parts for name, own in part.triangles.items()},
    )


@dataclass(frozen=True)
class Source:
    """The provenance of a study's series.

    Attributes:
        origin: A publisher's name, "file" or "simulated".
        credit: Who made the data, and under what licence.
        selection: A digest of the study's entries that shaped the series.
        window: The first and the last date.
        notes: Sentences on what was done to the data.
        location: The place, as the source spells it.
        truth: For simulated data, the values of the parameters that they were made from.
        by_chance: Whether the outbreak was found to be so small that it needs a stochastic model.
        final: Whether the source goes on so long after the window that its last counts are
            complete.
    """

    origin: Origin
    credit: str
    selection: str
    window: Sequence[str]
    notes: Sequence[str] = ()
    location: str | None = None

    truth: dict[str, float] | None = None
    by_chance: bool = False
    final: bool = False

    @property
    def doubts(self) -> list[Doubt]:
        """The notes that matter to a decision."""
        return [note for note in self.notes if isinstance(note, Doubt)]


@dataclass(frozen=True, eq=False)
class Series:
    """The data that one study fits, as `series.csv` and `source.json` store them."""

    table: pd.DataFrame  # by date, with a column per series; NaN where nothing was reported
    source: Source

    @property
    def simulated(self) -> bool:
        """Whether the series were simulated, and so say nothing about a real place."""
        return self.source.origin == "simulated"

    @property
    def sha256(self) -> str:
        """The SHA-256 of `series.csv`."""
        return hashlib.sha256(self._as_csv().encode()).hexdigest()

    def save(self, folder: Path) -> None:
        """Write `series.csv` and `source.json` into `folder`."""
        write_text(folder / "series.csv", self._as_csv())
        doubts = [vars(doubt) for doubt in self.source.doubts]
        record = asdict(self.source) | {"doubts": doubts, "sha256": self.sha256}
        write_record(folder / "source.json", record)

    @classmethod
    def load(cls, folder: Path) -> "Series":
        """Return the series that `save` wrote into `folder`, after checking their hash."""
        remedy = "Run 'epifit ingest' for this study."
        source, path = read_record(folder / "source.json", remedy), folder / "series.csv"
        if not path.is_file() or sha256_of(path) != source.pop("sha256"):
            raise EpifitError(f"{path} is missing, or was changed after it was written. {remedy}")
        tidy = pd.read_csv(path, dtype=str, na_filter=False)  # as text, so that no digit is lost
        tidy["date"] = pd.to_datetime(tidy["date"])
        table = tidy.pivot(index="date", columns="series", values="value").astype(float)
        doubts = [Doubt(**parts) for parts in source.pop("doubts", ())]
        by_text = {str(doubt): doubt for doubt in doubts}
        notes = [by_text.get(note, note) for note in source.pop("notes", ())]
        return cls(table, Source(**source, notes=notes))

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
    """Return "new_cases" for "total_cases" and the reverse, or None for any other `name`."""
    kind, _, subject = name.partition("_")
    return {"total": f"new_{subject}", "new": f"total_{subject}"}.get(kind) if subject else None


def has_values(reports: Reports, name: str | None) -> bool:
    """Return whether the `reports` have at least one value of the series `name`."""
    return name in reports.table and bool(reports.table[name].notna().any())


def with_derived(reports: Reports, wanted: Iterable[str]) -> Reports:
    """Return the `reports` with each `wanted` series that can be derived from its counterpart.

    A running total is derived by adding up the counts, and counts by differencing a running total.
    """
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
            if other and other in reports.triangles:
                triangles = {**reports.triangles, name: reports.triangles[other]}
                reports = replace(reports, triangles=triangles)
    return reports


def with_rates(wanted: Collection[str]) -> set[str]:
    """Return the `wanted` columns. If the population is wanted, add the columns from which it can
    be computed.
    """
    return {*wanted, *(_GIVE_POPULATION if "population" in wanted else ())}


def with_population(table: pd.DataFrame) -> pd.DataFrame:
    """Return the `table` with a column of population. If it has none, that is computed from its
    cases per million.
    """
    totals, rates = (column for _, column in table.reindex(columns=_GIVE_POPULATION).items())
    if table.get("population", totals[:0]).count() or not rates.max() > 0:
        return table
    return table.assign(population=float(f"{1e6 * totals[rates.idxmax()] / rates.max():.4g}"))


def usual_gap(dates: pd.DatetimeIndex) -> int:
    """Return the commonest number of days between one of the `dates` and the next."""
    return int(dates.to_series().diff().dt.days.mode().min()) if len(dates) > 1 else 1


def expected_dates(reported: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the dates on which a report was due, from one step before the first `reported` date.

    For a regular series this includes the dates that have no report.
    """
    gap = usual_gap(reported)
    step = pd.offsets.Day(gap)
    if 28 <= gap <= 31 and (reported.is_month_end.all() or reported.day.nunique() == 1):
        step = pd.offsets.MonthEnd() if reported.is_month_end.all() else pd.DateOffset(months=1)
    regular = pd.date_range(reported[0] - step, reported[-1], freq=step, unit="us")
    # Reports that come a day early or late are not missing.
    return regular if reported.isin(regular).all() else regular[:1].union(reported)


def triangle_of(reports: Reports, column: str, summed: bool) -> Triangle:
    """Return the reporting triangle of one `column` of the `reports`.

    Args:
        summed: Whether the column holds new counts, and not a running total.
    """
    if column in reports.triangles:
        return reports.triangles[column]
    versions = {}
    for version in (*reports.earlier, reports):
        values = version.table.reindex(columns=[column]).iloc[:, 0].dropna()
        counts = values if summed else values.diff().dropna()
        if len(counts):
            versions[version.as_of or counts.index[-1]] = counts
    versions = {day: counts for day, counts in versions.items() if day <= list(versions)[-1]}
    if len(versions) < 2:
        raise ValidationError(
            f"no earlier version has '{column}' as it stood on an earlier date. Until one has, "
            "give the shares yourself, as in [0.4, 0.9].",
            "completeness",
        )
    return Triangle.of_versions(versions)
