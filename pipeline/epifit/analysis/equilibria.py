"""The equilibria of a model, with and without infection, and their stability.

Endemic states are found in two ways: by letting outbreaks settle, and by following the branch that
leaves the disease-free state at R = 1. The second way also finds unstable states.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd
import sympy
from scipy.linalg import null_space

from epifit.analysis.probes import probe_states
from epifit.analysis.reproduction import InfectionFreeState, ReproductionNumbers, critical_values
from epifit.analysis.vector_field import VectorField
from epifit.core.arrays import Flags, Floats
from epifit.model import Model
from epifit.model.expressions import TIME, symbol
from epifit.model.next_generation import importing_flows, threshold_model
from epifit.model.populations import populations
from epifit.model.schema import Parameter

Stability = Literal["stable", "unstable", "neutral"]

# An eigenvalue is zero below these shares of the median and of the largest.
ZERO_EIGENVALUE = 1e-9, 1e-12


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A state in which nothing changes.

    Attributes:
        kind: "disease-free" or "endemic".
        state: The size of each compartment.
        eigenvalues: The Jacobian's eigenvalues, per unit of time, without the zeros of conserved
            totals.
        stability: "stable", "unstable" or "neutral".
    """

    kind: Literal["disease-free", "endemic"]
    state: pd.Series
    eigenvalues: np.typing.NDArray[np.complex128]
    stability: Stability


class Dynamics:
    """The differential equations of a `model`, with the totals that never change, for finding
    equilibria.

    Rates that depend on t are held at t = 0. A compartment that only fills, such as the dead, is
    left out. States are by `[set, name]`, and parameter sets by `[set, parameter]`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        flows = [replace(f, rate=f.rate.xreplace({TIME: sympy.S.Zero})) for f in model.flows]
        whole = VectorField(model.compartments, flows, model.parameters)
        laws = _conservation_laws(model, whole)
        used = {symbol.name for flow in flows for symbol in flow.rate.free_symbols}
        self._kept = np.isin(model.compartments, list(used)) | (np.abs(laws) > 1e-6).any(axis=0)
        self.names = [n for n, kept in zip(model.compartments, self._kept, strict=True) if kept]
        self.tallies = [name for name in model.compartments if name not in self.names]
        self.field = VectorField(self.names, flows, model.parameters) if self.tallies else whole
        self.laws = laws[:, self._kept]  # each row weights a total that never changes
        self.infected = np.isin(self.names, model.infected)
        self._free = null_space(self.laws) if len(laws) else np.eye(len(self.names))

    def starts(self, sets: Floats) -> Floats:
        """Return the initial state of each of the parameter `sets`."""
        return self.model.initial_values(sets)[:, self._kept]

    def infection_free(self, sets: Floats) -> tuple[Floats, Flags]:
        """Return the infection-free state of each of the `sets`, and whether that state is
        steady.
        """
        states = np.zeros((len(sets), len(self.names)))
        states[:, ~self.infected], steady = self._infection_free(sets)
        return states, steady

    def eigenvalues(self, states: Floats, sets: Floats) -> np.typing.NDArray[np.complex128]:
        """Return the eigenvalues at the `states` by `[set, eigenvalue]`, the largest real part
        first.

        They are NaN where the Jacobian is undefined.
        """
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
        """Return the equilibrium at one steady `state`, for one parameter set of `values`."""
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
    """Return orthonormal weights w for which w·f(x) = 0 in every state, at the model's values."""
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


# The endemic states as one parameter changes, followed by pseudo-arclength continuation.
#
# Steps are relative to each compartment's size, so that the few who are infected near R = 1 count
# for as much as the many who are not, and the path cannot fall back onto the infection-free state.

# As shares of the population:
FIRST_LEVEL, NEGLIGIBLE = 1e-9, 1e-14
LONGEST_STEP, SHORTEST_STEP, MAX_POINTS = 0.25, 1e-5, 2000
PARAMETER_SCALE = 0.2  # it takes shorter steps, which makes for a smooth diagram
CONVERGED, MAX_CORRECTIONS, DIFFERENCE = 1e-9, 8, 1e-6


