"""Other teams' forecasts: reading their hubverse files, and comparing them with ours."""

import logging
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.core.errors import EpifitError
from epifit.data import places
from epifit.data.cells import folded
from epifit.data.plain_table import PlainTable
from epifit.predict.forecast.forecasts import HORIZONS, KEYS, LEVELS
from epifit.predict.forecast.scores import Truth, errors, skill

_OUTPUT_TYPES = ("quantile", "median", "mean", "point", "sample", "cdf", "pmf")
_ROUNDS = ("reference_date", "origin_date", "forecast_date")


def read_models(path: Path) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each model's name and forecasts, from a file, a model's folder or a hub's
    `model-output`.
    """
    files = sorted(path.rglob("*.csv*")) if path.is_dir() else [path]
    if not files:
        raise EpifitError(f"{path} holds no CSV file. Name a file, or a hub's model-output folder.")
    for folder in dict.fromkeys(file.parent for file in files):
        name = folder.resolve().name if path.is_dir() else path.name.partition(".csv")[0]
        tables = [PlainTable.read(file) for file in files if file.parent == folder]
        if tables[0].has("model_id") and len(tables) == 1:
            models = tables[0].texts("model_id")
            yield from ((m, forecasts_in(tables[0].only(models == m))) for m in models.unique())
        else:
            forecasts = pd.concat(map(forecasts_in, tables))
            yield name, forecasts[~forecasts.index.duplicated(keep="last")]


def read_forecasts(paths: Iterable[Path]) -> pd.DataFrame:
    """Return the forecasts of one model from all the files in `paths`, as `forecasts_in` does."""
    found = pd.concat(on_common_levels(forecasts_in(PlainTable.read(p)), str(p)) for p in paths)
    twice = found.index[found.index.duplicated()]
    if len(twice):
        raise EpifitError(f"two of the files forecast {twice[0][0]} in {twice[0][1]}. Keep one.")
    return on_common_levels(found, "each of the files")


def forecasts_in(table: PlainTable) -> pd.DataFrame:
    """Return the quantiles in a hubverse `table`, by `KEYS`, with a column for each of our levels.

    A level that a forecast lacks is NaN. Hubs count horizons in several ways. In the result,
    horizon 1 is the first period that had not been reported.
    """
    if kind := next(filter(table.has, ("output_type", "type")), None):
        kinds = table.texts(kind).str.casefold()
        odd = kinds[~kinds.isin(_OUTPUT_TYPES)]
        if len(odd):
            problem = (
                f"'{odd.iloc[0][:40]}' is not an output type. Write one of "
                f"{', '.join(_OUTPUT_TYPES)}."
            )
            raise table.error(odd.index[0], problem)
        table = table.only(kinds == "quantile")
    table = table.only(table.numbers("horizon").notna())
    rows = pd.DataFrame(
        {
            "target": table.texts("target"),
            "location": table.texts("location"),
            "round": table.dates(*_ROUNDS),
            "horizon": table.numbers("horizon").astype(int),
            "target_end_date": table.dates("target_end_date"),
            "level": table.numbers("output_type_id", "quantile", blanks=False).round(3),
            "value": table.numbers("value", blanks=False),
        }
    )
    ends, rounds = rows["target_end_date"], rows["round"]
    monthly = ends.dt.is_month_end.all() and ((ends - rounds).dt.days != 7 * rows["horizon"]).all()
    # CDC's hubs name a round by the end of its first unreported week, and call that horizon 0.
    if (rounds.dt.day_of_week == ends.dt.day_of_week).all() and (rows["horizon"] <= 0).any():
        rows["horizon"] += 1
    if monthly and rounds.dt.is_month_end.all():
        rows["reference_date"] = rounds
    else:
        rows["reference_date"] = ends - pd.to_timedelta(7 * rows["horizon"], unit="D")
    rows = rows[rows["horizon"].isin(HORIZONS) & rows["level"].isin(LEVELS.round(3))]
    twice = rows[rows.duplicated([*KEYS, "level"])]
    if len(twice):
        problem = "this quantile is given twice. Keep one model, and one group of people."
        raise table.error(twice.index[0], problem)
    negative = rows[rows["value"] < 0]
    if len(negative):
        raise table.error(negative.index[0], "a count cannot be negative. Correct it.")
    found = rows.pivot(index=KEYS, columns="level", values="value")
    crossed = found[(found.ffill(axis=1).diff(axis=1) < -1e-6).any(axis=1)]
    if len(crossed):
        target, location, *_, end = crossed.index[0]
        problem = f"the quantiles of {target} in {location} for {end.date()} cross. Sort them."
        raise table.error(None, problem)
    return found.reindex(pd.MultiIndex.from_frame(rows[KEYS].drop_duplicates()))


def truth_in(table: PlainTable) -> Truth:
    """Return the reported counts in a `table` of hubverse target data. Negative counts become
    NaN.
    """
    counts = table.counts("value", "observation", "oracle_value")
    dates = table.dates("target_end_date", "date")
    keys = pd.concat([table.texts("target"), table.texts("location"), dates], axis=1)
    twice = keys[keys.duplicated()]
    if len(twice):
        raise table.error(twice.index[0], "this date is given twice. Keep its newest value.")
    return {
        (target, location): counts[own.index]
        .where(counts >= 0)
        .set_axis(dates[own.index])
        .sort_index()
        for (target, location), own in keys.groupby(["target", "location"])
    }


def on_common_levels(forecasts: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the `forecasts` with only the median and the central intervals that every row has.

    `name` says in an error where the forecasts came from.
    """
    whole = forecasts.columns[forecasts.notna().all()].to_numpy(float)
    levels = np.sort(whole[np.isin((1 - whole).round(3), whole)])
    if forecasts.empty or 0.5 not in levels:
        raise EpifitError(
            f"{name} has no quantile forecasts 1 to 4 periods ahead that include the level 0.5. "
            "Give hubverse model output with the output type 'quantile'."
        )
    return forecasts[levels]


