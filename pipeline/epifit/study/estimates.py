"""The entries of a study that say what is unknown, and how it varies in time and by group.

These are `estimate`, `vary`, `noise`, `uncertain` and `published`. In the functions here,
`document` is the study's file, for messages, and `file` is its parsed entries.
"""

import re
from dataclasses import replace

import pandas as pd
import sympy

from epifit.core.document import Document
from epifit.core.errors import ValidationError, require_known
from epifit.model import Model
from epifit.model.expansion import Expansion
from epifit.model.expressions import parse, symbol
from epifit.model.next_generation import scales_transmission
from epifit.model.numeric import Formulas
from epifit.model.schema import Parameter
from epifit.model.strata import bare
from epifit.study.definition import Knots, Pool, Steps, Study, Unknown, Variation, overall
from epifit.study.observations import noise_term
from epifit.study.priors import Prior, Values
from epifit.study.schema import PriorEntry, StudyFile
from epifit.study.window import Window

# Partial pooling: each group's value lies about an overall one, by a spread that is estimated.


def add_overall_values(study: Expansion) -> None:
    """Add to a `study` the overall median of each parameter that is partially pooled over groups,
    with its prior.
    """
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
                raise ValidationError(
                    "pooled knots need 'knots_every', and an estimate that is 'pooled' too. Add "
                    "them."
                )
        own = {key: value for key, value in entry.items() if key != "pooled"}
        study.add("vary", overall(name), own, ("vary", name))


def load_pools(document: Document, file: StudyFile) -> tuple[Pool, ...]:
    """Return the groups of parameters that are pooled."""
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
    """Return a standard deviation as the study writes it in `text`: a positive number, or the name
    of a noise parameter.
    """
    spread = noise_term(text, file)
    if isinstance(spread, float) and spread <= 0:
        raise ValidationError(f"the spread is {spread:g}. Give a number above 0.")
    return spread


# The `estimate`, `vary`, `noise` and `published` entries of a study file.

# A delay blurs a sudden change, and normal steps would blur it further, with narrow intervals.
DF_BEHIND_A_DELAY = 5.0


def check_parameter_names(document: Document, file: StudyFile, model: Model) -> None:
    """Raise an error unless `estimate`, `inputs` and `vary` name suitable parameters of the
    `model`.
    """
    with document.at("estimate"):
        if name := next((name for name in file.estimate if name in model.compartments), None):
            raise ValidationError(
                f"{name} is a compartment. To estimate its start, declare a parameter for that "
                "under 'parameters', and use it under 'initial'.",
                name,
            )
        require_known(file.estimate, model.parameters, "parameter")
    with document.at("inputs"):
        require_known(file.inputs, model.parameters, "parameter")
        if name := next((name for name in file.inputs if name in file.estimate), None):
            raise ValidationError(f"{name} is also estimated. Remove one of the two.", name)
    with document.at("vary"):
        require_known(file.vary, model.parameters, "parameter")
        if name := next((name for name in file.vary if name not in file.estimate), None):
            raise ValidationError(f"{name} needs bounds and a prior. Add it to 'estimate'.", name)


def load_variation(
    document: Document, file: StudyFile, name: str, model: Model, window: Window | None
) -> Variation:
    """Return the knots or the steps of the parameter `name`.

    Args:
        window: The dates that the study has whatever its data, if any, against which steps are
            checked.
    """
    entry = file.vary[name]
    with document.at("vary", name):
        if entry.steps and entry.model_dump(exclude_defaults=True).keys() == {"steps"}:
            return _steps(name, file, window)
        if entry.steps or entry.knots_every is None or entry.volatility is None:
            raise ValidationError("give either 'knots_every' with a 'volatility', or 'steps'.")
    with document.at("estimate", name):
        if min(file.estimate[name].bounds, default=1) <= 0:
            raise ValidationError(
                "knots are on a log scale. Raise the lower bound above 0.", "bounds"
            )
    with document.at("vary", name, "pooled" if entry.pooled else "volatility"):
        volatility = spread_term(entry.pooled or entry.volatility, file)
    delayed = any("delay" in series.model_fields_set for series in file.observe.values())
    sudden = delayed and "df" not in entry.model_fields_set and scales_transmission(model, name)
    knots = Knots(name, entry.knots_every, volatility, DF_BEHIND_A_DELAY if sudden else entry.df)
    knots = replace(knots, follows=overall(name) if entry.pooled else None)
    if entry.susceptible is None:
        if "least_susceptible" in entry.model_fields_set:
            place = "vary", name, "least_susceptible"
            raise document.error(
                place,
                "'least_susceptible' needs 'susceptible'. Give that too, or remove this line.",
            )
        return knots
    with document.at("vary", name, "susceptible"):
        share = _susceptible(entry.susceptible, name, model)
    return replace(knots, susceptible=share, least_susceptible=entry.least_susceptible)


