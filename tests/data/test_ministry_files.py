"""Layouts of ministries and agencies. All are constructed, but for the real files at the end."""

import csv
from datetime import date, timedelta
from pathlib import Path

import pandas as pd
import pytest

import builders
from builders import epifit_command, write
from epifit import EpifitError, load_study
from epifit.data.hints import hints_from
from epifit.data.reading import DataFile
from epifit.target.dataset.own_file import own_reports

COUNTS = [31, 8, 52, 17]


def read(text, **hints):
    return DataFile(write("mine.csv", text)).read(hints_from(hints))


def found(reports, series=None):
    column = reports.table[series] if series else reports.table.squeeze(axis=1)
    return {f"{day:%Y-%m-%d}": value for day, value in column.dropna().items()}


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def weekly(first, counts=COUNTS):
    days = (date.fromisoformat(first) + timedelta(7 * week) for week in range(len(counts)))
    return dict(zip(map(str, days), counts, strict=True))


# 2020 has 53 weeks in both systems. ISO's week 52 ends on Sunday 27 December.
NUMBERED = [(2020, 52), (2020, 53), (2021, 1), (2021, 2)]
WEEKS = {
    "dhis2": ("period", "{}W{}"),
    "six digits": ("period", "{}{:02}"),
    "year first": ("KW", "{}-{:02}"),
    "year last": ("tydzień", "{1:02}/{0}"),
    "in words": ("when", "Week {1} {0}"),
    "french": ("semaine", "{}-S{:02}"),
    "two columns": ("Année,Semaine", "{},{}"),
    "two columns, marked": ("year,epiweek", "{},W{:02}"),
    "beside a month": ("year,month,week", "{},12,{}"),
}


@pytest.mark.parametrize("kind", WEEKS)
@pytest.mark.parametrize(("system", "first"), [("iso", "2020-12-27"), ("mmwr", "2020-12-26")])
def test_numbered_weeks_end_on_their_systems_last_day(kind, system, first):
    heading, spelling = WEEKS[kind]
    rows = ((spelling.format(*week), n) for week, n in zip(NUMBERED, COUNTS, strict=True))
    text = lines((heading, "new cases"), *rows)
    assert found(read(text, weeks=system)) == weekly(first)
    assert found(read(text)) == weekly("2020-12-27")


def test_a_week_53_tells_the_system_or_is_refused():
    text = "year,week,new cases\n2025,52,4\n2025,53,5\n2026,1,6\n"  # in the MMWR's calendar alone
    assert found(reports := read(text)) == weekly("2025-12-27", [4, 5, 6])
    assert "MMWR" in reports.notes[0]
    with pytest.raises(EpifitError, match=r"line 3.*no ISO week 53.*--weeks mmwr"):
        read(text, weeks="iso")


