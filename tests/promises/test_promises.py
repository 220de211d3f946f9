"""What a release offered still works, and what users stored with it still opens."""

import inspect
import json
import os
import shutil
import tarfile
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import epifit
import interface
import waves
from builders import CORES, epifit_command, write
from epifit.project.layout import Layout
from epifit.project.records import load_dataset
from projects import digests, put_on_path, run, stages_run
from store_project import WHAT_IF

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
FORMAT_1 = HERE / "format-1.tar.xz"


def unpack(archive, monkeypatch):
    with tarfile.open(archive) as tar:
        tar.extractall(filter="data")
    monkeypatch.chdir(archive.name.partition(".")[0])
    monkeypatch.setenv("EPIFIT_MIRROR", "mirror")
    put_on_path(monkeypatch)


@pytest.fixture
def ours(monkeypatch):
    unpack(FORMAT_1, monkeypatch)


@pytest.fixture
def theirs(monkeypatch):
    """A user's project on real data, which cannot be shipped."""
    if not (folder := os.environ.get("EPIFIT_RELEASED_PROJECTS")):
        pytest.skip("EPIFIT_RELEASED_PROJECTS does not name a folder with format-1.tar.gz")
    unpack(Path(folder, "format-1.tar.gz"), monkeypatch)
    with tarfile.open(FORMAT_1) as tar:
        for name in ("dvc.yaml", ".dvc/config"):
            if not Path(name).exists():  # it was run without DVC, and gets the release's pipeline
                write(name, tar.extractfile(f"format-1/{name}").read().decode())
    params = Path("params.yaml").read_text(encoding="utf-8")
    read_by_dvc = {"papers": "[]", "require_real_data": "false", "fit": "{starts: 24}"}
    lacking = (f"{key}: {value}\n" for key, value in read_by_dvc.items() if f"{key}:" not in params)
    write("params.yaml", params + "".join(lacking))


@pytest.fixture
def of_24f86e8(monkeypatch):
    if not (folder := os.environ.get("EPIFIT_RELEASED_PROJECTS")):
        pytest.skip("EPIFIT_RELEASED_PROJECTS does not name a folder with 24f86e8.tar.xz")
    unpack(Path(folder, "24f86e8.tar.xz"), monkeypatch)


def succeeds(*arguments):
    result = epifit_command(*arguments)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def test_the_public_names_arguments_and_flags_are_those_on_the_list(ours):
    listed = set((HERE / "interface.txt").read_text(encoding="utf-8").splitlines())
    offered = set(interface.offered())
    assert not listed - offered, "The docs showed these. Put the upgrade step in CHANGELOG.md."
    assert not offered - listed, "Once the docs show these, add them to interface.txt."


@pytest.mark.parametrize(
    ("project", "study", "day"),
    [
        ("ours", "waves", "2021-02-01"),
        ("ours", "school", "2021-02-01"),
        ("theirs", "kenya", "2021-08-01"),
        ("theirs", "district", "2023-02-01"),
    ],
)
def test_a_stored_fit_loads_reports_and_runs_a_what_if_with_no_refit(project, study, day, request):
    request.getfixturevalue(project)
    folder = Path("fits", study)
    stored = json.loads((folder / "summary.json").read_bytes())["posterior"]["parameters"]
    draws = (folder / "posterior.nc").read_bytes()

    results = epifit.load_results(study)
    assert results.converged and not any("has changed" in doubt for doubt in results.doubts)
    assert results.tables.keys() == {path.stem for path in folder.glob("tables/*.csv")}
    assert results.figures.keys() == {path.stem for path in folder.glob("figures/*.png")}
    medians = {name: each["median"] for name, each in stored.items()}
    assert results.summary()["median"].to_dict() == pytest.approx(medians)
    assert results.posterior.summary()["median"].to_dict() == pytest.approx(medians)
    assert float(results.to_arviz().posterior["R0"].median()) == pytest.approx(medians["R0"])

    (folder / "report.html").unlink()
    succeeds("report", study)
    assert f"{medians['R0']:.1f}"[:2] in (folder / "report.html").read_text(encoding="utf-8")
    assert study in epifit.list_results().index

    rows = json.loads(succeeds("what-if", study, "--multiply=beta=0.7", f"--from={day}", "--json"))
    (averted,) = (row for row in rows["summary"] if row["measure"] == "averted_share")
    assert 0 < averted["q025"] < averted["q975"] < 1
    assert (folder / "posterior.nc").read_bytes() == draws


@pytest.mark.parametrize("study", ["waves", "school"])
def test_stored_draws_give_the_answers_that_the_release_gave(ours, study):
    then, now = (
        pd.DataFrame(json.loads(text)["summary"])
        for text in (
            Path(f"answers/{study}.json").read_text(),
            succeeds("what-if", study, *WHAT_IF),
        )
    )
    # The changelog has the new meaning of the share. The chances are new.
    then, now = (rows[~rows["measure"].str.contains("share|chance")] for rows in (then, now))
    pd.testing.assert_frame_equal(now[then.columns].set_axis(then.index), then, rtol=1e-3)


