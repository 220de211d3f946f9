"""The jump process against the closed forms of branching processes and of final sizes."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import brentq

import builders
import epifit
from builders import write
from epifit.model.expressions import parse
from epifit.solver import PathSeeds, Simulator

RANDOM = builders.MODEL.replace("time_unit: day", "time_unit: day\nprocess: stochastic")


def sir(people, first, *edits):
    sizes = ("100000", str(people)), ("initial: 10", f"initial: {first}")
    return epifit.load_model(write("random.yaml", RANDOM, *sizes, *edits))


def paths(model, formulas, times, count=4000):
    seeds = np.arange(count, dtype=np.uint64)[:, None]
    simulator = Simulator(model, [parse(each, model.vocabulary) for each in formulas])
    sets, chance = (
        model.default_parameters().repeat(count, axis=0),
        PathSeeds(np.arange(400.0), seeds),
    )
    return simulator.solve(sets, np.array(times, float), chance=chance).curves


def test_the_final_sizes_of_a_small_outbreak_have_their_exact_distribution():
    people, reached = 12, np.zeros((13, 14))
    reached[11, 1] = 1
    for s in range(11, -1, -1):  # by the embedded chain of infections and recoveries
        for i in range(people - s, 0, -1):
            infects = 2.5 * s / people / (2.5 * s / people + 1)
            reached[s - 1, i + 1] += reached[s, i] * infects
            reached[s, i - 1] += reached[s, i] * (1 - infects)
    sizes = epifit.simulate(sir(people, 1)).final_sizes["final_size"].astype(int)
    assert stats.chisquare(np.bincount(sizes), len(sizes) * reached[11::-1, 0]).pvalue > 0.001


@pytest.mark.parametrize("people", [2000, 10_000_000])
def test_extinction_and_the_size_of_a_major_outbreak_match_theory_by_events_and_by_leaps(people):
    outcomes = epifit.simulate(sir(people, 2))
    assert outcomes.extinction.at[0, "minor"] == pytest.approx(0.4**2, abs=0.02)
    major = outcomes.final_sizes.query("not minor")["final_size"] / people
    z = brentq(lambda z: 1 - z - np.exp(-2.5 * z), 0.1, 1)
    variance = (
        z * (1 - z) * (1 + 2.5**2 * (1 - z)) / (1 - 2.5 * (1 - z)) ** 2
    )  # von Bahr, Martin-Löf
    assert major.mean() == pytest.approx(z, abs=0.002)
    assert major.std() == pytest.approx(np.sqrt(variance / people), rel=0.08)


def test_scenarios_share_their_random_numbers():
    later = epifit.Scenario("later", multiply={"beta": 0.5}, start=10)
    outcomes = epifit.simulate(
        sir(500, 2), later, epifit.Scenario("slight", multiply={"beta": 0.99})
    )
    early = outcomes.curves.query("time <= 10").set_index(["scenario", "output", "time"])
    assert early.loc["later"].equals(early.loc["Baseline"])
    sizes = outcomes.final_sizes.pivot(index="run", columns="scenario", values="final_size")
    assert sizes.corr().at["Baseline", "slight"] > 0.85


def test_a_path_is_the_same_in_any_batch_and_however_it_is_read():
    model = sir(5000, 1.5)
    many, few = (
        paths(model, ["R"], np.arange(0, 60.1, 0.25), 50),
        paths(model, ["R", "infections"], [60], 7),
    )
    assert (many[0, :7, -1] == few[0, :, 0]).all()
    first = paths(model, ["I", "S + I + R"], [0])[:, :, 0]
    assert set(first[0]) == {1, 2} and set(first[1]) == {5000}
    assert first[0].mean() == pytest.approx(1.5, abs=0.03)


def test_a_total_counts_the_jumps_that_were_made_and_person_days_count_time():
    totals = "\n  ended: {integral: 0.5 * gamma * I}\n  days: {integral: I}\n"
    split = ("rate: gamma * I}", "rate: 0.3 * gamma * I}\n  - {from: I, rate: 0.7 * gamma * I}")
    model = sir(300, 5, split, ("outputs:\n", f"outputs:{totals}"))
    infections, ended, days, left = paths(model, ["infections", "ended", "days", "S"], [300])[
        :, :, 0
    ]
    assert infections == pytest.approx(295 - left)
    assert 2 * ended == pytest.approx(300 - left)
    assert days.mean() == pytest.approx(5 * (300 - left.mean()), rel=0.01)


def test_events_and_rates_that_vary_in_time_give_a_poisson_count():
    flows = [(None, "A", "if(t > t0, 2 * t, 0)"), ("B", None, "0 * B")]
    builders.model({"A": 0, "B": 10}, {"t0": 1.3}, flows)
    events = "\nevents: [{from: B, number: 3, at: 0.5, every: 1}]\n"
    model = epifit.load_model(write("timed.yaml", Path("built.yaml").read_text() + events))
    arrived, left = paths(model, ["A", "B"], [2.0, 4.0])
    assert (arrived[:, 1].mean(), arrived[:, 1].var()) == pytest.approx([16 - 1.69] * 2, rel=0.06)
    assert (left == [4, 0]).all()


def test_neighbours_with_other_stops_or_undefined_rates_leave_a_path_alone():
    flows = [(None, "A", "if(t > t0, sqrt(c) * t, 0)"), ("A", None, "0.1 * A")]
    builders.model({"A": 0, "B": 90}, {"t0": 1.3, "c": 4}, flows)
    events = "\nevents: [{from: B, number: 2.5, at: t0, every: 1}]\n"
    model = epifit.load_model(write("timed.yaml", Path("built.yaml").read_text() + events))
    simulator = Simulator(model, [parse(name, model.vocabulary) for name in "AB"])
    sets = np.column_stack([np.linspace(0.1, 3.9, 20), np.tile([4, 1e8, -1, 900], 5)])
    seeds = np.arange(20, dtype=np.uint64)[:, None]

    def solved(rows):
        chance = PathSeeds(np.arange(9.0), seeds[rows])
        return simulator.solve(sets[rows], np.arange(0, 6.1, 0.5), chance=chance).curves

    together = solved(slice(None))
    np.testing.assert_array_equal(together, np.hstack([solved([row]) for row in range(20)]))
    assert (np.isnan(together[0, :, -1]) == (sets[:, 1] < 0)).all()
