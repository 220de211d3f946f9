"""One of each analysis of a model, as `epifit analyse` gives them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from epifit.analysis.analysis import DRAWS, Analysis, Threshold
from epifit.analysis.bifurcation import Bifurcation
from epifit.analysis.equilibria import Equilibrium
from epifit.analysis.sensitivity import SPREAD, Limits, Sensitivity, StabilityDraws
from epifit.core.errors import EpifitError

Result = TypeVar("Result")
_OF_A_BIFURCATION = ("parameter", "direction", "reason", "critical", "a", "b", "lowest_endemic")


@dataclass(frozen=True)
class Request:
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
    analysis: Analysis
    thresholds: Mapping[str, Threshold]
    bifurcation: Bifurcation
    sensitivity: Sensitivity | None
    stability: StabilityDraws | None
    notes: Sequence[str]

    @property
    def equilibria(self) -> list[Equilibrium]:
        return [each for each in (self.analysis.disease_free, *self.analysis.endemic) if each]

    def as_record(self) -> dict[str, Any]:
        """docs/how-to/analysis.md describes it."""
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
            "formula": [{"text": each.text, "latex": each.latex} for each in analysis.formula],
            "checks": [asdict(check) for check in analysis.checks],
            "equilibria": [
                {
                    "kind": each.kind,
                    "stability": each.stability,
                    "state": each.state.to_dict(),
                    "eigenvalues": [{"real": z.real, "imag": z.imag} for z in each.eigenvalues],
                }
                for each in self.equilibria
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
    notes = list(analysis.notes)
    draws = {key: getattr(request, key) for key in ("ranges", "spread", "draws", "seed")}

    def attempt(name: str, work: Callable[[], Result]) -> Result | None:
        """What was not asked for in so many words may be left out, with the reason."""
        try:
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

    return AnalysisReport(
        analysis,
        {name: found for name in analysis.model.parameters if (found := analysis.threshold(name))},
        analysis.bifurcation(request.parameter),
        attempt("sensitivity analysis", sensitivity),
        attempt("Monte Carlo stability", lambda: analysis.stability(**draws)),
        notes,
    )
