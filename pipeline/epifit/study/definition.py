"""The `Study`: a model, its observations and its unknowns, with every name and number checked.

A `Study` may leave its dates to the data. Once it has met them it becomes a `DatedStudy`, which
also knows its window and its knots.
"""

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


@dataclass(frozen=True)
class Knots:
    """A parameter whose logarithm takes a random walk from knot to knot, and is linear between
    them.

    Attributes:
        name: The parameter's name.
        every: The number of days between two knots.
        volatility: The walk's standard deviation in a week, or the name of a noise parameter.
        freedom: The degrees of freedom of Student-t steps, or None for normal steps.
        susceptible: The formula of the share who are susceptible. With it, the knots are of the
            effective rate, which is the parameter times that share.
        least_susceptible: The share below which the prior penalises the susceptible.
        follows: The name of other knots, whose steps are added to these.
    """

    name: str
    every: int
    volatility: float | str
    freedom: float | None = None
    susceptible: sympy.Expr | None = None
    least_susceptible: float = 0.0
    follows: str | None = None

    def dates(self, window: Window) -> pd.DatetimeIndex:
        """Return the dates of the knots after the start of a `window`.

        They are counted back from its end, because a short last stretch would make the latest Rt
        noisy.
        """
        days = (window.end - window.start).days
        intervals = max(1, round(days / self.every))
        return pd.date_range(end=window.end, periods=intervals, freq=pd.offsets.Day(self.every))

    def days(self, window: Window) -> Integers:
        """Return the `dates` of the knots, as days since the start of the `window`."""
        return (self.dates(window) - window.start).days.to_numpy()


@dataclass(frozen=True)
class Steps:
    """A parameter that takes a new value on each of some `days`. Each value has the same prior."""

    name: str
    days: tuple[pd.Timestamp, ...]

    def dates(self, window: Window) -> pd.DatetimeIndex:
        """Return the days of change that fall inside the fitted dates (`window`), after its first
        full day.
        """
        second = window.start + pd.Timedelta(days=1)
        return pd.DatetimeIndex([day for day in self.days if second < day <= window.end])


Variation = Knots | Steps


@dataclass(frozen=True)
class Pool:
    """Partial pooling: the logarithms of some parameters are normal about that of an overall value.

    Attributes:
        overall: The name of the parameter that is their median.
        spread: The standard deviation of the logarithms, or the name of a noise parameter.
        members: The names of the groups' parameters.
    """

    overall: str
    spread: float | str
    members: tuple[str, ...]


def overall(name: str) -> str:
    """Return the name of the parameter about which the groups' values of `name` are pooled."""
    return f"{bare(name)}_overall"


def dated(name: str, date: pd.Timestamp) -> str:
    """Return the name of a parameter's value on a `date`. Its plain `name` is its first value."""
    return f"{name}[{date:%Y-%m-%d}]"


SURVEYS = "surveys"


@dataclass(frozen=True)
class Unknown:
    """A parameter to estimate, of the model or of the noise.

    Attributes:
        start: The value at which a search begins.
        prior: Its prior and its bounds.
        smoothed: Whether it is a knot after the first. Its prior is then the random walk, within
            the bounds.
        assumed: Whether it is `uncertain`, and so keeps its prior whatever the data say.
        pooled: Whether its prior is its `Pool`, within the bounds.
        is_a_date: Whether it is a date, expressed as a time of the model.
    """

    name: str
    meaning: str
    unit: str
    start: float
    prior: Prior
    smoothed: bool = False
    assumed: bool = False
    pooled: bool = False
    is_a_date: bool = False

    @property
    def lower(self) -> float:
        """The lower bound."""
        return self.prior.lower

    @property
    def upper(self) -> float:
        """The upper bound."""
        return self.prior.upper

    @property
    def logarithmic(self) -> bool:
        """Whether the bounds span so many powers of ten that the search uses a log scale."""
        return self.lower > 0 and self.upper >= 100 * self.lower

    @property
    def resolution(self) -> float:
        """A size that counts as small for this parameter, for use where its value is near zero."""
        if self.logarithmic:
            return self.lower
        return min(abs(self.start) or float("inf"), (self.upper - self.lower) / 100)


@dataclass(frozen=True)
class CrossCheck:
    """A running total in the data that is not fitted, but compared with the model's `output`."""

    name: str
    label: str
    column: str
    output: sympy.Expr
    note: str


@dataclass(frozen=True, eq=False)
class Surveys:
    """A study's file of serosurveys: its `path`, and the study's `entry` about it."""

    path: Path
    entry: SurveysEntry


