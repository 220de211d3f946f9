"""The share of a population that has ever been infected.

It is not the sum of all infections, which counts the reinfected twice, nor the share who are
immune. Most compartments hold only people who have been infected, or only people who have not. A
compartment X with both, such as the susceptible where immunity wanes, gets a further equation for
the number Y of them who have been. Every flow out of X takes the share Y / X of those.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy

from epifit.model.definition import Flow, Model, net_flows
from epifit.model.events import moves
from epifit.model.expressions import TINY, symbol
from epifit.model.populations import populations

NAME = "attack_rate"
ATTACK_RATE = symbol("attack rate")  # with a space, it is none of the user's names


@dataclass(frozen=True)
class AttackRate:
    """Its formula, and the equation and the start of each further variable in that."""

    formula: sympy.Expr
    equations: dict[str, sympy.Expr]
    initial: dict[str, sympy.Expr]
    jumps: dict[str, sympy.Expr]  # what the events add to each


def hosts(model: Model) -> list[str]:
    """The compartments of the population that catches it. None if there are several, or none."""
    infectable = {flow.source for flow in model.flows if flow.infection and flow.source}
    groups = [group for group in populations(model, True) if infectable.intersection(group)]
    return groups[0] if len(groups) == 1 else []


def attack_rate(model: Model) -> AttackRate:
    """For a model that has `hosts`."""
    people = hosts(model)
    steady, sudden = (
        [flow for flow in each if flow.source in people or flow.target in people]
        for each in (model.flows, moves(model))
    )
    flows = [*steady, *sudden]
    after = _reached(set(model.infected).intersection(people), flows)
    uninfecting = [flow for flow in flows if flow.target not in model.infected]
    infectable = {flow.source for flow in flows if flow.infection} - set(model.infected)
    before = _reached({None, *infectable, *(set(people) - after)}, uninfecting)
    mixed = {name: f"{name} infected before" for name in people if name in after & before}
    certain = [name for name in people if name in after - before]

    def carried(flow: Flow) -> sympy.Expr:
        if flow.source in mixed:
            return flow.rate * symbol(mixed[flow.source]) / (symbol(flow.source) + TINY)
        return flow.rate * int(flow.source in certain)

    def changes(flows: list[Flow]) -> dict[str, sympy.Expr]:
        net = net_flows(mixed, (replace(flow, rate=carried(flow)) for flow in flows))
        return {mixed[name]: change for name, change in net.items()}

    start = model.initial_state()
    everyone, known, either = (
        sympy.Add(*map(start.get, names)) for names in (people, certain, mixed)
    )
    given = model.infected_before.xreplace({symbol(name): size for name, size in start.items()})
    share = sympy.Max(0, (given * everyone - known) / (either + TINY), evaluate=False)
    formula = sympy.Add(*map(symbol, [*certain, *mixed.values()])) / sympy.Add(*map(symbol, people))
    initial = {mixed[name]: share * start[name] for name in mixed}
    return AttackRate(formula, changes(steady), initial, changes(sudden))


def _reached(start: Iterable[str | None], flows: list[Flow]) -> set[str | None]:
    """None is the outside, from which people are born. Nobody comes back from there."""
    reached = set(start)
    links = {(flow.source, flow.target) for flow in flows if flow.target and flow.rate != 0}
    while further := {target for source, target in links if source in reached} - reached:
        reached |= further
    return reached
