"""The entry point of the samplers: several ensembles, run in longer and longer rounds until they
agree.

The kind of ensemble is chosen from `SAMPLERS`, by the features of the target.
"""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.core.parallel import MapStates, worker_pool
from epifit.core.progress import Tick, progress_bar
from epifit.core.settings import SampleSettings
from epifit.inference.optimise.fit import Fit
from epifit.inference.optimise.no_noise import without_noise
from epifit.inference.optimise.search import Estimate
from epifit.inference.sample import blockwise, pseudo_marginal, tempered, transport
from epifit.inference.sample.convergence import Convergence, Mixing, assess
from epifit.inference.sample.cut import CutCorrection
from epifit.inference.sample.earlier import Earlier
from epifit.inference.sample.ensemble import Draws, Ensemble
from epifit.inference.sample.modes import missed_modes, searched_again
from epifit.inference.sample.posterior import Posterior, Samples
from epifit.inference.sample.smoothing import at_the_median

DRAWS_PER_ROUND = 40  # of each walker, however long the round
MOST_DRAWS = 4 * DRAWS_PER_ROUND  # of a round that is prolonged
FEW_WALKERS = 32  # so few learn little from a round, so that to prolong it pays for longer
# The tails of a young run are too thin, and no check of one round shows that. They are full after
# so many autocorrelation times, less the steps that the warm-up's wide start is worth.
BURN_IN, HEAD_START = 9, 110
SHORT_BURN_IN = "the burn-in is too short to fill the tails"
LAG = 12  # after n steps, its draws lack about LAG / n of their final spread
MARGIN = 1.15  # on the draws that seem to be needed: a longer run shows slower changes
CORRECTING_ROUNDS, CORRECTING_STEPS = 60, 15

# A target is sampled by the first of these whose needs it meets.
SAMPLERS = {
    "pseudo-marginal": pseudo_marginal.SAMPLER,
    "blockwise": blockwise.SAMPLER,
    "transport": transport.SAMPLER,
    "tempered": tempered.SAMPLER,
}

ByName = Callable[[Floats], dict[str, Floats]]  # the unknowns' columns, then any derived ones

Round = tuple[list[Floats], Floats | float]  # the draws of each unknown, and the draws' weights

_log = logging.getLogger(__name__)


def sample_fit(
    fit: Fit, settings: SampleSettings, seed: int, earlier: Earlier | None = None
) -> Posterior:
    """Return the posterior of a `fit`'s study, with every check on whether its draws can be
    used.

    With an `earlier` posterior of the same study, sampling starts from that. If it then fails to
    converge, it is done again from nothing.
    """
    study, hopeless = fit.study, [*without_noise(fit)]
    if hopeless:  # enough steps for a report to say so
        steps = min(settings.max_steps, tempered.BRIEF_STEPS)
        settings = settings.model_copy(update={"max_steps": steps})
    found = sample_target(fit, settings, seed, earlier)
    if earlier and not found.converged:
        found = sample_target(fit, settings, seed)
    if found.particles:
        fit = at_the_median(fit, found.by_name, found.particles, seed)
    posterior = Posterior(**vars(found), fit=fit)
    if study.objective == "posterior" and not found.particles:
        posterior = _held_to_its_modes(posterior)
    if hopeless:
        posterior = replace(posterior, convergence=replace(found.convergence, shortfalls=hopeless))
        _log.warning(
            "%s has NO posterior: %s. Do not use its intervals.", study.name, "; ".join(hopeless)
        )
    else:
        warn_unless_converged(study.name, posterior)
    return posterior


def sample_target(
    found: Estimate, settings: SampleSettings, seed: int, earlier: Earlier | None = None
) -> Samples:
    """Return draws from a target, sampled with emcee (Foreman-Mackey et al. 2013).

    Args:
        found: The target with its best fit.
        settings: The checks that end the run, and its longest length.
        seed: The random seed.
        earlier: The posterior from which to start, if there is one.
    """
    target, features = found.problem, found.problem.features
    sampler = next(sampler for sampler in SAMPLERS.values() if sampler.needs <= features)
    try:
        with threadpool_limits(1):
            if earlier and sampler.resumed:
                ensembles = sampler.resumed(found, earlier.points, settings, seed)
            else:
                ensembles = sampler.ensembles(found, settings, seed)
        correction = earlier.correction if earlier else CutCorrection.of(target.unknowns)
        samples = run_ensembles(target.name, ensembles, correction, target.by_name, settings)
    except ValidationError as invalid:
        raise target.error(str(invalid)) from None
    return replace(samples, seed=seed, particles=ensembles[0].particles)


