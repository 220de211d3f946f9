"""The target of a study: its predictions, residuals and likelihood, for any batch of parameters.

A `Predictor` needs only the study. A `Problem` adds the data, and is what the optimisers and
samplers work on.
"""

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
    """Return None, which tells a `Predictor` to solve the equations and take no random path."""
    return


class Predictor:
    """The predictions of a study's model.

    The methods take `values` by `[parameter set, unknown]`, in the order of the study's unknowns
    and in the model's units. The noise parameters come last, and may be left off where no error
    family is involved. Their `rtol` is the solver's relative tolerance.

    Args:
        study: The study.
        formulas: What to evaluate along each solution. By default, the outputs of the observations.
        chance: A function that returns the seeds of the random path for each row of `values`. By
            default, no path is random.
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
        """The extra formulas that are evaluated after the `formulas`."""
        return []

    def parameter_sets(self, values: Floats) -> Floats:
        """Return all the solver's parameters at the start, as `[parameter set, parameter]`.
        Effective rates are not converted.
        """
        names = [unknown.name for unknown in self.study.declared]
        return self.study.model.parameter_sets(names, values[:, : len(names)])

    def actual_sets(self, values: Floats) -> Floats:
        """Return the parameters of the study's own model at the start, as `[parameter set,
        parameter]`.
        """
        return self._effective.actual_sets(self.parameter_sets(values))

    def actual_schedule(self, values: Floats) -> Schedule:
        """Return the course over time of the model's own rates that gives the same epidemic as the
        fitted effective rates.
        """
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
        """Return the formulas on the window's dates, or at other `times` in the model's unit."""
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
        """Return each series as cumulative totals or prevalences, with the shape `[series,
        parameter set, date]`. NaN where the solver failed.

        Args:
            days: The dates that are wanted, as days since the start. By default, `dates`.
            final: Whether to give the newest counts as they will be once they are complete.
        """
        return self._reports(values, rtol, self._days if days is None else days, final)[0]

    def _reports(
        self, values: Floats, rtol: float, days: Integers, final: bool, by: Feedback | None = None
    ) -> tuple[Floats, Floats]:
        """Return the expected reports, and the `_further` formulas on the last day by `[row,
        formula]`.
        """
        study, daily = self.study, self.study.window.daily
        stepped = any(observation.series_steps for observation in study.observations)
        sets, times = self.parameter_sets(values), daily.times if stepped else daily.times[days]
        schedule = by or self.schedule(values)
        solution = self.simulator.solve(sets, times, rtol, schedule, self.chance(values))
        curves, further = np.split(solution.curves, [len(study.observations)])
        if stepped:
            known = daily.dates, study.model, sets, final
            pairs = zip(study.observations, curves, strict=True)
            curves = np.array(
                [observation.reported(curve, *known, days) for observation, curve in pairs]
            )
        return curves, further[:, :, -1].T

    @cached_property
    def _days(self) -> Integers:
        return (self.dates - self.dates[0]).days.to_numpy(copy=True)  # read-only compiles anew

    def reproduction_numbers(self, values: Floats) -> dict[str, Floats]:
        """Return each reproduction number that the model declares, with a value for each parameter
        set.
        """
        if not self.study.model.reproduction_numbers:
            return {}
        return self._reproduction_numbers(self.actual_sets(values))

    def unsettled_numbers(self, values: Floats) -> list[str]:
        """Return the reproduction numbers that lack a disease-free equilibrium for some of the
        parameter sets in `values`.
        """
        if not self.study.model.reproduction_numbers:
            return []
        return self._reproduction_numbers.unsettled(self.actual_sets(values))

    def other_readings(self, values: Floats) -> dict[str, dict[str, float]]:
        """Return the median of each reproduction number `at_start`, and in the `long_run`."""
        if not self.study.model.reproduction_numbers:
            return {}
        numbers, sets = self._reproduction_numbers, self.actual_sets(values)
        first, last = numbers(sets, "before_settling"), numbers(sets, "as_given")
        return {
            name: {"at_start": np.median(first[name]), "long_run": np.median(last[name])}
            for name in first
        }

    def misses_a_pulse(self, values: Floats) -> bool:
        """Return whether the solver's usual steps skip a short pulse in a rate, for any of the
        parameter sets in `values`.
        """
        sets, end = self.parameter_sets(values), self.study.window.times[-1]
        return self.simulator.misses_a_pulse(sets, end, self.schedule(values))

    def by_name(self, values: Floats) -> dict[str, Floats]:
        """Return the column of each unknown by its name, followed by the reproduction numbers."""
        return dict(zip(self._columns, values.T, strict=True)) | self.reproduction_numbers(values)

    @cached_property
    def _reproduction_numbers(self) -> DeclaredNumbers:
        return DeclaredNumbers(self.study.model)

    def term(self, term: float | str, values: Floats) -> Floats:
        """Return the value of `term`, which is a number or the name of an estimated parameter, as
        `[parameter set, 1]`.
        """
        if isinstance(term, str):
            return values[:, [self._columns[term]]]
        return np.full((len(values), 1), term)

    def noise_terms(self, observation: Observation, values: Floats) -> tuple[Floats, Floats]:
        """Return the dispersion and the autocorrelation of an `observation`, each as `[parameter
        set, 1]`.
        """
        dispersion = self.term(observation.dispersion, values)
        return dispersion, self.term(observation.autocorrelation, values)


class Expected(NamedTuple):
    """All that the likelihood needs from one solve.

    Attributes:
        amounts: The model's amounts for each series, by `[parameter set, period]`, in the data's
            unit.
        susceptible_penalty: The residuals of `least_susceptible`, by `[parameter set, effective
            rate]`.
    """

    amounts: list[Floats]
    susceptible_penalty: Floats


class Problem(Predictor, Target):
    """The residuals and the likelihood of a study's data (`dataset`), for many parameter sets at
    once.
    """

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
        """The features of the study that decide which sampler suits it."""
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
        """Return an error that points at the study's `estimate` block, with the `message`."""
        return self.study.document.error(("estimate",), message)

    def unbounded_space(self) -> Unbounded:
        """Return the coordinates for sampling, with the growth rate if the study asks for that."""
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
        """Return model minus data, as `[parameter set, residual]`, in the data's units. NaN where
        the solver failed.
        """
        parts = zip(
            self.observed, self.expected_reports(values, rtol), self.fitted_data, strict=True
        )
        return np.hstack([series.as_fitted(curves) - data for series, curves, data in parts])

    def sum_of_squares(self, values: Floats) -> Floats:
        """Return the unweighted sum of squared residuals of each parameter set, or infinity where
        the solver failed.
        """
        with np.errstate(over="ignore"):
            return np.nan_to_num(
                (self.residuals(values) ** 2).sum(axis=1), nan=np.inf, posinf=np.inf
            )

    def jacobian(self, point: Floats) -> Floats:
        """Return the slopes of the residuals at one `point`, by `[residual, parameter]`.

        At a bound they are taken one step inside it. A one-sided difference is too rough to show
        that two parameters stand in for each other.
        """
        box = Box(self.study.estimated)
        steps = DIFFERENCE * box.sizes(point)
        inside = np.clip(point, box.lower + steps, box.upper - steps)
        near = Differences(inside[None], steps, box.lower, box.upper)
        return near.linearised(self.residuals(near.points))[1][0].T

    def expected_amounts(
        self, values: Floats, rtol: float = SAMPLING, final: bool = False
    ) -> list[Floats]:
        """Return the model's expected report for each series, as `[parameter set, period]`. See
        `expected_reports` for `final`.
        """
        return self.expected(values, rtol, final).amounts

    def expected(
        self,
        values: Floats,
        rtol: float = SAMPLING,
        final: bool = False,
        feedback: Feedback | None = None,
    ) -> Expected:
        """Return all that the likelihood needs from one solve.

        Args:
            final: Whether to give the newest counts as they will be once they are complete.
            feedback: A rule that sets the later knots during the solve, in place of those in
                `values`.
        """
        curves, further = self._reports(values, rtol, self._days[self._marks], final, feedback)
        pairs = zip(self._periods_at_marks, curves, strict=True)
        amounts = [periods.amounts(curve) for periods, curve in pairs]
        times = self.study.window.daily.times
        return Expected(
            amounts,
            self._effective.susceptible_penalty(further, times[self._days[self._marks[-1]]]),
        )

    def log_likelihoods(self, values: Floats, expected: list[Floats]) -> list[Floats]:
        """Return the log likelihoods of each series, as `[parameter set, period]`, given the
        model's `expected` reports.
        """
        with np.errstate(all="ignore"):
            return [
                series.log_likelihoods(*terms) for series, terms in self._errors(values, expected)
            ]

    def log_likelihood(self, values: Floats, expected: Expected | None = None) -> Floats:
        """Return Σ log p(report | earlier reports, values) for each parameter set, or −∞ where the
        solver failed.

        This includes the penalty for too few susceptible people. That is a prior, but it needs the
        solve.

        Args:
            expected: The result of `expected` for these values, if it is at hand.
        """
        amounts, susceptible_penalty = expected or self.expected(values)
        with np.errstate(all="ignore"):
            total = np.hstack(
                [*self.log_likelihoods(values, amounts), -(susceptible_penalty**2) / 2]
            ).sum(1)
        return np.where(np.isfinite(total), total, -np.inf)

    def log_likelihood_within(self, values: Floats, rtol: float) -> Floats:
        """Return the log likelihood of each parameter set, with the model solved to the relative
        tolerance `rtol`.
        """
        return self.log_likelihood(values, self.expected(values, rtol))

    def deviance_residuals(self, values: Floats, expected: list[Floats]) -> Floats:
        """Return the deviance residuals by `[parameter set, period]`, one series after another.

        Their squares add up to −2·log likelihood, except for a term in the noise parameters
        (McCullagh and Nelder 1989, section 2.4).

        Args:
            expected: The model's amounts for each series.
        """
        with np.errstate(all="ignore"):
            return np.hstack([e.deviance_residuals(*t) for e, t in self._errors(values, expected)])

    def _errors(
        self, values: Floats, expected: list[Floats]
    ) -> Iterator[tuple[ObservedSeries, tuple[Floats, Floats, Floats]]]:
        for series, amounts in zip(self.observed, expected, strict=True):
            yield series, (amounts, *self.noise_terms(series.observation, values))
