"""What scenarios come to, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from epifit.core.display import Displayed
from epifit.data.calendars.elapsed import date_or_number
from epifit.scenarios.extinction import COLUMNS, extinction_table

TABLES = ("scenarios", "scenario-curves", "phase-plane", "final-sizes")


@dataclass(frozen=True, eq=False, repr=False)
class Outcomes(Displayed):
    """What scenarios come to. On a posterior, `value` is the median, beside `q025` and `q975`.

    Attributes:
        summary: scenario, output, measure and value. The measures are peak, peak_time and
            still_rising; then final for a level, or total, averted and averted_share for a total.
        curves: scenario, output, time and value. A total is given as its rate per unit of time.
        plane: scenario, draw, time and the two outputs of a phase plane, if one was asked for.
        origin: On a posterior, the window's first date. The curves' times are then dates, and
            peak_time is in days since this.
        notes: What must be known to read the figures.
        final_sizes: Of a stochastic model, by scenario and run: final_size, which counts the new
            infections; extinct, if nobody is infected at the end; and minor, if it died out early.
        numbered_in: The unit of the data's time, if that is a number and the dates are made up.
    """

    title: str
    time_unit: str
    _measures: pd.DataFrame  # the summary, with the Monte Carlo errors of its quantiles
    curves: pd.DataFrame
    plane: pd.DataFrame
    origin: pd.Timestamp | None = None
    notes: Sequence[str] = ()
    simulated: bool = False
    converged: bool = True
    final_sizes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS))
    numbered_in: str | None = None

    def __repr__(self) -> str:
        return f"<Outcomes of {self.title}: {', '.join(self.summary['scenario'].unique())}>"

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self._measures.drop(columns=self._measures.filter(like="mcse_").columns)

    @cached_property
    def extinction(self) -> pd.DataFrame:
        """By scenario: the runs, the shares that are minor and extinct, and the others' sizes."""
        return extinction_table(self.final_sizes)

    def when(self, time: float) -> str:
        """A peak_time in words."""
        if self.origin:
            return date_or_number(self.origin + pd.Timedelta(days=round(time)), self.numbered_in)
        return f"{self.time_unit} {time:.5g}"

    @property
    def uncertain(self) -> bool:
        return "q025" in self.summary

    @property
    def tables(self) -> dict[str, pd.DataFrame | None]:
        sizes = self.final_sizes if len(self.final_sizes) else None
        return dict(zip(TABLES, (self.summary, self.curves, self.plane, sizes), strict=True))

    def as_record(self) -> dict[str, Any]:
        origin = self.origin and f"{self.origin:%Y-%m-%d}"
        record = {
            "origin": origin,
            "notes": self.notes,
            "summary": self._measures.to_dict("records"),
        }
        if len(self.final_sizes):
            record["extinction"] = self.extinction.to_dict("records")
        return record
