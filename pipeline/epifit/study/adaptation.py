"""A model as one study uses it: with the study's own parameters, flows, values and initial
state.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
import sympy

from epifit.core.document import Document
from epifit.core.errors import EpifitError, ValidationError, require_known
from epifit.model import Model
from epifit.model.events import load_events
from epifit.model.expressions import TIME, parse, require_size, symbol
from epifit.model.loading import (
    check_flows,
    check_initial_state,
    dependency_order,
    initial_names,
    load_flows,
    transmits,
)
from epifit.model.populations import ATTACK_RATE, NAME, hosts
from epifit.model.schema import Parameter
from epifit.model.strata import bare
from epifit.study.definition import Study
from epifit.study.estimates import as_parameters
from epifit.study.priors import Prior
from epifit.study.schema import StudyFile
from epifit.study.window import Window

_OF_TIME = re.compile(
    r"/|\^|⁻|-1|\bper\b|\b[dhtwy]\b|\b(wk|mo|yr)|day|daily|week|fortnight|month|year|annu|hour|time",
    re.IGNORECASE,
)  # a unit that may involve time


def adapted_model(
    document: Document, file: StudyFile, model: Model, uncertain: dict[str, Prior]
) -> Model:
    """Return the `model` with all the changes that a study makes to it.

    Args:
        document: The study's file, for messages.
        file: The study's entries.
        uncertain: The priors of the values under `uncertain`.
    """
    model = _in_time_unit(document, model, file)
    with document.at("parameters"):
        for name in file.parameters:
            if name in model.vocabulary:
                remedy = "Change it under 'set'." if name in model.parameters else "Rename yours."
                raise ValidationError(f"the model already has a '{name}'. {remedy}", name)
    with document.at("uncertain"):
        for name in uncertain.keys() & model.vocabulary.keys() - model.parameters.keys():
            raise ValidationError(
                f"{name} is not a parameter. Declare one, and use it there.", name
            )
    added = file.parameters | as_parameters(uncertain, {*model.parameters, *file.parameters})
    # A parameter may be called R0. The model's own number then stands beside it, as a check.
    numbers = {
        f"{name}_ngm" if name in map(bare, added) else name: number
        for name, number in model.reproduction_numbers.items()
    }
    own = {name: symbol(name) for name in added}
    model = replace(
        model,
        parameters={**model.parameters, **added},
        vocabulary={**model.vocabulary, **own},
        reproduction_numbers=numbers,
    )
    model = model.with_values({name: prior.median for name, prior in uncertain.items()})
    model = _with_flows(document, file, _with_initial(document, file, model))
    formulas = _set_formulas(document, file, model)
    model = model.with_values({name: float(f) for name, f in formulas.items() if f.is_number})
    with document.at("set"):
        model = _substituted(model, {name: f for name, f in formulas.items() if not f.is_number})
    model = _with_process(document, file, _with_reproduction_numbers(document, file, model))
    with document.at("initial" if file.initial else "set"):
        check_initial_state(model)
    if hosts(model):
        model = replace(model, vocabulary={NAME: ATTACK_RATE, **model.vocabulary})
    return _with_distinct_names(document, model)


def _in_time_unit(document: Document, model: Model, file: StudyFile) -> Model:
    """Return the `model` in the study's unit of time. Nothing is converted, so nothing that is in
    the old unit may remain.
    """
    old, new = model.time_unit, file.time_unit or model.time_unit
    if model.time_unit_is_assumed and file.time_unit:
        return replace(model, time_unit=new, time_unit_is_assumed=False)
    if model.time_unit_is_assumed:
        problem = (
            f"{model.path} does not name its unit of time. Add it to the study, as in 'time_unit: "
            "day'."
        )
        return _refused(model, document.error(("model",), problem))
    if old == new:
        return model
    given = {*file.set, *file.inputs, *file.uncertain}
    given |= {name for name, entry in file.estimate.items() if entry.start is not None}
    timed = [n for n, p in model.parameters.items() if not p.unit or _OF_TIME.search(p.unit)]
    with_numbers = [
        str(flow)
        for flow in model.flows
        for term in sympy.Add.make_args(sympy.expand_mul(flow.rate))
        if term != 0 and (term.has(TIME) or not term.has(*map(symbol, timed)))
    ]
    parameters = {
        name: parameter.model_copy(
            update={"unit": re.sub(rf"\b({old}|{old[0]}\b)", new, parameter.unit)}
        )
        for name, parameter in model.parameters.items()
    }
    model, problem = replace(model, time_unit=new, parameters=parameters), ""
    if stale := [name for name in timed if name not in given]:
        problem = f"Give {', '.join(stale)} under 'set', with rates per {new}."
    elif with_numbers or model.events:
        problem = (
            f"The {f'flow {with_numbers[0]}' if with_numbers else 'events'} would keep numbers in "
            f"that unit. Remove this line: a model by {old} can be fitted to data by {new}."
        )
    problem = problem and f"the model's values are per {old}, and are not converted. {problem}"
    return _refused(model, document.error(("time_unit",), problem)) if problem else model


def _refused(model: Model, error: EpifitError) -> Model:
    return replace(model, refusals=(*model.refusals, str(error)))


def _with_distinct_names(document: Document, model: Model) -> Model:
    """Return the `model`, refused if a parameter called R0 or Rt does not affect transmission."""
    used = {used.name for flow in model.flows for used in flow.rate.free_symbols}
    estimated = document.content.get("estimate", {})
    for name in estimated:
        if bare(name) in ("R0", "Rt") and model.infected and name not in used:
            problem = (
                f"a report would show {bare(name)} as the reproduction number, but no flow "
                "depends on this parameter. Give it another name, such as R_start."
            )
            return _refused(model, document.error(("estimate", name), problem))
    return model


def _with_initial(document: Document, file: StudyFile, model: Model) -> Model:
    derived = [NAME] if hosts(model) and NAME not in model.vocabulary else []
    with document.at("initial"):
        require_known(file.initial, [*model.compartments, *derived], "compartment")
    initial, names = dict(model.initial), initial_names(model.compartments, model.parameters)
    for name, text in file.initial.items():
        with document.at("initial", name):
            initial[name] = parse(text, names)
    before = initial.pop(NAME, sympy.S.Zero) if derived else sympy.S.Zero
    if before.is_number and not 0 <= before <= 1:
        raise document.error(
            ("initial", NAME), f"the attack rate is {float(before):g}. Give a share from 0 to 1."
        )
    return replace(model, initial=initial, infected_before=before)


def _with_flows(document: Document, file: StudyFile, model: Model) -> Model:
    flows = load_flows(document, file.flows, model.compartments, model.infected, _of_rates(model))
    events = load_events(document, file.events, model.compartments, _of_rates(model))
    model = replace(model, flows=(*model.flows, *flows), events=(*model.events, *events))
    check_flows(document, model, flows)
    return model


def _of_rates(model: Model) -> dict[str, sympy.Expr]:
    """Return the names that a rate may use."""
    return {
        name: formula
        for name, formula in model.vocabulary.items()
        if not model.accumulates(formula)
    }


def _set_formulas(document: Document, file: StudyFile, model: Model) -> dict[str, sympy.Expr]:
    with document.at("set"):
        require_known(file.set, model.parameters, "parameter")
    names, formulas = _of_rates(model), {}
    for name, text in file.set.items():
        with document.at("set", name):
            formulas[name] = parse(text, names)
            if not formulas[name].is_number and (name in file.estimate or name in file.inputs):
                raise ValidationError(
                    f"{name} is also estimated or read from the data. Remove one of the two."
                )
    return formulas


def _substituted(model: Model, formulas: Mapping[str, sympy.Expr]) -> Model:
    """Return the model with each parameter that a formula gives replaced by that formula."""
    if not formulas:
        return model
    values: dict[sympy.Symbol, sympy.Expr] = {}
    for name in dependency_order(formulas):
        values[symbol(name)] = require_size(formulas[name].xreplace(values))

    def written_out(entries: Mapping[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        return {name: formula.xreplace(values) for name, formula in entries.items()}

    model = replace(
        model.rewritten(values),
        parameters={name: p for name, p in model.parameters.items() if name not in formulas},
        initial={
            name: f.xreplace({TIME: sympy.S.Zero}) for name, f in written_out(model.initial).items()
        },
        infected_before=model.infected_before.xreplace(values).xreplace({TIME: sympy.S.Zero}),
        vocabulary=written_out(model.vocabulary),
    )
    # A constant rate into an infected compartment may have become a force of infection.
    flows = (replace(f, infection=f.infection or transmits(model, f)) for f in model.flows)
    return replace(model, flows=tuple(flows))


def _with_process(document: Document, file: StudyFile, model: Model) -> Model:
    stochastic = file.process == "stochastic" if file.process else model.stochastic
    sds = {}
    changing = {*file.vary, *(name for name, e in file.inputs.items() if e.reading != "start")}
    constants = {name: symbol(name) for name in model.parameters if name not in changing}
    with document.at("rate_noise"):
        if file.rate_noise and not stochastic:
            raise ValidationError(
                "'rate_noise' needs a stochastic model. Add 'process: stochastic'."
            )
        require_known(file.rate_noise, model.parameters, "parameter")
    for name, text in file.rate_noise.items():
        with document.at("rate_noise", name):
            if not any(flow.rate.has(symbol(name)) for flow in model.flows):
                raise ValidationError(f"no flow uses {name}. Name a rate.")
            if text in file.noise:
                raise ValidationError(f"declare {text} under 'parameters' and 'estimate' instead.")
            sds[name] = parse(text, constants)
    return replace(model, stochastic=stochastic, rate_noise=sds)


def _with_reproduction_numbers(document: Document, file: StudyFile, model: Model) -> Model:
    if file.reproduction_numbers is not None:
        for name, number in file.reproduction_numbers.items():
            with document.at("reproduction_numbers", name):
                if name in model.vocabulary:
                    raise ValidationError(f"the model already has a '{name}'. Choose another name.")
            with document.at("reproduction_numbers", name, "set"):
                require_known(number.set, model.parameters, "parameter")
        return replace(model, reproduction_numbers=file.reproduction_numbers)
    for name, number in model.reproduction_numbers.items():
        if gone := sorted(number.set.keys() - model.parameters.keys()):
            raise document.error(
                ("set", gone[0]),
                f"the model's {name} sets {gone[0]}, which is a formula here. Give the study its "
                "own 'reproduction_numbers'.",
            )
    return model


# In a study's formulas, t counts from the start that its file declares, wherever the window is.

# A parameter, so that one kernel serves every window. With its space, it is no user's name.
_OFFSET = "t offset"


def anchored(study: Study) -> Study:
    """Return the `study` with its time t counted from the start date in its file, even if other
    dates are fitted later.
    """
    if not any(formula.has(TIME) for formula in study.formulas):
        return study
    if study.span.start is None:
        raise ValidationError(
            "a formula uses t, and t counts from the window's 'start'. Add that date under "
            "'window'."
        )
    model, shift = study.model, {TIME: TIME + symbol(_OFFSET)}
    parameters = {**model.parameters, _OFFSET: Parameter(value=0.0)}
    model = replace(model.rewritten(shift), parameters=parameters)
    observations = (replace(o, output=o.output.xreplace(shift)) for o in study.observations)
    checks = (replace(c, output=c.output.xreplace(shift)) for c in study.cross_checks)
    return replace(
        study, model=model, observations=tuple(observations), cross_checks=tuple(checks),
        origin=study.span.start,
    )  # fmt: skip


def clock_values(study: Study, window: Window) -> dict[str, float]:
    """Return the parameter values that keep t = 0 on a `study`'s own start date, when it is fitted
    to the dates of another `window`.
    """
    if study.origin is None:
        return {}
    return {_OFFSET: -float(window.times_of(pd.DatetimeIndex([study.origin]))[0])}
