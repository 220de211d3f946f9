"""A study joined to its data: the residuals and the likelihood of any batch of parameters."""

import logging
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from epifit.analysis.effective import DeclaredNumbers
from epifit.core.arrays import Floats, Integers
from epifit.core.errors import EpifitError
from epifit.observation import Observation, ObservedSeries
from epifit.solver import Feedback, PathSeeds, Schedule, Simulator, Solution
from epifit.study import DatedStudy
from epifit.target.coordinates import Box, GrowthRateCoordinates, Unbounded
from epifit.target.dataset import Dataset
from epifit.target.differences import DIFFERENCE, Differences
from epifit.target.grouping import Grouping
from epifit.target.predictor import EffectiveRates, ParameterSchedule
from epifit.target.target import Feature, Target

# Least squares takes finite differences of the curves; a likelihood only reads them.
PRECISE = 1e-8
SAMPLING = 1e-5

_log = logging.getLogger(__name__)

PathOf = Callable[[Floats], PathSeeds | None]


def no_chance(_: Floats) -> None:
    return None


class Predictor:
    """What a study's model predicts.

    `values` are always `[row, unknown]`, in the order of `Study.unknowns` and in the model's units.
    The noise parameters come last, and may be left off where no error family is involved. `rtol`
    is the solver's relative tolerance.

    Args:
        formulas: What to evaluate along each solution. By default, the observations' outputs.
        chance: Gives the random path of each row of `values`. By default none is random.
    """

    def __init__(
        self,
        study: DatedStudy,
        formulas: Sequence[sympy.Expr] | None = None,
        chance: PathOf = no_chance,
    ) -> None:
        self.study, self.dates, self.chance = study, study.window.dates, chance
        self.schedule = ParameterSchedule(study)
        formulas = formulas or [observation.output for observation in study.observations]
        self._effective = effective = EffectiveRates(study)
        formulas = [effective.rewritten(formula) for formula in (*formulas, *self._further)]
        self.simulator = Simulator(effective.model, formulas, self.schedule.names)
        self._columns = {unknown.name: index for index, unknown in enumerate(study.unknowns)}

    @property
    def _further(self) -> list[sympy.Expr]:
        """What is evaluated after the `formulas`."""
        return []

    def parameter_sets(self, values: Floats) -> Floats:
        """`[row, parameter]` at the start, for the `simulator`: an effective rate stays one."""
        names = [unknown.name for unknown in self.study.declared]
        return self.study.model.parameter_sets(names, values[:, : len(names)])

    def actual_sets(self, values: Floats) -> Floats:
        """The same for the study's own model."""
        return self._effective.actual_sets(self.parameter_sets(values))

    def actual_schedule(self, values: Floats) -> Schedule:
        """The course of the parameters with which the study's own model gives the same epidemic."""
        schedule, times = self.schedule(values), self.study.window.daily.times
        shares = self._effective.shares
        if not shares:
            return schedule
        schedule = schedule.cut_at(times[:-1].tolist())
        ends = np.append(schedule.cuts, times[-1])
        curves = Predictor(self.study, [*shares.values()]).solve(values, SAMPLING, ends).curves
        for name, share in zip(shares, curves, strict=True):
            column = self.schedule.names.index(name)
            schedule.levels[:, :, column] /= share[:, :-1]
            schedule.growth[:, :, column] -= np.diff(np.log(share)) / np.diff(ends)
        return schedule

    def solve(self, values: Floats, rtol: float = PRECISE, times: Floats | None = None) -> Solution:
        """The formulas on the window's dates, or at `times` in the model's unit."""
        times = self.study.window.times if times is None else times
        sets, schedule = self.parameter_sets(values), self.schedule(values)
        return self.simulator.solve(sets, times, rtol, schedule, chance=self.chance(values))

    def expected_reports(
        self,
        values: Floats,
        rtol: float = PRECISE,
        days: Integers | None = None,
        final: bool = False,
    ) -> Floats:
        """The observations, as totals or levels: `[observation, row, date]`. NaN if unsolved.

        Args:
            days: The dates that are wanted, as days since the start. By default, `dates`.
            final: As they will be once the newest are complete.
        """
        return self._reports(values, rtol, self._days if days is None else days, final)[0]

    def _reports(
        self, values: Floats, rtol: float, days: Integers, final: bool, by: Feedback | None = None
    ) -> tuple[Floats, Floats]:
        """Those, and the `_further` formulas on the last of the `days`, by `[row, formula]`."""
        study, daily = self.study, self.study.window.daily
        stepped = any(observation.series_steps for observation in study.observations)
        sets, times = self.parameter_sets(values), daily.times if stepped else daily.times[days]
        schedule = by or self.schedule(values)
        solution = self.simulator.solve(sets, times, rtol, schedule, self.chance(values))
        curves, further = np.split(solution.curves, [len(study.observations)])
        if stepped:
            known = daily.dates, study.model, sets, final
            pairs = zip(study.observations, curves, strict=True)
            curves = np.array([each.reported(curve, *known, days) for each, curve in pairs])
        return curves, further[:, :, -1].T

    @cached_property
    def _days(self) -> Integers:
        return (self.dates - self.dates[0]).days.to_numpy()

    def reproduction_numbers(self, values: Floats) -> dict[str, Floats]:
        if not self.study.model.reproduction_numbers:
            return {}
        return self._reproduction_numbers(self.actual_sets(values))

    def unsettled_numbers(self, values: Floats) -> list[str]:
        """The reproduction numbers for which some row has no infection-free steady state."""
        if not self.study.model.reproduction_numbers:
            return []
        return self._reproduction_numbers.unsettled(self.actual_sets(values))

    def other_readings(self, values: Floats) -> dict[str, dict[str, float]]:
        """The median of each reproduction number `at_start`, and in the `long_run`."""
        if not self.study.model.reproduction_numbers:
            return {}
        numbers, sets = self._reproduction_numbers, self.actual_sets(values)
        first, last = numbers(sets, "before_settling"), numbers(sets, "as_given")
        return {
            name: {"at_start": np.median(first[name]), "long_run": np.median(last[name])}
            for name in first
        }

    def misses_a_pulse(self, values: Floats) -> bool:
        sets, end = self.parameter_sets(values), self.study.window.times[-1]
        return self.simulator.misses_a_pulse(sets, end, self.schedule(values))

    def by_name(self, values: Floats) -> dict[str, Floats]:
        """The columns of all the unknowns, followed by the reproduction numbers that they give."""
        return dict(zip(self._columns, values.T, strict=True)) | self.reproduction_numbers(values)

    @cached_property
    def _reproduction_numbers(self) -> DeclaredNumbers:
        return DeclaredNumbers(self.study.model)

    def term(self, term: float | str, values: Floats) -> Floats:
        """A number, or the unknown of that name, as a column with a row for each of `values`."""
        if isinstance(term, str):
            return values[:, [self._columns[term]]]
        return np.full((len(values), 1), term)

    def noise_terms(self, observation: Observation, values: Floats) -> tuple[Floats, Floats]:
        dispersion = self.term(observation.dispersion, values)
        return dispersion, self.term(observation.autocorrelation, values)


