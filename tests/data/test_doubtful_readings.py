"""Readings that would change a count by much are settled from evidence, or asked about."""

import numpy as np
import pandas as pd
import pytest

from builders import write
from epifit import EpifitError
from epifit.data import quality
from epifit.data.hints import hints_from
from epifit.data.reading import DataFile

WEEKS = pd.date_range("2023-03-04", periods=5, freq="7D").strftime("%Y-%m-%d")
PARTS = {"East": [4, 9, 6, 11, 8], "West": [30, 21, 42, 35, 50]}
SUMS = [34, 30, 48, 46, 58]


def read(table, **hints):
    text = table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
    return DataFile(write("mine.csv", text)).read(hints_from(hints))


def counts(reports):
    return reports.table["new_cases"].dropna().tolist()


def long(parts):
    wide = pd.DataFrame({"date": WEEKS, **parts})
    return wide.melt("date", var_name="region", value_name="new_cases")


@pytest.mark.parametrize("other", ["Completeness", "Rt", "Inzidenz"])
def test_a_total_is_not_added_to_its_parts(other):
    table = long(PARTS | {"Hill Country": SUMS}).assign(**{other: np.linspace(0.5, 1.9, 15)})
    reports = read(table, duplicates="sum")
    assert counts(reports) == SUMS and "Hill Country" in " ".join(reports.notes)


def test_totals_over_two_labels_are_both_left_out():
    places = long(PARTS | {"All": SUMS})
    ages = {"young": 1, "old": 2, "00+": 3}
    table = pd.concat(places.assign(age=a, new_cases=places.new_cases * n) for a, n in ages.items())
    assert counts(read(table, duplicates="sum")) == [3 * total for total in SUMS]


def test_a_sum_is_unknown_where_a_large_group_is_missing():
    reports = read(long(PARTS | {"West": [30, 21, 42, 35, "NA"]}), duplicates="sum")
    assert counts(reports) == SUMS[:4] and "West has no count for 2023-04-01" in reports.notes[-1]


@pytest.mark.parametrize("years", [[2021] * 6, [2021, 2021, 2022, 2022, 2022, 2022]])
def test_weeks_that_run_over_new_year_are_consecutive_whatever_the_year_beside_them(years):
    table = {"year": years, "week": [50, 51, 52, 1, 2, 3], "new_cases": [5, 9, 7, 12, 10, 8]}
    found = read(table).table["new_cases"].dropna()
    assert found.index.equals(pd.date_range("2021-12-19", periods=6, freq="7D"))
    assert found.tolist() == table["new_cases"]


def test_a_lone_date_far_past_a_line_list_is_named():
    days = np.repeat(pd.date_range("2022-01-20", "2022-02-11").strftime("%Y-%m-%d"), 4).tolist()
    days[70] = "2022-06-02"
    reports = read({"onset": days, "sex": "f"}, count_rows=True)
    assert reports.table.index[-1] == pd.Timestamp("2022-02-11") and sum(counts(reports)) == 91
    assert "2022-06-02 on line 72" in " ".join(reports.notes)


def test_ordinary_oddities_are_read():
    sexes = {"date": WEEKS, "Cases (m)": PARTS["East"], "Cases (f)": PARTS["West"]}
    assert counts(read(sexes, columns={"new_cases": "Cases (f)"})) == PARTS["West"]
    assert counts(read({"date": WEEKS, "Population": "Pupils", "new_cases": SUMS})) == SUMS
    assert counts(read({"date": WEEKS, "new_cases": [3, "#DIV/0!", 5, 2, 4]})) == [3, 5, 2, 4]


def test_a_location_that_is_in_no_row_is_refused():
    with pytest.raises(EpifitError, match="Wesst"):
        read(long(PARTS), location="Wesst", duplicates="sum")


def by_day(values):
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values)), dtype=float)


@pytest.mark.parametrize("before", [0, 30])
def test_last_days_that_fade_away_are_incomplete(before):
    steady = np.random.default_rng(0).poisson(510, before + 8)
    days = by_day([*steady, 520, 470, 280, 80, 22])
    assert set(days.index[-3:]) <= set(quality.incomplete_end(days)) <= set(days.index[-5:])


@pytest.mark.parametrize("seed", range(20))
def test_a_true_decline_is_not_incomplete(seed):
    means = 900 * np.exp(-0.07 * np.arange(50)) * np.resize([1.2, 1, 1, 1, 1, 0.6, 0.4], 50)
    days = by_day(np.random.default_rng(seed).poisson(means))
    assert quality.incomplete_end(days).empty and quality.backlogs(days).empty


def test_zeros_are_missing_reports_only_beside_large_counts():
    found = quality.false_zeros(by_day([80, 0, 90, 40, 9, 3, 0, 1, 0, 0]))
    assert np.flatnonzero(found).tolist() == [1]


def test_days_without_a_row_had_no_cases_only_among_small_counts():
    small = by_day([1, 0, 2, 0, 0, 3, 1, 0, 4, 2])
    assert quality.absent_zeros(small[small > 0]).equals(small.index[small == 0])
    assert quality.absent_zeros(50 * small[small > 0]).empty
