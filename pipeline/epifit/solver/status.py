"""How a solve can end."""

from enum import IntEnum


class Status(IntEnum):
    SOLVED = 0
    STIFF = 1  # the explicit method gave up; never a final status
    NEGATIVE = 2
    UNDEFINED = 3
    STALLED = 4

    @property
    def explanation(self) -> str:
        return {
            Status.NEGATIVE: "a compartment falls below zero",
            Status.UNDEFINED: "a formula is infinite or undefined",
            Status.STALLED: "the solution blows up, or changes too fast to follow",
        }.get(self, self.name.lower())
