"""The storing and loading of forecasts, and of the recent data from which they are made."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError
from epifit.core.files import (
    RECORD_FORMAT,
    read_record,
    replacing,
    require_record_format,
    sha256_of,
    write_record,
    write_table,
)
from epifit.data.series import Reports, Series
from epifit.model.loading import LIBRARY
from epifit.predict.alerts import against_the_usual
from epifit.predict.forecast.forecasts import (
    ForecastResult,
    SeriesForecast,
    model_output,
)
from epifit.predict.forecast.labelled import labelled
from epifit.predict.forecast.recent import Recent
from epifit.project.layout import Layout
from epifit.project.migrations import upgraded_forecast
from epifit.project.records import dataset_in, inputs_of, same_inputs
from epifit.study import Study
from epifit.study.variants import for_forecast
from epifit.target.dataset import Dataset
from epifit.target.dataset.panel import Panel

if TYPE_CHECKING:
    import xarray as xr

_PANEL, _STATE = "panel.csv", "obstacle.json"


def save_recent(recent: Recent | str | None, past: pd.Series | None, layout: Layout) -> None:
    """Write the data for a study's forecast to `layout.recent`.

    Args:
        recent: The data, or the reason why there can be no forecast, or None if the study makes no
            forecast.
        past: The counts of earlier years, with which the last count is compared.
    """
    record: dict[str, Any] = {"obstacle": recent if isinstance(recent, str) else None}
    if past is not None:
        record["past"] = past.set_axis(past.index.strftime("%Y-%m-%d")).to_dict()
    if isinstance(recent, Recent):
        recent.dataset.series.save(layout.recent)
    if isinstance(recent, Recent) and recent.dataset.study.needs_panel:
        for place, dataset in enumerate(recent.earlier.values(), start=1):
            dataset.series.save(layout.recent / f"earlier-{place}")
        path = layout.recent / _PANEL
        recent.panel.save(path)
        record |= {"earlier": len(recent.earlier), "panel_sha256": sha256_of(path)}
    write_record(layout.recent / _STATE, record)


def load_recent(study: Study, layout: Layout) -> Recent | str | None:
    """Return what `save_recent` stored."""
    state = _state(layout)
    if study.forecast is None or state["obstacle"]:
        return state["obstacle"]
    dataset = _dataset(study, layout)
    earlier = (_dataset(study, layout, f"earlier-{n + 1}") for n in range(state.get("earlier", 0)))
    panel = Panel.load(layout.recent / _PANEL) if "panel_sha256" in state else _alone(dataset)
    return Recent(dataset, {past.study.window.end: past for past in earlier}, panel)


def save_forecast(
    study: Study, outcomes: Mapping[str, SeriesForecast | str], layout: Layout
) -> None:
    """Write `forecast.json`, `forecasts.csv` and `draws.nc`.

    Args:
        outcomes: By series, its forecast or the reason why it has none. The leading series is
            first.
    """
    made = {
        name: outcome for name, outcome in outcomes.items() if isinstance(outcome, SeriesForecast)
    }
    leading = next(iter(outcomes.values()), None)
    layout.forecast_page.unlink(missing_ok=True)  # it shows the forecast before this one
    rows = model_output(series.forecast for series in made.values())
    simulated = Series.load(layout.series).simulated
    write_table(layout.forecasts, rows.assign(simulated=True) if simulated else rows)
    groups = labelled(made.items(), study.series_strata)
    groups["/"].attrs.update({"origin": "simulated"} if simulated else {})
    write_forecast_draws(groups, layout.draws)
    record = {
        "forecast": leading.forecast.as_record() if isinstance(leading, SeriesForecast) else None,
        "obstacle": leading if isinstance(leading, str) else None,
        "inputs": _inputs(study, layout),
        **({"origin": "simulated"} if simulated else {}),
        "series": {name: series.as_record() for name, series in made.items()},
        "withheld": {name: outcome for name, outcome in outcomes.items() if name not in made},
    }
    if past := _state(layout).get("past"):
        counts = pd.Series(past, dtype=float).rename(pd.Timestamp)
        draws = leading.draws if isinstance(leading, SeriesForecast) else None
        record["usual"] = against_the_usual(counts, study.forecast_period, draws)
    write_record(layout.forecast, record)


def write_forecast_draws(groups: Mapping[str, "xr.Dataset"], path: Path) -> None:
    """Write the `groups` that `labelled` gives to a `draws.nc` at `path`."""
    with replacing(path) as scratch:
        for name, group in groups.items():
            group.assign_attrs(format=RECORD_FORMAT).to_netcdf(
                scratch,
                mode="w" if name == "/" else "a",
                group=name,
                engine="h5netcdf",
                encoding={variable: {"zlib": True} for variable in group.data_vars},
            )


def read_forecast_draws(path: Path) -> dict[str, "xr.Dataset"]:
    """Return the groups of the `draws.nc` at `path`. There are none if the file is missing."""
    import xarray as xr  # slow to import

    if not path.is_file():
        return {}
    try:
        groups = {}
        for name, group in xr.open_groups(path, engine="h5netcdf").items():
            with group:
                groups[name] = group.load()
    except (OSError, ValueError):
        raise EpifitError(f"{path} is damaged. Make the forecast again.") from None
    require_record_format(path, np.asarray(groups["/"].attrs.get("format")).item())
    return groups


def load_forecast(study: Study, layout: Layout) -> ForecastResult:
    """Return the stored forecasts of a `study`. They are refused if the study or data have
    changed.
    """
    if study.forecast is None:
        return ForecastResult()
    remedy, leading = "Run 'epifit forecast' for this study.", study.forecast.series
    record = read_record(layout.forecast, remedy)
    then, now = record["inputs"], _inputs(study, layout)
    if then and now and study.model.path.is_relative_to(LIBRARY):
        now["model"] = then["model"]  # a forecast still opens when a shipped model is corrected
    if not same_inputs(then, now, study):
        raise EpifitError(
            f"{layout.forecast} is of another version of the study or its data. {remedy}"
        )
    notes = Series.load(layout.recent).source.notes if record["inputs"] else ()
    record = upgraded_forecast(
        record, leading, lambda: _dataset(study, layout)[leading].per_usual_period
    )
    made = {name: SeriesForecast.from_record(stored) for name, stored in record["series"].items()}
    return ForecastResult(leading, made, record["withheld"], notes, record.get("usual"))


def _state(layout: Layout) -> dict[str, Any]:
    return read_record(layout.recent / _STATE, "Run 'epifit ingest' for this study.")


def _dataset(study: Study, layout: Layout, folder: str = "") -> Dataset:
    path = layout.recent / folder
    series = Series.load(path)
    return dataset_in(for_forecast(study, pd.Timestamp(series.source.window[1])), series, path)


def _alone(dataset: Dataset) -> Panel:
    """Return the panel of one place, from the running totals in its window."""
    study, series = dataset.study, dataset.series
    totals = tuple(
        replace(own, column=own.name, reading="total" if own.cumulative else "level")
        for own in study.observations
    )
    reports = {series.source.location or study.name: Reports(series.table, "", "")}
    return Panel.of(replace(study, observations=totals), reports, study.window.end)


def _inputs(study: Study, layout: Layout) -> dict[str, Any] | None:
    if study.forecast is None or (state := _state(layout))["obstacle"]:
        return None
    dataset = _dataset(study, layout)
    panel = {key: state[key] for key in state.keys() & {"panel_sha256"}}
    return inputs_of(dataset.study, dataset.series) | panel
