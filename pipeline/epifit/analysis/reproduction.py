"""Reproduction numbers from the next-generation matrix, and how they respond to a parameter.

R is the spectral radius of K = F·V⁻¹ at the infection-free state (van den Driessche and Watmough
2002). `model.next_generation` derives F and V, and this module evaluates them for batches of
parameter sets.
"""

import math
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy
from scipy.optimize.elementwise import find_root

from epifit.analysis.probes import FlowRates
from epifit.analysis.vector_field import VectorField, solve
from epifit.core.arrays import Flags, Floats, Integers, distinct_rows
from epifit.model import Model
from epifit.model.expressions import symbol
from epifit.model.next_generation import (
    next_generation_matrices,
    spontaneous_flows,
    threshold_flows,
    transmitting,
    uninfected_start,
    without_infection,
)
from epifit.model.numeric import Formulas
from epifit.model.populations import drivers

# The state that a model settles in while nobody is infected.

DIED_OUT = 1e-6  # as a share of the initial population


class InfectionFreeState:
    """The state in which a model settles while nobody is infected.

    Args:
        model: The model.
        formulas: Only the compartments on which these depend have to settle. A count of deaths
            never does.
        held: The names of states that stay at their initial values.
    """

    def __init__(
        self, model: Model, formulas: Iterable[sympy.Expr], held: Collection[str] = ()
    ) -> None:

        start = uninfected_start(model)
        flows = [replace(f, rate=without_infection(model, f.rate)) for f in threshold_flows(model)]
        flows = [flow for flow in flows if flow.source not in held and flow.target not in held]
        needed = {used.name for formula in formulas for used in formula.free_symbols}
        added = needed
        while added := start.keys() & added:
            touching = (f for f in flows if f.source in added or f.target in added)
            added = {used.name for flow in touching for used in flow.rate.free_symbols} - needed
            needed = needed | added
        self.names = [name for name in start if name in needed]
        self.field = VectorField(self.names, flows, model.parameters)
        self._used = [name in needed for name in model.parameters]
        self._start = Formulas([start[name] for name in self.names], model.parameters)

    def start(self, sets: Floats) -> Floats:
        """Return the state at t = 0 by `[set, name]`, had nobody ever been infected."""
        return self._start((len(sets),), *sets.T).T

    def __call__(self, sets: Floats) -> tuple[Floats, Flags]:
        """Return the state by `[set, name]`, and whether it is steady. If not, it is the initial
        state.
        """
        start = self.start(sets)
        if not (self.names and len(sets)):
            return start, np.ones(len(sets), dtype=bool)
        # A search along a parameter that has no say here asks the same thing many times.
        first, copies = distinct_rows(np.hstack([start, sets[:, self._used]]))
        state, steady = (
            result[copies] for result in self.field.steady_states(start[first], sets[first])
        )
        steady &= state.sum(axis=1) > DIED_OUT * start.sum(axis=1)
        return np.where(steady[:, None], state, start), steady


# The next-generation matrix K = F·V⁻¹ in numbers, for many parameter sets or dates at once.


def generation_matrices(new: Floats, transitions: Floats) -> tuple[Floats, Integers]:
    """Return the next-generation matrix K = F·V⁻¹ for the compartments that new infections enter,
    and the indices of those compartments.

    K is infinite where some infection never ends, and NaN where F or V is undefined.

    Args:
        new, transitions: F and V by `[row, n, n]`, per unit of time.
    """
    rows, size, _ = new.shape
    entered = np.flatnonzero(np.nan_to_num(new).any(axis=(0, 2)))
    if not len(entered):
        entered = np.zeros(1, dtype=int)
    arrivals = np.broadcast_to(np.eye(size)[:, entered], (rows, size, len(entered)))
    with np.errstate(all="ignore"):
        stays = solve(transitions, arrivals)
        generation = new[:, entered] @ stays
        # A negative stay is that in a compartment which grows by itself, and so never empties.
        endless = (stays < -1e-9 * np.abs(stays).max(axis=1, keepdims=True)).any(axis=(1, 2))
    generation[endless | ~np.isfinite(generation).all(axis=(1, 2))] = np.inf
    generation[~(np.isfinite(new) & np.isfinite(transitions)).all(axis=(1, 2))] = np.nan
    return generation, entered


