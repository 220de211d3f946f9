"""A model's flows as the jumps of a Markov process, for a stochastic model.

This module prepares the formulas, and `jump_paths` simulates them. An observed total such as
`reporting * sigma * E` is matched to the flow whose jumps it counts, so that the reports follow the
same random events as the epidemic.
"""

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
from epifit.solver.jump_paths import OUTSIDE, Courses, Layout, Record, simulate
from epifit.solver.machine_code import Kernel, kernels_of
from epifit.solver.random_numbers import Seeds
from epifit.solver.system import System

# The index of a flow and the weight of each of its jumps, or else None and a steady slope.
Term = tuple[int | None, sympy.Expr]


def as_jumps(model: Model, rate: sympy.Expr) -> Iterator[Term]:
    """Yield the terms that add up to the cumulative total of a `rate` in a stochastic model.

    Most terms count events. A total such as person-days grows continuously instead.
    """
    if counted := _counted(model, rate):
        yield from counted
        return
    factors = sympy.Mul.make_args(rate)
    sums = [factor for factor in factors if factor.is_Add and _people(model, factor)]
    if len(sums) != 1:
        yield None, rate
        return
    for term in sums[0].args:
        yield from as_jumps(model, rate / sums[0] * term)


def _people(model: Model, formula: sympy.Expr) -> set[sympy.Symbol]:
    return {symbol for symbol in formula.free_symbols if symbol.name in model.initial}


def _counted(model: Model, rate: sympy.Expr) -> list[Term]:
    """Return the flow of which `rate` is a multiple, or several flows from one source that add
    up so.
    """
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
    _, places, weight = min(weighted, key=lambda choice: choice[0])
    return [(place, weight) for place in places]


_NO_TIMES = np.empty(0)


@dataclass(frozen=True, eq=False)
class PathSeeds:
    """The seeds of some random paths. The same seeds give the same paths, whatever is recorded.

    Attributes:
        edges: The times at which the days begin, up to the end of the run or beyond it.
        seeds: By `[path, day]`. The last seed serves for all later days.
    """

    edges: Floats
    seeds: Seeds


class JumpProcess:
    """The compiled simulator of a stochastic `model`, whose equations are in `system`."""

    def __init__(self, model: Model, system: System) -> None:
        if model.vaccination:
            raise EpifitError(
                f"{model.path}: the block 'vaccination' cannot be run with chance. Write the "
                "vaccination as a flow or an event, or write 'process: deterministic'."
            )
        if model.signed:
            raise EpifitError(
                f"{model.path}: {model.signed[0]} is signed, so it is no count of people. Make it "
                "one, or write 'process: deterministic'."
            )
        starts = model.initial_values(model.default_parameters())[0]
        if np.isclose(starts.sum(), 1) and starts.max() < 1:
            raise EpifitError(
                f"{model.path}: the compartments add up to 1, so they are shares. Chance needs "
                "whole people. Give the size of the population, or write 'process: deterministic'."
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
        events = [*(move.rate for move in moves(model)), *(system.jumps[name] for name in reset)]
        noise = (f"{name} {part}" for part in ("sd", "noise") for name in model.rate_noise)
        parameters, links = (*system.parameters, *noise), [*model.flows, *moves(model)]
        self._rates = kernels_of(tuple(rates), variables, parameters)
        self._events = kernels_of(tuple(events or rates), variables, parameters)
        self._sds = Formulas([*model.rate_noise.values()] * 2, system.parameters)
        self._breakpoints = Breakpoints(system.timed, (*system.scheduled, *system.constant))
        self._layout = Layout(
            _integers([places[link.source] for link in links]),
            _integers([places[link.target] for link in links]),
            len(model.flows),
            _integers([(flow, total) for total, flow, _ in weights]).reshape(-1, 2),
            _integers([total for total, *_ in slopes]),
            _integers([places[name] for name in reset]),
            np.array(system.infected),
            places.get(TIME.name, OUTSIDE),
            any(rate.has(TIME) for rate in rates[: len(model.flows)]),
            len(model.rate_noise),
        )

    def __call__(self, run: Run, chance: PathSeeds) -> tuple[Floats, Integers]:
        """Return random paths by `[wanted variable, path, time]` for a `run`, and their statuses.

        Args:
            chance: The seeds, with one path for each parameter set.
        """
        paths = self.paths(run, chance.edges)
        days = max(1, int(np.searchsorted(chance.edges, run.times[-1] * (1 - 1e-12))))
        assert days < len(chance.edges), "the run is longer than the days of its seeds"
        return paths.advance((0, days), chance.seeds, run.times), paths.statuses

    def paths(self, run: Run, edges: Floats, per_set: int = 1) -> "Paths":
        """Return paths that stand at their start, ready to be advanced.

        Args:
            run: The parameter sets and their initial states.
            edges: The times at which the days begin, and then the end of the last day.
            per_set: The number of paths for each parameter set.
        """
        sets, (cuts, levels, growth) = run.parameters, map(np.ascontiguousarray, run.schedule)
        breaks = self._breakpoints(sets, levels, np.zeros(len(sets)), edges[-1])
        sets = np.ascontiguousarray(np.hstack([sets, self._sds((len(sets),), *sets.T).T]))
        courses = Courses(sets, cuts, levels, growth, breaks, np.array(edges, dtype=float))
        fixed = self._rates.wide, self._events.wide, self._layout, courses
        states, statuses = (
            run.starts.repeat(per_set, axis=0),
            np.zeros(len(sets) * per_set, np.int64),
        )
        return Paths(states, statuses, fixed, run.wanted)


@dataclass(eq=False)
class Paths:
    """Random paths that are under way. A particle filter may resample them between two advances.

    Attributes:
        states: The present state, by `[path, variable]`.
        statuses: The `Status` of each path.
    """

    states: Floats
    statuses: Integers
    _fixed: tuple[Kernel, Kernel, Layout, Courses]
    _wanted: Integers

    def advance(self, days: tuple[int, int], seeds: Seeds, times: Floats = _NO_TIMES) -> Floats:
        """Advance the paths, and return what was recorded by `[wanted variable, path, time]`.

        Args:
            days: The index of the first day, and of the day after the last.
            seeds: By `[path, day]`.
            times: The times at which to record.
        """
        found = np.zeros((len(self._wanted), len(self.states), len(times)))
        record = Record(np.array(times), self._wanted, found)
        simulate(*self._fixed, self.states, self.statuses, days, seeds, record)
        return found

    def resample(self, parents: Integers) -> None:
        """Replace each path by a copy of the one at its index in `parents`."""
        self.states, self.statuses = self.states.take(parents, axis=0), self.statuses[parents]


def _integers(values: list[Any]) -> Integers:
    return np.array(values, dtype=np.int64)
