"""A study file of format 1 means what it meant."""

import pytest

import waves
from builders import MODEL, STUDY, write
from epifit import load_study
from epifit.project.records import says_the_same

MONTHLY = (
    "{start: 2021-01-01, end: 2021-03-12}",
    "{start: 2021-01-31, end: 2021-12-31, every: month}\npublished: {source: A paper}\n"
    "fit: {objective: sum_of_squares}",
)
OWN_MODEL = ("model: sir", "model: own.yaml"), (", I0: 10", "")


def test_a_study_of_format_1_with_a_papers_method_is_still_fitted_by_least_squares():
    edit = ("noise:", "fit: {method: constrained}\nnoise:")
    assert load_study(write("old.yaml", STUDY, edit)).objective == "sum_of_squares"


@pytest.mark.parametrize(
    ("text", "edits", "meaning", "then", "now"),
    [
        (STUDY, [], lambda study: study.objective, "posterior", "posterior"),
        (waves.STUDY, [], lambda study: study.objective, "posterior", "posterior"),
        (STUDY, OWN_MODEL, lambda study: study.objective, "posterior", "posterior"),
        (STUDY, [MONTHLY], lambda study: study.span.equal_months, True, False),
    ],
)
def test_each_format_has_its_own_defaults(text, edits, meaning, then, now):
    write("own.yaml", MODEL + "process: stochastic\n")
    assert meaning(load_study(write("old.yaml", text, *edits))) == then
    assert meaning(load_study(write("new.yaml", text, *edits, ("format: 1", "format: 2")))) == now


def test_a_fit_stays_current_through_an_upgrade_of_its_file_but_not_through_a_change():
    def current(*edits):
        return says_the_same(STUDY, load_study(write("own.yaml", STUDY, *edits)))

    beta, gamma = (line + "\n" for line in STUDY.splitlines() if "prior: uniform" in line)
    assert current(("format: 1", "format: 2  # upgraded"))
    assert not current(("format: 1", "format: 2\nfit: {objective: sum_of_squares}"))
    assert not current((beta + gamma, gamma + beta))
