"""SymPy formulas turned into NumPy functions that work on whole batches.

These are for formulas that are evaluated outside the solver, such as initial states and outputs.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.model.expressions import symbol


def derivative(formula: sympy.Expr, name: sympy.Symbol) -> sympy.Expr:
    """Return the derivative of a `formula` by the symbol `name`.

    This is much faster than SymPy's own on long sums, because it skips the terms without the
    symbol.
    """
    if name not in _symbols(formula):
        return sympy.S.Zero
    if formula.is_Add:
        return sympy.Add(*(derivative(term, name) for term in formula.args))
    if formula.is_Mul:
        factors = formula.args
        changing = (at for at, factor in enumerate(factors) if name in _symbols(factor))
        return sympy.Add(
            *(
                sympy.Mul(*factors[:at], derivative(factors[at], name), *factors[at + 1 :])
                for at in changing
            )
        )
    return sympy.S.One if formula == name else formula.diff(name)


@lru_cache(1 << 16)
def _symbols(formula: sympy.Expr) -> frozenset[sympy.Symbol]:
    return frozenset(formula.free_symbols)


class Formulas:
    """Several formulas of the same arguments, evaluated together.

    Args:
        formulas: The formulas.
        arguments: The names of their arguments, in the order in which they will be passed.
    """

    def __init__(self, formulas: Iterable[sympy.Expr], arguments: Iterable[str]) -> None:
        self._formulas, self._arguments = tuple(formulas), tuple(arguments)
        self._function = _as_function(self._formulas, self._arguments)

    def __reduce__(self) -> tuple[type["Formulas"], tuple[object, ...]]:
        return Formulas, (self._formulas, self._arguments)  # generated code cannot be pickled

    def __call__(self, shape: tuple[int, ...], *arguments: Floats) -> Floats:
        """Return the values by `[formula, *shape]`. An undefined value is NaN or infinite.

        Args:
            shape: The shape to which all the arguments broadcast.
            arguments: An array for each argument.
        """
        results = np.empty((len(self._formulas), *shape))
        with np.errstate(all="ignore"):
            for index, values in enumerate(self._function(*arguments)):
                results[index] = values
        return results


@lru_cache(256)  # a backtest asks for the same ones at every date
def _as_function(
    formulas: tuple[sympy.Expr, ...], arguments: tuple[str, ...]
) -> Callable[..., Any]:
    # Numbered names keep users' names out of the generated code.
    renamed = {symbol(name): symbol(f"a{index:04}") for index, name in enumerate(arguments)}
    plain = [sympy.S(formula).xreplace(renamed) for formula in formulas]
    return sympy.lambdify(list(renamed.values()), plain, [np], cse=True, docstring_limit=0)
