"""epifit as a model in CHAP, the forecasting platform of DHIS2.

CHAP runs the commands that a folder's file `MLproject` names. It passes the counts of all places in
one table, and wants draws of the next periods. Those come from the statistical members of the
ensemble, which need no study.
"""

import logging
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Floats
from epifit.core.errors import EpifitError
from epifit.core.files import write_text
from epifit.data.plain_table import PlainTable
from epifit.predict.forecast.ensemble import Candidates, never_narrowing
from epifit.predict.forecast.forecasters import FORECASTERS, Statistical
from epifit.predict.forecast.forecasts import as_reported
from epifit.predict.forecast.history import History
from epifit.predict.forecast.joint import joint_draws
from epifit.predict.forecast.outlook import continued
from epifit.predict.forecast.pooled import Pooled
from epifit.study.window import STEPS

SAMPLES, MOST_AHEAD = 1000, {"week": 52, "month": 12}
CASES = "disease_cases"
_NO_COVARIATES = {"", "time_period", "location", CASES, "population", "parent"}
MLPROJECT = """\
name: epifit
supported_period_type: any
required_covariates: []
allow_free_additional_continuous_covariates: true
meta_data:
  display_name: epifit
  description: An ensemble that learns from all places, from earlier years and from covariates.
entry_points:
  train:
    parameters: {train_data: str, model: str}
    command: epifit chap train {train_data} {model}
  predict:
    parameters: {model: str, historic_data: str, future_data: str, out_file: str}
    command: epifit chap predict {historic_data} {future_data} {out_file}
"""

_log = logging.getLogger(__name__)


def write_project(folder: Path) -> None:
    """Write the file `MLproject`, with which CHAP runs epifit, to a `folder`."""
    path = folder / "MLproject"
    if path.exists() and path.read_bytes() != MLPROJECT.encode():
        raise EpifitError(f"{path} exists, and would be lost. Name another folder.")
    write_text(path, MLPROJECT)


def train(data: Path, model: Path) -> None:
    """Check CHAP's training `data`, and write the file `model` that CHAP expects.

    Nothing is learnt here, because `predict` learns afresh from its longer history.
    """
    _past(PlainTable.read(data))
    write_text(model, "epifit learns from the data that each forecast is given.\n")


def predict(historic: Path, future: Path, out: Path, seed: int) -> None:
    """Write to `out` the draws for each row of the table `future`, from the table `historic`."""
    tables, period = _past(PlainTable.read(historic))
    counts, asked = tables.pop(CASES), PlainTable.read(future)
    populations = tables.pop("population", counts * np.nan).ffill().iloc[-1]
    ends = pd.date_range(counts.index[-1], periods=MOST_AHEAD[period] + 1, freq=STEPS[period])[1:]
    ahead, places = ends.get_indexer(_ends(asked)[0]), _places(asked, counts.columns)
    wrong = places.index[(ahead < 0) | ~places.isin(counts.columns)]
    if len(wrong):
        raise asked.error(
            wrong[0],
            f"this is not a place of {historic}, in one of the {len(ends)} {period}s after it. "
            "Remove the row.",
        )
    with threadpool_limits(1):
        draws = _draws(counts, populations, tables, period, ahead.max() + 1, seed)
    samples = [draws[place][:SAMPLES, at] for place, at in zip(places, ahead, strict=True)]
    rows = pd.DataFrame(samples, places.index).add_prefix("sample_")
    keys = {"time_period": asked.texts("time_period"), "location": asked.texts("location")}
    # CHAP reads this file, and must get its own names back unchanged.
    write_text(out, pd.concat([pd.DataFrame(keys), rows], axis=1).to_csv(index=False))


def _ends(table: PlainTable) -> tuple[pd.DatetimeIndex, str]:
    """Return the last day of each row's period, and "week" or "month"."""
    texts = table.texts("time_period")
    weekly = bool(texts.str.contains("/|W").any())
    if weekly:
        ends = pd.to_datetime(texts.str.split("/").str[-1], format="%Y-%m-%d", errors="coerce")
        numbered = pd.to_datetime(
            texts.str.replace("-", "") + "7", format="%GW%V%u", errors="coerce"
        )
        ends = ends.fillna(numbered)
    else:
        ends = pd.to_datetime(texts, format="%Y-%m", errors="coerce") + pd.offsets.MonthEnd(0)
    if ends.isna().any():
        row = ends.isna().idxmax()
        raise table.error(
            row,
            f"'{texts[row][:40]}' is not a period. Write 2021-09, 2021-W37 or "
            "2021-09-13/2021-09-19.",
        )
    return pd.DatetimeIndex(ends), "week" if weekly else "month"


