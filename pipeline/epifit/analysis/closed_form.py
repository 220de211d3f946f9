"""The reproduction number as a formula, for models that are small enough.

The size of each symbolic step is estimated first, and a step that would take long is left to
numbers. No clock is used, so a model gives the same formula on every computer.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

import numpy as np
import sympy
from scipy.sparse.csgraph import connected_components

from epifit.analysis.reproduction import InfectionFreeState
from epifit.model import Model
from epifit.model.definition import net_flow
from epifit.model.expressions import symbol
from epifit.model.next_generation import next_generation_matrices, transmitting, uninfected_start
from epifit.model.notation import AT_REST
from epifit.model.populations import populations

MAX_COUPLED = 4  # unknowns that are solved for together
MAX_INFECTED = 24
MAX_TERMS = 600  # in a formula that is multiplied out to be factored
MAX_LENGTH = 700  # operations in a formula that is still worth reading


@dataclass(frozen=True)
class ClosedForm:
    """The formula of R.

    Attributes:
        formula: The formula, or None if none was found.
        where: The disease-free values that the formula uses.
        note: What was left to numbers, and why.
    """

    formula: sympy.Expr | None
    where: Mapping[sympy.Symbol, sympy.Expr] = field(default_factory=dict)
    note: str = ""


class _TooHard(Exception):
    pass


def closed_form(model: Model, value: float) -> ClosedForm:
    """Return the formula of R for a `model` in which no infection comes from outside.

    The formula is checked against `value`, the number that was computed for R.
    """
    infected = transmitting(model)
    try:
        if len(infected) > MAX_INFECTED:
            raise _TooHard(f"there are more than {MAX_INFECTED} infectious compartments")
        new, transitions = next_generation_matrices(model, infected)
        state = InfectionFreeState(model, [*new, *transitions])
        sizes, steady = state(model.default_parameters())
        point = {symbol(name): sympy.Float(p.value) for name, p in model.parameters.items()}
        point |= {symbol(n): sympy.Float(x) for n, x in zip(state.names, sizes[0], strict=True)}
        transitions = transitions.applyfunc(_tidy)
        formula = _spectral_radius(_generation_matrix(new, transitions), point)
        if not _agrees(formula, point, value):
            raise _TooHard("the formula does not hold at these values")
    except _TooHard as obstacle:
        note = f"R is the spectral radius of F·V⁻¹, and was left to numbers: {obstacle}."
        return ClosedForm(None, note=note)
    try:
        where = _steady_state(model, state, bool(steady[0]), point)
    except _TooHard as obstacle:
        where = {symbol(name): point[symbol(name)] for name in state.names}
        return _marked(formula, where, f"The disease-free state was left to numbers: {obstacle}.")
    whole = formula = formula.xreplace({name: size for name, size in where.items() if size == 0})
    for name, size in reversed(where.items()):
        whole = whole.xreplace({name: size})
    parts = sum(map(sympy.count_ops, [formula, *_needed(formula, where).values()]))
    whole = _tidy(whole)
    if sympy.count_ops(whole) <= parts:
        return ClosedForm(whole)
    return _marked(formula, where, "")


def _marked(formula: sympy.Expr, where: Mapping[sympy.Symbol, sympy.Expr], note: str) -> ClosedForm:
    marks = {name: symbol(name.name + AT_REST) for name in where}
    needed = {marks[name]: size.xreplace(marks) for name, size in _needed(formula, where).items()}
    return ClosedForm(formula.xreplace(marks), needed, note if needed else "")


def _needed(
    formula: sympy.Expr, where: Mapping[sympy.Symbol, sympy.Expr]
) -> dict[sympy.Symbol, sympy.Expr]:
    used = set(formula.free_symbols)
    for name, size in reversed(list(where.items())):
        used |= size.free_symbols if name in used else set()
    return {name: size for name, size in where.items() if name in used}


def _generation_matrix(new: sympy.Matrix, transitions: sympy.Matrix) -> sympy.Matrix:
    """Return F·V⁻¹ over the compartments that new infections enter. The rest cannot affect R."""
    entered = [row for row in range(new.rows) if any(new[row, :])]
    stays = sympy.zeros(new.rows, len(entered))
    for block in _blocks(transitions):
        arrivals = sympy.eye(new.rows)[block, entered] - transitions[block, :] * stays
        for row, solved in zip(block, _solved(transitions[block, block], arrivals), strict=True):
            stays[row, :] = sympy.Matrix([solved])
    return (new[entered, :] * stays).applyfunc(_tidy)


def _spectral_radius(matrix: sympy.Matrix, point: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    radii = [_irreducible_radius(matrix[block, block], point) for block in _blocks(matrix)]
    radii = list(dict.fromkeys(radius for radius in radii if radius != 0)) or [sympy.S.Zero]
    radius = sympy.Max(*radii, evaluate=False) if len(radii) > 1 else radii[0]
    if sympy.count_ops(radius) > MAX_LENGTH:
        raise _TooHard("its formula would be too long to read")
    return radius


def _irreducible_radius(
    matrix: sympy.Matrix, point: Mapping[sympy.Symbol, sympy.Expr]
) -> sympy.Expr:
    # At values of no special kind, so that the structure found is the model's and not theirs.
    rng = np.random.default_rng(0)
    generic = {name: (value or 0.5) * rng.uniform(0.5, 1) for name, value in point.items()}
    numbers = np.array(matrix.xreplace(generic), dtype=complex)
    if not np.isfinite(numbers).all():
        raise _TooHard("some infection never ends")
    sizes = np.abs(np.linalg.eigvals(numbers))
    nonzero = sizes[sizes > 1e-7 * sizes.max()]
    if len(nonzero) <= 1:
        return _tidy(matrix.trace())
    if np.allclose(nonzero, nonzero[0], rtol=1e-9, atol=0) and len(nonzero) <= 3:
        # Infection goes round a cycle, as from hosts to vectors and back.
        period = len(nonzero)
        return _tidy((matrix**period).trace() / period) ** sympy.Rational(1, period)
    if matrix.rows > 2:
        raise _TooHard(f"{matrix.rows} kinds of infection make it the root of a polynomial")
    (a, b), (c, d) = matrix.tolist()
    return (a + d + sympy.sqrt((a - d) ** 2 + _tidy(4 * b * c))) / 2


def _steady_state(
    model: Model, state: InfectionFreeState, steady: bool, point: Mapping[sympy.Symbol, sympy.Expr]
) -> dict[sympy.Symbol, sympy.Expr]:
    """Return each disease-free value, in terms of the parameters and of the values before it."""
    start, unknowns = uninfected_start(model), [symbol(name) for name in state.names]
    if not steady:
        return {unknown: start[unknown.name] for unknown in unknowns}
    changes = sympy.Matrix([net_flow(name, state.field.flows) for name in state.names])
    slopes = changes.jacobian(unknowns) if unknowns else sympy.Matrix()
    if slopes.has(*unknowns):
        raise _TooHard("its equations are not linear")
    inflows = changes.xreplace(dict.fromkeys(unknowns, sympy.S.Zero))
    sizes: dict[sympy.Symbol, sympy.Expr] = {}
    for block in _blocks(slopes):
        known = sympy.Matrix([(u if sizes.get(u, 0) != 0 else 0) for u in unknowns])
        matrix, right = -slopes[block, block], inflows[block, :] + slopes[block, :] * known
        if all(sympy.expand(sum(matrix[:, column])) == 0 for column in range(len(block))):
            # Nobody leaves these, so their total is all that their population began with.
            group = next(
                members for members in populations(model) if state.names[block[0]] in members
            )
            matrix[0, :] = sympy.ones(1, len(block))
            right[0] = sympy.Add(*(start[name] for name in group if name in start))
        for row, (solved,) in zip(block, _solved(matrix, right), strict=True):
            sizes[unknowns[row]] = solved
    if not all(_agrees(size, point, float(point[name])) for name, size in sizes.items()):
        raise _TooHard("it depends on how the population starts")
    return sizes


def _blocks(matrix: sympy.Matrix) -> list[list[int]]:
    """Return the groups of rows that depend on each other, each after those that it depends on."""
    if not matrix.rows:
        return []
    linked = np.array([[entry != 0 for entry in row] for row in matrix.tolist()])
    labels = connected_components(linked, connection="strong")[1]
    needs = {
        label: sorted(set(labels[linked[labels == label].any(axis=0)]) - {label})
        for label in labels
    }
    order = TopologicalSorter(needs).static_order()
    return [np.flatnonzero(labels == label).tolist() for label in order]


def _solved(matrix: sympy.Matrix, right: sympy.Matrix) -> list[list[sympy.Expr]]:
    if matrix.rows == 1:
        return [[entry / sympy.factor_terms(matrix[0]) for entry in right]]
    terms = math.prod(sum(_terms(entry) for entry in row) for row in matrix.tolist())
    if matrix.rows > MAX_COUPLED or terms > MAX_TERMS:
        raise _TooHard(f"{matrix.rows} compartments that feed each other are too many to solve")
    inverse = matrix.adjugate("laplace").applyfunc(_tidy)
    return ((inverse * right).applyfunc(_tidy) / _tidy(matrix.det("laplace"))).tolist()


def _tidy(formula: sympy.Expr) -> sympy.Expr:
    """Return the shortest of a few ways to write the formula."""
    if sympy.count_ops(formula) > MAX_LENGTH:
        return formula
    fraction = sympy.together(formula)
    ways = [sympy.factor_terms(formula), fraction, formula]
    if sum(map(_terms, sympy.fraction(fraction))) <= MAX_TERMS and not formula.has(sympy.Float):
        ways.insert(0, sympy.factor(fraction))
    return min(ways, key=sympy.count_ops)


def _terms(formula: sympy.Expr) -> int:
    """Return an upper limit on the number of terms that the formula has once multiplied out."""
    if formula.is_Add:
        return sum(map(_terms, formula.args))
    if formula.is_Pow and formula.exp.is_Rational:
        return _terms(formula.base) ** math.ceil(abs(formula.exp))
    return math.prod(map(_terms, formula.args))


def _agrees(formula: sympy.Expr, point: Mapping[sympy.Symbol, sympy.Expr], value: float) -> bool:
    result = sympy.S(formula).xreplace(point).evalf()
    return bool(result.is_real) and math.isclose(result, value, rel_tol=1e-6, abs_tol=1e-9)
