"""The explicit Runge-Kutta method of Dormand and Prince, of order 5(4), for many parameter sets.

The processor's vector instructions work on several "lanes" at once. Each lane holds one parameter
set, with its own time and step size, and takes the next set when it has finished. No lane reads
another, so a result does not depend on the rest of its batch.

The coefficients and the interpolant are from Hairer, Nørsett and Wanner (1993), sections II.5 and
II.6.
"""

from enum import IntEnum

import numpy as np
from numba import njit
from numba.extending import register_jitable

from epifit.core.arrays import Flags, Floats, Integers
from epifit.solver.lanes import LANES, Lanes, greater, in_any, lesser, load, sqrt, store, where
from epifit.solver.machine_code import Kernel


class Status(IntEnum):
    """The ways in which the solve of one parameter set can end."""

    SOLVED = 0
    STIFF = 1  # the explicit method gave up; never a final status
    NEGATIVE = 2
    UNDEFINED = 3
    STALLED = 4

    @property
    def explanation(self) -> str:
        """What went wrong, as a clause for a message."""
        return {
            Status.NEGATIVE: "a compartment falls below zero",
            Status.UNDEFINED: "a formula is infinite or undefined",
            Status.STALLED: "the solution blows up, or changes too fast to follow",
        }.get(self, self.name.lower())


# Every REVIEW_STEPS steps, a set that needs over STIFF_STEPS more at its pace is handed over.
REVIEW_STEPS = 200
STIFF_STEPS = 5_000
MAX_STEPS = 20_000
TIGHT = 1e-5  # below this tolerance both limits rise, as the implicit method's own steps do
LARGE = 100  # variables. With more they rise too, as an implicit step costs their cube
STEPS_AT_A_BREAK = 50  # that a pulse may take without being called stiff
IDLE = -1
CACHE_LINE = 64  # bytes
ROUNDING, TINY = 1 + 1e-13, 1e-300  # times within this ratio, or this gap, are the same
# Once an infected compartment has filled, its error stays relative however far it then falls: the
# depth of a trough sets the date of the next wave.
TROUGH_ATOL = 1e-250

