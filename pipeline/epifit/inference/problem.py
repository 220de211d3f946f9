"""A study joined to its data: the residuals and the likelihood of any batch of parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from epifit.analysis.reproduction import ReproductionNumbers
from epifit.arrays import Floats
from epifit.inference.noise import FAMILIES, Noise
from epifit.inference.timetable import Timetable
from epifit.series import Series
from epifit.solver import Simulator, Solution
from epifit.study import Observation, Study
from epifit.study.binding import bind, periods_of
from epifit.study.periods import Periods

# Least squares takes finite differences of the curves; a likelihood only reads them.
PRECISE = 1e-8
SAMPLING = 1e-5
DIFFERENCE = 1e-4


@dataclass(frozen=True, eq=False)
class Target:
    """One observation with its data."""

    observation: Observation
    values: Floats  # on the window's dates; NaN where nothing was reported
    periods: Periods
    amounts: Floats  # one for each period

    @property
    def noise(self) -> Noise:
        return FAMILIES[self.observation.family]

    def as_fitted(self, curves: Floats) -> Floats:
        """What a sum of squares compares, from values on the window's dates along the last axis."""
        if self.observation.is_flow:
            return self.periods.amounts(curves)
        return curves[..., np.isfinite(self.values)]


class Predictor:
    """What a study's model predicts. A row of `values` starts with the estimated parameters."""

    def __init__(self, study: Study, formulas: Sequence[sympy.Expr] | None = None) -> None:
        """By default, it predicts the study's observations."""
        self.study = study
        self.timetable = Timetable(study)
        formulas = formulas or [observation.output for observation in study.observations]
        self.simulator = Simulator(study.model, formulas, self.timetable.names)
        self._columns = {unknown.name: index for index, unknown in enumerate(study.unknowns)}

    def parameter_sets(self, values: Floats) -> Floats:
        """As they are at the start."""
        names = [unknown.name for unknown in self.study.declared]
        return self.study.model.parameter_sets(names, values[:, : len(names)])

    def solve(self, values: Floats, rtol: float = PRECISE, times: Floats | None = None) -> Solution:
        """Curves on the window's dates, or at other `times`."""
        times = self.study.window.times if times is None else times
        schedule = self.timetable.schedule(values)
        return self.simulator.solve(self.parameter_sets(values), times, rtol, schedule)

    def reproduction_numbers(self, values: Floats) -> dict[str, Floats]:
        if not self.study.model.reproduction_numbers:
            return {}
        return self._reproduction_numbers(self.parameter_sets(values))

    def unsettled_numbers(self, values: Floats) -> list[str]:
        """The reproduction numbers for which some row has no infection-free steady state."""
        if not self.study.model.reproduction_numbers:
            return []
        return self._reproduction_numbers.unsettled(self.parameter_sets(values))

    def by_name(self, values: Floats) -> dict[str, Floats]:
        """The columns of all the unknowns, followed by the reproduction numbers that they give."""
        return dict(zip(self._columns, values.T, strict=True)) | self.reproduction_numbers(values)

    @cached_property
    def _reproduction_numbers(self) -> ReproductionNumbers:
        return ReproductionNumbers(self.study.model)

    def term(self, term: float | str, values: Floats) -> Floats:
        """A number, or the unknown of that name, as a column with a row for each of `values`."""
        if isinstance(term, str):
            return values[:, [self._columns[term]]]
        return np.full((len(values), 1), term)

    def noise_terms(self, observation: Observation, values: Floats) -> tuple[Floats, Floats]:
        dispersion = self.term(observation.dispersion, values)
        return dispersion, self.term(observation.autocorrelation, values)


class Problem(Predictor):
    def __init__(self, study: Study, series: Series) -> None:
        super().__init__(bind(study, series))
        self.series = series
        self.targets = tuple(self._target(observation) for observation in study.observations)
        self.fitted_data = [target.as_fitted(target.values) for target in self.targets]
        # The likelihood reads few of the dates, so only those are solved for.
        marks = np.unique(np.concatenate([target.periods.marks for target in self.targets]))
        self._times_of_marks = self.study.window.times[marks]
        self._periods_at_marks = [target.periods.among(marks) for target in self.targets]

    def residuals(self, values: Floats) -> Floats:
        """Model minus data, unweighted, series after series. NaN where a solve failed."""
        parts = zip(self.targets, self.solve(values).curves, self.fitted_data, strict=True)
        return np.hstack([target.as_fitted(curves) - data for target, curves, data in parts])

    def sum_of_squares(self, values: Floats) -> Floats:
        """Infinite where a solve failed."""
        with np.errstate(over="ignore"):
            return np.nan_to_num(
                (self.residuals(values) ** 2).sum(axis=1), nan=np.inf, posinf=np.inf
            )

    def jacobian(self, point: Floats) -> Floats:
        """`[residual, parameter]` by central differences, one-sided at a bound, in one batch."""
        unknowns = self.study.estimated
        steps = np.diag(DIFFERENCE * np.maximum(np.abs(point), [u.resolution for u in unknowns]))
        above = np.minimum(point + steps, [unknown.upper for unknown in unknowns])
        below = np.maximum(point - steps, [unknown.lower for unknown in unknowns])
        raised, lowered = np.split(self.residuals(np.vstack([above, below])), 2)
        return np.nan_to_num((raised - lowered).T / np.diag(above - below))

    def expected_amounts(self, values: Floats, rtol: float = SAMPLING) -> list[Floats]:
        """For each target, the model's amount by `[row of values, period]`."""
        curves = self.solve(values, rtol, self._times_of_marks).curves
        pairs = zip(self._periods_at_marks, curves, strict=True)
        return [periods.amounts(curve) for periods, curve in pairs]

    def log_likelihoods(self, values: Floats, expected: list[Floats]) -> list[Floats]:
        """For each target, by `[row of values, period]`, given its `expected` amounts."""
        with np.errstate(all="ignore"):
            return [
                target.noise.log_likelihood(
                    target.amounts, amounts, *self.noise_terms(target.observation, values)
                )
                for target, amounts in zip(self.targets, expected, strict=True)
            ]

    def log_likelihood(self, values: Floats, expected: list[Floats] | None = None) -> Floats:
        """For rows of all the unknowns. A failed solve has likelihood zero."""
        by_period = self.log_likelihoods(values, expected or self.expected_amounts(values))
        with np.errstate(all="ignore"):
            total = np.hstack(by_period).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)

    def log_likelihood_within(self, values: Floats, rtol: float) -> Floats:
        return self.log_likelihood(values, self.expected_amounts(values, rtol))

    def deviance_residuals(self, values: Floats, expected: list[Floats]) -> Floats:
        """Their squares add up to −2 log likelihood, but for a term in the noise parameters."""
        with np.errstate(all="ignore"):
            return np.hstack(
                [
                    target.noise.deviance_residuals(
                        target.amounts, amounts, *self.noise_terms(target.observation, values)
                    )
                    for target, amounts in zip(self.targets, expected, strict=True)
                ]
            )

    def _target(self, observation: Observation) -> Target:
        values, periods = periods_of(observation, self.series.table, self.study.window)
        return Target(observation, values, periods, periods.amounts(values))
