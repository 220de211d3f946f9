"""The jobs that people wait for, each timed beside a reference in the same run.

    python benchmarks/jobs.py [JOB]...

The reference is commit 24f86e8, or a like job of this epifit. `countries` needs OWID's series of
early 2022 in EPIFIT_MIRROR, and takes every sixteenth country.
"""

import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import replay
from diseases import outbreak
from pipeline import ROOT, cold, release

sys.path.append(str(ROOT / "tests/support"))
import groups
from builders import write

Variables = dict[str, str]


def timed(variables: Variables, *commands: str, may_fail: bool = False) -> float:
    began = time.perf_counter()
    for command in commands:
        program = [sys.executable, "-m", "epifit", *command.split()]
        done = subprocess.run(program, env=variables, capture_output=True, text=True)
        if done.returncode and not may_fail:
            raise SystemExit(done.stdout + done.stderr)
    return time.perf_counter() - began


def one_series(now: Variables, then: Variables) -> list[float]:
    """It comes first, while nothing is compiled."""
    outbreak("dengue", seed=1)[0].to_csv("cases.csv")
    new = "new dengue --data cases.csv --population 50000000 --out"
    return [timed(own, f"{new} {n}.yaml", f"run {n}.yaml") for n, own in enumerate([now, then])]


def measles(now: Variables, _: Variables) -> list[float]:
    """About 3,300 cases among 20,000 people, against the same counts among 20 million."""
    means = 3300 * np.diff(1 / (1 + np.exp(-(np.arange(27) - 16) / 2.9)))
    weeks = pd.date_range("2024-01-06", periods=26, freq="7D", name="date")
    pd.Series(np.random.default_rng(1).poisson(means), weeks, name="cases").to_csv("cases.csv")
    new = "new measles --data cases.csv --population"
    return [timed(now, f"{new} {n} --out {n}.yaml", f"run {n}.yaml") for n in (20_000, 20_000_000)]


def next_week(now: Variables, _: Variables) -> list[float]:
    """The scheduled job of the second week, against that of the first."""
    seconds, counts = [], replay.admissions()
    for day in ("2025-10-18", "2025-10-25"):
        Path("heoc_dengue_v1.php").write_bytes(replay.chart_page(counts[:day]))
        mirror = {"EPIFIT_MIRROR": str(Path.cwd())}
        seconds.append(timed(now | mirror, f"recalibrate bangladesh-dengue --today {day}"))
    return seconds[::-1]


def stochastic(now: Variables, then: Variables) -> list[float]:
    """Three outbreaks among 500 people, after one that compiles."""
    write("params.yaml", "sample: {ensembles: 2, walkers: 32}\nfit: {mode_starts: 2}\n")
    groups.write_outbreaks(4, 500)
    studies = [write(f"{n}.yaml", groups.OUTBREAK, ("run0", f"run{n}")) for n in range(4)]
    first, *rest = (f"run {study} --until sample" for study in studies)
    return [(timed(own, first), timed(own, *rest))[1] for own in (now, then)]


def many_groups(now: Variables, _: Variables) -> list[float]:
    """`analyse` of 40 groups that all mix, against 4."""
    seconds = []
    for count in (40, 4):
        groups.write_ages(count)
        seconds.append(timed(now, f"analyse {write('ages.yaml', groups.AGES)}"))
    return seconds


def countries(now: Variables, then: Variables) -> list[float]:
    names = pd.read_csv(Path(now["EPIFIT_MIRROR"], "compact.csv"), usecols=["country"])["country"]
    places = [f"--location={name}" for name in names.unique() if " " not in name][::16]
    seconds = []
    for folder, own in (("now", now), ("then", then)):
        command = f"run ethiopia {' '.join(places)} --out {folder}"
        seconds.append(timed(own, command, may_fail=True))
        table = pd.read_csv(f"{folder}/locations.csv")
        print(folder, table.value_counts(["state", "verdict"], dropna=False).to_dict())
    return seconds


JOBS = one_series, measles, next_week, stochastic, many_groups, countries

if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        old = Path(scratch, "release")
        both = cold(Path(scratch)), cold(old) | release(old)
        for job in (job for job in JOBS if job.__name__ in (sys.argv[1:] or [job.__name__])):
            with TemporaryDirectory() as folder, chdir(folder):
                ours, theirs = job(*both)
            print(
                f"{job.__name__}: {ours:.0f} s, {ours / theirs:.2f} of {theirs:.0f} s", flush=True
            )
