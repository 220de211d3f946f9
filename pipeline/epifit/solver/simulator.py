"""Batches of parameter sets in, curves out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy

from epifit.core.arrays import Flags, Floats, Integers
from epifit.model import Model
from epifit.model.events import CLOCK
from epifit.model.expressions import TIME, symbol
from epifit.model.numeric import Formulas
from epifit.model.schema import DAYS_IN
from epifit.model.switches import Floor, Step
from epifit.solver.breakpoints import MAX_SWITCHES, Breakpoints
from epifit.solver.explicit import solve_explicit
from epifit.solver.kernels import Kernels
from epifit.solver.schedule import Schedule
from epifit.solver.status import Status
from epifit.solver.stiff import solve_stiff
from epifit.solver.system import System

# Errors are held relative down to this share of a person, or of the smallest start if that is less.
NEGLIGIBLE = 1e-6
MAX_FORCED_STEP = 0.5  # days. With rates that depend on t, longer steps could miss a brief change
SHORTEST_STEP = 1e-10  # of the whole run: how closely a switch in the state is located
FINE_STEPS = 100_000  # of a solve that looks for a pulse which the usual one has missed
MISSED = 0.01  # of a curve's height


@dataclass(frozen=True)
class Solution:
    curves: Floats  # [formula, set, time]; NaN throughout for a set that failed
    statuses: Integers


@dataclass(frozen=True)
class _Batch:
    """What the integrators need to know of each parameter set."""

    parameters: Floats  # in the kernels' order
    negligible: Floats
    starts_negative: Flags
    rtol: float
    max_step: float


Stepper = Callable[[Floats, Schedule, float], Floats]


class Simulator:
    """Solves `model`, and evaluates `formulas` of its vocabulary along each solution.

    The `scheduled` parameters follow a `Schedule`. In a parameter set, they are those of t = 0.
    """

    def __init__(
        self, model: Model, formulas: Sequence[sympy.Expr], scheduled: Sequence[str] = ()
    ) -> None:
        whole = System.of(model, formulas, scheduled)
        system, formulas, constant = whole.derivatives, whole.formulas, whole.constant
        used = {name.name for formula in formulas for name in formula.free_symbols}
        forced = any(rate.has(TIME) for rate in system.values())
        # Formulas that are variables need no second array, whose fresh memory is dear.
        variables = {symbol(name) for name in system} - {TIME}
        self._plain = len(variables.intersection(formulas)) == len(formulas)
        wanted = [name for name in system if name in used - {TIME.name}]
        wanted = [formula.name for formula in formulas] if self._plain else wanted

        self._kernels = _kernels(tuple(system.items()), whole.parameters)
        self._jumps = _kernels(tuple((whole.jumps or system).items()), whole.parameters)
        self._jumping = bool(whole.jumps)
        self._starts = Formulas(whole.initial.values(), model.parameters)
        self._formulas = Formulas(formulas, [TIME.name, *wanted, *constant])
        self._wanted = np.array([list(system).index(name) for name in wanted], dtype=np.int64)
        self._order = [model.column(name) for name in (*scheduled, *constant)]
        self._constant = self._order[len(scheduled) :]
        self._first_scheduled = len(system) - len(scheduled)
        self._infected = np.array([name in model.infected for name in model.compartments])
        self._max_step = MAX_FORCED_STEP / DAYS_IN[model.time_unit] if forced else np.inf
        self._breakpoints = Breakpoints(whole.timed, (*scheduled, *constant))
        self._time = list(system).index(TIME.name) if whole.timed else None
        switches = {each for rate in system.values() for each in rate.atoms(Step, Floor)}
        self._min_step = SHORTEST_STEP * any(not each.has(CLOCK) for each in switches)
        bends = sympy.Function, sympy.Min, sympy.Max
        self._may_pulse = forced or any(rate.has(*bends) for rate in system.values())

    def solve(
        self,
        parameter_sets: Floats,
        times: Floats,
        rtol: float = 1e-8,
        schedule: Schedule | None = None,
        end_only: int = 0,
    ) -> Solution:
        """Solve from t = 0, for each parameter set.

        Args:
            parameter_sets: `[set, parameter]`, in the order and the units of the model.
            times: `[time]`, ascending, in the model's time unit.
            rtol: The relative error allowed in one step.
            schedule: The course of the scheduled parameters. By default they stay as they start.
            end_only: How many formulas, the last ones, may be left as 0 before the last time.
        """
        sets = np.asarray(parameter_sets, dtype=float)
        times = np.ascontiguousarray(times, dtype=float)
        if not (len(times) and times[0] >= 0 and times[-1] < np.inf and all(np.diff(times) >= 0)):
            raise ValueError("times must be finite, ascending and not negative")
        starts = self.start(sets)
        schedule = schedule or Schedule.steady(self.levels(starts))
        batch = self._batch(starts, sets, rtol)
        curves, statuses = self._integrate(
            starts, batch, schedule, times, self._wanted, 1e-4 * times[-1], end_only * self._plain
        )
        if not self._plain:
            constants = sets.T[self._constant, :, None]
            curves = self._formulas((len(sets), len(times)), times, *curves, *constants)
        # A variable that is once undefined stays so.
        undefined = ~np.isfinite(curves[:, :, -1:] if self._plain else curves).all(axis=(0, 2))
        statuses[undefined & (statuses == Status.SOLVED)] = Status.UNDEFINED
        curves[:, statuses != Status.SOLVED] = np.nan
        return Solution(curves, statuses)

    def misses_a_pulse(self, sets: Floats, end: float, schedule: Schedule | None = None) -> bool:
        """Whether far shorter steps give another solution up to the time `end`, for any set."""
        if not self._may_pulse:
            return False
        starts, times = self.start(sets), np.linspace(0, end, 101)
        schedule = schedule or Schedule.steady(self.levels(starts))
        batch, states = self._batch(starts, sets, 1e-8), np.arange(self._first_scheduled)
        (usual, failed), (fine, also_failed) = (
            self._integrate(starts, each, schedule, times, states, 1e-4 * end)
            for each in (batch, replace(batch, max_step=min(batch.max_step, end / FINE_STEPS)))
        )
        allowed = MISSED * np.abs(fine).max(axis=2) + batch.negligible
        differs = (np.abs(fine - usual).max(axis=2) > allowed).any(axis=0)
        return bool(differs[(failed == Status.SOLVED) & (also_failed == Status.SOLVED)].any())

    def start(self, sets: Floats) -> Floats:
        """The states at t = 0, by `[set, variable]`. The variables begin with the compartments."""
        return np.ascontiguousarray(self._starts((len(sets),), *sets.T).T)

    def levels(self, states: Floats) -> Floats:
        """The scheduled parameters in the given states, by `[set, parameter]`."""
        return states[:, self._first_scheduled :].copy()

    def stepper(self, starts: Floats, sets: Floats, rtol: float) -> Stepper:
        """Takes states, a schedule that counts from now, and a duration. NaN where that fails.

        `starts` are the states at t = 0, as `start` gives them.
        """
        batch, everything = self._batch(starts, sets, rtol), np.arange(starts.shape[1])

        def step(states: Floats, schedule: Schedule, duration: float) -> Floats:
            if (lost := np.isnan(states.sum(axis=1))).any():
                states = np.where(lost[:, None], starts, states)  # NaN is slow to give up on
            paths, statuses = self._integrate(
                states, batch, schedule, np.array([duration]), everything, first_step=duration / 4
            )
            reached = paths[:, :, 0].T.copy()
            reached[lost | (statuses != Status.SOLVED.value)] = np.nan
            return reached

        return step

    def read(self, states: Floats, sets: Floats, time: float) -> Floats:
        """`[formula, set]` in the given states."""
        arguments = np.array(time), *states.T[self._wanted], *sets.T[self._constant]
        return self._formulas((len(sets),), *arguments)

    def _batch(self, starts: Floats, sets: Floats, rtol: float) -> _Batch:
        people = starts[:, : len(self._infected)]
        negligible = NEGLIGIBLE * np.min(people, axis=1, where=people > 0, initial=1.0)
        negative = (people < -negligible[:, None]).any(axis=1)
        parameters = np.ascontiguousarray(sets[:, self._order])
        return _Batch(parameters, negligible, negative, rtol, self._max_step)

    def _integrate(
        self,
        starts: Floats,
        batch: _Batch,
        schedule: Schedule,
        times: Floats,
        wanted: Integers,
        first_step: float,
        end_only: int = 0,
    ) -> tuple[Floats, Integers]:
        sets, negligible, rtol = batch.parameters, batch.negligible, batch.rtol
        cuts, levels, growth = map(np.ascontiguousarray, schedule)
        breaks = np.empty((len(sets), 0))
        if self._breakpoints:
            by_piece = sets[:, None].repeat(len(cuts), axis=1)
            by_piece[:, :, : levels.shape[2]] = levels
            breaks = self._breakpoints(by_piece, starts[:, self._time], times[-1])
        paths = np.zeros((len(wanted), len(sets), len(times)))
        statuses = np.empty(len(sets), dtype=np.int64)
        kernels, steps = self._kernels, (self._min_step * times[-1], batch.max_step)
        solve_explicit(
            kernels.wide_derivatives, self._jumps.wide_derivatives, self._jumping, starts, sets,
            cuts, levels, growth, breaks, times, wanted, end_only, self._infected, rtol, negligible,
            first_step, *steps, paths, statuses,
        )  # fmt: skip
        if breaks.shape[1] >= MAX_SWITCHES - 1:
            statuses[np.isfinite(breaks[:, MAX_SWITCHES - 2])] = Status.STALLED.value
        statuses[batch.starts_negative] = Status.NEGATIVE.value
        for index in (statuses == Status.STIFF.value).nonzero()[0]:
            path = np.zeros((starts.shape[1], len(times)))
            statuses[index] = solve_stiff(
                kernels.derivatives, kernels.jacobian, self._jumps.derivatives, self._jumping,
                starts[index], sets[index], cuts, levels[index], growth[index], breaks[index],
                times, self._infected, rtol, negligible[index], *steps, path,
            )  # fmt: skip
            paths[:, index] = path[wanted]
        return paths, statuses


@lru_cache(64)
def _kernels(system: tuple[tuple[str, sympy.Expr], ...], parameters: tuple[str, ...]) -> Kernels:
    return Kernels(dict(system), parameters)
