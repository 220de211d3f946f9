"""MathML, as the text of a model file's formulas. A truth value is 1 or 0."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from itertools import pairwise

import libsbml

from epifit.core import limits
from epifit.core.errors import ValidationError
from epifit.model.sbml.document import Element

TIME = "the time"  # what `names` is asked for. No identifier has a space

_CONSTANTS = {"pi": math.pi, "exponentiale": math.e, "true": 1, "false": 0}
_COMPARISONS = {
    "gt": "({0} > {1})", "geq": "({0} >= {1})", "lt": "({0} < {1})", "leq": "({0} <= {1})",
    "eq": "({1} <= {0} <= {1})", "neq": "(1 - ({1} <= {0} <= {1}))",
}  # fmt: skip
_FOLDED = {
    "and": "({0} * {1})", "or": "(1 - (1 - {0}) * (1 - {1}))", "xor": "abs({0} - {1})",
    "min": "min({0}, {1})", "max": "max({0}, {1})",
}  # fmt: skip
_TOWARDS_ZERO = "if({0} / {1} < 0, -floor(-{0} / {1}), floor({0} / {1}))"
_FUNCTIONS = {  # by name and number of arguments
    **{(name, 1): name + "({0})" for name in ("abs", "cos", "exp", "floor", "sin", "tanh")},
    ("minus", 1): "(-{0})",
    ("minus", 2): "({0} - {1})",
    ("divide", 2): "({0} / {1})",
    ("power", 2): "({0}^{1})",
    ("root", 1): "sqrt({0})",
    ("root", 2): "({1}^(1 / {0}))",
    ("ln", 1): "log({0})",
    ("log", 1): "(log({0}) / log(10))",
    ("log", 2): "(log({1}) / log({0}))",
    ("ceiling", 1): "(-floor(-{0}))",
    ("quotient", 2): _TOWARDS_ZERO,
    ("rem", 2): f"({{0}} - {{1}} * {_TOWARDS_ZERO})",
    ("tan", 1): "(sin({0}) / cos({0}))",
    ("sinh", 1): "((exp({0}) - exp(-{0})) / 2)",
    ("cosh", 1): "((exp({0}) + exp(-{0})) / 2)",
    ("not", 1): "(1 - {0})",
    ("implies", 2): "(1 - {0} * (1 - {1}))",
}


def number(value: float) -> str:
    if not math.isfinite(value):
        raise ValidationError(f"found {value}. Give a finite number.")
    text = str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(value)
    return f"({text})" if value < 0 else text


def as_formula(
    node: Element, names: Callable[[str], str], functions: Mapping[str, Element] = {}
) -> str:
    """In brackets wherever it has an operator.

    Args:
        names: Gives the text for an identifier, or for `TIME`.
        functions: The function definitions, which are written out.
    """
    if node is None:
        raise ValidationError("its formula is missing. Add it.")
    text = _text(node, names, functions)
    if len(text) > limits.FORMULA_LETTERS:
        raise ValidationError("with its functions written out, this is too long. Simplify it.")
    return text


def _text(node: Element, names: Callable[[str], str], functions: Mapping[str, Element]) -> str:
    kind, name = node.getType(), node.getOperatorName() or node.getName()
    if node.isNumber() or kind == libsbml.AST_NAME_AVOGADRO:
        return number(node.getValue())
    if node.isName():
        return names(TIME if kind == libsbml.AST_NAME_TIME else name)
    if node.isConstant():
        return number(_CONSTANTS[name.lower()])
    if kind == libsbml.AST_FUNCTION_DELAY:
        raise ValidationError("epifit has no delay equations. Use a chain of compartments.")
    parts = [as_formula(node.getChild(at), names, functions) for at in range(node.getNumChildren())]
    if kind == libsbml.AST_FUNCTION:
        return _called(name, parts, names, functions)
    return _applied("power" if kind in _POWERS else "ceiling" if name == "ceil" else name, parts)


_POWERS = libsbml.AST_POWER, libsbml.AST_FUNCTION_POWER


def _called(
    name: str, parts: list[str], names: Callable[[str], str], functions: Mapping[str, Element]
) -> str:
    if name not in functions or (function := functions[name]).getNumArguments() != len(parts):
        raise ValidationError(f"no function '{name}' takes {len(parts)} values. Define it first.")
    bound = {function.getArgument(at).getName(): part for at, part in enumerate(parts)}
    others = {each: functions[each] for each in functions if each != name}
    return as_formula(function.getBody(), lambda each: bound.get(each) or names(each), others)


def _applied(name: str, parts: list[str]) -> str:
    if name == "plus":
        return f"({' + '.join(parts) or 0})"
    if name == "times":
        return f"({' * '.join(parts) or 1})"
    if name in _COMPARISONS and parts[1:]:
        return _applied("and", [_COMPARISONS[name].format(*pair) for pair in pairwise(parts)])
    if name in _FOLDED and parts:
        return reduce(_FOLDED[name].format, parts)
    if name == "piecewise":
        text = parts.pop() if len(parts) % 2 else "0"
        while parts:
            text = f"if({parts.pop()}, {parts.pop()}, {text})"
        return text
    if (name, len(parts)) not in _FUNCTIONS:
        raise ValidationError(f"epifit has no function '{name}'. Write it with others.")
    return _FUNCTIONS[name, len(parts)].format(*parts)
