"""The checks of the posterior: its convergence, what it determines, and its intervals.

A finding is made only on a number that the study asks for. A study in which transmission varies
asks for Rt and a forecast, so its other parameters are judged only in the table of estimates.
"""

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
UNLIKELY_COVERAGE = 0.05  # poor coverage counts only if chance would give it less often than this
SAME_READING = 0.1  # the relative difference within which two reproduction numbers agree
SILENCE = timedelta(days=14)
WIDE = 0.25  # an interval of the share ever infected that is wider than this says little

if_converged = only_if(lambda results: results.converged)


def convergence(results: Results) -> Iterator[Finding]:
    """Yield a finding on whether the sampler converged."""
    posterior = results.summary["posterior"]
    if results.converged and results.outdated:
        yield Finding(
            Severity.CAUTION,
            "These draws are from epifit 0.1, whose checks were weaker.",
            "That release could miss the tails or a second mode, and could misread R0 and Rt.",
            "The intervals may be too narrow.",
            "Run the study again.",
            in_brief=True,
        )
    elif results.converged:
        yield Finding(
            Severity.SOUND,
            "The sampler converged.",
            f"Its {posterior['ensembles']} independent runs agree: nested R-hat is at most "
            f"{decimals(posterior['max_rhat'], 3)}, and the effective sample size is at least "
            f"{count(posterior['min_ess'])}.",
            "The computation is reliable. That does not show that the model is right.",
        )
    else:
        yield Finding(
            Severity.DISQUALIFYING,
            "The posterior has NOT converged.",
            f"After {count(posterior['steps'])} steps: {'; '.join(posterior['shortfalls'])}.",
            "The computation did not settle on an answer, so no estimate is given.",
            "Raise sample.max_steps in params.yaml, or estimate fewer parameters.",
        )


@if_converged
def priors(results: Results) -> Iterator[Finding]:
    """Yield a finding on the parameters that press against a bound, or conflict with a prior."""
    verdicts = results.summary["identifiability"]
    held = [u.name for u in results.study.estimated if verdicts[u.name] == "held by a bound"]
    if held:
        yield Finding(
            Severity.SERIOUS,
            f"The posterior of {listed(held)} is pressed against a bound.",
            "The data favour values beyond the limit that the study sets.",
            "The bound in the study file, and not the data, decides this estimate.",
            "Widen the bounds. If that gives an impossible value, look for what the model lacks.",
        )
    if conflicts := results.summary["prior_conflicts"]:
        yield Finding(
            Severity.SERIOUS,
            f"The data and the prior disagree about {listed(conflicts)}.",
            "The posterior lies far out in the tail of the prior.",
            "The estimate is a compromise that neither the data nor the assumption supports.",
            "Check the prior and its units.",
        )


@if_converged
def last_rt(results: Results) -> Iterator[Finding]:
    """Yield findings on the last Rt of a study whose parameters vary."""
    rt, study = results.last_rt, results.study
    if not (rt and study.variations):
        return
    ends = results.periods["date"].drop_duplicates().sort_values()
    if study.window.end - ends.iloc[-1] > max(SILENCE, ends.diff().median()):
        last = study.when(ends.iloc[-1])
        yield Finding(
            Severity.SERIOUS,
            f"The usable data stop on {last}.",
            f"The window runs on to {study.when(study.window.end)}.",
            "Any estimate of the spread after that date is a guess.",
            f"End the window on {last}.",
            about_the_end=True,
        )
        return
    yield Finding(
        Severity.SOUND,
        f"Given the model, Rt on {study.when(rt['date'])} is {quantile(rt)}.",
        f"The 95% interval is {interval(rt)}, and the chance that Rt is above 1 is "
        f"{chance(rt['above_one'])}.",
        "Rt is the number of people whom one case infects.",
        assumes_the_model=True,
    )
    assumed = "" if study.knots else "Between the study's steps, rates are assumed not to change."
    yield Finding(
        Severity.CAUTION,
        "The interval of Rt assumes that testing and reporting have not changed.",
        assumed,
        "More testing would look like faster spread, and less testing like slower spread. A "
        "change in the last few days cannot be seen yet.",
        "Ask whether testing or reporting has changed in the last weeks.",
        assumes_the_model=True,
        in_brief=True,
    )


def _determined(results: Results, names: str, evidence: str) -> Finding:
    """Return the finding that the intervals of `names` are narrow, with any reason for doubt."""
    study = results.study
    if study.knots:
        return Finding(
            Severity.CAUTION,
            f"The interval of {names} assumes that {listed(k.name for k in study.knots)} changes "
            "smoothly.",
            evidence,
            "More sudden changes would allow other values.",
            "Before you quote it, fit again with a smaller 'knots_every', and compare.",
            assumes_the_model=True,
        )
    if results.few_infections or any(series.independent for series in study.observations):
        return Finding(
            Severity.CAUTION,
            f"The interval of {names} is narrower than the data justify.",
            evidence,
            "The true value may well lie outside it. Another caution here gives the reason.",
            "Do not quote this interval.",
            assumes_the_model=True,
        )
    claim = f"Given the model, the data determine {names}."
    return Finding(Severity.SOUND, claim, evidence, assumes_the_model=True)


