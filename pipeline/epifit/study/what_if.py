"""Checks on a study's scenarios, made as it is read and not after minutes of sampling."""

from contextlib import suppress
from datetime import date

import pandas as pd

from epifit.core.errors import EpifitError, ValidationError, require_known
from epifit.model.expressions import parse
from epifit.model.populations import with_counts
from epifit.model.strata.formulas import for_each_cell
from epifit.study.definition import Study
from epifit.study.schema import ScenarioEntry


def check_what_if(study: Study) -> None:
    entry, document = study.what_if, study.document
    for key in ("outputs", "phase_plane"):
        for position, text in enumerate(getattr(entry, key)):
            with document.at("what_if", key, position):
                model = with_counts(study.model)
                for each in for_each_cell(model.strata, text).values():
                    parse(each, model.vocabulary)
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


def first_day(study: Study, start: date | str | float) -> pd.Timestamp:
    """Of a scenario that holds from `start`: a date, or "end" for the day after the window."""
    return study.window.end + pd.Timedelta(days=1) if start == "end" else as_day(start)


def last_day(study: Study) -> pd.Timestamp:
    return study.window.end + pd.Timedelta(days=study.what_if.days_ahead)


def in_reach(study: Study, scenario: ScenarioEntry) -> bool:
    """A window that follows the data, or another country's, can leave a scenario's dates behind."""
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
    if study.span.start and study.span.end and not in_reach(study, scenario):
        raise ValidationError(
            f"its dates must be in order, and start between {study.window.start.date()} and "
            f"{last_day(study).date()}. Change them, or give 'what_if' more 'days_ahead'."
        )


def as_day(moment: date | str | float) -> pd.Timestamp:
    with suppress(ValueError, TypeError):
        day = moment if isinstance(moment, date) else date.fromisoformat(str(moment))
        return pd.Timestamp(day).normalize()
    raise EpifitError(f"'{moment}' is not a date. Write year-month-day, as in 2021-05-31.")
