"""All that a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from epifit.core.arrays import Floats
from epifit.data.series import Caution, Snapshot
from epifit.diagnostics.record import LastValue, Summary
from epifit.observation import Observation, ObservedSeries
from epifit.predict.forecast.forecasts import ForecastResult
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.study import DatedStudy, Unknown

FEW_INFECTIONS = 2000


@dataclass(frozen=True, eq=False)
class Results:
    study: DatedStudy
    summary: Summary
    snapshot: Snapshot | None
    draws: Mapping[str, Floats]  # [ensemble, walker, draw]
    thin: int
    outdated: bool  # sampled by release 0.1
    curves: pd.DataFrame
    periods: pd.DataFrame
    autocorrelation: pd.DataFrame
    starts: pd.DataFrame
    prior: pd.DataFrame
    rt: pd.DataFrame
    rt_by_group: pd.DataFrame | None
    varying: pd.DataFrame
    attack_rate: pd.DataFrame | None
    forecast_result: ForecastResult
    scenarios: Outcomes | None
    by_series: Mapping[str, ObservedSeries]
    source_cautions: Sequence[Caution]

    @property
    def last_rt(self) -> LastValue | None:
        """Rt on the last date, if all of its figures could be worked out."""
        rt = self.summary["rt"]
        return rt if rt is not None and None not in rt.values() else None

    @property
    def leading(self) -> ObservedSeries:
        """The series that is forecast, or else the first."""
        study = self.study
        return self.by_series[
            study.forecast.series if study.forecast else study.observations[0].name
        ]

    @property
    def fit_name(self) -> str:
        if self.study.model.stochastic:
            return "fitted path"
        return {"posterior": "mode", "likelihood": "fit"}.get(self.study.objective, "refit")

    @property
    def few_infections(self) -> float | None:
        """Their number, if it is so small that the study should have allowed for chance."""
        study, counted = self.study, [e for e in self.by_series.values() if e.error.of_counts]
        if study.model.stochastic or study.transmission or not (counted and study.model.infected):
            return None  # knots leave some room for it
        reported = max(
            one_series.amounts.sum() * study.groups_of(name)
            if one_series.observation.cumulative
            else one_series.amounts.max()
            for name, one_series in self.by_series.items()
            if one_series.error.of_counts
        )
        infections = max(self.summary["infections"] or 0, reported, 1)
        return infections if infections < FEW_INFECTIONS else None

    @property
    def listed(self) -> list[Unknown]:
        """The unknowns that are shown one by one. Knots are shown as a curve."""
        return [unknown for unknown in self.study.unknowns if not unknown.smoothed]

    @property
    def simulated(self) -> bool:
        return bool(self.summary["data"]["origin"] == "simulated")

    @property
    def converged(self) -> bool:
        return bool(self.summary["posterior"]["converged"])

    @property
    def truth(self) -> dict[str, float]:
        """The values from which the data were simulated. Real data have none."""
        return self.summary["recovery"]["truth"] if "recovery" in self.summary else {}

    def period_of(self, observation: Observation) -> str:
        return self.study.span.describe(observation.period)
