"""The entry point of the solvers: batches of parameter sets go in, and curves come out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy

from epifit.core.arrays import Flags, Floats, Integers
from epifit.model import Model
from epifit.model.expressions import TIME, symbol
from epifit.model.numeric import Formulas
from epifit.model.schema import DAYS_IN
from epifit.solver.blocks import integrator_of
from epifit.solver.explicit import Status
from epifit.solver.integrator import Feedback, Run, in_stages
from epifit.solver.jump_process import JumpProcess, PathSeeds
from epifit.solver.schedule import Schedule
from epifit.solver.system import System

# Errors are held relative down to this share of a person, or of the smallest start if that is less.
NEGLIGIBLE = 1e-6
MAX_FORCED_STEP = 0.5  # days. With rates that depend on t, longer steps could miss a brief change
FINE_STEPS = 100_000  # of a solve that looks for a pulse which the usual one has missed
MISSED = 0.01  # of a curve's height


@dataclass(frozen=True)
class Solution:
    """The solution of a model over time, for many parameter sets.

    Attributes:
        curves: The values by `[formula, set, time]`. A set that failed has NaN throughout.
        statuses: The `Status` of each set.
    """

    curves: Floats
    statuses: Integers


Stepper = Callable[[Floats, Schedule, float], Floats]


class Simulator:
    """A compiled model, which evaluates some formulas along each of its solutions.

    Args:
        model: The model.
        formulas: What to evaluate, in the names of the model's vocabulary.
        scheduled: The parameters that follow a `Schedule`. A parameter set has their values at t =
            0.
        forced_step: The longest step if a rate depends on t, in the model's unit of time.
    """

    def __init__(
        self,
        model: Model,
        formulas: Sequence[sympy.Expr],
        scheduled: Sequence[str] = (),
        forced_step: float | None = None,
    ) -> None:
        self._model, self._system = model, System.of(model, formulas, scheduled)
        rates, formulas = self._system.derivatives, self._system.formulas
        used = {name.name for formula in formulas for name in formula.free_symbols}
        forced = any(rate.has(TIME) for rate in rates.values())
        # Formulas that are variables need no second array, which would be slow to allocate.
        variables = {symbol(name) for name in rates} - {TIME}
        self._plain = len(variables.intersection(formulas)) == len(formulas)
        wanted = [name for name in rates if name in used and name != TIME.name]
        wanted = [formula.name for formula in formulas] if self._plain else wanted
        places, constant = {name: at for at, name in enumerate(rates)}, self._system.constant

        self._integrator = integrator_of(model, self._system)
        self._starts = Formulas(self._system.initial.values(), model.parameters)
        self._formulas = Formulas(formulas, [TIME.name, *wanted, *constant])
        self._wanted = np.array([places[name] for name in wanted], dtype=np.int64)
        self._order = [model.column(name) for name in (*scheduled, *constant)]
        self._constant = self._order[len(scheduled) :]
        self._first_scheduled = len(rates) - len(scheduled)
        forced_step = forced_step or MAX_FORCED_STEP / DAYS_IN[model.time_unit]
        self._max_step = forced_step if forced else np.inf
        bends = sympy.Function, sympy.Min, sympy.Max
        self._may_pulse = forced or any(rate.has(*bends) for rate in rates.values())

    def solve(
        self,
        parameter_sets: Floats,
        times: Floats,
        rtol: float = 1e-8,
        schedule: Schedule | Feedback | None = None,
        chance: PathSeeds | None = None,
    ) -> Solution:
        """Return the solution from t = 0 for each parameter set.

        Args:
            parameter_sets: By `[set, parameter]`, in the order and the units of the model.
            times: The ascending times at which to evaluate, in the model's unit.
            rtol: The relative error that is allowed in one step.
            schedule: The course of the scheduled parameters. By default they stay as they start.
            chance: The seeds of random paths. With them, each set takes a random path in place of
                the solution of the equations.
        """
        sets = np.asarray(parameter_sets, dtype=float)
        times = np.ascontiguousarray(times, dtype=float)
        if not (len(times) and times[0] >= 0 and times[-1] < np.inf and all(np.diff(times) >= 0)):
            raise ValueError("times must be finite, ascending and not negative")
        if isinstance(schedule, Feedback):
            run = self.run_of(sets, times, rtol)
            curves, statuses, _ = in_stages(self._integrator, run, schedule)
        else:
            run = self.run_of(sets, times, rtol, schedule)
            curves, statuses = self.process(run, chance) if chance else self._integrator(run)[:2]
        statuses[self._start_negative(run)] = Status.NEGATIVE
        if not self._plain:
            constants = sets.T[self._constant, :, None]
            curves = self._formulas((len(sets), len(times)), times, *curves, *constants)
        # A variable that is once undefined stays so.
        undefined = ~np.isfinite(curves[:, :, -1:] if self._plain else curves).all(axis=(0, 2))
        statuses[undefined & (statuses == Status.SOLVED)] = Status.UNDEFINED
        curves[:, statuses != Status.SOLVED] = np.nan
        return Solution(curves, statuses)

    def misses_a_pulse(self, sets: Floats, end: float, schedule: Schedule | None = None) -> bool:
        """Return whether much shorter steps give another solution, for any of the parameter `sets`.

        Args:
            end: The time up to which the solutions are compared.
            schedule: The course of the scheduled parameters.
        """
        if not self._may_pulse:
            return False
        run = self.run_of(sets, np.linspace(0, end, 101), 1e-8, schedule)
        run = replace(run, wanted=np.arange(self._first_scheduled))
        short = replace(run, max_step=min(run.max_step, end / FINE_STEPS))
        (usual, failed, _), (fine, also_failed, _) = map(self._integrator, (run, short))
        allowed = MISSED * np.abs(fine).max(axis=2) + run.negligible
        differs = (np.abs(fine - usual).max(axis=2) > allowed).any(axis=0)
        return bool(differs[(failed == Status.SOLVED) & (also_failed == Status.SOLVED)].any())

    def start(self, sets: Floats) -> Floats:
        """Return the states at t = 0 by `[set, variable]`, for parameter `sets`. Compartments
        come first.
        """
        return np.ascontiguousarray(self._starts((len(sets),), *sets.T).T)

    def levels(self, states: Floats) -> Floats:
        """Return the present values of the time-varying parameters, as `[set, parameter]`, from
        `states[set, variable]`.
        """
        return states[:, self._first_scheduled :].copy()

    def stepper(self, sets: Floats, rtol: float) -> Stepper:
        """Return a function that advances the states of the parameter `sets`, to the tolerance
        `rtol`.

        The function takes the states, a schedule that counts from now, and a duration. It returns
        the new states, with NaN for a set that fails.
        """
        first = self.run_of(sets, np.ones(1), rtol)
        nothing, negative = np.arange(0), self._start_negative(first)

        def step(states: Floats, schedule: Schedule, duration: float) -> Floats:
            lost = np.isnan(states.sum(axis=1))
            if lost.any():
                states = np.where(lost[:, None], first.starts, states)  # NaN is slow to give up on
            run = Run(
                states, first.parameters, first.negligible, schedule, np.array([duration]),
                nothing, rtol, duration / 4, first.max_step,
            )  # fmt: skip
            _, statuses, reached = self._integrator(run)
            reached[lost | negative | (statuses != Status.SOLVED.value)] = np.nan
            return reached

        return step

    def read(self, states: Floats, sets: Floats, time: float) -> Floats:
        """Return the formulas by `[formula, set, ...]`, in `states[set, ..., variable]` at a
        `time`.
        """
        values = np.moveaxis(states[..., self._wanted], -1, 0)
        if self._plain:
            return values
        constants = np.expand_dims(sets.T[self._constant], tuple(range(2, states.ndim)))
        return self._formulas(states.shape[:-1], np.array(time), *values, *constants)

    def run_of(
        self, sets: Floats, times: Floats, rtol: float, schedule: Schedule | None = None
    ) -> Run:
        """Return the integrator's input for these arguments, which are as in `solve`."""
        starts = self.start(sets)
        people = starts[:, : len(self._model.compartments)]
        return Run(
            starts,
            np.ascontiguousarray(sets[:, self._order]),
            NEGLIGIBLE * np.min(people, axis=1, where=people > 0, initial=1.0),
            schedule or Schedule.steady(self.levels(starts)),
            times,
            self._wanted,
            rtol,
            1e-4 * times[-1],
            self._max_step,
        )

    @cached_property
    def process(self) -> JumpProcess:
        """The simulator of the model's random paths."""
        return JumpProcess(self._model, self._system)

    def _start_negative(self, run: Run) -> Flags:
        people = run.starts[:, : len(self._model.compartments)][:, ~np.array(self._system.signed)]
        return np.asarray((people < -run.negligible[:, None]).any(axis=1))
