"""The dashboard's layouts. Every page here is constructed, from descriptions of the real ones."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import builders
from builders import write
from epifit import EpifitError
from epifit.core.settings import Settings
from epifit.data.hints import Hints
from epifit.data.publishers.dghs import Dghs
from epifit.data.publishers.publisher import DataEntry
from epifit.data.reading import DataFile
from epifit.project.stages.ingest import acquire, current_reports

DAYS = ["01-Jan-26", "02-Jan-26", "03-Jan-26"]


def highchart(chart, name, labels, values):
    return f"""<script>
    Highcharts.chart("{chart}", {{ // it's {{drawn}} later
      colors: [Highcharts.getOptions().colors[1]],
      tooltip: {{formatter: function () {{ return [1, 2]; }}}},
      xAxis: {{categories: {labels}, /* data: [9, 9, 9] */ }},
      series: [{{name: 'Target', data: {[1] * len(values)}}}, {{data: {values}, name: '{name}',}},]
    }});</script>"""


def cards(day, **totals):
    boxes = (
        f'<div class="stat-card"><h3>Total {k}</h3><p class="value">{v:,}</p></div>'
        for k, v in totals.items()
    )
    return (
        f'<!doctype html><p class="last-updated">Last updated: {day:%B %d, %Y}</p>{"".join(boxes)}'
    )


CASES = highchart("confirmed_case", "Affected (Admitted) by date", DAYS, [76, 63, 1053])
DEATHS = highchart("death_case", "Death by date", DAYS[::2], [1, 2])
BY_AREA = highchart("by_area", "Affected", ["Dhaka", "Khulna"], [700, 492])
DENGUE = """<html><title>Dengue</title><span><b>Last Updated: </b>03-Jan-2026</span>
<div class="item_one"><img src="x/w_a.png"> W1: 1,192</div>
<div class="item_one"><img src="x/c_a.png"> 1,192</div>
<div class="item_one"><img src="x/c_d.png">3</div>"""


def read(page, **hints):
    return DataFile(write("saved.html", page)).read(Hints(**hints))


@pytest.mark.parametrize(
    "charts", [CASES + DEATHS + BY_AREA, (BY_AREA + DEATHS + CASES).replace("\n", "\r")]
)
def test_charts_are_chosen_by_name_wherever_they_stand_and_checked_against_the_total(charts):
    commented = f"<!-- {highchart('confirmed_case', 'Cases', DAYS, [1, 1, 1])} -->"
    reports = read(DENGUE + commented + charts)
    assert reports.table.to_dict("list") == {
        "total_cases": [76, 139, 1192], "new_cases": [76, 63, 1053],
        "total_deaths": [1, 1, 3], "new_deaths": [1, 0, 2],
    }  # fmt: skip
    assert reports.origin == "dghs" and not reports.notes


def test_a_chart_that_does_not_add_up_is_refused_or_noted():
    with pytest.raises(EpifitError, match="adds up to 1,292, more than the page's total of 1,192"):
        read(DENGUE + CASES.replace("1053", "1153"))
    reports = read(DENGUE + CASES.replace("1053", "953"))
    assert "adds up to 1,092, and the page's total is 1,192" in reports.notes[0]
    assert reports.table["total_cases"].tolist() == [176, 239, 1192]


def test_where_nothing_matches_the_charts_are_listed_and_one_can_be_chosen():
    page = "<html>" + highchart("trend", "Lab +ve", DAYS, [4, 5, 6]) + BY_AREA
    with pytest.raises(
        EpifitError, match=r"(?s)--chart.*trend:Lab \+ve.*by_area:Affected \(not by date"
    ):
        read(page)
    chosen = read(page, charts={"new_cases": {"id": "trend", "series": "Lab +ve"}})
    assert chosen.table["new_cases"].tolist() == [4, 5, 6]


@pytest.mark.parametrize("values", ["[76, 63]", "[76, 60 + 3, 1053]", "[76, 63, 1053].map(f)"])
def test_a_series_that_is_computed_or_short_is_not_guessed_at(values):
    assert "new_cases" not in read(DENGUE + CASES.replace("[76, 63, 1053]", values)).table


def test_the_pages_of_2020_have_google_charts_and_dates_with_no_year():
    page = """<html><p>Updated: 01/01/2021</p><script>
    var data = google.visualization.arrayToDataTable([['Date', 'Test', 'Confirmed'],
      ['December-31', 900, 30], ['January-01', 800, 20],]);
    new google.visualization.ComboChart(document.getElementById('tests')).draw(data);
    var days = ['December-31', 'January-01',];
    $('#dead').highcharts({xAxis: [{categories: days}],
      series: [{name: "Death", data: [2, null,]}]});
    </script>
    <div><span class="info-box-text">Confirmed</span>
      <span class="info-box-number">২০</span></div>
    <div><span class="info-box-text">Confirmed</span>
      <span class="info-box-number">৫,১৪,৫০০</span></div>"""
    table = read(page).table
    assert table.loc["2020-12-31", ["new_tests", "new_cases", "new_deaths"]].tolist() == [
        900,
        30,
        2,
    ]
    assert table["total_cases"].tolist() == [514_480, 514_500]


@pytest.mark.parametrize(
    ("shown", "total"), [("2 051 800", [2_051_800]), ("20 lakh", []), ("2.05M", [])]
)
def test_a_headline_is_read_whole_or_not_at_all(shown, total):
    table = read(cards(date(2025, 6, 14), Cases=777, Deaths=9).replace("777", shown)).table
    assert list(table.get("total_cases", [])) == total


def serve(publisher, covid, doses=None):
    def answer(request):
        page = {"/dghs/covid19.php": covid, "/dghs/covid19-vaccination-update.php": doses}.get(
            request.path
        )
        return (200, page.encode(), 0) if isinstance(page, str) else (page or 404, b"", 0)

    publisher.answer = answer
    entry = DataEntry(source="dghs", location="Bangladesh")
    dghs = Dghs(Path("data/raw/dghs"), [entry])
    dghs.refresh()
    return dghs.read(entry, ())


def test_headlines_build_up_and_no_failure_takes_anything_away(publisher, caplog):
    tips = (f'<div class="ttip"><span>{n:,}</span><p>{d} doses administered</p></div>'
            for d, n in (("2nd", 2000), ("1st", 3000), ("3rd", 100)))  # fmt: skip
    serve(publisher, cards(date(2025, 6, 14), Cases=2000), "<p>14/06/2025</p>" + "".join(tips))
    table = serve(publisher, cards(date(2025, 6, 16), Cases=2050)).table
    assert table["total_cases"].tolist() == [2000, 2050]
    assert table["total_vaccinations"].dropna().to_dict() == {pd.Timestamp("2025-06-14"): 5100}
    failures = {
        403: "save it as HTML",
        "<html>Under maintenance</html>": "no dated cases",
        cards(date(2025, 6, 17), Cases=12): "fell from 2,050 to 12",
    }
    for answer, warning in failures.items():
        assert serve(publisher, answer).table.equals(table) and warning in caplog.text
    assert json.loads(Path("data/raw/dghs/collected.json").read_bytes())["format"] == 1


@pytest.mark.parametrize(("days", "origin"), [(75, "dghs"), (30, "owid")])
def test_dghs_is_preferred_where_it_covers_the_window_and_differences_are_reported(
    mirror, days, origin
):
    catalog = mirror / "compact.csv"
    catalog.write_text(catalog.read_text().replace("Northland", "Bangladesh"))
    counts = pd.read_csv(catalog)["new_cases"].to_numpy()[:days] + (np.arange(days) == 20) * 9
    dates = pd.date_range("2021-01-01", periods=days)
    chart = highchart("confirmed_case", "Cases", list(dates.strftime("%d-%b-%y")), counts.tolist())
    write(mirror / "covid19.php", cards(dates[-1], Cases=counts.sum()) + chart)
    study = builders.study(("owid, location: Northland", "dghs, location: Bangladesh"))
    series = acquire(study, current_reports(study, refresh=True), Settings()).series
    assert series.source.origin == origin
    assert f"differ in total_cases on {min(days, 71) - 20} of {min(days, 71)}" in " ".join(
        series.source.notes
    )
