"""The result of least squares, and what can be read from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from epifit.arrays import Floats
from epifit.inference.coordinates import Box
from epifit.inference.problem import Problem
from epifit.inference.standard_errors import standard_errors
from epifit.series import Origin
from epifit.study import Study

# Fits this close in their sum of squares draw curves that no reader could tell apart.
EQUIVALENT_SSE = 2e-4
NEAR_BOUND = 1e-3  # of the distance between the bounds
SAME_SSE = 1e-6


@dataclass(frozen=True)
class Start:
    """One run of the minimiser. A run that failed has an infinite sum of squares."""

    initial: tuple[float, ...]
    final: tuple[float, ...]
    sse: float
    converged: bool
    message: str
    # The first point of the run that was equivalent to the best of all runs, if it reached one.
    first_equivalent: tuple[float, ...] | None


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    problem: Problem
    starts: Sequence[Start]

    def __repr__(self) -> str:
        return f"<Fit of {self.study.name} to {self.origin} data>"

    @property
    def study(self) -> Study:
        return self.problem.study

    @property
    def origin(self) -> Origin:
        """Where its data came from. They may be 'simulated'."""
        return self.problem.series.source.origin

    @property
    def names(self) -> list[str]:
        return [unknown.name for unknown in self.study.estimated]

    @cached_property
    def best(self) -> Start:
        return min(self.starts, key=lambda start: start.sse)

    @property
    def point(self) -> Floats:
        return np.array(self.best.final)

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.names, self.point.tolist(), strict=True))

    @property
    def sse(self) -> float:
        return self.best.sse

    @property
    def published_point(self) -> Floats | None:
        published = self.study.published
        return np.array([published[name] for name in self.names]) if published else None

    def summary(self) -> pd.DataFrame:
        """Published and refitted values, with standard errors where they exist, and bounds met."""
        table = pd.DataFrame(index=pd.Index(self.names, name="parameter"))
        if self.published_point is not None:
            table["published"] = self.published_point
        table["refit"] = self.point
        errors = standard_errors(self.problem, self.point)
        table["standard_error"] = np.where([not side for side in self.bounds_met], errors, np.nan)
        table["on_bound"] = self.bounds_met
        return table

    @cached_property
    def bounds_met(self) -> list[str]:
        """For each parameter 'lower', 'upper' or ''.

        Minimisers stop just short of a bound, and a value can be near a wide bound yet well
        determined. So it must be near, and moving it the rest of the way must cost nothing.
        """
        unknowns = self.study.estimated
        positions = Box(unknowns).positions(self.point)
        moved = np.tile(self.point, (len(unknowns), 1))
        np.fill_diagonal(
            moved,
            [u.lower if at < 0.5 else u.upper for u, at in zip(unknowns, positions, strict=True)],
        )
        free = self.problem.sum_of_squares(moved) <= self.sse * (1 + SAME_SSE)
        met = free & (np.minimum(positions, 1 - positions) < NEAR_BOUND)
        return np.where(met, np.where(positions < 0.5, "lower", "upper"), "").tolist()

    def starts_table(self) -> pd.DataFrame:
        """Where each start ended, best first. Start 0 is the study's declared one."""
        finals = np.array([start.final for start in self.starts])
        outcome = pd.DataFrame(
            [(number, start.sse, start.message) for number, start in enumerate(self.starts)],
            columns=["start number", "sum of squares", "how it ended"],
        )
        derived = pd.DataFrame(self.problem.reproduction_numbers(finals))
        table = pd.concat([outcome, derived, pd.DataFrame(finals, columns=self.names)], axis=1)
        return table.sort_values("sum of squares", kind="stable", ignore_index=True)
