"""A stochastic model's fitted paths, carried on by chance at the rates that they end with."""

from dataclasses import replace

import numpy as np

from epifit.core.arrays import Floats
from epifit.forecasting.forecasters.counts import days_to_horizon, random_counts
from epifit.forecasting.forecasters.origin import projected
from epifit.inference.problem import SAMPLING
from epifit.inference.sample.posterior import Posterior


def continued(posterior: Posterior, rng: np.random.Generator) -> dict[str, Floats]:
    """For each projected series, reported counts by `[draw, horizon]`."""
    problem, study, values = posterior.fit.problem, posterior.fit.study, posterior.evenly_spaced()
    times, fitted = study.window.times_of(days_to_horizon(study)), problem.chance(values)
    assert fitted is not None
    sets, schedule = problem.parameter_sets(values), problem.schedule(values)
    solution = problem.simulator.solve(
        sets, times, SAMPLING, schedule, chance=replace(fitted, edges=times)
    )
    totals = solution.curves[[study.observations.index(each) for each in projected(study)]]
    last = np.column_stack([each[:, -1] for each in problem.expected_amounts(values, SAMPLING)])
    return random_counts(problem, values, totals.swapaxes(0, 1), last, rng)
