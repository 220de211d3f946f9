"""The populations of a model, and the counts of infection that each has without declaring them."""

from dataclasses import replace

import sympy

from epifit.model.definition import Event, Flow, Model, net_flow
from epifit.model.effort import cancels
from epifit.model.expressions import symbol
from epifit.model.next_generation import spontaneous_flows
from epifit.model.strata.groups import bare


def populations(model: Model, across_strata: bool = False) -> list[list[str]]:
    """The groups of compartments that flows join: people and mosquitoes make two.

    Args:
        across_strata: The young and the old are one, even if nobody ages.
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
    """The states that are no population which infection passes through: a rate, or awareness."""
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
        if not any(_is_total(model, name, each) for each in hosts)
    ]


def _is_total(model: Model, name: str, group: list[str]) -> bool:
    gap = net_flow(name, model.flows) - sum(net_flow(each, model.flows) for each in group)
    return cancels(gap.xreplace({symbol(name): sum(map(symbol, group))}))


def counts(model: Model) -> tuple[dict[str, sympy.Expr], dict[str, sympy.Expr]]:
    """The rate of new infections and the number infected, by label.

    They are never added across populations, which may be of people, mosquitoes or bacteria.
    """
    whole = populations(model, across_strata=True)
    groups = [[name for name in group if name in model.infected] for group in whole]
    spontaneous = spontaneous_flows(model)
    infecting = [flow for flow in model.flows if flow.infection or flow in spontaneous]
    rates, levels = {}, {}
    for infected in (groups := [group for group in groups if group]):
        where = f" in {' + '.join(dict.fromkeys(map(bare, infected)))}" if len(groups) > 1 else ""
        if arrivals := [flow.rate for flow in infecting if flow.target in infected]:
            rates[f"New infections{where}"] = sympy.Add(*arrivals)
        levels[f"Infected{where}"] = sympy.Add(*map(symbol, infected))
    return rates, levels


def with_counts(model: Model) -> Model:
    """With one population, formulas call them `infections` and `infected`, if those are free."""
    rates, levels = counts(model)
    named = {label: symbol(label) for label in rates} | levels
    aliases = {"infections": "New infections", "infected": "Infected"}
    vocabulary = {alias: named[label] for alias, label in aliases.items() if label in named}
    vocabulary |= {**model.vocabulary, **named}
    return replace(model, integrals={**model.integrals, **rates}, vocabulary=vocabulary)
