"""The times at which a rate may turn sharply, so that no step passes over a short pulse.

A pulse is built around the zero of something like t − t0, whether by abs, min, max, tanh or a
Gaussian, or around an extreme of a sine. A step that ends there sees it, and the error control does
the rest. A switch in time must be stopped at exactly, since the solver reads it from its `CLOCK`.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.model.events import CLOCK
from epifit.model.expressions import TIME, Floor, If, Step, symbol
from epifit.model.numeric import Formulas

MAX_QUARTERS = 4000  # of one sine's periods. Beyond them it is no pulse, but a steady hum
MAX_SWITCHES = 100_000


class _Turn(NamedTuple):
    time: sympy.Expr
    gap: sympy.Expr = sympy.S.Zero  # after which it recurs
    most: int = MAX_QUARTERS


class Breakpoints:
    """Those of `rates`, as functions of the `parameters`."""

    def __init__(self, rates: Iterable[sympy.Expr], parameters: Sequence[str]) -> None:
        known = {TIME, *map(symbol, parameters)}
        found = sorted({each for rate in rates for each in _turns(rate, known)}, key=str)
        self._most = [turn.most for turn in found]
        self._formulas = Formulas([part for turn in found for part in turn[:2]], parameters)

    def __call__(self, sets: Floats, levels: Floats, now: Floats, duration: float) -> Floats:
        """`[set, breakpoint]`, counted from `now[set]`. Those beyond the `duration` are infinite.

        Args:
            sets: `[set, parameter]`
            levels: `[set, piece, parameter]` of the first ones, for each piece of a schedule.
        """
        if not self._most:
            return np.empty((len(sets), 0))
        sets = sets[:, None].repeat(levels.shape[1], axis=1)
        sets[:, :, : levels.shape[2]] = levels
        pairs = self._formulas(sets.shape[:2], *np.moveaxis(sets, 2, 0))
        columns = []
        with np.errstate(all="ignore"):
            for (times, gaps), most in zip(
                pairs.reshape(-1, 2, *sets.shape[:2]), self._most, strict=True
            ):
                if (times == times[:, :1]).all() and (gaps == gaps[:, :1]).all():
                    times, gaps = times[:, :1], gaps[:, :1]
                times = times - now[:, None]
                if (gaps > 0).any():
                    repeats = np.arange(min(duration / gaps[gaps > 0].min() + 1, most))
                    times = (times % gaps)[:, :, None] + gaps[:, :, None] * repeats
                columns.append(times.reshape(len(sets), -1))
            times = np.hstack(columns)
            times = np.sort(np.where((times > 0) & (times < duration), times, np.inf))
        return np.ascontiguousarray(times[:, np.isfinite(times).any(axis=0)])


def on_the_clock(rate: sympy.Expr, known: Collection[sympy.Symbol]) -> sympy.Expr:
    """With `CLOCK` for t in each switch whose times are among the breakpoints."""
    timed = (each for each in rate.atoms(Step, Floor) if _switch(each, known))
    guards = {each: each for each in rate.atoms(If)}  # they must see the t that they guard
    return rate.xreplace(guards | {each: each.xreplace({TIME: CLOCK}) for each in timed})


def _switch(formula: sympy.Expr, known: Collection[sympy.Symbol]) -> _Turn | None:
    """Of a `Step` or a `Floor` that is linear in t, or of a `Step` that is so within a mod()."""
    inner, floors = formula.args[0], formula.args[0].atoms(Floor)
    if (zero := _zero(inner, known)) is not None:
        gap = abs(1 / inner.diff(TIME)) if isinstance(formula, Floor) else sympy.S.Zero
        return _Turn(zero, gap, MAX_SWITCHES)
    if (
        isinstance(formula, Step)
        and len(floors) == 1
        and (period := _switch(floor := floors.pop(), known))
    ):
        repeats = inner.xreplace({floor: floor.args[0]}).diff(TIME).expand() == 0
        if repeats and (zero := _zero(inner.xreplace({floor: sympy.S.Zero}), known)) is not None:
            return period._replace(time=zero)
    return None


def _turns(formula: sympy.Expr, known: Collection[sympy.Symbol]) -> Iterator[_Turn]:
    if not formula.has(TIME):
        return
    if (zero := _zero(formula, known)) is not None:
        if zero != 0:
            yield _Turn(zero)
        return
    if isinstance(formula, Step | Floor):
        yield from filter(None, [_switch(formula, known)])
    elif isinstance(formula, sympy.sin | sympy.cos):
        if (zero := _zero(angle := formula.args[0], known)) is not None:
            yield _Turn(zero, abs(sympy.pi / 2 / angle.diff(TIME)))
    elif isinstance(formula, sympy.Min | sympy.Max):
        crossings = (_zero(one - other, known) for one, other in combinations(formula.args, 2))
        yield from (_Turn(zero) for zero in crossings if zero is not None)
    elif formula.is_Add and _is_polynomial(formula, known):
        vertex = _zero(formula.diff(TIME), known)
        if vertex is not None:
            yield _Turn(vertex)
    for part in formula.args:
        yield from _turns(part, known)


def _zero(formula: sympy.Expr, known: Collection[sympy.Symbol]) -> sympy.Expr | None:
    """The time at which a `formula` that is linear in t is 0. None for any other."""
    if not _is_polynomial(formula, known):
        return None
    slope = formula.diff(TIME)
    return None if slope == 0 or slope.has(TIME) else -formula.xreplace({TIME: 0}) / slope


def _is_polynomial(formula: sympy.Expr, known: Collection[sympy.Symbol]) -> bool:
    return all(name in known for name in formula.free_symbols) and bool(formula.is_polynomial(TIME))
