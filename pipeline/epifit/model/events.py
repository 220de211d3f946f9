"""Events, such as a vaccination round, which move people at one instant.

This module reads them from a file's entries, and works out how many people each one moves.
"""

from collections.abc import Collection, Mapping, Sequence

import sympy

from epifit.core.document import Document
from epifit.core.errors import ValidationError, suggest
from epifit.model.definition import Event, Flow, Model
from epifit.model.expressions import TIME, TINY, Floor, Step, parse, symbol
from epifit.model.schema import EventEntry, FlowEntry

# The time just after the solver's last stop. It is on the same side of every switch as the present
# time is.
CLOCK = symbol("t at the last stop")
JUST_AFTER = TIME + sympy.Float("1e-9")


def load_events(
    document: Document,
    entries: Sequence[EventEntry],
    compartments: Collection[str],
    vocabulary: Mapping[str, sympy.Expr],
    signed: Collection[str] = (),
) -> tuple[Event, ...]:
    """Return the events under `events` in the file of a model or a study.

    Args:
        document: The file, for messages.
        entries: The entries under `events`.
        compartments: The names of the model's compartments.
        vocabulary: The names that the formulas may use.
        signed: The names of the compartments that may be negative.
    """
    changing, events = {TIME, *map(symbol, compartments)}, []
    constants = {name: f for name, f in vocabulary.items() if changing.isdisjoint(f.free_symbols)}
    for position, entry in enumerate(entries):
        with document.at("events", position):
            check_ends(entry, compartments)
            if (entry.number is None) == (entry.share is None):
                raise ValidationError("an event moves a 'number' or a 'share'. Give one of them.")
        with document.at("events", position, "number" if entry.share is None else "share"):
            size = _size(entry, vocabulary)
            if size.is_negative and (entry.source or entry.target not in signed):
                raise ValidationError(
                    "the number of people is negative. Exchange 'from' and 'to' instead."
                )
        with document.at("events", position, "every"):
            every = _interval(entry, constants)
        with document.at("events", position, "at"):
            counts = (_occurrences(parse(at, constants), every, entry.times) for at in entry.at)
            events.append(Event(entry.source, entry.target, size, sympy.Add(*counts)))
    return tuple(events)


def check_ends(entry: FlowEntry | EventEntry, compartments: Collection[str]) -> None:
    """Raise a `ValidationError` unless an `entry` joins two different, known `compartments`."""
    for key, end in (("from", entry.source), ("to", entry.target)):
        if end is not None and end not in compartments:
            raise ValidationError(
                f"there is no compartment '{end}'. {suggest(end, compartments)}", key
            )
    if entry.source == entry.target:
        raise ValidationError(
            "this entry moves nobody. Give 'from', 'to', or two different compartments."
        )


def _size(entry: EventEntry, vocabulary: Mapping[str, sympy.Expr]) -> sympy.Expr:
    size = parse(entry.number or entry.share or "", vocabulary)
    if entry.share is None:
        return size
    if entry.source is None:
        raise ValidationError(
            "a 'share' needs a compartment to be taken from. Give 'from', or a 'number'."
        )
    if size.is_number and not 0 <= size <= 1:
        raise ValidationError(f"the share is {float(size):g}. Give a share from 0 to 1.")
    return size * symbol(entry.source)


def _interval(entry: EventEntry, constants: Mapping[str, sympy.Expr]) -> sympy.Expr | None:
    if entry.every is None:
        if entry.times:
            raise ValidationError("'times' counts repeats. Give the time between them as 'every'.")
        return None
    every = parse(entry.every, constants)
    if every.is_nonpositive:
        raise ValidationError(f"the time between events is {entry.every}. Give a time above 0.")
    return every


def _occurrences(at: sympy.Expr, every: sympy.Expr | None, times: int | None) -> sympy.Expr:
    if every is None:
        if at.is_negative:
            raise ValidationError(
                "the event would happen before the start. Move it, or start earlier."
            )
        return Step(TIME - at, 1)
    count = Step(TIME - at, 1) * (Floor((TIME - at) / every) + 1)
    return count if times is None else sympy.Min(count, times, evaluate=False)


def moves(model: Model) -> list[Flow]:
    """Return each event of the `model`, such as a vaccination day, as a flow whose `rate` is the
    number of people moved.

    All the events of one instant see the state as it was before that instant.
    """
    wanted = [
        e.size
        * (e.occurrences.xreplace({TIME: JUST_AFTER}) - e.occurrences.xreplace({TIME: CLOCK}))
        for e in model.events
    ]
    return shared_out(model.events, wanted)


def shared_out(events: Sequence[Event], wanted: Sequence[sympy.Expr]) -> list[Flow]:
    """Return each of the `events` as a flow, limited to the number of people who are there to be
    moved.

    If a source holds fewer people than are `wanted` by its events, all are reduced in proportion.
    """
    asked: dict[str | None, sympy.Expr] = {}
    for event, number in zip(events, wanted, strict=True):
        asked[event.source] = asked.get(event.source, TINY) + number
    met = {
        s: sympy.Min(1, symbol(s) / all_, evaluate=False) if s else 1 for s, all_ in asked.items()
    }
    return [
        Flow(event.source, event.target, number * met[event.source], False)
        for event, number in zip(events, wanted, strict=True)
    ]
