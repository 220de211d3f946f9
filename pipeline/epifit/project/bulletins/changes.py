"""What has changed since the last bulletin: alerts, revised counts, and how its forecast did."""

from pathlib import Path
from typing import Any

import pandas as pd

from epifit.core.files import read_record
from epifit.core.formatting import count, listed, rounded
from epifit.predict.forecast.forecasts import period_ends
from epifit.predict.places.bulletin import TOTAL, Bulletin

RECORD = "bulletin.json"
NAMED = 8  # places in a sentence
_REMEDY = "Restore that file, or move its folder elsewhere."


def changes_since(bulletin: Bulletin, folder: Path) -> list[str]:
    """Return sentences on what has changed between the bulletin in a `folder` and a new one."""
    record, now = read_record(folder / RECORD, _REMEDY), bulletin.table.query("level == ''")
    now = now.sort_values("count", ascending=False, kind="stable")
    before, alerts = set(record["alerts"]), now.index[now["alert"]]
    calm = now.index[~now["alert"] & now["count"].notna()]
    lines = [
        f"This is compared with the bulletin of {record['date']}.",
        f"New alerts: {_some([name for name in alerts if name not in before])}.",
        f"Ended alerts: {_some([name for name in calm if name in before])}.",
        _revisions(bulletin, record),
    ]
    if record["period"] == bulletin.places.period:
        lines += _last_forecast(bulletin, record)
    return lines


def record_of(bulletin: Bulletin) -> dict[str, Any]:
    """Return what a later bulletin is compared with, as it is stored in JSON."""
    counts, places = bulletin.counts, bulletin.table.query("level == ''")
    return {
        "date": f"{bulletin.date:%Y-%m-%d}",
        "period": bulletin.places.period,
        "alerts": list(places.index[places["alert"]]),
        "dates": list(counts.index.strftime("%Y-%m-%d")),
        "counts": {name: counts[name].to_numpy() for name in places.index},
        "forecasts": {
            own.location: [own.at(level) for level in (0.025, 0.5, 0.975)]
            for own in bulletin.forecasts
            if own.location in (TOTAL, *places.index)
        },
    }


def _some(names: list[str]) -> str:
    more = [f"{len(names) - NAMED} more"] if len(names) > NAMED else []
    return listed([*names[:NAMED], *more]) if names else "none"


def _revisions(bulletin: Bulletin, record: dict[str, Any]) -> str:
    before = pd.DataFrame(record["counts"], pd.DatetimeIndex(record["dates"]), dtype=float)
    now = bulletin.places.counts.reindex_like(before)
    changes = (now - before.fillna(0)).fillna(0)
    sizes = changes.abs().sum().loc[lambda own: own > 0].sort_values(ascending=False)
    parts = [f"{name} ({changes[name].sum():+,.0f})" for name in sizes.index]
    net = f", by {changes.sum(axis=None):+,.0f} cases in all" if parts else ""
    return f"Revised counts: {_some(parts)}{net}."


def _last_forecast(bulletin: Bulletin, record: dict[str, Any]) -> list[str]:
    period = bulletin.places.period
    dates = period_ends(pd.Timestamp(record["date"]), period)
    horizon = int(dates.searchsorted(bulletin.date, side="right")) - 1
    if horizon < 0 or dates[horizon] not in bulletin.counts.index:
        return []
    rows = {name: [own[horizon] for own in levels] for name, levels in record["forecasts"].items()}
    table = pd.DataFrame(rows, ["low", "median", "high"]).T
    table = table.assign(reported=bulletin.counts.loc[dates[horizon]]).dropna()
    if TOTAL not in table.index:
        return []
    total, places = table.loc[TOTAL], table.drop(TOTAL)
    held = places["reported"].between(places["low"], places["high"])
    late = "" if bulletin.places.shares is None else " Late reports will raise those counts."
    return [
        f"The last forecast for the {period} to {dates[horizon].date()} was "
        f"{rounded(total['median'])} cases (95% interval {rounded(total['low'])} to "
        f"{rounded(total['high'])}), and {count(total['reported'])} were reported. Its intervals "
        f"held the count in {held.sum()} of {len(held)} places.{late}"
    ]
