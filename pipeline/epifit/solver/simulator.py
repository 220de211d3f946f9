"""Batches of parameter sets in, curves out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from epifit.arrays import Floats, Integers
from epifit.model import Model
from epifit.model.expressions import TIME
from epifit.model.numeric import Formulas
from epifit.solver.explicit import solve_explicit
from epifit.solver.kernels import Kernels
from epifit.solver.status import Status
from epifit.solver.stiff import solve_stiff

# Errors are held relative down to this share of a person, or of the smallest start if that is less.
NEGLIGIBLE = 1e-6
# Half a day. With rates that depend on t, longer steps could pass over a brief change unseen.
MAX_FORCED_STEP = {"day": 0.5, "week": 0.5 / 7, "month": 0.5 / 30, "year": 0.5 / 365}


@dataclass(frozen=True)
class Solution:
    curves: Floats  # [formula, set, time]; NaN throughout for a set that failed
    statuses: Integers


class Simulator:
    """Solves `model`, and evaluates `formulas` of its vocabulary along each solution."""

    def __init__(self, model: Model, formulas: Sequence[sympy.Expr]) -> None:
        used = {name.name for formula in formulas for name in formula.free_symbols}
        system = model.equations()
        system |= {name: rate for name, rate in model.integrals.items() if name in used}
        forced = any(rate.has(TIME) for rate in system.values())
        if forced:
            system[TIME.name] = sympy.S.One  # time as a variable keeps the kernels autonomous
        initial = model.initial_state()
        wanted = [name for name in system if name in used - {TIME.name}]

        self._kernels = Kernels(system, model.parameters)
        self._starts = Formulas([initial.get(name, 0) for name in system], model.parameters)
        self._formulas = Formulas(formulas, [TIME.name, *wanted, *model.parameters])
        self._wanted = np.array([list(system).index(name) for name in wanted], dtype=np.int64)
        self._infected = np.array([name in model.infected for name in model.compartments])
        self._max_step = MAX_FORCED_STEP[model.time_unit] if forced else np.inf

    def solve(self, parameter_sets: Floats, times: Floats, rtol: float = 1e-8) -> Solution:
        """Start at t = 0 and report at `times`, for each row of `parameter_sets`."""
        sets = np.ascontiguousarray(parameter_sets, dtype=float)
        times = np.ascontiguousarray(times, dtype=float)
        if not (len(times) and times[0] >= 0 and times[-1] < np.inf and all(np.diff(times) >= 0)):
            raise ValueError("times must be finite, ascending and not negative")
        paths, statuses = self._integrate(sets, times, rtol)
        curves = self._formulas((len(sets), len(times)), times, *paths, *sets.T[:, :, None])
        undefined = ~np.isfinite(curves).all(axis=(0, 2))
        statuses[undefined & (statuses == Status.SOLVED)] = Status.UNDEFINED
        curves[:, statuses != Status.SOLVED] = np.nan
        return Solution(curves, statuses)

    def _integrate(self, sets: Floats, times: Floats, rtol: float) -> tuple[Floats, Integers]:
        starts = np.ascontiguousarray(self._starts((len(sets),), *sets.T).T)
        negligible = NEGLIGIBLE * np.min(starts, axis=1, where=starts > 0, initial=1.0)
        paths = np.zeros((len(self._wanted), len(sets), len(times)))
        statuses = np.empty(len(sets), dtype=np.int64)
        solve_explicit(
            self._kernels.wide_derivatives, starts, sets, times, self._wanted, self._infected,
            rtol, negligible, self._max_step, paths, statuses,
        )  # fmt: skip
        statuses[(starts < -negligible[:, None]).any(axis=1)] = Status.NEGATIVE
        for index in np.flatnonzero(statuses == Status.STIFF):
            path = np.zeros((starts.shape[1], len(times)))
            statuses[index] = solve_stiff(
                self._kernels.derivatives, self._kernels.jacobian, starts[index], sets[index],
                times, self._infected, rtol, negligible[index], self._max_step, path,
            )  # fmt: skip
            paths[:, index] = path[self._wanted]
        return paths, statuses