def _susceptible(text: str, rate: str, model: Model) -> sympy.Expr:
    if model.stochastic:
        raise ValidationError("'susceptible' needs a deterministic model. Remove it.")
    if not scales_transmission(model, rate) or any(
        start.has(symbol(rate)) for start in model.initial.values()
    ):
        raise ValidationError(
            "'susceptible' is only for a parameter that multiplies every infection flow, and "
            "sets no compartment's start. Remove it."
        )
    share = parse(text, model.vocabulary)
    names = {symbol.name for symbol in share.free_symbols}
    if rate in names or names - {*model.compartments, *model.parameters}:
        raise ValidationError(
            f"a share is a formula of compartments and of parameters other than {rate}. Write one "
            "such as S / N."
        )
    sets = model.default_parameters()
    shares = Formulas([share], [*model.compartments, *model.parameters])
    first = shares((1,), *model.initial_values(sets).T, *sets.T).item()
    if not 0 < first <= 1 + 1e-9:
        raise ValidationError(f"the share starts at {first:g}. Give a share, such as S / N.")
    return share


def _steps(name: str, file: StudyFile, window: Window | None) -> Steps:
    steps = Steps(name, tuple(map(pd.Timestamp, file.vary[name].steps)))
    if list(steps.days) != sorted(set(steps.days)):
        raise ValidationError("give each date once, the earliest first.", "steps")
    if window and file.window.start:
        for day in steps.days:
            too_late = file.window.end is not None and day > window.end
            if too_late or day <= window.start + pd.Timedelta(days=1):
                raise ValidationError(
                    f"a step on {day.date()} is not inside the window. Move or remove it.", "steps"
                )
    return steps


def load_published(document: Document, file: StudyFile, model: Model) -> dict[str, float] | None:
    """Return the published value of each estimated parameter, or None if the study has none."""
    if file.published is None:
        return None
    with document.at("published", "values"):
        require_known(file.published.values, file.estimate, "estimated parameter")
    return {name: model.parameters[name].value for name in file.estimate} | file.published.values


def load_estimated(
    document: Document,
    file: StudyFile,
    name: str,
    model: Model,
    published: dict[str, float] | None,
    is_a_date: bool,
) -> Unknown:
    """Return the unknown for the entry `name` under `estimate`.

    Args:
        published: The published values, which are the default starts.
        is_a_date: Whether the entry's bounds are dates.
    """
    parameter, entry = model.parameters[name], file.estimate[name]
    default = published[name] if published else parameter.value
    start = default if entry.start is None else entry.start
    with document.at("estimate", name):
        prior = _prior(document, ("estimate", name), entry, start, declared_inputs(file))
    meaning = parameter.meaning
    if name in file.vary and file.vary[name].susceptible:
        meaning = f"{meaning or name}, times the share who are susceptible"
    unit = f"{model.time_unit}s since {file.window.start}" if is_a_date else parameter.unit
    if entry.pooled:
        prior = Prior("log_uniform", (), prior.lower, prior.upper)
    return Unknown(
        name, meaning, unit, start, prior, is_a_date=is_a_date, pooled=bool(entry.pooled)
    )


def load_noise(document: Document, file: StudyFile, name: str, model: Model) -> Unknown:
    """Return the unknown for the entry `name` under `noise`."""
    entry = file.noise[name]
    errors = [observation.error for observation in file.observe.values()]
    with document.at("noise", name):
        if name in model.vocabulary or name in model.reproduction_numbers:
            raise ValidationError(f"the model already has a '{name}'. Choose another name.")
        uses = [term for error in errors for term in (error.dispersion, error.autocorrelation)]
        uses += [
            term for varied in file.vary.values() for term in (varied.volatility, varied.pooled)
        ]
        if name not in (*uses, *(estimate.pooled for estimate in file.estimate.values())):
            raise ValidationError(f"no error or volatility uses '{name}'. Use it or remove it.")
        prior = _prior(document, ("noise", name), entry, entry.start, {})
        if prior.lower < 0:
            raise ValidationError(
                "a noise parameter cannot be negative. Start its bounds at 0.", "bounds"
            )
        if prior.upper > 1 and any(name == error.autocorrelation for error in errors):
            raise ValidationError(
                "an autocorrelation cannot exceed 1. End its bounds at 1.", "bounds"
            )
    return Unknown(name, entry.meaning, "", entry.start, prior)


