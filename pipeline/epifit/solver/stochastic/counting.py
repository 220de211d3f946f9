"""Totals that count the jumps of flows, as `reporting * sigma * E` counts those from E."""

from collections.abc import Iterator

import sympy

from epifit.model import Model

# A flow's place and a weight on its jumps; or None and a slope.
Term = tuple[int | None, sympy.Expr]


def as_jumps(model: Model, rate: sympy.Expr) -> Iterator[Term]:
    """Terms that add up to the total of `rate`. One such as person-days is a slope."""
    if counted := _counted(model, rate):
        yield from counted
        return
    factors = sympy.Mul.make_args(rate)
    sums = [each for each in factors if each.is_Add and _people(model, each)]
    if len(sums) != 1:
        yield None, rate
        return
    for term in sums[0].args:
        yield from as_jumps(model, rate / sums[0] * term)


def _people(model: Model, formula: sympy.Expr) -> set[sympy.Symbol]:
    return {each for each in formula.free_symbols if each.name in model.initial}


def _counted(model: Model, rate: sympy.Expr) -> list[Term]:
    """The flow of which it is a multiple; or else several that are, together, from one source."""
    people = _people(model, rate)
    alike = {
        place: flow
        for place, flow in enumerate(model.flows)
        if flow.rate != 0
        and _people(model, flow.rate) == people
        and not _people(model, sympy.factor_terms(rate) / sympy.factor_terms(flow.rate))
    }
    choices = [[place] for place in alike]
    choices += [[p for p in alike if alike[p].source == flow.source] for flow in alike.values()]
    weighted = []
    for places in choices:
        whole = sympy.factor_terms(sympy.Add(*(alike[place].rate for place in places)))
        weight = sympy.factor_terms(rate) / (sympy.factor(whole) if len(places) > 1 else whole)
        # One that has to undo a parameter of the flow is of something else.
        if not weight.free_symbols & whole.free_symbols - rate.free_symbols:
            number, rest = weight.as_coeff_Mul()
            size = sympy.count_ops(rest) + len(rest.free_symbols)
            rank = size, number != 1, alike[places[0]].source is None, -len(places)
            weighted.append((rank, places, weight))
    if not weighted:
        return []
    _, places, weight = min(weighted, key=lambda each: each[0])
    return [(place, weight) for place in places]