def spectral_radius(matrices: Floats) -> Floats:
    """Return the largest absolute eigenvalue of each of the `matrices[row, n, n]`."""
    radius = np.abs(matrices[:, 0, 0])
    if matrices.shape[1] > 1:
        solved = np.isfinite(radius)
        radius[solved] = np.abs(np.linalg.eigvals(matrices[solved])).max(axis=1)
    return radius


def reachable(links: Flags) -> Flags:
    """Return whether compartment i can be reached from compartment j, with the shape `[set, i, j]`.

    `links[set, to, from]` says which compartments are directly joined. Every compartment reaches
    itself.
    """
    reach = (links | np.eye(links.shape[1], dtype=bool)).astype(np.float32)
    for _ in range((links.shape[1] - 1).bit_length()):
        reach = np.sign(reach @ reach)
    return reach > 0


# Reproduction numbers: the spectral radius of the next-generation matrix F·V⁻¹.

FOR_THE_START = (
    "That is for the strains and groups that are infected at the start, with any state that is not "
    "people at its initial value. In the long run, with all of them present and settled,"
)


class ReproductionNumbers:
    """The reproduction numbers of a `model`, R = ρ(F·V⁻¹).

    The methods take parameter sets by `[set, parameter]`, in the order and the units of the model.
    They differ in the state at which they evaluate F and V.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._infected = model, transmitting(model)
        new, transitions = next_generation_matrices(model, self._infected)
        entries = {
            (which, *place): entry
            for which, matrix in enumerate((new, transitions))
            for place, entry in matrix.todok().items()
        }
        self._entries, self._places = (
            [*entries.values()],
            np.array([*entries], int).reshape(-1, 3).T,
        )
        self._state = InfectionFreeState(model, self._entries)
        self._matrices = Formulas(self._entries, [*self._state.names, *model.parameters])

    def __call__(
        self, parameter_sets: Floats, measure: Callable[[Floats], Floats] | None = None
    ) -> dict[str, Floats]:
        """Return each number that the model declares, by `[set]`.

        A number is infinite if some infection never ends, and NaN if it is undefined.

        Args:
            measure: One of the methods below. By default, `basic`.
        """
        variants, measure = self._variants(parameter_sets), measure or self.basic
        return {name: measure(sets) for name, sets in variants.items()}

    def unsettled(self, parameter_sets: Floats) -> list[str]:
        """Return the names of the numbers for which the population has no steady state.

        Such a number is taken at the initial state.
        """
        variants = self._variants(parameter_sets)
        return [name for name, sets in variants.items() if not self._held(sets)[1].all()]

    def _variants(self, parameter_sets: Floats) -> dict[str, Floats]:
        variants, column = {}, self._model.column
        for name, number in self._model.reproduction_numbers.items():
            variants[name] = sets = parameter_sets.copy()
            sets[:, [column(changed) for changed in number.set]] = list(number.set.values())
        return variants

    def basic(self, sets: Floats) -> Floats:
        """R0 of the strains that are present at t = 0.

        Variables that are not people, such as awareness, keep their initial values.
        """
        states = self._state.start(sets)
        states[:, [self._state.names.index(n) for n in self._held.names]] = self._held(sets)[0]
        return self._at(states, sets, self._seeded(sets))

    def before_settling(self, sets: Floats) -> Floats:
        """R0 in the initial population, before births, deaths or vaccination have changed it."""
        return self._at(self._state.start(sets), sets, self._seeded(sets))

    def as_given(self, sets: Floats) -> Floats:
        """R at the disease-free equilibrium. This value decides whether any strain can invade."""
        return self._at(self._state(sets)[0], sets)

    def at_start(self, sets: Floats) -> Floats:
        """R in the model's initial state, allowing for the people who are immune then."""
        columns = [self._model.compartments.index(name) for name in self._state.names]
        return self._at(self._model.initial_values(sets)[:, columns], sets)

    @cached_property
    def _held(self) -> InfectionFreeState:
        held = set(drivers(self._model)).intersection(self._state.names)
        return InfectionFreeState(self._model, self._entries, held) if held else self._state

    @cached_property
    def _seeds(self) -> Formulas:
        model, start = self._model, self._model.initial_state()
        sizes = {name: start[name] for name in self._infected}
        for flow in spontaneous_flows(model):
            if flow.target in sizes:
                sizes[flow.target] += without_infection(model, flow.rate)
        by_symbol = {symbol(name): size for name, size in start.items()}
        return Formulas([size.xreplace(by_symbol) for size in sizes.values()], model.parameters)

    def _seeded(self, sets: Floats) -> Flags:
        """Return by `[set, infected]` which compartments hold or import anybody at t = 0, or
        else all.
        """
        seeded = self._seeds((len(sets),), *sets.T).T > 0
        return seeded | ~seeded.any(axis=1, keepdims=True)

    def _at(self, states: Floats, sets: Floats, seeded: Flags | None = None) -> Floats:
        size = len(self._infected)
        if not size:
            return np.zeros(len(sets))
        both = np.zeros((len(sets), 2, size, size))
        both[:, *self._places] = self._matrices((len(sets),), *states.T, *sets.T).T
        new, transitions = both.swapaxes(0, 1)
        if seeded is not None and not seeded.all():
            paths = reachable((new != 0) | (transitions != 0)) & seeded[:, None]
            reached = np.asarray(paths.any(axis=2))
            new = np.where(reached[:, None], new, 0)
            transitions = np.where(reached[:, None], transitions, np.eye(size))
        return spectral_radius(generation_matrices(new, transitions)[0])


