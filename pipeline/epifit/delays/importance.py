"""Posterior draws of a few parameters, by adaptive importance sampling (Cappé et al. 2008).

The parameters are given as scores, whose prior is standard normal. The proposal is a Student-t
distribution that starts at the mode, and then takes the mean and covariance of its weighted draws.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy  # which imports scipy.stats only when it is used
from scipy import optimize, special

from epifit.core.arrays import Floats

DRAWS, ROUNDS, STEP = 2000, 3, 1e-3
LogLikelihood = Callable[[Floats], Floats]  # from scores by `[draw, parameter]` to `[draw]`


class Sampled(NamedTuple):
    """A posterior.

    Attributes:
        scores: `DRAWS` draws of equal weight, by `[draw, parameter]`.
        evidence: The log of the marginal likelihood, by which models are compared.
    """

    scores: Floats
    evidence: float


def sampled(log_likelihood: LogLikelihood, size: int, rng: np.random.Generator) -> Sampled:
    """Return the posterior of `size` parameters, with the given `log_likelihood`."""

    def density(scores: Floats) -> Floats:
        with np.errstate(all="ignore"):
            logs = log_likelihood(scores) + scipy.stats.norm.logpdf(scores).sum(axis=1)
        return np.nan_to_num(logs, nan=-1e300, neginf=-1e300)

    steps = STEP * np.vstack([np.eye(size), -np.eye(size)])

    def slope(point: Floats) -> Floats:
        return np.subtract(*np.split(density(point + steps), 2)) / (2 * STEP)

    tried = rng.standard_normal((50 * size, size))
    mean = optimize.minimize(
        lambda x: -density(x[None])[0],
        tried[density(tried).argmax()],
        jac=lambda x: -slope(x),
        method="L-BFGS-B",
        bounds=[(-6, 6)] * size,
    ).x
    curvature = np.array([slope(mean - step) - slope(mean + step) for step in steps[:size]]) / (
        2 * STEP
    )
    values, axes = np.linalg.eigh(curvature + curvature.T)
    spread = axes / np.maximum(values / 2, 1) @ axes.T
    for turn in range(1, ROUNDS + 1):
        proposal = scipy.stats.multivariate_t(mean, 1.3 * spread, df=5, allow_singular=True)
        scores = proposal.rvs(DRAWS if turn == ROUNDS else DRAWS // 3, rng).reshape(-1, size)
        logs = density(scores) - proposal.logpdf(scores)
        weights = special.softmax(logs)
        mean = weights @ scores
        spread = 0.2 * spread + 0.8 * (scores - mean).T * weights @ (scores - mean)
    return Sampled(rng.choice(scores, DRAWS, p=weights), special.logsumexp(logs) - np.log(DRAWS))


def interval(draws: Floats) -> dict[str, float]:
    """Return the median and the 95% interval of some `draws`, as median, q025 and q975."""
    return dict(
        zip(
            ("median", "q025", "q975"),
            np.quantile(draws, [0.5, 0.025, 0.975]).tolist(),
            strict=True,
        )
    )
