"""The quantities that papers print, each computed from a paper's model.

A paper file names a quantity by its `measure`. `evaluate` looks that name up in `BATCHED` or
`SINGLE`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy

from epifit.analysis.analysis import Analysis
from epifit.analysis.equilibria import Dynamics
from epifit.analysis.outputs import output_measure
from epifit.analysis.reproduction import ReproductionNumbers, critical_values
from epifit.analysis.sensitivity import Limits, Ranges, prcc
from epifit.audit.schema import Paper, Quantity
from epifit.core.arrays import Floats
from epifit.inference.optimise.fit import Fit
from epifit.inference.statistics import r_squared
from epifit.model import Model
from epifit.model.expressions import parse
from epifit.model.loading import redefined
from epifit.model.next_generation import threshold_model
from epifit.model.numeric import Formulas

Value = float | str
# Two fits count as equally good if their sums of squares differ by less than this share.
SAME_FIT = 1e-3  # of the sum of squares


class NoData(Exception):
    """Raised when a quantity needs the paper's real series, and those cannot be had."""

    pass


@dataclass(frozen=True, eq=False)
class Subject:
    """A paper and its model, with the analyses that several of its results share.

    Attributes:
        paper: The paper file.
        model: The model, at the parameter values that the result in hand uses.
        refit: Repeats the paper's fit. It returns None if there are no real data.
        seed: The seed of every random sample.
    """

    paper: Paper
    model: Model
    refit: Callable[[], Fit | None]
    seed: int
    _variants: dict[str, "Subject"] = field(default_factory=dict)

    def variant(self, values: Mapping[str, float], definitions: Mapping[str, str]) -> "Subject":
        """Return a copy of the paper's model with other parameter `values`, and other formulas for
        some `definitions`.
        """
        key = repr([values, definitions])
        if key not in self._variants:
            model = redefined(self.model, definitions) if definitions else self.model
            self._variants[key] = Subject(
                self.paper, model.with_values(values), self.refit, self.seed
            )
        return self._variants[key]

    @cached_property
    def analysis(self) -> Analysis:
        """The analysis of the model: its equilibria, thresholds and sensitivity."""
        return Analysis(self.model)

    @cached_property
    def numbers(self) -> ReproductionNumbers:
        """The reproduction numbers of the model, as functions of its parameters."""
        return ReproductionNumbers(threshold_model(self.model))

    @cached_property
    def fit(self) -> Fit:
        """The paper's fit, repeated. Without real data, `NoData` is raised."""
        fit = self.refit()
        if fit is None:
            raise NoData
        return fit

    @cached_property
    def prcc(self) -> Mapping[str, float]:
        """The partial rank correlation of each parameter with the reproduction number."""
        assert self.paper.draws
        ranges = Ranges(self.model, self.limits(*self.paper.draws.sensitivity))
        return prcc("R", self.numbers.as_given, ranges, self.paper.draws.count, self.seed)["prcc"]

    def limits(self, low: float, high: float) -> Limits:
        """Return a range for each parameter that the paper varies: `low` to `high` times its
        value.
        """
        assert self.paper.draws
        values = {name: self.model.parameters[name].value for name in self.paper.draws.parameters}
        return {name: (low * value, high * value) for name, value in values.items()}

    def formula(self, text: str) -> sympy.Expr:
        """Return the expression in `text`, which may use the model's names and the paper's
        formulas.
        """
        names = dict(self.model.vocabulary)
        for name, written in self.paper.formulas.items():
            names[name] = parse(written, names)
        return parse(text, names)


def _reproduction_number(subject: Subject, quantity: Quantity, sets: Floats) -> Floats:
    return subject.numbers(sets)[quantity.of] if quantity.of else subject.numbers.as_given(sets)


def _critical_value(subject: Subject, quantity: Quantity, sets: Floats) -> Floats:
    return critical_values(subject.model, subject.numbers.as_given, quantity.of, sets).values


def _formula(subject: Subject, quantity: Quantity, sets: Floats) -> Floats:
    formulas = Formulas([subject.formula(quantity.of)], subject.model.parameters)
    return formulas((len(sets),), *sets.T)[0]


def _disease_free(subject: Subject, quantity: Quantity, sets: Floats) -> Floats:
    dynamics = Dynamics(threshold_model(subject.model))
    formulas = Formulas(
        [subject.formula(quantity.of)], [*dynamics.names, *subject.model.parameters]
    )
    return formulas((len(sets),), *dynamics.infection_free(sets)[0].T, *sets.T)[0]


