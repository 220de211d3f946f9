import numpy as np
import pytest
from scipy import stats

import textbook
from builders import model
from epifit import EpifitError, analyse
from epifit.analysis.sensitivity import Ranges, prcc, sobol

THREE = {"x": 1, "y": 1, "z": 1}


def cube(low, high):
    return Ranges(model({"S": 1}, THREE, [("S", None, "S")]), dict.fromkeys(THREE, (low, high)))


def test_sobol_indices_of_ishigamis_function_are_the_known_ones_within_their_errors():
    def ishigami(sets):
        x, y, z = sets.T
        return np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)

    table = sobol("it", ishigami, cube(-np.pi, np.pi), 8000, seed=1)
    for key, known in (("first", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        errors = table[f"sobol_{key}_error"]
        assert (abs(table[f"sobol_{key}"] - known) < 2 * errors).all() and errors.max() < 0.03


def test_prcc_is_the_correlation_of_the_residuals_of_ranks():
    def measure(sets):
        return sets[:, 0] ** 3 / (0.1 + sets[:, 1])

    ranges = cube(0, 1)
    draws = ranges.latin_hypercube(500, 1)
    ranks = stats.rankdata(np.column_stack([draws, measure(draws)]), axis=0)
    for index, found in enumerate(prcc("it", measure, ranges, 500, seed=1)["prcc"]):
        others = np.column_stack([np.ones(500), np.delete(ranks, [index, 3], axis=1)])
        pair = ranks[:, [index, 3]]
        residuals = pair - others @ np.linalg.lstsq(others, pair)[0]
        assert found == pytest.approx(np.corrcoef(residuals.T)[0, 1])


def test_the_final_size_of_sir_answers_to_beta_and_gamma_alike():
    ranges = {"beta": (0.45, 0.55), "gamma": (0.18, 0.22), "I0": (1, 2)}
    table = analyse("sir").sensitivity("R", measure="final", ranges=ranges, draws=500).table
    assert table["sobol_total"].tolist() == pytest.approx([0.5, 0.5, 0], abs=0.04)
    assert table.loc["beta", "prcc"] > 0.9 and table.loc["gamma", "prcc"] < -0.9


def test_default_ranges_skip_what_has_no_say_and_keep_a_share_below_one():
    table = analyse("ethiopia").sensitivity(draws=200).table
    assert "r_h" not in table.index
    assert table.loc["eta2", ["low", "high"]].tolist() == pytest.approx([0.76, 1])


def test_over_ranges_stability_changes_hands_at_one():
    draws = analyse(textbook.sir_with_births(beta=0.2)).stability(draws=400).table
    spreads = draws["beta"] / (draws["gamma"] + draws["mu"]) > 1
    assert 0.3 < spreads.mean() < 0.7
    growth = draws["beta"] - draws["gamma"] - draws["mu"]
    assert draws["disease-free"].tolist() == pytest.approx(list(np.maximum(growth, -draws["mu"])))
    assert (draws["endemic"][spreads] < 0).all() and draws["endemic"][~spreads].isna().all()


def test_of_two_strains_the_stable_state_is_found_whichever_wins():
    flows = [("S", "I", "a * S * I", True), ("S", "J", "b * S * J", True)]
    flows += textbook.demography("SIJ", "100 * mu")
    strains = model({"S": 98, "I": 1, "J": 1}, {"a": 0.011, "b": 0.01, "mu": 0.1}, flows, "I J")
    draws = analyse(strains).stability(draws=100).table
    assert (draws["b"] > draws["a"]).any() and (draws["endemic"] < 0).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"ranges": {"beta": (2, 1)}}, "lower end first"),
        ({"ranges": {"beta": (-1, 1)}}, "makes a flow negative"),
        ({"ranges": {"I0": (1, 2)}}, "in every draw"),
        ({"spread": 20}, "up to 1"),
        ({"output": "J"}, "unknown name 'J'"),
        ({"output": "I", "measure": "top"}, "not a measure"),
    ],
)
def test_a_request_that_cannot_be_answered_is_refused(arguments, message):
    with pytest.raises(EpifitError, match=message):
        analyse("sir").sensitivity(**arguments)
