"""The keys of a study file, as pydantic classes that check their types.

The page docs/reference/study-file.md describes each key. Older formats are upgraded in
`project.migrations` before they reach this module.
"""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, create_model

from epifit.core import limits
from epifit.core.document import Section, chosen_by
from epifit.core.errors import ValidationError
from epifit.data.dates import read_dates
from epifit.data.publishers import PUBLISHERS
from epifit.data.publishers.publisher import DataEntry
from epifit.model.schema import (
    Decide,
    EventEntry,
    FlowEntry,
    Formula,
    Name,
    Number,
    Parameter,
    Process,
    ReproductionNumber,
    TimeUnit,
    as_list,
)
from epifit.observation.definition import Reading
from epifit.observation.families import FAMILIES
from epifit.observation.families.family import ErrorFamily
from epifit.observation.steps import STEPS

STUDY_FORMAT = 2
MAX_DAYS_AHEAD = 3660
ENSEMBLE, MECHANISTIC = "ensemble", "mechanistic"


def as_date(value: Any) -> date:
    """Return a `value` of a study file as a date, or raise a `ValidationError`.

    Any spelling of a day will do, if it has its year in full and can be read in only one way.
    """
    text = str(value)
    with suppress(ValueError):
        return date.fromisoformat(text)
    if re.search(r"\d{4}", text) and len(re.findall(r"[^\W_]+", text)) >= 3:
        with suppress(ValidationError):
            return read_dates([text], None, None)[0]
    raise ValidationError(f"'{value}' is not a date. Write year-month-day, as in 2021-05-31.")


def _as_dates(value: Any) -> list[date]:
    """Return one date, or all the dates of a range such as "2023-04-01 to 2023-04-14"."""
    ends = [as_date(part.strip()) for part in str(value).split(" to ", 1)]
    days = (ends[-1] - ends[0]).days
    if not 0 <= days <= MAX_DAYS_AHEAD:
        raise ValidationError(
            f"'{value}' is not a range of dates. Give the earlier date first, within ten years."
        )
    return [ends[0] + timedelta(day) for day in range(days + 1)]


def _date_or(word: str, meaning: str, stands_for: str | None) -> BeforeValidator:
    def parse(value: Any) -> date | str | None:
        try:
            return stands_for if value == word else as_date(value)
        except ValidationError as invalid:
            raise ValidationError(f"{invalid} For {meaning}, write {word}.") from None

    return BeforeValidator(parse)


def _as_days(value: Any) -> Any:
    if type(value) is not int or value < 1:
        raise ValidationError(
            f"{value!r} is not a number of days. Write a whole number of days, as in 14."
        )
    return value


def _as_freedom(value: Any) -> Any:
    if value != "normal" and not (type(value) in (int, float) and 1 <= value <= 1000):
        raise ValidationError(
            f"{value!r} cannot be the degrees of freedom. Give a number from 1 to 1000, or write "
            "normal."
        )
    return None if value == "normal" else value


def entry_of(source: str) -> type[DataEntry]:
    """Return the keys of the `data` block of a study of that `source`."""
    return DataEntry if source == "file" else PUBLISHERS[source].entry


def _check_target(name: str) -> str:
    if not name[:1].isalnum():  # a spreadsheet would take it for a formula
        raise ValidationError(f"'{name}' cannot name a target. Begin it with a letter.")
    return name


Date = Annotated[date, BeforeValidator(as_date)]
Start = Annotated[date | Literal["end"] | None, _date_or("end", "the day after the window", "end")]
Numbers = Annotated[list[Number], BeforeValidator(as_list), Field(min_length=1)]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS = get_args(Weekday)
Method = Literal["trust_region", "constrained"]
Objective = Literal["sum_of_squares", "posterior", "likelihood"]


class WindowEntry(Section):
    """The `window` block: the dates that are fitted."""

    start: Date | None = None
    end: Annotated[date | None, _date_or("latest", "the newest data", None)]
    length: int | None = Field(None, ge=1)
    every: TimeUnit = "day"
    months: Literal["calendar", "equal"] = "calendar"


class ObservationEntry(Section):
    """An entry under `observe`, without the keys for the steps of reporting, such as `delay`."""

    label: str = ""
    column: str
    reading: Reading
    blanks: Literal["missing", "zero"] = "missing"
    zeros: Literal["real", "missing"] = "real"
    falls: Literal["refused", "missing"] = "refused"
    faults: Literal["mended", "kept"] = "mended"
    leave_out: list[Annotated[list[date], BeforeValidator(_as_dates)]] = Field(default_factory=list)
    optional: bool = False
    independent: bool = False
    output: Formula | None = None
    flow: Formula | None = None
    error: Annotated[ErrorFamily, chosen_by("family", FAMILIES, FAMILIES.__getitem__)]


_STEP_KEYS: dict[str, Any] = {key: (step.accepts, None) for key, step in STEPS.items()}
_WithSteps = create_model("_WithSteps", __base__=ObservationEntry, **_STEP_KEYS)
Observed = Annotated[ObservationEntry, BeforeValidator(_WithSteps.model_validate)]


class Input(Section):
    """An entry under `inputs`: a parameter that is read from a column of the data."""

    column: str
    reading: Literal["level", "total", "running_sum", "start"]
    period: int = Field(1, ge=1)
    blanks: Literal["missing", "zero"] = "missing"
    optional: bool = False


