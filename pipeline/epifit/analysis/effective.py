"""The effective reproduction number Rt, overall and by group."""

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
from epifit.model.expressions import symbol
from epifit.model.next_generation import current_generation_matrices
from epifit.model.parts import Labels, parts_of, strata_apart
from epifit.model.strata import bare, indexed

# Rt: the cases that one of the present cases would cause, if all stayed as it is at time t.

WEAK_LINK = 0.01  # of the infections that a case causes
# A loop through a vector or through water may be weak one way only because its units are.
LEAST_OF_THE_WHOLE = 0.95


def rt_formulas(model: Model) -> list[sympy.Expr]:
    """The entries of F and V, then the infected, for a simulator. None without infection."""
    if not any(flow.infection for flow in model.flows):
        return []
    new, transitions, names = current_generation_matrices(model)
    return [*new, *transitions, *map(symbol, names)]


def rt_from(entries: Floats) -> Floats:
    """From the values of `rt_formulas`, along the first axis.

    Where all the infected types infect each other, it is ρ(K). Otherwise they fall into classes,
    such as strains or districts, and it is the mean of their numbers, weighted by new infections.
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


def growth_rate_from(entries: Floats) -> Floats:
    """The rate at which infections would then grow: the largest real eigenvalue of F − V.

    Args:
        entries: The values of `rt_formulas`, by `[entry, draw]`.
    """
    size = math.isqrt(len(entries) // 2)
    new, transitions = entries[:-size].T.reshape(-1, 2, size, size).swapaxes(0, 1)
    solved = np.isfinite(entries).all(axis=0)
    rates = np.full(len(new), np.nan)
    rates[solved] = np.linalg.eigvals((new - transitions)[solved]).real.max(axis=1)
    return rates


def _by_class(generation: Floats, incidence: Floats, whole: Floats) -> Floats:
    """A case counts for ρ(K) of its own class, and for those whom it infects in the others."""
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
    """Those that a study's model declares. `sets` are `[set, parameter]`."""

    def __init__(self, model: Model) -> None:
        self._model, self._parts = model, parts_of(model) if strata_apart(model) else []
        self._numbers = [
            ReproductionNumbers(each) for each in [p.model for p in self._parts] or [model]
        ]

    def __call__(self, sets: Floats, measure: str = "basic") -> dict[str, Floats]:
        """`measure` names a method of `ReproductionNumbers`."""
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
        own = [parts.sets(self._model, sets) for parts in self._parts] or [sets]
        found = (
            n
            for number, part in zip(self._numbers, own, strict=True)
            for n in number.unsettled(part)
        )
        return list(dict.fromkeys(map(bare, found)))


class EffectiveNumbers:
    """`entries` are the values of its `formulas`, along the first axis. No infection, no formulas.

    Over groups that never meet, Rt and the growth rate are means, weighted by new infections.
    """

    def __init__(self, model: Model) -> None:
        own: dict[Labels, list[sympy.Expr]] = {}
        for parts in parts_of(model) if strata_apart(model) else ():
            formulas = rt_formulas(parts.model)
            own |= {labels: [parts.of_group(labels, f) for f in formulas] for labels in parts.names}
        own = {labels: each for labels, each in own.items() if each} or {(): rt_formulas(model)}
        self.groups, self.formulas = list(own), [f for each in own.values() for f in each]
        self._cuts = np.cumsum([len(each) for each in own.values()])[:-1]

    def by_group(self, entries: Floats) -> Floats:
        """`[group, ...]`"""
        return np.array([rt_from(each) for each in np.split(entries, self._cuts)])

    def growth_rates(self, entries: Floats) -> Floats:
        """`[group, draw]`"""
        return np.array([growth_rate_from(each) for each in np.split(entries, self._cuts)])

    def overall(self, by_group: Floats, entries: Floats) -> Floats:
        if len(by_group) == 1:
            return by_group[0]
        weights = np.array([_incidence(each) for each in np.split(entries, self._cuts)]) + 1e-300
        return (by_group * weights).sum(axis=0) / weights.sum(axis=0)


def _incidence(entries: Floats) -> Floats:
    size = math.isqrt(len(entries) // 2)
    new = entries[: size**2].reshape(size, size, *entries.shape[1:])
    return np.maximum((new.sum(axis=0) * entries[-size:]).sum(axis=0), 0)
