"""What the data and the fit give reason to trust or to doubt."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from epifit.core.formatting import count, decimals, listed, rounded
from epifit.data.quality import late_departure
from epifit.diagnostics.record import PointQuality
from epifit.model.expressions import HOW_TO_WRITE_A_PULSE
from epifit.model.strata import bare
from epifit.report.findings.finding import Finding, Severity, only_if
from epifit.report.results import Results

FLATTERING = 0.7  # an R² of a running total
CROSS_CHECK_TOLERANCE = 0.2

_WHY_MISSED = "One in twenty should miss by chance, as should a true value at its prior's edge."


def simulated_data(results: Results) -> Iterator[Finding]:
    if results.simulated:
        recovery = results.summary["recovery"]
        total, missed = len(recovery["truth"]), recovery["missed"]
        yield Finding(
            Severity.DISQUALIFYING,
            f"The data are SIMULATED; the 95% intervals recover {total - len(missed)} of {total} "
            "true values.",
            "No real data could be reached, so the series were drawn from the study's declared "
            f"parameters and noise. Nothing here is about {results.study.data.location}."
            + (f" The intervals miss {listed(missed)}. {_WHY_MISSED}" if missed else ""),
            in_plain_words="This page tests the software, and is about no real place.",
        )


def data_quality(results: Results) -> Iterator[Finding]:
    if notes := results.summary["data"]["notes"]:
        yield Finding(
            Severity.CAUTION,
            "The data needed care.",
            f"See the {len(notes)} notes under Data quality." if len(notes) > 1 else notes[0],
            in_plain_words="Ask an analyst to check the report's notes on how they were read.",
        )


def cross_checks(results: Results) -> Iterator[Finding]:
    for check in results.study.cross_checks:
        rise = results.summary["cross_checks"][check.name]
        modelled = f"The fitted model gives {count(rise['refit'])} over the window"
        if "published" in rise:
            modelled += f", and the published one {count(rise['published'])}"
        if rise["reported"] is None:
            severity, verdict = Severity.CAUTION, "not checked"
            reported = f"The data have no {check.column} both before and within the window"
        else:
            gap = math.inf if rise["refit"] is None else abs(rise["refit"] - rise["reported"])
            agrees = gap <= CROSS_CHECK_TOLERANCE * abs(rise["reported"])
            severity = Severity.SOUND if agrees else Severity.SERIOUS
            verdict = f"the model {'agrees with' if agrees else 'is far from'} what was reported"
            start, end = map(results.study.when, rise["between"])
            reported = f"From {start} to {end}, {check.column} rose by {count(rise['reported'])}"
        evidence = f"{modelled}. {reported}. {check.note}".strip()
        yield Finding(severity, f"{check.label}: {verdict}.", evidence)


def agreement(results: Results) -> Iterator[Finding]:
    fit = results.summary["fit"]
    curves: dict[str, PointQuality] = {f"the {results.fit_name}": fit}
    if "published" in fit:
        curves = {"the published curve": fit["published"]} | curves
    followed = Counter[str]()
    for observation in results.study.observations:
        totals, periods = (
            listed(f"{_r2(of[kind][observation.name])} for {name}" for name, of in curves.items())
            for kind in ("r2", "r2_per_period")
        )
        period = results.period_of(observation)
        evidence = f"R² is {totals}."
        if observation.is_flow:
            evidence = f"Per {period}, R² is {periods}."
        elif observation.cumulative:
            evidence = f"On the running total, R² is {totals}. Per {period} it is {periods}."
        check = results.summary["posterior"]["checks"][observation.name]
        severity, verdict, reason = _judged(check, period)
        if check["verdict"] in ("flat", "within", "outside"):
            evidence = ""
        elif (
            severity == Severity.SERIOUS
            and observation.fitted_as_total
            and (fit["r2"][observation.name] or 0) > FLATTERING
        ):
            verdict = f"the cumulative R² flatters, and the curve misses the counts per {period}"
        if severity == Severity.SOUND and results.study.groups_of(observation.name) > 1:
            followed[bare(observation.name)] += 1
            continue
        yield Finding(severity, f"{observation.label}: {verdict}.", f"{evidence} {reason}".strip())
    for name, groups in followed.items():
        claim = f"{name}: the curves follow the data in {groups} of its groups."
        yield Finding(Severity.SOUND, claim, "Each scatters no more than its errors allow.")


def _r2(value: float | None) -> str:
    """With the places that it takes to tell it from 1."""
    return decimals(value, min(6, max(2, math.ceil(-math.log10(max(1 - (value or 0), 1e-6))))))


def _judged(check: Mapping[str, Any], period: str) -> tuple[Severity, str, str]:
    allowed = " to ".join(map(_r2, check.get("r2_allowed", ())))
    expects = f"If the model were true, its errors would give an R² of {allowed}." * bool(allowed)
    most = decimals(check.get("r2_room"))
    room = f"The scatter from one {period} to the next leaves room for {most}"
    return {
        "follows": (Severity.SOUND, "the curve follows the data", expects),
        "scatters": (
            Severity.SERIOUS,
            "the curve does not follow the data" + ", within the scatter it allows" * bool(allowed),
            f"{expects} Check the model and its fixed values, or use a wider error family.",
        ),
        "misses": (
            Severity.SERIOUS,
            "the curve does not follow the data",
            f"{room}, and the misses come in longer runs than the error model allows.",
        ),
        "wanders": (
            Severity.SERIOUS,
            "the curve leaves the course of the data to its errors",
            f"{room}. The rest is put down to autocorrelation, which could hide any missed wave.",
        ),
        "within": (Severity.SOUND, "the model agrees with it", "It lies within its predictions."),
        "outside": (
            Severity.SERIOUS,
            "the model disagrees with it",
            "It lies far outside its predictions. Check it, and the values that the study fixes.",
        ),
        "flat": (
            Severity.SERIOUS,
            "the fit cannot be judged",
            f"The data are the same in every {period}. Check that they are right.",
        ),
    }[check["verdict"]]


def solver(results: Results) -> Iterator[Finding]:
    if results.summary["missed_pulse"]:
        yield Finding(
            Severity.DISQUALIFYING,
            "The solver may have missed a short pulse.",
            f"Far shorter steps give another curve. {HOW_TO_WRITE_A_PULSE}",
        )


# What the data's source has done: stopped, frozen, or revised its past.


def cautions(results: Results) -> Iterator[Finding]:
    for claim, evidence in results.source_cautions:
        yield Finding(Severity.CAUTION, claim, evidence, in_plain_words=evidence)


# Faults at the end of a series, which Rt and a forecast would take for a real change.


@only_if(lambda results: bool(results.study.variations) and not results.simulated)
def departures(results: Results) -> Iterator[Finding]:
    for observation in (
        observation for observation in results.study.observations if observation.is_flow
    ):
        found = late_departure(results.by_series[observation.name].per_usual_period)
        if not found:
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
