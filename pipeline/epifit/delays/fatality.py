"""The case fatality ratio (CFR), allowing for cases whose outcome is not yet known.

Deaths divided by cases is too low while an outbreak grows, since recent cases have not had time to
die (Ghani et al. 2005; Nishiura et al. 2009). With the CFR p, and the distribution F of the delay
to death, a case that has been followed for the time t has died with the chance p·F(t).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from epifit.core.arrays import Floats
from epifit.core.display import Displayed
from epifit.delays.estimation import mean_and_sd
from epifit.delays.families import over_by
from epifit.delays.importance import DRAWS, interval, sampled

Stated = tuple[str, Sequence[float]]  # a delay that the user gives: its family and its arguments
FAMILIES = ("gamma", "log_normal")  # of a delay that is estimated
DELAYS, GRID = (
    100,
    120,
)  # the draws of the delays, and the values of the CFR, for a part of the cases
MOST_PERIODS = 16
TINY = 1e-13


@dataclass(frozen=True, eq=False, repr=False)
class Fatality(Displayed):
    """An estimated case fatality ratio.

    Attributes:
        title: The name of the data.
        cases, deaths: The numbers so far.
        draws: The posterior's draws of the ratio.
        by_group, over_time: A row for each group or period, with its cases, its deaths, their
            ratio `naive`, and the estimate's median, q025 and q975.
        notes: Sentences on the data and on what was assumed.
    """

    title: str
    cases: float
    deaths: float
    draws: Floats
    by_group: pd.DataFrame
    over_time: pd.DataFrame
    notes: Sequence[str]

    def __repr__(self) -> str:
        return f"<Fatality of {self.title}>"

    @property
    def naive(self) -> float:
        """Deaths divided by cases, with no allowance for unknown outcomes."""
        return min(self.deaths / self.cases, 1.0)

    @property
    def cfr(self) -> dict[str, float]:
        """The estimate: its median, q025 and q975."""
        return interval(self.draws)

    def summary(self) -> pd.DataFrame:
        """Return a row for all cases, followed by the rows of `by_group`."""
        whole = pd.DataFrame([_row(self.cases, self.deaths, self.draws)]).assign(group="All")
        return pd.concat([whole, self.by_group], ignore_index=True)[["group", *whole.columns[:-1]]]

    def as_record(self) -> dict[str, Any]:
        """Return the estimate as `--json` prints it."""
        return {
            "naive": self.naive,
            "cfr": self.cfr,
            "cases": self.cases,
            "deaths": self.deaths,
            "by_group": self.by_group.to_dict("records"),
            "over_time": self.over_time.astype({"date": str}).to_dict("records"),
            "notes": self.notes,
        }


def _row(cases: float, deaths: float, draws: Floats) -> dict[str, float]:
    naive = min(deaths / cases, 1) if cases else np.nan
    return {"cases": cases, "deaths": deaths, "naive": naive, **interval(draws)}


def _ratio(scores: Floats) -> Floats:
    """Return the ratios at standard normal `scores`, under Jeffreys's prior Beta(1/2, 1/2)."""
    return (np.sin(special.ndtr(scores) * np.pi / 2) ** 2).clip(1e-12, 1 - 1e-12)


