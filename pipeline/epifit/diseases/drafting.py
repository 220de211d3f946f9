"""From a disease's defaults and a user's file to the text of a study."""

import json
import logging
import os
from pathlib import Path

import jinja2

from epifit.core.document import Document, Section
from epifit.core.errors import EpifitError, suggest
from epifit.core.files import replacing
from epifit.data.hints import Hints
from epifit.data.reading import DataFile
from epifit.dataset.selection import select
from epifit.diseases.series import Cases, find_cases
from epifit.study import load_study
from epifit.study.priors import Prior
from epifit.study.schema import UncertainEntry

HERE = Path(__file__).parent
KNOTS_EVERY = {"day": 7, "week": 14, "month": 30}  # days
SHORT = 84  # days, up to which a window has a knot each week

_log = logging.getLogger(__name__)
_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(HERE),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_templates.filters["quoted"] = lambda value: json.dumps(value, ensure_ascii=False)


class Disease(Section):
    title: str
    note: str
    reported: str  # the prior of the share that is reported
    forecast: str  # its keys, which follow the length of a generation
    uncertain: dict[str, UncertainEntry]


def load_disease(name: str) -> Disease:
    known = {path.stem: path for path in sorted(HERE.glob("defaults/*.yaml"))}
    if name not in known:
        raise EpifitError(f"there is no disease '{name}'. {suggest(name, known)}")
    return Document.read(known[name]).parse(Disease)


def write_study(name: str, data: Path, population: int, hints: Hints, out: Path) -> None:
    """Only once it has been loaded, and has found its series in the file."""
    disease = load_disease(name)
    if out.exists():
        raise EpifitError(f"{out} exists, and would be lost. Give another name with --out.")
    cases = find_cases(DataFile(data), hints, name)
    for note in cases.reports.notes:
        _log.warning("%s: %s", data, note)
    if (total := cases.counts[cases.start() :].sum()) > population / 2:
        raise EpifitError(
            f"{data} has {total:,.0f} cases among {population:,} people. Check --population, and "
            "that the file does not hold running totals."
        )
    path = Path(os.path.relpath(data.resolve(), out.resolve().parent)).as_posix()
    with replacing(out) as draft:
        draft.write_text(_text(name, disease, cases, population, path), encoding="utf-8")
        try:
            study = load_study(draft)
            window = select(study, study.own_reports()).study.window
        except EpifitError as error:
            problem = str(error).partition("): ")[2] or error
            raise EpifitError(f"{data} cannot be fitted: {problem}") from None
    column = cases.hints.get("columns", {}).get(cases.column, cases.column)
    _log.info("%s fits '%s' by %s, from %s to %s.", out, column, cases.every, *window.limits)


def _text(name: str, disease: Disease, cases: Cases, population: int, path: str) -> str:
    start, end = cases.start(), cases.values.index[-1]
    days, counts = (end - start).days, cases.counts[start:].iloc[1:]
    early = counts[: counts.index[min(2, len(counts) - 1)]]
    # It starts with few enough infections to leave most people susceptible.
    share = max(Prior.unbounded(disease.reported).median, 4 * counts.sum() / population)
    place = cases.reports.location
    return _templates.get_template("study.yaml.jinja").render(
        name=name,
        disease=disease,
        title=disease.title + f" in {place}" * bool(place),
        population=population,
        data={"path": path, **cases.hints},
        cases=cases,
        start=start.date(),
        reported=f"{min(share, 0.9):.2g}",
        first_cases=f"{max(early.sum(), 0.5) / max((early.index[-1] - start).days, 1):.2g}",
        most_cases=max(population // 100, 10),
        delay=f"{Prior.unbounded(disease.uncertain['delay'].prior).median:.3g}",
        knots_every=7 if days <= SHORT and cases.every != "month" else KNOTS_EVERY[cases.every],
    )
