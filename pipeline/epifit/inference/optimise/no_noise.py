"""The detection of constant series, for which there is no posterior to sample.

If the model can match a constant series exactly, the likelihood grows without limit as the noise
shrinks. Counts are safe, because they have a least variance of their own.
"""

from collections.abc import Iterator

import numpy as np

from epifit.inference.optimise.fit import Fit

FEWEST_PERIODS = 5
CLOSE = 1e-3  # of the data's size
NO_FLOOR = 1e-4  # a lower bound, over the start


def without_noise(fit: Fit) -> Iterator[str]:
    """Yield a sentence for each noise parameter of a `fit` that cannot be estimated, because its
    series is constant.
    """
    problem = fit.problem
    for noise in fit.study.noise:
        own = {
            at: s for at, s in enumerate(problem.observed) if s.observation.dispersion == noise.name
        }
        constant = all(
            len(series.amounts) >= FEWEST_PERIODS
            and not (np.ptp(series.amounts) or series.error.of_counts)
            for series in own.values()
        )
        if not (own and constant and noise.lower <= NO_FLOOR * noise.start):
            continue
        expected = problem.expected_amounts(fit.full_point[None])
        if all(
            np.allclose(expected[at], series.amounts, CLOSE, CLOSE) for at, series in own.items()
        ):
            names = ", ".join(series.observation.name for series in own.values())
            yield (
                f"{names} is the same in every period, so {noise.name} cannot be estimated. Check "
                "the data, or give a number as the dispersion"
            )
