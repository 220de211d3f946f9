"""The errors that a user can put right, and helpers that suggest the remedy.

The command line prints an `EpifitError` without a traceback. Any other exception is a bug.
"""

from collections.abc import Iterable
from difflib import get_close_matches


class EpifitError(Exception):
    """A mistake in the user's input. The message says what is wrong, where, and what to do."""


class ValidationError(ValueError):
    """A mistake in one block of a file. `Document.at` adds the file and the line to it.

    Args:
        message: What is wrong, and what to do.
        place: The keys that lead from the block to the mistake.
    """

    def __init__(self, message: str, *place: str | int) -> None:
        super().__init__(message)
        self.place = place


def suggest(name: str, known: Iterable[str]) -> str:
    """Return the remedy for an unknown `name`: the nearest `known` name, or a list of them."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    if not choices:
        return "The file declares none. Declare it first."
    shown = 30
    return f"Use one of: {', '.join(choices[:shown])}{', ...' if len(choices) > shown else '.'}"


def require_known(names: Iterable[str], known: Iterable[str], kind: str) -> None:
    """Raise a `ValidationError` for the first of `names` that is not among the `known`.

    Args:
        kind: What the names are, such as "parameter".
    """
    for name in names:
        if name not in known:
            raise ValidationError(f"there is no {kind} '{name}'. {suggest(name, known)}", name)
