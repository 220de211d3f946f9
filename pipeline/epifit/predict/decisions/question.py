"""The `decide` block of a model or a study, as variables, an aim and limits.

A formula here may hold the *measures* integral(x), peak(x) and final(x). Each is one number for a
whole run, and is replaced by a symbol.
"""

import ast
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.core.document import Document, validated
from epifit.core.errors import ValidationError, require_known, suggest
from epifit.model import Model
from epifit.model.expansion import strata_of, written
from epifit.model.expressions import DATE, TIME, Step, Syntax, check_name, parse, symbol
from epifit.model.schema import DAYS_IN, Choice, Decide, Parameter
from epifit.model.strata import Strata, bare

MEASURES = ("integral", "peak", "final")
MOST_VALUES = 400  # of one plan
MOST_DAYS = 20_000  # in which a peak is sought


class Variable(NamedTuple):
    """One parameter that is chosen.

    Attributes:
        name: Its name, with the labels of its group.
        low, high: Its bounds.
        idle: Its value if nothing is done.
        starts: For a course in time, the time at which each of its values begins. Otherwise the
            decision's start alone.
        columns: The positions of its values in a plan.
        is_time: Whether it is a time, such as that at which a measure begins.
        entry: Its entry under `choose`.
    """

    name: str
    low: float
    high: float
    idle: float
    starts: Floats
    columns: slice
    is_time: bool
    entry: Choice


class Limit(NamedTuple):
    """One entry under `subject_to`.

    Attributes:
        text: The entry as it was written.
        left, right: Its two sides.
        sign: 1 for <=, −1 for >=, and 0 for ==.
    """

    text: str
    left: sympy.Expr
    right: sympy.Expr
    sign: int

    @property
    def excess(self) -> sympy.Expr:
        """The amount by which the limit is passed. It is 0 or less where the limit holds."""
        return (self.sign or 1) * (self.left - self.right)


@dataclass(frozen=True, eq=False)
class Question:
    """A decision that is to be made. Times are in the model's unit.

    Attributes:
        entry: The `decide` block.
        model: The model, with a parameter for each choice that multiplies another.
        start, end: The times between which the plan acts and is judged.
        variables: What is chosen.
        loss: The formula to minimise.
        limits: The limits that must hold.
        outcomes: Further formulas to report, by their labels. The label of the cost is `COST`.
        measures: For each symbol in those formulas, the kind of its measure and what is measured.
    """

    entry: Decide
    model: Model
    start: float
    end: float
    variables: list[Variable]
    loss: sympy.Expr
    limits: list[Limit]
    outcomes: dict[str, sympy.Expr]
    measures: dict[sympy.Symbol, tuple[str, sympy.Expr]]

    @property
    def peak_days(self) -> float:
        """The number of days in which a peak is sought, or 0 if no measure is a peak."""
        has_peak = any(kind == "peak" for kind, _ in self.measures.values())
        return (self.end - self.start) * DAYS_IN[self.model.time_unit] if has_peak else 0.0

    def plan_of(self, value: Callable[[Variable], float]) -> Floats:
        """Return the plan in which each variable has one `value` throughout."""
        return np.concatenate([np.full(len(own.starts), value(own)) for own in self.variables])


COST = " cost"


