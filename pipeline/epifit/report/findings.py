"""Statements of what can and cannot be trusted, each with its evidence."""

from dataclasses import dataclass
from enum import IntEnum


class Weight(IntEnum):
    DISQUALIFYING = 0  # the numbers are not to be used at all
    SERIOUS = 1  # a check of the model against the data has failed
    CAUTION = 2
    SOUND = 3


@dataclass(frozen=True)
class Finding:
    weight: Weight
    claim: str
    evidence: str
    assumes_the_model: bool = False


@dataclass(frozen=True)
class Findings:
    weight: Weight
    headline: str
    doubts: list[Finding]
    sound: list[Finding]
