"""What a calibration makes of its data: periods, gaps, inputs, windows and places."""

import numpy as np
import pandas as pd
import pytest

import waves
from epifit import EpifitError, load_study
from epifit.data.series import Series
from epifit.target.dataset import Dataset
from epifit.target.dataset.selection import select

COUNTS = ("column: total_cases", "column: new_cases"), ("reading: total", "reading: running_sum")
WINDOW = "{start: 2021-01-02, end: 2021-05-22}"


def with_line(line):
    return "    flow:", f"    {line}\n    flow:"


def ten_a_day():
    table = waves.table().assign(new_cases=10.0)
    return table.assign(total_cases=table["new_cases"].cumsum())


def selected(table, *edits, **options):
    study = waves.study(*edits, **options)
    dataset = select(study, waves.reports(table))
    return dataset.study, dataset.series


def amounts(table, *edits):
    study, series = selected(table, *edits)
    found = Dataset.of(study, series)["cases"].by_date
    return found.set_axis(found.index.strftime("%m-%d")), " ".join(series.source.notes)


@pytest.mark.parametrize("reading", [(), COUNTS])
def test_flows_are_summed_over_days_weeks_and_months(reading):
    midweek = ("start: 2021-01-02", "start: 2021-01-05")
    daily, weekly, monthly = (
        amounts(
            ten_a_day(),
            *reading,
            midweek,
            ("period: week", f"period: {period}"),
            ("forecast:", "#"),
        )[0]
        for period in ("day", "week", "month")
    )
    assert (len(daily), set(daily)) == (137, {10})
    assert (weekly.index[0], len(weekly), set(weekly)) == ("01-16", 19, {70})
    assert monthly.to_dict() == {"02-28": 280, "03-31": 310, "04-30": 300}


def test_a_week_with_a_blank_count_is_left_out_even_after_storage(tmp_path):
    table = ten_a_day()
    table.loc[["2021-01-17", "2021-02-06"], "new_cases"] = np.nan
    study, series = selected(table, *COUNTS)
    series.save(tmp_path)
    weekly = Dataset.of(study, Series.load(tmp_path))["cases"].by_date
    assert (len(weekly), set(weekly)) == (18, {70})
    assert not {pd.Timestamp("2021-01-23"), pd.Timestamp("2021-02-06")} & set(weekly.index)
    assert "left out" in series.source.notes[0]


def test_a_total_that_stands_still_is_zero_or_unreported_as_the_study_says():
    table = ten_a_day()
    table.loc["2021-01-10":"2021-01-18", "total_cases"] = table.loc["2021-01-09", "total_cases"]
    assert amounts(table)[0][["01-16", "01-23"]].tolist() == [0, 140]
    weekly, notes = amounts(table, with_line("zeros: missing"))
    assert "01-16" not in weekly and weekly["01-23"] == 140
    assert "1 of 20 periods, first in the one to 2021-01-16: joined to the next" in notes


def test_a_fall_in_a_total_is_refused_or_left_out():
    table = ten_a_day()
    table.loc["2021-03-01":, "total_cases"] -= 100
    with pytest.raises(EpifitError, match=r"-30 for the period that ends on 2021-03-06.*'falls: m"):
        amounts(table)
    weekly, notes = amounts(table, with_line("falls: missing"))
    assert (len(weekly), set(weekly)) == (19, {70})
    assert "falls in 1 of 20 periods" in notes


def driven(column, entry):
    table = ten_a_day().assign(x=pd.Series(column, dtype=float).rename(pd.Timestamp))
    study, series = selected(table, ("observe:", f"  gamma: {{column: x, {entry}}}\nobserve:"))
    return study.driven["gamma"], " ".join(series.source.notes)


def test_a_total_drives_a_rate_that_adds_up_to_its_rise():
    column = {"2021-02-01": 100, "2021-02-11": 700, "2021-02-12": 600, "2021-05-20": 5000}
    rate, notes = driven(column, "reading: total, blanks: zero")
    assert rate[["2021-01-31", "2021-02-01", "2021-02-05", "2021-05-21"]].tolist() == [
        0,
        100,
        50,
        0,
    ]
    assert rate.sum() == pytest.approx(5000) and rate.min() == 0
    assert "x falls" in notes
    weekly = driven(column, "reading: total, blanks: zero, period: 7")[0]
    assert weekly.to_numpy() == pytest.approx(np.repeat(rate.to_numpy().reshape(-1, 7).mean(1), 7))
    with pytest.raises(EpifitError, match="begins on 2021-02-01, after the window does"):
        driven(column, "reading: total")


def test_a_level_and_new_counts_drive_a_rate_too():
    rate, notes = driven({"2021-01-02": 1, "2021-01-12": 2}, "reading: level")
    assert rate[["2021-01-07", "2021-05-22"]].tolist() == [1.5, 2]
    assert "last reported on 2021-01-12" in notes
    assert driven({"2021-01-07": 3}, "reading: running_sum, blanks: zero")[0].sum() == 3
    with pytest.raises(EpifitError, match="a rate cannot be left out"):
        driven({"2021-01-07": 3}, "reading: running_sum")


