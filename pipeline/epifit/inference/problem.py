"""A study joined to its data: the residuals and the likelihood of any batch of parameters."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifit.analysis.reproduction import ReproductionNumbers
from epifit.arrays import Floats, Integers
from epifit.inference.noise import FAMILIES, Noise
from epifit.series import Series
from epifit.solver import Simulator, Solution
from epifit.study import Observation, Study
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


class Predictor:
    """What a study's model predicts. A row of `values` starts with the estimated parameters."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.times = study.window.times
        self._simulator = Simulator(study.model, [entry.output for entry in study.observations])
        self._columns = {unknown.name: index for index, unknown in enumerate(study.unknowns)}

    def parameter_sets(self, values: Floats) -> Floats:
        names = [unknown.name for unknown in self.study.estimated]
        return self.study.model.parameter_sets(names, values[:, : len(names)])

    def solve(self, values: Floats, rtol: float = PRECISE, at: Integers | None = None) -> Solution:
        """Curves on the window's dates, or on those at the positions `at`."""
        times = self.times if at is None else self.times[at]
        return self._simulator.solve(self.parameter_sets(values), times, rtol)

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

    def noise_terms(self, observation: Observation, values: Floats) -> tuple[Floats, Floats]:
        """The dispersion and the autocorrelation, as columns with a row for each of `values`."""
        dispersion, carry = (
            values[:, [self._columns[term]]]
            if isinstance(term, str)
            else np.full((len(values), 1), term)
            for term in (observation.dispersion, observation.autocorrelation)
        )
        return dispersion, carry


class Problem(Predictor):
    def __init__(self, study: Study, series: Series) -> None:
        super().__init__(study)
        self.series = series
        self.targets = tuple(self._target(observation) for observation in study.observations)
        data = np.array([target.values for target in self.targets])
        self.reported = np.isfinite(data)  # [series, date]
        self._data = data[self.reported]
        # The likelihood reads few of the dates, so only those are solved for.
        self._marks = np.unique(np.concatenate([target.periods.marks for target in self.targets]))
        self._periods_at_marks = [
            Periods(np.searchsorted(self._marks, target.periods.marks), target.periods.cumulative)
            for target in self.targets
        ]

    def residuals(self, values: Floats) -> Floats:
        """Model minus data, unweighted, series after series. NaN where a solve failed."""
        return self.solve(values).curves.transpose(1, 0, 2)[:, self.reported] - self._data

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

    def expected_amounts(self, values: Floats) -> list[Floats]:
        """For each target, the model's amount by `[row of values, period]`."""
        curves = self.solve(values, SAMPLING, at=self._marks).curves
        pairs = zip(self._periods_at_marks, curves, strict=True)
        return [periods.amounts(curve) for periods, curve in pairs]

    def log_likelihood(self, values: Floats) -> Floats:
        """For rows of all the unknowns. A failed solve has likelihood zero."""
        total = np.zeros(len(values))
        with np.errstate(all="ignore"):
            for target, expected in zip(self.targets, self.expected_amounts(values), strict=True):
                terms = self.noise_terms(target.observation, values)
                total += target.noise.log_likelihood(target.amounts, expected, *terms).sum(axis=1)
        return np.where(np.isfinite(total), total, -np.inf)

    def _target(self, observation: Observation) -> Target:
        values = self.series.table[observation.name].reindex(self.study.window.dates).to_numpy()
        periods = Periods.of(observation, values)
        return Target(observation, values, periods, periods.amounts(values))
