"""The study file, format 1. docs/study-file.md describes it."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from epifit.document import Mistake, Section
from epifit.model.schema import Formula, Name, Number, TimeUnit

STUDY_FORMAT = 1


def _as_date(value: Any) -> date:
    try:
        return date.fromisoformat(str(value))
    except ValueError:
        raise Mistake(f"'{value}' is not a date. Write year-month-day, as in 2021-05-31.") from None


Date = Annotated[date, BeforeValidator(_as_date)]
Reading = Literal["level", "total", "running_sum"]
Family = Literal["negative_binomial", "poisson", "normal", "log_normal"]
Method = Literal["trust_region", "constrained"]


class Data(Section):
    source: Literal["owid", "file"]
    location: str | None = None
    path: str | None = None
    credit: str = ""


class WindowEntry(Section):
    start: Date
    end: Date
    every: TimeUnit = "day"


class ErrorEntry(Section):
    family: Family
    period: int = Field(1, ge=1)
    dispersion: Formula | None = None
    autocorrelation: Formula = "0"


class ObservationEntry(Section):
    label: str = ""
    column: str
    reading: Reading
    blanks: Literal["missing", "zero"] = "missing"
    output: Formula
    error: ErrorEntry


class EstimateEntry(Section):
    bounds: list[Number]
    prior: str
    start: Number | None = None


class NoiseEntry(EstimateEntry):
    start: Number
    meaning: str = ""


class Published(Section):
    source: str
    values: dict[str, Number] = Field(default_factory=dict)


class CrossCheckEntry(Section):
    label: str
    output: Formula
    column: str
    note: str = ""


class FitEntry(Section):
    method: Method = "trust_region"


class SampleEntry(Section):
    growth_rate_for: str | None = None


class StudyFile(Section):
    format: int
    title: str = ""
    notes: list[str] = Field(default_factory=list)
    model: str
    set: dict[str, Number] = Field(default_factory=dict)
    initial: dict[str, Formula] = Field(default_factory=dict)
    data: Data
    window: WindowEntry
    observe: dict[Name, ObservationEntry] = Field(min_length=1)
    estimate: dict[str, EstimateEntry] = Field(min_length=1)
    noise: dict[Name, NoiseEntry] = Field(default_factory=dict)
    published: Published | None = None
    cross_checks: dict[Name, CrossCheckEntry] = Field(default_factory=dict)
    fit: FitEntry = FitEntry()
    sample: SampleEntry = SampleEntry()
