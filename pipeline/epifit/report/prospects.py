"""What the forecast expects, in the words that the report's opening and the brief share.

`situation` decides whether the forecast can be trusted enough to be shown.
"""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from epifit.core.formatting import amount, chance, count, rounded
from epifit.predict.forecast.forecasts import Forecast, SeriesForecast
from epifit.report.results import Results
from epifit.study import Study

FEWEST_YEARS = 3  # of earlier counts, for an outlook that a reader can plan with
MOST_OTHERS = 2  # series besides the leading one that get a paragraph
APART = math.log(1.25)  # between the forecast and the present pace, beyond which a reason is given
CLEAR_EFFECT = 0.1  # on the log count
FEW = 10  # a count from which no pace can be seen
# By kind of predictor: why the forecast is lower than the present pace would give, and why higher.
_REASONS = {
    "backlog": (
        "it takes the sudden rise of the last count for a backlog of old reports. If the rise is "
        "real, the forecast is too low",
        "",
    ),
    "season": (
        "counts did not keep up such a pace at this time of earlier years",
        "counts were stronger than that at this time of earlier years",
    ),
    "size": (
        "the counts are already high, and waves of this size have turned before",
        "the counts are still low, compared with earlier waves",
    ),
    "places": (
        "the other places have been growing less, and places tend to move together",
        "the other places have been growing more, and places tend to move together",
    ),
    "covariates": (
        "the covariates, such as the weather, point to fewer cases",
        "the covariates, such as the weather, point to more cases",
    ),
}


def forecast_lines(results: Results, growth: float | None) -> dict[str, str]:
    """Return the paragraphs on the forecast, by their headings.

    Args:
        growth: The growth rate of infections per day, if the page states one.
    """
    study, forecasts = results.study, results.forecast_result
    made, name = forecasts.made[forecasts.leading], results.leading.observation.name
    labels = {series.name: series.label for series in study.observations}
    about = f"For one group ({labels[name]}), about" if study.groups_of(name) > 1 else "About"
    text = f"{about} {_course(study, made)}"
    if growth is not None:
        text += _turn(made, growth)
    lines = {f"Next four {made.forecast.period}s": text + _limit(made)}
    if made.season and made.season["years"] >= FEWEST_YEARS:
        lines["The season"] = _season(study, made)
    others = [
        (series, own)
        for series, own in forecasts.made.items()
        if own is not made and (own.limit is not None or own.is_level)
    ]
    others.sort(key=lambda pair: -(pair[1].passes_limit or 0))
    for series, own in others[:MOST_OTHERS]:
        lines[labels[series]] = f"About {_course(study, own)}{_limit(own)}"
    return lines


def _course(study: Study, made: SeriesForecast) -> str:
    forecast = made.forecast
    first, *_, last = map(rounded, forecast.at(0.5))
    unit = "date" if made.is_level else forecast.period
    start, end = (_when(study, made, forecast.dates[at]) for at in (0, -1))
    return (
        f"{first} {start}, and {last} {end}. For that last {unit}, the 50% interval is "
        f"{ranges(forecast, 0.5)[-1]}, and the 95% interval is {ranges(forecast, 0.95)[-1]}."
    )


def _when(study: Study, made: SeriesForecast, day: pd.Timestamp) -> str:
    return f"on {spelt(study, day)}" if made.is_level else during(study, made.forecast.period, day)


def _turn(made: SeriesForecast, growth: float) -> str:
    """Return why the forecast leaves the path of a steady `growth` per day, or "" if it
    does not.
    """
    latest, forecast = made.history.iloc[-1], made.forecast
    at_this_pace = growth * (forecast.dates[-1] - made.history.index[-1]).days
    gap = math.log((forecast.at(0.5)[-1] + 1) / (latest + 1)) - at_this_pace
    if abs(gap) < APART or latest < FEW:
        return ""
    effects = {kind: math.copysign(1, gap) * made.effects.get(kind, 0) for kind in _REASONS}
    kind = max(effects, key=effects.__getitem__)
    if effects[kind] > CLEAR_EFFECT:
        reason = _REASONS[kind][gap > 0]
    elif gap * growth < 0:
        reason = f"a {'rise' if growth > 0 else 'fall'} seldom keeps its pace for so long"
    else:
        reason = f"the newest reports {'rise' if gap > 0 else 'fall'} faster than that"
    steady = latest * math.exp(min(at_this_pace, 20))
    reached = f"about {rounded(steady)}" if steady < 100 * latest else "over 100 times today's"
    return (
        f" If the present pace lasted, that count would be {reached}. The forecast is "
        f"{'higher' if gap > 0 else 'lower'} because {reason}."
    )


