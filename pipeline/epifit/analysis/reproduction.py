"""Reproduction numbers: the spectral radius of the next-generation matrix F·V⁻¹."""

from contextlib import suppress

import numpy as np
import sympy

from epifit.arrays import Flags, Floats
from epifit.model import Model
from epifit.model.definition import net_flow
from epifit.model.expressions import symbol
from epifit.model.generations import (
    next_generation_matrices,
    threshold_flows,
    transmitting,
    uninfected_start,
    without_infection,
)
from epifit.model.numeric import Formulas

# Implicit Euler steps that lead to the steady state: short ones find its basin, and long ones are
# Newton's method. Unlike Newton's method alone, they keep a closed population's size.
_STEP_SIZES = 10.0 ** np.arange(-2, 16)
_BALANCED = 1e-11
_EMPTY = 1e-14


class ReproductionNumbers:
    """Each number that a model file declares, at the model's infection-free steady state.

    A population that grows or shrinks for ever has no such state; its initial one is used instead.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        start = uninfected_start(model)
        flows = threshold_flows(model)
        change = [without_infection(model, net_flow(name, flows)) for name in start]
        turnover = [
            sum(
                abs(without_infection(model, f.rate)) for f in flows if name in (f.source, f.target)
            )
            for name in start
        ]
        jacobian = [sympy.S(rate).diff(symbol(name)) for rate in change for name in start]
        new, transitions = next_generation_matrices(model, transmitting(model))
        arguments = [*start, *model.parameters]
        self._start = Formulas(start.values(), model.parameters)
        self._balance = Formulas([*change, *turnover], arguments)
        self._jacobian = Formulas(jacobian, arguments)
        self._matrices = Formulas([*new, *transitions], arguments)
        self._infected = new.rows

    def __call__(self, parameter_sets: Floats) -> dict[str, Floats]:
        """A value per set: infinite if some infection never ends, NaN if it is undefined."""
        order, numbers = list(self._model.parameters), {}
        for name, number in self._model.reproduction_numbers.items():
            sets = parameter_sets.copy()
            sets[:, [order.index(changed) for changed in number.set]] = list(number.set.values())
            numbers[name] = self._spectral_radius(self.infection_free_state(sets)[0], sets)
        return numbers

    def infection_free_state(self, sets: Floats) -> tuple[Floats, Flags]:
        """The uninfected compartments by `[set, compartment]`, and whether they are steady."""
        start = self._start((len(sets),), *sets.T).T
        state, size, population = start.copy(), start.shape[1], start.sum(axis=1)
        moving = np.arange(len(sets))
        with np.errstate(all="ignore"):
            for step in _STEP_SIZES:
                here, arguments = state[moving], (*state[moving].T, *sets[moving].T)
                change, turnover = np.hsplit(self._balance((len(moving),), *arguments).T, 2)
                drained = (change <= 0) & (np.abs(here) <= _EMPTY * population[moving, None])
                unsettled = ~((np.abs(change) <= _BALANCED * turnover) | drained).all(axis=1)
                jacobian = self._jacobian((len(moving),), *arguments).T.reshape(-1, size, size)
                moving = moving[unsettled]
                if not len(moving):
                    break
                system = np.eye(size) / step - jacobian[unsettled]
                state[moving] += _solve(system, change[unsettled, :, None])[:, :, 0]
            steady = (state.sum(axis=1) > 1e-6 * population) & (
                state.min(axis=1) > -1e-9 * population
            )
        steady[moving] = False
        return np.where(steady[:, None], state, start), steady

    def _spectral_radius(self, state: Floats, sets: Floats) -> Floats:
        if not self._infected:
            return np.zeros(len(sets))
        entries = self._matrices((len(sets),), *state.T, *sets.T).T
        new, transitions = entries.reshape(-1, 2, self._infected, self._infected).swapaxes(0, 1)
        generation = _solve(transitions, new)  # V⁻¹·F has the eigenvalues of F·V⁻¹
        solved = np.isfinite(generation).all(axis=(1, 2))
        radius = np.where(np.isfinite(entries).all(axis=1), np.inf, np.nan)
        radius[solved] = np.abs(np.linalg.eigvals(generation[solved])).max(axis=1)
        return radius


def _solve(matrices: Floats, right: Floats) -> Floats:
    """`np.linalg.solve`, with NaN for a singular matrix in place of an error for the batch."""
    with suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.solve(matrices, right), dtype=float)
    solutions = np.full(right.shape, np.nan)
    with np.errstate(all="ignore"):
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
    solutions[regular] = np.linalg.solve(matrices[regular], right[regular])
    return solutions
