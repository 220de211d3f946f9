"""The changes since the last published fit: in the data, the estimates and the forecast's score."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from epifit.core.formatting import count, interval, quantile
from epifit.data.series import Reports, Series
from epifit.observation import Observation
from epifit.predict.forecast.forecasts import Forecast, wide
from epifit.predict.forecast.scores import score
from epifit.predict.forecast.targets import reported_counts, targets_of
from epifit.project.recalibration.archive import Release
from epifit.study import Study
from epifit.study.definition import DatedStudy


@dataclass(frozen=True)
class Revision:
    """The changes to the past counts of one series.

    Attributes:
        series: The name of the series.
        dates: The dates whose count has changed.
        net_change: The sum of the changes.
        share: The sum of the absolute changes, over the sum of the earlier counts.
    """

    series: str
    dates: list[str]
    net_change: float
    share: float


def revisions(study: Study, old: Series, new: Series) -> list[Revision]:
    """Return how the `new` series differ from the `old` ones, on the dates that both have."""
    found = []
    for observation in study.observations:
        if observation.name not in old.table:
            continue
        counts = _counts(observation, old, new)
        changes = counts["new"] - counts["old"]
        changes = changes[~np.isclose(counts["new"], counts["old"], rtol=1e-9)]
        if len(changes):
            share = changes.abs().sum() / (counts["old"].abs().sum() or 1)
            dates = [f"{date:%Y-%m-%d}" for date in changes.index]
            found.append(Revision(observation.name, dates, changes.sum(), share))
    return found


def _counts(observation: Observation, old: Series, new: Series) -> pd.DataFrame:
    """Return the old and the new counts by date.

    Running totals are differenced, or one revision would show on every later date.
    """
    name = observation.name
    shared = pd.concat({"old": old.table[name], "new": new.table[name]}, axis=1, sort=True).dropna()
    return shared.diff().dropna() if observation.cumulative else shared


Record = Mapping[str, Any]


def changes(
    study: DatedStudy,
    reports: Reports,
    revisions: Sequence[Revision],
    draft: Release,
    releases: Sequence[Release],
) -> dict[str, Any]:
    """Return a record of how a `draft` differs from the last of the published `releases`.

    Args:
        reports: The newest data, against which earlier forecasts are scored.
        revisions: The changes to past counts.
    """
    new = draft.read(draft.layout.summary)
    found = {"window": new["data"]["window"], "rt": new["rt"], "since": None}
    if not releases:
        return found
    last = releases[-1]
    old = last.read(last.layout.summary)
    before, now = (summary["posterior"]["parameters"] for summary in (old, new))
    names = [*study.model.reproduction_numbers, *(u.name for u in study.unknowns if not u.smoothed)]
    found["since"] = {
        "release": last.folder.name,
        "window": old["data"]["window"],
        "revisions": [asdict(revision) for revision in revisions],
        "parameters": {
            name: {"before": before[name], "now": now[name]}
            for name in names
            if name in before and name in now
        },
        "rt": old["rt"] and {"before": old["rt"], "now": _rt_on(draft, old["rt"]["date"])},
        "forecast": _last_scores(study, reports, releases),
    }
    return found


def in_words(found: Record) -> Iterator[str]:
    """Yield the lines of `changes.txt`, from the record that `changes` returns."""
    start, end = found["window"]
    yield f"Data from {start} to {end}."
    if rt := found["rt"]:
        yield f"Rt on {rt['date']}: {_estimate(rt)}."
    since = found["since"]
    if not since:
        yield "There is no earlier fit to compare with."
        return
    yield f"Against {since['release']}, with data from {' to '.join(since['window'])}:"
    for revision in since["revisions"]:
        dates = revision["dates"]
        when = dates[0] if len(dates) == 1 else f"{len(dates)} dates, {dates[0]} to {dates[-1]}"
        yield f"  Revised: {revision['series']} on {when}, by {revision['net_change']:+,.0f} net."
    if not since["revisions"]:
        yield "  No earlier count was revised."
    if since["rt"] and since["rt"]["now"]:
        yield _moved(f"Rt on {since['rt']['before']['date']}", since["rt"])
    if since["window"][0] != start:
        yield "  The window starts on another date, so values at its start are not like for like."
    yield from (_moved(name, pair) for name, pair in since["parameters"].items())
    for row in since["forecast"]:
        yield (
            f"  The forecast of {row['reference_date']} for the {row.get('period', 'week')} to "
            f"{row['target_end_date']} "
            f"was {count(row['median'])}. Reported: {count(row['observed'])}, "
            f"{'inside' if row['inside95'] else 'OUTSIDE'} its 95% interval. WIS "
            f"{count(row['wis'])}, against {count(row['baseline_wis'])} for the flat baseline."
        )
    if not since["forecast"]:
        yield "  No earlier forecast can be scored yet."


def _estimate(estimate: Record) -> str:
    return f"{quantile(estimate)} ({interval(estimate)})"


def _moved(name: str, pair: Record) -> str:
    before, now = pair["before"], pair["now"]
    bounds = before["q025"], now["median"], before["q975"]
    remark = (
        ": outside the earlier interval"
        if None not in bounds and sorted(bounds) != list(bounds)
        else ""
    )
    return f"  {name} was {_estimate(before)}, and is now {_estimate(now)}{remark}."


def _rt_on(release: Release, date: str) -> dict[str, float] | None:
    table = pd.read_csv(release.layout.tables / "rt.csv", index_col="date").dropna()
    return (
        table.rename(columns={"q50": "median"}).loc[date].to_dict() if date in table.index else None
    )


def _last_scores(study: Study, reports: Reports, releases: Sequence[Release]) -> list[Record]:
    """Return the scores of the newest forecast for which a period has since been reported."""
    if study.forecast is None:
        return []
    series = study.forecast_observation
    for release in reversed(releases):
        record = release.read(release.layout.forecast)["forecast"]
        if record and record["target"] == targets_of(study)[series.name]:
            made = Forecast.from_record(record)
            counts = reported_counts(series, reports.table, made.period, made.reference_date)
            scores = score(wide([made]), {(made.target, made.location): counts})
            if len(scores):
                dates = dict.fromkeys(["reference_date", "target_end_date"], str)
                return scores.astype(dates).assign(period=made.period).to_dict("records")
    return []
