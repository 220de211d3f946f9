"""What the data and the fit give reason to trust or to doubt."""

import math
from collections.abc import Iterator

from epifit.report.findings import Finding, Weight
from epifit.report.numbers import count, decimals, figure, listed
from epifit.report.results import Results

GOOD_R2 = 0.7
CROSS_CHECK_TOLERANCE = 0.2
LOOSE = 0.25  # a standard error over its estimate
DOMINANT_SHARE = 0.99
SAME_NUMBER = 1.1  # the ratio within which reproduction numbers of equivalent fits agree

_WHY_MISSED = "One in twenty should miss by chance, as should a true value at its prior's edge."


def fit_findings(results: Results) -> Iterator[Finding]:
    search = (_least_squares, _equivalent_fits) if results.study.by_least_squares else (_modes,)
    for check in (_origin, _cross_checks, _agreement, *search, _gaps):
        yield from check(results)


def _origin(results: Results) -> Iterator[Finding]:
    if results.simulated:
        recovery = results.summary["recovery"]
        total, missed = len(recovery["truth"]), recovery["missed"]
        yield Finding(
            Weight.DISQUALIFYING,
            f"The data are SIMULATED; the 95% intervals recover {total - len(missed)} of {total} "
            "true values.",
            "No real data could be reached, so the series were drawn from the study's declared "
            f"parameters and noise. Nothing here is about {results.study.data.location}."
            + (f" The intervals miss {listed(missed)}. {_WHY_MISSED}" if missed else ""),
        )


def _gaps(results: Results) -> Iterator[Finding]:
    if notes := results.summary["data"]["notes"]:
        yield Finding(
            Weight.CAUTION,
            "The data needed care.",
            f"See the {len(notes)} notes under Data quality." if len(notes) > 1 else notes[0],
        )


def _cross_checks(results: Results) -> Iterator[Finding]:
    for check in results.study.cross_checks:
        rise = results.summary["cross_checks"][check.name]
        modelled = f"The fitted model gives {count(rise['refit'])} over the window"
        if "published" in rise:
            modelled += f", and the published one {count(rise['published'])}"
        if rise["reported"] is None:
            weight, verdict = Weight.CAUTION, "not checked"
            reported = f"The data have no {check.column} both before and within the window"
        else:
            gap = math.inf if rise["refit"] is None else abs(rise["refit"] - rise["reported"])
            agrees = gap <= CROSS_CHECK_TOLERANCE * abs(rise["reported"])
            weight = Weight.SOUND if agrees else Weight.SERIOUS
            verdict = f"the model {'agrees with' if agrees else 'is far from'} what was reported"
            start, end = rise["between"]
            reported = f"From {start} to {end}, {check.column} rose by {count(rise['reported'])}"
        evidence = f"{modelled}. {reported}. {check.note}".strip()
        yield Finding(weight, f"{check.label}: {verdict}.", evidence)


def _agreement(results: Results) -> Iterator[Finding]:
    fit = results.summary["fit"]
    curves = {f"the {results.fit_name}": fit}
    if "published" in fit:
        curves = {"the published curve": fit["published"]} | curves
    for observation in results.study.observations:
        totals, periods = (
            listed(
                f"{decimals(of[kind][observation.name])} for {name}" for name, of in curves.items()
            )
            for kind in ("r2", "r2_per_period")
        )
        period = results.period_of(observation)
        evidence = f"R² is {totals}."
        if observation.is_flow:
            evidence = f"Per {period}, R² is {periods}."
        elif observation.cumulative:
            evidence = f"On the running total, R² is {totals}. Per {period} it is {periods}."
        if fit["r2_per_period"][observation.name] is None:
            weight, verdict = Weight.SERIOUS, "the fit cannot be judged by R²"
            evidence = f"The data are the same in every {period}. Check that they are right."
        elif fit["r2_per_period"][observation.name] >= GOOD_R2:
            weight, verdict = Weight.SOUND, "the curve follows the data"
        elif observation.cumulative and (fit["r2"][observation.name] or 0) >= GOOD_R2:
            weight = Weight.SERIOUS
            verdict = f"the cumulative R² flatters, and the curve misses the counts per {period}"
        else:
            weight, verdict = Weight.SERIOUS, "the curve does not follow the data"
        yield Finding(weight, f"{observation.label}: {verdict}.", evidence)


