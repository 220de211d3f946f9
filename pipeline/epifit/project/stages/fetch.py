"""The stage `fetch`: it checks every study, and brings the downloaded snapshots up to date.

DVC runs this stage first and every time, so a mistake in any study stops it before anything is
redone.
"""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from epifit.audit.schema import load_paper, paper_files
from epifit.core.files import digest_of, sha256_of, write_record, write_text
from epifit.core.settings import Settings
from epifit.data.publishers import WORLDWIDE
from epifit.data.series import Snapshot
from epifit.model.loading import find_model
from epifit.predict.forecast.forecasters import check_method
from epifit.project.fingerprints import READERS, code_digest
from epifit.project.layout import FINGERPRINTS, RAW
from epifit.project.migrations import single_fingerprint
from epifit.project.stages.ingest import allow_simulation
from epifit.project.stages.sequence import AFTER_INGEST, ALL_STAGES
from epifit.project.studies import shipped_study
from epifit.study import Study
from epifit.target.dataset.own_file import earlier_versions
from epifit.target.dataset.selection import select
from epifit.target.dataset.sources import Sources

_log = logging.getLogger(__name__)


def run(studies: Sequence[Study], settings: Settings, accept_less: bool = False) -> None:
    """Download the data of the `studies`, and write the fingerprints on which later stages depend.

    With `accept_less`, a download that holds much less than the one before is accepted.
    """
    # DVC warns of an empty folder at every stage, and a study of a file downloads nothing.
    write_text(RAW / "README.txt", "Downloads, kept as they came by 'epifit fetch'.\n")
    sources = Sources(studies, RAW.joinpath).refreshed(accept_less=accept_less)
    snapshots = {name: publisher.store.latest() for name, publisher in sources.publishers.items()}
    for name, snapshot in snapshots.items():
        if snapshot:
            day = snapshot.retrieved[:10]
            _log.info("%s snapshot %s, retrieved on %s", name.upper(), snapshot.file, day)
    for study in studies:
        check_method(study)
        if reports := sources.reports(study):
            select(study, reports)  # a window can only be checked against the data
        else:
            allow_simulation(study, settings)
    for study in studies:
        _write_fingerprints(study)
    # No study can have a dot in its name.
    audit = _audit_inputs(settings.papers, snapshots.get(WORLDWIDE))
    write_record(FINGERPRINTS / "all.papers.json", {"code": code_digest("reproduce"), **audit})
    write_record(FINGERPRINTS / "all.index.json", {"code": code_digest("index")})


def _write_fingerprints(study: Study) -> None:
    """Write the digests through which DVC sees the code, and the files that a study names."""
    declared = {"study": digest_of(study.text), "model": digest_of(study.model.text)}
    further = [*earlier_versions(study), *([study.surveys.path] if study.surveys else [])]
    data = {
        "data_file": study.data_file and study.data_file.sha256,
        "further_files": digest_of(*map(sha256_of, further)),
    }
    folder = FINGERPRINTS / study.name
    write_record(folder / "ingest.json", declared | data | {"code": code_digest("ingest")})
    for stage in AFTER_INGEST:
        code = code_digest(stage, without=READERS)
        write_record(folder / f"{stage}.json", declared | {"code": code})
    if path := single_fingerprint(study.name, FINGERPRINTS):
        write_record(path, declared | data | {"code": code_digest(*ALL_STAGES)})


def _audit_inputs(models: Sequence[str], snapshot: Snapshot | None) -> dict[str, Any]:
    refitted = [shipped_study(paper.study) for paper in map(load_paper, models) if paper.study]
    files = [
        *refitted,
        *(paper_files()[m] for m in models),
        *(find_model(m, Path()) for m in models),
    ]
    data = snapshot.sha256 if snapshot and refitted else None
    return {"files": [sha256_of(path) for path in files], "data": data}
