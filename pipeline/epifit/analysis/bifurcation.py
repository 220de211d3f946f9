"""The bifurcation diagram: a model's equilibria and their stability, as one parameter changes.

It shows whether infection can persist below R = 1, which is called a backward bifurcation.
"""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from epifit.analysis.equilibria import Branch, Dynamics, bifurcation_coefficients
from epifit.analysis.probes import FlowRates
from epifit.analysis.reproduction import Measure
from epifit.core.arrays import Floats
from epifit.model import Model
from epifit.model.expressions import symbol
from epifit.model.populations import counts

REACH, FURTHEST, NEAREST_ZERO = 2.5, 10, 1e-3  # as multiples of the critical value
TOO_FEW = 1e-3  # as a share of the most infected: too near R = 1 to see, or to judge stability


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """The way in which the endemic states branch off at R = 1.

    Attributes:
        parameter: The name of the parameter that changes.
        present: Its present value.
        direction: "forward", "backward", "undecided" (if a = 0) or "none".
        reason: If the direction is "none", the reason.
        critical: The parameter's value at R = 1.
        a: The coefficient a of Castillo-Chavez and Song (2004). It is positive in a backward
            bifurcation.
        b: Their coefficient b.
        diagram: A row for each point, with the columns kind, value, R, infected and stable.
        counted: Whom the column `infected` counts. Of several populations, it is the first.
    """

    parameter: str
    present: float
    direction: str
    reason: str = ""
    critical: float = np.nan
    a: float = np.nan
    b: float = np.nan
    diagram: pd.DataFrame | None = None
    counted: str = ""

    @property
    def lowest_endemic(self) -> float:
        """The lowest R in the diagram at which infection persists."""
        if self.diagram is None:
            return np.nan
        return float(self.diagram.loc[self.diagram["kind"] == "endemic", "R"].min())


def bifurcation(model: Model, measure: Measure, parameter: str, critical: float) -> Bifurcation:
    """Return the bifurcation of a `model` that has no spontaneous flows.

    Args:
        measure: A function from parameter sets to R.
        parameter: The name of the parameter to change.
        critical: Its value at R = 1.
    """
    present = model.parameters[parameter].value
    if not critical > 0:
        return Bifurcation(parameter, present, "none", f"no positive {parameter} makes R = 1")
    dynamics = Dynamics(model.with_values({parameter: critical}))
    coefficients = bifurcation_coefficients(dynamics, parameter, critical)
    if coefficients is None:
        reason = "at R = 1 the model has no isolated disease-free state for a branch to leave"
        return Bifurcation(parameter, present, "none", reason, critical)
    branch = Branch(dynamics, parameter)
    last = max(REACH * critical, 1.2 * present if present < FURTHEST * critical else 0)
    followed = branch.follow(coefficients.point, coefficients.along)
    points = np.array(list(takewhile(lambda at: NEAREST_ZERO * critical < at[-1] < last, followed)))
    levels = points[:, :-1][:, dynamics.infected].sum(axis=1)
    points = points[(levels == 0) | (levels > TOO_FEW * levels.max())]
    values = np.union1d(np.linspace(NEAREST_ZERO * critical, last, 100), [critical])

    counted, total = next(iter(counts(model)[1].items()))
    flows = FlowRates(model)
    people = [total.has(symbol(name)) for name in dynamics.names]

    def rows(kind: str, states: Floats, values: Floats) -> pd.DataFrame:
        sets = branch.sets(values)
        columns = {
            "kind": kind,
            "value": values,
            "R": measure(sets),
            "infected": states[:, people].sum(axis=1),
            "stable": dynamics.eigenvalues(states, sets)[:, 0].real < 0,
        }
        return pd.DataFrame(columns)[flows.keep_direction(sets)]

    clear = rows("disease-free", dynamics.infection_free(branch.sets(values))[0], values)
    diagram = pd.concat([clear, rows("endemic", points[:, :-1], points[:, -1])], ignore_index=True)
    return Bifurcation(
        parameter,
        present,
        coefficients.direction,
        "",
        critical,
        coefficients.a,
        coefficients.b,
        diagram,
        counted,
    )
