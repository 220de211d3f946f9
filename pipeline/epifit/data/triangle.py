"""The reporting triangle: counts by the date of their event and by the date of their report.

A line list with two dates, a table of counts by both dates, and a set of old versions of a file all
become a `Triangle`. The layer `delays` learns from it how many cases are still to be reported.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

DONORS, NEAR = 30, pd.Timedelta(days=3)  # the fewest rows, and the days, that an imputation uses
RECENT_REPORTS, MANY_REPORTS = 28, 30  # dates whose gaps are the usual ones; cases


@dataclass(frozen=True, eq=False)
class Triangle:
    """What was known of a series on one day, and when each part of it became known.

    Attributes:
        rows: The columns `date`, `report` and `count`. A count is negative where cases were taken
            back. One of the two dates of a row may be missing.
        dates: The last day of every period up to `as_of`, whether it has cases or not.
        as_of: The last day whose reports are included.
        seen_on: The only days on which the data were seen, for a triangle made from versions of a
            file. None if every report has its own date.
    """

    rows: pd.DataFrame
    dates: pd.DatetimeIndex
    as_of: pd.Timestamp
    seen_on: pd.DatetimeIndex | None = None

    @classmethod
    def of_versions(cls, versions: Mapping[pd.Timestamp, pd.Series]) -> "Triangle":
        """Return the triangle of some `versions` of a series' new counts, by the day of each.

        A date that a version lacks keeps the count that it had in the version before.
        """
        days = pd.DatetimeIndex(sorted(versions))
        dates = versions[days[-1]].dropna().index
        table = pd.DataFrame({day: versions[day].reindex(dates) for day in days}, dates)
        table = table.ffill(axis=1).fillna(0)
        changes = table.diff(axis=1).fillna(table).stack().rename("count")
        rows = changes[changes != 0].rename_axis(["date", "report"]).reset_index()
        return cls(rows, dates, days[-1], days)

    @property
    def step(self) -> int:
        """The usual length of a period, in days."""
        return round(np.median(np.diff(self.dates) / np.timedelta64(1, "D")))

    @property
    def undated(self) -> float:
        """The share of the cases for which one of the two dates is missing."""
        sizes = self.rows["count"].abs()
        return sizes[self.rows.isna().any(axis=1)].sum() / max(sizes.sum(), 1)

    @cached_property
    def stalled(self) -> int:
        """The number of last periods without a report, if reporting has plainly stopped, or else 0.

        That is a silence of over twice any before it, after a time as long with many reports.
        """
        reports = self.rows["count"].groupby(self.rows["report"]).sum()
        if self.seen_on is not None or len(reports) < 2:
            return 0
        silence, gaps = self.as_of - reports.index[-1], reports.index.to_series().diff()
        before = reports[reports.index > reports.index[-1] - silence].sum()
        has_stopped = silence > 2 * gaps.tail(RECENT_REPORTS).max() and before >= MANY_REPORTS
        return round(silence.days / self.step) if has_stopped else 0

    @cached_property
    def reported(self) -> pd.Series:
        """The count so far in each period, with missing dates imputed."""
        rows = self.completed(0)
        places = self.dates.searchsorted(rows["date"])
        return pd.Series(np.bincount(places, rows["count"], len(self.dates)), self.dates)

    def completed(self, seed: int) -> pd.DataFrame:
        """Return the `rows` with every missing date imputed, with the random `seed`."""
        rng = np.random.default_rng(seed)
        rows = imputed(imputed(self.rows, "date", "report", rng), "report", "date", rng)
        dates = rows["date"].clip(self.dates[0], self.dates[-1])
        return rows.assign(date=dates, report=rows["report"].clip(upper=self.as_of))


def imputed(rows: pd.DataFrame, missing: str, known: str, rng: np.random.Generator) -> pd.DataFrame:
    """Return the `rows` with the blanks in one column of dates filled in.

    Each case takes the delay of a random other case whose `known` date is near its own. This is
    hot-deck imputation (Andridge and Little 2010). Cases that are reported on the same day share
    their bias towards short delays in a growing outbreak, so that bias needs no correction.

    Args:
        rows: The two columns of dates, and `count`.
        missing: The name of the column to fill.
        known: The name of the other column.
        rng: The source of chance.
    """
    lacking = rows[missing].isna() & rows[known].notna()
    donors = rows[rows[missing].notna() & rows[known].notna() & (rows["count"] > 0)]
    if donors.empty or not lacking.any():
        return rows
    parts, delays = [rows[~lacking]], donors[missing] - donors[known]
    for day, count in rows[lacking].groupby(known)["count"].sum().items():
        distances = (donors[known] - day).abs()
        nearest = donors["count"].groupby(distances).sum().cumsum()
        reach = nearest.index[min(nearest.searchsorted(DONORS), len(nearest) - 1)]
        near = distances <= max(reach, NEAR)
        weights = donors["count"][near].groupby(delays[near]).sum()
        drawn = np.sign(count) * rng.multinomial(abs(round(count)), weights / weights.sum())
        part = pd.DataFrame({missing: day + weights.index, known: day, "count": drawn})
        parts.append(part[drawn != 0])
    return pd.concat(parts, ignore_index=True)