class Branch:
    """The endemic states as one parameter changes, by pseudo-arclength continuation (Keller 1977).

    A point on the branch is a state, followed by the parameter's value.

    Args:
        dynamics: The model.
        parameter: The name of the parameter that changes.
    """

    def __init__(self, dynamics: Dynamics, parameter: str) -> None:
        self._dynamics, self._parameter = dynamics, parameter
        start = dynamics.starts(dynamics.model.default_parameters())
        self._population = max(float(start.sum()), 1.0)

    def sets(self, values: Floats) -> Floats:
        """Return a full parameter set for each of the parameter's `values`."""
        return self._dynamics.model.parameter_sets([self._parameter], values[:, None])

    def follow(self, origin: Floats, direction: Floats) -> Iterator[Floats]:
        """Yield points along the curve of endemic equilibria, starting from the point `origin`,
        where R = 1.

        `direction` says which way to go.
        """
        yield origin
        infected = np.append(self._dynamics.infected, False)
        first = origin + FIRST_LEVEL * self._population * np.append(direction, 0)
        tangent, step = infected / np.sqrt(infected.sum()), LONGEST_STEP
        point = self._corrected(first, infected * first / np.linalg.norm(first[infected]))
        for _ in range(MAX_POINTS):
            if point is None or point[infected].sum() < FIRST_LEVEL * self._population / 2:
                return
            yield point
            turned = np.linalg.svd(self._linearised(point)[1])[2][-1]
            tangent, last = turned * np.sign(turned @ tangent), point
            while step > SHORTEST_STEP:
                guess = last + step * self._scales(last) * tangent / np.abs(tangent).max()
                point = self._corrected(guess, tangent)
                if point is not None:
                    break
                step /= 2
            step = min(2 * step, LONGEST_STEP)

    def between(self, before: Floats, after: Floats, value: float) -> Floats | None:
        """Return the equilibrium at a `value` of the parameter, between two known points of the
        curve. None if not found.
        """
        guess = before + (after - before) * (value - before[-1]) / (after[-1] - before[-1])
        point = self._corrected(guess, np.eye(len(guess))[-1], patience=4)
        return None if point is None else point[:-1]

    def _corrected(self, point: Floats, held: Floats, patience: int = 1) -> Floats | None:
        """Return the point after Newton's method at right angles to `held`, or None if that
        fails.
        """
        for _ in range(patience * MAX_CORRECTIONS):
            misses, slopes = self._linearised(point)
            if not (np.isfinite(misses).all() and np.isfinite(slopes).all()):
                return None
            move = np.linalg.lstsq(np.vstack([slopes, held]), np.append(-misses, 0))[0]
            point = point + move * self._scales(point)
            empty = np.append(np.abs(point[:-1]) < NEGLIGIBLE**1.5 * self._population, False)
            if np.abs(move).max() < CONVERGED:
                point = np.where(empty, 0, point)
                return point if point.min() >= 0 else None
            if np.abs(move).max() > patience * 2 * LONGEST_STEP:
                return None
        return None

    def _scales(self, point: Floats) -> Floats:
        sizes = np.maximum(np.abs(point[:-1]), NEGLIGIBLE * self._population)
        return np.append(sizes, PARAMETER_SCALE * abs(point[-1]))

    def _linearised(self, point: Floats) -> tuple[Floats, Floats]:
        """Return the residuals that should be zero, and their slopes in units of `_scales`."""
        dynamics, state = self._dynamics, point[:-1]
        sets = self.sets(point[-1] * np.array([1, 1 + DIFFERENCE, 1 - DIFFERENCE]))
        states = np.tile(state, (3, 1))
        rates, incidence = dynamics.field.rates(states, sets), dynamics.field.incidence
        misses, turnover = rates @ incidence, np.abs(rates[0]) @ np.abs(incidence)
        if len(dynamics.laws):
            misses = np.hstack([misses, (states - dynamics.starts(sets)) @ dynamics.laws.T])
        with np.errstate(all="ignore"):
            by_state = np.vstack([dynamics.field.jacobian(states[:1], sets[:1])[0], dynamics.laws])
            by_parameter = (misses[1] - misses[2]) / (2 * DIFFERENCE * point[-1])
            slopes = np.column_stack([by_state, by_parameter]) * self._scales(point)
            sizes = np.abs(slopes).max(axis=1)
            # Where large flows cancel, their rounding must not pass for a miss.
            sizes[: len(state)] = np.maximum(sizes[: len(state)], turnover)
            sizes[sizes == 0] = 1
            return misses[0] / sizes, slopes / sizes[:, None]


