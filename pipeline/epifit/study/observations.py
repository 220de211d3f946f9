"""The `observe` and `cross_checks` entries of a study file."""

from dataclasses import replace

import sympy

from epifit.document import Document, Mistake
from epifit.errors import suggest
from epifit.model import Model
from epifit.model.expressions import parse, symbol
from epifit.study.definition import CrossCheck, Observation
from epifit.study.schema import ObservationEntry, StudyFile


def with_observed_flows(document: Document, file: StudyFile, model: Model) -> Model:
    """Each flow gets an integral. The reporting fraction is inside it, and so may vary."""
    integrals = dict(model.integrals)
    for name, entry in file.observe.items():
        if entry.flow is not None:
            reporting = _reporting(document, name, entry, model)
            with document.at("observe", name, "flow"):
                if model.accumulates(rate := parse(entry.flow, model.vocabulary)):
                    raise Mistake(f"'{entry.flow}' is a total, not a rate. Give it as 'output'.")
            integrals[_integral_of(name)] = reporting * rate
    return replace(model, integrals=integrals)


def load_observation(document: Document, file: StudyFile, name: str, model: Model) -> Observation:
    entry = file.observe[name]
    output = _output(document, file, name, model)
    with document.at("observe", name):
        _check_reading(entry, model.accumulates(output))
    with document.at("observe", name, "error"):
        _check_error(entry, file)
    with document.at("observe", name, "error", "dispersion"):
        dispersion = noise_term(entry.error.dispersion or "0", file)
        if entry.error.family != "poisson" and isinstance(dispersion, float) and dispersion <= 0:
            raise Mistake(
                f"the {entry.error.family} family needs a 'dispersion'. Give a number above 0, "
                "or the name of a parameter under 'noise'."
            )
    with document.at("observe", name, "error", "autocorrelation"):
        autocorrelation = noise_term(entry.error.autocorrelation, file)
        if isinstance(autocorrelation, float) and not 0 <= autocorrelation < 1:
            raise Mistake(f"found {autocorrelation:g}. Give a number from 0 to just below 1.")
    text = str(entry.flow or entry.output)
    return Observation(
        name=name,
        label=entry.label or name,
        column=entry.column,
        reading=entry.reading,
        blanks_are_zero=entry.blanks == "zero",
        zeros_are_missing=entry.zeros == "missing",
        falls_are_missing=entry.falls == "missing",
        output=output,
        output_text=text if entry.reporting == "1" else f"({entry.reporting}) * ({text})",
        reporting=_reporting(document, name, entry, model),
        is_flow=entry.flow is not None,
        family=entry.error.family,
        period=1 if entry.error.period == file.window.every else entry.error.period,
        dispersion=dispersion,
        autocorrelation=autocorrelation,
    )


def load_cross_check(document: Document, file: StudyFile, name: str, model: Model) -> CrossCheck:
    entry = file.cross_checks[name]
    with document.at("cross_checks", name):
        if name in file.observe:
            raise Mistake(f"an observation is already called '{name}'. Choose another name.")
    with document.at("cross_checks", name, "output"):
        output = parse(entry.output, model.vocabulary)
        _refuse_varying_factor(output, file, model)
    return CrossCheck(name, entry.label, entry.column, output, entry.note)


def noise_term(text: str, file: StudyFile) -> float | str:
    if text.isidentifier():
        if text not in file.noise:
            raise Mistake(f"'{text}' is not declared under 'noise'. {suggest(text, file.noise)}")
        return text
    return float(parse(text, {}))


def _integral_of(name: str) -> str:
    return f"{name} reported"  # with a space, it can be none of the user's names


def _reporting(document: Document, name: str, entry: ObservationEntry, model: Model) -> sympy.Expr:
    with document.at("observe", name, "reporting"):
        share = parse(entry.reporting, model.vocabulary)
        if model.accumulates(share) or (share.is_number and not 0 < share <= 1):
            raise Mistake(f"found {entry.reporting}. Give a share above 0 and up to 1.")
    return share


def _output(document: Document, file: StudyFile, name: str, model: Model) -> sympy.Expr:
    entry = file.observe[name]
    with document.at("observe", name):
        if (entry.output is None) == (entry.flow is None):
            raise Mistake("a series is held against a 'flow' or an 'output'. Give one of them.")
    if entry.output is None:
        return symbol(_integral_of(name))
    reporting = _reporting(document, name, entry, model)
    with document.at("observe", name, "output"):
        output = reporting * parse(entry.output, model.vocabulary)
        _refuse_varying_factor(output, file, model)
    return output


def _refuse_varying_factor(output: sympy.Expr, file: StudyFile, model: Model) -> None:
    driven = [name for name, entry in file.inputs.items() if entry.reading != "start"]
    for name in (*file.vary, *driven):
        if output.has(symbol(name)) and model.accumulates(output):
            raise Mistake(
                f"{name} varies in time, and here its latest value would apply to all that came "
                "before. Give the rate as 'flow' instead."
            )


def _check_reading(entry: ObservationEntry, accumulates: bool) -> None:
    if entry.reading == "total" and entry.blanks == "zero":
        raise Mistake("a blank in a total is not a total of zero. Remove this line.", "blanks")
    if entry.blanks == "zero" and entry.zeros == "missing":
        raise Mistake("blanks cannot be zeros while zeros are missing. Remove one.", "zeros")
    if entry.reading == "level" and accumulates:
        raise Mistake(
            f"'{entry.flow or entry.output}' accumulates, so its errors are not independent. Write "
            "'total' if the column is a running total, or 'running_sum' if it holds new counts.",
            "reading",
        )
    if entry.reading != "level" and entry.flow is None:
        for key in ("zeros", "falls"):
            if getattr(entry, key) == "missing":
                raise Mistake("only a 'flow' can have periods left out. Give one instead.", key)


def _check_error(entry: ObservationEntry, file: StudyFile) -> None:
    period, every = entry.error.period, file.window.every
    if entry.error.family == "poisson" and entry.error.dispersion is not None:
        raise Mistake(
            "the poisson family has no dispersion. Remove it, or use negative_binomial.",
            "dispersion",
        )
    if entry.reading == "level" and period != 1:
        raise Mistake("only totals are split into periods. Remove it.", "period")
    if isinstance(period, str) and every not in ("day", period):
        raise Mistake(f"data by {every} cannot be split by {period}. Give a number.", "period")
