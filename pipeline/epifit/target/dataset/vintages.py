"""The completeness of the newest counts, learnt from when earlier counts were reported.

The reporting triangle comes with the data, or is made from their earlier versions. Its nowcast
gives each period's share that is reported so far, and how uncertain that share is.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.data.series import Reports, completeness_series, triangle_of, uncertainty_series
from epifit.data.triangle import Triangle
from epifit.delays.nowcast import FEWEST_CASES, nowcast_of
from epifit.observation.observed import ObservedSeries
from epifit.observation.steps.completeness import as_if_independent
from epifit.study import Study
from epifit.study.variants import with_completeness
from epifit.study.window import Window

LEAST_SHARE, COMPLETE = 1e-3, 0.999
SEED = 0  # the stored series do not depend on a run's seed


def awaiting_reports(study: Study, reports: Reports) -> tuple[Study, Reports]:
    """Return the `study` and its `reports`, ready to learn the completeness of the newest counts.

    The reports get a triangle for each series that has earlier versions. Each series with a
    triangle then has a completeness, unless it has too few cases to learn from.
    """
    triangles = dict(reports.triangles)
    for series in study.from_source if reports.earlier else ():
        with suppress(ValidationError):  # which a series that needs the triangle will meet again
            triangles[series.column] = triangle_of(reports, series.column, series.summed)
    large = [name for name, own in triangles.items() if own.rows["count"].sum() >= FEWEST_CASES]
    names = [series.name for series in study.from_source if series.column in large]
    return with_completeness(study, names), replace(reports, triangles=triangles)


def learnt_completeness(
    series: ObservedSeries, triangle: Triangle, window: Window
) -> tuple[dict[str, pd.Series], str]:
    """Return the columns in which the completeness of a `series` is stored, and a note on them.

    The shares are of the `window`'s steps, and their uncertainty is of the series' periods.
    """
    made, name = nowcast_of(triangle, SEED), series.observation.name

    def shares_between(starts: pd.DatetimeIndex, ends: pd.DatetimeIndex) -> Floats:
        """Return draws of the share reported in some periods, as `[draw, period]`."""
        dates = made.reported.index.to_numpy()[:, None]
        within = ((dates > starts.to_numpy()) & (dates <= ends.to_numpy())).astype(float)
        so_far, final = (made.shares * made.expected) @ within, made.expected @ within
        return np.divide(so_far, final, out=np.ones_like(final), where=final > 0).clip(LEAST_SHARE)

    shares = shares_between(window.dates[:-1], window.dates[1:]).mean(axis=0)[::-1]
    shares = shares[: max(np.flatnonzero(np.abs(1 - shares) > 1 - COMPLETE), default=0) + 1]
    ends = series.by_date.index
    draws = shares_between(series.dates[series.periods.starts], ends)
    variances = as_if_independent(np.atleast_2d(np.cov((draws / draws.mean(axis=0)).T)))
    dates = pd.date_range(end=window.end, periods=len(shares), unit=window.dates.unit)
    columns = {
        completeness_series(name): pd.Series(shares[::-1].round(5), dates),
        uncertainty_series(name): pd.Series(variances.round(6), ends),
    }
    low, high = np.quantile(draws[:, -1], [0.025, 0.975])
    return columns, (
        f"As of {triangle.as_of.date()}, the newest {window.every}s of "
        f"{series.observation.column} are "
        f"{', '.join(f'{share:.0%}' for share in shares[:7])}{', ...' if len(shares) > 7 else ''} "
        f"complete. The share of the last period is between {low:.0%} and {high:.0%}."
    )
