"""The bulletin: its alerts and trends on simulated districts, its forecasts, and its speed.

    python benchmarks/bulletin.py alerts
    python benchmarks/bulletin.py trends
    python benchmarks/bulletin.py backtest SAO_PAULO.csv
    python benchmarks/bulletin.py speed SAO_PAULO.csv [PYTHON]

The file has the dengue cases of São Paulo's 645 municipalities, with the weeks of 2023 across the
top. `speed` times one region with the epifit of another `PYTHON`, such as an earlier release's.
"""

import resource
import subprocess
import sys
import tempfile
import time
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import epifit
from epifit.predict.alerts import channel_of
from epifit.predict.forecast.forecasts import LEVELS
from epifit.predict.forecast.scores import weighted_interval_score
from epifit.predict.places.bulletin import Places, recent_counts
from epifit.predict.places.trends import trends_of

END = pd.Timestamp("2024-06-29")


def districts(seed: int, places: int, weeks: int, wander: float = 0.0):
    """Return the expected and the reported counts by `[week, place]`, with none of epifit's code.

    Each place has 2 to 200 cases a week, with a season that swings fivefold. Its own growth
    persists, and has the standard deviation `wander`.
    """
    rng, years = np.random.default_rng(seed), np.arange(weeks)[:, None] / 52.18
    season = 0.8 * np.sin(2 * np.pi * (years + rng.random() + rng.normal(0, 0.03, places)))
    growth = lfilter([0.6 * wander], [1, -0.8], rng.normal(size=(weeks, places)), axis=0)
    own = lfilter([1], [1, -0.98], growth, axis=0)
    means = np.exp(rng.uniform(np.log(2), np.log(200), places) + season + own)
    return means, rng.poisson(means * rng.gamma(25, 1 / 25, means.shape)).astype(float)


def as_places(counts: np.ndarray, regions: pd.Series | None = None) -> Places:
    table = pd.DataFrame(counts, pd.date_range(end=END, periods=len(counts), freq="7D"))
    groups = pd.DataFrame({} if regions is None else {"region": regions}, table.columns)
    return Places(table, "week", pd.Series(1e5, table.columns), groups)


def fitted(places: Places, sample_all: bool = False):
    recent = recent_counts(places, places.counts.columns)
    return trends_of(recent, 1, lambda jobs: [job() for job in jobs], sample_all)


def alerts() -> None:
    """Print the share of quiet weeks with an alert, and of outbreaks found by their fourth week.

    In an outbreak, the place's expected count doubles every two weeks.
    """
    for years in (5, 3, 2, 0):
        quiet, found = [], []
        for seed in range(20):
            means, counts = districts(seed, 100, 52 * years + 30)
            quiet.append(counts[-26:] > channel_of(counts, 52, 26, 0, None).threshold)
            extra = means[-4:] * (2 ** (np.arange(1, 5)[:, None] / 2) - 1)
            counts[-4:] += np.random.default_rng(seed).poisson(extra)
            found.append((counts[-4:] > channel_of(counts, 52, 4, 0, None).threshold).any(axis=0))
        print(
            f"{years} earlier years: {np.mean(quiet):.1%} of quiet weeks; {np.mean(found):.1%} "
            "found"
        )


def trend_scores(seed: int) -> pd.DataFrame:
    means, counts = districts(seed, 60, 30 + 104 * (seed % 2), wander=0.05 * (1 + seed % 3))
    trends, sampled = (fitted(as_places(counts), full) for full in (False, True))
    truth, (low, high) = (
        np.log(means[-1] / means[-2]),
        np.quantile(trends.growth, [0.025, 0.975], 0),
    )
    rising = (trends.growth > 0).mean(axis=0)
    columns = {
        "small": counts[-4:].mean(axis=0) < 10,
        "called very likely growing": rising >= 0.9,
        "of those, growing": np.where(rising >= 0.9, truth > 0, np.nan),
        "95% interval of growth holds": (low <= truth) & (truth <= high),
        "its width": high - low,
        "gave way to sampling": trends.sampled,
        "chance rising, off that of sampling": np.abs(rising - (sampled.growth > 0).mean(axis=0)),
    }
    return pd.DataFrame(columns)


