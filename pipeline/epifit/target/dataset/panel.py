"""The panel: the counts of every location in a study's source.

The statistical members of a forecast learn from all these locations, and not only from the study's
own.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.core.files import digest_of, write_text
from epifit.data.series import Reports, below_series, usual_gap
from epifit.observation import Observation
from epifit.study import Study

LONGEST = pd.Timedelta(days=3660)
POPULATION, COVARIATE = "population", "covariate:"
DAY = pd.Timedelta(days=1)


@dataclass(frozen=True, eq=False)
class Panel:
    """New counts by day for many locations. A report of several days is shared out among them.

    Attributes:
        table: The counts by day, with NaN where unknown. The columns are (series, location). A
            level or a covariate has its value on the days of its reports.
        populations: The population of each location, with NaN where the source has none.
    """

    table: pd.DataFrame
    populations: pd.Series

    @classmethod
    def of(cls, study: Study, reports: Mapping[str, Reports], last: pd.Timestamp) -> "Panel":
        """Return the daily counts, up to the day `last`, of the locations in `reports` and of all
        other locations in their source.
        """
        reports = _with_others(reports)
        days = pd.date_range(end=last, periods=LONGEST.days, name="date")
        columns = {
            (observation.name, location): _by_day(observation, reports[location], days)
            for observation in study.forecast_observations
            for location in sorted(reports)
        }
        columns |= {
            (COVARIATE + name, location): _on_days(reports[location], name, days)
            for name in (study.forecast.covariates if study.forecast else ())
            for location in sorted(reports)
        }
        columns = {key: counts for key, counts in columns.items() if np.isfinite(counts).any()}
        names = pd.MultiIndex.from_tuples(list(columns), names=["series", "location"])
        table = pd.DataFrame(np.array([*columns.values()]).reshape(-1, len(days)).T, days, names)
        sizes = {name: _population(reports[name], last) for name in names.unique(1)}
        return cls(
            table[table.first_valid_index() or last :].round(7), pd.Series(sizes, dtype=float)
        )

    def __getitem__(self, series: str) -> pd.DataFrame:
        """Return the counts of one `series`, by day and location."""
        return self.table.loc[:, self.table.columns.get_level_values(0) == series].droplevel(0, 1)

    @property
    def covariates(self) -> dict[str, pd.DataFrame]:
        """The values of each covariate, by day and location."""
        names = [name for name in self.table.columns.unique(0) if name.startswith(COVARIATE)]
        return {name.removeprefix(COVARIATE): self[name] for name in names}

    @property
    def digest(self) -> str:
        """A hash of the panel's content."""
        parts = self.table, self.populations
        numbers = [sha256(part.to_numpy().tobytes()).hexdigest() for part in parts]
        return digest_of(numbers, [list(axis) for part in parts for axis in part.axes])

    def save(self, path: Path) -> None:
        """Write the panel to `path` as CSV, with the populations in its first row."""
        rows = self.table.set_axis(self.table.index.strftime("%Y-%m-%d"))
        sizes = self.populations[rows.columns.get_level_values(1)].to_numpy()
        rows = pd.concat([pd.DataFrame([sizes], [POPULATION], rows.columns), rows])
        write_text(path, rows.rename_axis("date").to_csv(float_format="%.15g", lineterminator="\n"))

    @classmethod
    def load(cls, path: Path) -> "Panel":
        """Return the panel that `save` wrote to `path`."""
        if not path.is_file():
            raise EpifitError(f"{path} is missing. Run 'epifit ingest' for this study.")
        table = pd.read_csv(path, header=[0, 1], index_col=0, low_memory=False)
        sizes, table = table.iloc[0].groupby(level=1).first(), table[1:].astype(float)
        return cls(table.set_axis(pd.DatetimeIndex(table.index)), sizes)


def _with_others(reports: Mapping[str, Reports]) -> dict[str, Reports]:
    others = next(iter(reports.values())).others
    if others is None:
        return dict(reports)
    found = {place: Reports(others[place], "", "") for place in others.columns.unique(0)}
    # Whether a location's last zeros were taken for padding depends on its later reports.
    return found | {k: own for k, own in reports.items() if not (own.padded_to and k in found)}


def _population(reports: Reports, last: pd.Timestamp) -> float:
    sizes = reports.table[POPULATION][:last] if POPULATION in reports.table else pd.Series()
    return float(sizes[sizes > 0].iloc[-1]) if (sizes > 0).any() else np.nan


def _on_days(reports: Reports, column: str, days: pd.DatetimeIndex) -> Floats:
    return reports.table.reindex(days, columns=[column]).to_numpy(float)[:, 0]


def _by_day(observation: Observation, reports: Reports, days: pd.DatetimeIndex) -> Floats:
    table, name = reports.table, observation.column
    if not observation.cumulative:
        return np.where(days.isin(observation.left_out), np.nan, _on_days(reports, name, days))
    column = table[name] if name in table else pd.Series(np.nan, table.index)
    if observation.summed and below_series(name) in table:
        column = column.fillna((table[below_series(name)] - 1) / 2)
    column = column[: days[-1]].dropna()
    if len(column) < 2:
        return np.full(len(days), np.nan)
    at = ((column.index - days[0]) // DAY).to_numpy()
    spans, counts = np.diff(at), column.to_numpy()[1:]
    if not observation.summed:
        counts = np.diff(column.to_numpy())
    # The days that a report covers. Those before them, back to the report before, are blank.
    covered, blank = spans, 0.0 if observation.blanks_are_zero else np.nan
    if not observation.catches_up:
        gap = usual_gap(column.index)
        covered = np.where(spans <= 1.5 * gap, spans, gap)
        at, counts = np.append(at[0] - gap, at), column.to_numpy()
        spans, covered = np.append(gap, spans), np.append(gap, covered)
    lost = column.index[-len(counts) :].isin(observation.left_out)
    lost |= column.index[-len(counts) :].isin(reports.breaks.get(name, ()))
    every = np.arange(at[0] + 1, at[-1] + 1)
    report = np.repeat(np.arange(len(counts)), spans)
    rates = np.where(lost, np.nan, counts / covered)[report]
    rates[at[1:][report] - every >= covered[report]] = blank
    by_day = np.full(len(days), np.nan)
    by_day[every[every >= 0]] = rates[every >= 0]
    return by_day
