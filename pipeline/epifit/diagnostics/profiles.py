"""Profile likelihoods of a sampled study, from the likeliest of its draws."""

from collections.abc import Sequence

import numpy as np

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.inference.optimise.profiles import Profiles, profiles_about
from epifit.inference.sample.posterior import Posterior

STARTS = 3


def maximum_likelihood(optimiser: ModeOptimiser, posterior: Posterior) -> Floats:
    """`[unknown]`, in the optimiser's coordinates, from the fit and from the likeliest draws."""
    fit, draws = posterior.fit, posterior.evenly_spaced()
    if posterior.particles:
        raise EpifitError(
            f"{fit.study.name} is stochastic, and its likelihood is too noisy to maximise. Use its "
            "posterior, or to compare studies, ArviZ's loo on posterior.nc."
        )
    # Noise that is not optimised is the fit's in every start.
    held = np.setdiff1d(np.arange(len(fit.names), draws.shape[1]), optimiser.noise)
    draws[:, held] = fit.full_point[held]
    points = optimiser.prior.coordinates(np.vstack([fit.full_point, draws]))
    order = np.argsort(-optimiser.log_density(points), kind="stable")[:STARTS]
    maxima = np.array([optimiser.maximise(points[index])[0] for index in order])
    return maxima[optimiser.log_density(maxima).argmax()]


def profile(posterior: Posterior, names: Sequence[str]) -> Profiles:
    optimiser = ModeOptimiser(posterior.fit.problem, priors=False)
    strides = optimiser.prior.coordinates(posterior.evenly_spaced()).std(axis=0) / 2
    return profiles_about(optimiser, maximum_likelihood(optimiser, posterior), strides, names)
