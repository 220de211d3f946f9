"""What can and cannot be trusted, in plain words. Every figure comes from the summary."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

from epifit.model.generations import spontaneous_flows
from epifit.report.numbers import count, decimals, figure, interval, listed, percent
from epifit.report.results import Results

GOOD_R2 = 0.7
GOOD_COVERAGE = 0.85
CROSS_CHECK_TOLERANCE = 0.2
SAME_NUMBER = 1.1  # the ratio within which reproduction numbers of equivalent fits agree


class Weight(IntEnum):
    DISQUALIFYING = 0  # the numbers are not to be used at all
    SERIOUS = 1  # the model misdescribes the data
    CAUTION = 2
    SOUND = 3


@dataclass(frozen=True)
class Finding:
    weight: Weight
    claim: str
    evidence: str


@dataclass(frozen=True)
class Findings:
    weight: Weight
    headline: str
    doubts: list[Finding]
    sound: list[Finding]


def assess(results: Results) -> Findings:
    checks = (
        _origin, _convergence, _cross_checks, _agreement, _least_squares, _equivalent_fits,
        _verdicts, _reproduction_numbers, _error_model,
    )  # fmt: skip
    found = sorted((each for check in checks for each in check(results)), key=lambda f: f.weight)
    worst = found[0]
    headline = {
        Weight.DISQUALIFYING: f"Do not use these numbers. {worst.claim}",
        Weight.SERIOUS: "Do not plan with these estimates: the model misdescribes the data.",
        Weight.CAUTION: "The model describes the data, but read the cautions before you quote it.",
        Weight.SOUND: "The model describes the data, and every check passed.",
    }[worst.weight]
    return Findings(
        worst.weight,
        headline,
        doubts=[finding for finding in found if finding.weight != Weight.SOUND],
        sound=[finding for finding in found if finding.weight == Weight.SOUND],
    )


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
            + (f" The intervals miss {listed(missed)}." if missed else ""),
        )


def _convergence(results: Results) -> Iterator[Finding]:
    posterior = results.summary["posterior"]
    if results.converged:
        yield Finding(
            Weight.SOUND,
            "The sampler converged.",
            f"{posterior['ensembles']} independent ensembles agree: R-hat is at most "
            f"{decimals(posterior['max_rhat'], 3)} and the effective sample size at least "
            f"{count(posterior['min_ess'])}. That vouches for the arithmetic, not for the model.",
        )
    else:
        yield Finding(
            Weight.DISQUALIFYING,
            "The posterior has NOT converged.",
            f"After {count(posterior['steps'])} steps: {'; '.join(posterior['shortfalls'])}. "
            "Raise sample.max_steps in params.yaml, or estimate fewer parameters.",
        )


def _cross_checks(results: Results) -> Iterator[Finding]:
    for check in results.study.cross_checks:
        rise = results.summary["cross_checks"][check.name]
        modelled = f"The refitted model gives {count(rise['refit'])} over the window"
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
    curves = {"the refit": fit}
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
        if observation.cumulative:
            evidence = f"On the running total, R² is {totals}. Per {period} it is {periods}."
        if (fit["r2_per_period"][observation.name] or 0) >= GOOD_R2:
            weight, verdict = Weight.SOUND, "the curve follows the data"
        elif observation.cumulative and (fit["r2"][observation.name] or 0) >= GOOD_R2:
            weight = Weight.SERIOUS
            verdict = f"the cumulative R² flatters, and the curve misses the counts per {period}"
        else:
            weight, verdict = Weight.SERIOUS, "the curve does not follow the data"
        yield Finding(weight, f"{observation.label}: {verdict}.", evidence)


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
    if seen["directions"] < parameters:
        evidence.append(
            f"At the {'published' if 'published' in fit else 'refitted'} values the curves respond "
            f"to only {seen['directions']} combinations of the {parameters} parameters "
            "(singular values of the Jacobian above 1% of the largest)."
        )
    if evidence and seen["inert"]:
        evidence.append(f"They barely move with {listed(seen['inert'])}.")
    if evidence:
        evidence.append("Neither one set of fitted values nor another is an estimate to quote.")
        claim = "The data do not determine the least-squares parameters."
        yield Finding(Weight.CAUTION, claim, " ".join(evidence))


def _verdicts(results: Results) -> Iterator[Finding]:
    if not results.converged:
        return
    verdicts = results.summary["identifiability"]
    estimates = results.summary["posterior"]["parameters"]
    determined, weak, unseen = (
        [unknown.name for unknown in results.study.estimated if verdicts[unknown.name] == verdict]
        for verdict in ("determined", "weakly determined", "not determined")
    )
    if determined:
        yield Finding(
            Weight.SOUND,
            f"Given the model, the data determine {listed(determined)}.",
            f"95% intervals: {'; '.join(f'{n} {interval(estimates[n])}' for n in determined)}.",
        )
    if weak or unseen:
        evidence = [f"The data narrow {listed(weak)} only loosely."] if weak else []
        evidence += (
            [f"The intervals of {listed(unseen)} are mostly their priors'."] if unseen else []
        )
        yield Finding(
            Weight.CAUTION,
            f"The posterior determines {len(determined) or 'none'} of the "
            f"{len(results.study.estimated)} estimated parameters.",
            " ".join(evidence),
        )


def _reproduction_numbers(results: Results) -> Iterator[Finding]:
    model = results.study.model
    if model.reproduction_numbers and (spontaneous := spontaneous_flows(model)):
        yield Finding(
            Weight.CAUTION,
            f"{listed(model.reproduction_numbers)}: below 1 does not mean that infection ends.",
            f"People are infected through {listed(map(str, spontaneous))} even when nobody is "
            "infectious, so the model has no infection-free state. The figures here are computed "
            "with those flows off.",
        )
    for name in model.reproduction_numbers if results.converged else ():
        estimate = results.summary["posterior"]["parameters"][name]
        verdict = results.summary["identifiability"][name]
        if verdict == "unknown":
            evidence = "It is infinite or undefined for some draws. Can every infection end?"
            yield Finding(Weight.CAUTION, f"{name} cannot be estimated.", evidence)
            continue
        evidence = f"Median {figure(estimate['median'])}, 95% interval {interval(estimate)}."
        if verdict == "determined":
            yield Finding(Weight.SOUND, f"Given the model, the data determine {name}.", evidence)
        else:
            evidence += " Other priors for the undetermined rates would give another interval."
            yield Finding(Weight.CAUTION, f"{name} is {verdict}.", evidence)


def _error_model(results: Results) -> Iterator[Finding]:
    if not results.converged:
        return
    posterior = results.summary["posterior"]
    for observation in results.study.observations:
        periods, coverage, correlation = (
            posterior[key][observation.name]
            for key in ("periods", "coverage95", "residual_autocorrelation")
        )
        if coverage < GOOD_COVERAGE:
            yield Finding(
                Weight.SERIOUS,
                f"{observation.label}: the predictive band is too narrow, or misplaced.",
                f"The 95% band holds {percent(coverage)} of the {periods} periods.",
            )
        if correlation > 2 / math.sqrt(periods):
            yield Finding(
                Weight.CAUTION,
                f"{observation.label}: the intervals may be too narrow.",
                f"Successive residuals have a correlation of {decimals(correlation)}, which the "
                "error model does not account for.",
            )
