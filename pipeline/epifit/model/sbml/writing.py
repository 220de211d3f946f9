"""A model written as SBML, level 3 version 2, for other tools to read.

Compartments become species, and flows become reactions. An annotation keeps what SBML cannot say,
such as which compartments are infected.
"""

import json
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from xml.sax.saxutils import escape

import libsbml
import sympy

from epifit.core.errors import EpifitError
from epifit.model.definition import Event, Model, net_flows
from epifit.model.events import shared_out
from epifit.model.expressions import TIME, Floor, If, Step, symbol
from epifit.model.populations import ATTACK_RATE
from epifit.model.sbml import NAMESPACE
from epifit.model.sbml.reading import SECONDS_A_DAY
from epifit.model.sbml.symbols import Element
from epifit.model.schema import DAYS_IN

_OPERATORS = {
    sympy.Add: libsbml.AST_PLUS, sympy.Mul: libsbml.AST_TIMES, sympy.Pow: libsbml.AST_POWER,
    sympy.exp: libsbml.AST_FUNCTION_EXP, sympy.log: libsbml.AST_FUNCTION_LN,
    sympy.sin: libsbml.AST_FUNCTION_SIN, sympy.cos: libsbml.AST_FUNCTION_COS,
    sympy.tanh: libsbml.AST_FUNCTION_TANH, sympy.Abs: libsbml.AST_FUNCTION_ABS,
    sympy.Min: libsbml.AST_FUNCTION_MIN, sympy.Max: libsbml.AST_FUNCTION_MAX,
    Floor: libsbml.AST_FUNCTION_FLOOR, sympy.And: libsbml.AST_LOGICAL_AND,
    sympy.Ge: libsbml.AST_RELATIONAL_GEQ, sympy.Gt: libsbml.AST_RELATIONAL_GT,
    sympy.Ne: libsbml.AST_RELATIONAL_NEQ,
}  # fmt: skip


