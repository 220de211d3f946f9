"""Whether the intervals allow for chance, and for errors that add up."""

from collections.abc import Iterator

from epifit.core.formatting import count, listed, rounded
from epifit.report.findings.finding import Finding, Severity
from epifit.report.results import Results


def chance(results: Results) -> Iterator[Finding]:
    if particles := results.summary["posterior"].get("particles"):
        yield Finding(
            Severity.SOUND,
            "The intervals allow for chance in who infects whom.",
            f"The model is a jump process, whose likelihood a filter of {count(particles)} "
            "particles estimates. They also use each count to place the path, so a close fit is no "
            "proof of the model.",
        )
    elif few := results.few_infections:
        yield Finding(
            Severity.CAUTION,
            "The outbreak is small, and the intervals may be far too narrow.",
            f"It has about {rounded(few)} infections. With so few, chance shapes the curve, and a "
            "deterministic model takes that for evidence. Add 'process: stochastic' to the study.",
            in_plain_words="Chance plays a large part in so few cases, and is not allowed for.",
        )


def running_totals(results: Results) -> Iterator[Finding]:
    if totals := [each.name for each in results.study.observations if each.independent]:
        yield Finding(
            Severity.CAUTION,
            "The intervals are too narrow: running totals are fitted as if independent.",
            f"Each total of {listed(totals)} repeats all the errors before it. That is for "
            "repeating a paper. To plan with, give each a 'flow', and remove 'independent'.",
            in_plain_words="The same cases are counted as evidence many times over.",
        )