@only_if(lambda results: results.converged and not results.study.transmission)
def verdicts(results: Results) -> Iterator[Finding]:
    """Yield findings on which of the estimated parameters the data determine."""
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
        if len(shown) < len(determined):
            shown.append("those by group are under Posterior estimates")
        yield _determined(results, briefly(determined), f"95% intervals: {'; '.join(shown)}.")
    if weak or unseen:
        evidence = [f"The data narrow {briefly(weak)} only a little."] if weak else []
        evidence += (
            [f"The data add almost nothing to the prior of {briefly(unseen)}."] if unseen else []
        )
        yield Finding(
            Severity.CAUTION,
            f"Many values of {briefly(weak + unseen)} fit the data equally well.",
            " ".join(evidence),
            "A curve can follow the data closely while such a parameter stays unknown.",
            "Quote the whole interval, and not the median. To narrow it, fit another series, or "
            "fix a parameter that is known from elsewhere.",
        )


@if_converged
def dates(results: Results) -> Iterator[Finding]:
    """Yield the estimate of each parameter that is a date, as a date."""
    study = results.study
    for name in (unknown.name for unknown in study.declared if unknown.is_a_date):
        estimate = results.summary["posterior"]["parameters"][name]
        days = [
            estimate[key] * DAYS_IN[study.model.time_unit] for key in ("q025", "median", "q975")
        ]
        start = pd.Timestamp(study.span.start).date()
        low, median, high = (start + timedelta(math.floor(day) + 1) for day in days)
        yield Finding(
            Severity.SOUND,
            f"Given the model, {name} falls on about {median}.",
            f"The 95% interval is {low} to {high}.",
            assumes_the_model=True,
        )


def steady_state(results: Results) -> Iterator[Finding]:
    """Yield findings on reproduction numbers that cannot be read in the usual way, as when
    infection is imported.
    """
    model = results.study.model
    if model.reproduction_numbers and (spontaneous := spontaneous_flows(model)):
        yield Finding(
            Severity.CAUTION,
            f"{listed(model.reproduction_numbers)}: below 1 does not mean that infection ends.",
            f"People are infected through {listed(map(str, spontaneous))} even when nobody is "
            "infectious. The figures here are computed with those flows switched off.",
            "Cases can continue from outside sources, however little they spread between people.",
            "Quote these numbers as spread from person to person only.",
        )
    if unsettled := results.summary["without_steady_state"]:
        yield Finding(
            Severity.CAUTION,
            f"{listed(unsettled)}: for the start of the window only.",
            "Without infection the model's population grows or shrinks for ever, so the initial "
            "population is used in place of a steady one.",
            "These numbers do not include any later vaccination.",
            "For later dates, quote Rt.",
        )


@if_converged
def reproduction_numbers(results: Results) -> Iterator[Finding]:
    """Yield a finding on each of the model's reproduction numbers."""
    study = results.study
    for name in study.model.reproduction_numbers:
        estimate = results.summary["posterior"]["parameters"][name]
        verdict = results.summary["identifiability"][name]
        if study.model.strata.cell_of(name):
            continue  # numbers by group have a table and a figure
        if verdict == "unknown":
            yield Finding(
                Severity.CAUTION,
                f"{name} cannot be estimated.",
                "It is infinite or undefined for some draws, as when infection never ends.",
                "The fit says nothing about this number.",
                "Give the rate of recovery a lower bound above 0.",
            )
            continue
        evidence = (
            f"Its median is {quantile(estimate)}, with a 95% interval of {interval(estimate)}."
        )
        if study.variations or study.driven:
            evidence += " That is for the window's first date only."
        yield from _other_readings(name, estimate["median"], results.summary["other_readings"])
        if verdict == "fixed by the study":
            yield Finding(
                Severity.CAUTION,
                f"{name} is assumed, not estimated.",
                f"The fixed parameters alone make it {figure(estimate['median'])}.",
                "The data have no influence on this number.",
                "Do not quote it as a result.",
            )
        elif verdict == "determined":
            yield _determined(results, name, evidence)
        elif verdict != "several modes":  # those have a finding of their own
            yield Finding(
                Severity.CAUTION,
                f"{name} is {verdict}.",
                evidence,
                "Other priors would give another interval.",
                "Quote the whole interval, and say that it depends on the priors.",
                assumes_the_model=True,
            )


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
                f"{name} has different values at the start and in the long run.",
                f"It is given as {figure(median)}. {reasons[key]} it is {figure(other)}.",
                "The share of people who are susceptible changes over time, even without "
                "infection.",
                "Say which of the two values you quote.",
            )


