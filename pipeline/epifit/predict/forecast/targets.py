"""The targets of a study's forecast: their names, the ends of their periods, and their counts."""

import numpy as np
import pandas as pd

from epifit.data import quality
from epifit.data.series import usual_gap
from epifit.data.tables import headings
from epifit.model.strata import bare
from epifit.observation import Observation
from epifit.observation.observed import SATURDAY, Periods
from epifit.predict.forecast.history import STALE
from epifit.study import Study
from epifit.study.schema import WEEKDAYS

SUNDAY = 6  # on which WHO's weeks end
RECENT = pd.Timedelta(weeks=8)
_UNITS = {"week": "wk", "month": "mo"}
_SUBJECTS = {"case": "case", "death": "death", "admi": "hosp", "hosp": "hosp"}


def targets_of(study: Study) -> dict[str, str]:
    """Return the name of each forecast series in the hubs' words, such as 'wk inc case'."""
    assert study.forecast is not None
    named, *others = study.forecast_observations
    unit = _UNITS[study.forecast_period]

    def worded(series: Observation, subject: str, given: str | None = None) -> str:
        what = f"inc {_subject(series) or subject}" if series.cumulative else bare(series.name)
        groups = study.series_strata.cell_of(series.name).values()
        return ", ".join([given or f"{unit} {what}", *groups])

    found = {named.name: worded(named, "case", study.forecast.target)}
    for other in others:
        usual = worded(other, bare(other.name))
        found[other.name] = f"{unit} inc of {other.name}" if usual in found.values() else usual
    return found


def _subject(series: Observation) -> str | None:
    words = f"{bare(series.name)} {headings.subject(bare(series.column)) or ''}".casefold()
    found = [(words.index(stem), word) for stem, word in _SUBJECTS.items() if stem in words]
    return min(found)[1] if found else None


def periods_of(study: Study, table: pd.DataFrame) -> pd.DateOffset:
    """Return the calendar of the forecast's periods: months, or weeks.

    Weeks end on Saturday, unless the study or the reports in `table` have another day.
    """
    assert study.forecast is not None
    if study.forecast_period == "month":
        return pd.offsets.MonthEnd()
    if study.forecast.week_ends:
        return pd.offsets.Week(weekday=WEEKDAYS.index(study.forecast.week_ends))
    if study.span.every == "week" and (dated := study.span.start or study.span.end):
        return pd.offsets.Week(weekday=dated.day_of_week)
    weekday, padded = _weekly_reports(study, table)
    # A daily file with a report each week still has the hubs' weeks, unless it follows WHO's.
    if weekday is None or (padded and weekday != SUNDAY):
        weekday = SATURDAY
    return pd.offsets.Week(weekday=weekday)


def origins_among(study: Study, table: pd.DataFrame, days: pd.DatetimeIndex) -> list[pd.Timestamp]:
    """Return the `days` on which a forecast can start, which are the last days of weeks or
    months.
    """
    usual = list(filter(periods_of(study, table[: days[-1]]).is_on_offset, days))
    if usual or (study.span.every, study.forecast_period) != ("day", "week"):
        return usual
    # A few days that miss the usual weekday may still hold a weekly report, or a hub's Saturday.
    weekday, padded = _weekly_reports(study, table[: days[-1]])
    return [day for day in days if padded and day.day_of_week in (weekday, SATURDAY)][-1:]


def latest_origin(study: Study, table: pd.DataFrame, end: pd.Timestamp) -> pd.Timestamp:
    """Return the last day of the last whole period up to `end`, or of a later weekly report."""
    assert study.forecast is not None
    origin = periods_of(study, table[:end]).rollback(end)
    free = (study.span.every, study.forecast_period) == ("day", "week")
    weekday, _ = _weekly_reports(study, table[:end])
    if free and weekday is not None and not study.forecast.week_ends:
        return max(origin, pd.offsets.Week(weekday=weekday).rollback(end))
    return origin


def _weekly_reports(study: Study, table: pd.DataFrame) -> tuple[int | None, bool]:
    """Return the weekday of the reports if they have lately been weekly, and otherwise None.

    The second value says whether the days between the reports are filled with zeros.
    """
    series = study.forecast_observation
    column = table[series.column].dropna()
    if len(column) < 2:
        return None, False
    column = column[column.index[-1] - RECENT :]
    if usual_gap(column.index) >= 7:
        return int(np.bincount(column.index.day_of_week).argmax()), False
    totals = column.cumsum() if series.summed else column
    rises = totals.index[totals.diff().fillna(0) != 0]
    padded = quality.padding(totals)
    if len(padded) and padded[-1] >= rises[-1] - pd.Timedelta(days=2):
        return rises[-1].day_of_week, True
    return None, False


def reported_counts(
    series: Observation, table: pd.DataFrame, period: str, origin: pd.Timestamp
) -> pd.Series:
    """Return the counts of a `series` by the last day of each period. NaN where one is missing.

    Args:
        table: The reports, by date.
        period: "week" or "month".
        origin: The last day of any one of the periods.
    """
    column = table.reindex(columns=[series.column]).iloc[:, 0]
    step = pd.offsets.MonthEnd() if period == "month" else pd.offsets.Week(weekday=origin.weekday())
    ends = pd.date_range(column.index[0], column.index[-1], freq=step)
    if ends.empty:
        return pd.Series(np.nan, ends)
    days = pd.date_range(ends[0] - step, ends[-1])
    periods = Periods.between(np.append(0, days.get_indexer(ends)))
    if not series.cumulative:
        counts = column.reindex(days).ffill(limit=STALE[period]).reindex(ends)
    elif series.catches_up:
        totals = column.cumsum() if series.summed else column
        counts = pd.Series(periods.amounts(totals.reindex(days).to_numpy(float)), ends)
    else:
        column = column.asfreq("D").fillna(0) if series.blanks_are_zero else column
        sums, known = periods.sums(column.reindex(days).to_numpy(float))
        is_daily = usual_gap(column.dropna().index) == 1
        counts = pd.Series(sums.round(7), ends).where(known == 1 if is_daily else known > 0)
    # What the fit takes for missing must not handicap the baseline either.
    missing = counts < 0
    if series.zeros_are_missing:
        silent = (counts == 0) & (counts.replace(0, np.nan).ffill() >= quality.SILENT_AFTER[True])
        missing |= silent | (silent.shift(fill_value=False) & series.catches_up)
    missing |= ends.isin([step.rollforward(day) for day in series.left_out])
    return counts.mask(missing)
