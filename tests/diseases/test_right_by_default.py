"""Whole runs under default settings, where a convenient default would give a wrong number."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
import outbreaks
import waves
from builders import QUICK_PARAMS, epifit_command, write
from outbreaks import KNOWN_SHARE, amounts, noisy, sir


def daily(means, end="2025-06-28"):
    dates = pd.date_range(end=end, periods=len(means))
    return pd.DataFrame({"date": dates, "new_cases": noisy(means)})


def weekly(counts):
    dates = pd.date_range(end="2025-06-28", periods=len(counts), freq="7D")
    return pd.DataFrame({"date": dates, "new_cases": counts})


def forecast_of(disease, counts, people):
    made = epifit.forecast(epifit.new(disease, data=weekly(counts), population=people))
    return made.pivot(index="horizon", columns="output_type_id", values="value")


def last_rt(study):
    write("params.yaml", QUICK_PARAMS)
    results, summary = outbreaks.run(study)
    return summary["rt"], " ".join(results.doubts)


def test_a_backlog_is_not_read_as_transmission():
    table = daily(np.full(84, 30.0))
    table.loc[81, "new_cases"] += 700
    rt, doubts = last_rt(epifit.new("covid", data=table, population=5_000_000))
    assert (
        rt["median"] == pytest.approx(1, abs=0.1) and "backlog was reported on 2025-06-26" in doubts
    )


@pytest.mark.parametrize(
    ("disease", "end", "place", "days"),
    [
        ("covid", "2020-10-03", "Peru", 5.2),
        ("covid", "2023-10-07", "Peru", 3.5),
        ("mpox", "2024-08-03", "Democratic Republic of Congo", 17.2),
    ],
)
def test_the_generation_time_is_that_of_the_date_and_the_place(disease, end, place, days):
    table = daily(np.full(42, 20.0), end).assign(location=place)
    study = epifit.new(disease, data=table, population=5_000_000)
    (generation,) = (unknown for unknown in study.declared if unknown.name == "generation")
    assert generation.prior.median == pytest.approx(days, rel=0.2)


def test_a_title_spells_out_the_place():
    table = daily(np.full(42, 20.0)).assign(adm0="BRA")
    assert epifit.new("dengue", data=table, population=10**6, location="Brazil").title.endswith(
        "in Brazil"
    )


@pytest.mark.parametrize(
    ("size", "flow", "by_chance"),
    [(600, "beta * S * I / N", True), (1e6, "3e-4 * beta * S * I / N", False)],
)
def test_chance_is_allowed_for_where_infections_are_few_and_not_just_reports(size, flow, by_chance):
    means = amounts(sir(0.4, size=size), [size, size / 200], 10) * (1 if by_chance else 3e-4)
    entries = KNOWN_SHARE.replace("1e6", str(size)).replace("1e5", str(size / 10))
    outbreaks.write_study(noisy(means), entries, flow)
    assert outbreaks.fit().problem.study.model.stochastic == by_chance


def test_the_trend_follows_infections_that_imports_drive():
    def rates(day, s, i):
        local = 0.12 * s * i / 1e7
        return -local, local + 4 * np.exp(0.04 * day) - 0.2 * i, local

    entries = """
