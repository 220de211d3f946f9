"""The matrices F (new infections) and V (transitions) of van den Driessche and Watmough (2002)."""

from collections.abc import Sequence

import sympy

from epifit.model.definition import Flow, Model, net_flow
from epifit.model.expressions import TIME, symbol


def without_infection(model: Model, formula: sympy.Expr) -> sympy.Expr:
    """`formula` with nobody infected, at t = 0."""
    return formula.xreplace(
        {TIME: sympy.S.Zero} | {symbol(n): sympy.S.Zero for n in model.infected}
    )


def spontaneous_flows(model: Model) -> list[Flow]:
    """Flows that infect even when nobody is infected. They rule out an infection-free state."""
    return [
        flow
        for flow in model.flows
        if flow.target in model.infected and without_infection(model, flow.rate) != 0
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


def transmitting(model: Model) -> list[str]:
    """The infected compartments that cause infections, now or later. The rest cannot affect R."""
    new, transitions = next_generation_matrices(model, model.infected)
    relevant = {column for column in range(new.cols) if any(new[:, column])}
    for _ in model.infected:
        relevant |= {
            column for row in relevant for column in range(new.cols) if transitions[row, column]
        }
    return [model.infected[index] for index in sorted(relevant)]


def next_generation_matrices(
    model: Model, infected: Sequence[str]
) -> tuple[sympy.Matrix, sympy.Matrix]:
    """F and V over `infected`, in terms of the parameters and the uninfected compartments."""
    flows = threshold_flows(model)
    arrivals = [Flow(None, flow.target, flow.rate, True) for flow in flows if flow.infection]

    def linearised(counted: list[Flow]) -> sympy.Matrix:
        return sympy.Matrix(
            [
                [without_infection(model, net_flow(row, counted).diff(symbol(c))) for c in infected]
                for row in infected
            ]
        )

    new = linearised(arrivals)
    return new, new - linearised(flows)


def uninfected_start(model: Model) -> dict[str, sympy.Expr]:
    """The initial state of the uninfected compartments, had nobody ever been infected.

    The infected and the recovered go back to the susceptible compartment that is nearest upstream,
    so that each group of a structured population keeps its size.
    """
    susceptible = [
        name
        for name in model.compartments
        if name not in model.infected
        and any(flow.infection and flow.source == name for flow in model.flows)
    ]
    state = {name: sympy.S.Zero for name in model.compartments if name not in model.infected}
    for name, start in model.initial_state().items():
        if (home := _home(model, name, susceptible)) in state:
            state[home] += start
    return state


def _home(model: Model, name: str, susceptible: list[str]) -> str:
    """Where the people of `name` were before they were infected, or `name` if they never were."""
    upstream, frontier = {name}, {name}
    while frontier and not frontier.intersection(susceptible):
        frontier = {flow.source for flow in model.flows if flow.source and flow.target in frontier}
        frontier -= upstream
        upstream |= frontier
    if upstream.isdisjoint(model.infected):
        return name
    return next((candidate for candidate in susceptible if candidate in frontier), name)
