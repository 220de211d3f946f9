"""The description of a scenario: parameters that are changed for good, or between two times."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import product
from numbers import Real

import numpy as np

from epifit.core.errors import EpifitError

Values = Mapping[str, float | Sequence[float]]
Moment = float | str | date  # a time of the model, or for a fitted study a date

BASELINE, HELD = "Baseline", "Transmission stays as it is"
MAX_SCENARIOS = 60


@dataclass(frozen=True)
class Scenario:
    """A change to some parameters, which is permanent or lasts from one time to another.

    A list in place of a number is a sweep, over every combination.

    Args:
        label: Its name in tables and figures. By default, what it changes.
        change: New values by parameter, in the model's units. With no `start` or `end`, also the
            initial sizes of compartments.
        multiply: Factors by parameter.
        start: A time in the model's unit. For a posterior, the first day, or "end" for the day
            after the window. By default it holds from time 0, and sets the initial state too.
        end: Likewise, the time at which it stops, or its last day.
    """

    label: str = ""
    change: Values = field(default_factory=dict, kw_only=True)
    multiply: Values = field(default_factory=dict, kw_only=True)
    start: Moment | None = field(default=None, kw_only=True)
    end: Moment | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Plan:
    """One version of a scenario, with a single value wherever the scenario lists several. Times are
    in the model's unit.
    """

    label: str
    change: Mapping[str, float] = field(default_factory=dict)
    multiply: Mapping[str, float] = field(default_factory=dict)
    start: float | None = None
    end: float = np.inf

    @property
    def names(self) -> list[str]:
        """The names of all that the plan changes or multiplies."""
        return [*self.change, *self.multiply]

    @property
    def dated(self) -> bool:
        """Whether the plan has a start or an end."""
        return self.start is not None or self.end < np.inf


def plans_of(
    scenario: Scenario, start: float | None, end: float | None, compartments: Sequence[str]
) -> list[Plan]:
    """Return one version (`Plan`) of a `scenario` for each combination of the values that it lists.

    Args:
        start, end: The scenario's times, in the model's unit.
        compartments: The model's compartments, whose initial sizes a scenario may change.
    """
    name = f"the scenario '{scenario.label}'" if scenario.label else "the scenario"
    if not (scenario.change or scenario.multiply):
        raise EpifitError(f"{name} changes nothing. Give a parameter to change or to multiply.")
    if twice := sorted(scenario.change.keys() & scenario.multiply.keys()):
        raise EpifitError(f"{name} both changes and multiplies {twice[0]}. Do one of the two.")
    if end is not None and end <= (start or 0):
        raise EpifitError(f"{name} ends before it starts. Give it a later end.")
    choices = {key: _numbers(key, v) for key, v in {**scenario.change, **scenario.multiply}.items()}
    if np.prod([float(len(choice)) for choice in choices.values()]) > MAX_SCENARIOS:
        raise EpifitError(f"{name} has over {MAX_SCENARIOS} combinations. Sweep fewer values.")
    subjects = {
        key: f"{key}(0) =" if key in compartments else f"{key} =" for key in scenario.change
    }
    subjects |= {key: f"{key} ×" for key in scenario.multiply}
    plans = []
    for combination in product(*choices.values()):
        values = dict(zip(choices, combination, strict=True))
        words = ", ".join(
            f"{subjects[key]} {value:.10g}"
            for key, value in values.items()
            if len(choices[key]) > 1 or not scenario.label
        )
        label = ": ".join(filter(None, [scenario.label, words]))
        if not scenario.label:
            label += _when("from", scenario.start) + _when("to", scenario.end)
        change, multiply = ({k: values[k] for k in d} for d in (scenario.change, scenario.multiply))
        plans.append(Plan(label, change, multiply, start, np.inf if end is None else end))
    return plans


def distinctly_labelled(plans: Iterable[Plan]) -> list[Plan]:
    """Return the `plans`, with a number added to each label that is a repeat."""
    labelled: dict[str, Plan] = {}
    for plan in plans:
        label, number = plan.label, 1
        while label in labelled:
            number += 1
            label = f"{plan.label} ({number})"
        labelled[label] = replace(plan, label=label)
    return list(labelled.values())


def _when(word: str, moment: Moment | None) -> str:
    if moment is None:
        return ""
    shown = "g" if isinstance(moment, Real) else "%Y-%m-%d" if isinstance(moment, date) else ""
    return f" {word} {moment:{shown}}"


def _numbers(name: str, given: object) -> list[float]:
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    numbers = [float(value) for value in values if isinstance(value, Real)]
    if not values or len(numbers) < len(values) or not np.isfinite(numbers).all():
        raise EpifitError(f"{name} is given {given!r}. Give a number, or a list of numbers.")
    return numbers


def require_plane(plane: Sequence[str]) -> Sequence[str]:
    """Return the outputs of a phase `plane`. Raise an error unless it has two different ones, or
    none.
    """
    if plane and (isinstance(plane, str) or len(plane) != 2 or plane[0] == plane[1]):
        raise EpifitError(f"the phase plane is given as {plane!r}. Give two different outputs.")
    return plane