def _drawn(
    log_likelihood: Callable[[Floats], Floats], rows: int, rng: np.random.Generator
) -> Floats:
    """Return draws of a ratio, in equal numbers for each of `rows` draws of the delays.

    Args:
        log_likelihood: From ratios by `[row, point]` to their log likelihoods.
    """
    low, high = np.zeros((rows, 1)), np.full((rows, 1), np.pi / 2)
    for _ in range(3):  # Jeffreys's prior is flat in this angle, and each round zooms in
        step = (high - low) / GRID
        angles = low + step * (np.arange(GRID) + 0.5)
        logs = log_likelihood(np.sin(angles) ** 2)
        likely = np.where(logs > logs.max(axis=1, keepdims=True) - 12, angles, np.nan)
        low, high = (
            np.nanmin(likely, 1, keepdims=True) - step,
            np.nanmax(likely, 1, keepdims=True) + step,
        )
        low, high = np.maximum(low, 0), np.minimum(high, np.pi / 2)
    below, shares = special.softmax(logs, axis=1).cumsum(axis=1), rng.random((rows, DRAWS // rows))
    picked = np.minimum((shares[:, :, None] > below[:, None]).sum(axis=2), GRID - 1)
    return (
        np.sin(np.take_along_axis(angles, picked, 1) + step * rng.uniform(-0.5, 0.5, picked.shape))
        ** 2
    ).ravel()


def _period_ends(dates: pd.Series) -> pd.Series:
    """Return the end of the period that holds each of the `dates`: whole weeks, up to the last."""
    last = dates.max()
    length = 7 * max(1, -(-((last - dates.min()).days + 1) // (7 * MOST_PERIODS)))
    return last - pd.to_timedelta((last - dates).dt.days // length * length, "D")


def _both_families(
    log_likelihood: Callable[[str, Floats], Floats],
    size: int,
    families: Sequence[str],
    rng: np.random.Generator,
) -> dict[str, Floats]:
    """Return posterior scores by family, in numbers that follow the families' probabilities."""
    fits = [sampled(partial(log_likelihood, family), size, rng) for family in families]
    sizes = (
        DRAWS // DELAYS * rng.multinomial(DELAYS, special.softmax([fit.evidence for fit in fits]))
    )
    return {name: fit.scores[:n] for name, fit, n in zip(families, fits, sizes, strict=True) if n}


# From a line list.


class _Open(NamedTuple):
    """The chance that a case has no outcome yet, by `[draw, case]`, if it will die or will not."""

    dying: Floats
    surviving: Floats


class _Outcomes:
    """The likelihood of a line list's outcomes: a mixture of two delays (Ghani et al. 2005).

    Some outcomes are never recorded, whichever they are. If the list has no recoveries, it is taken
    to record all deaths, and only those.

    Args:
        rows: Cases that are alike, with the columns outcome, followed (days), days (to the outcome,
            or NaN) and count.
        stated: The delay to death, if it is known.
    """

    def __init__(self, rows: pd.DataFrame, stated: Stated | None) -> None:
        self._stated, self._open = stated, rows[rows["outcome"] == ""]
        self._ended = [rows[rows["outcome"] == kind] for kind in ("died", "recovered")]
        self._recoveries = len(self._ended[1]) > 0
        self.size = 6 if self._recoveries else 3  # the CFR, two delays, and the share unrecorded

    def _over(self, family: str, scores: Floats, kind: int, days: Floats) -> Floats:
        """Return the chance of an outcome by the end of so many `days`: death if `kind` is 0."""
        arguments: Sequence[Floats] = mean_and_sd(scores[:, 1 + 2 * kind :])
        if self._stated and not kind:
            family, arguments = (
                self._stated[0],
                [np.full((len(scores), 1), value) for value in self._stated[1]],
            )
        return over_by(family, days, days + 1, *arguments)

    def _unrecorded(self, scores: Floats) -> Floats:
        return _ratio(scores[:, 5:]) if self._recoveries else np.zeros((len(scores), 1))

    def open(self, family: str, scores: Floats, followed: Floats) -> _Open:
        """Return the chances of no outcome, for cases that were `followed` for so many days."""
        recorded = 1 - self._unrecorded(scores)
        dying = 1 - recorded * self._over(family, scores, 0, followed)
        if not self._recoveries:
            return _Open(dying, np.ones_like(dying))
        return _Open(dying, 1 - recorded * self._over(family, scores, 1, followed))

    def log_likelihood(self, family: str, scores: Floats) -> Floats:
        """Return the log likelihood of each of the `scores[draw, parameter]`."""
        ratio, waiting = _ratio(scores[:, :1]), self._open.groupby("followed")["count"].sum()
        dying, surviving = self.open(family, scores, waiting.index.to_numpy(float))
        total = np.log(ratio * dying + (1 - ratio) * surviving + TINY) @ waiting.to_numpy()
        for kind, rows in enumerate(self._ended[: 1 + self._recoveries]):
            share = (1 - ratio if kind else ratio) * (1 - self._unrecorded(scores))
            total += rows["count"].sum() * np.log(share[:, 0])
            dated = rows.groupby("days")["count"].sum()
            undated = rows[rows["days"].isna()].groupby("followed")["count"].sum()
            days = dated.index.to_numpy(float)
            on_the_day = self._over(family, scores, kind, days) - self._over(
                family, scores, kind, days - 1
            )
            by_now = self._over(family, scores, kind, undated.index.to_numpy(float))
            total += np.log(np.maximum(np.hstack([on_the_day, by_now]), TINY)) @ np.append(
                dated, undated
            )
        return total


def of_line_list(
    rows: pd.DataFrame, stated: Stated | None, title: str, notes: Sequence[str], seed: int
) -> Fatality:
    """Return the fatality of the cases in a line list, with the random `seed`.

    Args:
        rows: The columns onset, group, outcome ("died", "recovered" or ""), followed (days since
            the onset), days (from the onset to the outcome, or NaN) and count.
        stated: The delay to death. If None, it is estimated.
    """
    rng, outcomes = np.random.default_rng(seed), _Outcomes(rows, stated)
    scores = _both_families(outcomes.log_likelihood, outcomes.size, FAMILIES, rng)

    def of_part(part: pd.DataFrame) -> dict[str, float]:
        counts = part.groupby("outcome")["count"].sum()
        waiting = part[part["outcome"] == ""].groupby("followed")["count"].sum()
        chances = [
            outcomes.open(name, own[:: DRAWS // DELAYS], waiting.index.to_numpy(float))
            for name, own in scores.items()
        ]
        dying, surviving = (np.vstack(parts)[:, None] for parts in zip(*chances, strict=True))

        def log_likelihood(ratios: Floats) -> Floats:
            known = counts.get("died", 0) * np.log(ratios) + counts.get("recovered", 0) * np.log1p(
                -ratios
            )
            return (
                known
                + np.log(surviving + ratios[..., None] * (dying - surviving) + TINY)
                @ waiting.to_numpy()
            )

        return _row(counts.sum(), counts.get("died", 0), _drawn(log_likelihood, DELAYS, rng))

    groups = [{"group": name, **of_part(part)} for name, part in rows.groupby("group")]
    periods = [
        {"date": end, **of_part(part)} for end, part in rows.groupby(_period_ends(rows["onset"]))
    ]
    draws, deaths = (
        _ratio(np.vstack(list(scores.values()))[:, 0]),
        rows["count"][rows["outcome"] == "died"].sum(),
    )
    return Fatality(
        title,
        rows["count"].sum(),
        deaths,
        draws,
        pd.DataFrame(groups),
        pd.DataFrame(periods),
        notes,
    )


# From counts of cases and deaths by date.


class _Counts:
    """Counts of cases and deaths, in a `table` with those two columns, by the last day of each
    period.
    """

    def __init__(self, table: pd.DataFrame) -> None:
        self.cases, self.deaths = table["cases"].to_numpy(), table["deaths"].to_numpy()
        self.ends = (table.index - table.index[0]).days.to_numpy(float)
        gaps = np.diff(self.ends)
        self._lengths = np.append(np.median(gaps) if len(gaps) else 1, gaps)

    def over(self, family: str, arguments: Sequence[Floats], last: int) -> Floats:
        """Return F by `[draw, period]`, for the cases of each period, at the end of the period
        `last`.
        """
        least = self.ends[last] - self.ends
        return over_by(family, least, least + self._lengths, *arguments)

    def log_likelihood(self, marks: Floats, scale: float, family: str, scores: Floats) -> Floats:
        """Return the quasi-Poisson log likelihood of the deaths up to each of the periods
        `marks`.
        """
        arguments = mean_and_sd(scores[:, 1:])
        due = np.column_stack([self.over(family, arguments, last) @ self.cases for last in marks])
        means = np.maximum(_ratio(scores[:, :1]) * np.diff(due, prepend=0), 1e-3)
        deaths = np.maximum(np.diff(self.deaths.cumsum()[marks], prepend=0), 0)
        return (deaths * np.log(means) - means).sum(axis=1) / scale

    def draws(self, chances: Floats, deaths: float, rng: np.random.Generator) -> Floats:
        """Return draws of the CFR, from some `deaths` and each period's `chances[draw, period]` F.

        The deaths are a sum of Bernoulli trials with the chances p·F. The binomial distribution
        with the same mean and variance stands in for that sum.
        """
        first, second = (np.maximum(chances**power @ self.cases, TINY)[:, None] for power in (1, 2))
        survivors, most = np.maximum(first**2 / second - deaths, 0), np.minimum(second / first, 1)
        deaths = max(deaths, 0)
        return _drawn(
            lambda ratios: deaths * np.log(ratios) + survivors * np.log1p(-ratios * most),
            len(chances),
            rng,
        )


def of_counts(
    tables: Mapping[str, pd.DataFrame],
    stated: Stated | None,
    title: str,
    notes: Sequence[str],
    seed: int,
) -> Fatality:
    """Return the fatality of counts of cases and deaths, with the random `seed`.

    Args:
        tables: The columns cases and deaths by date, for all cases under "", and for any groups.
        stated: The delay to death. If None, it is estimated from how the deaths lag the cases.
    """
    rng, dates = np.random.default_rng(seed), tables[""].index
    whole, ends = _Counts(tables[""]), _period_ends(dates.to_series())
    marks = np.flatnonzero(~ends.duplicated(keep="last")).tolist()
    delays: list[tuple[str, Sequence[Floats]]]
    if stated:
        delays = [(stated[0], [np.full((DELAYS, 1), value) for value in stated[1]])]
    else:
        fine = np.unique(np.linspace(0, len(dates) - 1, 4 * MOST_PERIODS).round().astype(int))
        counts = np.maximum(np.diff(whole.deaths.cumsum()[fine], prepend=0), 0)
        roughness = np.diff(np.sqrt(counts + 3 / 8), 2) ** 2 * 4 / 6  # 1 for Poisson counts
        scale = max(1.0, roughness.mean()) if len(roughness) else 1.0
        scores = _both_families(partial(whole.log_likelihood, fine, scale), 3, FAMILIES, rng)
        delays = [(name, mean_and_sd(own[:: DRAWS // DELAYS, 1:])) for name, own in scores.items()]

    def over(counts: _Counts, last: int) -> Floats:
        return np.vstack([counts.over(family, arguments, last) for family, arguments in delays])

    def so_far(counts: _Counts) -> tuple[float, float, Floats]:
        deaths = counts.deaths.sum()
        return counts.cases.sum(), deaths, counts.draws(over(counts, -1), deaths, rng)

    periods = []
    for before, last in zip([-1, *marks], marks, strict=False):
        chances = over(whole, last) - (over(whole, before) if before >= 0 else 0)
        cases, deaths = (
            column[before + 1 : last + 1].sum() for column in (whole.cases, whole.deaths)
        )
        periods.append(
            {"date": dates[last], **_row(cases, deaths, whole.draws(chances, deaths, rng))}
        )
    groups = [
        {"group": name, **_row(*so_far(_Counts(own)))} for name, own in tables.items() if name
    ]
    return Fatality(title, *so_far(whole), pd.DataFrame(groups), pd.DataFrame(periods), notes)
