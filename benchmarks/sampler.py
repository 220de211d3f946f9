"""Effective samples per CPU second of the worst parameter: epifit beside NumPyro's and Stan's NUTS.

The argument, if any, is a study of the Hudson's Bay lynx and hare with the model of
peers/lynx-hare.stan. Stan runs if CMDSTAN names its folder.

epifit pays for its fit and all its warm-up. NUTS pays for its warm-up, but starts from one of
epifit's draws, with their covariance as its metric. For `ethiopia` it keeps that metric, which
it would need hours to learn, and is given the tilt by which epifit samples the cut posterior.
"""

import json
import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

import arviz
import numpy as np
from scipy.special import logit

import epifit
from epifit.core.arrays import Floats
from epifit.inference.sample.ensemble import Ensemble
from ethiopia_for_nuts import data_of, write_equations
from side_by_side import each_on_one_core, run_peer

STUDIES = Path(__file__).parents[1] / "studies"
SEEDS, QUANTILES = range(1, 11), (0.025, 0.5, 0.975)
PEERS = {"NumPyro": "numpyro_nuts.py"} | (
    {"Stan": "stan_nuts.py"} if "CMDSTAN" in os.environ else {}
)
# Iterations of warm-up, those that are kept, and the seeds. The large runs take up to 20 minutes.
SMALL, LARGE = (1000, 2000, *SEEDS), {"NumPyro": (50, 300, 1), "Stan": (50, 105, 1)}


def by_epifit(path: Path, folder: Path, seeds: range) -> list[tuple[float, float, bool]]:
    """Each seed's time, its least ESS by epifit's own count, and whether it converged."""
    study, runs = epifit.load_study(path), []
    epifit.fit(study)  # which compiles
    with patch.object(Ensemble, "advance", autospec=True, side_effect=Ensemble.advance) as advance:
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
                _give(path.stem, posterior, advance.call_args.args[-1], folder)
            advance.reset_mock()
    return runs


def _give(name: str, posterior: Any, tilt: Any, folder: Path) -> None:
    problem, draws = posterior.fit.problem, posterior.subsample(2000, np.random.default_rng(1))
    free = np.log(draws)
    if name == "ethiopia":
        data = data_of(problem, tilt)
        write_equations(problem, folder)
        free = logit((free - data["lowest"]) / (data["highest"] - data["lowest"]))
    else:
        times = problem.study.window.times[problem.observed[0].periods.ends]
        kind = int if name == "boarding-school" else float
        data = {each.observation.name: each.amounts.astype(kind) for each in problem.observed}
        data |= {"times": times, "count": len(times)}
    given = {"names": [each.name for each in problem.study.unknowns], "data": data}
    given |= {"starts": draws[: SEEDS.stop], "covariance": np.cov(free.T)}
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


def compare(path: Path, folder: Path) -> None:
    halves = each_on_one_core([partial(by_epifit, path, folder, s) for s in (SEEDS[:5], SEEDS[5:])])
    lengths = LARGE if path.stem == "ethiopia" else dict.fromkeys(PEERS, SMALL)
    found = each_on_one_core(
        [partial(run_peer, PEERS[peer], path.stem, folder, *lengths[peer]) for peer in PEERS]
    )
    seconds, own_sizes, converged = np.vstack(halves).T
    print(f"{path.stem}: {converged.sum():.0f} of epifit's runs converged")
    rate, ours = report("epifit", folder, seconds, own_sizes)
    for peer, own in zip(PEERS, found, strict=True):
        slower, theirs = report(peer, folder, own["seconds"])
        gaps = disagreement(ours, theirs)
        print(
            f"  {rate / slower:.3g} times {peer}, which compiled for {own['compiling']:.0f} s and "
            f"diverged {own['divergent']} times. {(gaps < 3).sum()} of {len(gaps)} quantiles agree "
            f"within 3 standard errors, and the worst within {gaps.max():.1f}",
            flush=True,
        )


if __name__ == "__main__":
    for path in (
        STUDIES / "boarding-school.yaml",
        *map(Path, sys.argv[1:]),
        STUDIES / "ethiopia.yaml",
    ):
        with TemporaryDirectory() as scratch:
            compare(path, Path(scratch))
