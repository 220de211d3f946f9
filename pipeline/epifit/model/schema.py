"""The keys of a model file, as pydantic classes that check their types.

The page docs/reference/model-file.md describes each key.
"""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from epifit.core import limits
from epifit.core.document import Section
from epifit.model.expressions import check_name, parse

MODEL_FORMAT = 1


def _as_formula(value: Any) -> Any:
    return repr(value) if type(value) in (int, float) else value


def _as_number(value: Any) -> Any:
    return float(parse(value, {})) if isinstance(value, str) else value


def as_list(value: Any) -> Any:
    """Return `value` in a list, unless it is a list already."""
    return value if isinstance(value, list) else [value]


Name = Annotated[str, AfterValidator(check_name)]
Formula = Annotated[str, BeforeValidator(_as_formula)]
Number = Annotated[float, BeforeValidator(_as_number)]  # arithmetic such as 1/70 is welcome
TimeUnit = Literal["day", "week", "fortnight", "month", "year"]
Process = Literal["deterministic", "stochastic"]
DAYS_IN = {"day": 1.0, "week": 7.0, "fortnight": 14.0, "month": 365.25 / 12, "year": 365.25}


class Compartment(Section):
    """An entry under `compartments`."""

    meaning: str = ""
    initial: Formula = "0"
    infected: bool = False
    signed: bool = False
    stages: int = Field(1, ge=1, le=limits.STAGES)
    starts: Literal["first", "spread"] | None = None


class Parameter(Section):
    """An entry under `parameters`."""

    value: Number
    unit: Formula = ""
    meaning: str = ""
    source: str = ""


class FlowEntry(Section):
    """An entry under `flows`."""

    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    rate: Formula
    infection: bool = False


class EventEntry(Section):
    """An entry under `events`."""

    source: str | None = Field(None, alias="from")
    target: str | None = Field(None, alias="to")
    number: Formula | None = None
    share: Formula | None = None
    at: Annotated[list[Formula], BeforeValidator(as_list), Field(min_length=1)]
    every: Formula | None = None
    times: int | None = Field(None, ge=1)


class Output(Section):
    """An entry under `outputs`: a formula's value, or its integral from t = 0."""

    value: Formula | None = None
    integral: Formula | None = None
    meaning: str = ""


class ReproductionNumber(Section):
    """An entry under `reproduction_numbers`: R with some parameters `set` to other values."""

    meaning: str = ""
    set: dict[str, Number] = Field(default_factory=dict)


class Choice(Section):
    """An entry under `decide.choose`. In a study, its bounds may be dates."""

    bounds: Annotated[list[Formula], Field(min_length=2, max_length=2)]
    every: Number | None = Field(None, gt=0)
    by: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    multiply: str | None = None
    meaning: str = ""


class Decide(Section):
    """The `decide` block of a model or a study: what to choose, for what aim, within what
    limits.
    """

    start: Formula | None = Field(None, alias="from")
    until: Formula | None = None
    days_ahead: int | None = Field(None, ge=1, le=3660)
    choose: dict[str, Choice] = Field(min_length=1)
    minimise: Formula
    subject_to: Annotated[list[str], BeforeValidator(as_list)] = Field(default_factory=list)
    chance: Number = Field(0.9, ge=0.5, le=0.99)
    cost: Formula | None = None
    outcomes: dict[str, Formula] = Field(default_factory=dict)


class ModelFile(Section):
    """A whole model file, after its strata have been written out."""

    format: int
    title: str = ""
    citation: str = ""
    time_unit: TimeUnit
    time_unit_is_assumed: bool = False
    process: Process = "deterministic"
    compartments: dict[Name, Compartment] = Field(min_length=1, max_length=limits.COMPARTMENTS)
    parameters: dict[Name, Parameter] = Field(min_length=1, max_length=limits.PARAMETERS)
    definitions: dict[Name, Formula] = Field(default_factory=dict)
    flows: list[FlowEntry] = Field(min_length=1, max_length=limits.FLOWS)
    events: list[EventEntry] = Field(default_factory=list, max_length=limits.FLOWS)
    outputs: dict[Name, Output] = Field(default_factory=dict)
    reproduction_numbers: dict[Name, ReproductionNumber] = Field(default_factory=dict)
    vaccination: dict[str, Any] | None = None
    decide: Decide | None = None