def question_of(
    document: Document,
    model: Model,
    time_of: Callable[[str, bool], float],
    start: float,
    varying: Collection[str] = (),
    series: Mapping[str, Strata] | None = None,
) -> Question:
    """Return the question in the `decide` block of a `document`.

    Args:
        model: The model, with its counts as outputs.
        time_of: A function that turns a number or a date into the model's time. Its second argument
            says whether a date stands for its end.
        start: The time from which the plan acts, unless the block gives another.
        varying: The parameters that change in time already.
        series: The observed series, which a measure may name, each with the series' strata.
    """
    if not document.content.get("decide"):
        raise document.error(
            (),
            "there is nothing to decide. Add a 'decide' block, with 'until', 'choose' and "
            "'minimise'.",
        )
    if model.stochastic:
        raise document.error(
            ("decide",),
            "a plan is sought on the model's equations, and this model has chance. Write "
            "'process: deterministic', or compare plans with scenarios.",
        )
    with document.at("decide"):
        entry = validated(Decide, document.content["decide"])
        if (entry.until is None) == (entry.days_ahead is None):
            raise ValidationError("the plan needs one end. Give 'until', or else 'days_ahead'.")
        ahead = start + (entry.days_ahead or 0) / DAYS_IN[model.time_unit]
        start = start if entry.start is None else time_of(entry.start, False)
        end = time_of(entry.until or repr(float(ahead)), True)
        if not 0 <= start < end:
            raise ValidationError(
                "the plan would end before it starts. Give a later time.", "until"
            )
    variables: list[Variable] = []
    for name, choice in entry.choose.items():
        with document.at("decide", "choose", name):
            model = _with_factor(model, name, choice) if choice.multiply else model
            if not set(choice.by) <= model.strata.free(name):
                raise ValidationError(
                    f"{name} has no groups of {choice.by[0]}. Give the parameter 'by' too.", "by"
                )
            for member in model.strata.members(name):
                first = variables[-1].columns.stop if variables else 0
                variables.append(
                    _variable(model, member, choice, (start, end), first, time_of, varying)
                )
    if len({own.name for own in variables}) < len(variables):
        raise document.error(("decide", "choose"), "a parameter is chosen twice. Remove one entry.")
    reader = _Reader(model, variables, series or {})
    with document.at("decide", "minimise"):
        loss = reader.one(entry.minimise)
    limits = []
    for position, text in enumerate(entry.subject_to):
        with document.at("decide", "subject_to", position):
            limits += reader.limits(text)
    outcomes = {}
    if "infections" in model.vocabulary:
        outcomes["infections"] = reader.one("final(sum(infections))")
    for label, text in entry.outcomes.items():
        with document.at("decide", "outcomes", label):
            outcomes[label] = reader.one(text)
    with document.at("decide", "cost"):
        outcomes |= {} if entry.cost is None else {COST: reader.one(entry.cost)}
    measures = {name: measure for measure, name in reader.measures.items()}
    question = Question(entry, model, start, end, variables, loss, limits, outcomes, measures)
    if question.peak_days > MOST_DAYS:
        raise document.error(
            ("decide", "until"), f"peak() can span {MOST_DAYS:,} days at most. End the plan sooner."
        )
    return question


def _with_factor(model: Model, name: str, choice: Choice) -> Model:
    """Return the `model` with a new parameter `name`, which multiplies one that it has."""
    strata = replace(
        model.strata, dimensions=model.strata.dimensions | {name: model.strata.ordered(choice.by)}
    )
    targets = model.strata.members(str(choice.multiply))
    require_known(targets, model.parameters, "parameter")
    if name in map(bare, model.vocabulary):
        raise ValidationError(f"'{name}' is a name of the model. Give the factor a new name.")
    factors = {own: strata.name_in(check_name(name), strata.cell_of(own)) for own in targets}
    changes = {symbol(own): symbol(own) * symbol(factor) for own, factor in factors.items()}
    vocabulary = {key: formula.xreplace(changes) for key, formula in model.vocabulary.items()}
    return replace(
        model.rewritten(changes),
        strata=strata,
        parameters={**model.parameters, **dict.fromkeys(factors.values(), Parameter(value=1))},
        vocabulary=vocabulary | {factor: symbol(factor) for factor in factors.values()},
    )


def _variable(
    model: Model,
    name: str,
    choice: Choice,
    span: tuple[float, float],
    first: int,
    time_of: Callable[[str, bool], float],
    varying: Collection[str],
) -> Variable:
    """Return the variable `name`, whose first value is at the position `first` of a plan."""
    if name not in model.parameters:
        remedy = suggest(name, model.parameters)
        raise ValidationError(
            f"there is no parameter '{name}'. Declare it, or give it 'multiply: PARAMETER'. "
            f"{remedy}"
        )
    low, high = (
        time_of(end, False) if DATE.search(end) else float(parse(end, {})) for end in choice.bounds
    )
    if not low < high:
        raise ValidationError("the lower bound must be below the upper one. Swap them.", "bounds")
    count = int(np.ceil((span[1] - span[0]) / choice.every - 1e-9)) if choice.every else 1
    if first + count > MOST_VALUES:
        raise ValidationError(
            f"a plan may have {MOST_VALUES} values at most. Give a longer 'every'."
        )
    switches = [
        step for formula in model.formulas for step in formula.atoms(Step) if step.has(TIME)
    ]
    timing = [*switches, *(event.occurrences for event in model.events)]
    is_time = any(formula.has(symbol(name)) for formula in timing)
    acts_later = any(formula.has(symbol(name)) for formula in model.formulas)
    if not acts_later and (
        span[0] > 0 or not any(f.has(symbol(name)) for f in model.initial.values())
    ):
        raise ValidationError(f"no rate uses {name}, so it changes nothing. Choose another.")
    if choice.every and (is_time or not acts_later):
        raise ValidationError(
            f"{name} is a time or a start, so it has one value. Remove this.", "every"
        )
    starts = span[0] + (choice.every or 0) * np.arange(count, dtype=float)
    idle = np.nan if name in varying else model.parameters[name].value
    return Variable(name, low, high, idle, starts, slice(first, first + count), is_time, choice)


