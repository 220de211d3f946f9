"""The `Dataset`: a study together with its series. The fit, and all that follows, starts from
one.
"""

import logging
from collections import Counter
from dataclasses import astuple, dataclass, replace

import numpy as np
import pandas as pd
import sympy

from epifit.core.files import digest_of
from epifit.data.series import (
    Series,
    age_series,
    completeness_series,
    input_series,
    uncertainty_series,
)
from epifit.data.surveys import read_surveys
from epifit.model import Model
from epifit.model.expressions import symbol
from epifit.model.populations import hosts
from epifit.model.schema import DAYS_IN
from epifit.model.strata import bare
from epifit.observation import ObservedSeries
from epifit.observation.observed import dates_read
from epifit.observation.steps.step import SeriesStep, StepData
from epifit.solver.simulator import Simulator
from epifit.study import DatedStudy, Study
from epifit.study.adaptation import clock_values
from epifit.study.estimates import with_priors_given
from epifit.study.variants import with_completeness, without
from epifit.study.window import Window

FEW_INFECTIONS = 2000  # below this, chance shapes the curve of an outbreak

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Dataset:
    """A study with its data.

    Attributes:
        study: The study, with its dates and its inputs settled.
        series: The data as they are stored.
        observed: Each observation with its data, cut into periods.
    """

    study: DatedStudy
    series: Series
    observed: tuple[ObservedSeries, ...]

    @classmethod
    def of(cls, study: Study, series: Series) -> "Dataset":
        """Return the dataset of a `study` and its stored `series`.

        An input that the series lack keeps its declared value.
        """
        start, end = map(pd.Timestamp, series.source.window)
        window = Window.between(start, end, study.span, study.model.time_unit)
        lacking = [o.name for o in study.observations if o.optional and o.name not in series.table]
        late = [o.name for o in study.observations if completeness_series(o.name) in series.table]
        study = with_completeness(without(study, lacking), late)
        read = {
            name: series.table[input_series(name)].dropna()
            for name in study.inputs
            if input_series(name) in series.table
        }
        firsts = {name: float(values.iloc[0]) for name, values in read.items()}
        study = with_priors_given(study, firsts)
        model = study.model.with_values(firsts | clock_values(study, window))
        model = replace(model, stochastic=model.stochastic or series.source.by_chance)
        driven = {name: read[name] for name in read if study.inputs[name].reading != "start"}
        dates, observed = dates_read(study.observations, series.table, window.dates), []
        for observation in study.observations:
            with study.document.at("observe", observation.name):
                found = ObservedSeries.of(observation, series.table, window.dates, dates)
                observed.append(_with_steps_given_data(found, series, window, model))
        observations = tuple(series.observation for series in observed)
        dated = replace(study, model=model, observations=observations).on_dates(window, driven)
        return cls(dated, series, tuple(observed))

    def __getitem__(self, name: str) -> ObservedSeries:
        return next(series for series in self.observed if series.observation.name == name)


def selection_of(study: Study) -> str:
    """Return a digest of the entries that decide which data a `study` takes.

    Stored series carry this digest, so that the series of another version of the study are refused.
    """
    content = study.document.content
    parts = [content.get(key) for key in ("time_unit", "observe", "inputs", "cross_checks")]
    parts += [study.data.model_dump(exclude_defaults=True), astuple(study.span)]
    parts.append(study.forecast and study.forecast.weeks)
    if study.surveys:
        parts += [read_surveys(study.surveys.path).to_csv(), study.surveys.entry.lag]
    return digest_of(*parts)


def is_small(dataset: Dataset) -> bool:
    """Return whether an outbreak is so small that a fit must allow for chance (King et al. 2015).

    That is decided only for a study that names no `process`, and that a particle filter can fit.
    Knots of transmission leave room for chance in their own way. The reports are turned into
    infections by the ratio that the model has between the two, at the medians of the priors.
    """
    study, model = dataset.study, dataset.study.model
    counted = [series for series in dataset.observed if series.error.of_counts]
    left_open = study.entries.process is None and study.objective == "posterior"
    simple = not (study.knots or study.pools or study.growth_rate_for or model.signed)
    if not (left_open and simple and counted and hosts(model)) or model.stochastic:
        return False
    infecting = [flow for flow in model.flows if flow.infection and flow.source in hosts(model)]
    formulas = [
        sympy.Add(*map(symbol, hosts(model))),
        sympy.Add(*map(symbol, set(model.infected).intersection(hosts(model)))),
        sympy.Add(*(flow.rate for flow in infecting)),
        *(series.observation.output for series in counted),
    ]
    times = np.linspace(0, study.window.times[-1], 400)
    likely = {
        unknown.name: unknown.prior.median
        for unknown in study.unknowns
        if unknown.name in model.parameters and "uniform" not in unknown.prior.family
    }
    values = model.with_values(likely).default_parameters()
    solution = Simulator(model, formulas).solve(values, times, rtol=1e-4)
    people, infected, incidence, *outputs = solution.curves[:, 0]
    infections = infected[0] + np.trapezoid(incidence, times)
    reported, modelled = Counter[str](), Counter[str]()
    for series, output in zip(counted, outputs, strict=True):
        kind, amounts = bare(series.observation.name), series.amounts
        reported[kind] += amounts.sum() if series.observation.cumulative else amounts.max()
        modelled[kind] += output.max()
    sizes = [reported[kind] * max(infections / modelled[kind], 1) for kind in +modelled]
    return bool(people[0] > 1.5 and min(max(sizes, default=np.inf), people[0]) < FEW_INFECTIONS)


def _with_steps_given_data(
    found: ObservedSeries, series: Series, window: Window, model: Model
) -> ObservedSeries:
    observation, as_of, table = found.observation, None, series.table
    age = age_series(observation.name)
    if age in table:
        as_of = window.end + pd.Timedelta(days=table[age].max())
    shares = table.get(completeness_series(observation.name), pd.Series()).dropna()
    learnt = table.get(uncertainty_series(observation.name))
    data = StepData(
        found.by_date,
        DAYS_IN[window.every],
        as_of,
        shares.tolist()[::-1],
        None if learnt is None else learnt.dropna(),
    )
    steps = {
        key: step.given_data(data) if isinstance(step, SeriesStep) else step
        for key, step in observation.steps.items()
    }
    found = replace(found, observation=replace(observation, steps=steps))
    if not (found.observation.series_steps and len(found.amounts) and observation.cumulative):
        return found
    starts, ends = found.dates[found.periods.starts], found.dates[found.periods.ends]
    variances = np.sum(
        [step.variances(starts, ends, model) for step in found.observation.series_steps], axis=0
    )
    return replace(found, error=found.error.with_variances(variances)) if variances.any() else found


def warn_simulated(study: Study) -> None:
    """Log a warning that a `study` uses simulated data."""
    _log.warning(
        "%s uses SIMULATED data, so its results say nothing about %s. "
        "The next run that reaches real data replaces them.",
        *(study.name, study.data.location),
    )
