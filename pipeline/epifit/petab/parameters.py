"""The parameter table: what is estimated, within what bounds, and with which priors."""

import math
from dataclasses import dataclass

from epifit.core.errors import ValidationError
from epifit.petab.tables import Row, as_number
from epifit.study import Unknown
from epifit.study.priors import Prior

LOGARITHMS = {"lin": 0.0, "log": 1.0, "log10": math.log(10)}  # the natural one of each base
_ON_ITS_SCALE = "parameterScale"
_PRIORS = [
    *(_ON_ITS_SCALE + each for each in ("Uniform", "Normal", "Laplace")),
    *("uniform", "normal", "laplace", "logNormal", "logLaplace"),
]


@dataclass(frozen=True)
class Estimated:
    unknown: Unknown
    scale: str
    first_guess: Prior  # from which the starts are drawn
    # Its prior is a density of the logarithm, which has its peak elsewhere than that of the value.
    of_logarithm: bool

    @classmethod
    def of(cls, row: Row) -> "Estimated":
        scale = row.choice("parameterScale", [*LOGARITHMS])
        lower, upper = row.number("lowerBound"), row.number("upperBound")
        if not lower < upper:
            raise row.error("upperBound", f"found {upper:g}. Make it greater than the lower bound.")
        if LOGARITHMS[scale] and lower <= 0:
            raise row.error("lowerBound", f"a {scale} scale cannot reach 0. Raise the bound.")
        prior = _prior(row, "objective", scale, lower, upper)
        start = min(max(nominal(row) or prior.lower, prior.lower), prior.upper)
        name, kind = row.cells["parameterId"], row.choice("objectivePriorType", _PRIORS)
        return cls(
            Unknown(name, row["parameterName"], "", start, prior),
            scale,
            _prior(row, "initialization", scale, prior.lower, prior.upper),
            scale != "lin" and kind.startswith(_ON_ITS_SCALE),
        )

    @property
    def flat(self) -> bool:
        return self.unknown.prior.family == ("log_uniform" if self.of_logarithm else "uniform")


def is_estimated(row: Row) -> bool:
    if (cell := row["estimate"].lower()) in ("true", "false"):
        return cell == "true"
    if as_number(cell) not in (0, 1):
        raise row.error("estimate", f"found '{row['estimate']}'. Write 1 or 0.")
    return as_number(cell) == 1


def nominal(row: Row) -> float | None:
    """Only an estimated parameter may have none."""
    return row.number("nominalValue") if row["nominalValue"] or not is_estimated(row) else None


def _prior(row: Row, purpose: str, scale: str, lower: float, upper: float) -> Prior:
    kind, column = row.choice(f"{purpose}PriorType", _PRIORS), f"{purpose}PriorParameters"
    family = kind.removeprefix(_ON_ITS_SCALE).removeprefix("log").lower()
    base = LOGARITHMS[scale] if kind.startswith(_ON_ITS_SCALE) else float(kind.startswith("log"))
    with row.at(column):
        if family == "uniform" and not row[column]:
            return Prior.parse("log_uniform" if base else family, lower, upper)
        given = [each for each in map(as_number, row[column].split(";")) if each is not None]
        if len(given) != 2 or not all(abs(each * base) < 700 for each in given):
            raise ValidationError(f"found '{row[column]}'. Give two numbers, as in 0;1.")
        first, second = given
        if family == "uniform":
            low, high = (math.exp(base * each) if base else each for each in given)
            if (lower := max(lower, low)) >= (upper := min(upper, high)):
                raise ValidationError("this prior lies outside the bounds. Move one of them.")
            return Prior.parse("log_uniform" if base else family, lower, upper)
        if base:
            family, first, second = f"log_{family}", math.exp(base * first), base * second
        return Prior.of(family, (first, second), lower, upper)
