"""The times at which a rate may change sharply, so that no step of the solver skips a short pulse.

A pulse lies around the zero of a term such as t − t0, whether it is built with abs, min, max, tanh
or a Gaussian, or around an extreme of a sine. A step that ends there sees the pulse, and the error
control does the rest. The solver must stop exactly at a switch in time, because it reads the switch
from its `CLOCK`.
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

MAX_QUARTERS = 4000  # a sine gets breakpoints for no more than this many quarter periods
MAX_SWITCHES = 100_000


class _Turn(NamedTuple):
    time: sympy.Expr
    gap: sympy.Expr = sympy.S.Zero  # after which it recurs
    most: int = MAX_QUARTERS


class Breakpoints:
    """The times at which some rates change suddenly, as a function of the parameters. The solver
    stops at each.

    Args:
        rates: The formulas of the rates.
        parameters: The names of the parameters, in the order of a parameter set.
    """

    def __init__(self, rates: Iterable[sympy.Expr], parameters: Sequence[str]) -> None:
        known = {TIME, *map(symbol, parameters)}
        found = sorted({turn for rate in rates for turn in _turns(rate, known)}, key=str)
        self._most = [turn.most for turn in found]
        self._formulas = Formulas([part for turn in found for part in turn[:2]], parameters)

    def __call__(self, sets: Floats, levels: Floats, now: Floats, duration: float) -> Floats:
        """Return the ascending times by `[set, breakpoint]`, padded with infinity.

        Args:
            sets: The parameters, by `[set, parameter]`.
            levels: The values of the first few parameters in each piece of a schedule, by `[set,
                piece, parameter]`.
            now: For each set, the time from which the result is counted.
            duration: The length of the run. Later breakpoints are left out.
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
    """Return a `rate` with the variable `CLOCK` in place of t, wherever the rate switches at a
    known time.

    Args:
        known: The symbols that are known before the solve: t and the parameters.
    """
    timed = (switch for switch in rate.atoms(Step, Floor) if _switch(switch, known))
    guards = {switch: switch for switch in rate.atoms(If)}  # they must see the t that they guard
    return rate.xreplace(guards | {switch: switch.xreplace({TIME: CLOCK}) for switch in timed})


def _switch(formula: sympy.Expr, known: Collection[sympy.Symbol]) -> _Turn | None:
    """Return when a `Step` or a `Floor` jumps, if it is linear in t or in a mod() of t. Else
    None.
    """
    inner, floors = formula.args[0], formula.args[0].atoms(Floor)
    zero = _zero(inner, known)
    if zero is not None:
        gap = abs(1 / inner.diff(TIME)) if isinstance(formula, Floor) else sympy.S.Zero
        return _Turn(zero, gap, MAX_SWITCHES)
    if not isinstance(formula, Step) or len(floors) != 1:
        return None
    (floor,) = floors
    period = _switch(floor, known)
    if not period or inner.xreplace({floor: floor.args[0]}).diff(TIME).expand() != 0:
        return None
    zero = _zero(inner.xreplace({floor: sympy.S.Zero}), known)
    return None if zero is None else period._replace(time=zero)


def _turns(formula: sympy.Expr, known: Collection[sympy.Symbol]) -> Iterator[_Turn]:
    if not formula.has(TIME):
        return
    zero = _zero(formula, known)
    if zero is not None:
        if zero != 0:
            yield _Turn(zero)
        return
    if isinstance(formula, Step | Floor):
        yield from filter(None, [_switch(formula, known)])
    elif isinstance(formula, sympy.sin | sympy.cos):
        angle = formula.args[0]
        zero = _zero(angle, known)
        if zero is not None:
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
    """Return the time at which a formula that is linear in t is 0, or None for any other
    formula.
    """
    if not _is_polynomial(formula, known):
        return None
    slope = formula.diff(TIME)
    return None if slope == 0 or slope.has(TIME) else -formula.xreplace({TIME: 0}) / slope


def _is_polynomial(formula: sympy.Expr, known: Collection[sympy.Symbol]) -> bool:
    return all(name in known for name in formula.free_symbols) and bool(formula.is_polynomial(TIME))
