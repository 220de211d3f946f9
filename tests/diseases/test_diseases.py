"""`epifit new`: its models against closed forms, and its studies on outbreaks with a known Rt."""

import html
import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pypdf
import pytest
from scipy.optimize import brentq

import epifit
from builders import QUICK_PARAMS, epifit_command, write
from diseases import DISEASES, outbreak
from epifit.analysis.effective import EffectiveNumbers, rt_formulas
from epifit.inference.derived import rt_tables
from epifit.solver import Simulator
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select


def new(disease, *options, data="cases.csv"):
    return epifit_command("new", disease, "--data", data, "--population", "50,000,000", *options)


def stays(r, *means):
    return math.prod(1 / (1 + r * mean) for mean in means)


LATENT = {"covid": 0.58 * 3.5, "influenza": 1.4, "mpox": 0.65 * 11}
# The Laplace transform of each model's generation time, at its default values.
TRANSFORMS = {
    **{
        name: lambda r, e=latent, g=DISEASES[name][0]: stays(r, e / 2, e / 2, g - e)
        for name, latent in LATENT.items()
    },
    "measles": lambda r: stays(r, *[8.5 / 4] * 4, 3.2),
    "dengue": lambda r: stays(r, 2.95, 2.95, 4.5, 9, 9),
    "cholera": lambda r: stays(r, 1.4, 4) * (0.6 + 0.4 * stays(r, 10)),
    "ebola": lambda r: stays(r, 5.7, 5.7, 3.7) * (0.9 + 0.1 * stays(r, 2)),
}


