"""The targets that hubs derive from the counts: categories of change, and the season's peak.

Each is a summary of the joint draws of one series in one place.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.core.errors import ValidationError
from epifit.predict.forecast.labelled import Trajectories
from epifit.predict.hubs.tasks import Task

CATEGORIES = ("large_decrease", "decrease", "stable", "increase", "large_increase")
# FluSight's rules, which tasks.json does not hold. By the first day on which they applied, and for
# each horizon: the changes per 100,000 people from which a change is not stable, and is large.
THRESHOLDS = {
    "2023-07-01": ((1, 2), (1, 3), (2, 4), (2.5, 5)),
    "2024-07-01": ((0.3, 1.7), (0.5, 3), (0.7, 4), (1, 5)),
}
SMALLEST_CHANGE = 10  # cases. Any smaller change is stable


def kind_of(task: Task, ours: str) -> str | None:
    """Return how a hub's `task` follows from our target `ours`: "change", "peak date", "peak", or
    None if it does not.
    """
    words, pmf = set(task.target.replace("_", " ").split()), task.outputs.get("pmf")
    if not set(ours.split()[2:]) <= words:
        return None
    if {"rate", "change"} <= words and pmf and set(pmf.ids.allowed) == set(CATEGORIES):
        return "change"
    if "peak" in words and not task.period:
        return "peak date" if len(peak_dates(task)) else "peak"
    return None


def peak_dates(task: Task) -> pd.DatetimeIndex:
    """Return the dates for which a `task` wants the chance of the peak. It may have none."""
    labels = task.outputs["pmf"].ids.allowed if "pmf" in task.outputs else []
    return pd.to_datetime(labels, format="%Y-%m-%d", errors="coerce").dropna()


def chances_of_change(own: Trajectories, horizon: int, population: float) -> pd.Series:
    """Return the chance of each of the `CATEGORIES`, for the change up to a `horizon` from 1."""
    if not (population > 0 and own.last >= 0):
        raise ValidationError(
            "its categories of change need each place's last count and its population. Give "
            "--locations with a table of location_name, location and population."
        )
    day = f"{own.ahead.columns[0]:%Y-%m-%d}"
    rules = max((since for since in THRESHOLDS if since <= day), default=min(THRESHOLDS))
    changes = own.ahead.to_numpy()[:, horizon - 1] - own.last
    steps = np.digitize(1e5 * np.abs(changes) / population, THRESHOLDS[rules][horizon - 1])
    steps *= np.sign(changes).astype(int) * (np.abs(changes) >= SMALLEST_CHANGE)
    return pd.Series(np.bincount(steps + 2, minlength=len(CATEGORIES)) / len(steps), CATEGORIES)


def season_on(own: Trajectories, dates: Sequence[pd.Timestamp]) -> pd.DataFrame:
    """Return the draws of the season on the hub's `dates`, or on all of ours if it names none."""
    if own.season is None:
        raise ValidationError("its peak needs 18 months of counts. Add earlier ones to the data.")
    season = own.season.loc[:, own.season.columns.isin(dates)] if len(dates) else own.season
    if season.empty:
        raise ValidationError("its weeks of the peak are of another season. Get its newest file.")
    return season


def chances_of_peak(own: Trajectories, dates: pd.DatetimeIndex) -> pd.Series:
    """Return the chance that the season peaks on each of the `dates`. Ties share their draw."""
    season = season_on(own, list(dates))
    highest = season.eq(season.max(axis=1), axis=0)
    chances = highest.div(highest.sum(axis=1), axis=0).mean().reindex(dates, fill_value=0.0)
    return chances.set_axis(dates.strftime("%Y-%m-%d"))
