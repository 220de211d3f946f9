"""What the likelihood alone says about sampled studies: profile intervals, AIC and LOO.

The commands `epifit profile` and `epifit compare` show these.
"""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import logsumexp

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.inference.optimise.mode_optimiser import ModeOptimiser
from epifit.inference.optimise.profiles import Profiles, profiles_about
from epifit.inference.sample.export import inference_data, quiet_arviz
from epifit.inference.sample.posterior import Posterior
from epifit.target.problem import Problem

# Profile likelihoods of a sampled study, from the likeliest of its draws.

STARTS = 3


def maximum_likelihood(optimiser: ModeOptimiser, posterior: Posterior) -> Floats:
    """Return the maximum likelihood by `[unknown]`, in the coordinates of the `optimiser`.

    The search starts from the fit, and from the likeliest draws of the `posterior`.
    """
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
    """Return the profile likelihoods of the parameters of a `posterior` with these `names`."""
    optimiser = ModeOptimiser(posterior.fit.problem, priors=False)
    strides = optimiser.prior.coordinates(posterior.evenly_spaced()).std(axis=0) / 2
    return profiles_about(optimiser, maximum_likelihood(optimiser, posterior), strides, names)


# Which of several studies explains the same data best: by AIC, and by leave-one-out prediction.

DOUBTFUL_K = 0.7  # of Pareto smoothing: above it, a period's leave-one-out density is unreliable


def compare(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    """Return a table of AIC and PSIS-LOO for several `posteriors` of the same data, the best first.

    LOO is the log density of each period when it is left out, estimated by Pareto-smoothed
    importance sampling (Vehtari, Gelman and Gabry 2017).
    """
    _require_same_data(posteriors)
    with warnings.catch_warnings(action="ignore"):  # the table counts the doubtful periods
        loos = {name: _loo(posterior) for name, posterior in posteriors.items()}
    best = max(loos.values(), key=lambda loo: loo["elpd"].sum())
    rows = {}
    for name, loo in loos.items():
        differences = best["elpd"] - loo["elpd"]
        rows[name] = _aic(posteriors[name]) | {
            "aic_difference": 0.0,
            "elpd_loo": loo["elpd"].sum(),
            "p_loo": (loo["in_sample"] - loo["elpd"]).sum(),
            "loo_difference": differences.sum(),
            "loo_difference_se": np.sqrt(len(differences) * differences.var(ddof=0)),
            "doubtful_periods": int((loo["pareto_k"] > DOUBTFUL_K).sum()),
        }
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("study")
    table["aic_difference"] = table["aic"] - table["aic"].min()
    return table.sort_values("loo_difference", kind="stable").reset_index()


def _require_same_data(posteriors: Mapping[str, Posterior]) -> None:
    (first, reference), *others = ((n, _data(p.fit.problem)) for n, p in posteriors.items())
    for name, data in others:
        if data != reference:
            raise EpifitError(
                f"{first} and {name} are not fitted to the same counts, so their likelihoods "
                "cannot be compared. Give them the same source, window, series and periods."
            )


def _data(problem: Problem) -> list[list[tuple[pd.Timestamp, float]]]:
    return sorted([*series.by_date.items()] for series in problem.observed)


def _loo(posterior: Posterior) -> pd.DataFrame:
    """Return each period's log predictive density, left out and in sample, and its Pareto k.

    The series are in an order that does not depend on how a study names them.
    """
    problem, draws = posterior.fit.problem, posterior.evenly_spaced()
    by_series = problem.log_likelihoods(draws, problem.expected_amounts(draws))
    pairs = zip(problem.observed, by_series, strict=True)
    terms = np.hstack([own for _, own in sorted(pairs, key=lambda p: [*p[0].by_date.items()])])
    groups = {
        "posterior": xr.Dataset({"unknowns": (("chain", "draw", "unknown"), draws[None])}),
        "log_likelihood": xr.Dataset({"reports": (("chain", "draw", "period"), terms[None])}),
    }
    loo = quiet_arviz().loo(inference_data(groups), pointwise=True, reff=1.0)
    left_out = loo.elpd_i if hasattr(loo, "elpd_i") else loo.loo_i  # the latter before ArviZ 1
    in_sample = logsumexp(terms, axis=0) - np.log(len(terms))
    columns = {"elpd": left_out.values, "in_sample": in_sample, "pareto_k": loo.pareto_k.values}
    return pd.DataFrame(columns)


def _aic(posterior: Posterior) -> dict[str, float]:
    """Return AIC = 2·p − 2·log likelihood, with knots counted by their effective number.

    Here p is the number of unknowns minus Σ hᵢᵢ over the random walk's rows of the hat matrix
    J(JᵀJ)⁻¹Jᵀ, where J is the optimiser's Jacobian.
    """
    problem = posterior.fit.problem
    optimiser = ModeOptimiser(problem, priors=False)
    best = maximum_likelihood(optimiser, posterior)
    log_likelihood = problem.log_likelihood(optimiser.prior.values(best[None]))[0]
    leverage = (np.linalg.qr(optimiser.gaussian(best).jacobian)[0] ** 2).sum(axis=1)
    periods = sum(len(target.amounts) for target in problem.observed)
    smoothed_away = leverage[periods : periods + optimiser.prior.smoothed.sum()].sum()
    parameters = sum(not unknown.assumed for unknown in problem.study.unknowns) - smoothed_away
    return {
        "parameters": parameters,
        "log_likelihood": log_likelihood,
        "aic": 2 * parameters - 2 * log_likelihood,
    }
