"""A comparison of the modes that the draws show with the modes that the fit found.

Each can find a mode that the other missed. The functions take `draws` by `[draw, unknown]`.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from epifit.core.arrays import Floats, Integers
from epifit.inference.optimise.fit import SAME_MASS, Fit
from epifit.inference.optimise.mode import ModeSearch
from epifit.inference.optimise.search import descents_from
from epifit.target.joint_prior import JointPrior

BINS, SMOOTHING = 200, 3.0  # of a histogram; in bins
DEEP = 0.3  # a valley's height over that of the lower side's peak
LEAST_SHARE = 0.02
MUST_BE_SAMPLED = 0.05  # by Laplace's rough estimate of a mode's share


def mode_numbers(draws: Floats) -> Integers:
    """Return for each of one quantity's `draws[draw]`, the number of the peak of their histogram to
    which it belongs.

    Give the draws on a scale on which the prior has one peak.
    """
    ends = np.quantile(draws, [0.002, 0.998]) if np.isfinite(draws).all() else np.zeros(2)
    if np.ptp(ends) <= 1e-9:
        return np.zeros(len(draws), dtype=int)
    counts, edges = np.histogram(draws, BINS, tuple(ends))
    cuts = _valleys(gaussian_filter1d(counts / len(draws), SMOOTHING))
    return np.searchsorted(edges[cuts], draws)


def _valleys(shares: Floats) -> list[int]:
    peaks = np.minimum(np.maximum.accumulate(shares), np.maximum.accumulate(shares[::-1])[::-1])
    sides = np.minimum(shares.cumsum(), shares[::-1].cumsum()[::-1])
    depths = np.where(sides > LEAST_SHARE, shares / np.maximum(peaks, 1e-300), 1.0)
    cut = int(depths.argmin())
    if depths[cut] > DEEP:
        return []
    return [*_valleys(shares[:cut]), cut, *(cut + valley for valley in _valleys(shares[cut:]))]


def searched_again(fit: Fit, draws: Floats) -> Fit:
    """Return the `fit` with any better mode that the optimiser finds when it starts from the best
    posterior `draws`.

    Where a parameter has several peaks, a descent starts from the best draw under each.
    """
    objective = ModeSearch(fit.problem)
    optimiser = objective.optimiser
    points = optimiser.prior.coordinates(draws)
    densities, chosen = optimiser.log_density(points), set()
    peaks = max((mode_numbers(points[:, column]) for column in optimiser.prior.scalars), key=np.max)
    for peak in np.unique(peaks):
        chosen.add(np.where(peaks == peak, densities, -np.inf).argmax())
    descents = descents_from(objective, points[sorted(chosen), None], [False] * len(chosen))
    for end in objective.as_starts(descents):
        wider = replace(fit, starts=[*fit.starts, replace(end, from_a_draw=True)])
        if end.loss < fit.best.loss - SAME_MASS or len(wider.modes) > len(fit.modes):
            fit = wider
    return fit


def missed_modes(fit: Fit, draws: Floats) -> Iterator[str]:
    """Yield a sentence for each important mode of the `fit` that lies well outside the `draws`."""
    prior, size = JointPrior(fit.problem), len(fit.names)
    points = prior.coordinates(draws)[:, :size]
    masses = np.exp([(fit.best.loss - mode.loss) / 2 for mode in fit.modes])
    for mode, share in zip(fit.modes, masses / masses.sum(), strict=True):
        point = prior.coordinates(np.array([mode.final]))[0, :size]
        gaps = np.abs(points - point).min(axis=0) - points.std(axis=0)
        if share > MUST_BE_SAMPLED and gaps.max() > 0:
            name, value = fit.names[gaps.argmax()], mode.final[gaps.argmax()]
            yield f"no walker is near the mode at which {name} is {value:.3g}"
