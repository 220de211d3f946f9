import os
import pty
import shlex
import subprocess
import sys
from pathlib import Path

import typer

import builders
from builders import ROOT, STUDY, epifit_command, write
from epifit.cli.app import app
from epifit.core.settings import Settings, load_settings


def test_a_terminal_gets_progress_bars(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    program = (
        "from epifit.core.progress import progress_bar\nwith progress_bar('Fitting', 2) as f: f(1)"
    )
    screen, terminal = pty.openpty()
    subprocess.run([sys.executable, "-c", program], stderr=terminal, check=True)
    assert b"Fitting" in os.read(screen, 10_000)


def test_a_mistake_is_one_message_and_nothing_is_run():
    write("outbreak.yaml", STUDY, ("start: 0.5", "start: 3"))
    result = epifit_command("run", "outbreak.yaml")
    assert result.returncode == 1
    assert result.stderr.startswith("error: outbreak.yaml, line 13 (estimate.beta.start): ")
    assert len(result.stderr.splitlines()) == 1
    assert [path.name for path in Path().iterdir()] == ["outbreak.yaml"]


def test_a_folder_that_cannot_be_written_is_named():
    builders.write("taken", "a file")
    result = epifit_command("ingest", "boarding-school", "--out", "taken")
    assert result.returncode == 1
    assert result.stderr.startswith("error: taken")


def test_help_loads_no_scientific_library():
    command = [sys.executable, "-X", "importtime", "-m", "epifit", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split()[-1] for line in imports.splitlines()}
    assert "typer" in loaded and not loaded & {"numpy", "pandas", "pydantic", "sympy", "rich"}


def test_every_command_has_an_example_that_it_accepts():
    for name, command in typer.main.get_command(app).commands.items():
        example = shlex.split(command.epilog.partition("Example: ")[2])
        assert example[:2] == ["epifit", name]
        command.make_context(name, example[2:])


def test_params_yaml_states_the_defaults():
    lists = {"studies": True, "papers": True, "recalibrate": {"studies"}}
    shipped = load_settings(ROOT / "params.yaml")
    assert shipped.model_dump(exclude=lists) == Settings().model_dump(exclude=lists)


def test_a_format_in_quotation_marks_is_read():
    assert builders.study(("format: 1", 'format: "1"')).name == "outbreak"
