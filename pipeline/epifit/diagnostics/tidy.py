"""Columns by which a study's tables can be grouped and joined: its strata, and a numbered time."""

from dataclasses import replace

import pandas as pd

from epifit.data.calendars.elapsed import time_of
from epifit.model.derived.parts import strata_apart
from epifit.study import Study

_NAMED_BY = {
    **dict.fromkeys(["parameters", "varying", "rt-by-group"], "parameter"),
    **dict.fromkeys(["curves", "periods", "autocorrelation", "nowcast"], "series"),
}


def tidy(study: Study, name: str, table: pd.DataFrame | None) -> pd.DataFrame | None:
    """`variable` is a name without its groups, each of which is in its stratum's column."""
    if table is None or table.empty:
        return table
    if study.numbered_in and "date" in table.select_dtypes("datetime"):
        table = table.assign(time=time_of(table["date"], study.numbered_in))
    if not (key := _NAMED_BY.get(name)) or not study.model.strata.groups:
        return table
    strata = study.series_strata if key == "series" else study.model.strata
    strata = replace(strata, dimensions={"Rt": strata_apart(study.model), **strata.dimensions})
    names = table[key].unique()
    added = pd.DataFrame(
        [
            {"variable": strata.without(each, strata.groups), **strata.cell_of(each)}
            for each in names
        ],
        names,
    )
    return table.join(added.rename(columns=lambda c: f"{c}_group" if c in table else c), on=key)