def _limit(made: SeriesForecast) -> str:
    if made.passes_limit is None:
        return ""
    periods = f"in one or more of the four {made.forecast.period}s"
    when = "on one or more of the four dates" if made.is_level else periods
    return f" The chance of passing {count(made.limit)} {when} is {chance(made.passes_limit)}."


def _season(study: Study, made: SeriesForecast) -> str:
    season, period = made.season, made.forecast.period
    assert season is not None
    peak, total, dates = season["peak"], season["total"], season["peak_date"]
    when = during(study, period, pd.Timestamp(dates["median"]))
    if season["peak_is_past"] >= 0.9:
        text = f"The peak has very likely passed, with {count(peak['median'])} {when}."
    else:
        text = (
            f"The peak is expected {when} (95% interval {spelt(study, dates['q025'])} to "
            f"{spelt(study, dates['q975'])}), at about {rounded(peak['median'])} "
            f"({rounded(peak['q025'])} to {rounded(peak['q975'])})."
        )
    text += (
        f" From {spelt(study, season['first'])} to {spelt(study, season['last'])}, about "
        f"{rounded(total['median'])} are expected in all ({rounded(total['q025'])} to "
        f"{rounded(total['q975'])})."
    )
    if season["passes_limit"] is None:
        height, passes = season["record"], season["passes_record"]
        limit = f"{count(height)}, the record of the earlier seasons since {season['since']}"
    else:
        height, passes, limit = made.limit, season["passes_limit"], count(made.limit)
    if season["highest"] > height:
        return f"{text} This season has already had a {period} above {limit}."
    return f"{text} There is a chance of {chance(passes)} that a {period} goes above {limit}."


def ranges(forecast: Forecast, coverage: float) -> list[str]:
    """Return the central interval with that `coverage`, such as 0.95, for each horizon in words."""
    low, high = (forecast.at(round(0.5 + side * coverage / 2, 3)) for side in (-1, 1))
    return [" to ".join(dict.fromkeys(map(rounded, ends))) for ends in zip(low, high, strict=True)]


def spelt(study: Study, day: pd.Timestamp | str) -> str:
    """Return a `day` as in "5 March 2021", or as its number if the `study` has no real dates."""
    day = pd.Timestamp(day)
    return study.when(day) if study.numbered_in else day_in_words(day)


def during(study: Study, period: str, end: pd.Timestamp) -> str:
    """Return the words for a `period`, such as a week, by its `end`: "in the week to 5 May
    2021".
    """
    if period == study.numbered_in:
        return f"in {spelt(study, end)}"
    return f"in the {period} to {spelt(study, end)}"


def comparison(row: Mapping[str, Any], period: str) -> str:
    """Return sentences that compare a count with its usual range and with its alert threshold.

    Args:
        row: Its `count`, `usual_low`, `usual_high`, `threshold`, `years_compared`, and the
            `chance_passing` in the next four periods, which may be NaN or None.
    """
    usual = " to ".join(dict.fromkeys(count(row[end]) for end in ("usual_low", "usual_high")))
    years = row["years_compared"]
    basis = f"for this {period} in {years} earlier years" if years else f"of the recent {period}s"
    threshold = f"the alert threshold of {count(row['threshold'])}"
    if row["count"] > row["threshold"]:
        middle = (row["usual_low"] + row["usual_high"]) / 2
        times = row["count"] / middle if middle >= 1 else 0
        against = f", and about {amount(times, 2)} times the usual count" if times >= 2 else ""
        return f"That is above {threshold}{against}. The usual range {basis} is {usual}."
    text = f"That does not pass {threshold}. The usual range {basis} is {usual}."
    if row["chance_passing"] is not None and row["chance_passing"] >= 0:
        text += (
            f" The chance of an alert in the next four {period}s is "
            f"{chance(row['chance_passing'])}."
        )
    return text


def day_in_words(day: pd.Timestamp) -> str:
    """Return a `day` as in "5 March 2021"."""
    return f"{day.day} {day.month_name()} {day.year}"
