"""A vector type for Numba, which holds one number for each lane: each of the parameter sets or
random paths that a solver advances side by side.

LLVM's own vectoriser gives up on loops as short as the solver's, so the vectors are written out
here. Arithmetic, `abs`, `<` and `>` work lane by lane, also with a plain number. A comparison gives
1 or 0. All of this can be used only in compiled code. Numba supplies each function's first
argument, `typing`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

Lanes = Any  # for annotations
Build = Callable[..., ir.Value]  # from LLVM's builder and the operands

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_ZEROS = _VECTOR(None)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _LanesType()


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Return one `row` of a contiguous `array[row, lane]`, where a lane is one of the parameter
    sets that are solved together. The bounds are not checked.
    """

    def build(context: Any, builder: Any, _: Any, given: Any) -> ir.Value:
        return builder.load(_address(context, builder, array, *given), align=8)

    return _lanes(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, row: Any, values: Any) -> Any:
    """Write the `values` into one `row` of a contiguous `array[row, lane]`."""

    def build(context: Any, builder: Any, _: Any, given: Any) -> None:
        builder.store(given[2], _address(context, builder, array, *given[:2]), align=8)

    return types.void(array, types.intp, _lanes), build


@intrinsic
def where(typing: Any, condition: Any, one: Any, other: Any) -> Any:
    """Return `one` where the `condition` is not 0, and `other` elsewhere, for all the parameter
    sets (lanes) at once.
    """
    return _lanes(condition, one, other), _lowered(lambda b, c, *both: b.select(_true(b, c), *both))


@intrinsic
def lesser(typing: Any, one: Any, other: Any) -> Any:
    """Return the smaller of `one` and `other` for each parameter set (lane), or `other` where `one`
    is NaN.
    """
    return _lanes(one, other), _lowered(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def greater(typing: Any, one: Any, other: Any) -> Any:
    """Return the larger of `one` and `other` for each parameter set (lane), or `other` where `one`
    is NaN.
    """
    return _lanes(one, other), _lowered(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def sqrt(typing: Any, values: Any) -> Any:
    """Return the square root of the `values` of all the parameter sets (lanes) at once."""
    return _lanes(values), _lowered(_llvm("sqrt"))


@intrinsic
def floor(typing: Any, values: Any) -> Any:
    """Return the `values` of all the lanes, rounded down."""
    return _lanes(values), _lowered(_llvm("floor"))


@intrinsic
def bit_pattern(typing: Any, values: Any) -> Any:
    """Return the 64 bits of the `values` of each lane, read as a whole number."""

    def build(builder: Any, operand: ir.Value) -> ir.Value:
        whole = builder.bitcast(operand, ir.VectorType(ir.IntType(64), LANES))
        return builder.sitofp(whole, _VECTOR)

    return _lanes(values), _lowered(build)


@intrinsic
def everywhere(typing: Any, number: Any) -> Any:
    """Return the same `number` in every lane."""
    return _lanes(number), _lowered(lambda _, repeated: repeated)


@intrinsic
def in_any(typing: Any, condition: Any) -> Any:
    """Return whether the `condition` is not 0 for at least one of the parameter sets (lanes)."""

    def build(builder: Any, values: ir.Value) -> ir.Value:
        bits = builder.bitcast(_true(builder, values), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(condition), _lowered(build)


def _address(context: Any, builder: Any, kind: Any, array: ir.Value, row: ir.Value) -> ir.Value:
    first = context.make_array(kind)(context, builder, array).data
    cell = builder.gep(first, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(cell, _VECTOR.as_pointer())


def _true(builder: Any, condition: ir.Value) -> ir.Value:
    return builder.fcmp_ordered("!=", condition, _ZEROS)


def _lowered(build: Build) -> Callable[..., ir.Value]:
    """Return Numba's form of an operation, which repeats a plain number in every lane."""

    def lowered(context: Any, builder: Any, signature: Any, given: Any) -> ir.Value:
        index, operands = ir.IntType(32), []
        for kind, value in zip(signature.args, given, strict=True):
            if kind != _lanes:
                number = context.cast(builder, value, kind, types.float64)
                first = builder.insert_element(_ZEROS, number, index(0))
                value = builder.shuffle_vector(first, first, ir.VectorType(index, LANES)(None))
            operands.append(value)
        return build(builder, *operands)

    return lowered


def _llvm(name: str) -> Build:
    def build(builder: Any, operand: ir.Value) -> ir.Value:
        kind, full = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.{name}.v{LANES}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [operand])

    return build


def _comparison(sign: str) -> Build:
    return lambda builder, *both: builder.uitofp(builder.fcmp_ordered(sign, *both), _VECTOR)


def _teach(function: Callable[[Any, Any], Any], build: Build) -> None:
    type_callable(function)(lambda _: lambda a, b: _lanes if _lanes in (a, b) else None)
    for kinds in (_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType):
        lower_builtin(function, *kinds)(_lowered(build))


for _function in operator.add, operator.iadd:
    _teach(_function, lambda builder, *both: builder.fadd(*both, flags=["contract"]))
for _function in operator.sub, operator.isub:
    _teach(_function, lambda builder, *both: builder.fsub(*both, flags=["contract"]))
for _function in operator.mul, operator.imul:
    _teach(_function, lambda builder, *both: builder.fmul(*both, flags=["contract"]))
_teach(operator.truediv, lambda builder, *both: builder.fdiv(*both))
_teach(operator.lt, _comparison("<"))
_teach(operator.gt, _comparison(">"))
type_callable(abs)(lambda _: lambda values: _lanes if values == _lanes else None)
lower_builtin(abs, _LanesType)(_lowered(_llvm("fabs")))
