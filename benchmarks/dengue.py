"""Dengue forecasts by province and month, and outlooks of whole seasons.

    python benchmarks/dengue.py months FOLDER [laos|vietnam]
    python benchmarks/dengue.py seasons FOLDER

`months` forecasts the last 36 months in blocks of three, as CHAP asks for them. `seasons` forecasts
the last four seasons of San Juan and Iquitos, against the climatology of all earlier seasons.
"""

import sys
import tempfile
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np
import pandas as pd

import epifit
from epifit.project import chap

# The CRPS of "season + anomaly", in counts and on logs. docs/forecast-skill.md defines it.
REFERENCE = {"laos": (33.4, 0.672), "vietnam": (52.3, 0.411)}
WEEKS = (8, 16, 24)  # of the season, after which an outlook is made
STUDY = {
    "model": "sir",
    "window": {"length": 12, "end": "latest", "every": "week"},
    "observe": {
        "cases": {"column": "cases", "reading": "running_sum", "flow": "beta * S * I / N"}
        | {"error": {"family": "poisson"}, "faults": "kept"}
    },
    "estimate": {"beta": {"bounds": [0.01, 5]}},
    "forecast": {"series": "cases"},
}


def crps(draws: np.ndarray, truth: float) -> float:
    """Return the continuous ranked probability score of some `draws`."""
    ranks = (np.arange(len(draws)) + 0.5) / len(draws)
    return float(np.abs(draws - truth).mean() - (np.sort(draws) * (2 * ranks - 1)).mean())


def held(draws: np.ndarray, truth: float, coverage: float) -> float:
    """Return how much of the `truth`'s rank among the `draws` lies in a central interval.

    A count that ties with many draws, as 0 often does, has a range of ranks, and is held in part.
    """
    ranks = np.linspace((draws < truth).mean(), (draws <= truth).mean(), 101)
    return float((np.abs(ranks - 0.5) <= coverage / 2).mean())


def scores(draws: np.ndarray, truth: float) -> dict[str, float]:
    low, high = np.quantile(draws, [0.025, 0.975])
    return {
        "crps": crps(draws, truth),
        "on logs": crps(np.log1p(draws), np.log1p(truth)),
        "50% held": held(draws, truth, 0.5),
        "95% held": held(draws, truth, 0.95),
        "95% width on logs": np.log1p(high) - np.log1p(low),
    }


def block(table: pd.DataFrame, back: int) -> list[dict]:
    """Return the scores of the three months that start so many months `back`, and of their sums."""
    months = sorted(table["time_period"].unique())
    future = table[table["time_period"].isin(months[-back:][:3])]
    with tempfile.TemporaryDirectory() as folder:
        past, asked, out = (Path(folder, f"{name}.csv") for name in ("past", "asked", "out"))
        table[table["time_period"] < months[-back]].to_csv(past)
        future[["time_period", "location"]].to_csv(asked)
        chap.predict(past, asked, out, seed=1)
        rows = pd.read_csv(out, index_col=[0, 1])
    rows = pd.concat([rows, future["disease_cases"].set_axis(rows.index)], axis=1).dropna()
    kinds = {
        "a province's month": rows,
        "a province's three months": rows.groupby("location").sum(),
        "the country's month": rows.groupby("time_period").sum(),
    }
    return [
        {"of": kind} | scores(row[:-1], row[-1])
        for kind, own in kinds.items()
        for row in own.to_numpy()
    ]


def months(folder: Path, *countries: str) -> None:
    for country in countries or REFERENCE:
        with Pool() as pool:
            table = pd.read_csv(folder / f"{country}.csv.gz")
            blocks = pool.map(partial(block, table), range(36, 0, -3), 1)
        means = pd.DataFrame([row for rows in blocks for row in rows]).groupby("of").mean()
        ratios = means.loc["a province's month", ["crps", "on logs"]] / np.array(REFERENCE[country])
        print(f"{country}: {ratios.round(3).tolist()} of the reference\n{means.round(3)}")


def outlook(city: pd.DataFrame, season: str, week: int) -> list[dict]:
    """Return the scores of one outlook of a `season`, and those of the earlier seasons as draws."""
    # The challenge's years have 52 weeks and a day or two. These weeks follow each other evenly.
    dates = pd.date_range(end=city["week_start_date"].max(), periods=len(city), freq="7D")
    counts, own = city["total_cases"].set_axis(dates), dates[city["season"] == season]
    known = counts[: own[week - 1]].rename("cases").rename_axis("date").reset_index()
    draws = epifit.forecast(epifit.load_study(STUDY, data=known)).season["cases"].to_pandas()
    # The challenge's season may begin or end some weeks apart from ours, when counts are low.
    filled = counts[own].where(own <= own[week - 1], counts[: own[week - 1]].quantile(0.2))
    ours = draws.reindex(columns=own).fillna(filled).to_numpy()
    past = city[city["season"] < season].pivot(index="season", columns="season_week")
    earlier, truth = past["total_cases"].dropna().to_numpy(), counts[own].to_numpy()
    return [
        {"target": name, "week": week, "climatology": crps(of(earlier, axis=1), of(truth))}
        | scores(of(ours, axis=1), of(truth))
        for name, of in {"peak week": np.argmax, "peak": np.max, "total": np.sum}.items()
    ]


def seasons(folder: Path) -> None:
    for name, city in pd.read_csv(folder / "san-juan-iquitos.csv.gz").groupby("location"):
        jobs = [(city, season, week) for season in city["season"].unique()[-4:] for week in WEEKS]
        with Pool() as pool:
            rows = [row for own in pool.starmap(outlook, jobs, 1) for row in own]
        means = pd.DataFrame(rows).groupby(["target", "week"]).mean()
        means["over climatology"] = means["crps"] / means.pop("climatology")
        print(f"{name}\n{means.drop(columns='on logs').round(2)}")


if __name__ == "__main__":
    pd.set_option("display.width", 120, "display.max_columns", None)
    {"months": months, "seasons": seasons}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
