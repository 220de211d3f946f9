"""The nowcast: what each recent period's count will be, once all its reports are in.

Each period has an incidence, and its cases wait to be reported with a hazard (Höhle and an der
Heiden 2014). For the period t and the delay d,

    log incidence = trend(t) + weekday(t) + noise(t)
    log hazard = shape(d) + drift(d, t + d) + noise(t + d) + weekday(t + d) + weekday(t, d)

The data decide how large each term is. The cases that still wait are added to those reported.
Counts that are taken back are modelled in the same way, and subtracted.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from threadpoolctl import threadpool_limits

from epifit.core.arrays import Flags, Floats, Integers
from epifit.core.display import Displayed
from epifit.core.errors import ValidationError
from epifit.data.triangle import Triangle
from epifit.delays.smoothing import Cells, Regression, Term, crossed, hats, indicators

if TYPE_CHECKING:
    import xarray as xr

DRAWS = 2000
MOST_PERIODS = 270  # that are modelled. Older ones are taken to be complete
FEWEST_CASES, FEWEST_PERIODS = 5, 3
WITNESSES = 10  # cases that could have had a longer delay than any that was seen
SINGLE_DAYS = 14  # of delay. Later reports are added up by week
BY_MONTH_FROM = 70  # days of delay
BANDS = np.array([0, 3, 10, 30, 90])  # days of delay, each with its own drift
IMPUTATIONS, FEW_UNDATED = 4, 0.02
# The days between two knots. A short outbreak can be read in very different ways, so its nowcast is
# a mixture of a smooth and a flexible fit.
SPACINGS, SHORT = (7, 4), 90
# In a longer series, the largest usual change of the log hazard from knot to knot.
# With more, a wave that turns is taken for reports that slow down.
MOST_DRIFT = 0.03
FEW_TAKEN_BACK = 0.01  # of the reports: fewer are only netted against the others
# Beyond the delays that the data show, the share still waiting falls as a power of the delay. The
# power is lower if the data show long delays, in days: such reports have a heavy tail.
TAIL_POWERS, TAIL_SD = {30: 4.0, 150: 1.0}, 0.5
# Reports that come months from now depend on the practice then. This is the SD of their logarithm.
UNFORESEEN_A_DAY, MOST_UNFORESEEN = 0.02, 0.5
CLASSES = 1, 3, SINGLE_DAYS, 3 * SINGLE_DAYS  # the delays at which the dispersion may change
MOST_SPREAD = 0.1  # of the rest of a period, which comes in many reports
MOST_CASES = 1e12
QUANTILES = {"q025": 0.025, "q25": 0.25, "median": 0.5, "q75": 0.75, "q975": 0.975}


@dataclass(frozen=True, eq=False, repr=False)
class Nowcast(Displayed):
    """The counts that recent periods will reach, as joint draws.

    Attributes:
        reported: The count so far, by the last day of each period.
        final: The draws of the final counts: `[draw, period]`.
        expected: The draws of the mean of each final count, in the same shape.
        shares: The draws of the share that is expected to be reported by now, in the same shape.
        as_of: The last day whose reports are included.
        title: The name of the data.
        notes: Sentences on how the data were read.
    """

    reported: pd.Series
    final: Floats
    expected: Floats
    shares: Floats
    as_of: pd.Timestamp
    title: str = ""
    notes: tuple[str, ...] = field(default=())

    def __repr__(self) -> str:
        return f"<Nowcast of {self.title} as of {self.as_of.date()}>"

    @property
    def draws(self) -> "xr.DataArray":
        """The final counts, with the dimensions `draw` and `date`. Sum over dates for a total."""
        import xarray as xr  # slow to import

        dates = {"date": self.reported.index.to_numpy()}
        return xr.DataArray(self.final, dates, ("draw", "date"), name="count")

    def summary(self) -> pd.DataFrame:
        """Return a row for each period: date, reported, median, q025, q25, q75 and q975."""
        found = np.quantile(self.final, list(QUANTILES.values()), axis=0, method="nearest")
        table = pd.DataFrame(dict(zip(QUANTILES, found, strict=True)))
        table = table.assign(date=self.reported.index, reported=self.reported.to_numpy())
        return table[["date", "reported", "median", "q025", "q25", "q75", "q975"]]

    def recent(self) -> pd.DataFrame:
        """Return the rows of `summary` from the first that may still change by a twentieth."""
        table = self.summary()
        changes = (table["median"] - table["reported"]).abs() > 0.05 * table["reported"] + 0.5
        return table[changes.cummax() | (table.index >= len(table) - 3)]

    def as_record(self) -> dict[str, Any]:
        """Return the nowcast as `--json` prints it."""
        table = self.summary()
        total = np.quantile(self.final.sum(axis=1), list(QUANTILES.values()), method="nearest")
        return {
            "as_of": str(self.as_of.date()),
            "periods": table.astype({"date": str}).to_dict("records"),
            "total": {"reported": self.reported.sum(), **dict(zip(QUANTILES, total, strict=True))},
            "notes": self.notes,
        }


@lru_cache(4)  # a study asks for the same one for its fit and for each of its forecasts
def nowcast_of(triangle: Triangle, seed: int) -> Nowcast:
    """Return the nowcast of a `triangle`, with the random `seed`.

    If many dates are missing, the draws come from several imputations of them.
    """
    if triangle.rows["count"].sum() < FEWEST_CASES or len(triangle.dates) < FEWEST_PERIODS:
        raise ValidationError(
            f"a nowcast needs {FEWEST_CASES} cases over {FEWEST_PERIODS} periods, and there are "
            f"{triangle.rows['count'].sum():.0f} over {len(triangle.dates)}. Wait for more reports."
        )
    spacings = SPACINGS if triangle.step == 1 and len(triangle.dates) <= SHORT else SPACINGS[:1]
    rounds = IMPUTATIONS if triangle.undated > FEW_UNDATED else len(spacings)
    rng, parts = np.random.default_rng(seed), []
    with threadpool_limits(1), np.errstate(all="ignore"):
        for turn in range(rounds):
            complete = replace(triangle, rows=triangle.completed(turn))
            parts.append(_draws(complete, spacings[turn % len(spacings)], DRAWS // rounds, rng))
    final, expected, shares = map(np.vstack, zip(*parts, strict=True))
    return Nowcast(triangle.reported, final, expected, shares, triangle.as_of)


class _Observed(NamedTuple):
    """The counts of a triangle, cut into cells. Delays are in periods.

    Attributes:
        delays: The mean delay of each cell.
        single: Whether each cell has one day of reports, or one period.
        longest: The longest delay in the data.
    """

    cells: Cells
    counts: Floats
    delays: Floats
    single: Flags
    longest: int


def _observed(triangle: Triangle, size: int) -> _Observed:
    """Return the counts of the last `size` periods of a `triangle`."""

    def index(reports: Any) -> Integers:
        ages = np.asarray((triangle.as_of - pd.DatetimeIndex(reports)).days)
        return size - 1 - ((ages + 2 * (triangle.step > 27)) / _days(triangle)).astype(int)

    rows = triangle.rows
    events = triangle.dates.searchsorted(rows["date"]) - (len(triangle.dates) - size)
    rows, events = rows[events >= 0], events[events >= 0]
    reports = np.maximum(index(rows["report"]), events)
    looks = np.arange(size) if triangle.seen_on is None else np.unique(index(triangle.seen_on))

    longest = max((reports - events)[reports > looks[0]].max(initial=0), 1)
    # If enough cases have had the time for a longer delay and none had one, there is none.
    has_ended = rows["count"][events < size - 1 - longest].sum() >= WITNESSES
    singles = longest + 1 if longest < 2 * SINGLE_DAYS else SINGLE_DAYS

    def block_of(event: Integers, report: Integers) -> Integers:
        """Return the last of the days whose reports are added up with those of the day `report`."""
        lengths = np.array([1, 7, 28])[np.digitize(report - event, [singles, BY_MONTH_FROM])]
        return report + (size - 1 - report) % lengths if triangle.step == 1 else report

    def count_of(event: Integers, report: Integers) -> Integers:
        # What one version of a file adds may have come on any day since the version before.
        return event * size + looks[looks.searchsorted(block_of(event, report))]

    periods, days = np.triu_indices(size)
    if has_ended:
        periods, days = periods[days - periods <= longest], days[days - periods <= longest]
    reports = np.minimum(reports, events + longest) if has_ended else reports
    delays = days - periods
    _, first, cell = np.unique(periods * size + block_of(periods, days), True, True)
    keys, owners = np.unique(count_of(periods, days)[first], return_inverse=True)
    counts = np.bincount(keys.searchsorted(count_of(events, reports)), rows["count"], len(keys))
    power = np.interp(longest * _days(triangle), [*TAIL_POWERS], [*TAIL_POWERS.values()])
    is_open = days < size - triangle.stalled  # cases go on waiting while reporting has stopped
    exposures = power * np.bincount(cell, np.log((delays + 2) / (delays + 1)) * (is_open + 1e-9))
    if has_ended:
        exposures[cell[(delays >= longest) & is_open]] = 1e3
    widths = np.bincount(cell)
    cells = Cells(periods[first], exposures, owners)
    return _Observed(
        cells, counts.astype(float), np.bincount(cell, delays) / widths, widths == 1, longest
    )


def _days(triangle: Triangle) -> float:
    return 30.44 if 28 <= triangle.step <= 31 else triangle.step


def _independent(design: sparse.csr_array, sd: float) -> Term:
    return Term(design, np.eye(design.shape[1]), sd)


def _knots(size: int, apart: float) -> Integers:
    """Return knots about so many periods `apart`, which end with the last of `size` periods."""
    step = max(round(apart), 1)
    return np.arange(size - 1, -step, -step)[::-1]


def _incidence_terms(knots: Integers, days: float) -> list[Term]:
    """Return the terms of log incidence, for periods of so many `days`. The trend is first."""
    periods, growths = np.arange(knots[-1] + 1), np.diff(np.eye(len(knots)), axis=0)
    trend = Term(hats(periods, knots), np.diff(growths, axis=0), 0.15, limits=growths)
    weekdays = [_independent(indicators(periods % 7), 0.05)] if days == 1 else []
    return [trend, _independent(indicators(periods), 0.05), *weekdays]


def _hazard_terms(observed: _Observed, knots: Integers, days: float) -> list[Term]:
    """Return the terms of the log hazard of being reported, for periods of so many `days`."""
    periods, logs = observed.cells.periods, np.log1p(observed.delays)
    reports = periods + observed.delays
    bands = np.log1p(np.unique(np.minimum(np.round(BANDS / days), observed.longest)))
    walk = _walk(reports, knots)
    repeated: Callable[[Any], Any] = partial(np.kron, np.eye(len(bands)))
    design = crossed(hats(logs, bands), walk.design)
    drift = Term(design, repeated(walk.penalty), 0.02, repeated(walk.limits))
    if (knots[-1] + 1) * days <= SHORT:
        # In a young outbreak, a new reporting system can change the hazard many times over at once.
        recent = np.arange(knots[-1], max(knots[-1] - 60 / days, 0), -3 if days == 1 else -1)
        drifts = [replace(_walk(reports, np.union1d(knots, recent)), freedom=1, most_sd=0.1), drift]
    else:
        drifts = [replace(drift, most_sd=MOST_DRIFT)]
    terms = [
        _shape(logs, np.log1p(observed.longest)),
        *drifts,
        replace(
            _independent(indicators(reports.astype(int), observed.single), 0.03),
            most_sd=0.1 if days == 1 else 1,
        ),
    ]
    if days == 1:
        early = hats(logs, np.log1p([0, 1, 3, 7, SINGLE_DAYS]))
        terms += [
            _independent(indicators(reports.astype(int) % 7, observed.single), 0.1),
            # A favourite delay, as when a missing onset is entered as five days before the report.
            _independent(
                indicators(
                    np.minimum(observed.delays, 2 * SINGLE_DAYS).astype(int), observed.single
                ),
                0.02,
            ),
            _independent(crossed(early, indicators(periods % 7)), 0.02),
        ]
    return terms


def _shape(logs: Floats, end: float) -> Term:
    """Return the term for a smooth curve over `logs`, the log(1 + delay), which is level after
    `end`.
    """
    knots = np.log1p(np.unique(np.round(np.expm1(np.arange(0, end, 0.3)))))
    knots = np.append(knots[knots < end - 0.1], end)
    gaps, values = np.diff(knots)[:, None], np.eye(len(knots))
    rises = np.diff(values, axis=0)
    bends = np.diff(rises / gaps, axis=0) / np.sqrt(gaps[1:] + gaps[:-1])
    limits = np.vstack([rises / np.sqrt(gaps) / 2, values[-1] / TAIL_SD])
    return Term(hats(logs, knots), bends, 1.0, limits)


def _walk(times: Floats, knots: Integers) -> Term:
    """Return the term for a random walk over `times`. It ends at 0, so the shape is the present
    one.
    """
    values = np.eye(len(knots))
    return Term(hats(times, knots), np.diff(values, axis=0), 0.015, limits=100 * values[-1:])


def _draws(
    triangle: Triangle, spacing: int, count: int, rng: np.random.Generator
) -> tuple[Floats, ...]:
    """Return `count` draws of the final counts, their means and the shares that are reported.

    Args:
        spacing: The days between two knots of the trend and of the drift.
    """
    size, reported = min(len(triangle.dates), MOST_PERIODS), triangle.reported.to_numpy()
    observed, days = _observed(triangle, size), _days(triangle)
    knots = _knots(size, spacing / days)
    incidence, hazard = _incidence_terms(knots, days), _hazard_terms(observed, knots, days)
    classes = np.zeros(len(observed.counts), int)
    classes[observed.cells.owners] = np.digitize(observed.delays, CLASSES)
    next_classes = np.minimum(np.digitize(np.arange(size, 0, -1), CLASSES), classes.max())

    unforeseen = np.minimum(UNFORESEEN_A_DAY * days * np.arange(size)[::-1], MOST_UNFORESEEN)

    def past_and_future(counts: Floats, levels: Floats, terms: list[Term]) -> Floats:
        """Return the rates of past and of future reports, each by `[draw, period]`."""
        fitted = Regression(observed.cells, counts, classes, levels, terms, hazard)
        means, shares = fitted.draws(count, rng)
        # Overdispersed reports come in batches, so all periods share that error. Each period also
        # has an error of its own.
        spread = np.minimum(fitted.dispersions[next_classes] / 2, MOST_SPREAD)
        own = rng.gamma(1 / spread, spread, (2, count, size))
        variances = np.log1p(spread) + np.array([0 * unforeseen, unforeseen])[:, None] ** 2
        shared = np.exp(np.sqrt(variances) * rng.standard_normal((2, count, 1)) - variances / 2)
        return means * np.array([shares, 1 - shares]) * own * shared

    added, removed = np.maximum(observed.counts, 0), np.maximum(-observed.counts, 0)
    if removed.sum() < FEW_TAKEN_BACK * added.sum():
        removed *= 0
    rates = past_and_future(added, np.full(size, added.sum() / size), incidence)
    to_come = rng.poisson(np.minimum(rates[1], MOST_CASES))
    if removed.any():
        levels = np.median(rates.sum(axis=0), axis=0) * removed.sum() / added.sum()
        constant = Term(indicators(np.zeros(size, int)), np.ones((1, 1)), 1.0)
        taken_back = past_and_future(removed, levels, [constant, *incidence[1:]])
        to_come -= rng.poisson(np.minimum(taken_back[1], MOST_CASES))
        rates = np.array(
            [np.maximum(rates[0] - taken_back[0], rates[0] / 10), rates[1] - taken_back[1]]
        )
    means = np.maximum(rates.sum(axis=0), rates[0] / 10) + 1e-12
    older = np.tile(reported[:-size], (count, 1))
    final = np.hstack([older, np.maximum(reported[-size:] + to_come, 0)])
    return final, np.hstack([older, means]), np.hstack([np.ones_like(older), rates[0] / means])
