"""The step from a column of the data to an observation's series, with notes on all that was done.

Real reports keep to no regular step. They may be moved by a holiday, skip weekends, or hide small
counts. This module deals with those cases before the likelihood sees the series.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.core.errors import ValidationError
from epifit.data import quality
from epifit.data.series import Doubt, below_series, blanks_series, trials_series, usual_gap
from epifit.observation import Observation, ObservedSeries
from epifit.observation.families.surveys import Binomial
from epifit.study.definition import Study
from epifit.study.window import Window
from epifit.target.dataset.inputs import reporting_dates

WEEKS_OF_PROOF = 3  # in which the same weekdays are blank
MANY_BLANKS = 0.1  # of the periods
NEARBY = pd.Timedelta(days=14)


def on_their_steps(study: Study, table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Return the `table` with each count that is dated a few days early or late moved to the end of
    its week or month.

    A weekly count moves to the usual weekday, and a monthly count to the nearest end of a month,
    as those of the Ethiopian calendar must. The second result is the notes that say so.
    """
    notes, every = [], study.span.every
    summed = (series.column for series in study.observations if series.reading == "running_sum")
    for name in dict.fromkeys(summed):
        names = [column for column in (name, below_series(name)) if column in table]
        rows = table[names].dropna(how="all")
        dates = rows.index
        if every == "week" and usual_gap(dates) == 7:
            shifts = (np.bincount(dates.day_of_week).argmax() - dates.day_of_week + 3) % 7 - 3
            moved = dates + pd.to_timedelta(shifts, unit="D")
        elif every == "month" and usual_gap(dates) == 30 and dates.day.nunique() > 1:
            moved = dates - pd.Timedelta(days=15) + pd.offsets.MonthEnd(0)
        else:
            continue
        off = moved != dates
        if off.any() and moved.is_unique:
            table = pd.concat([table.drop(columns=names), rows.set_axis(moved)], axis=1, sort=True)
            pairs = [
                f"{a.date()} for {b.date()}" for a, b in zip(dates[off], moved[off], strict=True)
            ]
            notes.append(
                f"{name} is dated off the end of its {every}, and taken for the nearest: "
                f"{', '.join(pairs[:5])}{', ...' if pairs[5:] else ''}. If those reports cover "
                "more or fewer days, write 'reading: since_last_report'."
            )
    return table, notes


def between_reports(counts: pd.Series, dates: pd.DatetimeIndex) -> pd.Series:
    """Return whether each of the `dates` has no report, and so is included in the next one of the
    `counts`.

    The first count is taken to cover the usual gap between reports.
    """
    reported = counts.dropna().index
    before = reported[0] - pd.Timedelta(days=usual_gap(reported[:5]))
    if len(reported) > 1 and reported.is_month_end.all():
        before = reported[0] - pd.offsets.MonthEnd(round(usual_gap(reported[:5]) / 30.4))
    return pd.Series((dates > before) & (dates < reported[-1]) & ~dates.isin(reported), dates)


def made_up_for(counts: pd.Series) -> pd.Series:
    """Return whether each day is a regular day without a report, such as a Sunday, whose cases are
    included in the next of the `counts`.

    That next count must be large enough to be of several days, compared with the single days near
    it.
    """
    reported, covered = counts.dropna(), pd.Series(False, counts.index)
    spans = reported.index.to_series().diff().dt.days
    single, lumps = reported[spans == 1], reported[spans.between(2, 7)]
    for (_, span), group in lumps.groupby([lumps.index.day_of_week, spans[lumps.index]]):
        usual = np.array([single[day - NEARBY : day + NEARBY].mean() for day in group.index])
        known = np.isfinite(usual)
        if len(group) >= WEEKS_OF_PROOF and group[known].sum() > span**0.5 * usual[known].sum():
            for back in range(1, int(span)):
                covered[group.index - pd.Timedelta(days=back)] = True
    return covered


def nearest_to_steps(totals: pd.Series, window: Window) -> pd.Series:
    """Return the cumulative `totals` on each fitted date of the `window`, or else on the nearest
    date that has a report.
    """
    reported = totals.loc[window.start :].dropna()
    places = window.dates.get_indexer(reported.index, method="nearest")
    distances = pd.Series(abs(reported.index - window.dates[places]), reported.index)
    return reported.reindex(window.dates.union(distances.groupby(places).idxmin()))


