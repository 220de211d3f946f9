"""What the posterior gives reason to trust or to doubt."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import timedelta
from typing import Any

import pandas as pd
from scipy.special import bdtr, ndtr, ndtri

from epifit.analysis.reproduction import FOR_THE_START
from epifit.core.formatting import (
    chance,
    count,
    decimals,
    figure,
    interval,
    listed,
    percent,
    quantile,
    rounded,
    share,
)
from epifit.model.next_generation import spontaneous_flows
from epifit.model.schema import DAYS_IN
from epifit.observation.families.surveys import Binomial
from epifit.report.findings.finding import Finding, Severity, only_if
from epifit.report.results import Results

GOOD_COVERAGE = 0.85
UNLIKELY_COVERAGE = 0.05  # one miss in six periods is no evidence
SAME_READING = 0.1
SILENCE = timedelta(days=14)

if_converged = only_if(lambda results: results.converged)


def convergence(results: Results) -> Iterator[Finding]:
    posterior = results.summary["posterior"]
    if results.converged and results.outdated:
        yield Finding(
            Severity.CAUTION,
            "These draws are from epifit 0.1, whose checks were weaker.",
            "It could miss the tails or a second mode, and misread R0 and Rt. Run the study again.",
            in_plain_words="Run the study again.",
        )
    elif results.converged:
        yield Finding(
            Severity.SOUND,
            "The sampler converged.",
            f"{posterior['ensembles']} ensembles agree, and do not drift: nested R-hat is at most "
            f"{decimals(posterior['max_rhat'], 3)} and the effective sample size at least "
            f"{count(posterior['min_ess'])}. That vouches for the arithmetic, not for the model.",
        )
    else:
        yield Finding(
            Severity.DISQUALIFYING,
            "The posterior has NOT converged.",
            f"After {count(posterior['steps'])} steps: {'; '.join(posterior['shortfalls'])}. "
            "Raise sample.max_steps in params.yaml, or estimate fewer parameters.",
            in_plain_words="The computation did not settle on an answer, so none is given.",
        )


@if_converged
def priors(results: Results) -> Iterator[Finding]:
    verdicts = results.summary["identifiability"]
    if held := [u.name for u in results.study.estimated if verdicts[u.name] == "held by a bound"]:
        yield Finding(
            Severity.SERIOUS,
            f"The posterior of {listed(held)} is pressed against a bound.",
            "The bound makes the interval narrow. Widen it, or look for what the model lacks.",
        )
    if conflicts := results.summary["prior_conflicts"]:
        yield Finding(
            Severity.SERIOUS,
            f"The data and the prior disagree about {listed(conflicts)}.",
            "The posterior lies far out in the prior's tail, a compromise that neither supports. "
            "Check the prior and its units.",
        )


@if_converged
def last_rt(results: Results) -> Iterator[Finding]:
    rt = results.last_rt
    if not (rt and results.study.variations):
        return
    ends = results.periods["date"].drop_duplicates().sort_values()
    if results.study.window.end - ends.iloc[-1] > max(SILENCE, ends.diff().median()):
        last = results.study.when(ends.iloc[-1])
        yield Finding(
            Severity.SERIOUS,
            f"The usable data stop on {last}, and Rt after that is a guess.",
            "End the window there.",
        )
        return
    yield Finding(
        Severity.SOUND,
        f"Given the model, Rt on {results.study.when(rt['date'])} is {quantile(rt)}.",
        f"The 95% interval is {interval(rt)}, and the chance that it is above 1 is "
        f"{chance(rt['above_one'])}.",
        assumes_the_model=True,
    )
    yield Finding(
        Severity.CAUTION,
        "Rt is less certain than its interval.",
        "The interval takes any fixed rates as known: slower ones would move Rt further from 1. "
        "A change in testing looks like a change in Rt. The infections of the last days have not "
        "been reported yet, so its last values rest on the weeks before."
        + ("" if results.study.knots else " Between steps, rates are taken not to change at all."),
        in_plain_words="More or less testing or reporting looks like a change in spread, and the "
        "newest infections have not been reported yet.",
    )


def _determined(results: Results, names: str, evidence: str) -> Finding:
    if drifting := [knots.name for knots in results.study.knots]:
        return Finding(
            Severity.CAUTION,
            f"The narrow intervals of {names} lean on the smoothing.",
            f"{evidence} A less regular course of {listed(drifting)} would allow other values.",
        )
    if results.few_infections or any(
        observation.independent for observation in results.study.observations
    ):
        return Finding(Severity.CAUTION, f"The narrow intervals of {names} are in doubt.", evidence)
    claim = f"Given the model, the data determine {names}."
    return Finding(Severity.SOUND, claim, evidence, assumes_the_model=True)


@if_converged
def verdicts(results: Results) -> Iterator[Finding]:
    verdicts = results.summary["identifiability"]
    estimates = results.summary["posterior"]["parameters"]
    names = [unknown.name for unknown in results.study.declared if not unknown.assumed]
    strata = results.study.model.strata

    def briefly(own: list[str]) -> str:
        counts = Counter(strata.without(name, strata.groups) for name in own)
        return listed(n if n in own else f"{n} in {k} of its groups" for n, k in counts.items())

    determined, weak, unseen = (
        [name for name in names if verdicts[name] == verdict]
        for verdict in ("determined", "weakly determined", "not determined")
    )
    if determined:
        shown = [f"{n} {interval(estimates[n])}" for n in determined if not strata.cell_of(n)]
        shown += ["those by group are under Posterior estimates"] * (len(shown) < len(determined))
        yield _determined(results, briefly(determined), f"95% intervals: {'; '.join(shown)}.")
    if weak or unseen:
        evidence = [f"The data narrow {briefly(weak)} only loosely."] if weak else []
        evidence += [f"They add little to the prior for {briefly(unseen)}."] if unseen else []
        yield Finding(
            Severity.CAUTION,
            f"The posterior determines {len(determined) or 'none'} of the "
            f"{len(names)} estimated parameters.",
            " ".join(evidence),
        )


@if_converged
def dates(results: Results) -> Iterator[Finding]:
    study = results.study
    for name in (unknown.name for unknown in study.declared if unknown.is_a_date):
        estimate, start = (
            results.summary["posterior"]["parameters"][name],
            pd.Timestamp(study.span.start),
        )
        low, median, high = (
            (
                start + timedelta(math.floor(estimate[key] * DAYS_IN[study.model.time_unit]) + 1)
            ).date()
            for key in ("q025", "median", "q975")
        )
        claim = f"Given the model, {name} falls on about {median}."
        yield Finding(Severity.SOUND, claim, f"The 95% interval is {low} to {high}.", True)


def steady_state(results: Results) -> Iterator[Finding]:
    model = results.study.model
    if model.reproduction_numbers and (spontaneous := spontaneous_flows(model)):
        yield Finding(
            Severity.CAUTION,
            f"{listed(model.reproduction_numbers)}: below 1 does not mean that infection ends.",
            f"People are infected through {listed(map(str, spontaneous))} even when nobody is "
            "infectious, so the model has no infection-free state. The figures here are computed "
            "with those flows off.",
        )
    if unsettled := results.summary["without_steady_state"]:
        yield Finding(
            Severity.CAUTION,
            f"{listed(unsettled)}: for the start of the window only.",
            "Without infection the population grows or shrinks for ever, so there is no steady "
            "state. The initial one is used, which leaves out all later vaccination.",
        )


@if_converged
def reproduction_numbers(results: Results) -> Iterator[Finding]:
    for name in results.study.model.reproduction_numbers:
        if results.study.model.strata.cell_of(name):
            continue  # they have a table and a figure
        estimate = results.summary["posterior"]["parameters"][name]
        verdict = results.summary["identifiability"][name]
        if verdict == "unknown":
            evidence = "It is infinite or undefined for some draws, as when infection never ends."
            yield Finding(Severity.CAUTION, f"{name} cannot be estimated.", evidence)
            continue
        evidence = f"Median {quantile(estimate)}, 95% interval {interval(estimate)}."
        if results.study.variations or results.study.driven:
            evidence += " That is for the window's first date only."
        yield from _other_readings(name, estimate["median"], results.summary["other_readings"])
        if verdict == "fixed by the study":
            evidence = f"The fixed parameters alone make it {figure(estimate['median'])}."
            yield Finding(Severity.CAUTION, f"{name} is assumed, not estimated.", evidence)
        elif verdict == "determined":
            yield _determined(results, name, evidence)
        elif verdict == "several modes":
            continue  # they have a finding of their own
        else:
            evidence += " Other priors for the undetermined rates would give another interval."
            yield Finding(Severity.CAUTION, f"{name} is {verdict}.", evidence)


def _other_readings(name: str, median: float, readings: Mapping[str, Any]) -> Iterator[Finding]:
    reasons = {
        "at_start": "That is for the population once births, deaths and other flows have settled "
        "it. At the start",
        "long_run": FOR_THE_START,
    }
    for key, other in readings.get(name, {}).items():
        if other is not None and not math.isclose(other, median, rel_tol=SAME_READING):
            yield Finding(
                Severity.CAUTION,
                f"{name} depends on when it is taken.",
                f"It is given as {figure(median)}. {reasons[key]} it is {figure(other)}.",
            )


@if_converged
def error_model(results: Results) -> Iterator[Finding]:
    posterior = results.summary["posterior"]
    for observation in results.study.observations:
        periods = posterior["periods"][observation.name]
        coverage = posterior["coverage95"][observation.name]
        correlation = posterior["residual_autocorrelation"][observation.name]
        groups = results.study.groups_of(observation.name)  # among many, some are unlucky
        by_chance = bdtr(round(coverage * periods), periods, 0.95) > UNLIKELY_COVERAGE / groups
        if coverage < GOOD_COVERAGE and not by_chance:
            yield Finding(
                Severity.SERIOUS,
                f"{observation.label}: the predictive band is too narrow, or misplaced.",
                f"The 95% band holds {percent(coverage)} of the {periods} periods.",
            )
        varies = results.summary["fit"]["r2_per_period"][observation.name] is not None
        if varies and correlation > -ndtri(ndtr(-2) / groups) / math.sqrt(periods):
            yield Finding(
                Severity.CAUTION,
                f"{observation.label}: the intervals may be too narrow.",
                f"Successive residuals have a correlation of {decimals(correlation)}, which the "
                "error model does not account for.",
                in_plain_words="The model misses the data in runs, and not at random.",
            )


def forecast(results: Results) -> Iterator[Finding]:
    if obstacle := results.forecast_result.obstacle:
        claim, plain = "There is no forecast.", "The report gives the reason."
        yield Finding(Severity.CAUTION, claim, f"The reason: {obstacle}", in_plain_words=plain)
    elif forecast := results.forecast_result.forecast:
        newest = results.leading.by_date.index[-1]
        day = forecast.reference_date
        if newest > day:
            first, later = map(results.study.when, (day, newest))
            unused = f"It starts from {first}, and does not use the count of {later}."
            claim = "The forecast is older than the latest count."
            yield Finding(Severity.CAUTION, claim, unused, in_plain_words=unused)
        limits = (
            "It cannot foresee a new variant, new measures, the weather or a change in reporting."
        )
        yield Finding(
            Severity.CAUTION,
            "The forecast takes the rates to stay as they are."
            if results.study.forecasts_by_paths
            else "The forecast expects the trend to level off.",
            f"{limits} Run 'epifit backtest' to see how such forecasts have done here.",
            in_plain_words=limits,
        )


# Whether the intervals allow for chance, and for errors that add up.


def small_outbreak(results: Results) -> Iterator[Finding]:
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
    if totals := [
        observation.name for observation in results.study.observations if observation.independent
    ]:
        yield Finding(
            Severity.CAUTION,
            "The intervals are too narrow: running totals are fitted as if independent.",
            f"Each total of {listed(totals)} repeats all the errors before it. That is for "
            "repeating a paper. To plan with, give each a 'flow', and remove 'independent'.",
            in_plain_words="The same cases are counted as evidence many times over.",
        )


# What is known of the share ever infected, on which every scenario rests.

WIDE = 0.25  # of the population


@if_converged
def attack_rate(results: Results) -> Iterator[Finding]:
    last = results.summary["attack_rate"]
    if not last or None in last.values():
        return
    study, low, high = results.study, last["q025"], last["q975"]
    surveyed = any(isinstance(observation.error, Binomial) for observation in study.observations)
    between = " to ".join(dict.fromkeys([share(low), share(high)]))
    found = f"By {results.study.when(last['date'])} it is {between}, with 95% probability."
    if high - low > WIDE:
        remedy = "A later survey" if surveyed else "A serosurvey, given with --surveys FILE,"
        yield Finding(
            Severity.CAUTION,
            "The data cannot tell what share of people have been infected.",
            f"{found} Quote that range, not its median. Scenarios carry its width. {remedy} "
            "would narrow it.",
        )
    elif study.knots and not surveyed:
        yield Finding(
            Severity.CAUTION,
            "No survey supports the share ever infected.",
            f"{found} That rests on the priors and the model, and so do scenarios. To check it, "
            "give a serosurvey with --surveys FILE.",
        )