# fmt: off
STAGES = np.array([
    [1/5, 0, 0, 0, 0, 0],
    [3/40, 9/40, 0, 0, 0, 0],
    [44/45, -56/15, 32/9, 0, 0, 0],
    [19372/6561, -25360/2187, 64448/6561, -212/729, 0, 0],
    [9017/3168, -355/33, 46732/5247, 49/176, -5103/18656, 0],
    [35/384, 0, 500/1113, 125/192, -2187/6784, 11/84],
])
ERROR = np.array([71/57600, 0, -71/16695, 71/1920, -17253/339200, 22/525, -1/40])
INTERPOLANT = np.array([
    -12715105075/11282082432, 0, 87487479700/32700410799, -10690763975/1880347072,
    701980252875/199316789632, -1453857185/822651844, 69997945/29380423,
])
# fmt: on

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_inlined = register_jitable(forceinline=True, error_model="numpy", fastmath={"contract"})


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
    infected: Flags,
    signed: Flags,
    rtol: float,
    negligible: Floats,
    first_step: float,
    min_step: float,
    max_step: float,
    paths: Floats,
    statuses: Integers,
    ends: Floats,
) -> None:
    """Solve every parameter set from t = 0, and fill `paths`, `statuses` and `ends`.

    All times are in the model's unit.

    Args:
        derivatives: The compiled right-hand side.
        jumps: The compiled function from the state just before a stop to the state just after it.
        jumping: Whether to call `jumps`.
        starts: The initial state, by `[set, variable]`. The variables begin with the compartments,
            and end with the parameters of a `Schedule`.
        parameter_sets: By `[set, parameter]`. Each set begins with room for the schedule's growth
            rates.
        cuts, levels, growth_rates: The parts of the `Schedule`.
        breakpoints: Further times at which a step must end, ascending, by `[set, breakpoint]`.
        times: The ascending times at which to record the solution.
        wanted: The indices of the variables to record.
        infected, signed: Which compartments are infected, and which may be negative.
        rtol: The relative error that is allowed in one step.
        negligible: For each set, the size of a compartment below which errors are absolute.
        first_step, max_step: The length of the first step, and of the longest.
        min_step: A step this short is taken whatever its error, to pass a switch in the state.
        paths: The result, by `[wanted variable, set, time]`.
        statuses: The `Status` of each set.
        ends: The state at the last of the `times`, by `[set, variable]`.
    """
    sets, variables = starts.shape
    first_scheduled, end = variables - levels.shape[2], times[-1]
    y, trial, atol = _rows(variables, 1.0), _rows(variables, 1.0), _rows(variables, 1.0)
    k, parameters = _rows(7 * variables, 0.0), _rows(parameter_sets.shape[1], 1.0)
    interpolants, values = _rows(5 * len(wanted), 0.0), _rows(len(wanted), 0.0)
    due, within = np.full(LANES, np.inf), np.zeros(LANES)  # the next of the times; if a step has it
    # A compartment needs a second look only once it is outside these.
    lowest, filled = _rows(len(infected), -np.inf), _rows(len(infected), np.inf)
    t, reviewed_at, rejected = np.zeros(LANES), np.zeros(LANES), np.zeros(LANES)
    step, stop, piece = np.zeros(LANES), np.ones(LANES), np.zeros(LANES, np.int64)
    owner = np.full(LANES, IDLE)
    attempts, recorded = np.zeros(LANES, np.int64), np.zeros(LANES, np.int64)
    forced = end / max_step + len(cuts) + STEPS_AT_A_BREAK * breakpoints.shape[1]
    dearer = max(1.0, variables / LARGE) ** 2  # an implicit step, relative to an explicit one
    patience, least_tried = max(1.0, (TIGHT / rtol) ** 0.25) * dearer, REVIEW_STEPS * dearer**1.5
    waiting, busy, at_a_stop = 0, 0, False

    while waiting < sets or busy:
        for lane in range(LANES if waiting < sets and busy < LANES else 0):
            if owner[lane] == IDLE and waiting < sets:
                for row in range(variables):
                    y[row, lane], atol[row, lane] = starts[waiting, row], rtol * negligible[waiting]
                for row in range(len(infected)):
                    lowest[row, lane] = -np.inf if signed[row] else -negligible[waiting]
                    filled[row, lane] = negligible[waiting] if infected[row] else np.inf
                    if infected[row] and y[row, lane] > 0:
                        atol[row, lane], filled[row, lane] = TROUGH_ATOL, np.inf
                for row in range(parameter_sets.shape[1]):
                    parameters[row, lane] = parameter_sets[waiting, row]
                t[lane] = reviewed_at[lane] = stop[lane] = 0.0
                attempts[lane] = recorded[lane] = piece[lane] = 0
                step[lane] = first_step
                while jumping and recorded[lane] < len(times) and times[recorded[lane]] == 0:
                    for column in range(len(wanted)):
                        paths[column, waiting, recorded[lane]] = starts[waiting, wanted[column]]
                    recorded[lane] += 1
                owner[lane], due[lane] = waiting, _time(times, recorded[lane])
                waiting, busy, at_a_stop = waiting + 1, busy + 1, True

        if at_a_stop:
            for lane in range(LANES):
                index, at = owner[lane], piece[lane]
                if (
                    t[lane] == stop[lane]
                    and index != IDLE
                    and at < len(cuts)
                    and t[lane] == cuts[at]
                ):
                    for column in range(levels.shape[2]):
                        y[first_scheduled + column, lane] = levels[index, at, column]
                        atol[first_scheduled + column, lane] = TROUGH_ATOL
                        parameters[column, lane] = growth_rates[index, at, column]
                    piece[lane] += 1
            if jumping:
                jumps(y.ctypes, parameters.ctypes, trial.ctypes)
                for row in range(variables):
                    store(y, row, where(load(t, 0) < load(stop, 0), load(y, row), load(trial, row)))
            for lane in range(LANES):
                if t[lane] == stop[lane] and owner[lane] != IDLE:
                    stop[lane] = min(cuts[piece[lane]], end) if piece[lane] < len(cuts) else end
                    if breakpoints.shape[1]:
                        ahead = next_breakpoint(breakpoints[owner[lane]], t[lane])
                        stop[lane] = min(stop[lane], ahead)
            derivatives(y.ctypes, parameters.ctypes, k.ctypes)
            at_a_stop = False

        left, longest = load(stop, 0) - load(t, 0), lesser(load(step, 0), max_step)
        # Two equal steps to the stop, so that no sliver is left before it.
        h = where(longest < left, lesser(longest, 0.5 * left), left)
        worst = _attempt(derivatives, parameters, y, h, k, trial, rtol, atol)
        worst = where((h < min_step) * (worst < 1e30), lesser(worst, 0.1), worst)
        failed = worst > 1.0
        reached = where(failed, load(t, 0), where(h < left, load(t, 0) + h, load(stop, 0)))
        horizon = where(failed, -1.0, reached * ROUNDING + TINY)
        if in_any(load(due, 0) < horizon):
            _interpolate(y, trial, k, h, wanted, interpolants)
        while in_any(load(due, 0) < horizon):
            share = where(h, (load(due, 0) - load(t, 0)) / h, 0.0)
            for column in range(len(wanted)):
                store(values, column, _interpolated(interpolants, 5 * column, share))
            store(within, 0, load(due, 0) < horizon)
            for lane in range(LANES):
                if within[lane]:
                    own, place = np.uint64(owner[lane]), np.uint64(recorded[lane])
                    for column in range(len(wanted)):
                        paths[column, own, place] = values[column, lane]
                    recorded[lane] += 1
                    due[lane] = _time(times, recorded[lane])

        for row in range(variables):
            # Adding 0 spares a masked store, which some processors are slow at.
            store(y, row, where(failed, load(y, row), load(trial, row)) + 0.0)
            store(k, row, where(failed, load(k, row), load(k, 6 * variables + row)) + 0.0)
        beyond = 0 * h
        for row in range(len(infected)):
            size = load(y, row)
            beyond = greater(greater(load(lowest, row) - size, size - load(filled, row)), beyond)
        outside = in_any(beyond)
        root = sqrt(sqrt(sqrt(sqrt(worst))))  # error^(-3/16) is near enough to the usual -1/5
        store(step, 0, h * lesser(greater(0.85 / (root * root * root), 0.1), 5.0))
        store(t, 0, reached)
        store(rejected, 0, failed)

        for lane in range(LANES):
            index, status = owner[lane], IDLE
            if index == IDLE:
                continue
            if not rejected[lane]:
                at_a_stop |= t[lane] == stop[lane]
                if t[lane] == end:
                    status = Status.SOLVED.value
                for row in range(len(infected) if outside else 0):
                    if y[row, lane] < lowest[row, lane]:
                        status = Status.STIFF.value  # the implicit method has the last word
                    elif y[row, lane] > filled[row, lane]:
                        atol[row, lane], filled[row, lane] = TROUGH_ATOL, np.inf

            attempts[lane] += 1
            if status == IDLE and np.uint64(attempts[lane]) % np.uint64(REVIEW_STEPS) == 0:
                pace = (t[lane] - reviewed_at[lane]) / REVIEW_STEPS
                reviewed_at[lane] = t[lane]
                if attempts[lane] >= least_tried and (
                    end - t[lane] > pace * (patience * STIFF_STEPS + forced)
                    or attempts[lane] >= patience * MAX_STEPS + forced
                ):
                    status = Status.STIFF.value
            if status != IDLE:
                statuses[index], owner[lane], busy = status, IDLE, busy - 1
                due[lane] = np.inf
                for row in range(variables):
                    ends[index, row] = y[row, lane]


