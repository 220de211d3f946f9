"""A finding: one statement of what in a study's results can or cannot be trusted.

The checks in this package yield findings, and `assess` gathers them under one headline.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum

from epifit.report.results import Results


class Severity(IntEnum):
    """How much a finding limits the use of the results. The worst has the lowest value."""

    DISQUALIFYING = 0  # the numbers are not to be used at all
    SERIOUS = 1  # a check of the model against the data has failed
    CAUTION = 2
    SOUND = 3


@dataclass(frozen=True)
class Finding:
    """What a check saw, what that means for the reader, and what the reader should do.

    Attributes:
        severity: How much the finding limits the use of the results.
        claim: What was seen, in one sentence. The worst finding's claim may join the headline.
        evidence: The figures behind the claim.
        meaning: What follows for a decision, in words that need no training in statistics.
        action: What the analyst should do. A sound finding needs none.
        subject: The series that it is about. A doubt hides the sound findings on its subject.
        assumes_the_model: Whether it holds only if the model does. A serious doubt hides it.
        about_the_end: Whether it is about the last counts, on which Rt and the forecast rest.
        in_brief: Whether a mere caution is also shown in the brief. Worse findings always are.
    """

    severity: Severity
    claim: str
    evidence: str
    meaning: str = ""
    action: str = ""
    subject: str = field(default="", kw_only=True)
    assumes_the_model: bool = field(default=False, kw_only=True)
    about_the_end: bool = field(default=False, kw_only=True)
    in_brief: bool = field(default=False, kw_only=True)

    def __str__(self) -> str:
        return " ".join(filter(None, [self.claim, self.evidence, self.meaning, self.action]))


@dataclass(frozen=True)
class Findings:
    """All the findings on one study.

    Attributes:
        severity: That of the worst finding.
        headline: The verdict on the whole study.
        doubts: The findings that limit the use of the results, the worst first.
        sound: The checks that passed.
    """

    severity: Severity
    headline: str
    doubts: list[Finding]
    sound: list[Finding]


Check = Callable[[Results], Iterable[Finding]]


def only_if(applies: Callable[[Results], bool]) -> Callable[[Check], Check]:
    """Return a decorator for a check that is run only on the results to which it `applies`."""
    return lambda check: lambda results: check(results) if applies(results) else ()
