"""The translation of an SBML model into the content of a model file.

The result is then loaded like any other model. Each entry keeps the line that it came from, so an
error points into the SBML file.
"""

import json
import logging
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import libsbml
import sympy
from pydantic import Field

from epifit.core.document import Document, Place, Section, validated
from epifit.core.errors import EpifitError, ValidationError
from epifit.model.expressions import TIME, Step, symbol
from epifit.model.notation import as_text
from epifit.model.sbml import NAMESPACE
from epifit.model.sbml.symbols import Element, Symbols, number, open_sbml
from epifit.model.schema import DAYS_IN, MODEL_FORMAT

# SBML's events, as those of a model file. A trigger must turn true at a time that is known.

_BY_THE_STATE = (
    "epifit has no events that the state triggers. Write the trigger as time >= a formula of "
    "parameters, or the effect as a piecewise rate."
)


def event_entries(symbols: Symbols, event: Element) -> Iterator[dict[str, Any]]:
    """Yield the entries for one SBML `event`: each adds the new value minus the old to a state."""
    trigger = event.getTrigger()
    if trigger is None:
        raise ValidationError("the event has no trigger. Give it one.")

    def holds(time: str) -> str:
        return symbols.formula(trigger.getMath(), symbols.written_out(time))

    changes = dict(_changes(symbols, event))
    rise = _time_of_rise(symbols.parsed(holds("t")))
    timing = _timing(symbols, rise, symbols.states_in(holds("t")), changes)
    when = f"max(0, {as_text(rise)})"
    fires = f"max({holds(when)}, {holds(f'({when} + 1e-9)')})"
    if trigger.getInitialValue():  # true from the first, it never turns so
        fires += f" * (1 - {holds('0')})"
    for state, change in changes.items():
        yield {"to": state, "number": f"{change} * {fires}", **timing}


def _changes(symbols: Symbols, event: Element) -> Iterator[tuple[str, str]]:
    for assignment in event.getListOfEventAssignments():
        target = assignment.getVariable()
        symbols.name(target)
        state, value = symbols.states[target], symbols.formula(assignment.getMath())
        if target in symbols.by_amount:
            value += f" * {symbols.name(str(symbols.volume(target)))}"
        yield state, f"({value} - {state})"


def _time_of_rise(trigger: sympy.Expr) -> sympy.Expr:
    factors = [factor for factor in sympy.Mul.make_args(trigger) if factor.has(TIME)]
    slopes = [factor.args[0].diff(TIME) if isinstance(factor, Step) else TIME for factor in factors]
    if not factors:
        raise ValidationError(_BY_THE_STATE)
    if not all(slope.is_number for slope in slopes) or sum(bool(s > 0) for s in slopes) != 1:
        raise ValidationError(
            "epifit reads only a trigger that turns true once, such as time >= 10. Write an "
            "event for each time."
        )
    gap, slope = next((f.args[0], s) for f, s in zip(factors, slopes, strict=True) if s > 0)
    return -gap.xreplace({TIME: 0}) / slope


def _timing(
    symbols: Symbols, rise: sympy.Expr, states: set[str], changes: dict[str, str]
) -> dict[str, str]:
    """Return when an event happens. It repeats if its time depends on a count of its
    occurrences.
    """
    if not states:
        return {"at": f"max(0, {as_text(rise)})"}
    count = states.pop()
    every = rise.diff(symbol(count))
    counts = count in changes and symbols.parsed(changes[count]) == 1
    if states or not counts or every == 0 or every.has(symbol(count)):
        raise ValidationError(_BY_THE_STATE)
    if count in symbols.rates or symbols.assigned[count] > 1 or symbols.start(count) != "0":
        raise ValidationError(_BY_THE_STATE)
    return {"at": as_text(rise.xreplace({symbol(count): 0})), "every": as_text(every)}


SECONDS_A_DAY = 86_400

_log = logging.getLogger(__name__)


