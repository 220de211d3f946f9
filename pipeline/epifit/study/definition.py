"""A study whose every name and number has been checked."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd
import sympy

from epifit.core.arrays import Integers
from epifit.core.display import Displayed
from epifit.core.document import Document
from epifit.core.files import digest_of
from epifit.data.calendars import date_or_number
from epifit.data.hints import Ambiguous
from epifit.data.publishers.publisher import DataEntry
from epifit.data.reading import DataFile, GroupColumn
from epifit.data.series import Reports, joined, with_derived, with_rates
from epifit.model import Model
from epifit.model.next_generation import scales_transmission
from epifit.model.strata import Strata, bare
from epifit.observation import Observation
from epifit.study.priors import Prior
from epifit.study.schema import (
    MECHANISTIC,
    ForecastEntry,
    Input,
    Method,
    Objective,
    SurveysEntry,
    WhatIf,
)
from epifit.study.window import Span, Window

# Parameters that vary in time: smoothly between knots, or in steps. And between groups.


@dataclass(frozen=True)
class Knots:
    """The logarithm is linear between knots, and takes a random walk from one to the next."""

    name: str
    every: int  # days
    volatility: float | str  # the walk's standard deviation in a week, or a noise parameter
    freedom: float | None = None  # of Student-t steps. By default they are normal
    # With this share, the knots are of the effective rate: the parameter times the share.
    susceptible: sympy.Expr | None = None
    least_susceptible: float = 0.0
    follows: str | None = None  # other knots, whose steps are added to its own

    def dates(self, window: Window) -> pd.DatetimeIndex:
        """Those after the start. They count back from the end, where a short stretch would hurt."""
        days = (window.end - window.start).days
        intervals = max(1, round(days / self.every))
        return pd.date_range(end=window.end, periods=intervals, freq=pd.offsets.Day(self.every))

    def days(self, window: Window) -> Integers:
        """Those dates, as days since the start."""
        return (self.dates(window) - window.start).days.to_numpy()


@dataclass(frozen=True)
class Steps:
    """A new value from the beginning of each of some days, each with the parameter's own prior."""

    name: str
    days: tuple[pd.Timestamp, ...]

    def dates(self, window: Window) -> pd.DatetimeIndex:
        """Those that the window sees. Its time begins when its first date ends."""
        second = window.start + pd.Timedelta(days=1)
        return pd.DatetimeIndex([day for day in self.days if second < day <= window.end])


Variation = Knots | Steps


@dataclass(frozen=True)
class Pool:
    """The logarithms of its `members` are normal about that of the parameter `overall`."""

    overall: str
    spread: float | str  # their standard deviation, or a noise parameter
    members: tuple[str, ...]


def overall(name: str) -> str:
    return f"{bare(name)}_overall"


def dated(name: str, date: pd.Timestamp) -> str:
    """The name of a later value. The parameter's plain name stands for its first."""
    return f"{name}[{date:%Y-%m-%d}]"


# A study whose every name and number has been checked.

SURVEYS = "surveys"
_SELECTING = ("time_unit", "observe", "inputs", "cross_checks")
_ADDED_TO_DATA = (  # since 0.1
    "where", "count_rows", "weeks", "calendar", "every", "dated_by", "time", "origin", "groups",
)  # fmt: skip


@dataclass(frozen=True)
class Unknown:
    """A parameter to estimate, of the model or of the noise."""

    name: str
    meaning: str
    unit: str
    start: float
    prior: Prior
    # A knot after the first. Its prior is the random walk, within the bounds of `prior`.
    smoothed: bool = False
    assumed: bool = False  # it is `uncertain`: it keeps its prior, whatever the data say
    pooled: bool = False  # its prior is its `Pool`, within the bounds of `prior`
    is_a_date: bool = False  # as a time of the model

    @property
    def lower(self) -> float:
        return self.prior.lower

    @property
    def upper(self) -> float:
        return self.prior.upper

    @property
    def logarithmic(self) -> bool:
        """Whether its bounds span so many powers of ten that it is searched on a log scale."""
        return self.lower > 0 and self.upper >= 100 * self.lower

    @property
    def resolution(self) -> float:
        """A size that counts as small for this parameter, where its own value may be zero."""
        if self.logarithmic:
            return self.lower
        return min(abs(self.start) or float("inf"), (self.upper - self.lower) / 100)


