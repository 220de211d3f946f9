"""From a study file to a `Study`, with every mistake traced to its line."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from epifit.document import Document, Mistake
from epifit.errors import EpifitError, suggest
from epifit.model import Model, load_model
from epifit.model.expressions import parse, symbol
from epifit.model.generations import next_generation_matrices, uninfected_start
from epifit.model.loading import check_initial_state, find_model, parse_initial
from epifit.study.definition import CrossCheck, Observation, Study, Unknown
from epifit.study.priors import Prior
from epifit.study.schema import STUDY_FORMAT, Data, EstimateEntry, ObservationEntry, StudyFile
from epifit.study.window import Window

# A wheel carries the shipped studies inside the package; a checkout has them at its root.
_FOLDERS = (
    Path("studies"),
    Path(__file__).parent / "library",
    Path(__file__).parents[3] / "studies",
)


def load_study(study: str | Path) -> Study:
    """Read a study, given by its path, or by its name in `studies/` or among the shipped ones."""
    document = Document.read(_find(str(study)))
    document.require_format("study", STUDY_FORMAT)
    file = document.parse(StudyFile)
    model = _adapted_model(document, file)
    with document.at("data"):
        _check_source(file.data, document.path.parent)
    with document.at("window"):
        window = Window.of(file.window, model.time_unit)
    with document.at("estimate"):
        if name := next((name for name in file.estimate if name in model.compartments), None):
            raise Mistake(
                f"{name} is a compartment. To estimate its start, declare a parameter for that in "
                "the model, and use it as the compartment's 'initial'.",
                name,
            )
        _require_known(file.estimate, model.parameters, "parameter")
    published = _published(document, file, model)
    loaded = Study(
        name=document.path.stem,
        document=document,
        title=file.title or document.path.stem,
        notes=tuple(file.notes),
        model=model,
        data=file.data,
        window=window,
        observations=tuple(_observation(document, file, name, model) for name in file.observe),
        cross_checks=tuple(_cross_check(document, file, name, model) for name in file.cross_checks),
        estimated=tuple(
            _estimated(document, file, name, model, published) for name in file.estimate
        ),
        noise=tuple(_noise(document, file, name, model) for name in file.noise),
        published=published,
        published_source=file.published.source if file.published else "",
        method=file.fit.method,
        growth_rate_for=file.sample.growth_rate_for,
    )
    with document.at("sample", "growth_rate_for"):
        _check_growth_rate_parameter(loaded)
    return loaded


def _find(reference: str) -> Path:
    if Path(reference).is_file():
        return Path(reference)
    known = {path.stem: path for folder in _FOLDERS[::-1] for path in sorted(folder.glob("*.yaml"))}
    if reference not in known:
        raise EpifitError(
            f"'{reference}' is neither a study nor a file. {suggest(reference, known)}"
        )
    return known[reference]


def _require_known(names: Iterable[str], known: Iterable[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise Mistake(f"unknown {kind} '{name}'. {suggest(name, known)}", name)


def _adapted_model(document: Document, file: StudyFile) -> Model:
    with document.at("model"):
        model = load_model(find_model(file.model, document.path.parent))
    parameters, initial = dict(model.parameters), dict(model.initial)
    with document.at("set"):
        _require_known(file.set, parameters, "parameter")
    for name, value in file.set.items():
        parameters[name] = parameters[name].model_copy(update={"value": value})
    with document.at("initial"):
        _require_known(file.initial, initial, "compartment")
    for name, text in file.initial.items():
        with document.at("initial", name):
            initial[name] = parse_initial(text, [*initial, *parameters])
    model = replace(model, parameters=parameters, initial=initial)
    with document.at("initial" if file.initial else "set"):
        check_initial_state(model)
    return model


def _check_source(data: Data, folder: Path) -> None:
    needed, unused = ("location", "path") if data.source == "owid" else ("path", "location")
    if not getattr(data, needed):
        raise Mistake(f"source '{data.source}' needs a '{needed}'. Add it.", "source")
    if getattr(data, unused) is not None:
        raise Mistake(f"source '{data.source}' takes no '{unused}'. Remove it.", unused)
    if data.path and not (folder / data.path).is_file():
        raise Mistake(
            f"there is no file {folder / data.path}. Give its path from the study's folder.", "path"
        )


def _published(document: Document, file: StudyFile, model: Model) -> dict[str, float] | None:
    if file.published is None:
        return None
    with document.at("published", "values"):
        _require_known(file.published.values, file.estimate, "estimated parameter")
    return {name: model.parameters[name].value for name in file.estimate} | file.published.values


def _estimated(
    document: Document, file: StudyFile, name: str, model: Model, published: dict[str, float] | None
) -> Unknown:
    parameter, entry = model.parameters[name], file.estimate[name]
    default = published[name] if published else parameter.value
    start = default if entry.start is None else entry.start
    with document.at("estimate", name):
        prior = _prior(document, ("estimate", name), entry, start)
    return Unknown(name, parameter.meaning, parameter.unit, start, prior)


def _noise(document: Document, file: StudyFile, name: str, model: Model) -> Unknown:
    entry = file.noise[name]
    errors = [observation.error for observation in file.observe.values()]
    with document.at("noise", name):
        if name in model.vocabulary or name in model.reproduction_numbers:
            raise Mistake(f"the model already has a '{name}'. Choose another name.")
        if not any(name in (error.dispersion, error.autocorrelation) for error in errors):
            raise Mistake(f"no observation's error uses '{name}'. Use it or remove it.")
        prior = _prior(document, ("noise", name), entry, entry.start)
        if prior.lower < 0:
            raise Mistake("a noise parameter cannot be negative. Start its bounds at 0.", "bounds")
        if prior.upper > 1 and any(name == error.autocorrelation for error in errors):
            raise Mistake("an autocorrelation cannot exceed 1. End its bounds at 1.", "bounds")
    return Unknown(name, entry.meaning, "", entry.start, prior)


def _prior(document: Document, place: tuple[str, str], entry: EstimateEntry, start: float) -> Prior:
    if len(entry.bounds) != 2 or entry.bounds[0] >= entry.bounds[1]:
        raise Mistake("write the bounds as [lower, upper], with lower below upper.", "bounds")
    lower, upper = entry.bounds
    if not lower <= start <= upper:
        origin = "the start" if entry.start is not None else "with no 'start', the declared value"
        raise Mistake(
            f"{origin} {start:g} is outside the bounds [{lower:g}, {upper:g}]. "
            "Give a 'start' inside them, or widen them.",
            "start",
        )
    with document.at(*place, "prior"):
        return Prior.parse(entry.prior, lower, upper)


def _observation(document: Document, file: StudyFile, name: str, model: Model) -> Observation:
    entry = file.observe[name]
    with document.at("observe", name, "output"):
        output = parse(entry.output, model.vocabulary)
    with document.at("observe", name):
        _check_observation(entry, accumulates=output.has(*map(symbol, model.integrals)))
    with document.at("observe", name, "error", "dispersion"):
        dispersion = _noise_term(entry.error.dispersion or "0", file)
        if entry.error.family != "poisson" and isinstance(dispersion, float) and dispersion <= 0:
            raise Mistake(
                f"the {entry.error.family} family needs a 'dispersion'. Give a number above 0, "
                "or the name of a parameter under 'noise'."
            )
    with document.at("observe", name, "error", "autocorrelation"):
        autocorrelation = _noise_term(entry.error.autocorrelation, file)
        if isinstance(autocorrelation, float) and not 0 <= autocorrelation < 1:
            raise Mistake(f"found {autocorrelation:g}. Give a number from 0 to just below 1.")
    return Observation(
        name=name,
        label=entry.label or name,
        column=entry.column,
        reading=entry.reading,
        blanks_are_zero=entry.blanks == "zero",
        output=output,
        output_text=entry.output,
        family=entry.error.family,
        period=entry.error.period,
        dispersion=dispersion,
        autocorrelation=autocorrelation,
    )


def _check_observation(entry: ObservationEntry, accumulates: bool) -> None:
    if entry.error.family == "poisson" and entry.error.dispersion is not None:
        raise Mistake(
            "the poisson family has no dispersion. Remove it, or use negative_binomial.",
            *("error", "dispersion"),
        )
    if entry.reading == "total" and entry.blanks == "zero":
        raise Mistake("a blank in a total is not a total of zero. Remove this line.", "blanks")
    if entry.reading == "level" and accumulates:
        raise Mistake(
            f"'{entry.output}' accumulates, so its errors are not independent. Write 'total' if "
            "the column is a running total, or 'running_sum' if it holds new counts.",
            "reading",
        )
    if entry.reading == "level" and entry.error.period != 1:
        raise Mistake("only totals are split into periods. Remove it.", "error", "period")


def _noise_term(text: str, file: StudyFile) -> float | str:
    if text.isidentifier():
        if text not in file.noise:
            raise Mistake(f"'{text}' is not declared under 'noise'. {suggest(text, file.noise)}")
        return text
    return float(parse(text, {}))


def _cross_check(document: Document, file: StudyFile, name: str, model: Model) -> CrossCheck:
    entry = file.cross_checks[name]
    with document.at("cross_checks", name):
        if name in file.observe:
            raise Mistake(f"an observation is already called '{name}'. Choose another name.")
    with document.at("cross_checks", name, "output"):
        output = parse(entry.output, model.vocabulary)
    return CrossCheck(name, entry.label, entry.column, output, entry.note)


def _check_growth_rate_parameter(study: Study) -> None:
    name = study.growth_rate_for
    if name is None:
        return
    _require_known([name], [unknown.name for unknown in study.estimated], "estimated parameter")
    rate, model = symbol(name), study.model
    new, transitions = next_generation_matrices(model, model.infected)
    proportional = any(new) and (new - rate * new.diff(rate)).expand().is_zero_matrix
    start = uninfected_start(model).values()
    if not proportional or transitions.has(rate) or any(value.has(rate) for value in start):
        raise Mistake(
            f"'{name}' does not set the growth rate alone. Name a parameter that multiplies every "
            "infection flow and appears in no other, or remove this line."
        )
