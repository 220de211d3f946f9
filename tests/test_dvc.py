"""The shipped dvc.yaml, through the life of a project with two small studies."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import builders
from builders import MODEL, QUICK_PARAMS, STUDY, write

STEPS = ("ingest", "fit", "sample", "diagnose", "forecast", "report")


def run(*command, succeeds=True):
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (result.returncode == 0) == succeeds, result.stdout + result.stderr
    return result.stdout + result.stderr


def stages_run(output):
    return set(re.findall(r"Running stage '(.*)'", output))


def origin():
    return json.loads(Path("data/series/north/source.json").read_bytes())["origin"]


def start_project(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    assert builders.epifit_command("init", ".").returncode == 0
    write("params.yaml", f"studies: [north]\npapers: []\nseed: 1\n{QUICK_PARAMS}")
    write("params.yaml", Path("params.yaml").read_text() + "require_real_data: false\n")
    write("models/own.yaml", MODEL)
    write(
        "studies/north.yaml", STUDY, ("model: sir", "model: ../models/own.yaml"), (", I0: 10", "")
    )
    run("git", "config", "user.name", "test")
    run("git", "config", "user.email", "test@example.invalid")
    commit()


def commit():
    run("git", "add", ".")
    run("git", "commit", "--no-gpg-sign", "--message", "Record the state")


def edit(name, old, new):
    write(name, Path(name).read_text(encoding="utf-8"), (old, new))


def test_dvc_reruns_exactly_what_has_changed(monkeypatch, tmp_path_factory):
    start_project(monkeypatch)
    north = {"fetch", "reproduce", "index", *(f"{step}@north" for step in STEPS)}

    assert "SIMULATED" in run("dvc", "repro", "fit@north")
    assert origin() == "simulated"

    mirror = tmp_path_factory.mktemp("mirror")
    builders.write_catalog(mirror)
    monkeypatch.setenv("EPIFIT_MIRROR", str(mirror))
    assert stages_run(run("dvc", "repro")) == north
    assert origin() == "owid"
    assert stages_run(run("dvc", "repro")) == {"fetch"}

    builders.write_catalog(mirror, seeds=(1, 3))  # another country's data
    edit("params.yaml", "[north]", "[north, boarding-school]")
    rerun = stages_run(run("dvc", "repro", "diagnose@north", "ingest@boarding-school"))
    assert rerun == {"fetch", "ingest@north", "ingest@boarding-school"}
    commit()

    edit("studies/north.yaml", "2021-03-12", "2021-05-12")
    output = run("dvc", "repro", succeeds=False)
    assert "studies/north.yaml, line 5" in output
    assert stages_run(output) == {"fetch"}
    assert origin() == "owid"

    edit("studies/north.yaml", "2021-05-12", "2021-03-02")
    rerun = stages_run(run("dvc", "repro", "fit@north", "ingest@boarding-school"))
    assert rerun == {"fetch", "ingest@north", "fit@north"}

    assert "fits/north/metrics.json" in run("dvc", "metrics", "show")
    run("dvc", "plots", "show")
    assert "north_figures_fit.png" in Path("dvc_plots/index.html").read_text(encoding="utf-8")

    edit("models/own.yaml", "initial: 10", "initial: 12")
    output = run("dvc", "exp", "run", "fit@north", "--set-param", "fit.starts=2")
    assert stages_run(output) == {"fetch", "ingest@north", "fit@north"}
    assert re.search(r"fit.starts\s+3\s+2", run("dvc", "params", "diff"))
