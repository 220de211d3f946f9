"""An SBML file, opened and checked, with the meaning of each of its identifiers.

This module refuses the features of SBML that epifit lacks, rewrites MathML as formulas, and decides
whether an identifier is a compartment, a parameter or a definition. `reading` then builds the model
file.
"""

import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import libsbml
import sympy
from defusedxml import DefusedXmlException, ElementTree

from epifit.core import limits
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.core.files import read_text
from epifit.model.expressions import FUNCTIONS, RESERVED, parse, symbol

# An SBML file, opened within the limits on every input, and free of what epifit lacks.

Element = Any  # of libSBML, which has no types


def open_sbml(path: Path) -> tuple[Element, str]:
    """Return libSBML's document of the file at `path`, and the file's text.

    Keep the document for as long as its parts are used, because libSBML frees them with it.
    """
    text = read_text(path, limits.XML_BYTES)
    _check_xml(path, text)
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            problem = " ".join(error.getMessage().split())
            raise EpifitError(
                f"{path}, line {error.getLine()}: this is not valid SBML. {problem} Correct it, "
                "or export the model again."
            )
    if document.getModel() is None:
        raise EpifitError(f"{path} holds no SBML model. Check that it is the right file.")
    for element, feature, remedy in _lacking(document):
        raise refusal(path, element, feature, remedy)
    return document, text


def refusal(path: Path, element: Element, feature: str, remedy: str) -> EpifitError:
    """Return the error for an `element` that uses a `feature` which epifit lacks, with a
    `remedy`.
    """
    return EpifitError(f"{path}, line {element.getLine()}: epifit has no {feature}. {remedy}")


