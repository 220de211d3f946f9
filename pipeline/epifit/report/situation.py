"""Where the epidemic stands, in words that the report's opening and the brief share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epifit.core.formatting import chance, count, figure, interval, quantile, rounded
from epifit.model.strata import bare
from epifit.observation import ObservedSeries
from epifit.report.findings.finding import Finding, Findings, Severity
from epifit.report.results import Results
from epifit.study import Study

SLOW = 365  # days. A doubling or a halving that takes longer is as good as none
# From the chance that Rt is above 1, in the words of the IPCC's scale of likelihood.
_TRENDS = (
    (0.9, "Infections are very likely growing."),
    (0.66, "Infections are likely growing."),
    (0.34, "It is not clear whether infections are growing or falling."),
    (0.1, "Infections are likely falling."),
    (0.0, "Infections are very likely falling."),
)


@dataclass(frozen=True)
class Situation:
    """Its `lines` have a heading each. Its `cautions` are those that bear on them."""

    trend: str | None
    lines: Mapping[str, str]
    shows_forecast: bool
    cautions: list[Finding]


def situation_of(results: Results, findings: Findings) -> Situation:
    """Of numbers that are not to be used, it gives none but the data's."""
    usable = findings.severity > Severity.DISQUALIFYING
    cautions = [f for f in findings.doubts if f.severity < Severity.CAUTION or f.in_plain_words]
    lines, trend = {"Latest count": _latest(results)}, None
    study, rt = results.study, results.last_rt
    if usable and rt:
        trend = next(words for least, words in _TRENDS if rt["above_one"] >= least)
        if findings.severity == Severity.SERIOUS:
            trend = "The trend is in doubt: see the cautions."
        given = "Taken at face value, on" if findings.severity == Severity.SERIOUS else "On"
        constant = not (study.variations or study.model.forced)
        lines["Spread"] = (
            f"{given} {spelt(study, rt['date'])} each case was infecting about {quantile(rt)} "
            f"others (Rt; 95% interval {interval(rt)}). The chance that infections were growing is "
            f"{chance(rt['above_one'])}."
        ) + " That takes the rates to have been constant." * constant
        growth = results.summary["growth_rate"]
        if growth and None not in growth.values():
            lines["Speed"] = _speed(growth, not _TRENDS[2][0] <= rt["above_one"] < _TRENDS[1][0])
    forecast = results.forecast_result.forecast if usable else None
    if forecast:
        (first, *_, last), low, high = forecast.at(0.5), forecast.at(0.025), forecast.at(0.975)
        period, leading = forecast.period, results.leading.observation
        grouped = study.groups_of(leading.name) > 1
        about = f"For one group ({leading.label}), about" if grouped else "About"
        lines[f"Next four {period}s"] = (
            f"{about} {rounded(first)} {_during(study, period, forecast.dates[0])}, and "
            f"{rounded(last)} {_during(study, period, forecast.dates[-1])}. The 95% interval of "
            f"that last {period} is {rounded(low[-1])} to {rounded(high[-1])}."
        )
    return Situation(trend, lines, forecast is not None, cautions)


def spelt(study: Study, day: pd.Timestamp | str) -> str:
    day = pd.Timestamp(day)
    return study.when(day) if study.numbered_in else f"{day.day} {day.month_name()} {day.year}"


def _in_all_groups(results: Results) -> tuple[str, ObservedSeries]:
    """The leading series and its label. Counts by group are added up, if their periods agree."""
    first = results.leading
    name, label = first.observation.name, first.observation.label
    groups = [
        one_series for other, one_series in results.by_series.items() if bare(other) == bare(name)
    ]
    alike = all(group.by_date.index.equals(first.by_date.index) for group in groups)
    if len(groups) == 1 or not (alike and first.error.of_counts and first.observation.cumulative):
        return label, first
    own = ", ".join(["", *results.study.series_strata.cell_of(name).values()])
    amounts, margins = np.sum([(group.amounts, group.margins) for group in groups], axis=0)
    total = replace(first, amounts=amounts, margins=margins)
    return f"{label.removesuffix(own)}, in all {len(groups)} groups", total


def _latest(results: Results) -> str:
    label, series = _in_all_groups(results)
    values, lengths = series.by_date, series.days
    study, number = results.study, count if series.error.of_counts else _amount
    if lengths is None:
        return f"{label}: {number(values.iloc[-1])} on {spelt(study, values.index[-1])}."
    last = number(values.iloc[-1])
    if series.margins[-1]:
        last = f"at most {number(values.iloc[-1] + series.margins[-1])}"
    last += " so far" * series.observation.provisional
    text = f"{label}: {last} {_period(study, lengths[-1], values.index[-1])}"
    if len(values) > 1 and not series.margins[-2]:
        before = _period(study, lengths[-2], values.index[-2])
        text += f", after {number(values.iloc[-2])} {before}"
    return f"{text}."


def _amount(value: float) -> str:
    return count(value) if value % 1 == 0 else figure(value)


def _period(study: Study, days: int, end: pd.Timestamp) -> str:
    if days == 1:
        return f"on {spelt(study, end)}"
    if end.is_month_end and days == end.day > 27:
        return _during(study, "month", end)
    return _during(study, "week" if days == 7 else f"{days} days", end)


def _during(study: Study, period: str, end: pd.Timestamp) -> str:
    return "in " + f"the {period} to " * (period != study.numbered_in) + spelt(study, end)


def _speed(growth: Mapping[str, float], is_clear: bool) -> str:
    low, median, high = (growth[key] for key in ("q025", "median", "q975"))
    if low < 0 < high:
        allowed = f"The data allow anything from {_pace(low, 'ing')} to {_pace(high, 'ing')}."
        return f"At that pace infections would {_pace(median)}. " * is_clear + allowed
    shortest, longest = sorted(map(_days, (low, high)))
    return (
        f"At that pace infections would {_pace(median)} (95% interval {_span(shortest)} to "
        f"{_span(longest)})."
    )


def _days(rate: float) -> float:
    return math.log(2) / abs(rate) if rate else math.inf


def _span(days: float) -> str:
    return (
        "over a year" if days > SLOW else f"{figure(days, 2) if days < 3 else rounded(days)} days"
    )


def _pace(rate: float, ending: str = "e") -> str:
    verb, days = ("doubl" if rate > 0 else "halv") + ending, _days(rate)
    return f"{verb} {'in' if days > SLOW else 'every'} {_span(days)}"
