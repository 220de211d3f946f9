"""Groups that never meet, solved as a batch of one small system. The cost is linear in them."""

from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy

from epifit.core.arrays import Floats, Integers
from epifit.model import Model
from epifit.model.events import CLOCK
from epifit.model.expressions import TIME, symbol
from epifit.model.parts import Labels, group_of, strata_apart
from epifit.solver.integrator import Integrated, Integrator, Run
from epifit.solver.schedule import Schedule
from epifit.solver.system import System


class BlockIntegrator:
    """An `Integrator` of `whole`. Each of the `blocks` is the same system, but for its names."""

    def __init__(self, whole: System, blocks: list[System]) -> None:
        def places(names: list[list[str]], among: list[str]) -> Integers:
            columns = {name: column for column, name in enumerate(among)}
            return np.array([[columns[name] for name in own] for own in names], dtype=np.int64)

        self._integrator = Integrator(_anonymous(blocks[0]))
        self._variables = places([[*each.derivatives] for each in blocks], [*whole.derivatives])
        self._parameters = places([[*each.parameters] for each in blocks], [*whole.parameters])
        self._scheduled = places([[*each.scheduled] for each in blocks], [*whole.scheduled])
        self._homes = np.zeros((2, len(whole.derivatives)), np.int64)  # block, and place in it
        self._homes[:, self._variables] = np.indices(self._variables.shape)

    def __call__(self, run: Run) -> Integrated:
        sets, count = len(run.starts), len(self._variables)

        def by_block(values: Floats, columns: Integers) -> Floats:
            own = np.moveaxis(values[..., columns], -2, 1)
            return np.ascontiguousarray(own).reshape(sets * count, *own.shape[2:])

        blocks, places = self._homes[:, run.wanted]
        wanted, rows = np.unique(places, return_inverse=True)
        cuts, *courses = run.schedule
        paths, statuses, ends = self._integrator(
            replace(
                run,
                starts=by_block(run.starts, self._variables),
                parameters=by_block(run.parameters, self._parameters),
                negligible=run.negligible.repeat(count),
                schedule=Schedule(cuts, *(by_block(each, self._scheduled) for each in courses)),
                wanted=wanted,
            )
        )
        paths = paths.reshape(len(wanted), sets, count, len(run.times))
        ends = ends.reshape(sets, -1).take(self._homes[0] * ends.shape[1] + self._homes[1], axis=1)
        return Integrated(paths[rows, :, blocks], statuses.reshape(sets, count).max(axis=1), ends)


def integrator_of(model: Model, system: System) -> Integrator | BlockIntegrator:
    blocks = _blocks(model, system) if strata_apart(model) else []
    if blocks and all(one == other for one, other in pairwise(map(_anonymous, blocks))):
        return BlockIntegrator(system, blocks)
    return Integrator(system)


def _blocks(model: Model, whole: System) -> list[System]:
    """None if some total is of several groups."""
    clocks = [name for name in (TIME.name, CLOCK.name) if name in whole.derivatives]
    uses = {
        name: {each.name for each in sympy.Tuple(rate, whole.jumps.get(name, 0)).free_symbols}
        for name, rate in whole.derivatives.items()
        if name not in (*clocks, *whole.scheduled)
    }
    homes, members = (
        {name: group_of(model, name) for name in model.compartments},
        defaultdict[Labels, list[str]](list),
    )
    for name, used in uses.items():
        if len(groups := {homes[each] for each in (name, *used) if each in homes}) != 1:
            return []
        members[groups.pop()].append(name)
    idle, blocks = set(whole.scheduled).difference(*uses.values()), []
    for names in members.values():
        used = idle.union(*map(uses.__getitem__, names))
        scheduled = tuple(name for name in whole.scheduled if name in used)
        variables = [*names, *clocks, *scheduled]
        block = System(
            {name: whole.derivatives[name] for name in variables},
            {name: whole.jumps[name] for name in variables if whole.jumps},
            tuple(name in model.infected for name in names if name in homes),
            tuple(name in model.signed for name in names if name in homes),
            scheduled,
            tuple(name for name in whole.constant if name in used),
        )
        blocks.append(block)
    return blocks


def _anonymous(block: System) -> System:
    own = (
        name
        for name in (*block.derivatives, *block.constant)
        if name not in (TIME.name, CLOCK.name)
    )
    names = {name: f"block {place:05}" for place, name in enumerate(own)}
    names |= {f"{name} growth": f"{names[name]} growth" for name in block.scheduled}
    symbols = {symbol(old): symbol(new) for old, new in names.items()}
    derivatives, jumps = (
        {names.get(name, name): formula.xreplace(symbols) for name, formula in each.items()}
        for each in (block.derivatives, block.jumps)
    )
    scheduled, constant = (
        tuple(names[name] for name in each) for each in (block.scheduled, block.constant)
    )
    return System(derivatives, jumps, block.infected, block.signed, scheduled, constant)
