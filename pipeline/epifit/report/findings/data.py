"""The checks of the data: whether they are real, how they were read, and how they end."""

from collections.abc import Iterator

from epifit.core.formatting import count, listed, rounded
from epifit.report.findings.finding import Finding, Severity, only_if
from epifit.report.results import Results


def simulated(results: Results) -> Iterator[Finding]:
    """Yield a finding if the data are simulated, with how well the true values were recovered."""
    if not results.simulated:
        return
    recovery = results.summary["recovery"]
    total, missed = len(recovery["truth"]), recovery["missed"]
    evidence = "No real data could be reached, so the series were drawn from the study's own model."
    if missed:
        evidence += (
            f" The intervals miss {listed(missed)}. By chance alone, one in twenty should miss."
        )
    yield Finding(
        Severity.DISQUALIFYING,
        f"The data are SIMULATED; the 95% intervals recover {total - len(missed)} of {total} "
        "true values.",
        evidence,
        f"This page tests the software. It says nothing about {results.study.data.location}.",
        "Connect to the internet, and run the study again.",
    )


def source(results: Results) -> Iterator[Finding]:
    """Yield a caution for each doubt about the source, such as that it has stopped reporting."""
    for claim, evidence in results.source_cautions:
        yield Finding(
            Severity.CAUTION,
            claim,
            "",
            "The figures here may not describe the present situation.",
            evidence,
            in_brief=True,
        )


def quality(results: Results) -> Iterator[Finding]:
    """Yield a caution for each count that was left out, corrected or read with some doubt."""
    for doubt in results.source.doubts:
        yield Finding(Severity.CAUTION, doubt.claim, "", doubt.meaning, doubt.action, in_brief=True)


@only_if(lambda results: bool(results.study.variations) and not results.simulated)
def departures(results: Results) -> Iterator[Finding]:
    """Yield a finding for each series whose last counts jump or drop far from its course."""
    study = results.study
    for observation in study.observations:
        series = results.by_series[observation.name]
        found = series.suspect_end(series.per_usual_period, results.source.final)
        if not found:
            continue
        day, is_jump = study.when(found.date), found.reported > found.predicted
        fault = "may hold a backlog of older cases" if is_jump else "may be incomplete"
        remedy = f"'leave_out: [{day.split()[-1]}]'" if is_jump else "its 'completeness'"
        yield Finding(
            Severity.SERIOUS,
            f"{observation.label}: the period to {day} {fault}.",
            f"Its count is {count(found.reported)}, and the periods before it predict about "
            f"{rounded(found.predicted)}.",
            "This may be a real change, or a fault in the reporting. Until that is known, the "
            "trend cannot be told.",
            f"Ask the source about that count. If it is a fault, give the series {remedy}. If it "
            "is real, give the series 'faults: kept'.",
            subject=observation.name,
            about_the_end=True,
        )
