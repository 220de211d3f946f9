"""R0 and Rt of a model whose groups may never meet. Then each has its own, from small matrices."""

import math

import numpy as np
import sympy

from epifit.analysis.reproduction.effective import growth_rate_from, rt_formulas, rt_from
from epifit.analysis.reproduction.numbers import ReproductionNumbers
from epifit.core.arrays import Floats
from epifit.model import Model
from epifit.model.derived.parts import Labels, parts_of, strata_apart
from epifit.model.strata.groups import bare, indexed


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
            n for each, part in zip(self._numbers, own, strict=True) for n in each.unsettled(part)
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
