"""Line lists, which have a row for each case: which rows are cases, and their counts by date."""

from dataclasses import replace

import numpy as np
import pandas as pd

from epifit.data.cells import folded, is_missing, shown, words_of
from epifit.data.hints import Hints, setting
from epifit.data.series import Doubt, expected_dates
from epifit.data.tables.dating import dates_of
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


def counted(whole: Sheet, chosen: Sheet, hints: Hints) -> tuple[pd.Series, list[str]]:
    """Return the number of cases on each date, and notes on the rows that were left out.

    Args:
        whole: The whole list. The counts cover all its dates, with 0 where there is no case.
        chosen: The rows to count, such as those of one place.
    """
    notes: list[str] = []
    everyone = row_dates(whole, hints, notes)
    everyone = everyone.drop(_strays(whole, everyone, notes))
    cases = cases_in(chosen, hints, notes)
    undated = [line for line, row in cases.rows.items() if is_undated(shown(row[whole.dates]))]
    if undated:
        notes.append(
            Doubt(
                f"{len(undated)} of {len(cases.rows)} rows have no date and are not counted, the "
                f"first on {whole.grid.line(undated[0])}.",
                "The counts are too low. If those cases are recent, so is the trend.",
                "Give those rows a date, or name the column of report dates with --report-column.",
            )
        )
    days = pd.DatetimeIndex(everyone.unique()).sort_values()
    by_period = whole.by_last_days or (len(days) > 2 and days.is_month_end.all())
    by_period |= len(days) > 4 and days.day_of_week.nunique() == 1
    every = expected_dates(days)[1:] if by_period else pd.date_range(days[0], days[-1], unit="us")
    counts = everyone.reindex(list(cases.rows)).value_counts()
    return counts.reindex(every, fill_value=0).astype(float), notes


def row_dates(sheet: Sheet, hints: Hints, notes: list[str]) -> pd.Series:
    """Return the date of each row of a `sheet` that has one, by line. Doubts go to `notes`."""
    rows = {n: row for n, row in sheet.rows.items() if not is_undated(shown(row[sheet.dates]))}
    if not rows:
        raise sheet.grid.error(None, "no row has a date. Write dates as 2021-05-31.")
    days = pd.DatetimeIndex(dates_of(replace(sheet, rows=rows), hints, notes)).as_unit("us")
    return pd.Series(days, list(rows))


def is_undated(cell: str) -> bool:
    """Return whether a `cell` has no date. A cell with digits counts as a date that is mistyped."""
    return is_missing(cell) or not any(letter.isdigit() for letter in cell)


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
                f"{len(sheet.rows) - len(rows)} rows are '{min(discarded)}' under "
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


def _strays(sheet: Sheet, dates: pd.Series, notes: list[str]) -> pd.Index:
    """Return the lines of a few dates that lie far before or after all the others, and note them.

    Such a date is a wrong year, or a day and month that were swapped. A late case after an
    outbreak has faded is kept.
    """
    ordered = dates.sort_values()
    days = ((ordered - ordered.iloc[0]).dt.days).to_numpy()
    strays, most = ordered.index[:0], min(STRAY_ROWS, len(days) // 10)
    for rows in range(1, most + 1):
        end = days[-rows - 1]
        gap, usual = days[-rows] - end, np.diff(days[:-rows])[-20:].max(initial=0)
        daily = np.sum(days[:-rows] > end - SHORTEST_GAP) / SHORTEST_GAP
        unlikely = gap > SUSPECT_GAP or daily * gap > MISSING_CASES
        if unlikely and gap > max(SHORTEST_GAP, 3 * usual):
            strays = strays.union(ordered.index[-rows:])
        if days[rows] - days[rows - 1] > max(SUSPECT_GAP, 3 * np.diff(days[rows:])[:20].max()):
            strays = strays.union(ordered.index[:rows])
    for line in strays:
        notes.append(
            Doubt(
                f"The date {dates[line].date()} on {sheet.grid.line(line)} lies far from all the "
                "others, so that row is left out.",
                "It is probably mistyped. If it is right, there were no cases in between.",
                "Correct the date. If it is right, give the counts as a table by date.",
            )
        )
    return strays
