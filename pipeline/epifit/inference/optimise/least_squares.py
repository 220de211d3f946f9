"""The unweighted sum of squares, Σ (model − data)², as the objective of a search.

lmfit finishes the best descent by the study's own `method`, as the paper that it follows did: the
trust-region reflective method (Branch, Coleman and Li 1999), or SLSQP (Kraft 1988).
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from epifit.core.arrays import Floats
from epifit.inference.optimise.fit import EQUIVALENT_SSE
from epifit.inference.optimise.scoring import Descent, Loss, Tolerances, descend
from epifit.inference.optimise.search import Objective, Start
from epifit.target.coordinates import Box
from epifit.target.problem import PRECISE, Problem

SEARCHING = Tolerances(PRECISE, central=True, steps=200, gain=1e-6)
FINAL_TOLERANCE, FINAL_EVALUATIONS = 1e-11, 1500
FAILED = 1e3  # stands in for a residual that is not finite, so that lmfit steps back
FIRST_STEP = 0.1  # of SLSQP, at most
TINY = np.finfo(float).tiny


class SumOfSquares(Loss, Objective):
    """The function that the optimiser minimises for a `problem` that is fitted by least squares.

    Its loss is the logarithm of the sum, so that a tolerance is a share of the sum. The methods
    implement `Loss` and `Objective`, which define their arguments.
    """

    target: Problem
    same = EQUIVALENT_SSE
    draws_per_start = 32  # most of a wide box is a plateau on which no epidemic happens
    starts_per_job = 12

    def __init__(self, problem: Problem) -> None:
        self.target, self._box = problem, Box(problem.study.estimated)
        self.lower, self.upper = 0 * self._box.spans, self._box.spans

    def predictors(self, points: Floats, rtol: float) -> Floats:
        return self.target.residuals(self._values(points), rtol)

    def losses(self, predictors: Floats) -> Floats:
        return np.log(2 * super().losses(predictors) + TINY)

    def slopes(self, predictors: Floats) -> tuple[Floats, Floats]:
        weights = 2 / ((predictors**2).sum(axis=1, keepdims=True) + TINY)
        return weights * predictors, weights * np.ones_like(predictors)

    def step_scales(self, points: Floats) -> Floats:
        values = self._values(points)
        return np.minimum(self._box.sizes(values) * self.upper / self._box.slopes(values), 1)

    def declared(self) -> Floats:
        return self._points(np.array([unknown.start for unknown in self._box.unknowns]))

    def drawn(self, shares: Floats) -> Floats:
        return self._points(self._box.prior_quantiles(shares[:, : len(self.upper)]))

    def at(self, points: Floats) -> Floats:
        return self.losses(self.predictors(points, PRECISE))

    def descend(self, points: Floats) -> list[Descent]:
        return descend(self, points, SEARCHING)

    def values(self, point: Floats) -> tuple[float, ...]:
        return tuple(self._values(point).tolist())

    def polish(self, descent: Descent) -> None:
        import lmfit  # slow to import

        scale, parameters = np.exp(descent.loss / 2), lmfit.Parameters()
        for index, position in enumerate(descent.point / self.upper):
            parameters.add(f"x{index}", position, min=0.0, max=1.0)

        def residuals(positions: lmfit.Parameters) -> Floats:
            point = np.array(positions) * self.upper
            found = self.predictors(point[None], PRECISE)
            loss = float(self.losses(found)[0])
            if loss < descent.loss:  # lmfit forgets its best point when it stops early
                descent.path.append((loss, point))
            return np.nan_to_num(found[0] / scale, nan=FAILED, posinf=FAILED, neginf=-FAILED)

        def jacobian(positions: lmfit.Parameters) -> Floats:
            values = self._box.values(np.array(positions))
            return self.target.jacobian(values) * self._box.slopes(values) / scale

        with (
            warnings.catch_warnings(action="ignore"),  # lmfit's, about its own covariance
            suppress(ValueError, ArithmeticError, lmfit.minimizer.AbortFitException),
        ):
            if self.target.study.method == "constrained":
                method = _by_slsqp(residuals, jacobian, parameters)
            else:
                method = {"fcn": residuals, "jac": jacobian, "method": "least_squares"}
                method |= {"ftol": FINAL_TOLERANCE, "xtol": FINAL_TOLERANCE, "gtol": None}
            result = lmfit.minimize(
                params=parameters,
                max_nfev=FINAL_EVALUATIONS,
                calc_covar=False,
                nan_policy="propagate",
                **method,
            )
            descent.converged |= bool(result.success) and not result.aborted

    def as_starts(self, descents: Sequence[Descent]) -> list[Start]:
        equivalent = min(descent.loss for descent in descents) + np.log1p(EQUIVALENT_SSE)
        starts = []
        for descent, start in zip(descents, super().as_starts(descents), strict=True):
            good = (self.values(point) for loss, point in descent.path if loss <= equivalent)
            if np.isfinite(start.loss):
                sse = float(np.exp(start.loss))
                starts.append(replace(start, loss=sse, first_equivalent=next(good, None)))
            else:
                starts.append(start)
        return starts

    def _points(self, values: Floats) -> Floats:
        return self._box.positions(values) * self.upper

    def _values(self, points: Floats) -> Floats:
        return self._box.values(points / self.upper)


def _by_slsqp(
    residuals: Callable[[Any], Floats], jacobian: Callable[[Any], Floats], start: Any
) -> dict[str, Any]:
    """Return lmfit's arguments for SLSQP, which minimises the logarithm of the sum of squares."""

    def log_sum(at: Any) -> float:
        found = residuals(at)
        return float(np.log(found @ found + TINY))

    def gradient(at: Any) -> Floats:
        found = residuals(at)
        return 2 * found @ jacobian(at) / (found @ found + TINY)

    # SLSQP's first step is the gradient itself. Unscaled, it leaps onto a plateau and stalls.
    weight = FIRST_STEP / max(1.0, float(np.linalg.norm(gradient(start))))
    return {
        "fcn": lambda at: weight * log_sum(at),
        "jac": lambda at: weight * gradient(at),
        "method": "slsqp",
        "options": {"ftol": weight * FINAL_TOLERANCE, "maxiter": FINAL_EVALUATIONS},
    }
