"""The implicit Rosenbrock method RODAS, for the stiff parameter sets that the explicit method fails
on.

The method is L-stable and of order 4(3). See Hairer and Wanner (1996), section VI.4.
"""

import numpy as np
from numba import njit

from epifit.core.arrays import Flags, Floats, Integers
from epifit.solver.explicit import ROUNDING, STEPS_AT_A_BREAK, TROUGH_ATOL, Status, next_breakpoint
from epifit.solver.machine_code import Kernel

MAX_STEPS = 100_000  # beyond those that the stops and the longest step call for

# fmt: off
_GAMMA = 0.25
_A = np.array([
    [0, 0, 0, 0, 0],
    [1.544, 0, 0, 0, 0],
    [0.9466785280815826, 0.2557011698983284, 0, 0, 0],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817, 0, 0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 0],
    [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1],
])
_C = np.array([
    [0, 0, 0, 0, 0],
    [-5.6688, 0, 0, 0, 0],
    [-2.430093356833875, -0.2063599157091915, 0, 0, 0],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616, 0, 0],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616, 0],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054],
])
# Of the two terms that give the solution within a step, to third order.
_DENSE = np.array([
    [10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
     1.025137723295662],
    [-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
     -6.594389125716872],
])
# fmt: on

_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def solve_stiff(
    derivatives: Kernel,
    jacobian: Kernel,
    jumps: Kernel,
    jumping: bool,
    start: Floats,
    parameters: Floats,
    cuts: Floats,
    levels: Floats,
    growth_rates: Floats,
    breakpoints: Floats,
    times: Floats,
    infected: Flags,
    signed: Flags,
    rtol: float,
    negligible: float,
    min_step: float,
    max_step: float,
    path: Floats,
) -> int:
    """Fill `path[variable, time]` for one parameter set, and return its status.

    The arguments are those of `solve_explicit`, without the axis of the sets.
    """
    size = len(start)
    y, trial, slope = start.copy(), np.empty(size), np.empty(size)
    k, matrix, pivots = np.empty((6, size)), np.empty((size, size)), np.empty(size, np.int64)
    atol = np.full(size, rtol * negligible)
    for i in range(len(infected)):
        if infected[i] and start[i] > 0:
            atol[i] = TROUGH_ATOL
    t, proposed, recorded = 0.0, times[-1] * 1e-6, 0
    piece, next_cut, first_scheduled = 0, 0.0, size - levels.shape[1]
    parameters = parameters.copy()

    stops = len(cuts) + STEPS_AT_A_BREAK * len(breakpoints)
    for _ in range(MAX_STEPS + stops + int(times[-1] / max_step)):
        while times[recorded] <= t * ROUNDING:
            for i in range(size):
                path[i, recorded] = y[i]
            recorded += 1
            if recorded == len(times):
                return Status.SOLVED.value
        if t >= next_cut:
            for column in range(levels.shape[1]):
                y[first_scheduled + column] = levels[piece, column]
                atol[first_scheduled + column] = TROUGH_ATOL
                parameters[column] = growth_rates[piece, column]
            piece += 1
            next_cut = cuts[piece] if piece < len(cuts) else np.inf
        if jumping:  # between two stops, that changes nothing
            jumps(y.ctypes, parameters.ctypes, trial.ctypes)
            y, trial = trial, y
        stop = min(times[-1], next_cut, next_breakpoint(breakpoints, t))
        h = min(proposed, max_step, stop - t)

        jacobian(y.ctypes, parameters.ctypes, matrix.ctypes)
        _mend(derivatives, y, parameters, negligible, matrix)
        for i in range(size):
            for j in range(size):
                matrix[i, j] = (i == j) / (_GAMMA * h) - matrix[i, j]
        _factorise(matrix, pivots)
        for stage in range(6):
            for i in range(size):
                trial[i] = y[i]
                for earlier in range(stage):
                    trial[i] += _A[stage, earlier] * k[earlier, i]
            derivatives(trial.ctypes, parameters.ctypes, slope.ctypes)
            for i in range(size):
                if stage == 0 and not np.isfinite(slope[i]):
                    return Status.UNDEFINED.value
                for earlier in range(stage):
                    slope[i] += _C[stage, earlier] / h * k[earlier, i]
            _substitute(matrix, pivots, slope, k[stage])

        error = 1e-12
        for i in range(size):
            trial[i] += k[5, i]  # the last stage is also the error estimate
            relative = abs(k[5, i]) / (atol[i] + rtol * 0.5 * (abs(y[i]) + abs(trial[i])))
            error = max(error, relative if relative < 1e30 else 1e30)  # NaN counts as too large
        error = min(error, 0.1) if h < min_step and error < 1e30 else error
        growth = min(5.0, max(0.1, 0.85 * error**-0.25))
        if error <= 1.0:
            while times[recorded] * ROUNDING < t + h and recorded < len(times) - 1:
                _interpolate(y, trial, k, (times[recorded] - t) / h, path[:, recorded])
                recorded += 1
            for i in range(size):
                y[i] = trial[i]
            for i in range(len(infected)):
                if y[i] < -negligible and not signed[i]:
                    return Status.NEGATIVE.value
                if infected[i] and y[i] > negligible:
                    atol[i] = TROUGH_ATOL
            lands = h == stop - t
            t = stop if lands else t + h
            # A step cut short to land on a stop says nothing against longer ones.
            proposed = max(proposed, h * growth) if lands else h * growth
        else:
            proposed = h * growth
        if t + proposed == t:
            break
    return Status.STALLED.value


