"""Dates where the model needs a time, and numbers where the window needs a date."""

import re
from typing import Any

import pandas as pd

from epifit.core.document import Section, validated
from epifit.core.errors import ValidationError
from epifit.data.calendars.elapsed import date_after, is_a_year
from epifit.data.hints import Hints
from epifit.model.expressions import DATE
from epifit.model.schema import DAYS_IN, TimeUnit
from epifit.model.strata.expansion import Expansion
from epifit.model.strata.groups import bare
from epifit.study.schema import WindowEntry, as_date
from epifit.study.window import Span

_SECTIONS = ("set", "parameters", "flows", "events", "estimate", "uncertain", "observe")
_KEYS = ("value", "rate", "at", "bounds", "start", "prior", "flow", "output", "reporting")


class _Calendar(Section):
    window: WindowEntry
    time_unit: TimeUnit | None = None


def with_numbered_dates(study: Expansion) -> None:
    """A window of bare years, or of numbers, which then count its steps as the data's do."""
    window, data = study.section("window"), study.section("data")
    ends = [window[key] for key in ("start", "end") if type(window.get(key)) in (int, float)]
    if not ends or (unit := data.get("time", window.get("every", "day"))) not in list(DAYS_IN):
        return
    if not (unit == "year" and is_a_year(ends[0])):
        data["time"] = unit
    with study.document.at("data"):
        origin = validated(Hints, {k: data[k] for k in ("origin",) if k in data}).origin

    def dated(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(dated, value))
        return str(date_after(value, unit, origin)) if type(value) in (int, float) else value

    scenarios = study.section("what_if").get("scenarios")
    for section, entries, keys in (
        ("window", [window], ("start", "end")),
        ("vary", study.section("vary").values(), ("steps",)),
        ("observe", study.section("observe").values(), ("leave_out",)),
        ("what_if", scenarios if isinstance(scenarios, list) else [], ("from", "to")),
    ):
        with study.document.at(section):
            for entry in (each for each in entries if isinstance(each, dict)):
                entry.update({key: dated(entry[key]) for key in keys if key in entry})


def with_dates_as_times(study: Expansion, time_unit: TimeUnit) -> set[str]:
    """Each date becomes the time at which its day begins. Gives the estimates that are dates."""
    dated = {
        bare(str(name))
        for name, entry in study.section("estimate").items()
        if isinstance(entry, dict) and DATE.search(str(entry.get("bounds")).replace("[", " "))
    }

    def time_of(found: re.Match[str]) -> str:
        file = study.document.parse_part(_Calendar)
        with study.document.at("window"):
            span = Span.of(file.window, "published" in study.content)
            window = span.nominal(file.time_unit or time_unit)
        if span.start is None:
            raise ValidationError(f"{found[0]} counts from the window's 'start'. Give one.")
        day = pd.Timestamp(as_date(found[0]))
        day -= pd.Timedelta(days=int(day != span.start))
        return f"({float(window.times_of(pd.DatetimeIndex([day]))[0])!r})"

    def timed(value: Any, wanted: bool) -> Any:
        if isinstance(value, dict):
            return {key: timed(each, wanted or key in _KEYS) for key, each in value.items()}
        if isinstance(value, list):
            return [timed(each, wanted) for each in value]
        return DATE.sub(time_of, value) if wanted and isinstance(value, str) else value

    for section in (each for each in _SECTIONS if each in study.content):
        with study.document.at(section):
            study.content[section] = timed(study.content[section], section == "set")
    return dated
