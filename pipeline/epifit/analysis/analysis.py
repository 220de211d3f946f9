"""The `Analysis` of one model, which `epifit.analyse` returns.

It gathers the other modules of this layer behind one object. Each result is computed when it is
first asked for.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

from epifit.analysis.bifurcation import Bifurcation, bifurcation
from epifit.analysis.checks import (
    Check,
    cautions,
    check_populations,
    check_positivity,
    readings_apart,
)
from epifit.analysis.closed_form import ClosedForm, closed_form
from epifit.analysis.equilibria import (
    MULTIPLIER,
    Dynamics,
    Equilibrium,
    endemic_states,
    with_multiplier,
)
from epifit.analysis.outputs import horizon, output_measure, steps_for
from epifit.analysis.probes import FlowRates
from epifit.analysis.reproduction import Measure, ReproductionNumbers, critical_values, elasticities
from epifit.analysis.sensitivity import (
    SPREAD,
    Limits,
    Ranges,
    Sensitivity,
    StabilityDraws,
    endemic_growth,
    infection_free_growth,
    sensitivity,
)
from epifit.core.display import Displayed
from epifit.core.errors import EpifitError, ValidationError
from epifit.model import Model
from epifit.model.loading import check_initial_state
from epifit.model.next_generation import (
    importing_flows,
    scales_transmission,
    switches,
    threshold_model,
)
from epifit.model.notation import NUMBER, Equation, written_equations

DRAWS, FEWEST_DRAWS = 2000, 50
SMALL = 30  # compartments


@dataclass(frozen=True, eq=False)
class Threshold:
    """The value at which one parameter alone brings R to 1.

    Attributes:
        parameter: The parameter's name.
        present: Its present value.
        value: The value at which R is 1, in the parameter's unit.
        controlled: "below" or "above": the side of that value on which R is less than 1.
        curve: R, by the parameter's value.
    """

    parameter: str
    present: float
    value: float
    controlled: Literal["below", "above"]
    curve: pd.Series = field(repr=False)


class Analysis(Displayed):
    """The results that follow from a model's equations, at its declared values.

    Args:
        model: The model. It is kept as the attribute `model`.
    """

    def __init__(self, model: Model) -> None:
        if not any(flow.infection for flow in model.flows):
            raise EpifitError(
                f"{model.path} has no infection to analyse. Mark the flows that infect with "
                "'infection: true', and the compartments that they enter with 'infected: true'."
            )
        self.model = model
        self._values = model.default_parameters()
        self._spontaneous = importing_flows(model)
        self._threshold_model = threshold_model(model)
        self._flows = FlowRates(model)

    def __repr__(self) -> str:
        return f"<Analysis of {self.model.name}: {self.label} = {self.reproduction_number:.4g}>"

    @property
    def label(self) -> str:
        """The name to show for the reproduction number. It says which flows were turned off."""
        if not self._spontaneous:
            return "R"
        label = f"R with {' and '.join(self.flows_off)} off"
        switched = ", ".join(f"{name} = 0" for name in switches(self.model))
        return f"{label} ({switched})" if switched else label

    @property
    def flows_off(self) -> list[str]:
        """The flows that infect even when nobody is infected. R is computed without them."""
        return [str(flow) for flow in self._spontaneous]

    @cached_property
    def reproduction_number(self) -> float:
        """R = ρ(F·V⁻¹), once the uninfected population has reached its steady state."""
        return float(self._numbers.as_given(self._values)[0])

    @property
    def at_start(self) -> float:
        """R in the initial state, which decides whether an outbreak begins there."""
        return float(self._numbers.at_start(self._values)[0])

    @property
    def reproduction_numbers(self) -> dict[str, float]:
        """The reproduction numbers that the model file declares, by name."""
        return {name: float(values[0]) for name, values in self._numbers(self._values).items()}

    @cached_property
    def equations(self) -> list[Equation]:
        """The model's differential equations, each with the attributes `text` and `latex`."""
        return written_equations(self.model)

    @cached_property
    def formula(self) -> list[Equation]:
        """The formula of R, followed by the disease-free values that it uses. Empty if none was
        found.
        """
        form = self._closed_form
        if form.formula is None:
            return []
        sides = {NUMBER: form.formula, **form.where}
        return [Equation.of(self.model, left, right) for left, right in sides.items()]

    @cached_property
    def checks(self) -> list[Check]:
        """The checks that the population is bounded and that no compartment can go negative.

        Each has the attributes subject, verdict, passed and detail.
        """
        return [*check_populations(self.model), check_positivity(self.model)]

    @cached_property
    def disease_free(self) -> Equilibrium | None:
        """The disease-free equilibrium. None if the model has none."""
        states, steady = self._dynamics.infection_free(self._values)
        if self._spontaneous or not steady[0]:
            return None
        return self._dynamics.equilibrium(states[0], self._values[0])

    @cached_property
    def endemic(self) -> list[Equilibrium]:
        """The endemic equilibria. Stable ones come first, and among those the most infected."""
        states = endemic_states(self._dynamics)
        found = [self._dynamics.equilibrium(state, self._values[0]) for state in states]
        return sorted(found, key=lambda equilibrium: equilibrium.stability != "stable")

    @cached_property
    def elasticities(self) -> pd.Series:
        """∂ log R / ∂ log p, by parameter: the percentage by which R rises when p rises by 1%."""
        return pd.Series(elasticities(self.model, self._numbers.as_given), name="elasticity")

    @cached_property
    def notes(self) -> list[str]:
        """The sentences that a reader needs in order to read the other results correctly."""
        numbers = self.reproduction_number, self.at_start
        found = [*cautions(self._dynamics, self.label, *numbers, self.disease_free)]
        found += readings_apart(self._numbers, self._values)
        return [*found, *filter(None, [self._closed_form.note])]

    def threshold(self, parameter: str) -> Threshold | None:
        """Return the value of one parameter at which R is 1, or None if there is no such value.

        Args:
            parameter: The name of the parameter to change.
        """
        self.model.require_parameters([parameter])
        found = critical_values(self.model, self._numbers.as_given, parameter, self._values)
        value = float(found.values[0])
        if np.isnan(value):
            return None
        present = self.model.parameters[parameter].value
        values = np.linspace(0, max(2 * value, 1.2 * min(present, 10 * value)), 101)
        sets = self.model.parameter_sets([parameter], values[:, None])
        curve = pd.Series(self._numbers.as_given(sets), values)
        side: Literal["below", "above"] = "below" if found.rising[0] else "above"
        return Threshold(parameter, present, value, side, curve[self._flows.keep_direction(sets)])

    def bifurcation(self, parameter: str | None = None) -> Bifurcation:
        """Return the equilibria and their stability, as one parameter takes R through 1.

        Args:
            parameter: The parameter's name. By default it is the transmission rate, or else a
                factor on all infections.
        """
        model = self._threshold_model
        scaling = (name for name in model.parameters if scales_transmission(model, name))
        parameter = parameter or next(scaling, None)
        if parameter is None:
            return Analysis(with_multiplier(model)).bifurcation(MULTIPLIER)
        threshold = self.threshold(parameter)
        critical = threshold.value if threshold else np.nan
        return bifurcation(model, self._numbers.as_given, parameter, critical)

    def sensitivity(
        self,
        output: str | None = None,
        *,
        measure: str = "peak",
        until: float | None = None,
        ranges: Limits | None = None,
        spread: float = SPREAD,
        draws: int = DRAWS,
        seed: int = 1,
    ) -> Sensitivity:
        """Return the partial rank correlations and the Sobol indices of R, or of an output.

        Args:
            output: A formula of the model's names. By default, R.
            measure: What to take from the output: "peak", "peak_time", "final" or "total".
            until: The end of the output's run, in the model's time unit. By default, a year.
            ranges: The parameters to vary, each uniform between two ends: `{"beta": (0.4, 0.6)}`.
            spread: Without `ranges`, all parameters vary by this share of their values.
            draws: The number of parameter sets in the Latin hypercube.
            seed: The random seed of the draws.
        """
        measured: Measure
        if output is None:
            of, measured = self.label, self._numbers.as_given
        else:
            end = horizon(self.model, until)
            of = f"the {measure.replace('_', ' ')} of {output} up to {self.model.time_unit} {end:g}"
            measured = output_measure(
                self.model, output, measure, end, steps_for(self.model, end, 500), 1e-6
            )
        varied = Ranges.of(self.model, spread, ranges)
        return sensitivity(
            of, measured, varied if ranges else varied.that_matter(measured), draws, seed
        )

    def stability(
        self,
        *,
        ranges: Limits | None = None,
        spread: float = SPREAD,
        draws: int = DRAWS,
        seed: int = 1,
    ) -> StabilityDraws:
        """Return the stability of the equilibria, over ranges of the parameters.

        For the disease-free equilibrium, the flows in `flows_off` are turned off.

        Args:
            ranges: The parameters to vary, each uniform between two ends: `{"beta": (0.4, 0.6)}`.
            spread: Without `ranges`, all parameters vary by this share of their values.
            draws: The number of parameter sets in the Latin hypercube. With the default number, a
                model of over 30 compartments uses fewer, because each set costs more.
            seed: The random seed of the draws.
        """
        model, varied = self.model, Ranges.of(self.model, spread, ranges)
        sets = varied.sets(varied.latin_hypercube(draws, seed))
        if draws == DRAWS:
            sets = sets[: max(int(DRAWS * (SMALL / len(model.compartments)) ** 3), FEWEST_DRAWS)]
        # Two rates that are equal now, and so conserve a total, may differ in the draws.
        typical = dict(zip(model.parameters, sets[0].tolist(), strict=True))
        dynamics = Dynamics(model.with_values(typical))
        clear = Dynamics(self._threshold_model.with_values(typical))
        same = self.endemic and dynamics.names == self._dynamics.names
        known = self.endemic[0].state.to_numpy() if same else None
        results = {
            "R": self._numbers.as_given(sets),
            "disease-free": infection_free_growth(clear, sets),
            "endemic": endemic_growth(dynamics, sets, known),
        }
        drawn = {name: sets[:, model.column(name)] for name in varied.limits}
        return StabilityDraws(pd.DataFrame(drawn | results))

    @cached_property
    def _numbers(self) -> ReproductionNumbers:
        return ReproductionNumbers(self._threshold_model)

    @cached_property
    def _dynamics(self) -> Dynamics:
        return Dynamics(self.model)

    @cached_property
    def _closed_form(self) -> ClosedForm:
        return closed_form(self._threshold_model, self.reproduction_number)


def with_overrides(model: Model, values: Mapping[str, float]) -> Model:
    """Return the `model` with a user's own `values`, or raise an error if they are not possible."""
    values = model.strata.for_members(values)
    model.require_parameters(values)
    for name, value in values.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise EpifitError(f"{name} is given {value!r}. Give it a number.")
    changed = model.with_values({name: float(value) for name, value in values.items()})
    try:
        check_initial_state(changed)
    except ValidationError as invalid:
        raise EpifitError(f"with these values of {', '.join(values)}, {invalid}") from None
    if not FlowRates(model).keep_direction(changed.default_parameters())[0]:
        raise EpifitError(
            f"with these values of {', '.join(values)}, a flow is negative. Keep rates at 0 or "
            "more, and shares at 1 or less."
        )
    return changed
