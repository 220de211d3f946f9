"""One component of the transport map: where a knot is expected, and how far it strays."""

from typing import NamedTuple

import numpy as np

from epifit.core.arrays import Floats

RIDGE = 1.0  # the compartments of one epidemic move almost as one


class Known(NamedTuple):
    """What is known before a knot, each by `[draw, term]`."""

    scalars: Floats  # the unknowns that are not knots
    state: Floats  # the latest knots and the compartments
    scores: Floats  # ones, then the normal scores of the noise and of what is uncertain
    moderators: Floats  # bounded functions of those scores, or no columns


class KnotRegression:
    """A location-scale regression of a knot's logarithm on all that is known before it.

        location = (1, scalars, state)·a + (state, u)·B·u        log scale = scores·c

    Through the moderators u, a calm walk keeps closer to its last knot, which opens the funnel of
    a weakly identified volatility (Neal 2003), and a slow disease is steered harder than a fast
    one. It is fitted by iteratively reweighted ridge regression.
    """

    def __init__(self, knots: Floats, known: Known) -> None:
        scalars, state, scores, u = known
        centre, self._state = scalars.mean(axis=0), state.mean(axis=0)
        state = state - self._state
        terms = np.hstack([scores[:, :1], scalars - centre, state])
        scales = np.full(len(knots), knots.std() + 1e-12)
        for last in (False, False, True):  # each draw counts by its scale from the pass before
            if last and u.size:  # they are most of the terms, and hardly change the scales
                products = np.hstack([state, u])[:, :, None] * u[:, None]
                terms = np.hstack([terms, products.reshape(len(knots), -1)])
            weighted, ridge = terms / scales[:, None], RIDGE * (np.arange(terms.shape[1]) > 0)
            slopes = _solved(weighted.T @ weighted + np.diag(ridge), weighted.T @ (knots / scales))
            misses = np.abs(knots - terms @ slopes)
            floor = 0.3 * scales * (misses / scales).std() + 1e-12
            self._log_scale = _solved(scores.T @ scores, scores.T @ np.log(misses + floor))
            scales = np.exp(scores @ self._log_scale)
        ends = np.cumsum([1, scalars.shape[1], state.shape[1]])
        level, self._by_scalars, self._by_state, moderated = np.split(slopes, ends)
        self._level = level - centre @ self._by_scalars
        moderated = moderated.reshape(state.shape[1] + u.shape[1], u.shape[1])
        self._with_state, self._with_u = np.split(moderated, [state.shape[1]])

    def __call__(self, known: Known) -> tuple[Floats, Floats]:
        """The location and the scale, each `[draw]`."""
        scalars, state, scores, u = known
        state = state - self._state
        location = self._level + scalars @ self._by_scalars + state @ self._by_state
        location += np.einsum("du,du->d", state @ self._with_state + u @ self._with_u, u)
        return location, np.exp(scores @ self._log_scale)


def _solved(products: Floats, right: Floats) -> Floats:
    """Normal equations, which may be singular but for rounding."""
    return np.asarray(np.linalg.solve(products + 1e-10 * np.diag(np.diag(products) + 1), right))
