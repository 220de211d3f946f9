"""Small models, studies and data files. All the data here are constructed."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from epifit import load_model, load_study
from epifit.cli import main
from epifit.core.settings import FitSettings, SampleSettings
from epifit.data.publishers.owid import Owid
from epifit.data.publishers.publisher import DataEntry
from epifit.target.synthetic import with_nominal_dates

ROOT = Path(__file__).parents[2]
CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []
FEW_STARTS = FitSettings(starts=3, mode_starts=1)
FEW_WALKERS = SampleSettings(ensembles=2, walkers=64)
QUICK_PARAMS = "fit: {starts: 3, mode_starts: 1}\nsample: {ensembles: 2, walkers: 64}\n"
TRUE_BETA, TRUE_GAMMA = 0.45, 0.2

CATALOG = b"country,date,total_cases\nNorthland,2021-01-01,1\n"

MODEL = """\
format: 1
time_unit: day
compartments:
  S: {initial: N - I}
  I: {initial: 10, infected: true}
  R: {}
parameters:
  beta: {value: 0.5}
  gamma: {value: 0.2}
  N: {value: 100000}
flows:
  - {from: S, to: I, rate: beta * S * I / N, infection: true}
  - {from: I, to: R, rate: gamma * I}
outputs:
  infections: {integral: beta * S * I / N}
"""

STUDY = """\
format: 1
model: sir
set: {N: 100000, I0: 10}
data: {source: owid, location: Northland}
window: {start: 2021-01-01, end: 2021-03-12}
observe:
  cases:
    column: total_cases
    reading: total
    output: infections
    error: {family: negative_binomial, period: 2, dispersion: k}
estimate:
  beta: {start: 0.5, bounds: [0.05, 2], prior: uniform}
  gamma: {start: 0.25, bounds: [0.02, 1], prior: uniform}
noise:
  k: {start: 0.05, bounds: [0, 5], prior: exponential(rate=5)}
"""


def write(name, text, *edits):
    """Write `text` to a file after replacing each `(old, new)` pair, which must be there."""
    for old, new in edits:
        assert old in text, old
        text = text.replace(old, new, 1)
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def study(*edits):
    return load_study(write("outbreak.yaml", STUDY, *edits))


def dated_study(*edits):
    """The study on its own dates, as if it had met daily data."""
    return with_nominal_dates(study(*edits))


def model(compartments, parameters, flows, infected="", unit="day"):
    """`flows` are `(source, target, rate)`, with a fourth entry to mark a new infection."""
    lines = ["format: 1", f"time_unit: {unit}", "compartments:"]
    for name, start in compartments.items():
        lines.append(f"  {name}: {{initial: {start}, infected: {name in infected.split()}}}")
    lines += ["parameters:", *(f"  {name}: {{value: {v}}}" for name, v in parameters.items())]
    lines.append("flows:")
    for source, target, rate, *infection in flows:
        ends = f"from: {source or 'null'}, to: {target or 'null'}"
        lines.append(f'  - {{{ends}, rate: "{rate}", infection: {bool(infection)}}}')
    return load_model(write("built.yaml", "\n".join(lines)))


def sir_by_scipy(beta, gamma, times, population=100_000, seeded=10):
    """S and I, with none of epifit's code."""

    def rates(_, y):
        infections = beta * y[0] * y[1] / population
        return [-infections, infections - gamma * y[1]]

    start = [population - seeded, seeded]
    return solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-12).y


def write_catalog(folder, seeds=(1, 2)):
    """Two outbreaks with known parameters, in the layout of OWID's catalog file."""
    dates, tables = pd.date_range("2021-01-01", periods=90), []
    expected = -np.diff(sir_by_scipy(TRUE_BETA, TRUE_GAMMA, np.arange(90.0))[0], prepend=99_990)
    for country, seed in zip(("Northland", "Southland, The"), seeds, strict=True):
        rng = np.random.default_rng(seed)
        cases = rng.poisson(expected * rng.gamma(20, 1 / 20, len(dates)))
        columns = {"total_cases": cases.cumsum(), "new_cases": cases, "code": "NA"}
        tables.append(pd.DataFrame({"country": country, "date": dates, **columns}))
    folder.mkdir(exist_ok=True)
    pd.concat(tables).to_csv(folder / "compact.csv", index=False)


def epifit_command(*arguments):
    """In a fork of this process, which has the libraries loaded already."""

    def child():
        sys.argv[1:], (sys.stdout, sys.stderr) = arguments, streams
        main()

    with TemporaryFile("w+") as out, TemporaryFile("w+") as err:
        streams, process = (out, err), multiprocessing.get_context("fork").Process(target=child)
        process.start()
        process.join()
        out.seek(0), err.seek(0)
        return subprocess.CompletedProcess(arguments, process.exitcode, out.read(), err.read())


def read_owid(folder, location, columns):
    """One location's reports, from the catalog file in a mirror."""
    entry = DataEntry(source="owid", location=location)
    with TemporaryDirectory() as scratch:
        owid = Owid(Path(scratch), [entry])
        owid.store.add(str(folder / "compact.csv"), "", lambda *_: None)
        return owid.read(entry, columns)


FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
# Text that lies beyond the right edge, whether the page or a box within it would scroll.
CUT_OFF = """() => [...document.querySelectorAll("td, p, li, dd, h1, img")]
    .filter(each => each.getBoundingClientRect().right > innerWidth + 1)
    .map(each => each.innerText)"""


def chromium(playwright):
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("no Chromium is on the PATH")
    return playwright.chromium.launch(executable_path=program, args=FLAGS)