# FIPS numbers the states and the District of Columbia in alphabetical order, and skips these.
_SKIPPED = (3, 7, 14, 43, 52)
_OTHERWISE = {"Puerto Rico": "72", "Greece": "EL"}


def code_of(name: str, allowed: Collection[str]) -> str | None:
    """Return the code of the place `name` among those `allowed`, or None if it has none there.

    The code is the name itself, an ISO 3166 code, or the FIPS code of a US state.
    """
    own = [name, *(code for code in allowed if places.is_same(code, name))]
    return next((c for c in (*own, *_codes().get(folded(name), ())) if c in allowed), None)


@cache
def _codes() -> dict[str, list[str]]:
    """Return the codes of places within countries, by their folded names."""
    import pycountry  # slow to import

    american = pycountry.subdivisions.get(country_code="US")
    states = sorted((s for s in american if s.type != "Outlying area"), key=lambda s: s.name)
    numbers = (f"{number:02}" for number in range(1, 57) if number not in _SKIPPED)
    pairs = list(_OTHERWISE.items())
    for state, number in zip(states, numbers, strict=True):
        pairs += [(state.name, number), (state.code[3:], number), (number.lstrip("0"), number)]
    british = pycountry.subdivisions.get(country_code="GB")
    pairs += [(area.name.partition(" [")[0], area.code) for area in british]
    found: dict[str, list[str]] = {}
    for name, code in pairs:
        found.setdefault(folded(name), []).append(code)
    return found


COLUMNS = [
    "model_id", "target", "horizon", "scored", "wis_over_ours", "log_wis_over_ours", "coverage50",
    "coverage95", "bias",
]  # fmt: skip

_log = logging.getLogger(__name__)


def comparison(
    ours: pd.DataFrame, scores: pd.DataFrame, others: Iterable[tuple[str, pd.DataFrame]]
) -> pd.DataFrame:
    """Return the ratio of each other model's score to epifit's, by model, target and horizon. Above
    1, epifit is better.

    Each model is compared on the forecasts that both made, in all locations together.

    Args:
        ours: Our forecasts, as `wide` gives them.
        scores: Their scores, which hold the reported counts.
        others: Each other model's name and forecasts.
    """
    observed, tables = scores.set_index(KEYS)["observed"], []
    for name, theirs in others:
        allowed = set(theirs.index.unique("location"))
        names = {code_of(location, allowed): location for location in ours.index.unique("location")}
        theirs = theirs.rename(index=names, level="location")
        theirs = theirs[theirs.index.isin(observed.index)]
        if theirs.empty:
            _log.warning("%s has no forecast with a target, place and week of ours.", name)
            continue
        theirs, seen = on_common_levels(theirs, name), observed[theirs.index].to_numpy()
        own = errors(ours.loc[theirs.index, theirs.columns], seen)
        rows = errors(theirs, seen).assign(baseline_wis=own["wis"], baseline_log_wis=own["log_wis"])
        table = skill(rows.assign(seasonal_wis=float("nan")))
        tables.append(
            table.drop_duplicates(["target", "horizon"], keep="last").assign(model_id=name)
        )
    renamed = {"relative_wis": "wis_over_ours", "relative_log_wis": "log_wis_over_ours"}
    return pd.concat([pd.DataFrame(), *tables]).rename(columns=renamed).reindex(columns=COLUMNS)
