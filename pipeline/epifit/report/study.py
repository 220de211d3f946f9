"""A study's report, and its entry in an index."""

from collections.abc import Mapping
from typing import Any

from epifit.report.assumptions import assumptions
from epifit.report.findings.finding import Findings
from epifit.report.pages import render
from epifit.report.results import Results
from epifit.report.situation import Situation


def report_page(
    results: Results, findings: Findings, situation: Situation, figures: Mapping[str, bytes]
) -> str:
    from epifit.scenarios.tables import scenario_tables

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
        **{key: results.summary[key] for key in ("data", "fit", "posterior", "identifiability")},
        truth=results.summary.get("recovery", {}).get("truth"),
    )


def index_card(results: Results, findings: Findings) -> dict[str, Any]:
    """What an index, or a notebook, says of one study."""
    estimates = results.summary["posterior"]["parameters"]
    numbers_shown = results.study.model.reproduction_numbers if results.converged else ()
    shows_rt = results.converged and results.has_rt and results.study.variations
    return {
        "study": results.study.name,
        "title": results.study.title,
        "origin": results.summary["data"]["origin"],
        "credit": results.summary["data"]["credit"],
        "weight": findings.severity.name.lower(),
        "headline": findings.headline,
        "doubts": [f"{each.claim} {each.evidence}" for each in findings.doubts],
        "posterior_sha256": results.summary["posterior"]["sha256"],
        "converged": results.converged,
        "rt": results.summary["rt"] if shows_rt else None,
        "rt_on": results.study.when(results.summary["rt"]["date"]) if shows_rt else None,
        "reproduction_numbers": {
            name: estimates[name] | {"verdict": results.summary["identifiability"][name]}
            for name in numbers_shown
        },
    }
