"""CPU time to within 0.1 of six PEtab problems' best known fits: epifit beside pyPESTO.

The argument is the folder of the problems, from the Benchmark-Models-PEtab collection. Both tools
start from random values, and are stopped at the first evaluation that is good enough.
"""

import sys
import time
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np
from scipy.stats import gmean

from epifit.core.arrays import Floats
from epifit.inference.optimise.joint_likelihood import POLISHING, SAME, JointLikelihood, fit_petab
from epifit.inference.optimise.search import search
from epifit.target.petab.problem import PetabProblem
from side_by_side import each_on_one_core, run_peer

BEST_KNOWN = {  # −log likelihood, the slowest first
    "Giordano_Nature2020": -3488.3415,
    "Okuonghae_ChaosSolitonsFractals2020": 373.5477,
    "Zhao_QuantBiol2020": 501.2271,
    "Boehm_JProteomeRes2014": 138.2220,
    "Rahman_MBS2016": 21.1535,
    "Bertozzi_PNAS2020": 158.8643,
}
SEEDS, LIMIT = range(1, 6), 600.0


class Finished(Exception):
    pass


def by_epifit(path: Path, target: float) -> dict[str, list[float]]:
    began = time.process_time()
    objective, losses = JointLikelihood(problem := PetabProblem(path)), JointLikelihood.losses
    size, rng = len(objective.upper), np.random.default_rng(0)
    # The nominal values are the best known fit, so a random start takes their place.
    objective.declared = lambda: objective.drawn(rng.random((1, len(problem.unknowns))))[0]
    objective.enough_hits = 10**6
    objective.at(np.random.default_rng(0).random((256, size)) * objective.upper)
    found = {"compiling": [time.process_time() - began], "seconds": []}

    def watched(self: JointLikelihood, predictors: Floats) -> Floats:
        if (rough := losses(self, predictors)).min() < target:
            point = predictors[[rough.argmin()], -size:]
            if losses(self, self.predictors(point, POLISHING.rtol))[0] < target:
                raise Finished
        if time.process_time() - began > LIMIT:
            raise Finished
        return rough

    for seed in SEEDS:
        began = time.process_time()
        with patch.object(JointLikelihood, "losses", watched), suppress(Finished):
            for again in count(seed, 1000):
                search(objective, objective.starts_per_round, again)
        found["seconds"].append(min(time.process_time() - began, LIMIT))
    return found


def by_default(path: Path) -> list[tuple[float, float]]:
    """The loss with which each seed's whole fit ends, and its time."""
    problem, found = PetabProblem(path), []
    for seed in SEEDS[:3]:
        began, values = time.process_time(), fit_petab(problem, seed).point[None]
        found.append((-problem.log_likelihood_within(values)[0], time.process_time() - began))
    return found


def by_pypesto(path: Path, target: float, scratch: str) -> dict[str, list[float]]:
    """It is given no further seed once it has used up one limit in all."""
    runs = []
    for seed in SEEDS:
        if sum(each["seconds"] for each in runs) < LIMIT:
            runs.append(
                run_peer("pesto.py", path, Path(scratch, path.parent.name), target, seed, LIMIT)
            )
    found = {key: [each[key] for each in runs] for key in runs[0]}
    return found | {"seconds": [min(each, LIMIT) for each in found["seconds"]]}


def in_words(found: dict[str, list[float]]) -> str:
    each = ", ".join(f"{seconds:.3g}" for seconds in found["seconds"])
    return f"{np.median(found['seconds']):.3g} s ({each}), compiling {found['compiling'][0]:.1f} s"


def main(folder: Path) -> None:
    problems = [(min((folder / name).glob("*.yaml")), best) for name, best in BEST_KNOWN.items()]
    with TemporaryDirectory() as scratch:
        tools = partial(by_pypesto, scratch=scratch), by_epifit
        jobs = [partial(by, path, best + SAME) for by in tools for path, best in problems]
        found = each_on_one_core([*jobs, *(partial(by_default, path) for path, _ in problems)])
    ratios = []
    for place, (name, best) in enumerate(BEST_KNOWN.items()):
        theirs, ours, default = found[place :: len(problems)]
        ratios.append(np.median(theirs["seconds"]) / np.median(ours["seconds"]))
        ends = ", ".join(f"{loss - best:+.2f} in {seconds:.0f} s" for loss, seconds in default)
        print(f"{name}: {ratios[-1]:.1f} times\n  epifit {in_words(ours)}")
        print(f"  pyPESTO {in_words(theirs)}, at worst {max(theirs['loss']) - best:+.2f}")
        print(f"  epifit, with default settings, ends at {ends}")
    print(f"Geometric mean: {gmean(ratios):.1f}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
