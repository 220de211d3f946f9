import numpy as np
import pandas as pd
import pytest

import builders
from builders import write
from epifit import EpifitError, load_study
from epifit.core.settings import Settings
from epifit.data import quality, reading
from epifit.data.series import Reports, Series
from epifit.data.tables import grid
from epifit.observation.observed import Periods
from epifit.project.batch.locations import gather
from epifit.project.stages.ingest import acquire, current_reports
from epifit.project.studies import Variant
from epifit.target.dataset import Dataset
from epifit.target.dataset.selection import select

RUNNING_SUM = ("reading: total", "reading: running_sum")


def selected(study, values, start="2021-01-01", step="D"):
    table = pd.DataFrame(
        {"total_cases": values}, pd.date_range(start, periods=len(values), freq=step)
    )
    return select(study, Reports(table.astype(float), "file", "constructed")).series


def ingested(*edits):
    study = builders.study(*edits)
    return acquire(study, current_reports(study, refresh=True), Settings()).series


def test_a_series_changes_only_with_its_own_countrys_data(mirror):
    south = ("Northland", '"southland, the"')
    before = ingested().sha256, ingested(south).sha256
    builders.write_catalog(mirror, seeds=(1, 3))
    assert ingested().sha256 == before[0]
    assert ingested(south).sha256 != before[1]


def test_a_series_survives_being_stored_and_an_edit_is_noticed(tmp_path):
    series = selected(builders.study(), np.arange(71) / 3)
    series.save(tmp_path)
    assert Series.load(tmp_path).table["cases"].tolist() == series.table["cases"].tolist()
    write("series.csv", "date,series,value\n")
    with pytest.raises(EpifitError, match="was changed"):
        Series.load(tmp_path)


DETERMINISTIC = ("model: sir", "model: sir\nprocess: deterministic")


def test_a_gap_in_a_total_joins_two_periods():
    study, totals = builders.dated_study(DETERMINISTIC), np.arange(71.0) * 10
    totals[4] = np.nan
    series = selected(study, totals)
    values = series.table["cases"].to_numpy()
    periods = Periods.of(study.observations[0], study.window.dates, values)
    assert periods.amounts(values)[:3].tolist() == [20, 40, 20]
    assert series.source.notes == ("total_cases has no value on 1 of 71 dates: left out.",)


def test_a_gap_in_a_running_sum_needs_a_rule():
    counts = np.where(np.arange(71) == 4, np.nan, 1)
    with pytest.raises(EpifitError, match=r"the first on 2021-01-05.*'blanks: zero'"):
        selected(builders.study(RUNNING_SUM), counts)
    series = selected(
        builders.study(RUNNING_SUM, ("    output", "    blanks: zero\n    output")), counts
    )
    assert series.table["cases"].iloc[-1] == 70


@pytest.mark.parametrize(
    ("values", "start", "step"), [([1] * 90, "2020-12-20", "D"), ([7] * 12, "2020-12-25", "7D")]
)
def test_daily_and_weekly_counts_give_the_same_weekly_sums(values, start, step):
    study = builders.study(RUNNING_SUM, ("2021-03-12", "2021-03-12, every: week"))
    assert selected(study, values, start, step).table["cases"].tolist() == list(range(7, 78, 7))


@pytest.mark.parametrize("blanks", ["missing", "zero"])
def test_weekly_counts_are_not_taken_for_daily_ones(blanks):
    study = builders.study(RUNNING_SUM, ("    output", f"    blanks: {blanks}\n    output"))
    with pytest.raises(EpifitError, match="set the window's 'every'"):
        selected(study, [7] * 12, step="7D")


def test_a_weekly_window_on_the_wrong_weekday_is_explained():
    study = builders.study(("2021-03-12", "2021-03-12, every: week"))
    with pytest.raises(EpifitError, match="2021-01-03, fall between the window's steps"):
        selected(study, range(12), "2021-01-03", "7D")


def test_month_ends_are_whole_months_of_model_time_if_months_are_equal():
    write("monthly.yaml", builders.MODEL, ("time_unit: day", "time_unit: month"))
    study = builders.dated_study(
        ("model: sir", "model: monthly.yaml"),
        (", I0: 10", ""),
        ("2021-01-01, end: 2021-03-12", "2019-12-31, end: 2020-04-30, every: month, months: equal"),
    )
    assert study.window.times.tolist() == [0, 1, 2, 3, 4]


def test_weekly_reports_padded_with_zeros_are_read_on_their_own_day():
    study = builders.study(("period: 2", "period: week"))
    dates = pd.date_range("2021-01-01", periods=71)
    totals = (100 * np.arange(71.0) ** 1.5).round()
    padded = pd.Series(totals).where(dates.day_of_week == 6).ffill().fillna(0)
    series = selected(study, padded.to_numpy())
    amounts = Dataset.of(study, series)["cases"].by_date
    assert amounts.to_dict() == pd.Series(totals, dates)[2::7].diff().dropna().to_dict()
    assert "reported once a week" in " ".join(series.source.notes)
    assert not selected(study, totals).source.notes


