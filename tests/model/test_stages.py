"""Compartments with `stages`, and groups with nobody in them, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import epifit


def model_of(compartments, parameters, flows, **more):
    values = {name: {"value": value} for name, value in parameters.items()}
    entries = {"compartments": compartments, "parameters": values, "flows": flows, **more}
    return epifit.load_model({"format": 1, "time_unit": "day", **entries})


def at(model, output, day):
    return float(epifit.simulate(model, until=day, outputs=[output]).draws[output].values.flat[-1])


COHORT = [{"to": "W", "number": 500, "at": 0}]


def counting(formula):
    flows, outputs = [{"from": "W", "rate": "W / 6"}], {"seen": {"integral": formula}}
    return model_of({"W": {"stages": 3}}, {"share": 0.2}, flows, outputs=outputs, events=COHORT)


@pytest.mark.parametrize("formula", ["share * W / 6", "0.2 * W / 6"])
def test_a_share_of_those_who_leave_is_counted_as_they_leave(formula):
    seen = epifit.simulate(counting(formula), until=4, outputs=["seen"]).draws["seen"]
    assert float(seen.sum()) == pytest.approx(100 * stats.gamma.cdf(4, 3, scale=2), rel=1e-4)


def test_a_count_that_may_be_of_all_stages_or_of_the_last_is_refused():
    with pytest.raises(epifit.EpifitError, match="not clear what"):
        at(counting("W / 30"), "seen", 4)


@pytest.mark.parametrize("day", [2, 15])
def test_a_stay_is_erlang_when_its_outcome_depends_on_crowding(day):
    dying = "if(W > 200, 0.3, 0.1)"
    flows = [
        {"from": "W", "to": "R", "rate": f"(1 - {dying}) * leave * W"},
        {"from": "W", "to": "D", "rate": f"{dying} * leave * W"},
    ]
    model = model_of({"W": {"stages": 3}, "R": {}, "D": {}}, {"leave": 1 / 6}, flows, events=COHORT)
    assert at(model, "W", day) == pytest.approx(500 * stats.gamma.sf(day, 3, scale=2), rel=1e-4)


def test_a_steady_state_stays_steady_and_a_cohort_starts_in_the_first_stage():
    def ward(arrivals, **keys):
        flows = [{"to": "W", "rate": "arrivals"}, {"from": "W", "rate": "W / 6"}]
        return model_of({"W": {"stages": 3, "initial": 60, **keys}}, {"arrivals": arrivals}, flows)

    assert at(ward(10), "W", 3) == pytest.approx(60, rel=1e-4)
    cohort = 60 * stats.gamma.sf(3, 3, scale=2)
    assert at(ward(0, starts="first"), "W", 3) == pytest.approx(cohort, rel=1e-4)


def test_a_group_with_nobody_in_it_infects_nobody():
    contacts = np.array([[7, 2, 3], [1, 1, 1], [4, 2, 5]])
    model = model_of(
        {"S": {"initial": "N - I"}, "I": {"initial": "N / 1000", "infected": True}},
        {"N": [2000, 0, 2000]},
        [
            {"from": "S", "to": "I", "rate": "0.05 * S * C @ (I / N)", "infection": True},
            {"from": "I", "rate": "I / 4"},
        ],
        strata={"camp": ["a", "b", "c"]},
        matrices={"C": contacts.tolist()},
    )
    expected = 0.2 * np.linalg.eigvals(contacts[::2, ::2]).max()
    (found,) = epifit.analyse(model).reproduction_numbers.values()
    assert found == pytest.approx(expected, rel=2e-3)
