"""The usual range of a count, and the threshold above which it raises an alert.

With earlier years, this is the improved Farrington method (Noufaily et al. 2013). For each period,
a quasi-Poisson regression on the last five years has a trend and a level for each part of the year.
The last half year is left out, and past outbreaks get little weight. The threshold is a quantile of
a negative binomial with that mean and dispersion, widened by the uncertainty of the mean.

Without earlier years, it is EARS C2 (Hutwagner et al. 2003), which takes the mean and the variance
of seven recent periods. Its threshold is a quantile too, at about three standard deviations.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # which imports scipy.stats only when it is used

from epifit.core.arrays import Flags, Floats, Integers
from epifit.predict.forecast.forecasts import HORIZONS, period_ends

YEARS = 5
FEWEST_YEARS, YEARS_FOR_A_TREND = 2, 3
# By the periods in a year: how many on either side count as the same time of year, and the levels.
WINDOW, LEVELS = {52: 3, 12: 0}, {52: 10, 12: 12}
OUTBREAK = 2.58  # the Anscombe residual above which a past count loses weight
THRESHOLD, EARS_THRESHOLD = 0.99, 0.995  # quantiles
FEWEST_CASES, LAST_PERIODS = 5, 4  # so many cases in so many periods, or there is no alert
BASELINE, GUARD, SHORTEST_BASELINE = 7, 2, 4  # periods, of EARS
LEAST_SCATTER = 0.2  # the least sd beyond chance that EARS assumes, as a share of the mean
ITERATIONS = 8


class Channel(NamedTuple):
    """An endemic channel. The first four arrays are counts by `[period, place]`, or NaN.

    Attributes:
        low: The lower end of the usual range, which holds half of the counts.
        usual: The median.
        high: The upper end of that range.
        threshold: The highest count that raises no alert.
        years: For each place, the earlier years that its last count is compared with. 0 means that
            it is compared with the recent periods.
    """

    low: Floats
    usual: Floats
    high: Floats
    threshold: Floats
    years: Integers


def channel_of(counts: Floats, year: int, back: int, ahead: int, shares: Floats | None) -> Channel:
    """Return the channel of the last `back` periods and of the next `ahead`.

    Args:
        counts: The count of every period: `[period, place]`. NaN where there is none.
        year: The number of periods in a year: 52 or 12.
        shares: For each period, the share of its cases that has been reported, unless all have.
    """
    now, found = len(counts) - 1, []
    shares = np.append(np.ones(len(counts)) if shares is None else shares, np.ones(ahead))
    years = _farrington(counts, now, year)[2]
    cases = pd.DataFrame(counts).rolling(LAST_PERIODS - 1, 0).sum().shift(fill_value=0).to_numpy()
    for at in range(now + 1 - back, now + 1 + ahead):
        mean, variance = _recent(counts[: max(min(at, now) - GUARD, 0)][-BASELINE:])
        if years.any():
            mean, variance = np.where(
                years > 0, _farrington(counts, at, year)[:2], (mean, variance)
            )
        share = shares[at]
        mean, variance = share * mean, share**2 * variance + share * (1 - share) * mean
        quantiles = _quantiles(mean, variance, np.where(years > 0, THRESHOLD, EARS_THRESHOLD))
        least = FEWEST_CASES - 1 - cases[min(at, now)]
        quantiles[-1] = np.maximum(quantiles[-1], least.clip(1))
        found.append(quantiles)
    low, usual, high, threshold = np.swapaxes(found, 0, 1)
    return Channel(low, usual, high, threshold, years)


def _quantiles(mean: Floats, variance: Floats, last: Floats) -> Floats:
    """Return the quartiles and one `last` quantile of negative binomials: `[quantile, place]`."""
    mean = np.maximum(mean, 0.05)
    dispersion = np.maximum(variance / mean, 1.0001)
    return scipy.stats.nbinom.ppf(
        np.broadcast_arrays(0.25, 0.5, 0.75, last), mean / (dispersion - 1), 1 / dispersion
    )


def _recent(baseline: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the variance of a `baseline[period, place]`. NaN if it is too short."""
    table = pd.DataFrame(baseline)
    mean = table.mean().where(table.count() >= SHORTEST_BASELINE).to_numpy()
    # So few counts can agree by chance, and their own mean is uncertain.
    variance = np.maximum(table.var().to_numpy(), mean + (LEAST_SCATTER * mean) ** 2)
    return mean, variance * (1 + 1 / np.maximum(table.count().to_numpy(), 1))


