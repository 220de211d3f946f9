"""The integrator of one system: the explicit method first, and the implicit one where that fails.

The module also solves in stages, for parameters whose course depends on the state that is reached.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from epifit.core.arrays import Floats, Integers
from epifit.model.events import CLOCK
from epifit.model.expressions import TIME, Floor, Step
from epifit.solver.breakpoints import MAX_SWITCHES, Breakpoints
from epifit.solver.explicit import Status, solve_explicit
from epifit.solver.machine_code import kernels_of
from epifit.solver.schedule import Schedule
from epifit.solver.stiff import solve_stiff
from epifit.solver.system import System

SHORTEST_STEP = 1e-10  # of the whole run: how closely a switch in the state is located


@dataclass(frozen=True)
class Run:
    """Everything that an integrator needs for one batch. Times are in the model's unit.

    Attributes:
        starts: The initial state, by `[set, variable]`.
        parameters: By `[set, parameter]`, in the order that the compiled functions expect.
        negligible: For each set, the size of a compartment below which errors are absolute.
        schedule: The course of the parameters that vary in time.
        times: The ascending times at which to record the solution.
        wanted: The indices of the variables to record.
        rtol: The relative error that is allowed in one step.
        first_step: The length of the first step.
        max_step: The length of the longest step.
    """

    starts: Floats
    parameters: Floats
    negligible: Floats
    schedule: Schedule
    times: Floats
    wanted: Integers
    rtol: float
    first_step: float
    max_step: float


class Integrated(NamedTuple):
    """The result of one batch.

    Attributes:
        paths: The solution, by `[wanted variable, set, time]`.
        statuses: The `Status` of each set.
        ends: The state at the last time, by `[set, variable]`.
    """

    paths: Floats
    statuses: Integers
    ends: Floats


class Integrator:
    """The compiled solver of one `system` of differential equations."""

    def __init__(self, system: System) -> None:
        variables, rates = [*system.derivatives], tuple(system.derivatives.values())
        self._kernels = kernels_of(rates, tuple(variables), system.parameters)
        jumps = tuple(system.jumps.values()) or rates
        self._jumps = kernels_of(jumps, tuple(variables), system.parameters)
        self._jumping = bool(system.jumps)
        self._kinds = np.array(system.infected), np.array(system.signed)
        self._breakpoints = Breakpoints(system.timed, (*system.scheduled, *system.constant))
        self._time = variables.index(TIME.name) if TIME.name in variables else 0
        switches = {switch for rate in rates for switch in rate.atoms(Step, Floor)}
        by_the_state = any(not switch.has(CLOCK) for switch in switches)
        self._min_step = SHORTEST_STEP if by_the_state else 0.0

    def __call__(self, run: Run, stiff: bool = False) -> Integrated:
        """Return the solution of a `run`. If it is known to be `stiff`, the explicit method is not
        tried.
        """
        starts, sets, times, negligible = run.starts, run.parameters, run.times, run.negligible
        cuts, levels, growth = map(np.ascontiguousarray, run.schedule)
        breaks = self._breakpoints(sets, levels, starts[:, self._time], times[-1])
        paths = np.zeros((len(run.wanted), len(sets), len(times)))
        statuses, ends = np.full(len(sets), Status.STIFF.value), np.empty_like(starts)
        kernels, steps = self._kernels, (self._min_step * times[-1], run.max_step)
        if not stiff:
            solve_explicit(
                kernels.wide, self._jumps.wide, self._jumping, starts, sets, cuts, levels, growth,
                breaks, times, run.wanted, *self._kinds, run.rtol, negligible,
                run.first_step, *steps, paths, statuses, ends,
            )  # fmt: skip
        if breaks.shape[1] >= MAX_SWITCHES - 1:
            statuses[np.isfinite(breaks[:, MAX_SWITCHES - 2])] = Status.STALLED.value
        for index in (statuses == Status.STIFF.value).nonzero()[0]:
            path = np.zeros((starts.shape[1], len(times)))
            statuses[index] = solve_stiff(
                kernels.single, kernels.jacobian, self._jumps.single, self._jumping, starts[index],
                sets[index], cuts, levels[index], growth[index], breaks[index], times,
                *self._kinds, run.rtol, negligible[index], *steps, path,
            )  # fmt: skip
            paths[:, index], ends[index] = path[run.wanted], path[:, -1]
        return Integrated(paths, statuses, ends)


class Feedback(NamedTuple):
    """A rule that sets the time-varying parameters during a solve, one stretch at a time, from the
    state reached so far.

    Attributes:
        cuts: The time at which each stage begins. The first is 0.
        schedule: A function of a stage's index and the states by `[set, variable]`. It returns that
            stage's schedule, with times counted from the stage's beginning. It is called for every
            stage in turn. The states of a set that has failed are NaN.
    """

    cuts: Floats
    schedule: Callable[[int, Floats], Schedule]


def in_stages(integrator: Callable[[Run], Integrated], run: Run, feedback: Feedback) -> Integrated:
    """Return the solution of a `run` by an `integrator`, one stretch at a time, with the parameters
    of each stretch set by `feedback`.
    """
    times, states = run.times, run.starts
    paths = np.empty((len(run.wanted), len(states), len(times)))
    statuses, done = np.zeros(len(states), dtype=np.int64), 0
    for stage, (begin, cut) in enumerate(pairwise([*feedback.cuts.tolist(), np.inf])):
        failed = statuses.nonzero()[0]
        states[failed] = np.nan
        schedule, end = feedback.schedule(stage, states), min(cut, times[-1])
        if done == len(times):
            continue
        states[failed] = run.starts[failed]  # NaN is slow to give up on
        due = int(times.searchsorted(end, "right"))
        own = np.append(times[done:due], end) - begin
        reached = integrator(
            replace(run, starts=states, schedule=schedule, times=own, first_step=own[-1] / 4)
        )
        paths[:, :, done:due], states, done = reached.paths[:, :, :-1], reached.ends, due
        statuses = np.maximum(statuses, reached.statuses)
    return Integrated(paths, statuses, states)
