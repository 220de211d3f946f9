"""The Dormand-Prince 5(4) method, on several parameter sets at once.

Each lane holds one parameter set, with its own time and step size, and takes the next set when it
is done. No lane reads another, so a result does not depend on the rest of its batch. Work arrays
are flat, `[variable * LANES + lane]`, which is the shape that LLVM vectorises reliably.

Coefficients and interpolant: Hairer, Nørsett and Wanner, Solving ODEs I, sections II.5 and II.6.
"""

import math

import numpy as np
from numba import njit

from epifit.core.arrays import Flags, Floats, Integers
from epifit.solver.kernels import LANES, Kernel
from epifit.solver.status import Status

# Every REVIEW_STEPS steps, a set that needs over STIFF_STEPS more at its pace is handed over.
REVIEW_STEPS = 200
STIFF_STEPS = 5_000
MAX_STEPS = 20_000
STEPS_AT_A_BREAK = 50  # that a pulse may take without being called stiff
IDLE = -1
ROUNDING = 1 + 1e-13  # times within this ratio are the same
# Once an infected compartment has filled, its error stays relative however far it then falls: the
# depth of a trough sets the date of the next wave.
TROUGH_ATOL = 1e-250

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})


@_compiled
def solve_explicit(
    derivatives: Kernel,
    jumps: Kernel,
    jumping: bool,
    starts: Floats,
    parameter_sets: Floats,
    cuts: Floats,
    levels: Floats,
    growth_rates: Floats,
    breakpoints: Floats,
    times: Floats,
    wanted: Integers,
    end_only: int,
    infected: Flags,
    signed: Flags,
    rtol: float,
    negligible: Floats,
    first_step: float,
    min_step: float,
    max_step: float,
    paths: Floats,
    statuses: Integers,
) -> None:
    """Fill `paths` and `statuses`, starting from t = 0. Times are in the model's unit.

    Args:
        jumps: The state just after a stop, from that just before. It is used only if `jumping`.
        starts: `[set, variable]`. The variables begin with the compartments, and end with the
            parameters of a `Schedule`.
        parameter_sets: `[set, parameter]`, beginning with room for the schedule's growth rates.
        cuts, levels, growth_rates: The `Schedule`.
        breakpoints: `[set, breakpoint]`, ascending: further times at which a step must end.
        times: `[time]`, ascending.
        wanted: The places of the variables to record.
        end_only: How many of them, the last ones, are needed at the end alone.
        infected, signed: `[compartment]`
        rtol: The relative error allowed in one step.
        negligible: `[set]`, the size of a compartment below which errors are absolute.
        min_step: One so short is taken whatever its error, to pass a switch in the state.
        paths: `[wanted variable, set, time]`
        statuses: `[set]`
    """
    sets, variables = starts.shape
    first_scheduled = variables - levels.shape[2]
    size, end = variables * LANES, times[-1]
    y, trial, ratio = np.ones(size), np.ones(size), np.ones(size)
    h, atol = np.zeros(size), np.ones(size)
    k = np.zeros((7, size))
    parameters = np.ones(parameter_sets.shape[1] * LANES)
    t, reviewed_at, error = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    step, stop, piece = np.zeros(LANES), np.ones(LANES), np.zeros(LANES, np.int64)
    owner, shares = np.full(LANES, IDLE), np.empty(len(times))
    attempts, recorded = np.zeros(LANES, np.int64), np.zeros(LANES, np.int64)
    waiting, busy, forced = (
        0,
        0,
        end / max_step + len(cuts) + STEPS_AT_A_BREAK * breakpoints.shape[1],
    )
    at_a_stop = False

    while waiting < sets or busy:
        if waiting < sets and busy < LANES:
            for lane in range(LANES):
                if owner[lane] == IDLE and waiting < sets:
                    for row in range(variables):
                        y[row * LANES + lane] = starts[waiting, row]
                        atol[row * LANES + lane] = rtol * negligible[waiting]
                    for row in range(parameter_sets.shape[1]):
                        parameters[row * LANES + lane] = parameter_sets[waiting, row]
                    t[lane] = reviewed_at[lane] = stop[lane] = 0.0
                    attempts[lane] = recorded[lane] = piece[lane] = 0
                    step[lane] = first_step
                    while jumping and recorded[lane] < len(times) and times[recorded[lane]] == 0:
                        for column in range(len(wanted)):
                            paths[column, waiting, recorded[lane]] = starts[waiting, wanted[column]]
                        recorded[lane] += 1
                    owner[lane] = waiting
                    waiting += 1
                    busy += 1
                    at_a_stop = True

        if at_a_stop:
            for lane in range(LANES):
                index = owner[lane]
                if index != IDLE and piece[lane] < len(cuts) and t[lane] == cuts[piece[lane]]:
                    for column in range(levels.shape[2]):
                        cell = (first_scheduled + column) * LANES + lane
                        y[cell], atol[cell] = levels[index, piece[lane], column], TROUGH_ATOL
                        parameters[column * LANES + lane] = growth_rates[index, piece[lane], column]
                    piece[lane] += 1
            if jumping:
                jumps(y.ctypes, parameters.ctypes, trial.ctypes)
            for lane in range(LANES):
                if owner[lane] != IDLE and t[lane] == stop[lane]:
                    for row in range(variables * jumping):
                        y[row * LANES + lane] = trial[row * LANES + lane]
                    stop[lane] = min(cuts[piece[lane]], end) if piece[lane] < len(cuts) else end
                    if breakpoints.shape[1]:
                        ahead = next_breakpoint(breakpoints[owner[lane]], t[lane])
                        stop[lane] = min(stop[lane], ahead)
            derivatives(y.ctypes, parameters.ctypes, k[0].ctypes)
            at_a_stop = False

        for lane in range(LANES):
            left, longest = stop[lane] - t[lane], min(step[lane], max_step)
            # Two equal steps to the stop, so that no sliver is left before it.
            step[lane] = left if left <= longest else min(longest, 0.5 * left)
        for row in range(variables):
            for lane in range(LANES):
                h[row * LANES + lane] = step[lane]
        _attempt(derivatives, parameters, y, h, k, trial, rtol, atol, ratio)
        for lane in range(LANES):
            worst = 1e-12
            for row in range(variables):
                worst = max(worst, ratio[row * LANES + lane])
            error[lane] = min(worst, 0.1) if step[lane] < min_step and worst < 1e30 else worst

        for lane in range(LANES):
            index = owner[lane]
            if index == IDLE:
                continue
            status = IDLE
            if error[lane] <= 1.0:
                lands = step[lane] >= stop[lane] - t[lane]
                reached = stop[lane] if lands else t[lane] + step[lane]
                first = last = recorded[lane]
                while last < len(times) and times[last] <= reached * ROUNDING:
                    shares[last] = (times[last] - t[lane]) / step[lane] if step[lane] else 0.0
                    last += 1
                columns = len(wanted) - end_only * (last < len(times))
                for column in range(columns if last > first else 0):
                    cell = wanted[column] * LANES + lane
                    change, bend, twist, correction = _interpolant(y, trial, k, cell, step[lane])
                    for place in range(first, last):
                        share = shares[np.uint64(place)]  # unsigned, to spare a test of its sign
                        inner = bend + share * (twist + (1.0 - share) * correction)
                        value = y[cell] + share * (change + (1.0 - share) * inner)
                        paths[column, index, np.uint64(place)] = value
                recorded[lane] = last
                t[lane] = reached
                at_a_stop |= lands
                if reached == end:
                    status = Status.SOLVED.value
                for row in range(len(infected)):
                    if trial[row * LANES + lane] < -negligible[index] and not signed[row]:
                        status = Status.STIFF.value  # the implicit method has the last word
                    elif infected[row] and trial[row * LANES + lane] > negligible[index]:
                        atol[row * LANES + lane] = TROUGH_ATOL
            else:
                for row in range(variables):
                    trial[row * LANES + lane] = y[row * LANES + lane]
                    k[6, row * LANES + lane] = k[0, row * LANES + lane]

            attempts[lane] += 1
            if status == IDLE and attempts[lane] % REVIEW_STEPS == 0:
                pace = (t[lane] - reviewed_at[lane]) / REVIEW_STEPS
                reviewed_at[lane] = t[lane]
                if (
                    end - t[lane] > pace * (STIFF_STEPS + forced)
                    or attempts[lane] >= MAX_STEPS + forced
                ):
                    status = Status.STIFF.value
            if status != IDLE:
                statuses[index] = status
                owner[lane] = IDLE
                busy -= 1

        for lane in range(LANES):
            # error^(-3/16): near enough to the usual -1/5, and square roots vectorise.
            root = math.sqrt(math.sqrt(math.sqrt(math.sqrt(error[lane]))))
            step[lane] *= min(5.0, max(0.1, 0.85 / (root * root * root)))
        for i in range(size):
            y[i] = trial[i]
            k[0, i] = k[6, i]