model: sir
set: {N: 1e7, I0: 30}
flows: [{to: I, rate: 4 * exp(0.04 * t)}]
estimate: {beta: {bounds: [0.02, 2], prior: uniform}}
"""
    outbreaks.write_study(noisy(amounts(rates, [1e7, 30], 12)), entries)
    results, _ = outbreaks.run()
    page = Path(results.folder, "report.html").read_text("utf-8")
    assert "very likely growing" in page and "double every 17 days" in page


def test_a_part_of_a_run_does_not_overwrite_a_finished_one_and_a_change_is_noticed():
    outbreaks.write_study(noisy(amounts(sir(0.3), [1e6, 200], 20)), KNOWN_SHARE)
    results, _ = outbreaks.run()
    before = Path(results.folder, "fit.json").read_bytes()
    write("own.yaml", Path("own.yaml").read_text(), ("N: 1e6", "N: 2e6"))
    refused = epifit_command("run", "own.yaml", "--until", "fit")
    assert refused.returncode == 1 and "--out" in refused.stderr
    assert Path(results.folder, "fit.json").read_bytes() == before
    assert "has changed since this run" in " ".join(epifit.load_results("own").doubts)


def test_a_key_in_an_address_is_written_to_no_result(publisher):
    outbreaks.write_study(noisy(amounts(sir(0.3), [1e6, 200], 20)), KNOWN_SHARE)
    publisher.answer = (200, Path("cases.csv").read_bytes(), 0)
    source = f"source: url, url: '{publisher.url}/cases.csv?api_key=not-for-print'"
    write("own.yaml", Path("own.yaml").read_text(), ("source: file, path: cases.csv", source))
    outbreaks.run()
    written = [path for top in ("fits", "data") for path in Path(top).rglob("*") if path.is_file()]
    assert "not-for-print" in publisher.requests[0]
    assert not any(b"not-for-print" in path.read_bytes() for path in written)


def test_ordinary_spellings_are_accepted():
    outbreaks.write_study([5, 9, 14, 30], KNOWN_SHARE.replace("model: sir", "model: SIR"))
    path = write("ডেঙ্গু.yaml", Path("own.yaml").read_text(), ("2021-01-02", "2 January 2021"))
    study = epifit.load_study(path)
    assert study.name == "ডেঙ্গু" and study.span.start == pd.Timestamp("2021-01-02")


def test_a_backtest_with_nothing_to_score_yet_says_so(monkeypatch):
    monkeypatch.setenv("EPIFIT_MIRROR", "mirror")
    (
        write("params.yaml", QUICK_PARAMS),
        write("mirror/compact.csv", waves.catalog(Northland=waves.table()).decode()),
    )
    waves.study()
    last = str(waves.DATES[-1].date())
    result = epifit_command("backtest", "waves.yaml", "--from", last, "--to", last)
    assert result.returncode == 0 and "no forecast can be scored yet" in result.stderr
    assert not json.loads(Path("backtests/waves/backtest.json").read_bytes())["skipped"]


@pytest.mark.parametrize("rise", [[200, 900], [90, 700, 9000]])
def test_an_outbreak_that_leaps_week_after_week_is_not_forecast_to_collapse(rise):
    found = forecast_of("cholera", [*noisy(np.full(18, 20.0)), *rise], 2_000_000)
    assert (found[0.5] > rise[-1]).all() and found[0.025][1] > 100


def test_a_leap_that_is_declared_real_is_the_start_of_the_forecast():
    cases = {"column": "new_cases", "reading": "running_sum", "flow": "beta * S * I / N"}
    observed = {"observe": {"cases": cases | {"error": {"family": "poisson"}, "faults": "kept"}}}
    study = waves.statistical_study(weekly([*noisy(np.full(18, 20.0)), 200]), observed)
    assert epifit.forecast(study).query("output_type_id == 0.5")["value"].min() > 150


def test_an_epidemic_that_ended_months_ago_is_not_forecast_to_return_at_once():
    wave = np.random.default_rng(1).poisson(9000 * np.exp(-((np.arange(38) - 12) ** 2) / 12))
    assert not wave[-14:].any()
    found = forecast_of("influenza", wave, 3_000_000)
    assert found[0.975][1] < 20 and not found[0.5].any()


def test_an_outbreak_in_a_camp_is_forecast_to_run_out_of_people():
    people, state, counts = 8000, np.array([7996.0, 4.0]), []
    for _ in range(12):  # an SIR model with R0 = 2, of which half the infections are reported
        before = state[0]
        for _ in range(700):
            infections = 0.4 * state.prod() / people
            state += 0.01 * np.array([-infections, infections - 0.2 * state[1]])
        counts.append((before - state[0]) / 2)
    seen = int(np.argmax(counts)) + 1
    found = forecast_of("cholera", np.round(counts[:seen]), people)
    coming = counts[seen : seen + 4]
    assert (found[0.025] < coming).all() and (found[0.975] > coming).all()
    assert found[0.5].sum() < people - sum(counts[:seen]) and found[0.5][4] < counts[seen - 1] / 3


def test_no_forecast_is_above_the_population():
    study = waves.statistical_study(
        weekly([3, 9, 30, 70, 200, 500]).rename(columns={"new_cases": "cases"}),
        {"set": {"N": 3000}},
    )
    assert epifit.forecast(study)["value"].max() == 3000


@pytest.mark.parametrize(("people", "median"), [(8000, 0.5), (8_000_000, 0.02)])
def test_the_usual_share_reported_gives_way_where_the_counts_rule_it_out(people, median):
    study = epifit.new("influenza", data=weekly([4, 60, 470, 1100, 1000, 250]), population=people)
    (reported,) = (unknown for unknown in study.declared if unknown.name == "reported")
    assert reported.prior.median == pytest.approx(median, rel=0.01)


@pytest.mark.slow
def test_data_that_pull_hard_on_an_uncertain_value_still_leave_it_at_its_prior():
    """Cases fall faster than cholera's usual stay in water allows, and then stay at zero."""
    means = np.append(20 * 2.1 ** np.arange(9), 3000 * 0.42 ** np.arange(29))
    study = epifit.new("cholera", data=weekly(means.round()), population=300_000)
    posterior = epifit.sample(epifit.fit(study), max_steps=3000)
    below = (posterior.draws["persistence"] < 10 * np.exp(0.5 * 1.96)).mean()
    assert posterior.converged and below == pytest.approx(0.975, abs=0.011)
