"""The shipped schedules' own commands, in a project that `epifit init` has made."""

import os
import re
import shlex
import site
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest
from ruamel.yaml import YAML

import replay
from builders import QUICK_PARAMS, epifit_command, write
from epifit.core.settings import load_settings
from projects import commit, run

pytestmark = pytest.mark.slow


def test_cron_systemd_and_the_workflow_publish_a_live_study(tmp_path_factory, monkeypatch):
    mirror, remote, origin, runner, home = map(tmp_path_factory.mktemp, "abcde")
    # Its dates end today, since a schedule has no --today. One chart holds them all.
    counts = replay.admissions()[:"2025-10-31"]
    counts.index += pd.Timestamp.today().normalize() - counts.index[-1]
    (page := mirror / "heoc_dengue_v1.php").write_bytes(replay.chart_page(counts))
    project = Path("a 100% project").resolve()
    assert epifit_command("init", str(project)).returncode == 0
    assert load_settings(project / "params.yaml").recalibrate.studies == [
        "bangladesh-dengue",
        "mpox",
    ]
    live = "studies: []\nrecalibrate: {studies: [bangladesh-dengue]}\n"
    write(project / "params.yaml", QUICK_PARAMS + live)
    monkeypatch.setenv("EPIFIT_MIRROR", str(mirror))
    monkeypatch.setenv("PATH", os.defpath)
    monkeypatch.delenv("PYTHONPATH", raising=False)

    line = (project / "deploy/crontab").read_text().splitlines()[-1].split(maxsplit=5)[5]
    assert not re.search(r"(?<!\\)%", line)
    said = run("sh", "-c", line.replace(r"\%", "%"))
    assert "bangladesh-dengue: updated" in said, said

    unit = (project / "deploy/epifit-recalibrate.service").read_text().replace("%%", "%")
    keys = dict(re.findall(r"^(\w+)=(.*)", unit, re.MULTILINE))
    assert "unchanged" in run(*shlex.split(keys["ExecStart"]), cwd=keys["WorkingDirectory"])

    # A runner has a clone, and a Python without epifit. Only the libraries are borrowed.
    monkeypatch.chdir(project)
    venv.create(home)
    write(
        Path(sysconfig.get_path("purelib", vars={"base": str(home)}), "borrowed.pth"),
        site.getsitepackages()[0],
    )
    for name in ("pip", "dvc"):
        write(home / "bin" / name, f'#!/bin/sh\nexec "{home}/bin/python" -m {name} "$@"\n').chmod(
            0o755
        )
    monkeypatch.setenv("PATH", f"{home / 'bin'}{os.pathsep}{os.defpath}")
    for name in ("NO_INDEX", "NO_DEPS", "IGNORE_INSTALLED"):
        monkeypatch.setenv(f"PIP_{name}", "1")
    run("git", "config", "user.name", "test")
    run("git", "config", "user.email", "test@example.invalid")
    run(sys.executable, "-m", "dvc", "remote", "add", "--default", "store", remote)
    run("sh", "-ec", "dvc add published; dvc push published.dvc")
    commit()
    run("git", "clone", "--bare", ".", origin)
    run("git", "clone", origin, runner)
    monkeypatch.chdir(runner)
    page.write_bytes(replay.chart_page(counts + (counts.index == counts.index[-20])))
    steps = YAML(typ="safe").load(Path("deploy/recalibrate.yml"))["jobs"]["recalibrate"]["steps"]
    for script in filter(None, (step.get("run") for step in steps)):
        run("bash", "-eo", "pipefail", "-c", script)
    assert run("python", "-c", "import epifit; print(epifit.__file__)").startswith(str(home))
    assert "bangladesh-dengue: updated" in run("git", "-C", origin, "log", "-1")
    assert len(list(Path("published/bangladesh-dengue").glob("0*/brief.pdf"))) == 2


def test_weeks_of_mishaps_across_a_new_year_lose_nothing():
    mishaps = ["", "kill", "no chart", "revision"]
    outcomes = replay.replay(Path.cwd(), "2025-12-20", mishaps)
    assert list(outcomes) == list(zip(mishaps, [0, -9, 3, 0], strict=True))
    last = pd.read_csv("published/bangladesh-dengue/0002_2026-01-10/tables/periods.csv")
    assert last["date"].tolist()[-2:] == [
        "2025-12-27",
        "2026-01-10",
    ]  # no page had the days between
