"""Checks of whether the data determine the parameters.

A parameter is determined if its posterior is much narrower than its prior. This module also finds
posteriors that one interval would misrepresent, because they have several peaks.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from epifit.core.arrays import Floats
from epifit.diagnostics.record import CurveSensitivity, EquivalentFits
from epifit.inference.optimise.fit import EQUIVALENT_SSE, Fit
from epifit.inference.sample.modes import mode_numbers
from epifit.inference.sample.posterior import Posterior
from epifit.inference.statistics import PRINTED, bands, quantile_errors
from epifit.target.joint_prior import JointPrior

# Of the prior, inside the posterior's 95% interval. The share is 0.95 if nothing was learnt.
INFORMED_SHARE = 0.7
DETERMINED_SHARE = 0.5
DETERMINED_WIDTH = 0.5  # the interval's width over its median
PRESSED = 0.03  # its distance from a bound over its width
SURPRISING = 0.002

VISIBLE_DIRECTION = 0.01  # of the largest singular value
INERT = 1e-3  # of the most influential parameter


def verdicts(
    posterior: Posterior, prior: dict[str, Floats], multimodal: Collection[str]
) -> dict[str, str]:
    """Return how well the data determine each parameter and reproduction number of a `posterior`,
    in a few words, by name.

    Args:
        prior: Draws from the prior, by name.
        multimodal: The names whose posterior has several peaks.
    """
    if not posterior.converged:
        return dict.fromkeys(posterior.by_name, "unknown")
    bounds = {u.name: (u.lower, u.upper) for u in posterior.fit.study.unknowns}
    found = {
        n: verdict(draws, prior[n], bounds.get(n, ())) for n, draws in posterior.by_name.items()
    }
    assumed = [unknown.name for unknown in posterior.fit.study.unknowns if unknown.assumed]
    return found | dict.fromkeys(multimodal, "several modes") | dict.fromkeys(assumed, "assumed")


def verdict(posterior: Floats, prior: Floats, bounds: Sequence[float] = ()) -> str:
    """Return a few words, such as "determined", on how much narrower one quantity's `posterior` is
    than its `prior`. Both are draws.

    Args:
        bounds: Its lower and upper bound, if it has them.
    """
    if not np.isfinite(posterior).all():
        return "unknown"
    low, median, high = np.quantile(posterior, [0.025, 0.5, 0.975])
    if np.allclose(prior, median, rtol=1e-9, atol=0):
        return "fixed by the study"
    prior_share = np.mean((prior >= low) & (prior <= high))
    if prior_share > INFORMED_SHARE:
        return "not determined"
    if prior_share > DETERMINED_SHARE or high - low > DETERMINED_WIDTH * abs(median):
        return "weakly determined"
    # Draws that pile up against a bound are narrow too, and for no good reason.
    gaps = [abs(end - bound) for end, bound in zip((low, high), bounds, strict=False)]
    return "held by a bound" if any(gap < PRESSED * (high - low) for gap in gaps) else "determined"


def prior_conflicts(posterior: Posterior, prior: dict[str, Floats]) -> list[str]:
    """Return the unknowns whose `posterior` median lies where their `prior` has almost no mass."""
    return [
        unknown.name
        for unknown in posterior.fit.study.unknowns
        if unknown.prior.arguments  # a flat prior rules nothing out
        and unknown.prior.log_density(np.array(np.median(posterior.by_name[unknown.name])))
        < np.quantile(unknown.prior.log_density(prior[unknown.name]), SURPRISING)
    ]


def equivalent_fits(fit: Fit) -> EquivalentFits:
    """Return the range of each reproduction number among the fits that are as good as the best."""
    reached = [start for start in fit.starts if start.first_equivalent is not None]
    points = np.array(
        [point for start in reached for point in (start.first_equivalent, start.final)]
    )
    return {
        "tolerance": EQUIVALENT_SSE,
        "starts": len(reached),
        "ranges": {
            name: [values.min(), values.max()]
            for name, values in fit.problem.reproduction_numbers(points).items()
        },
    }


def sensitivity(fit: Fit, point: Floats) -> CurveSensitivity:
    """Return which combinations of parameters change the curves of a `fit`, near a `point`.

    It is the singular value decomposition of the Jacobian, in log parameters and with each series
    scaled to 1.
    """
    problem = fit.problem
    sizes = [np.full(len(data), np.abs(data).max() or 1.0) for data in problem.fitted_data]
    jacobian = problem.jacobian(point) * point / np.concatenate(sizes)[:, None]
    singular, influence = (
        np.linalg.svd(jacobian, compute_uv=False),
        np.linalg.norm(jacobian, axis=0),
    )
    return {
        "singular_values": singular.tolist(),
        "directions": (singular > VISIBLE_DIRECTION * singular[0]).sum(),
        "inert": np.array(fit.names)[influence <= INERT * influence.max()].tolist(),
    }


# Where one number, or one interval, would misrepresent the posterior.

# Among many parameters, one or two of a good fit may lie just outside their 95% intervals.
CONTRADICTS = 0.01


def separate_modes(posterior: Posterior) -> dict[str, list[dict[str, Any]]]:
    """Return each peak's share and quantiles, for every quantity whose draws have several peaks."""
    names = [unknown.name for unknown in posterior.fit.study.unknowns]
    points = JointPrior(posterior.fit.problem).coordinates(posterior.rows())
    scaled, found = dict(zip(names, points.T, strict=True)), {}
    for name, values in posterior.by_name.items():
        draws = values.ravel()
        with np.errstate(all="ignore"):
            peaks = mode_numbers(scaled[name] if name in scaled else np.log(draws))
        if peaks.any():
            found[name] = [
                _described(draws[peaks == peak], len(draws)) for peak in np.unique(peaks)
            ]
    return found


def contradictions(posterior: Posterior, point: Mapping[str, float]) -> list[str]:
    """Return the names whose values in a `point` estimate lie in the far tails of the
    `posterior`.
    """
    return [
        name
        for name in posterior.convergence.ess  # those that vary
        if name in point
        and min(
            np.mean(posterior.by_name[name] <= point[name]),
            np.mean(posterior.by_name[name] >= point[name]),
        )
        < CONTRADICTS
    ]


def _described(draws: Floats, total: int) -> dict[str, Any]:
    return {"share": len(draws) / total, **bands(draws, PRINTED), **quantile_errors(draws)}
