"""A compartmental model as SymPy expressions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.core.display import Displayed
from epifit.core.errors import EpifitError, suggest
from epifit.model.expressions import TIME, symbol
from epifit.model.numeric import Formulas
from epifit.model.schema import Parameter, ReproductionNumber, TimeUnit
from epifit.model.strata import Strata


@dataclass(frozen=True)
class Flow:
    """People per unit of time. With no source they enter the model; with no target they leave."""

    source: str | None
    target: str | None
    rate: sympy.Expr
    infection: bool

    def __str__(self) -> str:
        return f"{self.source or 'outside'} → {self.target or 'outside'}"


@dataclass(frozen=True)
class Event:
    """People who move at an instant, or as many of them as their source holds."""

    source: str | None
    target: str | None
    size: sympy.Expr
    occurrences: sympy.Expr  # how often it has happened by the time t


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayed):
    """A compartmental model.

    Attributes:
        name: That of its file.
        compartments: Their names, in the file's order.
    """

    name: str
    path: Path
    text: str  # of its file, and the digests of its `files`
    title: str
    citation: str
    time_unit: TimeUnit
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    flows: tuple[Flow, ...]
    # Each compartment's start as written: it may name parameters and other compartments.
    initial: Mapping[str, sympy.Expr]
    # Outputs that accumulate from t = 0, by their integrand.
    integrals: Mapping[str, sympy.Expr]
    # Every name that a formula may use, in terms of compartments, parameters, integrals and t.
    vocabulary: Mapping[str, sympy.Expr]
    definitions: tuple[str, ...]  # the names in it that abbreviate parts of the rates
    reproduction_numbers: Mapping[str, ReproductionNumber]
    infected_before: sympy.Expr = sympy.S.Zero  # the attack rate at t = 0, written as `initial` is
    events: tuple[Event, ...] = ()
    strata: Strata = field(default_factory=Strata)
    stages: Mapping[str, int] = field(default_factory=dict)  # of those that are yet to be `staged`
    stochastic: bool = False
    signed: tuple[str, ...] = ()  # the compartments that may be negative
    # By parameter: the standard deviation of the logarithm of a daily random factor on it.
    rate_noise: Mapping[str, sympy.Expr] = field(default_factory=dict)
    files: tuple[Path, ...] = ()  # of groups and matrices

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.compartments)}>"

    @property
    def forced(self) -> bool:
        """Whether the rate of some flow depends on the time."""
        return any(flow.rate.has(TIME) for flow in self.flows)

    def equations(self) -> dict[str, sympy.Expr]:
        """The time derivative of each compartment, per unit of the model's time, in SymPy."""
        return net_flows(self.compartments, self.flows)

    @property
    def formulas(self) -> list[sympy.Expr]:
        """All that is evaluated after the start."""
        of_events = (each for event in self.events for each in (event.size, event.occurrences))
        return [*(flow.rate for flow in self.flows), *self.integrals.values(), *of_events]

    def initial_state(self) -> dict[str, sympy.Expr]:
        """Each compartment at t = 0, in terms of parameters alone."""
        return dict(self._initial_state)

    @cached_property
    def _initial_state(self) -> dict[str, sympy.Expr]:
        state = dict(self.initial)
        for _ in self.compartments:
            by_symbol = {symbol(name): start for name, start in state.items()}
            if not any(
                name in by_symbol for start in state.values() for name in start.free_symbols
            ):
                break
            state = {name: start.xreplace(by_symbol) for name, start in state.items()}
        return state

    def initial_values(self, sets: Floats) -> Floats:
        """`[set, compartment]`, from `[set, parameter]`."""
        return Formulas(self.initial_state().values(), self.parameters)((len(sets),), *sets.T).T

    def with_starts(self, sizes: Mapping[str, float]) -> "Model":
        given = {name: sympy.Float(size) for name, size in sizes.items()}
        return replace(self, initial={**self.initial, **given})

    def rewritten(self, changes: Mapping[sympy.Symbol, sympy.Expr]) -> "Model":
        """With these symbols replaced in all its `formulas`."""
        events = (
            replace(e, size=e.size.xreplace(changes), occurrences=e.occurrences.xreplace(changes))
            for e in self.events
        )
        return replace(
            self,
            events=tuple(events),
            flows=tuple(replace(flow, rate=flow.rate.xreplace(changes)) for flow in self.flows),
            integrals={name: rate.xreplace(changes) for name, rate in self.integrals.items()},
        )

    def accumulates(self, formula: sympy.Expr) -> bool:
        return any(each.name in self.integrals for each in formula.free_symbols)

    def require_parameters(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.parameters:
                remedy = suggest(str(name), self.parameters)
                if name in self.vocabulary and name not in self.compartments:
                    used = sorted(each.name for each in self.vocabulary[name].free_symbols)
                    remedy = f"Here it is a formula of {', '.join(used)}. Change one of those."
                raise EpifitError(f"{self.name} has no parameter '{name}'. {remedy}")

    def column(self, parameter: str) -> int:
        """Its place in a parameter set."""
        return self._columns[parameter]

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.parameters)}

    def with_values(self, values: Mapping[str, float]) -> "Model":
        self.require_parameters(values)
        changed = {
            name: self.parameters[name].model_copy(update={"value": value})
            for name, value in values.items()
        }
        return replace(self, parameters={**self.parameters, **changed})

    def parameter_sets(self, varied: Iterable[str], values: Floats) -> Floats:
        """One full row of parameters for each row of `values`, which holds the `varied` ones."""
        sets = np.empty((len(values), len(self.parameters)))
        sets[:] = [parameter.value for parameter in self.parameters.values()]
        sets[:, [self.column(name) for name in varied]] = values
        return sets

    def default_parameters(self) -> Floats:
        """The declared values, as a batch of one parameter set."""
        return self.parameter_sets([], np.empty((1, 0)))


def net_flows(compartments: Iterable[str], flows: Iterable[Flow]) -> dict[str, sympy.Expr]:
    terms: dict[str, list[sympy.Expr]] = {name: [] for name in compartments}
    for flow in flows:
        for end, sign in ((flow.source, -1), (flow.target, 1)):
            if end and end in terms:
                terms[end].append(sign * flow.rate)
    return {name: sympy.Add(*own) for name, own in terms.items()}


def net_flow(compartment: str, flows: Iterable[Flow]) -> sympy.Expr:
    return net_flows([compartment], flows)[compartment]
