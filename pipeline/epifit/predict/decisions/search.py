"""The search for the best plan, by sequential quadratic programming (SLSQP; Kraft 1988).

The slopes are differences, for which all the nearby plans are solved as one batch. The search
starts from the best of many plans that are spread over the bounds.

On a single run, a peak is the highest of its parts in many spans of time, each of which is smooth.
On a posterior, the loss is a mean over some draws, and each limit holds at a quantile of them. A
quantile of few draws has false slopes, so the search ends on as many draws as it can afford. The
limits are shifted until they hold on all the draws.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy
from scipy import optimize, stats

from epifit.core.arrays import Floats, Integers
from epifit.predict.decisions.plans import Consequences, Planner, smooth_peak
from epifit.predict.decisions.question import Limit

SEARCH_DRAWS, SHIFTS = 96, 3
SOLVES = 6000  # for all the slopes of one step, once the search is near its end
SPREAD = {True: 256, False: 32}  # plans that are tried first, by whether there is a single run
FEW_VALUES = 20  # with no more, the search has several starts
PARTS = 100  # of a peak
SLACK = 1e-4  # by which a limit may be passed, as a share of its size
UNSOLVED = 1e3  # the scaled loss and excess of a plan that cannot be solved


@dataclass(frozen=True, eq=False)
class Search:
    """One problem: to minimise a `loss` on some `draws`, within `limits` that hold with a `chance`.

    A plan is scaled here, so that each of its values runs from 0 to 1.
    """

    planner: Planner
    loss: sympy.Expr
    limits: Sequence[Limit]
    draws: Integers
    chance: float
    steps: int = 100

    def best(self, starts: Sequence[Floats] = ()) -> Floats:
        """Return the best plan, from some `starts` if any are given. It may pass the limits."""
        scaled = _Scaled(self, self._some(SEARCH_DRAWS))
        points = [scaled.point_of(plan) for plan in starts] or scaled.promising()
        point = min((scaled.descent(point) for point in points), key=scaled.merit)
        whole = _Scaled(self, self.draws, scaled.sizes, exact=True)
        finer = _Scaled(self, self._some(max(SEARCH_DRAWS, SOLVES // len(point))), scaled.sizes)
        for _ in range(SHIFTS if len(self.draws) > 1 and self.limits else 0):
            exact, rough = whole.worst(point), scaled.worst(point)
            gaps, binding = exact - rough, np.maximum(exact, rough) > -0.02
            if np.abs(gaps[binding]).max(initial=0) < SLACK and whole.merit(point)[0] == 0:
                break
            scaled = finer
            scaled.shifts = scaled.shifts + exact - scaled.worst(point)
            point = scaled.descent(point)
        return scaled.plan_of(point)

    def _some(self, most: int) -> Integers:
        return self.draws[:: -(-len(self.draws) // most)]

    def excesses(self, found: Consequences) -> Floats:
        """Return by `[plan, limit]` how far the limits are passed, as shares of their size."""
        whole = _Scaled(self, found.draws, exact=True)
        rows = [whole.summary(at, found).max(axis=1) for at in range(1, len(self.limits) + 1)]
        rows = [
            row if limit.sign else np.abs(row) for row, limit in zip(rows, self.limits, strict=True)
        ]
        return np.reshape(rows, (len(self.limits), len(found.plans))).T


class _Scaled:
    """A `search` on some `draws`, with its plans, its loss and its limits scaled to about 1."""

    def __init__(
        self, search: Search, draws: Integers, sizes: Floats | None = None, exact: bool = False
    ) -> None:
        self._search, self._draws, self._exact, question = (
            search,
            draws,
            exact,
            search.planner.question,
        )
        self._low, self._high = (
            question.plan_of(lambda own: own.low),
            question.plan_of(lambda own: own.high),
        )
        self._formulas = [search.loss, *(limit.excess for limit in search.limits)]
        # A peak that is read at steps has corners, which a time's difference must span.
        self._steps = question.plan_of(
            lambda own: 2e-3 if own.is_time else 1e-3 if len(draws) > 1 else 1e-5
        )
        self.shifts, self._last = np.zeros(len(search.limits)), dict[bytes, list[Floats]]()
        self.sizes = self._sizes() if sizes is None else sizes

    def _sizes(self) -> Floats:
        planner, ends = self._search.planner, np.linspace(self._low, self._high, 3)
        found = planner.consequences(ends, self._draws[:SEARCH_DRAWS])

        def size(formula: sympy.Expr) -> float:
            return float(np.nan_to_num(np.abs(planner.values(formula, found))).mean())

        limits = (size(own.right) or size(own.left) for own in self._search.limits)
        return np.array([own or 1.0 for own in (size(self._search.loss), *limits)])

    def plan_of(self, points: Floats) -> Floats:
        return self._low + np.clip(points, 0, 1) * (self._high - self._low)

    def point_of(self, plan: Floats) -> Floats:
        return np.nan_to_num((plan - self._low) / (self._high - self._low), nan=0.5).clip(0, 1)

    def summary(self, at: int, found: Consequences) -> Floats:
        """Return the loss (`at` 0) or a limit's excess over all draws, by `[plan, part]`."""
        formula, planner = self._formulas[at], self._search.planner
        peak = (
            None
            if self._exact
            else smooth_peak
            if len(found.draws) > 1
            else self._in_parts(formula)
        )
        values = np.nan_to_num(planner.values(formula, found, peak) / self.sizes[at], nan=UNSOLVED)
        if at == 0 or not self._search.limits[at - 1].sign or len(found.draws) == 1:
            return values.mean(axis=1)
        return np.sort(values, axis=1).swapaxes(1, 2) @ _weights(
            len(found.draws), self._search.chance
        )

    def _in_parts(self, formula: sympy.Expr) -> Callable[[Floats], Floats] | None:
        measures = self._search.planner.question.measures
        peaks = [name for name in formula.free_symbols if measures.get(name, [""])[0] == "peak"]
        if len(peaks) != 1 or not formula.diff(peaks[0]).is_positive:
            return None
        edges = np.linspace(0, len(self._search.planner.times), PARTS, endpoint=False).astype(int)
        return lambda curves: np.maximum.reduceat(curves, np.unique(edges), axis=-1)

    def _at(self, points: Floats) -> list[Floats]:
        """Return the loss and each limit's shifted excess, each by `[point, part]`."""
        if (key := points.tobytes()) not in self._last:
            found = self._search.planner.consequences(self.plan_of(points), self._draws)
            self._last = {key: [self.summary(at, found) for at in range(len(self._formulas))]}
        return [own + shift for own, shift in zip(self._last[key], [0, *self.shifts], strict=True)]

    def worst(self, point: Floats) -> Floats:
        """Return each limit's excess at one `point`."""
        return np.array([own.max() for own in self._at(point[None])[1:]])

    def _merits(self, points: Floats) -> tuple[Floats, Floats]:
        loss, *excesses = (own.max(axis=1) for own in self._at(points))
        over = [
            own if limit.sign else np.abs(own)
            for own, limit in zip(excesses, self._search.limits, strict=True)
        ]
        return np.sum([0 * loss, *np.clip(np.subtract(over, SLACK), 0, None)], axis=0), loss

    def merit(self, point: Floats) -> tuple[float, float]:
        """Return how far a `point` passes the limits, and then its loss."""
        over, loss = self._merits(point[None])
        return over[0], loss[0]

    def promising(self) -> list[Floats]:
        """Return the points from which to start. Each course in time is level in them."""
        variables = self._search.planner.question.variables
        spread = stats.qmc.Sobol(len(variables), seed=0).random(SPREAD[len(self._draws) == 1])
        level = np.linspace(0.02, 0.98, 9)[:, None].repeat(len(variables), axis=1)
        points = np.vstack([level, spread]).repeat([len(own.starts) for own in variables], axis=1)
        over, loss = self._merits(points)
        order = np.argsort(loss + 3 * over)
        is_quick = len(self._draws) == 1 and points.shape[1] <= FEW_VALUES
        return list(points[order[: 3 if is_quick else 1]])

    def descent(self, point: Floats) -> Floats:
        """Return the point at which SLSQP ends, from a `point`.

        A loss with several parts gets one more variable, which lies above them all.
        """
        size, parts = len(point), self._at(point[None])[0][0]
        extra, signs = int(len(parts) > 1), [1, *(abs(limit.sign) for limit in self._search.limits)]
        # SLSQP's first step is as long as the slopes, which are small where there are many values.
        gain = np.sqrt(size)

        @lru_cache(1)
        def slopes(key: bytes) -> list[Floats]:
            here = np.frombuffer(key)
            steps = np.where(here + self._steps > 1, -self._steps, self._steps)
            found = self._at(np.vstack([here, here + np.diag(steps)]))
            return [((own[1:] - own[0]) / steps[:, None]).T for own in found]

        def values(x: Floats, at: int) -> Floats:
            own = self._at(x[None, :size])[at][0]
            return x[-1] - own if at == 0 else -own

        def jacobian(x: Floats, at: int) -> Floats:
            own = -slopes(x[:size].tobytes())[at]
            return np.hstack([own, np.full((len(own), extra), float(at == 0))])

        found = (
            optimize.minimize(
                lambda x: gain * (x[-1] if extra else self._at(x[None])[0][0, 0]),
                np.append(point, [parts.max()] * extra),
                jac=lambda x: gain * (np.eye(size + 1)[-1] if extra else slopes(x.tobytes())[0][0]),
                method="SLSQP",
                bounds=[(0, 1)] * size + [(None, None)] * extra,
                constraints=[
                    {
                        "type": "ineq" if sign else "eq",
                        "fun": values,
                        "jac": jacobian,
                        "args": (at,),
                    }
                    for at, sign in enumerate(signs)
                    if at or extra
                ],
                options={
                    "maxiter": self._search.steps,
                    "ftol": gain * (1e-7 if len(self._draws) == 1 else 2e-5),
                },
            )
            .x[:size]
            .clip(0, 1)
        )
        return min(found, point, key=self.merit)


@lru_cache(8)
def _weights(count: int, chance: float) -> Floats:
    """Return the weights of so many sorted draws in a smooth quantile (Harrell and Davis 1982)."""
    shape = (count + 1) * chance, (count + 1) * (1 - chance)
    return np.diff(stats.beta.cdf(np.linspace(0, 1, count + 1), *shape))
