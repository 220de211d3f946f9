"""Small files that once took minutes or gigabytes. `benchmarks/limits.py` looks for more."""

import io
import random
import zipfile
from functools import reduce
from pathlib import Path

import openpyxl
import pytest

import limits as fuzzer
from builders import write
from epifit import EpifitError, load_model
from epifit.data.publishers.chart_scripts import chart_series

ROWS = "".join(f"{1700 + day // 28}-01-{1 + day % 28:02},{{}}\n" for day in range(9000))
CHART = "<html><script>d=[{}];o={{series:[{}]}};".format("1," * 9000, "{data:d}," * 3000)


def nested(pattern, levels):
    return reduce(lambda inner, _: pattern.replace("@", inner), range(levels), "I")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,cases" + ",x" * 20_000 + "\n" + ROWS.replace("{}", "1"), "over 16,384 cells"),
        ("date,cases" + ",x" * 1000 + "\n" + ROWS.replace("{}", "1"), "nearly all are empty"),
        ("date,series,value\n" + ROWS.format(*(f"s{i},1" for i in range(9000))), "000 cells"),
        (CHART + "Highcharts.chart('c',o);" * 3000 + "</script>", "over 1,000,000 points"),
        (CHART + "t=[d,d,d];" + "arrayToDataTable(t);" * 9000 + "</script>", "over 500 charts"),
    ],
    ids=["too wide", "ragged", "a series for each row", "one array reused", "one table reused"],
)
def test_a_table_that_would_swell_is_refused(text, message):
    with pytest.raises(EpifitError, match=f"small.txt.*{message}"):
        fuzzer.read_table(write("small.txt", text))


@pytest.mark.parametrize(
    ("filler", "message"),
    [
        ("<row>" + "<c/>" * 2_000_000 + "</row>", "unpacks to over"),
        ("".join(f'<row><c r="XFD{n}"><v>1</v></c></row>' for n in range(3, 900)), "are empty"),
        ('<row r="900000000"><c><v>1</v></c></row>', "over 10,000,000 cells"),
    ],
    ids=["one long row", "cells far to the right", "a row far down"],
)
def test_a_workbook_that_would_swell_is_refused(filler, message):
    book, plain = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["date", "cases"])
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile("a.xlsx", "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).decode().replace("</sheetD", f"{filler}</sheetD"))
    with pytest.raises(EpifitError, match=message):
        fuzzer.read_table(Path("a.xlsx"))


@pytest.mark.parametrize(
    "formula",
    [
        nested("tanh(1 + S / N * @)", 45),
        nested("2^(@)", 30),
        nested("9^(9 + @)", 4),
        f"min({', '.join(f'exp({n} * S / N), I * {n} + gamma' for n in range(1, 60))})",
    ],
    ids=["tanh", "a tower of powers", "a short tower", "a wide min"],
)
def test_a_formula_that_would_take_for_ever_is_refused_at_its_line(formula):
    with pytest.raises(EpifitError, match=r"line 6 \(flows.rate\): this formula is too intricate"):
        load_model(write("model.yaml", fuzzer.MODEL.replace("@", formula)))


@pytest.mark.parametrize(
    "formula",
    [
        "2^(9^9 * I)",
        nested("max(0, 1 - @)", 4),
        "1 / (1 + exp(-5 * (t - 200))) * 0.5^((t - 300)^2 / 7)",
        " + ".join(f"exp(-((t - {n}) / gamma)^2) * I / (N + {n})" for n in range(100)),
    ],
    ids=["a large factor in a power", "clamps", "switches", "a long sum"],
)
def test_a_formula_that_is_only_large_is_worked_with(formula):
    fuzzer.read_model(write("model.yaml", fuzzer.MODEL.replace("@", formula)))


def test_a_string_that_never_closes_is_passed_over():
    assert not list(chart_series('<div>\\"' * 100_000))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", fuzzer.KINDS)
def test_a_fuzzed_file_is_read_or_refused_by_name(kind, seed):
    make, read = fuzzer.KINDS[kind]
    (path := Path(f"fuzzed.{kind}")).write_bytes(make(random.Random(seed)))
    try:
        read(path)
    except EpifitError as error:
        assert str(error).startswith(path.name)
