"""Posterior predictive checks (Gelman, Meng and Stern 1996) of how a curve follows its series.

For each draw, the data and a series simulated from that draw are held against the draw's own curve.
So a noisy series may have a low R², as long as its error model expects one.
"""

from typing import Any

import numpy as np

from epifit.core.arrays import Floats
from epifit.observation import ObservedSeries

UNLIKELY = 0.01  # a posterior predictive p-value
FEWEST = 3  # periods, for an R²
LEAST_FOLLOWED = 0.7  # of the R² that the scatter between neighbouring periods leaves room for
LEAST_MISSED = 0.1  # of the series' variance


def check_series(
    series: ObservedSeries,
    expected: Floats,
    simulated: Floats,
    dispersion: Floats,
    rho: Floats,
    groups: int = 1,
) -> dict[str, Any]:
    """The evidence, and a `verdict`: follows, scatters, misses, wanders or flat.

    A series too short for an R² is within, or outside, what each of its periods allows.

    Args:
        expected, simulated: `[draw, period]`, the model's amounts and a series of reports.
        dispersion, rho: `[draw, 1]`
        groups: How many such series there are, of which one may well be unlucky (Bonferroni).
    """
    observed, error, unlikely = series.amounts, series.error, UNLIKELY / groups
    # A few small counts may well be equal.
    often_equal = observed.any() and np.mean(np.ptp(simulated, axis=1) == 0) > unlikely
    if len(observed) < FEWEST or (not observed.var() and (groups > 1 or often_equal)):
        beyond = np.minimum(
            (simulated <= observed).mean(axis=0), (simulated >= observed).mean(axis=0)
        )
        return {"verdict": "within" if 2 * beyond.min() * len(observed) >= unlikely else "outside"}
    if not (variation := observed.var()):
        return {"verdict": "flat"}
    with np.errstate(all="ignore"):
        r2, replicated = (_r_squared(each, expected) for each in (observed, simulated))
        runs, replicated_runs = (
            _autocorrelation(error.deviance_residuals(each, expected, dispersion, rho))
            for each in (observed, simulated)
        )
    # Slow misses cancel in the differences of neighbours, and noise does not (von Neumann 1941).
    noise = np.nanmedian((np.diff(observed - expected) ** 2).mean(axis=1)) / 2
    typical, room = np.nanmedian(r2), 1 - noise / variation
    p_r2, p_runs = np.mean(replicated <= r2), np.mean(replicated_runs >= runs)
    verdict = "follows"
    if p_r2 < unlikely:
        verdict = "scatters"
    elif typical < min(LEAST_FOLLOWED * room, room - LEAST_MISSED):
        verdict = "misses" if p_runs < unlikely else "wanders" if rho.any() else verdict
    allowed = np.nanquantile(replicated[np.isfinite(replicated)], [0.025, 0.975])
    return {
        "verdict": verdict,
        "r2": typical,
        "r2_allowed": allowed,
        "r2_p_value": p_r2,
        "r2_room": room,
        "runs_p_value": p_runs,
    }


def _r_squared(reports: Floats, expected: Floats) -> Floats:
    return 1 - ((reports - expected) ** 2).mean(axis=1) / reports.var(axis=-1)


def _autocorrelation(residuals: Floats) -> Floats:
    """At lag 1, about 0 and not their mean: a curve that is always too low has one long run."""
    return (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / (residuals**2).sum(axis=1)
