"""Files for other tools: the results of a PEtab problem, and exported models and studies."""

import logging
from pathlib import Path

import pandas as pd

from epifit.core.document import as_yaml
from epifit.core.errors import EpifitError
from epifit.core.files import write_folder, write_record, write_text
from epifit.diagnostics.petab import PetabResults
from epifit.model import load_model
from epifit.model.loading import model_document
from epifit.model.sbml import SUFFIXES
from epifit.model.sbml.writing import Writer
from epifit.project.fits import write_samples
from epifit.project.stages.ingest import current_reports
from epifit.project.studies import load_study
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import CONNECT
from epifit.target.petab.export import problem_files, require_expressible
from epifit.target.petab.tables import as_frame

_log = logging.getLogger(__name__)


def save_results(results: PetabResults, folder: Path) -> None:
    """Write the tables, figures and page of a fitted PEtab problem to a `folder`."""
    from epifit.report.figures.petab import petab_images
    from epifit.report.pages import render

    problem, images = results.problem, petab_images(results)
    simulations = as_frame(problem.tables.measurements).assign(
        measurement=results.predicted.means[0]
    )
    _write_tsv(folder / "simulated.tsv", simulations.rename(columns={"measurement": "simulation"}))
    parameters = as_frame([*problem.tables.parameters.values()])
    for unknown, value in zip(problem.unknowns, results.values[0].tolist(), strict=True):
        parameters.loc[parameters["parameterId"] == unknown.name, "nominalValue"] = repr(value)
    _write_tsv(folder / "fitted-parameters.tsv", parameters)
    write_folder(folder, {"estimates": results.estimates, "curves": results.curves}, ".csv")
    write_folder(folder, {name: images.get(name) for name in ("fit", "starts")}, ".png")
    if results.sampled:
        write_samples(results.sampled, folder / "posterior.nc")
    else:
        (folder / "posterior.nc").unlink(missing_ok=True)
    write_record(folder / "petab.json", results.as_record())
    write_text(folder / "petab.html", render("pages/petab.html", images, results=results))
    _log.info("The page, with its figures, is %s", folder / "petab.html")


def export(source: str, out: Path) -> None:
    """Write the model or study `source` in another format, which the ending of `out` chooses.

    An SBML ending gives SBML, `.yaml` gives a model file, and a folder gives a PEtab problem.
    """
    if out.suffix.lower() in SUFFIXES:
        files = {out: Writer(load_model(source)).text()}
    elif out.suffix.lower() in (".yaml", ".yml"):
        files = {out: _as_model_file(source)}
    else:
        study = load_study(source)
        require_expressible(study)
        reports = current_reports(study, refresh=False)
        if not reports:
            raise EpifitError(f"{study.name} has no real data to export. {CONNECT}")
        files = {out / name: text for name, text in problem_files(select(study, reports)).items()}
    for path in filter(Path.exists, files):
        raise EpifitError(f"{path} exists already. Remove it, or choose another --out.")
    for path, text in files.items():
        write_text(path, text)
    _log.info("Wrote %s", path)


def _as_model_file(source: str) -> str:
    if Path(source).suffix.lower() not in SUFFIXES:
        raise EpifitError(
            f"only an SBML file is exported to YAML, and '{source}' is not SBML. For SBML, end "
            "--out in .xml. For PEtab, name a folder."
        )
    return as_yaml(model_document(Path(source)).content)


def _write_tsv(path: Path, table: pd.DataFrame) -> None:
    """Write a table with tabs. Text that a spreadsheet would run as a formula gets an
    apostrophe.
    """
    inert = table.replace(r"^([=@]|[+-].*[^\w.;+-].*)", r"'\1", regex=True)
    write_text(path, inert.to_csv(sep="\t", index=False, lineterminator="\n"))
