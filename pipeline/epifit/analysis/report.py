"""The set of analyses that `epifit analyse` shows for one model.

The command prints them as text, as JSON or as a page.
"""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from epifit.analysis.analysis import DRAWS, SMALL, Analysis, Threshold
from epifit.analysis.bifurcation import Bifurcation
from epifit.analysis.equilibria import Equilibrium
from epifit.analysis.sensitivity import SPREAD, Limits, Sensitivity, StabilityDraws
from epifit.core.errors import EpifitError
from epifit.core.progress import working_on

Result = TypeVar("Result")
_log = logging.getLogger(__name__)
_OF_A_BIFURCATION = ("parameter", "direction", "reason", "critical", "a", "b", "lowest_endemic")


@dataclass(frozen=True)
class Request:
    """The options of `epifit analyse`. They are the arguments of the methods of `Analysis`."""

    parameter: str | None = None  # of the bifurcation diagram
    output: str | None = None
    measure: str = "peak"
    until: float | None = None
    ranges: Limits | None = None
    spread: float = SPREAD
    draws: int = DRAWS
    seed: int = 1


@dataclass(frozen=True, eq=False)
class AnalysisReport:
    """One result of each analysis. A result that could not be computed is None, with a note."""

    analysis: Analysis
    thresholds: Mapping[str, Threshold]
    bifurcation: Bifurcation
    sensitivity: Sensitivity | None
    stability: StabilityDraws | None
    notes: Sequence[str]

    @property
    def equilibria(self) -> list[Equilibrium]:
        """The disease-free equilibrium, if there is one, followed by the endemic equilibria."""
        return [state for state in (self.analysis.disease_free, *self.analysis.endemic) if state]

    def as_record(self) -> dict[str, Any]:
        """Return the results as `--json` prints them. See docs/how-to/analysis.md."""
        analysis, bifurcation, model = self.analysis, self.bifurcation, self.analysis.model
        free, endemic = analysis.disease_free, next(iter(analysis.endemic), None)
        return {
            "model": model.name,
            "parameters": {name: parameter.value for name, parameter in model.parameters.items()},
            "reproduction_number": analysis.reproduction_number,
            "reproduction_number_label": analysis.label,
            "at_start": analysis.at_start,
            "flows_off": analysis.flows_off,
            "reproduction_numbers": analysis.reproduction_numbers,
            "disease_free": free and free.state.to_dict(),
            "endemic": endemic and endemic.state.to_dict(),
            "elasticities": analysis.elasticities.to_dict(),
            "notes": self.notes,
            "equations": [
                {"text": equation.text, "latex": equation.latex} for equation in analysis.equations
            ],
            "formula": [
                {"text": equation.text, "latex": equation.latex} for equation in analysis.formula
            ],
            "checks": [asdict(check) for check in analysis.checks],
            "equilibria": [
                {
                    "kind": equilibrium.kind,
                    "stability": equilibrium.stability,
                    "state": equilibrium.state.to_dict(),
                    "eigenvalues": [
                        {"real": z.real, "imag": z.imag} for z in equilibrium.eigenvalues
                    ],
                }
                for equilibrium in self.equilibria
            ],
            "thresholds": {
                name: {"value": threshold.value, "controlled": threshold.controlled}
                for name, threshold in self.thresholds.items()
            },
            "bifurcation": {key: getattr(bifurcation, key) for key in _OF_A_BIFURCATION},
            "sensitivity": self.sensitivity
            and {"of": self.sensitivity.of, "parameters": self.sensitivity.table.to_dict("index")},
            "stability": self.stability and self.stability.summary().to_dict("index"),
        }


def analysis_report(analysis: Analysis, request: Request) -> AnalysisReport:
    """Return all the results of an `analysis`, with the options in a `request`."""
    if len(analysis.model.compartments) > SMALL:
        _log.info(
            "%s is %.6g. The rest takes longer.", analysis.label, analysis.reproduction_number
        )
    with working_on("Finding the equilibria"):
        notes, _ = list(analysis.notes), analysis.endemic
    draws = {key: getattr(request, key) for key in ("ranges", "spread", "draws", "seed")}

    def attempt(name: str, work: Callable[[], Result]) -> Result | None:
        """Return the result of some work. If it fails and was not asked for, note why."""
        try:
            with working_on(f"Running the {name}"):
                return work()
        except EpifitError as error:
            if request != Request(request.parameter, seed=request.seed):
                raise
            notes.append(f"There is no {name}: {error}")
            return None

    def sensitivity() -> Sensitivity:
        return analysis.sensitivity(
            request.output, measure=request.measure, until=request.until, **draws
        )

    with working_on("Finding the thresholds"):
        thresholds = {name: analysis.threshold(name) for name in analysis.model.parameters}
        bifurcation = analysis.bifurcation(request.parameter)
    return AnalysisReport(
        analysis,
        {name: found for name, found in thresholds.items() if found},
        bifurcation,
        attempt("sensitivity analysis", sensitivity),
        attempt("Monte Carlo stability", lambda: analysis.stability(**draws)),
        notes,
    )
