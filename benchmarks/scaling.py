"""How the cost of a solve grows with its size, and that of a likelihood with delays."""

import json
import timeit
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from epifit import load_model, load_study
from epifit.model import Model
from epifit.solver import Simulator
from epifit.target.problem import Problem
from epifit.target.synthetic import simulate_dataset

BATCH, DAYS, TOWNS, RTOL, ROUNDS = 64, 276, 3, 1e-5, 30


def ring(towns: int) -> Model:
    """Each town meets its neighbour. Immunity wanes, so the waves go on for the whole run."""
    compartments, flows = {}, []
    for town in range(towns):
        s, i, r, neighbour = f"S{town}", f"I{town}", f"R{town}", f"I{(town + 1) % towns}"
        compartments |= {
            s: {"initial": 1e5},
            i: {"initial": 10 + town % 3, "infected": True},
            r: {},
        }
        infection = f"beta * {s} * (0.9 * {i} + 0.1 * {neighbour}) / 1e5"
        flows += [
            {"from": s, "to": i, "rate": infection, "infection": True},
            {"from": i, "to": r, "rate": f"gamma * {i}"},
            {"from": r, "to": s, "rate": f"waning * {r}"},
        ]
    values = {"beta": 0.5, "gamma": 0.2, "waning": 0.003}
    content = {
        "format": 1,
        "time_unit": "day",
        "compartments": compartments,
        "parameters": {name: {"value": value} for name, value in values.items()},
        "flows": flows,
    }
    with TemporaryDirectory() as folder:
        (path := Path(folder, "ring.yaml")).write_text(json.dumps(content))
        return load_model(path)


def solver(model: Model, output: str, days: int) -> Callable[[], object]:
    simulator = Simulator(model, [model.vocabulary[output]])
    sets = np.repeat(model.default_parameters(), BATCH, axis=0)
    sets[:, model.column("beta")] *= np.random.default_rng(1).uniform(0.9, 1.1, BATCH)
    times = np.arange(float(days))
    assert np.isfinite(simulator.solve(sets, times, RTOL).curves).all()
    return lambda: simulator.solve(sets, times, RTOL)


def likelihood(name: str, delays: int) -> Callable[[], object]:
    study = load_study(name)
    plain = (replace(each, steps={}) for each in study.observations[delays:])
    study = replace(study, observations=(*study.observations[:delays], *plain))
    problem = Problem(simulate_dataset(study, seed=1))
    values = np.tile([each.start for each in problem.unknowns], (2 * BATCH, 1))
    values *= np.random.default_rng(1).lognormal(0, 0.02, values.shape)
    assert np.isfinite(problem.log_likelihood(values)).all()
    return lambda: problem.log_likelihood(values)


def main() -> None:
    ethiopia, few, many = load_model("ethiopia"), ring(TOWNS), ring(10 * TOWNS)
    pairs = {
        "Ethiopia, ten times the days": [solver(ethiopia, "Is", n * DAYS) for n in (1, 10)],
        "Ring, ten times the days": [solver(few, "I0", n * DAYS) for n in (1, 10)],
        "Ring, ten times the compartments": [solver(each, "I0", DAYS) for each in (few, many)],
    }
    for name in ("ethiopia", "bangladesh", "india-siqrv"):
        none, one, both = (likelihood(name, delays) for delays in range(3))
        pairs |= {f"{name}, with one delay": [none, one], f"{name}, with both": [none, both]}
    for title, pair in pairs.items():
        seconds = [[timeit.timeit(solve, number=1) for solve in pair] for _ in range(ROUNDS)]
        small, large = np.min(seconds, axis=0)
        print(f"{title}: {large / small:.2f} times the cost")


if __name__ == "__main__":
    main()
