"""A study and its model, written out over their strata."""

from dataclasses import dataclass
from typing import Any

from epifit.core.document import Document, Section
from epifit.core.errors import ValidationError
from epifit.data.reading import GroupColumn
from epifit.model import Model
from epifit.model.loading import build_model, find_model, model_expansion, with_files
from epifit.model.strata.entries import ByGroup
from epifit.model.strata.expansion import Expansion, declare_model
from epifit.model.strata.groups import Cell, Strata, bare, indexed
from epifit.study.entries.pooling import add_overall_values
from epifit.study.entries.times import with_dates_as_times, with_numbered_dates
from epifit.study.schema import StudyFile


class _Head(Section):
    model: str


@dataclass(frozen=True, eq=False)
class WrittenOut:
    document: Document
    model: Model  # as its own file has it
    series: Strata  # by which the observations differ
    columns: dict[str, GroupColumn]  # those that are read from the rows of one group
    dated: set[str]  # the estimates whose bounds are dates, by their bare names


def written_out(document: Document) -> WrittenOut:
    if not isinstance(document.content.get("model"), str):
        document.parse(StudyFile)  # which lists all that is wrong
    with document.at("model"):
        path = find_model(document.parse_part(_Head).model, document.path.parent)
    model, study = model_expansion(path, strata := Strata()), Expansion(document, strata)
    study.take_matrices()  # first, since they take the place of the model's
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
    add_overall_values(study)


def _write_series(study: Expansion) -> tuple[Strata, dict[str, GroupColumn]]:
    """An observation differs by the strata that its formulas do, or that its column names."""
    series, columns = Strata(study.strata.groups), dict[str, GroupColumn]()
    for name, entry in study.section("observe").items():
        with study.document.at("observe", name):
            named = {each for each in series.groups if f"{{{each}}}" in entry["column"]}
            series.dimensions[name] = series.ordered(study.strata_of(entry) | named)

    def place(entry: dict[str, Any], key: str, cell: Cell) -> None:
        """A group has its own column, as in 'cases_{age}', or else its own rows."""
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
                place(entry := study.content[section][name], "column", cell)
                if cell and section == "observe":
                    entry["label"] = ", ".join([entry.get("label") or bare(name), *cell.values()])
                    if isinstance(entry["error"].get("trials"), str):
                        place(entry["error"], "trials", cell)
    return series, columns