def _places(table: PlainTable, known: Iterable[str] = ()) -> pd.Series:
    """Return each row's place, whatever its letter case, as `known` or its first row spells it."""
    names = table.texts("location")
    spelt = pd.Series([*known, *names.unique()], dtype=str)
    first = spelt.groupby(spelt.str.normalize("NFKC").str.casefold()).transform("first")
    return names.map(dict(zip(spelt, first, strict=True)))


def _past(table: PlainTable) -> tuple[dict[str, pd.DataFrame], str]:
    """Return each column of numbers in CHAP's `table`, by period and place, and the period."""
    ends, period = _ends(table)
    keys = pd.MultiIndex.from_arrays([ends, _places(table)])
    columns = {CASES: table.counts(CASES)}
    if keys.has_duplicates:
        row = columns[CASES].index[keys.duplicated()][0]
        raise table.error(row, "this place and period are given twice. Keep one row.")
    if not (columns[CASES] >= 0).any():
        raise table.error(None, f"'{CASES}' has no counts. Give the cases of past periods.")
    for name in ["population", *(name for name in table.rows if name not in _NO_COVARIATES)]:
        if table.has(name) and table.is_numeric(name):  # others hold text, such as places' names
            columns[name] = table.counts(name) if name == "population" else table.numbers(name)
    dates = pd.date_range(ends.min(), ends.max(), freq=STEPS[period])
    return {
        name: values.set_axis(keys).unstack().reindex(dates) for name, values in columns.items()
    }, period


def _draws(
    counts: pd.DataFrame,
    populations: pd.Series,
    covariates: dict[str, pd.DataFrame],
    period: str,
    ahead: int,
    seed: int,
) -> dict[str, Floats]:
    """Return by place the draws of at least `ahead` periods: `[draw, period]`.

    CHAP wants draws for every place. One whose last reports are missing is continued from its
    earlier ones. One with no counts takes the rates of other places at random.
    """
    origin, rng = counts.index[-1], np.random.default_rng(seed)
    days = pd.date_range(counts.index[0] - STEPS[period], origin)[1:]
    owners = counts.index.searchsorted(days)
    daily = counts.iloc[owners].div(np.bincount(owners)[owners], axis=0).set_axis(days)
    history = History.of(daily, origin, period, zeros_are_missing=False)
    weather = {name: values.reindex(history.ends).to_numpy() for name, values in covariates.items()}
    members = {name: own for name, own in FORECASTERS.items() if isinstance(own, Statistical)}
    pooled = Pooled.trained(CASES, history, None, populations, weather, members)
    for note in pooled.notes:
        _log.info("%s", note)
    able = {
        place: own
        for place, own in sorted(Candidates.of(pooled, pooled.locations).items())
        if own.now and not own.withheld
    }
    quantiles = [never_narrowing(as_reported(own.combined(own.now), 0)) for own in able.values()]
    logs = joint_draws(quantiles, [own.errors for own in able.values()], rng)
    first = dict(zip(able, (as_reported(own, 0)[:SAMPLES] for own in logs), strict=True))
    found = {
        place: continued(own, period, ahead, first.get(place, np.empty((SAMPLES, 0))), rng)
        for place, own in counts.mask(counts < 0).items()
        if own.notna().any()
    }
    shares = populations / populations.mean()
    shares = shares.where(shares > 0, 1.0)
    rates = np.array([draws / shares[place] for place, draws in found.items()])
    for place in counts.columns.difference(list(found)):
        _log.warning("%s has no counts, so it gets the rates of the other places.", place)
        borrowed = rates[rng.integers(len(rates), size=SAMPLES), np.arange(SAMPLES)]
        found[place] = (borrowed * shares[place]).round()
    return found