DAY = np.timedelta64(1, "D")
Columns = dict[str, pd.Series]


def read_observed(
    study: Study,
    observation: Observation,
    table: pd.DataFrame,
    window: Window,
    breaks: pd.DatetimeIndex | None,
) -> tuple[Columns, list[str]]:
    """Return the columns of data that are stored for one fitted series (`observation`), and notes
    on how they were made.

    Args:
        table: The source's reports, by date.
        window: The study's dates.
        breaks: For a total that was added up from counts, the dates whose count is missing.
    """
    name, notes = observation.name, list[str]()
    column, series = _with_suppressed(observation, table, window, notes)
    # A weekly total is stale between its reports, so it is read on their own dates.
    if observation.reading == "total" and window.every != "day" and not study.as_reported:
        column = column.copy()
        notes += _unpad(observation.column, column)
    values = column.reindex(_dates(observation, column, window))
    _check_spacing(observation, column, values, window)
    if observation.zeros_are_missing and not observation.cumulative:
        values = values.mask(
            quality.false_zeros(values.dropna()).reindex(values.index, fill_value=False)
        )
    reported = (
        table[[observation.column for observation in study.from_source]]
        .notna()
        .to_numpy()
        .any(axis=1)
    )
    first = table.index[reported | column.notna().to_numpy()][0]
    series |= _readings(observation, column, values, window, first, notes)
    if breaks is not None:
        breaks = breaks[(breaks > window.start) & (breaks <= window.end)]
    if breaks is not None and len(breaks):
        _leave_out(series, name, window.dates[window.dates.searchsorted(breaks)])
        notes.append(
            f"The counts behind {observation.column} cannot be used on {len(breaks)} dates, the "
            f"first {breaks[0].date()}: their periods are left out."
        )
    notes += _left_out_by_date(observation, series, window)
    if observation.cumulative:
        if window.every == "day" and not study.as_reported:
            notes += _unpad(observation.column, series[name])
        notes += quality.remarks(observation.column, series[name], observation.left_out)
    if isinstance(observation.error, Binomial):
        series |= _as_shares(observation, observation.error, series[name], table)
    whole = pd.concat(series, axis=1, sort=True)
    notes += check_amounts(observation, whole, window)
    return series, notes + omissions(observation, whole, window)


def _with_suppressed(
    observation: Observation, table: pd.DataFrame, window: Window, notes: list[str]
) -> tuple[pd.Series, Columns]:
    """Return the column with 0 for each hidden count such as "<5", and the limits of those
    counts.
    """
    column = table[observation.column]
    limits = table.get(below_series(observation.column), column[:0]).dropna()
    limits = limits[(limits.index > window.start) | (not observation.cumulative)][window.start :]
    if limits.empty:
        return column, {}
    found = f"{observation.column} is suppressed, as '<{limits.iloc[0]:g}', on {len(limits)} dates"
    if not observation.error.of_counts or observation.reading == "total":
        notes.append(f"{found}. They count as blank: only an error for counts can use them.")
        return column, {}
    notes.append(f"{found}. Each is fitted as a count from 0 to just below its limit.")
    return column.fillna(0 * limits), {below_series(observation.name): limits}


def _dates(observation: Observation, column: pd.Series, window: Window) -> pd.DatetimeIndex:
    reported = column.loc[window.start :].dropna().index
    if observation.summed:
        return reporting_dates(column, window)
    if not observation.cumulative:
        return window.dates.union(reported)
    # In a daily file, a blank at the end of a step joins that step to the next.
    return window.dates if usual_gap(reported) == 1 else nearest_to_steps(column, window).index


