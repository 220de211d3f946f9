"""The selection of the data from which one place is forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError
from epifit.data.series import Reports
from epifit.predict.forecast.features import lagged
from epifit.predict.forecast.history import History
from epifit.study import Study
from epifit.study.schema import ENSEMBLE
from epifit.study.variants import for_forecast
from epifit.study.window import STEPS
from epifit.target.dataset import Dataset
from epifit.target.dataset.panel import Panel
from epifit.target.dataset.selection import select
from epifit.target.dataset.vintages import awaiting_reports

EARLIER = (2, 4, 6, 8, 10, 12)  # periods before the origin, from which past forecasts are made
BACKLOG, OWED = np.log(1.5), 0.25  # beyond which the model is not fitted to a period
LEAST_COMPLETE = 0.2


@dataclass(frozen=True, eq=False)
class Recent:
    """The data from which one place is forecast.

    Attributes:
        dataset: The last periods up to the origin, to which the model is fitted.
        earlier: The same for each earlier origin, from which the model's past errors are found.
        panel: The daily counts of all the source's locations, for the statistical members.
    """

    dataset: Dataset
    earlier: Mapping[pd.Timestamp, Dataset]
    panel: Panel

    @classmethod
    def of(
        cls, study: Study, reports: Reports, origin: pd.Timestamp, end: pd.Timestamp
    ) -> "Recent":
        """Return the data in `reports` for a forecast from `origin`.

        The statistical members also use the days after the origin, up to `end`.
        """
        study, reports = awaiting_reports(study, reports)
        dataset, earlier = recent_dataset(study, reports, origin), {}
        for day in earlier_origins(study, origin):
            try:
                earlier[day] = recent_dataset(study, reports, day)
            except EpifitError:
                break
        own = {location_of(study, reports): reports}
        return cls(dataset, earlier, panel_of(study, own, origin, end))


def location_of(study: Study, reports: Reports) -> str:
    """Return the name of the place that is forecast: that of the reports, or else the study's
    name.
    """
    return reports.location or study.name


def earlier_origins(study: Study, origin: pd.Timestamp) -> list[pd.Timestamp]:
    """Return the past dates from which the model also forecasts, so that its errors can set its
    weight in the ensemble.
    """
    assert study.forecast is not None
    if study.forecast.method != ENSEMBLE or not study.transmission:
        return []
    return origins_before(origin, study.forecast_period)


def origins_before(origin: pd.Timestamp, period: str) -> list[pd.Timestamp]:
    """Return the dates that lie `EARLIER` weeks or months before an `origin`."""
    return [origin - back * STEPS[period] for back in EARLIER]


def recent_dataset(study: Study, reports: Reports, origin: pd.Timestamp) -> Dataset:
    """Return the last periods up to an `origin`, as the model is fitted to them.

    A period is left out if a backlog has swollen it, or if its last days are not yet reported.
    """
    study, reports = awaiting_reports(study, reports)
    reported = reports.table[study.forecast_observation.column].last_valid_index()
    known = replace(
        reports, table=reports.table[:origin], as_of=reports.as_of or reported, others=None
    )
    panel, notes, left_out = Panel.of(study, {"": known}, origin), [], {}
    for series in study.forecast_observations:
        if series.is_flow and not series.provisional and len(panel[series.name].columns):
            reading = series.zeros_are_missing, series.mends_faults
            history = History.of(panel[series.name], origin, study.forecast_period, *reading)
            confirmed = lagged(history.levels, -1) >= history.reported
            suspect = (((history.trimmed > BACKLOG) & ~confirmed) | (history.owed > OWED))[:, 0]
            left_out[series.name] = tuple(
                history.ends[suspect & np.isfinite(history.reported[:, 0])]
            )
    marked = [
        replace(o, left_out=o.left_out + left_out.get(o.name, ())) for o in study.observations
    ]
    recent = for_forecast(replace(study, observations=tuple(marked)), origin)
    for name, days in left_out.items():
        if days := tuple(day for day in days if day > recent.span.start_for(origin)):
            listed = ", ".join(str(day.date()) for day in days)
            notes.append(f"A backlog or a late report is suspected in {name} for {listed}.")
    return select(recent, replace(known, notes=(*known.notes, *notes)))


def panel_of(
    study: Study, reports: Mapping[str, Reports], origin: pd.Timestamp, end: pd.Timestamp
) -> Panel:
    """Return the daily counts of the locations in `reports`, and of the others in their source.

    Counts that are known to be incomplete are scaled up. The panel runs to `end`, or for monthly or
    incomplete counts to `origin`.
    """
    study = awaiting_reports(study, next(iter(reports.values())))[0]
    provisional = [
        observation for observation in study.forecast_observations if observation.provisional
    ]
    last = origin if provisional or study.forecast_period == "month" else end
    panel = Panel.of(study, reports, last)
    days = panel[study.forecast_observation.name].filter(reports).dropna(how="all")
    if len(days):
        panel = replace(panel, table=panel.table[: max(origin, days.index[-1])])
    if not provisional:
        return panel
    dataset, table = recent_dataset(study, next(iter(reports.values())), origin), panel.table.copy()
    dates, model = dataset.study.window.daily.dates, dataset.study.model
    values = {name: np.array([[parameter.value]]) for name, parameter in model.parameters.items()}
    for series in dataset.study.forecast_observations:
        for step in (step for step in series.series_steps if step.provisional):
            shares = pd.Series(step.apply(np.ones((1, len(dates))), dates, values)[0], dates)
            shares = shares.where(shares >= LEAST_COMPLETE).reindex(table.index, fill_value=1.0)
            own = table.columns.get_level_values(0) == series.name
            table.loc[:, own] = table.loc[:, own].div(shares, axis=0).round(7)
    return replace(panel, table=table)