@_compiled
def _interpolate(y: Floats, end: Floats, k: Floats, share: float, state: Floats) -> None:
    """Fill `state` with the solution at a `share` of the step from `y` to `end`."""
    for i in range(len(y)):
        bend = 0.0
        for stage in range(5):
            bend += (_DENSE[0, stage] + share * _DENSE[1, stage]) * k[stage, i]
        state[i] = y[i] + share * (end[i] - y[i] + (1 - share) * bend)


@_compiled
def _mend(
    derivatives: Kernel, y: Floats, parameters: Floats, negligible: float, jacobian: Floats
) -> None:
    """Replace the undefined entries of a Jacobian, as at a steep switch, with finite
    differences.
    """
    size = len(y)
    for i in range(size):
        for j in range(size):
            if not np.isfinite(jacobian[i, j]):
                here, there, nudged = np.empty(size), np.empty(size), y.copy()
                nudged[j] += 1e-8 * max(abs(y[j]), negligible)
                derivatives(y.ctypes, parameters.ctypes, here.ctypes)
                derivatives(nudged.ctypes, parameters.ctypes, there.ctypes)
                jacobian[i, j] = (there[i] - here[i]) / (nudged[j] - y[j])


@_compiled
def _factorise(matrix: Floats, pivots: Integers) -> None:
    """Factorise into LU with partial pivoting, in place. Numba cannot reuse LAPACK's factors."""
    size = len(pivots)
    for column in range(size):
        pivot = column
        for row in range(column + 1, size):
            if abs(matrix[row, column]) > abs(matrix[pivot, column]):
                pivot = row
        pivots[column] = pivot
        for j in range(size):
            matrix[column, j], matrix[pivot, j] = matrix[pivot, j], matrix[column, j]
        for row in range(column + 1, size):
            if matrix[row, column] != 0.0:
                matrix[row, column] /= matrix[column, column]
                for j in range(column + 1, size):
                    matrix[row, j] -= matrix[row, column] * matrix[column, j]


@_compiled
def _substitute(factors: Floats, pivots: Integers, right: Floats, solution: Floats) -> None:
    size = len(pivots)
    for i in range(size):
        right[i], right[pivots[i]] = right[pivots[i]], right[i]
    for i in range(size):
        for j in range(i):
            right[i] -= factors[i, j] * right[j]
    for i in range(size - 1, -1, -1):
        for j in range(i + 1, size):
            right[i] -= factors[i, j] * solution[j]
        solution[i] = right[i] / factors[i, i]
