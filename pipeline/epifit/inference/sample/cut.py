"""The cut posterior (Plummer 2015), in which the `uncertain` values u keep their prior:

    π(u) · p(θ | u, data)  ∝  π(u) · π(θ) · L(θ, u) / m(u)

Here m(u) is the marginal likelihood, through which the data would favour some values of u. It is
not known. So the log likelihood gets a correction, a function of u that is learnt between rounds,
until u is drawn as in its prior. Given u the correction is a constant, so p(θ | u, data) is exact
whatever the correction is.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtr, ndtri

from epifit.core.arrays import Floats
from epifit.study import Unknown

GRID, SPACING = np.linspace(-3.6, 3.6, 19, retstep=True)  # normal scores; level beyond them
# The most by which the share of the draws below each of the prior's quantiles may be off.
ALLOWED = {0.025: 0.01, 0.25: 0.04, 0.5: 0.04, 0.75: 0.04, 0.975: 0.01}
MOST_NARROWING = 0.05  # of the standard deviation of their normal scores
MOST_CORRELATION = 0.1
# The most that a round may move the draws' deciles is SETTLED / √walkers standard deviations.
# Chance alone moves them by about half of that.
SETTLED = 3.5
RARE = 1e-3  # a share of the draws that a round may miss by chance
DAMPING, MOST_CHANGE = 0.8, 3.0
SMOOTHING = 1.0  # of the histograms, in steps of GRID. It damps a change as much as DAMPING does


@dataclass(frozen=True, eq=False)
class CutCorrection:
    """A term in the log density that keeps each `uncertain` parameter u at its prior: an estimate
    of −log m(u), where m is the marginal likelihood.

    Attributes:
        assumed: The uncertain unknowns, by their columns.
        weights: The coefficients of the correction, or None before it has been learnt.
    """

    assumed: dict[int, Unknown]
    weights: Floats | None = None

    @classmethod
    def of(cls, unknowns: Sequence[Unknown]) -> "CutCorrection":
        """Return a correction of zero for the uncertain ones among the `unknowns`."""
        return cls({i: unknown for i, unknown in enumerate(unknowns) if unknown.assumed})

    def resumed(self, weights: list[float] | None) -> "CutCorrection":
        """Return this correction with the `weights` of an earlier run, if they are as many."""
        count = len(self.assumed)
        fits = weights and len(weights) == count * len(GRID) + math.comb(count, 2)
        return replace(self, weights=np.array(weights)) if fits else self

    def __call__(self, values: Floats) -> Floats | float:
        return 0.0 if self.weights is None else _terms(self._scores(values)) @ self.weights

    def shortfalls(self, values: Floats, strictness: float = 1.0) -> Iterator[str]:
        """Yield a sentence for each way in which the uncertain `values` differ from their priors.

        Args:
            strictness: A factor by which the usual limits are tightened.
        """
        columns = list(zip(self.assumed.values(), self._scores(values).T, strict=True))
        for unknown, scores in columns:
            gaps = (abs(np.mean(ndtr(scores) < p) - p) / most for p, most in ALLOWED.items())
            if strictness * max(*gaps, (1 - scores.std()) / MOST_NARROWING) > 1:
                yield f"the data still pull {unknown.name} from the distribution that it was given"
        for (one, x), (other, y) in combinations(columns, 2):
            if strictness * abs(np.mean(x * y)) > MOST_CORRELATION:
                yield f"the data still tie {one.name} to {other.name}"

    def has_settled(self, before: Floats, values: Floats, walkers: int) -> bool:
        """Return whether the distribution of the draws is the same as in the sampler's previous
        round, `before`.

        Walkers lag behind a new correction. To change it again before they arrive would overshoot.

        Args:
            walkers: The number of walkers in all the ensembles.
        """
        earlier, later = map(self._scores, (before, values))
        moves = np.subtract(
            *(np.quantile(scores, [0.1, 0.5, 0.9], axis=0) for scores in (earlier, later))
        )
        return bool((np.abs(moves) <= SETTLED / math.sqrt(walkers) * later.std(axis=0)).all())

    def improved(self, values: Floats, filled: float = 1.0) -> "CutCorrection":
        """Return a better correction, with which the draws of the `uncertain` parameters will be
        nearer to their independent priors.

        Args:
            filled: The share of its final spread that a young run is expected to have reached.
                The rest comes with time, so to correct for it would overshoot.
        """
        scores, of_prior = self._scores(values), ndtri((np.arange(2000) + 0.5) / 2000)
        covariance = np.atleast_2d(np.cov(scores.T)) + 1e-6 * np.eye(len(self.assumed))
        spreads = np.sqrt(np.diag(covariance))
        wanted, found = (
            gaussian_filter1d(_hats(own).mean(axis=0), SMOOTHING) + RARE
            for own in (np.outer(of_prior, np.clip(spreads, filled, 1)), scores)
        )
        lacking = np.clip(np.log(wanted / found), -MOST_CHANGE, MOST_CHANGE)
        precision = np.linalg.inv(covariance / np.outer(spreads, spreads))
        pairs = np.clip(precision[np.triu_indices(len(spreads), 1)], -0.5, 0.5)
        change = np.append(lacking, DAMPING * pairs)
        return replace(self, weights=change + (0 if self.weights is None else self.weights))

    def _scores(self, values: Floats) -> Floats:
        shares = [unknown.prior.share_below(values[:, i]) for i, unknown in self.assumed.items()]
        return ndtri(np.clip(np.reshape(shares, (-1, len(values))).T, *ndtr(GRID[[0, -1]])))


NO_CORRECTION = CutCorrection({})


def _hats(scores: Floats) -> Floats:
    """Return the weights of linear interpolation, by `[..., point of GRID]`."""
    distances = np.abs(np.clip(scores, *GRID[[0, -1]])[..., None] - GRID)
    return np.maximum(1 - distances / SPACING, 0)


def _terms(scores: Floats) -> Floats:
    pairs = [one * other for one, other in combinations(scores.T, 2)]
    return np.column_stack([_hats(scores).reshape(len(scores), -1), *pairs])
