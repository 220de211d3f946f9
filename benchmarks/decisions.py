"""`epifit optimise` on problems with known answers, and on simulated epidemics.

    python benchmarks/decisions.py sir
    python benchmarks/decisions.py bubar FOLDER
    python benchmarks/decisions.py ages
    python benchmarks/decisions.py chance [EPIDEMICS]

`sir` is timed beside CasADi with IPOPT, if that is installed. The folder holds the authors'
`bubar_ages.csv` and `bubar_contacts.csv`.
"""

import sys
import time
from importlib.util import find_spec
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp

import epifit


def sir(infection, decide, *flows, seed=0.01, **values):
    parameters = {"beta": 0.5, "gamma": 0.25, **values}
    return {
        "time_unit": "day",
        "compartments": {
            "S": {"initial": 1 - seed},
            "I": {"initial": seed, "infected": True},
            "R": {},
        },
        "parameters": {name: {"value": value} for name, value in parameters.items()},
        "flows": [
            {"from": "S", "to": "I", "rate": infection, "infection": True},
            {"from": "I", "to": "R", "rate": "gamma * I"},
            *flows,
        ],
        "decide": {"until": 100} | decide,
    }


def course(most, minimise, limit):
    return {
        "choose": {"u": {"bounds": [0, most], "every": 1}},
        "minimise": minimise,
        "subject_to": [limit],
    }


LOCKED, FREE = "beta * (1 - u) * S * I", "beta * S * I"
# The answers of Britton and Leskelä (2023), of Miclo et al. (2022), in closed form, and of Morris
# et al. (2021).
PROBLEMS = {
    "lockdown": (sir(LOCKED, course(0.5, f"integral({LOCKED})", "integral(u) <= 10"), u=0), 0.5949),
    "capacity": (sir(LOCKED, course(0.5, "integral(u)", "peak(I) <= 0.1"), u=0), 2.338),
    "vaccination": (
        sir(
            FREE,
            course(0.05, f"integral({FREE})", "integral(u * S) <= 0.75"),
            {"from": "S", "to": "R", "rate": "u * S"},
            u=0,
        ),
        0.1566,
    ),
    "lowest peak": (
        sir(
            "beta * if(start < t < start + 28, b, 1) * S * I",
            {
                "until": 400,
                "choose": {"start": {"bounds": [0, 200]}, "b": {"bounds": [0, 1]}},
                "minimise": "peak(I)",
            },
            seed=1e-6,
            beta=3 / 14,
            gamma=1 / 14,
            start=0,
            b=1,
        ),
        0.1497,
    ),
}


def by_casadi(name: str) -> float:
    """Return the objective by multiple shooting, with a Runge-Kutta step of each day."""
    import casadi

    problem, by_time = casadi.Opti(), name == "lowest peak"
    x, u = problem.variable(4, 101), problem.variable(1 if by_time else 100)
    beta, gamma, seed = (3 / 14, 1 / 14, 1e-6) if by_time else (0.5, 0.25, 0.01)
    state, control, step, start, top = (
        casadi.SX.sym("x", 4),
        casadi.SX.sym("u"),
        casadi.SX.sym("h"),
        problem.variable(),
        problem.variable(),
    )

    def rates(y):
        doses = control * y[0] if name == "vaccination" else 0
        new = beta * (1 if name == "vaccination" else 1 - control) * y[0] * y[1]
        return casadi.vertcat(
            -new - doses, new - gamma * y[1], new, doses if name == "vaccination" else control
        )

    first = rates(state)
    second = rates(state + step * first / 2)
    third = rates(state + step * second / 2)
    advance = casadi.Function(
        "f",
        [state, control, step],
        [state + step * (first + 2 * second + 2 * third + rates(state + step * third)) / 6],
    )
    problem.subject_to(x[:, 0] == casadi.vertcat(1 - seed, seed, 0, 0))
    guess = np.array([1 - seed, seed, 0, 0])
    for k in range(100):
        length, now = (
            ((start / 30, 0) if k < 30 else (28 / 20, u) if k < 50 else (2.5, 0))
            if by_time
            else (1, u[k])
        )
        problem.subject_to(x[:, k + 1] == advance(x[:, k], now, length))
        guess = advance(guess, 0, 2.5 if by_time else 1)
        problem.set_initial(x[:, k + 1], guess)
    problem.set_initial(start, 75)
    problem.subject_to(problem.bounded(0, start, 200))
    problem.subject_to(
        problem.bounded(0, u, {"vaccination": 0.05, "lowest peak": 1}.get(name, 0.5))
    )
    problem.subject_to(x[1, :] <= top)
    problem.subject_to(top <= (0.1 if name == "capacity" else 1))
    problem.subject_to(x[3, -1] <= {"lockdown": 10, "vaccination": 0.75}.get(name, 100))
    problem.minimize({"capacity": x[3, -1], "lowest peak": top}.get(name, x[2, -1]))
    problem.solver("ipopt", {"print_time": False, "expand": True}, {"print_level": 0, "sb": "yes"})
    return problem.solve().value(problem.f)


