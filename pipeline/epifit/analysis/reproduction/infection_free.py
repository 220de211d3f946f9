"""The state that a model settles in while nobody is infected."""

from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np
import sympy

from epifit.analysis.vector_field import VectorField
from epifit.core.arrays import Flags, Floats, distinct_rows
from epifit.model import Model
from epifit.model.next_generation import threshold_flows, uninfected_start, without_infection
from epifit.model.numeric import Formulas

DIED_OUT = 1e-6  # as a share of the initial population


class InfectionFreeState:
    def __init__(
        self, model: Model, formulas: Iterable[sympy.Expr], held: Collection[str] = ()
    ) -> None:
        """Only what `formulas` depend on has to settle: a tally of deaths never does.

        Args:
            held: States that stay at their initial values.
        """
        start = uninfected_start(model)
        flows = [replace(f, rate=without_infection(model, f.rate)) for f in threshold_flows(model)]
        flows = [flow for flow in flows if flow.source not in held and flow.target not in held]
        needed = {used.name for formula in formulas for used in formula.free_symbols}
        for _ in start:
            touching = (f for f in flows if start.keys() & needed & {f.source, f.target})
            needed = needed | {used.name for flow in touching for used in flow.rate.free_symbols}
        self.names = [name for name in start if name in needed]
        self.field = VectorField(self.names, flows, model.parameters)
        self._used = [name in needed for name in model.parameters]
        self._start = Formulas([start[name] for name in self.names], model.parameters)

    def start(self, sets: Floats) -> Floats:
        """`[set, name]` at t = 0, had nobody ever been infected."""
        return self._start((len(sets),), *sets.T).T

    def __call__(self, sets: Floats) -> tuple[Floats, Flags]:
        """`[set, name]`, and whether that is steady. If not, it is the initial state."""
        start = self.start(sets)
        if not (self.names and len(sets)):
            return start, np.ones(len(sets), dtype=bool)
        # A search along a parameter that has no say here asks the same thing many times.
        first, copies = distinct_rows(np.hstack([start, sets[:, self._used]]))
        state, steady = (
            each[copies] for each in self.field.steady_states(start[first], sets[first])
        )
        steady &= state.sum(axis=1) > DIED_OUT * start.sum(axis=1)
        return np.where(steady[:, None], state, start), steady
