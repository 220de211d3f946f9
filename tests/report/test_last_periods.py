"""A backlog or an incomplete period at the end of a series is named, with its remedy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
import outbreaks
from builders import write
from epifit.data.quality import late_departure
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select
from outbreaks import amounts, noisy, sir

ENTRIES = """
model: sir
set: {N: 1e8}
estimate:
  beta: {start: 0.25, bounds: [0.01, 5], prior: "log_normal(median=0.25, sigma=0.5)"}
  I0: {start: 1000, bounds: [1, 1e6], prior: log_uniform}
vary: {beta: {knots_every: 28, volatility: 0.05}}
forecast: {series: cases, weeks: 12}
"""
ERROR = "{family: negative_binomial, dispersion: 0.005}"


def test_an_incomplete_week_is_named_beside_rt_and_the_forecast_until_it_is_declared():
    counts = noisy(amounts(sir(0.24, size=1e8), [1e8, 1000], 17), k=0.005)
    outbreaks.write_study([*counts[:11], round(0.4 * counts[11])], ENTRIES, error=ERROR)
    results, _ = outbreaks.run()
    page = Path(results.folder, "report.html").read_text("utf-8")
    assert "the counts from 2021-03-27 on look incomplete" in page
    outbreaks.write_study(
        [*counts[:11], round(0.4 * counts[11])], ENTRIES, error=ERROR, keys="completeness: [0.4]"
    )
    results, summary = outbreaks.run()
    assert "may be incomplete" not in Path(results.folder, "report.html").read_text("utf-8")
    assert summary["rt"]["q025"] < 1.2 < summary["rt"]["q975"] and summary["rt"]["above_one"] > 0.9
    forecast = pd.read_csv(results.folder / "forecasts.csv").query("output_type_id == 0.5")
    assert forecast["value"].iloc[0] == pytest.approx(counts[12], rel=0.25)


@pytest.mark.parametrize(
    ("factors", "least", "most"),
    [([1, 1], 0, 0.05), ([1, 0.4], 0.6, 1), ([1, 3], 0.8, 1), ([3, 1], 0.8, 1)],
)
def test_most_faults_are_found_and_false_alarms_are_few(factors, least, most):
    weeks, found = pd.date_range("2021-01-02", periods=26, freq="7D"), []
    for seed in range(100):
        means = 500 * np.exp(np.sin(np.arange(26) / 4 + seed)) * np.append(np.ones(24), factors)
        found.append(late_departure(pd.Series(noisy(means, 0.01, seed), weeks)) is not None)
    assert least <= np.mean(found) <= most


def test_two_last_weeks_that_collapse_are_found_from_the_first():
    counts = [1, 3, 1, 4, 0, 2, 18, 28, 25, 78, 207, 476, 457, 458, 320, 205, 139, 17, 2]
    weeks = pd.date_range("2021-01-02", periods=len(counts), freq="7D")
    assert late_departure(pd.Series(counts, weeks)).date == weeks[-2]


def test_a_steep_wave_that_levels_off_is_no_incomplete_week():
    counts = [*[1000] * 12, 2000, 6000, 20_000, 50_000, 46_000]
    weeks = pd.date_range("2021-01-02", periods=len(counts), freq="7D")
    assert late_departure(pd.Series(counts, weeks)) is None


@pytest.mark.parametrize(
    ("last", "suspect"),
    [([3000, 9000, 27_000, 81_000, 57_000], None), ([3000, 9000, 27_000, 81_000, 15_000], -1),
     ([1000, 1000, 2600, 9000], None), ([1000, 1000, 2600, 1100], -2)],
    ids=["a steep wave turns", "or collapses", "a wave takes off", "or was a backlog"],
)  # fmt: skip
def test_a_wave_is_told_from_a_fault(last, suspect):
    counts = [*[1000, 1250, 1100] * 8, *last]
    weeks = pd.date_range("2021-01-02", periods=len(counts), freq="7D")
    found = late_departure(pd.Series(counts, weeks))
    assert (found and found.date) == (suspect and weeks[suspect])


@pytest.mark.parametrize(
    ("last_week", "final", "suspect"),
    [([300] * 7, False, False), ([100] * 5 + [800] * 2, False, True),
     ([35] * 7, True, False), ([35] * 7, False, True), ([100, 100, 0, 0, 0, 0, 0], True, True)],
    ids=["a surge", "a backlog", "an old fall", "a fall that may be late reports", "missed days"],
)  # fmt: skip
def test_the_days_of_a_week_tell_a_real_change_from_a_fault(last_week, final, suspect):
    means = [*[100] * 175, *last_week]
    dates = pd.date_range("2021-01-03", periods=len(means))
    by_day = pd.Series(np.random.default_rng(0).poisson(means), dates)
    weeks = by_day.resample("W-SAT").sum()
    assert late_departure(weeks, final=final)
    assert bool(late_departure(weeks, by_day, final)) == suspect


@pytest.mark.parametrize(("end", "final"), [("2021-03-13", True), ("2021-03-20", False)])
def test_counts_are_final_once_the_source_has_gone_on_for_two_weeks(end, final):
    counts = noisy(amounts(sir(0.24, size=1e8), [1e8, 1000], 12), k=0.005)
    text = outbreaks.write_study(counts, ENTRIES, error=ERROR).read_text()
    study = epifit.load_study(write("own.yaml", text, ("2021-03-27", end)))
    assert select(study, own_reports(study)).series.source.final == final
