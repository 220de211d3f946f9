"""The outputs that every model has without declaring them."""

from dataclasses import replace

import sympy

from epifit.model.definition import Model
from epifit.model.expressions import symbol

INFECTIONS, INFECTED = "New infections", "Infected"


def with_counts(model: Model) -> Model:
    """Formulas call them `infections` and `infected`, unless the model has those names already."""
    arrivals = (
        flow.rate
        for flow in model.flows
        if flow.infection or (flow.target in model.infected and flow.source not in model.infected)
    )
    counts = {INFECTIONS: symbol(INFECTIONS), INFECTED: sympy.Add(*map(symbol, model.infected))}
    aliases = {"infections": counts[INFECTIONS], "infected": counts[INFECTED]}
    return replace(
        model,
        integrals={**model.integrals, INFECTIONS: sympy.Add(*arrivals)},
        vocabulary={**aliases, **model.vocabulary, **counts},
    )
