"""Ingesting one country from a constructed catalog file, beside pandas.read_csv of its columns.

Each is timed in a process of its own, after its imports, and the best of three runs counts.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd

from epifit import load_study
from epifit.core.settings import Settings
from epifit.data.publishers.snapshots import SnapshotStore
from epifit.project.layout import RAW, Layout
from epifit.project.stages import ingest
from epifit.project.stages.ingest import current_reports

MEGABYTES, OTHER_COLUMNS = 150, 55


STORE = SnapshotStore(RAW / "owid")


def write_catalog(path: Path, megabytes: int) -> None:
    """With 61 columns and five years of days, as OWID's has, and as many places as that takes."""
    rng, dates = np.random.default_rng(0), pd.date_range("2020-01-01", "2024-12-31")
    totals = {name: rng.poisson(500, len(dates)).cumsum() for name in ("cases", "vaccinations")}
    others = rng.lognormal(3, 2, (len(dates), OTHER_COLUMNS)).round(3)
    table = pd.DataFrame(np.where(rng.random(others.shape) < 0.5, np.nan, others))
    table = pd.DataFrame(totals).add_prefix("total_").join(table.add_prefix("other"))
    table.insert(0, "date", dates)
    table.insert(0, "country", "@")
    header, _, rows = (
        table.assign(code="", population=115_000_000).to_csv(index=False).partition("\n")
    )
    with path.open("w") as file:
        file.write(f"{header}\n")
        while file.tell() < megabytes * 1e6:
            file.write(rows.replace("@", f"P{file.tell()}"))
        file.write(rows.replace("@", "Ethiopia"))


def by_epifit() -> Callable[[], object]:
    study = load_study("ethiopia")
    return lambda: ingest.run(
        study, Layout.of("ethiopia"), Settings(), current_reports(study, refresh=False)
    )


def by_pandas() -> Callable[[], object]:
    columns = {"country", "date", *load_study("ethiopia").columns}
    return lambda: pd.read_csv(next(STORE.folder.glob("*.csv")), usecols=columns.__contains__)


def measured(prepare: Callable[[], Callable[[], object]]) -> tuple[float, float]:
    """Seconds, and the peak of memory in MB."""
    work, start = prepare(), time.perf_counter()
    work()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    for megabytes in (MEGABYTES, 10 * MEGABYTES):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            write_catalog(Path("compact.csv"), megabytes)
            STORE.add("compact.csv", "constructed", lambda *_: None)
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                runs = np.array(pool.map(measured, [by_epifit, by_pandas] * 3, chunksize=1))
        (ours, memory), (theirs, their_memory) = runs.reshape(3, 2, 2).min(axis=0)
        print(
            f"{megabytes:,} MB: {ours / theirs:.2f} times the time of pandas.read_csv "
            f"({ours:.2f} s against {theirs:.2f} s), in {memory:.0f} MB against {their_memory:.0f}"
        )


if __name__ == "__main__":
    main()
