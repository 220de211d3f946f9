"""The populations of a model, and the counts of infection that follow from its flows.

A model may have several populations, such as people and mosquitoes. Without any declaration, each
has its new infections, its number infected and its attack rate.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import sympy

from epifit.model.definition import Event, Flow, Model, net_flows
from epifit.model.effort import cancels
from epifit.model.events import moves
from epifit.model.expressions import TINY, symbol
from epifit.model.next_generation import spontaneous_flows
from epifit.model.strata import bare

FEWEST_PEOPLE = 10  # a model with fewer is taken to be in shares


def populations(model: Model, across_strata: bool = False) -> list[list[str]]:
    """Return the names of the compartments in each population. Flows join a population together.

    Args:
        across_strata: Whether all the groups of a compartment are one population, even if no flow
            joins them.
    """
    groups = {name: {name} for name in model.compartments}
    links: list[Flow | Event] = [*model.flows, *model.events]
    pairs, firsts = [(link.source, link.target) for link in links], dict[str, str]()
    if across_strata:
        pairs += [(name, firsts.setdefault(bare(name), name)) for name in model.compartments]
    for one, other in pairs:
        if one and other and groups[one] is not groups[other]:
            joined = groups[one] | groups[other]
            groups |= dict.fromkeys(joined, joined)
    ordered: dict[int, list[str]] = {}
    for name, group in groups.items():
        ordered.setdefault(id(group), []).append(name)
    return list(ordered.values())


def drivers(model: Model) -> list[str]:
    """Return the states that are not part of any infected population, such as a rate or
    awareness.
    """
    groups = populations(model)
    hosts = [group for group in groups if set(group) & set(model.infected)]
    # A move may be written as two flows: one out of the model, and one into it.
    entering = {flow.rate for flow in model.flows if flow.target and not flow.source}
    halves = {flow.source for flow in model.flows if not flow.target and flow.rate in entering}
    return [
        name
        for group in groups
        if group not in hosts and halves.isdisjoint(group)
        for name in group
        if not any(_is_total(model, name, host) for host in hosts)
    ]


def _is_total(model: Model, name: str, group: list[str]) -> bool:
    campaign = model.campaign  # R leaves it out, and its formulas are long
    changes = net_flows([name, *group], (flow for flow in model.flows if flow not in campaign))
    gap = changes.pop(name) - sympy.Add(*changes.values())
    return cancels(gap.xreplace({symbol(name): sum(map(symbol, group))}))


def counts(model: Model) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
    """Return the rate of new infections and the number infected in each population, by label.

    They are never added across populations, which may be of people, mosquitoes or bacteria.
    """
    whole = populations(model, across_strata=True)
    groups = [[name for name in group if name in model.infected] for group in whole]
    spontaneous = spontaneous_flows(model)
    infecting = [flow for flow in model.flows if flow.infection or flow in spontaneous]
    rates, levels = {}, {}
    groups = [group for group in groups if group]
    for infected in groups:
        where = f" in {' + '.join(dict.fromkeys(map(bare, infected)))}" if len(groups) > 1 else ""
        if arrivals := [flow.rate for flow in infecting if flow.target in infected]:
            rates[f"New infections{where}"] = sympy.Add(*arrivals)
        levels[f"Infected{where}"] = sympy.Add(*map(symbol, infected))
    return rates, levels


def with_counts(model: Model) -> Model:
    """Return the `model` with its counts as outputs.

    If it has one population, formulas may call them `infections` and `infected`.
    """
    rates, levels = counts(model)
    named = {label: symbol(label) for label in rates} | levels
    aliases = {"infections": "New infections", "infected": "Infected"}
    vocabulary = {alias: named[label] for alias, label in aliases.items() if label in named}
    vocabulary |= {**model.vocabulary, **named}
    return replace(model, integrals={**model.integrals, **rates}, vocabulary=vocabulary)


NAME = "attack_rate"
ATTACK_RATE = symbol("attack rate")  # with a space, it is none of the user's names


@dataclass(frozen=True)
class AttackRate:
    """The share of a population that has ever been infected, and the extra variables that it needs.

    This is not the sum of all infections, which counts the reinfected twice. Most compartments hold
    only people who have been infected, or only people who have not. A compartment X with both kinds
    gets an equation for the number Y who have been. Every flow out of X takes the share Y / X of
    those.

    Attributes:
        formula: The attack rate, in the compartments and the extra variables.
        equations: The time derivative of each extra variable.
        initial: The start of each extra variable.
        jumps: What the events add to each extra variable.
    """

    formula: sympy.Expr
    equations: dict[str, sympy.Expr]
    initial: dict[str, sympy.Expr]
    jumps: dict[str, sympy.Expr]


def hosts(model: Model) -> list[str]:
    """Return the compartments of the population that catches the infection.

    The list is empty if no population does, or if several do, as people and mosquitoes.
    """
    infectable = {flow.source for flow in model.flows if flow.infection and flow.source}
    groups = [group for group in populations(model, True) if infectable.intersection(group)]
    return groups[0] if len(groups) == 1 else []


def head_count(model: Model) -> float | None:
    """Return the number of people in a `model` at its start, or None if it is in shares."""
    sizes = model.initial_values(model.default_parameters())[0]
    infected = [names for names in populations(model, True) if set(names) & set(model.infected)]
    people = hosts(model) or next(iter(infected), [])
    # Those who are immune from the start may have a compartment that no flow touches.
    linked = {name for flow in model.flows for name in (flow.source, flow.target)}
    apart = [name for name in model.compartments if name not in (*linked, *people, *model.signed)]
    total = sum(sizes[model.compartments.index(name)] for name in (*people, *apart))
    return float(total) if total >= FEWEST_PEOPLE else None


def attack_rate(model: Model) -> AttackRate:
    """Return the formulas for the share of people ever infected, in a `model` with one infected
    population.
    """
    people = hosts(model)
    steady, sudden = (
        [flow for flow in links if flow.source in people or flow.target in people]
        for links in (model.flows, moves(model))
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
    """Return all that flows can reach from `start`. None is the outside, from which people are
    born.
    """
    reached = set(start)
    links = {(flow.source, flow.target) for flow in flows if flow.target and flow.rate != 0}
    while further := {target for source, target in links if source in reached} - reached:
        reached |= further
    return reached
