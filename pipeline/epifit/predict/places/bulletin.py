"""The numbers of a bulletin: each place's count, trend, alert and forecast, and their totals.

A region's draws are the sums of its places' draws, so no total can disagree with its parts.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy import sparse

from epifit.core.arrays import Floats
from epifit.core.errors import ValidationError
from epifit.model.schema import DAYS_IN
from epifit.predict.alerts import Channel, channel_of
from epifit.predict.forecast.forecasts import HORIZONS, LEVELS, MEDIAN, Forecast
from epifit.predict.forecast.seasons import smoothed, usual
from epifit.predict.places.trends import RecentCounts, Runner, trends_of

TOTAL = "Total"
FITTED = {"week": 26, "month": 24}  # periods, which the charts show too
YEAR = {"week": 52, "month": 12}
FEWEST_PERIODS = 3
LONGEST_SILENCE = 3  # periods without a report, after which a place is not forecast
MOST_LEFT_OUT = 0.1  # of a total's last count, in places not fitted, for it to have a trend
VERY_LIKELY, LIKELY = 0.9, 0.66
FEWEST_CASES = 5  # in the last four periods. Fewer show no trend that anybody could act on


@dataclass(frozen=True, eq=False)
class Places:
    """The data of a bulletin.

    Attributes:
        counts: The count of every week or month, by its last day and by place. NaN if not known.
        period: "week" or "month".
        populations: By place, its number of people. NaN if not known.
        regions: By place, its region under each heading, with the largest regions last.
        unread: By place, the reason why it has no counts.
        shares: By period, the mean and the sd of the log of the share that is reported so far.
        notes: Sentences on the data. A `Doubt` among them matters to a decision.
    """

    counts: pd.DataFrame
    period: str
    populations: pd.Series
    regions: pd.DataFrame
    unread: Mapping[str, str] = field(default_factory=dict)
    shares: pd.DataFrame | None = None
    notes: Sequence[str] = ()

    @property
    def members(self) -> pd.DataFrame:
        """Whether each place (a column) is part of each row: the total, the regions and itself.

        The rows are indexed by their `level` and their name. The level of a region is its heading.
        """
        names, rows = self.counts.columns, {(TOTAL, TOTAL): np.ones(self.counts.shape[1], bool)}
        for heading, regions in list(self.regions.reindex(names).items())[::-1]:
            for region in sorted(set(regions) - {""}):
                # A region may have the name of one of its places, or of a larger region.
                is_taken = region in names or any(region == name for _, name in rows)
                name = f"{region} ({heading})" if is_taken else region
                rows[heading, name] = (regions == region).to_numpy()
        keys = pd.MultiIndex.from_tuples(
            [*rows, *(("", n) for n in names)], names=["level", "place"]
        )
        return pd.DataFrame(
            np.vstack([*rows.values(), np.eye(len(names), dtype=bool)]), keys, names
        )

    def sums(self, members: pd.DataFrame) -> pd.DataFrame:
        """Return the counts of each row of `members`, by period. NaN where none of it reported."""
        adding = sparse.csr_array(members.to_numpy(float)).T
        sums, known = (
            self.counts.fillna(0).to_numpy() @ adding,
            self.counts.notna().to_numpy() @ adding,
        )
        return pd.DataFrame(
            np.where(known > 0, sums, np.nan),
            self.counts.index,
            members.index.get_level_values("place"),
        )


@dataclass(frozen=True, eq=False)
class Bulletin:
    """The results for all places, their regions and their total, each under its name.

    Attributes:
        places: The data.
        table: A row for each name. docs/how-to/bulletin.md lists the columns.
        counts: The counts that are charted, by period and name.
        channel: Their usual ranges and thresholds, and those of the periods to come.
        quantiles: The forecasts: `[name, horizon, level]`. NaN where there is none.
        draws: The joint draws of the places that are forecast, by place: `[draw, horizon]`.
    """

    places: Places
    table: pd.DataFrame
    counts: pd.DataFrame
    channel: Channel
    quantiles: Floats
    draws: Mapping[str, Floats]

    @property
    def date(self) -> pd.Timestamp:
        """The last day of the last period."""
        return self.counts.index[-1]

    @property
    def forecasts(self) -> list[Forecast]:
        """The forecast of each name that has one."""
        period = self.places.period
        target = "wk inc case" if period == "week" else "mo inc case"
        return [
            Forecast(name, target, self.date, quantiles, period)
            for name, quantiles in zip(self.table.index, self.quantiles, strict=True)
            if np.isfinite(quantiles).all()
        ]


def bulletin_of(
    places: Places, rt_of: Callable[[Floats], Floats], seed: int, run: Runner
) -> Bulletin:
    """Return the bulletin of some `places`.

    Args:
        rt_of: A function that turns growth rates per day, by `[draw, name]`, into Rt.
        run: What calls the jobs of `trends_of`.
    """
    period, members = places.period, places.members
    counts, marks = places.sums(members), _marks(places)
    fitted = marks.index[marks == ""]
    if fitted.empty:
        raise ValidationError(
            f"no place has counts for {FEWEST_PERIODS} of its last {period}s. Wait for more "
            "reports."
        )
    trends = trends_of(recent_counts(places, fitted), seed, run)
    adding = sparse.csr_array(members[fitted].to_numpy(float)).T
    has_parts = np.where(members[fitted].any(axis=1), 1, np.nan)
    to_come = _within_populations(trends.ahead, places, fitted)
    ahead = np.stack([own @ adding for own in to_come.swapaxes(0, 1)], axis=1) * has_parts
    latest = members * places.counts.iloc[-1].fillna(0)
    left_out = latest.drop(columns=fitted).sum(axis=1)
    is_whole = np.where(left_out <= MOST_LEFT_OUT * latest.sum(axis=1), has_parts, np.nan)
    rates, before = trends.rates @ adding, (trends.rates * np.exp(-trends.growth)) @ adding
    with np.errstate(invalid="ignore"):
        growth = np.log(rates / before) / DAYS_IN[period]

    shown = counts.tail(FITTED[period])
    shares = None if places.shares is None else np.exp(places.shares.iloc[:, 0].to_numpy())
    # A place that began to report late is taken to have had its first count all along.
    alike = replace(places, counts=places.counts.bfill(limit_area="outside")).sums(members)
    alike[places.counts.columns] = places.counts
    channel = channel_of(alike.to_numpy(), YEAR[period], len(shown), len(HORIZONS), shares)
    now, thresholds = len(shown) - 1, channel.threshold[len(shown) :]
    people = (members * places.populations.fillna(0)).sum(axis=1).to_numpy()
    last = shown.iloc[-1].to_numpy()
    counted = (latest * places.populations.notna()).sum(axis=1)
    has_trend = np.where(shown.tail(4).sum() >= FEWEST_CASES, is_whole, np.nan)
    rt = np.quantile(rt_of(np.nan_to_num(growth)), [0.5, 0.025, 0.975], axis=0) * has_trend
    quantiles = np.quantile(ahead, LEVELS, axis=0, method="nearest").T
    in_all = np.quantile(ahead.sum(axis=1), [0.5, 0.025, 0.975], axis=0, method="nearest")
    passing = (ahead > thresholds).any(axis=1).mean(axis=0)
    columns = {
        "count": last,
        "incidence": 1e5
        * counted.to_numpy()
        / np.where((people > 0) & (last >= 0), people, np.nan),
        "rt": rt[0],
        "chance_rising": (growth > 0).mean(axis=0) * is_whole,
        "threshold": channel.threshold[now],
        "alert": last > channel.threshold[now],
        "forecast": quantiles[:, 0, MEDIAN],
        "forecast_q025": quantiles[:, 0, 1],
        "forecast_q975": quantiles[:, 0, -2],
        "four_periods": in_all[0],
        "four_periods_q025": in_all[1],
        "four_periods_q975": in_all[2],
        "chance_passing": np.where(np.isfinite(thresholds[0]), passing * is_whole, np.nan),
        "rt_q025": rt[1],
        "rt_q975": rt[2],
        "growth_rate": np.median(growth, axis=0) * has_trend,
        "usual_low": channel.low[now],
        "usual_high": channel.high[now],
        "years_compared": channel.years,
        "population": np.where(people > 0, people, np.nan),
        "level": members.index.get_level_values("level"),
    }
    table = pd.DataFrame(columns, counts.columns)
    table["trend"] = list(map(_trend, table["chance_rising"], np.isfinite(has_trend)))
    table["note"] = marks.reindex(table.index, fill_value="")
    silent = table["count"].isna() & (table["note"] == "")
    table.loc[silent, "note"] = f"It has no count for this {period}."
    draws = dict(zip(fitted, np.moveaxis(to_come, -1, 0), strict=True))
    return Bulletin(places, table, shown, channel, quantiles, draws)


def _within_populations(ahead: Floats, places: Places, names: pd.Index) -> Floats:
    """Return the counts `ahead[draw, horizon, place]`, up to the people not yet reported ill.

    A place with more reports than people has no limit, since they must fall ill more than once.
    """
    reported = places.counts[names].tail(YEAR[places.period] // 2).sum()
    left = (places.populations[names] - reported).where(lambda people: people >= 0, np.inf)
    return np.diff(np.minimum(ahead.cumsum(axis=1), np.floor(left.to_numpy())), axis=1, prepend=0)


def _marks(places: Places) -> pd.Series:
    """Return for each place the reason why it cannot be fitted, or "" if it can."""
    period, known = places.period, places.counts.tail(FITTED[places.period]).notna()
    marks = pd.Series("", places.counts.columns)
    marks[known.sum() < FEWEST_PERIODS] = (
        f"Not fitted: it has under {FEWEST_PERIODS} recent counts."
    )
    silent = ~known.tail(LONGEST_SILENCE).any()
    marks[silent] = f"Not fitted: it has had no count for {LONGEST_SILENCE} {period}s or more."
    for name, reason in places.unread.items():
        marks[name] = f"Not fitted: {reason}"
    return marks


def recent_counts(places: Places, names: pd.Index) -> RecentCounts:
    """Return what the model of trends needs, for the places with these `names`."""
    counts, year = places.counts[names], YEAR[places.period]
    size = min(FITTED[places.period], len(counts))
    logs = np.pad(np.log1p(counts.to_numpy()), [(0, len(HORIZONS)), (0, 0)], constant_values=np.nan)
    seasons = usual(smoothed(logs, year), year)[0][-size - len(HORIZONS) :]
    seasons = pd.DataFrame(seasons).bfill().ffill().fillna(0).to_numpy().T
    people = places.populations[names].where(lambda people: people > 0)
    # Very many regions would each have too few places to learn from.
    levels = [
        own for _, own in places.regions.reindex(names).items() if 3 * own.nunique() <= len(own)
    ]
    regions = pd.factorize(levels[0])[0] if levels else np.zeros(len(names), int)
    shares = np.zeros((2, size)) if places.shares is None else places.shares.tail(size).to_numpy().T
    return RecentCounts(
        counts.tail(size).to_numpy().T,
        people.fillna(people.median()).fillna(1).to_numpy(),
        regions,
        seasons,
        shares,
        DAYS_IN[places.period] / 7,
    )


def _trend(chance: float, has_cases: bool) -> str:
    if np.isnan(chance):
        return ""
    if not has_cases:
        return "too few cases"
    for least, words in ((VERY_LIKELY, "very likely"), (LIKELY, "likely")):
        if max(chance, 1 - chance) >= least:
            return f"{words} {'growing' if chance > 0.5 else 'falling'}"
    return "unclear"
