"""One study from end to end, and what its files tell a reader."""

import json
import re
import shutil
import warnings
from pathlib import Path

import matplotlib.text
import numpy as np
import pytest
from scipy import stats

import builders
from builders import FEW_STARTS, FEW_WALKERS
from epifit import EpifitError
from epifit.core.settings import Settings
from epifit.diagnostics.identifiability import verdict
from epifit.project.layout import Layout
from epifit.project.stages import diagnose, fit, index, ingest, report, sample
from epifit.project.stages.ingest import current_reports
from epifit.report.figures import style

LAYOUT = Layout.of("outbreak")
QUICK = Settings(fit=FEW_STARTS, sample=FEW_WALKERS)


@pytest.fixture
def figure_texts(monkeypatch):
    """The words on each figure. Rendering is left out, because it is slow."""
    texts = []

    def record(figure):
        texts.append(" ".join(text.get_text() for text in figure.findobj(matplotlib.text.Text)))
        return b""

    monkeypatch.setattr(style, "as_png", record)
    return texts


def run(*edits, settings=QUICK):
    study = builders.study(*edits)
    ingest.run(study, LAYOUT, settings, current_reports(study, refresh=True))
    for stage in (fit, sample, diagnose, report):
        stage.run(study, LAYOUT, settings)
    index.run()
    page = LAYOUT.report.read_text(encoding="utf-8")
    return json.loads(LAYOUT.summary.read_bytes()), page[: page.index("The fit</h2>")]


def test_a_sound_fit_says_so_and_arviz_reads_its_posterior(mirror, figure_texts):
    earlier = [builders.write(LAYOUT.figures / "forecast.png", "old")]
    earlier.append(builders.write(LAYOUT.tables / "scenarios.csv", "old"))
    summary, opening = run()
    assert not any(path.exists() for path in earlier)
    assert "the data determine beta and gamma" in opening.split("Checks that passed")[1]
    assert "SIMULATED" not in opening + "".join(figure_texts)
    assert summary["posterior"]["coverage95"]["cases"] >= 0.85

    with warnings.catch_warnings(action="ignore"):
        import arviz

        stored = arviz.from_netcdf(LAYOUT.posterior)
    assert float(stored.posterior["R0"].mean()) == pytest.approx(
        summary["posterior"]["parameters"]["R0"]["mean"]
    )
    assert arviz.rhat(stored).to_array().max() < 1.01
    assert arviz.ess(stored).to_array().min() > 0.7 * summary["posterior"]["min_ess"]
    assert stored.prior["beta"].mean() == pytest.approx(1.025, abs=0.01)
    assert 1.5 < arviz.loo(stored).p_loo < 4.5  # it has three parameters
    assert arviz.plot_ppc(stored, num_pp_samples=5).lines

    draw = int(stored.log_likelihood["draw"][7])
    beta, gamma, k = (float(stored.posterior[name][1, draw]) for name in ("beta", "gamma", "k"))
    means = -np.diff(builders.sir_by_scipy(beta, gamma, np.arange(0, 71.0, 2))[0])
    expected = stats.nbinom.logpmf(stored.observed_data["cases"], 1 / k, 1 / (1 + k * means))
    assert stored.log_likelihood["cases"][1, 7].values == pytest.approx(expected, abs=0.01)
    assert stored.posterior_predictive["cases"].mean(["chain", "draw"]).values == pytest.approx(
        means, rel=0.2
    )


def test_the_guard_of_a_spreadsheet_cell_stays_out_of_figures(mirror, figure_texts):
    scenario = "what_if: {scenarios: [{label: '-20% contact', multiply: {beta: 0.8}}]}\nnoise:"
    run(("noise:", scenario))
    assert "'-20% contact" in (LAYOUT.tables / "scenario-curves.csv").read_text(encoding="utf-8")
    assert "-20% contact" in "".join(figure_texts) and "'-20%" not in "".join(figure_texts)


