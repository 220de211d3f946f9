"""A bootstrap particle filter (Gordon et al. 1993), which estimates a stochastic model's
likelihood.

Many random paths, the particles, are advanced from report to report. Each is weighted by the
likelihood of the report, and the paths are resampled by those weights. The product of the mean
weights is an unbiased estimate of the likelihood.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from epifit.core.arrays import Floats, Integers
from epifit.observation import ObservedSeries
from epifit.solver.random_numbers import Seeds, mixed, uniform
from epifit.target.problem import SAMPLING, Problem

MOST_PATHS = 40_000  # at a time
RESAMPLE_BELOW = 0.5  # an effective sample size, as a share of the particles


class Filtered(NamedTuple):
    """The result of a particle filter, for each parameter set.

    Attributes:
        log_likelihoods: The logarithm of the estimate of the likelihood.
        effective_shares: The effective share of the particles after each weighting, by `[set,
            stop]`.
        seeds: The seeds by `[set, day]` of one path that fits the data. Empty unless it was traced.
    """

    log_likelihoods: Floats
    effective_shares: Floats
    seeds: Seeds


class ParticleFilter:
    """A particle filter, which estimates the likelihood of a stochastic model. `stops` has the days
    on which it compares paths with data.

    Args:
        problem: The study with its data.
        particles: The number of paths for each parameter set.
    """

    def __init__(self, problem: Problem, particles: int) -> None:
        self.problem, self.particles = problem, particles
        self._edges = problem.study.window.daily.times
        self._days = (problem.dates - problem.dates[0]).days.to_numpy()
        marks = np.concatenate([self._days[series.periods.marks] for series in problem.observed])
        self._stepped = any(observation.series_steps for observation in problem.study.observations)
        self.stops = np.arange(marks.max() + 1) if self._stepped else np.union1d(marks, [0])

    def __call__(self, values: Floats, keys: Seeds, trace: bool = False) -> Filtered:
        """Return the filter's result for `values[set, unknown]`.

        Args:
            keys: A random key for each set. A set's result depends only on its values and its key.
            trace: Whether to return the seeds of one path too.
        """
        sets = np.array_split(
            np.arange(len(keys)), min(len(keys), -(-len(keys) * self.particles // MOST_PATHS))
        )
        with np.errstate(all="ignore"):
            parts = [self._filtered(values[rows], keys[rows], trace) for rows in sets]
        return Filtered(*map(np.concatenate, zip(*parts, strict=True)))

    def _filtered(self, values: Floats, keys: Seeds, trace: bool) -> Filtered:
        problem, simulator = self.problem, self.problem.simulator
        shape = len(keys), self.particles
        sets = problem.parameter_sets(values)
        run = simulator.run_of(sets, self._edges, SAMPLING, problem.schedule(values))
        paths = simulator.process.paths(run, self._edges, self.particles)
        readers = [
            _Reader(problem, series, self._days, values, sets, shape) for series in problem.observed
        ]
        weights, totals = np.ones(shape), np.zeros(len(keys))
        shares = np.ones((len(keys), len(self.stops)))
        history, reached = [], 0
        for stop, day in enumerate(self.stops):
            seeds = _seeds(keys, stop, self.particles)
            paths.advance((reached, day), seeds)
            curves = simulator.read(paths.states.reshape(*shape, -1), sets, self._edges[day])
            terms = np.where(paths.statuses.reshape(shape), -np.inf, 0.0)
            for reader, curve in zip(readers, curves, strict=False):
                terms += reader.log_likelihood(day, curve)
            last = stop == len(self.stops) - 1
            parents, moved = _weigh(weights, terms, totals, shares[:, stop], keys, stop, last)
            if moved:
                paths.resample(parents)
                for reader in readers:
                    reader.resample(parents)
            if trace:
                history.append((day - reached, seeds[:, 0], parents))
            reached = day
        return Filtered(totals, shares, self._traced(history, keys))

    def _traced(self, history: list[tuple[int, Seeds, Integers]], keys: Seeds) -> Seeds:
        """Return the seeds of one final particle's ancestors. The days after the data get their
        own seed.
        """
        if not history:
            return np.empty((len(keys), 0), np.uint64)
        places = np.arange(len(keys)) * self.particles + (keys % np.uint64(self.particles)).astype(
            int
        )
        columns = [_seeds(keys, len(self.stops), 1)[:, 0]]
        for days, seeds, parents in reversed(history):
            places = parents[places]
            columns += [seeds[places]] * days
        return np.column_stack(columns[::-1])


class _Reader:
    """One series, with what each particle must remember of it. Arrays are by `[set, particle]`."""

    def __init__(
        self,
        problem: Problem,
        series: ObservedSeries,
        days: Integers,
        values: Floats,
        sets: Floats,
        shape: tuple[int, int],
    ) -> None:
        self._series, self._shape, self._study = series, shape, problem.study
        self._noise, periods = problem.noise_terms(series.observation, values), series.periods
        self._ends = {day: period for period, day in enumerate(days[periods.ends])}
        self._marks, self._kept = set(days[periods.marks]), dict[str, Floats]()
        if series.observation.series_steps:
            self._sets = sets.repeat(shape[1], axis=0)
            self._kept["daily"] = np.empty((*shape, 0))

    def log_likelihood(self, day: int, curve: Floats) -> Floats | float:
        series, kept = self._series, self._kept
        found: Floats | float = 0.0
        if "daily" in kept:
            kept["daily"] = np.dstack([kept["daily"], curve])
        if day not in self._marks:
            return found
        if "daily" in kept:
            daily = kept["daily"].reshape(-1, day + 1)
            dates = self._study.window.daily.dates[: day + 1]
            known = self._study.model, self._sets, False, np.array([day])
            curve = (
                series.observation.reported(daily, dates, *known).reshape(self._shape)
                if day
                else 0 * curve
            )
        if day in self._ends:
            amount = curve - kept["total"] if series.observation.cumulative else curve
            found = series.log_likelihood_of(
                self._ends[day], amount, kept.get("amount"), *self._noise
            )
            kept["amount"] = amount
        kept["total"] = curve
        return found

    def resample(self, parents: Integers) -> None:
        for name, values in self._kept.items():
            rows = values.reshape(len(parents), -1)
            self._kept[name] = rows.take(parents, axis=0).reshape(values.shape)


@njit(cache=True, nogil=True)
def _seeds(keys: Seeds, stop: int, particles: int) -> Seeds:
    seeds = np.empty((len(keys) * particles, 1), np.uint64)
    for path in range(len(seeds)):
        seeds[path, 0] = mixed(mixed(keys[path // particles], stop), path % particles)
    return seeds


@njit(cache=True, nogil=True, error_model="numpy")
def _weigh(
    weights: Floats,
    terms: Floats,
    totals: Floats,
    shares: Floats,
    keys: Seeds,
    stop: int,
    always: bool,
) -> tuple[Integers, bool]:
    """Update `weights`, `totals` and `shares`. Return each path's parent, and whether any changed.

    The weights have a mean of 1, and resampling is systematic (Kitagawa 1996).
    """
    sets, size = weights.shape
    parents, moved = np.arange(sets * size), False
    for row in range(sets):
        highest, total, squares = -np.inf, 0.0, 0.0
        for i in range(size):
            if weights[row, i] > 0 and terms[row, i] > highest:
                highest = terms[row, i]
        if not math.isfinite(highest):
            totals[row], shares[row] = -np.inf, 0.0
            continue
        for i in range(size):
            fits = weights[row, i] > 0 and terms[row, i] > -np.inf
            weights[row, i] = weights[row, i] * math.exp(terms[row, i] - highest) if fits else 0.0
            total += weights[row, i]
        totals[row] += highest + math.log(total / size)
        for i in range(size):
            weights[row, i] *= size / total
            squares += weights[row, i] ** 2
        shares[row] = size / squares
        if always or shares[row] < RESAMPLE_BELOW:
            offset, parent, reached = uniform(mixed(keys[row], stop), -2), 0, weights[row, 0]
            for i in range(size):
                while reached < i + offset and parent < size - 1:
                    parent += 1
                    reached += weights[row, parent]
                parents[row * size + i] = row * size + parent
            weights[row, :], moved = 1.0, True
    return parents, moved
