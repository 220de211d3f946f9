"""A study without the optional observations that its data lack."""

from collections.abc import Collection
from dataclasses import replace

from epifit.study.definition import SURVEYS, Study


def without(study: Study, names: Collection[str]) -> Study:
    """What only those observations used is estimated no more."""
    if not names:
        return study
    kept = tuple(each for each in study.observations if each.name not in names)
    gone = {s.name for o in study.observations if o.name in names for s in o.output.free_symbols}
    integrals = {
        name: rate
        for name, rate in study.model.integrals.items()
        if name not in gone or name in study.model.vocabulary
    }
    less = replace(study, observations=kept, model=replace(study.model, integrals=integrals))
    less = replace(less, surveys=None if SURVEYS in names else study.surveys)
    idle = study.used_names - less.used_names
    less = replace(less, variations=tuple(v for v in study.variations if v.name not in idle))
    idle = study.used_names - less.used_names
    return replace(
        less,
        declared=tuple(each for each in study.declared if each.name not in idle),
        pools=tuple(each for each in study.pools if idle.isdisjoint(each.members)),
        noise=tuple(each for each in study.noise if each.name not in idle),
    )
