"""The errors that a user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches


class EpifitError(Exception):
    """A problem with the user's input. The message names the place and the remedy."""


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: its nearest known neighbour, or else the choices."""
    choices = list(known)
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(name.casefold(), by_folded, n=1):
        return f"Did you mean '{by_folded[close[0]]}'?"
    if not choices:
        return "None is declared: declare it first."
    shown = 30
    return f"Use one of: {', '.join(choices[:shown])}{', ...' if len(choices) > shown else '.'}"
