"""A system's flows as the jumps of a Markov process."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy

from epifit.core.arrays import Floats, Integers
from epifit.core.errors import EpifitError
from epifit.model import Model
from epifit.model.events import moves
from epifit.model.expressions import TIME, symbol
from epifit.model.numeric import Formulas
from epifit.solver.breakpoints import Breakpoints, on_the_clock
from epifit.solver.integrator import Run
from epifit.solver.jump_paths import OUTSIDE, Courses, Layout, Record, Seeds, simulate
from epifit.solver.machine_code import Kernel, kernels_of
from epifit.solver.system import System

# Totals that count the jumps of flows, as `reporting * sigma * E` counts those from E.

# A flow's place and a weight on its jumps; or None and a slope.
Term = tuple[int | None, sympy.Expr]


def as_jumps(model: Model, rate: sympy.Expr) -> Iterator[Term]:
    """Terms that add up to the total of `rate`. One such as person-days is a slope."""
    if counted := _counted(model, rate):
        yield from counted
        return
    factors = sympy.Mul.make_args(rate)
    sums = [each for each in factors if each.is_Add and _people(model, each)]
    if len(sums) != 1:
        yield None, rate
        return
    for term in sums[0].args:
        yield from as_jumps(model, rate / sums[0] * term)


def _people(model: Model, formula: sympy.Expr) -> set[sympy.Symbol]:
    return {each for each in formula.free_symbols if each.name in model.initial}


def _counted(model: Model, rate: sympy.Expr) -> list[Term]:
    """The flow of which it is a multiple; or else several that are, together, from one source."""
    people = _people(model, rate)
    alike = {
        place: flow
        for place, flow in enumerate(model.flows)
        if flow.rate != 0
        and _people(model, flow.rate) == people
        and not _people(model, sympy.factor_terms(rate) / sympy.factor_terms(flow.rate))
    }
    choices = [[place] for place in alike]
    choices += [[p for p in alike if alike[p].source == flow.source] for flow in alike.values()]
    weighted = []
    for places in choices:
        whole = sympy.factor_terms(sympy.Add(*(alike[place].rate for place in places)))
        weight = sympy.factor_terms(rate) / (sympy.factor(whole) if len(places) > 1 else whole)
        # One that has to undo a parameter of the flow is of something else.
        if not weight.free_symbols & whole.free_symbols - rate.free_symbols:
            number, rest = weight.as_coeff_Mul()
            size = sympy.count_ops(rest) + len(rest.free_symbols)
            rank = size, number != 1, alike[places[0]].source is None, -len(places)
            weighted.append((rank, places, weight))
    if not weighted:
        return []
    _, places, weight = min(weighted, key=lambda each: each[0])
    return [(place, weight) for place in places]


# A system's flows as the jumps of a Markov process.

_NO_TIMES = np.empty(0)


@dataclass(frozen=True, eq=False)
class Chance:
    """All that is random in some paths. The same seeds give the same paths, whatever is read."""

    edges: Floats  # the times at which the days begin, up to the end of the run or beyond
    seeds: Seeds  # [path, day]. The last serves for all later days


class JumpProcess:
    def __init__(self, model: Model, system: System) -> None:
        if model.signed:
            raise EpifitError(
                f"{model.path}: {model.signed[0]} is signed, so it is no count of people. Make it "
                "one, or write 'process: deterministic'."
            )
        variables, known = tuple(system.derivatives), {TIME, *map(symbol, model.parameters)}
        places = {None: OUTSIDE} | {name: at for at, name in enumerate(variables)}
        others = [
            name
            for name in variables
            if name not in (*model.compartments, *system.scheduled, TIME.name)
        ]
        terms = [
            (places[name], *term)
            for name in others
            for term in (
                as_jumps(model, model.integrals[name])
                if name in model.integrals
                else [(None, system.derivatives[name])]
            )
        ]
        weights, slopes = (
            [t for t in terms if (t[1] is None) == sloped] for sloped in (False, True)
        )
        factors = {
            symbol(name): symbol(name) * symbol(f"{name} noise") for name in model.rate_noise
        }
        rates = [on_the_clock(flow.rate, known).xreplace(factors) for flow in model.flows]
        rates += [on_the_clock(formula, known) for *_, formula in (*weights, *slopes)]
        reset = [name for name in others if system.jumps.get(name, symbol(name)) != symbol(name)]
        events = [*(each.rate for each in moves(model)), *(system.jumps[name] for name in reset)]
        noise = (f"{name} {part}" for part in ("sd", "noise") for name in model.rate_noise)
        parameters, links = (*system.parameters, *noise), [*model.flows, *moves(model)]
        self._rates = kernels_of(tuple(rates), variables, parameters)
        self._events = kernels_of(tuple(events or rates), variables, parameters)
        self._sds = Formulas([*model.rate_noise.values()] * 2, system.parameters)
        self._breakpoints = Breakpoints(system.timed, (*system.scheduled, *system.constant))
        self._layout = Layout(
            _integers([places[each.source] for each in links]),
            _integers([places[each.target] for each in links]),
            len(model.flows),
            _integers([(flow, total) for total, flow, _ in weights]).reshape(-1, 2),
            _integers([total for total, *_ in slopes]),
            _integers([places[name] for name in reset]),
            np.array(system.infected),
            places.get(TIME.name, OUTSIDE),
            any(rate.has(TIME) for rate in rates[: len(model.flows)]),
            len(model.rate_noise),
        )

    def __call__(self, run: Run, chance: Chance) -> tuple[Floats, Integers]:
        """As an `Integrator`."""
        paths = self.paths(run, chance.edges)
        days = max(1, int(np.searchsorted(chance.edges, run.times[-1] * (1 - 1e-12))))
        return paths.advance((0, days), chance.seeds, run.times), paths.statuses

    def paths(self, run: Run, edges: Floats, each: int = 1) -> "Paths":
        """So many for `each` set of the `run`, at their start."""
        sets, (cuts, levels, growth) = run.parameters, map(np.ascontiguousarray, run.schedule)
        breaks = self._breakpoints(sets, levels, np.zeros(len(sets)), edges[-1])
        sets = np.ascontiguousarray(np.hstack([sets, self._sds((len(sets),), *sets.T).T]))
        courses = Courses(sets, cuts, levels, growth, breaks, np.array(edges, dtype=float))
        fixed = self._rates.single, self._events.single, self._layout, courses
        states, statuses = run.starts.repeat(each, axis=0), np.zeros(len(sets) * each, np.int64)
        return Paths(states, statuses, fixed, run.wanted)


@dataclass(eq=False)
class Paths:
    """Under way. Between two calls of `advance`, a particle filter may resample them."""

    states: Floats  # [path, variable]
    statuses: Integers
    _fixed: tuple[Kernel, Kernel, Layout, Courses]
    _wanted: Integers

    def advance(self, days: tuple[int, int], seeds: Seeds, times: Floats = _NO_TIMES) -> Floats:
        """`[wanted variable, path, time]`"""
        found = np.zeros((len(self._wanted), len(self.states), len(times)))
        record = Record(np.array(times), self._wanted, found)
        simulate(*self._fixed, self.states, self.statuses, days, seeds, record)
        return found


def _integers(values: list[Any]) -> Integers:
    return np.array(values, dtype=np.int64)
