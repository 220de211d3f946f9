"""Where the data count weeks and have no calendar, a reader is shown no made-up date."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from builders import QUICK_PARAMS, epifit_command, sir_by_scipy, write
from epifit.data.calendars import date_after, date_or_number

STUDY = """\
format: 1
model: sir
set: {N: 100000, I0: 10, gamma: 0.2}
data: {source: file, path: counts.csv}
window: {start: 0, end: 14, every: week}
observe:
  cases:
    column: cases
    reading: running_sum
    flow: beta * S * I / N
    error: {family: poisson}
estimate:
  beta: {start: 0.3, bounds: [0.1, 1], prior: uniform}
vary:
  beta: {steps: [8]}
what_if:
  scenarios:
    - {label: Distancing, from: 3, multiply: {beta: 0.9}}
"""


@pytest.mark.parametrize("unit", ["day", "week", "fortnight", "month", "year"])
@pytest.mark.parametrize("number", [0, 1, 14])
def test_a_number_is_shown_as_it_was_given(unit, number):
    assert date_or_number(date_after(number, unit), unit) == f"{unit} {number}"


@pytest.mark.slow
def test_the_report_counts_weeks():
    susceptible = sir_by_scipy(0.32, 0.2, 7.0 * np.arange(15))[0]
    cases = np.random.default_rng(1).poisson(-np.diff(susceptible, prepend=susceptible[0]))
    pd.DataFrame({"week": range(15), "cases": cases}).to_csv("counts.csv", index=False)
    write("params.yaml", QUICK_PARAMS)
    run = epifit_command("run", str(write("weeks.yaml", STUDY)))
    assert run.returncode == 0, run.stderr
    page = Path("fits/weeks/report.html").read_text(encoding="utf-8")
    assert "week 0 to week 14" in page
    assert re.search(rf"{cases[-1]:,} \(.* people\) in week 14", page)
    assert "Changes on week 8" in page
    prose = re.sub(r"<[^>]*>|\[[\d-]+\]|counts weeks from 1999-12-31", "", page)
    index = Path("fits/index.html").read_text(encoding="utf-8")
    assert "on week 14" in index
    assert not re.findall(r".{0,40}(?:\b(?:1999|2000)-\d\d|[a-z] 2000\b).{0,20}", prose + index)