# How endemic states branch off at R = 1: Castillo-Chavez and Song (2004), Theorem 4.1.

SECOND_DIFFERENCE, SINGULAR = 1e-4, 1e-11


@dataclass(frozen=True, eq=False)
class BifurcationCoefficients:
    """The coefficients of Castillo-Chavez and Song (2004), Theorem 4.1.

    On the centre manifold, the number infected y follows y' = a·y²/2 + b·Δp·y, where Δp is the
    change in the parameter. With the equations f, and the left and right null vectors v and w of
    their Jacobian:

        a = Σ vₖ·wᵢ·wⱼ·∂²fₖ/∂xᵢ∂xⱼ        b = Σ vₖ·wᵢ·∂²fₖ/∂xᵢ∂p

    Attributes:
        point: The infection-free state, followed by the parameter's value.
        along: The vector w, scaled to one infected person. The vector v is scaled so that v·w = 1.
    """

    point: Floats
    along: Floats
    a: float
    b: float

    @property
    def direction(self) -> Literal["forward", "backward", "undecided"]:
        """The direction of the bifurcation, from the sign of a."""
        return "forward" if self.a < 0 else "backward" if self.a > 0 else "undecided"


def bifurcation_coefficients(
    dynamics: Dynamics, parameter: str, critical: float
) -> BifurcationCoefficients | None:
    """Return the coefficients at the `critical` value of a `parameter`, where R is 1.

    The result is None where the theorem does not apply, because zero is not a simple eigenvalue.
    """
    values = critical * np.array([[1], [1 + SECOND_DIFFERENCE], [1 - SECOND_DIFFERENCE]])
    sets = dynamics.model.parameter_sets([parameter], values)
    states, steady = dynamics.infection_free(sets)
    jacobians = dynamics.field.jacobian(states, sets)
    if not (steady.all() and np.isfinite(jacobians).all()):
        return None
    vectors = _null_vectors(dynamics, jacobians[0])
    if vectors is None:
        return None
    v, w = vectors
    # The infection-free state may move with the parameter, so this is a total derivative.
    b = v @ (jacobians[1] - jacobians[2]) @ w / (2 * SECOND_DIFFERENCE * critical)
    a = _curvature(dynamics, states[0], sets[0], v, w)
    return BifurcationCoefficients(np.append(states[0], critical), w, a, float(b))


def _null_vectors(dynamics: Dynamics, jacobian: Floats) -> tuple[Floats, Floats] | None:
    infected, (v, w) = dynamics.infected, np.zeros((2, len(jacobian)))
    left, sizes, right = np.linalg.svd(jacobian[np.ix_(infected, infected)])
    if len(sizes) > 1 and sizes[-2] <= SINGULAR * sizes[0]:
        return None
    w[infected] = right[-1] / right[-1].sum()
    v[infected] = left[:, -1] / (left[:, -1] @ w[infected])
    rows = np.vstack([jacobian[~infected], dynamics.laws])
    w[~infected], _, rank, _ = np.linalg.lstsq(rows[:, ~infected], -rows @ w, rcond=SINGULAR)
    met = np.abs(rows @ w).max() <= 1e-8 * (np.abs(rows) @ np.abs(w)).max()
    return (v, w) if met and rank == (~infected).sum() else None


def _curvature(dynamics: Dynamics, state: Floats, values: Floats, v: Floats, w: Floats) -> float:
    """Return Σ v·w·w·∂²f, as the second derivative of v·f along w."""
    y, field = sympy.Dummy(real=True), dynamics.field
    line = {symbol(n): x + slope * y for n, x, slope in zip(field.names, state, w, strict=True)}
    line |= dict(zip(map(symbol, dynamics.model.parameters), map(sympy.Float, values), strict=True))
    terms = np.array(
        [
            weight * float(flow.rate.xreplace(line).diff(y, 2).subs(y, 1e-30))
            for flow, weight in zip(field.flows, field.incidence @ v, strict=True)
            if weight
        ]
    )
    return float(terms.sum()) if abs(terms.sum()) > 1e-9 * np.abs(terms).sum() else 0.0


# The endemic states of a model, stable and unstable.

