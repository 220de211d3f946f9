"""Faults at the end of a series, which Rt and a forecast would take for a real change."""

from collections.abc import Iterator

from epifit.core.formatting import count, rounded
from epifit.data.quality import late_departure
from epifit.report.findings.finding import Finding, Severity, only_if
from epifit.report.results import Results


@only_if(lambda results: bool(results.study.variations) and not results.simulated)
def departures(results: Results) -> Iterator[Finding]:
    for observation in (each for each in results.study.observations if each.is_flow):
        if not (found := late_departure(results.by_series[observation.name].per_usual_period)):
            continue
        day, is_jump = results.study.when(found.date), found.reported > found.predicted
        if observation.provisional and not is_jump:
            continue
        bias = "high" if is_jump else "low"
        fault, remedy = "may be incomplete", "give the series its 'completeness', or"
        if is_jump:
            fault, remedy = "may hold a backlog", "give the series"
        remedy += f" 'leave_out: [{day.split()[-1]}]'"
        if not is_jump and found.date < results.by_series[observation.name].by_date.index[-1]:
            fault = "may be incomplete, and so may the next"
            end = results.study.when(found.before)
            remedy = f"give the series its 'completeness', or end the window on {end}"
        yield Finding(
            Severity.SERIOUS,
            f"{observation.label}: the period to {day} {fault}.",
            f"It has {count(found.reported)}, where those before it lead to about "
            f"{rounded(found.predicted)}. The last Rt and any forecast take that for a real "
            f"change. If it is none, {remedy}.",
            about_the_end=True,
            in_plain_words=f"If so, the spread and the forecast here are too {bias}.",
        )
