"""A forecast's quantiles, and their tables in the format of the forecast hubs (the hubverse)."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.display import Displayed
from epifit.study.schema import ENSEMBLE
from epifit.study.window import STEPS

if TYPE_CHECKING:
    import xarray as xr

    from epifit.predict.forecast.outlook import Outlook

HORIZONS = (1, 2, 3, 4)  # weeks or months
LEVELS = np.array([0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99])
MEDIAN = len(LEVELS) // 2  # the position of the median among the quantile levels
COLUMNS = [
    "reference_date", "target", "horizon", "location", "target_end_date", "output_type",
    "output_type_id", "value",
]  # fmt: skip
KEYS = ["target", "location", "reference_date", "horizon", "target_end_date"]


def period_ends(origin: pd.Timestamp, period: str) -> pd.DatetimeIndex:
    """Return the last day of each week or month that is forecast from `origin`."""
    return pd.DatetimeIndex([origin + horizon * STEPS[period] for horizon in HORIZONS])


def as_reported(logs: Floats, digits: int) -> Floats:
    """Return the counts for values of log(1 + count), rounded to so many `digits`."""
    return np.expm1(np.maximum(logs, 0)).round(digits)


@dataclass(frozen=True, eq=False)
class Forecast:
    """The forecast of one series in one place.

    Attributes:
        location: The name of the place.
        target: What is forecast, in the hubs' words, such as "wk inc case".
        reference_date: The last day of the last whole period that the forecast used.
        quantiles: The counts: `[horizon, level]`, for the `HORIZONS` and the `LEVELS`.
        period: "week" or "month".
    """

    location: str
    target: str
    reference_date: pd.Timestamp
    quantiles: Floats
    period: str = "week"

    @property
    def dates(self) -> pd.DatetimeIndex:
        """The last day of each period that is forecast."""
        return period_ends(self.reference_date, self.period)

    def at(self, level: float) -> Floats:
        """Return the quantile at a `level`, such as 0.5, for each horizon."""
        return self.quantiles[:, LEVELS.tolist().index(level)]

    def as_record(self) -> dict[str, Any]:
        """Return the forecast as it is stored in JSON."""
        return vars(self) | {"reference_date": f"{self.reference_date:%Y-%m-%d}"}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Forecast":
        """Return the forecast that `as_record` stored."""
        day, quantiles = pd.Timestamp(record["reference_date"]), np.array(record["quantiles"])
        return cls(
            record["location"], record["target"], day, quantiles, record.get("period", "week")
        )


def wide(forecasts: Iterable[Forecast]) -> pd.DataFrame:
    """Return the `forecasts` as one table, indexed by `KEYS`, with a column for each level."""
    keys, rows = [], []
    for forecast in forecasts:
        rows += list(forecast.quantiles)
        keys += [
            (forecast.target, forecast.location, forecast.reference_date, horizon, date)
            for horizon, date in zip(HORIZONS, forecast.dates, strict=True)
        ]
    index = pd.MultiIndex.from_tuples(keys, names=KEYS)
    return pd.DataFrame(np.reshape(rows, (-1, len(LEVELS))), index, LEVELS)


def model_output(forecasts: Iterable[Forecast]) -> pd.DataFrame:
    """Return the `forecasts` as hubverse model output, with a row for each quantile."""
    values = wide(forecasts).rename_axis(columns="output_type_id").stack().rename("value")
    return values.reset_index().assign(output_type="quantile")[COLUMNS]


SHOWN = 16  # periods before the origin


@dataclass(frozen=True, eq=False)
class SeriesForecast:
    """The forecast of one series, with what a report shows beside it.

    Attributes:
        forecast: The ensemble's forecast.
        members: By member, its quantiles: `[horizon, level]`.
        weights: By member, its weight in the ensemble.
        unused: By member, the reason why it was left out.
        history: The counts before the forecast, by the last day of each period.
        track_record: The scores of past forecasts, for each member and for the ensemble.
        is_level: Whether the series is read at the end of each period, as beds occupied are.
        digits: The decimals that its values keep.
        effects: By kind of predictor, its part in the regression's change of the log count.
        notes: A sentence on each covariate.
        limit: The count that the study asks about, such as a capacity.
        passes_limit: The chance that one or more of the periods pass that `limit`.
        season: The `summary` of the `outlook`.
        errors: The past errors by `[origin, horizon]`, from which `joint` takes its correlations.
        draws: The joint draws: `[draw, horizon]`. They are stored in `draws.nc`.
        outlook: The draws of the whole season, where there are earlier years. So are these.
    """

    forecast: Forecast
    members: Mapping[str, Floats]
    weights: Mapping[str, float]
    unused: Mapping[str, str]
    history: pd.Series
    track_record: Mapping[str, Mapping[str, float]]
    is_level: bool = False
    digits: int = 0
    effects: Mapping[str, float] = field(default_factory=dict)
    notes: Sequence[str] = ()
    limit: float | None = None
    passes_limit: float | None = None
    season: Mapping[str, Any] | None = None
    errors: Floats | None = None
    draws: Floats | None = None
    outlook: "Outlook | None" = None

    def by_member(self) -> Iterator[tuple[str, float, float, Mapping[str, float] | None]]:
        """Yield the name, weight, last median and track record of the ensemble and of each
        member.
        """
        whole = {ENSEMBLE: self.forecast.quantiles} if len(self.members) > 1 else {}
        for name, quantiles in {**whole, **self.members}.items():
            median = replace(self.forecast, quantiles=quantiles).at(0.5)[-1]
            yield name, self.weights.get(name, 1.0), median, self.track_record.get(name)

    def as_record(self) -> dict[str, Any]:
        """Return the forecast as it is stored in JSON, with the last periods of its history."""
        shown = self.history.tail(SHOWN)
        history = dict(zip(shown.index.strftime("%Y-%m-%d"), shown, strict=True))
        kept = {k: v for k, v in vars(self).items() if k not in ("errors", "draws", "outlook")}
        return kept | {"forecast": self.forecast.as_record(), "history": history}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "SeriesForecast":
        """Return the forecast that `as_record` stored."""
        history = pd.Series(record["history"], dtype=float).rename(pd.Timestamp)
        members = {name: np.array(quantiles) for name, quantiles in record["members"].items()}
        forecast = Forecast.from_record(record["forecast"])
        return cls(**{**record, "forecast": forecast, "members": members, "history": history})


ForecastDraws = Mapping[str, pd.DataFrame]  # by series, each by draw and by the end of a period


@dataclass(frozen=True, eq=False)
class ForecastResult:
    """All the forecasts of one study.

    Attributes:
        leading: The series that the study's `forecast` block names.
        made: The forecasts, by series.
        withheld: By series, the reason why it has no forecast.
        notes: Notes on the data that were used.
        usual: The result of `alerts.against_the_usual` for the leading series.
    """

    leading: str = ""
    made: Mapping[str, SeriesForecast] = field(default_factory=dict)
    withheld: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    usual: Mapping[str, Any] | None = None

    @property
    def forecast(self) -> Forecast | None:
        """The forecast of the leading series, or None if it is withheld."""
        return self.made[self.leading].forecast if self.leading in self.made else None

    @property
    def obstacle(self) -> str | None:
        """The reason why the leading series has no forecast, if it has none."""
        return self.withheld.get(self.leading)


class ForecastTable(Displayed, pd.DataFrame):
    """A forecast as a DataFrame of hubverse model output, which `plot` can draw.

    A selection from it is a plain DataFrame.

    Attributes:
        draws: The joint draws, with a variable for each series and the dimensions `draw`, `date`
            and any groups. None for a forecast that was stored without them.
        season: The same for the whole season, for the series that have earlier years.
    """

    _metadata: ClassVar[list[str]] = ["title", "by_series", "draws", "season"]
    title: str
    by_series: Mapping[str, SeriesForecast]
    draws: "xr.Dataset | None"
    season: "xr.Dataset | None"

    @classmethod
    def of(
        cls,
        rows: pd.DataFrame,
        title: str,
        by_series: Mapping[str, SeriesForecast],
        draws: Mapping[str, "xr.Dataset"],
    ) -> "ForecastTable":
        """Return the table with those `rows`, with the `title` and forecasts that `plot` needs, and
        with the `draws` as `labelled` gives them.
        """
        table = cls(rows)
        table.title, table.by_series = title, by_series
        table.draws, table.season = draws.get("/"), draws.get("/season")
        return table

    def summary(self) -> pd.DataFrame:
        """Return a row for each target and date, with median, q025, q25, q75 and q975."""
        names = {0.5: "median", 0.025: "q025", 0.25: "q25", 0.75: "q75", 0.975: "q975"}
        keys = ["target", "location", "target_end_date"]
        rows = self.pivot(index=keys, columns="output_type_id", values="value")
        rows = rows.reindex(columns=list(names)).rename(columns=names)
        return rows.rename_axis(columns=None).reset_index()

    def to_xarray(self) -> "xr.DataArray":
        """Return the quantiles, with the dimensions target, location, date and quantile."""
        rows = self.rename(columns={"target_end_date": "date", "output_type_id": "quantile"})
        return rows.set_index(["target", "location", "date", "quantile"])["value"].to_xarray()
