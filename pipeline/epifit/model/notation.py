"""A model's formulas written for people to read: as plain text, in LaTeX and in MathML.

The command `epifit analyse`, the reports and the flow diagrams use these.
"""

import re
from dataclasses import dataclass
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.mathml import MathMLPresentationPrinter
from sympy.printing.pretty.pretty_symbology import pretty_symbol
from sympy.printing.printer import Printer
from sympy.printing.str import StrPrinter

from epifit.model.definition import Flow, Model
from epifit.model.expressions import TIME, Step, symbol
from epifit.model.strata import bare

NUMBER = symbol("ℛ")  # the reproduction number, since R is often a compartment
AT_REST = "⁰"  # marks a compartment's disease-free value


@dataclass(frozen=True)
class Equation:
    """An equation, with its `left` and `right` sides in SymPy."""

    left: sympy.Expr
    right: sympy.Expr

    @classmethod
    def of(cls, model: Model, left: sympy.Expr, right: sympy.Expr) -> "Equation":
        """Return the equation `left` = `right`, with the `model`'s compartments last in each
        product.
        """
        return cls(left, _compartments_last(model, right))

    @property
    def text(self) -> str:
        """The equation in the syntax of a model file."""
        return f"{as_text(self.left)} = {as_text(self.right)}"

    @property
    def latex(self) -> str:
        """The equation in LaTeX."""
        names = {NUMBER: r"\mathcal{R}"}
        return " = ".join(_Latex({"symbol_names": names}).doprint(side) for side in self._typeset())

    @property
    def mathml(self) -> str:
        """The equation in MathML. It is safe in a page, because no name in it can hold markup."""
        markup = "<mo>=</mo>".join(_MathML().doprint(side) for side in self._typeset())
        spaced = markup.replace("<mo>&InvisibleTimes;</mo>", '<mspace width="0.2em"></mspace>')
        return spaced.replace("<mo>-</mo>", "<mo>−</mo>")

    def __repr__(self) -> str:
        return self.text

    def _typeset(self) -> list[sympy.Expr]:
        """Return both sides with names that SymPy prints well: _ is a subscript, and ^ a
        superscript.
        """
        names = {}
        for used in (self.left.free_symbols | self.right.free_symbols) - {NUMBER}:
            name = used.name.removesuffix(AT_REST)
            if "[" in name:
                raised = "^0" if name != used.name else ""
                names[used] = type(used)(_subscripted(name) + raised, real=True)
            elif name != used.name:
                stem = name.rstrip("0123456789")
                lowered = name if stem == name else f"{stem.rstrip('_')}_{name[len(stem) :]}"
                names[used] = type(used)(f"{lowered}^0", real=True)
        return [self.left.xreplace(names), self.right.xreplace(names)]


def _subscripted(name: str) -> str:
    """Return a name with its group labels as a subscript, keeping only characters that are safe."""
    labels = name[len(bare(name)) + 1 : -1].replace("][", ",").replace("<", "＜").replace(">", "＞")
    return f"{bare(name)}_" + re.sub(r"[^\w.,+＜＞-]|_", "", labels)


def as_text(formula: sympy.Expr) -> str:
    """Return a `formula` in the syntax of a model file."""
    return _Text({"full_prec": False}).doprint(formula).replace("**", "^")


def flow_label(model: Model, flow: Flow) -> str:
    """Return the label of a `flow` in a diagram: its rate, per person if that is simpler."""
    rate = _abbreviated(model, flow.rate)
    if flow.source:
        per_person = rate / symbol(flow.source)
        if not sympy.denom(per_person).has(symbol(flow.source)):
            rate = per_person
    rate = _compartments_last(model, rate)
    greek = {name: type(name)(pretty_symbol(name.name)) for name in rate.free_symbols}
    return as_text(rate.xreplace(greek)).replace("*", "·").replace(" ", "").replace("-", "−")


def written_equations(model: Model) -> list[Equation]:
    """Return the `model`'s differential equations, followed by each definition that they use."""
    rates, equations = {flow: _abbreviated(model, flow.rate) for flow in model.flows}, []
    for name in model.compartments:
        own = symbol(name)
        gains = [rates[flow] for flow in model.flows if flow.target == name]
        losses = [rates[flow] for flow in model.flows if flow.source == name]
        linear = [rate for rate in losses if not (rate / own).has(*map(symbol, model.compartments))]
        terms = [*gains, *(-rate for rate in losses if rate not in linear)]
        terms.append(-own * sympy.Add(*(rate / own for rate in linear)))
        equations.append(Equation.of(model, sympy.Derivative(own, TIME), sympy.Add(*terms)))
    for name in _longest_first(model):
        if any(equation.right.has(symbol(name)) for equation in equations):
            meaning = _abbreviated(model, model.vocabulary[name], but=name)
            equations.append(Equation.of(model, symbol(name), meaning))
    return equations


def _abbreviated(model: Model, formula: sympy.Expr, but: str | None = None) -> sympy.Expr:
    for name in _longest_first(model):
        if name != but and not model.vocabulary[name].is_Atom:
            formula = formula.subs(model.vocabulary[name], symbol(name))
    return formula


def _longest_first(model: Model) -> list[str]:
    return sorted(model.definitions, key=lambda name: -sympy.count_ops(model.vocabulary[name]))


class _Compartment(sympy.Symbol):
    """A symbol that sorts after the parameters, which gives β·S where SymPy would write S·β."""

    def sort_key(self, order: Any = None) -> Any:
        return symbol(f"\uffff{self.name}").sort_key(order)


def _compartments_last(model: Model, formula: sympy.Expr) -> sympy.Expr:
    people = (s for s in formula.free_symbols if s.name.removesuffix(AT_REST) in model.compartments)
    return formula.xreplace({name: _Compartment(name.name, real=True) for name in people})


class _GainsFirst(Printer):
    def _as_ordered_terms(self, total: sympy.Expr, order: Any = None) -> list[sympy.Expr]:
        terms = super()._as_ordered_terms(total, order)
        return sorted(terms, key=lambda term: term.could_extract_minus_sign())


def _comparison(step: Step) -> sympy.Rel:
    gap, closed = step.args
    left = sympy.Add(*(t for t in sympy.Add.make_args(gap) if not t.could_extract_minus_sign()))
    return (sympy.Ge if closed else sympy.Gt)(left, left - gap, evaluate=False)


class _Latex(_GainsFirst, LatexPrinter):
    def _print_Step(self, step: Step, exp: object = None) -> str:
        return rf"\left[{self._print(_comparison(step))}\right]"


class _MathML(_GainsFirst, MathMLPresentationPrinter):
    def _print_Step(self, step: Step) -> Any:
        gap = _comparison(step)
        row = self.dom.createElement("mrow")
        for part in ("[", gap.lhs, "≥" if step.args[1] else "&gt;", gap.rhs, "]"):
            if isinstance(part, str):
                row.appendChild(self.dom.createElement("mo")).appendChild(
                    self.dom.createTextNode(part)
                )
            else:
                row.appendChild(self._print(part))
        return row


class _Text(_GainsFirst, StrPrinter):
    def _print_Derivative(self, derivative: sympy.Derivative) -> str:
        return f"d{derivative.expr}/dt"

    def _print_Function(self, call: sympy.Expr) -> str:
        return f"{call.func.__name__.lower()}({self.stringify(call.args, ', ')})"

    _print_LatticeOp = _print_Function

    def _print_Step(self, step: Step) -> str:
        return f"({self._print(_comparison(step))})"

    def _print_Exp1(self, _: sympy.Expr) -> str:
        return "exp(1)"
