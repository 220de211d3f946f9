"""A whole model as a dynamical system: what it conserves, where it rests, and how stably."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import sympy
from scipy.linalg import null_space

from epifit.analysis.probes import probe_states
from epifit.analysis.reproduction.infection_free import InfectionFreeState
from epifit.analysis.vector_field import VectorField
from epifit.core.arrays import Flags, Floats
from epifit.model import Model
from epifit.model.expressions import TIME, symbol

Stability = Literal["stable", "unstable", "neutral"]

# An eigenvalue is zero below these shares of the median and of the largest.
ZERO_EIGENVALUE = 1e-9, 1e-12


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state at rest.

    Attributes:
        state: The size of each compartment.
        eigenvalues: Of the Jacobian, per unit of time, without the zeros of conserved totals.
        stability: "stable", "unstable" or "neutral".
    """

    kind: Literal["disease-free", "endemic"]
    state: pd.Series
    eigenvalues: np.typing.NDArray[np.complex128]
    stability: Stability


class Dynamics:
    """Rates that depend on t are held at t = 0. A tally, which only ever fills, is left out."""

    def __init__(self, model: Model) -> None:
        self.model = model
        flows = [replace(f, rate=f.rate.xreplace({TIME: sympy.S.Zero})) for f in model.flows]
        whole = VectorField(model.compartments, flows, model.parameters)
        laws = _conservation_laws(model, whole)
        used = {each.name for flow in flows for each in flow.rate.free_symbols}
        self._kept = np.isin(model.compartments, list(used)) | (np.abs(laws) > 1e-6).any(axis=0)
        self.names = [n for n, kept in zip(model.compartments, self._kept, strict=True) if kept]
        self.tallies = [name for name in model.compartments if name not in self.names]
        self.field = VectorField(self.names, flows, model.parameters) if self.tallies else whole
        self.laws = laws[:, self._kept]  # each row weights a total that never changes
        self.infected = np.isin(self.names, model.infected)
        self._free = null_space(self.laws) if len(laws) else np.eye(len(self.names))

    def starts(self, sets: Floats) -> Floats:
        return self.model.initial_values(sets)[:, self._kept]

    def infection_free(self, sets: Floats) -> tuple[Floats, Flags]:
        """The states, and whether each is steady. Spontaneous flows are taken to be off."""
        states = np.zeros((len(sets), len(self.names)))
        states[:, ~self.infected], steady = self._infection_free(sets)
        return states, steady

    def eigenvalues(self, states: Floats, sets: Floats) -> np.typing.NDArray[np.complex128]:
        """`[set, eigenvalue]`, by falling real part. NaN where the Jacobian is undefined."""
        with np.errstate(invalid="ignore"):
            jacobians = self._free.T @ self.field.jacobian(states, sets) @ self._free
        defined = np.isfinite(jacobians).all(axis=(1, 2))
        values = np.full(jacobians.shape[:2], np.nan, dtype=complex)
        values[defined] = np.sort(np.linalg.eigvals(jacobians[defined]), axis=1)[:, ::-1]
        zero = (np.quantile(np.abs(values), [0.5, 1], axis=1).T @ ZERO_EIGENVALUE)[:, None]
        values.real[np.abs(values.real) <= zero] = 0
        if np.iscomplexobj(values):
            values.imag[np.abs(values.imag) <= zero] = 0
        return values

    def equilibrium(self, state: Floats, values: Floats) -> Equilibrium:
        """For one state at rest, and its one parameter set."""
        eigenvalues = self.eigenvalues(state[None], values[None])[0]
        growth = eigenvalues[0].real
        return Equilibrium(
            "endemic" if state[self.infected].any() else "disease-free",
            pd.Series(state, self.names),
            eigenvalues,
            "stable" if growth < 0 else "unstable" if growth > 0 else "neutral",
        )

    @cached_property
    def _infection_free(self) -> InfectionFreeState:
        return InfectionFreeState(self.model, map(symbol, self.names))


def _conservation_laws(model: Model, field: VectorField) -> Floats:
    """Orthonormal weights w with w·f(x) = 0 in every state, at the model's values."""
    states = probe_states(model, 20 * len(model.compartments))
    # At other sizes too: births of μ·N balance deaths only where the total is N.
    states *= 10 ** np.random.default_rng(0).uniform(-6, 0, (len(states), 1))
    rates = field.rates(states, np.repeat(model.default_parameters(), len(states), axis=0))
    rates = rates[np.isfinite(rates).all(axis=1) & rates.any(axis=1)]
    changes = rates / np.abs(rates).max(axis=1, keepdims=True, initial=0) @ field.incidence
    return (
        null_space(np.linalg.qr(changes, "r"), rcond=1e-12).T
        if len(rates)
        else np.eye(len(field.names))
    )
