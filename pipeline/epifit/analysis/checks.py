"""Checks that a model is well posed, and the cautions that go with its analysis.

A model is well posed if its population is bounded and no compartment can go negative. Where algebra
cannot show that, many trial states are tested.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy

from epifit.analysis.equilibria import Dynamics, Equilibrium
from epifit.analysis.probes import FlowRates, probe_states
from epifit.analysis.reproduction import FOR_THE_START, ReproductionNumbers, implausibility
from epifit.core.arrays import Floats
from epifit.model import Model
from epifit.model.definition import net_flow
from epifit.model.expressions import TIME, symbol
from epifit.model.next_generation import importing_flows
from epifit.model.notation import as_text
from epifit.model.populations import populations

PROBES = 2000
ROUNDING = 1e-12


@dataclass(frozen=True)
class Check:
    """The result of one check.

    Attributes:
        subject: "population" or "positivity".
        verdict: A few words, such as "conserved".
        passed: Whether the model is well posed in this respect.
        detail: The evidence, in a sentence.
    """

    subject: str
    verdict: str
    passed: bool
    detail: str


def check_populations(model: Model) -> list[Check]:
    """Return a check that the total is bounded, for each population of the `model`."""
    return [_check_population(model, group) for group in populations(model)]


def check_positivity(model: Model) -> Check:
    """Return the check that no compartment of the `model` loses people when it is empty."""
    rates_in, values, faults = FlowRates(model), model.default_parameters(), []
    probes = probe_states(model, PROBES)
    for index, name in enumerate(model.compartments):
        if name in model.signed:
            continue
        states = probes.copy()
        states[:, index] = 0
        signs = np.array([(flow.target == name) - (flow.source == name) for flow in model.flows])
        gains = np.nan_to_num(rates_in(states, values)[:, 0]) * signs[:, None]
        drained = gains.sum(axis=0) < -ROUNDING * np.abs(gains).sum(axis=0)
        faults += [
            f"{flow} can take from {name} when it is empty."
            for flow, gain in zip(model.flows, gains, strict=True)
            if (gain[drained] < 0).any()
        ]
    rates = rates_in(probes * np.geomspace(1, 1e-9, PROBES)[:, None], values)
    faults += [
        f"{f} runs backwards." for f, r in zip(model.flows, rates, strict=True) if (r < 0).all()
    ]
    if faults:
        return Check("positivity", "can go negative", False, " ".join(faults))
    detail = f"No compartment loses people when it is empty, in {PROBES:,} trial states each."
    return Check("positivity", "stays positive", True, detail)


def _check_population(model: Model, group: list[str]) -> Check:
    verdict, detail = _fate(model, group)
    total = "The total" if len(group) == len(model.compartments) else " + ".join(group)
    return Check("population", verdict, verdict != "not shown bounded", f"{total} {detail}.")


def _fate(model: Model, group: list[str]) -> tuple[str, str]:
    change = _total_change(model, group)
    if change == 0:
        return "conserved", "never changes: what enters equals what leaves"
    # Those who have only been counted, such as the dead, are no part of a population that lives.
    living = [name for name in group if any(f.rate.has(symbol(name)) for f in model.flows)]
    change = _total_change(model, living)
    start = model.initial_values(model.default_parameters())[0]
    size = start[np.isin(model.compartments, living)].sum()
    slopes = [change.diff(symbol(name)) for name in living]
    inflow = change.xreplace({symbol(name): sympy.S.Zero for name in living})
    if all(term.is_number for term in (inflow, *slopes)):
        verdict, detail = _affine_fate(float(inflow), np.array(slopes, dtype=float), size)
    elif _shrinks_when_large(model, living):
        verdict = "bounded"
        detail = f"shrinks whenever it is very large, in {PROBES:,} trial states"
    else:
        verdict, detail = "not shown bounded", "can still grow when it is very large"
    tallies = [name for name in group if name not in living]
    return verdict, f"without {', '.join(tallies)} {detail}" if tallies else detail


def _affine_fate(inflow: float, slopes: Floats, size: float) -> tuple[str, str]:
    """Return the verdict and its detail, for a total that changes by inflow + Σ
    slope·compartment.
    """
    loss = -slopes.max(initial=-np.inf)
    if loss > 0 and np.allclose([*slopes, -inflow / (size or 1)], -loss, rtol=1e-9, atol=0):
        return "conserved", f"stays at {size:,.10g}, where births balance deaths"
    if inflow <= 0 and loss >= 0:
        return "bounded", f"never rises above its initial {size:,.10g}"
    if loss > 0:
        return "bounded", f"never rises above {max(size, inflow / loss):,.10g}"
    return "not shown bounded", "can grow for ever: some compartment loses no more than it adds"


def _total_change(model: Model, group: list[str]) -> sympy.Expr:
    values = {symbol(n): sympy.Rational(repr(float(p.value))) for n, p in model.parameters.items()}
    crossing = [flow for flow in model.flows if (flow.source in group) != (flow.target in group)]
    change = sympy.Add(*(net_flow(name, crossing) for name in group)).xreplace(values)
    return change if change.has(TIME) else sympy.expand_mul(change, deep=False)


def _shrinks_when_large(model: Model, group: list[str]) -> bool:
    states = probe_states(model, PROBES)
    states[:, np.isin(model.compartments, group)] *= 1e9
    signs = np.array([(flow.target in group) - (flow.source in group) for flow in model.flows])
    gains = FlowRates(model)(states, model.default_parameters())[signs != 0, 0]
    gains *= signs[signs != 0, None]
    return bool((gains.sum(axis=0) <= ROUNDING * np.abs(gains).sum(axis=0)).all())


# What a reader must know before using an analysis.


def cautions(
    dynamics: Dynamics, label: str, number: float, first: float, free: Equilibrium | None
) -> Iterator[str]:
    """Yield the sentences that a reader must know before using an analysis.

    Args:
        dynamics: The model as a dynamical system.
        label: The name of the reproduction number.
        number: R in the steady state.
        first: R in the initial state.
        free: The disease-free equilibrium, if there is one.
    """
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
    """Yield a sentence for each reproduction number whose value at the start differs from its
    long-run value.

    Args:
        values: One parameter set, by `[1, parameter]`.
    """
    long_run = numbers(values, numbers.as_given)
    for name, (number,) in numbers(values).items():
        if not math.isclose(number, long_run[name][0], rel_tol=1e-6) and math.isfinite(number):
            yield f"{name} is {number:.4g}. {FOR_THE_START} it is {long_run[name][0]:.4g}."
