"""All the variables that are solved for: a model's compartments, and what is traced beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy

from epifit.model import Model
from epifit.model.definition import net_flows
from epifit.model.events import CLOCK, JUST_AFTER, moves
from epifit.model.expressions import TIME, Floor, Step, symbol
from epifit.model.populations import ATTACK_RATE, attack_rate
from epifit.solver.breakpoints import on_the_clock


@dataclass(frozen=True)
class System:
    """Its variables begin with the compartments, and end with the scheduled parameters."""

    derivatives: dict[str, sympy.Expr]
    jumps: dict[str, sympy.Expr]  # the values just after a stop. Empty if none ever changes
    infected: tuple[bool, ...]  # by compartment
    signed: tuple[bool, ...]  # likewise
    scheduled: tuple[str, ...]
    constant: tuple[str, ...]  # the other parameters
    initial: dict[str, sympy.Expr] = field(default_factory=dict)
    formulas: Sequence[sympy.Expr] = ()  # those that were asked for, in its variables

    @classmethod
    def of(cls, model: Model, formulas: Sequence[sympy.Expr], scheduled: Sequence[str]) -> "System":
        rates, initial = model.equations(), model.initial_state()
        added = net_flows(model.compartments, moves(model))
        if any(formula.has(ATTACK_RATE) for formula in formulas):
            traced = attack_rate(model)
            formulas = [formula.xreplace({ATTACK_RATE: traced.formula}) for formula in formulas]
            rates, initial = rates | traced.equations, initial | traced.initial
            added |= traced.jumps
        used = {name.name for formula in formulas for name in formula.free_symbols}
        rates |= {name: rate for name, rate in model.integrals.items() if name in used}
        # With time and the scheduled parameters as variables, the kernels stay autonomous.
        if model.events or any(rate.has(TIME) for rate in rates.values()):
            known = {TIME, *map(symbol, model.parameters)}
            rates = {name: on_the_clock(rate, known) for name, rate in rates.items()}
            rates[TIME.name] = sympy.S.One
        if jumping := bool(model.events) or any(rate.has(CLOCK) for rate in rates.values()):
            rates[CLOCK.name], added[CLOCK.name] = sympy.S.Zero, JUST_AFTER - CLOCK
            initial[CLOCK.name] = TIME - JUST_AFTER
        rates |= {name: symbol(name) * symbol(f"{name} growth") for name in scheduled}
        initial |= {name: symbol(name) for name in scheduled}
        return cls(
            rates,
            {name: symbol(name) + added.get(name, 0) for name in rates if jumping},
            tuple(name in model.infected for name in model.compartments),
            tuple(name in model.signed for name in model.compartments),
            tuple(scheduled),
            tuple(name for name in model.parameters if name not in scheduled),
            {name: initial.get(name, sympy.S.Zero) for name in rates},
            formulas,
        )

    @property
    def timed(self) -> list[sympy.Expr]:
        """The formulas at whose breakpoints the solver must stop."""
        switches = (each for jump in self.jumps.values() for each in jump.atoms(Step, Floor))
        formulas = [*self.derivatives.values(), *(each for each in switches if each.has(CLOCK))]
        return [formula.xreplace({CLOCK: TIME}) for formula in formulas]

    @property
    def parameters(self) -> tuple[str, ...]:
        """As the kernels take them."""
        return *(f"{name} growth" for name in self.scheduled), *self.constant
