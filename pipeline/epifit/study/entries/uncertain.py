"""The `uncertain` entries: values that are carried into every interval, and not learnt."""

from epifit.core.document import Document
from epifit.core.errors import ValidationError
from epifit.model import Model
from epifit.model.schema import Parameter
from epifit.study.definition import Study, Unknown
from epifit.study.priors import Prior
from epifit.study.schema import StudyFile


def uncertain_priors(document: Document, file: StudyFile) -> dict[str, Prior]:
    priors = {}
    for name, entry in file.uncertain.items():
        with document.at("uncertain", name):
            if clash := next(
                (k for k in ("estimate", "inputs", "set") if name in getattr(file, k)), ""
            ):
                raise ValidationError(f"{name} is also under '{clash}'. Remove one of the two.")
            if entry.bounds is None:
                priors[name] = Prior.unbounded(entry.prior)
            elif len(entry.bounds) != 2 or entry.bounds[0] >= entry.bounds[1]:
                raise ValidationError("write the bounds as [lower, upper], with lower below upper.")
            else:
                priors[name] = Prior.parse(entry.prior, *entry.bounds)
    return priors


def as_parameters(priors: dict[str, Prior], declared: set[str]) -> dict[str, Parameter]:
    """Those that no file has declared."""
    return {n: Parameter(value=prior.median) for n, prior in priors.items() if n not in declared}


def as_unknowns(priors: dict[str, Prior], model: Model) -> list[Unknown]:
    return [
        Unknown(name, each.meaning, each.unit, prior.median, prior, assumed=True)
        for name, prior in priors.items()
        for each in [model.parameters[name]]
    ]


def check_all_matter(study: Study) -> None:
    for name in (each.name for each in study.declared if each.assumed):
        if name not in study.used_names:
            raise study.document.error(
                ("uncertain", name),
                f"nothing uses {name}. Check its spelling, or use it under 'set'.",
            )
