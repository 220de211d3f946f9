"""The typed results from which a report and a brief are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from epifit.core.arrays import Floats
from epifit.data import places
from epifit.data.cells import folded
from epifit.data.series import Caution, Snapshot, Source
from epifit.diagnostics.record import LastValue, Summary
from epifit.model.strata import bare
from epifit.observation import Observation, ObservedSeries
from epifit.predict.forecast.forecasts import ForecastResult
from epifit.predict.scenarios.outcomes import Outcomes
from epifit.study import DatedStudy, Unknown
from epifit.target.dataset.dataset import FEW_INFECTIONS


@dataclass(frozen=True, eq=False)
class Results:
    """All that a finished run knows about a study.

    Attributes:
        study: The study, with the dates of its window.
        summary: The content of `summary.json`.
        snapshot: The download from which the data came, if any.
        draws: The posterior's draws of each name: `[ensemble, walker, draw]`.
        thin: The number of the sampler's steps between two draws.
        outdated: Whether the draws are from release 0.1, whose checks were weaker.
        curves, periods, autocorrelation, starts, prior, rt, rt_by_group, varying, attack_rate: The
            stored tables of those names. None where the study has no such table.
        forecast_result: The forecasts.
        scenarios: The outcomes of the study's scenarios, if it has any.
        by_series: The fitted data, by the name of their series.
        source_cautions: Doubts about the source, such as that it has stopped reporting.
        source: Where the data came from, and what was done to them.
    """

    study: DatedStudy
    summary: Summary
    snapshot: Snapshot | None
    draws: Mapping[str, Floats]
    thin: int
    outdated: bool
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
    source: Source

    @property
    def last_rt(self) -> LastValue | None:
        """Rt on the last date, if all of its figures could be worked out."""
        rt = self.summary["rt"]
        return rt if rt is not None and None not in rt.values() else None

    @property
    def growth(self) -> Mapping[str, float] | None:
        """The daily growth rate of new infections on the last date, if it could be worked out."""
        growth = self.summary["growth_rate"]
        return growth if growth and None not in growth.values() else None

    @property
    def nowcast(self) -> pd.DataFrame:
        """The rows of `nowcast.csv` for the leading series. It is empty if the counts are
        complete.
        """
        rows = [
            row for row in self.summary["nowcast"] if row["series"] == self.leading.observation.name
        ]
        table = pd.DataFrame(rows if len(self.leading_groups) == 1 else [])
        return table.assign(date=pd.to_datetime(table["date"])) if len(table) else table

    @property
    def usual(self) -> Mapping[str, Any] | None:
        """How the leading series' last count compares with the usual, if that is known."""
        usual, last = self.forecast_result.usual, self.leading.by_date
        is_last = usual and pd.Timestamp(usual["date"]) == last.index[-1]
        return usual if usual and is_last and usual["count"] == last.iloc[-1] else None

    @property
    def case_fatality(self) -> Mapping[str, float] | None:
        """The latest value of the parameter `cfr`, if the study fits it to a series `deaths`."""
        estimates = self.summary["posterior"]["parameters"]
        names = [name for name in estimates if bare(name) == "cfr"]
        return estimates[max(names)] if names and "deaths" in self.by_series else None

    @property
    def title(self) -> str:
        """The study's title, with the name of the place if the title lacks it."""
        title = self.study.title
        names = filter(None, [self.study.data.location, self.source.location])
        spellings = [spelling for name in names for spelling in (places.full_name(name), name)]
        if not spellings or any(folded(name) in folded(title) for name in spellings):
            return title
        return f"{spellings[0]}: {title}"

    @property
    def leading(self) -> ObservedSeries:
        """The series that is forecast, or else the first."""
        study = self.study
        return self.by_series[
            study.forecast.series if study.forecast else study.observations[0].name
        ]

    @property
    def leading_groups(self) -> list[ObservedSeries]:
        """The leading series in each of its groups. A series without groups stands alone."""
        kind = bare(self.leading.observation.name)
        return [series for name, series in self.by_series.items() if bare(name) == kind]

    @property
    def fit_name(self) -> str:
        """The word for the fitted curve, such as "mode" or "refit"."""
        if self.study.model.stochastic:
            return "fitted path"
        return {"posterior": "mode", "likelihood": "fit"}.get(self.study.objective, "refit")

    @property
    def few_infections(self) -> float | None:
        """The number of infections, if they are so few that chance should be allowed for."""
        study, counted = self.study, [e for e in self.by_series.values() if e.error.of_counts]
        if study.model.stochastic or study.transmission or not (counted and study.model.infected):
            return None  # knots leave some room for it
        reported = max(
            series.amounts.sum() * study.groups_of(name)
            if series.observation.cumulative
            else series.amounts.max()
            for name, series in self.by_series.items()
            if series.error.of_counts
        )
        infections = max(self.summary["infections"] or 0, reported, 1)
        return infections if infections < FEW_INFECTIONS else None

    @property
    def listed(self) -> list[Unknown]:
        """The parameters that the report lists one by one. Those that vary over time are drawn as
        curves.
        """
        return [unknown for unknown in self.study.unknowns if not unknown.smoothed]

    @property
    def simulated(self) -> bool:
        """Whether the data are simulated."""
        return bool(self.summary["data"]["origin"] == "simulated")

    @property
    def converged(self) -> bool:
        """Whether the sampler converged."""
        return bool(self.summary["posterior"]["converged"])

    @property
    def truth(self) -> dict[str, float]:
        """The values from which the data were simulated. Real data have none."""
        return self.summary["recovery"]["truth"] if "recovery" in self.summary else {}

    def period_of(self, observation: Observation) -> str:
        """Return the period of an `observation` in words, such as "week"."""
        return self.study.span.describe(observation.period)
