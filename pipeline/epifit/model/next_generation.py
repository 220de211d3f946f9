"""The matrices F (new infections) and V (transitions) of van den Driessche and Watmough (2002)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

import sympy

from epifit.model.definition import Flow, Model, net_flows
from epifit.model.effort import cancels
from epifit.model.expressions import TIME, TINY, Step, symbol
from epifit.model.numeric import derivative

_FEW = sympy.Float("1e-7")
_REMEMBERED = 64
Derivation = TypeVar("Derivation", bound=Callable[..., Any])


def _once_for_its_flows(derive: Derivation) -> Derivation:
    """A backtest has a model for each place and date, and they differ only in their values."""
    known: dict[object, Any] = {}

    @wraps(derive)
    def remembered(model: Model, *more: object) -> Any:
        if (key := (model.flows, model.infected, repr(more))) not in known:
            if len(known) == _REMEMBERED:
                known.clear()
            known[key] = derive(model, *more)
        return known[key]

    return cast(Derivation, remembered)


def without_infection(model: Model, rate: sympy.Expr) -> sympy.Expr:
    """`rate` with nobody infected, at t = 0."""
    at_zero = _at(model, rate, sympy.S.Zero)
    return at_zero.replace(lambda term: term.is_Pow and term.base == 0, lambda _: sympy.S.Zero)


def slope_at_zero(model: Model, rate: sympy.Expr, compartment: str) -> sympy.Expr:
    """The derivative as the first infections see it: from above, where min, max or abs bend."""
    slope = derivative(rate, symbol(compartment))
    if any(not power.exp.is_Integer for power in slope.atoms(sympy.Pow)):
        # SymPy writes p·I^p/I, which is 0/0 where p·I^(p−1) is not.
        slope = sympy.powsimp(sympy.expand_power_base(slope, force=True), force=True)
    steps = slope.atoms(sympy.Heaviside, sympy.sign, Step)
    slope = slope.xreplace({step: _at(model, step, TINY) for step in steps})
    return _at(model, slope, sympy.S.Zero)


def _at(model: Model, formula: sympy.Expr, infected: sympy.Expr) -> sympy.Expr:
    point = {each: infected for each in formula.free_symbols if each.name in model.infected}
    return formula.xreplace(point | {TIME: sympy.S.Zero}).xreplace({sympy.zoo: sympy.nan})


def spontaneous_flows(model: Model) -> list[Flow]:
    """Flows that infect even when nobody is infected. They rule out an infection-free state."""
    return [
        flow
        for flow in model.flows
        if flow.target in model.infected
        and flow.source not in model.infected
        and without_infection(model, flow.rate) != 0
    ]


def importing_flows(model: Model) -> list[Flow]:
    """The spontaneous flows that the model's present values do not stop."""
    values = {symbol(name): sympy.S(each.value) for name, each in model.parameters.items()}
    return [
        flow
        for flow in spontaneous_flows(model)
        if not without_infection(model, flow.rate).xreplace(values).is_zero
    ]


def threshold_flows(model: Model) -> list[Flow]:
    """The flows without their spontaneous part, which is what a reproduction number describes."""
    spontaneous = spontaneous_flows(model)
    return [
        Flow(
            flow.source,
            flow.target,
            flow.rate - without_infection(model, flow.rate),
            flow.infection,
        )
        if flow in spontaneous
        else flow
        for flow in model.flows
    ]


def switches(model: Model) -> list[str]:
    """The parameters that the model file itself sets to 0 to stop a spontaneous flow."""
    zeroed = {
        name
        for number in model.reproduction_numbers.values()
        for name, value in number.set.items()
        if value == 0
    }
    rates = [without_infection(model, flow.rate) for flow in spontaneous_flows(model)]
    return [
        name
        for name in model.parameters
        if name in zeroed and any(rate.xreplace({symbol(name): 0}) == 0 for rate in rates)
    ]


def threshold_model(model: Model) -> Model:
    """The model with its spontaneous flows off, so that it has an infection-free state."""
    off = {symbol(name): sympy.S.Zero for name in switches(model)} if importing_flows(model) else {}
    flows = (replace(flow, rate=flow.rate.xreplace(off)) for flow in model.flows)
    return replace(model, flows=tuple(threshold_flows(replace(model, flows=tuple(flows)))))


def transmitting(model: Model) -> list[str]:
    """The infected compartments that cause infections, now or later. The rest cannot affect R."""
    new, transitions = next_generation_matrices(model, model.infected)
    relevant, links = {column for _, column in new.todok()}, transitions.todok()
    while further := {column for row, column in links if row in relevant} - relevant:
        relevant |= further
    return [model.infected[index] for index in sorted(relevant)]


