"""The draws of forecasts as labelled arrays, in the form in which `draws.nc` holds them.

There are three groups: "/" has the forecast's periods, "/reported" the last count before them, and
"/season" the outlook. In each, a variable is one series, with the dimension `date`, and then
`location` and the series' strata if it has any.
"""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from epifit.model.strata import Strata, bare
from epifit.predict.forecast.forecasts import SeriesForecast

if TYPE_CHECKING:
    import xarray as xr


def labelled(made: Iterable[tuple[str, SeriesForecast]], strata: Strata) -> dict[str, "xr.Dataset"]:
    """Return the groups of `draws.nc`.

    Args:
        made: Forecasts with draws, all from one origin, each after the name of its series.
        strata: The strata of those series.
    """
    import xarray as xr  # slow to import

    parts = defaultdict[tuple[str, str], list[xr.DataArray]](list)
    targets, places, origin = {}, set(), ""
    for series, own in made:
        forecast, cell = own.forecast, strata.cell_of(series)
        targets[forecast.target] = {"variable": bare(series), "cell": cell}
        places.add(forecast.location)
        origin = f"{forecast.reference_date:%Y-%m-%d}"
        found = {
            "/": (own.draws, forecast.dates),
            "/reported": (own.history.tail(1).to_numpy()[None], own.history.index[-1:]),
        }
        if own.outlook:
            found["/season"] = own.outlook.draws, own.outlook.dates
        for group, (draws, dates) in found.items():
            labels = {"date": dates.to_numpy(), "location": forecast.location, **cell}
            parts[group, bare(series)].append(xr.DataArray(draws, labels, ("draw", "date")))
    groups = {"/": xr.Dataset()}
    for (group, variable), arrays in parts.items():
        names = [str(name) for name in arrays[0].coords if name != "date"]
        joined = xr.concat(arrays, "cell", coords=names, join="outer").set_index(cell=names)
        joined = joined.unstack("cell") if len(names) > 1 else joined.rename(cell=names[0])
        joined = joined.reindex(
            {name: [*strata.groups[name]] for name in names if name in strata.groups}
        )
        joined = joined.transpose("draw", "date", ...).rename(variable)
        joined = joined.squeeze("location") if len(places) == 1 else joined
        groups[group] = xr.merge(
            [groups.get(group, xr.Dataset()), joined], join="outer", compat="override"
        )
    if "/reported" in groups:
        groups["/reported"] = groups["/reported"].squeeze("draw")
    groups["/"].attrs.update(reference_date=origin, targets=json.dumps(targets, ensure_ascii=False))
    return groups


class Trajectories(NamedTuple):
    """The draws of one target in one place.

    Attributes:
        ahead: The forecast's periods, with a row for each draw and a column for each date.
        last: The count in the period before them. NaN if it was not reported.
        season: The whole season, as `ahead` is, or None.
        source: The name of the file. Draws from one file are joint.
    """

    ahead: pd.DataFrame
    last: float
    season: pd.DataFrame | None
    source: str


def trajectories_in(
    groups: Mapping[str, "xr.Dataset"], source: str
) -> dict[tuple[str, str], Trajectories]:
    """Return the draws in the `groups` of one `draws.nc` (`source`), by target and location."""
    root, found = groups["/"], {}

    def part(group: str, variable: str, labels: Mapping[str, str]) -> "xr.DataArray | None":
        if group not in groups or variable not in groups[group]:
            return None
        array = groups[group][variable]
        array = array.reindex({name: [labels[name]] for name in labels if name in array.dims})
        array = array.squeeze([name for name in labels if name in array.dims]).dropna("date")
        return array if array.size else None

    for target, entry in json.loads(root.attrs["targets"]).items():
        for location in root["location"].values.ravel().tolist():
            where = entry["variable"], {"location": location, **entry["cell"]}
            ahead, last, season = (part(group, *where) for group in ("/", "/reported", "/season"))
            if ahead is None or last is None:
                continue
            found[target, location] = Trajectories(
                pd.DataFrame(ahead.to_pandas()),
                float(last.to_series().get(pd.Timestamp(root.attrs["reference_date"]), "nan")),
                None if season is None else pd.DataFrame(season.to_pandas()),
                source,
            )
    return found