ETHIOPIAN = {"2023-09-10": 31, "2023-09-11": 8, "2023-09-12": 52}  # 1 Meskerem 2016 is the last
PERIODS = {
    "months by name": (
        "ano,mes,new cases\n2023,Dezembro,3\n2024,Fevereiro,4\n", {},
        {"2023-12-31": 3, "2024-02-29": 4},
    ),
    "merged years": (
        "year,month,new cases\n2023,11,3\n,12,4\n", {}, {"2023-11-30": 3, "2023-12-31": 4},
    ),
    "three columns": ("year,month,day,new cases\n2023,2,3,9\n", {}, {"2023-02-03": 9}),
    "months over a new year": (
        "period,new cases\n202312,3\n202401,4\n", {}, {"2023-12-31": 3, "2024-01-31": 4},
    ),
    "weeks with no year": (
        "week,new cases\n52,31\n1,8\n", {"year": 2022}, {"2023-01-01": 31, "2023-01-08": 8},
    ),
    "iso range": ("period,new cases\n2023-01-02/2023-01-08,3\n", {}, {"2023-01-08": 3}),
    "range": ("week,new cases\n26 Dec 2022 to 1 Jan 2023,3\n", {}, {"2023-01-01": 3}),
    "numeric range": ("week,new cases\n09/01/2023 - 15/01/2023,3\n", {}, {"2023-01-15": 3}),
    "start and end": ("from,end date,new cases\n2023-01-02,2023-01-08,3\n", {}, {"2023-01-08": 3}),
    "first days by heading": (
        "début de semaine,new cases\n2023-01-02,31\n2023-01-09,8\n", {},
        weekly("2023-01-08", [31, 8]),
    ),
    "first days by option": (
        "date,new cases\n2023-01-01,31\n2023-01-08,8\n", {"dated_by": "first"},
        weekly("2023-01-07", [31, 8]),
    ),
    "thirteenth month": (
        "date,new cases\n05/13/2015,31\n06/13/2015,8\n01/01/2016,52\n",
        {"calendar": "ethiopian", "date_order": "dmy"}, ETHIOPIAN,
    ),
    "ethiopian names": (
        "date,new cases\nPagume 5 2015,31\n6 ጳጉሜ 2015 ዓ.ም,8\nMeskerem 1 2016,52\n", {}, ETHIOPIAN,
    ),
    "ethiopian months": (
        "year,month,new cases\n2015,Nehase,3\n2015,Pagume,1\n2016,Meskerem,4\n", {},
        {"2023-09-05": 3, "2023-09-11": 1, "2023-10-11": 4},
    ),
    "both calendars": (
        "date (E.C.),date (G.C.),new cases\n2016-01-01,2023-09-12,3\n", {}, {"2023-09-12": 3},
    ),
    "hashtags": (
        "Jour,Nombre\n#date,#affected+infected+new\n2023-01-01,3\n", {}, {"2023-01-01": 3},
    ),
    "weeks across": (
        "Title\nyear,district,W1,W2,Total\n2023,A,31,8,39\n2023,B,1,2,3\n", {"location": "a"},
        weekly("2023-01-08", [31, 8]),
    ),
    "dates across": (
        "zone,2023-01-08,2023-01-15\nA,30,6\nB,1,2\nAll,31,8\n", {"duplicates": "sum"},
        weekly("2023-01-08", [31, 8]),
    ),
    "years across": (
        "Month,2022,2023\nNov,3,5\nDec,4,\n", {},
        {"2022-11-30": 3, "2022-12-31": 4, "2023-11-30": 5},
    ),
    "six digits across": (
        "unit,202351,202352,202401\nA,31,8,52\n", {}, weekly("2023-12-24", COUNTS[:3]),
    ),
    "range in brackets": (
        "week,new cases\nS2 (09/01/2023 - 15/01/2023),3\n", {}, {"2023-01-15": 3},
    ),
    "first days by their numbers": (
        "Meldejahr,week,date,new cases\n2023,1,2023-01-01,31\n2023,2,2023-01-08,8\n", {},
        weekly("2023-01-07", [31, 8]),
    ),
    "places after the weeks": (
        "W1,W2,W3,Total,zone\n31,8,52,91,A\n1,2,3,6,B\n", {"year": 2023, "location": "A"},
        weekly("2023-01-08", COUNTS[:3]),
    ),
    "months across": (
        "unit,Jan,Feb\nA,3,4\n", {"year": 2024}, {"2024-01-31": 3, "2024-02-29": 4},
    ),
}  # fmt: skip


@pytest.mark.parametrize("kind", PERIODS)
def test_a_period_is_dated_by_its_last_gregorian_day(kind):
    text, hints, expected = PERIODS[kind]
    assert found(read(text, **hints)) == expected


def grouped(heading, **groups):
    days = list(weekly("2023-01-07"))
    rows = [(d, name, n) for name, ns in groups.items() for d, n in zip(days, ns, strict=True)]
    return lines(("date", heading, "new cases"), *rows)


PARTS = {"Ñuble": [30, 3, 40, 9], "Maule": [1, 5, 12, 8]}
GROWING = lines(
    ("date", "cases"), *weekly("2023-01-07", [round(9 * 1.3**n) for n in range(14)]).items()
)


