"""Check every study, then bring the raw snapshots up to date.

DVC runs this first and every time, so a mistake in any study stops it before anything is redone.
"""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from epifit.audit.schema import load_paper, paper_files
from epifit.files import code_digest, sha256_of, write_record, write_text
from epifit.model.loading import find_model
from epifit.settings import Settings
from epifit.sources import owid
from epifit.sources.snapshots import Snapshot
from epifit.stages.acquire import (
    STORES,
    allow_simulation,
    excerpt_for,
    needs_owid,
    refresh_dghs,
    reports_from,
)
from epifit.stages.layout import AUDIT_FINGERPRINT, FINGERPRINTS, RAW
from epifit.study import Study
from epifit.study.loading import shipped_study
from epifit.study.selection import select_series

_log = logging.getLogger(__name__)


def run(studies: Sequence[Study], settings: Settings, accept_less: bool = False) -> None:
    # DVC warns of an empty folder at every stage, and a study of a file downloads nothing.
    write_text(RAW / "README.txt", "Downloads, kept as they came by 'epifit fetch'.\n")
    refresh_dghs(studies, STORES, accept_less)
    snapshot = owid.refresh(STORES.owid, accept_less) if any(map(needs_owid, studies)) else None
    if snapshot:
        _log.info("OWID snapshot %s, retrieved on %s", snapshot.file, snapshot.retrieved[:10])
    excerpt = excerpt_for(studies, snapshot)
    for study in studies:
        if reports := reports_from(study, excerpt):
            select_series(study, reports)  # a window can only be checked against the data
        else:
            allow_simulation(study, settings)
    code = code_digest()
    for study in studies:
        # Only the study file knows its model and data files, so DVC sees them through this.
        fingerprint = {
            "model": sha256_of(study.model.path),
            "data_file": sha256_of(study.data_file) if study.data_file else None,
            "code": code,
        }
        write_record(FINGERPRINTS / f"{study.name}.json", fingerprint)
    write_record(AUDIT_FINGERPRINT, {"code": code, **_audit_inputs(settings.papers, snapshot)})


def _audit_inputs(models: Sequence[str], snapshot: Snapshot | None) -> dict[str, Any]:
    refitted = [shipped_study(paper.study) for paper in map(load_paper, models) if paper.study]
    files = [
        *refitted,
        *(paper_files()[m] for m in models),
        *(find_model(m, Path()) for m in models),
    ]
    data = snapshot.sha256 if snapshot and refitted else None
    return {"files": [sha256_of(path) for path in files], "data": data}