def _prior(
    document: Document, place: tuple[str, str], entry: PriorEntry, start: float, values: Values
) -> Prior:
    if len(entry.bounds) != 2 or entry.bounds[0] >= entry.bounds[1]:
        raise ValidationError(
            "write the bounds as [lower, upper], with lower below upper.", "bounds"
        )
    lower, upper = entry.bounds
    if not lower <= start <= upper:
        origin = "the start" if entry.start is not None else "with no 'start', the declared value"
        raise ValidationError(
            f"{origin} {start:g} is outside the bounds [{lower:g}, {upper:g}]. "
            "Give a 'start' inside them, or widen them.",
            "start",
        )
    with document.at(*place, "prior"):
        return Prior.parse(entry.prior, lower, upper, values)


# The `uncertain` entries: values that are carried into every interval, and not learnt.


def uncertain_priors(document: Document, file: StudyFile) -> dict[str, Prior]:
    """Return the prior of each entry under `uncertain`."""
    priors = {}
    for name, entry in file.uncertain.items():
        with document.at("uncertain", name):
            if clash := next(
                (k for k in ("estimate", "inputs", "set") if name in getattr(file, k)), ""
            ):
                raise ValidationError(f"{name} is also under '{clash}'. Remove one of the two.")
            if entry.bounds is None:
                priors[name] = Prior.unbounded(entry.prior, declared_inputs(file))
            elif len(entry.bounds) != 2 or entry.bounds[0] >= entry.bounds[1]:
                raise ValidationError("write the bounds as [lower, upper], with lower below upper.")
            else:
                priors[name] = Prior.parse(
                    entry.prior, entry.bounds[0], entry.bounds[1], declared_inputs(file)
                )
    return priors


def as_parameters(priors: dict[str, Prior], declared: set[str]) -> dict[str, Parameter]:
    """Return a parameter, at its prior's median, for each of the `priors` that is not
    `declared`.
    """
    return {n: Parameter(value=prior.median) for n, prior in priors.items() if n not in declared}


def as_unknowns(priors: dict[str, Prior], model: Model) -> list[Unknown]:
    """Return a parameter to be sampled (`Unknown`) for each of the `priors` in the study's
    `uncertain` block.
    """
    return [
        Unknown(name, parameter.meaning, parameter.unit, prior.median, prior, assumed=True)
        for name, prior in priors.items()
        for parameter in [model.parameters[name]]
    ]


def check_all_matter(study: Study) -> None:
    """Raise an error if the `study` has an uncertain value that nothing uses."""
    for name in (unknown.name for unknown in study.declared if unknown.assumed):
        if name not in study.used_names:
            raise study.document.error(
                ("uncertain", name),
                f"nothing uses {name}. Check its spelling, or use it under 'set'.",
            )


# Priors whose arguments are read from the data, such as a country's fatality by its ages.


def declared_inputs(file: StudyFile) -> dict[str, float]:
    """Return the declared value of each of a study's own parameters that is read at the start."""
    read = [name for name, entry in file.inputs.items() if entry.reading == "start"]
    return {name: file.parameters[name].value for name in read if name in file.parameters}


def with_priors_given(study: Study, values: Values) -> Study:
    """Return the `study` with the `values` that its data gave in the priors that use them."""
    file, changed = study.entries, {}
    values = {name: values.get(name, value) for name, value in declared_inputs(file).items()}
    for unknown in study.declared:
        section = "uncertain" if unknown.assumed else "estimate"
        entry = getattr(file, section).get(unknown.name)
        if not entry or values.keys().isdisjoint(
            re.findall(r"(?<!\w)(\w+)\b(?!\s*[=(])", entry.prior)
        ):
            continue
        with study.document.at(section, unknown.name):
            if entry.bounds is None:
                prior = Prior.unbounded(entry.prior, values)
            else:
                prior = Prior.parse(entry.prior, unknown.lower, unknown.upper, values)
        changed[unknown.name] = replace(unknown, prior=prior, start=prior.median)
    return replace(
        study,
        declared=tuple(changed.get(unknown.name, unknown) for unknown in study.declared),
        model=study.model.with_values({name: unknown.start for name, unknown in changed.items()}),
    )
