"""Small SBML models and PEtab problems, written with libSBML alone."""

from pathlib import Path

import libsbml
import numpy as np
import roadrunner

from builders import write


def write_sbml(
    species, parameters, reactions=(), *, volumes=None, rules=None, rates=None, starts=None,
    events=(), functions=None, edit=lambda model: None, name="model.xml",
):  # fmt: skip
    """Species are concentrations, in the first volume unless given as `(value, volume)`.

    A reaction is `(reactants, products, rate)`, and an event `(trigger, assignments)`.
    """
    document, math = libsbml.SBMLDocument(3, 2), libsbml.parseL3Formula
    model, volumes = document.createModel(), volumes or {"cell": 1}
    varying = {*(rules or ()), *(rates or ()), *(key for _, own in events for key in own)}
    for key, text in (functions or {}).items():
        _set(model.createFunctionDefinition(), Id=key, Math=math(text))
    for key, size in volumes.items():
        _set(model.createCompartment(), Id=key, Size=size, Constant=key not in varying)
    for key, given in species.items():
        value, home = given if isinstance(given, tuple) else (given, next(iter(volumes)))
        _set(
            model.createSpecies(), Id=key, Compartment=home, InitialConcentration=value,
            HasOnlySubstanceUnits=False, BoundaryCondition=False, Constant=False,
        )  # fmt: skip
    for key, value in parameters.items():
        _set(model.createParameter(), Id=key, Value=value, Constant=key not in varying)
    for key, text in (starts or {}).items():
        _set(model.createInitialAssignment(), Symbol=key, Math=math(text))
    for create, own in ((model.createAssignmentRule, rules), (model.createRateRule, rates)):
        for key, text in (own or {}).items():
            _set(create(), Variable=key, Math=math(text))
    for number, (reactants, products, rate) in enumerate(reactions):
        reaction = _set(model.createReaction(), Id=f"v{number}", Reversible=False)
        for create, own in (
            (reaction.createReactant, reactants),
            (reaction.createProduct, products),
        ):
            for key in dict.fromkeys(own.split()):
                _set(create(), Species=key, Stoichiometry=own.split().count(key), Constant=True)
        reaction.createKineticLaw().setMath(math(rate))
    for trigger, assignments in events:
        event = _set(model.createEvent(), UseValuesFromTriggerTime=True)
        _set(event.createTrigger(), Math=math(trigger), InitialValue=True, Persistent=True)
        for key, text in assignments.items():
            _set(event.createEventAssignment(), Variable=key, Math=math(text))
    edit(model)
    return write(name, libsbml.writeSBMLToString(document))


def _set(element, **values):
    for key, value in values.items():
        assert getattr(element, f"set{key}")(value) == 0
    return element


def by_roadrunner(path, selections, times):
    """`[selection, time]`"""
    runner = roadrunner.RoadRunner(Path(path).read_text(encoding="utf-8"))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-11
    runner.integrator.maximum_num_steps = 1_000_000
    return np.array(runner.simulate(times=list(times), selections=list(selections))).T


def write_problem(parameters, conditions, observables, measurements):
    """Each table is text, with | between its cells."""
    tables = {"p": parameters, "c": conditions, "o": observables, "m": measurements}
    for name, text in tables.items():
        write(f"{name}.tsv", text.replace("|", "\t"))
    return write(
        "decay.yaml",
        "format_version: 1\nparameter_file: p.tsv\nproblems:\n- {sbml_files: [model.xml], "
        "condition_files: [c.tsv], observable_files: [o.tsv], measurement_files: [m.tsv]}\n",
    )