@_compiled
def next_breakpoint(breakpoints: Floats, t: float) -> float:
    """Return the first of the ascending `breakpoints` after `t`, allowing for rounding, or
    infinity.
    """
    low, high = 0, len(breakpoints)
    while low < high:  # np.searchsorted is slow to compile
        middle = (low + high) // 2
        low, high = (low, middle) if breakpoints[middle] > t * ROUNDING else (middle + 1, high)
    return _time(breakpoints, low)


@_inlined
def _time(times: Floats, place: int) -> float:
    return times[np.uint64(place)] if place < len(times) else np.inf


@_compiled
def _rows(count: int, value: float) -> Floats:
    """Return an array by `[row, lane]` that begins on a cache line, where vectors move fastest."""
    cells = np.full((count + 1) * LANES, value)
    first = -np.int64(cells.ctypes.data) % CACHE_LINE // cells.itemsize
    return cells[first : first + count * LANES].reshape((count, LANES))


@_inlined
def _attempt(
    derivatives: Kernel,
    parameters: Floats,
    y: Floats,
    h: Lanes,
    k: Floats,
    trial: Floats,
    rtol: float,
    atol: Floats,
) -> Lanes:
    """Try one step in every lane. Put its end in `trial`, and return its error over the tolerance.

    The array `k` holds the slopes of the seven stages, one below the other.
    """
    size = len(y)
    for stage in range(6):
        for row in range(size):
            slope = STAGES[stage, 0] * load(k, row)
            for earlier in range(1, stage + 1):
                slope = slope + STAGES[stage, earlier] * load(k, earlier * size + row)
            store(trial, row, load(y, row) + h * slope)
        derivatives(trial.ctypes, parameters.ctypes, k[(stage + 1) * size :].ctypes)
    worst = 0 * h + 1e-12
    for row in range(size):
        sizes = abs(load(y, row)) + abs(load(trial, row))
        ratio = abs(h * _combined(ERROR, k, row)) / (load(atol, row) + 0.5 * rtol * sizes)
        worst = greater(lesser(ratio, 1e30), worst)  # NaN counts as too large
    return worst


@_inlined
def _combined(weights: Floats, k: Floats, row: int) -> Lanes:
    total = weights[0] * load(k, row)
    for stage in range(2, 7):  # the second has no weight
        total = total + weights[stage] * load(k, stage * (len(k) // 7) + row)
    return total


@_inlined
def _interpolate(
    y: Floats, trial: Floats, k: Floats, h: Lanes, wanted: Integers, interpolants: Floats
) -> None:
    """Store the five coefficients that give each wanted variable within the step, to fourth
    order.
    """
    for column in range(len(wanted)):
        row, first = wanted[column], 5 * column
        change = load(trial, row) - load(y, row)
        bend = h * load(k, row) - change
        store(interpolants, first, load(y, row))
        store(interpolants, first + 1, change)
        store(interpolants, first + 2, bend)
        store(interpolants, first + 3, change - h * load(k, 6 * len(y) + row) - bend)
        store(interpolants, first + 4, h * _combined(INTERPOLANT, k, row))


@_inlined
def _interpolated(interpolants: Floats, first: int, share: Lanes) -> Lanes:
    inner = load(interpolants, first + 3) + (1.0 - share) * load(interpolants, first + 4)
    inner = load(interpolants, first + 2) + share * inner
    return load(interpolants, first) + share * (
        load(interpolants, first + 1) + (1.0 - share) * inner
    )
