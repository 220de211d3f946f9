"""The work of `epifit new`: a study of a disease for a user's own data, checked and written."""

import logging
import os
from dataclasses import replace
from pathlib import Path

from epifit.core.document import Document
from epifit.core.errors import EpifitError
from epifit.core.files import write_text
from epifit.data.hints import Hints, setting
from epifit.data.reading import DataFile, DataTable, Versions
from epifit.delays.reading import two_dates_found
from epifit.diseases.drafting import draft_study, find_cases, load_disease
from epifit.diseases.hospital import ADMISSIONS, BEDS, kind_of
from epifit.project.studies import Variant, load_study
from epifit.study import Study
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select

_log = logging.getLogger(__name__)


def new_study(
    disease: str,
    file: DataFile,
    population: float,
    hints: Hints,
    out: Path | None,
    generation: float | None = None,
    capacity: int | None = None,
) -> Study:
    """Return a new study, after checking that it can be fitted to the data.

    Args:
        disease: The name of the disease.
        file: The user's data.
        population: The number of people among whom the cases occurred.
        hints: How to read the data.
        out: Where to write the study's file, if anywhere.
        generation: The mean generation time in days, in place of the disease's own.
        capacity: The number of beds, if the brief is to give the chance of passing it.
    """
    defaults = load_disease(disease, generation)
    if not (100 <= population <= 1e11 and population % 1 == 0):
        raise EpifitError(
            f"the population is {population:g}. Give a whole number from 100, as in 171000000."
        )
    require_new(out, file)
    found = hints if isinstance(file, Versions) else file.with_two_dates(hints)
    cases = find_cases(file, found, disease)
    for note in (*two_dates_found(hints, found), *cases.reports.notes):
        _log.warning("%s: %s", file.path, note)
    if capacity is not None and not (capacity >= 1 and BEDS in (cases.column, *cases.hospital)):
        raise EpifitError(
            f"a capacity must be 1 or more, and needs the beds occupied in {file.path}. "
            f"{setting('columns', f'{BEDS}=HEADING')}"
        )
    for name, values in cases.reports.table.items():
        if name not in cases.hints.get("columns", {}) and kind_of(str(name), values) == "unclear":
            both = f"'{ADMISSIONS}={name}'", f"'{BEDS}={name}'"
            _log.warning(
                "%s: '%s' is not fitted, because it could be admissions or beds. %s",
                *(file.path, name, setting("columns", *both)),
            )
    total = cases.counts[cases.start() :].sum()
    if total > population / 2:
        raise EpifitError(
            f"{file.path} has {total:,.0f} cases among {population:,.0f} people. Check "
            "--population, and that the file does not hold running totals."
        )
    try:
        text = draft_study(disease, defaults, cases, int(population), None, capacity)
        study = Variant(data=file).load(Document.of_text(text, Path("study")))
        window = select(study, own_reports(study)).study.window
    except EpifitError as error:
        problem = str(error).partition("): ")[2] or error
        raise EpifitError(f"{file.path} cannot be fitted: {problem}") from None
    _log.info(
        "%s fits '%s' by %s, from %s to %s.",
        out or disease,
        cases.heading,
        cases.every,
        *window.limits,
    )
    for kind, series in cases.hospital.items():
        _log.info("It also fits '%s', as %s.", series.column, kind)
    if out is None:
        return replace(study, name=disease)
    path = Path(os.path.relpath(file.path.resolve(), out.resolve().parent)).as_posix()
    write_text(out, draft_study(disease, defaults, cases, int(population), path, capacity))
    return load_study(out)


def require_new(out: Path | None, *files: DataFile) -> None:
    """Raise an error if a study of these `files` cannot be written to `out`."""
    if out and any(isinstance(file, DataTable) for file in files):
        raise EpifitError(
            "a study file needs its data in a file. Save the table, and pass its path."
        )
    if out and out.exists():
        raise EpifitError(f"{out} exists, and would be lost. Give another name with --out.")