@dataclass(frozen=True)
class CrossCheck:
    """A running total that is not fitted, held against the model's count of the same thing."""

    name: str
    label: str
    column: str
    output: sympy.Expr
    note: str


@dataclass(frozen=True, eq=False)
class Surveys:
    path: Path
    rows: pd.DataFrame  # of all places and dates, as `read_surveys` gives them
    entry: SurveysEntry


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """A model, its data, how the two are compared, and what is estimated.

    Attributes:
        name: That of its file, and of its folder in `fits/`.
        title: As in the report.
        model: With the study's own values and initial state.
    """

    name: str
    document: Document
    title: str
    notes: tuple[str, ...]
    model: Model  # with the study's own values and initial state
    data: DataEntry
    data_file: DataFile | None  # if its source is a file
    span: Span
    window: Window  # of an open span, a nominal one until the study has met its data
    inputs: Mapping[str, Input]
    observations: tuple[Observation, ...]
    cross_checks: tuple[CrossCheck, ...]
    declared: tuple[Unknown, ...]  # the estimated parameters, each once
    variations: tuple[Variation, ...]
    noise: tuple[Unknown, ...]
    published: Mapping[str, float] | None
    published_source: str
    objective: Objective
    method: Method
    growth_rate_for: str | None
    forecast: ForecastEntry | None
    what_if: WhatIf
    surveys: Surveys | None = None  # they are the last of the observations
    # What the data make of each driven parameter, by the dates up to which each value holds.
    driven: Mapping[str, pd.Series] = field(default_factory=dict)
    origin: pd.Timestamp | None = None  # where t is 0, if a formula uses it
    # A forecast is of what is reported by each week's end, padding and all.
    as_reported: bool = False
    pools: tuple[Pool, ...] = ()
    series_strata: Strata = field(default_factory=Strata)  # by which the observations differ
    group_columns: Mapping[str, GroupColumn] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.title}>"

    @cached_property
    def estimated(self) -> tuple[Unknown, ...]:
        """The declared parameters at the start, then the later values of those that vary."""
        first, later = {unknown.name: unknown for unknown in self.declared}, []
        for variation in self.variations:
            unknown = first[variation.name]
            if isinstance(variation, Knots):
                bounds = Prior("log_uniform", (), unknown.lower, unknown.upper)
                unknown = replace(unknown, prior=bounds, smoothed=True)
            unknown = replace(unknown, pooled=False)
            dates = variation.dates(self.window)
            later += [replace(unknown, name=dated(unknown.name, date)) for date in dates]
        return (*self.declared, *later)

    @property
    def by_least_squares(self) -> bool:
        return self.objective == "sum_of_squares"

    @property
    def point_estimate(self) -> str:
        """What its fit is, in words."""
        if self.model.stochastic:
            return "deterministic start"
        return {"posterior": "posterior's mode", "likelihood": "maximum likelihood"}.get(
            self.objective, "least-squares fit"
        )

    def groups_of(self, series: str) -> int:
        """How many groups have such a series."""
        strata = self.series_strata
        return math.prod(len(strata.groups[each]) for each in strata.cell_of(series))

    @property
    def numbered_in(self) -> str | None:
        """The unit of its data's time, if that is a number and the dates are made up."""
        return None if self.data.origin else self.data.time

    def when(self, day: date | str) -> str:
        """A day as a reader is to see it."""
        return date_or_number(day, self.numbered_in)

    @property
    def knots(self) -> list[Knots]:
        return [variation for variation in self.variations if isinstance(variation, Knots)]

    @cached_property
    def transmission(self) -> Knots | None:
        """The knots of the parameter that multiplies every infection, if it has any."""
        return next((k for k in self.knots if scales_transmission(self.model, k.name)), None)

    @property
    def forecast_observation(self) -> Observation:
        assert self.forecast is not None
        return next(each for each in self.observations if each.name == self.forecast.series)

    @property
    def forecast_observations(self) -> list[Observation]:
        """Every series of counts, the one that the forecast names first."""
        named = self.forecast_observation
        return [named, *(o for o in self.from_source if o.cumulative and o is not named)]

    @property
    def forecasts_by_paths(self) -> bool:
        """Whether the forecast carries on a stochastic model's paths, at constant rates."""
        alone = self.forecast is not None and self.forecast.method == MECHANISTIC
        return alone and self.model.stochastic and self.transmission is None

    @property
    def needs_panel(self) -> bool:
        """Whether its forecast may learn from all the locations of its source."""
        return self.forecast is not None and self.forecast.method != MECHANISTIC

    @property
    def forecast_period(self) -> str:
        """'week' or 'month', in a study that is valid."""
        return self.window.describe(self.forecast_observation.period)

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """All that the posterior covers: the model's parameters, then the noise's."""
        return self.estimated + self.noise

    @property
    def formulas(self) -> list[sympy.Expr]:
        """All that is evaluated after the start."""
        outputs = [each.output for each in self.observations]
        outputs += [each.output for each in self.cross_checks]
        return [*self.model.formulas, *outputs]

    @property
    def used_names(self) -> set[str]:
        """Those of the parameters, and of the noise, on which some result depends."""
        formulas = [*self.formulas, *self.model.initial.values(), self.model.infected_before]
        formulas += [each.susceptible for each in self.knots if each.susceptible is not None]
        terms = [term for o in self.observations for term in (o.dispersion, o.autocorrelation)]
        terms += [each.volatility for each in self.knots]
        terms += [term for pool in self.pools for term in (pool.overall, pool.spread)]
        formulas += self.model.rate_noise.values()
        return {
            *(each.name for formula in formulas for each in formula.free_symbols),
            *(name for o in self.observations for s in o.steps.values() for name in s.parameters),
            *(term for term in terms if isinstance(term, str)),
        }

    @property
    def from_source(self) -> tuple[Observation, ...]:
        """The observations that its data source has: all but a file of surveys."""
        return tuple(o for o in self.observations if not (self.surveys and o.name == SURVEYS))

    @property
    def required(self) -> list[Observation]:
        return [each for each in self.observations if not each.optional]

    @property
    def snapshot_files(self) -> list[Path]:
        """The earlier versions of its own data file."""
        patterns = {each.snapshots for each in self.observations if each.snapshots}
        found = (self.document.path.parent / each for each in patterns)
        return sorted({p for each in found for p in each.parent.glob(each.name) if p.is_file()})

    @cached_property
    def columns(self) -> set[str]:
        """Those that it reads from its data source."""
        inputs = {entry.column for entry in self.inputs.values()}
        return self._fitted_columns | inputs | {check.column for check in self.cross_checks}

    @property
    def selection(self) -> str:
        """A digest of the entries that decide which data are taken.

        Stored series carry it, so for a file of format 1 it must never change.
        """
        entries = [self.document.content.get(key) for key in _SELECTING]
        given = self.data.model_dump()
        data = {key: value for key, value in given.items() if value or key not in _ADDED_TO_DATA}
        entries += [data, repr(self.span), self.forecast and self.forecast.weeks]
        if self.surveys:
            entries += [self.surveys.rows.to_csv(), self.surveys.entry.lag]
        return digest_of(*entries)

    @property
    def side_columns(self) -> set[str]:
        """Those of its columns that are not fitted."""
        return self.columns - self._fitted_columns

    @property
    def _fitted_columns(self) -> set[str]:
        return {name for o in self.from_source for name in (o.column, o.trials_column) if name}

    def own_reports(self, file: DataFile | None = None) -> Reports:
        """Those of its data file, with totals added up or differenced where it needs that."""
        file = file or self.data_file
        assert file is not None
        reports = self._read(file, self.data)
        return with_derived(
            replace(reports, credit=self.data.credit or reports.credit), self.columns
        )

    def _read(self, file: DataFile, hints: DataEntry) -> Reports:
        """A study that was written for the file settles what the file leaves open."""
        try:
            grouped = {n: each for n, each in self.group_columns.items() if n in self.columns}
            if not grouped:
                return file.read(hints, with_rates(self.columns))
            others = self.columns - grouped.keys()
            parts = [file.read_groups(hints, grouped)]
            return joined([*parts, file.read(hints, others)] if others else parts)
        except Ambiguous as doubt:
            dated = ["gregorian"] * bool(self.span.start or self.span.end)
            said = doubt.readings.keys() & {*self.columns, self.span.every, *dated, "whole_file"}
            written = self.document.content["data"]
            as_written = all(getattr(self.data, k) == written.get(k) for k in ("path", "location"))
            if len(said) != 1 or not as_written:
                raise
            (reading,) = said
            update = doubt.readings[reading]
            update = update | {"columns": hints.columns | update.get("columns", {})}
            reports = self._read(file, hints.model_copy(update=update))
            note = f"{doubt} It is read as the study implies: {reading.replace('_', ' ')}."
            return replace(reports, notes=(*reports.notes, note))