@pytest.mark.parametrize(
    ("window", "latest", "limits"),
    [
        ("{start: 2021-03-01, end: latest}", False, ("2021-03-01", "2021-07-31")),
        ("{start: 2021-03-01, end: latest, every: week}", False, ("2021-03-01", "2021-07-26")),
        ("{length: 56, end: latest}", False, ("2021-06-05", "2021-07-31")),
        ("{length: 900, end: latest}", False, ("2021-01-01", "2021-07-31")),
        ("{length: 4, end: latest, every: month}", False, ("2021-03-31", "2021-07-31")),
        ("{length: 56, end: 2021-05-01}", False, ("2021-03-06", "2021-05-01")),
        (WINDOW, True, ("2021-03-13", "2021-07-31")),
    ],
)
def test_open_and_rolling_windows_settle_on_the_data(window, latest, limits):
    edits = (WINDOW, window), ("period: week", "period: 1"), ("forecast:", "#")
    study, _ = selected(ten_a_day(), *edits, latest=latest)
    assert study.window.limits == limits
    assert study.estimated[-1].name == f"beta[{limits[1]}]"


def test_another_location_has_its_own_population_and_first_report():
    table = ten_a_day().assign(population=1234.0).loc["2021-02-01":]
    study, series = selected(table, location="Southland")
    assert (study.name, study.model.parameters["N"].value) == ("waves-southland", 1234)
    assert "starts on 2021-01-31" in series.source.notes[0]
    study, series = selected(table)
    assert "runs from 2021-01-02, and the data from 2021-02-01" in series.source.notes[0]


@pytest.mark.parametrize(
    ("study", "complaint"),
    [("ethiopia-paper", "would keep Ethiopia's population"), ("boarding-school", "reads a file")],
)
def test_a_study_that_cannot_move_says_why(study, complaint):
    with pytest.raises(EpifitError, match=complaint):
        load_study(study, location="Kenya")


def test_a_formula_for_a_parameter_can_make_a_flow_an_infection():
    model = load_study("bangladesh").model
    assert [str(flow) for flow in model.flows if flow.infection] == ["S → L", "V1 → L", "V2 → L"]
    assert "alpha1" not in model.parameters and model.parameters["mu"].unit == "1/day"


@pytest.mark.parametrize(
    ("old", "new", "line", "fix"),
    [
        ("  beta: {knots", "  gamma: {knots", 20, "Add it to 'estimate'"),
        (", volatility: 0.1", "", 20, "either 'knots_every' with a 'volatility'"),
        ("volatility: 0.1", "volatility: sd", 20, "not declared under 'noise'"),
        ("knots_every: 20, volatility: 0.1", "steps: [2022-01-01]", 20, "not inside the window"),
        ("  beta: {knots", "  I0: {steps: [2021-03-01]}\n  beta: {knots", 20, "change nothing"),
        ("knots_every: 20", "knots_every: 2 weeks", 20, "a whole number of days"),
        ("[0.01, 5]", "[0, 5]", 17, "Raise the lower bound above 0"),
        ("    flow:", "    output: I\n    flow:", 10, "Give one of them"),
        ("flow: beta * S * I / N", "flow: infections", 13, "Give it as 'output'"),
        ("flow: beta * S * I / N", "output: beta * infections", 13, "Give the rate as 'flow'"),
        ("reporting: confirmed", "reporting: 25", 14, "above 0 and up to 1"),
        ("period: week", "period: fortnight", 15, "Write day, week, month"),
        ("period: week", "period: 3", 23, "'period: week'"),
        ("series: cases", "series: case", 23, "Did you mean 'cases'?"),
        ("start: 2021-01-02, ", "", 6, "a 'start' or a 'length'"),
        ("  N: {column", "  I0: {column", 8, "is also estimated"),
        ("model: sir", "model: sir\nset: {gamma: 2 * gamma}", 3, "defined by each other"),
        ("model: sir", "model: sir\nset: {beta: 2 * gamma}", 3, "Remove one of the two"),
        ("  confirmed: {value", "  gamma: {value", 4, "Change it under 'set'"),
        ("noise:", "fit: {objective: sum_of_squares}\nnoise:", 21, "ignores the knots' prior"),
    ],
)
def test_a_mistake_in_a_calibration_names_its_line(old, new, line, fix):
    with pytest.raises(EpifitError) as caught:
        waves.study((old, new))
    assert str(caught.value).startswith(f"waves.yaml, line {line} ")
    assert fix in str(caught.value)


def test_a_forecast_by_the_model_alone_needs_knots():
    with pytest.raises(EpifitError, match="give knots to a param"):
        waves.study(("knots_every: 20, volatility: 0.1", "steps: [2021-03-01]"))


def test_another_unit_of_time_is_refused_while_values_remain_in_the_old_one():
    study = waves.study(("model: sir", "model: sir\ntime_unit: week"))
    with pytest.raises(EpifitError, match=r"line 3 .*Give gamma under 'set'"):
        select(study, waves.reports())