def _check_xml(path: Path, text: str) -> None:
    """Refuse XML that has entities or is too deep, before libSBML's own parser meets it."""
    depth = 0
    try:
        for event, _ in ElementTree.iterparse(io.StringIO(text), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            if depth > limits.XML_DEPTH:
                raise EpifitError(
                    f"{path}: elements are nested over {limits.XML_DEPTH} deep. Split its longest "
                    "formula into assignment rules."
                )
    except DefusedXmlException:
        raise EpifitError(f"{path} has a DOCTYPE, which SBML never needs. Remove it.") from None
    except ParseError as error:
        raise EpifitError(
            f"{path}, line {error.position[0]}: this is not valid XML "
            f"({str(error).partition(':')[0]}). Correct it, or export the model again."
        ) from None


def _lacking(document: Element) -> Iterator[tuple[Element, str, str]]:
    model = document.getModel()
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        name = plugin.getPackageName()
        if name in ("comp", "distrib", "fbc", "multi", "qual", "spatial", "arrays"):
            yield document, f"SBML package '{name}'", "Export the model as plain, flat SBML."
    for rule in filter(lambda rule: rule.isAlgebraic(), model.getListOfRules()):
        yield rule, "algebraic rules", "Solve it for one variable, as an assignment rule."
    for reaction in filter(lambda reaction: reaction.getFast(), model.getListOfReactions()):
        yield reaction, "fast reactions", "Give it a high rate instead."
    for constraint in model.getListOfConstraints():
        yield constraint, "constraints", "Remove it, and check it in the results."
    for event in model.getListOfEvents():
        if event.isSetDelay() and libsbml.formulaToL3String(event.getDelay().getMath()) != "0":
            yield event, "delayed events", "Add the delay to the time in its trigger."
        if event.isSetPriority():
            yield event, "priorities of events", "Join the events of one instant into one."


# MathML, as the text of a model file's formulas. A truth value is 1 or 0.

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
    """Return a `value` as it is written in a formula, in brackets if it is negative."""
    if not math.isfinite(value):
        raise ValidationError(f"the value is {value}. Give a finite number.")
    text = str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(value)
    return f"({text})" if value < 0 else text


def as_formula(
    node: Element, names: Callable[[str], str], functions: Mapping[str, Element] = {}
) -> str:
    """Return a MathML `node` as a formula's text, with brackets around every operation.

    Args:
        names: A function that returns the text for an identifier, or for `TIME`.
        functions: The file's function definitions, which are written out in the formula.
    """
    if node is None:
        raise ValidationError("the formula is missing. Add it.")
    text = _text(node, names, functions)
    if len(text) > limits.FORMULA_LETTERS:
        raise ValidationError(
            "with its functions written out, the formula is too long. Simplify it."
        )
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
    others = {function: functions[function] for function in functions if function != name}
    return as_formula(function.getBody(), lambda used: bound.get(used) or names(used), others)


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


# What each identifier of an SBML model is: a compartment, a parameter or a definition.

_TAKEN = {*RESERVED, *FUNCTIONS} - {"mod", "sum"}  # those two never come from SBML
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*\b(?!\()")


class Symbols:
    """The identifiers of an SBML model, and what each of them becomes.

    A species keeps the unit that its identifier has in formulas: an amount or a concentration. A
    concentration whose volume changes is stored as an amount, and listed in `by_amount`. The
    attribute `states` names the compartment of each identifier that changes by itself.

    Args:
        path: The file, for messages.
        model: The model as libSBML has read it.
    """

    def __init__(self, path: Path, model: Element) -> None:
        self.path, reactions = path, model.getListOfReactions()
        shares = [
            r
            for reaction in reactions
            for r in (*reaction.reactants, *reaction.products)
            if r.isSetId()
        ]
        values = [*model.species, *model.parameters, *model.compartments, *shares, *reactions]
        self.elements = {value.getId(): value for value in values}
        self.functions = {
            function.getId(): function for function in model.getListOfFunctionDefinitions()
        }
        self.rules = {rule.getVariable(): rule for rule in model.rules if rule.isAssignment()}
        self.rates = {rule.getVariable(): rule for rule in model.rules if rule.isRate()}
        self.assigned = Counter(a.getVariable() for e in model.events for a in e.event_assignments)
        self.starts = {
            assignment.getSymbol(): assignment for assignment in model.getListOfInitialAssignments()
        }
        self._local = {reaction.getId(): self._adopt_parameters(reaction) for reaction in reactions}
        self._within: list[str] = []
        changing = {*self.rules, *self.rates, *self.assigned}
        species = [element for element in model.species if element.getId() not in self.rules]
        self.by_amount = {
            element.getId()
            for element in species
            if self.volume(element.getId()) in changing and element.getId() not in self.rates
        }
        moving = {
            element.getId() for element in species if not element.getConstant()
        } | self.by_amount
        self.states = {
            element: self.unused(f"{element}_amount")
            if element in self.by_amount
            else self.name(element)
            for element in self.elements
            if element in moving or element in self.rates or element in self.assigned
        }

    def name(self, identifier: str) -> str:
        """Return the name for an `identifier`. It is changed only if epifit reserves it."""
        if identifier == TIME:
            return "t"
        if identifier not in self.elements:
            remedy = suggest(identifier, self.elements)
            raise ValidationError(f"the formula has the unknown name '{identifier}'. {remedy}")
        return self.unused(identifier) if identifier in _TAKEN else identifier

    def unused(self, name: str) -> str:
        """Return `name`, with underscores added until no identifier or function has it."""
        while name in self.elements or name in _TAKEN:
            name += "_"
        return name

    def volume(self, identifier: str) -> str | None:
        """Return the SBML compartment of a concentration, or None for any other `identifier`."""
        species = self.elements[identifier]
        if not isinstance(species, libsbml.Species) or species.getHasOnlySubstanceUnits():
            return None
        home = self.elements.get(species.getCompartment())
        return home.getId() if home and home.getSpatialDimensionsAsDouble() != 0 else None

    def formula(self, node: Element, names: Callable[[str], str] | None = None) -> str:
        """Return a MathML `node` as a formula's text. `names` gives the text for each
        identifier.
        """
        return as_formula(node, names or self.name, self.functions)

    def parsed(self, formula: str) -> sympy.Expr:
        """Return the text of a `formula` as a SymPy expression."""
        return parse(formula, {name: symbol(name) for name in _NAME.findall(formula)})

    def states_in(self, formula: str) -> set[str]:
        """Return the names of the compartments that the text of a `formula` uses."""
        return set(_NAME.findall(formula)).intersection(self.states.values())

    def definition(self, identifier: str, names: Callable[[str], str]) -> str | None:
        """Return the formula that an `identifier` always equals, or None. `names` is as in
        `formula`.
        """
        element = self.elements[identifier]
        if identifier in self.rules:
            return self.formula(self.rules[identifier].getMath(), names)
        if identifier in self.by_amount:
            return f"({self.states[identifier]} / {names(element.getCompartment())})"
        return self._rate_law(element, names) if isinstance(element, libsbml.Reaction) else None

    def start(self, identifier: str) -> str:
        """Return an `identifier`'s value at the start, in terms of compartments and parameters
        alone.
        """
        if identifier in self.starts:
            return self.formula(self.starts[identifier].getMath(), self.written_out("0"))
        return self.stated(identifier, self.written_out("0"))

    def stated(self, identifier: str, names: Callable[[str], str]) -> str:
        """Return the value that the SBML file writes beside an `identifier`. `names` is as in
        `formula`.
        """
        element = self.elements[identifier]
        value, volume = _value(element), self.volume(identifier)
        if isinstance(element, libsbml.Species):
            if volume and element.isSetInitialAmount():
                return f"({number(value)} / {names(volume)})"
            if not volume and element.isSetInitialConcentration():
                return f"({number(value)} * {names(element.getCompartment())})"
        return number(value)

    def is_parameter(self, identifier: str) -> bool:
        """Return whether an `identifier` is a constant with a value of its own."""
        element = self.elements[identifier]
        if any(identifier in table for table in (self.states, self.rules, self.starts)):
            return False
        if isinstance(element, libsbml.Species):
            return bool(self.volume(identifier)) == element.isSetInitialConcentration()
        return not isinstance(element, libsbml.Reaction)

    def written_out(self, time: str) -> Callable[[str], str]:
        """Return a function that gives the text for each SBML identifier, with definitions
        substituted and `time` in place of t.
        """

        def names(identifier: str) -> str:
            if identifier == TIME:
                return time
            name = self.name(identifier)
            if identifier in self._within:
                circle = " → ".join([*self._within[self._within.index(identifier) :], identifier])
                raise ValidationError(f"these are defined by each other: {circle}. Break that.")
            self._within.append(identifier)
            try:
                plain = identifier in self.states or self.is_parameter(identifier)
                own = self.definition(identifier, names)
                return own or (name if plain else self.start(identifier))
            finally:
                self._within.pop()

        return names

    @contextmanager
    def at(self, element: Element) -> Iterator[None]:
        """Add the file and the line of an `element` to any `ValidationError` that the block
        raises.
        """
        try:
            yield
        except (ValidationError, RecursionError) as invalid:
            deep = isinstance(invalid, RecursionError)
            problem = "its rules are nested too deeply. Simplify them." if deep else invalid
            label = element.getId() or element.getElementName()
            place = f"{self.path}, line {element.getLine()} ({label})"
            raise EpifitError(f"{place}: {problem}") from None

    def _adopt_parameters(self, reaction: Element) -> dict[str, str]:
        """Make the parameters of a reaction's kinetic law the model's own, and return their new
        names.
        """
        law, names = reaction.getKineticLaw(), {}
        for parameter in map(law.getParameter, range(law.getNumParameters())) if law else ():
            names[parameter.getId()] = name = self.unused(f"{reaction.getId()}_{parameter.getId()}")
            self.elements[name] = parameter
        return names

    def _rate_law(self, reaction: Element, names: Callable[[str], str]) -> str:
        law = reaction.getKineticLaw()
        if law is None:
            raise ValidationError("the reaction has no kinetic law. Give it one.")
        own = self._local[reaction.getId()]
        return self.formula(law.getMath(), lambda used: names(own.get(used, used)))


def _value(element: Element) -> float:
    if isinstance(element, libsbml.Species):
        amount = element.isSetInitialAmount()
        value = element.getInitialAmount() if amount else element.getInitialConcentration()
        given = amount or element.isSetInitialConcentration()
    elif isinstance(element, libsbml.Compartment):
        value, given = element.getSize() if element.isSetSize() else 1.0, True
    elif isinstance(element, libsbml.Parameter):
        value, given = element.getValue(), element.isSetValue()
    else:
        value, given = element.getStoichiometry(), True
    if not given:
        raise ValidationError(f"'{element.getId()}' has no value. Give it one.")
    return float(value)
