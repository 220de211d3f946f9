"""Batches of locations: on this machine's processes, and on a Dask cluster on loopback."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import waves
from builders import QUICK_PARAMS, epifit_command, write
from epifit.core.errors import EpifitError
from epifit.project.batch.executor import Executor
from epifit.project.batch.jobs import WORKER_LOST, Crash

pytestmark = pytest.mark.slow

BACKTEST = (
    "backtest",
    "waves.yaml",
    "--from=2021-03-13",
    "--to=2021-07-03",
    "--location=Northland",
)
SATURDAYS = 17


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """With the results of one worker, which all other ways of working must equal."""
    folder = tmp_path_factory.mktemp("batches")
    with pytest.MonkeyPatch.context() as patch:
        enter(folder, patch)
        write("params.yaml", QUICK_PARAMS)
        write("waves.yaml", waves.STUDY, ("end: 2021-05-22", "end: 2021-03-27"))
        tables = {"Northland": waves.table(), "South <b>land": waves.table(2)}
        Path("mirror").mkdir()
        tables |= {"Lateland": waves.table(3).loc["2021-07-01":], "World": waves.table(4)}
        codes = dict(zip(tables, ("XNO", "XSO", "XLA", "OWID_WRL"), strict=True))
        rows = pd.concat(tables, names=["country", "date"]).astype("Int64").reset_index()
        rows.assign(code=rows["country"].map(codes)).to_csv("mirror/compact.csv", index=False)
        calibration = epifit_command("run", "waves.yaml", "--all-locations", "--workers=1")
        assert epifit_command(*BACKTEST, "--workers=1", "--out=alone").returncode == 0
    return folder, calibration


def enter(folder, patch):
    patch.chdir(folder)
    patch.setenv("EPIFIT_MIRROR", "mirror")
    patch.setenv("EPIFIT_OFFLINE", "1")


@pytest.fixture
def calibration(project, monkeypatch):
    enter(project[0], monkeypatch)
    return project[1]


def start(*arguments, **options):
    command = [sys.executable, "-m", *arguments]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, text=True, **options)


def wait_for(condition):
    deadline = time.monotonic() + 240  # only so that a fault cannot hang the suite
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def finished(out):
    return len(list(Path(out).glob(".unfinished/*.json")))


def assert_same_backtest(out):
    for name in ("forecasts.csv", "scores.csv", "skill.csv", "backtest.json"):
        assert Path(out, name).read_bytes() == Path("alone", name).read_bytes()
    assert not Path(out, ".unfinished").exists()


def test_a_location_that_fails_is_listed_and_stops_no_other(calibration):
    assert calibration.returncode == 1 and "Traceback" not in calibration.stderr
    assert "\x1b" not in calibration.stderr  # no progress bar, away from a terminal
    table = pd.read_csv("batches/waves/locations.csv", index_col="location")
    assert table["state"].to_dict() == {
        "Lateland": "failed", "Northland": "converged", "South <b>land": "converged",
    }  # fmt: skip
    assert "is outside the data" in table.loc["Lateland", "reason"]
    north = table.loc["Northland"]
    assert north["rt_q025"] < waves.true_rt()[north["end"]] < north["rt_q975"]
    page = Path("batches/waves/index.html").read_text(encoding="utf-8")
    assert "South &lt;b&gt;land" in page and "<b>" not in page
    assert all(Path("batches/waves", report).is_file() for report in table["report"].dropna())
    assert set(pd.read_csv("batches/waves/forecasts.csv")["location"]) == set(table.index[1:])


def test_a_second_run_redoes_only_what_is_missing(calibration):
    folder = Path("batches/waves")
    kept, lost = folder / "northland/summary.json", folder / "south-b-land/summary.json"
    written, content = kept.stat().st_mtime_ns, lost.read_bytes()
    lost.unlink()
    result = epifit_command("run", "waves.yaml", "--all-locations")
    assert "2 of 3 locations are done already" in result.stderr
    assert kept.stat().st_mtime_ns == written and lost.read_bytes() == content


def test_an_interrupted_backtest_goes_on_and_ends_as_that_of_one_worker(calibration):
    options = {"stderr": subprocess.PIPE, "start_new_session": True}
    # A suite that was started in the background would pass on its deafness to Ctrl-C.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    run = start("epifit", *BACKTEST, "--workers=2", "--out=resumed", **options)
    wait_for(lambda: finished("resumed") >= 2)
    os.killpg(run.pid, signal.SIGINT)
    assert "Traceback" not in run.communicate()[1] and run.returncode
    assert 2 <= (done := finished("resumed")) < SATURDAYS
    result = epifit_command(*BACKTEST, "--out=resumed")
    assert f"{done} of {SATURDAYS} fits are done already" in result.stderr
    assert_same_backtest("resumed")


def test_a_job_that_kills_its_process_or_raises_harms_no_other():
    jobs = [partial(os._exit, 1), partial(abs, -2), partial(int, "x"), partial(abs, -4)]
    results = dict(Executor(workers=2).run("Testing", jobs))
    assert (results[0], results[1], results[3]) == (WORKER_LOST, 2, 4)
    assert isinstance(results[2], Crash) and "ValueError" in results[2].reason


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers, each in an empty folder of its own."""
    local = "--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"
    card = tmp_path / "scheduler.json"
    with ExitStack() as stack:

        def dask(name, *arguments):
            (folder := tmp_path / name).mkdir()
            environment = {k: v for k, v in os.environ.items() if k != "EPIFIT_MIRROR"}
            environment["PYTHONHASHSEED"] = str(ord(name[0]))
            log = stack.enter_context((folder / "log").open("w"))
            process = start(
                "dask", *arguments, *local, f"--scheduler-file={card}",
                cwd=folder, env=environment, stderr=log,
            )  # fmt: skip
            stack.callback(process.wait), stack.callback(process.kill)
            return process

        dask("scheduler", "scheduler", "--port=0")
        workers = [dask(name, "worker", "--nthreads=1", "--no-nanny") for name in "ab"]
        wait_for(
            lambda: all("Registered" in (tmp_path / name / "log").read_text() for name in "ab")
        )
        yield json.loads(card.read_bytes())["address"], workers


