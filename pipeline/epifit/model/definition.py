"""A compartmental model in memory, as SymPy expressions.

`loading` builds a `Model` from a file. All the layers above work from this class, and never from
the file.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from epifit.core.arrays import Floats
from epifit.core.display import Displayed
from epifit.core.document import Document
from epifit.core.errors import EpifitError, suggest
from epifit.model.expressions import TIME, TINY, symbol
from epifit.model.numeric import Formulas
from epifit.model.schema import Parameter, ReproductionNumber, TimeUnit
from epifit.model.strata import Strata


@dataclass(frozen=True)
class Flow:
    """A steady movement of people between two compartments.

    Attributes:
        source: The compartment that they leave, or None if they enter the model.
        target: The compartment that they enter, or None if they leave the model.
        rate: The number who move, per unit of the model's time.
        infection: Whether the flow is of new infections.
    """

    source: str | None
    target: str | None
    rate: sympy.Expr
    infection: bool

    def __str__(self) -> str:
        return f"{self.source or 'outside'} → {self.target or 'outside'}"


@dataclass(frozen=True)
class Event:
    """A movement of people at one instant. No more can move than the source holds.

    Attributes:
        source: The compartment that they leave, or None if they enter the model.
        target: The compartment that they enter, or None if they leave the model.
        size: The number who move each time.
        occurrences: How many times the event has happened by the time t.
    """

    source: str | None
    target: str | None
    size: sympy.Expr
    occurrences: sympy.Expr


@dataclass(frozen=True, eq=False, repr=False)
class Model(Displayed):
    """A compartmental model.

    Attributes:
        name: The name of its file, without the suffix.
        text: The text of its file, followed by the digests of its `files`.
        time_unit: The unit of t and of every rate.
        compartments: The names of the compartments, in the file's order.
        infected: The names of the compartments that hold infected people.
        parameters: Each parameter's value, unit and meaning, by its name.
        flows: The movements between the compartments.
        initial: Each compartment's size at t = 0. It may name parameters and other compartments.
        integrals: The integrand of each output that accumulates from t = 0.
        vocabulary: Every name that a formula may use, written out in compartments, parameters,
            integrals and t.
        definitions: The names in the vocabulary that abbreviate parts of the rates.
        infected_before: The share of people who have been infected before t = 0.
        stages: The number of stages of each compartment that `staged` has yet to split.
        signed: The names of the compartments that may be negative.
        rate_noise: For each parameter with a daily random factor, the standard deviation of that
            factor's logarithm.
        files: The files of groups and matrices that the model reads.
        stage_starts: "first" or "spread", for each compartment that says in which stages it starts.
        time_unit_is_assumed: Whether the file names no unit of time, as SBML files often do.
        refusals: The reasons why the model must not be run. They do not stop it from loading, so
            that results which were stored with it still open.
        vaccination: Its `vaccination` block, if it has one.
        document: Its file, from which `decide` is read.
    """

    name: str
    path: Path
    text: str
    title: str
    citation: str
    time_unit: TimeUnit
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    parameters: Mapping[str, Parameter]
    flows: tuple[Flow, ...]
    initial: Mapping[str, sympy.Expr]
    integrals: Mapping[str, sympy.Expr]
    vocabulary: Mapping[str, sympy.Expr]
    definitions: tuple[str, ...]
    reproduction_numbers: Mapping[str, ReproductionNumber]
    infected_before: sympy.Expr = sympy.S.Zero
    events: tuple[Event, ...] = ()
    strata: Strata = field(default_factory=Strata)
    stages: Mapping[str, int] = field(default_factory=dict)
    stochastic: bool = False
    signed: tuple[str, ...] = ()
    rate_noise: Mapping[str, sympy.Expr] = field(default_factory=dict)
    files: tuple[Path, ...] = ()
    stage_starts: Mapping[str, str] = field(default_factory=dict)
    time_unit_is_assumed: bool = False
    refusals: tuple[str, ...] = ()
    vaccination: Mapping[str, Any] | None = None
    document: Document | None = None

    def __repr__(self) -> str:
        return f"<Model {self.name}: {', '.join(self.compartments)}>"

    @property
    def forced(self) -> bool:
        """Whether the rate of some flow depends on the time."""
        return any(flow.rate.has(TIME) for flow in self.flows)

    @cached_property
    def campaign(self) -> list[Flow]:
        """The flows that give out the doses of a `vaccination` block."""
        doses = (flow for flow in self.flows if symbol("doses") in flow.rate.free_symbols)
        return list(doses) if self.vaccination else []

    @property
    def unit_of_time(self) -> str:
        """The unit of time as a reader should see it."""
        return "time unit" if self.time_unit_is_assumed else self.time_unit

    def require_runnable(self) -> "Model":
        """Return the model, or raise an error with the first reason why it must not be run
        (`refusals`).
        """
        for refusal in self.refusals:
            raise EpifitError(refusal)
        return self

    def at_start(self, formulas: Sequence[sympy.Expr]) -> Floats:
        """Return the value of each of the `formulas` at t = 0, with the declared parameters."""
        sets = self.default_parameters()
        timeless = [formula.xreplace({TIME: sympy.S.Zero}) for formula in formulas]
        evaluate = Formulas(timeless, [*self.compartments, *self.parameters])
        with np.errstate(all="ignore"):
            return evaluate((1,), *self.initial_values(sets).T, *sets.T)[:, 0]

    def without_empty_groups(self) -> "Model":
        """Return the model with 0 in place of 0/0, wherever it divides by a group that is empty."""
        if not self.strata.groups:
            return self
        powers = {power for formula in self.formulas for power in formula.atoms(sympy.Pow)}
        ratios = [power for power in powers if power.exp == -1 and "[" in str(power.base)]
        sizes = self.at_start([ratio.base for ratio in ratios]) if ratios else np.empty(0)
        empty = (ratio for ratio, size in zip(ratios, sizes, strict=True) if size == 0)
        safe = {ratio: ratio.base / (ratio.base**2 + TINY) for ratio in empty}
        vocabulary = {name: formula.xreplace(safe) for name, formula in self.vocabulary.items()}
        return replace(self.rewritten(safe), vocabulary=vocabulary) if safe else self

    def equations(self) -> dict[str, sympy.Expr]:
        """Return the time derivative of each compartment, per unit of the model's time, in
        SymPy.
        """
        return net_flows(self.compartments, self.flows)

    @property
    def formulas(self) -> list[sympy.Expr]:
        """Every formula that is evaluated after the start: rates, integrands and events."""
        of_events = (
            formula for event in self.events for formula in (event.size, event.occurrences)
        )
        return [*(flow.rate for flow in self.flows), *self.integrals.values(), *of_events]

    def initial_state(self) -> dict[str, sympy.Expr]:
        """Return each compartment's size at t = 0, in terms of the parameters alone."""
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
        """Return the sizes at t = 0 by `[set, compartment]`, for parameter `sets[set,
        parameter]`.
        """
        return Formulas(self.initial_state().values(), self.parameters)((len(sets),), *sets.T).T

    def with_starts(self, sizes: Mapping[str, float]) -> "Model":
        """Return a copy of the model in which some compartments start with the given `sizes`."""
        given = {name: sympy.Float(size) for name, size in sizes.items()}
        return replace(self, initial={**self.initial, **given})

    def rewritten(self, changes: Mapping[sympy.Symbol, sympy.Expr]) -> "Model":
        """Return a copy of the model with the symbols in `changes` replaced in all its formulas."""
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
        """Return whether a `formula` uses a cumulative output, such as the total of infections so
        far.
        """
        return any(symbol.name in self.integrals for symbol in formula.free_symbols)

    def require_parameters(self, names: Iterable[str]) -> None:
        """Raise an error for the first of the `names` that is not a parameter of the model."""
        for name in names:
            if name not in self.parameters:
                remedy = suggest(str(name), self.parameters)
                if name in self.vocabulary and name not in self.compartments:
                    used = sorted(symbol.name for symbol in self.vocabulary[name].free_symbols)
                    remedy = f"Here it is a formula of {', '.join(used)}. Change one of those."
                raise EpifitError(f"{self.name} has no parameter '{name}'. {remedy}")

    def column(self, parameter: str) -> int:
        """Return the index of a `parameter` within a parameter set."""
        return self._columns[parameter]

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.parameters)}

    def with_values(self, values: Mapping[str, float]) -> "Model":
        """Return a copy of the model with other `values` for some of its parameters."""
        self.require_parameters(values)
        changed = {
            name: self.parameters[name].model_copy(update={"value": value})
            for name, value in values.items()
        }
        return replace(self, parameters={**self.parameters, **changed})

    def parameter_sets(self, varied: Iterable[str], values: Floats) -> Floats:
        """Return full parameter sets by `[set, parameter]`, with the declared values as defaults.

        Args:
            varied: The names of the parameters that differ between the sets.
            values: Their values, by `[set, varied parameter]`.
        """
        sets = np.empty((len(values), len(self.parameters)))
        sets[:] = [parameter.value for parameter in self.parameters.values()]
        sets[:, [self.column(name) for name in varied]] = values
        return sets

    def default_parameters(self) -> Floats:
        """Return the declared values as a batch of one parameter set, with the shape `[1,
        parameter]`.
        """
        return self.parameter_sets([], np.empty((1, 0)))


def net_flows(compartments: Iterable[str], flows: Iterable[Flow]) -> dict[str, sympy.Expr]:
    """Return the inflow minus the outflow of each of the `compartments`, from the given `flows`."""
    terms: dict[str, list[sympy.Expr]] = {name: [] for name in compartments}
    for flow in flows:
        for end, sign in ((flow.source, -1), (flow.target, 1)):
            if end and end in terms:
                terms[end].append(sign * flow.rate)
    return {name: sympy.Add(*own) for name, own in terms.items()}


def net_flow(compartment: str, flows: Iterable[Flow]) -> sympy.Expr:
    """Return the inflow minus the outflow of one `compartment`, from the given `flows`."""
    return net_flows([compartment], flows)[compartment]
