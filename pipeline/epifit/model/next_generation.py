"""The next-generation matrices of a model: F for new infections, and V for all other transitions.

Near the infection-free state the infected compartments x follow dx/dt = (F − V)·x, and the
reproduction number is the spectral radius of F·V⁻¹ (van den Driessche and Watmough 2002). This
module derives both matrices in SymPy. The layer `analysis` evaluates them.
"""

from collections import defaultdict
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
    """Cache a derivation by the model's flows, which all the models of a backtest share."""
    known: dict[object, Any] = {}

    @wraps(derive)
    def remembered(model: Model, *more: object) -> Any:
        key = (model.flows, model.infected, repr(more))
        if key not in known:
            if len(known) == _REMEMBERED:
                known.clear()
            known[key] = derive(model, *more)
        return known[key]

    return cast(Derivation, remembered)


def without_infection(model: Model, rate: sympy.Expr) -> sympy.Expr:
    """Return a `rate` of the `model` at t = 0, with every infected compartment empty."""
    at_zero = _at(model, rate, sympy.S.Zero)
    return at_zero.replace(lambda term: term.is_Pow and term.base == 0, lambda _: sympy.S.Zero)


def slope_at_zero(model: Model, rate: sympy.Expr, compartment: str) -> sympy.Expr:
    """Return the derivative of a `rate` by an infected `compartment`, when nobody is infected.

    Where min, max or abs has a corner, this is the derivative from above, which the first cases
    meet.
    """
    slope = derivative(rate, symbol(compartment))
    if any(not power.exp.is_Integer for power in slope.atoms(sympy.Pow)):
        # SymPy writes p·I^p/I, which is 0/0 where p·I^(p−1) is not.
        slope = sympy.powsimp(sympy.expand_power_base(slope, force=True), force=True)
    steps = slope.atoms(sympy.Heaviside, sympy.sign, Step)
    slope = slope.xreplace({step: _at(model, step, TINY) for step in steps})
    return _at(model, slope, sympy.S.Zero)


def _at(model: Model, formula: sympy.Expr, infected: sympy.Expr) -> sympy.Expr:
    point = {symbol: infected for symbol in formula.free_symbols if symbol.name in model.infected}
    return formula.xreplace(point | {TIME: sympy.S.Zero}).xreplace({sympy.zoo: sympy.nan})


def spontaneous_flows(model: Model) -> list[Flow]:
    """Return the flows of the `model` that infect even when nobody is infected, such as imports."""
    return [
        flow
        for flow in model.flows
        if flow.target in model.infected
        and flow.source not in model.infected
        and without_infection(model, flow.rate) != 0
    ]


def importing_flows(model: Model) -> list[Flow]:
    """Return the flows that bring infection from outside the `model`, and are not zero at its
    declared values.
    """
    values = {
        symbol(name): sympy.S(parameter.value) for name, parameter in model.parameters.items()
    }
    return [
        flow
        for flow in spontaneous_flows(model)
        if not without_infection(model, flow.rate).xreplace(values).is_zero
    ]


def threshold_flows(model: Model) -> list[Flow]:
    """Return the `model`'s flows without the terms for infection from outside, and without a
    vaccination campaign, which R does not describe.
    """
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
        if flow not in model.campaign
    ]


def switches(model: Model) -> list[str]:
    """Return the parameters that the `model`'s file sets to 0 to turn off infection from
    outside.
    """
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
    """Return the `model` without infection from outside, so that it has a disease-free
    equilibrium.
    """
    off = {symbol(name): sympy.S.Zero for name in switches(model)} if importing_flows(model) else {}
    flows = (replace(flow, rate=flow.rate.xreplace(off)) for flow in model.flows)
    return replace(model, flows=tuple(threshold_flows(replace(model, flows=tuple(flows)))))


def transmitting(model: Model) -> list[str]:
    """Return the infected compartments of the `model` that cause infections, now or later.

    The other infected compartments cannot affect R.
    """
    new, transitions = next_generation_matrices(model, model.infected)
    relevant, links = {column for _, column in new.todok()}, transitions.todok()
    while further := {column for row, column in links if row in relevant} - relevant:
        relevant |= further
    return [model.infected[index] for index in sorted(relevant)]


