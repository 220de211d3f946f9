"""Checks on `infected` and `infection`. A slip in either leaves the curves right and R0 wrong."""

from functools import lru_cache

import sympy

from epifit.core.errors import ValidationError
from epifit.model.definition import Flow, Model
from epifit.model.expressions import symbol
from epifit.model.next_generation import slope_at_zero, without_infection


def check_labels(model: Model, flow: Flow) -> None:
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
    """Compartments fed by the infected that keep `flow` going when all those marked are empty."""
    fed = _fed(model)
    remaining = sympy.numer(sympy.together(without_infection(model, flow.rate)))
    carriers = sorted(each.name for each in remaining.free_symbols if each.name in fed)
    without_them = remaining.xreplace({symbol(name): sympy.S.Zero for name in carriers})
    return carriers if without_them == 0 else []


@lru_cache(4)
def _fed(model: Model) -> set[str]:
    susceptible, fed = {each.source for each in model.flows if each.infection}, set(model.infected)
    uses = [(f.target, {s.name for s in f.rate.free_symbols}) for f in model.flows if f.target]
    while further := {end for end, names in uses if end and names & fed} - susceptible - fed:
        fed |= further
    return fed


def transmits(model: Model, flow: Flow) -> bool:
    return (
        flow.source is not None
        and flow.source not in model.infected
        and flow.target in model.infected
        and flow.rate != 0
        and without_infection(model, flow.rate) == 0
    )
