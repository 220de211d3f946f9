"""The notebooks, and the part of the library that is there for them."""

import json
import os
import re
import shutil
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

import builders
import epifit
from builders import QUICK_PARAMS, ROOT, STUDY, write
from epifit import EpifitError
from epifit.inference.sample.export import quiet_arviz

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_pictures_by_the_public_interface(path, monkeypatch):
    notebook = nbformat.read(path, 4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    source = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"\bepifit\.(\w+)", source)) <= set(epifit.__all__)
    assert not re.search(r"from epifit|\._", source)

    if real := os.environ.get("EPIFIT_REFERENCE_DATA"):
        monkeypatch.setenv("EPIFIT_MIRROR", real)
    elif "epifit.backtest" in source:
        pytest.skip("a backtest needs real data: set EPIFIT_REFERENCE_DATA")
    monkeypatch.setenv("IPYTHONDIR", str(Path("ipython").resolve()))
    # Too few steps for the larger studies to converge, which is not what is tested here.
    write("params.yaml", QUICK_PARAMS.replace("walkers: 64", "walkers: 32, max_steps: 240"))
    Path("notebooks").mkdir()
    nbclient.execute(notebook, cwd="notebooks")
    shown = [output.get("data", {}) for cell in cells for output in cell.outputs]
    assert any("image/png" in each for each in shown) and any("text/html" in each for each in shown)
    assert "Traceback" not in str([cell.outputs for cell in cells])
    assert not list(Path("notebooks").iterdir())


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        builders.write_catalog(folder / "mirror")
        patch.setenv("EPIFIT_MIRROR", "mirror")
        write("params.yaml", QUICK_PARAMS)
        write("studies/north.yaml", STUDY, ("model:", "title: <script>North</script>\nmodel:"))
        epifit.run("north")
    return folder


@pytest.fixture
def results(finished):
    shutil.copytree(finished, ".", dirs_exist_ok=True)
    return epifit.load_results("north")


def test_draws_convert_to_pandas_and_arviz_alike_from_disk_and_from_memory(results):
    posterior, summary = results.posterior, results.summary()
    for holder in (results, posterior):
        table, data = holder.to_pandas(), holder.to_arviz()
        assert table.loc[(1, 5, 7), "beta"] == posterior.draws["beta"][1, 5, 7]
        assert np.array_equal(data.posterior["beta"].sel(chain=1), table.loc[1, "beta"])
        assert table.median().to_dict() == pytest.approx(summary["median"].to_dict())
        chains = table["beta"].unstack(["walker", "draw"]).to_numpy()
        assert quiet_arviz().rhat(data)["beta"] == quiet_arviz().rhat(chains) < 1.01
        assert data.observed_data["cases"].sum() == results.tables["periods"]["observed"].sum()
    assert results.forecast().empty and epifit.list_results().index.tolist() == ["north"]


def test_what_a_notebook_shows_keeps_a_users_text_as_text(results):
    posterior = results.posterior
    outcomes = epifit.simulate(posterior, epifit.Scenario("<script>", multiply={"beta": 0.5}))
    for each in (results, posterior, posterior.fit, posterior.fit.study, outcomes):
        assert "&lt;script&gt;" in (html := each._repr_html_()) and "<script>" not in html
        assert "SIMULATED" not in html and "NOT converged" not in html


def test_what_a_notebook_shows_warns_of_simulated_data_and_of_no_convergence(monkeypatch):
    monkeypatch.setenv("EPIFIT_DEMONSTRATION", "1")
    write("params.yaml", QUICK_PARAMS.replace("walkers: 64", "walkers: 64, max_steps: 8"))
    posterior = epifit.sample(epifit.fit(builders.study()))
    assert "SIMULATED" in posterior.fit._repr_html_()
    for each in (posterior, epifit.simulate(posterior)):
        assert "SIMULATED" in each._repr_html_() and "NOT converged" in each._repr_html_()


def test_results_open_after_their_study_has_changed_or_gone_and_say_so(results, monkeypatch):
    write("studies/north.yaml", STUDY)
    changed = epifit.load_results("north")
    assert "has changed since this run" in changed.doubts[0]
    with pytest.raises(EpifitError, match="another version of the study"):
        epifit.simulate(changed.posterior)
    folder = results.folder.resolve()
    monkeypatch.chdir(folder)
    elsewhere = epifit.load_results(folder)
    assert elsewhere.summary().equals(results.summary())
    assert elsewhere.posterior.fit.sse == pytest.approx(
        json.loads(Path("summary.json").read_bytes())["fit"]["sse"]
    )


def test_results_of_an_earlier_fit_or_of_no_study_are_refused(results):
    with pytest.raises(EpifitError, match="Did you mean 'north'"):
        epifit.load_results("nort")
    write("params.yaml", f"{QUICK_PARAMS}seed: 2\n")
    for stage, complaint in (("sample", "summary.json"), ("diagnose", "report.html")):
        assert builders.epifit_command(stage, "north").returncode == 0
        with pytest.raises(EpifitError, match=f"{complaint} belongs to an earlier posterior"):
            epifit.load_results("north")