def trends() -> None:
    with Pool() as pool:
        print(pd.concat(pool.map(trend_scores, range(48))).groupby("small").mean().T.round(3))


def sao_paulo(path: Path) -> tuple[pd.DataFrame, pd.Series]:
    table = pd.read_csv(path, dtype=str).dropna(subset="DRS")
    counts = table.filter(like="SE ").apply(lambda own: own.str.replace(".", "")).astype(float)
    return counts, table["DRS"]


def scores(draws: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    quantiles = np.moveaxis(np.quantile(draws, LEVELS, axis=0), 0, -1)
    low, high = quantiles[..., 1], quantiles[..., -2]
    return {
        "wis": weighted_interval_score(quantiles, truth).mean(),
        "on logs": weighted_interval_score(np.log1p(quantiles), np.log1p(truth)).mean(),
        "95% held": ((low <= truth) & (truth <= high)).mean(),
        "95% width on logs": (np.log1p(high) - np.log1p(low)).mean(),
    }


def origin_scores(counts: np.ndarray, week: int) -> pd.DataFrame:
    """Return the scores of the bulletin, and of each region's own study as `new` writes it."""
    places, truth = as_places(counts[:week]), counts[week : week + 4]
    pooled, apart, kept = fitted(places).ahead, [], []
    for name, own in places.counts.items():
        data = own.rename("new_cases").rename_axis("date").reset_index()
        try:
            made = epifit.forecast(epifit.new("dengue", data=data, population=2_500_000))
        except epifit.EpifitError:
            continue
        if made.draws["date"][0] == END + pd.Timedelta(days=7):
            apart.append(made.draws["cases"].to_numpy())
            kept.append(name)
    rows = {
        "regions, pooled": scores(pooled[..., kept], truth[:, kept]),
        "regions, each by itself": scores(np.stack(apart, axis=-1), truth[:, kept]),
        "total, pooled": scores(pooled.sum(axis=-1), truth.sum(axis=-1)),
    }
    return pd.DataFrame(rows).T


def backtest(path: str) -> None:
    counts, regions = sao_paulo(Path(path))
    counts = counts.groupby(regions).sum().to_numpy().T
    with Pool() as pool:
        tables = pool.starmap(origin_scores, [(counts, week) for week in range(8, 49, 5)], 1)
    print(pd.concat(tables).groupby(level=0).mean().round(3))


def speed(path: str, other: str = sys.executable) -> None:
    counts, regions = sao_paulo(Path(path))
    names, first = pd.read_csv(path).iloc[counts.index, 3], None
    one = (
        counts.groupby(regions)
        .sum()
        .iloc[0]
        .set_axis(pd.date_range("2023-01-07", periods=52, freq="7D"))
    )
    jobs = {"one region": None, "17 regions": regions.unique(), "645 places": names}
    for label, places in jobs.items():
        with tempfile.TemporaryDirectory() as folder:
            options = ["--data", Path(path).resolve(), "--year=2023", "--population=people.csv"]
            if places is None:
                one.rename("cases").rename_axis("date").to_csv(Path(folder, "one.csv"))
                options = ["--data=one.csv", "--population=2500000"]
            else:
                pd.DataFrame({"place": places, "population": 1e6}).to_csv(
                    Path(folder, "people.csv"), index=False
                )
            began, python = time.perf_counter(), other if places is None else sys.executable
            for command in (["new", "dengue", *options], ["run", "dengue.yaml"]):
                subprocess.run(
                    [python, "-m", "epifit", *command], cwd=folder, check=True, capture_output=True
                )
        seconds, used = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
        first = first or seconds
        print(
            f"{label}: {seconds:.0f} s, {seconds / first:.2f} times; {used.ru_maxrss / 1e6:.2f} "
            "GB so far"
        )


if __name__ == "__main__":
    {"alerts": alerts, "trends": trends, "backtest": backtest, "speed": speed}[sys.argv[1]](
        *sys.argv[2:]
    )
