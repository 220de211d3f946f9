"""A batch: one study, run in full at each of many locations, with an overview of them all.

A location whose results are up to date is not run again.
"""

import logging
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.files import read_record, write_bytes, write_record, write_table, write_text
from epifit.core.settings import Settings
from epifit.data.cells import folded
from epifit.predict.forecast.forecasts import Forecast, model_output
from epifit.project.batch.executor import Executor
from epifit.project.batch.jobs import Crash
from epifit.project.batch.locations import Location, Locations
from epifit.project.fingerprints import code_digest
from epifit.project.layout import Layout
from epifit.project.publishing import finish_replacing, replacing_results
from epifit.project.stages import ingest
from epifit.project.stages.sequence import AFTER_INGEST, ALL_STAGES, run_stages
from epifit.report.pages import render
from epifit.study.variants import slug_of

# The columns of `locations.csv`.

COLUMNS = [
    "location", "state", "reason", "verdict", "headline", "start", "end", "rt", "rt_q025",
    "rt_q975", "worst_r2_per_period", "worst_coverage95", "max_rhat", "min_ess", "report",
]  # fmt: skip
_VERDICTS = {
    "sound": "every check passed",
    "caution": "read the cautions",
    "serious": "do not plan with it",
    "disqualifying": "do not use",
}
_REMEDY = "Delete its folder, and run the same command again."


class State(StrEnum):
    """How far a location's run has come."""

    CONVERGED = "converged"
    NOT_CONVERGED = "not converged"
    FAILED = "failed"
    NOT_RUN = "not run yet"


def row_of(location: str, state: State, reason: str = "") -> dict[str, Any]:
    """Return a row of the table of all locations, for a `location` that has no results."""
    blank = dict.fromkeys([*COLUMNS, "weight", "last_rt"])
    return blank | {"forecasts": [], "location": location, "state": state.value, "reason": reason}


def fitted_row(location: str, layout: Layout) -> dict[str, Any]:
    """Return a row of the table of all locations, for a `location` whose results are in the files
    of `layout`.
    """
    summary, card, forecast = (
        read_record(path, _REMEDY) for path in (layout.summary, layout.card, layout.forecast)
    )
    posterior, rt = summary["posterior"], card["rt"] or {}
    state = State.CONVERGED if posterior["converged"] else State.NOT_CONVERGED
    fits = [r2 for r2 in summary["fit"]["r2_per_period"].values() if r2 is not None]
    return row_of(location, state, "; ".join(posterior["shortfalls"])) | {
        "weight": card["weight"],
        "verdict": _VERDICTS[card["weight"]],
        "headline": card["headline"],
        "start": summary["data"]["window"][0],
        "end": summary["data"]["window"][1],
        "last_rt": rt,
        "rt": rt.get("median"),
        "rt_q025": rt.get("q025"),
        "rt_q975": rt.get("q975"),
        "worst_r2_per_period": min(fits, default=None),
        "worst_coverage95": min(posterior["coverage95"].values()),
        "max_rhat": posterior["max_rhat"],
        "min_ess": posterior["min_ess"],
        "report": f"{layout.folder.name}/{layout.report.name}",
        "forecasts": [
            Forecast.from_record(series["forecast"]) for series in forecast["series"].values()
        ],
    }


