"""Nothing is lost by a rerun, a changed file or a clean-up."""

import itertools
import json
import os
import shutil
import signal
from pathlib import Path

import pytest

import builders
import epifit
import outbreaks
from builders import epifit_command, write
from epifit.project.layout import Layout
from epifit.project.publishing import finish_replacing, replacing_results
from projects import digests

ENTRIES = """
model: sir
parameters: {date: {value: 0.3}, time: {value: 200}}
set: {N: 1e6, beta: date, I0: time}
estimate:
  date: {bounds: [0.05, 2], prior: uniform}
  time: {bounds: [1, 1e5], prior: log_uniform}
"""


@pytest.fixture
def first_run():
    means = outbreaks.amounts(outbreaks.sir(0.3), [1e6 - 200, 200], 20)
    outbreaks.write_study(outbreaks.noisy(means), ENTRIES, "date * S * I / N")
    return outbreaks.run()[0]


def killed(action, at_call, *functions):
    """Whether a process that does `action` came to that call of one of the `functions`."""
    if not (child := os.fork()):
        calls = itertools.count()

        def fatal(function):
            def call(*arguments, **options):
                if next(calls) == at_call:
                    os.kill(os.getpid(), signal.SIGKILL)
                return function(*arguments, **options)

            return call

        for module, name in functions:
            setattr(module, name, fatal(getattr(module, name)))
        try:
            action()
        finally:
            os._exit(0)
    return os.WIFSIGNALED(os.waitpid(child, 0)[1])


@pytest.mark.parametrize("out", [None, Path("out")])
def test_results_are_all_old_or_all_new_wherever_a_run_is_killed(out):
    layout, seen = Layout.of("own", out), set()

    def files(of):
        return of.fit, of.report, of.card, of.snapshot, of.tables / "rt.csv"

    def store(text):
        with replacing_results(layout) as draft:
            for path in files(draft):
                write(path, text)
            (draft.tables / "scenarios.csv").unlink(missing_ok=True)

    changes = [(os, name) for name in ("rename", "replace", "unlink", "rmdir", "mkdir")]
    for call in itertools.count():
        store("old")
        extra, own = (write(layout.folder / n, "old") for n in ("tables/scenarios.csv", "my.txt"))
        was_killed = killed(lambda: store("new"), call, *changes)
        finish_replacing(layout)
        (text,) = {path.read_text() for path in files(layout)}
        assert extra.exists() == (text == "old") and own.exists()
        seen.add((was_killed, text))
        if not was_killed:
            break
    assert seen == {(True, "old"), (True, "new"), (False, "new")}


def test_a_rerun_that_is_killed_after_sampling_leaves_the_first(first_run):
    from epifit.project.stages import diagnose

    before = digests("fits") | digests("data")
    write("params.yaml", outbreaks.PARAMS + "seed: 2")
    assert killed(outbreaks.run, 0, (diagnose, "run"))
    assert before.items() <= (digests("fits") | digests("data")).items()
    assert epifit.load_results("own").summary().equals(first_run.summary())
    assert not outbreaks.run()[0].summary().equals(first_run.summary())
    assert not list(Path("fits/own").glob(".*"))


def test_a_changed_data_file_is_noticed_and_tables_keep_their_types(first_run):
    assert first_run.tables["prior"][["date", "time"]].dtypes.tolist() == [float, float]
    assert first_run.tables["rt"]["date"].dtype.kind == "M"
    assert "has changed" not in " ".join(first_run.doubts)
    write("cases.csv", Path("cases.csv").read_text() + "2021-05-29,7\n")
    assert "cases.csv has changed since this run" in epifit.load_results("own").doubts[0]


def test_pruning_keeps_the_newest_snapshot_and_those_of_results(mirror):
    builders.study()
    for seed in range(4):
        builders.write_catalog(mirror, (seed, 9))
        assert epifit_command("fetch", "outbreak.yaml", "--accept-less").returncode == 0
        if seed < 2:
            epifit_command("ingest", "outbreak.yaml", "--out", f"kept{seed}")
    stored = sorted(Path("data/raw/owid").glob("*.csv*"))
    assert len(stored) == 4
    assert epifit_command("prune", "--dry-run").returncode == 0
    assert all(path.exists() for path in stored)

    shutil.rmtree("kept0")
    assert epifit_command("prune").returncode == 0
    needed = json.loads(Path("kept1/data/snapshot.json").read_bytes())["snapshot"]["file"]
    left = [path.name for path in stored if path.exists()]
    assert len(left) == 2 and needed in left
    shutil.rmtree(mirror)
    assert epifit_command("ingest", "outbreak.yaml").returncode == 0
    assert json.loads(Path("data/series/outbreak/source.json").read_bytes())["origin"] == "owid"
