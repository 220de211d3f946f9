"""A rate that is set from the state every ten days, against SciPy restarted as often."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epifit
from builders import write
from epifit.solver import Feedback, Schedule, Simulator, Status

MODEL = """\
format: 1
time_unit: day
compartments:
  S: {initial: 10000}
  I: {initial: seeds, infected: true}
  R: {}
  V: {}
parameters:
  beta: {value: 0.5}
  seeds: {value: 5}
flows:
  - {from: S, to: I, rate: beta * S * I / 10000, infection: true}
  - {from: I, to: R, rate: 0.2 * I}
events:
  - {from: S, to: V, share: 0.1, at: 10, every: 7, times: 2}
"""
CUTS, TIMES = np.arange(0.0, 60, 10), np.array([0, 3, 10, 20, 20.5, 44])
STIFF = ("flows:\n", "flows:\n  - {from: V, to: R, rate: 1e6 * V}\n")
APART = ("compartments:", "strata: {town: [north, south]}\ncompartments:")


def caution(infected):
    return 0.6 / (1 + infected / 500)


def by_scipy(seeds):
    def rates(_, y, beta):
        return [-beta * y[0] * y[1] / 1e4, beta * y[0] * y[1] / 1e4 - 0.2 * y[1]]

    y, found = np.array([1e4, seeds]), {}
    stops = np.union1d([*CUTS, 17], TIMES)
    for now, later in pairwise(stops):
        found[now] = y[1]
        beta = caution(found[now // 10 * 10])
        y = y * [0.9 if now in (10, 17) else 1, 1]
        y = solve_ivp(rates, (now, later), y, "DOP853", args=[beta], rtol=1e-11).y[:, -1]
    return [found[time] for time in TIMES]


def steered(model, infected, seeds, spoilt):
    seen, column = [], list(model.compartments).index(infected)

    def schedule(stage, states):
        seen.append(states[:, column].copy())
        levels = caution(np.nan_to_num(seen[-1]))
        levels[spoilt if stage == 1 else []] = np.inf
        return Schedule.steady(levels[:, None])

    simulator = Simulator(model, [model.vocabulary[infected]], ["beta"])
    sets = model.parameter_sets(["seeds"], np.array(seeds)[:, None])
    return simulator.solve(sets, TIMES, 1e-8, Feedback(CUTS, schedule)), np.array(seen)


@pytest.mark.parametrize(
    ("edits", "infected"), [([], "I"), ([STIFF], "I"), ([APART], "I[south]")], ids=str
)
def test_each_stage_follows_from_the_state_that_it_begins_with(edits, infected):
    model, seeds = epifit.load_model(write("model.yaml", MODEL, *edits)), np.geomspace(1, 900, 20)
    solution, _ = steered(model, infected, seeds, [])
    assert solution.curves[0] == pytest.approx(np.array([*map(by_scipy, seeds)]), rel=1e-5)


def test_a_set_that_fails_stays_failed_and_every_stage_is_asked():
    solution, seen = steered(epifit.load_model(write("model.yaml", MODEL)), "I", [5.0, 9.0], [0])
    assert solution.statuses[0] != Status.SOLVED and np.isnan(solution.curves[0, 0]).all()
    assert len(seen) == len(CUTS) and np.isnan(seen[2:, 0]).all()
    assert solution.curves[0, 1] == pytest.approx(by_scipy(9.0), rel=1e-5)
