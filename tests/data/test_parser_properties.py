"""What is written can be read back, and nothing at all makes a parser crash."""

import json
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from builders import MODEL, write
from epifit import EpifitError, load_model
from epifit.core.errors import ValidationError
from epifit.data.cells import readings
from epifit.data.dates import read_dates
from epifit.data.hints import Hints
from epifit.data.publishers.chart_scripts import chart_series
from epifit.data.reading import DataFile
from epifit.model.expressions import parse

SPELLINGS = {
    "%Y-%m-%d": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%y": "mdy",
    "%y.%m.%d": "ymd",
    "%d %B %Y": None,
}
days = st.dates(date(1970, 1, 1), date(2060, 1, 1))


def jumble(*pieces):
    return st.lists(st.sampled_from(pieces), max_size=25).map("".join)


@given(days, st.integers(1, 40), st.sampled_from([1, 7]), st.sampled_from(list(SPELLINGS)))
def test_dates_are_read_rightly_or_not_at_all(first, count, step, spelling):
    dates = [first + timedelta(step * n) for n in range(count)]
    cells = [day.strftime(spelling) for day in dates]
    assert read_dates(cells, SPELLINGS[spelling], None) == dates
    with suppress(ValidationError):
        assert read_dates(cells, None, None) == dates


@given(days, st.integers(2, 120), st.booleans())
def test_dates_with_no_year_cross_new_years_in_either_direction(first, count, newest_first):
    dates = [first + timedelta(5 * n) for n in range(count)][:: -1 if newest_first else 1]
    cells = [f"{day:%B-%d}" for day in dates]
    assert read_dates(cells, None, first.year) == read_dates(cells, None, None, max(dates)) == dates


@given(st.integers(-(10**11), 10**11), st.integers(0, 4), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_number_is_read_back_under_its_own_decimal_mark(scaled, places, marks):
    text = f"{scaled / 10**places:,.{places}f}".translate(str.maketrans(",.", marks))
    assert readings(text)["point" if marks[1] == "." else "comma"] == scaled / 10**places


@given(
    st.lists(st.tuples(st.text(max_size=8), st.integers(-99, 10**6)), max_size=6),
    st.text(max_size=8),
)
def test_a_chart_is_read_back_whatever_its_labels_hold(points, name):
    labels = [label for label, _ in points if label.isprintable()]
    name, data = name.strip() if name.isprintable() else "", [value for _, value in points]
    options = {"xAxis": {"categories": labels}, "series": [{"name": name, "data": data}]}
    (found,) = chart_series(f"Highcharts.chart('id', {json.dumps(options, ensure_ascii=False)})")
    assert (found.chart, found.name, found.labels, found.values) == ("id", name, labels, data)


@given(
    jumble(
        "Highcharts.chart(",
        "arrayToDataTable(",
        "x=",
        "series:",
        "data:",
        "1",
        "-",
        *"[]{}(),;:'\"/*",
    )
)
def test_no_script_crashes_or_stalls_the_chart_reader(script):
    assert all(each.values is not None for each in chart_series(script))


@given(jumble("x", "2", "1e300", "0", "exp(", "min(", "log(", " ", *"+-*/^(),."))
def test_a_formula_is_a_real_number_or_a_mistake(text):
    with suppress(ValidationError):
        assert parse(text, {"x": parse("3", {})}).is_real


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    jumble(
        "date", "cases", "Total", "Chad", "2021-03-13", "1/2/21", "May", "7", "1.250", *',,;\n\n"['
    )
)
def test_no_text_crashes_the_table_reader(text):
    Path("any.csv").write_text(f"date,cases\n{text}")
    with suppress(EpifitError):
        assert DataFile(Path("any.csv")).read(Hints()).table.index.is_unique


@pytest.mark.parametrize(
    ("addition", "complaint"),
    [
        (
            "definitions:\n  a0: S\n"
            + "".join(f"  a{n + 1}: sin(a{n}) + cos(a{n})\n" for n in range(60)),
            "too intricate",
        ),
        ("definitions:\n  deep: " + "sin(" * 150 + "S" + ")" * 150, "nested"),
        ("#" * 1_000_001, "limit of 1 MB"),
        (
            "x0: &x0 [1]\n" + "".join(f"x{n + 1}: &x{n + 1} [*x{n}, *x{n}]\n" for n in range(40)),
            "aliases",
        ),
    ],
    ids=["doubling", "deep", "long", "aliases"],
)
def test_a_model_beyond_the_limits_is_refused(addition, complaint):
    with pytest.raises(EpifitError, match=complaint):
        load_model(write("huge.yaml", MODEL + addition))


def test_a_model_with_too_many_compartments_is_refused():
    many = "".join(f"  C{n}: {{}}\n" for n in range(5000))
    with pytest.raises(EpifitError, match="at most 5,000"):
        load_model(write("huge.yaml", MODEL, ("  R: {}\n", many)))
