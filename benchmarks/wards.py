"""Forecasts of beds occupied, on simulated hospitals, against the trend of the census itself.

    python benchmarks/wards.py [HOSPITALS]

Patients are simulated one by one, with log-normal stays, and by none of epifit's code.
"""

import sys
from multiprocessing import Pool

import numpy as np
import pandas as pd
from scipy import stats

import epifit
from epifit.predict.forecast.forecasts import LEVELS
from epifit.predict.forecast.scores import weighted_interval_score

START, DAYS, POPULATION = pd.Timestamp("2024-01-07"), 210, 20_000_000
AHEAD = 7 * np.arange(1, 5)


def hospital(seed: int) -> pd.DataFrame:
    """Return the daily cases, admissions and beds of an epidemic whose growth swings and drifts."""
    rng, days = np.random.default_rng(seed), np.arange(-60, DAYS)
    swing = rng.uniform(0.02, 0.05) * np.sin(
        2 * np.pi * (days / rng.uniform(120, 220) + rng.random())
    )
    drift = pd.Series(rng.normal(0, 0.04, len(days))).ewm(halflife=10).mean().to_numpy()
    curve = np.exp(np.cumsum(swing + drift))
    infected = np.repeat(days, rng.poisson(rng.uniform(100, 600) * curve / curve.mean()))
    reported = infected + rng.random(len(infected)) + rng.gamma(5, 7 / 5, len(infected))
    admitted = reported[rng.random(len(reported)) < rng.uniform(0.05, 0.2)]
    admitted = admitted + rng.gamma(2, 1.5, len(admitted))
    left = admitted + rng.uniform(4, 14) * rng.lognormal(-0.18, 0.6, len(admitted))
    cases, came, went = (
        np.sort(t).searchsorted(np.arange(DAYS + 1)) for t in (reported, admitted, left)
    )
    table = {
        "new cases": rng.poisson(np.diff(cases) * rng.gamma(50, 1 / 50, DAYS)),
        "admissions": np.diff(came),
        "beds occupied": (came - went)[1:],
    }
    return pd.DataFrame(table, pd.date_range(START, periods=DAYS, name="date"))


def own_trend(beds: pd.Series) -> np.ndarray:
    """Return quantiles by `[horizon, level]`: last week's growth, damped by 0.8 a week, with the
    spread of its own past errors.
    """
    logs, rows = np.log1p(beds), []
    for weeks, days in enumerate(AHEAD, start=1):
        medians = logs + logs.diff(7) * np.sum(0.8 ** np.arange(1, weeks + 1))
        spread = np.sqrt(((logs - medians.shift(days)) ** 2).mean())
        rows.append(np.expm1(medians.iloc[-1] + spread * stats.norm.ppf(LEVELS)))
    return np.maximum(rows, 0)


def scored(seed: int) -> dict[str, float]:
    """Return the scores of one forecast, from a Saturday that the `seed` chooses."""
    table = hospital(seed)
    known = 7 * (12 + seed % 13)
    truth = table["beds occupied"].to_numpy()[known - 1 + AHEAD]
    study = epifit.new("covid", data=table[:known].reset_index(), population=POPULATION)
    ours = np.quantile(epifit.forecast(study).draws["beds"], LEVELS, axis=0).T
    found = {}
    for name, quantiles in {
        "epifit": ours,
        "trend": own_trend(table["beds occupied"][:known]),
    }.items():
        low, high = quantiles[:, 1], quantiles[:, -2]
        found |= {
            f"{name}: wis": weighted_interval_score(quantiles, truth).mean(),
            f"{name}: log wis": weighted_interval_score(
                np.log1p(quantiles), np.log1p(truth)
            ).mean(),
            f"{name}: 50% held": ((quantiles[:, 6] <= truth) & (truth <= quantiles[:, -7])).mean(),
            f"{name}: 95% held": ((low <= truth) & (truth <= high)).mean(),
            f"{name}: 95% width over the truth": ((high - low) / (truth + 1)).mean(),
        }
    return found


if __name__ == "__main__":
    with Pool() as pool:
        scores = pool.map(scored, range(int(sys.argv[1]) if sys.argv[1:] else 26), 1)
    print(pd.DataFrame(scores).mean().round(3).to_string())
