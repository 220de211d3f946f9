"""The seasonal outlook: a forecast carried on to the end of the season, by earlier years.

The log of 1 + count is a Gaussian process over time, as in Johnson et al. (2018). For two dates
that are g years apart, and with s = exp(−2·sin²(πg) / width²), its covariance is

    usual season² · s                   the shape that every year repeats
    + recent seasons² · s · exp(−g / 2τ)  the shape that drifts, so a season can be early or late
    + wave² · Matérn(g / length)          this season's own rise and fall
    + level² · exp(−g / 3)                slow changes, as in reporting
    + noise

These sizes are estimated from the series. Each draw continues one draw of the next four periods,
so the outlook and the forecast cannot disagree.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, optimize
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Floats
from epifit.study.window import STEPS

YEAR = {"week": 365.25 / 7, "month": 12.0}
MOST_YEARS, FEWEST_YEARS = 8, 1.5
MOST_ABOVE = np.log(5)  # the most by which a draw passes the highest count or forecast so far
QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


class _Sizes(NamedTuple):
    """The parameters of the covariance. Sizes are in standard deviations of the series, and times
    are in years. `chance` is a factor on the Poisson variance.
    """

    usual_season: float
    width: float
    recent_seasons: float
    memory: float
    wave: float
    length: float
    level: float
    noise: float
    chance: float

    def covariance(self, gaps: Floats) -> Floats:
        """Return the covariance without noise, at so many years apart (`gaps`)."""
        yearly = np.exp(-2 * (np.sin(np.pi * gaps) / self.width) ** 2)
        seasons = self.usual_season**2 + self.recent_seasons**2 * np.exp(-gaps / self.memory / 2)
        scaled = np.sqrt(3) * gaps / self.length
        wave = self.wave**2 * (1 + scaled) * np.exp(-scaled)
        return seasons * yearly + wave + self.level**2 * np.exp(-gaps / 3) + 1  # 1, for the mean


# Each parameter has a log-normal prior, with this median and this standard deviation of its log.
MEDIANS = _Sizes(0.8, 1.0, 0.3, 0.5, 0.5, 0.25, 0.3, 0.15, 1.0)
SIGMAS = _Sizes(0.7, 0.4, 0.7, 0.4, 0.7, 0.5, 0.7, 0.7, 0.5)


@dataclass(frozen=True, eq=False)
class Outlook:
    """One season of a series, which runs from one usual low to the next.

    Attributes:
        dates: The last day of each period of the season.
        draws: The counts by `[draw, period]`. Those up to the origin are the reported ones.
        origin: The last day of the last period that was reported.
        earlier: The counts before the season, as far back as they go.
        years: The years of counts before the origin.
    """

    dates: pd.DatetimeIndex
    draws: Floats
    origin: pd.Timestamp
    earlier: pd.Series
    years: float

    def summary(self, limit: float | None = None) -> dict[str, Any]:
        """Return the peak's date and height and the season's total, each as `QUANTILES`, and the
        chances that the peak is past, is a record, and passes the count `limit`.
        """
        peaks, when = self.draws.max(axis=1), self.draws.argmax(axis=1)
        days, record = self.dates.strftime("%Y-%m-%d"), float(self.earlier.max())

        def quantiles(values: Any) -> dict[str, Any]:
            found = np.quantile(values, list(QUANTILES.values()), method="nearest")
            return dict(zip(QUANTILES, found.tolist(), strict=True))

        return {
            "first": days[0],
            "last": days[-1],
            "years": round(self.years, 1),
            "peak_date": {name: days[at] for name, at in quantiles(when).items()},
            "peak": quantiles(peaks),
            "total": quantiles(self.draws.sum(axis=1)),
            "peak_is_past": float(np.mean(self.dates[when] <= self.origin)),
            "highest": float(self.draws[0, self.dates <= self.origin].max(initial=0)),
            "record": record,
            "since": self.earlier.index[0].year,
            "passes_record": float(np.mean(peaks > record)),
            "passes_limit": None if limit is None else float(np.mean(peaks > limit)),
        }


def outlook_of(
    history: pd.Series,
    period: str,
    origin: pd.Timestamp,
    draws: Floats,
    digits: int,
    rng: np.random.Generator,
) -> Outlook | None:
    """Return the outlook of the season in which a forecast ends, or None with too few years.

    Args:
        history: The counts up to the `origin`, by the last day of each week or month (`period`).
        draws: The forecast's draws: `[draw, horizon]`.
        digits: The decimals to keep.
    """
    step, year = STEPS[period], YEAR[period]
    if len(history) < FEWEST_YEARS * year:
        return None
    counts = history.reindex(pd.date_range(history.index[0], origin, freq=step))
    start = _start_of_season(counts, origin + draws.shape[1] * step)
    dates = pd.date_range(counts.index[0], start + pd.DateOffset(years=1, days=-1), freq=step)
    future = continued(counts, period, len(dates) - len(counts), draws, rng)
    known = np.expm1(np.log1p(counts).interpolate(limit_direction="both")).to_numpy()
    past = np.tile(known[counts.index >= start], (len(draws), 1))
    season = np.hstack([past, future[:, dates[len(counts) :] >= start]]).round(digits)
    earlier = counts[counts.index < start].dropna()
    return Outlook(dates[dates >= start], season, origin, earlier, len(history) / year)


def _start_of_season(counts: pd.Series, day: pd.Timestamp) -> pd.Timestamp:
    """Return the last date, up to `day`, at which the `counts` are usually lowest."""
    logs, days = np.log1p(counts.dropna()), pd.date_range(end=day, periods=365)
    apart = (days.day_of_year.to_numpy()[:, None] - logs.index.day_of_year.to_numpy()) / 365.25
    weights = np.exp(4 * np.cos(2 * np.pi * apart))  # about a month either side
    return days[(weights @ logs.to_numpy() / weights.sum(axis=1)).argmin()]


def continued(
    counts: pd.Series, period: str, ahead: int, first: Floats, rng: np.random.Generator
) -> Floats:
    """Return draws of the next `ahead` periods of a series: `[draw, period]`.

    Args:
        counts: The count of every week or month (`period`) so far, with NaN where there is none.
        first: Draws of the first few of those periods, which are kept: `[draw, period]`.
    """
    if ahead <= first.shape[1]:
        return first[:, :ahead]
    counts = counts[counts.first_valid_index() :].tail(round(MOST_YEARS * YEAR[period]))
    # A rate is scaled to the size of large counts, so that it has little Poisson noise.
    unit = counts.mean() / 1000 if (counts.dropna() % 1).mean() > 0.1 else 1.0
    logs, given = np.log1p(counts.to_numpy() / unit), np.log1p(first / unit)
    mean, sd = np.nanmean(logs), max(np.nanstd(logs), 0.1)
    nearby = (counts / unit).rolling(5, 1, center=True).mean().to_numpy()
    nearby = np.append(nearby, np.median(first / unit, axis=0))
    poisson = (np.log1p(np.sqrt(nearby + 0.5) / (1 + nearby)) / sd) ** 2
    seen, times = np.flatnonzero(np.isfinite(logs)), np.arange(len(logs) + ahead)
    known, later = np.split(np.append(seen, times[len(logs) :]), [len(seen) + first.shape[1]])
    scores = (np.hstack([np.tile(logs[seen], (len(first), 1)), given]) - mean) / sd

    def between(sizes: _Sizes, rows: Any, columns: Any) -> Floats:
        return sizes.covariance(times / YEAR[period])[np.abs(rows[:, None] - columns)]

    def root(sizes: _Sizes, rows: Any) -> Floats:
        noise = np.diag(sizes.noise**2 + sizes.chance * poisson[rows])
        return linalg.cholesky(between(sizes, rows, rows) + noise, lower=True, check_finite=False)

    def sizes_at(point: Floats) -> _Sizes:
        return _Sizes(*(MEDIANS * np.exp(point * SIGMAS)))

    def minus_log_posterior(point: Floats) -> float:
        lower = root(sizes_at(point), seen)
        white = linalg.solve_triangular(lower, scores[0, : len(seen)], lower=True)
        return (white @ white + point @ point) / 2 + np.log(lower.diagonal()).sum()

    with threadpool_limits(1):
        start, bounds = np.zeros(len(MEDIANS)), [(-4, 4)] * len(MEDIANS)
        best = optimize.minimize(minus_log_posterior, start, bounds=bounds, options={"maxiter": 8})
        sizes = sizes_at(best.x)
        across = between(sizes, known, later)
        slopes = linalg.cho_solve((root(sizes, known), True), across)
        left = between(sizes, later, later) - across.T @ slopes
        left += sizes.noise**2 * np.eye(len(later))
        surprises = rng.standard_normal((len(first), len(later))) @ linalg.cholesky(left)
        rates = mean + sd * (scores @ slopes + surprises)
    highest = np.fmax(np.nanmax(logs), given.max(axis=1, initial=0))[:, None]
    rates = np.expm1(np.clip(rates, 0, highest + MOST_ABOVE))
    return np.hstack([first, unit * rng.poisson(rates)])
