"""For each draw of a stochastic model's unknowns, one random path that fits the data.

Curves, Rt and scenarios of a stochastic fit are all read from these paths.
"""

import hashlib
from collections.abc import Mapping
from functools import partial

import numpy as np

from epifit.core.arrays import Floats
from epifit.core.parallel import run_parallel
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.search import Start
from epifit.inference.particle_filter import ParticleFilter
from epifit.solver import PathSeeds
from epifit.solver.random_numbers import Seeds
from epifit.target.dataset import Dataset
from epifit.target.problem import Problem

PATHS = 800  # draws that are given one, since each takes a run of the filter
BATCH = 100


class SmoothedProblem(Problem):
    """A stochastic model whose curves are random paths, drawn given the data. The same parameter
    values always get the same path.

    Args:
        dataset: The study with its data.
        particles: The number of particles of the filter that finds the paths.
        typical: Values by `[unknown]`, whose noise parameters are used for a row that has none.
        seed: The random seed.
    """

    def __init__(self, dataset: Dataset, particles: int, typical: Floats, seed: int) -> None:
        super().__init__(dataset)
        self.particles, self._typical, self._seed = particles, typical, seed
        self._filter = ParticleFilter(Problem(dataset), particles)
        self._known = dict[bytes, Seeds]()
        self.chance = self._paths

    def _paths(self, values: Floats) -> PathSeeds:
        missing = np.tile(self._typical[values.shape[1] :], (len(values), 1))
        rows = [row.tobytes() for row in np.hstack([values, missing])]
        new = [row for row in dict.fromkeys(rows) if row not in self._known]
        batches = [new[first : first + BATCH] for first in range(0, len(new), BATCH)]
        for batch, seeds in zip(
            batches, run_parallel([partial(self._traced, b) for b in batches]), strict=True
        ):
            self._known |= zip(batch, seeds, strict=True)
        return PathSeeds(
            self.study.window.daily.times, np.array([self._known[row] for row in rows])
        )

    def _traced(self, rows: list[bytes]) -> Seeds:
        keys = (hashlib.sha256(row + str(self._seed).encode()).digest()[:8] for row in rows)
        values = np.frombuffer(b"".join(rows)).reshape(len(rows), -1)
        return self._filter(values, np.frombuffer(b"".join(keys), np.uint64), trace=True).seeds


def at_the_median(fit: Fit, draws: Mapping[str, Floats], particles: int, seed: int) -> Fit:
    """Return a fit whose estimates are the medians of the posterior `draws`.

    For a stochastic model it replaces the deterministic mode, at which sampling began.

    Args:
        particles, seed: As in `SmoothedProblem`.
    """
    median = np.array([np.median(draws[unknown.name]) for unknown in fit.study.unknowns])
    start = Start(fit.best.final, tuple(median.tolist()), 0.0, True, "the posterior's median", None)
    return Fit(SmoothedProblem(fit.problem.dataset, particles, median, seed), [start])