def write_overview(out: Path, locations: Locations, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write `index.html`, `locations.csv` and `forecasts.csv` to the folder `out`."""
    rows = sorted(rows, key=lambda row: folded(row["location"]))
    write_table(out / "locations.csv", pd.DataFrame(rows, columns=COLUMNS))
    write_table(
        out / "forecasts.csv", model_output(forecast for r in rows for forecast in r["forecasts"])
    )
    credits = dict.fromkeys(location.reports.credit for location in locations.found)
    page = render(
        "pages/locations.html",
        study=locations.study,
        rows=rows,
        credits=credits,
        verdicts=_VERDICTS,
    )
    write_text(out / "index.html", page)


OUTCOME = "outcome.json"

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The job that runs all the stages of a study at one location."""

    location: Location
    settings: Settings

    def __call__(self) -> dict[str, bytes] | str:
        """Return the content of each file of the results by its path, or the reason for failure."""
        study = self.location.study
        with TemporaryDirectory() as scratch:
            folder = Path(scratch)
            layout = Layout.of(study.name, folder)
            try:
                ingest.run(study, layout, self.settings, self.location.reports)
                run_stages(study, layout, AFTER_INGEST, self.settings)
            except EpifitError as error:
                return str(error)
            files = sorted(path for path in folder.rglob("*") if path.is_file())
            return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def calibrate(locations: Locations, out: Path, settings: Settings, executor: Executor) -> bool:
    """Run each location that is not up to date, in a folder of its own within `out`.

    Return whether every location has a result, converged or not.
    """
    began = time.monotonic()
    folders = [_Folder(location, out, settings) for location in locations.found]
    due = [folder for folder in folders if not folder.is_current()]
    if len(due) < len(folders):
        _log.info("%d of %d locations are done already.", len(folders) - len(due), len(folders))
    rows = {name: row_of(name, State.FAILED, reason) for name, reason in locations.unusable.items()}
    for folder in folders:
        name = folder.location.name
        rows[name] = row_of(name, State.NOT_RUN) if folder in due else folder.row()
    jobs = [Calibration(folder.location, settings) for folder in due]
    out.mkdir(parents=True, exist_ok=True)  # an unusable folder should be found before the work
    try:
        for count, (index, result) in enumerate(executor.run("Calibrating", jobs), start=1):
            folder, name = due[index], due[index].location.name
            if isinstance(result, Crash):
                rows[name] = row_of(name, State.FAILED, result.reason)
            else:
                folder.store(result)
                rows[name] = folder.row()
            outcome = ": ".join(filter(None, (rows[name]["state"], rows[name]["reason"])))
            _log.info("%s (%d of %d): %s", name, count, len(jobs), outcome)
    finally:
        write_overview(out, locations, list(rows.values()))
    states = Counter(row["state"] for row in rows.values())
    tally = ", ".join(f"{states[state]} {state}" for state in State if states[state])
    _log.info("In %.0f s: %s. See %s", time.monotonic() - began, tally, out / "index.html")
    return not states[State.FAILED]


class _Folder:
    """The folder of one location. Its `outcome.json` says which files it holds, and their
    inputs.
    """

    def __init__(self, location: Location, out: Path, settings: Settings) -> None:
        self.location, self._path = location, out / slug_of(location.name)
        self._layout = Layout.of(location.study.name, self._path)
        finish_replacing(self._layout)
        self._inputs = location.fingerprint(settings, code_digest(*ALL_STAGES))

    def is_current(self) -> bool:
        outcome = self._outcome()
        return outcome["inputs"] == self._inputs and all(
            (self._path / name).is_file() for name in outcome["files"]
        )

    def store(self, result: dict[str, bytes] | str) -> None:
        files, failure = ({}, result) if isinstance(result, str) else (result, None)
        present = {path.relative_to(self._path).as_posix() for path in self._path.rglob("*")}
        earlier = present.intersection(self._outcome()["files"])
        with replacing_results(self._layout, earlier) as draft:
            for path in list(draft.folder.rglob("*")):
                if path.relative_to(draft.folder).as_posix() in earlier:
                    path.unlink()
            for name, content in files.items():
                write_bytes(draft.folder / name, content)
            outcome = {"inputs": self._inputs, "failure": failure, "files": list(files)}
            write_record(draft.folder / OUTCOME, outcome)

    def row(self) -> dict[str, Any]:
        if failure := self._outcome()["failure"]:
            return row_of(self.location.name, State.FAILED, failure)
        return fitted_row(self.location.name, self._layout)

    def _outcome(self) -> dict[str, Any]:
        with suppress(EpifitError):
            return read_record(self._path / OUTCOME, "")
        return {"inputs": None, "failure": None, "files": []}
