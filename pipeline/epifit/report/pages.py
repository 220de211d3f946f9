"""Self-contained HTML pages. Their templates escape everything, so users' text stays text."""

import base64
import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import jinja2

from epifit import __version__
from epifit.report import markup, numbers

if TYPE_CHECKING:  # the index should not wait for SymPy and pandas
    from epifit.report.findings import Findings
    from epifit.report.results import Outlook, Results
    from epifit.study import Study


def _wrapped(text: str, indent: int = 2) -> str:
    return textwrap.fill(text, 100, initial_indent=" " * indent, subsequent_indent=" " * indent)


_templates = jinja2.Environment(
    loader=jinja2.PackageLoader("epifit.report"),
    autoescape=jinja2.select_autoescape(disabled_extensions=["txt"], default=True),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_templates.globals.update(version=__version__, abs=abs)
_templates.filters.update(
    figure=numbers.figure,
    decimals=numbers.decimals,
    whole=numbers.count,
    rounded=numbers.rounded,
    percent=numbers.percent,
    interval=numbers.interval,
    chance=numbers.chance,
    exact=numbers.exact,
    eigenvalue=numbers.eigenvalue,
    wrapped=_wrapped,
    finished=markup.finished,
)


def render(template: str, figures: Mapping[str, bytes] | None = None, **content: Any) -> str:
    images = {name: base64.b64encode(image).decode() for name, image in (figures or {}).items()}
    return _templates.get_template(template).render(images=images, **content)


def report_page(results: "Results", findings: "Findings", figures: Mapping[str, bytes]) -> str:
    from epifit.report.scenarios import scenario_tables  # the index has no use for matplotlib

    return render(
        "report.html",
        figures,
        results=results,
        study=results.study,
        findings=findings,
        outlook=results.outlook,
        outcomes=results.scenarios,
        tables=results.scenarios and scenario_tables(results.scenarios),
        **{key: results.summary[key] for key in ("data", "fit", "posterior", "identifiability")},
        truth=results.summary.get("recovery", {}).get("truth"),
    )


def forecast_page(study: "Study", outlook: "Outlook", chart: bytes, credit: str) -> str:
    return render("forecast.html", {"forecast": chart}, study=study, outlook=outlook, credit=credit)


def index_card(results: "Results", findings: "Findings") -> dict[str, Any]:
    """What an index, or a notebook, says of one study."""
    estimates = results.summary["posterior"]["parameters"]
    numbers_shown = results.study.model.reproduction_numbers if results.converged else ()
    shows_rt = results.converged and results.has_rt and results.study.variations
    return {
        "study": results.study.name,
        "title": results.study.title,
        "origin": results.summary["data"]["origin"],
        "credit": results.summary["data"]["credit"],
        "weight": findings.weight.name.lower(),
        "headline": findings.headline,
        "doubts": [f"{each.claim} {each.evidence}" for each in findings.doubts],
        "posterior_sha256": results.summary["posterior"]["sha256"],
        "converged": results.converged,
        "rt": results.summary["rt"] if shows_rt else None,
        "reproduction_numbers": {
            name: estimates[name] | {"verdict": results.summary["identifiability"][name]}
            for name in numbers_shown
        },
    }


def notebook_view(result: object) -> str:
    from epifit.report.scenarios import scenario_tables

    template = f"notebook/{type(result).__name__.lower()}.html"
    return render(template, it=result, scenario_tables=scenario_tables)


def archive_page(study: str, releases: Mapping[str, Mapping[str, Any]]) -> str:
    return render("archive.html", study=study, releases=releases)


def index_page(cards: Sequence[Mapping[str, Any]], audited: bool) -> str:
    return render("index.html", cards=cards, audited=audited)
