"""Several ensembles, run in ever longer rounds until they agree."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import count, cycle
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Floats
from epifit.core.parallel import MapStates, Tick, worker_pool
from epifit.core.progress import progress_bar
from epifit.core.settings import SampleSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.laplace import Laplace
from epifit.inference.optimise.no_noise import without_noise
from epifit.inference.sample.blockwise import BlockwiseEnsemble
from epifit.inference.sample.convergence import Convergence, assess, draws_needed
from epifit.inference.sample.cut import Tilt
from epifit.inference.sample.ensemble import Draws, Ensemble, LogLikelihood
from epifit.inference.sample.modes import missed_modes, searched_again
from epifit.inference.sample.posterior import Posterior
from epifit.inference.sample.pseudo_marginal import Pilot, PseudoMarginalEnsemble, pilot_run
from epifit.inference.sample.smoothing import at_the_median
from epifit.inference.sample.tempered import MAX_STAGES, GrowthRateCoordinates, TemperedEnsemble
from epifit.inference.sample.transport import TransportEnsemble
from epifit.study import Study
from epifit.target.coordinates import Unbounded
from epifit.target.grouping import Grouping

DRAWS_PER_ROUND = 40  # of each walker, however long the round. It may be prolonged to twice that
MARGIN = 1.15  # on the draws that seem to be needed: a longer run shows slower changes
WALKERS_PER_DIMENSION = 4
BLOCK_WALKERS = 48  # at most, since each has many groups to solve
TILTING_ROUNDS, TILTING_STEPS = 60, 15
BRIEF_STAGES, BRIEF_STEPS = 10, 80  # where there is no posterior, enough for a report to say so

ByName = Callable[[Floats], dict[str, Floats]]  # the unknowns' columns, then any derived ones

_log = logging.getLogger(__name__)


class Sampled(NamedTuple):
    draws: dict[str, Floats]  # [ensemble, walker, draw]
    convergence: Convergence
    steps: int  # of each walker, in all rounds
    thin: int


def sample_fit(fit: Fit, settings: SampleSettings, seed: int) -> Posterior:
    """Sample with emcee (Foreman-Mackey et al. 2013), until `settings` are met or exhausted."""
    study, hopeless = fit.study, [*without_noise(fit)]
    if hopeless:
        settings = settings.model_copy(update={"max_steps": min(settings.max_steps, BRIEF_STEPS)})
    with study.document.at("estimate"):
        with threadpool_limits(1):
            stochastic, rng = study.model.stochastic, np.random.default_rng(seed)
            pilot = pilot_run(fit.problem, fit.full_point, rng) if stochastic else None
            ensembles = _ensembles(
                fit, pilot, settings, seed, BRIEF_STAGES if hopeless else MAX_STAGES
            )
        found = run_ensembles(study.name, ensembles, Tilt.of(study), fit.problem.by_name, settings)
    fit = at_the_median(fit, found.draws, pilot.particles, seed) if pilot else fit
    posterior = Posterior(fit, *found, seed)
    if study.objective == "posterior" and not pilot:
        posterior = _held_to_its_modes(posterior)
    if hopeless:
        posterior = replace(posterior, convergence=replace(found.convergence, shortfalls=hopeless))
        _log.warning(
            "%s has NO posterior: %s. Do not use its intervals.", study.name, "; ".join(hopeless)
        )
    else:
        warn_unless_converged(study.name, posterior.convergence, posterior.steps)
    return posterior


def run_ensembles(
    name: str, ensembles: list[Ensemble], tilt: Tilt, by_name: ByName, settings: SampleSettings
) -> Sampled:
    """Only the last round is kept: those before it are its warm-up, and shape its proposals.

    It must agree with the one before, since better proposals may yet open a tail.
    """
    with worker_pool(ensembles, thread_safe=True) as map_states:
        run = _Run(map_states, ensembles[0], tilt)
        with progress_bar(f"Starting {name}", None) as tick:
            map_states(_initialise, tick)
            run.warm_up(settings.max_steps, tick)
        left, thin = settings.max_steps, ensembles[0].first_thin
        before: list[Floats] = []  # the last round's draws of each unknown
        weights: Floats | float = 1.0
        for number in count(1):
            longer, label = max(thin * 3 // 2 + 1, 4), f"Sampling {name}, round {number}"
            spare = (left - DRAWS_PER_ROUND * longer) // thin - DRAWS_PER_ROUND  # draws
            if last := spare < 0:  # it takes all the steps that remain
                thin = max(1, left // DRAWS_PER_ROUND)
            kept = min(DRAWS_PER_ROUND, left)
            with progress_bar(label, kept * thin * len(ensembles)) as tick:
                values = run.advance(kept, thin, tick)
            enough = last
            if before and not last:
                values, enough = run.completed(values, thin, min(spare, kept), settings, label)
            left -= values.shape[2] * thin
            if enough:
                draws = _named(by_name, values)
                earlier = dict(zip(draws, before, strict=False))
                convergence = _short_of(assess(draws, settings, earlier, weights), run.shortfalls())
                if convergence.converged or last:
                    break
            weights = np.exp(run.improve_tilt()).reshape(values.shape[:-1])
            before, thin = [*np.moveaxis(values, -1, 0)], longer
    return Sampled(draws, convergence, settings.max_steps - left, thin)


def warn_unless_converged(name: str, convergence: Convergence, steps: int) -> None:
    if not convergence.converged:
        _log.warning(
            "%s has NOT converged after %d steps: %s. Do not use its intervals. Raise "
            "sample.max_steps in params.yaml, or estimate fewer parameters.",
            *(name, steps, "; ".join(convergence.shortfalls)),
        )


def tempered_ensembles(
    space: Unbounded,
    hint: Floats,
    likelihood: LogLikelihood,
    settings: SampleSettings,
    seed: int,
    stages: int = MAX_STAGES,
) -> list[Ensemble]:
    """Half go without the `hint`. If it lures the rest into a minor mode, R-hat shows that."""
    walkers = max(settings.walkers, WALKERS_PER_DIMENSION * len(space.box.unknowns))
    hinted = zip(np.random.SeedSequence(seed).spawn(settings.ensembles), cycle([hint, None]))
    return [
        TemperedEnsemble(space, given, likelihood, walkers, own, stages) for own, given in hinted
    ]


class _Run:
    """The ensembles, and what they share between rounds."""

    def __init__(self, map_states: MapStates[Ensemble], first: Ensemble, tilt: Tilt) -> None:
        self._map_states, self._first, self._tilt = map_states, first, tilt
        self._parts: list[Draws] = []  # of the latest round
        self._pooled: Draws | None = None

    def warm_up(self, max_steps: int, tick: Tick) -> None:
        for steps in self._first.warm_up:
            self.advance(steps, 1, tick)
        rounds = min(TILTING_ROUNDS, max_steps // (2 * TILTING_STEPS))
        for _ in range(rounds if self._tilt.assumed else 0):
            before = self._pooled
            values = self.advance(TILTING_STEPS, 2, tick)
            if before and self._tilt.has_settled(
                before.values, values.reshape(-1, values.shape[-1])
            ):
                self.improve_tilt()
                if not self.shortfalls(self._first.tilt_strictness):
                    break

    def improve_tilt(self) -> Floats:
        """It returns the change in the log density of each of the latest draws."""
        assert self._pooled is not None
        values, log_likelihoods = self._pooled
        changes = np.zeros(len(values))
        if self._tilt.assumed:
            with threadpool_limits(1):
                earlier, self._tilt = self._tilt, self._tilt.improved(values)
            changes += self._tilt(values) - earlier(values)
        self._pooled = Draws(values, log_likelihoods + changes)
        return changes

    def advance(self, draws: int, thin: int, tick: Tick) -> Floats:
        """One round's values, by `[ensemble, walker, draw, unknown]`."""
        lesson = self._first.lesson(self._pooled, thin, self._tilt)
        self._parts = []
        return self._drawn(partial(_advance, lesson, draws, thin, self._tilt), tick)

    def completed(
        self, values: Floats, thin: int, spare: int, settings: SampleSettings, label: str
    ) -> tuple[Floats, bool]:
        """The round, prolonged if up to `spare` more draws give the ESS, and whether it has it."""
        most = values.shape[2] + spare
        while (needed := draws_needed(values, settings)) > (have := values.shape[2]):
            if needed > most or self.shortfalls():
                return values, False
            more = min(math.ceil(MARGIN * needed), most) - have
            with progress_bar(f"{label}, prolonged", more * thin * len(values)) as tick:
                values = self._drawn(partial(_go_on, more, thin), tick)
        return values, True

    def _drawn(self, step: Callable[[Ensemble, Tick], Draws], tick: Tick) -> Floats:
        self._parts.append(Draws(*map(np.array, zip(*self._map_states(step, tick), strict=True))))
        values, log_likelihoods = (
            np.concatenate(each, axis=2) for each in zip(*self._parts, strict=True)
        )
        self._pooled = Draws(values.reshape(-1, values.shape[-1]), log_likelihoods.ravel())
        return values

    def shortfalls(self, strictness: float = 1.0) -> list[str]:
        assert self._pooled is not None
        return list(self._tilt.shortfalls(self._pooled.values, strictness))