@if_converged
def error_model(results: Results) -> Iterator[Finding]:
    """Yield findings on series whose errors are larger, or last longer, than the study allows."""
    posterior = results.summary["posterior"]
    for observation in results.study.observations:
        name = observation.name
        periods, coverage = posterior["periods"][name], posterior["coverage95"][name]
        groups = results.study.groups_of(name)  # among many groups, some are unlucky
        by_chance = bdtr(round(coverage * periods), periods, 0.95) > UNLIKELY_COVERAGE / groups
        if coverage < GOOD_COVERAGE and not by_chance:
            yield Finding(
                Severity.SERIOUS,
                f"{observation.label}: too many counts fall outside the predicted range.",
                f"The 95% band contains only {percent(coverage)} of the {periods} periods.",
                "The model is more certain than the data allow, so its intervals are too narrow.",
                "Use a negative_binomial error, and estimate its dispersion.",
                subject=name,
            )
        correlation = posterior["residual_autocorrelation"][name]
        significant = -ndtri(ndtr(-2) / groups) / math.sqrt(periods)
        varies = results.summary["fit"]["r2_per_period"][name] is not None
        if varies and correlation > significant:
            yield Finding(
                Severity.CAUTION,
                f"{observation.label}: the fit is too high, or too low, for several periods in a "
                "row.",
                f"Successive residuals have a correlation of {decimals(correlation)}.",
                "The intervals may be too narrow.",
                "Give the error an 'autocorrelation', or let transmission change more often.",
                subject=name,
                in_brief=True,
            )


def forecast(results: Results) -> Iterator[Finding]:
    """Yield findings on the forecast: why there is none, or what it cannot foresee."""
    study, made = results.study, results.forecast_result.forecast
    if obstacle := results.forecast_result.obstacle:
        cause, _, remedy = obstacle.partition(". ")
        yield Finding(
            Severity.CAUTION,
            f"There is no forecast, because {cause.rstrip('.')}.",
            "",
            "Nothing here says what the coming weeks will bring.",
            remedy or "Run the study again when there are new counts.",
            in_brief=True,
        )
    if not made:
        return
    newest = results.leading.by_date.index[-1]
    if newest > made.reference_date:
        yield Finding(
            Severity.CAUTION,
            f"The forecast starts from {study.when(made.reference_date)}, before the latest count.",
            f"The count of {study.when(newest)} does not end a whole {made.period}.",
            "A change since then is not fully included.",
            f"Run the study again when the {made.period} is complete.",
            in_brief=True,
        )
    yield Finding(
        Severity.CAUTION,
        "The forecast assumes that the rates stay as they are."
        if study.forecasts_by_paths
        else "The forecast assumes that this wave will behave as earlier waves did.",
        "",
        "It cannot foresee a new variant, new measures, the weather or a change in reporting.",
        "Run 'epifit backtest' to see how well such forecasts have done here.",
        in_brief=True,
    )


def small_outbreak(results: Results) -> Iterator[Finding]:
    """Yield a finding on whether the intervals allow for chance in who infects whom."""
    if particles := results.summary["posterior"].get("particles"):
        yield Finding(
            Severity.SOUND,
            "The intervals allow for chance in who infects whom.",
            f"The model is stochastic, and a filter of {count(particles)} particles estimates its "
            "likelihood.",
            "The simulated outbreaks are chosen to match the counts, so a close fit does not "
            "show that the model is right.",
        )
    elif few := results.few_infections:
        yield Finding(
            Severity.CAUTION,
            "The outbreak is small, and the intervals may be far too narrow.",
            f"It has about {rounded(few)} infections, and the model is deterministic.",
            "Chance plays a large part in so few cases, and this fit does not allow for it.",
            "Write 'process: stochastic' in the study.",
            in_brief=True,
        )


def running_totals(results: Results) -> Iterator[Finding]:
    """Yield a finding if running totals are fitted as if their errors were independent."""
    totals = [series.name for series in results.study.observations if series.independent]
    if totals:
        yield Finding(
            Severity.CAUTION,
            "The intervals are too narrow: running totals are fitted as if independent.",
            f"Each total of {listed(totals)} repeats all the errors before it.",
            "The same cases are counted as evidence many times over.",
            "Use this only to repeat a paper. For planning, give each series a 'flow', and remove "
            "'independent'.",
            in_brief=True,
        )


@if_converged
def attack_rate(results: Results) -> Iterator[Finding]:
    """Yield a finding on the share ever infected, for a study with surveys or scenarios."""
    last, study = results.summary["attack_rate"], results.study
    surveyed = any(isinstance(observation.error, Binomial) for observation in study.observations)
    if not last or None in last.values() or not (surveyed or results.scenarios):
        return
    low, high = last["q025"], last["q975"]
    between = " to ".join(dict.fromkeys([share(low), share(high)]))
    evidence = f"By {study.when(last['date'])} it is {between}, with 95% probability."
    meaning = "Scenarios depend on how many people are immune, so they share this uncertainty."
    survey = "a later survey" if surveyed else "a serosurvey, with --surveys FILE"
    if high - low > WIDE:
        claim = "The data cannot tell what share of people have been infected."
        action = f"Quote that range, and not its median. To narrow it, add {survey}."
        yield Finding(Severity.CAUTION, claim, evidence, meaning, action)
    elif study.knots and not surveyed:
        claim = "No survey supports the estimate of the share ever infected."
        evidence += " That rests on the priors and the model."
        yield Finding(Severity.CAUTION, claim, evidence, meaning, f"To check it, add {survey}.")
