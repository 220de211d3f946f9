"""Time as a number or a bare year, dates as times, and a maximum likelihood with its profile."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import epifit
from builders import write
from epifit.data.hints import hints_from
from epifit.data.reading import DataFile

GROWTH = """\
format: 1
time_unit: day
compartments: {X: {}}
parameters: {r: {value: 0.1}, t0: {value: 5}}
flows: [{to: X, rate: r * X}]
events: [{to: X, number: 100, at: t0}]
"""
STUDY = """\
format: 1
model: growth.yaml
data: {source: file, path: counts.csv}
window: {start: 2021-03-01, end: 2021-04-10}
observe:
  size: {column: size, reading: level, output: X, error: {family: poisson}}
estimate:
  t0: {start: 2021-03-05, bounds: [2021-03-02, 2021-03-25], prior: "normal(mean=2021-03-04, sd=3)"}
fit: {objective: likelihood}
"""


def read(text, **hints):
    return DataFile(write("counts.csv", text)).read(hints_from(hints))


def test_a_date_is_estimated_by_maximum_likelihood_with_its_profile_interval():
    days = np.array([30, 35, 40])
    counts, growth = np.array([700, 1250, 1990]), 100 * np.exp(0.1 * days)
    dates = pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D")
    pd.DataFrame({"date": dates, "size": counts}).to_csv("counts.csv", index=False)
    write("growth.yaml", GROWTH)
    study = epifit.load_study(write("study.yaml", STUDY))
    assert (study.declared[0].lower, study.declared[0].upper) == (0, 23)

    def log_likelihood(t0):
        return counts @ np.log(means := growth * np.exp(-0.1 * t0)) - means.sum()

    best = 10 * np.log(growth.sum() / counts.sum())
    ends = [
        brentq(lambda t: log_likelihood(best) - log_likelihood(t) - 1.9207, best, end)
        for end in (0, 23)
    ]
    found = epifit.fit(study).summary().loc["t0", ["refit", "lower95", "upper95"]]
    assert found.tolist() == pytest.approx([best, *ends], abs=0.005)


@pytest.mark.parametrize(
    ("text", "hints", "dates"),
    [("Year,hares\n1845,3\n1846,4\n", {}, ["1845-12-31", "1846-12-31"]),
     ("year,hares\n1944.5,3\n1945,4\n", {}, ["1944-07-01", "1944-12-31"]),
     ("year,biweek,hares\n1950,25,3\n1950,26,4\n", {}, ["1950-12-16", "1950-12-31"]),
     ("t,hares\n0,3\n2,4\n", {"time": "fortnight", "origin": "2020-05-01"},
      ["2020-05-01", "2020-05-29"]),
     ("hares,month\n3,1\n4,14\n", {"time": "month"}, ["2000-01-31", "2001-02-28"]),
     ("n,hares\n1,3\n2,4\n", {"time": "week", "date_column": "n"}, ["2000-01-07", "2000-01-14"])],
)  # fmt: skip
def test_time_that_is_a_number_is_dated(text, hints, dates):
    reports = read(text, **hints)
    assert reports.table.to_dict() == {
        "hares": dict(zip(pd.to_datetime(dates), [3, 4], strict=True))
    }
    assert any("made up" in note for note in reports.notes) == (
        "time" in hints and "origin" not in hints
    )


@pytest.mark.parametrize(
    ("text", "hints", "message"),
    [("day,n\n1,3\n1.5,4\n", {"time": "day"}, "line 3, column day: .* whole days"),
     ("day,n\n1,3\n1e9,4\n", {"time": "day"}, "line 3, column day: .* too long"),
     ("x,n\n1,3\n2,4\n", {"time": "day"}, "--date-column"),
     ("year,biweek,n\n1950,27,3\n1951,1,4\n", {}, "line 2.* 1 to 26")],
)  # fmt: skip
def test_a_time_that_cannot_be_dated_names_its_line(text, hints, message):
    with pytest.raises(epifit.EpifitError, match=message):
        read(text, **hints)


@pytest.mark.parametrize(
    ("window", "heading", "first"),
    [("{start: 1900, end: 1903, every: year}", "year", 1900),
     ("{start: 4, end: 7, every: fortnight}", "time", 4)],
)  # fmt: skip
def test_a_window_of_years_or_of_fortnights(window, heading, first):
    write("growth.yaml", GROWTH, ("value: 5", "value: 0"))
    days = np.array([0, 365, 730, 1095] if heading == "year" else [0, 14, 28, 42])
    sizes = np.round(100 * np.exp(0.004 * days), 6) * (days > 0)
    pd.DataFrame({heading: first + np.arange(4), "size": sizes}).to_csv("counts.csv", index=False)
    text = STUDY[: STUDY.index("  t0")] + "  r: {start: 0.003, bounds: [0, 0.01], prior: uniform}\n"
    text += "fit: {objective: sum_of_squares}\n"
    study = write("study.yaml", text, ("{start: 2021-03-01, end: 2021-04-10}", window))
    assert epifit.fit(epifit.load_study(study)).parameters["r"] == pytest.approx(0.004, rel=1e-4)
