"""The effective reproduction number Rt and the growth rate, overall and by group.

Rt is the number of cases that one present case would cause, if everything stayed as it is at the
time t. It is the spectral radius of F·V⁻¹ in the state at that time.
"""

import math

import numpy as np
import sympy

from epifit.analysis.reproduction import (
    ReproductionNumbers,
    generation_matrices,
    reachable,
    spectral_radius,
)
from epifit.core.arrays import Floats
from epifit.model import Model
from epifit.model.expressions import TIME, symbol
from epifit.model.next_generation import current_generation_matrices
from epifit.model.numeric import Formulas
from epifit.model.parts import Labels, parts_of, strata_apart
from epifit.model.strata import bare, indexed

WEAK_LINK = 0.01  # of the infections that a case causes
# A loop through a vector or through water may be weak one way only because its units are.
LEAST_OF_THE_WHOLE = 0.95


def rt_formulas(model: Model) -> list[sympy.Expr]:
    """Return the formulas from which Rt is computed: the entries of the next-generation matrices F
    and V, and then the infected compartments.

    The list is empty for a `model` without infection.
    """
    if not any(flow.infection for flow in model.flows):
        return []
    new, transitions, names = current_generation_matrices(model)
    return [*new, *transitions, *map(symbol, names)]


def rt_from(entries: Floats) -> Floats:
    """Return Rt from `entries`, which has the values of `rt_formulas` along its first axis.

    Where all the types of infected people infect each other, Rt is ρ(F·V⁻¹). Otherwise they fall
    into classes, such as strains or districts. Rt is then the mean of the classes' numbers,
    weighted by their new infections.
    """
    size, rows = math.isqrt(len(entries) // 2), entries.reshape(len(entries), -1).T
    new, transitions = rows[:, :-size].reshape(-1, 2, size, size).swapaxes(0, 1)
    generation, entered = generation_matrices(new, transitions)
    rt = spectral_radius(generation)
    if len(entered) > 1:
        solved = np.isfinite(rt)
        infected = np.maximum(rows[solved, -size:, None], 0)
        incidence = (new[solved][:, entered] @ infected)[:, :, 0]
        rt[solved] = _by_class(generation[solved], incidence, rt[solved])
    return rt.reshape(entries.shape[1:])


def growth_from(entries: Floats) -> tuple[Floats, Floats]:
    """Return each infected compartment's growth rate, and the infections that it causes.

    Compartments that infect each other form a class, such as a strain or a district. A class grows
    at the largest real eigenvalue of its own part of F − V. Both results are by `[compartment,
    draw]`, per unit of time.

    Args:
        entries: The values of `rt_formulas`, by `[entry, draw]`.
    """
    size, solved = math.isqrt(len(entries) // 2), np.isfinite(entries).all(axis=0)
    new, transitions = entries[:-size, solved].T.reshape(-1, 2, size, size).swapaxes(0, 1)
    generation, entered = generation_matrices(new, transitions)
    change, own = new - transitions, np.empty((len(new), size))
    own[:] = np.linalg.eigvals(change).real.max(axis=1)[:, None]
    if (
        len(entered) > 1
        and len(new)
        and np.isfinite(typical := np.median(generation, axis=0)).all()
    ):
        reach = reachable((typical > WEAK_LINK * typical.sum(axis=0))[None])[0]
        classes = np.unique(reach & reach.T, axis=0)
        largest = max(spectral_radius(typical[np.ix_(c, c)][None])[0] for c in classes)
        if largest >= LEAST_OF_THE_WHOLE * spectral_radius(typical[None])[0]:
            moves = np.median(-transitions, axis=0)
            onward = reachable((moves > WEAK_LINK * np.abs(moves.diagonal()))[None])[0]
            for members in classes:
                inside = np.flatnonzero(onward[:, entered[members]].any(axis=1))
                part = change[:, inside][:, :, inside]
                own[:, inside] = np.linalg.eigvals(part).real.max(axis=1)[:, None]
    rates, caused = np.full((2, size, entries.shape[1]), np.nan)
    rates[:, solved] = own.T
    caused[:, solved] = np.maximum(new.sum(axis=1).T * entries[-size:, solved], 0)
    return rates, caused


def rt_at_growth(model: Model, sets: Floats, rates: Floats) -> Floats:
    """Return the Rt at which a `model`'s infections would grow at each of some `rates`.

        Rt = ρ(F·V⁻¹) / ρ(F·(V + r·I)⁻¹)

    This is the Euler-Lotka equation (Wallinga and Lipsitch 2007), for the model's own generation
    time. Rt is 0 for a fall that is faster than the model allows. The result is `[set, rate]`.

    Args:
        sets: The values of the parameters: `[set, parameter]`.
        rates: The growth rates r, per unit of the model's time.
    """
    new, transitions, names = current_generation_matrices(model)
    formulas = Formulas([*new, *transitions], [*model.parameters, *model.compartments, TIME.name])
    entries = formulas((len(sets),), *sets.T, *model.initial_values(sets).T, np.zeros(1))
    new, transitions = entries.T.reshape(-1, 2, 1, len(names), len(names)).swapaxes(0, 1)
    slowest = np.linalg.eigvals(transitions).real.min(axis=-1)
    shifts = np.maximum(np.append(0, rates), -0.999 * slowest)[..., None, None] * np.eye(len(names))
    radii = np.abs(np.linalg.eigvals(new @ np.linalg.inv(transitions + shifts))).max(axis=-1)
    return radii[:, :1] / radii[:, 1:]


def _by_class(generation: Floats, incidence: Floats, whole: Floats) -> Floats:
    """Return the mean offspring: ρ(K) of a case's own class, plus those whom it infects in
    others.
    """
    reach = reachable(generation > WEAK_LINK * generation.sum(axis=1, keepdims=True))
    together = reach & reach.mT
    if together.all():
        return whole
    radii = np.zeros_like(incidence)
    for first in range(incidence.shape[1]):
        members = together[:, first]
        leads = members.argmax(axis=1) == first
        within = generation[leads] * (members[leads, :, None] & members[leads, None])
        radii[leads] += members[leads] * spectral_radius(within)[:, None]
    offspring, total = radii + (generation * ~together).sum(axis=1), incidence.sum(axis=1)
    apart = (total > 0) & (radii.max(axis=1) >= LEAST_OF_THE_WHOLE * whole)
    mean = (offspring * incidence).sum(axis=1) / np.where(apart, total, 1)
    return np.where(apart, np.minimum(mean, whole), whole)


# R0 and Rt of a model whose groups may never meet. Then each has its own, from small matrices.


class DeclaredNumbers:
    """The reproduction numbers that a study's `model` declares.

    If its groups never meet, each group has its own numbers, from small matrices.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._parts = model, parts_of(model) if strata_apart(model) else []
        self._numbers = [
            ReproductionNumbers(part) for part in [p.model for p in self._parts] or [model]
        ]

    def __call__(self, sets: Floats, measure: str = "basic") -> dict[str, Floats]:
        """Return each number by its name, for parameter `sets[set, parameter]`.

        Args:
            measure: The name of a method of `ReproductionNumbers`.
        """
        if not self._parts:
            return self._numbers[0](sets, getattr(self._numbers[0], measure))
        found: dict[str, Floats] = {}
        for parts, numbers in zip(self._parts, self._numbers, strict=True):
            for name, values in numbers(
                parts.sets(self._model, sets), getattr(numbers, measure)
            ).items():
                names = (indexed(name, labels) for labels in parts.names)
                found |= zip(names, values.reshape(len(sets), -1).T, strict=True)
        return {name: found[name] for name in self._model.reproduction_numbers}

    def unsettled(self, sets: Floats) -> list[str]:
        """Return the reproduction numbers that lack a disease-free equilibrium for some of the
        parameter `sets`.
        """
        own = [parts.sets(self._model, sets) for parts in self._parts] or [sets]
        found = (
            n
            for number, part in zip(self._numbers, own, strict=True)
            for n in number.unsettled(part)
        )
        return list(dict.fromkeys(map(bare, found)))


class EffectiveNumbers:
    """Rt and the growth rate of a `model`.

    The methods take `entries`, which has the values of the attribute `formulas` along its first
    axis. A model without infection has no formulas.
    """

    def __init__(self, model: Model) -> None:
        own: dict[Labels, list[sympy.Expr]] = {}
        for parts in parts_of(model) if strata_apart(model) else ():
            formulas = rt_formulas(parts.model)
            own |= {labels: [parts.of_group(labels, f) for f in formulas] for labels in parts.names}
        own = {labels: listed for labels, listed in own.items() if listed} or {
            (): rt_formulas(model)
        }
        self.groups, self.formulas = list(own), [f for listed in own.values() for f in listed]
        infected = (
            f for listed in own.values() for f in listed[2 * math.isqrt(len(listed) // 2) ** 2 :]
        )
        self._infected = list(map(str, infected))
        self._cuts = np.cumsum([len(listed) for listed in own.values()])[:-1]

    def by_group(self, entries: Floats) -> Floats:
        """Rt of each group of people that has no contact with the other groups, with the shape
        `[group, ...]`.
        """
        return np.array([rt_from(part) for part in np.split(entries, self._cuts)])

    def growth(self, entries: Floats) -> tuple[Floats, dict[str, Floats]]:
        """Return the growth rate of all infections by `[draw]`, and that of each infected
        compartment.

        The first is the mean of the others, weighted by the infections that each compartment
        causes.
        """
        parts = np.split(entries, self._cuts)
        rates, caused = map(np.vstack, zip(*map(growth_from, parts), strict=True))
        overall = (rates * (caused + 1e-300)).sum(axis=0) / (caused + 1e-300).sum(axis=0)
        return overall, dict(zip(self._infected, rates, strict=True))

    def overall(self, by_group: Floats, entries: Floats) -> Floats:
        """Return the mean of values `by_group` over the groups, weighted by their new
        infections.
        """
        if len(by_group) == 1:
            return by_group[0]
        weights = np.array([_incidence(part) for part in np.split(entries, self._cuts)]) + 1e-300
        return (by_group * weights).sum(axis=0) / weights.sum(axis=0)


def _incidence(entries: Floats) -> Floats:
    size = math.isqrt(len(entries) // 2)
    new = entries[: size**2].reshape(size, size, *entries.shape[1:])
    return np.maximum((new.sum(axis=0) * entries[-size:]).sum(axis=0), 0)