def timed(function, *arguments):
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def four_problems() -> None:
    epifit.simulate("sir")  # so that the imports are not timed
    for name, (model, known) in PROBLEMS.items():
        ours, seconds = timed(lambda own: epifit.optimise(own).objective, model)
        line = f"{name}: {ours:.5f}, {ours / known - 1:+.2%} off, in {seconds:.1f} s"
        if find_spec("casadi"):
            theirs, other = timed(by_casadi, name)
            line += f"; CasADi {theirs:.5f} in {other:.2f} s; ratio {seconds / other:.0f}"
        print(line)


def by_age(ages, people, contacts, susceptibility, fatality, r0, **vaccination):
    """Return the SEIR model of Bubar et al. (2021), with doses for 30% at 0.2% a day."""
    k = r0 / np.abs(np.linalg.eigvals(5 * np.diag(susceptibility) @ contacts)).max()
    values = {"k": k, "N": people, "s": susceptibility, "ifr": fatality}
    infected = {"initial": "0.0025 * N", "infected": True}
    return {
        "time_unit": "day",
        "strata": {"age": ages},
        "matrices": {"C": contacts},
        "compartments": {
            "S": {"initial": "N - E - I"},
            "E": infected,
            "I": infected,
            "R": {},
            "D": {},
        },
        "parameters": {name: {"value": value} for name, value in values.items()},
        "flows": [
            {"from": "S", "to": "E", "rate": "k * s * S * C @ (I / (N - D))", "infection": True},
            {"from": "E", "to": "I", "rate": "E / 3"},
            {"from": "I", "to": "R", "rate": "(1 - ifr) * I / 5"},
            {"from": "I", "to": "D", "rate": "ifr * I / 5"},
        ],
        "vaccination": {
            "doses": 0.002 * sum(people),
            "supply": 0.3 * sum(people),
            "refusal": 0.3,
            "efficacy": 0.9,
            "protection": "all_or_nothing",
        }
        | vaccination,
        "decide": {
            "until": 365,
            "choose": {"priority": {"bounds": [0, 1], "by": "age"}},
            "minimise": "final(sum(D))",
        },
    }


def bubar(folder: str) -> None:
    """Print the share of deaths that each of the paper's priorities averts in the USA, and ours."""
    ages, contacts = (
        pd.read_csv(Path(folder, f"bubar_{name}.csv")).query("country == 'USA'")
        for name in ("ages", "contacts")
    )
    labels = ages["age"].tolist()
    data = (
        labels,
        ages["population"].to_numpy(),
        contacts[labels].to_numpy(),
        ages["susceptibility"].to_numpy(),
        ages["ifr"].to_numpy(),
    )
    priorities = {
        "0-19": labels[:2],
        "20-49": labels[2:5],
        "20+": labels[2:],
        "60+": labels[6:],
        "all": labels,
    }
    for r0 in (1.15, 1.5):
        model = epifit.load_model(by_age(*data, r0))
        scenarios = [
            epifit.Scenario(name, change={f"priority[{a}]": int(a in first) for a in labels})
            for name, first in priorities.items()
        ]
        outcomes = epifit.simulate(
            model, epifit.Scenario("none", change={"doses": 0}), *scenarios, outputs=["sum(D)"]
        )
        deaths = outcomes.summary.query("measure == 'final'").set_index("scenario")["value"]
        decision, seconds = timed(epifit.optimise, model)
        deaths["free"] = decision.objective
        print(
            f"R0 {r0}: {(100 - 100 * deaths[2:] / deaths['none']).round(1).to_dict()} in "
            f"{seconds:.0f} s"
        )