class _Annotation(Section):
    infected: list[str] = Field(default_factory=list)
    infections: list[str] = Field(default_factory=list)  # reactions
    outputs: list[str] = Field(default_factory=list)
    reproduction_numbers: dict[str, Any] = Field(default_factory=dict)
    process: str = "deterministic"


def read_sbml(path: Path) -> Document:
    """Return the SBML file at `path` as the document of a model file."""
    document, text = open_sbml(path)
    model = document.getModel()
    return Translation(path, model).document(text, _time_unit(path, model))


class Translation:
    """The translation of one SBML model.

    Args:
        path: The file, for messages.
        model: The model as libSBML has read it.
        signed: Whether every species may be negative, as SBML allows but a count of people cannot
            be.
    """

    def __init__(self, path: Path, model: Element, signed: bool = False) -> None:
        self.symbols, self._model, self._signed = Symbols(path, model), model, signed
        self._lines: dict[Place, int] = {}
        self._content: dict[str, Any] = {"format": MODEL_FORMAT, "time_unit": "day"}
        self._content |= {"compartments": {}, "parameters": {}, "definitions": {}, "flows": []}
        with self.symbols.at(model):
            self._annotation = _annotation(model)

    def document(self, text: str, time_unit: str | None) -> Document:
        """Return the model file's document, with the SBML file's `text` and the given
        `time_unit`.
        """
        symbols, model, annotation = self.symbols, self._model, self._annotation
        for identifier, element in symbols.elements.items():
            source = symbols.rules.get(identifier, element)
            with symbols.at(source):
                self._declare(identifier, source)
        for reaction in model.getListOfReactions():
            with symbols.at(reaction):
                for flow in self._flows(reaction):
                    self._add("flows", None, flow, reaction)
        for identifier, rule in symbols.rates.items():
            with symbols.at(rule):
                name, rate = symbols.name(identifier), symbols.formula(rule.getMath())
            if identifier in annotation.outputs:
                self._add("outputs", name, {"integral": rate}, rule)
            else:
                self._add("flows", None, {"to": name, "rate": rate}, rule)
        for identifier in filter(symbols.rules.__contains__, annotation.outputs):
            rule, name = symbols.rules[identifier], symbols.name(identifier)
            self._add("outputs", name, {"value": self._content["definitions"].pop(name)}, rule)
        for event in model.getListOfEvents():
            with symbols.at(event):
                for entry in event_entries(symbols, event):
                    self._add("events", None, entry, event)
        self._content |= {
            "title": model.getName() or model.getId(),
            "time_unit": time_unit or "day",
        }
        if time_unit is None:
            self._content["time_unit_is_assumed"] = True
        self._content |= annotation.model_dump(
            include={"reproduction_numbers", "process"}, exclude_defaults=True
        )
        return Document(symbols.path, text, self._content, self._lines)

    def _add(self, section: str, name: str | None, entry: Any, element: Element) -> None:
        entries = self._content.setdefault(section, {} if name else [])
        self._lines[section, name or len(entries)] = element.getLine()
        if name:
            entries[name] = entry
        else:
            entries.append(entry)

    def _declare(self, identifier: str, element: Element) -> None:
        symbols, name = self.symbols, self.symbols.name(identifier)
        label = symbols.elements[identifier].getName()
        meaning = {"meaning": label} if label and label != name else {}
        if identifier in symbols.rates and identifier in self._annotation.outputs:
            return
        formula = symbols.definition(identifier, symbols.name)
        if formula is not None:
            self._add("definitions", name, formula, element)
        if symbols.is_parameter(identifier):
            value = float(symbols.start(identifier).strip("()"))
            self._add("parameters", name, {"value": value, **meaning}, element)
        elif identifier in symbols.states:
            self._add_state(identifier, symbols.states[identifier], meaning, element)
        elif formula is None:
            self._add_constant(identifier, element)

    def _add_state(self, identifier: str, name: str, entry: dict[str, Any], at: Element) -> None:
        symbols, start = self.symbols, self.symbols.start(identifier)
        if identifier in symbols.by_amount:
            start += f" * {symbols.written_out('0')(at.getCompartment())}"
        counts = isinstance(at, libsbml.Species) and identifier not in symbols.assigned
        kinds = {
            "signed": self._signed or not counts,
            "infected": name in self._annotation.infected,
        }
        kinds = {kind: True for kind, holds in kinds.items() if holds}
        self._add("compartments", name, {"initial": start, **entry, **kinds}, at)

    def _add_constant(self, identifier: str, element: Element) -> None:
        """Add a value that is fixed at the start, so that it does not follow the state later."""
        symbols = self.symbols
        name, start = symbols.name(identifier), symbols.start(identifier)
        if symbols.states_in(start):
            self._add("compartments", name, {"initial": start, "signed": True}, element)
        else:
            self._add("definitions", name, start, element)

    def _flows(self, reaction: Element) -> Iterator[dict[str, Any]]:
        """Yield one flow if a reaction turns one species into another, and else one for each
        species.
        """
        rate, changes = self.symbols.name(reaction.getId()), list(self._changes(reaction))
        ends = {end: state for end, state, _ in changes}
        joined = len(changes) == len(ends) == 2 and len({*ends.values()}) == 2
        if joined and changes[0][2] == changes[1][2]:
            flows = [(ends, changes[0][2])]
        else:
            flows = [({end: state}, factor) for end, state, factor in changes]
        for own, factor in flows:
            infection = reaction.getId() in self._annotation.infections and "to" in own
            yield own | {"rate": rate + factor} | ({"infection": True} if infection else {})

    def _changes(self, reaction: Element) -> Iterator[tuple[str, str, str]]:
        """Yield "from" or "to", the compartment, and the factor on the rate, for each change."""
        symbols, net = self.symbols, Counter[str]()
        found: list[tuple[int, str, str]] = []
        for sign, references in ((-1, reaction.reactants), (1, reaction.products)):
            for reference in references:
                species = reference.getSpecies()
                symbols.name(species)
                if reference.isSetStoichiometryMath():
                    found.append(
                        (sign, species, symbols.formula(reference.stoichiometry_math.getMath()))
                    )
                elif reference.isSetId():
                    found.append((sign, species, symbols.name(reference.getId())))
                else:
                    count = reference.getStoichiometry()
                    net[species] += sign * (1 if math.isnan(count) else count)
        found += [(1 if n > 0 else -1, name, number(abs(n))) for name, n in net.items() if n]
        for sign, species, count in found:
            element = symbols.elements[species]
            if species in symbols.states and not element.getBoundaryCondition():
                factor = "" if count == "1" else f" * {count}"
                if conversion := element.getConversionFactor() or self._model.getConversionFactor():
                    factor += f" * {symbols.name(conversion)}"
                volume = symbols.volume(species)
                if volume and species not in symbols.by_amount:
                    factor += f" / {symbols.name(volume)}"
                yield "to" if sign > 0 else "from", symbols.states[species], factor


def _annotation(model: Element) -> _Annotation:
    notes = model.getAnnotation()
    for node in map(notes.getChild, range(notes.getNumChildren())) if notes else ():
        if node.getURI() == NAMESPACE:
            try:
                return validated(_Annotation, json.loads(node.getChild(0).getCharacters()))
            except (ValueError, RecursionError):
                raise ValidationError("epifit's annotation is damaged. Export it again.") from None
    return _Annotation()


def _time_unit(path: Path, model: Element) -> str | None:
    definition = model.getUnitDefinition(model.getTimeUnits() or "time")
    units = [*definition.getListOfUnits()] if definition else []
    seconds = math.prod(
        unit.getMultiplier() * 10.0 ** unit.getScale() if unit.isSecond() else 1 for unit in units
    )
    for name, days in DAYS_IN.items():
        if math.isclose(seconds, days * SECONDS_A_DAY, rel_tol=0.02):
            return name
    if seconds != 1:  # which is what most tools write when they are told nothing
        raise EpifitError(
            f"{path}, line {definition.getLine()}: its unit of time is {seconds:g} seconds. Give "
            f"its rates by one of: {', '.join(DAYS_IN)}."
        )
    return None
