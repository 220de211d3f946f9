"""Checks on a whole study: that what it asks for suits its model and its data."""

from epifit.core.errors import ValidationError, require_known, suggest
from epifit.model.expressions import symbol
from epifit.model.next_generation import scales_transmission, uninfected_start
from epifit.study.definition import Study
from epifit.study.schema import MECHANISTIC


def validate(study: Study) -> None:
    with study.document.at("sample", "growth_rate_for"):
        _check_growth_rate_parameter(study)
    with study.document.at("forecast"):
        _check_forecast(study)
    _check_changes_matter(study)
    _check_optional(study)


def _check_optional(study: Study) -> None:
    for each in study.from_source:
        forecast = study.forecast and study.forecast.series == each.name
        if each.optional and (forecast or not study.required):
            raise study.document.error(
                ("observe", each.name, "optional"),
                f"the {'forecast' if forecast else 'fit'} needs this series. Remove this line.",
            )
    for name, entry in study.inputs.items():
        if entry.optional and entry.blanks != "zero":
            raise study.document.error(
                ("inputs", name, "optional"), "without its column it is zero. Add 'blanks: zero'."
            )


def _check_growth_rate_parameter(study: Study) -> None:
    name = study.growth_rate_for
    if name is None:
        return
    if study.variations:
        raise ValidationError("this is for studies whose parameters are constant. Remove it.")
    require_known([name], [unknown.name for unknown in study.declared], "estimated parameter")
    start = uninfected_start(study.model).values()
    if not scales_transmission(study.model, name) or any(v.has(symbol(name)) for v in start):
        raise ValidationError(
            f"'{name}' does not set the growth rate alone. Name a parameter that multiplies every "
            "infection flow and appears in no other, or remove this line."
        )


def _check_changes_matter(study: Study) -> None:
    changing = [("vary", variation.name) for variation in study.variations]
    changing += [("inputs", name) for name, each in study.inputs.items() if each.reading != "start"]
    used = {each.name for formula in study.formulas for each in formula.free_symbols}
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
    name, series = study.forecast.series, {each.name: each for each in study.observations}
    if name not in series:
        raise ValidationError(
            f"no observation is called '{name}'. {suggest(name, series)}", "series"
        )
    if not series[name].is_flow:
        raise ValidationError(f"only counts are forecast. Give '{name}' a 'flow'.", "series")
    if study.forecast_period not in ("week", "month"):
        raise ValidationError(
            f"forecasts are weekly or monthly. Give the error of '{name}' a 'period: week', or if "
            "the data are by week or month, give the window that as its 'every'.",
            "series",
        )
    if study.forecast.week_ends and (study.window.every, study.forecast_period) != ("day", "week"):
        raise ValidationError(
            "this is for a window by day and a period of a week. Remove it.", "week_ends"
        )
    if study.forecast.method == MECHANISTIC and not (study.transmission or study.model.stochastic):
        raise ValidationError(
            "a forecast must let transmission change. Under 'vary', give knots to a parameter "
            "that multiplies every infection flow."
        )
