"""Where the epidemic stands, in the words that the report's opening and the brief share.

A number that the findings put in doubt is withheld here.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from epifit.core.formatting import (
    amount,
    chance,
    count,
    figure,
    interval,
    listed,
    quantile,
    rounded,
)
from epifit.diagnostics.record import LastValue
from epifit.model.next_generation import spontaneous_flows
from epifit.model.populations import head_count
from epifit.observation import ObservedSeries
from epifit.report.findings.finding import Finding, Findings, Severity
from epifit.report.prospects import comparison, during, forecast_lines, spelt
from epifit.report.results import Results
from epifit.study import Study
from epifit.study.schema import MECHANISTIC

SLOW = 365  # days. A doubling or a halving that takes longer is as good as none
# From the chance that infections are growing, in the words of the IPCC's scale of likelihood.
_TRENDS = (
    (0.9, "Infections are very likely growing."),
    (0.66, "Infections are likely growing."),
    (0.34, "It is not clear whether infections are growing or falling."),
    (0.1, "Infections are likely falling."),
    (0.0, "Infections are very likely falling."),
)
_UNCLEAR = 0.34, 0.66
DISAGREEMENT = 0.3  # between the chance that infections grow and the chance that Rt is above 1


@dataclass(frozen=True)
class Situation:
    """The state of an epidemic in words.

    Attributes:
        trend: One sentence on whether infections are growing, if the study can tell.
        lines: Short paragraphs, by their headings.
        shows_forecast: Whether the forecast can be trusted enough to be shown.
        cautions: The findings that a decision maker must know.
    """

    trend: str | None
    lines: Mapping[str, str]
    shows_forecast: bool
    cautions: list[Finding]


def situation_of(results: Results, findings: Findings) -> Situation:
    """Return the situation that the `results` show, without the numbers that are in doubt."""
    study, rt = results.study, results.last_rt
    failed = [doubt for doubt in findings.doubts if doubt.severity < Severity.CAUTION]
    lines, trend = {"Latest count": _latest(results)}, None
    if results.usual:
        lines["Against the usual"] = ""  # it keeps this place, and is written last
    if not failed and len(results.nowcast):
        lines["Late reports"] = _expected(results)
    if rt and findings.severity == Severity.SERIOUS:
        trend = "The trend cannot be told: see the cautions."
    elif rt and not failed:
        growth = results.growth
        growing = growth.get("above_zero", rt["above_one"]) if growth else rt["above_one"]
        trend = next(words for least, words in _TRENDS if growing >= least)
        lines["Spread"] = _spread(results, rt, growing)
        if growth:
            lines["Speed"] = _speed(growth, is_clear=not _UNCLEAR[0] <= growing < _UNCLEAR[1])
    if not failed and results.case_fatality:
        lines["Deaths"] = _fatality(results, results.case_fatality)
    # An ensemble is fitted apart, so a fault of the model's fit need not put it in doubt.
    forecast = results.forecast_result.forecast
    on_the_model = study.forecast is not None and study.forecast.method == MECHANISTIC
    if findings.severity == Severity.DISQUALIFYING or any(
        on_the_model or doubt.about_the_end for doubt in failed
    ):
        forecast = None
    if forecast:
        pace = results.growth["median"] if results.growth and "Speed" in lines else None
        lines |= forecast_lines(results, pace)
        if failed:
            apart = " This forecast is made from the recent counts, apart from the failed fit."
            lines[f"Next four {forecast.period}s"] += apart
    if results.usual:
        usual = {**results.usual, **({} if forecast else {"chance_passing": None})}
        lines["Against the usual"] = comparison(usual, study.forecast_period)
    cautions = [doubt for doubt in findings.doubts if doubt in failed or doubt.in_brief]
    return Situation(trend, lines, forecast is not None, cautions)


def _spread(results: Results, rt: LastValue, growing: float) -> str:
    """Return a paragraph on Rt. `growing` is the chance that new infections are growing."""
    study, last = results.study, results.rt.iloc[-1]
    text = (
        f"On {spelt(study, rt['date'])} each case was infecting about {quantile(rt)} others (Rt; "
        f"50% interval {figure(last['q25'])} to {figure(last['q75'])}, 95% interval "
        f"{interval(rt)}). The chance that infections were growing is {chance(growing)}."
    )
    if growing - rt["above_one"] > DISAGREEMENT and spontaneous_flows(study.model):
        text += " Infections from outside keep the numbers up, although Rt is low."
    rising = results.summary.get("growing")
    if rising and growing < _UNCLEAR[1]:
        text += f" However, infections are very likely growing in {listed(rising)}."
    if not (study.variations or study.model.forced):
        text += " This assumes that the rates have been constant."
    return text


def in_all_groups(results: Results) -> tuple[str, ObservedSeries]:
    """Return the main series of the report and its label. Its groups, such as ages, are added up if
    they have the same periods.
    """
    first, groups = results.leading, results.leading_groups
    name, label = first.observation.name, first.observation.label
    alike = all(group.by_date.index.equals(first.by_date.index) for group in groups)
    if len(groups) == 1 or not (alike and first.error.of_counts and first.observation.cumulative):
        return label, first
    own = ", ".join(["", *results.study.series_strata.cell_of(name).values()])
    amounts, margins = np.sum([(group.amounts, group.margins) for group in groups], axis=0)
    total = replace(first, amounts=amounts, margins=margins)
    return f"{label.removesuffix(own)}, in all {len(groups)} groups", total


def _latest(results: Results) -> str:
    label, series = in_all_groups(results)
    study, values, lengths = results.study, series.by_date, series.days
    number = count if series.error.of_counts else _amount
    last = number(values.iloc[-1])
    if series.margins[-1]:
        last = f"at most {number(values.iloc[-1] + series.margins[-1])}"
    if series.observation.provisional:
        last += " so far"
    of_everyone = len(results.leading_groups) == 1 or series is not results.leading
    if series.error.of_counts and of_everyone and (people := head_count(study.model)):
        last += f" ({amount(1e5 * values.iloc[-1] / people, 2)} per 100,000 people)"
    if lengths is None:
        return f"{label}: {last} on {spelt(study, values.index[-1])}."
    text = f"{label}: {last} {_period(study, lengths[-1], values.index[-1])}"
    if len(values) > 1 and not (series.margins[-2] or series.observation.provisional):
        before = _period(study, lengths[-2], values.index[-2])
        text += f", after {number(values.iloc[-2])} {before}"
    return f"{text}."


def _amount(value: float) -> str:
    return count(value) if value % 1 == 0 else figure(value)


def _expected(results: Results) -> str:
    """Return a paragraph on what the newest counts will be, once all their reports are in."""
    rows, days = results.nowcast.tail(2)[::-1], results.leading.days
    assert days is not None
    parts = [
        f"{rounded(row.q50)} {_period(results.study, days[-1], row.date)} (95% interval "
        f"{count(row.q025)} to {count(row.q975)}; {count(row.observed)} so far)"
        for row in rows.itertuples()
    ]
    return f"Once all reports are in, we expect about {', and '.join(parts)}."


def _fatality(results: Results, ratio: Mapping[str, float]) -> str:
    deaths = count(results.by_series["deaths"].amounts.sum())
    low, median, high = (f"{amount(100 * ratio[key], 2)}%" for key in ("q025", "median", "q975"))
    return (
        f"{deaths} deaths were reported in this period. About {median} of reported cases die (case "
        f"fatality ratio; 95% interval {low} to {high}). This allows for cases whose outcome is "
        "not yet known."
    )


def _period(study: Study, days: int, end: pd.Timestamp) -> str:
    if days == 1:
        return f"on {spelt(study, end)}"
    if end.is_month_end and days == end.day > 27:
        return during(study, "month", end)
    return during(study, "week" if days == 7 else f"{days} days", end)


def _speed(growth: Mapping[str, float], is_clear: bool) -> str:
    low, median, high = (growth[key] for key in ("q025", "median", "q975"))
    if low < 0 < high:
        allowed = f"The data allow anything from {_pace(low, 'ing')} to {_pace(high, 'ing')}."
        return f"At that pace infections would {_pace(median)}. {allowed}" if is_clear else allowed
    shortest, longest = sorted(map(_days, (low, high)))
    if longest > SLOW:
        between = f"{_span(shortest)} to {_span(longest)}"
    else:
        digits = next((d for d in (2, 3) if figure(shortest, d) != figure(longest, d)), 4)
        between = f"{figure(shortest, digits)} to {figure(longest, digits)} days"
    if shortest > SLOW:
        return f"At that pace infections would {_pace(median)}."
    return f"At that pace infections would {_pace(median)} (95% interval {between})."


def _days(rate: float) -> float:
    return math.log(2) / abs(rate) if rate else math.inf


def _span(days: float) -> str:
    return "over a year" if days > SLOW else f"{amount(days, 2)} days"


def _pace(rate: float, ending: str = "e") -> str:
    verb, days = ("doubl" if rate > 0 else "halv") + ending, _days(rate)
    return f"{verb} {'in' if days > SLOW else 'every'} {_span(days)}"
