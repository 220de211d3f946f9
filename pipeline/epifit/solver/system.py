"""The system of differential equations that is solved for a model.

Beside the compartments, it has the totals that are asked for, the time, and the parameters that
vary in time.
"""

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
    """A system of differential equations. Its variables are the compartments first, and the
    time-varying parameters last.

    Attributes:
        derivatives: The time derivative of each variable.
        jumps: The value of each variable just after a stop. It is empty if nothing ever jumps.
        infected: Whether each compartment is infected.
        signed: Whether each compartment may be negative.
        scheduled: The names of the parameters that follow a schedule.
        constant: The names of the other parameters.
        initial: The start of each variable, in terms of the parameters.
        formulas: The formulas that were asked for, in terms of the variables.
    """

    derivatives: dict[str, sympy.Expr]
    jumps: dict[str, sympy.Expr]
    infected: tuple[bool, ...]
    signed: tuple[bool, ...]
    scheduled: tuple[str, ...]
    constant: tuple[str, ...]
    initial: dict[str, sympy.Expr] = field(default_factory=dict)
    formulas: Sequence[sympy.Expr] = ()

    @classmethod
    def of(cls, model: Model, formulas: Sequence[sympy.Expr], scheduled: Sequence[str]) -> "System":
        """Return the equations that are needed to compute the `formulas` of a `model`, in which the
        `scheduled` parameters vary over time.
        """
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
        """The formulas that may change suddenly at known times, at which the solver must stop."""
        switches = (switch for jump in self.jumps.values() for switch in jump.atoms(Step, Floor))
        formulas = [
            *self.derivatives.values(),
            *(switch for switch in switches if switch.has(CLOCK)),
        ]
        return [formula.xreplace({CLOCK: TIME}) for formula in formulas]

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters, in the order that the kernels take them."""
        return *(f"{name} growth" for name in self.scheduled), *self.constant
