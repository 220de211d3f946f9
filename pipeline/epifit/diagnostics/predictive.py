"""The data beside the fitted curves and the posterior's predictions, and checks of how well they
agree.

The checks are posterior predictive (Gelman, Meng and Stern 1996). The data, and a series simulated
from each draw, are compared with that draw's own curve. So a noisy series may have a low R² and
still pass, if its error family expects that.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtri

from epifit.core.arrays import Flags, Floats
from epifit.diagnostics.record import SeriesCheck, Verdict
from epifit.inference.optimise.fit import Fit
from epifit.inference.sample.posterior import Posterior
from epifit.inference.statistics import bands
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
) -> SeriesCheck:
    """Return the posterior predictive check of one `series`.

    The verdict is "follows", "scatters", "misses", "wanders" or "flat". A series that is too short
    for an R² is "within" or "outside" what its periods allow.

    Args:
        expected, simulated: The model's amounts, and a simulated series of reports, by `[draw,
            period]`.
        dispersion, rho: The error's dispersion and autocorrelation, by `[draw, 1]`.
        groups: The number of such series. The p-value's limit is divided by it (Bonferroni).
    """
    observed, error, unlikely = series.amounts, series.error, UNLIKELY / groups
    # A few small counts may well be equal.
    often_equal = observed.any() and np.mean(np.ptp(simulated, axis=1) == 0) > unlikely
    if len(observed) < FEWEST or (not observed.var() and (groups > 1 or often_equal)):
        beyond = np.minimum(
            (simulated <= observed).mean(axis=0), (simulated >= observed).mean(axis=0)
        )
        return {"verdict": "within" if 2 * beyond.min() * len(observed) >= unlikely else "outside"}
    variation = observed.var()
    if not variation:
        return {"verdict": "flat"}
    with np.errstate(all="ignore"):
        r2, replicated = (_r_squared(reports, expected) for reports in (observed, simulated))
        runs, replicated_runs = (
            _autocorrelation(error.deviance_residuals(reports, expected, dispersion, rho))
            for reports in (observed, simulated)
        )
    # Slow misses cancel in the differences of neighbours, and noise does not (von Neumann 1941).
    noise = np.nanmedian((np.diff(observed - expected) ** 2).mean(axis=1)) / 2
    typical, room = np.nanmedian(r2), 1 - noise / variation
    p_r2, p_runs = float(np.mean(replicated <= r2)), float(np.mean(replicated_runs >= runs))
    verdict: Verdict = "follows"
    if p_r2 < unlikely:
        verdict = "scatters"
    elif typical < min(LEAST_FOLLOWED * room, room - LEAST_MISSED):
        verdict = "misses" if p_runs < unlikely else "wanders" if rho.any() else verdict
    allowed = np.nanquantile(replicated[np.isfinite(replicated)], [0.025, 0.975])
    return {
        "verdict": verdict,
        "r2": typical,
        "r2_allowed": allowed.tolist(),
        "r2_p_value": p_r2,
        "r2_room": room,
        "runs_p_value": p_runs,
    }


def _r_squared(reports: Floats, expected: Floats) -> Floats:
    return 1 - ((reports - expected) ** 2).mean(axis=1) / reports.var(axis=-1)


def _autocorrelation(residuals: Floats) -> Floats:
    """Return the lag-1 autocorrelation about 0, so a curve that is always too low counts as one
    run.
    """
    return (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1) / (residuals**2).sum(axis=1)


DRAWS = 4000
MAX_SCORE = 8.0


@dataclass(frozen=True)
class Predictions:
    """The data beside the model's predictions.

    Attributes:
        curves: The series as they were fitted, with a row for each series and date.
        periods: The series as the error family sees them, with a row for each series and period.
        checks: The predictive check of each series.
    """

    curves: pd.DataFrame
    periods: pd.DataFrame
    checks: dict[str, SeriesCheck]


def predict(posterior: Posterior, seed: int) -> Predictions:
    """Return a `posterior`'s predictive quantiles and quantile residuals (Dunn and Smyth 1996).

    The bands are for whole new series. Unlike the likelihood, they do not use the previous period's
    report.

    Args:
        seed: The random seed of the simulated reports.
    """
    fit, rng = posterior.fit, np.random.default_rng(seed)
    problem, draws = fit.problem, posterior.subsample(DRAWS, rng)

    curves, periods, checks = [], [], {}
    parts = zip(problem.observed, problem.expected_amounts(draws), _fitted(fit), strict=True)
    for target, expected, (whole, by_period) in parts:
        name, spans = target.observation.name, target.periods
        terms = problem.noise_terms(target.observation, draws)
        simulated = target.error.simulate(expected, *terms, rng)
        target = target.nearest_to(np.quantile(simulated, 0.5, axis=0, method="lower"))
        checks[name] = check_series(
            target, expected, simulated, *terms, problem.study.groups_of(name)
        )
        by_period = by_period.assign(observed=target.amounts, **bands(simulated))
        periods.append(by_period.assign(residual=_quantile_residuals(target, expected, *terms)))
        if target.observation.is_flow:
            curves.append(by_period)
        else:
            readings = spans.readings(simulated, baseline=target.values[spans.marks[0]])
            curves.append(whole.join(pd.DataFrame(bands(readings), index=spans.marks)))
    return Predictions(
        pd.concat(curves, ignore_index=True), pd.concat(periods, ignore_index=True), checks
    )


def fitted_curves(fit: Fit) -> Predictions:
    """Return the data beside the curves of a point estimate `fit`, without bands or checks."""
    curves, periods = (pd.concat(tables) for tables in zip(*_fitted(fit), strict=True))
    return Predictions(curves, periods, {})


def _fitted(fit: Fit) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield each series' data and fitted curves: by date, and by period."""
    problem, points = fit.problem, {"refit": fit.point}
    if fit.published_point is not None:
        points["published"] = fit.published_point
    curves = {kind: problem.expected_reports(point[None])[:, 0] for kind, point in points.items()}
    for index, series in enumerate(problem.observed):
        name, periods = series.observation.name, series.periods
        lines = {"observed": series.values} | {kind: own[index] for kind, own in curves.items()}
        amounts = {kind: periods.amounts(line) for kind, line in lines.items()}
        yield (
            pd.DataFrame({"series": name, "date": problem.dates, **lines}),
            pd.DataFrame({"series": name, "date": problem.dates[periods.ends], **amounts}),
        )


def _quantile_residuals(
    target: ObservedSeries, expected: Floats, dispersion: Floats, rho: Floats
) -> Floats:
    """Return residuals that are independent and standard normal, if the whole model is right."""
    shares = target.error.quantile_of(target.amounts, expected, dispersion, rho).mean(axis=0)
    return np.clip(ndtri(np.clip(shares, 0, 1)), -MAX_SCORE, MAX_SCORE)


# What the newest periods will come to, once all their cases are in the file.

COMPLETE = 0.99
TRIED, LARGEST_SD = 64, 2.0  # shares for each draw; the SD of their log odds


def nowcast_table(posterior: Posterior, seed: int) -> pd.DataFrame | None:
    """Return the count so far and the quantiles of the final count, for each incomplete period.

    A draw of the final count is the count so far, plus a draw of the rest. The result is None if no
    series of the `posterior`'s study has a completeness.
    """
    problem, draws, tables = posterior.fit.problem, posterior.evenly_spaced(), []
    if not any(observation.provisional for observation in problem.study.observations):
        return None
    rng, amounts = np.random.default_rng(seed), problem.expected_amounts
    for series, so_far, final in zip(
        problem.observed, amounts(draws), amounts(draws, final=True), strict=True
    ):
        shares = so_far.sum(axis=0) / np.maximum(final.sum(axis=0), 1e-300)
        late = (shares > 0) & (shares < COMPLETE)
        if not late.any():
            continue
        dispersion = problem.noise_terms(series.observation, draws)[0]
        rest = _still_to_come(series, late, so_far[:, late], final[:, late], dispersion, rng)
        known = {"series": series.observation.name, "date": series.by_date.index[late]}
        known |= {"observed": series.amounts[late], "complete": shares[late]}
        tables.append(pd.DataFrame(known | bands(series.amounts[late] + rest)))
    return pd.concat(tables, ignore_index=True) if tables else None


def _still_to_come(
    series: ObservedSeries,
    late: Flags,
    so_far: Floats,
    final: Floats,
    dispersion: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return draws of the reports that the `late` periods of a `series` still lack: `[draw,
    period]`.

    Each period's share is drawn given its count so far, by resampling from the share's prior. With
    overdispersion, a high count so far also means more to come.

    Args:
        so_far, final: The model's counts in those periods, as they stand and once complete.
    """
    error, counts, shares = series.observation.error, series.amounts[late], so_far / final
    variances = 0 * counts if series.error.variances is None else series.error.variances[late]
    sds = np.minimum(np.sqrt(variances) / (1 - shares.mean(axis=0)), LARGEST_SD)
    tried = expit(logit(shares) + sds * rng.standard_normal((TRIED, *shares.shape)))
    fits = error.log_density(counts, np.maximum(tried * final, 1e-9), dispersion)
    shares = np.take_along_axis(
        tried, (fits + rng.gumbel(size=fits.shape)).argmax(axis=0)[None], 0
    )[0]
    if not error.of_counts:
        return np.maximum(error.draw((1 - shares) * final, dispersion, rng), 0)
    size = 1 / np.maximum(dispersion, 1e-9)
    return rng.poisson((1 - shares) * final * rng.gamma(size + counts, 1 / (size + shares * final)))