@dataclass(frozen=True, eq=False, repr=False)
class Study(Displayed):
    """A model, the source of its data, how the two are compared, and what is estimated.

    Attributes:
        name: The name of its folder in `fits/`. By default, the name of its file.
        title: Its title in the report.
        model: The model, with the study's own values and initial state.
    """

    name: str
    text: str  # the study's YAML, with all that it inherits
    document: Document  # written out for each group, to point at mistakes
    entries: StudyFile  # the entries of that document
    title: str
    notes: tuple[str, ...]
    model: Model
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
    # Whether to fit the data exactly as they were reported by each week's end, as a forecast does.
    as_reported: bool = False
    pools: tuple[Pool, ...] = ()
    series_strata: Strata = field(default_factory=Strata)  # by which the observations differ
    group_columns: Mapping[str, GroupColumn] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.title}>"

    def on_dates(self, window: Window, driven: Mapping[str, pd.Series]) -> "DatedStudy":
        """Return the study with its fitted dates (`window`) filled in, and with the input series
        that drive its parameters (`driven`).
        """
        own = {entry.name: getattr(self, entry.name) for entry in fields(Study)}
        return DatedStudy(**own, window=window, driven=driven)

    @property
    def is_at_home(self) -> bool:
        """Whether the study's location is the one that it was written for."""
        return self.data.location == self.entries.data.location

    @property
    def by_least_squares(self) -> bool:
        """Whether the fit minimises a sum of squares."""
        return self.objective == "sum_of_squares"

    @property
    def point_estimate(self) -> str:
        """The name of the study's kind of fit, such as "maximum likelihood"."""
        if self.model.stochastic:
            return "deterministic start"
        return {"posterior": "posterior's mode", "likelihood": "maximum likelihood"}.get(
            self.objective, "least-squares fit"
        )

    def groups_of(self, series: str) -> int:
        """Return the number of groups that have a series of the same kind as `series`."""
        strata = self.series_strata
        return math.prod(len(strata.groups[stratum]) for stratum in strata.cell_of(series))

    @property
    def numbered_in(self) -> str | None:
        """The unit of the data's time if that is a number and the dates are made up, or else
        None.
        """
        return None if self.data.origin else self.data.time

    def when(self, day: date | str) -> str:
        """Return a `day` as a reader should see it: a date, or a number such as "week 12"."""
        return date_or_number(day, self.numbered_in)

    @property
    def knots(self) -> list[Knots]:
        """The parameters that take a random walk in time."""
        return [variation for variation in self.variations if isinstance(variation, Knots)]

    @cached_property
    def transmission(self) -> Knots | None:
        """The random walk of the transmission rate, or None if that rate does not vary in
        this way.
        """
        return next((k for k in self.knots if scales_transmission(self.model, k.name)), None)

    @property
    def forecast_observation(self) -> Observation:
        """The observation that the `forecast` entry names."""
        assert self.forecast is not None
        return next(
            observation
            for observation in self.observations
            if observation.name == self.forecast.series
        )

    @property
    def forecast_observations(self) -> list[Observation]:
        """Every series that can be forecast, beginning with the one that `forecast` names."""
        named = self.forecast_observation
        return [named, *(o for o in self.from_source if o.can_be_forecast and o is not named)]

    @property
    def forecasts_by_paths(self) -> bool:
        """Whether the forecast continues a stochastic model's paths, at constant rates."""
        alone = self.forecast is not None and self.forecast.method == MECHANISTIC
        return alone and self.model.stochastic and self.transmission is None

    @property
    def needs_panel(self) -> bool:
        """Whether the forecast may learn from all the locations of the data source."""
        return self.forecast is not None and self.forecast.method != MECHANISTIC

    @property
    def forecast_period(self) -> str:
        """The period of the forecast: "week" or "month"."""
        if not self.forecast_observation.cumulative and self.span.every == "day":
            return "week"
        return self.span.describe(self.forecast_observation.period)

    @property
    def formulas(self) -> list[sympy.Expr]:
        """Every formula that is evaluated after the start."""
        outputs = [observation.output for observation in self.observations]
        outputs += [check.output for check in self.cross_checks]
        return [*self.model.formulas, *outputs]

    @property
    def used_names(self) -> set[str]:
        """The names of the parameters and the noise parameters on which some result depends."""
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
        """The observations that come from the data source, which are all except a file of
        surveys.
        """
        return tuple(o for o in self.observations if not (self.surveys and o.name == SURVEYS))

    @property
    def required(self) -> list[Observation]:
        """The observations that are not optional."""
        return [observation for observation in self.observations if not observation.optional]

    @cached_property
    def columns(self) -> set[str]:
        """The names of the columns that the study reads from its data source."""
        inputs = {entry.column for entry in self.inputs.values()}
        inputs |= set(self.forecast.covariates if self.forecast else ())
        return self._fitted_columns | inputs | {check.column for check in self.cross_checks}

    @property
    def side_columns(self) -> set[str]:
        """The columns that are read but not fitted, such as the population and the doses."""
        return self.columns - self._fitted_columns

    @property
    def _fitted_columns(self) -> set[str]:
        return {name for o in self.from_source for name in (o.column, o.trials_column) if name}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DatedStudy(Study):
    """A study whose dates are known. Its unknowns are then known too, with one for each knot.

    Attributes:
        window: The dates on which the model is compared with the data.
        driven: The values of each parameter that follows a series, by the date up to which each
            holds.
    """

    window: Window
    driven: Mapping[str, pd.Series]

    @cached_property
    def estimated(self) -> tuple[Unknown, ...]:
        """The declared parameters at the start, followed by the later values of those that vary."""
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
        """All the unknowns of the posterior: the model's parameters, followed by the noise
        parameters.
        """
        return self.estimated + self.noise
