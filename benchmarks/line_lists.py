"""The nowcast, the delay and the fatality, on simulated outbreaks and on Germany's real reports.

Usage:
    line_lists.py simulated [OUTBREAKS]   how often the 95% intervals hold the truth
    line_lists.py germany FOLDER [weekly] the nowcast hub's score, from its triangle and truth
    line_lists.py size                    the time and memory to read a million rows
"""

import subprocess
import sys
import time
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import epifit

LEVELS = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
START, FIRST_NOWCAST, NOWCASTS, FIRST_PART = pd.Timestamp("2024-01-01"), "2021-11-22", 159, 80


def waits(rng: np.random.Generator, mean: float, variation: float, size: int) -> np.ndarray:
    """Return delays from a gamma or a log-normal distribution, with equal chances."""
    if rng.random() < 0.5:
        return rng.gamma(variation**-2, mean * variation**2, size)
    sigma = np.sqrt(np.log1p(variation**2))
    return rng.lognormal(np.log(mean) - sigma**2 / 2, sigma, size)


def outbreak(seed: int) -> tuple[pd.DataFrame, pd.Timestamp, dict[str, float]]:
    """Return the whole line list of a growing outbreak, the day of the extract, and the truth.

    Every second outbreak has no reports on Sundays. `sampled` is a date without that pattern.
    """
    rng = np.random.default_rng(seed)
    days, total = rng.integers(30, 80), np.exp(rng.uniform(np.log(150), np.log(4000)))
    curve = np.exp(rng.uniform(0.02, 0.1) * np.arange(days)) * rng.gamma(30, 1 / 30, days)
    onsets = np.repeat(np.arange(days), rng.poisson(total * curve / curve.sum()))
    onsets = onsets + rng.random(len(onsets))
    truth = {"delay": rng.uniform(2, 8), "cfr": rng.uniform(0.05, 0.7)}
    sampled = onsets + waits(rng, truth["delay"], rng.uniform(0.4, 0.9), len(onsets))
    reported = sampled + (sampled.astype(int) % 7 == 6) * (seed % 2)
    died = onsets + waits(rng, rng.uniform(5, 12), rng.uniform(0.4, 0.8), len(onsets))
    died[rng.random(len(onsets)) > truth["cfr"]] = np.nan
    times = {"onset": onsets, "sampled": sampled, "reported": reported, "death": died}
    table = {name: START + pd.to_timedelta(np.floor(own), "D") for name, own in times.items()}
    return pd.DataFrame(table).add_prefix("date_"), START + pd.Timedelta(days=days - 1), truth


def held(seed: int) -> list[dict[str, object]]:
    """Return whether each estimate's 95% interval holds the truth, and its relative width."""
    cases, day, truth = outbreak(seed)
    final = cases["date_onset"].value_counts()
    week = epifit.nowcast(cases[["date_onset", "date_reported"]], as_of=day).draws[:, -7:]
    final = final.reindex(week["date"].values, fill_value=0).to_numpy()
    mean = epifit.delay(cases, "date_onset", "date_sampled", as_of=day).draws["mean"]
    cfr = epifit.fatality(cases[["date_onset", "date_death"]], as_of=day).draws
    found = {
        "nowcast of the last day": (week[:, -1], final[-1]),
        "nowcast of the day 3 before": (week[:, -4], final[-4]),
        "nowcast of the last week": (week.sum("date"), final.sum()),
        "mean delay": (mean, truth["delay"]),
        "case fatality ratio": (cfr, truth["cfr"]),
    }
    rows = []
    for name, (draws, true) in found.items():
        low, high = np.quantile(draws, [0.025, 0.975])
        rows.append({"of": name, "held": low <= true <= high, "width": (high - low) / (true or 1)})
    return rows


def simulated(outbreaks: str = "200") -> None:
    """Print the coverage and the median width of the intervals."""
    with Pool() as pool:
        table = pd.DataFrame(
            [row for rows in pool.map(held, range(int(outbreaks))) for row in rows]
        )
    print(table.groupby("of", sort=False).agg({"held": "mean", "width": "median"}).round(3))


def scored(
    rows: pd.DataFrame, truth: pd.Series, weekly: bool, day: pd.Timestamp
) -> dict[str, float]:
    """Return the scores of one day's nowcast of the seven-day sums of the last 29 days."""
    rows = rows[rows["report_date"] <= day]
    if weekly:  # both dates become the ends of weeks that end on this day
        dates = {n: rows[n] + (day - rows[n]) % pd.Timedelta(days=7) for n in rows.columns[:2]}
        rows = rows.assign(**dates).groupby(list(dates), as_index=False).sum()
    began = time.perf_counter()
    draws = epifit.nowcast(rows, as_of=day).draws
    sums = draws[:, -5:] if weekly else draws.rolling(date=7).sum()[:, -29:]
    seconds = time.perf_counter() - began
    over = np.quantile(sums, LEVELS, axis=0) - truth[sums["date"].values].to_numpy()
    return {
        "wis": 2 * (((over > 0) - LEVELS[:, None]) * over).mean(),
        "coverage95": ((over[0] <= 0) & (over[-1] >= 0)).mean(),
        "coverage50": ((over[2] <= 0) & (over[-3] >= 0)).mean(),
        "width95": (over[-1] - over[0]).mean(),
        "seconds": seconds,
    }


def germany(folder: str, weekly: str = "") -> None:
    """Print the national series' scores, on the first days and on the later ones."""
    rows = pd.read_csv(Path(folder, "triangle.csv.gz"), parse_dates=[1, 2]).query("series == '00+'")
    truth = pd.read_csv(Path(folder, "truth.csv"), parse_dates=["target_end_date"])
    truth = truth.query("series == '00+'").set_index("target_end_date")["final"]
    score = partial(scored, rows.drop(columns="series"), truth, bool(weekly))
    with Pool() as pool:
        table = pd.DataFrame(pool.map(score, pd.date_range(FIRST_NOWCAST, periods=NOWCASTS)))
    parts = {"first": table[:FIRST_PART], "later": table[FIRST_PART:], "all": table}
    print(pd.DataFrame({name: part.mean() for name, part in parts.items()}).T.round(2))


def size() -> None:
    """Print the time and the peak memory of `epifit read`, for two sizes of line list."""
    rng, measure = (
        np.random.default_rng(0),
        (
            "import resource, subprocess, sys; subprocess.run(sys.argv[1:], capture_output=True, "
            "check=True); print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1000)"
        ),
    )
    with TemporaryDirectory() as folder:
        for rows in (100_000, 1_000_000):
            onsets = START + pd.to_timedelta(rng.integers(0, 300, rows), "D")
            people = pd.Series(np.arange(rows)).astype(str)
            reports = onsets + pd.to_timedelta(rng.gamma(2, 3, rows).astype(int), "D")
            table = {
                "id": people,
                "name": "Person " + people,
                "address": people + " Long Road, Town",
            }
            path = Path(folder, "list.csv")
            pd.DataFrame(
                table | {"age": rng.integers(0, 90, rows), "onset": onsets, "reported": reports}
            ).to_csv(path, index=False)
            command = ["epifit", "read", path, "--count-rows", "--report-column", "reported"]
            began = time.perf_counter()
            peak = subprocess.check_output([sys.executable, "-c", measure, *command], text=True)
            print(f"{rows:,} rows: {time.perf_counter() - began:.1f} s, {peak.strip()} MB")


if __name__ == "__main__":
    {"simulated": simulated, "germany": germany, "size": size}[sys.argv[1]](*sys.argv[2:])
