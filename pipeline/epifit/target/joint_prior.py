"""All of a study's priors together, in coordinates in which they are close to normal.

The coordinate of a knot or of a pooled value is its logarithm. The coordinate of any other unknown
is the normal score of its own prior. The search for the mode and most samplers work in these
coordinates.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from epifit.core.arrays import Floats, Integers
from epifit.target.problem import Predictor

MAX_SCORE = 6.0  # beyond it lies a billionth of a prior
PRIOR_DRAWS = 4000


class _Link(NamedTuple):
    """Unknowns whose logarithms each lie about that of a parent."""

    columns: Integers
    parents: Integers
    spread: float | str
    spans: Floats | float = 1.0  # a factor on the spread
    freedom: float | None = None
    follows: Integers | None = None  # the columns of a walk whose steps are added

    def centres(self, logs: Floats) -> Floats:
        return logs[:, self.parents] + (
            0 if self.follows is None else np.diff(logs[:, self.follows])
        )


class JointPrior:
    """The joint prior of a study's unknowns.

    Each ordinary unknown has its own prior. Pooled values and knots have these:

        log x[group] ~ Normal(log overall, spread²)
        log x[k] ~ Normal(log x[k − 1], volatility² · weeks between the two)

    Knots may take Student-t steps of that scale instead, which allow a few sudden changes among
    many small ones. Both `values` and `coordinates` are by `[parameter set, unknown]`. The
    attribute `linked` has the columns of the pooled values and the knots, in the order of
    `linked_residuals`.

    Args:
        predictor: The study's predictor.
    """

    def __init__(self, predictor: Predictor) -> None:
        study, schedule = predictor.study, predictor.schedule
        self._predictor, self._unknowns = predictor, study.unknowns
        self.smoothed = np.array([unknown.smoothed or unknown.pooled for unknown in self._unknowns])
        self.scalars = np.flatnonzero(~self.smoothed)
        self.lower, self.upper = np.array(
            [
                np.log([unknown.lower, unknown.upper]) if logged else [-MAX_SCORE, MAX_SCORE]
                for unknown, logged in zip(self._unknowns, self.smoothed, strict=True)
            ]
        ).T
        places, self._links = {unknown.name: at for at, unknown in enumerate(self._unknowns)}, []
        for pool in study.pools:
            members = np.array([places[name] for name in pool.members])
            self._links.append(_Link(members, 0 * members + places[pool.overall], pool.spread))
        walks = {knots.name: schedule.columns(knots) for knots in study.knots}
        for knots in sorted(study.knots, key=lambda knots: knots.follows is not None):
            own = walks[knots.name]
            spans = np.sqrt(np.diff(knots.days(study.window), prepend=0) / 7)
            followed = walks.get(knots.follows or "")
            self._links.append(
                _Link(own[1:], own[:-1], knots.volatility, spans, knots.freedom, followed)
            )
        self.linked = np.array([at for link in self._links for at in link.columns], dtype=int)

    def values(self, coordinates: Floats) -> Floats:
        """Return the parameter values, in the model's units, at the sampler's `coordinates`."""
        values = np.exp(np.clip(coordinates, self.lower, self.upper))
        for column in self.scalars:
            values[:, column] = self._unknowns[column].prior.quantile(ndtr(coordinates[:, column]))
        return values

    def coordinates(self, values: Floats) -> Floats:
        """Return the sampler's coordinates for parameter `values` in the model's units."""
        with np.errstate(all="ignore"):
            coordinates = np.log(values)
            for column in self.scalars:
                shares = self._unknowns[column].prior.share_below(values[:, column])
                coordinates[:, column] = ndtri(np.clip(shares, 0, 1))
        return np.clip(coordinates, self.lower, self.upper)

    def values_and_log_prior(self, coordinates: Floats) -> tuple[Floats, Floats]:
        """Return the parameter values at the sampler's `coordinates`, and the log prior of each
        parameter set.
        """
        values = self.values(coordinates)
        return values, self.log_density(coordinates, values)

    def linked_residuals(self, values: Floats) -> Floats:
        """Return a residual r for each pooled parameter and each step of a random walk, such that
        its log prior is −r²/2.
        """
        residuals = [values[:, :0]]
        with np.errstate(all="ignore"):
            logs = np.log(values) if self._links else values
            for link in self._links:
                steps = (logs[:, link.columns] - link.centres(logs)) / self._scales(link, values)
                if nu := link.freedom:
                    steps = np.copysign(np.sqrt((nu + 1) * np.log1p(steps**2 / nu)), steps)
                residuals.append(steps)
        return np.hstack(residuals)

    def residuals(self, coordinates: Floats, values: Floats) -> Floats:
        """Return a residual r for every parameter, such that its log prior is −r²/2 plus a
        constant.
        """
        residuals = coordinates.copy()
        residuals[:, self.linked] = self.linked_residuals(values)
        return residuals

    def log_terms(self, coordinates: Floats, values: Floats) -> Floats:
        """Return the log density of each coordinate given those before it, up to a constant."""
        with np.errstate(all="ignore"):
            terms = -0.5 * self.residuals(coordinates, values) ** 2
            for link in self._links:
                terms[:, link.columns] -= np.log(self._scales(link, values))
        inside = (coordinates >= self.lower) & (coordinates <= self.upper)
        return np.where(inside & np.isfinite(terms), terms, -np.inf)

    def log_density(self, coordinates: Floats, values: Floats) -> Floats:
        """Return the log prior of each parameter set, up to a constant."""
        return self.log_terms(coordinates, values).sum(axis=1)

    def quantiles(self, shares: Floats) -> Floats:
        """Return the values at the given quantiles. Uniform `shares` give prior draws, clipped
        to the bounds.
        """
        coordinates = ndtri(shares)
        with np.errstate(all="ignore"):
            values = self.values(coordinates)
            logs = np.log(values)
        for link in self._links:
            own = shares[:, link.columns]
            steps = (stdtrit(link.freedom, own) if link.freedom else ndtri(own)) * self._scales(
                link, values
            )
            for place, column in enumerate(link.columns):
                coordinates[:, column] = logs[:, column] = (
                    link.centres(logs)[:, place] + steps[:, place]
                )
        return self.values(coordinates)

    def _scales(self, link: _Link, values: Floats) -> Floats:
        return self._predictor.term(link.spread, values) * link.spans


def prior_draws(problem: Predictor, seed: int) -> dict[str, Floats]:
    """Return prior draws of each unknown of a `problem`, and of the reproduction numbers, by
    name.
    """
    count = len(problem.study.unknowns)
    evenly_spaced = np.tile((np.arange(PRIOR_DRAWS) + 0.5) / PRIOR_DRAWS, (count, 1))
    shares = np.random.default_rng(seed).permuted(evenly_spaced, axis=1).T
    return problem.by_name(JointPrior(problem).quantiles(shares))
