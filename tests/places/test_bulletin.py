"""A bulletin from the files that a surveillance unit has, and on the Monday after."""

import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from playwright.sync_api import sync_playwright
from pypdf import PdfReader

import epifit
from builders import CUT_OFF, QUICK_PARAMS, chromium, epifit_command, write

WEEKS = pd.date_range(end="2024-06-29", periods=14, freq="7D", name="date")
REGIONS = {"Águas": "North", "=Bela": "North", "<i>Cruz</i>": "South", "Dores": "South"}
PEOPLE = (
    "Population in "
    "2024\n\nDistrict;Inhabitants\nAGUAS;50.000\n=Bela;20.000\n<i>Cruz</i>;90.000\ndores;40.000\n"
)
NEW = "new", "dengue", "--data", "cases.csv", "--population", "people.csv"


def wide():
    """Steady counts, except that Dores has an outbreak in the last two weeks."""
    means = np.tile([20.0, 3, 60, 10], (len(WEEKS), 1))
    means[-2:, 3] = 45, 80
    return pd.DataFrame(np.random.default_rng(1).poisson(means), WEEKS, list(REGIONS))


def long(table=None):
    rows = (wide() if table is None else table).rename_axis(columns="district").stack()
    rows = rows.rename("cases").reset_index()
    return rows.assign(region=rows["district"].map(REGIONS))


def places_of(data, population=None, **options):
    study = epifit.new(
        "dengue", data=data, population=population or write("people.csv", PEOPLE), **options
    )
    return study.places(study.reports(), 1)


