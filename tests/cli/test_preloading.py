"""Stages that a fork server runs must not be told from those that run by themselves."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from builders import write

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="Linux only")]

# It stands in for DVC. A stage that was handed over has imported next to nothing itself.
PARENT = """\
import os, subprocess, sys, time

def stage(*arguments, **environment):
    command = [sys.executable, "-X", "importtime", "-m", "epifit", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    said = [line for line in done.stderr.splitlines() if not line.startswith("import time")]
    return "sympy.core.basic" not in done.stderr, done.returncode, said

handed_over, *alone = stage("fit", "nothing")
assert not handed_over and alone[0] == 1 and "neither a study" in alone[1][0], alone
deadline = time.monotonic() + 300
while not (served := stage("fit", "nothing"))[0]:
    assert time.monotonic() < deadline
assert list(served[1:]) == alone, served
assert stage("ingest", "boarding-school")[:2] == (True, 0)
assert stage("fit", "--no-such-option")[:2] == (True, 2)
assert not stage("fit", "nothing", EPIFIT_PRELOAD="0")[0]
"""


def at_work_here():
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int(process.name) != os.getpid() and (process / "cwd").samefile("."):
                return True
    return False


def test_stages_keep_their_messages_and_exit_codes_and_the_server_ends_with_dvc():
    script = write("parent.py", PARENT)
    subprocess.run([sys.executable, script], env=os.environ | {"DVC_STAGE": "fit"}, check=True)
    assert Path("data/series/boarding-school/series.csv").is_file()
    deadline = time.monotonic() + 30
    while at_work_here():
        assert time.monotonic() < deadline
        time.sleep(0.1)