@pytest.mark.parametrize(("study", "origin"), [("waves", "owid"), ("dashboard", "dghs")])
def test_stored_snapshots_give_the_same_series_with_their_source_gone(
    ours, study, origin, monkeypatch
):
    monkeypatch.delenv("EPIFIT_MIRROR")
    folder = Path("data/series", study)

    def stored():
        tables = {path: path.read_text("utf-8") for path in folder.rglob("*.csv")}
        return tables, json.loads((folder / "snapshot.json").read_bytes())["snapshot"]

    before = stored()
    shutil.rmtree(folder)
    succeeds("ingest", study)
    assert stored()[0].items() >= before[0].items() and stored()[1] == before[1]
    assert json.loads((folder / "source.json").read_bytes())["origin"] == origin


def recalibrated(study, today):
    """The job publishes a second fit, compares it with the first, and leaves that one alone."""
    (first,) = Path("published", study).glob("0001_*")
    before = digests(first)
    assert epifit.load_results(first).converged
    text = succeeds("recalibrate", f"--today={today}")
    assert f"{study}: updated" in text and f"Against {first.name}" in text
    assert digests(first) == before
    assert Path("published", study, "index.html").read_text().count("report.html") == 2
    return text


def test_our_archive_is_carried_on_with_new_data(ours):
    table = waves.table()[:"2021-04-03"]
    Path("mirror/compact.csv").write_bytes(waves.catalog(Northland=table, Bangladesh=table))
    assert "The forecast of 2021-03-27 for the week to 2021-04-03" in recalibrated(
        "waves", "2021-04-03"
    )


def test_their_archive_is_carried_on(theirs):
    write("params.yaml", Path("params.yaml").read_text(), ("seed: 1", "seed: 2"))
    assert "No earlier count was revised" in recalibrated("kenya", "2021-11-01")


def test_the_project_of_24f86e8_opens_whole(of_24f86e8):
    for name in ("camp", "dengue", "districts", "ill", "town"):
        study = epifit.load_study(name)
        assert len(load_dataset(study, Layout.of(name)).observed) == len(study.observations)
    assert epifit.load_study("town").forecast.half_life == 7

    for name in ("dengue", "districts", "published/dengue/0001_2025-07-26"):
        results = epifit.load_results(name)
        assert not any("has changed" in doubt for doubt in results.doubts)
        stored = json.loads((results.folder / "summary.json").read_bytes())["posterior"]
        medians = {name: each["median"] for name, each in stored["parameters"].items()}
        assert results.posterior.summary()["median"].to_dict() == pytest.approx(medians)
        assert len(results.forecast()) == len(pd.read_csv(results.folder / "forecasts.csv"))
    assert "corrected its model 'dengue'" in epifit.load_results("dengue").doubts[0]
    assert epifit.load_results("districts").posterior.draws["beta"].sizes["district"] == 3
    for name in ("dengue", "districts"):
        verdict = json.loads(Layout.of(name).card.read_bytes())["weight"]
        succeeds("report", name)
        assert json.loads(Layout.of(name).card.read_bytes())["weight"] == verdict
    text = succeeds("recalibrate", "--today=2025-07-28")
    assert "Against 0001_2025-07-26" in text and "No earlier count was revised" in text


@pytest.mark.parametrize("project", ["ours", "theirs"])
def test_the_releases_own_pipeline_refits_to_the_same_posterior(project, request):
    request.getfixturevalue(project)
    run("git", "init")
    studies = list(epifit.list_results().index)
    before = {study: epifit.load_results(study).summary() for study in studies}
    write("params.yaml", Path("params.yaml").read_text(), ("seed: 1", "seed: 2"))
    assert {f"sample@{study}" for study in studies} <= stages_run(run("dvc", "repro"))
    for study, then in before.items():
        now = epifit.load_results(study).summary().loc[then.index]
        assert ((now["median"] - then["median"]).abs() < 0.25 * then["sd"]).all()
    assert stages_run(run("dvc", "repro")) == {"fetch"}


@pytest.mark.parametrize("study", ["waves", "school"])
def test_two_clean_runs_give_the_same_bytes(ours, study):
    """Each in a new interpreter with its own hash seed, on all the cores and on one."""
    for seed, cores in (("1", CORES), ("2", CORES[:1])):
        options = {"preexec_fn": partial(os.sched_setaffinity, 0, cores)} if cores else {}
        environment = os.environ | {"PYTHONHASHSEED": seed}
        run("epifit", "run", study, f"--out=run{seed}", env=environment, **options)
    assert digests("run1") == digests("run2")
    assert {Path("posterior.nc"), Path("report.html")} < digests("run1").keys()


def test_every_public_function_explains_each_of_its_arguments(ours):
    callables = [each for each in interface.public() if interface.is_called(each[1])]
    assert len(callables) > 25
    for name, function in callables:
        text = inspect.getdoc(function)
        assert text, name
        for argument in inspect.signature(function).parameters:
            assert f"\n    {argument}: " in text, (name, argument)
