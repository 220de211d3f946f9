"""What the likelihood alone says of sampled studies: profile intervals, AIC and LOO."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.inference.optimise.profiles import Profiles, profiles_about
from epifit.inference.sample.export import quiet_arviz
from epifit.inference.sample.posterior import Posterior
from epifit.target.problem import Problem

# Profile likelihoods of a sampled study, from the likeliest of its draws.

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


# Which of several studies explains the same data best: by AIC, and by leave-one-out prediction.

DOUBTFUL_K = 0.7  # of Pareto smoothing: above it, a period's leave-one-out density is unreliable


def compare(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    """By study, the best first: AIC, and PSIS-LOO (Vehtari, Gelman and Gabry 2017) by period."""
    _require_same_data(posteriors)
    arviz = quiet_arviz()
    with warnings.catch_warnings(action="ignore"):  # the table counts the doubtful periods
        loos = {
            name: arviz.loo(arviz.from_dict(**_pointwise(posterior)), pointwise=True, reff=1.0)
            for name, posterior in posteriors.items()
        }
        ranked = arviz.compare(loos, ic="loo")
    table = pd.DataFrame({name: _aic(posterior) for name, posterior in posteriors.items()}).T
    table = table.assign(
        aic_difference=table["aic"] - table["aic"].min(),
        elpd_loo=ranked["elpd_loo"],
        p_loo=ranked["p_loo"],
        loo_difference=ranked["elpd_diff"],
        loo_difference_se=ranked["dse"],
        doubtful_periods=[int((loo.pareto_k > DOUBTFUL_K).sum()) for loo in loos.values()],
    )
    return table.loc[ranked.index].rename_axis("study").reset_index()


def _require_same_data(posteriors: Mapping[str, Posterior]) -> None:
    (first, reference), *others = ((n, _data(p.fit.problem)) for n, p in posteriors.items())
    for name, data in others:
        if data != reference:
            raise EpifitError(
                f"{first} and {name} are not fitted to the same counts, so their likelihoods "
                "cannot be compared. Give them the same source, window, series and periods."
            )


def _data(problem: Problem) -> list[list[tuple[pd.Timestamp, float]]]:
    return sorted([*each.by_date.items()] for each in problem.observed)


def _pointwise(posterior: Posterior) -> dict[str, Any]:
    """The series are in an order that does not depend on how a study names them."""
    problem, draws = posterior.fit.problem, posterior.evenly_spaced()
    by_target = problem.log_likelihoods(draws, problem.expected_amounts(draws))
    pairs = sorted(
        zip(problem.observed, by_target, strict=True), key=lambda p: [*p[0].by_date.items()]
    )
    terms = np.hstack([each for _, each in pairs])
    return {"posterior": {"unknowns": draws[None]}, "log_likelihood": {"periods": terms[None]}}


def _aic(posterior: Posterior) -> dict[str, float]:
    """2·p − 2·log likelihood. Knots count by their effective number of parameters.

    p is the number of unknowns less Σ hᵢᵢ over the random walk's rows of the hat matrix
    J(JᵀJ)⁻¹Jᵀ, for the optimiser's Jacobian J.
    """
    problem = posterior.fit.problem
    optimiser = ModeOptimiser(problem, priors=False)
    best = maximum_likelihood(optimiser, posterior)
    log_likelihood = problem.log_likelihood(optimiser.prior.values(best[None]))[0]
    leverage = (np.linalg.qr(optimiser.jacobian(best))[0] ** 2).sum(axis=1)
    periods = sum(len(target.amounts) for target in problem.observed)
    smoothed_away = leverage[periods : periods + optimiser.prior.smoothed.sum()].sum()
    parameters = sum(not each.assumed for each in problem.study.unknowns) - smoothed_away
    return {
        "parameters": parameters,
        "log_likelihood": log_likelihood,
        "aic": 2 * parameters - 2 * log_likelihood,
    }
