"""What Windows and macOS do differently, imitated here."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from ruamel.yaml import YAML

import waves
from builders import FEW_WALKERS, write
from epifit import EpifitError
from epifit.core import parallel
from epifit.inference.sample.sampler import sample_fit
from epifit.project import starting
from epifit.project.layout import Layout
from epifit.project.publishing import finish_replacing, replacing_results


@pytest.mark.parametrize(
    "python", [r"C:\Users\Abebe\venv\python.exe", r"C:\R&D (new)\o'neil\ঢাকা\python.exe"]
)
def test_init_quotes_python_for_cmd_and_for_powershell(python, monkeypatch):
    monkeypatch.setattr(starting, "_is_on_path", lambda: False)
    monkeypatch.setattr(starting, "_under_git", lambda _: True)
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(sys, "executable", python)
        starting.start_project(Path("project"))
    word = f'"{python}"' if "&" in python else python
    stages = YAML().load(Path("project/dvc.yaml"))["stages"]
    assert stages["fit"]["do"]["cmd"] == f"{word} -m epifit fit ${{item}}"
    script = Path("project/deploy/task-scheduler.ps1").read_bytes().decode()
    assert script.startswith("\ufeff")
    assert "$python = '{}'\n".format(python.replace("'", "''")) in script


@pytest.mark.parametrize("opened", ["before the run", "during the run"])
@pytest.mark.parametrize("name", ["brief.pdf", "tables/rt.csv"])
def test_an_open_file_stops_a_rerun_before_any_result_is_replaced(name, opened, monkeypatch):
    layout, names, held = Layout.of("own"), ["fit.json", "brief.pdf", "tables/rt.csv"], set()

    def as_windows(move):
        def moved(source, target, **options):
            if held & {Path(source), Path(target)}:
                raise PermissionError(13, "The process cannot access the file")
            return move(source, target, **options)

        return moved

    def store(text, meanwhile=()):
        with replacing_results(layout) as draft:
            for own in names:
                write(draft.folder / own, text)
            held.update(meanwhile)

    def stored():
        return {(layout.folder / own).read_text() for own in names}

    for function in ("replace", "rename"):
        monkeypatch.setattr(os, function, as_windows(getattr(os, function)))
    store("old")
    held.update([layout.folder / name] * (opened == "before the run"))
    with pytest.raises(EpifitError, match=f"{name} cannot be replaced.*close it"):
        store("new", [layout.folder / name])
    assert stored() == {"old"}
    held.clear()
    finish_replacing(layout)  # a finished run is not lost
    assert stored() == {"old" if opened == "before the run" else "new"}


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_redirected_output_keeps_bengali_and_amharic(encoding):
    write("cases.csv", "date,ঢাকা አዲስ\n2021-01-01,1\n2021-01-02,3\n")
    for file, said in (("cases.csv", "ঢাকা አዲስ"), ("አዲስ.csv", "no file አዲስ.csv")):
        result = subprocess.run(
            [sys.executable, "-m", "epifit", "read", file],
            capture_output=True,
            env=os.environ | {"PYTHONIOENCODING": encoding},
        )
        assert said in (result.stdout + result.stderr).decode()


@pytest.fixture
def no_fork(monkeypatch):
    monkeypatch.setattr(parallel, "_can_fork", lambda: False)
    monkeypatch.setattr(parallel, "cores", lambda: 2)


def test_without_fork_jobs_run_side_by_side_unless_they_draw(no_fork):
    both = threading.Barrier(2, timeout=60)
    assert sorted(parallel.run_parallel([both.wait] * 2)) == [0, 1]
    assert parallel.run_parallel([lambda: parallel.can_share(2)] * 2) == [False, False]
    drawn_by = parallel.run_parallel([threading.get_ident] * 2, thread_safe=False)
    assert set(drawn_by) == {threading.get_ident()}


def test_threads_give_the_very_same_fit_and_draws(request):
    def drawn():
        short = FEW_WALKERS.model_copy(update={"max_steps": 10})
        return sample_fit(waves.fit(), short, seed=1).sha256

    alone = drawn()
    request.getfixturevalue("no_fork")
    assert drawn() == alone