def _short_of(convergence: Convergence, further: Iterable[str]) -> Convergence:
    return replace(convergence, shortfalls=[*convergence.shortfalls, *further])


def _held_to_its_modes(posterior: Posterior) -> Posterior:
    with threadpool_limits(1):
        fit = searched_again(posterior.fit, posterior.evenly_spaced())
        convergence = _short_of(posterior.convergence, missed_modes(fit, posterior.rows()))
    return replace(posterior, fit=fit, convergence=convergence)


def _ensembles(
    fit: Fit, pilot: Pilot | None, settings: SampleSettings, seed: int, stages: int
) -> list[Ensemble]:
    study, problem = fit.study, fit.problem
    seeds = np.random.SeedSequence(seed).spawn(settings.ensembles)
    if pilot:
        return [PseudoMarginalEnsemble(problem, pilot, settings.walkers, own) for own in seeds]
    if _by_blocks(study):
        near = Laplace(problem, fit.full_point)
        return [
            BlockwiseEnsemble(problem, near, min(settings.walkers, BLOCK_WALKERS), own)
            for own in seeds
        ]
    if study.knots:
        best, *rivals = (Laplace(problem, np.array(m.final)).with_ridges() for m in fit.modes)
        laplace = best.joined_by(rivals)
        return [TransportEnsemble(problem, laplace, settings.walkers, own) for own in seeds]
    likelihood = problem.log_likelihood_within
    return tempered_ensembles(_coordinates(study), fit.point, likelihood, settings, seed, stages)


