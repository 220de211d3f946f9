"""Erlang-distributed stays, by the linear chain trick (Hurtado and Kirosingh 2019).

A compartment X of k stages becomes a chain, in which people move on k times as fast as they left X.
They leave from the last, so the mean stay and the share who take each way out stay as they were.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise

import sympy

from epifit.model.definition import Event, Flow, Model
from epifit.model.expressions import TINY, symbol
from epifit.model.strata import bare


def totals(model: Model) -> dict[sympy.Symbol, sympy.Expr]:
    """What each compartment with stages stands for in a formula."""
    return {symbol(name): sympy.Add(*map(symbol, _chain(model, name))) for name in model.stages}


def staged(model: Model) -> Model:
    """People start in the first stage, and enter it."""
    if not model.stages:
        return model
    whole, exits = totals(model), {name: list[sympy.Expr]() for name in model.stages}
    for flow in model.flows:
        each = _ends_the_stay(model, flow)
        if each is not None:
            exits[str(flow.source)].append(each)
    flows = [each for flow in model.flows for each in _flows(model, flow, exits)]
    for name, rates in exits.items():
        chain = _chain(model, name)
        pace = len(chain) * sympy.Add(*rates)
        flows += [Flow(a, b, pace * symbol(a), False) for a, b in pairwise(chain)]
    initial = {
        stage: sympy.S.Zero if place else start.xreplace(whole)
        for name, start in model.initial_state().items()
        for place, stage in enumerate(_chain(model, name))
    }
    return replace(
        model,
        compartments=tuple(initial),
        infected=tuple(stage for name in model.infected for stage in _chain(model, name)),
        flows=tuple(flows),
        events=tuple(each for event in model.events for each in _events(model, event)),
        initial=initial,
        infected_before=model.infected_before.xreplace(whole),
        integrals={name: _counted(model, rate, exits) for name, rate in model.integrals.items()},
        vocabulary={name: symbol.xreplace(whole) for name, symbol in model.vocabulary.items()}
        | {name: symbol(name) for name in initial},
        stages={},
    )


def _chain(model: Model, name: str | None) -> list[str]:
    if not name or name not in model.stages:
        return [name] if name else []
    return [f"{name}[stage {number + 1}]" for number in range(model.stages[name])]


def _is_a_transfer(link: Flow | Event) -> bool:
    return bool(link.source and link.target and bare(link.source) == bare(link.target))


def _per_person(model: Model, rate: sympy.Expr, name: str) -> sympy.Expr | None:
    """If the rate is proportional to that compartment, and depends on no other."""
    each = rate.diff(symbol(name))
    proportional = rate.xreplace({symbol(name): sympy.S.Zero}) == 0
    alone = not any(used.name in model.initial for used in each.free_symbols)
    return each if proportional and alone else None


def _ends_the_stay(model: Model, flow: Flow) -> sympy.Expr | None:
    """Its rate per person. An infection or a move to another group can come at any stage."""
    if flow.source not in model.stages or flow.infection or _is_a_transfer(flow):
        return None
    return _per_person(model, flow.rate, str(flow.source))


def _ends(model: Model, link: Flow | Event) -> Iterator[tuple[str | None, str | None, sympy.Expr]]:
    """From each stage of its source, with that stage's share of it."""
    sources, targets = _chain(model, link.source), [*_chain(model, link.target), None]
    if link.source not in model.stages:
        yield link.source, targets[0], sympy.S.One
        return
    for place, source in enumerate(sources):
        share = symbol(source) / (sympy.Add(*map(symbol, sources)) + TINY)
        yield source, targets[place * _is_a_transfer(link)], share


def _from_stage(
    model: Model, rate: sympy.Expr, name: str | None, stage: str | None, share: sympy.Expr
) -> sympy.Expr:
    """The part of a rate out of the compartment `name` that falls to one of its stages."""
    whole = symbol(str(name))
    each = rate / whole
    if stage and name in model.stages and not sympy.denom(each).has(whole):
        return each.xreplace(totals(model)) * symbol(stage)
    return rate.xreplace(totals(model)) * share


def _flows(model: Model, flow: Flow, exits: Mapping[str, list[sympy.Expr]]) -> Iterator[Flow]:
    ends = list(_ends(model, flow))
    each = _ends_the_stay(model, flow)
    if each is not None:
        source, target, _ = ends[-1]
        yield Flow(source, target, len(ends) * each * symbol(str(source)), False)
    elif flow.source is None:
        yield replace(
            flow,
            target=ends[0][1],
            rate=_counted(model, flow.rate, {} if flow.infection else exits),
        )
    else:
        for source, target, share in ends:
            yield Flow(
                source,
                target,
                _from_stage(model, flow.rate, flow.source, source, share),
                flow.infection,
            )


def _events(model: Model, event: Event) -> Iterator[Event]:
    for source, target, share in _ends(model, event):
        yield Event(
            source,
            target,
            _from_stage(model, event.size, event.source, source, share),
            event.occurrences,
        )


def _counted(model: Model, rate: sympy.Expr, exits: Mapping[str, list[sympy.Expr]]) -> sympy.Expr:
    """In a count, a term such as sigma * E stands for those who leave E, and so its last stage.

    It is known by a parameter, or else the number, that it shares with a way out.
    """
    terms, changed = [], False
    for term in sympy.Add.make_args(sympy.expand_mul(rate)):
        for name in (used.name for used in term.free_symbols if used.name in exits):
            each = _per_person(model, term, name)
            if each is not None and any(
                way.free_symbols & each.free_symbols or way == each.as_coeff_Mul()[0]
                for way in exits[name]
            ):
                term, changed = model.stages[name] * each * symbol(_chain(model, name)[-1]), True
        terms.append(term)
    return (sympy.Add(*terms) if changed else rate).xreplace(totals(model))
