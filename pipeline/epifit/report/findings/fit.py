"""The checks of the fitted curves: against the data, other series, and a more exact solution."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from epifit.core.formatting import count, decimals, listed
from epifit.diagnostics.record import PointQuality
from epifit.model.expressions import HOW_TO_WRITE_A_PULSE
from epifit.model.strata import bare
from epifit.observation import Observation
from epifit.report.findings.finding import Finding, Severity
from epifit.report.results import Results

FLATTERING = 0.7  # an R² of a running total above this looks like a good fit
CROSS_CHECK_TOLERANCE = 0.2
_MODEL_IS_WRONG = "The model does not explain these data, so its estimates may be far off."


def solver(results: Results) -> Iterator[Finding]:
    """Yield a finding if much shorter steps of the solver give another curve."""
    if results.summary["missed_pulse"]:
        yield Finding(
            Severity.DISQUALIFYING,
            "The solver may have missed a short pulse in one of the model's rates.",
            "Much shorter steps give another curve.",
            "The curves may not be those of the model that was written.",
            HOW_TO_WRITE_A_PULSE,
        )


def cross_checks(results: Results) -> Iterator[Finding]:
    """Yield a finding on each series that was not fitted, but is compared with the model."""
    for check in results.study.cross_checks:
        rise = results.summary["cross_checks"][check.name]
        modelled = f"The fitted model gives {count(rise['refit'])} over the window"
        if "published" in rise:
            modelled += f", and the published one {count(rise['published'])}"
        if rise["reported"] is None:
            yield Finding(
                Severity.CAUTION,
                f"{check.label}: not checked.",
                f"{modelled}. The data have no {check.column} both before and within the window.",
                "Nothing confirms this part of the model.",
                f"Supply {check.column} for those dates, or do not quote this figure.",
            )
            continue
        start, end = map(results.study.when, rise["between"])
        evidence = (
            f"{modelled}. From {start} to {end}, {check.column} rose by "
            f"{count(rise['reported'])}. {check.note}"
        ).strip()
        gap = math.inf if rise["refit"] is None else abs(rise["refit"] - rise["reported"])
        if gap <= CROSS_CHECK_TOLERANCE * abs(rise["reported"]):
            claim = f"{check.label}: the model agrees with what was reported."
            yield Finding(Severity.SOUND, claim, evidence, "This series was not used in the fit.")
        else:
            yield Finding(
                Severity.SERIOUS,
                f"{check.label}: the model is far from what was reported.",
                evidence,
                "The model gets this series wrong, so conclusions that involve it are not safe.",
                "Check the rates that set this series, or read them from the data under 'inputs'.",
            )


def agreement(results: Results) -> Iterator[Finding]:
    """Yield a finding on how well the curve of each series follows its data.

    The groups of a series whose curves follow their data share one finding.
    """
    followed = Counter[str]()
    for observation in results.study.observations:
        finding = _agreement(results, observation)
        if finding.severity == Severity.SOUND and results.study.groups_of(observation.name) > 1:
            followed[bare(observation.name)] += 1
        else:
            yield finding
    for name, groups in followed.items():
        claim = f"{name}: the curves follow the data in {groups} of its groups."
        yield Finding(Severity.SOUND, claim, "Their errors are as small as the study expects.")


def _agreement(results: Results, observation: Observation) -> Finding:
    name, period = observation.name, results.period_of(observation)
    check = results.summary["posterior"]["checks"][name]
    verdict, reason, action = _judged(check, period)
    flattered = (results.summary["fit"]["r2"][name] or 0) > FLATTERING
    if check["verdict"] not in ("flat", "within", "outside"):
        reason = f"{_r2_in_words(results, observation)} {reason}".strip()
        if action and observation.fitted_as_total and flattered:
            verdict = f"the curve is close to the running total, but misses the counts per {period}"
    claim = f"{observation.label}: {verdict}."
    if not action:
        return Finding(Severity.SOUND, claim, reason, subject=name)
    meaning = "Such data cannot test a model." if check["verdict"] == "flat" else _MODEL_IS_WRONG
    return Finding(Severity.SERIOUS, claim, reason, meaning, action, subject=name)


def _r2_in_words(results: Results, observation: Observation) -> str:
    fit = results.summary["fit"]
    curves: dict[str, PointQuality] = {"the fitted curve": fit}
    if "published" in fit:
        curves = {"the published curve": fit["published"]} | curves
    totals, periods = (
        listed(f"{_r2(of[kind][observation.name])} for {name}" for name, of in curves.items())
        for kind in ("r2", "r2_per_period")
    )
    period, r2 = results.period_of(observation), "R² (1 is a perfect fit)"
    if observation.is_flow:
        return f"Per {period}, {r2} is {periods}."
    if observation.cumulative:
        return f"On the running total, {r2} is {totals}. Per {period} it is {periods}."
    return f"{r2} is {totals}."


def _r2(value: float | None) -> str:
    """Return an R² with as many decimals as it takes to tell it from 1."""
    distance = max(1 - (value or 0), 1e-6)
    return decimals(value, min(6, max(2, math.ceil(-math.log10(distance)))))


def _judged(check: Mapping[str, Any], period: str) -> tuple[str, str, str]:
    """Return the words for a check's verdict: what was seen, why, and any action that it needs."""
    allowed = " to ".join(map(_r2, check.get("r2_allowed", ())))
    expected = f"A correct model would reach {allowed}." if allowed else ""
    possible = f"A smooth curve through these data could reach {decimals(check.get('r2_room'))}."
    let_it_vary = "Let transmission change over time under 'vary', or fit a shorter window."
    return {
        "follows": ("the curve follows the data", expected, ""),
        "scatters": (
            "the curve does not follow the data",
            expected,
            "Check the model and its fixed values, or use an error family that allows more "
            "scatter.",
        ),
        "misses": (
            "the curve does not follow the data",
            f"{possible} The fit is too high, or too low, for many periods in a row.",
            let_it_vary,
        ),
        "wanders": (
            "the curve misses the rises and falls of the data",
            f"{possible} The study's autocorrelated errors absorb the difference.",
            let_it_vary,
        ),
        "within": ("the data lie within the range that the model predicts", "", ""),
        "outside": (
            "the data lie far outside the range that the model predicts",
            "",
            "Check those data, and the values that the study fixes.",
        ),
        "flat": (
            "the fit cannot be judged",
            f"The data are the same in every {period}.",
            "Check that the right column was read.",
        ),
    }[check["verdict"]]
