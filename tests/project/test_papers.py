"""The two papers' fits on real series, against values from an independent SciPy integration."""

import json

import numpy as np
import pandas as pd
import pytest

from builders import epifit_command, read_owid, write
from epifit import load_model
from epifit.inference.statistics import r_squared
from epifit.solver import Simulator

pytestmark = pytest.mark.slow


def run(study, reference_data, tmp_path_factory):
    folder = tmp_path_factory.mktemp(study)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setenv("EPIFIT_MIRROR", str(reference_data))
        patch.setenv("EPIFIT_OFFLINE", "1")
        write("params.yaml", "sample: {ensembles: 3, walkers: 64}")
        result = epifit_command("run", study, "--out", ".")
    assert result.returncode == 0, result.stderr
    page = (folder / "report.html").read_text(encoding="utf-8")
    return json.loads((folder / "summary.json").read_bytes()), page[: page.index("The fit</h2>")]


@pytest.fixture(scope="module")
def ethiopia(reference_data, tmp_path_factory):
    return run("ethiopia-paper", reference_data, tmp_path_factory)


@pytest.fixture(scope="module")
def bangladesh(reference_data, tmp_path_factory):
    return run("bangladesh-paper", reference_data, tmp_path_factory)


def test_ethiopias_published_fit_is_reproduced_and_matched(ethiopia):
    fit = ethiopia[0]["fit"]
    assert fit["published_sse"] == pytest.approx(5.9165e14, rel=1e-4)
    assert fit["published"]["r2"] == pytest.approx({"cases": 0.9633, "doses": 0.8128}, abs=1e-4)
    numbers = fit["published"]["reproduction_numbers"]
    assert numbers == pytest.approx({"R0": 1.1719, "Rv": 1.1499}, abs=5e-5)
    assert fit["sse"] <= 5.9158e14


def test_ethiopias_report_opens_with_the_three_cautions(ethiopia):
    summary, opening = ethiopia
    assert "person-days, not doses" in opening
    assert "the published one 71,408" in opening
    assert "rose by 9,860,526" in opening

    lowest, highest = summary["fit"]["equivalent"]["ranges"]["R0"]
    assert lowest <= 1.12 and highest >= 2.28
    assert "only 3 combinations of the 16 parameters" in opening
    for name in ("p2", "alpha", "eta1", "r_s", "r_q", "q_h"):
        assert name in summary["fit"]["published"]["sensitivity"]["inert"]
        assert summary["identifiability"][name] == "not determined"

    assert "Per week it is 0.20 for the published curve" in opening


def test_bangladeshs_published_fit_is_reproduced_and_bettered(bangladesh):
    summary, opening = bangladesh
    assert summary["fit"]["published_sse"] == pytest.approx(1.1275e11, rel=1e-4)
    assert summary["fit"]["published"]["r2"]["cases"] == pytest.approx(0.9051, abs=1e-4)
    assert summary["fit"]["sse"] <= 2.60e10
    assert summary["fit"]["sse"] == pytest.approx(2.585e10, abs=5e6)
    assert summary["fit"]["r2"]["cases"] == pytest.approx(0.9782, abs=5e-5)
    assert summary["fit"]["parameters"]["beta"] == pytest.approx(1.8e-7, abs=5e-9)
    assert "inferred" in opening
    assert "one time unit is one month" in opening
    assert "even when nobody is infectious" in opening


@pytest.mark.parametrize("study", ["ethiopia", "bangladesh"])
def test_the_posterior_converges_on_real_data(study, request):
    summary, opening = request.getfixturevalue(study)
    assert summary["data"]["origin"] == "owid"
    assert summary["posterior"]["converged"]
    assert summary["posterior"]["max_rhat"] <= 1.01
    assert summary["posterior"]["min_ess"] >= 400
    assert "Do not plan with these estimates" in opening


@pytest.mark.parametrize(
    ("months_per_unit", "eta", "monthly", "cumulative"),
    [(1, 1.124, (-146, 0.5), (0.9051, 5e-5)), (1, 0.77, (-306, 0.5), (0.0, 5e-3)),
     (12, 1.124, (-1.65, 0.1), (-2.2, 0.05)), (12, 0.77, (-1.65, 0.1), (-2.2, 0.05))],
)  # fmt: skip
def test_only_one_reading_of_bangladeshs_fit_comes_near_the_data(
    months_per_unit, eta, monthly, cumulative, reference_data
):
    table = read_owid(reference_data, "Bangladesh", {"total_cases"}).table
    totals = table.loc[pd.date_range("2020-03-31", periods=16, freq="ME"), "total_cases"].to_numpy()
    assert totals[[0, -1]].tolist() == [51, 913_258]
    model = load_model("bangladesh").with_values({"eta": eta})
    simulator = Simulator(model, [model.vocabulary["onset_rate"]])
    curve = simulator.solve(model.default_parameters(), np.arange(16) / months_per_unit).curves[
        0, 0
    ]
    for data, (expected, tolerance) in (
        (np.diff(totals, prepend=0), monthly),
        (totals, cumulative),
    ):
        assert r_squared(data, curve) == pytest.approx(expected, abs=tolerance)
