"""The trends of many places, in one model by which they learn from each other.

For the place p in the period t,

    count ~ NegativeBinomial(rate, dispersion of p)
    log rate = log population + season + common(t) + region(t) + own(t)

Each of the last three terms is a Gaussian process: a level, plus the sum of a growth rate that
fades by a constant share in each period, plus passing swings. The data of all places decide how
large each part is. So a place with few cases follows its region, and a place with many follows its
own counts. The same processes run on into the future, and give joint forecasts.

The posterior is approximated by a Gaussian, at a cost that is linear in the number of places. Each
place's draws are then checked against its exact likelihood, and where the check fails they are
sampled by Metropolis steps.

A *path* has the log rate of each past period, then that of each of the `HORIZONS`, and last the
present growth per period.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import optimize, special
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Floats, Integers
from epifit.predict.forecast.forecasts import HORIZONS

DRAWS = 1001
ROUNDS, STEPS = 3, 8  # of learning the sizes, and of improving the approximation within each round
MOST_LEARNT_FROM = 120  # places, for the sizes
LEAST_EFFICIENCY = 0.7  # of a place's draws as an importance sample, or they are sampled again
METROPOLIS_STEPS, STRIDE = 30, 0.6
PLACES_IN_A_JOB = 40
SWING_MEMORY = 0.7  # the correlation of a passing swing from one period to the next
LEVEL_SD = {"common": 8.0, "region": 1.0, "own": 2.0}
SEASON = 0.7, 0.3  # the share of the earlier years' shape that this year repeats: its mean and sd
FREEDOM = 6  # of the Student-t that widens the future, since calm weeks say little of the next
JENSEN = 0.5  # at 0 a place's own surprises leave its median unchanged, and at 1 its mean
STEEPEST = np.log(2.5)  # per period, above a place's highest rate and one period of its growth
# A place may be rougher or noisier than the rest: factors on its variances, with their chances.
ROUGHNESS = {0.4: 0.3, 1.0: 0.5, 4.0: 0.17, 16.0: 0.03}
NOISINESS = {0.3: 0.3, 1.0: 0.55, 4.0: 0.13, 16.0: 0.02}
# Or its last few periods may be unlike all before: a surge of growth, or a spike that passes. These
# are the sds of the two, with their chances.
BURSTS = {(0.2, 0.0): 0.004, (0.7, 0.0): 0.002, (0.0, 1.5): 0.003, (2.0, 0.0): 0.0005}
BURST_SHAPE = np.array([1.0] * 4 + [0.4] * len(HORIZONS))  # factors on those sds, by period
SURGE_MEMORY = 0.7  # the share of a surge's growth that is left a period later


class Sizes(NamedTuple):
    """The parameters that all places share. Each is a standard deviation on the log scale, except
    `memory`, which is the number of periods in which a growth rate fades to 1/e of itself.
    """

    common_growth: float
    region_growth: float
    own_growth: float
    memory: float
    common_swing: float
    own_swing: float
    noise: float


# Each has a log-normal prior, with this median for weekly counts and this sd of its log.
MEDIANS = Sizes(0.15, 0.04, 0.08, 5.0, 0.05, 0.08, 0.15)
SIGMAS = Sizes(0.4, 0.7, 0.7, 0.4, 0.8, 0.8, 0.7)


class Trends(NamedTuple):
    """Joint draws for all places.

    Attributes:
        rates: The expected count of the last period, once it is complete: `[draw, place]`.
        growth: The present growth of the log rate, per period: `[draw, place]`.
        ahead: The counts to come: `[draw, horizon, place]`.
        sampled: Whether the approximation failed its check, and gave way to sampling: `[place]`.
    """

    rates: Floats
    growth: Floats
    ahead: Floats
    sampled: Floats


class _Conditional(NamedTuple):
    """For each member of a level, the Gaussian of its path, given the path of its parent.

    The mean is `slope @ parent + shift`.
    """

    slope: Floats
    shift: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class RecentCounts:
    """The last counts of many places, with what is known of them beforehand.

    Attributes:
        counts: The counts: `[place, period]`. NaN where there is none.
        populations: The number of people in each place.
        regions: For each place, the number of its region, from 0.
        seasons: The usual log count of earlier years on the path's periods: `[place, period]`. It
            is 0 without earlier years.
        shares: For each period, the mean and the sd of the log of the share reported so far:
            `[2, period]`.
        weeks: The length of a period in weeks.
    """

    counts: Floats
    populations: Floats
    regions: Integers
    seasons: Floats
    shares: Floats
    weeks: float = 1.0


Runner = Callable[[Sequence[Callable[[], Trends]]], Iterable[Trends]]


def trends_of(recent: RecentCounts, seed: int, run: Runner, sample_all: bool = False) -> Trends:
    """Return the trends and the forecasts of all places.

    Args:
        run: A function that calls some jobs, perhaps elsewhere, and yields their results in order.
        sample_all: Whether to sample every place, even where the approximation passes its check.
    """
    rng = np.random.default_rng(seed)
    with threadpool_limits(1):
        model = _Model(recent)
        model.fit()
        common, regional, own = model.conditionals()
        paths = np.zeros((1, DRAWS, model.length))
        for level in (common, regional):
            paths = _drawn(level, paths, rng)
        # Beyond the data, the surprises of one draw are all widened by the same factor.
        widths = np.sqrt(FREEDOM / rng.chisquare(FREEDOM, DRAWS))
        places = [model.place(at, own) for at in range(len(recent.counts))]
        jobs = []
        for first in range(0, len(places), PLACES_IN_A_JOB):
            some = places[first : first + PLACES_IN_A_JOB]
            parents = {place.region: paths[place.region] for place in some}
            jobs.append(partial(_job, some, parents, widths, [seed, first], sample_all))
        parts = list(run(jobs))
    return Trends(*(np.concatenate(found, axis=-1) for found in zip(*parts, strict=True)))


class _Model:
    """The model of some `recent` counts.

    The likelihood of each count is replaced by a Gaussian one, of a *working value* of the log rate
    with the variance 1 / rate + dispersion, as in iteratively reweighted least squares.
    """

    def __init__(self, recent: RecentCounts) -> None:
        self._recent, (places, self._past) = recent, recent.counts.shape
        self.length = self._past + len(HORIZONS) + 1
        periods = np.arange(self.length - 1)
        self._gaps = np.abs(periods[:, None] - periods)
        self._levels = np.append(np.ones(len(periods)), 0)
        self._shares = np.pad(recent.shares, [(0, 0), (0, self.length - self._past)])
        seasons = self._as_paths(recent.seasons - recent.seasons[:, self._past - 1, None])
        self._season = np.average(seasons, 0, np.nansum(recent.counts, axis=1) + 1e-9)
        self._own_seasons = seasons - self._season
        usual = (np.nansum(recent.counts) + 1) / self._past / recent.populations.sum()
        self._offsets = np.outer(np.log(usual * recent.populations), self._levels)
        self._offsets += SEASON[0] * seasons + self._shares[0]
        # By month, growth is larger and fades in fewer periods.
        self._medians = np.array(MEDIANS) * np.sqrt(recent.weeks)
        self._medians[Sizes._fields.index("memory")] = MEDIANS.memory / np.sqrt(recent.weeks)
        self._point, self._factors = np.zeros(len(MEDIANS)), np.outer([1, 1, 0, 0], np.ones(places))
        self._bursts = self._burst_covariances()
        self._seen = np.isfinite(recent.counts)
        self._rates = np.nan_to_num(recent.counts) + 0.5
        self._logs = np.log(self._rates)

    def fit(self) -> None:
        """Learn the sizes and each place's factors, and settle the approximation."""
        by_size = np.argsort(np.nansum(self._recent.counts, axis=1))[::-1]
        chosen = by_size[:: -(-len(by_size) // MOST_LEARNT_FROM)]

        def minus_log_posterior(point: Floats) -> float:
            return float(point @ point) / 2 - self._upwards(self._sizes(point), chosen)[0]

        for _ in range(ROUNDS):
            self._settle()
            self._point = optimize.minimize(
                minus_log_posterior, self._point, bounds=[(-4, 4)] * len(MEDIANS),
                options={"maxiter": 5, "eps": 1e-4},
            ).x  # fmt: skip
            self._learn_factors()
        self._settle()

    def conditionals(self) -> list[_Conditional]:
        """Return the Gaussians of the common path, of the regions' paths and of the places'."""
        found = []
        for prior, precision, pull in self._upwards(self._sizes(self._point), slice(None))[1]:
            slope = np.eye(self.length) - prior @ precision
            found.append(_Conditional(slope, _times(prior, pull), slope @ prior))
        return found[::-1]

    def place(self, at: int, own: _Conditional) -> "_Place":
        """Return all that is needed to draw the place number `at`, given the places' Gaussians."""
        noise = self._sizes(self._point).noise ** 2 * self._factors[1]
        return _Place(
            _Conditional(*(part[at : at + 1] for part in own)),
            int(self._recent.regions[at]),
            self._offsets[at],
            self._recent.counts[at],
            self._working()[at],
            self._weights(noise, slice(None))[at],
            noise[at],
            self._shares[0, self._past - 1],
        )

    def _sizes(self, point: Floats) -> Sizes:
        return Sizes(*(self._medians * np.exp(point * SIGMAS)))

    def _as_paths(self, logs: Floats) -> Floats:
        """Return `logs[..., period]` with their present growth added."""
        growth = logs[..., self._past - 1] - logs[..., self._past - 2]
        return np.concatenate([logs, growth[..., None]], axis=-1)

    def _burst_covariances(self) -> Floats:
        """Return the covariances that a surge and a spike add to a path, if their sd is 1."""
        periods = len(self._gaps)
        sds = np.pad(BURST_SHAPE, (periods, 0))[-periods:]
        surges = self._as_paths((np.tril(SURGE_MEMORY**self._gaps) * sds).cumsum(axis=0).T)
        spikes = np.append(sds * (np.arange(periods) < self._past), 0)
        return np.array([surges.T @ surges, np.diag(spikes**2)])

    def _priors(
        self, sizes: Sizes, roughness: Floats, bursts: Floats, places: Integers | slice
    ) -> list[Floats]:
        """Return the prior covariances of the places' own paths, of a region's and of the
        common.
        """
        sums = np.tri(self.length - 1)
        sums = self._as_paths((sums - sums[self._past - 1]).T).T
        drift = sums @ np.exp(-self._gaps / sizes.memory) @ sums.T
        swing = np.pad(SWING_MEMORY**self._gaps, (0, 1))
        level = {k: sd**2 * np.outer(self._levels, self._levels) for k, sd in LEVEL_SD.items()}
        seasons, late = SEASON[1] * self._own_seasons[places], self._shares[1]
        changing = sizes.own_growth**2 * drift + sizes.own_swing**2 * swing
        own = roughness[:, None, None] * changing + seasons[:, None] * seasons[..., None]
        own += np.tensordot(bursts.T, self._bursts, 1)
        common = sizes.common_growth**2 * drift + sizes.common_swing**2 * swing
        common += SEASON[1] ** 2 * np.outer(self._season, self._season) + np.outer(late, late)
        # A holiday, or a fault in the reporting, moves one period of all places.
        common += sizes.common_swing**2 * np.diag(self._levels)
        region = sizes.region_growth**2 * drift + level["region"]
        return [own + level["own"], region * self._recent.regions.any(), common + level["common"]]

    def _working(self) -> Floats:
        errors = np.nan_to_num(self._recent.counts / self._rates - 1)
        return self._logs + errors - self._offsets[:, : self._past]

    def _weights(self, dispersions: Floats, places: Integers | slice) -> Floats:
        return self._seen[places] / (1 / self._rates[places] + dispersions[:, None])

    def _upwards(
        self, sizes: Sizes, places: Integers | slice
    ) -> tuple[float, list[tuple[Floats, Floats, Floats]]]:
        """Return the log likelihood of the working values of some `places`, and for each level its
        prior covariance and what its members tell of their parents.
        """
        (roughness, noisiness), bursts = np.split(self._factors[:, places], 2)
        weights = self._weights(sizes.noise**2 * noisiness, places)
        precision, pull, total = _evidence(self._working()[places], weights, self.length)
        regions, levels = self._recent.regions[places], []
        members = [regions, np.zeros(self._recent.regions.max() + 1, int), np.zeros(1, int)]
        likelihood = total.sum()
        priors = self._priors(sizes, roughness, bursts, places)
        for prior, parents in zip(priors, members, strict=True):
            precision, pull, gain = _integrated(prior, precision, pull)
            levels.append((prior, precision, pull))
            likelihood += gain.sum()
            count = len(members[1]) if parents is regions else 1
            adding = 1.0 * (np.arange(count)[:, None] == parents)
            precision, pull = np.tensordot(adding, precision, 1), adding @ pull
        return float(likelihood), levels

    def _marginals(self) -> list[tuple[Floats, Floats]]:
        """Return the means and the covariances of the regions' paths, and of the places'."""
        common, regional, own = self.conditionals()
        found = [(common.shift, common.covariance)]
        for level, parents in ((regional, slice(None)), (own, self._recent.regions)):
            mean, covariance = (part[parents] for part in found[-1])
            covariance = level.slope @ covariance @ level.slope.mT + level.covariance
            found.append((_times(level.slope, mean) + level.shift, covariance))
        return found[1:]

    def _settle(self) -> None:
        for _ in range(STEPS):
            mean, covariance = self._marginals()[1]
            change = (mean + self._offsets)[:, : self._past] - self._logs
            self._logs += 0.7 * change.clip(-2, 2)
            variances = np.diagonal(covariance, axis1=1, axis2=2)[:, : self._past]
            self._rates = np.exp(self._logs.clip(-15) + variances.clip(max=3) / 2)

    def _learn_factors(self) -> None:
        """Set each place's roughness, noisiness and burst to their posterior means."""
        sizes, everywhere = self._sizes(self._point), slice(None)
        past, ones = np.s_[..., : self._past, : self._past], np.ones(len(self._seen))
        mean, covariance = (part[self._recent.regions] for part in self._marginals()[0])
        working, choices, chances = self._working() - mean[:, : self._past], [], []
        kinds = {(rough, 0.0, 0.0): chance for rough, chance in ROUGHNESS.items()}
        kinds |= {(1.0, surge**2, spike**2): chance for (surge, spike), chance in BURSTS.items()}
        for (rough, *burst), chance in kinds.items():
            own = self._priors(sizes, rough * ones, np.outer(burst, ones), everywhere)[0]
            prior = (own + covariance)[past]
            for noisy, other_chance in NOISINESS.items():
                weights = self._weights(sizes.noise**2 * noisy * ones, everywhere)
                precision, pull, total = _evidence(working, weights, self._past)
                likelihood = total + _integrated(prior, precision, pull)[2]
                chances.append(likelihood + np.log(chance * other_chance))
                choices.append((np.log(rough), np.log(noisy), *burst))
        means = np.transpose(choices) @ special.softmax(chances, axis=0)
        self._factors = np.vstack([np.exp(means[:2]), means[2:]])


def _times(matrices: Floats, vectors: Floats) -> Floats:
    return (matrices @ vectors[..., None])[..., 0]


def _evidence(values: Floats, weights: Floats, length: int) -> tuple[Floats, Floats, Floats]:
    """Return A, b and c of the log likelihood −xᵀ·A·x / 2 + bᵀ·x + c of each place's path x.

    Args:
        values: The working values: `[place, period]`.
        weights: Their precisions, which are 0 where there is no count.
        length: The length of a path.
    """
    constant = (np.log(np.where(weights > 0, weights, 1)) - weights * values**2).sum(axis=1) / 2
    weights, values = np.pad([weights, values], [(0, 0), (0, 0), (0, length - values.shape[1])])
    return weights[..., None] * np.eye(length), weights * values, constant


def _integrated(prior: Floats, precision: Floats, pull: Floats) -> tuple[Floats, Floats, Floats]:
    """Return A, b and the gain in c of `_evidence` for a parent's path, once each member's own
    part, which has the covariance `prior`, is integrated out.
    """
    system = np.eye(precision.shape[-1]) + precision @ prior
    solved = np.linalg.solve(system, np.concatenate([precision, pull[..., None]], axis=-1))
    gain = (pull * _times(prior, solved[..., -1])).sum(axis=-1) - np.linalg.slogdet(system)[1]
    return solved[..., :-1], solved[..., -1], gain / 2


def _root(covariance: Floats) -> Floats:
    """Return R with Rᵀ·R = `covariance`, which may be singular."""
    values, vectors = np.linalg.eigh((covariance + covariance.mT) / 2)
    return (vectors * np.sqrt(values.clip(0))[..., None, :]).mT


def _drawn(level: _Conditional, parents: Floats, rng: np.random.Generator) -> Floats:
    """Return a path for each member of a `level` and each draw: `[member, draw, path]`."""
    noise = rng.standard_normal((len(level.shift), *parents.shape[-2:])) @ _root(level.covariance)
    return parents @ level.slope.mT + level.shift[:, None] + noise


@dataclass(frozen=True, eq=False)
class _Place:
    """One place's Gaussian, the counts that it approximates, and its log `share` of the last."""

    gaussian: _Conditional
    region: int
    offsets: Floats
    counts: Floats
    working: Floats
    weights: Floats
    dispersion: float
    share: float

    def misfit(self, paths: Floats) -> Floats:
        """Return the log of the exact likelihood over its approximation, for each of the
        `paths`.
        """
        seen = np.flatnonzero(np.isfinite(self.counts))
        logs, counts = paths[:, seen] + self.offsets[seen], self.counts[seen]
        exact = logs @ counts - np.log1p(self.dispersion * np.exp(logs)) @ (
            counts + 1 / self.dispersion
        )
        return exact + (paths[:, seen] - self.working[seen]) ** 2 @ self.weights[seen] / 2

    def sampled(self, paths: Floats, parents: Floats, rng: np.random.Generator) -> Floats:
        """Return the `paths` after Metropolis steps that leave the Gaussian unchanged (Cotter et
        al. 2013). Each draw keeps the path of its region, which is among the `parents`.
        """
        centres = parents @ self.gaussian.slope[0].T + self.gaussian.shift
        root, misfit = STRIDE * _root(self.gaussian.covariance[0]), self.misfit(paths)
        for _ in range(METROPOLIS_STEPS):
            moved = centres + np.sqrt(1 - STRIDE**2) * (paths - centres)
            moved += rng.standard_normal(paths.shape, np.float32) @ root
            reached = self.misfit(moved)
            taken = reached - misfit > -rng.exponential(size=len(paths))
            paths[taken], misfit[taken] = moved[taken], reached[taken]
        return paths


def _job(
    places: Sequence[_Place],
    regions: dict[int, Floats],
    widths: Floats,
    seed: list[int],
    sample_all: bool,
) -> Trends:
    """Return the `Trends` of some `places`, given the draws of their `regions`' paths."""
    rng, found = np.random.default_rng(seed), []
    for place in places:
        parents, last = regions[place.region], len(place.counts) - 1
        paths = _drawn(place.gaussian, parents, rng)[0]
        efficiency = 1 / (DRAWS * (special.softmax(place.misfit(paths)) ** 2).sum())
        sampled = sample_all or efficiency < LEAST_EFFICIENCY
        logs = (place.sampled(paths, parents, rng) if sampled else paths) + place.offsets
        now, changes = logs[:, last] - place.share, logs[:, last + 1 : -1]
        changes = changes - now[:, None]
        expected = np.median(changes, axis=0)
        future = now[:, None] + expected + widths[:, None] * (changes - expected)
        # Spread alone would raise every place's mean, and so make the totals too high.
        spread = np.diagonal(place.gaussian.covariance[0])
        future -= JENSEN * widths[:, None] ** 2 * (spread[last + 1 : -1] - spread[last]).clip(0) / 2
        highest = np.log(np.nanmax(place.counts, initial=0) + np.exp(np.median(now)) + 2)
        ceilings = highest + logs[:, -1:].clip(0) + STEEPEST * np.array(HORIZONS)
        rates = np.exp(np.minimum(future, ceilings))
        ahead = rng.poisson(rng.gamma(1 / place.dispersion, place.dispersion * rates))
        found.append((np.exp(now), logs[:, -1], ahead, sampled))
    return Trends(*(np.stack(part, axis=-1) for part in zip(*found, strict=True)))