@_compiled
def next_breakpoint(breakpoints: Floats, t: float) -> float:
    """One that a step has reached but for rounding counts as passed."""
    place = np.searchsorted(breakpoints, t * ROUNDING, side="right")
    return breakpoints[place] if place < len(breakpoints) else np.inf


@_compiled
def _attempt(
    derivatives: Kernel,
    parameters: Floats,
    y: Floats,
    h: Floats,
    k: Floats,
    trial: Floats,
    rtol: float,
    atol: Floats,
    ratio: Floats,
) -> None:
    """One step in every lane: its end in `trial`, and its error over the tolerance in `ratio`."""
    k1, k2, k3, k4, k5, k6, k7 = k[0], k[1], k[2], k[3], k[4], k[5], k[6]
    # fmt: off
    for i in range(len(y)):
        trial[i] = y[i] + h[i] * (1/5 * k1[i])
    derivatives(trial.ctypes, parameters.ctypes, k2.ctypes)
    for i in range(len(y)):
        trial[i] = y[i] + h[i] * (3/40 * k1[i] + 9/40 * k2[i])
    derivatives(trial.ctypes, parameters.ctypes, k3.ctypes)
    for i in range(len(y)):
        trial[i] = y[i] + h[i] * (44/45 * k1[i] - 56/15 * k2[i] + 32/9 * k3[i])
    derivatives(trial.ctypes, parameters.ctypes, k4.ctypes)
    for i in range(len(y)):
        trial[i] = y[i] + h[i] * (19372/6561 * k1[i] - 25360/2187 * k2[i] + 64448/6561 * k3[i]
                                  - 212/729 * k4[i])
    derivatives(trial.ctypes, parameters.ctypes, k5.ctypes)
    for i in range(len(y)):
        trial[i] = y[i] + h[i] * (9017/3168 * k1[i] - 355/33 * k2[i] + 46732/5247 * k3[i]
                                  + 49/176 * k4[i] - 5103/18656 * k5[i])
    derivatives(trial.ctypes, parameters.ctypes, k6.ctypes)
    for i in range(len(y)):
        trial[i] = y[i] + h[i] * (35/384 * k1[i] + 500/1113 * k3[i] + 125/192 * k4[i]
                                  - 2187/6784 * k5[i] + 11/84 * k6[i])
    derivatives(trial.ctypes, parameters.ctypes, k7.ctypes)
    for i in range(len(y)):
        estimate = h[i] * (71/57600 * k1[i] - 71/16695 * k3[i] + 71/1920 * k4[i]
                           - 17253/339200 * k5[i] + 22/525 * k6[i] - 1/40 * k7[i])
        relative = abs(estimate) / (atol[i] + rtol * 0.5 * (abs(y[i]) + abs(trial[i])))
        ratio[i] = relative if relative < 1e30 else 1e30  # NaN counts as too large
    # fmt: on


@njit(inline="always")
def _interpolant(
    y: Floats, trial: Floats, k: Floats, i: int, h: float
) -> tuple[float, float, float, float]:
    """The coefficients of variable `i` within the step, to fourth order."""
    change = trial[i] - y[i]
    bend = h * k[0, i] - change
    twist = change - h * k[6, i] - bend
    correction = h * (
        -12715105075 / 11282082432 * k[0, i]
        + 87487479700 / 32700410799 * k[2, i]
        - 10690763975 / 1880347072 * k[3, i]
        + 701980252875 / 199316789632 * k[4, i]
        - 1453857185 / 822651844 * k[5, i]
        + 69997945 / 29380423 * k[6, i]
    )
    return change, bend, twist, correction
