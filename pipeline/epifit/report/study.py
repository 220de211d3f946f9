"""A study's report page, its table of assumptions, and its card for an index."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from epifit.core.formatting import exact
from epifit.model.loading import LIBRARY
from epifit.model.strata import bare
from epifit.report.findings.finding import Findings
from epifit.report.pages import render
from epifit.report.results import Results
from epifit.report.situation import Situation
from epifit.study import Study


class Assumption(NamedTuple):
    """One row of the report's table of what is taken as given."""

    name: str
    meaning: str
    value: str
    set_by: str
    source: str = ""


def assumptions(study: Study, simulated: bool) -> list[Assumption]:
    """Return all that a `study` takes as given, each with its value and where that comes from.

    If the data are `simulated`, no value is said to come from them.
    """
    return [*_of_parameters(study, simulated), *_of_observations(study)]


def _of_parameters(study: Study, simulated: bool) -> Iterator[Assumption]:
    entries, used, given = study.entries, study.used_names, study.entries.set
    unknowns = {unknown.name: unknown for unknown in study.declared}
    shipped = study.model.path.is_relative_to(LIBRARY)
    for name, parameter in study.model.parameters.items():
        if name not in used or not bare(name).isidentifier():
            continue
        value = exact(parameter.value)
        meaning = f"{parameter.meaning} ({parameter.unit})" if parameter.unit else parameter.meaning
        if name in entries.uncertain:
            source = entries.uncertain[name].source
            yield Assumption(
                name, meaning, str(unknowns[name].prior), "The study, as uncertain", source
            )
        elif name in study.inputs and not simulated:
            value = value if study.inputs[name].reading == "start" else "varies"
            yield Assumption(name, meaning, value, "The data", study.inputs[name].column)
        elif name in given:
            written = f"{given[name]} = " if "/" in str(given[name]) else ""
            yield Assumption(name, meaning, written + value, "The study")
        elif name not in unknowns and name in entries.parameters:
            yield Assumption(name, meaning, value, "The study", parameter.source)
        elif name not in unknowns:
            unknown = "None is given: check it" if shipped else ""
            source = parameter.source or study.model.citation or unknown
            yield Assumption(name, meaning, value, "The model's default", source)
    formulas = {name: text for name, text in given.items() if name not in study.model.parameters}
    starts = {f"{name} at the start": text for name, text in entries.initial.items()}
    for name, text in (formulas | starts).items():
        yield Assumption(name, "", str(text), "The study")


def _of_observations(study: Study) -> Iterator[Assumption]:
    for observation in study.observations:
        for key, step in observation.steps.items():
            if str(step.given) not in study.model.parameters:
                yield Assumption(f"{key} of {observation.name}", "", str(step.given), "The study")
        if not isinstance(observation.dispersion, str) and observation.dispersion:
            yield Assumption(
                f"dispersion of {observation.name}", "", exact(observation.dispersion), "The study"
            )
    for knots in study.knots:
        if not isinstance(knots.volatility, str):
            meaning = "Typical change of its logarithm in a week"
            yield Assumption(
                f"volatility of {knots.name}", meaning, exact(knots.volatility), "The study"
            )
    if entry := study.forecast:
        for key in ("weeks", "half_life", "max_log_rt", "volatility"):
            set_by = "The study" if key in entry.model_fields_set else "epifit's default"
            yield Assumption(f"{key} of the forecast", "", exact(getattr(entry, key)), set_by)


def report_page(
    results: Results, findings: Findings, situation: Situation, figures: Mapping[str, bytes]
) -> str:
    """Return the HTML of a study's report, with the PNG `figures` embedded."""
    from epifit.predict.scenarios.tables import scenario_tables

    return render(
        "pages/report.html",
        figures,
        results=results,
        study=results.study,
        findings=findings,
        situation=situation,
        assumptions=assumptions(results.study, results.simulated),
        forecast_result=results.forecast_result,
        outcomes=results.scenarios,
        tables=results.scenarios and scenario_tables(results.scenarios),
        data=results.summary["data"],
        fit=results.summary["fit"],
        posterior=results.summary["posterior"],
        identifiability=results.summary["identifiability"],
        truth=results.truth,
    )


def index_card(results: Results, findings: Findings) -> dict[str, Any]:
    """Return the record from which an index or a notebook describes one study."""
    estimates = results.summary["posterior"]["parameters"]
    numbers_shown = results.study.model.reproduction_numbers if results.converged else ()
    rt = results.last_rt if results.converged and results.study.variations else None
    return {
        "study": results.study.name,
        "title": results.title,
        "origin": results.summary["data"]["origin"],
        "credit": results.summary["data"]["credit"],
        "weight": findings.severity.name.lower(),
        "headline": findings.headline,
        "doubts": list(map(str, findings.doubts)),
        "posterior_sha256": results.summary["posterior"]["sha256"],
        "converged": results.converged,
        "rt": rt,
        "rt_on": results.study.when(rt["date"]) if rt else None,
        "reproduction_numbers": {
            name: estimates[name] | {"verdict": results.summary["identifiability"][name]}
            for name in numbers_shown
        },
    }
