"""The scheduled job, against a publisher on loopback, with processes that are really killed."""

import json
import multiprocessing
import os
import signal
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import waves
from builders import QUICK_PARAMS, write
from epifit.cli.app import app
from epifit.core.files import sha256_of
from epifit.project.stages import report
from epifit.report.figures.study import FIGURES

pytestmark = pytest.mark.slow

ARCHIVE = Path("published/waves")
SATURDAYS = pd.date_range("2021-04-03", periods=8, freq="7D")
ROLLING = ("{start: 2021-01-02, end: 2021-05-22}", "{length: 70, end: latest}")
# Forked, so that they begin with the libraries loaded and the figures left out.
PROCESSES = multiprocessing.get_context("fork")


@pytest.fixture
def project(publisher, monkeypatch):
    monkeypatch.setattr(report, "draw_figures", lambda _: dict.fromkeys(FIGURES, b""))  # slow
    write("studies/waves.yaml", waves.STUDY, ROLLING)
    write("params.yaml", QUICK_PARAMS + "recalibrate: {studies: [waves]}\n")
    return publisher


def serve(publisher, table, missing=0):
    publisher.answer = (200, waves.catalog(Northland=table), missing)


def recalibrate(today):
    result = CliRunner().invoke(
        app, ["recalibrate", "--today", f"{today:%Y-%m-%d}"], catch_exceptions=False
    )
    return result.exit_code, result.stdout


def published():
    return {path: sha256_of(path) for path in ARCHIVE.glob("0*/**/*") if path.is_file()}


def latest():
    return json.loads((ARCHIVE / "latest.json").read_bytes())["release"]


def start(today, at, then):
    """A run in a process of its own, which calls `then` just before it puts `at` in place."""

    def child():
        def intercepted(move):
            def moving(source, target):
                if Path(target).match(at):
                    then()
                return move(source, target)

            return moving

        Path.replace, Path.rename = intercepted(Path.replace), intercepted(Path.rename)
        os._exit(recalibrate(today)[0])

    process = PROCESSES.Process(target=child)
    process.start()
    return process


def killed(today, at):
    before = published()
    process = start(today, at, lambda: os.kill(os.getpid(), signal.SIGKILL))
    process.join()
    assert process.exitcode == -signal.SIGKILL
    assert before.items() <= published().items()
    assert (ARCHIVE / latest() / "release.json").exists()
    return published() == before


def refused(today, code, reason):
    before, pointer = published(), latest()
    exit_code, text = recalibrate(today)
    assert (exit_code, published(), latest()) == (code, before, pointer)
    assert reason in text


def updated(today):
    before = published()
    exit_code, text = recalibrate(today)
    assert exit_code == 0 and "waves: updated" in text, text
    assert before.items() < published().items()
    assert latest().endswith(f"{today:%Y-%m-%d}")
    return text


def test_eight_weeks_of_mishaps_never_harm_what_was_published(project):
    table, week = waves.table(), iter(SATURDAYS)

    serve(project, table[: (today := next(week))])
    assert "no earlier fit" in updated(today)
    assert recalibrate(today) == (0, f"waves: unchanged since {ARCHIVE / latest()}.\n")

    table.loc["2021-03-20":, "total_cases"] += 300
    serve(project, table[: (today := next(week))])
    text = updated(today)
    assert "Revised: cases on 2021-03-20, by +300" in text
    assert "Rt on 2021-04-03 was" in text and "I0 was" in text
    reported = table["total_cases"].diff(7)[today]
    assert "The forecast of 2021-04-03 for the week to 2021-04-10" in text
    assert f"Reported: {reported:,.0f}," in text

    project.answer, today = (500, b"", 0), next(week)
    refused(today, 3, "source unreachable")
    serve(project, table[:today])
    assert "No earlier count was revised" in updated(today)

    serve(project, table[: (today := next(week))], missing=1000)
    refused(today, 3, "the download failed")
    serve(project, table[:"2021-04-12"])  # cut at the end of a row, and with no length to tell
    refused(today, 4, "may have been cut short")
    serve(project, table[:today])
    updated(today)

    serve(project, table[: (today := next(week))])
    under_way, carry_on = PROCESSES.Event(), PROCESSES.Event()
    first = start(today, "fit.json", lambda: (under_way.set(), carry_on.wait(120)))
    assert under_way.wait(120)
    refused(today, 5, "Another run is in progress")
    carry_on.set()
    first.join()
    assert (first.exitcode, latest()) == (0, "0005_2021-05-01")

    serve(project, table[: (today := next(week))])
    for at in ("owid/*.csv", "series.csv", "fit.json", "posterior.nc", "summary.json"):
        assert killed(today, at)
    updated(today)

    serve(project, table[: (today := next(week))])
    for at in ("forecasts.csv", "report.html", "waves/0007_*"):
        assert killed(today, at)
    updated(today)

    serve(project, table[: (today := next(week))])
    assert not killed(today, "waves/latest.json")
    assert "unchanged" in recalibrate(today)[1]
    assert latest() == "0008_2021-05-22"
    assert len({path.parts[2] for path in published() if path.name == "posterior.nc"}) == 8
    assert (ARCHIVE / "index.html").read_text(encoding="utf-8").count("report.html") == 8
    assert not list(Path("published").rglob("*.partial"))


def test_the_gate_stops_old_implausible_and_revised_data(project):
    table, today = waves.table()[: SATURDAYS[0]], SATURDAYS[0]
    serve(project, table)
    updated(today)
    refused(today + pd.Timedelta(days=22), 4, "22 days ago")
    refused(today - pd.Timedelta(days=1), 4, "after today")
    serve(project, table * 2)
    refused(today, 4, "come to 100% of the counts last published")
    table.loc[today, "total_cases"] *= 100
    serve(project, table)
    refused(today, 4, "is over 20 times")
    project.answer = (200, waves.catalog(Elsewhere=table), 0)
    refused(today, 3, "has shrunk")

    serve(project, waves.table()[:today])
    (ARCHIVE / latest() / "summary.json").unlink()
    updated(today)
    assert latest().startswith("0002")


@pytest.mark.parametrize(
    ("edit", "steps", "reason"),
    [
        (ROLLING[1:] * 2, 8, "has not converged"),
        (("volatility: 0.1", "volatility: 0.0001"), 8000, "The 95% band holds"),
    ],
)
def test_an_unsound_fit_is_kept_aside_and_not_made_twice(project, monkeypatch, edit, steps, reason):
    overconfident = ("median=0.01, sigma=0.7", "median=0.0001, sigma=0.1")
    write("studies/waves.yaml", waves.STUDY, ROLLING, edit, overconfident, ("forecast:", "#"))
    write(
        "params.yaml",
        Path("params.yaml").read_text(),
        ("walkers:", f"max_steps: {steps}, walkers:"),
    )
    serve(project, waves.table()[: SATURDAYS[0]])
    exit_code, text = recalibrate(SATURDAYS[0])
    assert exit_code == 4 and reason in text
    assert not ARCHIVE.exists() and Path("published/.work/rejected/waves/report.html").exists()
    monkeypatch.setattr(report, "run", None)
    assert recalibrate(SATURDAYS[0]) == (exit_code, text)


def test_data_are_never_simulated(project, monkeypatch):
    monkeypatch.setenv("EPIFIT_OFFLINE", "1")
    assert recalibrate(SATURDAYS[0])[0] == 3
    assert not ARCHIVE.exists() and not project.requests
