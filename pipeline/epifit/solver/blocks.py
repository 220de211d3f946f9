"""The solver for groups that never meet, such as districts with no travel.

The groups are solved as a batch of one small system, so the cost grows only in proportion to their
number.
"""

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
    """An integrator that solves a system block by block.

    Args:
        whole: The system of all the groups.
        blocks: The system of each group. They are all the same, except for their names.
    """

    def __init__(self, whole: System, blocks: list[System]) -> None:
        def places(names: list[list[str]], among: list[str]) -> Integers:
            columns = {name: column for column, name in enumerate(among)}
            return np.array([[columns[name] for name in own] for own in names], dtype=np.int64)

        self._integrator = Integrator(_anonymous(blocks[0]))
        self._variables = places([[*block.derivatives] for block in blocks], [*whole.derivatives])
        self._parameters = places([[*block.parameters] for block in blocks], [*whole.parameters])
        self._scheduled = places([[*block.scheduled] for block in blocks], [*whole.scheduled])
        self._homes = np.zeros((2, len(whole.derivatives)), np.int64)  # block, and place in it
        self._homes[:, self._variables] = np.indices(self._variables.shape)

    def __call__(self, run: Run) -> Integrated:
        """Return the solution of a `run`, as an `Integrator` of the whole system would."""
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
                schedule=Schedule(cuts, *(by_block(course, self._scheduled) for course in courses)),
                wanted=wanted,
            )
        )
        paths = paths.reshape(len(wanted), sets, count, len(run.times))
        ends = ends.reshape(sets, -1).take(self._homes[0] * ends.shape[1] + self._homes[1], axis=1)
        return Integrated(paths[rows, :, blocks], statuses.reshape(sets, count).max(axis=1), ends)


def integrator_of(model: Model, system: System) -> Integrator | BlockIntegrator:
    """Return a `BlockIntegrator` if the `model`'s `system` splits into equal blocks, else a
    plain one.
    """
    blocks = _blocks(model, system) if strata_apart(model) else []
    if blocks and all(one == other for one, other in pairwise(map(_anonymous, blocks))):
        return BlockIntegrator(system, blocks)
    return Integrator(system)


def _blocks(model: Model, whole: System) -> list[System]:
    """Return the system of each group, or no systems if some total is over several groups."""
    clocks = [name for name in (TIME.name, CLOCK.name) if name in whole.derivatives]
    uses = {
        name: {symbol.name for symbol in sympy.Tuple(rate, whole.jumps.get(name, 0)).free_symbols}
        for name, rate in whole.derivatives.items()
        if name not in (*clocks, *whole.scheduled)
    }
    homes = {name: group_of(model, name) for name in model.compartments}
    members = defaultdict[Labels, list[str]](list)
    for name, used in uses.items():
        groups = {homes[member] for member in (name, *used) if member in homes}
        if len(groups) != 1:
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
        {names.get(name, name): formula.xreplace(symbols) for name, formula in part.items()}
        for part in (block.derivatives, block.jumps)
    )
    scheduled, constant = (
        tuple(names[name] for name in part) for part in (block.scheduled, block.constant)
    )
    return System(derivatives, jumps, block.infected, block.signed, scheduled, constant)
