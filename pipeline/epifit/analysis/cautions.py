"""What a reader must know before using an analysis."""

import math
from collections.abc import Iterator

from epifit.analysis.equilibria.dynamics import Dynamics, Equilibrium
from epifit.analysis.reproduction.numbers import FOR_THE_START, ReproductionNumbers, implausibility
from epifit.core.arrays import Floats
from epifit.model.next_generation import importing_flows
from epifit.model.notation import as_text


def cautions(
    dynamics: Dynamics, label: str, number: float, first: float, free: Equilibrium | None
) -> Iterator[str]:
    """Given R with its `label`, R at the start (`first`), and the disease-free state."""
    model = dynamics.model
    yield from implausibility(first)
    if importing := importing_flows(model):
        flows = " and ".join(f"{flow} ({as_text(flow.rate)})" for flow in importing)
        yield (
            f"There is no disease-free state: people are infected by {flows} even when nobody is "
            f"infectious. What follows is for {label}. As the model stands, infection "
            "persists even if that is below 1."
        )
    if math.isinf(number):
        yield (
            "R is infinite: some infected compartment never empties, or grows by itself, so "
            "infection persists whatever the rate of transmission."
        )
    elif number < 1 < first:
        yield (
            f"R is below 1 only once the population has settled. At the initial state it is "
            f"{first:.4g}, so an outbreak can come first."
        )
    elif first < 1 < number:
        yield (
            f"R is for a settled population with nobody immune from infection. At the initial "
            f"state it is {first:.4g}, so no outbreak starts there."
        )
    if not dynamics.infection_free(model.default_parameters())[1][0]:
        yield (
            "The uninfected population never settles, so there is no disease-free state. Where R "
            "depends on what does not settle, it is taken at the initial state, and leaves out "
            "any vaccination that comes later."
        )
    if free and (free.eigenvalues == 0).any() and not math.isclose(number, 1, rel_tol=1e-7):
        yield (
            "The equilibria are not isolated: other states with nobody infected are at rest too. "
            "The one given is that of a population in which nobody has been infected."
        )
    if model.events:
        yield "The model's events are left out of R, the equilibria and their stability."
    if dynamics.tallies:
        yield f"No rate uses {', '.join(dynamics.tallies)}: equilibria leave it out."
    if model.forced:
        yield (
            "Some rates depend on t, and are held at t = 0. For a seasonal model, R is then not "
            "the threshold of the whole year."
        )


def readings_apart(numbers: ReproductionNumbers, values: Floats) -> Iterator[str]:
    """Where a declared number is not the threshold of the disease-free state."""
    long_run = numbers(values, numbers.as_given)
    for name, (number,) in numbers(values).items():
        if not math.isclose(number, long_run[name][0], rel_tol=1e-6) and math.isfinite(number):
            yield f"{name} is {number:.4g}. {FOR_THE_START} it is {long_run[name][0]:.4g}."