def weekly_study(model, cases, flow, estimate, **more):
    data = pd.DataFrame(
        {"date": pd.date_range("2024-01-13", periods=len(cases), freq="7D"), "cases": cases}
    )
    observe = {
        "column": "cases",
        "reading": "running_sum",
        "flow": flow,
        "reporting": 0.1,
        "error": {"family": "negative_binomial", "dispersion": 0.02},
    }
    study = epifit.load_study(
        {"model": model, "observe": {"cases": observe}, "estimate": estimate, **more}, data=data
    )
    return epifit.sample(epifit.fit(study, mode_starts=1), ensembles=2, walkers=64)


def sixteen_ages() -> None:
    rng, years = np.random.default_rng(1), np.arange(16) * 5
    people, mixing = (
        np.round(1e5 * np.exp(-years / 60)),
        np.exp(-np.abs(years[:, None] - years) / 10) + 0.1,
    )
    model = by_age(
        [f"{a}-{a + 4}" for a in years],
        people,
        mixing * people / 5e4,
        np.ones(16),
        2e-5 * np.exp(years / 9),
        1.4,
        start=42,
    )
    decide = model.pop("decide") | {"until": "2024-09-01"}
    cases = (
        epifit.simulate(model, until=42, outputs=["sum(R + D)"]).draws["sum(R + D)"].values.ravel()
    )
    cases = rng.poisson(0.1 * np.diff(cases[np.linspace(0, len(cases) - 1, 7).astype(int)]))
    k = model["parameters"]["k"]["value"]
    posterior = weekly_study(model, cases, "sum(I) / 5", {"k": {"bounds": [k / 3, 3 * k]}})
    decision, seconds = timed(epifit.optimise, posterior, decide)
    print(
        f"{decision}, in {seconds:.0f} s, and {timed(decision._repr_html_)[1]:.0f} s more for its "
        "comparisons"
    )


def kept(seed: int) -> tuple[float, float]:
    """Return whether a plan for a 90% chance keeps its limit in the true epidemic, and the chance
    that epifit states. The truth is drawn from the prior, and solved by SciPy.
    """
    rng = np.random.default_rng(seed)
    beta, seeded = rng.uniform(0.3, 0.36), np.exp(rng.uniform(np.log(20), np.log(80)))

    def solved(state, rate, days):
        def rates(_, y):
            return [-rate * y[0] * y[1] / 1e6, rate * y[0] * y[1] / 1e6 - 0.2 * y[1]]

        return solve_ivp(rates, (0, days), state, t_eval=np.arange(days + 1), rtol=1e-8).y

    past = solved([1e6 - seeded, seeded], beta, 35)
    cases = rng.poisson(-0.1 * np.diff(past[0, ::7]) * rng.gamma(50, 1 / 50, 5))
    estimate = {
        "beta": {"start": 0.33, "bounds": [0.3, 0.36]},
        "I0": {"start": 40, "bounds": [20, 80], "prior": "log_uniform"},
    }
    posterior = weekly_study(
        "sir",
        cases,
        "beta * S * I / N",
        estimate,
        process="deterministic",
        set={"N": 1e6, "gamma": 0.2},
    )
    decide = {"days_ahead": 200, "choose": {"contact": {"bounds": [0.4, 1], "multiply": "beta"}}}
    decision = epifit.optimise(
        posterior, decide | {"minimise": "1 - contact", "subject_to": "peak(I) <= 30000"}
    )
    return solved(past[:, -1], beta * decision.choices["contact"], 200)[
        1
    ].max() <= 30000, decision.limits["chance"][0]


def chance(count: str = "300") -> None:
    with Pool() as pool:
        held, stated = np.mean(pool.map(kept, range(int(count))), axis=0)
    print(
        f"The limit held in {held:.1%} of {count} epidemics. The mean stated chance was "
        f"{stated:.1%}."
    )


if __name__ == "__main__":
    {"sir": four_problems, "bubar": bubar, "ages": sixteen_ages, "chance": chance}[sys.argv[1]](
        *sys.argv[2:]
    )