def implausibility(number: float) -> list[str]:
    """Return a warning, in a list, if a reproduction `number` is too large for any real disease."""
    if not 100 < number < math.inf:
        return []
    return [
        f"With these values the first case infects {number:,.0f} others, far more than in any "
        "known disease, so the results describe no real epidemic. Check the units of the "
        "transmission rate, and whether it should be divided by the population."
    ]


# How R answers to one parameter: its elasticity, and the value at which R is 1.

Measure = Callable[[Floats], Floats]  # a value for each parameter set

# Five-point differences in the logarithm, whose error is below the last digit shown.
STEP, NODES, WEIGHTS = 1e-3, np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12
NO_EFFECT = 1e-7
DECADES = 12  # searched on either side of the present value


def elasticities(model: Model, measure: Measure) -> dict[str, float]:
    """Return ∂ log R / ∂ log p for each parameter p of the `model`, where `measure` gives R."""
    values, count = model.default_parameters(), len(model.parameters)
    sets = values * np.exp(STEP * NODES[:, None, None] * np.eye(count))
    with np.errstate(all="ignore"):
        slopes = WEIGHTS @ np.log(measure(sets.reshape(-1, count))).reshape(-1, count) / STEP
    slopes[np.abs(slopes) < NO_EFFECT] = 0
    return dict(zip(model.parameters, slopes.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Crossings:
    """The value of a parameter at which R is 1, for each parameter set.

    Attributes:
        values: The value, or NaN if there is none.
        rising: Whether R is above 1 at larger values.
        starts_above: Whether R is above 1 at the present value.
    """

    values: Floats
    rising: Flags
    starts_above: Flags


def critical_values(
    model: Model, measure: Measure, parameter: str, sets: Floats, points: int = 60
) -> Crossings:
    """Return the value of a parameter at which R = 1, for each parameter set.

    Of several such values, the nearest to the present one is taken. No flow may become negative.

    The root is bracketed on a grid, and then refined by Chandrupatla's method.

    Args:
        measure: A function from `[set, parameter]` to R.
        parameter: The name of the parameter to change.
        sets: The present values, by `[set, parameter]`.
        points: The number of points in the grid.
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
    signs.ravel()[valid] = np.sign(excess(*(part[valid] for part in flat)))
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