@pytest.mark.parametrize("disease", DISEASES)
def test_r0_is_from_person_to_person_and_growth_solves_the_euler_lotka_equation(disease):
    model = epifit.load_model(disease)
    assert epifit.analyse(model).reproduction_numbers["R0"] == pytest.approx(1.5)
    entries = Simulator(model, rt_formulas(model)).solve(model.default_parameters(), [1e-3]).curves
    expected = brentq(lambda r: 1.5 * TRANSFORMS[disease](r) - 1, 0, 2)
    assert EffectiveNumbers(model).growth(entries[:, :, 0])[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("disease", DISEASES)
def test_each_study_finds_the_rt_of_a_renewal_process(disease):
    reports, truth = outbreak(disease, seed=11)
    reports.to_csv("cases.csv")
    write("params.yaml", QUICK_PARAMS)
    assert new(disease).returncode == 0
    fit = epifit.fit(epifit.load_study(f"{disease}.yaml"))
    rt = rt_tables(fit.study, np.tile(fit.full_point, (50, 1)))[0].set_index("date")["q50"]
    assert (rt / truth[rt.index] - 1).abs().mean() < 0.12


@pytest.mark.slow
def test_two_commands_give_a_brief_that_says_what_the_report_opens_with():
    reports, _ = outbreak("measles", seed=12)
    rows = (f"2024,{week},{count}\n" for week, count in enumerate(reports[:10], 1))
    write("data/my $x$.csv", "year,week,Measles cases\n" + "".join(rows))
    write("params.yaml", QUICK_PARAMS)
    options = "--column", "new_cases=Measles cases", "--out", "studies/north.yaml"
    assert new("Measles", *options, data="data/my $x$.csv").returncode == 0
    assert epifit_command("run", "north").returncode == 0

    (page,) = pypdf.PdfReader("fits/north/brief.pdf").pages
    brief = " ".join(page.extract_text().split())
    report = Path("fits/north/report.html").read_text("utf-8")
    opening = report[report.index("<h2") : report.index("<nav")]
    assert "The situation" in opening[:50] and "my $x$.csv" in brief
    said = re.findall(r'<(?:dd|li|p(?= class="trend"))[^>]*>(.*?)</(?:dd|li|p)>', opening)
    assert len(said) >= 7
    for each in said:
        assert html.unescape(re.sub("<.*?>", "", each)).strip() in brief
    latest = f"{reports.iloc[9]:,} ({reports.iloc[9] / 500:.2f} per 100,000 people)"
    assert f"{latest} in the week to 10 March 2024" in brief and "likely growing" in brief
    doubling = int(re.search(r"would double every (\d+) days", brief)[1])
    assert doubling == pytest.approx(math.log(2) / 0.04, rel=0.3)
    ends = pd.read_csv("fits/north/forecasts.csv")["target_end_date"].unique().tolist()
    assert ends == ["2024-03-17", "2024-03-24", "2024-03-31", "2024-04-07"]
    assert json.loads(Path("fits/north/metrics.json").read_bytes())["converged"]

    backtest = epifit_command("backtest", "north", "--from", "2024-02-24", "--to", "2024-02-26")
    assert backtest.returncode == 0, backtest.stderr
    assert pd.read_csv("backtests/north/scores.csv")["observed"].tolist() == reports[8:10].tolist()


DAYS = pd.date_range("2023-01-04", periods=400)
COUNTS = pd.Series(np.random.default_rng(0).poisson(30, len(DAYS)), DAYS, name="cases")
IRREGULAR = DAYS[np.cumsum([0, 3, 9, 4, 11, 5, 6, 10, 3, 8, 12, 4])]


@pytest.mark.parametrize(
    ("series", "every", "last_days"),
    [
        (COUNTS, "week", 7),
        (COUNTS[:45], "week", 7),
        (COUNTS[:12], "day", 1),
        (COUNTS.cumsum(), "week", 7),
        (COUNTS[:362].resample("MS").sum(), "month", 31),
        (COUNTS.cumsum()[IRREGULAR].diff().dropna(), "week", 4),
    ],
    ids=["daily", "part of a week", "a few days", "totals", "months by first day", "irregular"],
)
def test_the_window_suits_the_file_and_ends_with_its_newest_report(series, every, last_days):
    series.rename_axis("date").to_csv("cases.csv")
    assert (result := new("cholera")).returncode == 0, result.stderr
    study = epifit.load_study("cholera.yaml")
    dataset = select(study, own_reports(study))
    (cases,), study = dataset.observed, dataset.study
    end = series.index[-1] + pd.offsets.MonthEnd() if every == "month" else series.index[-1]
    assert (study.window.every, cases.by_date.index[-1]) == (every, end)
    assert (study.forecast is not None) == (every != "day")
    if cases.observation.reading != "since_last_report":
        assert cases.days[-1] == last_days
    for day, length, amount in zip(cases.by_date.index, cases.days, cases.amounts, strict=True):
        if day > COUNTS.index[40]:
            assert amount == COUNTS[:day].iloc[-length:].sum()


@pytest.mark.parametrize(
    ("disease", "text", "complaint"),
    [
        ("denge", "date,cases\n", "Did you mean 'dengue'"),
        ("dengue", "date,north,south\n{day},{odd},{n}\n", "not clear.*total_cases=H.*--location"),
        ("dengue", "date,dengue total\n{day},{n}0\n", "growing counts or a total"),
        ("dengue", "date,rate\n{day},{odd}.5\n", "not counts of cases"),
        ("dengue", "date,new cases\n{day},{odd}0000000\n", "Check --population"),
    ],
)
def test_what_cannot_be_studied_writes_nothing(disease, text, complaint):
    head, row = text.split("\n", 1)
    rows = (row.format(day=day.date(), n=n, odd=n % 3) for n, day in enumerate(DAYS[:60]))
    write("cases.csv", f"{head}\n{''.join(rows)}")
    result = new(disease)
    assert result.returncode == 1 and re.search(complaint, result.stderr), result.stderr
    assert [path.name for path in Path().iterdir()] == ["cases.csv"]


def test_a_rate_is_refused_and_a_total_is_warned_of_even_when_called_the_counts():
    pd.DataFrame({"rate": COUNTS + 0.4, "so far": COUNTS.cumsum()}).to_csv(
        "cases.csv", index_label="date"
    )
    assert "not counts of cases" in new("ebola", "--column", "new_cases=rate").stderr
    assert "rises as a running total" in new("ebola", "--column", "new_cases=so far").stderr


def test_a_study_is_never_overwritten():
    COUNTS.rename_axis("date").to_csv("cases.csv")
    write("mpox.yaml", "mine")
    assert "--out" in new("mpox").stderr and Path("mpox.yaml").read_text() == "mine"


@pytest.mark.parametrize(("people", "learnt"), [("20,000", True), ("2,000,000", False)])
def test_immunity_is_learnt_where_its_prior_would_leave_too_few_to_fall_ill(people, learnt):
    cases = np.round(300 * np.exp(-(((np.arange(26) - 16) / 6) ** 2))) + 1
    weeks = pd.date_range("2024-01-06", periods=26, freq="7D", name="date")
    pd.Series(cases, weeks, name="cases").to_csv("cases.csv")
    assert (
        epifit_command("new", "measles", "--data", "cases.csv", "--population", people).returncode
        == 0
    )
    fit = epifit.fit(epifit.load_study("measles.yaml"), mode_starts=1)
    place = fit.names.index("immune")
    assert fit.study.unknowns[place].assumed != learnt
    assert fit.point[place] < 1 - cases.sum() / int(people.replace(",", ""))