class Writer:
    """An SBML document under construction. More rules may be added before `text` is called.

    The attribute `ids` has SBML's identifier for each of the model's names.

    Args:
        model: The model to write.
    """

    def __init__(self, model: Model) -> None:
        if model.rate_noise:
            raise EpifitError(f"{model.name}: SBML has no 'rate_noise'. Take it out to export.")
        self._document, self.ids = libsbml.SBMLDocument(3, 2), dict[str, str]()
        self._sbml, self._taken = self._document.createModel(), {"time", "t"}
        own = [*model.compartments, *model.parameters, *model.integrals]
        derived = [
            name
            for name, formula in model.vocabulary.items()
            if name not in (*own, TIME.name) and not formula.has(ATTACK_RATE)
        ]
        for name in sorted([*own, *derived], key=lambda name: not name.isidentifier()):
            self.ids[name] = self.identifier(name)
        self._sbml.setId(self.identifier(f"{model.name} model"))
        self._sbml.setName(model.title)
        self._add_time_unit(model.time_unit)
        self._add_species(model)
        for name, parameter in model.parameters.items():
            self._add_parameter(self.ids[name], parameter.value, True, parameter.meaning)
        for name, rate in model.integrals.items():
            self._add_parameter(self.ids[name], 0.0, False)
            self._set(self._sbml.createRateRule(), self.ids[name], rate)
        for name in derived:
            self.add_rule(self.ids[name], model.vocabulary[name])
        infections = [reaction for reaction, flow in self._add_reactions(model) if flow]
        self._add_events(model.events)
        outputs = [name for name in derived if model.accumulates(model.vocabulary[name])]
        self._annotate(model, infections, [*model.integrals, *outputs])

    def text(self) -> str:
        """Return the document as XML."""
        return str(libsbml.writeSBMLToString(self._document))

    def identifier(self, name: str) -> str:
        """Return a new, unused identifier that is as like `name` as SBML allows."""
        spelt = (c if c.isascii() else unicodedata.name(c, "x").split()[-1].lower() for c in name)
        found = re.sub(r"\W+", "_", "".join(spelt).replace("+", " plus").rstrip("]"))
        found = f"_{found}" if found[0].isdigit() else found
        while found in self._taken:
            found += "_"
        self._taken.add(found)
        return found

    def add_rule(self, identifier: str, formula: sympy.Expr) -> None:
        """Add a parameter with this `identifier`, which always equals the `formula`."""
        self._add_parameter(identifier, None, False)
        self._set(self._sbml.createAssignmentRule(), identifier, formula)

    def _add_time_unit(self, name: str) -> None:
        definition = self._sbml.createUnitDefinition()
        definition.setId(name)
        unit = definition.createUnit()
        unit.initDefaults()
        unit.setKind(libsbml.UNIT_KIND_SECOND)
        unit.setMultiplier(DAYS_IN[name] * SECONDS_A_DAY)
        self._sbml.setTimeUnits(name)

    def _add_species(self, model: Model) -> None:
        home = self._sbml.createCompartment()
        home.setId(self.identifier("population"))
        home.setSize(1.0)
        home.setConstant(True)
        rates = model.equations()
        for name, start in model.initial.items():
            if name in model.signed:
                self._add_parameter(self.ids[name], None, False)
                self._set(self._sbml.createRateRule(), self.ids[name], rates[name])
            else:
                species = self._sbml.createSpecies()
                species.initDefaults()
                species.unsetSubstanceUnits()
                species.setId(self.ids[name])
                species.setName(name)
                species.setCompartment(home.getId())
                species.setHasOnlySubstanceUnits(True)
            assignment = self._sbml.createInitialAssignment()
            assignment.setSymbol(self.ids[name])
            assignment.setMath(self._math(start))

    def _add_parameter(
        self, identifier: str, value: float | None, constant: bool, meaning: str = ""
    ) -> None:
        parameter = self._sbml.createParameter()
        parameter.setId(identifier)
        parameter.setConstant(constant)
        if value is not None:
            parameter.setValue(value)
        if meaning:
            parameter.setName(meaning)

    def _add_reactions(self, model: Model) -> Iterable[tuple[str, bool]]:
        """Add the flows, and yield each one's identifier and whether it is an infection."""
        counts = set(model.compartments) - set(model.signed)
        for number, flow in enumerate(model.flows, start=1):
            if counts.isdisjoint([flow.source, flow.target]):
                continue
            reaction = self._sbml.createReaction()
            reaction.setId(self.identifier(f"flow {number}"))
            reaction.setReversible(False)
            ends = (flow.source, reaction.createReactant), (flow.target, reaction.createProduct)
            for name, create in ends:
                if name and name in counts:
                    reference = create()
                    reference.setSpecies(self.ids[name])
                    reference.setStoichiometry(1.0)
                    reference.setConstant(True)
            used = {symbol.name for symbol in flow.rate.free_symbols}
            for name in sorted(used & counts - {flow.source, flow.target}):
                reaction.createModifier().setSpecies(self.ids[name])
            reaction.createKineticLaw().setMath(self._math(flow.rate))
            yield reaction.getId(), flow.infection

    def _add_events(self, events: Iterable[Event]) -> None:
        """Add the events. Those with the same times become one, so that they see the same state."""
        together = defaultdict[sympy.Expr, list[Event]](list)
        for event in events:
            for timetable, count in event.occurrences.as_coefficients_dict().items():
                together[timetable] += [event] * int(count)
        for timetable, own in together.items():
            moves = shared_out(own, [event.size for event in own])
            ends = dict.fromkeys(end for move in own for end in (move.source, move.target) if end)
            trigger, changes = self._trigger(timetable)
            event = self._sbml.createEvent()
            event.setId(self.identifier("event"))
            event.setUseValuesFromTriggerTime(False)
            own_trigger = event.createTrigger()
            own_trigger.setInitialValue(False)
            own_trigger.setPersistent(True)
            own_trigger.setMath(self._math(trigger))
            for name, change in {**net_flows(ends, moves), **changes}.items():
                self._set(event.createEventAssignment(), self.ids[name], symbol(name) + change)

    def _trigger(self, timetable: sympy.Expr) -> tuple[sympy.Expr, Mapping[str, sympy.Expr]]:
        """Return an event's trigger, and the change in its counter if it repeats."""
        first = TIME - next(part for part in timetable.atoms(Step) if part.has(TIME)).args[0]
        repeats = [part for part in timetable.atoms(Floor) if part.has(TIME)]
        if not repeats:
            return sympy.Ge(TIME, first, evaluate=False), {}
        name = f"count {len(self.ids)}"
        self.ids[name] = self.identifier("occurrences")
        self._add_parameter(self.ids[name], 0.0, False)
        due = first + symbol(name) / repeats[0].args[0].diff(TIME)
        limits = [arg for arg in timetable.args if isinstance(timetable, sympy.Min)]
        left = (sympy.Gt(limit, symbol(name)) for limit in limits if limit.is_number)
        return sympy.And(sympy.Ge(TIME, due, evaluate=False), *left), {name: sympy.S.One}

    def _annotate(self, model: Model, infections: list[str], outputs: list[str]) -> None:
        numbers = {
            self.identifier(name): {
                "meaning": number.meaning,
                "set": {self.ids[parameter]: value for parameter, value in number.set.items()},
            }
            for name, number in model.reproduction_numbers.items()
        }
        content = {
            "infected": [self.ids[name] for name in model.infected],
            "infections": infections,
            "outputs": [self.ids[name] for name in outputs],
            "reproduction_numbers": numbers,
            "process": "stochastic" if model.stochastic else "deterministic",
        }
        inner = escape(json.dumps(content).replace("&", r"\u0026"))
        self._sbml.setAnnotation(f'<epifit xmlns="{NAMESPACE}">{inner}</epifit>')

    def _set(self, rule: Element, identifier: str, formula: sympy.Expr) -> None:
        rule.setVariable(identifier)
        rule.setMath(self._math(formula))

    def _math(self, formula: sympy.Expr) -> Element:
        formula = sympy.S(formula)
        if formula.is_number:
            node = libsbml.ASTNode(libsbml.AST_REAL)
            node.setValue(float(formula))
            return node
        if formula.is_Symbol:
            node = libsbml.ASTNode(libsbml.AST_NAME_TIME if formula == TIME else libsbml.AST_NAME)
            node.setName("time" if formula == TIME else self.ids[formula.name])
            return node
        if isinstance(formula, Step):
            test = (sympy.Ge if formula.args[1] else sympy.Gt)(formula.args[0], 0, evaluate=False)
            return self._node(libsbml.AST_FUNCTION_PIECEWISE, [1, test, 0])
        if isinstance(formula, If):
            test, then, otherwise = formula.args
            test = sympy.Ne(test, 0, evaluate=False)
            return self._node(libsbml.AST_FUNCTION_PIECEWISE, [then, test, otherwise])
        return self._node(_OPERATORS[formula.func], formula.args)

    def _node(self, kind: int, parts: Iterable[sympy.Expr]) -> Element:
        node = libsbml.ASTNode(kind)
        for part in parts:
            node.addChild(self._math(part))
        return node