@pytest.mark.parametrize(
    ("text", "complaint", "hints", "expected"),
    [
        (
            "period,new cases\n2023-01,3\n2023-02,4\n", "week 1 or month 1.*--every",
            {"every": "month"}, {"2023-01-31": 3, "2023-02-28": 4},
        ),
        (
            "Woreda,date,new cases\nA,19/01/2016,3\n", "may be Ethiopian.*--calendar",
            {"calendar": "ethiopian"}, {"2023-09-30": 3},
        ),
        (
            "date,new cases\n30/02/2016,3\n", "--calendar ethiopian",
            {"calendar": "ethiopian"}, {"2023-11-10": 3},
        ),
        (
            GROWING, "counts or a total.*new_cases=cases", {"columns": {"new_cases": "cases"}},
            weekly("2023-01-07", [round(9 * 1.3**n) for n in range(14)]),
        ),
        (
            grouped("pathogen", A=COUNTS, B=[1, 2, 3, 4]), "another 'pathogen'.*--where",
            {"where": {"Pathogen": "a"}}, weekly("2023-01-07"),
        ),
        (
            grouped("age", **{"0": COUNTS, "5": COUNTS}), "another 'age'.*--where",
            {"where": {"age": 5}}, weekly("2023-01-07"),
        ),
        (
            "start date,end date,kind,new cases\n2023-01-01,2023-01-07,week,3\n"
            "2023-01-01,2023-12-31,year,90\n2023-01-08,2023-01-14,week,4\n",
            "overlaps.*--where", {"where": {"kind": "week"}}, weekly("2023-01-07", [3, 4]),
        ),
        (
            "id,onset,age\nA1,2023-01-01,30\nA2,2023-01-01,4\nA3,NA,7\nA4,2023-01-03,30\n",
            "line list.*--count-rows", {"count_rows": True},
            {"2023-01-01": 2, "2023-01-02": 0, "2023-01-03": 1},
        ),
    ],
    ids=["months", "calendar", "no such day", "growth", "pathogen", "ages", "overlap", "list"],
)  # fmt: skip
def test_a_doubt_stops_the_read_and_its_advice_gives_the_right_numbers(
    text, complaint, hints, expected
):
    with pytest.raises(EpifitError, match=complaint):
        read(text)
    assert found(read(text, **hints)) == expected


@pytest.mark.parametrize("heading", ["Región", "Landkreis", "ወረዳ", "xyz"])
@pytest.mark.parametrize("duplicates", [None, "last", "sum"])
def test_a_location_is_found_in_any_column_or_the_read_stops(heading, duplicates):
    text = grouped(heading, **PARTS)
    reports = read(text, location="NUBLE", duplicates=duplicates)
    assert (found(reports), reports.location) == (weekly("2023-01-07", PARTS["Ñuble"]), "Ñuble")
    with pytest.raises(EpifitError, match="Did you mean 'Maule'"):
        read(text, location="Maul", duplicates=duplicates)


def test_a_file_of_one_other_place_is_not_taken_for_the_location():
    with pytest.raises(EpifitError, match=r"no row has 'Ibb'.*Maule"):
        read(grouped("xyz", Maule=COUNTS), location="Ibb")
    assert "does not name Ibb" in read(grouped("comment", late=COUNTS), location="Ibb").notes[0]


def test_a_location_is_found_in_headings_and_not_within_a_longer_name():
    text = "date,Deaths_Guinea-Bissau,Deaths_Guinea,Deaths_Mali\n2023-01-07,1,2,3\n"
    assert found(read(text, location="GIN"), "new_deaths") == {"2023-01-07": 2}


def test_a_row_that_has_lost_its_week_is_not_taken_for_a_total():
    with pytest.raises(EpifitError, match=r"line 3.*'#N/A' is not a date"):
        read("year,week,age,new cases\n2023,1,total,4\n2023,#N/A,total,5\n2023,3,total,6\n")


