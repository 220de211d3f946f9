"""A limit on the algebra that one formula may need, so that a bad formula is refused quickly.

SymPy's work can double with each level of nesting, in more ways than a limit on size could foresee.
The work is counted in function calls and not in seconds, so a slow computer accepts the same
formulas as a fast one.
"""

import sys
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from inspect import CO_GENERATOR
from itertools import count
from types import FrameType

import sympy

from epifit.core import limits
from epifit.core.errors import ValidationError

SHALLOW = 8  # levels of nesting, or values in min and max, that are too few to be slow
CALLS_PER_PART = 1000  # so that a formula is not refused for its mere length
MOST_BITS = 1_000_000


class _Exhausted(BaseException):
    """The signal that the limit is reached. It is not an `Exception`, which SymPy might catch."""


@contextmanager
def limited_effort(further: int = 0) -> Iterator[None]:
    """Stop the algebra in a `with` block by a `ValidationError` if it takes too long.

    The limit is `FORMULA_CALLS` + `further` calls of Python functions.
    """
    profiled = sys.getprofile() is not None  # then the hook is taken
    events = count(2 * (limits.FORMULA_CALLS + further), -1)  # and as many returns

    def watch(frame: FrameType, event: str, _: object) -> None:
        # Python ignores what is raised while it closes a generator.
        if next(events) < 0 and event == "call" and not frame.f_code.co_flags & CO_GENERATOR:
            raise _Exhausted

    if not profiled:
        sys.setprofile(watch)
    try:
        yield
    except (_Exhausted, RecursionError):
        raise ValidationError(
            "this formula is too intricate to work with. Nest fewer functions, powers and "
            "fractions in it and in its definitions."
        ) from None
    finally:
        if not profiled:
            sys.setprofile(None)


def cancels(formula: sympy.Expr) -> bool:
    """Return whether a `formula` is 0 once it is multiplied out. If that takes too long, False."""
    with suppress(ValidationError), limited_effort():
        return bool(formula.expand() == 0)
    return False


@lru_cache(1 << 10)
def check_complexity(formula: sympy.Expr, depth: int) -> None:
    """Raise a `ValidationError` if the solver or R0 would need too much algebra on a `formula`.

    The check differentiates the formula now, while an error can still name its line.

    Args:
        depth: How deeply the formula is nested.
    """
    parts = Counter(sympy.preorder_traversal(formula))
    names = [part for part, _ in parts.most_common() if part.is_Symbol]
    compared = sum(len(part.args) for part in parts if isinstance(part, sympy.Min | sympy.Max))
    with limited_effort(CALLS_PER_PART * len(parts)):
        _at_zero(formula, set(names))
        for name in names[: 3 if max(depth, compared) > SHALLOW else 0]:
            _at_zero(formula, [name])
            slope = formula.diff(name)
            sympy.cse([formula, slope])
            _at_zero(slope, [name])


def _at_zero(formula: sympy.Expr, names: Collection[sympy.Symbol]) -> sympy.Expr:
    """Return the formula with the `names` set to 0, and refuse a power too large for memory."""
    if not formula.args:
        return sympy.S.Zero if formula in names else formula
    parts = [_at_zero(part, names) for part in formula.args]
    if formula.is_Pow and all(part.is_Number and part.is_finite for part in parts):
        base, exponent = parts
        exact = base.is_Rational and exponent.is_Rational
        bits = (abs(base.p) * base.q).bit_length() - 1 if exact else 1e-100
        if bits * abs(exponent) > MOST_BITS:
            raise _Exhausted
    try:
        return formula.func(*parts)
    except (ValueError, TypeError):  # undefined there, which is not judged here
        return sympy.nan