def _simulated(subject: Subject, quantity: Quantity, sets: Floats) -> Floats:
    assert quantity.until
    steps = round(quantity.until)
    return output_measure(
        subject.model, quantity.of, quantity.measure, quantity.until, steps, 1e-10
    )(sets)


def _endemic(subject: Subject, quantity: Quantity) -> Value:
    return float(subject.analysis.endemic[0].state[quantity.of])


def _largest_real_part(subject: Subject, quantity: Quantity) -> Value:
    """Return the largest real part of the eigenvalues at the endemic equilibrium.

    The compartment that `quantity.of` names is left out of the system.
    """
    dynamics, state = Dynamics(subject.model), subject.analysis.endemic[0].state
    jacobian = dynamics.field.jacobian(state.to_numpy()[None], subject.model.default_parameters())
    kept = state.index != quantity.of
    return float(np.linalg.eigvals(jacobian[0][np.ix_(kept, kept)]).real.max())


def _stability(subject: Subject, quantity: Quantity) -> Value:
    analysis = subject.analysis
    found = analysis.endemic if quantity.of == "endemic" else [analysis.disease_free]
    return found[0].stability if found and found[0] else "absent"


def _share_stable(subject: Subject, quantity: Quantity) -> Value:
    draws = subject.paper.draws
    assert draws
    limits = subject.limits(*draws.stability)
    result = subject.analysis.stability(ranges=limits, draws=draws.count, seed=subject.seed)
    return float(result.summary().loc[quantity.of, "stable"])


def _published_r2(subject: Subject, quantity: Quantity) -> Value:
    problem, point = subject.fit.problem, subject.fit.published_point
    assert point is not None
    index = [target.observation.name for target in problem.observed].index(quantity.of)
    target, curve = problem.observed[index], problem.expected_reports(point[None])[index, 0]
    if quantity.measure == "published_r2_per_period":
        return r_squared(target.amounts, target.periods.amounts(curve))
    return r_squared(target.values, curve)


def _sum_of_squares(subject: Subject, quantity: Quantity) -> float:
    point = subject.fit.published_point if quantity.of == "published" else subject.fit.point
    assert point is not None
    return float(subject.fit.problem.sum_of_squares(point[None])[0])


def _best_fit(subject: Subject, quantity: Quantity) -> Value:
    published, refit = (
        _sum_of_squares(subject, quantity.model_copy(update={"of": of}))
        for of in ("published", "refit")
    )
    return "yes" if published <= refit * (1 + SAME_FIT) else "no"


def _last_reported(subject: Subject, quantity: Quantity) -> Value:
    return float(subject.fit.problem.series.table[quantity.of].dropna().iloc[-1])


# These take many parameter sets at once, so they can show what the paper's rounding allows.
BATCHED: dict[str, Callable[[Subject, Quantity, Floats], Floats]] = {
    "reproduction_number": _reproduction_number,
    "critical_value": _critical_value,
    "formula": _formula,
    "disease_free": _disease_free,
    "peak": _simulated,
    "final": _simulated,
}
SINGLE: dict[str, Callable[[Subject, Quantity], Value]] = {
    "endemic": _endemic,
    "largest_real_part": _largest_real_part,
    "stability": _stability,
    "share_stable": _share_stable,
    "has_disease_free": lambda subject, _: "yes" if subject.analysis.disease_free else "no",
    "bifurcation": lambda subject, quantity: subject.analysis.bifurcation(quantity.of).direction,
    "elasticity": lambda subject, quantity: float(subject.analysis.elasticities[quantity.of]),
    "prcc": lambda subject, quantity: float(subject.prcc[quantity.of]),
    "published_r2": _published_r2,
    "published_r2_per_period": _published_r2,
    "sum_of_squares": _sum_of_squares,
    "best_fit": _best_fit,
    "last_reported": _last_reported,
}


def evaluate(subject: Subject, quantity: Quantity) -> tuple[Value, float]:
    """Return a quantity's value, and how far the rounding of the printed parameters could move it.

    Each rounded parameter is moved by half a unit of its last digit, and the absolute changes are
    added up.
    """
    subject = subject.variant(quantity.set, quantity.define)
    if quantity.measure in SINGLE:
        return SINGLE[quantity.measure](subject, quantity), 0.0
    rounding = {name: h for name, h in subject.paper.rounding.items() if name not in quantity.set}
    sets = subject.model.default_parameters().repeat(1 + len(rounding), axis=0)
    for row, (name, half_unit) in enumerate(rounding.items(), start=1):
        sets[row, subject.model.column(name)] += half_unit
    value, *moved = BATCHED[quantity.measure](subject, quantity, sets)
    return float(value), float(np.abs(np.array(moved) - value).sum())
