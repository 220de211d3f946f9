from pathlib import Path

import pytest

from builders import MODEL, STUDY, epifit_command, write
from epifit import EpifitError, load_study

OWN_FILES = (
    ("model: sir", "model: own.yaml"),
    (", I0: 10", ""),
    ("source: owid, location: Northland", "source: file, path: cases.csv"),
)


@pytest.fixture(autouse=True)
def base():
    write("base.yaml", STUDY, ("format: 1", "format: 2\nnotes: [First, Second]"))


def child(text, name="child.yaml"):
    return load_study(write(name, f"extends: base.yaml\n{text}\n"))


def test_blocks_are_merged_lists_replaced_and_null_removes():
    study = child("notes: [Own]\nset: {N: 500}\nestimate: {beta: {start: 0.7}, gamma: null}")
    (beta,) = study.declared
    assert (beta.start, beta.lower, beta.upper) == (0.7, 0.05, 2)
    assert [study.model.parameters[name].value for name in ("N", "I0")] == [500, 10]
    assert (study.name, study.notes) == ("child", ("Own",))
    assert child("set: {}").model.parameters["N"].value != 100_000


def test_another_source_or_kind_of_window_takes_the_place_of_the_inherited_one():
    write("cases.csv", "")
    study = child("data: {source: file, path: cases.csv}\nwindow: {length: 30, end: latest}")
    assert (study.span.start, study.span.length, study.data.path) == (None, 30, "cases.csv")
    other = load_study({"extends": "child.yaml", "data": {"source": "owid"}})
    assert (other.data.path, other.data.location) == (None, "Northland")


def test_the_paths_of_a_base_count_from_its_own_folder():
    write("common/own.yaml", MODEL), write("common/cases.csv", ""), write("mine/cases.csv", "")
    write("common/base.yaml", STUDY, *OWN_FILES)
    study = load_study(write("mine/child.yaml", "extends: ../common/base.yaml\n"))
    assert study.data_file.path.resolve() == Path("common/cases.csv").resolve()
    assert study.model.text == MODEL


def test_a_mistake_is_traced_to_the_file_that_has_it():
    with pytest.raises(EpifitError, match=r"child.yaml, line 2 \(estimate.beta.start\)"):
        child("estimate: {beta: {start: 7}}")
    with pytest.raises(EpifitError, match=r"base.yaml, line 12 \(observe.cases.error.dispersion\)"):
        child("noise: {}")


@pytest.mark.parametrize(
    ("base", "message"),
    [("child.yaml", "extend each other"), ("etiopia", "Did you mean 'ethiopia'"), ("[a]", "one")],
)
def test_a_base_that_cannot_be_used_is_refused(base, message):
    write("base.yaml", f"extends: {base}\n")
    with pytest.raises(EpifitError, match=rf"base.yaml, line 1 \(extends\).*{message}"):
        child("")


def test_a_shipped_study_can_be_extended_or_copied_anywhere():
    shipped = load_study("nigeria")
    copy = load_study(write("mine.yaml", shipped.document.path.read_text("utf-8")))
    shorter = load_study({"extends": "nigeria", "window": {"end": "2021-12-25"}})
    assert copy.declared == shorter.declared == shipped.declared
    assert shipped.declared[0].name == "contact"


def test_the_pipeline_sees_a_change_in_the_base(mirror):
    write("studies/child.yaml", "extends: ../base.yaml\n")
    prints = []
    for start in (0.5, 0.6):
        write("base.yaml", STUDY, ("start: 0.5", f"start: {start}"))
        assert epifit_command("fetch", "child").returncode == 0
        prints.append(Path("data/fingerprints/child/fit.json").read_text())
    assert prints[0] != prints[1]
