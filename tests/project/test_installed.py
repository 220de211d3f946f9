"""The wheel, in an environment of its own outside the checkout."""

import ast
import json
import os
import re
import shutil
import site
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from builders import ROOT, epifit_command, write
from epifit.core.settings import load_settings

pytestmark = pytest.mark.slow


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_wheel_runs_a_study_and_starts_a_project_that_dvc_runs(monkeypatch):
    """Only the libraries are borrowed from here. The next test holds the wheel to naming them."""
    (wheel,) = WheelBuilder(str(ROOT)).build(directory="dist", versions=["standard"])
    venv.create(home := Path("an environment").resolve())
    python = home / "bin/python"
    run(
        sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index", wheel
    )
    libraries = Path(sysconfig.get_path("purelib", vars={"base": str(home)}))
    write(libraries / "borrowed.pth", site.getsitepackages()[0])
    monkeypatch.setenv("PATH", os.pathsep.join([os.defpath, str(Path(shutil.which("git")).parent)]))
    monkeypatch.delenv("PYTHONPATH", raising=False)
    assert run(python, "-c", "import epifit; print(epifit.__file__)").startswith(str(home))

    run(home / "bin/epifit", "run", "boarding-school", "--until", "fit")
    run(home / "bin/epifit", "init", "project")
    run(python, "-m", "dvc", "repro", cwd="project")
    folder = Path("project/fits/boarding-school")
    assert not Path("fits/boarding-school/posterior.nc").exists()
    assert (folder / "fit.json").read_bytes() == Path("fits/boarding-school/fit.json").read_bytes()
    metrics = json.loads((folder / "metrics.json").read_bytes())
    assert metrics["converged"] and metrics["R0_median"] == pytest.approx(3.2, abs=0.1)
    assert Path("project/fits/index.html").is_file() and Path("project/audit/index.html").is_file()
    for shipped in ("notebooks/*.ipynb", "studies/*"):
        assert len(list(Path("project").glob(shipped))) == len(list(ROOT.glob(shipped))) > 3


def test_every_library_that_the_package_imports_is_declared():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["dask"] + extras["petab"]
    declared = {re.sub(r"\W", "_", re.split("[<>=]", each)[0]) for each in wanted}
    imported = set()
    for path in (ROOT / "pipeline").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [node.module] if hasattr(node, "module") else [a.name for a in node.names]
                imported |= {name.partition(".")[0] for name in names}
    homes = packages_distributions()
    for name in imported - sys.stdlib_module_names - {"epifit"}:
        assert declared & {re.sub(r"\W", "_", home.lower()) for home in homes[name]}, name


def test_init_overwrites_nothing():
    write("project/params.yaml", "mine")
    result = epifit_command("init", "project")
    assert result.returncode == 1 and "project/params.yaml exists" in result.stderr
    assert [(p.name, p.read_text()) for p in Path("project").iterdir()] == [("params.yaml", "mine")]


def test_init_needs_no_git_and_keeps_the_shipped_settings(monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent))
    assert epifit_command("init", "project").returncode == 0
    assert Path("project/dvc.yaml").read_bytes() == (ROOT / "dvc.yaml").read_bytes()
    assert "fit@boarding-school" in run("dvc", "stage", "list", cwd="project")
    new, shipped = (load_settings(folder / "params.yaml") for folder in (Path("project"), ROOT))
    assert (new.studies, new.papers) == (["boarding-school"], [])
    assert (new.fit, new.sample) == (shipped.fit, shipped.sample)
