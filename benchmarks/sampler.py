"""Effective samples per CPU second of the worst parameter: epifit beside NumPyro's and Stan's NUTS.

The argument, if any, is a study of the Hudson's Bay lynx and hare with the model of
peers/lynx-hare.stan. Stan runs if CMDSTAN names its folder, on the studies that have a Stan file.

epifit pays for its fit and all its warm-up. NUTS pays for its warm-up, but starts from one of
epifit's draws, with their covariance as its metric.
"""

import json
import os
import sys
import time
import warnings
from contextlib import chdir
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import arviz
import numpy as np
import pandas as pd

import epifit
from epifit.core.arrays import Floats
from side_by_side import each_on_one_core, run_peer

sys.path.append(str(Path(__file__).parents[1] / "tests/support"))
import groups
from builders import write

STUDIES = Path(__file__).parents[1] / "studies"
SEEDS, QUANTILES = range(1, 11), (0.025, 0.5, 0.975)
PEERS = {"NumPyro": "numpyro_nuts.py"} | (
    {"Stan": "stan_nuts.py"} if "CMDSTAN" in os.environ else {}
)
LENGTHS = 1000, 2000  # iterations of warm-up, and those that are kept


def by_epifit(path: Path, folder: Path, seeds: range) -> list[tuple[float, float, bool]]:
    """Each seed's time, its least ESS by epifit's own count, and whether it converged."""
    study, runs = epifit.load_study(path), []
    epifit.fit(study)  # which compiles
    for seed in seeds:
        began = time.process_time()
        posterior = epifit.sample(epifit.fit(study, seed=seed), seed=seed)
        seconds = time.process_time() - began
        runs.append((seconds, min(posterior.convergence.ess.values()), posterior.converged))
        draws = np.stack(
            [posterior.by_name[each.name] for each in posterior.fit.problem.unknowns], axis=-1
        )
        np.save(folder / f"epifit-{seed}.npy", draws.reshape(-1, *draws.shape[2:]))
        if seed == SEEDS[0]:
            _give(path.stem, posterior, folder)
    return runs


def _give(name: str, posterior: Any, folder: Path) -> None:
    problem, draws = posterior.fit.problem, posterior.subsample(2000, np.random.default_rng(1))
    if name == "districts":
        cases = np.column_stack([each.amounts for each in problem.observed]).astype(int)
        data = {"cases": cases, "people": pd.read_csv(folder / "districts.csv")["N"].to_numpy()}
    else:
        times = problem.study.window.times[problem.observed[0].periods.ends]
        kind = int if name == "boarding-school" else float
        data = {each.observation.name: each.amounts.astype(kind) for each in problem.observed}
        data |= {"times": times, "count": len(times)}
    given = {"names": [each.name for each in problem.study.unknowns], "data": data}
    given |= {"starts": draws[: SEEDS.stop], "covariance": np.cov(np.log(draws).T)}
    (folder / "given.json").write_text(json.dumps(given, default=lambda each: each.tolist()))


def sizes(draws: Floats, **how: Any) -> Floats:
    """ArviZ's effective size of each unknown, from `[chain, draw, unknown]`."""
    with warnings.catch_warnings(action="ignore"):  # of more chains than draws
        return arviz.ess(arviz.convert_to_dataset(draws), **how)["x"].to_numpy()


def disagreement(ours: Floats, theirs: Floats) -> Floats:
    """Of each quantile of each unknown, in standard errors."""
    gaps = []
    for share in QUANTILES:
        below = (theirs < np.quantile(ours, share, axis=(0, 1))).mean(axis=(0, 1))
        inverse = sum(1 / sizes(each, method="quantile", prob=share) for each in (ours, theirs))
        gaps.append((below - share) / np.sqrt(share * (1 - share) * inverse))
    return np.abs(gaps).ravel()


def report(tool: str, folder: Path, seconds: Floats, most: Floats = np.inf) -> tuple[float, Floats]:
    """The median rate, and the draws of all its seeds. No ESS counts for more than its `most`."""
    runs = [np.load(folder / f"{tool}-{seed}.npy") for seed in SEEDS[: len(seconds)]]
    runs = [each.reshape(-1, *each.shape[-2:]) for each in runs]
    worst = [min(sizes(each, method=how).min() for how in ("bulk", "tail")) for each in runs]
    worst = np.minimum(worst, most)
    figures = {"per second": np.divide(worst, seconds), "ESS": worst, "seconds": seconds}
    for label, each in figures.items():
        print(f"  {tool} {label}: {np.median(each):.3g}, from {min(each):.3g} to {max(each):.3g}")
    shortest = min(each.shape[1] for each in runs)  # epifit stops when it has enough
    return np.median(figures["per second"]), np.vstack([each[:, -shortest:] for each in runs])


def compare(path: Path, folder: Path, seeds: range = SEEDS) -> None:
    half = len(seeds) // 2
    halves = each_on_one_core(
        [partial(by_epifit, path, folder, s) for s in (seeds[:half], seeds[half:])]
    )
    peers = [peer for peer in PEERS if peer != "Stan" or path.stem != "districts"]
    found = each_on_one_core(
        [partial(run_peer, PEERS[peer], path.stem, folder, *LENGTHS, *seeds) for peer in peers]
    )
    seconds, own_sizes, converged = np.vstack(halves).T
    print(f"{path.stem}: {converged.sum():.0f} of epifit's runs converged")
    rate, ours = report("epifit", folder, seconds, own_sizes)
    for peer, own in zip(peers, found, strict=True):
        slower, theirs = report(peer, folder, own["seconds"])
        gaps = disagreement(ours, theirs)
        print(
            f"  {rate / slower:.3g} times {peer}, which compiled for {own['compiling']:.0f} s and "
            f"diverged {own['divergent']} times. {(gaps < 3).sum()} of {len(gaps)} quantiles agree "
            f"within 3 standard errors, and the worst within {gaps.max():.1f}",
            flush=True,
        )


if __name__ == "__main__":
    for path in (STUDIES / "boarding-school.yaml", *map(Path, sys.argv[1:])):
        with TemporaryDirectory() as scratch:
            compare(path, Path(scratch))
    with TemporaryDirectory() as scratch, chdir(scratch):
        groups.write_districts(12)
        study = write("districts.yaml", groups.DISTRICTS, *groups.APART)
        compare(study.resolve(), Path(scratch), SEEDS[:4])  # they take far longer