def test_a_name_that_two_columns_hold_is_refused():
    text = "date,zone,town,new cases\n2023-01-07,Bale,Bale,1\n2023-01-07,Bale,Robe,2\n"
    with pytest.raises(EpifitError, match=r"'zone' and 'town'.*--where"):
        read(text, location="Bale")
    assert found(read(text, where={"town": "Bale"})) == {"2023-01-07": 1}


@pytest.mark.parametrize(
    "total", ["Total", "All ages", "National", "Chile", "NA", "Ganzes Land", "00+"]
)
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
def test_a_total_is_never_added_to_its_parts(total, order):
    rows = csv.reader(grouped("region", **{total: COUNTS}, **PARTS).splitlines())
    reports = read(lines(*([row[each] for each in order] for row in rows)), duplicates="sum")
    assert found(reports) == weekly("2023-01-07")
    assert "Left out as totals" in reports.notes[0]


def test_subtotals_are_left_out_and_levels_in_one_column_are_refused():
    rows = [("N", "a", 1), ("N", "b", 2), ("N", "Total", 3), ("S", "c", 4), ("S", "Total", 4)]
    rows = [("2023-01-07", *row) for row in (*rows, ("Total", "Total", 7))]
    text = lines(("date", "region", "district", "new cases"), *rows)
    assert found(read(text, duplicates="sum")) == {"2023-01-07": 7}
    with pytest.raises(EpifitError, match="not the parts of 'National'"):
        read(
            grouped("area", National=COUNTS, North=PARTS["Ñuble"], South=PARTS["Maule"], **PARTS),
            duplicates="sum",
        )


def test_measures_become_series_or_are_refused_but_are_never_added():
    text = grouped("indicator", Cases=COUNTS, Deaths=[1, 0, 2, 0]).replace("new cases", "value")
    assert found(read(text, duplicates="sum"), "new_cases") == weekly("2023-01-07")
    for rule in ("sum", "first"):
        with pytest.raises(EpifitError, match="--where 'indicator=VALUE'"):
            read(text.replace("Deaths", "Admissions"), duplicates=rule)


def test_a_running_total_has_no_sum_on_a_date_that_lacks_a_group():
    text = grouped("zone", A=[1, 2, 3, 4], B=[10, 20, "", 40]).replace("new", "total")
    assert list(found(read(text, duplicates="sum")).values()) == [11, 22, 44]


def test_a_line_list_has_zeros_to_the_end_of_the_whole_list():
    write("list.csv", "onset,district\n2023-01-01,A\n2023-01-01,\n,A\n2023-01-02,B\n")
    result = epifit_command("read", "list.csv", "--count-rows", "--where", "district=A")
    assert result.stdout.split()[1:] == ["2023-01-01,new_cases,1", "2023-01-02,new_cases,0"]
    assert "1 of 2 rows have no date" in result.stderr


def test_a_line_list_leaves_out_discarded_cases_unless_they_are_asked_for():
    text = "onset,class\n2023-01-01,Confirmed\n2023-01-01,Discarded\n"
    reports = read(text, count_rows=True)
    assert found(reports) == {"2023-01-01": 1} and "'Discarded'" in reports.notes[0]
    both = read(text, count_rows=True, where={"class": ["confirmed", "discarded"]})
    assert found(both) == {"2023-01-01": 2}


def test_a_study_settles_its_own_file_but_not_another():
    write("own.csv", GROWING)
    edits = [
        ("{source: owid, location: Northland}", "{source: file, path: own.csv}"),
        ("2021-01-01, end: 2021-03-12", "2023-01-07, end: 2023-04-08, every: week"),
    ]
    assert own_reports(builders.study(*edits)).table["total_cases"].iloc[0] == 9
    with pytest.raises(EpifitError, match="counts or a total"):
        load_study("outbreak.yaml", data=write("other.csv", GROWING))
    by_heading = ("total_cases\n    reading: total", "cases\n    reading: running_sum")
    assert not own_reports(builders.study(*edits, by_heading)).notes