class _Reader:
    """The parser of a `decide` block's formulas. It collects their `measures`."""

    def __init__(
        self, model: Model, variables: list[Variable], series: Mapping[str, Strata]
    ) -> None:
        self.measures: dict[tuple[str, sympy.Expr], sympy.Symbol] = {}
        own = {bare(name): strata.dimensions.get(bare(name), ()) for name, strata in series.items()}
        own = {name: by for name, by in own.items() if name not in map(bare, model.vocabulary)}
        self._strata = replace(model.strata, dimensions=model.strata.dimensions | own)
        self._series = {name: symbol(f"reported {name}") for name in series if bare(name) in own}
        self._inner = {**self._series, **model.vocabulary}
        self._changing = {own.name for own in variables if own.entry.every}
        self._changing |= model.vocabulary.keys() - model.parameters.keys()
        self._outer = {
            name: symbol(name) for name in model.parameters if name not in self._changing
        }

    def one(self, text: str) -> sympy.Expr:
        """Return the formula in a `text`, which must be one number."""
        return self._formula(Syntax(written(self._strata, text, {})).tree)

    def limits(self, text: str) -> list[Limit]:
        """Return the limit in a `text`, or one for each group if it differs by group."""
        found, signs = [], {ast.LtE: 1, ast.Lt: 1, ast.GtE: -1, ast.Gt: -1, ast.Eq: 0}
        cells = list(self._strata.cells(strata_of(self._strata, text)))
        for cell in cells:
            tree = Syntax(written(self._strata, text, cell)).tree
            if not isinstance(tree, ast.Compare):
                raise ValidationError(f"'{text}' is not a limit. Write it as in peak(I) <= 0.1.")
            sides = list(map(self._formula, [tree.left, *tree.comparators]))
            for (left, right), operator in zip(pairwise(sides), tree.ops, strict=True):
                label, sign = ", for ".join([text, *cell.values()]), signs[type(operator)]
                is_turned = left.is_number  # as in 0.1 >= peak(I)
                found.append(
                    Limit(label, right, left, -sign)
                    if is_turned
                    else Limit(label, left, right, sign)
                )
        return found

    def _formula(self, tree: ast.expr) -> sympy.Expr:
        names, reader = dict(self._outer), self

        class Measures(ast.NodeTransformer):
            def visit_Call(self, call: ast.Call) -> ast.AST:
                kind = getattr(call.func, "id", "")
                if kind not in MEASURES:
                    return self.generic_visit(call)
                if len(call.args) != 1:
                    raise ValidationError(f"{kind}() takes one formula. Give it one.")
                own = reader._measure(kind, parse(ast.unparse(call.args[0]), reader._inner))
                names[own.name] = own
                return ast.Name(own.name)

            def visit_Name(self, name: ast.Name) -> ast.AST:
                if name.id in reader._changing or name.id in reader._series:
                    raise ValidationError(
                        f"{name.id} changes in time. Write integral({name.id}), peak({name.id}) "
                        f"or final({name.id})."
                    )
                return name

        return parse(ast.unparse(Measures().visit(tree)), names)

    def _measure(self, kind: str, formula: sympy.Expr) -> sympy.Symbol:
        series = formula.free_symbols & set(self._series.values())
        if series and series != formula.free_symbols:
            raise ValidationError(
                f"one {kind}() cannot hold both an observed series and the model's names. Write "
                "two."
            )
        return self.measures.setdefault((kind, formula), symbol(f"measure__{len(self.measures)}"))
