"""Formulas in model and study files, parsed into SymPy. A formula is never run as Python.

The module also defines the functions that jump: comparisons, if() and floor(). SymPy's own have a
Dirac delta as their derivative, or none. These have the derivative of either side.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from epifit.core import limits
from epifit.core.errors import ValidationError, suggest
from epifit.model.effort import check_complexity, limited_effort


class Step(sympy.Function):
    """The step function: Step(x, at_zero) is 0 below 0, `at_zero` at 0, and 1 above."""

    is_real = is_nonnegative = True
    _imp_ = staticmethod(np.heaviside)

    @classmethod
    def eval(cls, x: sympy.Expr, at_zero: sympy.Expr) -> sympy.Expr | None:
        """Return the value if `x` is a number, or None to leave the function as it is."""
        if x is sympy.nan:
            return x
        if x.is_number and x.is_comparable:
            return at_zero if x.is_zero else sympy.Integer(bool(x > 0))
        return None

    def _eval_derivative(self, _: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class Floor(sympy.Function):
    """The largest whole number that is not above the argument."""

    is_real = True
    _imp_ = staticmethod(np.floor)

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        """Return the value if `x` is a number, or None to leave the function as it is."""
        return sympy.floor(x) if x.is_number else None

    def _eval_derivative(self, _: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class If(sympy.Function):
    """A choice, If(condition, then, otherwise), whose unused branch may be undefined."""

    is_real = True
    _imp_ = staticmethod(np.where)

    @classmethod
    def eval(cls, test: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr | None:
        """Return the branch if `test` is a number or both are equal, and otherwise None."""
        if test.is_number or then == otherwise:
            return otherwise if test.is_zero else then
        return None

    def _eval_derivative(self, name: sympy.Symbol) -> sympy.Expr:
        test, then, otherwise = self.args
        return If(test, then.diff(name), otherwise.diff(name))


def choice(condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
    """Return the formula for if(condition, then, otherwise).

    It is written as a weighted sum where that is safe, because R0 can be derived from a sum.
    """
    parts = (then + sympy.Dummy() * otherwise).atoms(sympy.Pow, sympy.log)
    partial = (part for part in parts if not (part.is_Pow and part.exp.is_Integer and part.exp > 0))
    plain = all(isinstance(factor, Step) for factor in sympy.Mul.make_args(condition))
    if plain and not any(part.free_symbols & condition.free_symbols for part in partial):
        return condition * then + (1 - condition) * otherwise
    return If(condition, then, otherwise)


def remainder(x: sympy.Expr, period: sympy.Expr) -> sympy.Expr:
    """Return mod(x, period), which has the sign of the period."""
    return x - period * Floor(x / period)


MAX_EXPONENT = 100
MAX_NUMBER = 1e300


class _Function(NamedTuple):
    call: Callable[..., sympy.Expr]
    least: int = 1  # arguments
    most: float = 1
    wanted: str = "one value"


FUNCTIONS = {
    "exp": _Function(sympy.exp),
    "log": _Function(sympy.log),
    "sqrt": _Function(sympy.sqrt),
    "sin": _Function(sympy.sin),
    "cos": _Function(sympy.cos),
    "tanh": _Function(sympy.tanh),
    "abs": _Function(sympy.Abs),
    "min": _Function(sympy.Min, 2, math.inf, "two or more values"),
    "max": _Function(sympy.Max, 2, math.inf, "two or more values"),
    "if": _Function(choice, 3, 3, "a comparison, the value if it holds, and the value if not"),
    "floor": _Function(Floor),
    "mod": _Function(remainder, 2, 2, "a value and a period, as in mod(t, 365)"),
    "sum": _Function(sympy.Add, 1, math.inf, "what to add up"),
}
_OPERATORS: dict[type[ast.operator], Callable[[sympy.Expr, sympy.Expr], sympy.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_COMPARISONS: dict[type[ast.cmpop], Callable[[sympy.Expr, sympy.Expr], sympy.Expr]] = {
    ast.Gt: lambda left, right: Step(left - right, 0),
    ast.GtE: lambda left, right: Step(left - right, 1),
    ast.Lt: lambda left, right: Step(right - left, 0),
    ast.LtE: lambda left, right: Step(right - left, 1),
}
LABEL = re.compile(r"[^\[\],\"$\\\x00-\x1f]+")  # of a group, as in S[0-4]
DATE = re.compile(r"(?<![\w.\[])(?:1[7-9]|2[01])\d\d-[01]\d-[0-3]\d(?![\w.])")
_NAME = re.compile(rf"(?<![\w.])[^\W\d]\w*(?:\[{LABEL.pattern}\])*")
_PLAIN_CHARACTERS = re.compile(r"[\w\s.,+\-*/^()<>=@]*")
_GRAMMAR = f"Use only numbers, declared names, + - * / ^ ( ) < <= > >= and {', '.join(FUNCTIONS)}."
_TOO_DEEP = "the formula is nested too deeply. Split it into definitions."

HOW_TO_WRITE_A_PULSE = (
    "Write a pulse as an entry of 'events', or as a function of t such as if(t0 < t < t1, 5, 0). "
    "The solver stops for those."
)


def symbol(name: str) -> sympy.Symbol:
    """Return the SymPy symbol for a `name`. All of a model's symbols are real."""
    return sympy.Symbol(name, real=True)


