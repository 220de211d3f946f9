"""Scores of forecasts against what was then reported, and against two simple baselines."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.predict.forecast.forecasts import HORIZONS, KEYS, LEVELS

DRAWS = 20_000
SEASON = 18  # days either side of the same date


def flat_baseline(known: pd.Series) -> Floats:
    """Return the quantiles of the hubs' baseline forecast: `[horizon, level]`.

    The baseline is the last count, plus one past change of random sign for each period ahead
    (Cramer et al. 2022). With fewer than two counts, the quantiles are NaN.

    Args:
        known: The counts up to the origin, by the last day of each period.
    """
    changes = known.diff().dropna().to_numpy()
    if not len(changes):
        return np.full((len(HORIZONS), len(LEVELS)), np.nan)
    shares = np.random.default_rng(0).random((len(HORIZONS), DRAWS))
    ordered = np.sort(np.concatenate([changes, -changes]))
    places = shares * (len(ordered) - 1)
    below = places.astype(int)
    walks = (ordered[below] + (places - below) * np.diff(ordered)[below]).cumsum(axis=0)
    # Mirrored, so that the median is the last count exactly.
    sizes = np.sort(np.abs(walks))[:, (np.abs(2 * LEVELS - 1) * DRAWS).astype(int)]
    return np.maximum(known.dropna().iloc[-1] + np.sign(LEVELS - 0.5) * sizes, 0)


def seasonal_baseline(known: pd.Series, dates: pd.DatetimeIndex) -> Floats:
    """Return the quantiles of the `known` counts at the same time of earlier years: `[date,
    level]`.

    A row is NaN if no earlier year has a count near its date.
    """
    known, quantiles = known.dropna(), np.full((len(dates), len(LEVELS)), np.nan)
    for row, date in enumerate(dates):
        ages = (date - known.index).days.to_numpy()
        same = (ages > 180) & ((ages + SEASON) % 365.25 <= 2 * SEASON)
        if same.any() and ages[same].max() >= 365:
            quantiles[row] = np.quantile(known[same], LEVELS)
    return quantiles


Truth = Mapping[tuple[str, str], pd.Series]  # by target and location: the counts by date
PARTS = ["dispersion", "overprediction", "underprediction"]
_MEANS = {"coverage50": "inside50", "coverage95": "inside95", "bias": "bias"}
_MEANS |= {name: name for name in ("wis", *PARTS, "log_wis")}
_RATIOS = {
    "relative_wis": ("wis", "baseline_wis"),
    "relative_log_wis": ("log_wis", "baseline_log_wis"),
    "relative_wis_to_seasonal": ("wis", "seasonal_wis"),
}
SCORES = [
    "target", "location", "reference_date", "horizon", "target_end_date", "observed", "median",
    "wis", *PARTS, "log_wis", "baseline_wis", "baseline_log_wis", "seasonal_wis", "inside50",
    "inside95", "bias",
]  # fmt: skip
SKILL = [
    "target", "location", "horizon", "scored", *_RATIOS, "coverage50", "coverage95", "bias", "wis",
    *PARTS, "log_wis",
]  # fmt: skip


def weighted_interval_score(quantiles: Floats, observed: Floats, levels: Floats = LEVELS) -> Floats:
    """Return the weighted interval score (WIS) of each forecast. Lower is better.

    It is twice the mean pinball loss (Bracher, Ray, Gneiting and Reich 2021):

        WIS = 2 · mean over levels τ of max(τ · (y − q), (τ − 1) · (y − q))

    Args:
        quantiles: The forecasts q: `[..., level]`.
        observed: The reported counts y: `[...]`.
        levels: The levels τ of the quantiles.
    """
    misses = observed[..., None] - quantiles
    return 2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=-1)


def errors(forecasts: pd.DataFrame, observed: Floats) -> pd.DataFrame:
    """Return a row of scores for each forecast. The bias is that of Funk et al. (2019).

    Args:
        forecasts: A table by `KEYS`, with a column for each level. The levels must be symmetric
            about the median.
        observed: The reported count for each row.
    """
    levels, quantiles = forecasts.columns.to_numpy(float), forecasts.to_numpy(float)

    def inside(coverage: float) -> pd.Series:
        ends = forecasts.reindex(columns=np.round([0.5 - coverage / 2, 0.5 + coverage / 2], 3))
        low, high = ends.to_numpy().T
        return pd.Series((low <= observed) & (observed <= high)).where(np.isfinite(low))

    median, above = quantiles[:, len(levels) // 2], quantiles - observed[:, None]
    wis = weighted_interval_score(quantiles, observed, levels)
    # Each interval's penalty for a miss. The median is half an interval.
    sides = 2 * np.where(levels < 0.5, 1, (levels == 0.5) / 2) / len(levels)
    over, under = np.maximum(above, 0) @ sides, np.maximum(-above, 0) @ sides[::-1]
    lower = np.max(levels * (above <= 0), axis=1, initial=0)
    upper = 1 - np.max((1 - levels) * (above >= 0), axis=1, initial=0)
    return forecasts.index.to_frame(index=False).assign(
        observed=observed,
        median=median,
        wis=wis,
        inside50=inside(0.5),
        inside95=inside(0.95),
        dispersion=wis - over - under,
        overprediction=over,
        underprediction=under,
        log_wis=weighted_interval_score(np.log1p(quantiles), np.log1p(observed), levels),
        bias=(observed < median) * (1 - 2 * lower) + (observed > median) * (1 - 2 * upper),
    )


def score(forecasts: pd.DataFrame, truth: Truth) -> pd.DataFrame:
    """Return the `errors` of the forecasts and of the baselines, for each period in `truth`."""
    observed, flat, seasonal = _references(forecasts.index.to_frame(index=False), truth)
    levels = forecasts.columns.to_numpy(float)
    flat, seasonal = (quantiles[:, np.isin(LEVELS, levels)] for quantiles in (flat, seasonal))
    table = errors(forecasts, observed).assign(
        baseline_wis=weighted_interval_score(flat, observed, levels),
        baseline_log_wis=weighted_interval_score(np.log1p(flat), np.log1p(observed), levels),
        seasonal_wis=weighted_interval_score(seasonal, observed, levels),
    )
    return table.loc[table["baseline_wis"].notna(), SCORES].reset_index(drop=True)


def _references(rows: pd.DataFrame, truth: Truth) -> tuple[Floats, Floats, Floats]:
    """Return the reported counts, and the quantiles of the flat and of the seasonal baseline."""
    observed = np.full(len(rows), np.nan)
    flat, seasonal = np.full((2, len(rows), len(LEVELS)), np.nan)
    for (target, location, origin), own in rows.groupby(KEYS[:3]):
        counts = truth.get((target, location))
        if counts is None:
            continue
        dates = pd.DatetimeIndex(own["target_end_date"])
        observed[own.index] = counts.reindex(dates)
        if np.isfinite(observed[own.index]).any():
            flat[own.index] = flat_baseline(counts[:origin])[own["horizon"] - 1]
            seasonal[own.index] = seasonal_baseline(counts[:origin], dates)
    return observed, flat, seasonal


def skill(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the mean `scores` by target, location and horizon, with rows 'all' for the last two.

    Within a location, the relative WIS is a ratio of means. Over locations, it is the geometric
    mean of those ratios.
    """
    tables = [_skill(own).assign(target=name) for name, own in scores.groupby("target", sort=False)]
    return pd.concat(tables, ignore_index=True)[SKILL] if tables else pd.DataFrame(columns=SKILL)


