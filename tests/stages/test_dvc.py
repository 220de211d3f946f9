"""The shipped dvc.yaml, through the life of a project with two small studies."""

import json
import re
import shutil
from pathlib import Path

import pytest

import builders
from builders import write
from projects import commit, run, stages_run, start_project

pytestmark = pytest.mark.slow

STEPS = ("ingest", "fit", "sample", "diagnose", "forecast", "report")


def origin():
    return json.loads(Path("data/series/north/source.json").read_bytes())["origin"]


def edit(name, old, new):
    write(name, Path(name).read_text(encoding="utf-8"), (old, new))


def test_dvc_reruns_exactly_what_has_changed(monkeypatch, tmp_path_factory):
    start_project(monkeypatch)
    code = tmp_path_factory.mktemp("code")
    shutil.copytree(builders.ROOT / "pipeline/epifit", code / "epifit")
    monkeypatch.setenv("PYTHONPATH", str(code))
    north = {"fetch", "reproduce", "index", *(f"{step}@north" for step in STEPS)}

    assert "no real data" in run("dvc", "repro", "fit@north", succeeds=False)
    monkeypatch.setenv("EPIFIT_DEMONSTRATION", "1")
    assert "SIMULATED" in run("dvc", "repro", "fit@north")
    assert origin() == "simulated"

    mirror = tmp_path_factory.mktemp("mirror")
    builders.write_catalog(mirror)
    monkeypatch.setenv("EPIFIT_MIRROR", str(mirror))
    assert stages_run(run("dvc", "repro")) == north
    assert origin() == "owid"
    assert stages_run(run("dvc", "repro")) == {"fetch"}

    edit(code / "epifit/report/templates/pages/report.html", "The fit", "The curves")
    assert stages_run(run("dvc", "repro")) == {"fetch", "report@north", "reproduce", "index"}
    assert "The curves" in Path("fits/north/report.html").read_text(encoding="utf-8")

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
