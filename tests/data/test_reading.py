"""Files as people save them. All are constructed, but for the samples at the end."""

import io
import zipfile
from datetime import date, datetime, timedelta
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from builders import epifit_command, write
from epifit import EpifitError
from epifit.core import limits
from epifit.data import reading
from epifit.data.hints import Hints
from epifit.data.reading import DataFile

DAYS = [date(2021, 3, 11) + timedelta(n) for n in range(5)]
CASES = [3, 1250, 0, 1234567, 87]
BENGALI = str.maketrans("0123456789", "০১২৩৪৫৬৭৮৯")


def table(
    day="{:%Y-%m-%d}".format, number=str, sep=",", head=("date", "cases"), above="", below=""
):
    rows = [head, *zip(map(day, DAYS), map(number, CASES), strict=True)]
    quoted = ([f'"{cell}"' if sep in cell else cell for cell in row] for row in rows)
    return above + "".join(sep.join(row) + "\n" for row in quoted) + below


def read(content, name="mine.csv", **hints):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return DataFile(Path(name)).read(Hints(**hints))


def values(reports, series="new_cases"):
    return {day.date(): value for day, value in reports.table[series].dropna().items()}


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


TYPED = [
    ("Date", "Cases"),
    *((datetime(d.year, d.month, d.day), n) for d, n in zip(DAYS, CASES, strict=True)),
]
SAME = {
    "clean": table(),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table(sep="\t").encode("utf-16"),
    "code page": table(above="Données hebdomadaires\n").encode("cp1252"),
    "old mac": table().replace("\n", "\r"),
    "semicolons": table(number=lambda n: f"{n},0", sep=";"),
    "points for thousands": table(number=lambda n: f"{n:,}".replace(",", "."), sep=";"),
    "commas for thousands": table(number="{:,}".format),
    "spaces for thousands": table(number=lambda n: f"{n:,}".replace(",", "\u202f")),
    "lakhs": table(number=lambda n: "12,34,567" if n > 1e6 else f"{n:,}"),
    "bengali": table(head=("তারিখ", "শনাক্ত")).translate(BENGALI),
    "footnotes": table(day="{:%Y-%m-%d}*".format, number="{}[12]".format, below="* Provisional\n"),
    "raised footnotes": table(number="{}²".format),
    "declared separator": table(sep="|", above="sep=|\n"),
    "titles": table(above="Daily cases, by date of report\nUpdated:,2021-04-01\n\n"),
    "two header rows": table(head=("", "New"), above="Date,Cases\n"),
    "empty rows": table().replace("\n", "\n,\n\n"),
    "total row": table(below=f"Total,{sum(CASES)}\n"),
    "unlabelled total row": table(below=f",{sum(CASES)}\n"),
    "newest first": "date,cases\n" + "".join(table().splitlines(keepends=True)[:0:-1]),
    "a row twice": table(below="2021-03-12,1250\n"),
    "subtotal": table().replace("2021-03-13", "Subtotal,1253\n2021-03-13"),
    "its own output": table("{} new_cases".format, head=("date series", "value")).replace(" ", ","),
    "positive tests": table(head=("Date", "Positive tests")),
    "header again": table(below="date,cases\n"),
    "unknown heading of dates": table(head=("when", "Daily confirmed")),
    **{
        spelling: table(day=lambda day, spelling=spelling: day.strftime(spelling))
        for spelling in ("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y",
                         "%B %d, %Y", "%A, %d %B %Y", "%dth %b %Y", "%Y-%m-%dT00:00:00Z",
                         "%m/%d/%Y 12:00:00 AM", "%d mars %Y",
                         "%y-%b-%d", "%dই মার্চ %Y", "5-%d %b %Y")
    },
    "day numbers": table(day=lambda day: str((day - date(1899, 12, 30)).days)),
    "xlsx": workbook(Notes=[("From the district",)], Data=[("Title",), (), *TYPED]),
}  # fmt: skip


@pytest.mark.parametrize("variant", SAME)
def test_a_variant_gives_what_the_clean_file_gives(variant):
    assert values(read(SAME[variant])) == dict(zip(DAYS, CASES, strict=True))