@_once_for_its_flows
def next_generation_matrices(
    model: Model, infected: Sequence[str]
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F and V over `infected`, per unit of time, in the parameters and the uninfected."""
    flows = threshold_flows(model)
    arrivals = [Flow(None, flow.target, flow.rate, True) for flow in flows if flow.infection]

    def linearised(counted: list[Flow]) -> sympy.Matrix:
        matrix, columns = sympy.zeros(len(infected)), {name: at for at, name in enumerate(infected)}
        for row, change in enumerate(net_flows(infected, counted).values()):
            for name in (each.name for each in change.free_symbols if each.name in columns):
                matrix[row, columns[name]] = slope_at_zero(model, change, name)
        return matrix

    new = linearised(arrivals)
    return new.as_immutable(), (new - linearised(flows)).as_immutable()


@_once_for_its_flows
def current_generation_matrices(model: Model) -> tuple[sympy.Matrix, sympy.Matrix, list[str]]:
    """F and V in the midst of an epidemic, in the whole state and t, and the names of their rows.

    Each flow's slopes at zero are scaled to give its present size. That allows for all that the
    infected do to their own rates: swell the N in β·S·I/N, fill the wards, or frighten people.
    """
    now, infected = sympy.Dummy(real=True), [symbol(name) for name in model.infected]
    timed = tuple(replace(flow, rate=flow.rate.xreplace({TIME: now})) for flow in model.flows)
    flows, scales = [], {}
    for flow in threshold_flows(replace(model, flows=timed)):
        touches = flow.source in model.infected or flow.target in model.infected
        used = [each for each in infected if each in flow.rate.free_symbols]
        if touches and any(derivative(flow.rate, each).has(*used) for each in used):
            linear = sum(slope_at_zero(model, flow.rate, each.name) * each for each in used)
            if linear != 0:
                # Nudged, because it is 0/0 with nobody infected, and with nobody to infect.
                ratio = (flow.rate + TINY) / (linear + TINY)
                scale = sympy.Dummy(real=True)
                scales[scale] = ratio.xreplace({each: each + _FEW for each in infected})
                flow = replace(flow, rate=scale * linear)
        flows.append(flow)
    linearised = replace(model, flows=tuple(flows))
    matrices = next_generation_matrices(linearised, names := transmitting(linearised))
    new, transitions = (each.xreplace(scales).xreplace({now: TIME}) for each in matrices)
    return new, transitions, names


@_once_for_its_flows
def scales_transmission(model: Model, parameter: str) -> bool:
    """Whether `parameter` multiplies every infection, and does nothing else to the infected."""
    rate = symbol(parameter)
    # As that of one group does not, and its matrices may be large.
    if model.strata.cell_of(parameter):
        return False
    new, transitions = next_generation_matrices(model, model.infected)
    entries = new.todok().values()
    proportional = entries and all(cancels(each - rate * each.diff(rate)) for each in entries)
    return bool(proportional and not transitions.has(rate))


def uninfected_start(model: Model) -> dict[str, sympy.Expr]:
    """The initial state of the uninfected compartments, had nobody ever been infected.

    The infected and the recovered go back to the susceptible compartment that is nearest upstream,
    so that each group of a structured population keeps its size. Several share them by their size.
    """
    susceptible = [
        name
        for name in model.compartments
        if name not in model.infected
        and any(flow.infection and flow.source == name for flow in model.flows)
    ]
    state = {name: sympy.S.Zero for name in model.compartments if name not in model.infected}
    initial = model.initial_state()
    for name, start in initial.items():
        homes = _homes(model, name, susceptible)
        for home in state.keys() & homes:
            share = initial[home] / sum(initial[each] for each in homes) if len(homes) > 1 else 1
            state[home] += (start * share).xreplace({sympy.zoo: sympy.nan})
    return state


def _homes(model: Model, name: str, susceptible: list[str]) -> list[str]:
    """Where the people of `name` were before they were infected, or `name` if they never were."""
    upstream, frontier = {name}, {name}
    while frontier and not frontier.intersection(susceptible):
        frontier = {flow.source for flow in model.flows if flow.source and flow.target in frontier}
        frontier -= upstream
        upstream |= frontier
    if upstream.isdisjoint(model.infected):
        return [name]
    return [candidate for candidate in susceptible if candidate in frontier] or [name]
