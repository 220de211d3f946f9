"""Project each posterior draw from the forecast origin to the counts of the coming periods.

A random walk carried forward lets a few draws explode, and real waves turn sooner than any fixed
rate makes them. So log Rt is mean-reverting: each week, transmission is set so that

    log Rt ← m · tanh(k · log Rt / m) + volatility · ε,    k = 2^(−7 / half_life),  m = max_log_rt

where ε is Student-t. Everything else that varies stays at its last value. With a reporting
delay, that begins at the last infections which the reports show.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from epifit.analysis.reproduction.effective import rt_formulas, rt_from
from epifit.core.arrays import Floats
from epifit.forecasting.forecasters.counts import days_to_horizon, random_counts
from epifit.forecasting.forecasters.origin import ForecastOrigin, last_seen, projected
from epifit.inference.problem import SAMPLING, Predictor, Problem
from epifit.solver import Schedule

DEGREES_OF_FREEDOM = 4  # of the shocks


class Projector(Predictor):
    def __init__(self, problem: Problem) -> None:
        study = problem.study
        assert study.forecast is not None and study.transmission is not None
        self._entry, self._problem, self._series = study.forecast, problem, projected(study)
        outputs = [each.output for each in self._series]
        super().__init__(study, [*outputs, *rt_formulas(study.model)])
        self._rate = self.schedule.names.index(study.transmission.name)

    def project(self, origin: ForecastOrigin, rng: np.random.Generator) -> dict[str, Floats]:
        """For each series, reported counts by `[draw, horizon]`, of the draws that were solved."""
        sets, last = self.parameter_sets(origin.values), days_to_horizon(self.study)[-1]
        flows = np.concatenate([origin.flows, self._flows(origin, sets, last, rng)], axis=2)
        totals = np.cumulative_sum(flows, axis=2, include_initial=True)
        return random_counts(self._problem, origin.values, totals, origin.last_amounts, rng)

    def _flows(
        self, origin: ForecastOrigin, sets: Floats, last: pd.Timestamp, rng: np.random.Generator
    ) -> Floats:
        """`[draw, series, day]`, from `last_seen` on."""
        times = self.study.window.times_of(pd.date_range(last_seen(self.study), last))
        kept, most = 0.5 ** (7 / self._entry.half_life), self._entry.max_log_rt
        # One size for all of a draw's shocks: calm and turbulence each last for weeks.
        sizes = np.sqrt(DEGREES_OF_FREEDOM / rng.chisquare(DEGREES_OF_FREEDOM, len(sets)))
        advance = self.simulator.stepper(sets, SAMPLING)
        states, count = origin.states, len(self._series)
        readings = [self.simulator.read(states, sets, times[0])]
        for day, (start, end) in enumerate(pairwise(times)):
            levels = self.simulator.levels(states)
            if day % 7 == 0:
                shocks = self._entry.volatility * sizes * rng.standard_normal(len(sets))
                with np.errstate(all="ignore"):
                    log_rt = np.log(rt_from(readings[-1][count:]))
                    drawn_back = most * np.tanh(kept * log_rt / most)
                    levels[:, self._rate] *= np.exp(drawn_back + shocks - log_rt)
            states = advance(states, Schedule.steady(levels), end - start)
            readings.append(self.simulator.read(states, sets, end))
        return np.diff([reading[:count] for reading in readings], axis=0).T