TIME = symbol("t")
TINY = sympy.Float("1e-100")  # for 0 / 0 in an empty compartment, and for limits from above
RESERVED = {TIME.name, "chain", "draw"}  # the last two are a posterior's axes


def check_name(name: str) -> str:
    """Return `name`, or raise a `ValidationError` if a formula could not use it."""
    if not _NAME.fullmatch(name):
        raise ValidationError(
            f"'{name}' cannot be a name. Use a letter, then letters, digits or _."
        )
    if name in RESERVED:
        raise ValidationError(
            f"'{name}' has a fixed meaning in formulas or results. Choose another name."
        )
    return name


def parse(text: str, names: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """Return the formula in `text`, with each name replaced by its entry in `names`."""
    with limited_effort():
        formula = _Parser(text, names).parse()
    check_complexity(formula, _size(formula)[1])
    return formula


def require_size(formula: sympy.Expr) -> sympy.Expr:
    """Return the `formula`, or raise a `ValidationError` if it is too large or too deep.

    A short file can have a huge formula, if each definition uses the one before it twice.
    """
    parts, depth = _size(formula)
    if parts > limits.FORMULA_PARTS or depth > limits.FORMULA_DEPTH:
        raise ValidationError(
            f"with its definitions written out, this formula has over {limits.FORMULA_PARTS:,} "
            f"parts or is nested over {limits.FORMULA_DEPTH} deep. Simplify it."
        )
    return formula


@lru_cache(1 << 16)
def _size(formula: sympy.Expr) -> tuple[int, int]:
    sizes = [_size(part) for part in formula.args]
    return 1 + sum(parts for parts, _ in sizes), 1 + max((depth for _, depth in sizes), default=0)


@lru_cache(1 << 16)
def _is_finite(formula: sympy.Expr) -> bool:
    if formula.is_number:
        return bool(formula.is_real and abs(formula) <= MAX_NUMBER)
    return all(map(_is_finite, formula.args))


class Syntax:
    """The syntax tree of a formula. Its names keep their group labels, as they were written.

    Args:
        text: The formula.
    """

    def __init__(self, text: str) -> None:
        self.text, spellings = " ".join(text.split()), dict[str, str]()

        def disguise(match: re.Match[str]) -> str:
            """Hide a name from Python's grammar, so that `lambda` is a name like any other."""
            alias = f"_{len(spellings)}"
            spellings[alias] = match[0]
            return alias

        source = _NAME.sub(disguise, self.text).replace("^", "**")
        if not _PLAIN_CHARACTERS.fullmatch(source):
            raise self.not_a_formula()
        if day := DATE.search(source):
            raise ValidationError(
                f"{day[0]} is a date, and there is no calendar here. Give a time as a number. "
                "Dates are for a study's 'set', 'parameters', 'flows', 'events' and 'estimate'."
            )
        try:
            self.tree = ast.parse(source, mode="eval").body
        except SyntaxError:
            raise ValidationError(
                f"epifit cannot read the formula '{self.text}'. Check its brackets, write * "
                "between factors, and use . as the decimal mark."
            ) from None
        except (RecursionError, MemoryError):
            raise ValidationError(_TOO_DEEP) from None
        for node in ast.walk(self.tree):
            if isinstance(node, ast.Name):
                node.id = spellings.get(node.id, node.id)
            elif isinstance(node, ast.keyword):
                node.arg = spellings.get(str(node.arg))

    def not_a_formula(self) -> ValidationError:
        """Return the error for a text that has something which no formula may have."""
        return ValidationError(f"'{self.text}' is not a formula, and code is never run. {_GRAMMAR}")


class _Parser(Syntax):
    def __init__(self, text: str, names: Mapping[str, sympy.Expr]) -> None:
        super().__init__(text)
        self.names = names

    def parse(self) -> sympy.Expr:
        try:
            return self._convert(self.tree)
        except (RecursionError, MemoryError):
            raise ValidationError(_TOO_DEEP) from None

    def _convert(self, node: ast.expr) -> sympy.Expr:
        match node:
            case ast.Constant(value=int() | float() as number):
                return self._checked(sympy.Number(number))
            case ast.Name(id=name):
                return self._look_up(name)
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self._convert(operand)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self._convert(operand)
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return self._combine(self._convert(left), op, self._convert(right))
            case ast.Compare(left, ops, others) if all(type(op) in _COMPARISONS for op in ops):
                sides = [self._convert(side) for side in (left, *others)]
                return sympy.Mul(
                    *(_COMPARISONS[type(o)](*sides[i : i + 2]) for i, o in enumerate(ops))
                )
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                return self._call(name, arguments)
        raise self.not_a_formula()

    def _look_up(self, name: str) -> sympy.Expr:
        if name not in self.names:
            remedy = suggest(name, self.names) if self.names else "Only numbers may stand here."
            raise ValidationError(f"'{self.text}' has the unknown name '{name}'. {remedy}")
        return self.names[name]

    def _combine(self, left: sympy.Expr, op: ast.operator, right: sympy.Expr) -> sympy.Expr:
        if isinstance(op, ast.Pow) and right.is_number and abs(right) > MAX_EXPONENT:
            raise ValidationError(f"'{self.text}' has an exponent above {MAX_EXPONENT}. Use exp().")
        if isinstance(op, ast.Pow):  # or SymPy may work out the 2^1000000 in 2^(1000000 * x)
            large = (number for number in right.atoms(sympy.Rational) if abs(number) > MAX_EXPONENT)
            right = right.xreplace({number: sympy.Float(number) for number in large})
        if isinstance(op, ast.Div) and right.is_zero:
            raise ValidationError(f"'{self.text}' divides by zero. Correct the divisor.")
        return self._checked(_OPERATORS[type(op)](left, right))

    def _call(self, name: str, arguments: list[ast.expr]) -> sympy.Expr:
        function = FUNCTIONS.get(name)
        if function is None and name in self.names:
            raise ValidationError(f"'{name}' is not a function. To multiply, write {name} * (...).")
        if function is None:
            raise ValidationError(f"'{self.text}' has the unknown function '{name}'. {_GRAMMAR}")
        if not function.least <= len(arguments) <= function.most:
            raise ValidationError(
                f"{name}() in '{self.text}' has the wrong number of arguments. Give it "
                f"{function.wanted}."
            )
        return self._checked(function.call(*map(self._convert, arguments)))

    def _checked(self, formula: sympy.Expr) -> sympy.Expr:
        if not _is_finite(require_size(formula)):
            raise ValidationError(
                f"'{self.text}' is not a finite real number. Check its constants."
            )
        return formula
