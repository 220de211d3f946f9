"""Which code each stage depends on."""

import sys
from pathlib import Path

import pytest

from epifit.core.files import PACKAGE
from epifit.project.fingerprints import READERS, code_behind
from epifit.project.stages.sequence import AFTER_INGEST
from projects import run

STAGES = ["ingest", *AFTER_INGEST, "reproduce", "index"]


def rerun_by(path):
    return {
        stage
        for stage in STAGES
        if PACKAGE / path in code_behind(stage, without=READERS * (stage in AFTER_INGEST))
    }


@pytest.mark.parametrize(
    ("path", "stages"),
    [
        ("report/templates/pages/report.html", "report reproduce index"),
        ("report/templates/parts/style.css", "report reproduce index"),
        ("report/findings/search.py", "report"),
        ("diagnostics/identifiability.py", "diagnose"),
        ("predict/forecast/forecasters/mechanistic.py", "diagnose forecast"),
        ("predict/forecast/forecasters/statistical.py", "diagnose forecast"),
        ("inference/sample/mixture_move.py", "sample diagnose forecast"),
        ("data/dates.py", "ingest reproduce"),
        ("data/publishers/chart_scripts.py", "ingest reproduce"),
        ("data/publishers/dghs.py", "ingest reproduce"),
        ("cli/stages.py", ""),
        ("project/batch/cluster.py", ""),
    ],
)
def test_an_edit_reruns_only_the_stages_that_it_can_change(path, stages):
    assert (PACKAGE / path).is_file()
    assert rerun_by(path) == set(stages.split())


@pytest.mark.parametrize("path", ["solver/stiff.py", "observation/families/counts.py"])
def test_the_solver_and_the_likelihood_bear_on_every_number(path):
    assert rerun_by(path) >= {"fit", "sample", "diagnose", "forecast", "reproduce"}


def test_no_module_that_a_stage_loads_is_missed():
    """By what a real run of the fit has imported."""
    script = (
        "import sys; from epifit import load_study; from epifit.core.settings import Settings\n"
        "from epifit.project.layout import Layout; from epifit.project.stages import fit, ingest\n"
        "study, layout = load_study('boarding-school'), Layout.of('school')\n"
        "ingest.run(study, layout, Settings(), ingest.current_reports(study, False))\n"
        "fit.run(study, layout, Settings())\n"
        "print(*(m.__file__ for n, m in sys.modules.items() if n.startswith('epifit.')))"
    )
    loaded = {Path(name) for name in run(sys.executable, "-c", script).split()}
    missed = {path for path in loaded - code_behind("ingest", "fit") if path.stem != "__init__"}
    assert len(loaded) > 50 and not missed
