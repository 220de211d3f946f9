"""An SBML file, opened within the limits on every input, and free of what epifit lacks."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import libsbml
from defusedxml import DefusedXmlException, ElementTree

from epifit.core import limits
from epifit.core.errors import EpifitError
from epifit.core.files import read_text

Element = Any  # of libSBML, which has no types


def open_sbml(path: Path) -> tuple[Element, str]:
    """The document, which must be kept while its parts are used, and its text."""
    text = read_text(path, limits.XML_BYTES)
    _check_xml(path, text)
    document = libsbml.readSBMLFromString(text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            problem = " ".join(error.getMessage().split())
            raise EpifitError(
                f"{path}, line {error.getLine()}: not valid SBML. {problem} Correct it, or export "
                "the model again."
            )
    if document.getModel() is None:
        raise EpifitError(f"{path} holds no SBML model. Check that it is the right file.")
    for element, feature, remedy in _lacking(document):
        raise refusal(path, element, feature, remedy)
    return document, text


def refusal(path: Path, element: Element, feature: str, remedy: str) -> EpifitError:
    return EpifitError(f"{path}, line {element.getLine()}: epifit has no {feature}. {remedy}")


def _check_xml(path: Path, text: str) -> None:
    """Before libSBML sees it: its parser expands entities, and recurses."""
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
            f"{path}, line {error.position[0]}: not valid XML ({str(error).partition(':')[0]}). "
            "Correct it, or export the model again."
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
