"""What each identifier of an SBML model is: a compartment, a parameter or a definition."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import libsbml
import sympy

from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.model.expressions import RESERVED, parse, symbol
from epifit.model.sbml.document import Element
from epifit.model.sbml.formulas import TIME, as_formula, number

_TAKEN = {*RESERVED, "if", "floor"}
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*\b(?!\()")


class Symbols:
    """A species is in the unit that its identifier has in formulas: an amount or a concentration.

    Attributes:
        states: The name of the compartment that holds each identifier which changes by itself.
        by_amount: The concentrations that are kept as amounts, since their volume changes.
    """

    def __init__(self, path: Path, model: Element) -> None:
        self.path, reactions = path, model.getListOfReactions()
        shares = [r for each in reactions for r in (*each.reactants, *each.products) if r.isSetId()]
        values = [*model.species, *model.parameters, *model.compartments, *shares, *reactions]
        self.elements = {each.getId(): each for each in values}
        self.functions = {each.getId(): each for each in model.getListOfFunctionDefinitions()}
        self.rules = {each.getVariable(): each for each in model.rules if each.isAssignment()}
        self.rates = {each.getVariable(): each for each in model.rules if each.isRate()}
        self.assigned = Counter(a.getVariable() for e in model.events for a in e.event_assignments)
        self.starts = {each.getSymbol(): each for each in model.getListOfInitialAssignments()}
        self._local = {each.getId(): self._adopt_parameters(each) for each in reactions}
        self._within: list[str] = []
        changing = {*self.rules, *self.rates, *self.assigned}
        species = [each for each in model.species if each.getId() not in self.rules]
        self.by_amount = {
            each.getId()
            for each in species
            if self.volume(each.getId()) in changing and each.getId() not in self.rates
        }
        moving = {each.getId() for each in species if not each.getConstant()} | self.by_amount
        self.states = {
            each: self.unused(f"{each}_amount") if each in self.by_amount else self.name(each)
            for each in self.elements
            if each in moving or each in self.rates or each in self.assigned
        }

    def name(self, identifier: str) -> str:
        """Its own, unless that has a fixed meaning here."""
        if identifier == TIME:
            return "t"
        if identifier not in self.elements:
            remedy = suggest(identifier, self.elements)
            raise ValidationError(f"unknown name '{identifier}'. {remedy}")
        return self.unused(identifier) if identifier in _TAKEN else identifier

    def unused(self, name: str) -> str:
        while name in self.elements or name in _TAKEN:
            name += "_"
        return name

    def volume(self, identifier: str) -> str | None:
        """The SBML compartment of a concentration."""
        each = self.elements[identifier]
        if not isinstance(each, libsbml.Species) or each.getHasOnlySubstanceUnits():
            return None
        home = self.elements.get(each.getCompartment())
        return home.getId() if home and home.getSpatialDimensionsAsDouble() != 0 else None

    def formula(self, node: Element, names: Callable[[str], str] | None = None) -> str:
        return as_formula(node, names or self.name, self.functions)

    def parsed(self, formula: str) -> sympy.Expr:
        return parse(formula, {name: symbol(name) for name in _NAME.findall(formula)})

    def states_in(self, formula: str) -> set[str]:
        return set(_NAME.findall(formula)).intersection(self.states.values())

    def definition(self, identifier: str, names: Callable[[str], str]) -> str | None:
        """The formula that it always equals, if it has one."""
        element = self.elements[identifier]
        if identifier in self.rules:
            return self.formula(self.rules[identifier].getMath(), names)
        if identifier in self.by_amount:
            return f"({self.states[identifier]} / {names(element.getCompartment())})"
        return self._rate_law(element, names) if isinstance(element, libsbml.Reaction) else None

    def start(self, identifier: str) -> str:
        """Its value at first, in terms of compartments and parameters alone."""
        if identifier in self.starts:
            return self.formula(self.starts[identifier].getMath(), self.written_out("0"))
        return self.stated(identifier, self.written_out("0"))

    def stated(self, identifier: str, names: Callable[[str], str]) -> str:
        """The value that its own element gives it."""
        element = self.elements[identifier]
        value, volume = _value(element), self.volume(identifier)
        if isinstance(element, libsbml.Species):
            if volume and element.isSetInitialAmount():
                return f"({number(value)} / {names(volume)})"
            if not volume and element.isSetInitialConcentration():
                return f"({number(value)} * {names(element.getCompartment())})"
        return number(value)

    def is_parameter(self, identifier: str) -> bool:
        element = self.elements[identifier]
        if any(identifier in each for each in (self.states, self.rules, self.starts)):
            return False
        if isinstance(element, libsbml.Species):
            return bool(self.volume(identifier)) == element.isSetInitialConcentration()
        return not isinstance(element, libsbml.Reaction)

    def written_out(self, time: str) -> Callable[[str], str]:
        """For `formula`: with no definition left, and with this in the place of the time."""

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
        """Pin any `ValidationError` raised in the block to this element's line."""
        try:
            yield
        except (ValidationError, RecursionError) as invalid:
            deep = isinstance(invalid, RecursionError)
            problem = "its rules are nested too deeply. Simplify them." if deep else invalid
            label = element.getId() or element.getElementName()
            place = f"{self.path}, line {element.getLine()} ({label})"
            raise EpifitError(f"{place}: {problem}") from None

    def _adopt_parameters(self, reaction: Element) -> dict[str, str]:
        """Those of its kinetic law become the model's. Gives their new names."""
        law, names = reaction.getKineticLaw(), {}
        for each in map(law.getParameter, range(law.getNumParameters())) if law else ():
            names[each.getId()] = name = self.unused(f"{reaction.getId()}_{each.getId()}")
            self.elements[name] = each
        return names

    def _rate_law(self, reaction: Element, names: Callable[[str], str]) -> str:
        if (law := reaction.getKineticLaw()) is None:
            raise ValidationError("it has no kinetic law. Give it one.")
        own = self._local[reaction.getId()]
        return self.formula(law.getMath(), lambda each: names(own.get(each, each)))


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
