"""The rates of change of some compartments, and the states in which they come to rest.

Equilibria and reproduction numbers both need steady states for many parameter sets at once.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from epifit.core.arrays import Flags, Floats
from epifit.model import Flow
from epifit.model.expressions import symbol
from epifit.model.numeric import Formulas, derivative


def solve(matrices: Floats, right: Floats) -> Floats:
    """Return x with `matrices` · x = `right` for a batch, and NaN where a matrix is singular."""
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.solve(matrices, right), dtype=float)
    solutions = np.full(right.shape, np.nan)
    with np.errstate(all="ignore"):
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
    solutions[regular] = np.linalg.solve(matrices[regular], right[regular])
    return solutions


FIRST_STEP, LONGEST_STEP, MAX_STEPS = 1e-2, 1e15, 250
BOLD_STEPS, BOLDEST = 30, 1e5  # beyond that number or length, a move must end about as expected
BALANCED = 1e-11  # a compartment's net change over its turnover
# As shares of the initial population:
EMPTY, SMALL_MOVE, RUN_AWAY = 1e-14, 1e-3, 1e9
JUST_ABOVE_ZERO = 1e-100  # slopes are taken from above, where min, max or a power bend


class VectorField:
    """The differential equations of some compartments.

    The methods take states by `[set, name]`, and parameter sets by `[set, parameter]`.

    Args:
        names: The compartments.
        flows: The flows. Their rates may use only these compartments and the parameters.
        parameters: The names of the parameters.
    """

    def __init__(
        self, names: Sequence[str], flows: Iterable[Flow], parameters: Iterable[str]
    ) -> None:
        self.names = list(names)
        self.flows = [f for f in flows if f.rate != 0 and (f.source in names or f.target in names)]
        self.incidence = np.array(
            [[(f.target == name) - (f.source == name) for name in names] for f in self.flows], float
        ).reshape(len(self.flows), len(names))
        columns = {symbol(name): column for column, name in enumerate(names)}
        slopes = {
            (row, columns[used]): derivative(flow.rate, used)
            for row, flow in enumerate(self.flows)
            for used in sorted(flow.rate.free_symbols & columns.keys(), key=columns.__getitem__)
        }
        arguments = [*names, *parameters]
        self._rates = Formulas([flow.rate for flow in self.flows], arguments)
        self._slopes = Formulas(slopes.values(), arguments)
        # From the flows' slopes to the entries of the Jacobian.
        flow, column = np.array(list(slopes), dtype=int).reshape(-1, 2).T
        slope, row = self.incidence[flow].nonzero()
        self._scatter = csr_array(
            (self.incidence[flow[slope], row], (row * len(names) + column[slope], slope)),
            (len(names) ** 2, len(slopes)),
        )
        self._linear = not any(slope.free_symbols & columns.keys() for slope in slopes.values())

    def rates(self, states: Floats, sets: Floats) -> Floats:
        """Return the rates by `[set, flow]`."""
        return self._rates((len(sets),), *states.T, *sets.T).T

    def jacobian(self, states: Floats, sets: Floats) -> Floats:
        """Return the Jacobians by `[set, equation, name]`, per unit of time."""
        nudged = np.where(states == 0, JUST_ABOVE_ZERO, states)
        slopes = self._slopes((len(sets),), *nudged.T, *sets.T)
        entries = (self._scatter @ slopes).T
        return entries.reshape(len(sets), len(self.names), len(self.names))

    def steady_states(
        self, starts: Floats, sets: Floats, cautious: bool = True
    ) -> tuple[Floats, Flags]:
        """Return the state in which each of the `starts` ends, and whether it is at rest there.

        The method is pseudo-transient continuation (Kelley and Keyes 1998). Implicit Euler steps
        get longer until they become Newton's method. Unlike Newton's method alone, they keep the
        size of a closed population.

        Args:
            cautious: Whether to keep the steps short enough to pass unstable states by.
        """
        states, population = starts.copy(), np.maximum(starts.sum(axis=1), 1.0)[:, None]
        at_rest, moving = np.zeros(len(sets), dtype=bool), np.arange(len(sets))
        steps = np.full(len(sets), FIRST_STEP)
        with np.errstate(all="ignore"):
            for attempt in range(MAX_STEPS):
                shares = np.abs(states[moving]) / population[moving]
                here = np.where(shares <= EMPTY, 0, states[moving])
                rates = self.rates(here, sets[moving])
                change, turnover = rates @ self.incidence, np.abs(rates) @ np.abs(self.incidence)
                balanced = (np.abs(change) <= BALANCED * turnover).all(axis=1)
                at_rest[moving[balanced]], states[moving[balanced]] = True, here[balanced]
                going = ~balanced & (shares.sum(axis=1) < RUN_AWAY)
                moving = moving[going]
                if not len(moving):
                    break
                moves, tried = self._moves(
                    here[going], change[going], sets[moving], steps[moving], cautious
                )
                there = here[going] + moves
                taken = (there >= -EMPTY * population[moving]).all(axis=1)
                wary = (attempt >= BOLD_STEPS) | (tried > BOLDEST)
                if wary.any():
                    # Newton's method can leap to and fro across a limit, such as a full coverage.
                    expected = moves / tried[:, None]
                    missed = self.rates(there, sets[moving]) @ self.incidence - expected
                    allowed = np.maximum(_length(change[going]), _length(expected)) / 2
                    small = _length(moves) < SMALL_MOVE * population[moving, 0]
                    taken &= ~wary | small | (_length(missed) <= allowed)
                states[moving[taken]] = there[taken]
                steps[moving] = np.where(taken, np.minimum(10 * tried, LONGEST_STEP), tried / 4)
        return states, at_rest

    def _moves(
        self, states: Floats, change: Floats, sets: Floats, steps: Floats, cautious: bool
    ) -> tuple[Floats, Floats]:
        jacobian = self.jacobian(states, sets)
        if cautious and not self._linear:
            # A step longer than the time to grow would run backwards, to an unstable state.
            growth = _growth(np.nan_to_num(jacobian, posinf=0, neginf=0), 0.5 / steps)
            steps = np.where(growth > 0, np.minimum(steps, 0.5 / growth), steps)
        implicit = np.eye(len(self.names)) / steps[:, None, None] - jacobian
        return solve(implicit, change[:, :, None])[:, :, 0], steps


def _length(rows: Floats) -> Floats:
    return np.abs(rows).sum(axis=1)


def _growth(matrices: Floats, harmless: Floats) -> Floats:
    """Return the largest real part of the eigenvalues, or Gershgorin's bound if that is
    `harmless`.
    """
    diagonals = np.diagonal(matrices, axis1=1, axis2=2)
    growth = (np.abs(matrices).sum(axis=1) - np.abs(diagonals) + diagonals).max(axis=1)
    unsure = growth > harmless
    growth[unsure] = np.linalg.eigvals(matrices[unsure]).real.max(axis=1)
    return growth
