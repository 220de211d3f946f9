"""The equations of a PEtab problem: its SBML model, and the formulas of its observables.

The model is changed so that everything which the tables set is one of its parameters.
"""

import re
from collections.abc import Iterable

import libsbml
import sympy

from epifit.core.errors import ValidationError, suggest
from epifit.model.expansion import Expansion
from epifit.model.expressions import parse, symbol
from epifit.model.loading import build_model
from epifit.model.sbml.reading import Translation
from epifit.model.sbml.symbols import TIME, Element, Symbols, open_sbml
from epifit.model.strata import Strata
from epifit.target.petab.tables import Row, Tables, nominal

LABELS = ("conditionId", "conditionName")
PLACEHOLDER = re.compile(r"(observable|noise)Parameter([1-9]\d*)_\w+")


class Equations:
    """The model of the PEtab problem in some `tables`.

    The attribute `handles` has an entry for each identifier that a table may set. It names the
    parameter that takes the value, and a switch that must then be 1, if the model would otherwise
    compute the value itself.
    """

    def __init__(self, tables: Tables) -> None:
        self._document, text = open_sbml(tables.model)
        self._sbml, self._tables = self._document.getModel(), tables
        before = Symbols(tables.model, self._sbml)
        targets = self._targets(before)
        self._take_parameters(before)
        settling = any(row["preequilibrationConditionId"] for row in tables.measurements)
        self.carried = [*before.states] if settling else []  # on from a steady state
        opened = {
            identifier: self._open(before, identifier)
            for identifier in dict.fromkeys([*targets, *self.carried])
            if not before.is_parameter(identifier)
        }
        translation = Translation(tables.model, self._sbml, signed=True)
        self._symbols, name = translation.symbols, translation.symbols.name
        self.model = build_model(Expansion(translation.document(text, "day"), Strata()))
        self.handles: dict[str, tuple[str, str | None]] = {
            identifier: opened.get(identifier) or (name(identifier), None)
            for identifier in (*tables.parameters, *targets, *self.carried)
        }

    def value_of(self, identifier: str) -> sympy.Expr:
        """Return the formula of an SBML `identifier` in the model's own names."""
        return self.model.vocabulary[self._symbols.name(identifier)]

    def formula(self, row: Row, column: str) -> sympy.Expr:
        """Return the formula in a `column` of an observable's `row`. Placeholders stay as they
        are.
        """
        settings, names = libsbml.L3ParserSettings(), dict(self.model.vocabulary)
        settings.setModel(self._sbml)
        settings.setParseLog(libsbml.L3P_PARSE_LOG_AS_LN)
        settings.setParseUnits(False)

        def name(identifier: str) -> str:
            if identifier in (TIME, *self._symbols.elements):
                return self._symbols.name(identifier)
            if identifier == row["observableId"] and column == "noiseFormula":
                names[identifier] = self.formula(row, "observableFormula")
            elif PLACEHOLDER.fullmatch(identifier):
                names[identifier] = symbol(identifier)
            else:
                return self._symbols.name(TIME if identifier == "t" else identifier)
            return identifier

        with row.at(column):
            text = row[column].replace("**", "^")
            if len(re.findall(r"[-+*/^(]", text)) > 2000:  # libSBML would recurse as deep
                raise ValidationError(
                    "the formula is too long. Move parts of it into assignment rules."
                )
            if re.search(r"\blog\s*\([^()]*,", text):  # tools differ on which is the base
                raise ValidationError("log() has a base. Write log(x) / log(base).")
            text = re.sub(r"\blog2\s*\(", "log(2, ", text)
            node = libsbml.parseL3FormulaWithSettings(text, settings)
            if node is None:
                raise ValidationError(
                    f"epifit cannot read the formula '{text}'. Check its brackets."
                )
            return parse(self._symbols.formula(node, name), names)

    def _targets(self, symbols: Symbols) -> list[str]:
        """Return the identifiers that the condition table sets."""
        found = {c: row for row in self._tables.conditions.values() for c in row.cells}
        for column, row in found.items():
            if column in LABELS:
                continue
            if column in self._tables.parameters:
                raise row.error(
                    column, "this name is in the parameter table too. Remove one of them."
                )
            if column in symbols.rules:
                raise row.error(
                    column, "an assignment rule sets this name. Set a parameter of that rule."
                )
            if column not in symbols.elements:
                self._require_observed(row, column, symbols)
                self._add(column, 1.0)
            elif isinstance(element := symbols.elements[column], libsbml.Parameter):
                given = all(row[column] for row in self._tables.conditions.values())
                if given and not element.isSetValue():
                    element.setValue(1.0)
        symbols.elements |= {
            element.getId(): element for element in self._sbml.getListOfParameters()
        }
        return [column for column in found if column not in LABELS]

    def _take_parameters(self, symbols: Symbols) -> None:
        for identifier, row in self._tables.parameters.items():
            given = nominal(row)
            value = row.number("upperBound") if given is None else given
            if not libsbml.SyntaxChecker.isValidSBMLSId(identifier):
                raise row.error(
                    "parameterId",
                    "this is not a valid name. Use a letter, then letters, digits or _.",
                )
            element = symbols.elements.get(identifier)
            if element is None:
                symbols.elements[identifier] = self._add(identifier, value)
            elif identifier in symbols.rules or not isinstance(element, libsbml.Parameter):
                raise row.error(
                    "parameterId",
                    f"'{identifier}' is not a free parameter of the model. Rename it, and name it "
                    "in the condition table if it is an initial value.",
                )
            else:
                element.setValue(value)
                self._sbml.removeInitialAssignment(identifier)
                symbols.starts.pop(identifier, None)
                if identifier in symbols.states:
                    raise row.error(
                        "parameterId", "this quantity changes in time. Set it in a condition."
                    )

    def _require_observed(self, row: Row, column: str, symbols: Symbols) -> None:
        if column not in _words(self._tables.observables.values()):
            remedy = suggest(column, symbols.elements)
            raise row.error(column, f"neither the model nor an observable has this name. {remedy}")

    def _open(self, symbols: Symbols, identifier: str) -> tuple[str, str]:
        value, given = (symbols.unused(f"{identifier}_{suffix}") for suffix in ("set", "is_set"))
        symbols.elements |= {name: self._add(name, 0.0) for name in (value, given)}
        choice = libsbml.parseL3Formula(f"piecewise({value}, {given} > 0, 0)")
        assignment = symbols.starts.get(identifier)
        if assignment is None:
            assignment = self._sbml.createInitialAssignment()
            assignment.setSymbol(identifier)
            otherwise = self._own_start(symbols, identifier)
        else:
            otherwise = assignment.getMath().deepCopy()
        choice.removeChild(2)
        choice.addChild(otherwise)
        assignment.setMath(choice)
        return value, given

    def _own_start(self, symbols: Symbols, identifier: str) -> Element:
        rows = self._tables.conditions.values()
        with symbols.at(symbols.elements[identifier]):
            start = "0" if all(row[identifier] for row in rows) else symbols.stated(identifier, str)
        return libsbml.parseL3FormulaWithModel(start, self._sbml)

    def _add(self, identifier: str, value: float) -> Element:
        parameter = self._sbml.createParameter()
        parameter.setId(identifier)
        parameter.setValue(value)
        parameter.setConstant(True)
        return parameter


def _words(rows: Iterable[Row]) -> set[str]:
    cells = (row[column] for row in rows for column in ("observableFormula", "noiseFormula"))
    return {word for cell in cells for word in re.findall(r"\w+", cell)}
