"""The entries of a study that say what is observed: `observe`, `surveys` and `cross_checks`.

In the functions here, `document` is the study's file, for messages, and `file` is its parsed
entries.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd
import sympy

from epifit.core.document import Document
from epifit.core.errors import ValidationError, suggest
from epifit.model import Model
from epifit.model.expressions import parse, symbol
from epifit.model.populations import ATTACK_RATE, NAME, hosts
from epifit.model.strata import bare
from epifit.observation import Observation
from epifit.observation.families.surveys import BetaBinomial, Binomial
from epifit.observation.steps import STEPS
from epifit.observation.steps.step import FormulaStep, Step
from epifit.study.definition import SURVEYS, CrossCheck, Study, Surveys
from epifit.study.schema import CrossCheckEntry, ObservationEntry, StudyFile, SurveysEntry

_OF_COUNTS = {"weekday", "completeness"}


def load_observations(
    document: Document, file: StudyFile, model: Model
) -> tuple[tuple[Observation, ...], Model]:
    """Return the observations, and the `model` with an integral for each flow that is observed."""
    observations, integrals = [], dict(model.integrals)
    for name, entry in file.observe.items():
        steps = {}
        for key in (key for key in STEPS if key in entry.model_fields_set):
            with document.at("observe", name, key):
                if STEPS[key].needs_a_flow and entry.flow is None:
                    raise ValidationError(f"'{key}' is only for counts. Give the series a 'flow'.")
                steps[key] = STEPS[key](getattr(entry, key), model)
        with document.at("observe", name):
            _require_one_quantity(entry)
        with document.at("observe", name, "output" if entry.flow is None else "flow"):
            output = _formula(entry, steps.values(), file, model)
        with document.at("observe", name):
            is_flow = entry.flow is not None and "stay" not in steps
            if "stay" in steps and (entry.reading != "level" or steps.keys() & _OF_COUNTS):
                raise ValidationError(
                    "'stay' gives the number who are present. Write 'reading: level', and leave "
                    "'weekday' and 'completeness' out.",
                    "stay",
                )
            _check_reading(entry, is_flow or (entry.flow is None and model.accumulates(output)))
        if isinstance(entry.error, Binomial):
            with document.at("observe", name):
                _check_survey(entry)
            with document.at("observe", name, "error"):
                output = entry.error.testing_positive(output, model)
        if entry.flow is not None:
            integrals[f"{name} reported"] = output  # with a space, it is none of the user's names
            output = symbol(f"{name} reported")
        dispersion, autocorrelation = _error_terms(document, file, name)
        observation = Observation(
            name=name,
            label=entry.label or name,
            column=entry.column,
            reading="level" if entry.independent else entry.reading,
            blanks_are_zero=entry.blanks == "zero",
            zeros_are_missing=entry.zeros == "missing",
            falls_are_missing=entry.falls == "missing",
            quantity=str(entry.flow or entry.output),
            steps=steps,
            output=output,
            is_flow=is_flow,
            period=1 if entry.error.period == file.window.every else entry.error.period,
            error=entry.error,
            dispersion=dispersion,
            autocorrelation=autocorrelation,
            mends_faults=entry.faults == "mended" and is_flow,
            optional=entry.optional,
            independent=entry.independent,
            left_out=tuple(pd.Timestamp(day) for days in entry.leave_out for day in days),
        )
        observations.append(observation)
    return tuple(observations), replace(model, integrals=integrals)


def load_cross_checks(
    document: Document, file: StudyFile, model: Model
) -> tuple[tuple[CrossCheck, ...], Model]:
    """Return the cross-checks, and the `model` with an integral for each flow that is checked."""
    checks, integrals = [], dict(model.integrals)
    for name, entry in file.cross_checks.items():
        with document.at("cross_checks", name):
            if name in file.observe:
                raise ValidationError(
                    f"an observation is already called '{name}'. Choose another name."
                )
            _require_one_quantity(entry)
        with document.at("cross_checks", name, "output" if entry.flow is None else "flow"):
            output = _formula(entry, (), file, model)
        if entry.flow is not None:
            integrals[f"{name} counted"], output = output, symbol(f"{name} counted")
        checks.append(CrossCheck(name, entry.label, entry.column, output, entry.note))
    return tuple(checks), replace(model, integrals=integrals)


def _require_one_quantity(entry: ObservationEntry | CrossCheckEntry) -> None:
    if (entry.output is None) == (entry.flow is None):
        raise ValidationError(
            f"this series has {'neither a' if entry.flow is None else 'both a'} 'flow' "
            f"{'nor' if entry.flow is None else 'and'} an 'output'. Give one of them, as the "
            "quantity of the model that the data measure."
        )


def noise_term(text: str, file: StudyFile) -> float | str:
    """Return the number in `text`, or the name of the noise parameter that it gives."""
    if bare(text).isidentifier() and text.endswith(("]", bare(text))):
        if text not in file.noise:
            raise ValidationError(
                f"'{text}' is not declared under 'noise'. {suggest(text, file.noise)}"
            )
        return text
    return float(parse(text, {}))


def _refuse_varying_factor(output: sympy.Expr, file: StudyFile, model: Model) -> None:
    driven = [name for name, entry in file.inputs.items() if entry.reading != "start"]
    for name in (*file.vary, *driven):
        if output.has(symbol(name)) and model.accumulates(output):
            raise ValidationError(
                f"{name} varies in time, and here its latest value would apply to all that came "
                "before. Give the rate as 'flow' instead."
            )


def _check_reading(entry: ObservationEntry, accumulates: bool) -> None:
    if entry.independent and (entry.reading != "total" or entry.flow or entry.error.period != 1):
        raise ValidationError(
            "'independent' is only for a 'total' that is compared with an 'output' on each date. "
            "Remove it.",
            "independent",
        )
    if entry.reading == "total" and entry.blanks == "zero":
        raise ValidationError(
            "a blank in a total is not a total of zero. Remove this line.", "blanks"
        )
    if entry.blanks == "zero" and entry.zeros == "missing":
        raise ValidationError(
            "blanks cannot be zeros while zeros are missing. Remove one.", "zeros"
        )
    if entry.reading == "level" and accumulates:
        raise ValidationError(
            f"'{entry.flow or entry.output}' accumulates, so its errors are not independent. "
            "Write 'total' if the column is a running total, or 'running_sum' if it holds new "
            "counts. For the number who are present, such as beds occupied, add a 'stay'.",
            "reading",
        )
    if entry.reading == "since_last_report" and entry.blanks == "zero":
        raise ValidationError("the next report covers a blank. Remove this line.", "blanks")
    if entry.reading != "level" and entry.flow is None:
        for key in ("zeros", "falls", "leave_out"):
            if getattr(entry, key) not in ("real", "refused", []):
                raise ValidationError(
                    f"'{key}' works only for a series that has a 'flow'. Replace this series' "
                    f"'output' with a 'flow', or remove '{key}'.",
                    key,
                )


def _check_survey(entry: ObservationEntry) -> None:
    if entry.reading != "level":
        raise ValidationError(
            "a survey measures a share on its date. Write 'level', with an 'output' such as R / N.",
            "reading",
        )
    if entry.error.autocorrelation != "0":
        raise ValidationError(
            "the errors of surveys are independent. Remove the autocorrelation.",
            "error",
            "autocorrelation",
        )


def _formula(
    entry: ObservationEntry | CrossCheckEntry, steps: Iterable[Step], file: StudyFile, model: Model
) -> sympy.Expr:
    formula = parse(entry.flow or entry.output or "", model.vocabulary)
    if entry.flow is not None and (model.accumulates(formula) or formula.has(ATTACK_RATE)):
        raise ValidationError(f"'{entry.flow}' is a total, not a rate. Give it as 'output'.")
    for step in steps:
        formula = step.apply(formula) if isinstance(step, FormulaStep) else formula
    _refuse_varying_factor(formula, file, model)
    return formula


def _error_terms(document: Document, file: StudyFile, name: str) -> tuple[float | str, float | str]:
    """Return the dispersion and the autocorrelation of an observation."""
    error, every = file.observe[name].error, file.window.every
    with document.at("observe", name, "error", "dispersion"):
        if error.dispersion is not None and not error.has_dispersion:
            raise ValidationError(
                f"the {error.family} family has no dispersion. Remove it, or use "
                f"{'beta_binomial' if isinstance(error, Binomial) else 'negative_binomial'}."
            )
        dispersion = noise_term(error.dispersion or "0", file)
        if error.has_dispersion and isinstance(dispersion, float) and dispersion <= 0:
            raise ValidationError(
                f"the {error.family} family needs a 'dispersion'. Give a number above 0, "
                "or the name of a parameter under 'noise'."
            )
    with document.at("observe", name, "error", "period"):
        if file.observe[name].reading == "level" and error.period != 1:
            raise ValidationError(
                "a 'period' is only for counts of events, and this series has 'reading: level'. "
                "Remove the period."
            )
        if isinstance(error.period, str) and every not in ("day", error.period):
            raise ValidationError(
                f"data by {every} cannot be split by {error.period}. Give a number."
            )
    with document.at("observe", name, "error", "autocorrelation"):
        rho = noise_term(error.autocorrelation, file)
        if isinstance(rho, float) and not 0 <= rho < 1:
            raise ValidationError(
                f"the autocorrelation is {rho:g}. Give a number from 0 to just below 1."
            )
    return dispersion, rho


# Serosurveys from a file of their own, as one more observation of a study.


def with_surveys(study: Study, path: Path, entry: SurveysEntry) -> Study:
    """Return the `study` with the serosurveys in the file at `path`, in place of any that it has.

    Args:
        entry: The lag and the dispersion of the surveys.
    """
    others = [observation for observation in study.observations if observation.name != SURVEYS]
    if not study.surveys and len(others) < len(study.observations):
        raise ValidationError(f"an observation is already called '{SURVEYS}'. Rename it.")
    if study.by_least_squares:
        raise ValidationError(
            "a sum of squares would give surveys no weight. Use a study whose objective is "
            "'posterior'."
        )
    if not hosts(study.model):
        raise ValidationError(
            "surveys need a model in which one population is infected. Under 'observe', give each "
            "survey its own 'output' instead."
        )
    observation = Observation(
        name=SURVEYS,
        label="Share ever infected, by surveys",
        column=path.name,
        reading="level",
        blanks_are_zero=False,
        zeros_are_missing=False,
        falls_are_missing=False,
        quantity=NAME,
        steps={},
        output=ATTACK_RATE,
        is_flow=False,
        period=1,
        error=BetaBinomial(family="beta_binomial", trials="tested"),
        dispersion=entry.dispersion,
        autocorrelation=0.0,
        optional=True,
    )
    surveys = Surveys(path, entry)
    return replace(study, observations=(*others, observation), surveys=surveys)