@_once_for_its_flows
def next_generation_matrices(
    model: Model, infected: Sequence[str]
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """Return F and V, per unit of time, in terms of the parameters and the uninfected compartments.

    Args:
        infected: The compartments of their rows and columns, in order.
    """
    flows = threshold_flows(model)
    arrivals = [Flow(None, flow.target, flow.rate, True) for flow in flows if flow.infection]

    def linearised(counted: list[Flow]) -> sympy.Matrix:
        entries, columns = {}, {name: at for at, name in enumerate(infected)}
        for row, change in enumerate(net_flows(infected, counted).values()):
            for name in (used.name for used in change.free_symbols if used.name in columns):
                entries[row, columns[name]] = slope_at_zero(model, change, name)
        return sympy.Matrix.from_dok(len(infected), len(infected), entries)

    new = linearised(arrivals)
    return new.as_immutable(), (new - linearised(flows)).as_immutable()


@_once_for_its_flows
def current_generation_matrices(model: Model) -> tuple[sympy.Matrix, sympy.Matrix, list[str]]:
    """Return the `model`'s F and V during an epidemic, and the compartments of their rows.

    They are functions of the whole state and of t. Each flow's slopes at zero are scaled so that
    they give the flow's present size. That allows for every way in which the infected change their
    own rates: they may add to the N in β·S·I/N, fill the wards, or frighten people.
    """
    now, infected = sympy.Dummy(real=True), [symbol(name) for name in model.infected]
    lasting = (flow for flow in model.flows if flow not in model.campaign)
    timed = tuple(replace(flow, rate=flow.rate.xreplace({TIME: now})) for flow in lasting)
    flows, scales = [], {}
    for flow in threshold_flows(replace(model, flows=timed)):
        touches = flow.source in model.infected or flow.target in model.infected
        used = [compartment for compartment in infected if compartment in flow.rate.free_symbols]
        if touches and any(derivative(flow.rate, compartment).has(*used) for compartment in used):
            linear = sum(
                slope_at_zero(model, flow.rate, compartment.name) * compartment
                for compartment in used
            )
            if linear != 0:
                # Nudged, because it is 0/0 with nobody infected, and with nobody to infect.
                ratio = (flow.rate + TINY) / (linear + TINY)
                scale = sympy.Dummy(real=True)
                scales[scale] = ratio.xreplace(
                    {compartment: compartment + _FEW for compartment in infected}
                )
                flow = replace(flow, rate=scale * linear)
        flows.append(flow)
    linearised = replace(model, flows=tuple(flows))
    names = transmitting(linearised)
    matrices = next_generation_matrices(linearised, names)
    new, transitions = (matrix.xreplace(scales).xreplace({now: TIME}) for matrix in matrices)
    return new, transitions, names


@_once_for_its_flows
def scales_transmission(model: Model, parameter: str) -> bool:
    """Return whether a `parameter` multiplies every infection, and has no other effect on the
    infected.
    """
    rate = symbol(parameter)
    # A single group's parameter cannot, and the matrices may be large.
    if model.strata.cell_of(parameter):
        return False
    new, transitions = next_generation_matrices(model, model.infected)
    entries = new.todok().values()
    proportional = entries and all(cancels(entry - rate * entry.diff(rate)) for entry in entries)
    return bool(proportional and not transitions.has(rate))


def uninfected_start(model: Model) -> dict[str, sympy.Expr]:
    """Return the start of the `model`'s uninfected compartments, had nobody ever been infected.

    The infected and the recovered are put back in the nearest susceptible compartment upstream, so
    each group keeps its size. If several are equally near, they share the people by their size.
    """
    infected, sources = set(model.infected), defaultdict[str | None, set[str]](set)
    for flow in model.flows:
        sources[flow.target].update(filter(None, [flow.source]))
    susceptible = {f.source for f in model.flows if f.infection and f.source} - infected

    def homes_of(name: str) -> set[str]:
        """Return where the people of `name` were before their infection, or else `name`."""
        upstream, frontier = {name}, {name}
        while frontier and not frontier & susceptible:
            frontier = {source for target in frontier for source in sources[target]} - upstream
            upstream |= frontier
        return (frontier & susceptible if upstream & infected else None) or {name}

    state = {name: sympy.S.Zero for name in model.compartments if name not in infected}
    initial = model.initial_state()
    for name, start in initial.items():
        homes = homes_of(name)
        for home in homes - infected:
            share = initial[home] / sum(initial[other] for other in homes) if len(homes) > 1 else 1
            state[home] += (start * share).xreplace({sympy.zoo: sympy.nan})
    return state
