"""Checks on a whole study: that what it asks for suits its model and its data.

They run while the study is loaded, so that a mistake is reported before minutes of sampling.
"""

from datetime import date

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError, require_known, suggest
from epifit.model.expansion import for_each_cell
from epifit.model.expressions import parse, symbol
from epifit.model.next_generation import scales_transmission, uninfected_start
from epifit.model.populations import with_counts
from epifit.study.definition import DatedStudy, Study
from epifit.study.schema import MECHANISTIC, ScenarioEntry, as_date


def validate(study: Study) -> None:
    """Raise an error, at its line, for the first entry of the `study` that does not suit the
    rest.
    """
    with study.document.at("sample", "growth_rate_for"):
        _check_growth_rate_parameter(study)
    with study.document.at("forecast"):
        _check_forecast(study)
    _check_changes_matter(study)
    _check_optional(study)


def _check_optional(study: Study) -> None:
    for observation in study.from_source:
        forecast = study.forecast and study.forecast.series == observation.name
        if observation.optional and (forecast or not study.required):
            raise study.document.error(
                ("observe", observation.name, "optional"),
                f"the {'forecast' if forecast else 'fit'} needs this series. Remove this line.",
            )
    for name, entry in study.inputs.items():
        if entry.optional and entry.blanks != "zero":
            raise study.document.error(
                ("inputs", name, "optional"),
                "an optional input is zero where its column is missing. Add 'blanks: zero'.",
            )


def _check_growth_rate_parameter(study: Study) -> None:
    name = study.growth_rate_for
    if name is None:
        return
    if study.variations:
        raise ValidationError(
            "'growth_rate_for' needs a study whose parameters are constant. Remove it."
        )
    require_known([name], [unknown.name for unknown in study.declared], "estimated parameter")
    start = uninfected_start(study.model).values()
    if not scales_transmission(study.model, name) or any(v.has(symbol(name)) for v in start):
        raise ValidationError(
            f"'{name}' does not set the growth rate alone. Name a parameter that multiplies every "
            "infection flow and appears in no other, or remove this line."
        )


def _check_changes_matter(study: Study) -> None:
    changing = [("vary", variation.name) for variation in study.variations]
    changing += [
        ("inputs", name) for name, entry in study.inputs.items() if entry.reading != "start"
    ]
    used = {symbol.name for formula in study.formulas for symbol in formula.free_symbols}
    for section, name in changing:
        if name not in used and name not in (pool.overall for pool in study.pools):
            raise study.document.error(
                (section, name),
                f"no rate or observation uses {name}, so its later values would change nothing. "
                "Use it in one, or keep it constant.",
            )


def _check_forecast(study: Study) -> None:
    if study.forecast is None:
        return
    name = study.forecast.series
    series = {observation.name: observation for observation in study.observations}
    if name not in series:
        raise ValidationError(
            f"no observation is called '{name}'. {suggest(name, series)}", "series"
        )
    if series[name].fitted_as_total:
        raise ValidationError(f"a running total is not forecast. Give '{name}' a 'flow'.", "series")
    if not series[name].can_be_forecast:
        raise ValidationError(f"'{name}' is not forecast. Name a count or a level.", "series")
    with study.document.at("forecast", "limits"):
        forecast = [observation.name for observation in study.forecast_observations]
        require_known(study.forecast.limits, forecast, "series")
    if study.forecast_period not in ("week", "month"):
        raise ValidationError(
            f"forecasts are weekly or monthly. Give the error of '{name}' a 'period: week', or if "
            "the data are by week or month, give the window that as its 'every'.",
            "series",
        )
    if study.forecast.week_ends and (study.span.every, study.forecast_period) != ("day", "week"):
        raise ValidationError(
            "'week_ends' applies only if the window has 'every: day' and the series' error has "
            "'period: week'. Set both, or remove 'week_ends'.",
            "week_ends",
        )
    if study.forecast.method == MECHANISTIC and not (study.transmission or study.model.stochastic):
        raise ValidationError(
            "a forecast must let transmission change. Under 'vary', give knots to a parameter "
            "that multiplies every infection flow."
        )


def check_what_if(study: Study) -> None:
    """Raise an error, at its line, for the first mistake in the `study`'s `what_if` block."""
    entry, document = study.what_if, study.document
    for key in ("outputs", "phase_plane"):
        for position, text in enumerate(getattr(entry, key)):
            with document.at("what_if", key, position):
                model = with_counts(study.model)
                for formula in for_each_cell(model.strata, text).values():
                    parse(formula, model.vocabulary)
    if len(entry.phase_plane) not in (0, 2) or len({*entry.phase_plane}) == 1:
        raise document.error(("what_if", "phase_plane"), "a plane has two axes. Give two outputs.")
    with document.at("what_if", "thresholds"):
        require_known(entry.thresholds or [], study.model.parameters, "parameter")
    for position, scenario in enumerate(entry.scenarios):
        for key in ("change", "multiply"):
            with document.at("what_if", "scenarios", position, key):
                named = study.model.strata.for_members(getattr(scenario, key))
                require_known(named, study.model.parameters, "parameter")
        with document.at("what_if", "scenarios", position):
            _check_scenario(study, scenario)


def first_day(study: DatedStudy, start: date | str | float) -> pd.Timestamp:
    """Return the first day of a scenario from its `start`: a date, or "end" for the day after
    the window.
    """
    return study.window.end + pd.Timedelta(days=1) if start == "end" else as_day(start)


def last_day(study: DatedStudy) -> pd.Timestamp:
    """Return the last day of a `study`'s scenarios."""
    return study.window.end + pd.Timedelta(days=study.what_if.days_ahead)


def in_reach(study: DatedStudy, scenario: ScenarioEntry) -> bool:
    """Return whether a `scenario` starts within the dates that the `study` runs.

    It may not, if the window follows the data or belongs to another country.
    """
    first = first_day(study, scenario.start) if scenario.start else study.window.start
    over = scenario.end and pd.Timestamp(scenario.end) < first
    return bool(study.window.start <= first <= last_day(study) and not over)


def _check_scenario(study: Study, scenario: ScenarioEntry) -> None:
    if not (scenario.change or scenario.multiply):
        raise ValidationError("this scenario changes nothing. Give it 'change' or 'multiply'.")
    for name, factors in scenario.multiply.items():
        if min(factors) < 0:
            raise ValidationError(
                "a factor is negative. For a cut of 20%, write 0.8.", "multiply", name
            )
    if scenario.start == "end" and not study.what_if.days_ahead:
        raise ValidationError(
            "nothing is run after the window. Give 'what_if' its 'days_ahead'.", "from"
        )
    window = study.span.shortest(study.model.time_unit)
    if window and study.span.is_fixed and not in_reach(study.on_dates(window, {}), scenario):
        last = last_day(study.on_dates(window, {}))
        raise ValidationError(
            f"a scenario's dates must be in order, and start between {window.start.date()} and "
            f"{last.date()}. Change them, or give 'what_if' more 'days_ahead'."
        )


def as_day(moment: date | str | float) -> pd.Timestamp:
    """Return a `moment` as a day, or raise an error if it is not a date."""
    try:
        return pd.Timestamp(moment if isinstance(moment, date) else as_date(moment)).normalize()
    except ValidationError as invalid:
        raise EpifitError(str(invalid)) from None