@pytest.mark.parametrize(
    ("content", "complaint", "hints", "expected"),
    [
        (
            "date,cases\n01/02/2021,5\n02/02/2021,1\n",
            "line 2.*may be 2021-02-01 or 2021-01-02.*--date-order",
            {"date_order": "mdy"},
            {date(2021, 1, 2): 5, date(2021, 2, 2): 1},
        ),
        (
            "date,cases\nJan 1,1\nDec 31,5\n",
            "line 2.*has no year.*--year",
            {"year": 2020},
            {date(2020, 12, 31): 5, date(2021, 1, 1): 1},
        ),
        (
            "date,cases\n2021-01-01,5\n2021-01-01,6\n",
            "line 3.*also on line 2.*--duplicates",
            {"duplicates": "sum"},
            {date(2021, 1, 1): 11},
        ),
        (
            "date,cases\n2021-01-01,1.250\n",
            "line 2, column cases.*1.25 or 1250.*--decimal",
            {"decimal": "comma"},
            {date(2021, 1, 1): 1250},
        ),
        (
            "coefficients,report,cases\n2021-01-01,2021-01-05,5\n",
            "all hold dates.*--date-column",
            {"date_column": "report"},
            {date(2021, 1, 5): 5},
        ),
        (
            "date,cases,confirmed\n2021-01-01,5,6\n",
            "could each be.*--column",
            {"columns": {"new_cases": "confirmed"}},
            {date(2021, 1, 1): 6},
        ),
        (
            workbook(A=TYPED, B=TYPED[:3]),
            "sheets A, B.*--sheet",
            {"sheet": "B"},
            {DAYS[0]: 3, DAYS[1]: 1250},
        ),
    ],
    ids=["order", "year", "twice", "decimal", "dates", "columns", "sheets"],
)
def test_what_is_ambiguous_names_the_setting_that_settles_it(content, complaint, hints, expected):
    with pytest.raises(EpifitError, match=complaint):
        read(content)
    assert values(read(content, **hints)) == expected


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (table().replace("1250", "1,250"), "line 3: the row has 3 cells"),
        (
            table().replace("1250", "about 1250"),
            "line 3, column cases: 'about 1250' is not",
        ),
        (table().replace("1250", "inf"), "line 3, column cases"),
        (table().replace("2021-03-12", "2021-02-30"), "line 3, column date"),
        (table().replace("2021-03-11", "2021-13-11"), "line 2, column date"),
        (table().replace("2021-03-12", ""), "line 3, column date"),
        (table().replace("2021-03-11", "Before March"), "line 2, column date"),
        (table().replace("2021-03-13", "Mar 2021"), "line 4.*a month among days"),
        (table(below="date,deaths\n2021-04-01,1\n"), "line 7.*a second table"),
        (table(head=("date", "cases", "note")).replace("1250", '1250,"late'), "quotation marks"),
        (table(head=("date", "cases", "")).replace("1250", "1,250"), "line 3: the row has 3 cells"),
        (
            "date,total cases\n" + "".join(f"2021-03-{d},{d % 2}\n" for d in range(10, 22)),
            "may not be a running total",
        ),
        (table(head=("date", "cases", "note")).replace("1250", "1,250"), "may be one number"),
        (table().partition("\n")[2], "no header"),
        ("", "no row has a date"),
        (b"PK\x03\x04 and no more", "not a readable xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a table"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_place(content, complaint):
    with pytest.raises(EpifitError, match=f"^mine.csv.*{complaint}"):
        read(content)


def test_whatever_is_left_out_or_guessed_is_noted():
    assert read(SAME["total row"]).notes == ("Left out as a total: line 7.",)
    assert not read(SAME["clean"]).notes
    rising = "date,cases\n" + "".join(f"2021-03-{day},{day + 90}\n" for day in range(10, 25))
    assert "is read as total_cases" in read(rising).notes[0]
    assert "is read as total_cases" in read(rising.replace(",114", ",0")).notes[0]


def test_merged_cells_and_rows_of_totals_do_not_mix_locations():
    text = "district,date,cases\nA,2021-03-13,5\n,2021-03-14,1\n"
    text += "B,2021-03-13,7\n,2021-03-14,2\nTotal,2021-03-13,12\n"
    assert list(values(read(text, location="a")).values()) == [5, 1]
    assert list(values(read(text, duplicates="sum")).values()) == [12, 3]


@pytest.mark.parametrize(
    ("heading", "cells", "ends"),
    [
        ("date", ["2021-01", "2021-02"], ["2021-01-31", "2021-02-28"]),
        ("period", ["Dec-20", "Jan-21"], ["2020-12-31", "2021-01-31"]),
        ("month", ["2021-01-01", "2021-02-01"], ["2021-01-31", "2021-02-28"]),
        ("period", ["2020-W53", "2021-W01"], ["2021-01-03", "2021-01-10"]),
        ("year_week", ["2020-53", "2021-01"], ["2021-01-03", "2021-01-10"]),
        ("week of", ["2020-12-28", "2021-01-04"], ["2021-01-03", "2021-01-10"]),
        ("end of week", ["2021-01-03", "2021-01-10"], ["2021-01-03", "2021-01-10"]),
    ],
)
def test_a_month_or_a_week_stands_for_its_last_day(heading, cells, ends):
    reports = read(f"{heading},new cases\n{cells[0]},4\n{cells[1]},5\n")
    assert list(reports.table.index) == list(pd.to_datetime(ends))


LAYOUTS = {
    "compact.csv": "country,date,total_cases,code\nCzechia,2021-03-13,7,CZE\nChad,2021-03-13,1,\n",
    "frozen.csv": "iso_code,location,date,total_cases\nCZE,Czech Republic,2021-03-13,7\n",
    "total_cases.csv": "date,World,Chad,Czechia\n2021-03-13,8,1,7\n",
    "chart.csv": "Entity,Code,Day,Total confirmed cases of COVID-19\nCzechia,CZE,2021-03-13,7\n",
    "jhu.csv": "Province/State,Country/Region,Lat,Long,3/13/21\nA,Czechia,1,1,3\nB,Czechia,1,1,4\n",
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("streamed", [False, True])
def test_a_publishers_layout_is_known_by_its_header(name, streamed, monkeypatch):
    monkeypatch.setattr(reading, "WORTH_STREAMING", 0 if streamed else 1e6)
    for location in ("czechia", "CZECH REPUBLIC", "cze", "CZ"):
        reports = read(LAYOUTS[name], name, location=location)
        assert values(reports, "total_cases") == {date(2021, 3, 13): 7}
    with pytest.raises(EpifitError, match="Did you mean 'Czech"):
        read(LAYOUTS[name], name, location="Czech Repia")


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused_unopened(monkeypatch):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 10**6)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(2 * 10**6))
    with pytest.raises(EpifitError, match="unpacks to over 1 MB"):
        read(content.getvalue())