def test_a_cluster_that_loses_a_worker_gives_the_results_of_one_process(
    calibration, cluster, tmp_path
):
    address, workers = cluster
    run = start("epifit", *BACKTEST, f"--scheduler={address}", "--out=dask", stderr=subprocess.PIPE)
    wait_for(lambda: finished("dask") >= 3 or run.poll() is not None)
    workers[0].kill()
    done, messages = finished("dask"), run.communicate()[1]
    assert run.returncode == 0, messages
    assert 3 <= done < SATURDAYS - 2
    assert_same_backtest("dask")

    one = "run", "waves.yaml", "--location=Northland", f"--scheduler={address}"
    result = epifit_command(*one, "--out=on-dask")
    assert result.returncode == 0, result.stderr
    for name in ("fit.json", "posterior.nc", "summary.json", "forecasts.csv", "report.html"):
        theirs, ours = (Path(out, "northland", name) for out in ("on-dask", "batches/waves"))
        # The figures that were drawn in this process are blank.
        assert len({re.sub(rb'base64,[^"]*', b"", own.read_bytes()) for own in (theirs, ours)}) == 1
    assert [path.name for path in (tmp_path / "b").iterdir()] == ["log"]


def test_a_cluster_gives_the_bulletin_of_one_machine(cluster):
    weeks = pd.date_range(end="2024-06-29", periods=14, freq="7D", name="date")
    counts = np.random.default_rng(1).poisson([20, 3, 60], (len(weeks), 3))
    pd.DataFrame(counts, weeks, ["Hill", "Lake", "Port"]).to_csv("cases.csv")
    write("people.csv", "district,population\nHill,50000\nLake,20000\nPort,90000\n")
    epifit_command("new", "dengue", "--data=cases.csv", "--population=people.csv")
    for options in (["--out=here"], ["--out=there", f"--scheduler={cluster[0]}"]):
        result = epifit_command("run", "dengue.yaml", *options)
        assert result.returncode == 0, result.stderr
    here, there = (pd.read_csv(f"{out}/tables/places.csv") for out in ("here", "there"))
    assert there.equals(here) and there["count"][0] == counts[-1].sum()


def test_a_scheduler_that_does_not_answer_is_named(publisher, monkeypatch):
    monkeypatch.setattr("epifit.project.batch.cluster.CONNECTING", 0.2)
    publisher.shutdown(), publisher.server_close()  # which leaves a port of our own, unattended
    address = f"tcp://127.0.0.1:{publisher.server_port}"
    with pytest.raises(EpifitError, match=f"no Dask scheduler answers at '{address}'"):
        list(Executor(scheduler=address).run("Testing", [partial(abs, -1)]))
