"""From a model's running totals to the counts that the coming periods would report."""

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.forecasting.forecasters.origin import projected
from epifit.forecasting.hubverse import period_ends
from epifit.inference.problem import Problem
from epifit.study import Study


def days_to_horizon(study: Study) -> pd.DatetimeIndex:
    window = study.window
    return pd.date_range(window.start, period_ends(window.end, study.forecast_period)[-1])


def random_counts(
    problem: Problem, values: Floats, totals: Floats, last_amounts: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """For each projected series, by `[draw, horizon]`, of the draws that were solved.

    Args:
        totals: `[draw, projected series, day]`, on the `days_to_horizon`.
        last_amounts: `[draw, observation]`: what the model expected in the last period.
    """
    study, solved = problem.study, np.isfinite(totals).all(axis=(1, 2))
    values, days, origin = values[solved], days_to_horizon(study), study.window.end
    marks = days.get_indexer([origin, *period_ends(origin, study.forecast_period)])
    sets, counts = problem.parameter_sets(values), {}
    for place, series in enumerate(projected(study)):
        reported = series.reported(totals[solved, place], days, study.model, sets, days=marks)
        index = study.observations.index(series)
        target, last = problem.observed[index], None
        if series.autocorrelation and target.periods.ends[-1] == len(target.values) - 1:
            last = last_amounts[solved, index, None], target.amounts[-1:]
        terms = problem.noise_terms(series, values)
        drawn = target.error.simulate(np.diff(reported), *terms, rng, after=last)
        counts[series.name] = np.maximum(drawn, 0)
    return counts
