"""Series that are simulated from a study's declared parameters and noise.

They serve as a demonstration where there are no real data, and as a check that a fit recovers known
values.
"""

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.data.series import Series, Source
from epifit.observation.observed import Periods
from epifit.solver import Status
from epifit.study import Study
from epifit.study.definition import SURVEYS, DatedStudy
from epifit.study.variants import without
from epifit.study.window import STEPS
from epifit.target.dataset import Dataset
from epifit.target.dataset.dataset import selection_of
from epifit.target.problem import Predictor

WAVE_DAYS = 112
WAVE_HEIGHT = 2.6  # in volatilities: its steps are then about as large as the random walk's
# Where a window lies, and how many steps it has, if the study leaves that to its data.
NOMINAL_END = pd.Timestamp("2021-12-31")
NOMINAL_LENGTH = {"day": 182, "week": 26, "fortnight": 26, "month": 12, "year": 12}


def with_nominal_dates(study: Study) -> DatedStudy:
    """Return the `study` in its own window, or in a made-up one if its window depends on the
    data.
    """
    if isinstance(study, DatedStudy):
        return study
    span = study.span
    last = (
        span.start + STEPS[span.every] * NOMINAL_LENGTH[span.every] if span.start else NOMINAL_END
    )
    return study.on_dates(span.within(None, last, study.model.time_unit), {})


def simulate_dataset(study: Study, seed: int, truth: Floats | None = None) -> Dataset:
    """Return a dataset that is simulated from a `study`, with the random `seed`.

    Args:
        truth: The value of each unknown. By default, the values that the study declares.
    """
    study = with_nominal_dates(without(study, [SURVEYS] if study.surveys else []))
    predictor, rng = Predictor(study), np.random.default_rng(seed)
    values = _declared(predictor) if truth is None else truth[None]
    if status := Status(predictor.solve(values).statuses[0]):
        raise study.document.error(
            ("estimate",), f"at the declared starts, {status.explanation}. Give other starts."
        )
    columns = {}
    for observation, curve in zip(
        study.observations, predictor.expected_reports(values), strict=True
    ):
        periods = Periods.of(observation, study.window.dates, curve[0])
        terms = predictor.noise_terms(observation, values)
        amounts = observation.error.simulate(periods.amounts(curve), *terms, rng)
        readings = periods.readings(amounts, baseline=np.round(curve[0, 0]))
        columns[observation.name] = pd.Series(readings[0], study.window.dates[periods.marks])
    truths = {name: float(value[0]) for name, value in predictor.by_name(values).items()}
    credit = "Simulated from the study's declared parameters and noise"
    columns["simulated"] = pd.Series(1.0, study.window.dates[:1])  # so that series.csv says so
    source = Source("simulated", credit, selection_of(study), study.window.limits, truth=truths)
    return Dataset.of(study, Series(pd.concat(columns, axis=1, sort=True), source))


def _declared(predictor: Predictor) -> Floats:
    """Return the starts, with knots that rise and fall in waves. A random walk could run away."""
    study = predictor.study
    values = np.array([[unknown.start for unknown in study.unknowns]])
    for knots in study.knots:
        days = knots.days(study.window)
        height = WAVE_HEIGHT * predictor.term(knots.volatility, values)
        later = predictor.schedule.columns(knots)[1:]
        values[:, later] *= np.exp(height * np.sin(2 * np.pi * days / WAVE_DAYS))
    lower, upper = np.array([(unknown.lower, unknown.upper) for unknown in study.unknowns]).T
    return np.clip(values, lower, upper)
