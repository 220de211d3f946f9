"""Line lists, which have a row for each case: which rows are cases, and their counts by date."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from epifit.data.cells import folded, shown, words_of
from epifit.data.hints import Hints, setting
from epifit.data.series import Doubt, expected_dates
from epifit.data.tables.dating import dates_in
from epifit.data.tables.sheet import Sheet

_DISCARDED = (
    "discarded", "not a case", "non-case", "non case", "noncase", "no case", "ruled out",
    "excluded", "rejected", "descartado", "descartada", "non cas", "non-cas", "pas un cas",
    "ecarte", "exclu", "rejete",
)  # fmt: skip
_NEGATIVE = ("negative", "negatif", "negativo", "negativa", "negativ", "neg")
_OTHER_CONDITIONS = words_of("hiv vih malaria pregnancy pregnant tb")
STRAY_ROWS = 3  # the most rows at either end that can be taken for mistyped dates
MISSING_CASES = 20  # a gap is suspect if so many cases were to be expected in it
SHORTEST_GAP, SUSPECT_GAP = 14, 240  # days: no shorter gap is suspect, and any longer one is


def counted(whole: Sheet, chosen: Sheet, hints: Hints, notes: list[str]) -> pd.Series:
    """Return the number of cases on each date. Rows that are left out are added to the `notes`.

    Args:
        whole: The whole list. The counts cover all its dates, with 0 where there is no case.
        chosen: The rows to count, such as those of one place.
    """
    everyone = dates_in(whole, whole.dates, hints, notes)
    sizes = sizes_of(chosen)
    undated = sizes[everyone[sizes.index].isna()]
    if len(undated):
        notes.append(
            Doubt(
                f"{undated.sum():,} of {sizes.sum():,} rows have no date and are not counted, the "
                f"first on {whole.grid.line(undated.index[0])}.",
                "The counts are too low. If those cases are recent, so is the trend.",
                "Give those rows a date, or name the column of report dates with --report-column.",
            )
        )
    everyone = everyone.drop(strays(whole, everyone, notes, "that row is left out"))
    every = periods_of(whole, everyone, hints.as_of)
    return sizes.groupby(everyone).sum().reindex(every, fill_value=0).astype(float)


def sizes_of(sheet: Sheet) -> pd.Series:
    """Return the number of the file's rows that each row of a `sheet` stands for, by line."""
    return pd.Series(sheet.grid.repeats, dtype=int).reindex(list(sheet.rows), fill_value=1)


def periods_of(sheet: Sheet, dates: pd.Series, until: date | None) -> pd.DatetimeIndex:
    """Return the last day of every period that the `dates` of a `sheet` span.

    Single days run on to the day `until`, if that is given. Weeks and months end with the data.
    """
    days = pd.DatetimeIndex(dates.dropna().unique()).sort_values()
    if days.empty:
        raise sheet.grid.error(None, "no row has a date. Write dates as 2021-05-31.")
    by_period = sheet.by_last_days or (len(days) > 2 and days.is_month_end.all())
    if by_period or (len(days) > 4 and days.day_of_week.nunique() == 1):
        return expected_dates(days)[1:]
    return pd.date_range(days[0], until or days[-1], unit="us")


def marks_cases(heading: str, cells: Collection[str]) -> bool:
    """Return whether a column with this `heading` and these `cells` says which rows are cases."""
    marks = (*_DISCARDED, "confirmed")
    tested = not words_of(heading) & _OTHER_CONDITIONS
    return any(folded(c).startswith(marks) or (tested and folded(c) in _NEGATIVE) for c in cells)


def cases_in(sheet: Sheet, hints: Hints, notes: list[str]) -> Sheet:
    """Return the `sheet` without the rows that are marked as not being cases, and note them.

    A negative test does not settle that, so it raises an error that asks which rows are cases.
    A column that `hints.where` names has been settled by the user.
    """
    settled = {sheet.column(heading) for heading in hints.where}
    labels = {c: set(map(shown, sheet.cells(c))) for c in range(len(sheet.names))}
    classified = False
    for column, cells in labels.items():
        discarded = {cell for cell in cells if folded(cell).startswith(_DISCARDED)}
        classified |= bool(discarded) or "confirmed" in map(folded, cells)
        if discarded and column not in settled:
            rows = {n: row for n, row in sheet.rows.items() if shown(row[column]) not in discarded}
            notes.append(
                f"{sizes_of(sheet).drop(list(rows)).sum():,} rows are '{min(discarded)}' under "
                f"'{sheet.names[column]}', and are not counted as cases."
            )
            sheet = replace(sheet, rows=rows)
    if classified or any("positi" in folded(v) for values in hints.where.values() for v in values):
        return sheet
    for column, cells in labels.items():
        heading = sheet.names[column]
        negative = {cell for cell in cells if folded(cell) in _NEGATIVE}
        if negative and column not in settled and not words_of(heading) & _OTHER_CONDITIONS:
            values = ", ".join(f"'{cell}'" for cell in sorted(cells)[:12])
            lead = "For each value that marks a case, give"
            remedy = setting("where", f"'{heading}=VALUE'", lead=lead)
            problem = f"some rows are '{min(negative)}', and may not be cases."
            raise sheet.grid.error(None, f"{problem} {remedy} The values are {values}.", heading)
    return sheet


def strays(sheet: Sheet, dates: pd.Series, notes: list[str], outcome: str) -> pd.Index:
    """Return the lines of a few dates that lie far before or after all the others, and note them.

    Such a date is a wrong year, or a day and month that were swapped. A late case after an
    outbreak has faded is kept. `outcome` says in the note what is done with such a row.
    """
    ordered = dates.dropna().sort_values()
    ordered = ordered.repeat(sizes_of(sheet)[ordered.index].clip(upper=STRAY_ROWS + 1))
    days = (ordered - ordered.min()).dt.days.to_numpy()
    found, most = ordered.index[:0], min(STRAY_ROWS, len(days) // 10)
    for rows in range(1, most + 1):
        end = days[-rows - 1]
        gap, usual = days[-rows] - end, np.diff(days[:-rows])[-20:].max(initial=0)
        daily = np.sum(days[:-rows] > end - SHORTEST_GAP) / SHORTEST_GAP
        unlikely = gap > SUSPECT_GAP or daily * gap > MISSING_CASES
        if unlikely and gap > max(SHORTEST_GAP, 3 * usual):
            found = found.union(ordered.index[-rows:])
        if days[rows] - days[rows - 1] > max(SUSPECT_GAP, 3 * np.diff(days[rows:])[:20].max()):
            found = found.union(ordered.index[:rows])
    for line in found:
        notes.append(
            Doubt(
                f"The date {dates[line].date()} on {sheet.grid.line(line)} lies far from all the "
                f"others, so {outcome}.",
                "It is probably mistyped. If it is right, there were no cases in between.",
                "Correct the date. If it is right, give the counts as a table by date.",
            )
        )
    return found
