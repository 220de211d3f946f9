"""How R answers to one parameter: its elasticity, and the value at which R is 1."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_root

from epifit.analysis.probes import FlowRates
from epifit.core.arrays import Flags, Floats
from epifit.model import Model

Measure = Callable[[Floats], Floats]  # a value for each parameter set

# Five-point differences in the logarithm, whose error is below the last digit shown.
STEP, NODES, WEIGHTS = 1e-3, np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12
NO_EFFECT = 1e-7
DECADES = 12  # searched on either side of the present value


def elasticities(model: Model, measure: Measure) -> dict[str, float]:
    """∂ log R / ∂ log p, for each parameter p."""
    values, count = model.default_parameters(), len(model.parameters)
    sets = values * np.exp(STEP * NODES[:, None, None] * np.eye(count))
    with np.errstate(all="ignore"):
        slopes = WEIGHTS @ np.log(measure(sets.reshape(-1, count))).reshape(-1, count) / STEP
    slopes[np.abs(slopes) < NO_EFFECT] = 0
    return dict(zip(model.parameters, slopes.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Crossings:
    """For each parameter set."""

    values: Floats  # at which R is 1; NaN if there is none
    rising: Flags  # whether R is above 1 at larger values
    starts_above: Flags  # whether R is above 1 at the present value


def critical_values(
    model: Model, measure: Measure, parameter: str, sets: Floats, points: int = 60
) -> Crossings:
    """The root of R = 1 nearest the present value, among the values that reverse no flow.

    Args:
        measure: From `[set, parameter]` to R.
        parameter: The one that is changed.
        sets: `[set, parameter]`, with its present values.
        points: Of the grid on which the root is bracketed, before Chandrupatla's method.
    """
    column, flows = model.column(parameter), FlowRates(model)

    def at(values: Floats, rows: Floats) -> Floats:
        changed = sets[rows.astype(int)]
        changed[:, column] = values
        return changed

    def excess(values: Floats, rows: Floats) -> Floats:
        return np.minimum(measure(at(values, rows)), 1e100) - 1

    present, rows = sets[:, [column]], np.arange(len(sets))
    factors = 10 ** (DECADES * np.linspace(-1, 1, points // 2 * 2 + 1) ** 3)
    ends = np.tile([0.0, 1.0], (len(sets), 1))  # of a share
    grid = np.sort(np.hstack([np.where(present == 0, 1, present) * factors, ends]), axis=1)
    flat = grid.ravel(), rows.repeat(grid.shape[1]).astype(float)
    signs, valid = np.full(grid.shape, np.nan), flows.keep_direction(at(*flat))
    signs.ravel()[valid] = np.sign(excess(*(each[valid] for each in flat)))
    crossed = np.abs(np.diff(signs, axis=1)) > 0
    place = np.abs(grid - present).argmin(axis=1)[:, None]
    cell = np.where(crossed, np.abs(np.arange(crossed.shape[1]) + 0.5 - place), np.inf).argmin(1)
    values, found = np.full(len(sets), np.nan), rows[crossed.any(axis=1)]
    if len(found):
        bracket = grid[found, cell[found]], grid[found, cell[found] + 1]
        tolerances = {"xrtol": 1e-12, "fatol": 1e-13}
        roots = find_root(excess, bracket, args=(found,), tolerances=tolerances, maxiter=60)
        # R can also jump past 1, as when any vaccination at all empties a closed population.
        values[found] = np.where(np.abs(roots.f_x) < 1e-6, roots.x, np.nan)
    return Crossings(values, signs[rows, cell + 1] > signs[rows, cell], measure(sets) > 1)