class SurveysEntry(Section):
    """The `surveys` block: a file of serosurveys."""

    path: str
    lag: int = Field(default=14, ge=0, le=MAX_DAYS_AHEAD)  # days from infection to antibodies
    dispersion: Number = Field(default=0.01, gt=0)


Surveyed = Annotated[
    SurveysEntry, BeforeValidator(lambda v: {"path": v} if isinstance(v, str) else v)
]


class VaryEntry(Section):
    """An entry under `vary`: a parameter's knots or steps."""

    knots_every: Annotated[int | None, BeforeValidator(_as_days)] = None
    volatility: Formula | None = None
    df: Annotated[float | None, BeforeValidator(_as_freedom)] = None
    susceptible: Formula | None = None
    least_susceptible: Number = Field(0.1, gt=0, lt=1)
    steps: list[Date] = Field(default_factory=list)
    pooled: Formula | None = None


class PriorEntry(Section):
    """The keys that give an unknown its bounds, its prior and its start."""

    bounds: list[Number]
    prior: str = "uniform"
    start: Number | None = None


class EstimateEntry(PriorEntry):
    """An entry under `estimate`."""

    pooled: Formula | None = None


class NoiseEntry(PriorEntry):
    """An entry under `noise`."""

    start: Number
    meaning: str = ""


class UncertainEntry(Section):
    """An entry under `uncertain`: a value that keeps its prior, and so widens every interval."""

    prior: str
    bounds: list[Number] | None = None
    source: str = ""


Uncertain = Annotated[
    UncertainEntry, BeforeValidator(lambda v: {"prior": v} if isinstance(v, str) else v)
]


class Published(Section):
    """The `published` block: a paper's values, which the fit is compared with."""

    source: str
    values: dict[str, Number] = Field(default_factory=dict)


class CrossCheckEntry(Section):
    """An entry under `cross_checks`."""

    label: str
    output: Formula | None = None
    flow: Formula | None = None
    column: str
    note: str = ""


class ForecastEntry(Section):
    """The `forecast` block."""

    series: str
    method: str = ENSEMBLE
    target: Annotated[str, AfterValidator(_check_target)] | None = None
    week_ends: Annotated[Weekday, BeforeValidator(lambda day: str(day).lower())] | None = None
    weeks: int = Field(12, ge=4)
    half_life: Number = Field(7.0, gt=0)
    volatility: Number = Field(0.15, gt=0)
    max_log_rt: Number = Field(0.4, gt=0)  # the most that outlasts a week: steep waves turn soonest
    covariates: Annotated[
        list[str], BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
    ] = Field(default_factory=list)
    limits: dict[str, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)


class ScenarioEntry(Section):
    """An entry under `what_if.scenarios`."""

    label: str = ""
    start: Start = Field(None, alias="from")
    end: Date | None = Field(None, alias="to")
    change: dict[str, Numbers] = Field(default_factory=dict)
    multiply: dict[str, Numbers] = Field(default_factory=dict)


class WhatIf(Section):
    """The `what_if` block: scenarios and thresholds."""

    scenarios: list[ScenarioEntry] = Field(default_factory=list)
    days_ahead: int = Field(default=0, ge=0, le=MAX_DAYS_AHEAD)
    outputs: list[Formula] = Field(default_factory=list)
    phase_plane: list[Formula] = Field(default_factory=list)
    thresholds: list[str] | None = None
    limits: dict[str, Number] = Field(default_factory=dict)


class FitEntry(Section):
    """The `fit` block: what is optimised, and by which method."""

    objective: Objective = "posterior"
    method: Method = "trust_region"


class SampleEntry(Section):
    """The `sample` block."""

    growth_rate_for: str | None = None


class StudyFile(Section):
    """A whole study file, after its groups have been written out."""

    format: int
    title: str = ""
    notes: list[str] = Field(default_factory=list)
    model: str | dict[str, Any]
    time_unit: TimeUnit | None = None
    process: Process | None = None
    rate_noise: dict[str, Formula] = Field(default_factory=dict)
    parameters: dict[Name, Parameter] = Field(default_factory=dict)
    set: dict[str, Formula] = Field(default_factory=dict)
    initial: dict[str, Formula] = Field(default_factory=dict)
    flows: list[FlowEntry] = Field(default_factory=list, max_length=limits.FLOWS)
    events: list[EventEntry] = Field(default_factory=list, max_length=limits.FLOWS)
    reproduction_numbers: dict[Name, ReproductionNumber] | None = None
    data: Annotated[DataEntry, chosen_by("source", [*PUBLISHERS, "file"], entry_of)]
    inputs: dict[str, Input] = Field(default_factory=dict)
    window: WindowEntry
    observe: dict[Name, Observed] = Field(min_length=1)
    surveys: Surveyed | None = None
    estimate: dict[str, EstimateEntry] = Field(min_length=1)
    uncertain: dict[Name, Uncertain] = Field(default_factory=dict)
    vary: dict[str, VaryEntry] = Field(default_factory=dict)
    noise: dict[Name, NoiseEntry] = Field(default_factory=dict)
    published: Published | None = None
    cross_checks: dict[Name, CrossCheckEntry] = Field(default_factory=dict)
    fit: FitEntry = FitEntry()
    sample: SampleEntry = SampleEntry()
    forecast: ForecastEntry | None = None
    what_if: WhatIf = WhatIf()
    decide: Decide | None = None
