"""Groups that never meet, such as districts with no travel between them.

Each such group has its own epidemic and its own reproduction number. Finding them lets the solver
and the analysis treat many small models in place of one large one.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.model.definition import Flow, Model
from epifit.model.expressions import symbol
from epifit.model.strata import Strata, bare, indexed

Labels = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Parts:
    """Population groups, such as districts, that have the same equations and no contact with each
    other.

    Attributes:
        model: The model of any one of the groups, with its labels removed from the names.
        names: For each group, the whole model's name for each name in `model`.
    """

    model: Model
    names: dict[Labels, dict[str, str]]

    def sets(self, whole: Model, sets: Floats) -> Floats:
        """Return every group's parameter set, by `[set × group, parameter]`.

        Args:
            whole: The model of all the groups.
            sets: The parameter sets of the whole model, by `[set, parameter]`.
        """
        columns = [
            [whole.column(own[n]) for n in self.model.parameters] for own in self.names.values()
        ]
        return sets[:, np.array(columns, dtype=int)].reshape(-1, len(self.model.parameters))

    def of_group(self, labels: Labels, formula: sympy.Expr) -> sympy.Expr:
        """Return a `formula` of the one-group model, rewritten with the names of the group that has
        these `labels`.
        """
        names = self.names[labels]
        return formula.xreplace(
            {s: symbol(names.get(s.name, s.name)) for s in formula.free_symbols}
        )


@lru_cache(16)
def strata_apart(model: Model) -> tuple[str, ...]:
    """Return the strata of the `model`, such as district, whose groups have no contact with each
    other.

    Every compartment differs by such a stratum, and no flow or event involves two of its groups.
    """
    strata = model.strata
    if not strata.groups:
        return ()
    cells = {name: strata.cell_of(name) for name in (*model.compartments, *model.parameters)}
    apart = {s for s, groups in strata.groups.items() if len(groups) > 1}
    apart = {s for s in apart if all(s in cells[name] for name in model.compartments)}
    together = [(f.source, f.target, f.rate) for f in model.flows]
    together += [(e.source, e.target, e.size) for e in model.events]
    together += [(name, None, start) for name, start in model.initial.items()]
    for source, target, formula in together if apart else ():
        used = [cells.get(str(name), {}) for name in (source, target, *formula.free_symbols)]
        apart = {s for s in apart if len({cell[s] for cell in used if s in cell}) <= 1}
    return strata.ordered(apart)


def group_of(model: Model, name: str) -> Labels:
    """Return the labels in a `name`, such as S[north], for the strata whose groups have no contact
    with each other.
    """
    cell = model.strata.cell_of(name)
    return tuple(cell[stratum] for stratum in strata_apart(model) if stratum in cell)


@lru_cache(16)
def parts_of(model: Model) -> list[Parts]:
    """Return the separate groups of a `model`, collected by their equations. Events are left
    out.
    """
    apart, flows, members = strata_apart(model), defaultdict(list), defaultdict(list)
    for flow in model.flows:
        flows[group_of(model, str(flow.source or flow.target))].append(flow)
    for name in model.compartments:
        members[group_of(model, name)].append(name)
    alike: dict[object, Parts] = {}
    for labels, compartments in members.items():
        part, names = _part(model, compartments, flows[labels], apart)
        key = part.flows, tuple(part.initial.items())
        alike.setdefault(key, Parts(part, {})).names[labels] = names
    return list(alike.values())


def _part(
    model: Model, compartments: list[str], flows: list[Flow], apart: tuple[str, ...]
) -> tuple[Model, dict[str, str]]:
    formulas = [*(flow.rate for flow in flows), *(model.initial[name] for name in compartments)]
    used = {symbol.name for formula in formulas for symbol in formula.free_symbols}
    parameters = sorted(used & model.parameters.keys(), key=model.column)
    short = {name: model.strata.without(name, apart) for name in (*compartments, *parameters)}
    renamed = {symbol(name): symbol(own) for name, own in short.items()}
    numbers = {}
    for name, number in model.reproduction_numbers.items():
        fixed = {short[p]: number.set[p] for p in parameters if p in number.set}
        numbers[bare(name)] = number.model_copy(update={"set": fixed})
    part = replace(
        model,
        compartments=tuple(short[name] for name in compartments),
        infected=tuple(short[name] for name in compartments if name in model.infected),
        parameters={short[name]: model.parameters[name] for name in parameters},
        flows=tuple(
            Flow(
                f.source and short[f.source],
                f.target and short[f.target],
                f.rate.xreplace(renamed),
                f.infection,
            )
            for f in flows
        ),
        initial={short[name]: model.initial[name].xreplace(renamed) for name in compartments},
        reproduction_numbers=numbers,
        strata=Strata(),
        integrals={},
        events=(),
    )
    return part, {own: name for name, own in short.items()}


def with_numbers_by_group(model: Model) -> Model:
    """Return the `model` with separate reproduction numbers for each group that has no contact with
    the others.
    """
    apart = strata_apart(model)
    if not apart:
        return model
    strata, declared = model.strata, model.reproduction_numbers
    numbers = {
        indexed(n, cell.values()): number
        for n, number in declared.items()
        for cell in strata.cells(apart)
    }
    strata = replace(strata, dimensions=strata.dimensions | dict.fromkeys(declared, apart))
    return replace(model, reproduction_numbers=numbers, strata=strata)
