"""From the outset to the counts of the coming weeks.

A random walk carried forward lets a few draws explode, and real waves turn sooner than any fixed
rate makes them. So each week Rt is drawn back towards 1, and then shaken by a heavy-tailed shock.
"""

from itertools import pairwise

import numpy as np
import pandas as pd

from epifit.analysis.effective import rt_formulas, rt_from
from epifit.arrays import Floats
from epifit.forecast.hubverse import HORIZONS
from epifit.forecast.outset import Outset
from epifit.inference.problem import SAMPLING, Predictor, Problem
from epifit.solver import Schedule

DEGREES_OF_FREEDOM = 4  # of the shocks
LASTING = 0.4  # the most of log Rt that outlasts a week: the steepest waves turn soonest


class Projector(Predictor):
    def __init__(self, problem: Problem) -> None:
        study = problem.study
        assert study.forecast is not None and study.transmission is not None
        self._entry, self._problem = study.forecast, problem
        self._index = study.observations.index(study.forecast_observation)
        super().__init__(study, [study.forecast_observation.output, *rt_formulas(study.model)])
        self._rate = self.timetable.names.index(study.transmission.name)

    def project(self, outset: Outset, rng: np.random.Generator) -> Floats:
        """Reported counts by `[draw, horizon]`, for the draws that can be solved."""
        expected = self._expected(outset, rng)
        solved = np.isfinite(expected).all(axis=1)
        values, target = outset.values[solved], self._problem.targets[self._index]
        terms, last = self.noise_terms(target.observation, values), None
        if target.observation.autocorrelation and target.periods.ends[-1] == len(target.values) - 1:
            fitted = outset.last_amounts[solved, self._index]
            last = fitted[:, None], target.amounts[-1:]
        return np.maximum(target.noise.simulate(expected[solved], *terms, rng, after=last), 0)

    def _expected(self, outset: Outset, rng: np.random.Generator) -> Floats:
        """Everything else that varies stays at its last value."""
        window, sets = self.study.window, self.parameter_sets(outset.values)
        times = window.times_of(pd.date_range(window.end, periods=len(HORIZONS) + 1, freq="7D"))
        kept = 0.5 ** (7 / self._entry.half_life)
        # One size for all of a draw's shocks: calm and turbulence each last for weeks.
        sizes = np.sqrt(DEGREES_OF_FREEDOM / rng.chisquare(DEGREES_OF_FREEDOM, len(sets)))
        advance = self.simulator.stepper(self.simulator.start(sets), sets, SAMPLING)
        states = outset.states
        readings = [self.simulator.read(states, sets, times[0])]
        for start, end in pairwise(times):
            shocks = self._entry.volatility * sizes * rng.standard_normal(len(sets))
            levels = self.simulator.levels(states)
            with np.errstate(all="ignore"):
                log_rt = np.log(rt_from(readings[-1][1:]))
                drawn_back = LASTING * np.tanh(kept * log_rt / LASTING)
                levels[:, self._rate] *= np.exp(drawn_back + shocks - log_rt)
            states = advance(states, Schedule.steady(levels), end - start)
            readings.append(self.simulator.read(states, sets, end))
        return np.diff([reading[0] for reading in readings], axis=0).T