def _by_blocks(study: Study) -> bool:
    """Shared knots are better served by the transport map, which knows nothing of pooling."""
    grouping = Grouping.of(study)
    apart = len(grouping.own) > 1 and not any(study.unknowns[at].smoothed for at in grouping.shared)
    return bool(grouping.own.size and (study.pools or apart)) and study.objective == "posterior"


def _coordinates(study: Study) -> Unbounded:
    if rate := study.growth_rate_for:
        if (space := GrowthRateCoordinates(study, rate)).covers_the_prior():
            return space
        _log.info(
            "%s: %s does not always set the growth rate, so it is sampled itself", study.name, rate
        )
    return Unbounded(study.unknowns)


def _initialise(ensemble: Ensemble, tick: Tick) -> None:
    ensemble.initialise(tick)


def _advance(
    lesson: object, draws: int, thin: int, tilt: Tilt, ensemble: Ensemble, tick: Tick
) -> Draws:
    return ensemble.advance(lesson, draws, thin, tick, tilt)


def _go_on(draws: int, thin: int, ensemble: Ensemble, tick: Tick) -> Draws:
    return ensemble.go_on(draws, thin, tick)


def _named(by_name: ByName, values: Floats) -> dict[str, Floats]:
    """From `[ensemble, walker, draw, unknown]` to an array per name, derived numbers included."""
    columns = by_name(values.reshape(-1, values.shape[-1]))
    return {name: column.reshape(values.shape[:-1]) for name, column in columns.items()}
