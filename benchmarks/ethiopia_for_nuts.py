"""The posterior of the study `ethiopia`, as the data and the equations of peers/ethiopia.stan.

The unknowns x are sampled as their logarithms. The state y ends with the totals of cases and of
deaths, and with the penalty for too few susceptible. u are the rates with knots, and w the inputs.
Places count from 1, as Stan's do.
"""

from pathlib import Path
from typing import Any

import numpy as np
import sympy
from sympy.printing.str import StrPrinter

from epifit.core.arrays import Floats
from epifit.inference.sample.cut import GRID, CutCorrection
from epifit.model.expressions import symbol
from epifit.observation import ObservedSeries
from epifit.target.predictor import OFFSET, EffectiveRates
from epifit.target.problem import Problem

REACH = 140  # days of flow before the window
NORMAL = 1e6  # degrees of freedom


def data_of(problem: Problem, tilt: CutCorrection) -> dict[str, Any]:
    study, schedule, unknowns = problem.study, problem.schedule, problem.study.unknowns
    days, walks = int(study.window.times[-1]), len(study.knots)
    pieces = schedule.cuts.searchsorted(np.arange(days), "right") - 1
    driven = schedule(np.ones((1, len(unknowns)))).levels[0, pieces, walks:]
    normal = [at for at, u in enumerate(unknowns) if not u.smoothed and u.prior.arguments]
    data = {"unknowns": len(unknowns), "states": len(study.model.compartments) + 3, "days": days}
    data |= {"walks": walks, "inputs": driven.shape[1], "driven": driven, "reach": REACH}
    data |= {"normals": len(normal), "grid": GRID, "tilt": tilt.weights}
    data["lowest"], data["highest"] = np.log([[max(u.lower, 1e-9), u.upper] for u in unknowns]).T
    for kind, places in {"normal": normal, "uncertain": [*tilt.assumed]}.items():
        medians, data[f"{kind}_sd"] = np.array([unknowns[at].prior.arguments for at in places]).T
        data[f"{kind}_at"], data[f"{kind}_mean"] = np.add(places, 1), np.log(medians)
    for series in problem.observed:
        name, weights = series.observation.name, _weights(series, problem, days)
        data |= {name: series.amounts.astype(int), f"{name}_count": len(weights)}
        data[f"{name}_weights"] = weights
    return data | _walks(problem, days)


def _walks(problem: Problem, days: int) -> dict[str, Any]:
    schedule, halves, steps, sides = problem.schedule, np.arange(2 * days + 1) / 2, [], []
    for knots in problem.study.knots:
        at, times = schedule.columns(knots) + 1, schedule.times(knots)
        spans, unknown = np.sqrt(np.diff(times) / 7), isinstance(knots.volatility, str)
        scales = (0 * spans, spans) if unknown else (knots.volatility * spans, 0 * spans)
        steps.append((at[1:], at[:-1], *scales, 0 * spans + (knots.freedom or NORMAL)))
        last = np.minimum(times.searchsorted(halves, "right"), len(times) - 1) - 1
        sides.append((at[last], at[last + 1], (halves - times[last]) / np.diff(times)[last]))
    names = "step_to", "step_from", "step_scale", "step_by_volatility", "step_freedom"
    data = dict(zip(names, map(np.hstack, zip(*steps, strict=True)), strict=True))
    columns = map(np.column_stack, zip(*sides, strict=True))
    data |= dict(zip(("before", "after", "gone"), columns, strict=True))
    return data | {"steps": len(data["step_to"])}


def _weights(series: ObservedSeries, problem: Problem, days: int) -> Floats:
    """`[period, day]`: the share of each day's flow that is reported in it."""
    study, over = problem.study, series.observation.steps["delay"]._wait.over_within({})[0]
    reported = (series.dates - study.window.dates[0]).days.to_numpy()
    lags = reported - np.arange(1 - REACH, days + 1)[:, None]
    return series.periods.amounts(np.interp(lags, np.arange(len(over)), over, left=0)).T


def write_equations(problem: Problem, folder: Path) -> None:
    """For Stan and for JAX."""
    study, effective = problem.study, EffectiveRates(problem.study)
    model, walks = effective.model, len(study.knots)
    totals = [
        each.output.xreplace({symbol(n): r for n, r in model.integrals.items()})
        for each in study.observations
    ]
    shortage = model.integrals[effective.integrals[0].name] - OFFSET / 7
    rates = [*model.equations().values(), *totals, shortage]
    names = {symbol(name): each.value for name, each in model.parameters.items()}
    names |= _elements("x", [each.name for each in study.declared])
    start = [sympy.S(each).xreplace(names) for each in (*model.initial_state().values(), 0, 0, 0)]
    names |= _elements("y", model.compartments) | _elements("u", problem.schedule.names[:walks])
    names |= _elements("w", problem.schedule.names[walks:])
    source = ["from jax.numpy import array, exp, fmax, fmin"]
    functions = {"start(x)": start, "rates(y, x, u, w)": [each.xreplace(names) for each in rates]}
    for head, formulas in functions.items():
        shared, results = sympy.cse(formulas, sympy.numbered_symbols("c"))
        code = _Printer(first=1).doprint
        lines = [f"real {name} = {code(formula)};" for name, formula in shared]
        text = "\n".join([*lines, f"return {code(results)}';\n"]).replace("**", "^")
        (folder / f"{head.partition('(')[0]}.stan").write_text(text)
        code = _Printer(first=0).doprint
        source += [f"def {head}:", *(f"    {name} = {code(formula)}" for name, formula in shared)]
        source.append(f"    return array({code(results)})")
    (folder / "equations.py").write_text("\n".join(source))


def _elements(vector: str, names: list[str]) -> dict[sympy.Expr, Any]:
    return {symbol(name): symbol(f"{vector} {place}") for place, name in enumerate(names)}


class _Printer(StrPrinter):
    def __init__(self, first: int) -> None:
        super().__init__()
        self._first = first

    def _print_Symbol(self, name: sympy.Symbol) -> str:
        vector, _, place = name.name.partition(" ")
        return f"{vector}[{int(place) + self._first}]" if place else vector

    def _print_Rational(self, number: sympy.Rational) -> str:
        return repr(float(number))

    def _print_LatticeOp(self, extreme: sympy.Min | sympy.Max) -> str:
        return f"f{extreme.func.__name__.lower()}({self.stringify(extreme.args, ', ')})"