def _farrington(counts: Floats, at: int, year: int) -> tuple[Floats, Floats, Integers]:
    """Return for each place the mean and the variance that the period `at` would usually have, and
    the number of earlier years that show it. With too few, they are NaN, NaN and 0.
    """
    length, window = 365.25 / 7 if year > 12 else year, WINDOW[year]
    ages = np.arange(year // 2 + 1, min(at, round(YEARS * length) + window) + 1)
    cycles = np.floor((ages + window + 0.5) / length)
    # The periods since the same time of year ended, which are cut into the other levels.
    since = ages - np.round(cycles * length) - window - 0.5
    levels = np.ceil(since / (length - 2 * window - 1) * (LEVELS[year] - 1)).clip(
        0, LEVELS[year] - 1
    )
    past = counts[at - ages].T
    seen = np.isfinite(past)
    by_year = (seen & (levels == 0)) @ (cycles[:, None] == np.arange(1, YEARS + 1))
    years = by_year.sum(axis=1) * (by_year.sum(axis=1) >= FEWEST_YEARS)
    mean, variance = np.full((2, len(past)), np.nan)
    if (able := years > 0).any():
        design = np.column_stack([levels[:, None] == np.arange(LEVELS[year]), -ages / length])
        fit = _without_outbreaks(design, past[able], years[able] >= YEARS_FOR_A_TREND)
        # A trend may not lead above every count of the past.
        if (wild := fit[0] > np.nanmax(past[able], axis=1)).any():
            fit[:, wild] = _without_outbreaks(design, past[able][wild], np.zeros(wild.sum(), bool))
        mean[able], variance[able] = fit
    return mean, variance, years


def _without_outbreaks(design: Floats, counts: Floats, has_trend: Flags) -> Floats:
    """Return the mean and the variance of a new count at the first level and time 0: `[2, place]`.

    Args:
        design: The indicators of the levels, and last the time: `[period, coefficient]`.
        counts: The past counts: `[place, period]`.
        has_trend: For each place, whether the time has a coefficient.
    """
    seen, counts = np.isfinite(counts), np.nan_to_num(counts)
    means, covariance, dispersion, _ = _quasi_poisson(design, counts, 1.0 * seen, has_trend)
    leverages = means * ((design @ covariance) * design).sum(axis=-1)
    residuals = 1.5 * (counts ** (2 / 3) * means ** (-1 / 6) - np.sqrt(means))
    residuals /= np.sqrt(dispersion[:, None] * (1 - leverages).clip(0.01))
    weights = seen / np.where(residuals > OUTBREAK, residuals, 1) ** 2
    weights *= seen.sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    _, covariance, dispersion, mean = _quasi_poisson(design, counts, weights, has_trend)
    return np.array([mean, dispersion * (mean + mean**2 * covariance[:, 0, 0])])


def _quasi_poisson(
    design: Floats, counts: Floats, weights: Floats, has_trend: Flags
) -> tuple[Floats, Floats, Floats, Floats]:
    """Return for each place a log-linear regression's means, its coefficients' covariance for a
    dispersion of 1, its dispersion, and its mean at the first level and time 0.
    """
    size = design.shape[1]
    # The small penalty keeps a level with no cases finite. The large one removes the trend.
    penalties = np.full((len(counts), size), 1e-3)
    penalties[:, -1] = np.where(has_trend, 1.0, 1e12)
    products, means = (design[:, :, None] * design[:, None]).reshape(len(design), -1), counts + 0.5
    for _ in range(ITERATIONS):
        information = ((weights * means) @ products).reshape(-1, size, size)
        covariance = np.linalg.inv(information + penalties[..., None] * np.eye(size))
        scores = (weights * (means * np.log(means) + counts - means)) @ design
        coefficients = (covariance @ scores[..., None])[..., 0]
        means = np.exp((coefficients @ design.T).clip(-8, 30))
    freedom = np.maximum((weights > 0).sum(axis=1) - (size - 1) - has_trend, 1)
    dispersion = np.maximum((weights * (counts - means) ** 2 / means).sum(axis=1) / freedom, 1)
    return means, covariance, dispersion, np.exp(coefficients[:, 0])


def against_the_usual(
    counts: pd.Series, period: str, draws: Floats | None
) -> dict[str, Any] | None:
    """Return how the last of one series' `counts` compares with the usual, as it is stored in JSON.

    The result is None if there are too few counts to tell.

    Args:
        counts: The count of every week or month (`period`), by its last day.
        draws: The forecast of the next periods, if there is one: `[draw, horizon]`.
    """
    back, year = min(len(counts), 26), 52 if period == "week" else 12
    if back <= SHORTEST_BASELINE + GUARD:
        return None
    channel = channel_of(counts.to_numpy()[:, None], year, back, len(HORIZONS), None)
    dates = counts.index[-back:].append(period_ends(counts.index[-1], period))
    columns = {name: getattr(channel, name)[:, 0] for name in ("low", "high", "threshold")}
    rows = pd.DataFrame(columns, dates.strftime("%Y-%m-%d"))
    now, to_come = rows.iloc[back - 1], rows["threshold"].to_numpy()[back:]
    if not np.isfinite(now["threshold"] + counts.iloc[-1]):
        return None
    return {
        "date": now.name,
        "count": counts.iloc[-1],
        "usual_low": now["low"],
        "usual_high": now["high"],
        "threshold": now["threshold"],
        "years_compared": channel.years[0],
        "chance_passing": None if draws is None else (draws > to_come).any(axis=1).mean(),
        "channel": rows.to_dict("index"),
    }