def run_ensembles(
    name: str,
    ensembles: list[Ensemble],
    correction: CutCorrection,
    by_name: ByName,
    settings: SampleSettings,
) -> Samples:
    """Run the `ensembles` until they converge, and return the draws of their last round.

    The earlier rounds are the warm-up, and shape the proposals. The last round must agree with the
    one before it, because better proposals may still open a tail.

    Args:
        name: The target's name, for the progress bar.
        correction: The cut correction with which to begin.
        by_name: A function from values to the columns of the unknowns and the derived numbers.
    """
    with worker_pool(ensembles) as map_states:
        run = _Run(map_states, ensembles[0], correction)
        with progress_bar(f"Starting {name}", None) as tick:
            map_states(_initialise, tick)
            before, weights = run.warm_up(settings.max_steps, tick)
        left, thin = settings.max_steps, ensembles[0].first_thin
        for number in count(1):
            # A round with none before it only teaches the proposals, and so calls for no longer
            # one.
            longer = max(thin * 3 // 2 + 1, 4) if before else thin
            label = f"Sampling {name}, round {number}"
            spare = (left - DRAWS_PER_ROUND * longer) // thin - DRAWS_PER_ROUND  # draws
            if last := spare < 0:  # it takes all the steps that remain
                thin = max(1, left // DRAWS_PER_ROUND)
            kept = min(DRAWS_PER_ROUND, left)
            with progress_bar(label, kept * thin * len(ensembles)) as tick:
                values = run.advance(kept, thin, tick)
            enough = last
            if before or last:
                mixing = Mixing.of(values)
                young = run.too_young(thin * mixing.slowest)
                if young or run.shortfalls():  # more rounds mend these, and longer ones do not
                    needed = thin * mixing.draws_needed(settings.min_ess / values.shape[1])
                    longer = int(np.clip(round(needed / DRAWS_PER_ROUND), 2, longer))
                elif not last:
                    values, enough = run.completed(values, mixing, spare, settings, label)
            left -= values.shape[2] * thin
            if enough:
                draws = _named(by_name, values)
                earlier = dict(zip(draws, before, strict=False))
                further = [*run.shortfalls(), *([SHORT_BURN_IN] if young else [])]
                convergence = _short_of(assess(draws, settings, earlier, weights), further)
                if convergence.converged or last:
                    break
            (before, weights), thin = run.improve_correction(values), longer
    return Samples(draws, convergence, settings.max_steps - left, thin, correction=run.correction)


def warn_unless_converged(name: str, samples: Samples) -> None:
    """Log a warning with the reasons, if the `samples` of the target `name` have not converged."""
    if not samples.converged:
        _log.warning(
            "%s has NOT converged after %d steps: %s. Do not use its intervals. Raise "
            "sample.max_steps in params.yaml, or estimate fewer parameters.",
            *(name, samples.steps, "; ".join(samples.convergence.shortfalls)),
        )


class _Run:
    """The ensembles, and what they share between rounds."""

    def __init__(
        self, map_states: MapStates[Ensemble], first: Ensemble, correction: CutCorrection
    ) -> None:
        self._map_states, self._first, self.correction = map_states, first, correction
        self._parts: list[Draws] = []  # of the latest round
        self._pooled: Draws | None = None
        self._thin = 1  # of the latest round
        self._steps = 0  # of all the rounds, prolongations aside

    def warm_up(self, max_steps: int, tick: Tick) -> Round:
        """Run the rounds that the ensembles need first, and learn the cut correction.

        The result is the last round, for the next to be compared with. It is empty for ensembles
        that need no rounds of their own, since a further one costs them little.
        """
        for steps in self._first.warm_up:
            self.advance(steps, 1, tick)
        rounds = min(CORRECTING_ROUNDS, max_steps // (2 * CORRECTING_STEPS))
        for _ in range(rounds if self.correction.assumed else 0):
            before = self._pooled
            values = self.advance(CORRECTING_STEPS, 2, tick)
            rows, walkers = values.reshape(-1, values.shape[-1]), math.prod(values.shape[:2])
            if before and self.correction.has_settled(before.values, rows, walkers):
                last = self.improve_correction(values)
                if not self.shortfalls(self._first.correction_strictness):
                    return last if self._first.warm_up else ([], 1.0)
        return [], 1.0

    def improve_correction(self, latest: Floats) -> Round:
        """Improve the cut correction, and return the `latest` round, weighted to follow it."""
        assert self._pooled is not None
        values, log_likelihoods = self._pooled
        changes = np.zeros(len(values))
        if self.correction.assumed:
            earlier = self.correction
            filled = 1 - LAG / self._steps if self._first.starts_narrow else 1.0
            with threadpool_limits(1):
                self.correction = earlier.improved(values, filled)
            changes += self.correction(values) - earlier(values)
        self._pooled = Draws(values, log_likelihoods + changes)
        return [*np.moveaxis(latest, -1, 0)], np.exp(changes).reshape(latest.shape[:-1])

    def advance(self, draws: int, thin: int, tick: Tick) -> Floats:
        """Run one round, and return its values by `[ensemble, walker, draw, unknown]`."""
        adaptation = self._first.adaptation(self._pooled, self._thin, self.correction)
        self._parts, self._steps, self._thin = [], self._steps + draws * thin, thin
        return self._drawn(partial(_advance, adaptation, draws, thin, self.correction), tick)

    def too_young(self, autocorrelation_time: float) -> bool:
        """Return whether too few steps came before the latest round for its tails to have filled.

        Args:
            autocorrelation_time: That of the slowest quantity, in steps.
        """
        earlier = self._steps - self._thin * DRAWS_PER_ROUND
        return self._first.starts_narrow and earlier < BURN_IN * autocorrelation_time - HEAD_START

    def completed(
        self, values: Floats, mixing: Mixing, spare: int, settings: SampleSettings, label: str
    ) -> tuple[Floats, bool]:
        """Return the round, prolonged by up to `spare` draws if that gives the ESS, and whether
        it has it.

        It is prolonged only while that seems cheaper than a new round with better proposals.
        """
        ensembles, walkers, have, _ = values.shape
        most = min(have + spare, MOST_DRAWS)
        worthwhile = MOST_DRAWS if walkers <= FEW_WALKERS else DRAWS_PER_ROUND
        while (needed := mixing.draws_needed(settings.min_ess / walkers)) > have:
            if needed > min(most, have + worthwhile) or self.shortfalls():
                return values, False
            more = min(math.ceil(MARGIN * needed), most) - have
            with progress_bar(f"{label}, prolonged", more * self._thin * ensembles) as tick:
                values = self._drawn(partial(_go_on, more, self._thin), tick)
            mixing, have = Mixing.of(values), have + more
        return values, True

    def _drawn(self, step: Callable[[Ensemble, Tick], Draws], tick: Tick) -> Floats:
        self._parts.append(Draws(*map(np.array, zip(*self._map_states(step, tick), strict=True))))
        values, log_likelihoods = (
            np.concatenate(part, axis=2) for part in zip(*self._parts, strict=True)
        )
        self._pooled = Draws(values.reshape(-1, values.shape[-1]), log_likelihoods.ravel())
        return values

    def shortfalls(self, strictness: float = 1.0) -> list[str]:
        assert self._pooled is not None
        return list(self.correction.shortfalls(self._pooled.values, strictness))


def _short_of(convergence: Convergence, further: Iterable[str]) -> Convergence:
    return replace(convergence, shortfalls=[*convergence.shortfalls, *further])


def _held_to_its_modes(posterior: Posterior) -> Posterior:
    with threadpool_limits(1):
        fit = searched_again(posterior.fit, posterior.evenly_spaced())
        convergence = _short_of(posterior.convergence, missed_modes(fit, posterior.rows()))
    return replace(posterior, fit=fit, convergence=convergence)


def _initialise(ensemble: Ensemble, tick: Tick) -> None:
    ensemble.initialise(tick)


def _advance(
    adaptation: object,
    draws: int,
    thin: int,
    correction: CutCorrection,
    ensemble: Ensemble,
    tick: Tick,
) -> Draws:
    return ensemble.advance(adaptation, draws, thin, tick, correction)


def _go_on(draws: int, thin: int, ensemble: Ensemble, tick: Tick) -> Draws:
    return ensemble.go_on(draws, thin, tick)


def _named(by_name: ByName, values: Floats) -> dict[str, Floats]:
    """Return an array for each name and derived number, from `[ensemble, walker, draw,
    unknown]`.
    """
    columns = by_name(values.reshape(-1, values.shape[-1]))
    return {name: column.reshape(values.shape[:-1]) for name, column in columns.items()}
