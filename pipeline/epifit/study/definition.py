"""A study whose every name and number has been checked."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import sympy

from epifit.document import Document
from epifit.model import Model
from epifit.study.priors import Prior
from epifit.study.schema import Data, Family, Method, Reading
from epifit.study.window import Window

_SELECTING = ("data", "window", "observe", "cross_checks")


@dataclass(frozen=True)
class Unknown:
    """A parameter to estimate, of the model or of the noise."""

    name: str
    meaning: str
    unit: str
    start: float
    prior: Prior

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
class Observation:
    """One series of the data, and what in the model it is compared with."""

    name: str
    label: str
    column: str
    reading: Reading
    blanks_are_zero: bool
    output: sympy.Expr
    output_text: str
    family: Family
    period: int
    # Each is a number, or the name of a noise parameter.
    dispersion: float | str
    autocorrelation: float | str

    @property
    def cumulative(self) -> bool:
        return self.reading != "level"


@dataclass(frozen=True)
class CrossCheck:
    """A running total that is not fitted, held against the model's count of the same thing."""

    name: str
    label: str
    column: str
    output: sympy.Expr
    note: str


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    name: str
    document: Document
    title: str
    notes: tuple[str, ...]
    model: Model  # with the study's own values and initial state
    data: Data
    window: Window
    observations: tuple[Observation, ...]
    cross_checks: tuple[CrossCheck, ...]
    estimated: tuple[Unknown, ...]
    noise: tuple[Unknown, ...]
    published: Mapping[str, float] | None
    published_source: str
    method: Method
    growth_rate_for: str | None

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.title}>"

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """All that the posterior covers: the model's parameters, then the noise's."""
        return self.estimated + self.noise

    @property
    def columns(self) -> set[str]:
        """Those that it reads from its data source."""
        fitted = {observation.column for observation in self.observations}
        return fitted | {check.column for check in self.cross_checks}

    @property
    def selection(self) -> str:
        """A digest of the entries that decide which data are taken."""
        entries = [self.document.content.get(key) for key in _SELECTING]
        return hashlib.sha256(json.dumps(entries).encode()).hexdigest()

    @property
    def data_file(self) -> Path | None:
        return self.document.path.parent / self.data.path if self.data.path else None