def by_age():
    young = long().assign(age="0-14", cases=lambda rows: rows["cases"] // 3)
    old = long().assign(age="15+", cases=lambda rows: rows["cases"] - young["cases"])
    return pd.concat([young, old, long().assign(age="All ages")])


def line_list():
    rows = long().loc[lambda rows: rows.index.repeat(rows["cases"])].drop(columns="cases")
    back = np.random.default_rng(1).integers(7, size=len(rows))
    back[0], back[-1] = 6, 0
    return rows.assign(date=rows["date"] - pd.to_timedelta(back, "D"))


LAYOUTS = {
    "a row for each place and week": long,
    "places across": lambda: wide().assign(Total=wide().sum(axis=1)).reset_index(),
    "weeks across": lambda: (
        wide()
        .T.rename(columns=lambda day: f"{day:%d/%m/%Y}")
        .rename_axis(index="District", columns=None)
        .reset_index()
    ),
    "with a national row": lambda: long(wide().assign(National=wide().sum(axis=1))),
    "with an unnamed sum": lambda: long(wide().assign(Utopia=wide().sum(axis=1))),
    "by age": by_age,
    "a line list": line_list,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_counts(layout):
    LAYOUTS[layout]().to_csv("cases.csv", index=False)
    found = places_of("cases.csv")
    assert found.counts[list(REGIONS)].values.tolist() == wide().values.tolist()
    assert found.counts.shape == wide().shape and (found.counts.index == WEEKS).all()
    assert found.populations[list(REGIONS)].tolist() == [50_000, 20_000, 90_000, 40_000]


def test_running_totals_a_column_of_people_and_places_of_one_name():
    rows = (
        long(wide().cumsum()).rename(columns={"cases": "cumulative cases"}).assign(residents=5000)
    )
    more = pd.concat([rows.assign(district=rows["district"] + letter) for letter in "xyz"])
    rows["district"] = rows["district"].replace("Dores", "Águas")
    found = places_of(pd.concat([rows, more]), "residents")
    assert found.counts["Águas (South)"].tolist() == wide()["Dores"][1:].tolist()
    assert found.populations.sum() == 16 * 5000


def test_regions_are_added_up_if_the_populations_are_theirs():
    found = places_of(long(), {"North": 70_000, "South": 130_000})
    assert found.counts["North"].tolist() == wide().iloc[:, :2].sum(axis=1).tolist()


def test_a_name_that_differs_is_given_its_nearest_match():
    long().to_csv("cases.csv", index=False)
    write("people.csv", PEOPLE, ("dores", "Doris"))
    refused = epifit_command(*NEW)
    assert refused.returncode == 1 and not Path("dengue.yaml").exists()
    assert "people.csv has no population for 'Dores' (nearest: 'Doris')" in refused.stderr


def test_late_reports_are_not_taken_for_a_fall():
    rng, days = np.random.default_rng(4), pd.date_range(end=WEEKS[-1], periods=84)
    onsets = pd.Series(days.repeat(rng.poisson(40, len(days))))
    rows = pd.DataFrame({"onset date": onsets, "district": rng.choice(list(REGIONS), len(onsets))})
    rows["report date"] = onsets + pd.to_timedelta(rng.poisson(4, len(rows)), "D")
    known = rows[rows["report date"] <= days[-1]]
    study = epifit.new("dengue", data=known, population=write("people.csv", PEOPLE))
    total = epifit.forecast(study).draws["cases"].sum("place").median("draw")
    assert total.to_numpy() == pytest.approx(280, rel=0.2)


def bulletin_with(**courses):
    table = wide().assign(Dores=10, **courses)
    people = "".join(f"{name};{400 if name == 'Camp' else 50_000}\n" for name in courses)
    data = table.rename_axis(columns="district").stack().dropna().rename("cases").reset_index()
    study = epifit.new("cholera", data=data, population=write("people.csv", PEOPLE + people))
    return epifit.run(study, out="out").summary()


def test_no_more_people_are_forecast_to_fall_ill_than_are_left():
    rows = bulletin_with(Camp=[0] * 10 + [4, 18, 55, 144])
    assert rows.loc["Camp", "four_periods_q975"] == 400 - 221


def test_neither_a_late_city_nor_a_spike_that_has_passed_holds_the_week_back():
    rows = bulletin_with(City=[3000] * 13 + [np.nan], Spike=[5] * 11 + [4000, 30, 2])
    assert rows.loc["Spike", "count"] == 2 and np.isnan(rows.loc["City", "count"])
    assert "by 5 of the places" in Path("out/bulletin.html").read_text()


def test_a_place_that_begins_to_report_gives_the_total_no_alert_and_no_trend():
    total = bulletin_with(City=[np.nan] * 12 + [3000, 3010]).loc["Total"]
    assert total["count"] > 3010 and not total["alert"] and np.isnan(total["chance_rising"])


def test_dhis2_gives_a_bulletin(publisher, monkeypatch):
    monkeypatch.setenv("DHIS2_TOKEN", "secret")
    units = {f"u{at}": name for at, name in enumerate(REGIONS)}
    weeks = {f"2024SunW{13 + at}": {"endDate": f"{day:%Y-%m-%d}"} for at, day in enumerate(WEEKS)}
    items = {"d": {"name": "Dengue cases"}} | {u: {"name": n} for u, n in units.items()} | weeks
    answer = {
        "headers": [{"name": name} for name in ("dx", "pe", "ou", "value")],
        "metaData": {"items": items},
        "rows": [
            ["d", w, u, str(wide()[units[u]].iloc[at])] for u in units for at, w in enumerate(weeks)
        ],
    }
    publisher.answer = 200, json.dumps(answer).encode(), 0
    found = places_of(f"{publisher.url}/api/analytics?dimension=dx:d")
    assert found.counts[list(REGIONS)].values.tolist() == wide().values.tolist()


@pytest.mark.slow
def test_two_commands_give_a_bulletin_and_next_monday_says_what_changed():
    write("people.csv", PEOPLE + "Ermo;1.000\n")
    table = wide().assign(Ermo="?")
    long(table[:-2]).to_csv("cases.csv", index=False)
    assert epifit_command(*NEW).returncode == epifit_command("run", "dengue.yaml").returncode == 0
    write("fits/dengue/places/dores/brief.pdf", "of last week")
    table.iloc[-4, 0] += 7
    long(table[:-1]).to_csv("cases.csv", index=False)
    assert epifit_command("run", "dengue.yaml", "--workers", "1").returncode == 0

    folder = Path("fits/dengue")
    stored = epifit.load_results("dengue")
    rows, draws = stored.summary(), xr.load_dataset(folder / "draws.nc")["cases"]
    assert list(rows.index[:2]) == ["Total", "Dores"] and list(rows.index[rows["alert"]]) == [
        "Dores"
    ]
    assert rows.at["Total", "count"] == wide().iloc[-2].sum() == rows["count"][1:].sum()
    assert rows.at["Dores", "incidence"] == pytest.approx(wide().iloc[-2, 3] / 0.4)
    assert "'?' is not a number" in rows.at["Ermo", "note"] and rows["forecast"].count() == 5
    assert rows.at["Total", "forecast"] == draws.sum("place").median("draw")[0]
    south = stored.tables["regions"].set_index("place").loc["South"]
    assert (
        south["four_periods"] == draws.sel(place=list(REGIONS)[2:]).sum(["place", "date"]).median()
    )

    said = (folder / "changes.txt").read_text(encoding="utf-8")
    assert "New alerts: Dores." in said and "Revised counts: Águas (+7)" in said
    assert f"and {wide().iloc[-2].sum()} were reported" in said
    assert (folder / "earlier/2024-06-15/places/dores/brief.pdf").is_file()
    assert (folder / "earlier/2024-06-15/bulletin.html").is_file()
    assert not (folder / "places/dores").exists()
    assert "1. Dores" in PdfReader(folder / "bulletin.pdf").pages[0].extract_text()
    assert "<i>" not in (folder / "bulletin.html").read_text(encoding="utf-8")
    names = {
        cell.value: cell.data_type
        for cell in openpyxl.load_workbook(folder / "tables/places.xlsx")["Places"]["A"]
    }
    assert names["=Bela"] == "s" and "\n'=Bela," in (folder / "tables/places.csv").read_text(
        encoding="utf-8"
    )


@pytest.mark.slow
def test_the_scheduled_job_publishes_each_new_week_once():
    write("people.csv", PEOPLE)
    long(wide()[:-2]).to_csv("cases.csv", index=False)
    epifit_command(*NEW)
    job = "recalibrate", "dengue.yaml", "--today"
    assert "updated" in epifit_command(*job, "2024-06-17").stdout
    assert "unchanged" in epifit_command(*job, "2024-06-18").stdout
    assert epifit_command(*job, "2024-09-01").returncode == 4
    long().to_csv("cases.csv", index=False)
    assert "Dores" in epifit_command(*job, "2024-07-01").stdout
    assert "0002_2024-06-29/bulletin.html" in Path("published/dengue/index.html").read_text()


@pytest.mark.slow
def test_a_place_gets_its_own_brief_on_request():
    write("people.csv", PEOPLE), write("params.yaml", QUICK_PARAMS)
    long().replace("South", "Sul").assign(cases=lambda rows: 9 * rows["cases"]).to_csv(
        "cases.csv", index=False
    )
    epifit_command(*NEW)
    assert epifit_command("run", "dengue.yaml", "--location", "sul").returncode == 0
    text = " ".join(PdfReader("fits/dengue/places/sul/brief.pdf").pages[0].extract_text().split())
    assert "Dengue in Sul" in text and f"{9 * wide().iloc[-1, 2:].sum():,} (" in text
    assert "alert threshold" in text


@pytest.mark.slow
def test_645_places_can_be_sorted_and_searched_in_a_browser():
    rng, names = np.random.default_rng(5), [f"São {at}" for at in range(645)]
    table = pd.DataFrame(rng.poisson(rng.uniform(1, 50, 645), (10, 645)), WEEKS[-10:], names)
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 0]])
    shapes = [
        {"type": "Polygon", "coordinates": [(corners + divmod(at, 20)).tolist()]}
        for at in range(645)
    ]
    features = [{"properties": {"n": n}, "geometry": s} for n, s in zip(names, shapes, strict=True)]
    outlines = write("map.json", json.dumps({"features": features}))
    study = epifit.new("dengue", data=table, population=dict.fromkeys(names, 9000), map=outlines)
    address = (epifit.run(study).folder / "bulletin.html").resolve().as_uri()
    with sync_playwright() as playwright:
        browser = chromium(playwright)
        for width in (1280, 360):
            page, requested = browser.new_page(viewport={"width": width, "height": 740}), []
            page.on("request", lambda request, seen=requested: seen.append(request.url))
            page.goto(address)
            rows = page.locator("tbody tr:visible")
            assert rows.count() == 646 and page.locator(".map path").count() == 645
            assert page.evaluate(CUT_OFF) == []
            if width > 800:
                page.locator("th button").nth(1).click()
            else:
                page.select_option("#sort", label="Cases")
            assert rows.nth(1).locator("td").nth(1).inner_text() == str(table.iloc[-1].max())
            page.fill("#search", "sao 64")
            assert rows.count() == 6
            assert {url.partition(":")[0] for url in requested} <= {"file", "data"}
