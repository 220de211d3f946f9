"""The state that a model settles in while nobody is infected."""

from collections.abc import Iterable

import numpy as np
import sympy

from epifit.analysis.linear import solve
from epifit.arrays import Flags, Floats
from epifit.model import Model
from epifit.model.definition import net_flow
from epifit.model.expressions import symbol
from epifit.model.generations import threshold_flows, uninfected_start, without_infection
from epifit.model.numeric import Formulas

FIRST_STEP, LONGEST_STEP, MAX_STEPS = 1e-2, 1e15, 120
BALANCED = 1e-11  # a compartment's net change over its turnover
# As shares of the initial population:
EMPTY, DIED_OUT, RUN_AWAY = 1e-14, 1e-6, 1e9


class InfectionFreeState:
    """Found by implicit Euler steps that lengthen until they are Newton's method.

    Unlike Newton's method alone, they keep the size of a closed population, whose steady states
    are not isolated, and they pass by the unstable ones.
    """

    def __init__(self, model: Model, formulas: Iterable[sympy.Expr]) -> None:
        """Only what `formulas` depend on has to settle: a tally of deaths never does."""
        start, flows = uninfected_start(model), threshold_flows(model)
        change = {name: without_infection(model, net_flow(name, flows)) for name in start}
        needed = {used.name for formula in formulas for used in formula.free_symbols}
        for _ in start:
            needed |= {
                used.name for name in start.keys() & needed for used in change[name].free_symbols
            }
        self.names = [name for name in start if name in needed]
        turnover = [
            sum(
                abs(without_infection(model, f.rate)) for f in flows if name in (f.source, f.target)
            )
            for name in self.names
        ]
        variables = [symbol(name) for name in self.names]
        jacobian = [change[name].diff(variable) for name in self.names for variable in variables]
        arguments = [*self.names, *model.parameters]
        self._start = Formulas([start[name] for name in self.names], model.parameters)
        self._balance = Formulas([*(change[name] for name in self.names), *turnover], arguments)
        self._jacobian = Formulas(jacobian, arguments)
        self._linear = not any(entry.has(*variables) for entry in jacobian)

    def __call__(self, sets: Floats) -> tuple[Floats, Flags]:
        """`[set, name]`, and whether that is steady. If not, it is the initial state."""
        start = self._start((len(sets),), *sets.T).T
        if not self.names:
            return start, np.ones(len(sets), dtype=bool)
        state, population = start.copy(), start.sum(axis=1)
        steady, moving = np.zeros(len(sets), dtype=bool), np.arange(len(sets))
        steps = np.full(len(sets), FIRST_STEP)
        with np.errstate(all="ignore"):
            for _ in range(MAX_STEPS):
                here = state[moving]
                here[np.abs(here) <= EMPTY * population[moving, None]] = 0
                balance = self._balance((len(moving),), *here.T, *sets[moving].T).T
                change, turnover = np.hsplit(balance, 2)
                settled = (np.abs(change) <= BALANCED * turnover).all(axis=1)
                steady[moving[settled]] = True
                going = ~settled & (np.abs(here).sum(axis=1) < RUN_AWAY * population[moving])
                if not len(moving := moving[going]):
                    break
                state[moving], steps[moving] = self._step(
                    here[going], change[going], sets[moving], steps[moving]
                )
            steady &= state.sum(axis=1) > DIED_OUT * population
            steady &= state.min(axis=1) > -DIED_OUT * population
        return np.where(steady[:, None], state, start), steady

    def _step(
        self, state: Floats, change: Floats, sets: Floats, steps: Floats
    ) -> tuple[Floats, Floats]:
        size = len(self.names)
        jacobian = self._jacobian((len(sets),), *state.T, *sets.T).T.reshape(-1, size, size)
        if not self._linear:
            # A step longer than the time to grow would run backwards, to an unstable state.
            growth = np.linalg.eigvals(np.nan_to_num(jacobian)).real.max(axis=1)
            steps = np.where(growth > 0, np.minimum(steps, 0.5 / growth), steps)
        moves = solve(np.eye(size) / steps[:, None, None] - jacobian, change[:, :, None])
        return state + moves[:, :, 0], np.minimum(10 * steps, LONGEST_STEP)
