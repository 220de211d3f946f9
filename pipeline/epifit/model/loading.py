"""The step from a model file to a `Model`, with every mistake traced to its line.

Beyond the syntax, it checks the marks `infected` and `infection`. A mistake in either leaves the
curves right, but makes R0 wrong.
"""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import sympy

from epifit.core.document import Document, is_yaml
from epifit.core.errors import EpifitError, ValidationError, suggest
from epifit.core.files import sha256_of
from epifit.model.contacts import with_contacts_checked
from epifit.model.definition import Flow, Model
from epifit.model.events import check_ends, load_events
from epifit.model.expansion import Expansion, declare_model, write_model
from epifit.model.expressions import TIME, parse, symbol
from epifit.model.next_generation import slope_at_zero, without_infection
from epifit.model.sbml import SUFFIXES, require_libsbml
from epifit.model.schema import MODEL_FORMAT, FlowEntry, ModelFile, ReproductionNumber
from epifit.model.stages import staged
from epifit.model.strata import Strata, bare
from epifit.model.vaccination import with_protection, write_vaccination


def check_labels(model: Model, flow: Flow) -> None:
    """Raise a `ValidationError` if a `flow` is marked `infection: true` but its rate shows
    otherwise, or the reverse.
    """
    if flow.infection and flow.source in model.infected:
        # A second infection of someone infected is real, and needs two infected people to meet.
        if slope_at_zero(model, flow.rate, flow.source) != 0:
            raise ValidationError(
                f"people in {flow.source} are already infected, so this is no new infection. "
                "Remove 'infection: true'.",
                "infection",
            )
    elif flow.infection:
        if unmarked := _unmarked_carriers(model, flow):
            raise ValidationError(
                f"people in {unmarked[0]} infect others here. Mark that compartment with "
                "'infected: true'.",
                "rate",
            )
    elif transmits(model, flow):
        raise ValidationError("this flow infects people. Mark it with 'infection: true'.")


def _unmarked_carriers(model: Model, flow: Flow) -> list[str]:
    """Return the compartments that keep a `flow` going when all those marked as infected are
    empty.
    """
    fed = _fed(model)
    remaining = sympy.numer(sympy.together(without_infection(model, flow.rate)))
    carriers = sorted(symbol.name for symbol in remaining.free_symbols if symbol.name in fed)
    without_them = remaining.xreplace({symbol(name): sympy.S.Zero for name in carriers})
    return carriers if without_them == 0 else []


@lru_cache(4)
def _fed(model: Model) -> set[str]:
    susceptible, fed = {flow.source for flow in model.flows if flow.infection}, set(model.infected)
    uses = [(f.target, {s.name for s in f.rate.free_symbols}) for f in model.flows if f.target]
    while further := {end for end, names in uses if end and names & fed} - susceptible - fed:
        fed |= further
    return fed


def transmits(model: Model, flow: Flow) -> bool:
    """Return whether a `flow` infects people, and stops when nobody in the `model` is infected."""
    return (
        flow.source is not None
        and flow.source not in model.infected
        and flow.target in model.infected
        and flow.rate != 0
        and without_infection(model, flow.rate) == 0
    )


LIBRARY = Path(__file__).parent / "library"

_log = logging.getLogger(__name__)


def load_model(model: str | Path | Mapping[str, Any]) -> Model:
    """Return a model, checked and ready to analyse or simulate.

    Args:
        model: The name of a shipped model, the path of a YAML or SBML file, or the content of a
            model file as a dict or as text.
    """
    try:
        document = find_model_document(model, Path())
    except ValidationError as invalid:
        raise EpifitError(str(invalid)) from None
    return _ready(build_model(Expansion(document, Strata())))


def find_model_document(model: str | Path | Mapping[str, Any], folder: Path) -> Document:
    """Return the document of a `model`, given as `load_model` takes it. Paths count from
    `folder`.
    """
    if isinstance(model, Path) or not is_yaml(model):
        return model_document(find_model(str(model), folder))
    document = Document.in_memory(model, "model", MODEL_FORMAT)
    document.require_format("model", MODEL_FORMAT)
    return replace(document, path=folder / document.path)


def model_document(path: Path) -> Document:
    """Return the document of the YAML or SBML model file at `path`."""
    if path.suffix.lower() in SUFFIXES:
        require_libsbml()
        from epifit.model.sbml.reading import read_sbml

        return read_sbml(path)
    document = Document.read(path)
    document.require_format("model", MODEL_FORMAT)
    return document


