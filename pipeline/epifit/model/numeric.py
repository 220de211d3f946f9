"""SymPy formulas turned into NumPy functions that work on whole batches.

These are for formulas that are evaluated outside the solver, such as initial states and outputs.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.model.expressions import symbol

MOST_TERMS = 100  # in one line of generated code. Python cannot compile thousands


@lru_cache(1 << 16)
def derivative(formula: sympy.Expr, name: sympy.Symbol) -> sympy.Expr:
    """Return the derivative of a `formula` by the symbol `name`.

    This is much faster than SymPy's own on long sums, because it skips the terms without the
    symbol.
    """
    if name not in _symbols(formula):
        return sympy.S.Zero
    if formula.is_Add:
        return sympy.Add(
            *(derivative(term, name) for term in formula.args if name in _symbols(term))
        )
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
    """Return a Python function that yields each formula's value, and computes each part once.

    SymPy's `lambdify` does the same, but takes many seconds on a model of many groups.
    """
    # Numbered names keep users' names out of the generated code.
    names = {symbol(name): f"a{index}" for index, name in enumerate(arguments)}
    lines = [f"def function({', '.join(f'a{index}' for index in range(len(arguments)))}):"]
    uses, namespace = Counter[sympy.Expr](), dict[str, Any]()

    def count(part: sympy.Expr) -> None:
        uses[part] += 1
        for inner in part.args if uses[part] == 1 or part.is_Pow else ():  # a divisor is its base
            count(inner)

    def defined(value: object) -> str:
        namespace[name := f"c{len(namespace)}"] = value
        return name

    def stored(text: str) -> str:
        lines.append(f" t{len(lines)} = {text}")
        return f"t{len(lines) - 1}"

    def written(part: sympy.Expr) -> str:
        if part in names:
            return names[part]
        if part.is_Atom:  # a number
            names[part] = defined(np.float64(part if part.is_extended_real else np.nan))
            return names[part]
        below = [own for own in part.args if part.is_Mul and own.is_Pow and own.exp == -1]
        inner = [written(own) for own in part.args if own not in below]
        if part.is_Add or part.is_Mul:
            sign = "+" if part.is_Add else "*"
            while len(inner) > MOST_TERMS:
                inner = [stored(sign.join(inner[:MOST_TERMS])), *inner[MOST_TERMS:]]
            divisors = "".join(f"/{written(own.base)}" for own in below)
            text = f"({sign.join(inner) or 1}{divisors})"
        elif part.is_Pow:
            text = f"({inner[0]}**{inner[1]})"
        else:
            text = f"{defined(_in_numpy(part.func, len(inner)))}({', '.join(inner)})"
        names[part] = stored(text) if uses[part] > 1 else text
        return names[part]

    for formula in (formulas := tuple(map(sympy.S, formulas))):
        count(formula)
    for formula in formulas:
        value = written(formula)
        lines.append(f" yield {value}")
    exec("\n".join([*lines, " yield from ()"]), namespace)
    return namespace["function"]


@cache
def _in_numpy(function: type[sympy.Function], count: int) -> Callable[..., Any]:
    """Return NumPy's form of a SymPy `function` of `count` arguments."""
    arguments = sympy.symbols(f"x:{count}", real=True)
    return sympy.lambdify(arguments, function(*arguments), [np], docstring_limit=0)
