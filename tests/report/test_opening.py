"""What a report says of its assumptions, and the fonts of its figures."""

import logging
import warnings
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.textpath import TextPath

import builders
from epifit.report.figures import style
from epifit.report.study import assumptions


def test_each_fixed_value_is_listed_with_who_set_it():
    study = builders.study(
        (
            "model: sir",
            "model: seir\nuncertain: {I0: {prior: 'gamma(shape=9, rate=1)', source: Us}}",
        ),
        ("N: 100000, I0: 10", "sigma: 1 / 13"),
        ("  gamma: {start: 0.25, bounds: [0.02, 1], prior: uniform}\n", ""),
    )
    listed = {each.name: each[2:] for each in assumptions(study, simulated=False)}
    assert listed.keys() == {"sigma", "gamma", "N", "E0", "I0"}
    assert listed["sigma"][:2] == ("1 / 13 = 0.07692308", "The study")
    assert listed["N"][:2] == ("1,000,000", "The model's default")
    assert listed["I0"] == ("gamma(shape=9, rate=1)", "The study, as uncertain", "Us")


@pytest.fixture
def fresh_fonts(monkeypatch):
    monkeypatch.setattr(style, "_families", {})


def test_a_script_with_no_font_gets_one_plain_warning(fresh_fonts, monkeypatch, caplog):
    monkeypatch.setattr(style, "_installed", list)
    with warnings.catch_warnings(action="error"):
        for title in ("ডেঙ্গু", "ভর্তি β"):
            style.as_png(style.finish(Figure(), title))
    (warning,) = (r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING)
    assert "Install Noto Sans Bengali" in warning


def test_bengali_is_shaped_in_an_installed_font(fresh_fonts):
    if len(families := style.families_for(["কি ኮሌራ"])) < 3:
        pytest.skip("no fonts for Bengali and Ethiopic are installed")

    def width(text):
        font = font_manager.FontProperties(family=families)
        return TextPath((0, 0), text, 100, font).get_extents().width

    # Three letters make one conjunct, which is narrower than two of them side by side.
    assert width("ক্ষ") < 0.8 * width("কষ")
    figure = style.finish(Figure(), "ডেঙ্গু ኮሌራ")
    with warnings.catch_warnings(action="error"):
        figure.savefig("drawn.png")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("width", [2, 4.2, 10])
def test_every_range_of_dates_gets_a_few_labels(width):
    axes = Figure((width, 2)).add_subplot()
    with style.narrowed() if width < 5 else nullcontext():
        style.date_axis(axes)
    for days in np.geomspace(7, 4000, 80):
        assert 1 <= len(axes.xaxis.get_major_locator().tick_values(*dates_apart(days))) <= 14


def dates_apart(days):
    return pd.Timestamp("2024-03-10", tz="UTC") + pd.to_timedelta([0, round(days)], "D")