def test_two_spellings_of_a_country_are_one():
    text = "country,date,total_cases,code,population\nCote d'Ivoire,2021-04-01,,CIV,9\n"
    Path("compact.csv").write_text(text + "Côte d’Ivoire,2021-04-01,5,,\n")
    reports = builders.read_owid(Path(), "CIV", ["total_cases", "population"])
    assert reports.table.iloc[0].dropna().to_dict() == {"total_cases": 5, "population": 9}


def where(column, value):
    return lambda row: row[column].strip() == value


ILI = {"location": "ireland", "where": {"age": "total", "indicator": "ILIconsultationrate"}}
DATABASE = "Ebola data source", "Patient database"
CHAMPASAK = "NCLE: 7. Dengue cases (any) 16 Champasak"
# The file, its hints, the series, then for a plain sum: the column and the rows. Last, its end.
REAL = [
    ("bangladesh-dengue-monthly.csv", {}, "dengue_cases", None, None, "2024-12-31"),
    ("bangladesh-dengue-weekly.csv", {}, "dengue_cases", None, None, "2024-12-29"),
    ("dhis2-laos-weekly.csv", {"duplicates": "sum"}, "disease_cases", None, None, "2024-04-14"),
    ("dhis2-pivot.tsv", {"location": "Champasak"}, "new_cases", CHAMPASAK, None, "2023-12-31"),
    ("ebola-countries.csv", {"location": "LBR"}, "total_cases", "Cases_Liberia", None,
     "2015-01-03"),
    (
        "ecdc-ili.csv", ILI, "value", None,
        lambda row: row["countryname"] == "Ireland" and ILI["where"].items() <= row.items(),
        "2026-05-03",
    ),
    ("fluview-ilinet.csv", {"weeks": "mmwr"}, "ILITOTAL", None, None, "2025-04-19"),
    ("hdx-haiti.csv", {"duplicates": "sum"}, "new_cases", "New cases (24h)", None, "2020-06-01"),
    (
        "nicaragua-dengue-date-ranges.csv", {"location": "Boaco"}, "disease_cases", None,
        where("location", "boaco"), "2004-12-26",
    ),
    ("opendengue-bangladesh.csv", {}, "dengue_total", None, None, "2024-12-31"),
    ("owid-mpox.csv", {"location": "ESP"}, "new_cases", None, where("iso_code", "ESP"),
     "2023-07-10"),
    (
        "sao-paulo-weeks-across.csv", {"year": 2023, "duplicates": "sum", "decimal": "comma"},
        "new_cases", "Total", None, "2023-12-30",
    ),
    (
        "who-ebola-liberia.csv", {"where": dict([DATABASE])}, "Numeric", None, where(*DATABASE),
        "2014-11-02",
    ),
    ("yemen-cholera.csv", {}, "total_cases", "Cases", None, "2018-01-14"),
]  # fmt: skip


@pytest.mark.parametrize("case", REAL, ids=[case[0] for case in REAL])
def test_a_real_file_adds_up_to_a_plain_sum_of_its_cells(case, reference_data):
    name, hints, series, heading, chosen, end = case
    if not (path := reference_data.parent / "samples/ministry" / name).exists():
        pytest.skip("there is no folder of samples beside the reference data")
    heading, text = heading or series, path.read_text("utf-8-sig").splitlines()
    top = next(number for number, line in enumerate(text) if heading in line)
    rows = csv.DictReader(text[top:], delimiter="\t" if name.endswith("tsv") else ",")
    cells = pd.Series([row[heading] for row in filter(chosen, rows)])
    cells = cells.str.replace(".", "") if "decimal" in hints else cells
    column = DataFile(path).read(hints_from(hints)).table[series].dropna()
    assert column.sum() == pytest.approx(pd.to_numeric(cells, errors="coerce").sum())
    assert column.index[-1] == pd.Timestamp(end)
