"""The work of `epifit init`: a new project, with a pipeline, settings, studies and schedules."""

import json
import logging
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping
from importlib.metadata import distribution
from pathlib import Path

from wheel.wheelfile import WheelFile

from epifit.core import __version__
from epifit.core.errors import EpifitError
from epifit.core.files import PACKAGE, SHIPPED, for_shell, write_bytes

_FOUND_ON_PATH = 'PATH="$PWD/.venv/bin:$HOME/.local/bin:$PATH" epifit'
_TASK, _IN_THE_PROJECT = "deploy/task-scheduler.ps1", r'"$project\.venv\Scripts\python.exe"'


def _schedules(shipped: Mapping[str, bytes], folder: Path) -> dict[str, bytes]:
    """Return the files of `deploy/` that must name this `folder` and this Python."""
    place, python = str(folder.resolve()), sys.executable
    # Both cron and systemd give % a meaning.
    in_cron = [shlex.quote(path).replace("%", r"\%") for path in (place, python)]
    escaped = python.replace("\\", "\\\\").replace('"', r"\"").replace("%", "%%")
    crontab = shipped["deploy/crontab"].decode().replace('"$HOME/epifit"', in_cron[0])
    name = "deploy/epifit-recalibrate.service"
    service = shipped[name].decode()
    service = service.replace("=%h/epifit/.venv/bin/epifit", f'="{escaped}" -m epifit')
    task = shipped[_TASK].decode()
    task = task.replace(_IN_THE_PROJECT, "'" + re.sub("(['‘’])", r"\1\1", python) + "'")
    return {
        _TASK: task.encode("utf-8-sig"),  # or Windows PowerShell reads it in a legacy code page
        "deploy/crontab": crontab.replace(_FOUND_ON_PATH, f"{in_cron[1]} -m epifit").encode(),
        name: service.replace("=%h/epifit\n", f"={place.replace('%', '%%')}\n").encode(),
    }


def _write_wheel(folder: Path, shipped: Mapping[str, bytes]) -> None:
    """Pack the running epifit for a CI runner to install, since no index need have this version."""
    name, installed = f"epifit-{__version__}", distribution("epifit")
    own = (path for path in sorted(PACKAGE.rglob("*.*")) if "__pycache__" not in path.parts)
    files = {p.relative_to(PACKAGE.parent).as_posix(): p.read_bytes() for p in own if p.is_file()}
    files |= {f"epifit/shipped/{path}": content for path, content in shipped.items()}
    for part in ("METADATA", "WHEEL", "entry_points.txt", "licenses/LICENSE"):
        files[f"{name}.dist-info/{part}"] = (installed.read_text(part) or "").encode()
    with WheelFile(folder / f"{name}-py3-none-any.whl", "w") as wheel:
        for path, content in files.items():
            wheel.writestr(path, content)


FIRST_STUDY = "boarding-school"  # it is quick, and brings its own data
_COPIED = (
    "dvc.yaml", "params.yaml", ".gitignore", ".dvcignore", ".dvc/config", ".dvc/.gitignore",
    "studies/**/*.*", "notebooks/*.ipynb", "deploy/*",
)  # fmt: skip

_log = logging.getLogger(__name__)


def start_project(folder: Path) -> None:
    """Write a new project to a `folder`. No file is overwritten."""
    shipped = {
        path.relative_to(SHIPPED).as_posix(): path.read_bytes()
        for pattern in _COPIED
        for path in sorted(SHIPPED.glob(pattern))
    }
    files = shipped | _schedules(shipped, folder)
    for name in files:
        if (folder / name).exists():
            raise EpifitError(f"{folder / name} exists, and would be lost. Name a new folder.")
    files["params.yaml"] = _with_one_study(files["params.yaml"].decode()).encode()
    on_path = _is_on_path()
    if not on_path:
        files["dvc.yaml"] = _with_full_path(files["dvc.yaml"].decode()).encode()
    for name, content in files.items():
        write_bytes(folder / name, content)
    _write_wheel(folder / "deploy", shipped)
    if not _under_git(folder):
        write_bytes(folder / ".dvc/config.local", b"[core]\n    no_scm = true\n")
        _log.warning("git is not available here, so 'dvc exp' and 'dvc params diff' will not work.")
    dvc = "dvc" if on_path else for_shell(Path(sys.executable).with_name("dvc"))
    _log.info("The project is ready. Run it with:\n  cd %s\n  %s repro", for_shell(folder), dvc)
    _log.info("It runs the study %s. List more under 'studies' in params.yaml.", FIRST_STUDY)
    if not on_path:
        _log.warning(
            "this epifit is not on your PATH, so dvc.yaml calls it by its full path. To share the "
            "project, write 'epifit' there instead."
        )


def _with_one_study(params: str) -> str:
    """Return the text of `params.yaml` with all studies but one commented out."""
    params = re.sub(rf"^(  )(- (?!{FIRST_STUDY}$))", r"\1# \2", params, flags=re.MULTILINE)
    return re.sub(r"^papers: ", "papers: []  # of ", params, flags=re.MULTILINE)


def _is_on_path() -> bool:
    """Return whether the command `epifit`, which DVC's stages call, runs this installation."""
    found = shutil.which("epifit")
    return found is not None and Path(found).resolve().parent in {
        Path(sys.executable).parent.resolve(),
        Path(sys.argv[0]).resolve().parent,
    }


def _with_full_path(pipeline: str) -> str:
    program = f"{for_shell(sys.executable)} -m epifit"
    return re.sub(
        r"cmd: epifit(.*)", lambda rest: f"cmd: {json.dumps(program + rest[1])}", pipeline
    )


def _under_git(folder: Path) -> bool:
    """Start a git repository unless one tracks the `folder`, and return whether one does now."""
    if not shutil.which("git"):
        return False

    def git(*arguments: str) -> int:
        return subprocess.run(["git", *arguments], cwd=folder, capture_output=True).returncode

    # check-ignore gives 1 only inside a repository, for a file that it does not ignore.
    return git("check-ignore", "--quiet", "dvc.yaml") == 1 or git("init") == 0