class Expected(NamedTuple):
    amounts: list[Floats]  # of each series, by [row, period], in the data's unit
    susceptible_penalty: Floats  # [row, effective rate]: the residuals of its `least_susceptible`


class Problem(Predictor, Target):
    """The residuals and the likelihood of a dataset, for any batch of `values`."""

    def __init__(self, dataset: Dataset) -> None:
        super().__init__(dataset.study)
        self.dataset, self.name = dataset, dataset.study.name
        self.unknowns = dataset.study.unknowns
        self.series, self.observed = dataset.series, dataset.observed
        self.dates = self.observed[0].dates
        self.fitted_data = [series.as_fitted(series.values) for series in self.observed]
        # The likelihood reads few of the dates, so only those are solved for.
        self._marks = np.unique(np.concatenate([series.periods.marks for series in self.observed]))
        self._periods_at_marks = [series.periods.among(self._marks) for series in self.observed]

    @property
    def _further(self) -> list[sympy.Expr]:
        return self._effective.integrals

    @property
    def features(self) -> set[Feature]:
        study, grouping = self.study, Grouping.of(self.study)
        # Shared knots are better served by the transport map, which knows nothing of pooling.
        shared_knots = any(study.unknowns[column].smoothed for column in grouping.shared)
        by_group = bool(study.pools) or (len(grouping.own) > 1 and not shared_knots)
        present = {
            Feature.RANDOM_PATHS: study.model.stochastic,
            Feature.GROUPS: by_group and grouping.own.size > 0 and study.objective == "posterior",
            Feature.KNOTS: bool(study.knots),
        }
        return {feature for feature in Feature if present[feature]}

    def error(self, message: str) -> EpifitError:
        return self.study.document.error(("estimate",), message)

    def unbounded_space(self) -> Unbounded:
        rate = self.study.growth_rate_for
        if rate:
            space = GrowthRateCoordinates(self.study, rate)
            if space.covers_the_prior():
                return space
            _log.info(
                "%s: %s does not always set the growth rate, so it is sampled itself",
                self.name,
                rate,
            )
        return Unbounded(self.unknowns)

    def residuals(self, values: Floats, rtol: float = PRECISE) -> Floats:
        """Model minus data by `[row, residual]`, in the data's units. NaN where a solve failed."""
        parts = zip(
            self.observed, self.expected_reports(values, rtol), self.fitted_data, strict=True
        )
        return np.hstack([series.as_fitted(curves) - data for series, curves, data in parts])

    def sum_of_squares(self, values: Floats) -> Floats:
        """`[row]`, unweighted. Infinite where a solve failed."""
        with np.errstate(over="ignore"):
            return np.nan_to_num(
                (self.residuals(values) ** 2).sum(axis=1), nan=np.inf, posinf=np.inf
            )

    def jacobian(self, point: Floats) -> Floats:
        """Return the slopes of the `residuals` at one point, by `[residual, parameter]`."""
        box = Box(self.study.estimated)
        near = Differences(point[None], DIFFERENCE * box.sizes(point), box.lower, box.upper)
        return near.linearised(self.residuals(near.points))[1][0].T

    def expected_amounts(
        self, values: Floats, rtol: float = SAMPLING, final: bool = False
    ) -> list[Floats]:
        """For each series, the model's amount by `[row, period]`, in the data's unit."""
        return self.expected(values, rtol, final).amounts

    def expected(
        self,
        values: Floats,
        rtol: float = SAMPLING,
        final: bool = False,
        feedback: Feedback | None = None,
    ) -> Expected:
        """All that the likelihood needs of a solve. A `feedback` stands in for the later knots."""
        curves, further = self._reports(values, rtol, self._days[self._marks], final, feedback)
        pairs = zip(self._periods_at_marks, curves, strict=True)
        amounts = [periods.amounts(curve) for periods, curve in pairs]
        times = self.study.window.daily.times
        return Expected(
            amounts,
            self._effective.susceptible_penalty(further, times[self._days[self._marks[-1]]]),
        )

    def log_likelihoods(self, values: Floats, expected: list[Floats]) -> list[Floats]:
        """For each series, by `[row, period]`, given what `expected_amounts` gave."""
        with np.errstate(all="ignore"):
            return [each.log_likelihoods(*terms) for each, terms in self._errors(values, expected)]

    def log_likelihood(self, values: Floats, expected: Expected | None = None) -> Floats:
        """`[row]`: Σ log p(report | earlier reports, values). −∞ where a solve failed.

        It includes the penalty for too few susceptible: a prior, but one that needs the solve.
        """
        amounts, susceptible_penalty = expected or self.expected(values)
        with np.errstate(all="ignore"):
            total = np.hstack(
                [*self.log_likelihoods(values, amounts), -(susceptible_penalty**2) / 2]
            ).sum(1)
        return np.where(np.isfinite(total), total, -np.inf)

    def log_likelihood_within(self, values: Floats, rtol: float) -> Floats:
        return self.log_likelihood(values, self.expected(values, rtol))

    def deviance_residuals(self, values: Floats, expected: list[Floats]) -> Floats:
        """`[row, period]`, series after series (McCullagh and Nelder 1989, section 2.4).

        Their squares add up to −2 log likelihood, but for a term in the noise parameters.
        """
        with np.errstate(all="ignore"):
            return np.hstack([e.deviance_residuals(*t) for e, t in self._errors(values, expected)])

    def _errors(
        self, values: Floats, expected: list[Floats]
    ) -> Iterator[tuple[ObservedSeries, tuple[Floats, Floats, Floats]]]:
        for series, amounts in zip(self.observed, expected, strict=True):
            yield series, (amounts, *self.noise_terms(series.observation, values))