def _readings(
    observation: Observation,
    column: pd.Series,
    values: pd.Series,
    window: Window,
    first: pd.Timestamp,
    notes: list[str],
) -> Columns:
    """Return the levels or running totals, and their gaps. `first` is the date of the first
    report.
    """
    name, heading, series = observation.name, observation.column, {}
    covered = _covered(observation, column, values, notes)
    # The model may start before the data do, so the blanks before them are no zeros.
    gaps = values.isna() & ~covered & (values.index > window.start)
    early = gaps & (values.index < first) & (window.dates[1] < first)
    if early.any():
        notes.append(
            f"The model runs from {window.start.date()}, and the data from {first.date()}."
        )
    later = gaps & ~early
    if later.any() and not _is_sparse(observation, values, window):
        rule = "counted as zero" if observation.blanks_are_zero else "left out"
        note = f"{heading} has no value on {later.sum()} of {len(values)} dates: {rule}."
        lost = later.cumsum().reindex(window.dates).diff().gt(0).mean()
        if observation.summed and not observation.blanks_are_zero and lost > MANY_BLANKS:
            meaning = "The estimates rest on the other periods alone."
            note = Doubt(
                note, meaning, "If a blank means no cases, give the series 'blanks: zero'."
            )
        notes.append(note)
    if observation.blanks_are_zero:
        values, gaps = values.fillna(0).mask(early), early
    if not observation.summed:
        return {name: values}
    if gaps.any():
        if not observation.is_flow:
            raise ValidationError(
                f"'{heading}' has blanks ({gaps.sum()}, the first on {gaps.idxmax().date()}), so "
                "it has no running sum. Give a 'flow' to leave their periods out, add "
                "'blanks: zero', or read a column of totals.",
                "reading",
            )
        by_step = gaps.cumsum().reindex(window.dates).diff()
        series[blanks_series(name)] = by_step[by_step > 0]
    return series | {name: nearest_to_steps(values.fillna(0).cumsum().mask(covered), window)}


def _is_sparse(observation: Observation, values: pd.Series, window: Window) -> bool:
    """Return whether blanks are to be expected, as between surveys or totals dated off their
    steps.
    """
    if isinstance(observation.error, Binomial):
        return True
    return observation.reading == "total" and values.count() >= len(window.dates)


def _covered(
    observation: Observation, column: pd.Series, values: pd.Series, notes: list[str]
) -> pd.Series:
    """Return whether each date is a blank whose count is included in the next report."""
    if observation.reading == "since_last_report":
        return between_reports(column, values.index)
    if not (observation.summed and observation.is_flow) or observation.blanks_are_zero:
        return pd.Series(False, values.index)
    covered = made_up_for(column.asfreq("D")).reindex(values.index, fill_value=False)
    if covered.any():
        notes.append(
            f"{observation.column} skips the same weekdays from {covered.idxmax().date()}, on "
            f"{covered.sum()} dates. The next count is larger, and is taken to cover them."
        )
    return covered


def _leave_out(series: Columns, name: str, dates: pd.DatetimeIndex) -> None:
    marks = pd.Series(1.0, dates.unique())
    series[blanks_series(name)] = series.get(blanks_series(name), marks).combine_first(marks)


def _left_out_by_date(observation: Observation, series: Columns, window: Window) -> list[str]:
    name, dates = observation.name, pd.DatetimeIndex(sorted(set(observation.left_out)))
    dates = dates[(dates >= window.start) & (dates <= window.end)]
    if not len(dates):
        return []
    if observation.cumulative:
        _leave_out(series, name, dates)
    elif series[name].reindex(dates).isna().all():
        raise ValidationError(
            f"'{observation.column}' has no value on {dates[0].date()}. Give the date of a report.",
            "leave_out",
        )
    else:
        series[name] = series[name].mask(series[name].index.isin(dates))
    more = f" and {len(dates) - 1} more dates" if len(dates) > 1 else ""
    return [f"The study leaves out {observation.column} for {dates[0].date()}{more}."]


def _as_shares(
    observation: Observation, error: Binomial, positive: pd.Series, table: pd.DataFrame
) -> Columns:
    positive = positive.dropna()
    given = table[error.trials] if isinstance(error.trials, str) else error.trials
    trials = pd.Series(given, positive.index, dtype=float)
    wrong = positive[~((trials >= positive) & (trials >= 1))]
    if len(wrong):
        day, tested = wrong.index[0], trials[wrong.index[0]]
        raise ValidationError(
            f"on {day.date()}, {wrong.iloc[0]:g} are positive, and "
            + ("the number tested is blank" if np.isnan(tested) else f"{tested:g} were tested")
            + ". Correct the data, or name the right column.",
            *("error", "trials"),
        )
    shares = positive[(positive > 0) & (positive < 1)]
    if len(shares):
        raise ValidationError(
            f"'{observation.column}' has {shares.iloc[0]:g} on {shares.index[0].date()}. Give the "
            "number who were positive, not their share.",
            "column",
        )
    return {observation.name: positive / trials, trials_series(observation.name): trials}


