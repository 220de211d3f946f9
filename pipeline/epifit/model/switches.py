"""Functions that jump: the comparisons, if() and floor() of formulas.

SymPy's own have a Dirac delta for a derivative, or none. These have that of either side.
"""

import numpy as np
import sympy


class Step(sympy.Function):
    """Step(x, at_zero) is 0 below 0, and 1 above."""

    is_real = is_nonnegative = True
    _imp_ = staticmethod(np.heaviside)

    @classmethod
    def eval(cls, x: sympy.Expr, at_zero: sympy.Expr) -> sympy.Expr | None:
        if x is sympy.nan:
            return x
        if x.is_number and x.is_comparable:
            return at_zero if x.is_zero else sympy.Integer(bool(x > 0))
        return None

    def _eval_derivative(self, _: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class Floor(sympy.Function):
    is_real = True
    _imp_ = staticmethod(np.floor)

    @classmethod
    def eval(cls, x: sympy.Expr) -> sympy.Expr | None:
        return sympy.floor(x) if x.is_number else None

    def _eval_derivative(self, _: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class If(sympy.Function):
    """If(condition, then, otherwise), for a branch that is undefined where it does not apply."""

    is_real = True
    _imp_ = staticmethod(np.where)

    @classmethod
    def eval(cls, test: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr | None:
        if test.is_number or then == otherwise:
            return otherwise if test.is_zero else then
        return None

    def _eval_derivative(self, name: sympy.Symbol) -> sympy.Expr:
        test, then, otherwise = self.args
        return If(test, then.diff(name), otherwise.diff(name))


def choice(condition: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
    """As a sum where that is safe, since R0 and the thresholds can be worked out from one."""
    parts = (then + sympy.Dummy() * otherwise).atoms(sympy.Pow, sympy.log)
    partial = (each for each in parts if not (each.is_Pow and each.exp.is_Integer and each.exp > 0))
    plain = all(isinstance(factor, Step) for factor in sympy.Mul.make_args(condition))
    if plain and not any(each.free_symbols & condition.free_symbols for each in partial):
        return condition * then + (1 - condition) * otherwise
    return If(condition, then, otherwise)


def remainder(x: sympy.Expr, period: sympy.Expr) -> sympy.Expr:
    return x - period * Floor(x / period)