def test_the_peak_of_a_short_outbreak_is_no_backlog():
    weekly = [0, 15, 63, 271, 750, 1952, 2124, 1021, 398, 129, 28, 14, 3, 3]
    totals = pd.Series(weekly, pd.date_range("2024-01-06", periods=14, freq="7D")).cumsum()
    assert list(quality.remarks("cases", totals)) == []


def test_falls_and_backlogs_are_listed_and_kept():
    counts = np.full(71, 100.0)
    counts[[10, 40]] = -30, 5000
    series = selected(builders.study(), counts.cumsum())
    falls, jumps = series.source.notes
    assert "falls on 2021-01-11 (-30)" in falls and "jumps on 2021-02-10 (+5,000)" in jumps
    assert series.table["cases"].tolist() == counts.cumsum().tolist()


def own_data(text, name="outbreak.yaml", **options):
    study = load_study(name, data=write("mine.csv", text), **options)
    dataset = acquire(study, current_reports(study, refresh=True), Settings())
    return dataset.series, dataset["cases"].by_date


def lines(heading, values, start="2021-01-01", step="D"):
    dates = pd.date_range(start, periods=len(values), freq=step)
    return pd.DataFrame({"date": dates, heading: values}).to_csv(index=False)


def test_counts_and_running_totals_give_the_same_periods_and_a_missing_count_is_no_zero():
    write("outbreak.yaml", builders.STUDY, ("output: infections", "flow: beta * S * I / N"))
    counts = np.random.default_rng(0).poisson(50, 71).astype(float)
    from_counts, from_totals = (own_data(lines("cases", v))[1] for v in (counts, counts.cumsum()))
    assert from_counts.equals(from_totals) and from_counts.iloc[0] == counts[1:3].sum()
    counts[5] = np.nan
    series, amounts = own_data(lines("cases", counts))
    assert amounts.equals(from_counts.drop(pd.Timestamp("2021-01-07")))
    assert "cannot be used on 1 dates, the first 2021-01-06" in " ".join(series.source.notes)


@pytest.mark.parametrize("step", ["D", "W-SUN", "ME"])
def test_a_shipped_study_takes_a_plain_file_of_other_dates_and_says_what_it_assumed(step):
    counts = np.random.default_rng(0).poisson(500, {"D": 90, "W-SUN": 20, "ME": 8}[step])
    series, amounts = own_data(lines("cases", counts, "2023-03-05", step), "ethiopia")
    assert series.source.origin == "file" and series.source.window[0] > "2023"
    assert "N0 keeps its value of 114,963,588" in " ".join(series.source.notes)
    assert step == "D" or amounts.tolist() == counts.tolist()


def test_a_file_gets_the_population_from_owid_but_never_what_is_fitted(reference_data, monkeypatch):
    monkeypatch.setenv("EPIFIT_MIRROR", str(reference_data))
    text = lines("New cases", np.full(300, 10), "2021-04-20")
    series, amounts = own_data(text, "ethiopia", location="KEN")
    assert set(amounts) == {70} and series.table["input:N0"].max() == 53_771_300
    district = text.replace("\n", ",90000\n").replace("cases,90000", "cases,population")
    for location in (None, "Adama"):
        table = own_data(district, "ethiopia", location=location)[0].table
        assert (table["input:N0"].max(), table["input:doses"].max()) == (90_000, 0)
    with pytest.raises(EpifitError, match="Add a column 'population'"):
        own_data(text, "ethiopia", location="Adama")
    with pytest.raises(EpifitError, match="--column total_cases=HEADING"):
        own_data(text.replace("New cases", "Beds"), "ethiopia")


def test_a_data_file_is_parsed_once_for_all_locations_and_again_when_it_changes(monkeypatch):
    parsed, text_grid = [], grid.text_grid
    monkeypatch.setattr(grid, "text_grid", lambda *a: parsed.append(1) or text_grid(*a))
    days = pd.date_range("2021-05-01", periods=100)

    def districts(cases):
        rows = (f"{place},{day:%F},{cases},9000\n" for place in "AB" for day in days)
        return write("districts.csv", "district,date,new cases,population\n" + "".join(rows))

    batch = gather(load_study("ethiopia"), Variant(data=reading.DataFile(districts(7))), ["A", "B"])
    assert (len(batch.found), len(parsed)) == (2, 1)

    study = load_study("ethiopia", data="districts.csv", location="A")
    assert set(select(study, current_reports(study, refresh=True))["cases"].amounts) == {49}
    assert len(parsed) == 2
    districts(10)
    assert set(select(study, current_reports(study, refresh=True))["cases"].amounts) == {70}