MULTIPLIER = "transmission multiplier"  # with a space, so that no file can have the name
MOST_ROUTES = 5  # or up to twice as many
BEYOND = 20  # a branch is followed this many times further than it need be, in case it turns back


def with_multiplier(model: Model) -> Model:
    """Return the `model` with one more parameter, which multiplies all infection by contact.

    Infected births are left as they are, because the other births would have to fall to match.
    """
    infecting = [flow for flow in model.flows if flow.infection]
    scaled = [flow for flow in infecting if flow.source] or infecting
    flows = (
        replace(f, rate=symbol(MULTIPLIER) * f.rate) if f in scaled else f for f in model.flows
    )
    parameters = {**model.parameters, MULTIPLIER: Parameter(value=1.0)}
    return replace(model, flows=tuple(flows), parameters=parameters)


def endemic_states(dynamics: Dynamics) -> list[Floats]:
    """Return the endemic equilibria of a model's `dynamics`, the one with the most infected people
    first.
    """
    values = dynamics.model.default_parameters()
    starts = np.vstack([dynamics.starts(values), *outbreaks(dynamics, values)])
    states, found = settle_endemic(dynamics, starts, np.repeat(values, len(starts), axis=0))
    candidates = list(states[found])
    if not importing_flows(dynamics.model):
        candidates += _on_branch(with_multiplier(threshold_model(dynamics.model)))
    distinct: list[Floats] = []
    for state in sorted(candidates, key=lambda state: -state[dynamics.infected].sum()):
        if not any(np.allclose(state, other, 1e-4, 1e-12 * state.sum()) for other in distinct):
            distinct.append(state)
    return distinct


def outbreaks(dynamics: Dynamics, sets: Floats) -> list[Floats]:
    """Return initial states with some people infected, from which to search for endemic equilibria.

    In the first, half of the susceptible are infected. In the others a few are, by all routes
    together and then by each route alone, or by an even spread of them if there are very many.
    """
    clear, names, moves = dynamics.infection_free(sets)[0], np.array(dynamics.names), []
    for flow in (flow for flow in dynamics.field.flows if flow.infection):
        # Infected births take the place of others, so that no conserved total changes.
        group = next(members for members in populations(dynamics.model) if flow.target in members)
        taken = clear * np.isin(names, flow.source or group)
        number = taken.sum(axis=1) if flow.source or taken.any() else clear.sum(axis=1)
        moves.append(number[:, None] * (names == flow.target) - taken)
    together = np.mean(moves, axis=0) if moves else 0
    moves = moves[:: max(len(moves) // MOST_ROUTES, 1)]
    return [clear + together / 2, *(clear + move / 1000 for move in (together, *moves))]


def settle_endemic(
    dynamics: Dynamics, starts: Floats, sets: Floats, near: bool = False
) -> tuple[Floats, Flags]:
    """Return the steady states that the model reaches from the states `starts`, and whether each is
    endemic.

    Args:
        sets: The parameter set of each start.
        near: Whether the starts are already close to their equilibria.
    """
    least = 0 if importing_flows(dynamics.model) else FIRST_LEVEL
    states, found = starts.copy(), np.zeros(len(sets), dtype=bool)
    # Cautious steps never find a state that waves circle around. Bold steps may find any state.
    for cautious in (not near, near):
        ends, at_rest = dynamics.field.steady_states(starts[~found], sets[~found], cautious)
        states[~found] = ends
        found[~found] = at_rest & (ends[:, dynamics.infected].sum(axis=1) > least * ends.sum(1))
    return states, found


def _on_branch(model: Model) -> list[Floats]:
    dynamics, measure = Dynamics(model), ReproductionNumbers(model).as_given
    critical = critical_values(model, measure, MULTIPLIER, model.default_parameters()).values[0]
    coefficients = (
        bifurcation_coefficients(dynamics, MULTIPLIER, critical) if critical > 0 else None
    )
    if coefficients is None:
        return []
    branch, states = Branch(dynamics, MULTIPLIER), []
    for before, after in pairwise(branch.follow(coefficients.point, coefficients.along)):
        crosses = (before[-1] - 1) * (after[-1] - 1) < -1e-20
        if crosses and (state := branch.between(before, after, 1.0)) is not None:
            states.append(state)
        if not min(1, critical) / BEYOND < after[-1] < max(1, critical) * BEYOND:
            break
    return states
