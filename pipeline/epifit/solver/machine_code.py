"""The compiler from formulas to machine code, by way of LLVM.

A "kernel" is a C function of three pointers: `(state, parameters, result)`. The integrators call
kernels by their address, so the integrators are compiled once for all models, and a new model costs
only its own kernels. LLVM builds those several times faster than Numba would, so they need no cache
on disk.
"""

import ctypes
import math
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import cache, cached_property, lru_cache, reduce
from typing import Any

import numba
import sympy
from llvmlite import binding, ir

from epifit.model.expressions import Floor, If, Step, symbol
from epifit.model.numeric import derivative
from epifit.solver.lanes import LANES

Kernel = Callable[[Any, Any, Any], None]

_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)
_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_double)] * 3)
_FUSED = ("contract",)  # a product and a sum may be rounded once
_INSTRUCTIONS = {sympy.Abs: "fabs", Floor: "floor"}
_OF_THE_C_LIBRARY = (
    sympy.exp,
    sympy.log,
    sympy.sin,
    sympy.cos,
    sympy.tan,
    sympy.sinh,
    sympy.cosh,
    sympy.tanh,
)
MOST_MULTIPLIED = 1 << 16  # of the whole powers
# Formulas. More are a large Jacobian, which is slow to optimise, and costs less than its factors.
MOST_OPTIMISED = 2500


def compile_formulas(
    formulas: Sequence[sympy.Expr],
    states: Sequence[sympy.Symbol],
    parameters: Sequence[sympy.Symbol],
    lanes: int,
) -> Kernel:
    """Return a function in machine code (a kernel) that evaluates the `formulas`.

    Each of the kernel's three arrays is by `[row, lane]`. The result must not overlap the other
    two.

    Args:
        states: The symbols in the rows of its first array.
        parameters: The symbols in the rows of its second array.
        lanes: The number of parameter sets that it evaluates at once.
    """
    width = min(lanes, 8 if "+avx512f" in _features() else 4)  # of a vector register
    vector = ir.VectorType(_DOUBLE, width)
    kind = ir.FunctionType(ir.VoidType(), [vector.as_pointer()] * 3)
    module = ir.Module()
    function = ir.Function(module, kind, "kernel")
    for pointer in function.args:
        pointer.add_attribute("noalias")
    entry, loop, end = (function.append_basic_block() for _ in range(3))
    builder = ir.IRBuilder(entry)
    builder.branch(loop)
    builder.position_at_end(loop)
    turn = builder.phi(_INDEX)
    turn.add_incoming(_INDEX(0), entry)
    firsts, turns = [builder.gep(arg, [turn]) for arg in function.args], lanes // width

    def cell(array: int, row: int) -> ir.Value:
        return builder.gep(firsts[array], [_INDEX(row * turns)])

    places = {name: (0, row) for row, name in enumerate(states)}
    places |= {name: (1, row) for row, name in enumerate(parameters)}
    shared, results = sympy.cse(formulas, sympy.numbered_symbols("x", real=True))
    emit = _Emitter(builder, vector, lambda name: builder.load(cell(*places[name]), align=8))
    for name, formula in shared:
        emit.known[name] = emit(formula)
    for row, formula in enumerate(results):
        builder.store(emit(formula), cell(2, row), align=8)
    following = builder.add(turn, _INDEX(1))
    turn.add_incoming(following, loop)
    builder.cbranch(builder.icmp_unsigned("<", following, _INDEX(turns)), loop, end)
    ir.IRBuilder(end).ret_void()
    return _loaded(module, optimised=len(formulas) <= MOST_OPTIMISED)


