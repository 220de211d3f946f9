"""The stage `reproduce`: it audits the papers' printed results, and writes the audit's page."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from epifit.audit.review import Review, findings_table, review
from epifit.audit.schema import load_paper, paper_files
from epifit.core.errors import EpifitError
from epifit.core.files import write_folder, write_record, write_table, write_text
from epifit.core.parallel import run_parallel
from epifit.core.settings import FitSettings
from epifit.data.publishers import WORLDWIDE
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.fitting import fit_dataset
from epifit.project.layout import RAW
from epifit.project.studies import load_study, shipped_study
from epifit.report.pages import render
from epifit.target.dataset import Dataset
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import Sources

REFIT = FitSettings(starts=2)  # the published values, and one other

_log = logging.getLogger(__name__)


def review_papers(models: Iterable[str] | None, seed: int, experiments: bool) -> list[Review]:
    """Return the audit of the paper of each of the `models`, or of all papers if that is None.

    With `experiments`, the papers' simulation experiments are run too.
    """
    jobs = []
    for name in paper_files() if models is None else models:
        paper = load_paper(name)
        refit = partial(_refit, _dataset(paper.study) if paper.study else None, seed)
        jobs.append(partial(review, name, paper, refit, seed, experiments))
    return run_parallel(jobs)


def as_record(reviews: Sequence[Review]) -> dict[str, Any]:
    """Return the findings of the `reviews`, as they are stored in JSON."""
    return {"results": [asdict(finding) for paper in reviews for finding in paper.findings]}


def save(reviews: Sequence[Review], folder: Path) -> None:
    """Write the page, the figures and the tables of the `reviews` to a `folder`."""
    from epifit.report.figures.plots import as_images

    drawn: dict[str, tuple[object, str]] = {}
    for paper in reviews:
        name = paper.model.name
        drawn[f"{name}-flows"] = paper.model, name
        for number, rerun in enumerate(paper.reruns, start=1):
            drawn[f"{name}-{number}"] = rerun.result, f"{name}: {rerun.experiment.title}"
    images = as_images(drawn)
    write_folder(folder / "figures", images, ".png")
    write_table(
        folder / "results.csv", findings_table(reviews).drop(columns=["printed_text", "evidence"])
    )
    write_record(folder / "results.json", as_record(reviews))
    write_text(folder / "index.html", render("pages/audit.html", images, reviews=reviews))
    if reviews:
        _log.info("The audit, with the papers' experiments, is in %s", folder / "index.html")


def _dataset(name: str) -> Dataset | None:
    study = load_study(shipped_study(name))
    as_fingerprinted = study.data.model_copy(update={"source": WORLDWIDE})
    study = replace(study, data=as_fingerprinted)
    try:
        reports = Sources([study], RAW.joinpath).refreshed(always=False).reports(study)
        return select(study, reports) if reports else None
    except EpifitError as error:  # the rest of the audit needs no data
        _log.warning("%s cannot be refitted: %s", name, error)
        return None


def _refit(dataset: Dataset | None, seed: int) -> Fit | None:
    return fit_dataset(dataset, REFIT, seed) if dataset else None