def build_model(expansion: Expansion, declared: bool = False) -> Model:
    """Return the model of a file. Its compartments are not yet split into stages.

    Args:
        expansion: The file, ready to be written out for its groups.
        declared: Whether `declare_model` has been called already, as it is for a study's model.
    """
    if not declared:
        write_vaccination(expansion)
        declare_model(expansion)
    write_model(expansion)
    document = expansion.document
    model = _build(document, document.parse(ModelFile))
    return with_files(
        replace(model, strata=expansion.strata, text=expansion.text), expansion.tables
    )


def with_files(model: Model, files: Collection[Path]) -> Model:
    """Return the `model` with the hashes of the `files` that it reads added to its text, so that a
    change in them is noticed.
    """
    digests = "".join(f"\n# {path.name}: {sha256_of(path)}" for path in files)
    return replace(model, text=model.text + digests, files=(*model.files, *files))


def redefined(model: Model, definitions: Mapping[str, str]) -> Model:
    """Return the `model` of the same file, with other formulas for some `definitions`."""
    expansion = Expansion(model_document(model.path), Strata())
    expansion.content["definitions"] = {**expansion.section("definitions"), **definitions}
    return _ready(build_model(expansion))


def shipped_models() -> dict[str, Path]:
    """Return the path of each model that comes with epifit, by its name."""
    return {path.stem: path for path in sorted(LIBRARY.rglob("*.yaml"))}


def find_model(reference: str, folder: Path) -> Path:
    shipped = shipped_models()
    if reference in shipped:
        return shipped[reference]
    if (folder / reference).is_file():
        return folder / reference
    if reference.casefold() in shipped:
        return shipped[reference.casefold()]
    raise ValidationError(
        f"'{reference}' is neither a shipped model nor a file. {suggest(reference, shipped)} "
        "For a model of your own, give the path of its YAML or SBML file."
    )


def completed(model: Model) -> Model:
    """Return a `model` whose formulas are all known, with what follows from its groups and
    doses.
    """
    return with_contacts_checked(with_protection(model).without_empty_groups())


def _ready(model: Model) -> Model:
    return staged(completed(model)).require_runnable()


def initial_names(compartments: Iterable[str], parameters: Iterable[str]) -> dict[str, sympy.Expr]:
    """Return the symbols that a compartment's start may use: `compartments` and `parameters`."""
    return {name: symbol(name) for name in (*compartments, *parameters)}


def check_initial_state(model: Model) -> None:
    """Raise a `ValidationError` if a compartment of the `model` would start below 0 or
    undefined.
    """
    dependency_order(model.initial)
    values = model.initial_values(model.default_parameters())[0]
    for name, value in zip(model.compartments, values, strict=True):
        if not (0 <= value < float("inf") or name in model.signed):
            raise ValidationError(
                f"{name} would start at {value:g}. Give it a start of 0 or more.", name
            )


def _build(document: Document, file: ModelFile) -> Model:
    _check_names_are_distinct(document, file)
    declared = initial_names(file.compartments, file.parameters)
    vocabulary = declared | {TIME.name: TIME}
    vocabulary |= _definitions(document, file, vocabulary)
    infected = tuple(name for name, entry in file.compartments.items() if entry.infected)
    signed, initial = tuple(name for name, entry in file.compartments.items() if entry.signed), {}
    flows = load_flows(document, file.flows, file.compartments, infected, vocabulary, signed)
    for name, compartment in file.compartments.items():
        with document.at("compartments", name, "initial"):
            initial[name] = parse(compartment.initial, declared)
    outputs, integrals = _outputs(document, file, vocabulary)
    model = Model(
        name=document.path.stem,
        path=document.path,
        text=document.text,
        title=file.title or document.path.stem,
        citation=file.citation,
        time_unit=file.time_unit,
        compartments=tuple(file.compartments),
        infected=infected,
        parameters=file.parameters,
        flows=flows,
        initial=initial,
        integrals=integrals,
        vocabulary=vocabulary | outputs,
        definitions=tuple(file.definitions),
        reproduction_numbers=_reproduction_numbers(document, file),
        events=load_events(document, file.events, file.compartments, vocabulary, signed),
        signed=signed,
        vaccination=file.vaccination,
        document=document,
        stage_starts={name: c.starts for name, c in file.compartments.items() if c.starts},
        time_unit_is_assumed=file.time_unit_is_assumed,
        stochastic=file.process == "stochastic",
        stages={
            name: compartment.stages
            for name, compartment in file.compartments.items()
            if compartment.stages > 1
        },
    )
    with document.at("compartments"):
        check_initial_state(model)
    check_flows(document, model, flows)
    return model


