import contextlib
from pathlib import Path

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from epifit.core.errors import ValidationError
from epifit.model.expressions import parse, symbol
from epifit.model.numeric import Formulas

NAMES = {name: symbol(name) for name in ["S", "E", "I", "N", "Q", "beta", "gamma", "lambda", "β"]}


@pytest.mark.parametrize("name", NAMES)
def test_names_that_python_or_sympy_claim_are_ordinary_names(name):
    assert parse(f"2 * {name}", NAMES) == 2 * symbol(name)


@pytest.mark.parametrize(
    ("text", "value"),
    [("2^3 * 2", 16), ("2**3", 8), ("-2^2", -4), ("1/2", 0.5), ("1e-3", 0.001), ("1.E2", 100),
     ("max(1, 3, 2) - min(4, 5)", -1), ("exp(log(7))", 7), ("1 +\n 2", 3), ("if(2 > 1, 5, 6)", 5),
     ("(1 < 1) + 2 * (1 <= 1)", 2), ("1 < 3 < 2", 0), ("mod(-1, 7) + floor(2.5)", 8)],
)  # fmt: skip
def test_arithmetic_follows_the_usual_rules(text, value):
    assert float(parse(text, {})) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["open('made', 'w')", "__import__('os').mkdir('made')", "S.real", "S if I else N", "[S]",
     "S == I", "S // I", "lambda: 1", "exp(x=S)", "2j", "True", "S(I)", "(S)(I)", "", "0,5"],
)  # fmt: skip
def test_code_is_refused_and_not_run(text):
    with pytest.raises(ValidationError):
        parse(text, NAMES)
    assert not Path("made").exists()


@pytest.mark.parametrize(
    "text",
    ["9^9^9", "((9^99)^99)^99", "1/0", "S/(1-1)", "log(0)", "sqrt(-1)", "1e999", "0^-1",
     "(" * 500 + "1" + ")" * 500, "-" * 50_000 + "1"],
    ids=lambda text: text[:15],
)  # fmt: skip
def test_formulas_without_a_finite_value_are_refused(text):
    with pytest.raises(ValidationError):
        parse(text, NAMES)


@given(st.text("SIN 0129.e+-*/^(),_", max_size=14))
def test_any_text_gives_a_formula_or_a_mistake(text):
    with contextlib.suppress(ValidationError):
        assert isinstance(parse(text, NAMES), sympy.Expr)


def test_formulas_of_very_many_terms_and_shared_parts_have_their_values():
    names = [f"x{at}" for at in range(350)]
    total, x = sympy.Add(*map(symbol, names)), np.random.default_rng(0).random((350, 2))
    share = symbol("x0") / total
    found = Formulas([share, sympy.Min(total, 1) * sympy.sqrt(share), 1 / total, 2], names)(
        (2,), *x
    )
    whole = x.sum(axis=0)
    assert found == pytest.approx(
        np.array([x[0] / whole, (x[0] / whole) ** 0.5, 1 / whole, [2, 2]])
    )
