"""The regressions by which the transport map predicts each knot from all that is known before it.

    location = (1, scalars, state)·a + (leading state, u)·B·u        log scale = scores·c

The moderators u let a walk with a low volatility keep closer to its last knot, which opens the
funnel of Neal (2003). Most terms have no bearing on a given knot. Their coefficients would be
noise, which is largest in the posterior's tails, and would hold walkers there. So each is shrunk by
as much as the draws fail to show it (automatic relevance determination, MacKay 1992).
"""

from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from epifit.core.arrays import Floats, Integers
from epifit.core.parallel import can_share, cores, run_in_threads

REPEATS = 6.0  # so many of a sampler's draws tell as much as one independent draw
RELEVANCE_PASSES, SCALE_PASSES = 5, 3
OUTLIER = 12.0  # a squared residual, in variances, beyond which it moves the scale no further


class Known(NamedTuple):
    """The quantities that do not depend on any knot, from which the knots are predicted. Each array
    is by `[draw, term]`.

    Attributes:
        scalars: The unknowns that are not knots.
        scores: A column of ones, and then the normal scores of the noise and of the uncertain
            values.
        moderators: Bounded functions of those scores.
    """

    scalars: Floats
    scores: Floats
    moderators: Floats


class Regressions(NamedTuple):
    """The coefficients of every knot's regressions. The first axis of each array is that of the
    knots.

    Attributes:
        of_known: On the scalars, and on the products of 1 and the moderators.
        of_state: On the state, by `[1 and moderator, state]`. The state is the latest knots and the
            compartments.
        of_scale: Of the log scale, on the scores.
    """

    of_known: Floats
    of_state: Floats
    of_scale: Floats

    @classmethod
    def fitted(
        cls, knots: Floats, states: Floats, known: Known, leading: Integers
    ) -> "Regressions":
        """Return the regressions that best predict some draws' knots.

        Args:
            knots: Their logarithms, by `[knot, draw]`.
            states: The state before each, by `[knot, draw, term]`. NaN where the solver failed.
            known: What is known before any knot.
            leading: The terms of the state whose slopes may depend on the moderators.
        """
        solved = np.isfinite(states.sum(axis=(0, 2)))
        if not solved.all():
            knots, states = knots[:, solved], states[:, solved]
            known = Known(*(part[solved] for part in known))

        def regress(own: Integers) -> list[tuple[Floats, Floats, Floats]]:
            design = _Design(known, states.shape[2], leading)
            return [design.regress(knots[knot], states[knot]) for knot in own]

        threads = min(len(knots), cores()) if can_share(len(knots)) else 1
        shares = np.array_split(np.arange(len(knots)), threads)
        parts = chain(*run_in_threads([partial(regress, own) for own in shares]))
        return cls(*map(np.array, zip(*parts, strict=True)))

    def given(self, known: Known) -> tuple[Floats, Floats, Floats]:
        """Return the intercepts, the slopes on the model's state, and the residual scales of the
        knots, as `[knot, draw, ...]`.

        `known` has the quantities that do not depend on any knot.
        """
        u = np.hstack([known.scores[:, :1], known.moderators])
        terms = np.hstack([known.scalars, (u[:, :, None] * u[:, None]).reshape(len(u), -1)])
        return self.of_known @ terms.T, u @ self.of_state, np.exp(self.of_scale @ known.scores.T)


class _Design:
    """The regressors by `[term, draw]`, in one array that serves each knot in turn."""

    def __init__(self, known: Known, states: int, leading: Integers) -> None:
        self._scores, self._u, self._leading = known.scores, known.moderators.T.copy(), leading
        self._projection = np.linalg.pinv(known.scores)
        self._centre, count = known.scalars.mean(axis=0), len(self._u)
        # Each product of two among 1 and the moderators, but for 1·1, which is the intercept.
        self._pairs = tuple(side[1:] for side in np.triu_indices(count + 1))
        sizes = 1, len(self._centre), states, len(self._pairs[0]), count * len(leading)
        self._edges = np.cumsum(sizes)[:-1]
        self._terms = np.ones((sum(sizes), len(known.scores)))
        _, scalars, self._state, squares, self._moderated = np.split(self._terms, self._edges)
        u = np.vstack([self._terms[0], self._u])
        scalars[:] = (known.scalars - self._centre).T
        squares[:] = u[self._pairs[0]] * u[self._pairs[1]]

    def regress(self, knots: Floats, state: Floats) -> tuple[Floats, Floats, Floats]:
        """Return one knot's part of `Regressions`, from its logarithm in each draw (`knots`) and
        the `state[draw, term]` before it.
        """
        middle, count = state.mean(axis=0), len(self._u)
        self._state[:] = (state - middle).T
        products = self._moderated.reshape(count, len(self._leading), len(knots))
        np.multiply(self._u[:, None], self._state[self._leading], products)

        # Each draw counts by its scale, which the terms without moderators show well enough.
        plain = self._terms[: self._edges[2]]
        first = _shrunk(plain, knots, np.full(len(knots), knots.std() + 1e-12), 1)
        scales = np.exp(self._scores @ self._of_scale(knots - first @ plain))
        slopes = _shrunk(self._terms, knots, scales, RELEVANCE_PASSES)

        level, of_scalars, of_plain, of_pairs, moderated = np.split(slopes, self._edges)
        of_state, of_u = np.zeros((count + 1, len(middle))), np.zeros((count + 1, count + 1))
        of_state[0], of_u[self._pairs] = of_plain, of_pairs
        of_state[1:, self._leading] = moderated.reshape(count, len(self._leading))
        of_u[0] -= of_state @ middle
        of_u[0, 0] += level[0] - self._centre @ of_scalars
        return np.append(of_scalars, of_u), of_state, self._of_scale(knots - slopes @ self._terms)

    def _of_scale(self, misses: Floats) -> Floats:
        """Return the coefficients of the log standard deviation of `misses`, by Fisher scoring."""
        coefficients = np.zeros(self._scores.shape[1])
        for _ in range(SCALE_PASSES):
            squares = (misses**2 + 1e-24) * np.exp(-2 * self._scores @ coefficients)
            excess = np.minimum(squares / squares.mean(), OUTLIER) - 1
            coefficients += self._projection @ excess / 2
            coefficients[0] += np.log(squares.mean()) / 2
        return coefficients


def _shrunk(terms: Floats, values: Floats, scales: Floats, passes: int) -> Floats:
    """Return the coefficients of a weighted ridge regression, with each term's own penalty.

    Args:
        terms: By `[term, draw]`. The first is the intercept, which has no penalty.
        values: What is predicted, by `[draw]`.
        scales: The standard deviation of each value about its prediction.
        passes: The number of fits. After each, the penalties are estimated anew.
    """
    weighted = terms / scales
    products, right = weighted @ weighted.T / REPEATS, weighted @ (values / scales) / REPEATS
    least = 1e-10 * (np.diag(products) + 1)  # the compartments of one epidemic move almost as one
    penalties = np.ones(len(terms))
    for _ in range(passes):
        penalties[0] = 0.0
        covariance = np.linalg.inv(products + np.diag(penalties + least))
        slopes = covariance @ right
        determined = 1 - penalties * np.diag(covariance)
        penalties = np.clip(determined / (slopes**2 + 1e-12), 1e-3, 1e8)
    return np.asarray(slopes)
