"""A cold `dvc repro` of every shipped study, one with nothing to do, and the first release's."""

import os
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from epifit.project.starting import start_project

ROOT = Path(__file__).parents[1]
RELEASE, RELEASES_CACHE = "eaf0228", "EPIFIT_CACHE"


def repro(label: str, project: Path, environment: dict[str, str]) -> float:
    began, resident, used = time.perf_counter(), 0, 0
    run = psutil.Popen(
        ["dvc", "repro", "--quiet"], cwd=project, env=environment, stderr=subprocess.DEVNULL
    )
    while True:
        with suppress(psutil.TimeoutExpired):
            if run.wait(1):
                raise SystemExit("dvc repro failed. Run it in the checkout to see why.")
            seconds = time.perf_counter() - began
            memory = f"{used / 1e9:.2f} GB in all its processes ({resident / 1e9:.2f} GB by RSS)"
            print(f"{label}: {seconds:.0f} s, {memory}", flush=True)
            return seconds
        with suppress(psutil.Error):
            family = [each.memory_full_info() for each in (run, *run.children(True))]
            # RSS counts a page once for each process that shares it. Linux's PSS counts it once.
            resident = max(resident, sum(each.rss for each in family))
            used = max(used, sum(getattr(each, "pss", each.rss) for each in family))


def cold(scratch: Path) -> dict[str, str]:
    """An environment with no compiled code."""
    caches = {name: str(scratch / name) for name in ("NUMBA_CACHE_DIR", RELEASES_CACHE)}
    environment = os.environ | caches
    if (mirror := Path(environment.get("EPIFIT_MIRROR") or scratch, "compact.csv")).exists():
        environment["EPIFIT_MIRROR"] = str(mirror.parent.resolve())
    return environment


def of_release(scratch: Path) -> float:
    """Its own studies and its own code, with today's libraries and the one that only it needs."""
    project = scratch / "project"
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, project], check=True)
    subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=project, check=True)
    install = ["pip", "install", "--quiet", "--no-deps", "--target", scratch / "libraries"]
    subprocess.run([sys.executable, "-m", *install, "arviz-stats==0.8.0"], check=True)
    paths = [project / "pipeline", scratch / "libraries"]
    subprocess.run([sys.executable, "-m", "compileall", "-qq", paths[0]], check=True)
    environment = cold(scratch) | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    return repro("Release 0.1, cold", project, environment)


def main() -> None:
    with TemporaryDirectory() as scratch, TemporaryDirectory() as other:
        start_project(project := Path(scratch, "project"))
        shutil.copy(ROOT / "params.yaml", project)
        seconds = repro("Cold", project, environment := cold(Path(scratch)))
        repro("With nothing to do", project, environment)
        if (ROOT / ".git").exists():
            print(f"Cold, over the release's: {seconds / of_release(Path(other)):.2f}")


if __name__ == "__main__":
    main()
