"""A study whose every name and number has been checked, before and after it has met its data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from datetime import date
from functools import cached_property
from pathlib import Path

import pandas as pd
import sympy

from epifit.core.arrays import Integers
from epifit.core.display import Displayed
from epifit.core.document import Document
from epifit.data.calendars import date_or_number
from epifit.data.publishers.publisher import DataEntry
from epifit.data.reading import DataFile, GroupColumn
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
    StudyFile,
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


SURVEYS = "surveys"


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
    entry: SurveysEntry


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """A model, its data, how the two are compared, and what is estimated.

    Attributes:
        name: The name of its folder in `fits/`. By default, that of its file.
        title: As in the report.
        model: With the study's own values and initial state.
    """

    name: str
    text: str  # its YAML, with all that it inherits
    document: Document  # written out for each group, to point at mistakes
    entries: StudyFile  # as that has them
    title: str
    notes: tuple[str, ...]
    model: Model  # with the study's own values and initial state
    data: DataEntry
    span: Span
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
    data_file: DataFile | None = None  # the user's file or table, unless a publisher has the data
    origin: pd.Timestamp | None = None  # where t is 0, if a formula uses it
    # A forecast is of what is reported by each week's end, padding and all.
    as_reported: bool = False
    pools: tuple[Pool, ...] = ()
    series_strata: Strata = field(default_factory=Strata)  # by which the observations differ
    group_columns: Mapping[str, GroupColumn] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.title}>"

    def on_dates(self, window: Window, driven: Mapping[str, pd.Series]) -> "DatedStudy":
        """Return the study in the window, and with the inputs, that its data have settled."""
        own = {each.name: getattr(self, each.name) for each in fields(Study)}
        return DatedStudy(**own, window=window, driven=driven)

    @property
    def is_at_home(self) -> bool:
        """Whether its location is the one that it was written for."""
        return self.data.location == self.entries.data.location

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
        return next(
            observation
            for observation in self.observations
            if observation.name == self.forecast.series
        )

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
        return self.span.describe(self.forecast_observation.period)

    @property
    def formulas(self) -> list[sympy.Expr]:
        """All that is evaluated after the start."""
        outputs = [observation.output for observation in self.observations]
        outputs += [check.output for check in self.cross_checks]
        return [*self.model.formulas, *outputs]

    @property
    def used_names(self) -> set[str]:
        """Those of the parameters, and of the noise, on which some result depends."""
        formulas = [*self.formulas, *self.model.initial.values(), self.model.infected_before]
        formulas += [knot.susceptible for knot in self.knots if knot.susceptible is not None]
        terms = [term for o in self.observations for term in (o.dispersion, o.autocorrelation)]
        terms += [knot.volatility for knot in self.knots]
        terms += [term for pool in self.pools for term in (pool.overall, pool.spread)]
        formulas += self.model.rate_noise.values()
        return {
            *(symbol.name for formula in formulas for symbol in formula.free_symbols),
            *(name for o in self.observations for s in o.steps.values() for name in s.parameters),
            *(term for term in terms if isinstance(term, str)),
        }

    @property
    def from_source(self) -> tuple[Observation, ...]:
        """The observations that its data source has: all but a file of surveys."""
        return tuple(o for o in self.observations if not (self.surveys and o.name == SURVEYS))

    @property
    def required(self) -> list[Observation]:
        return [observation for observation in self.observations if not observation.optional]

    @cached_property
    def columns(self) -> set[str]:
        """Those that it reads from its data source."""
        inputs = {entry.column for entry in self.inputs.values()}
        return self._fitted_columns | inputs | {check.column for check in self.cross_checks}

    @property
    def side_columns(self) -> set[str]:
        """Those of its columns that are not fitted."""
        return self.columns - self._fitted_columns

    @property
    def _fitted_columns(self) -> set[str]:
        return {name for o in self.from_source for name in (o.column, o.trials_column) if name}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DatedStudy(Study):
    """A study whose dates are known. So are its unknowns, which have a value at each knot.

    Attributes:
        driven: The values of each parameter that follows a series, by the date up to which each
            value holds.
    """

    window: Window
    driven: Mapping[str, pd.Series]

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
    def unknowns(self) -> tuple[Unknown, ...]:
        """All that the posterior covers: the model's parameters, then the noise's."""
        return self.estimated + self.noise
