"""SBML's events, as those of a model file. A trigger must turn true at a time that is known."""

from collections.abc import Iterator
from typing import Any

import sympy

from epifit.core.errors import ValidationError
from epifit.model.expressions import TIME, symbol
from epifit.model.notation import as_text
from epifit.model.sbml.document import Element
from epifit.model.sbml.symbols import Symbols
from epifit.model.switches import Step

_BY_THE_STATE = (
    "epifit has no events that the state triggers. Write the trigger as time >= a formula of "
    "parameters, or the effect as a piecewise rate."
)


def event_entries(symbols: Symbols, event: Element) -> Iterator[dict[str, Any]]:
    """For each assignment, an arrival of the difference between the new value and the old."""
    if (trigger := event.getTrigger()) is None:
        raise ValidationError("it has no trigger. Give it one.")

    def holds(time: str) -> str:
        return symbols.formula(trigger.getMath(), symbols.written_out(time))

    changes = dict(_changes(symbols, event))
    rise = _time_of_rise(symbols.parsed(holds("t")))
    timing = _timing(symbols, rise, symbols.states_in(holds("t")), changes)
    when = f"max(0, {as_text(rise)})"
    fires = f"max({holds(when)}, {holds(f'({when} + 1e-9)')})"
    if trigger.getInitialValue():  # true from the first, it never turns so
        fires += f" * (1 - {holds('0')})"
    for state, change in changes.items():
        yield {"to": state, "number": f"{change} * {fires}", **timing}


def _changes(symbols: Symbols, event: Element) -> Iterator[tuple[str, str]]:
    for each in event.getListOfEventAssignments():
        symbols.name(target := each.getVariable())
        state, value = symbols.states[target], symbols.formula(each.getMath())
        if target in symbols.by_amount:
            value += f" * {symbols.name(str(symbols.volume(target)))}"
        yield state, f"({value} - {state})"


def _time_of_rise(trigger: sympy.Expr) -> sympy.Expr:
    factors = [each for each in sympy.Mul.make_args(trigger) if each.has(TIME)]
    slopes = [each.args[0].diff(TIME) if isinstance(each, Step) else TIME for each in factors]
    if not factors:
        raise ValidationError(_BY_THE_STATE)
    if not all(slope.is_number for slope in slopes) or sum(bool(s > 0) for s in slopes) != 1:
        raise ValidationError(
            "epifit has no trigger but one that turns true once, such as time >= 10. Write an "
            "event for each time."
        )
    gap, slope = next((f.args[0], s) for f, s in zip(factors, slopes, strict=True) if s > 0)
    return -gap.xreplace({TIME: 0}) / slope


def _timing(
    symbols: Symbols, rise: sympy.Expr, states: set[str], changes: dict[str, str]
) -> dict[str, str]:
    """An event repeats if its time moves on with a count of its own occurrences."""
    if not states:
        return {"at": f"max(0, {as_text(rise)})"}
    count = states.pop()
    every = rise.diff(symbol(count))
    counts = count in changes and symbols.parsed(changes[count]) == 1
    if states or not counts or every == 0 or every.has(symbol(count)):
        raise ValidationError(_BY_THE_STATE)
    if count in symbols.rates or symbols.assigned[count] > 1 or symbols.start(count) != "0":
        raise ValidationError(_BY_THE_STATE)
    return {"at": as_text(rise.xreplace({symbol(count): 0})), "every": as_text(every)}