def load_flows(
    document: Document,
    entries: Sequence[FlowEntry],
    compartments: Collection[str],
    infected: Collection[str],
    vocabulary: Mapping[str, sympy.Expr],
    signed: Collection[str] = (),
) -> tuple[Flow, ...]:
    """Return the flows under `flows` in the file of a model or a study.

    Args:
        document: The file, for messages.
        entries: The entries under `flows`.
        compartments: The names of the model's compartments.
        infected: The names of the infected compartments.
        vocabulary: The names that the rates may use.
        signed: The names of the compartments that may be negative.
    """
    flows = []
    for position, entry in enumerate(entries):
        with document.at("flows", position):
            _check_ends(entry, compartments, infected)
        with document.at("flows", position, "rate"):
            rate = parse(entry.rate, vocabulary)
        # Many tools take rates per person. Read as a total, one gives a plausible wrong curve.
        if entry.source and entry.source not in signed and not rate.has(symbol(entry.source)):
            remedy = f"For a rate per person, write ({entry.rate}) * {entry.source}."
            if rate.has(*map(symbol, compartments)) and not entry.infection:
                remedy = "Check that it names the right compartment."
            doubt = f"this flow does not slow as {entry.source} empties. {remedy}"
            _log.warning("%s", document.error(("flows", position, "rate"), doubt))
        flows.append(Flow(entry.source, entry.target, rate, entry.infection))
    return tuple(flows)


def check_flows(document: Document, model: Model, flows: Sequence[Flow]) -> None:
    """Raise an error, at its line in the `document`, for the first of the `flows` marked
    wrongly.
    """
    for position, flow in enumerate(flows):
        with document.at("flows", position):
            check_labels(model, flow)


def _check_names_are_distinct(document: Document, file: ModelFile) -> None:
    declared_in: dict[str, str] = {}
    for section in ("compartments", "parameters", "definitions", "outputs", "reproduction_numbers"):
        for name in getattr(file, section):
            if declared_in.setdefault(name, section) != section:
                raise document.error(
                    (section, name),
                    f"'{name}' is already one of the {declared_in[name]}. Rename one of the two.",
                )


def dependency_order(formulas: Mapping[str, sympy.Expr]) -> list[str]:
    """Return the names of the `formulas`, each after all those that it uses."""
    uses = {
        name: sorted(used.name for used in formula.free_symbols if used.name in formulas)
        for name, formula in formulas.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise ValidationError(
            f"these are defined by each other: {' → '.join(cycle)}. Break the circle.", cycle[0]
        ) from None


def _definitions(
    document: Document, file: ModelFile, vocabulary: Mapping[str, sympy.Expr]
) -> dict[str, sympy.Expr]:
    names = {**vocabulary, **{name: symbol(name) for name in file.definitions}}
    written = {}
    for name, text in file.definitions.items():
        with document.at("definitions", name):
            written[name] = parse(text, names)
    with document.at("definitions"):
        order = dependency_order(written)
    for name in order:
        with document.at("definitions", name):
            names[name] = parse(file.definitions[name], names)
    return {name: names[name] for name in written}


def _check_ends(entry: FlowEntry, compartments: Collection[str], infected: Collection[str]) -> None:
    check_ends(entry, compartments)
    if entry.infection and entry.target not in infected:
        raise ValidationError(
            "a new infection must enter an infected compartment. Mark the compartment that it "
            "enters with 'infected: true'.",
            "infection",
        )


def _outputs(
    document: Document, file: ModelFile, vocabulary: Mapping[str, sympy.Expr]
) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
    """Return the formula of each output, and the integrands of the outputs that accumulate."""
    outputs: dict[str, sympy.Expr] = {}
    integrals = {}
    for name, output in file.outputs.items():
        with document.at("outputs", name):
            if output.value is not None and output.integral is None:
                outputs[name] = parse(output.value, {**vocabulary, **outputs})
            elif output.integral is not None and output.value is None:
                integrals[name] = parse(output.integral, vocabulary)
                outputs[name] = symbol(name)
            else:
                raise ValidationError(
                    "an output is a 'value' or an 'integral'. Give exactly one of them."
                )
    return outputs, integrals


def _reproduction_numbers(document: Document, file: ModelFile) -> dict[str, ReproductionNumber]:
    for name, number in file.reproduction_numbers.items():
        for parameter in number.set:
            if parameter not in file.parameters:
                raise document.error(
                    ("reproduction_numbers", name, "set", parameter),
                    f"there is no parameter '{parameter}'. {suggest(parameter, file.parameters)}",
                )
    if not any(flow.infection for flow in file.flows):
        if file.reproduction_numbers or any(entry.infected for entry in file.compartments.values()):
            raise document.error(
                ("flows",),
                "no flow is a new infection, so there is no reproduction number. "
                "Mark the flows that infect with 'infection: true'.",
            )
        return {}
    if file.reproduction_numbers or "R0" in map(bare, (*file.parameters, *file.compartments)):
        return file.reproduction_numbers
    return {"R0": ReproductionNumber(meaning="Reproduction number at the infection-free state")}
