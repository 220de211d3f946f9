"""What is known of each country's COVID-19 deaths before a fit, as columns that a study can read.

`covid-fatality.csv` has two figures for each country. `benchmarks/serosurveys.py` derives them, and
docs/studies.md gives the method and the sources.
"""

from collections.abc import Collection
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.data import places

COLUMNS = ("covid_infection_fatality", "covid_deaths_recorded", "covid_recording_scale")
ELSEWHERE = {"fatality": 0.005, "recorded": 0.3, "scale": 2.0}  # for a place that the table lacks
# Between these dates, vaccines and Omicron lowered the fatality by a factor that is poorly known.
FALL = pd.to_datetime(["2021-03-01", "2022-02-01"])
LEFT_AFTER_FALL, SCALE_AFTER_FALL = 0.2, 2.0


@cache
def countries() -> pd.DataFrame:
    """Return the columns fatality, recorded and scale, by each country's `places.identity`."""
    table = pd.read_csv(
        Path(__file__).with_name("covid-fatality.csv"), index_col="code", comment="#"
    )
    return table.rename(places.identity)


def with_covid_fatality(
    table: pd.DataFrame, place: str | None, wanted: Collection[str]
) -> pd.DataFrame:
    """Return a `table` by date, with those `wanted` columns of `COLUMNS` that it lacks, for a
    `place`.

    The columns are the infection fatality ratio at the country's ages, the deaths that are reported
    for each that is expected, and the scale of the error in that figure's logarithm.
    """
    if set(COLUMNS).isdisjoint(wanted):
        return table
    own = countries().T.get(places.identity(place or ""), ELSEWHERE)
    fallen = np.clip((table.index - FALL[0]) / (FALL[1] - FALL[0]), 0, 1).to_numpy()
    values = (
        own["fatality"],
        own["recorded"] * LEFT_AFTER_FALL**fallen,
        own["scale"] + fallen * (SCALE_AFTER_FALL - own["scale"]),
    )
    known = zip(COLUMNS, values, strict=True)
    return table.assign(
        **{name: value for name, value in known if name in wanted and name not in table}
    )
