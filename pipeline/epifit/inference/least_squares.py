"""Bounded least squares from many starts, with lmfit."""

import warnings
from functools import partial

import lmfit
import numpy as np
from scipy.stats import qmc

from epifit.arrays import Floats
from epifit.crew import Tick, crew
from epifit.inference.coordinates import Box
from epifit.inference.fit import EQUIVALENT_SSE, Start
from epifit.inference.problem import Problem
from epifit.progress import progress_bar
from epifit.solver import Status

# Most of a wide box is a plateau where no epidemic happens, so starts are picked from more draws.
DRAWS_PER_START = 32
# The relative tolerance and the most evaluations: for every start, then for the best one again.
SURVEY = (1e-7, 200)
POLISH = (1e-11, 1500)
FIRST_STEP = 0.1


def minimise_squares(problem: Problem, starts: int, seed: int) -> list[Start]:
    """Runs from the study's declared start, then from the most promising draws of its priors."""
    box = Box(problem.study.estimated)
    shares = qmc.LatinHypercube(len(box.unknowns), rng=seed).random(starts * DRAWS_PER_START)
    draws = box.prior_quantiles(shares)
    promising = draws[np.argsort(problem.sum_of_squares(draws), kind="stable")[: starts - 1]]
    declared = np.array([unknown.start for unknown in box.unknowns])
    runs = [_Run(problem, box, *each) for each in enumerate([declared, *promising])]
    with crew(runs) as assign, progress_bar(f"Fitting {problem.study.name}", starts) as tick:
        best = int(np.argmin(assign(_survey, tick)))
        lowest = min(assign(partial(_polish, best), tick))
        return assign(partial(_result, lowest * (1 + EQUIVALENT_SSE)), tick)


def _survey(run: "_Run", tick: Tick) -> float:
    run.descend(*SURVEY)
    tick(1)
    return run.sse


def _polish(number: int, run: "_Run", _: Tick) -> float:
    if run.number == number:
        run.descend(*POLISH)
    return run.sse


def _result(equivalent_sse: float, run: "_Run", _: Tick) -> Start:
    return run.result(equivalent_sse)


class _Run:
    """Works in positions within the box, and remembers its best points, which lmfit does not."""

    def __init__(self, problem: Problem, box: Box, number: int, initial: Floats) -> None:
        self._problem, self._box, self.number = problem, box, number
        self._path = [(float(problem.sum_of_squares(initial[None])[0]), initial)]
        self._scale = float(np.sqrt(self.sse)) or 1.0
        self._converged, self._message = False, ""

    @property
    def sse(self) -> float:
        return self._path[-1][0]

    def descend(self, tolerance: float, evaluations: int) -> None:
        initial = self._path[-1][1]
        if not np.isfinite(self.sse):
            status = Status(self._problem.solve(initial[None]).statuses[0])
            self._message = f"cannot be solved: {status.explanation if status else 'it overflows'}"
            return
        try:
            with warnings.catch_warnings(action="ignore"):  # lmfit's, about its own covariance
                result = self._run_lmfit(initial, tolerance, evaluations)
            self._converged = bool(result.success) and not result.aborted
        except (ValueError, ArithmeticError, lmfit.minimizer.AbortFitException):
            self._converged = False  # the best point so far still stands
        self._message = "converged" if self._converged else "stopped before converging"

    def result(self, equivalent_sse: float) -> Start:
        points = [tuple(point.tolist()) for _, point in self._path]
        good = (
            at for at, (sse, _) in zip(points, self._path, strict=True) if sse <= equivalent_sse
        )
        return Start(
            points[0], points[-1], self.sse, self._converged, self._message, next(good, None)
        )

    def _run_lmfit(
        self, initial: Floats, tolerance: float, evaluations: int
    ) -> lmfit.minimizer.MinimizerResult:
        parameters = lmfit.Parameters()
        for index, position in enumerate(self._box.positions(initial)):
            parameters.add(f"x{index}", float(position), min=0.0, max=1.0)
        shared = {"max_nfev": evaluations, "nan_policy": "propagate", "calc_covar": False}
        if self._problem.study.method == "trust_region":
            return lmfit.minimize(
                self._residuals, parameters, "least_squares", jac=self._jacobian,
                ftol=tolerance, xtol=tolerance, gtol=None, **shared,
            )  # fmt: skip
        # SLSQP's first step is the gradient itself. Unscaled, it leaps onto a plateau and stalls.
        weight = FIRST_STEP / max(1.0, float(np.linalg.norm(self._log_sse_gradient(parameters))))
        return lmfit.minimize(
            lambda at: weight * self._log_sse(at), parameters, "slsqp",
            jac=lambda at: weight * self._log_sse_gradient(at),
            options={"ftol": weight * tolerance, "maxiter": evaluations}, **shared,
        )  # fmt: skip

    def _point(self, parameters: lmfit.Parameters) -> Floats:
        return self._box.values(np.array([parameter.value for parameter in parameters.values()]))

    def _residuals(self, parameters: lmfit.Parameters) -> Floats:
        point = self._point(parameters)
        residuals = self._problem.residuals(point[None])[0]
        if (sse := float((residuals**2).sum())) < self.sse:
            self._path.append((sse, point))
        # A failed solve is made to look far worse than the start, so the minimiser steps back.
        return np.nan_to_num(residuals / self._scale, nan=1e3)

    def _jacobian(self, parameters: lmfit.Parameters) -> Floats:
        point = self._point(parameters)
        return self._problem.jacobian(point) * self._box.slopes(point) / self._scale

    def _log_sse(self, parameters: lmfit.Parameters) -> float:
        """The logarithm has the same minimum, and makes the tolerance a relative one."""
        residuals = self._residuals(parameters)
        return float(np.log(residuals @ residuals + np.finfo(float).tiny))

    def _log_sse_gradient(self, parameters: lmfit.Parameters) -> Floats:
        residuals = self._residuals(parameters)
        sse = residuals @ residuals + np.finfo(float).tiny
        return 2 * residuals @ self._jacobian(parameters) / sse