def _modes(results: Results) -> Iterator[Finding]:
    fit = results.summary["fit"]
    if fit["modes"] > 1:
        yield Finding(
            Weight.CAUTION,
            f"The starts ended in {fit['modes']} different places that fit about as well.",
            "The curve shown is the best of them. There may be others that no start found: raise "
            "fit.mode_starts in params.yaml to look.",
        )
    if not fit["converged"]:
        yield Finding(
            Weight.CAUTION,
            "The search for the posterior's mode stopped before it converged.",
            "The curve shown is the best that it reached. The intervals do not depend on it.",
        )
    if fit["on_bound"]:
        yield Finding(
            Weight.SERIOUS,
            "A parameter that varies has run into a bound.",
            f"Widen its bounds: they hold {listed(fit['on_bound'])}.",
        )


def _least_squares(results: Results) -> Iterator[Finding]:
    fit = results.summary["fit"]
    if "published_sse" in fit and not results.simulated:
        reached = fit["published_sse"] is None or fit["sse"] <= fit["published_sse"]
        yield Finding(
            Weight.SOUND if reached else Weight.CAUTION,
            f"The refit is {'at least as good as' if reached else 'worse than'} the published fit.",
            f"The sum of squares is {figure(fit['sse'], 5)}, against "
            f"{figure(fit['published_sse'], 5)} for the published parameters on the same data.",
        )
    heaviest = max(results.study.observations, key=lambda each: fit["sse_by_series"][each.name])
    share = fit["sse_by_series"][heaviest.name] / (fit["sse"] or 1)
    if len(fit["sse_by_series"]) > 1 and share > DOMINANT_SHARE:
        yield Finding(
            Weight.CAUTION,
            f"Least squares heeds little but one series: {heaviest.label}.",
            f"It is unweighted, and that series makes up {share:.2%} of the sum of squares.",
        )
    if not fit["converged"]:
        yield Finding(
            Weight.CAUTION,
            "Least squares stopped before it converged.",
            "The refit is the best point reached; a slightly better one may exist.",
        )
    if fit["on_bound"]:
        yield Finding(
            Weight.CAUTION,
            "Some refitted values sit on a bound.",
            "The bound, not the data, sets "
            f"{listed(f'{name} ({side})' for name, side in fit['on_bound'].items())}.",
        )


def _equivalent_fits(results: Results) -> Iterator[Finding]:
    fit = results.summary["fit"]
    equivalent, parameters = fit["equivalent"], len(fit["parameters"])
    seen = fit.get("published", fit)["sensitivity"]
    evidence = [
        f"Fits within {equivalent['tolerance']:.2%} of the best sum of squares have {name} from "
        f"{figure(low)} to {figure(high) if high is not None else 'infinity'}."
        for name, (low, high) in equivalent["ranges"].items()
        if low is not None and (high is None or high > SAME_NUMBER * low)
    ][:1]
    errors = [(fit["standard_errors"][name], value) for name, value in fit["parameters"].items()]
    pinned = [error is not None and error <= LOOSE * abs(value) for error, value in errors]
    if not all(pinned) and seen["directions"] < parameters:
        evidence.append(
            f"At the {'published' if 'published' in fit else 'refitted'} values the curves respond "
            f"to only {seen['directions']} combinations of the {parameters} parameters "
            "(singular values of the Jacobian above 1% of the largest)."
        )
    if evidence and seen["inert"]:
        evidence.append(f"They barely move with {listed(seen['inert'])}.")
    if evidence:
        evidence.append("Quote no fitted value that lacks a small standard error.")
        which = "all " if any(pinned) else ""
        claim = f"The data do not determine {which}the least-squares parameters."
        yield Finding(Weight.CAUTION, claim, " ".join(evidence))
