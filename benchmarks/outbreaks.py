"""How often the 95% interval of R0 holds the true 2, in small outbreaks that chance has shaped.

    python benchmarks/outbreaks.py [PEOPLE [COUNT [FILE]]]

By default it simulates 40 outbreaks among 500 people. A file has them in the columns run0, run1...
"""

import shutil
import sys
import time
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import epifit

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
import groups
from builders import write


def main(people: str = "500", count: str = "40", file: Path | None = None) -> None:
    write("params.yaml", "sample: {ensembles: 2, walkers: 32}\nfit: {mode_starts: 2}\n")
    if file:
        shutil.copy(file, "outbreaks.csv")
    else:
        groups.write_outbreaks(int(count), int(people))
    for process in ("stochastic", "deterministic"):
        rows = []
        for run in range(int(count)):
            edits = ("run0", f"run{run}"), ("N: 500", f"N: {people}"), ("stochastic", process)
            began, study = time.perf_counter(), write("study.yaml", groups.OUTBREAK, *edits)
            posterior = epifit.sample(epifit.fit(epifit.load_study(study)))
            ends = np.quantile(posterior.by_name["R0"], [0.025, 0.975])
            rows.append([*ends, posterior.converged, time.perf_counter() - began])
            print(run, np.round(rows[-1], 2), posterior.steps, posterior.particles, file=sys.stderr)
        low, high, converged, seconds = np.transpose(rows)
        print(
            f"{process}: {((low < 2) & (high > 2)).sum()} of {count} hold it, "
            f"{converged.sum():.0f} converge, mean width {np.mean(high - low):.2f}, "
            f"median {np.median(seconds):.0f} s, longest {seconds.max():.0f} s"
        )


if __name__ == "__main__":
    given = [Path(each).resolve() for each in sys.argv[3:]]
    with TemporaryDirectory() as scratch, chdir(scratch):
        main(*sys.argv[1:3], *given)