def test_the_command_prints_tidy_rows_and_keeps_a_heading_as_text():
    write("mine.csv", "date;cases;=1+1\n01/02/2021;1.250;2\n")
    result = epifit_command("read", "mine.csv", "--date-order", "dmy")
    assert result.stdout == "date,series,value\n2021-02-01,'=1+1,2\n2021-02-01,new_cases,1250\n"
    assert "Write 'dmy'" in epifit_command("read", "mine.csv", "--date-order", "dd").stderr


@pytest.mark.parametrize(
    ("name", "hints", "series", "day", "known"),
    [
        (
            "owid-wide-total-cases-daily-2023",
            {"location": "Ethiopia"},
            "total_cases",
            "2022-01-31",
            464_930,
        ),
        (
            "owid-wide-total-cases-weekly-2024",
            {"location": "ETH"},
            "total_cases",
            "2022-01-30",
            464_754,
        ),
        ("owid-long-bangladesh-2024", {}, "total_cases", "2024-08-04", 2_051_348),
        ("owid-vaccinations-ethiopia", {}, "total_vaccinations", "2021-04-08", 430_000),
        ("owid-vaccinations-bangladesh", {}, "total_vaccinations", "2021-01-28", 567),
        ("jhu-confirmed-global", {"location": "bangladesh"}, "total_cases", "2021-06-30", 913_258),
        ("bangladesh-two-header-rows", {}, "total_cases", "2021-06-30", 913_258),
        ("bangladesh-dates-without-year", {"year": 2020}, "total_cases", "2020-06-14", 87_520),
    ],
)
def test_a_real_file_gives_its_known_value(name, hints, series, day, known, reference_data):
    if not (path := reference_data.parent / "samples" / f"{name}.csv").exists():
        pytest.skip("there is no folder of samples beside the reference data")
    assert DataFile(path).read(Hints(**hints)).table.loc[day, series] == known


def test_a_dash_for_a_unit_is_no_heading():
    assert values(read("date,in_bed\n,-\n2021-03-13,3\n"), "in_bed") == {date(2021, 3, 13): 3}


def test_text_in_the_only_column_of_numbers_is_pointed_at():
    with pytest.raises(EpifitError, match=r"line 3, column in_bed: 'many' is not a number"):
        read("date,in_bed\n2021-03-13,3\n2021-03-14,many\n")
