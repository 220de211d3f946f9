"""The export of a study as a PEtab problem, for studies that PEtab can express."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import sympy

from epifit.core.errors import EpifitError
from epifit.model import Model
from epifit.model.expressions import TIME, Step, symbol
from epifit.model.populations import ATTACK_RATE
from epifit.model.sbml.writing import Writer
from epifit.model.schema import Parameter
from epifit.observation import ObservedSeries
from epifit.study import Study, Unknown
from epifit.study.definition import DatedStudy, dated
from epifit.target.dataset import Dataset

CONDITION = "study"
INDEX = """\
format_version: 1
parameter_file: parameters.tsv
problems:
- sbml_files: [model.xml]
  condition_files: [conditions.tsv]
  observable_files: [observables.tsv]
  measurement_files: [measurements.tsv]
"""
_TRANSFORMATIONS = {"normal": "lin", "log_normal": "log"}
_PRIORS = {
    "uniform": "uniform", "log_uniform": "parameterScaleUniform", "normal": "normal",
    "laplace": "laplace", "log_normal": "logNormal", "log_laplace": "logLaplace",
}  # fmt: skip


def require_expressible(study: Study) -> None:
    """Raise an error that lists the features of a `study` which PEtab lacks, if there are any."""
    if lacking := list(dict.fromkeys(_lacking(study))):
        raise EpifitError(
            f"{study.document.path}: PEtab has no {'; no '.join(lacking)}. Take that out of a "
            "copy of the study, or export its model alone, to a file that ends in .xml."
        )


def problem_files(dataset: Dataset) -> dict[str, str]:
    """Return the text of each file of a `dataset`'s PEtab problem, by the file's name.

    A sum of squares becomes normal errors with a standard deviation of 1.
    """
    study = dataset.study
    changes, model = _in_time(study)
    writer, observables, measurements = Writer(model), [], []
    noise = () if study.by_least_squares else study.noise
    ids = writer.ids | {unknown.name: writer.identifier(unknown.name) for unknown in noise}
    for series in dataset.observed:
        observation, name = series.observation, writer.identifier(series.observation.name)
        expected = writer.identifier(f"{name} expected")
        writer.add_rule(expected, observation.output.xreplace(changes))
        spread = 1.0 if study.by_least_squares else observation.dispersion
        scale = "lin" if study.by_least_squares else _TRANSFORMATIONS[observation.error.family]
        observables.append([name, expected, ids.get(str(spread), spread), scale])
        measurements += [[name, CONDITION, *pair] for pair in _measurements(study, series)]
    of_observables = "observableId observableFormula noiseFormula observableTransformation"
    with_priors = study.objective == "posterior"
    tables = {
        "conditions": pd.DataFrame({"conditionId": [CONDITION]}),
        "observables": pd.DataFrame(observables, columns=of_observables.split()),
        "measurements": pd.DataFrame(
            measurements, columns=["observableId", "simulationConditionId", "time", "measurement"]
        ),
        "parameters": pd.DataFrame(
            [
                _row(ids[unknown.name], unknown, with_priors)
                for unknown in (*study.estimated, *noise)
            ]
        ),
    }
    files = {
        f"{name}.tsv": table.to_csv(sep="\t", index=False, lineterminator="\n")
        for name, table in tables.items()
    }
    return files | {"model.xml": writer.text(), "problem.yaml": INDEX}


def _lacking(study: Study) -> Iterator[str]:
    features = {
        "stochastic process": study.model.stochastic,
        "random walk between knots": study.knots,
        "pooling": study.pools,
        "'uncertain' values": any(unknown.assumed for unknown in (*study.declared, *study.noise)),
    }
    for observation in study.observations:
        features |= {
            f"'{key}' ({observation.name})": s in observation.series_steps
            for key, s in observation.steps.items()
        }
        features[f"attack rate ({observation.name})"] = observation.output.has(ATTACK_RATE)
        by_period = observation.is_flow if study.by_least_squares else observation.cumulative
        features[f"counts by period ({observation.name})"] = by_period
        if not study.by_least_squares:
            family = observation.error.family
            features[f"{family} errors"] = family not in _TRANSFORMATIONS
            features[f"autocorrelation ({observation.name})"] = observation.autocorrelation != 0
    unknowns = (*study.declared, *study.noise) if study.objective == "posterior" else ()
    for prior in (unknown.prior for unknown in unknowns):
        features[f"{prior.family} prior"] = prior.family not in _PRIORS
    return (feature for feature, used in features.items() if used)


def _in_time(study: DatedStudy) -> tuple[dict[sympy.Symbol, sympy.Expr], Model]:
    """Steps and inputs as formulas of t, and the model that has them in their parameters' place."""
    model, window, changes = study.model, study.window, {}
    later = study.estimated[len(study.declared) :]
    for steps in study.variations:
        dates = steps.dates(window)
        values = [symbol(steps.name), *(symbol(dated(steps.name, date)) for date in dates)]
        changes[values[0]] = _stepwise(window.times_of(dates - pd.Timedelta(days=1)), values)
    for name, rates in study.driven.items():
        ends = window.times_of(rates.index)[:-1]
        changes[symbol(name)] = _stepwise(ends, [*map(sympy.Float, rates)])
    return changes, replace(
        model.rewritten(changes),
        parameters={**model.parameters, **{u.name: Parameter(value=u.start) for u in later}},
        vocabulary={
            name: formula if name in model.parameters else formula.xreplace(changes)
            for name, formula in model.vocabulary.items()
        },
    )


def _stepwise(times: Any, values: list[sympy.Expr]) -> sympy.Expr:
    jumps = zip(times, values, values[1:], strict=False)
    return sympy.Add(values[0], *((new - old) * Step(TIME - at, 0) for at, old, new in jumps))


def _measurements(study: DatedStudy, series: ObservedSeries) -> Iterator[tuple[float, float]]:
    if series.margins.any():
        raise EpifitError(
            f"{study.document.path}: PEtab has no censored counts, such as '<5' in "
            f"{series.observation.name}. Leave those dates out."
        )
    known = np.isfinite(series.values)
    return zip(study.window.times_of(series.dates[known]), series.values[known], strict=True)


def _row(identifier: str, unknown: Unknown, with_prior: bool) -> dict[str, Any]:
    prior = unknown.prior
    logarithmic = prior.family == "log_uniform" or unknown.logarithmic
    row: dict[str, Any] = {"parameterId": identifier}
    row["parameterScale"] = "log" if logarithmic else "lin"
    row |= {"lowerBound": prior.lower, "upperBound": prior.upper, "nominalValue": unknown.start}
    if with_prior:
        given = np.array(prior.arguments or (prior.lower, prior.upper), dtype=float)
        if prior.family.startswith("log_"):
            logged = slice(2 if prior.family == "log_uniform" else 1)
            given[logged] = np.log(given[logged])
        row["objectivePriorType"] = _PRIORS[prior.family]
        row["objectivePriorParameters"] = ";".join(repr(float(number)) for number in given)
    return row | {"estimate": 1}
