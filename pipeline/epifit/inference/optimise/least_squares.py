"""Bounded least squares from many starts, with lmfit."""

from functools import partial

import numpy as np
from scipy.stats import qmc

from epifit.core.arrays import Floats
from epifit.core.parallel import Tick, worker_pool
from epifit.core.progress import progress_bar
from epifit.inference.optimise.fit import EQUIVALENT_SSE, Start
from epifit.inference.optimise.minimiser import Minimiser
from epifit.solver import Status
from epifit.target.coordinates import Box
from epifit.target.problem import Problem

# Most of a wide box is a plateau where no epidemic happens, so starts are picked from more draws.
DRAWS_PER_START = 32
# The relative tolerance and the most evaluations: for every start, then for the best one again.
COARSE = (1e-7, 200)
FINE = (1e-11, 1500)


def minimise_squares(problem: Problem, starts: int, seed: int) -> list[Start]:
    """Multi-start minimisation of Σ (model − data)², unweighted and within the bounds.

    Args:
        starts: How many: the declared one, then the best of a Latin hypercube of the priors.
    """
    box = Box(problem.study.estimated)
    shares = qmc.LatinHypercube(len(box.unknowns), rng=seed).random(starts * DRAWS_PER_START)
    draws = box.prior_quantiles(shares)
    promising = draws[np.argsort(problem.sum_of_squares(draws), kind="stable")[: starts - 1]]
    declared = np.array([unknown.start for unknown in box.unknowns])
    runs = [_Run(problem, box, *each) for each in enumerate([declared, *promising])]
    with (
        worker_pool(runs) as map_states,
        progress_bar(f"Fitting {problem.study.name}", starts) as tick,
    ):
        best = int(np.argmin(map_states(_Run.coarse, tick)))
        lowest = min(map_states(partial(_Run.fine, best=best), tick))
        return map_states(partial(_Run.result, equivalent_sse=lowest * (1 + EQUIVALENT_SSE)), tick)


class _Run:
    """One start. It works in positions within the box, and remembers its best points."""

    def __init__(self, problem: Problem, box: Box, number: int, initial: Floats) -> None:
        self._problem, self._box, self.number = problem, box, number
        self._path = [(float(problem.sum_of_squares(initial[None])[0]), initial)]
        self._scale = float(np.sqrt(self.sse)) or 1.0
        self._converged, self._message = False, ""

    @property
    def sse(self) -> float:
        return self._path[-1][0]

    def coarse(self, tick: Tick) -> float:
        self._minimise(*COARSE)
        tick(1)
        return self.sse

    def fine(self, _: Tick, best: int) -> float:
        if self.number == best:
            self._minimise(*FINE)
        return self.sse

    def _minimise(self, tolerance: float, evaluations: int) -> None:
        initial = self._path[-1][1]
        if not np.isfinite(self.sse):
            status = Status(self._problem.solve(initial[None]).statuses[0])
            self._message = f"cannot be solved: {status.explanation if status else 'it overflows'}"
            return
        problem, box = self._problem, self._box
        minimiser = Minimiser(
            lambda at: problem.residuals(box.values(at)[None])[0],
            lambda at: problem.jacobian(point := box.values(at)) * box.slopes(point),
            np.zeros(len(initial)), np.ones(len(initial)), self._scale, failed=1e3,
        )  # fmt: skip
        path, self._converged = minimiser.run(
            box.positions(initial),
            problem.study.method,
            evaluations,
            tolerance,
            xtol=tolerance,
            gtol=None,
        )
        self._path += [(sse, box.values(at)) for sse, at in path if sse < self.sse]
        self._message = "converged" if self._converged else "stopped before converging"

    def result(self, _: Tick, equivalent_sse: float) -> Start:
        points = [tuple(point.tolist()) for _, point in self._path]
        good = (
            at for at, (sse, _) in zip(points, self._path, strict=True) if sse <= equivalent_sse
        )
        return Start(
            points[0], points[-1], self.sse, self._converged, self._message, next(good, None)
        )