def _skill(scores: pd.DataFrame) -> pd.DataFrame:
    pooled = pd.concat([scores.astype({"horizon": str}), scores.assign(horizon="all")])
    pooled = pooled.reset_index(drop=True).astype(dict.fromkeys(_MEANS.values(), float))
    keys = ["location", "horizon"]

    def means(by: list[str]) -> pd.DataFrame:
        columns = {name: (column, "mean") for name, column in _MEANS.items()}
        return pooled.groupby(by).agg(scored=("wis", "size"), **columns)

    table, overall = means(keys), means(["horizon"])
    for name, (ours, theirs) in _RATIOS.items():
        sums = pooled[pooled[theirs] >= 0].groupby(keys)[[ours, theirs]].sum()
        table[name] = ratios = sums[ours] / sums[theirs].replace(0, np.nan)
        overall[name] = np.exp(np.log(ratios[ratios > 0]).groupby("horizon").mean())
    if scores["location"].nunique() == 1:
        return table.reset_index()
    return pd.concat([table.reset_index(), overall.reset_index().assign(location="all")])


def calibration(forecasts: pd.DataFrame, scores: pd.DataFrame) -> pd.DataFrame:
    """Return the share of the reports that fell below each quantile, by target, horizon and level.

    A report that equals the quantile counts half, because counts are whole numbers.
    """
    observed = scores.set_index(KEYS)["observed"]
    above = forecasts.loc[observed.index].sub(observed, axis=0)
    shares = ((1 + np.sign(above)) / 2).groupby(["target", "horizon"], sort=False).mean()
    return shares.rename_axis(columns="level").stack().rename("below").reset_index()