class _Emitter:
    """The writer of the instructions that give a formula's value in each lane of a `vector`."""

    def __init__(
        self, builder: ir.IRBuilder, vector: ir.VectorType, load: Callable[[sympy.Symbol], ir.Value]
    ) -> None:
        self._builder, self._vector, self._load = builder, vector, load
        self.known: dict[sympy.Expr, ir.Value] = {}

    def __call__(self, formula: sympy.Expr | float) -> ir.Value:
        formula = sympy.S(formula)
        if formula not in self.known:
            self.known[formula] = self._emitted(formula)
        return self.known[formula]

    def _emitted(self, formula: sympy.Expr) -> ir.Value:
        builder, parts = self._builder, formula.args
        if formula.is_Symbol:
            return self._load(formula)
        if formula.is_Atom:
            return self._vector(float(formula) if formula.is_extended_real else math.nan)
        if formula.is_Add:
            return reduce(lambda x, y: builder.fadd(x, y, flags=_FUSED), map(self, parts))
        if formula.is_Mul or (formula.is_Pow and _divides(formula)):
            return self._quotient(sympy.Mul.make_args(formula))
        if formula.is_Pow:
            return self._power(*parts)
        if formula.func in (sympy.Min, sympy.Max):
            sign = "<" if formula.func is sympy.Min else ">"  # as Python's, a NaN never displaces
            return reduce(
                lambda x, y: builder.select(builder.fcmp_ordered(sign, y, x), y, x),
                map(self, parts),
            )
        if formula.func in _INSTRUCTIONS:
            return self._instruction(_INSTRUCTIONS[formula.func], self(parts[0]))
        if formula.func in _OF_THE_C_LIBRARY:
            return self._called(formula.func.__name__, self(parts[0]))
        return self._switch(formula)

    def _switch(self, formula: sympy.Expr) -> ir.Value:
        def choice(sign: str, then: ir.Value, otherwise: ir.Value) -> ir.Value:
            holds = self._builder.fcmp_ordered(sign, self(formula.args[0]), self(0))
            return self._builder.select(holds, then, otherwise)

        if formula.func is Step:
            return choice(">=" if formula.args[1] else ">", self(1), self(0))
        if formula.func is If:
            return choice("==", self(formula.args[2]), self(formula.args[1]))
        if formula.func is sympy.Heaviside:  # the slope of min or max
            return choice("<", self(0), choice("==", self(0.5), self(1)))
        if formula.func is sympy.sign:
            return choice("<", self(-1), choice("==", self(0), self(1)))
        raise NotImplementedError(f"no machine code for {formula.func}")

    def _quotient(self, factors: Sequence[sympy.Expr]) -> ir.Value:
        below = [self._power(factor.base, -factor.exp) for factor in factors if _divides(factor)]
        above = self._product(
            [self(factor) for factor in factors if not _divides(factor)] or [self(1)]
        )
        return self._builder.fdiv(above, self._product(below)) if below else above

    def _product(self, factors: Sequence[ir.Value]) -> ir.Value:
        return reduce(lambda x, y: self._builder.fmul(x, y, flags=_FUSED), factors)

    def _power(self, base: sympy.Expr, exponent: sympy.Expr) -> ir.Value:
        if exponent == sympy.S.Half:
            return self._instruction("sqrt", self(base))
        if not (exponent.is_Integer and 0 < exponent <= MOST_MULTIPLIED):
            return self._called("pow", self(base), self(exponent))
        if exponent == 1:
            return self(base)
        return self._product([self._power(base, exponent // 2)] * 2 + [self(base)] * (exponent % 2))

    def _instruction(self, name: str, *operands: ir.Value) -> ir.Value:
        full = f"llvm.{name}.v{self._vector.count}f64"
        return self._builder.call(self._declared(full, self._vector, len(operands)), operands)

    def _called(self, name: str, *operands: ir.Value) -> ir.Value:
        builder, function = self._builder, self._declared(name, _DOUBLE, len(operands))
        result = self(0)
        for lane in map(_INDEX, range(self._vector.count)):
            value = builder.call(function, [builder.extract_element(x, lane) for x in operands])
            result = builder.insert_element(result, value, lane)
        return result

    def _declared(self, name: str, kind: ir.Type, count: int) -> ir.Function:
        module, signature = self._builder.module, ir.FunctionType(kind, [kind] * count)
        return module.globals.get(name) or ir.Function(module, signature, name)


def _divides(factor: sympy.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.is_Rational and factor.exp.is_negative)


@cache
def _features() -> str:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on every system
        return ""


def _loaded(module: ir.Module, optimised: bool) -> Kernel:
    target = binding.Target.from_triple(binding.get_process_triple())
    processor, effort = binding.get_host_cpu_name(), 2 if optimised else 0
    machine = target.create_target_machine(processor, _features(), effort, jit=True)
    engine = binding.create_mcjit_compiler(binding.parse_assembly(str(module)), machine)
    engine.finalize_object()
    kernel: Any = _SIGNATURE(engine.get_function_address("kernel"))
    kernel.engine = engine  # which owns the code
    kernel._numba_type_ = numba.typeof(kernel)  # or Numba would work that out at every call
    return kernel


_compiling = threading.Lock()


class Kernels:
    """Machine code for some formulas and for their Jacobian. Each function is compiled when it is
    first used.

    Args:
        formulas: The formulas, such as the derivatives of a system.
        variables: The names of the state's variables, in order.
        parameters: The names of the parameters, in order.
    """

    def __init__(
        self, formulas: Iterable[sympy.Expr], variables: Iterable[str], parameters: Iterable[str]
    ) -> None:
        states = {symbol(name): symbol(f"y{index}") for index, name in enumerate(variables)}
        constants = {symbol(name): symbol(f"p{index}") for index, name in enumerate(parameters)}
        self._states, self._parameters = list(states.values()), list(constants.values())
        renamed = states | constants
        self._formulas = [formula.xreplace(renamed) for formula in formulas]

    @cached_property
    def wide(self) -> Kernel:
        """The compiled formulas for many parameter sets at once, as the explicit solver
        needs them.
        """
        return self._build(self._formulas, LANES)

    @cached_property
    def single(self) -> Kernel:
        """The compiled formulas for one parameter set."""
        return self._build(self._formulas, 1)

    @cached_property
    def jacobian(self) -> Kernel:
        """The compiled derivatives, as `[formula, variable]`, for one parameter set."""
        entries = [derivative(rate, state) for rate in self._formulas for state in self._states]
        return self._build(entries, 1)

    def _build(self, formulas: Sequence[sympy.Expr], lanes: int) -> Kernel:
        with _compiling:
            return compile_formulas(formulas, self._states, self._parameters, lanes)


kernels_of = lru_cache(128)(Kernels)
