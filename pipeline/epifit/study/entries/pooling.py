"""Partial pooling: each group's value lies about an overall one, by a spread that is estimated."""

from epifit.core.document import Document
from epifit.core.errors import ValidationError
from epifit.model.strata.expansion import Expansion
from epifit.model.strata.groups import bare
from epifit.study.entries.observations import noise_term
from epifit.study.schema import StudyFile
from epifit.study.variation import Pool, overall


def add_overall_values(study: Expansion) -> None:
    """As a parameter of its own, which has the prior and the knots that the entry gives."""
    estimates, varied = study.section("estimate"), study.section("vary")
    for name, entry in list(estimates.items()):
        if "pooled" not in entry:
            continue
        with study.document.at("estimate", name, "pooled"):
            if not study.strata.free(name):
                raise ValidationError(f"{name} has one value. Give it 'by', and a stratum.")
        own = {key: value for key, value in entry.items() if key != "pooled"}
        middle = "sqrt(abs(({}) * ({})))".format(*[*entry["bounds"], 1, 1][:2])
        meaning = f"The median of {bare(name)} over the groups"
        parameter = {"value": entry.get("start", middle), "meaning": meaning}
        study.add("parameters", overall(name), parameter, ("estimate", name))
        study.add("estimate", overall(name), own, ("estimate", name))
    for name, entry in list(varied.items()):
        if "pooled" not in entry:
            continue
        with study.document.at("vary", name, "pooled"):
            if overall(name) not in estimates or "knots_every" not in entry:
                raise ValidationError("this is for the knots of an estimate that is 'pooled' too.")
        own = {key: value for key, value in entry.items() if key != "pooled"}
        study.add("vary", overall(name), own, ("vary", name))


def load_pools(document: Document, file: StudyFile) -> tuple[Pool, ...]:
    members: dict[tuple[str, float | str], list[str]] = {}
    for name, entry in file.estimate.items():
        if entry.pooled is None:
            continue
        with document.at("estimate", name, "pooled"):
            spread = spread_term(entry.pooled, file)
        with document.at("estimate", name, "bounds"):
            if min(entry.bounds, default=1) <= 0:
                raise ValidationError("pooling is on a log scale. Raise the lower bound above 0.")
        members.setdefault((overall(name), spread), []).append(name)
    return tuple(Pool(*key, tuple(names)) for key, names in members.items())


def spread_term(text: str, file: StudyFile) -> float | str:
    if isinstance(spread := noise_term(text, file), float) and spread <= 0:
        raise ValidationError(f"found {spread:g}. Give a number above 0.")
    return spread