def _unpad(name: str, totals: pd.Series) -> list[str]:
    """Blank the padding of a weekly series in place, and return a note if there was any."""
    padded = quality.padding(totals)
    if not len(padded):
        return []
    totals[padded] = np.nan
    return [
        f"{name} is reported once a week from {padded[0].date()} to {padded[-1].date()}, with "
        "zeros between. Those days count as not reported, and periods end on the day of a report."
    ]


def _check_spacing(
    observation: Observation, column: pd.Series, values: pd.Series, window: Window
) -> None:
    name, reported = observation.column, column.loc[window.start :].dropna().index
    if reported.empty:
        raise ValidationError(
            f"'{name}' is blank throughout the window. Change one of the two.", "column"
        )
    daily_counts = observation.reading == "running_sum" and (np.diff(reported) == DAY).any()
    on_any_date = observation.reading in ("level", "since_last_report")
    if not (reported.isin(window.dates).any() or daily_counts or on_any_date):
        raise ValidationError(
            f"the dates of '{name}', such as {reported[0].date()}, fall between the window's "
            f"steps. Start the window on one of them, or one {window.every} before the first.",
            "column",
        )
    gaps_matter = observation.reading == "running_sum" or observation.blanks_are_zero
    if (
        gaps_matter
        and len(reported) > 1
        and (np.diff(values.index.get_indexer(reported)) > 1).all()
    ):
        raise ValidationError(
            f"'{name}' is never reported on two steps in a row, so its blanks are not zeros. For "
            "weekly or monthly data, set the window's 'every'. If each count covers the time "
            "since the last, write 'reading: since_last_report'.",
            "column",
        )


def check_amounts(observation: Observation, table: pd.DataFrame, window: Window) -> Iterator[str]:
    """Raise an error for data that the error distribution cannot give, such as negative counts, and
    yield a note on counts that are not whole numbers.
    """
    series = ObservedSeries.of(observation, table, window.dates)
    counts, known = series.by_date, series.by_date - series.margins
    impossible = observation.error.impossible(counts.to_numpy())
    if impossible.any():
        first, family = counts.index[impossible][0], observation.error.family
        remedy = {
            "level": "Correct the data,",
            "total": "If the column holds new counts, write 'reading: running_sum'. If not, "
            "lengthen the period,",
        }.get(observation.reading, "Lengthen the period,")
        if observation.is_flow:
            remedy += f" add '{'falls' if counts[first] else 'zeros'}: missing',"
        raise ValidationError(
            f"'{observation.column}' comes to {counts[first]:g} for the period that ends on "
            f"{first.date()}, which a {family} error cannot give. "
            f"{remedy} move the window, or use the normal family.",
            *("error", "family"),
        )
    broken = known[(known - known.round()).abs() > 1e-6]
    if observation.error.of_counts and len(broken):
        yield (
            f"{observation.column} is not a count: it has {broken.iloc[0]:g} on "
            f"{broken.index[0].date()}, so a {observation.error.family} error gives it the wrong "
            "weight. Use binomial for a survey, and log_normal or normal for a rate or an average."
        )


def omissions(observation: Observation, table: pd.DataFrame, window: Window) -> list[str]:
    """Return notes on the periods that are left out because their count is zero or negative.

    The study asks for that with `zeros: missing` or `falls: missing`.
    """
    literal = replace(observation, zeros_are_missing=False, falls_are_missing=False)
    amounts = ObservedSeries.of(literal, table, window.dates).by_date
    kept = ObservedSeries.of(observation, table, window.dates).by_date.index
    zero_rule = "joined to the next, if there is one" if observation.catches_up else "left out"
    rules = [
        (
            observation.zeros_are_missing & ~amounts.index.isin(kept) & (amounts == 0),
            "does not rise",
            zero_rule,
        ),
        (observation.falls_are_missing & (amounts < 0), "falls", "left out"),
    ]
    return [
        f"{observation.column} {fault} in {found.sum()} of {len(amounts)} periods, first in the "
        f"one to {found.idxmax().date()}: {rule}."
        for found, fault, rule in rules
        if found.any()
    ]
