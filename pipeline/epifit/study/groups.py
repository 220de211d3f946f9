"""A study and its model, written out for each of their groups, with dates turned into times.

This is the first step of loading a study. After it, the study has an ordinary entry for each group.
"""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from epifit.core.document import Document, Section, validated
from epifit.core.errors import ValidationError
from epifit.data.calendars import date_after, is_a_year
from epifit.data.hints import Hints
from epifit.data.reading import GroupColumn
from epifit.model import Model
from epifit.model.expansion import Expansion, declare_model
from epifit.model.expressions import DATE
from epifit.model.group_entries import ByGroup
from epifit.model.loading import build_model, with_files
from epifit.model.schema import DAYS_IN, TimeUnit
from epifit.model.strata import Cell, Strata, bare, indexed
from epifit.model.vaccination import write_vaccination
from epifit.study.estimates import add_overall_values
from epifit.study.schema import StudyFile, WindowEntry, as_date
from epifit.study.window import Span

_SECTIONS = ("set", "parameters", "flows", "events", "estimate", "uncertain", "observe")
_KEYS = ("value", "rate", "at", "bounds", "start", "prior", "flow", "output", "reporting")


class _Calendar(Section):
    window: WindowEntry
    time_unit: TimeUnit | None = None


def with_numbered_dates(study: Expansion) -> None:
    """Turn the numbers in a `study`'s window, steps and scenarios into dates, as the data's are."""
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
            for entry in (entry for entry in entries if isinstance(entry, dict)):
                entry.update({key: dated(entry[key]) for key in keys if key in entry})


def with_dates_as_times(study: Expansion, time_unit: TimeUnit) -> set[str]:
    """Turn each date in a `study`'s formulas into the time at which that day begins.

    Returns the names of the estimates whose bounds are dates.

    Args:
        time_unit: The model's unit of time.
    """
    dated = {
        bare(str(name))
        for name, entry in study.section("estimate").items()
        if isinstance(entry, dict) and DATE.search(str(entry.get("bounds")).replace("[", " "))
    }

    def time_of(found: re.Match[str]) -> str:
        file = study.document.parse_part(_Calendar)
        with study.document.at("window"):
            span = Span.of(file.window)
            window = span.shortest(file.time_unit or time_unit)
        if window is None or span.start is None:
            raise ValidationError(
                f"{found[0]} counts from the window's 'start'. Add that date under 'window'."
            )
        day = pd.Timestamp(as_date(found[0]))
        day -= pd.Timedelta(days=int(day != span.start))
        return f"({float(window.times_of(pd.DatetimeIndex([day]))[0])!r})"

    def timed(value: Any, wanted: bool) -> Any:
        if isinstance(value, dict):
            return {key: timed(item, wanted or key in _KEYS) for key, item in value.items()}
        if isinstance(value, list):
            return [timed(item, wanted) for item in value]
        return DATE.sub(time_of, value) if wanted and isinstance(value, str) else value

    for section in (section for section in _SECTIONS if section in study.content):
        with study.document.at(section):
            study.content[section] = timed(study.content[section], section == "set")
    return dated


@dataclass(frozen=True, eq=False)
class WrittenOut:
    """A study and its model, with an entry for each group.

    Attributes:
        document: The study's file, written out.
        model: The model as its own file has it, before the study changes it.
        series: The strata by which the observations differ.
        columns: The columns that are read from the rows of one group.
        dated: The names, without labels, of the estimates whose bounds are dates.
    """

    document: Document
    model: Model
    series: Strata
    columns: dict[str, GroupColumn]
    dated: set[str]


def written_out(document: Document, model_document: Document) -> WrittenOut:
    """Return the study of a `document` and the model of a `model_document`, written out by
    group.
    """
    strata = Strata()
    model, study = Expansion(model_document, strata), Expansion(document, strata)
    study.take_matrices()  # first, since they take the place of the model's
    write_vaccination(model)
    declare_model(model)
    with_numbered_dates(study)
    dated = with_dates_as_times(study, model.content["time_unit"])
    _declare(study)
    while model.infer("definitions") | model.infer("outputs") | study.infer("set"):
        pass
    compartments = list(model.section("compartments"))
    built = with_files(build_model(model, declared=True), study.tables)
    study.write_links(compartments)
    for section in (
        "parameters",
        "set",
        "initial",
        "estimate",
        "uncertain",
        "vary",
        "noise",
        "rate_noise",
    ):
        study.write_named(section)
    series, columns = _write_series(study)
    for name, entry in study.section("cross_checks").items():
        with document.at("cross_checks", name):
            entry.update(study.written(entry, {}))
    for number in study.section("reproduction_numbers").values():
        number["set"] = strata.for_members(number.get("set", {}))
    if forecast := study.section("forecast"):
        forecast["series"] = series.members(forecast["series"])[0]
        if isinstance(forecast.get("limits"), dict):
            forecast["limits"] = series.for_members(forecast["limits"])
    return WrittenOut(study.document, built, series, columns, dated)


def _declare(study: Expansion) -> None:
    given, by_group = study.section("set"), list[str]()
    for name, value in given.items():
        if isinstance(value, list | dict) and study.strata.groups:
            whole = isinstance(value, dict) and value.keys() & {"by", "file", "value"}
            given[name] = value if whole else {"value": value}
            by_group.append(name)
    for section in ("parameters", "set"):
        study.take_groups(section, ByGroup.model_fields)
    given |= {name: given[name].get("value") for name in by_group}
    for section in ("estimate", "uncertain", "noise", "inputs"):
        study.take_groups(section)
    study.check(StudyFile)
    study.take_choices()
    add_overall_values(study)


def _write_series(study: Expansion) -> tuple[Strata, dict[str, GroupColumn]]:
    """Write the observations and inputs out by group, and return their strata and their columns.

    An observation differs by the strata that its formulas do, and by those that its column names.
    """
    series, columns = Strata(study.strata.groups), dict[str, GroupColumn]()
    for name, entry in study.section("observe").items():
        with study.document.at("observe", name):
            named = {group for group in series.groups if f"{{{group}}}" in entry["column"]}
            series.dimensions[name] = series.ordered(study.strata_of(entry) | named)

    def place(entry: dict[str, Any], key: str, cell: Cell) -> None:
        """Point an entry at its group's column, as in 'cases_{age}', or else at its rows."""
        rows = {s: label for s, label in cell.items() if f"{{{s}}}" not in entry[key]}
        for stratum in cell.keys() - rows.keys():
            entry[key] = entry[key].replace(f"{{{stratum}}}", cell[stratum])
        if rows:
            if study.content["data"]["source"] != "file":
                raise ValidationError(
                    "only a file is read by the rows of each group. Give the data as one, or name "
                    f"a column for each group, as in '{entry[key]}_{{{next(iter(rows))}}}'.",
                    "column",
                )
            heading, entry[key] = entry[key], indexed(entry[key], rows.values())
            columns[entry[key]] = GroupColumn(heading, rows)

    for section, naming in (("observe", series), ("inputs", study.strata)):
        for name, cell in study.write_named(section, naming).items():
            with study.document.at(section, name):
                entry = study.content[section][name]
                place(entry, "column", cell)
                if cell and section == "observe":
                    entry["label"] = ", ".join([entry.get("label") or bare(name), *cell.values()])
                    if isinstance(entry["error"].get("trials"), str):
                        place(entry["error"], "trials", cell)
    return series, columns
