"""Models in groups: sixteen ages, pooled districts, and the analysis of 100 compartments.

python benchmarks/strata.py [ages] [analysis] [cost] [pooling]
"""

import subprocess
import sys
import time
import timeit
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import epifit
from epifit.target.dataset.own_file import own_reports
from epifit.target.dataset.selection import select
from epifit.target.problem import Problem

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
import groups
from builders import write

REPEATS, DISTRICTS = 10, 20


def _seconds(*command: str) -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "epifit", *command], check=True, capture_output=True)
    return time.perf_counter() - began


def ages() -> None:
    contacts, _, seen = groups.write_ages(16)
    write("ages.yaml", groups.AGES)
    seconds = _seconds("run", str(write("study.yaml", groups.BY_AGE)))
    table = (results := epifit.load_results("study")).summary()
    radius = 3 * np.abs(np.linalg.eigvals(contacts)).max()
    shares = table.filter(like="seen", axis=0)
    held = ((shares["q025"] < seen) & (seen < shares["q975"])).sum()
    print(f"16 ages: {seconds:.0f} s, converged: {results.converged}, {held} true shares held")
    print(f"R0 {table.loc['R0', ['median', 'q025', 'q975']].tolist()}, truly {0.04 * radius:.4f}")
    ratio = table.at["R0", "median"] / table.at["q", "median"] / radius
    print(f"Over q times the spectral radius: {ratio:.8f}")


def analysis() -> None:
    groups.write_ages(25)
    seconds = _seconds("analyse", str(write("ages.yaml", groups.AGES)))
    print(f"Analysis of 100 compartments: {seconds:.0f} s")


def cost() -> None:
    likelihoods = []
    for count in (DISTRICTS, 10 * DISTRICTS):
        groups.write_districts(count)
        study = epifit.load_study(write("study.yaml", groups.DISTRICTS))
        problem = Problem(select(study, own_reports(study)))
        values = np.tile([each.start for each in problem.unknowns], (48, 1))
        assert np.isfinite(problem.log_likelihood(values)).all()
        likelihoods.append(lambda p=problem, v=values: p.log_likelihood(v))
    few, many = np.min(
        [[timeit.timeit(each, number=1) for each in likelihoods] for _ in range(30)], axis=0
    )
    print(f"Ten times the districts: {many / few:.1f} times the cost of a likelihood")


def pooling() -> None:
    write("params.yaml", "sample: {ensembles: 2}\nfit: {mode_starts: 2}\n")
    found: dict[str, list[list[float]]] = {"Pooled": [], "Separate": []}
    for seed in range(1, REPEATS + 1):
        truth = groups.write_districts(DISTRICTS, seed)
        for name, edits in (("Pooled", ()), ("Separate", groups.APART)):
            began, study = time.perf_counter(), write("study.yaml", groups.DISTRICTS, *edits)
            posterior = epifit.sample(epifit.fit(epifit.load_study(study)))
            draws = [posterior.by_name[f"beta[District {n + 1}]"].ravel() for n in range(DISTRICTS)]
            low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=1)
            error, held = (
                np.sqrt(np.mean(np.log(median / truth) ** 2)),
                (low < truth) & (truth < high),
            )
            found[name].append(
                [error, held.mean(), posterior.converged, time.perf_counter() - began]
            )
            print(name, seed, np.round(found[name][-1], 3), file=sys.stderr, flush=True)
    for name, rows in found.items():
        print(f"{name}: the error of log beta, 90% coverage, converged and seconds")
        print(np.round([np.mean(rows, axis=0), np.min(rows, axis=0), np.max(rows, axis=0)], 3))


if __name__ == "__main__":
    parts = {"ages": ages, "analysis": analysis, "cost": cost, "pooling": pooling}
    for part in sys.argv[1:] or parts:
        with TemporaryDirectory() as scratch, chdir(scratch):
            parts[part]()
