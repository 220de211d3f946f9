"""A cold `dvc repro` of every shipped study, one with nothing to do, and that of commit 24f86e8."""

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
RELEASE = "24f86e8"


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
    environment = os.environ | {"NUMBA_CACHE_DIR": str(scratch / "compiled")}
    if (mirror := Path(environment.get("EPIFIT_MIRROR") or scratch, "compact.csv")).exists():
        environment["EPIFIT_MIRROR"] = str(mirror.parent.resolve())
    return environment


def release(folder: Path) -> dict[str, str]:
    """Check the release out in `folder`, and return the variables that make Python use its code."""
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, folder], check=True)
    subprocess.run(["git", "checkout", "--quiet", RELEASE], cwd=folder, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-qq", folder / "pipeline"], check=True)
    return {"PYTHONPATH": str(folder / "pipeline")}


def main() -> None:
    with TemporaryDirectory() as scratch, TemporaryDirectory() as other:
        start_project(project := Path(scratch, "project"))
        shutil.copy(ROOT / "params.yaml", project)
        seconds = repro("Cold", project, environment := cold(Path(scratch)))
        repro("With nothing to do", project, environment)
        if (ROOT / ".git").exists():
            variables = cold(Path(other)) | release(old := Path(other, "project"))
            print(f"Cold, over the release's: {seconds / repro(RELEASE, old, variables):.2f}")


if __name__ == "__main__":
    main()