def test_simulated_data_are_announced_everywhere(figure_texts, demonstration):
    summary, opening = run()
    assert summary["data"]["origin"] == "simulated"
    assert summary["recovery"]["truth"]["beta"] == 0.5
    assert opening.index("SIMULATED DATA. No real data") < opening.index("<h1>")
    assert re.search(r"recover \d of 4 true values", opening)
    assert "Given the model" not in opening.split("Checks that passed")[1]
    assert len(figure_texts) == 2 * 7 and all("SIMULATED DATA" in text for text in figure_texts)
    assert "SIMULATED DATA" in Path("fits/index.html").read_text(encoding="utf-8")


def test_a_posterior_that_has_not_converged_gives_no_verdicts(mirror, figure_texts):
    capped = QUICK.model_copy(update={"sample": FEW_WALKERS.model_copy(update={"max_steps": 8})})
    summary, opening = run(settings=capped)
    assert not summary["posterior"]["converged"]
    assert set(summary["identifiability"].values()) == {"unknown"}
    assert "Do not use these numbers. The posterior has NOT converged." in opening
    assert all("NOT CONVERGED" in text for text in figure_texts)


@pytest.mark.parametrize(
    ("edit", "warning"),
    [
        (("start: 0.5, bounds: [0.05, 2]", "start: 0.3, bounds: [0.05, 0.4]"), "against a bound"),
        (("prior: uniform", 'prior: "normal(mean=0.4, sd=0.005)"'), "prior disagree about beta"),
    ],
)
def test_an_estimate_forced_by_the_study_is_not_vouched_for(mirror, figure_texts, edit, warning):
    _, opening = run(edit, ("  gamma:", "  # gamma:"))
    doubts, sound = opening.split("Checks that passed")
    assert warning in doubts
    assert "Do not plan" in doubts
    assert "Given the model" not in sound


def test_a_number_that_nothing_estimated_affects_is_called_assumed(mirror, figure_texts):
    seeded = ("noise:", "  I0: {bounds: [1, 1000], prior: log_uniform}\nnoise:")
    summary, opening = run(("  beta:", "  # beta:"), ("  gamma:", "  # gamma:"), seeded)
    assert summary["identifiability"]["R0"] == "fixed by the study"
    assert "R0 is assumed, not estimated" in opening


def test_users_text_stays_text_and_the_page_needs_no_other_file(mirror):
    run(("model: sir", "model: sir\ntitle: <script>x</script> $\\nosuch{$\nnotes: [<b>bold]"))
    for page in (LAYOUT.report, Path("fits/index.html")):
        html = page.read_text(encoding="utf-8")
        assert "&lt;script&gt;" in html
        assert "<script" not in html and "<b>" not in html
    sources = re.findall(r'(?:src|href)="(?!#)(.{22})', LAYOUT.report.read_text(encoding="utf-8"))
    assert sources == ["data:image/png;base64,"] * 7


def test_results_are_never_combined_with_inputs_that_have_changed(mirror, figure_texts):
    run()
    with pytest.raises(EpifitError, match="Run 'epifit fit'"):
        sample.run(builders.study(("[0.05, 2]", "[0.05, 3]")), LAYOUT, QUICK)
    with pytest.raises(EpifitError, match="Run 'epifit ingest'"):
        fit.run(builders.study(("2021-03-12", "2021-03-14")), LAYOUT, QUICK)
    study, reseeded = builders.study(), QUICK.model_copy(update={"seed": 2})
    sample.run(study, LAYOUT, reseeded)
    with pytest.raises(EpifitError, match="Run 'epifit diagnose'"):
        report.run(study, LAYOUT, QUICK)
    fit.run(study, LAYOUT, reseeded)
    with pytest.raises(EpifitError, match="Run 'epifit sample'"):
        diagnose.run(study, LAYOUT, QUICK)
    LAYOUT.fit.write_text('{"format": 2}')
    with pytest.raises(EpifitError, match="Upgrade epifit"):
        sample.run(study, LAYOUT, QUICK)
    shutil.rmtree("fits")
    with pytest.raises(EpifitError, match="is missing"):
        sample.run(study, LAYOUT, QUICK)


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [(0.45, 0.55, "determined"), (0.05, 0.3, "weakly determined"), (0.1, 1, "not determined"),
     (0.95, 1, "held by a bound")],
)  # fmt: skip
def test_verdicts_compare_the_posterior_with_the_prior(low, high, expected):
    assert verdict(np.linspace(low, high, 999), np.linspace(0, 1, 999), (0, 1)) == expected
